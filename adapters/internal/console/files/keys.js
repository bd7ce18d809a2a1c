import {$} from './dom.js';

/** @param {string} selector */
function focusOn(selector) {
  const element = document.querySelector(selector);
  if (element instanceof HTMLElement) element.focus();
}

/** @param {Element} from @param {boolean} down */
function moveInList(from, down) {
  const row = from.closest('tbody tr, li');
  const next = row ? (down ? row.nextElementSibling : row.previousElementSibling) : document.querySelector('main:not([hidden]) :is(tbody tr, li)');
  if (!(next instanceof HTMLElement)) return;
  const controls = [...next.querySelectorAll('a, button:not([hidden])')];
  /** @type {HTMLElement} */ (controls.find(control => control.tagName === from.tagName) || controls[0] || next).focus();
}

/** @type {Record<string, (from: Element) => void>} */
const shortcuts = {
  a: () => focusOn('#alarms .new button'), // It takes Enter as well, so that no stray key acknowledges.
  '/': () => focusOn('main:not([hidden]) input'),
  1: () => $('tab-live').click(),
  2: () => $('tab-history').hidden || $('tab-history').click(),
  arrowdown: from => moveInList(from, true),
  arrowup: from => moveInList(from, false),
};

addEventListener('keydown', event => {
  const from = /** @type {HTMLElement} */ (event.target), key = event.key.toLowerCase();
  if (key === 'escape' && from.matches('input, select')) from.blur();
  const typing = from.matches('input, select, pre') && !(from.id === 'search' && key === 'arrowdown');
  if (typing || event.ctrlKey || event.metaKey || event.altKey || $('desk').hidden || from.closest('dialog') || !shortcuts[key]) return;
  event.preventDefault();
  shortcuts[key](from);
});
