// How things are put to a dispatcher.

/** @typedef {import('./types.js').Call} Call */

let skew = 0, homeDomain = '';

/** @param {string} serverTime Durations go by the service's clock, which the events have. */
export function setClock(serverTime) { skew = Date.parse(serverTime) - Date.now(); }

export const now = () => Date.now() + skew;

/** @param {string[]} users Those of the domain that most have are shown by their names alone. */
export function setHome(users) {
  const counts = /** @type {Map<string, number>} */ (new Map());
  for (const user of users) {
    const domain = user.slice(user.indexOf('@'));
    counts.set(domain, (counts.get(domain) || 0) + 1);
  }
  counts.forEach((count, domain) => {
    if (domain.startsWith('@') && count > (counts.get(homeDomain) || 0)) homeDomain = domain;
  });
}

/** @param {string} id */
export function name(id) {
  const bare = id.replace(/^(sips?|tel):/, '');
  return (homeDomain && bare.endsWith(homeDomain) ? bare.slice(0, -homeDomain.length) : bare) || 'unknown';
}

/** @param {Call} call */
export function called(call) {
  const users = call.answered_by ? name(call.answered_by) : call.callees.map(name).join(', ');
  return call.alias ? `${name(call.alias)}${users && ` (${users})`}` : users || 'nobody';
}

/** @param {Call} call */
export const typeOf = call => ({private: 'Private', 'first-to-answer': 'First to answer', 'ambient-listening': 'Listening', other: 'Other'})[call.type];

/** @param {number} n */
const two = n => String(n).padStart(2, '0');

/** @param {string|number} time */
export function clock(time) {
  const t = new Date(time);
  return `${two(t.getHours())}:${two(t.getMinutes())}:${two(t.getSeconds())}`;
}

/** @param {string|number} time */
export function day(time) {
  const t = new Date(time);
  return `${t.getFullYear()}-${two(t.getMonth() + 1)}-${two(t.getDate())}`;
}

/** @param {string|number} time It has its date unless it is today's. */
export const moment = time => (day(time) === day(now()) ? '' : `${day(time)} `) + clock(time);

/** @param {string} time */
export const precisely = time => `${clock(time)}.${String(new Date(time).getMilliseconds()).padStart(3, '0')}`;

export const zone = () => (new Intl.DateTimeFormat('en', {timeZoneName: 'short'}).formatToParts().pop() || {value: ''}).value;

/** @param {number} milliseconds */
export function duration(milliseconds) {
  const s = Math.max(0, Math.floor(milliseconds / 1000));
  return s < 3600 ? `${Math.floor(s / 60)}:${two(s % 60)}` : `${Math.floor(s / 3600)}:${two(Math.floor(s / 60) % 60)}:${two(s % 60)}`;
}

/** @param {string} time */
export function ago(time) {
  const s = Math.max(0, Math.floor((now() - Date.parse(time)) / 1000));
  if (s < 120) return `${s} s ago`;
  if (s < 7200) return `${Math.floor(s / 60)} min ago`;
  return s < 172800 ? `${Math.floor(s / 3600)} h ago` : `${Math.floor(s / 86400)} days ago`;
}

/** @param {import('./types.js').Unit|undefined} unit */
export function position(unit) {
  const at = unit && unit.location;
  if (!at) return '';
  if (at.latitude === undefined || at.longitude === undefined) return `no fix, ${ago(at.at)}`;
  return `${Math.abs(at.latitude).toFixed(4)}°${at.latitude < 0 ? 'S' : 'N'} ${Math.abs(at.longitude).toFixed(4)}°${at.longitude < 0 ? 'W' : 'E'}, ${ago(at.at)}`;
}

/** @param {number} n @param {string} one @param {string} many */
export const count = (n, one, many) => `${n ? n.toLocaleString('en') : 'No'} ${n === 1 ? one : many}`;
