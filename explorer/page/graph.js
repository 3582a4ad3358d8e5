// Looking things up in the exported graph. A node is its position in `data.nodes`.

/** @type {import("./data.js").Data} */
export const data = JSON.parse(document.getElementById("data")?.textContent ?? "");

/** @typedef {{ node: number, kind: import("./data.js").EdgeKind }} Edge The node at the other end, and the kind. */

/** @type {number[][]} */
export const nodesByTarget = data.targets.map(() => []);
data.nodes.forEach(({ target }, node) => {
  nodesByTarget[target].push(node);
});

/** @param {number} node */
export function targetOf(node) {
  return data.targets[data.nodes[node].target];
}

/** @param {string} label */
export function nodesOfLabel(label) {
  return nodesByTarget[data.targets.findIndex((target) => target.label === label)] ?? [];
}

/**
 * The constraints and buckconfig values of the node's configuration.
 * @param {number} node
 */
export function valuesOf(node) {
  const { configuration } = data.nodes[node];
  return configuration === undefined ? {} : data.configurations[configuration].values;
}

/**
 * The settings whose values differ between two nodes.
 * @param {number} left
 * @param {number} right
 */
export function differingSettings(left, right) {
  const [leftValues, rightValues] = [valuesOf(left), valuesOf(right)];
  return Object.keys({ ...leftValues, ...rightValues })
    .filter((setting) => leftValues[setting] !== rightValues[setting])
    .sort();
}

/**
 * @param {number} node
 * @returns {Edge[]}
 */
export function depsOf(node) {
  const { deps = [], kinds } = data.nodes[node];
  return deps.map((dep, position) => ({ node: dep, kind: data.edgeKinds[kinds?.[position] ?? 0] }));
}

/**
 * One pass over all edges takes milliseconds, less than a reverse index would add to opening the page.
 * @param {number} node
 */
export function dependentsOf(node) {
  /** @type {Edge[]} */
  const edges = [];
  data.nodes.forEach(({ deps }, dependent) => {
    if (!deps?.includes(node)) return;
    for (const edge of depsOf(dependent)) {
      if (edge.node === node) edges.push({ node: dependent, kind: edge.kind });
    }
  });
  return edges;
}

/**
 * Whether the node only leads to the same target after its incoming transition.
 * @param {number} node
 */
export function isForward(node) {
  return data.edgeKinds[data.nodes[node].kinds?.[0] ?? 0].class === "incoming";
}

/**
 * The nodes from a top-level one down to `node`.
 * @param {number} node
 */
export function pathTo(node) {
  const path = [node];
  for (let arrival = data.nodes[node].arrival; arrival; arrival = data.nodes[arrival.from].arrival) {
    path.push(arrival.from);
  }
  return path.reverse();
}

/**
 * The node on the path to `node` whose edge last set `setting`, or else the top-level one.
 * @param {number} node
 * @param {string} setting
 */
export function setterOf(node, setting) {
  for (let at = node; ; ) {
    const { arrival } = data.nodes[at];
    if (!arrival || data.settingLists[arrival.sets].includes(setting)) return at;
    at = arrival.from;
  }
}

/** @param {number} node */
export function attributesOf(node) {
  return (data.nodes[node].attributes ?? []).map((attribute) => data.attributes[attribute]);
}

/** @param {number} node */
export function executionsOf(node) {
  const { execution } = data.nodes[node];
  return execution === undefined ? [] : data.executions[execution];
}

/** @type {Map<string, Uint8Array>} */
const reachedByPlatform = new Map();

/**
 * Marks the top-level nodes that start from a target platform, and all below them.
 * @param {string} platform
 */
export function reachedFrom(platform) {
  const known = reachedByPlatform.get(platform);
  if (known) return known;
  const position = data.platforms.indexOf(platform);
  const reached = new Uint8Array(data.nodes.length);
  const pending = data.roots.filter((root) => root.platform === position).map((root) => root.node);
  for (let node = pending.pop(); node !== undefined; node = pending.pop()) {
    if (reached[node]) continue;
    reached[node] = 1;
    for (const dep of data.nodes[node].deps ?? []) {
      if (!reached[dep]) pending.push(dep);
    }
  }
  reachedByPlatform.set(platform, reached);
  return reached;
}
