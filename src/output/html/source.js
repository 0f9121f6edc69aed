'use strict';
// The source, with its marks. Only the lines in view are in the document, so a source of any length opens at once.
// All that comes from the program goes in through textContent.

const LINE_HEIGHT = 20, MARGIN = 40, MARK = 5, NONE = -1;
const ASSIGNED = 0, CALLED = 2;
/** A set that has more than this share of all marks stays grey, so that the others stand out. */
const COMMON = 0.25, FEW_MARKS = 200;

/** @param {string} id */
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId('data').textContent);
const state = { listing: 0, line: 0, picked: null, uses: [], use: -1, first: 0, last: -1 };

/** @param {string} tag @param {object} properties @param {...(Node|string)} children @returns {HTMLElement} */
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// How many marks each set has.
const uses = data.sets.map(() => 0);
for (const { marks } of data.listings) {
  for (let at = 0; at < marks.length; at += MARK) if (marks[at + 3] !== NONE) uses[marks[at + 3]]++;
}
const allUses = uses.reduce((sum, number) => sum + number, 0);
/** @param {number} set */
const isCommon = (set) => allUses > FEW_MARKS && uses[set] > COMMON * allUses;

/** @param {HTMLElement} element @param {number} set */
function coloured(element, set) {
  element.classList.add(isCommon(set) ? 'common' : 'coloured');
  element.style.setProperty('--hue', String((set * 137.508) % 360));
  return element;
}

/** @param {number} set */
function label(set) {
  const { first, size, structs } = data.sets[set];
  if (structs.length && size > 1) return `${structs[0]}${structs.length > 1 ? ' or the like' : ''}, in ${size} objects`;
  return data.objects[first[0]][0] + (size > 1 ? ` and ${size - 1} more` : '');
}

/** @param {number} index @returns {{lines: string[], byLine: Map<number, number[]>, marks: number[]}} */
function opened(index) {
  const listing = data.listings[index];
  if (!listing.byLine) {
    listing.lines = listing.text.replace(/\n$/, '').split('\n');
    listing.byLine = new Map();
    for (let at = 0; at < listing.marks.length; at += MARK) {
      if (!listing.byLine.has(listing.marks[at])) listing.byLine.set(listing.marks[at], []);
      listing.byLine.get(listing.marks[at]).push(at);
    }
  }
  return listing;
}

/** The word that a mark stands for. @param {string} text @param {number} how @param {number} column @returns {number[]} */
function extent(text, how, column) {
  // Columns count bytes from 1.
  const start = new TextDecoder().decode(new TextEncoder().encode(text).slice(0, Math.max(column - 1, 0))).length;
  if (how === ASSIGNED) {
    const word = text[start] === '=' && /([\p{L}\p{N}_$]+)\s*$/u.exec(text.slice(0, start));
    return word ? [word.index, word.index + word[1].length] : [0, 0];
  }
  const pattern = how === CALLED ? /[\p{L}\p{N}_$]+(?=(\[[^\]]*\])*[\s)]*\()/u : /^(%[\w.$-]+|[\p{L}\p{N}_$]+)/u;
  const word = pattern.exec(text.slice(start));
  return word ? [start + word.index, start + word.index + word[0].length] : [0, 0];
}

/** @param {number} number a line */
function row(number) {
  const { lines, byLine, marks } = opened(state.listing), text = lines[number - 1], words = new Map();
  for (const at of byLine.get(number) ?? []) {
    const [start, end] = extent(text, marks[at + 1], marks[at + 2]);
    if (end > start) words.set(start, [end, marks[at + 3], marks[at + 4]]);
  }
  const element = make('div', { className: number === state.line ? 'row here' : 'row' });
  element.dataset.line = number;
  let done = 0;
  for (const [start, [end, set, targets]] of [...words].sort((a, b) => a[0] - b[0])) {
    if (start < done) continue;
    const mark = make('button', { className: 'mark', type: 'button' }, text.slice(start, end));
    mark.title = targets === NONE ? `points to ${label(set)}` : 'a call: click for its targets';
    mark.classList.toggle('lit', set === state.picked);
    mark.classList.toggle('wide', targets !== NONE && data.targets[targets].length !== 1);
    Object.assign(mark.dataset, { set, targets, key: `${number}:${start}` });
    element.append(text.slice(done, start), set === NONE ? mark : coloured(mark, set));
    done = end;
  }
  element.append(text.slice(done));
  return element;
}

/** @param {boolean} always */
function draw(always) {
  if (!data.listings.length) return;
  const code = byId('code'), total = opened(state.listing).lines.length;
  const top = Math.floor(code.scrollTop / LINE_HEIGHT) + 1, bottom = Math.min(top + Math.ceil(code.clientHeight / LINE_HEIGHT), total);
  if (!always && Math.max(top - 2, 1) >= state.first && Math.min(bottom + 2, total) <= state.last) return;
  [state.first, state.last] = [Math.max(top - MARGIN, 1), Math.min(bottom + MARGIN, total)];
  const focused = code.contains(document.activeElement) ? document.activeElement.dataset.key ?? '' : null;
  byId('rows').style.top = `${(state.first - 1) * LINE_HEIGHT}px`;
  byId('rows').replaceChildren(...Array.from({ length: state.last - state.first + 1 }, (_, at) => row(state.first + at)));
  code.classList.toggle('picked', state.picked !== null);
  if (focused !== null) (code.querySelector(`[data-key="${focused}"]`) ?? code).focus({ preventScroll: true });
}

/** @param {number} listing @param {number} line */
function go(listing, line) {
  Object.assign(state, { listing, line });
  byId('file').value = listing;
  byId('sheet').style.height = `${opened(listing).lines.length * LINE_HEIGHT}px`;
  byId('code').scrollTop = line * LINE_HEIGHT - byId('code').clientHeight / 2;
  draw(true);
}
