// The side panel, the search and the keys.

const MOST = 200;

/** @param {string} text @param {() => void} action */
const link = (text, action) => make('button', { className: 'link', type: 'button', onclick: action }, text);
/** @param {string} text */
const quiet = (text) => make('span', { className: 'quiet' }, text);
/** @param {number} number @param {string} noun */
const count = (number, noun) => `${number} ${noun}${number === 1 ? '' : noun.endsWith('s') ? 'es' : 's'}`;

/** @template T @param {T[]} items @param {(item: T) => (Node|string)[]} show @param {number} total */
function list(items, show, total = items.length) {
  const shown = items.slice(0, MOST), more = total > shown.length ? [make('li', {}, quiet(`and ${total - shown.length} more`))] : [];
  return make('ul', {}, ...shown.map((item) => make('li', {}, ...show(item))), ...more);
}

/** @param {...(Node|string)} children */
function showPanel(...children) {
  const hadFocus = byId('panel').contains(document.activeElement);
  byId('panel').replaceChildren(...children);
  if (hadFocus) byId('panel').firstChild.focus();
}

/** @param {number} set */
const setLink = (set) => [coloured(make('span', { className: 'chip' }, ' '), set), ' ', link(label(set), () => pick(set, true))];

/** @param {?string} place as `file:line` @returns {?number[]} */
function locate(place) {
  const colon = place?.lastIndexOf(':'), listing = place ? data.listings.findIndex((it) => it.name === place.slice(0, colon)) : -1;
  return listing < 0 ? null : [listing, Number(place.slice(colon + 1))];
}

/** @param {?string} place */
const placeLink = (place) => (locate(place) ? link(place, () => go(...locate(place))) : quiet(place ?? ''));

/** @param {number} step */
function nextUse(step) {
  if (!state.uses.length) return;
  state.use = (state.use + step + state.uses.length) % state.uses.length;
  go(...state.uses[state.use]);
}

function showStart() {
  const busiest = [...data.sets.keys()].sort((a, b) => uses[b] - uses[a]).slice(0, 10);
  const meaning = data.sharper ? 'Pointers with no object in common never alias.' : 'Pointers into different classes never alias.';
  showPanel(
    make('h2', { tabIndex: -1 }, 'Click a pointer, a call, or the first line of a function'),
    `Pointers with the same objects have the same colour${busiest.some(isCommon) ? ', the commonest grey' : ''}. ${meaning}`,
    make('h3', {}, 'What most pointers point to'),
    list(busiest, (set) => [...setLink(set), ' ', quiet(count(uses[set], 'use'))]));
}

/** @param {number} set @param {string} subject @returns {Node[]} */
function objectsOf(set, subject) {
  const { first, size, escaped, structs, class: number } = data.sets[set];
  return [
    make('h2', { tabIndex: -1 }, `${subject} may point to ${count(size, 'object')}`),
    make('div', {}, quiet((data.sharper ? '' : `Class #${number}: ${label(set)}. `) + (escaped ? 'Unseen code can reach such memory.' : ''))),
    ...(structs.length ? [make('p', {}, `It is used as ${structs.join(', ')}.`)] : []),
    list(first.map((object) => data.objects[object]), ([name, kind, place]) => [name, ' ', quiet(kind), ' ', placeLink(place)], size),
    make('h3', {}, `Pointers with these objects are on ${count(state.uses.length, 'line')}`),
    make('div', {}, link('previous', () => nextUse(-1)), ' · ', link('next', () => nextUse(1))),
  ];
}

/** @param {?number} set @param {boolean} jump @param {string} subject */
function pick(set, jump, subject = 'Such a pointer') {
  Object.assign(state, { picked: set, uses: [], use: -1 });
  data.listings.forEach(({ marks }, listing) => {
    for (let at = 0, last = 0; set !== null && at < marks.length; at += MARK) {
      if (marks[at + 3] === set && marks[at] !== last) state.uses.push([listing, last = marks[at]]);
    }
  });
  if (set === null) showStart(); else showPanel(...objectsOf(set, subject));
  if (jump && state.uses.length) nextUse(1); else draw(true);
}

