'use strict';
// Only the lines in view are in the document, so a source of any length opens at once.
// All that comes from the program goes in through textContent.

const LINE_HEIGHT = 20, MARGIN = 40, MOST = 200, AT_COLUMN = 0;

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

/** @param {string} text @param {() => void} action */
const link = (text, action) => make('button', { className: 'link', type: 'button', onclick: action }, text);
/** @param {string} text */
const quiet = (text) => make('span', { className: 'quiet' }, text);
/** @param {number} number @param {string} noun */
const count = (number, noun) => `${number} ${noun}${number === 1 ? '' : noun.endsWith('s') ? 'es' : 's'}`;

/** @param {HTMLElement} element @param {number} id a class */
function coloured(element, id) {
  element.style.setProperty('--hue', String((id * 137.508) % 360));
  return element;
}

/** @template T @param {T[]} items @param {(item: T) => (Node|string)[]} show */
function list(items, show) {
  const more = items.length > MOST ? [make('li', {}, quiet(`and ${items.length - MOST} more`))] : [];
  return make('ul', {}, ...items.slice(0, MOST).map((item) => make('li', {}, ...show(item))), ...more);
}

/** @param {number} id a class */
function classLink(id) {
  const members = data.classes[id][0], rest = members.length > 2 ? `, and ${members.length - 2} more` : '';
  const names = members.slice(0, 2).map((object) => data.objects[object][0]).join(', ');
  return [coloured(make('span', { className: 'chip' }, `#${id}`), id), ' ', link(names + rest, () => pick(id, true))];
}

// ---- The source

/** @param {number} index @returns {{lines: string[], byLine: Map<number, number[]>, marks: number[]}} */
function opened(index) {
  const listing = data.listings[index];
  if (!listing.lines) {
    listing.lines = listing.text.replace(/\n$/, '').split('\n');
    listing.byLine = new Map();
    for (let at = 0; at < listing.marks.length; at += 4) {
      if (!listing.byLine.has(listing.marks[at])) listing.byLine.set(listing.marks[at], []);
      listing.byLine.get(listing.marks[at]).push(at);
    }
  }
  return listing;
}

/** The word that a mark stands for. @param {string} text @param {number} how @param {number} value @returns {number[]} */
function extent(text, how, value) {
  if (how !== AT_COLUMN) {
    const name = data.objects[value][0].split(/[:.]/).filter((part) => /^\D/.test(part)).pop();
    const word = [...text.matchAll(/[\p{L}\p{N}_$]+/gu)].find((match) => match[0] === name);
    return word ? [word.index, word.index + name.length] : [0, 0];
  }
  // Columns count bytes from 1.
  const start = new TextDecoder().decode(new TextEncoder().encode(text).slice(0, Math.max((value >> 1) - 1, 0))).length;
  const word = /^(%[\w.$-]+|[\p{L}\p{N}_$]+)/u.exec(text.slice(start));
  if (word) return [start, start + word[0].length];
  const assigned = text[start] === '=' && /([\p{L}\p{N}_$]+)\s*$/u.exec(text.slice(0, start));
  return assigned ? [assigned.index, assigned.index + assigned[1].length] : [0, 0];
}

