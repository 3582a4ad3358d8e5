// Two configurations of one target, side by side.

import { count, element, fold, growingList, note, picker, section, span } from "./dom.js";
import { attributeBlock, executionBlock, originText } from "./explanation.js";
import {
  attributesOf,
  data,
  depsOf,
  differingSettings,
  executionsOf,
  isForward,
  nodesOfLabel,
  pathTo,
  targetOf,
  valuesOf,
} from "./graph.js";
import { missingView } from "./node-view.js";
import { configurationName, instanceLink, labelText, nodeLink, settingValue, tint } from "./parts.js";
import { pathList } from "./path.js";
import { amendRoute, nodeKey } from "./route.js";

/** @import { Child } from "./dom.js" */
/** @import { Route } from "./route.js" */
/** @typedef {[number, number]} Pair */

/**
 * @param {Pair} pair
 * @param {(node: number, side: number) => Child | Child[]} render
 */
function sideBySide(pair, render) {
  const sides = pair.map((node, side) =>
    element("div", { class: "side", style: tint(data.nodes[node].configuration) }, render(node, side)),
  );
  return element("div", { class: "sides" }, sides);
}

/** @param {number} node */
function instanceName(node) {
  const { configuration, exec, stop } = data.nodes[node];
  const marks = [
    configuration === undefined ? "no configuration" : configurationName(configuration),
    exec !== undefined && `runs on ${configurationName(exec)}`,
    stop?.status,
    isForward(node) && "before its transition",
  ];
  return marks.filter(Boolean).join(", ");
}

/**
 * @param {Pair} pair
 * @param {number[]} nodes
 */
function sidePickers(pair, nodes) {
  const choices = nodes.map((node) => ({ value: nodeKey(node), text: instanceName(node) }));
  return sideBySide(pair, (node, side) => {
    const [id, label] = side === 0 ? ["left", "One configuration"] : ["right", "The other"];
    const { stop } = data.nodes[node];
    return [
      picker({ id, label, choices, chosen: nodeKey(node) }, (key) => amendRoute({ [id]: key })),
      instanceLink(node),
      stop && element("pre", {}, data.reasons[stop.reason]),
    ];
  });
}

/** @param {Pair} pair */
function differencesSection(pair) {
  const settings = differingSettings(...pair);
  const values = valuesOf(pair[0]);
  const equal = Object.keys(values).filter((setting) => !settings.includes(setting));
  const isOneConfiguration = data.nodes[pair[0]].configuration === data.nodes[pair[1]].configuration;
  return section(
    "differences",
    "Settings that differ",
    settings.length === 0 &&
      note(
        isOneConfiguration ? "None: both have one configuration." : "None: the hashes differ, but no constraint does.",
      ),
    growingList("differences", settings, 8, (setting) => [
      element("h3", {}, labelText(setting)),
      sideBySide(pair, (node) => [settingValue(valuesOf(node)[setting]), originText(node, setting)]),
    ]),
    equal.length > 0 &&
      fold(`${count(equal.length, "setting")} in common`, () =>
        growingList("settings", equal, 50, (setting) => [labelText(setting), settingValue(values[setting])]),
      ),
  );
}

/** @param {Pair} pair */
function pathsSection(pair) {
  const paths = pair.map(pathTo);
  let shared = 0;
  while (shared < paths[0].length && paths[0][shared] === paths[1][shared]) shared++;
  const fork = paths[0][shared - 1];
  // Two nodes of a toolchain can differ in their execution platform alone.
  const aspect = data.nodes[pair[0]].configuration === data.nodes[pair[1]].configuration ? "exec" : "configuration";
  /**
   * @param {number} left
   * @param {number} right
   */
  const areConfiguredAlike = (left, right) => data.nodes[left][aspect] === data.nodes[right][aspect];
  const topsAgree = areConfiguredAlike(paths[0][0], paths[1][0]);
  // On each side, the first node that no longer has the configuration from which both came.
  /** @param {number[]} branch */
  const parting = (branch) =>
    topsAgree ? branch.find((node) => !areConfiguredAlike(node, fork ?? paths[0][0])) : branch[0];
  const start = topsAgree ? "They start from two top-level targets in one configuration." : "They differ from the top.";
  return section(
    "paths",
    "Where they part",
    shared > 0 ? pathList(paths[0].slice(0, shared)) : note(start),
    sideBySide(pair, (_, side) => {
      const branch = paths[side].slice(shared);
      const marks = { parting: parting(branch), settings: differingSettings(...pair) };
      return branch.length > 0 ? pathList(branch, marks) : note("This one ends above.");
    }),
  );
}

/** @param {Pair} pair */
function effectsSection(pair) {
  /**
   * @param {number} node
   * @param {string} name
   */
  const attribute = (node, name) => attributesOf(node).find((candidate) => candidate.name === name);
  /** @param {import("./data.js").Attribute | undefined} found */
  const outcome = (found) =>
    JSON.stringify([
      found?.value,
      found?.selects.map((select) => data.selects[select].find(({ taken }) => taken)?.key),
    ]);
  const names = [...new Set(pair.flatMap(attributesOf).map(({ name }) => name))];
  const differing = names.filter((name) => outcome(attribute(pair[0], name)) !== outcome(attribute(pair[1], name)));

  const depTargets = pair.map((node) => new Set(depsOf(node).map((edge) => targetOf(edge.node))));
  const ownDeps = pair.map((node, side) =>
    depsOf(node).filter((edge) => !depTargets[1 - side].has(targetOf(edge.node))),
  );
  const executors = pair.map((node) => JSON.stringify(executionsOf(node).map(({ chosen }) => chosen)));

  const blocks = differing.map((name) =>
    sideBySide(pair, (node) => {
      const found = attribute(node, name);
      return found ? attributeBlock(found) : note(span("code", name), " is not resolved here.");
    }),
  );
  if (ownDeps.some((deps) => deps.length > 0)) {
    const list = (/** @type {number} */ side) => growingList("plain", ownDeps[side], 8, (edge) => nodeLink(edge.node));
    blocks.push(
      sideBySide(pair, (_, side) => [element("h3", {}, `${count(ownDeps[side].length, "dep")} only here`), list(side)]),
    );
  }
  if (executors[0] !== executors[1]) {
    blocks.push(
      sideBySide(pair, (node) => [element("h3", {}, "Execution platform"), ...executionsOf(node).map(executionBlock)]),
    );
  }
  const none =
    "Both take the same branches, name the same deps and run on the same platforms. Their deps may still differ.";
  return section("effects", "What that changes in this target", blocks.length > 0 ? blocks : note(none));
}

/** @param {Route} route */
export function compareView({ target = "", left, right }) {
  // If the link leaves a side open, a node that does the work says more than one that only forwards.
  const nodes = [...nodesOfLabel(target)].sort((one, other) => Number(isForward(one)) - Number(isForward(other)));
  const first = nodes.find((node) => (left ? nodeKey(node) === left : nodeKey(node) !== right));
  const second = nodes.find((node) => (right ? nodeKey(node) === right : node !== first));
  if (first === undefined || second === undefined) return missingView(target);
  /** @type {Pair} */
  const pair = [first, second];
  const head = [element("h1", {}, labelText(target)), sidePickers(pair, nodes)];
  if (first === second) return [...head, note("Choose two different configurations.")];
  return [...head, differencesSection(pair), pathsSection(pair), effectsSection(pair)];
}
