// How things stand: a snapshot, and the events after it. The node folds them by the same rules.

import {setHome} from './words.js';

export const board = {
  cursor: '',
  calls: /** @type {Map<string, import('./types.js').Call>} */ (new Map()),
  alarms: /** @type {Map<string, import('./types.js').Alarm>} */ (new Map()),
  dealtWith: /** @type {import('./types.js').Alarm[]} */ ([]), // The last few, so that all see who has acknowledged one that was over.
  units: /** @type {Map<string, import('./types.js').Unit>} */ (new Map()),
};

/** @param {import('./types.js').Snapshot} snapshot */
export function load(snapshot) {
  board.cursor = snapshot.cursor;
  board.calls = new Map(snapshot.calls.map(call => [call.id, call]));
  board.alarms = new Map(snapshot.alarms.map(alarm => [alarm.user, alarm]));
  board.units = new Map(snapshot.units.map(unit => [unit.user, unit]));
  board.dealtWith = snapshot.dealt_with;
  setHome([...board.units.keys()]);
}

/** @param {import('./types.js').Snapshot} snapshot Only what the configuration says is taken from it. */
export function loadRoster({units}) {
  const listed = new Set(units.map(unit => unit.user));
  for (const {user, fixed} of units) unitOf(user).fixed = fixed;
  for (const unit of board.units.values()) {
    if (!listed.has(unit.user) && !unit.clients && !unit.location) board.units.delete(unit.user);
  }
}

/** @param {string} user */
function unitOf(user) {
  const unit = board.units.get(user) || {user};
  board.units.set(user, unit);
  return unit;
}

/** @param {import('./types.js').FeedEvent} event */
export function apply({id, type, time, data}) {
  const [, kind, what] = type.split('.'), call = board.calls.get(data.id || data.call);
  board.cursor = id;
  if (kind === 'call' && (what === 'ended' || what === 'refused')) {
    board.calls.delete(data.id);
  } else if (kind === 'call') {
    board.calls.set(data.id, {...data, talker: call && call.talker});
  } else if (kind === 'floor' && call) {
    if (what === 'granted') call.talker = data.user;
    if (what === 'freed' && call.talker === data.user) call.talker = undefined;
  } else if (kind === 'emergency') {
    applyEmergency(what, data, time);
  } else if (kind === 'location') {
    const unit = unitOf(data.user);
    if (data.latitude !== undefined || !unit.location) unit.location = data;
  } else if (kind === 'presence') {
    const unit = unitOf(data.user);
    unit.clients = (unit.clients || []).filter(c => c.client !== data.client && !(c.until && Date.parse(c.until) < Date.parse(time))).concat(what === 'signed-in' ? [data] : []);
  } else if (kind === 'alias') {
    const unit = unitOf(data.user);
    unit.aliases = (unit.aliases || []).filter(alias => alias !== data.alias).concat(what === 'activated' ? [data.alias] : []);
  }
}

/**
 * @param {string} what
 * @param {{user: string, alarm?: string, call: string, organisation?: string, operator?: string}} e
 * @param {string} time
 */
function applyEmergency(what, e, time) {
  const alarm = board.alarms.get(e.user) || {id: '', user: e.user, raised_at: time, calls: [], alert: false};
  if (e.alarm && what !== 'acknowledged') {
    Object.assign(alarm, {
      id: e.alarm, raised_at: time, last_call: e.call || alarm.last_call, refused: what === 'refused',
      organisation: e.organisation || alarm.organisation, acknowledged_by: undefined,
    });
  }
  if (what === 'started' || what === 'ended') alarm.calls = alarm.calls.filter(id => id !== e.call).concat(what === 'started' ? [e.call] : []);
  if (what === 'alerted' || what === 'alert-cancelled') alarm.alert = what === 'alerted';
  if (what === 'acknowledged' && e.alarm === alarm.id) Object.assign(alarm, {acknowledged_by: e.operator, acknowledged_at: time});
  if (alarm.calls.length > 0 || alarm.alert || !alarm.acknowledged_by) {
    if (alarm.id) board.alarms.set(e.user, alarm);
  } else {
    board.alarms.delete(e.user);
    board.dealtWith = [alarm, ...board.dealtWith.slice(0, 19)];
  }
}
