// How labels, configurations and edges look in every view.

import { element, growingList, span } from "./dom.js";
import { data, differingSettings, isForward, nodesOfLabel, targetOf, valuesOf } from "./graph.js";
import { configurationHref, nodeHref } from "./route.js";

/** Each is far from those before it. Later configurations take them again, turned a little and in another shade. */
const HUES = [255, 50, 150, 330, 200, 95, 15, 295];
const SHADES = [0, -0.17, 0.13];
const SHORT_HASH_LENGTH = 6;

/**
 * The style that gives an element a configuration's colour. Placeholders are grey.
 * @param {number | undefined} configuration
 */
export function tint(configuration) {
  if (configuration === undefined || !data.configurations[configuration].hash) return "--hue:0;--chroma:0;--shade:0";
  const round = Math.floor(configuration / HUES.length);
  const hue = HUES[configuration % HUES.length] + 22 * round;
  return `--hue:${hue % 360};--chroma:1;--shade:${SHADES[round % SHADES.length]}`;
}

/**
 * Lets a long label wrap after its slashes, and not within a word.
 * @param {string} text
 */
export function breakable(text) {
  return text.split(/(?<=\/)(?!\/)|(?=#)/).flatMap((part, position) => (position ? [element("wbr"), part] : [part]));
}

/** @param {string} label */
export function labelText(label) {
  const name = label.lastIndexOf(":") + 1;
  return span(
    "label",
    span("package", breakable(label.slice(0, name))),
    element("wbr"),
    span("name", label.slice(name)),
  );
}

/** @param {number} node */
export function nodeLink(node) {
  return element("a", { href: nodeHref(node) }, labelText(targetOf(node).label));
}

/**
 * A link to a target in any configuration, or plain text if the page lacks it.
 * @param {string} label
 */
export function targetLink(label) {
  const [node] = nodesOfLabel(label);
  return node === undefined ? labelText(label) : nodeLink(node);
}

/** @param {string | null} location */
export function place(location) {
  return location && span("place", breakable(location));
}

/** @param {number} node */
export function placeOf(node) {
  const { file, line } = targetOf(node);
  return place(`${data.files[file]}:${line}`);
}

/** @param {number} configuration */
export function configurationName(configuration) {
  const { name, hash } = data.configurations[configuration];
  return hash ? `${name} #${hash.slice(0, SHORT_HASH_LENGTH)}` : name;
}

/**
 * @param {number | undefined} configuration
 * @param {string} [link]
 */
export function chip(configuration, link) {
  const { name, hash, id } = data.configurations[configuration ?? -1] ?? { name: "no configuration" };
  return element(
    link ? "a" : "span",
    { class: "chip", style: tint(configuration), title: id, href: link },
    span("", span("chip-name", breakable(name)), hash && [" ", span("hash", `#${hash.slice(0, SHORT_HASH_LENGTH)}`)]),
  );
}

/** @param {number | undefined} configuration */
export function configurationLink(configuration) {
  return chip(configuration, configuration === undefined ? undefined : configurationHref(configuration));
}

/**
 * What sets a node apart from others with its configuration.
 * @param {number} node
 */
export function nodeMarks(node) {
  const { exec, stop } = data.nodes[node];
  return [
    exec !== undefined && span("aside", "runs on ", chip(exec)),
    stop && span(`badge ${stop.status}`, stop.status),
    isForward(node) && span("aside", "before its transition"),
  ];
}

/**
 * A link to a node, for where its label is already shown.
 * @param {number} node
 */
export function instanceLink(node) {
  return span("instance", chip(data.nodes[node].configuration, nodeHref(node)), nodeMarks(node));
}

/** @param {import("./data.js").EdgeKind} kind */
export function edgeBadge(kind) {
  return element("span", { class: `badge edge-${kind.class}`, title: kind.text }, kind.class);
}

/**
 * The badge, with the transition, platform or group that the edge names.
 * @param {import("./data.js").EdgeKind} kind
 */
export function edgeName(kind) {
  const named = kind.text.slice(kind.class.length).trim();
  return span("edge-name", edgeBadge(kind), named && " ", named && span("code", breakable(named)));
}

/** @param {string | null | undefined} value */
export function settingValue(value) {
  return value === null || value === undefined ? span("code muted", "(unset)") : span("value", value);
}

/** @param {import("./data.js").Configuration} configuration */
export function valueList({ values }) {
  return growingList("settings", Object.entries(values), 12, ([setting, value]) => [
    labelText(setting),
    settingValue(value),
  ]);
}

/**
 * What an edge does to the configuration. If any of the `notable` settings change, the others are folded.
 * @param {number} dependent
 * @param {number} dep
 * @param {string[]} notable
 */
export function changeList(dependent, dep, notable = []) {
  const all = differingSettings(dependent, dep);
  const first = all.filter((setting) => notable.includes(setting));
  const settings = [...first, ...all.filter((setting) => !notable.includes(setting))];
  return growingList("changes", settings, first.length || 2, (setting) =>
    span(
      first.includes(setting) ? "notable" : "",
      labelText(setting),
      " ",
      settingValue(valuesOf(dependent)[setting]),
      " → ",
      settingValue(valuesOf(dep)[setting]),
    ),
  );
}
