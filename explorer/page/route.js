// The view lives in the URL's fragment. It names labels and hashes, not positions, so a link fits a later page too.

import { data, targetOf } from "./graph.js";

/** @typedef {Record<string, string | undefined>} Route */

/** @returns {Route} */
export function currentRoute() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

/** @param {Route} route */
export function href(route) {
  /** @param {string} text */
  const encode = (text) => encodeURIComponent(text).replaceAll("%2F", "/").replaceAll("%3A", ":");
  const pairs = Object.entries(route).flatMap(([key, value]) => (value ? [`${encode(key)}=${encode(value)}`] : []));
  return `#${pairs.join("&")}`;
}

/**
 * Changes a part of the current view, with no new entry in the history.
 * @param {Route} changes
 */
export function amendRoute(changes) {
  location.replace(href({ ...currentRoute(), ...changes }));
}

/** @param {number} configuration */
export function configurationKey(configuration) {
  const { hash, id } = data.configurations[configuration];
  return hash ?? id;
}

/**
 * What tells a node from the others of its target.
 * @param {number} node
 */
export function nodeKey(node) {
  const { configuration, exec } = data.nodes[node];
  const keys = [configuration, exec].flatMap((part) => (part === undefined ? [] : [configurationKey(part)]));
  return keys.join(".") || "none";
}

/** @param {number} node */
export function nodeHref(node) {
  return href({ view: "node", target: targetOf(node).label, cfg: nodeKey(node), all: currentRoute().all });
}

/**
 * @param {number} left
 * @param {number} right
 */
export function compareHref(left, right) {
  return href({ view: "compare", target: targetOf(left).label, left: nodeKey(left), right: nodeKey(right) });
}

/** @param {number} configuration */
export function configurationHref(configuration) {
  return href({ view: "search", cfg: configurationKey(configuration) });
}
