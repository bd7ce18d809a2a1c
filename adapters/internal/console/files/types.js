// What the API sends, as far as the console reads it. docs/openapi.yaml has the whole.

/**
 * @typedef {object} Call
 * @property {string} id
 * @property {'private'|'first-to-answer'|'ambient-listening'|'other'} type
 * @property {'ringing'|'active'|'ended'|'refused'} state
 * @property {string} caller
 * @property {string[]} callees
 * @property {boolean} emergency
 * @property {string} requested_at
 * @property {boolean} [was_emergency]
 * @property {boolean} [asked_emergency]
 * @property {string} [answered_at]
 * @property {string} [ended_at]
 * @property {string} [answered_by]
 * @property {string[]} [held_by]
 * @property {string} [alias]
 * @property {string} [talker]
 * @property {string} [cause]
 * @property {string} [released_by]
 * @property {string} [redirected_from]
 * @property {string[]} [redirected_to]
 * @property {{rule: string, clause: string, status: number, warning?: number, text: string}} [refusal]
 */

/**
 * @typedef {object} Alarm
 * @property {string} id
 * @property {string} user
 * @property {string} raised_at
 * @property {string[]} calls
 * @property {boolean} alert
 * @property {string} [last_call]
 * @property {boolean} [refused]
 * @property {string} [organisation]
 * @property {string} [acknowledged_by]
 * @property {string} [acknowledged_at]
 */

/**
 * @typedef {object} Unit
 * @property {string} user
 * @property {boolean} [fixed]
 * @property {{client: string, until?: string}[]} [clients]
 * @property {string[]} [aliases]
 * @property {{latitude?: number, longitude?: number, at: string}} [location]
 */

/** @typedef {{cursor: string, calls: Call[], alarms: Alarm[], dealt_with: Alarm[], units: Unit[]}} Snapshot */
/** @typedef {{id: string, type: string, time: string, data: any}} FeedEvent */
/** @typedef {{nodes: {name: string, config: string, leaving?: boolean}[], configs_differ: boolean, log_leader: string, current_replicas: number, replicas: number}} Cluster */

/** @typedef {{kind: string, from: number, to: number, label: string, details?: string[], message?: string}} Rung */
/** @typedef {{time: string, node: string, rungs: Rung[], state: string, emergency?: boolean, talker?: string, legs: string[], timers: {name: string, at: string}[]}} Step */
/** @typedef {{call: Call, outcome: string, grounds?: string[], broken?: string, parties: string[], steps: Step[]}} Ladder */

export {};
