import {setClock} from './words.js';

/** @type {{operator: string, roles: string[]}} */
export const session = {operator: '', roles: []};

/** @param {string} role */
export const may = role => session.roles.includes(role);

export class Refusal extends Error {
  /** @param {number} status @param {string} text */
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

/** @param {unknown} error */
export const why = error => error instanceof Refusal ? error.message : 'the service cannot be reached';

/** @param {unknown} error */
export const statusOf = error => error instanceof Refusal ? error.status : 0;

/**
 * Throws unless the request has succeeded.
 * @param {string} path
 * @param {RequestInit} [options] With a signal of its own, it has no time limit.
 * @param {number} [patience] For the body too.
 */
export async function ask(path, options = {}, patience = 8000) {
  const timeout = new AbortController();
  setTimeout(() => timeout.abort(), patience);
  const response = await fetch(`api/v1/${path}`, {signal: timeout.signal, ...options});
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Refusal(response.status, problem.error || `the answer is ${response.status}`);
}

/** @param {string} [token] Without one, the cookie is renewed. */
export async function signIn(token) {
  const answer = await (await ask('session', {method: 'POST', headers: token ? {Authorization: `Bearer ${token}`} : {}})).json();
  Object.assign(session, answer);
  localStorage.setItem('operator', session.operator); // Other tabs share the cookie, and must not act in a name that they do not show.
  setClock(answer.now);
}

/**
 * Gives each whole line of a response to take.
 * @param {Response} response
 * @param {(line: string) => void} take
 */
export async function readLines(response, take) {
  if (!response.body) return;
  const reader = response.body.getReader(), decoder = new TextDecoder();
  let rest = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + decoder.decode(chunk.value, {stream: true})).split('\n');
    rest = lines.pop() || '';
    lines.forEach(line => take(line));
  }
}
