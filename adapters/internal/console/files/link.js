// The connection to the feed. It is fetch and not EventSource, which hides the node's ": live" and the reason for a refusal.

import {ask, readLines, session, signIn, statusOf, why} from './api.js';
import {apply, board, load} from './board.js';
import {now} from './words.js';

/** @typedef {(event?: import('./types.js').FeedEvent) => void} Listener */

const liveFor = 2500, silenceMax = 4000, lagMax = 10000, retryPause = 500;

export const link = {liveAt: 0, problem: 'connecting'};

let beatAt = -Infinity, loadedFor = '';

// Only the node's own word makes the board live, and only for a moment.
export const isLive = () => Date.now() - beatAt < liveFor;

/** @param {Listener} changed It returns when the operator may follow the feed no more. */
export async function follow(changed) {
  for (;;) {
    try {
      await connect(changed);
      link.problem = 'the service has closed the connection';
    } catch (error) {
      link.problem = why(error);
      if (statusOf(error) === 410) loadedFor = '';
      if (statusOf(error) === 401 || statusOf(error) === 403) return;
    } finally {
      beatAt = -Infinity;
      changed();
    }
    await new Promise(resolve => setTimeout(resolve, retryPause));
  }
}

/** @param {Listener} changed */
async function connect(changed) {
  await signIn();
  if (loadedFor !== session.roles.join()) { // Other roles see other calls.
    load(await (await ask('snapshot', {}, 30000)).json());
    loadedFor = session.roles.join();
  }
  const silence = new AbortController();
  let timer = setTimeout(() => silence.abort(), silenceMax);
  const response = await ask('events', {signal: silence.signal, headers: {'Last-Event-ID': board.cursor}});
  link.problem = 'catching up';
  await readLines(response, line => {
    if (line.startsWith('data: ')) {
      const event = JSON.parse(line.slice('data: '.length));
      apply(event);
      changed(event);
    } else if (line.startsWith(': live ')) {
      const saidAt = Date.parse(line.slice(': live '.length)), lag = Math.max(0, now() - saidAt); // A slow link holds this up too.
      [beatAt, link.liveAt, link.problem] = [Date.now() - lag, saidAt, lag > liveFor / 2 ? 'the connection is too slow' : 'the service has fallen silent'];
      if (lag > lagMax) silence.abort(); // Or this computer's clock has been set, which the next connection finds out.
      changed();
    } else if (line !== ': reading') {
      return;
    }
    clearTimeout(timer);
    timer = setTimeout(() => silence.abort(), silenceMax);
  });
}
