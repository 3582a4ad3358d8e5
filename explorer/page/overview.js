// The first view: configurations, the transitions between them, and what is repeated, skipped or broken.

import { count, element, groupBy, growingList, note, section, span } from "./dom.js";
import { data, differingSettings, isForward, nodesOfLabel } from "./graph.js";
import { changeList, configurationLink, edgeName, labelText, nodeLink, place, targetLink, tint } from "./parts.js";
import { compareHref, href } from "./route.js";

/** @import { Cause, Duplicates, Transition } from "./data.js" */

/** @param {number[]} used */
function configurationsSection(used) {
  const most = data.configurations[used[0]]?.nodes;
  const list = growingList("rows bars", used, 8, (position) => {
    const { nodes } = data.configurations[position];
    return [
      element("div", { class: "line heading" }, configurationLink(position), span("aside", count(nodes, "node"))),
      element("div", { class: "bar", style: `${tint(position)};width:${(100 * nodes) / most}%` }),
    ];
  });
  return section("configurations", "Configurations", list, used.length === 0 && note("Nothing was configured."));
}

/** @param {Transition} transition */
function transitionRow({ kind, edges, dependent, dep }) {
  const ends = [dependent, dep].map((node) => configurationLink(data.nodes[node].configuration));
  const example = [span("aside", `${count(edges, "edge")}, such as that to `), nodeLink(dep)];
  return [
    element("div", { class: "line" }, ends[0], span("destination", "→", ends[1])),
    element("div", {}, edgeName(data.edgeKinds[kind]), " ", example),
    changeList(dependent, dep),
  ];
}

function transitionsSection() {
  const list = growingList("rows", data.transitions, 6, transitionRow);
  const none = data.transitions.length === 0 && note("No edge changes the configuration.");
  return section("transitions", "Transitions between them", list, none);
}

/** A target can have thousands of nodes, and the nearest make the best example. */
const MOST_COMPARED = 32;

/**
 * A link to two nodes of the cause's target that differ in its settings, and in as few others as can be.
 * @param {Cause} cause
 */
function exampleLink({ target, settings }) {
  const nodes = nodesOfLabel(target)
    .filter((node) => !data.nodes[node].stop && !isForward(node))
    .slice(0, MOST_COMPARED);
  const pairs = nodes.flatMap((right, position) =>
    nodes.slice(0, position).map((left) => ({ left, right, differing: differingSettings(left, right) })),
  );
  const [best] = pairs
    .filter(({ differing }) =>
      settings.length === 0 ? differing.length === 0 : differing.some((setting) => settings.includes(setting)),
    )
    .sort((one, other) => one.differing.length - other.differing.length);
  return best && element("a", { class: "button", href: compareHref(best.left, best.right) }, "Compare");
}

/** @param {Cause} cause */
function causeRow(cause) {
  const { repeats, summary, location, isExternal, settings, advice, dependent, target } = cause;
  const example = [dependent && targetLink(dependent), dependent && "→", targetLink(target), exampleLink(cause)];
  /**
   * @param {string} name
   * @param {Node} content
   */
  const fact = (name, content) => element("div", { class: "fact" }, span("aside", name), content);
  return [
    element(
      "div",
      {},
      [span("badge repeats", count(repeats, "repeat")), " ", summary, " ", place(location)],
      isExternal && span("aside", ", outside the project"),
    ),
    settings.length > 0 && fact("differ in", growingList("instances", settings, 3, labelText)),
    fact("as in", element("div", { class: "line" }, example)),
    fact("change", span("advice", advice)),
  ];
}

/** @param {Duplicates} duplicates */
function duplicatesBlock({ platform, nodes, distinct, causes }) {
  const isOneOfSeveral = data.duplicates.length > 1;
  return [
    isOneOfSeveral && platform && element("h3", {}, labelText(platform)),
    note(
      nodes === distinct
        ? "Nothing is repeated."
        : `${count(nodes, "node")} have ${count(distinct, "distinct result")}.`,
    ),
    growingList("rows", causes, isOneOfSeveral ? 2 : 4, causeRow),
  ];
}

/** @param {number[]} skipped */
function skippedSection(skipped) {
  const groups = [...groupBy(skipped, (node) => data.nodes[node].stop?.reason ?? 0)];
  groups.sort(([, left], [, right]) => right.length - left.length);
  const list = growingList("rows", groups, 4, ([reason, nodes]) => [
    element("div", {}, span("badge skipped", count(nodes.length, "target")), " ", data.reasons[reason]),
    growingList("instances", nodes, 3, nodeLink),
  ]);
  return section("skipped", "Skipped as incompatible", list);
}

/**
 * A target can be broken on one platform and sound on another.
 * @param {string} label
 * @param {string} message
 */
function brokenLink(label, message) {
  const broken = nodesOfLabel(label).filter((node) => data.nodes[node].stop?.status === "broken");
  const node = broken.find((one) => data.reasons[data.nodes[one].stop?.reason ?? -1] === message) ?? broken[0];
  return node === undefined ? labelText(label) : nodeLink(node);
}

function faultsSection() {
  const list = growingList("rows", data.faults, 4, ({ message, breaks }) => [
    element("pre", {}, message),
    growingList("instances", breaks, 3, (label) => brokenLink(label, message)),
  ]);
  const card = section("faults", "Faults", note("What these break is missing from the graph."), list);
  card.classList.add("broken");
  return card;
}

/**
 * @param {number} number
 * @param {string} noun
 * @param {import("./route.js").Route} [route]
 */
function figure(number, noun, route) {
  const [digits, ...words] = count(number, noun).split(" ");
  const attributes = { class: "figure", href: route && href(route) };
  return element(route ? "a" : "div", attributes, element("b", {}, digits), " ", words.join(" "));
}

export function overview() {
  const used = data.configurations.flatMap(({ nodes }, position) => (nodes > 0 ? [position] : []));
  const nodes = data.configurations.reduce((sum, configuration) => sum + configuration.nodes, 0);
  const skipped = data.nodes.flatMap(({ stop }, node) => (stop?.status === "skipped" ? [node] : []));
  const repeats = data.duplicates.flatMap(({ causes }) => causes).reduce((sum, cause) => sum + cause.repeats, 0);
  const figures = [
    figure(nodes, "node", { view: "search", status: "configured" }),
    figure(used.length, "configuration"),
    figure(repeats, "repeat"),
    figure(skipped.length, "skipped target", { view: "search", status: "skipped" }),
  ];
  const duplicates = section("duplicates", "Causes of duplicates", data.duplicates.flatMap(duplicatesBlock));
  return [
    element("div", { class: "figures" }, figures),
    data.faults.length > 0 && faultsSection(),
    element(
      "div",
      { class: "halves" },
      element("div", { class: "stack" }, configurationsSection(used), transitionsSection()),
      element("div", { class: "stack" }, duplicates, skipped.length > 0 && skippedSection(skipped)),
    ),
  ];
}
