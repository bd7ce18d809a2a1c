// One call: its ladder diagram, and its state at any moment.

import {ask, why} from './api.js';
import {$, downloads, field, linkToCall, make, write} from './dom.js';
import {called, clock, day, duration, name, now, precisely, typeOf, zone} from './words.js';

/** @typedef {import('./types.js').Ladder} Ladder */
/** @typedef {import('./types.js').Step} Step */
/** @typedef {import('./types.js').Rung} Rung */

const reloadPause = 1000;

let shownID = '', reloading = 0, chosen = -1;
let rows = /** @type {{step: Step, number: number, rung: Rung, button: HTMLElement}[]} */ ([]);

/** @param {Ladder} ladder */
function summary({call, outcome, grounds, broken}) {
  const lines = [
    make('h2', {}, make('span', {className: 'red'}, call.was_emergency || call.asked_emergency ? '▲ EMERGENCY ' : ''), `${name(call.caller)} to ${called(call)}`),
    make('p', {}, `${typeOf(call)} call, ${outcome}.`),
    make('p', {className: 'quiet'}, `Requested ${day(call.requested_at)} ${clock(call.requested_at)} ${zone()}. Call ${call.id}.${call.ended_at ? '' : ` As of ${clock(now())}.`}`),
  ];
  if (broken) lines.push(make('p', {className: 'doubt'}, `⚠ This record cannot be trusted: ${broken}`));
  if (call.refusal) {
    lines.push(make('p', {className: 'rule'}, make('strong', {}, `Refused by the rule ${call.refusal.rule} (${call.refusal.clause})\n`), (grounds || []).join('\n')));
  }
  if (call.redirected_from) lines.push(make('p', {}, linkToCall('← The call that led to this one', call.redirected_from)));
  for (const id of call.redirected_to || []) lines.push(make('p', {}, linkToCall('→ The call that this one led to', id)));
  lines.push(downloads(new URLSearchParams({call: call.id}), ['html', 'bundle', 'pcap', 'csv']));
  return lines;
}

/** @param {Rung} rung @param {string[]} parties */
function arrow(rung, parties) {
  const direction = rung.to > rung.from ? 'rightwards' : rung.to < rung.from ? 'leftwards' : '';
  const line = make('span', {className: `rung ${rung.kind} ${direction}`}, rung.label);
  line.style.setProperty('--left', String(Math.min(rung.from, rung.to)));
  line.style.setProperty('--span', String(Math.abs(rung.to - rung.from)));
  if (direction) line.append(make('span', {className: 'unseen'}, ` from ${parties[rung.from]} to ${parties[rung.to]}`));
  return make('span', {className: 'lanes'}, line);
}

/** @param {number} index */
function choose(index) {
  const {step, number, rung} = rows[index];
  rows.forEach((row, i) => {
    row.button.classList.toggle('later', row.number > number && chosen >= 0);
    row.button.tabIndex = i === index ? 0 : -1;
    if (i === index) row.button.setAttribute('aria-current', 'true');
    else row.button.removeAttribute('aria-current');
  });
  field('moment').value = String(number);
  write($('moment-time'), `State at ${precisely(step.time)}`);
  const timers = step.timers.map(timer => `${timer.name}, in ${duration(Date.parse(timer.at) - Date.parse(step.time))}`);
  $('state').replaceChildren(...Object.entries({
    Call: `${step.state}${step.emergency ? ', EMERGENCY' : ''}, on node ${step.node}`, Talking: step.talker ? name(step.talker) : 'nobody',
    Legs: step.legs.join('\n') || 'none', Timers: timers.join('\n') || 'none',
  }).flatMap(([term, value]) => [make('dt', {}, term), make('dd', {}, value)]));
  write($('rung-label'), rung.label);
  write($('rung-details'), (rung.details || []).join('\n'));
  write($('message'), rung.message || '');
}

/** @param {Ladder} ladder */
function draw(ladder) {
  const hadFocus = $('ladder').contains(document.activeElement);
  rows = ladder.steps.flatMap((step, number) => step.rungs.map((rung, i) =>
    ({step, number, rung, button: make('button', {}, make('time', {}, i === 0 ? precisely(step.time) : ''), arrow(rung, ladder.parties))})));
  rows.forEach((row, i) => { row.button.onclick = row.button.onfocus = () => choose(chosen = i); });
  $('call').style.setProperty('--parties', String(ladder.parties.length));
  $('summary').replaceChildren(...summary(ladder));
  $('parties').replaceChildren(...ladder.parties.map(party => make('span', {}, party)));
  $('ladder').replaceChildren(...rows.map(row => make('li', {}, row.button)));
  field('moment').max = String(ladder.steps.length - 1);
  chosen = Math.min(chosen, rows.length - 1);
  choose(Math.max(chosen, 0));
  if (hadFocus) rows[Math.max(chosen, 0)].button.focus({preventScroll: true});
}

$('moment').oninput = () => {
  choose(chosen = rows.findIndex(row => row.number === Number(field('moment').value)));
  rows[chosen].button.scrollIntoView({block: 'nearest'});
};

/** @param {string} id */
async function fetchCall(id) {
  try {
    const ladder = await (await ask(`history/ladder?call=${encodeURIComponent(id)}`, {signal: new AbortController().signal})).json(); // A search may be long.
    if (id !== shownID) return;
    draw(ladder);
    $('call').classList.remove('empty');
  } catch (error) {
    if (id !== shownID) return;
    $('summary').replaceChildren(make('p', {className: 'doubt'}, `⚠ The call cannot be shown: ${why(error)}`));
    $('call').classList.add('empty');
  }
}

/** @param {string} id Empty when another view is shown. */
export function showCall(id) {
  [shownID, chosen] = [id, -1];
  $('call').classList.add('empty');
  $('summary').replaceChildren(make('p', {className: 'quiet'}, 'Reading the log…'));
  if (id) fetchCall(id);
}

/** @param {import('./types.js').FeedEvent} event */
export function followCall({data}) {
  if (!shownID || reloading || data.id !== shownID && data.call !== shownID) return;
  reloading = setTimeout(() => {
    reloading = 0;
    if (shownID) fetchCall(shownID);
  }, reloadPause);
}
