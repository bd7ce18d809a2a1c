// The search of past calls.

import {ask, readLines, Refusal, why} from './api.js';
import {$, downloads, linkToCall, make, write} from './dom.js';
import {called, clock, count, day, duration, name, now, typeOf, zone} from './words.js';

/** @typedef {import('./types.js').Call} Call */

const form = /** @type {HTMLFormElement} */ ($('query'));
let searching = new AbortController();

/** @type {Record<number, string>} By warning, or else by status. */
const plainly = {141: 'the caller is not signed in', 145: 'there is nobody to call', 146: 'the callee is not signed in', 404: 'the callee is unknown or not signed in'};

/** @param {Call} call */
function outcome(call) {
  if (call.refusal) return `✕ Refused: ${plainly[call.refusal.warning || call.refusal.status] || call.refusal.text}`;
  if (call.state !== 'ended') return call.state === 'ringing' ? 'Was ringing' : 'Was in progress';
  const cause = call.released_by ? `released by ${call.released_by}` : String(call.cause).replace(/-/g, ' ');
  return call.answered_at ? `Answered, ${cause}` : `○ Unanswered, ${cause}`;
}

/** @param {Call} call */
function row(call) {
  const emergency = call.emergency || call.asked_emergency;
  return make('tr', {className: emergency ? 'emergency' : ''},
    make('td', {}, linkToCall(`${day(call.requested_at)} ${clock(call.requested_at)}`, call.id)),
    make('td', {className: 'name'}, name(call.caller)),
    make('td', {className: 'name'}, called(call)),
    make('td', {className: emergency ? 'red' : ''}, emergency ? '▲ EMERGENCY' : typeOf(call)),
    make('td', {className: call.refusal ? 'doubt' : ''}, outcome(call)),
    make('td', {className: 'number'}, call.answered_at && call.ended_at ? duration(Date.parse(call.ended_at) - Date.parse(call.answered_at)) : ''));
}

/** @param {URLSearchParams} query */
async function search(query) {
  searching.abort();
  const {signal} = searching = new AbortController();
  let last = /** @type {{end?: boolean, next?: string, error?: string}} */ ({});
  write($('past-count'), 'Searching…', 'quiet');
  $('past-more').hidden = true;
  $('past-downloads').replaceChildren();
  try {
    await readLines(await ask(`history/calls?${query}`, {signal}), line => {
      const item = JSON.parse(line);
      if (item.id) $('past').append(row(item));
      else last = item;
    });
    if (!last.end) throw new Refusal(0, last.error || 'the answer broke off');
  } catch (error) {
    if (!signal.aborted) write($('past-count'), `⚠ The search is incomplete: ${why(error)}`, 'doubt');
    return;
  }
  write($('past-count'), `${last.next ? 'The newest ' : ''}${count($('past').children.length, 'call', 'calls')}, as of ${clock(now())}. Times are ${zone()}.`, '');
  const selection = new URLSearchParams(query);
  for (const paging of ['order', 'limit', 'after']) selection.delete(paging);
  // Only a list has no limit, and there is no telling how many calls lie beyond this page.
  if ($('past').children.length) $('past-downloads').append(downloads(selection, last.next ? ['csv'] : ['csv', 'html', 'bundle', 'pcap']));
  query.set('after', last.next || '');
  Object.assign($('past-more'), {hidden: !last.next, onclick: () => search(query)});
}

export function searchHistory() {
  const query = new URLSearchParams({order: 'newest', limit: '200'});
  new FormData(form).forEach((value, key) => {
    const text = String(value).trim();
    if (text && (key === 'since' || key === 'until')) query.set(key, new Date(Date.parse(text) + (key === 'until' ? 59999 : 0)).toISOString());
    else if (text) query.set(key, text);
  });
  $('past').replaceChildren();
  search(query);
}

const shiftAgo = Date.now() - 12 * 3600 * 1000;
/** @type {HTMLInputElement} */ (form.elements.namedItem('since')).value = `${day(shiftAgo)}T${clock(shiftAgo).slice(0, 5)}`;
form.addEventListener('submit', event => {
  event.preventDefault();
  searchHistory();
});
