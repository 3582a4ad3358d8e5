// Why a node is as it is: its constraints, its selects, its execution platforms, and what stopped it.

import { count, element, fold, groupBy, growingList, note, section, span } from "./dom.js";
import { attributesOf, data, executionsOf, nodesOfLabel, pathTo, setterOf, valuesOf } from "./graph.js";
import { breakable, edgeName, labelText, nodeLink, place, placeOf, settingValue } from "./parts.js";

/** @import { Attribute, Branch, Execution, Hop, Stop } from "./data.js" */

/** A reason with more characters than this starts its own line. */
const LONG_REASON = 40;

/** @param {number} node */
function topOrigins(node) {
  const { origins } = data.nodes[node];
  return origins === undefined ? undefined : data.origins[origins];
}

/**
 * What gave `node` its value of `setting`: an edge above it, or whatever set it at the top.
 * @param {number} node
 * @param {string} setting
 */
export function originText(node, setting) {
  const setter = setterOf(node, setting);
  const { arrival } = data.nodes[setter];
  if (arrival) {
    const kind = data.edgeKinds[arrival.kind];
    const definition = kind.location && [", defined at ", place(kind.location)];
    const edge = [edgeName(kind), " on ", nodeLink(arrival.from), " ", placeOf(arrival.from)];
    return span("origin", edge, definition || null);
  }
  const origin = topOrigins(setter)?.settings[setting];
  const source = origin && !(origin.isDefault && setter !== node) ? origin.source : "nothing sets it";
  return span("origin", source, setter !== node && [", on ", nodeLink(setter)]);
}

/**
 * Settings are grouped under what set them, the nearest cause first.
 * @param {number} node
 */
export function constraintsSection(node) {
  const own = topOrigins(node)?.settings ?? {};
  const path = pathTo(node);
  const rows = Object.keys({ ...valuesOf(node), ...own }).map((setting) => {
    const setter = setterOf(node, setting);
    return { setting, setter, origin: topOrigins(setter)?.settings[setting] };
  });
  rows.sort((left, right) => path.indexOf(right.setter) - path.indexOf(left.setter));
  const groups = groupBy(rows, ({ setter, origin }) => `${setter} ${origin?.source}`);
  const platform = topOrigins(node)?.platform;
  const { ignored = [] } = data.nodes[node];
  return section(
    "constraints",
    "Constraints",
    platform && note("Starts from ", platform, "."),
    rows.length === 0 && note("It has none."),
    [...groups.values()].flatMap((group) => [
      element("h3", {}, originText(node, group[0].setting)),
      growingList("settings", group, 12, ({ setting, origin }) => [
        labelText(setting),
        settingValue(valuesOf(node)[setting] ?? origin?.value),
        ...(origin?.notes ?? []).map((text) => span("remark", text)),
      ]),
    ]),
    ignored.length > 0 && [
      element("h3", { class: "warning" }, "Its own modifiers are ignored, because only the top-level target's count"),
      growingList("plain ignored", ignored, 4, (reason) => span("aside", data.reasons[reason])),
    ],
  );
}

/** @param {Branch[]} branches */
function branchList(branches) {
  const takenFirst = [...branches].sort((left, right) => Number(right.taken) - Number(left.taken));
  return growingList("verdicts", takenFirst, 4, ({ key, taken, verdict }) =>
    verdictRow(taken ? "yes" : "no", labelText(key ?? "DEFAULT"), verdict),
  );
}

/**
 * @param {"yes" | "no" | "untried"} outcome
 * @param {Node} subject
 * @param {string} reason
 */
function verdictRow(outcome, subject, reason) {
  return element(
    "div",
    { class: `verdict ${outcome}` },
    subject,
    " ",
    span(reason.length > LONG_REASON ? "reason long" : "reason", reason.replaceAll("; ", ";\n")),
  );
}

/** @param {Attribute} attribute */
export function attributeBlock({ name, value, selects }) {
  return element(
    "div",
    { class: "attribute" },
    element("h3", {}, span("code", name)),
    value === null ? note("It does not resolve.") : element("pre", {}, value),
    selects.map((select) => branchList(data.selects[select])),
  );
}

/** @param {number} node */
export function selectsSection(node) {
  const attributes = attributesOf(node);
  const shown = attributes.filter(({ isSet, value }) => isSet || value === null);
  const defaults = attributes.filter((attribute) => !shown.includes(attribute));
  if (attributes.length === 0) return null;
  return section(
    "selects",
    "Selects",
    shown.map(attributeBlock),
    defaults.length > 0 &&
      fold(`${count(defaults.length, "attribute")} with selects in the rule's defaults`, () =>
        element("div", {}, defaults.map(attributeBlock)),
      ),
  );
}

/** @param {Execution} execution */
export function executionBlock({ group, chosen, note: remark, rejected, notTried }) {
  const rows = [
    ...rejected.map(({ platform, reason }) => verdictRow("no", labelText(platform), `rejected: ${reason}`)),
    chosen ? verdictRow("yes", labelText(chosen), remark ?? "chosen") : note("No platform suits."),
    ...notTried.map((platform) => verdictRow("untried", labelText(platform), "not tried")),
  ];
  return element(
    "div",
    {},
    group && element("h3", {}, "Group ", span("code", group)),
    growingList("verdicts", rows, rejected.length + 4, (row) => row),
  );
}

/** @param {number} node */
export function executionSection(node) {
  const executions = executionsOf(node);
  return executions.length > 0 && section("execution", "Execution platform", executions.map(executionBlock));
}

/** @param {Hop} hop */
function hopStep({ label, configuration, location }) {
  const node = nodesOfLabel(label).find(
    (candidate) => data.configurations[data.nodes[candidate].configuration ?? -1]?.id === configuration,
  );
  const name = node === undefined ? labelText(label) : nodeLink(node);
  return element(
    "div",
    { class: "line" },
    name,
    place(location),
    configuration && span("aside", breakable(configuration)),
  );
}

/** @param {Stop} stop */
export function stopSection({ status, reason, chain }) {
  const hops = chain.map((hop) => data.hops[hop]);
  const culprit = hops.length > 1 ? hops.at(-1) : undefined;
  const card = section(
    "stop",
    status === "skipped" ? "Why it was skipped" : "Why it is broken",
    culprit && element("p", {}, "Because of its dep ", labelText(culprit.label), ":"),
    element("pre", {}, data.reasons[reason]),
    culprit && growingList("path chain", hops, 12, hopStep),
    status === "skipped" && note(span("code", "cfgraph explain"), " looks for modifiers that make it compatible."),
  );
  card.classList.add(status);
  return card;
}