/** @param {number} number a line */
function row(number) {
  const { lines, byLine, marks } = opened(state.listing), text = lines[number - 1], words = new Map();
  for (const at of byLine.get(number) ?? []) {
    const [start, end] = extent(text, marks[at + 1], marks[at + 2]);
    if (end > start && words.get(start)?.[1] !== state.picked) words.set(start, [end, marks[at + 3]]);
  }
  const element = make('div', { className: number === state.line ? 'row here' : 'row' });
  element.dataset.line = number;
  let done = 0;
  for (const [start, [end, id]] of [...words].sort((a, b) => a[0] - b[0])) {
    if (start < done) continue;
    const mark = make('button', { className: id === state.picked ? 'mark lit' : 'mark', type: 'button', title: `class #${id}` }, text.slice(start, end));
    Object.assign(mark.dataset, { class: id, key: `${number}:${start}` });
    element.append(text.slice(done, start), coloured(mark, id));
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

// ---- The side panel

/** @param {number} step */
function nextUse(step) {
  if (!state.uses.length) return;
  state.use = (state.use + step + state.uses.length) % state.uses.length;
  go(...state.uses[state.use]);
}

/** @param {string} place as `file:line` */
function placeLink(place) {
  const colon = place.lastIndexOf(':'), listing = data.listings.findIndex((it) => it.name === place.slice(0, colon));
  return listing < 0 ? quiet(place) : link(place, () => go(listing, Number(place.slice(colon + 1))));
}

/** @param {?number} id a class @param {boolean} jump */
function pick(id, jump) {
  Object.assign(state, { picked: id, uses: [], use: -1 });
  if (id === null) {
    const largest = [...data.classes.keys()].sort((a, b) => data.classes[b][0].length - data.classes[a][0].length).slice(0, 8);
    byId('panel').replaceChildren(
      make('h2', {}, count(data.classes.length, 'alias class')),
      'A pointer has the colour of the class that it points to. Pointers into different classes never alias. Click one.',
      make('h3', {}, 'Largest'), list(largest, classLink));
    return draw(true);
  }
  data.listings.forEach(({ marks }, listing) => {
    for (let at = 0, last = 0; at < marks.length; at += 4) {
      if (marks[at + 3] === id && marks[at] !== last) state.uses.push([listing, last = marks[at]]);
    }
  });
  const [members, target, external] = data.classes[id];
  const hadFocus = byId('panel').contains(document.activeElement);
  byId('panel').replaceChildren(
    make('h2', { tabIndex: -1 }, 'Class ', coloured(make('span', { className: 'chip' }, `#${id}`), id), external ? ', which unseen code can reach' : ''),
    make('h3', {}, count(members.length, 'member')),
    list(members.map((object) => data.objects[object]), ([name, kind, place]) => [name, ' ', quiet(kind), ' ', place ? placeLink(place) : '']),
    make('h3', {}, 'Points to'), make('div', {}, ...(target === null ? ['nothing'] : classLink(target))),
    make('h3', {}, `Used on ${count(state.uses.length, 'line')}`),
    link('previous', () => nextUse(-1)), ' · ', link('next', () => nextUse(1)));
  if (hadFocus) byId('panel').firstChild.focus();
  if (jump && state.uses.length) nextUse(1); else draw(true);
}

/** @param {string} query */
function search(query) {
  const wanted = query.trim().toLowerCase();
  if (!wanted) return pick(state.picked, false);
  const has = (text) => text.toLowerCase().includes(wanted), found = [];
  const number = /^#(\d+)$/.exec(wanted);
  if (number && data.classes[Number(number[1])]) found.push(() => classLink(Number(number[1])));
  data.listings.forEach(({ functions }, listing) => functions.filter(([name]) => has(name)).forEach(([name, line]) =>
    found.push(() => [link(`${name}()`, () => go(listing, line))])));
  data.classes.forEach(([members], id) => members.filter((object) => has(data.objects[object][0])).forEach((object) =>
    found.push(() => [classLink(id)[0], ' ', link(data.objects[object][0], () => pick(id, true))])));
  data.listings.forEach((_, listing) => opened(listing).lines.forEach((text, at) => {
    if (has(text)) found.push(() => [link(`line ${at + 1}`, () => go(listing, at + 1)), ' ', quiet(text.trim().slice(0, 80))]);
  }));
  byId('panel').replaceChildren(make('h2', {}, count(found.length, 'result')), list(found, (show) => show()));
}

function chart() {
  const buckets = [];
  data.classes.forEach(([members], id) => (buckets[Math.ceil(Math.log2(members.length))] ??= []).push(id));
  const most = Math.max(1, ...buckets.filter(Boolean).map((ids) => ids.length));
  buckets.forEach((ids, power) => {
    const sizes = power < 2 ? `${2 ** power}` : `${2 ** (power - 1) + 1}–${2 ** power}`, bar = make('i', {});
    bar.style.width = `${(100 * Math.log(1 + ids.length)) / Math.log(1 + most)}%`;
    const show = () => byId('panel').replaceChildren(make('h2', {}, `Classes of size ${sizes}`), list(ids, classLink));
    byId('chart').append(make('button', { className: 'link bar', type: 'button', onclick: show }, make('span', {}, sizes), bar, make('span', {}, `${ids.length}`)));
  });
  byId('chart').append(quiet('Objects in a class, and how many classes; log scale.'));
}

// ---- Start

document.title = byId('title').textContent = `steens-llvm: ${data.title}`;
byId('setting').textContent = data.setting;
data.listings.forEach(({ name }, index) => byId('file').append(make('option', { value: index }, name)));
byId('file').onchange = (event) => go(Number(event.target.value), 0);
byId('search').oninput = (event) => search(event.target.value);
byId('code').onscroll = window.onresize = () => draw(false);
byId('code').onclick = ({ target }) => {
  if (!target.dataset.class) return;
  pick(Number(target.dataset.class), false);
  state.use = state.uses.findIndex(([listing, line]) => listing === state.listing && line === Number(target.parentNode.dataset.line));
};
byId('theme').onclick = () => {
  const root = document.documentElement.style;
  const dark = root.colorScheme ? root.colorScheme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  root.colorScheme = dark ? 'light' : 'dark';
};
document.onkeydown = (event) => {
  const typing = event.target === byId('search');
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === 'Escape') {
    byId('search').value = '';
    byId('code').focus();
    pick(null, false);
  } else if (typing && event.key === 'Enter') {
    byId('panel').querySelector('button')?.click();
    byId('code').focus();
  } else if (!typing && event.key === '/') byId('search').select();
  else if (!typing && (event.key === 'n' || event.key === 'p')) nextUse(event.key === 'n' ? 1 : -1);
  else return;
  event.preventDefault();
};
chart();
if (data.listings.length) go(0, data.listings[0].functions.reduce((first, [, line]) => Math.min(first || line, line), 0));
pick(null, false);
