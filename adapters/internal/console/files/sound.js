import {$, write} from './dom.js';

const repeatEvery = 2000, lossEvery = 15000;

const audio = new AudioContext();
let muted = false, soundedAt = 0, lossSoundedAt = 0; // Muting does not outlive the page, so no shift inherits it.

// A browser stays silent until its user has touched the page.
for (const gesture of ['pointerup', 'keyup']) addEventListener(gesture, () => setTimeout(() => audio.resume()));

$('sound').onclick = () => {
  muted = !muted && audio.state === 'running';
  showSound();
};

export function showSound() {
  if (audio.state !== 'running') write($('sound'), '⚠ Click for sound', 'doubt');
  else write($('sound'), muted ? '⚠ Sound is off' : 'Sound is on', muted ? 'doubt' : '');
}

/** @param {number[]} pitches */
function play(pitches) {
  if (muted || audio.state !== 'running') return;
  const tone = new OscillatorNode(audio, {type: 'triangle'}), each = 0.18;
  pitches.forEach((pitch, i) => tone.frequency.setValueAtTime(pitch, audio.currentTime + i * each));
  tone.connect(new GainNode(audio, {gain: 0.4})).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + pitches.length * each);
}

export function soundAlarm() {
  if (Date.now() - soundedAt < repeatEvery) return;
  soundedAt = Date.now();
  play([960, 720, 960, 720]);
}

export function soundLoss() {
  if (Date.now() - lossSoundedAt < lossEvery) return;
  lossSoundedAt = Date.now();
  play([440, 330, 220]);
}