/** @param {number} targets @param {number} set of the result @param {string} word */
function pickCall(targets, set, word) {
  const functions = data.targets[targets].map((at) => data.functions[at]).sort((a, b) => a[0].localeCompare(b[0]));
  pick(set === NONE ? null : set, false);
  showPanel(
    make('h2', { tabIndex: -1 }, `The call of ${word} has ${data.noTarget[targets] ?? count(functions.length, 'target')}`),
    make('ul', {}, ...functions.map(([name, place]) => make('li', {}, functionLink(name, place), ' ', placeLink(place)))),
    ...(set === NONE ? [] : objectsOf(set, 'Its result')));
}

/** Shows where an object is made and, if it is a pointer, what it holds. @param {number} object */
function openObject(object) {
  const [name, kind, place] = data.objects[object], found = locate(place), word = name.split(/[:.]/).pop();
  const sets = [...data.sets.keys()].filter((set) => data.sets[set].first.includes(object));
  pick(null, false);
  if (found) go(...found);
  const marks = found ? [...document.querySelectorAll('.here .coloured, .here .common')] : [];
  const own = marks.find((mark) => mark.textContent === word);
  if (own) return pick(Number(own.dataset.set), false, name);
  showPanel(make('h2', { tabIndex: -1 }, name), make('div', {}, quiet(kind), ' ', placeLink(place)),
    ...(sets.length ? [make('h3', {}, 'Among the objects of'), list(sets, setLink)] : []));
}

/** Exact names first, then other names, then lines of text. @param {string} query */
function search(query) {
  const wanted = query.trim().toLowerCase();
  if (!wanted) return pick(state.picked, false);
  const has = (text) => text.toLowerCase().includes(wanted), exact = [], names = [], lines = [];
  const among = (name) => (name.toLowerCase() === wanted || name.toLowerCase().endsWith(`:${wanted}`) ? exact : names);
  data.sets.forEach((set, at) => wanted === `#${set.class}` && exact.push(() => setLink(at)));
  data.listings.forEach(({ functions }, listing) => functions.filter(([name]) => has(name)).forEach(([name, line]) =>
    among(name).push(() => [link(name, () => (go(listing, line), pickAround(line))), ' ', quiet('function')])));
  data.objects.forEach(([name, kind], object) => kind !== 'function' && has(name) &&
    among(name).push(() => [link(name, () => openObject(object)), ' ', quiet(kind)]));
  data.listings.forEach(({ name, text: all }, listing) => has(all) && opened(listing).lines.forEach((text, at) => {
    if (has(text)) lines.push(() => [link(`${name}:${at + 1}`, () => go(listing, at + 1)), ' ', quiet(text.trim().slice(0, 80))]);
  }));
  const found = exact.concat(names, lines);
  showPanel(make('h2', { tabIndex: -1 }, count(found.length, 'result')), list(found, (show) => show()));
}

document.title = byId('title').textContent = `steens-llvm: ${data.title}`;
byId('setting').textContent = data.setting;
data.listings.forEach(({ name }, index) => byId('file').append(make('option', { value: index }, name)));
byId('file').onchange = (event) => go(Number(event.target.value), 0);
byId('search').oninput = (event) => search(event.target.value);
byId('code').onscroll = window.onresize = () => draw(false);
byId('code').onclick = ({ target }) => {
  const line = Number(target.closest('[data-line]')?.dataset.line);
  if (!target.dataset.key) return data.listings[state.listing].functions.some(([, start]) => start === line) && getSelection().isCollapsed && pickAround(line);
  const [set, targets, at] = [target.dataset.set, target.dataset.targets, target.parentNode.dataset.line].map(Number);
  if (targets === NONE) pick(set, false, target.textContent); else pickCall(targets, set, target.textContent);
  state.use = state.uses.findIndex(([listing, line]) => listing === state.listing && line === at);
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
const mainLine = ({ functions }) => functions.find(([name]) => name === 'main')?.[1];
const start = Math.max(data.listings.findIndex(mainLine), 0);
if (data.listings.length) go(start, mainLine(data.listings[start]) ?? data.listings[start].functions[0]?.[1] ?? 0);
pick(null, false);
