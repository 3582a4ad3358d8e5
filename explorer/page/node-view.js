// The view of one node.

import { element, growingList, note, section, span } from "./dom.js";
import { constraintsSection, executionSection, selectsSection, stopSection } from "./explanation.js";
import { data, differingSettings, nodesByTarget, nodesOfLabel, pathTo, targetOf, valuesOf } from "./graph.js";
import { neighbourhood } from "./neighbours.js";
import { configurationLink, instanceLink, labelText, nodeMarks, placeOf, settingValue, tint } from "./parts.js";
import { pathList } from "./path.js";
import { amendRoute, compareHref, nodeKey } from "./route.js";

/** @import { Route } from "./route.js" */

/** @param {number} node */
function centreCard(node) {
  const { configuration } = data.nodes[node];
  const target = targetOf(node);
  const hash = data.configurations[configuration ?? -1]?.hash;
  return element(
    "div",
    { id: "centre", class: "centre", style: tint(configuration), tabindex: "0" },
    element("h1", {}, labelText(target.label)),
    element("div", { class: "line" }, span("code", data.rules[target.rule]), placeOf(node)),
    element("div", { class: "line" }, configurationLink(configuration), nodeMarks(node)),
    hash && span("aside", "hash ", span("whole-hash", hash)),
  );
}

/** @param {{ isUnfolded: boolean }} options */
function legend({ isUnfolded }) {
  const kinds = ["dep", "exec", "toolchain", "transition"];
  const refold = element("button", { type: "button" }, "Fold the prelude and toolchains");
  refold.addEventListener("click", () => amendRoute({ all: undefined }));
  const keys = ["←", "→", "↑", "↓"].map((key) => element("kbd", {}, key));
  return element(
    "div",
    { class: "legend" },
    kinds.map((kind) => element("span", { class: "stroke", "data-edge": kind }, kind)),
    span("keys", keys, " walk, ", element("kbd", {}, "/"), " searches"),
    isUnfolded && refold,
  );
}

/**
 * @param {number} node
 * @param {number} other
 */
function otherInstance(node, other) {
  const settings = differingSettings(node, other);
  const differences = settings
    .slice(0, 3)
    .map((setting) => span("aside", `${setting.split(":").at(-1)} `, settingValue(valuesOf(other)[setting])));
  return [
    element(
      "div",
      { class: "line grow" },
      instanceLink(other),
      differences,
      settings.length > 3 && span("aside", `and ${settings.length - 3} more`),
      settings.length === 0 && span("aside", "equal constraints"),
    ),
    element("a", { class: "button", href: compareHref(node, other) }, "Compare"),
  ];
}

/** @param {number} node */
function othersSection(node) {
  const others = nodesByTarget[data.nodes[node].target].filter((other) => other !== node);
  const list = growingList("rows spread", others, 5, (other) => otherInstance(node, other));
  return others.length > 0 && section("others", "Its other configurations", list);
}

/**
 * For a link to what this page lacks.
 * @param {string} label
 */
export function missingView(label) {
  const nodes = nodesOfLabel(label);
  return [
    section(
      "missing",
      "Not in this graph",
      element("p", {}, labelText(label)),
      note(nodes.length > 0 ? "It does not have that configuration here, but these:" : "The page has no such target."),
      growingList("rows", nodes, 20, instanceLink),
    ),
  ];
}

/** @param {Route} route */
export function nodeView({ target = "", cfg, all }) {
  const node = nodesOfLabel(target).find((candidate) => !cfg || nodeKey(candidate) === cfg);
  if (node === undefined) return missingView(target);
  const { stop, arrival } = data.nodes[node];
  const showsAll = Boolean(all || targetOf(node).folded);
  const path = arrival && section("path", "A shortest path to it", pathList(pathTo(node)));
  const explanation = element(
    "div",
    { class: "halves" },
    element("div", { class: "stack" }, constraintsSection(node), path),
    element("div", { class: "stack" }, othersSection(node), selectsSection(node), executionSection(node)),
  );
  if (stop) return [centreCard(node), stopSection(stop), explanation];
  return [neighbourhood(node, centreCard(node), { showsAll }), legend({ isUnfolded: Boolean(all) }), explanation];
}
