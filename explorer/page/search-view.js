// The view of search results, with the filters.

import { count, element, growingList, note, picker, span } from "./dom.js";
import { data, isForward, targetOf } from "./graph.js";
import { breakable, configurationName, instanceLink, nodeLink, tint, valueList } from "./parts.js";
import { amendRoute, configurationKey } from "./route.js";
import { parseQuery, search } from "./search.js";

/** @import { Choice } from "./dom.js" */
/** @import { Route } from "./route.js" */

/** @param {Iterable<string>} values */
function sortedChoices(values) {
  return [...new Set(values)].sort().map((value) => ({ value, text: value }));
}

/** @type {{ key: string, label: string, choices: Choice[] }[]} */
const FILTERS = [
  { key: "platform", label: "Target platform", choices: sortedChoices(data.platforms) },
  {
    key: "executor",
    label: "Execution platform",
    choices: sortedChoices(data.executions.flat().flatMap(({ chosen }) => chosen ?? [])),
  },
  { key: "rule", label: "Rule", choices: sortedChoices(data.rules) },
  {
    key: "cfg",
    label: "Configuration",
    choices: data.configurations.map((_, at) => ({ value: configurationKey(at), text: configurationName(at) })),
  },
  { key: "status", label: "Status", choices: sortedChoices(["broken", "configured", "skipped"]) },
];

/** @param {Route} route */
function filterBar(route) {
  const pickers = FILTERS.map(({ key, label, choices }) =>
    picker(
      { id: `filter-${key}`, label, choices: [{ value: "", text: "any" }, ...choices], chosen: route[key] ?? "" },
      (value) => amendRoute({ [key]: value }),
    ),
  );
  return element("div", { class: "filters" }, pickers);
}

/** @param {number} position */
function configurationCard(position) {
  const configuration = data.configurations[position];
  return element(
    "section",
    { id: "configuration", class: "card tinted", style: tint(position) },
    element("h2", { class: "code" }, breakable(configuration.id)),
    Object.keys(configuration.values).length > 0 ? valueList(configuration) : note("It has no constraints."),
  );
}

/** @param {number[]} nodes */
function hitRow(nodes) {
  const best = nodes.find((node) => !isForward(node) && !data.nodes[node].stop) ?? nodes[0];
  const link = nodeLink(best);
  link.classList.add("hit");
  return [
    element("div", { class: "line" }, link, span("aside", data.rules[targetOf(best).rule])),
    growingList("instances", nodes, 3, instanceLink),
  ];
}

/**
 * Up and down move between the hits.
 * @param {KeyboardEvent} event
 */
function moveAmongHits(event) {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  const stops = [...document.querySelectorAll("#search, .hit")];
  const position = event.target instanceof Element ? stops.indexOf(event.target) : -1;
  const next = step && position >= 0 && stops[position + step];
  if (next instanceof HTMLElement) {
    next.focus();
    event.preventDefault();
  }
}

/** @param {Route} route */
export function searchView(route) {
  const query = parseQuery(route.q ?? "");
  const hits = search(query, route);
  const own = route.all ? hits : hits.filter((nodes) => !targetOf(nodes[0]).folded);
  // Whoever finds nothing else was looking for these.
  const shown = own.length > 0 ? own : hits;
  const hidden = hits.length - shown.length;
  const toggle = element(
    "button",
    { type: "button", id: "unfold" },
    route.all ? "Fold the prelude and toolchains" : `Show ${hidden} more in the prelude and toolchains`,
  );
  toggle.addEventListener("click", () => amendRoute({ all: route.all ? undefined : "1" }));

  const clear = element("button", { type: "button", id: "clear" }, "Clear the filters");
  clear.addEventListener("click", () => amendRoute(Object.fromEntries(FILTERS.map(({ key }) => [key, undefined]))));
  const actions = element(
    "div",
    { class: "instances" },
    FILTERS.some(({ key }) => route[key]) && clear,
    (route.all || hidden > 0) && toggle,
  );

  const filtered = data.configurations.findIndex((_, position) => configurationKey(position) === route.cfg);
  const configuration = query.configuration ?? filtered;
  const list = growingList("rows hits", shown, 25, hitRow);
  list.addEventListener("keydown", moveAmongHits);
  const total = element("h2", { id: "total", role: "status" }, count(shown.length, "target"));
  const advice =
    "The page needs the same patterns, platform, modifiers and buckconfig as the build. A content-based path holds no configuration hash.";
  return [
    filterBar(route),
    configuration >= 0 && configurationCard(configuration),
    query.unknownHash && note(`No configuration here has the hash ${query.unknownHash}. ${advice}`),
    element("section", { class: "card" }, element("div", { class: "line heading" }, total, actions), list),
  ];
}
