import {showAlarms, unacknowledged} from './alarms.js';
import {ask, may, Refusal, session, signIn, statusOf, why} from './api.js';
import {followCall, showCall} from './call.js';
import {$, complain, field, write} from './dom.js';
import {pollCluster, showHeader, showLink, showTheme} from './header.js';
import {searchHistory} from './history.js';
import './keys.js';
import {follow, link} from './link.js';
import {showLive, showRelease} from './live.js';
import {soundAlarm, soundLoss} from './sound.js';

const drawPause = 100, tickEvery = 500, pollEvery = 3000, renewEvery = 10 * 60 * 1000;

let drawing = 0, retrying = 0, nagging = 0, view = '';

function draw() {
  drawing = 0;
  if ($('desk').hidden) return;
  showHeader();
  showAlarms();
  showRelease();
  if (view === 'live') showLive();
  $('tab-history').hidden = !may('investigate');
  $('ambient-type').hidden = !may('ambient');
}

// However many events come, the page is drawn ten times a second at most.
/** @param {import('./types.js').FeedEvent} [event] */
function changed(event) {
  if (event) followCall(event);
  if (!event || event.type.includes('.emergency.')) {
    showLink();
    if (unacknowledged() > 0) soundAlarm();
  }
  drawing = drawing || setTimeout(draw, drawPause);
}

function route() {
  if (location.hash.startsWith('#token=')) return location.reload();
  const [, page, id] = location.hash.split('/'), before = view;
  view = may('investigate') && (page === 'history' || page === 'call' && id) ? page : 'live';
  for (const name of ['live', 'history', 'call']) $(name).hidden = name !== view;
  for (const name of ['live', 'history']) {
    if (name === view) $(`tab-${name}`).setAttribute('aria-current', 'page');
    else $(`tab-${name}`).removeAttribute('aria-current');
  }
  showCall(view === 'call' ? decodeURIComponent(id) : '');
  if (view === 'history' && (before !== 'call' || $('past').children.length === 0)) searchHistory();
  draw();
}

/** @param {string} problem */
function askForToken(problem) {
  [$('desk').hidden, $('sign-in').hidden] = [true, false];
  write($('sign-in-problem'), problem);
  field('token').select();
}

/** @param {string} [token] */
async function start(token) {
  clearTimeout(retrying);
  clearInterval(nagging);
  try {
    await signIn(token);
    if (!may('dispatch') && !may('investigate')) throw new Refusal(403, `${session.operator} has neither the role dispatch nor investigate`);
  } catch (error) {
    const refused = statusOf(error) === 401 || statusOf(error) === 403;
    if (refused) askForToken(token || statusOf(error) === 403 ? `You are not signed in: ${why(error)}.` : '');
    else [$('sign-in').hidden, retrying] = [false, setTimeout(() => start(token), pollEvery)];
    if (!refused) write($('sign-in-problem'), `Trying again: ${why(error)}.`);
    return;
  }
  [$('desk').hidden, $('sign-in').hidden, field('token').value] = [false, true, ''];
  const timers = [setInterval(changed, tickEvery), setInterval(pollCluster, pollEvery), setInterval(() => signIn().catch(() => {}), renewEvery)];
  pollCluster();
  route();
  await follow(changed);
  timers.forEach(clearInterval);
  soundLoss();
  nagging = setInterval(soundLoss, pollEvery);
  askForToken('You have been signed out, and are shown no emergencies until you sign in again.');
  [document.title, link.liveAt] = ['SIGNED OUT · Dispatch', 0];
}

$('sign-in').onsubmit = event => {
  event.preventDefault();
  start(field('token').value.trim());
};
$('sign-out').onclick = () => ask('session', {method: 'DELETE'}).then(() => {
  localStorage.removeItem('operator');
  location.reload();
}, error => complain(`You are NOT signed out: ${why(error)}.`));
$('problem-seen').onclick = () => complain('');
addEventListener('hashchange', route);
addEventListener('storage', event => event.key === 'operator' && location.reload());
document.addEventListener('visibilitychange', draw);
showTheme();

// A link's token is in the fragment, which no server or proxy sees, and leaves the address bar at once.
const linked = location.hash.startsWith('#token=') ? decodeURIComponent(location.hash.slice('#token='.length)) : undefined;
if (linked) history.replaceState(null, '', location.pathname);
start(linked);
