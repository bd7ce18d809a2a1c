// The only ways into the page. Each takes text, so nothing from the wire can become markup.

/** @param {string} id */
export const $ = id => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const field = id => /** @type {HTMLInputElement} */ ($(id));

/**
 * Spells out the characters that hide or reorder text.
 * @param {string} text
 */
const visible = text => text.replace(/(?![\t\n\r])[\p{Cc}\p{Cf}]/gu, c => `\\u{${Number(c.codePointAt(0)).toString(16)}}`);

/**
 * @param {Element} element
 * @param {string} text
 * @param {string} [className]
 */
export function write(element, text, className) {
  const shown = visible(text);
  if (element.textContent !== shown) {
    element.textContent = shown;
    if (element instanceof HTMLTableCellElement) element.title = shown; // It may be cut short.
  }
  if (className !== undefined && element.className !== className) element.className = className;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...(string|Node)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.map(child => typeof child === 'string' ? visible(child) : child));
  return element;
}

/** @param {string} text @param {string} id */
export const linkToCall = (text, id) => make('a', {href: `#/call/${encodeURIComponent(id)}`}, text);

const pageSize = 100; // Rows that are drawn at first, however many there are.

/**
 * Returns what keeps a list in step with some items. A row stays the same element, and so keeps the focus.
 * @template Item
 * @param {string} id
 * @param {(item: Item) => string} keyOf
 * @param {(item: Item) => HTMLElement} create
 * @param {(row: HTMLElement, item: Item) => void} update
 * @returns {(items: Item[]) => void}
 */
export function list(id, keyOf, create, update) {
  const parent = $(id), more = $(`${id}-more`);
  let limit = pageSize, rows = /** @type {Map<string, HTMLElement>} */ (new Map());
  /** @param {Item[]} items */
  function show(items) {
    const before = rows;
    rows = new Map();
    for (const item of items.slice(0, limit)) {
      const row = before.get(keyOf(item)) || create(item);
      update(row, item);
      rows.set(keyOf(item), row);
    }
    before.forEach((row, key) => rows.has(key) || row.remove());
    arrange(parent, [...rows.values()]);
    more.hidden = items.length <= limit;
    write(more, `Show more (${items.length - limit} not shown)`);
    more.onclick = () => {
      limit += 2 * pageSize;
      show(items);
    };
  }
  return show;
}

/** @param {HTMLElement} parent @param {HTMLElement[]} rows */
function arrange(parent, rows) {
  const focused = document.activeElement;
  let next = parent.firstElementChild;
  for (const row of rows) {
    if (row === next) next = row.nextElementSibling;
    else parent.insertBefore(row, next);
  }
  if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({preventScroll: true});
}

/** @param {string} text Empty to take it away. */
export function complain(text) {
  write($('problem-text'), text);
  $('problem').hidden = !text;
}

/**
 * Links that export calls.
 * @param {URLSearchParams} selection
 * @param {string[]} formats
 */
export function downloads(selection, formats) {
  /** @type {Record<string, string>} */
  const names = {html: 'Report', bundle: 'Bundle with proof', pcap: 'Capture (pcap)', csv: 'Spreadsheet (CSV)'};
  const east = -new Date().getTimezoneOffset();
  const zone = (east < 0 ? '-' : '+') + new Date(Math.abs(east) * 60000).toISOString().slice(11, 16);
  return make('p', {className: 'downloads'}, 'Download:', ...formats.map(format =>
    make('a', {href: `api/v1/history/export?${selection}&${new URLSearchParams({format, zone})}`, download: ''}, names[format])));
}
