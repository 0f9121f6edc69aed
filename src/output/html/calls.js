// The callers and callees of a function, as trees that unfold on demand.

/** By node: the calls that leave it, and those that enter it. Each is its other end, its place and its way. */
const [callees, callers] = [0, 1].map((end) => {
  const { nodes, edges, texts } = data.calls, all = nodes.map(() => []);
  for (let at = 0; at < edges.length; at += 4) all[edges[at + end]].push([edges[at + 1 - end], texts[edges[at + 2]], texts[edges[at + 3]]]);
  return all;
});

/** A set of targets has no line of its own. @param {Array[][]} calls @param {number} node @returns {Array[]} */
const neighbours = (calls, node) => calls[node].flatMap(([other, place, way]) => (data.calls.nodes[other]
  ? [[other, place, way]] : calls[other].map(([end, ownPlace, ownWay]) => [end, place || ownPlace, way || ownWay])));

/** @param {Array[][]} calls @param {number[]} above the nodes from the top of the tree down @returns {Node} */
function tree(calls, above) {
  const all = neighbours(calls, above.at(-1)), shown = make('ul', { className: 'tree' });
  const branch = ([node, place, way]) => {
    const line = [link(data.calls.nodes[node][0], () => pickFunction(node, true)), ' ', placeLink(place || null), ' ', quiet(way)];
    if (above.includes(node)) return make('li', {}, ...line, quiet(' (recursion)'));
    if (!calls[node].length) return make('li', {}, ...line);
    const details = make('details', {}, make('summary', {}, ...line));
    details.firstChild.addEventListener('click', () => details.children.length > 1 || details.append(tree(calls, [...above, node])));
    return make('li', {}, details);
  };
  const more = (from) => {
    shown.append(...all.slice(from, from + MOST).map(branch));
    const rest = make('li', {}, link(`and ${all.length - from - MOST} more`, () => (rest.remove(), more(from + MOST))));
    if (all.length > from + MOST) shown.append(rest);
  };
  more(0);
  return shown;
}

/** @param {number} node @returns {Node[]} */
const treesOf = (node) => [['It calls', callees], ['It is called by', callers]].flatMap(([title, calls]) =>
  [make('h3', {}, title), calls[node].length ? tree(calls, [node]) : quiet('nothing in the program')]);

/** @param {number} node @param {boolean} jump */
function pickFunction(node, jump) {
  const [name, place] = data.calls.nodes[node];
  pick(null, false);
  if (jump && locate(place)) go(...locate(place));
  showPanel(make('h2', { tabIndex: -1 }, name), make('div', {}, placeLink(place)), ...treesOf(node));
}

/** The function that starts at a place, or else the first of that name. @param {string} name @param {?string} place */
function functionNode(name, place) {
  const isNamed = (node) => node && (node[0] === name || node[0].endsWith(`:${name}`));
  const exact = data.calls.nodes.findIndex((node) => isNamed(node) && node[1] === place);
  return exact >= 0 ? exact : data.calls.nodes.findIndex(isNamed);
}

/** @param {string} name @param {?string} place @returns {Node|string} */
const functionLink = (name, place) => (functionNode(name, place) < 0 ? name : link(name, () => pickFunction(functionNode(name, place), true)));

/** Shows the function around a line of the open file. @param {number} line */
function pickAround(line) {
  const { name: file, functions } = data.listings[state.listing];
  const around = functions.filter(([, start]) => start <= line).sort((a, b) => b[1] - a[1])[0];
  const node = around ? functionNode(around[0], `${file}:${around[1]}`) : -1;
  if (node >= 0) pickFunction(node, false);
}
