// Building elements. A string always becomes a text node, so nothing in a project can become markup.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | boolean | undefined>} Attributes */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {...(Child | Child[])} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) made.setAttribute(name, value === true ? "" : value);
  }
  for (const child of children.flat()) {
    if (child) made.append(child);
  }
  return made;
}

/**
 * @param {string} className
 * @param {...(Child | Child[])} children
 */
export function span(className, ...children) {
  return element("span", { class: className }, ...children);
}

/** @param {...(Child | Child[])} children */
export function note(...children) {
  return element("p", { class: "muted" }, ...children);
}

/**
 * @param {string} id
 * @param {string} title
 * @param {...(Child | Child[])} children
 */
export function section(id, title, ...children) {
  return element("section", { id, class: "card" }, element("h2", {}, title), ...children);
}

const NUMBERS = new Intl.NumberFormat("en");

/**
 * `1 target`, `2,000 targets`.
 * @param {number} number
 * @param {string} noun
 */
export function count(number, noun) {
  return `${NUMBERS.format(number)} ${noun}${number === 1 ? "" : "s"}`;
}

const MORE_AT_A_TIME = 200;

/**
 * A list that starts with its first `shown` items, and grows on request.
 * @template Item
 * @param {string} className
 * @param {Item[]} items
 * @param {number} shown
 * @param {(item: Item) => Child | Child[]} render
 */
export function growingList(className, items, shown, render) {
  const list = element("ul", { class: className });
  const button = element("button", { type: "button" });
  const last = element("li", { class: "more" }, button);
  let length = 0;
  /** @param {number} more */
  const grow = (more) => {
    // A button in place of one item saves nothing.
    const end = items.length <= length + more + 1 ? items.length : length + more;
    const rows = items.slice(length, end).map((item) => element("li", {}, render(item)));
    length = end;
    last.remove();
    list.append(...rows);
    button.textContent = `Show more (${NUMBERS.format(items.length - end)} left)`;
    if (end < items.length) list.append(last);
    return rows[0];
  };
  button.addEventListener("click", () => grow(MORE_AT_A_TIME)?.querySelector("a")?.focus());
  grow(shown);
  return list;
}

/**
 * A fold whose content is made when it is first opened.
 * @param {Child | Child[]} summary
 * @param {() => Node} content
 */
export function fold(summary, content) {
  const details = element("details", {}, element("summary", {}, summary));
  details.addEventListener("toggle", () => details.append(content()), { once: true });
  return details;
}

/** @typedef {{ value: string, text: string }} Choice */

/**
 * @param {{ id: string, label: string, choices: Choice[], chosen: string }} options
 * @param {(value: string) => void} onChange
 */
export function picker({ id, label, choices, chosen }, onChange) {
  // A link from another graph can name what this one lacks. The list must still show what filters the view.
  const all = choices.some(({ value }) => value === chosen) ? choices : [...choices, { value: chosen, text: chosen }];
  const options = all.map(({ value, text }) => element("option", { value, selected: value === chosen }, text));
  const select = element("select", { id }, options);
  select.addEventListener("change", () => onChange(select.value));
  return element("label", { class: "picker" }, span("muted", label), select);
}

/**
 * Groups in order of first appearance.
 * @template Item, Key
 * @param {Iterable<Item>} items
 * @param {(item: Item) => Key} keyOf
 */
export function groupBy(items, keyOf) {
  /** @type {Map<Key, Item[]>} */
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
