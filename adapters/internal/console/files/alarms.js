// The emergencies, which head every view.

import {ask, may, statusOf, why} from './api.js';
import {board} from './board.js';
import {$, complain, linkToCall, list, make, write} from './dom.js';
import {isLive} from './link.js';
import {ago, called, count, moment, name, position} from './words.js';

/** @typedef {import('./types.js').Alarm} Alarm */

// A click on a button that has only just come under the pointer was meant for another.
const settleTime = 1000;

export const unacknowledged = () => [...board.alarms.values()].filter(alarm => !alarm.acknowledged_by).length;

/** @param {Alarm} alarm */
async function acknowledge(alarm) {
  try {
    await ask(`alarms/${encodeURIComponent(alarm.id)}/acknowledge`, {method: 'POST'});
  } catch (error) {
    if (statusOf(error) !== 404) complain(`The emergency of ${name(alarm.user)} is NOT acknowledged: ${why(error)}.`); // Else the feed tells.
  }
}

/** @param {Alarm} alarm */
function situation(alarm) {
  const parts = alarm.calls.map(id => {
    const call = board.calls.get(id);
    if (!call) return 'In a call';
    return call.state === 'ringing' ? `Ringing ${called(call)}` : `In a call with ${call.caller === alarm.user ? called(call) : name(call.caller)}`;
  });
  if (parts.length === 0 && alarm.refused) parts.push('The call did not get through');
  else if (parts.length === 0 && alarm.last_call) parts.push('No longer in an emergency call');
  if (alarm.alert) parts.push('The alert stands');
  return parts.join('. ') || 'The alert is cancelled';
}

/** @param {Alarm} alarm */
function create(alarm) {
  const id = alarm.id; // What was shown is what is acknowledged.
  const state = alarm.last_call && may('investigate') ? linkToCall('', alarm.last_call) : make('span', {});
  /** @type {HTMLButtonElement} */
  const button = make('button', {onclick: event => event.detail > 0 && Date.now() - Number(button.dataset.movedAt) < settleTime || acknowledge({...alarm, id})}, 'Acknowledge');
  button.setAttribute('aria-label', `Acknowledge the emergency of ${name(alarm.user)}`);
  return make('li', {}, make('span', {}, '▲ EMERGENCY'), make('span', {}), make('div', {}, state, make('div', {})), make('div', {}, make('div', {}), make('div', {})),
    make('div', {}, button, make('span', {})));
}

/** @param {HTMLElement} row @param {Alarm} alarm */
function update(row, alarm) {
  const [, who, what, where, act] = row.children, unit = board.units.get(alarm.user), button = /** @type {HTMLButtonElement} */ (act.children[0]);
  row.className = alarm.acknowledged_by ? '' : 'new';
  write(who, name(alarm.user));
  write(what.children[0], situation(alarm));
  write(what.children[1], `Raised at ${moment(alarm.raised_at)}, ${ago(alarm.raised_at)}`);
  write(where.children[0], position(unit) || 'No position');
  write(where.children[1], [...(unit && unit.aliases || []).map(name), alarm.organisation].filter(Boolean).join(', '));
  [button.hidden, button.disabled] = [Boolean(alarm.acknowledged_by) || !may('dispatch'), !isLive()];
  if (alarm.acknowledged_by) write(act.children[1], `✓ Acknowledged by ${alarm.acknowledged_by} at ${moment(alarm.acknowledged_at || 0)}`);
  else write(act.children[1], button.hidden ? 'Not acknowledged' : '');
}

const show = list('alarms', alarm => alarm.id, create, update);

export function showAlarms() {
  // The oldest stay on top, so a new one never slides under a pointer that is about to acknowledge another.
  const all = [...board.alarms.values()].sort((a, b) =>
    Number(Boolean(a.acknowledged_by)) - Number(Boolean(b.acknowledged_by)) || Date.parse(a.raised_at) - Date.parse(b.raised_at));
  $('alarms').classList.toggle('crowded', all.length > 3);
  show(all);
  const waiting = unacknowledged(), panel = $('emergencies'), edge = panel.getBoundingClientRect().bottom;
  let below = 0;
  $('alarms').querySelectorAll('button').forEach((button, place) => {
    if (button.dataset.place && button.dataset.place !== String(place)) button.dataset.movedAt = String(Date.now());
    button.dataset.place = String(place);
    below += Number(!button.hidden && button.getBoundingClientRect().bottom > edge);
  });
  const heading = count(all.length, 'emergency', 'emergencies') + (waiting ? `, ${waiting} not acknowledged` : '') + (below ? `. Scroll for ${below} more ↓` : '');
  if (all.length > 0) write($('alarm-count'), heading, 'red');
  else write($('alarm-count'), isLive() ? 'No emergencies' : 'Emergencies are not known', isLive() ? 'quiet' : 'doubt');

  const [last, ...before] = board.dealtWith.map(a => `✓ ${name(a.user)}: over, acknowledged by ${a.acknowledged_by} at ${moment(a.acknowledged_at || 0)}`);
  $('dealt').hidden = !last;
  write($('dealt-last'), last || '');
  write($('dealt-before'), before.join('\n'));
}
