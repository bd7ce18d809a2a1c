// Whether what is shown can be believed: the link, and the cluster behind it.

import {unacknowledged} from './alarms.js';
import {ask, session} from './api.js';
import {loadRoster} from './board.js';
import {$, write} from './dom.js';
import {isLive, link} from './link.js';
import {showSound, soundLoss} from './sound.js';
import {clock, count, duration, now} from './words.js';

/** @type {import('./types.js').Cluster|undefined} */
let cluster;
let revisions = '';

export async function pollCluster() {
  cluster = await ask('cluster').then(response => response.json()).catch(() => undefined);
  const current = cluster ? [...new Set(cluster.nodes.map(node => node.config))].sort().join() : revisions;
  if (revisions && current !== revisions) { // Changes to the users are not on the feed.
    const snapshot = await ask('snapshot', {}, 30000).then(response => response.json()).catch(() => undefined);
    if (!snapshot) return;
    loadRoster(snapshot);
  }
  revisions = current;
}

/** @returns {[string, string]} The line, and its class. */
function health() {
  if (!cluster || !isLive()) return ['Cluster: not known', 'quiet'];
  const {nodes, replicas, current_replicas: current} = cluster;
  const faults = [
    !cluster.log_leader && 'the log has no leader',
    current < replicas && `${current} of ${replicas} copies of the log are current`,
    cluster.configs_differ && 'configurations differ',
    ...nodes.map(node => node.leaving && `${node.name} is stopping`),
  ].filter(Boolean);
  const up = `${count(nodes.length, 'node', 'nodes')} up`;
  return faults.length > 0 ? [`⚠ ${up}; ${faults.join('; ')}`, 'doubt'] : [`${up}; ${replicas > 1 ? `all ${replicas} copies of the log are current` : 'one copy of the log'}`, 'quiet'];
}

const darkSystem = matchMedia('(prefers-color-scheme: dark)');
const theme = () => localStorage.getItem('theme') || (darkSystem.matches ? 'dark' : 'light');

export function showTheme() {
  document.documentElement.dataset.theme = theme();
  write($('theme'), theme() === 'dark' ? 'Light' : 'Dark');
}

$('theme').onclick = () => {
  localStorage.setItem('theme', theme() === 'dark' ? 'light' : 'dark');
  showTheme();
};
darkSystem.onchange = showTheme;

// This is cheap, and is never put off: a hidden tab's timers are slow, and its title is all that is seen of it.
export function showLink() {
  const live = isLive(), waiting = unacknowledged();
  if (link.liveAt && !live) soundLoss();
  document.title = `${waiting ? `▲ ${waiting} EMERGENCY · ` : ''}${live ? '' : 'NOT LIVE · '}Dispatch`;
  document.body.classList.toggle('stale', !live);
  $('lost').hidden = live;
  write($('link'), live ? '● Live' : '✕ Not live', live ? 'good' : 'doubt');
  if (live) return;
  write($('lost-why'), link.liveAt ? `since ${clock(link.liveAt)}: ${link.problem}. What you see is out of date, and new emergencies will not show.` : `${link.problem}…`);
  if (link.liveAt) write($('link'), `✕ Not live for ${duration(now() - link.liveAt)}`);
}

export function showHeader() {
  showLink();
  showSound();
  write($('cluster'), ...health());
  write($('sign-out'), `Sign out ${session.operator}`);
  write($('clock'), clock(now()));
}
