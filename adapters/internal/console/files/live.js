// The live calls and the units.

import {ask, may, statusOf, why} from './api.js';
import {board} from './board.js';
import {$, complain, field, linkToCall, list, make, write} from './dom.js';
import {isLive, link} from './link.js';
import {called, count, duration, name, now, position, typeOf} from './words.js';

/** @typedef {import('./types.js').Call} Call */
/** @typedef {import('./types.js').Unit} Unit */

const dialog = /** @type {HTMLDialogElement} */ ($('confirm'));
let releasing = '';

/** @param {Call} call */
const between = call => `between ${name(call.caller)} and ${called(call)}`;

// The call may change while the question stands.
export function showRelease() {
  const call = board.calls.get(releasing);
  field('confirm-yes').disabled = !call || !isLive();
  if (!call) write($('confirm-text'), 'The call has ended.', '');
  else write($('confirm-text'), `${call.emergency ? 'This is an EMERGENCY call. ' : ''}The call ${between(call)} ends at once, in your name.`, call.emergency ? 'red' : '');
}

/** @param {string} id */
function confirmRelease(id) {
  releasing = id;
  showRelease();
  dialog.showModal();
}

$('confirm-no').onclick = () => dialog.close();
$('confirm-yes').onclick = async () => {
  const call = board.calls.get(releasing);
  dialog.close();
  if (!call) return;
  try {
    await ask(`calls/${encodeURIComponent(call.id)}/release`, {method: 'POST'});
  } catch (error) {
    if (statusOf(error) !== 409) complain(`The call ${between(call)} may NOT be released: ${why(error)}.`); // Else it had ended.
  }
};

/** @param {Call} call */
function createCall(call) {
  const actions = make('td', {});
  if (may('investigate')) actions.append(linkToCall('Details', call.id), ' ');
  if (may('dispatch')) actions.append(make('button', {onclick: () => confirmRelease(call.id)}, 'Release'));
  return make('tr', {}, ...['', 'name', 'name', 'good name', '', 'number'].map(className => make('td', {className})), actions);
}

/** @param {HTMLElement} row @param {Call} call */
function updateCall(row, call) {
  const [state, from, to, talker, type, time] = row.children, button = row.querySelector('button');
  const phase = call.state === 'ringing' ? 'Ringing' : call.held_by ? 'On hold' : 'Active';
  row.className = call.emergency ? 'emergency' : '';
  write(state, call.emergency ? `▲ ${phase}` : phase, call.emergency ? 'red' : '');
  write(from, name(call.caller));
  write(to, called(call));
  write(talker, call.talker ? `▶ ${name(call.talker)}` : '');
  write(type, call.emergency ? 'EMERGENCY' : typeOf(call), call.emergency ? 'red' : '');
  write(time, duration((isLive() ? now() : link.liveAt) - Date.parse(call.answered_at || call.requested_at)));
  if (button) button.disabled = !isLive();
}

/** @typedef {{unit: Unit, state: 'emergency'|'busy'|'in'|'fixed'|'out'}} Standing */

const unitStates = {
  emergency: ['▲ Emergency', 'red'], busy: ['◆ In a call', 'name'], in: ['● Signed in', 'good'], fixed: ['◐ Fixed address', 'quiet'], out: ['○ Signed out', 'quiet'],
};

/** @param {HTMLElement} row @param {Standing} standing */
function updateUnit(row, {unit, state}) {
  const [user, phase, aliases, where] = row.children;
  write(user, name(unit.user), 'name');
  write(phase, unitStates[state][0], unitStates[state][1]);
  write(aliases, (unit.aliases || []).map(name).join(', '));
  write(where, position(unit));
}

const showCalls = list('calls', call => call.id, createCall, updateCall);
const showUnits = list('units', s => s.unit.user, () => make('tr', {tabIndex: -1}, ...[1, 2, 3, 4].map(() => make('td', {}))), updateUnit);

/** @param {string} user @param {string} sought */
function matches(user, sought) {
  const unit = board.units.get(user);
  return !sought || [user, ...unit && unit.aliases || []].some(id => name(id).toLowerCase().includes(sought) || id.toLowerCase() === sought);
}

/** @param {Call} call */
const partiesOf = call => [call.caller, ...call.answered_by ? [call.answered_by] : call.callees];

/** @param {string} id @param {number} shown @param {number} all @param {string} one @param {string} many */
function head(id, shown, all, one, many) {
  write($(`${id}-count`), (shown < all ? `${shown.toLocaleString('en')} of ` : '') + count(all, one, many) + (isLive() ? '' : ', when last heard'));
  write($(`${id}s-none`), shown === 0 && all > 0 ? 'None matches the search or the filter.' : '');
}

/** @param {string} sought */
function drawCalls(sought) {
  const filter = field('call-filter').value, all = [...board.calls.values()].reverse();
  const wanted = all.filter(call =>
    (filter === '' || filter === call.state || filter === 'emergency' && call.emergency || filter === 'talking' && call.talker) &&
    (!sought || [...partiesOf(call), call.alias || ''].some(user => user && matches(user, sought))));
  showCalls([...wanted.filter(call => call.emergency), ...wanted.filter(call => !call.emergency)]);
  head('call', wanted.length, all.length, 'call', 'calls');
}

/** @param {string} sought */
function drawUnits(sought) {
  const filter = field('unit-filter').value, time = now();
  const busy = new Set([...board.calls.values()].filter(call => call.type !== 'ambient-listening').flatMap(partiesOf));
  const ranks = /** @type {Standing[][]} */ ([[], [], []]); // A call does not move its unit's row.
  for (const unit of board.units.values()) {
    const signedIn = (unit.clients || []).some(client => !client.until || Date.parse(client.until) > time), alarm = board.alarms.get(unit.user);
    const state = alarm && (alarm.alert || alarm.calls.length > 0) ? 'emergency' : busy.has(unit.user) ? 'busy' : signedIn ? 'in' : unit.fixed ? 'fixed' : 'out';
    if ((filter === '' || filter === 'in' && signedIn || filter === 'out' && !signedIn || filter === 'busy' && busy.has(unit.user)) && matches(unit.user, sought)) {
      ranks[state === 'emergency' ? 0 : signedIn ? 1 : 2].push({unit, state});
    }
  }
  const wanted = ranks.flat();
  showUnits(wanted);
  head('unit', wanted.length, board.units.size, 'unit', 'units');
}

export function showLive() {
  const sought = field('search').value.trim().toLowerCase();
  drawCalls(sought);
  drawUnits(sought);
}

for (const id of ['search', 'call-filter', 'unit-filter']) $(id).oninput = showLive;
