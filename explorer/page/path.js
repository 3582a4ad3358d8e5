// A path from a top-level target, with what each edge does to the configuration.

import { count, element, fold, growingList, span } from "./dom.js";
import { data } from "./graph.js";
import { changeList, configurationLink, edgeName, nodeLink, nodeMarks, placeOf } from "./parts.js";

/** A run of plain deps longer than this is folded. */
const MOST_PLAIN_STEPS = 3;

/**
 * @typedef {object} Marks What to point out when two paths are compared.
 * @property {number} [parting] The node at which the configurations part.
 * @property {string[]} [settings] Those in which the ends of the paths differ.
 */

/**
 * @param {number} node
 * @param {Marks} marks
 */
function pathStep(node, { parting, settings }) {
  const { arrival, configuration } = data.nodes[node];
  const kind = arrival && data.edgeKinds[arrival.kind];
  const changes = arrival && data.nodes[arrival.from].configuration !== configuration;
  return element(
    "li",
    { class: node === parting ? "step parting" : "step" },
    node === parting && span("parting-mark", "parts here"),
    arrival && kind && kind.class !== "dep" && element("div", {}, edgeName(kind), " ", placeOf(arrival.from)),
    element(
      "div",
      { class: "line" },
      nodeLink(node),
      (changes || !arrival) && configurationLink(configuration),
      nodeMarks(node),
    ),
    changes && changeList(arrival.from, node, settings),
  );
}

/**
 * Only runs of plain deps are folded, never an edge that does anything.
 * @param {number[]} path
 * @param {Marks} marks
 */
export function pathList(path, marks = {}) {
  /** @param {number | undefined} node */
  const isPlain = (node) => node !== undefined && node !== marks.parting && data.nodes[node].arrival?.kind === 0;
  const list = element("ol", { class: "path" });
  for (let start = 0; start < path.length; ) {
    let end = start;
    // The step above an edge that matters is that edge's start, so it stays.
    while (isPlain(path[end]) && isPlain(path[end + 1])) end++;
    if (end - start > MOST_PLAIN_STEPS) {
      const run = path.slice(start, end);
      const folded = fold(count(run.length, "plain dep"), () => growingList("plain", run, 50, nodeLink));
      list.append(element("li", { class: "step" }, folded));
      start = end;
    } else {
      list.append(pathStep(path[start++], marks));
    }
  }
  return list;
}
