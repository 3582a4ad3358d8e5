// Finding nodes by words, by a pasted hash, and by the filters.

import { data, executionsOf, nodesByTarget, reachedFrom } from "./graph.js";
import { configurationKey } from "./route.js";

/** @import { Route } from "./route.js" */

/**
 * @typedef {object} Query
 * @property {string[]} words All must be in the label, in any case.
 * @property {string} [label] The whole label, if the text gives one.
 * @property {number} [configuration]
 * @property {string} [unknownHash] A hash that no configuration here has.
 */

const WHOLE_HASH = /(?<![0-9a-f])[0-9a-f]{16}(?![0-9a-f])/i;
/** As the page shortens them. */
const SHORT_HASH = /(?:^|#)([0-9a-f]{6,16})$/;
const OUTPUT_PATH = /([^/\s]+)\/[0-9a-f]{16}(?:-[0-9a-f]+)?\/(?:(\S*?)\/)??__(\S+?)__(?:\/|\s|$)/;
const LABEL_BEFORE_CONFIGURATION = /([^\s`'"(]*\/\/\S*) \(/;

const lowerCaseLabels = data.targets.map(({ label }) => label.toLowerCase());
const nameStarts = lowerCaseLabels.map((label) => label.lastIndexOf(":") + 1);

/**
 * The target in `TARGET (NAME#HASH)` or in a path below `buck-out`.
 * @param {string} text
 */
function pastedLabel(text) {
  const path = OUTPUT_PATH.exec(text.replaceAll("\\", "/"));
  if (path) return `${path[1]}//${path[2] ?? ""}:${path[3].replaceAll("_eqsb_", "=")}`;
  return LABEL_BEFORE_CONFIGURATION.exec(text)?.[1];
}

/** @param {string} digits */
function configurationStartingWith(digits) {
  const position = data.configurations.findIndex(({ hash }) => hash?.startsWith(digits));
  return position < 0 ? undefined : position;
}

/**
 * @param {string} text
 * @returns {Query}
 */
export function parseQuery(text) {
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  for (const word of words) {
    const digits = SHORT_HASH.exec(word)?.[1];
    const configuration = digits ? configurationStartingWith(digits) : undefined;
    if (configuration !== undefined) return { words: words.filter((other) => other !== word), configuration };
  }
  const hash = WHOLE_HASH.exec(text)?.[0].toLowerCase();
  const label = pastedLabel(text);
  if (!hash) return label ? { words: [], label } : { words };
  const configuration = configurationStartingWith(hash);
  if (configuration !== undefined) return { words: [], label, configuration };
  // The digits may be part of a target's name.
  return { words: label ? [] : words, label, unknownHash: hash };
}

/**
 * @param {Query} query
 * @param {Route} filters
 */
function nodeTests({ configuration }, { platform, executor, cfg, status }) {
  /** @type {((node: number) => boolean)[]} */
  const tests = [];
  /** @param {number} wanted */
  const requireConfiguration = (wanted) => tests.push((node) => data.nodes[node].configuration === wanted);
  if (configuration !== undefined) requireConfiguration(configuration);
  if (cfg) requireConfiguration(data.configurations.findIndex((_, position) => configurationKey(position) === cfg));
  if (platform) {
    const reached = reachedFrom(platform);
    tests.push((node) => reached[node] === 1);
  }
  if (executor) tests.push((node) => executionsOf(node).some(({ chosen }) => chosen === executor));
  if (status) tests.push((node) => (data.nodes[node].stop?.status ?? "configured") === status);
  return tests;
}

/**
 * 0 if the label ends with the word as a whole name, 1 if its name holds the word, and otherwise 2.
 * @param {string} label
 * @param {number} nameStart
 * @param {string} word
 */
function rank(label, nameStart, word) {
  if (word.length >= label.length - nameStart && label.endsWith(word)) return 0;
  return label.includes(word, nameStart) ? 1 : 2;
}

/**
 * @param {string} label
 * @param {string[]} words
 */
function holdsAll(label, words) {
  for (const word of words) {
    if (!label.includes(word)) return false;
  }
  return true;
}

/**
 * Each hit is the matching nodes of one target. The best hits come first.
 * @param {Query} query
 * @param {Route} filters
 */
export function search(query, filters) {
  const tests = nodeTests(query, filters);
  const rule = filters.rule ? data.rules.indexOf(filters.rule) : undefined;
  /** @type {number[][][]} */
  const ranks = [[], [], []];
  const { words, label: wholeLabel } = query;
  // This runs for every target at every keystroke.
  for (let position = 0; position < lowerCaseLabels.length; position++) {
    const label = lowerCaseLabels[position];
    if (!holdsAll(label, words)) continue;
    if (rule !== undefined && data.targets[position].rule !== rule) continue;
    if (wholeLabel && !data.targets[position].label.endsWith(wholeLabel)) continue;
    const all = nodesByTarget[position];
    const nodes = tests.length === 0 ? all : all.filter((node) => tests.every((test) => test(node)));
    if (nodes.length > 0) ranks[words.length === 0 ? 0 : rank(label, nameStarts[position], words[0])].push(nodes);
  }
  return ranks[0].concat(ranks[1], ranks[2]);
}
