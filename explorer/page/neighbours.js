// One node between its dependents and its deps, and walking among them.

import { element, growingList, span } from "./dom.js";
import { data, dependentsOf, depsOf, targetOf } from "./graph.js";
import { chip, edgeBadge, labelText, tint } from "./parts.js";
import { amendRoute, nodeHref } from "./route.js";

/** @import { Edge } from "./graph.js" */

const SVG = "http://www.w3.org/2000/svg";

/**
 * @param {Edge} edge
 * @param {number} centre
 */
function neighbour({ node, kind }, centre) {
  const { configuration } = data.nodes[node];
  const style = tint(configuration);
  return element(
    "a",
    { class: "neighbour", href: nodeHref(node), style, "data-edge": kind.class },
    element("div", { class: "line" }, labelText(targetOf(node).label), kind.class !== "dep" && edgeBadge(kind)),
    configuration !== data.nodes[centre].configuration && chip(configuration),
  );
}

/**
 * @param {{ id: string, title: string, edges: Edge[], centre: number, showsAll: boolean }} options
 */
function neighbourColumn({ id, title, edges, centre, showsAll }) {
  const shown = edges.filter((edge) => showsAll || !targetOf(edge.node).folded);
  // Edges that change the configuration are few, and are what the reader came for.
  /** @param {Edge} edge */
  const keepsConfiguration = ({ node }) => Number(data.nodes[node].configuration === data.nodes[centre].configuration);
  shown.sort((left, right) => keepsConfiguration(left) - keepsConfiguration(right));
  const hidden = edges.length - shown.length;
  const unfold = element("button", { type: "button", class: "unfold" }, `Show ${hidden} in the prelude and toolchains`);
  unfold.addEventListener("click", () => amendRoute({ all: "1" }));
  return element(
    "div",
    { id, class: "column" },
    element("h2", {}, title, " ", span("muted", String(edges.length))),
    growingList("neighbours", shown, 100, (edge) => neighbour(edge, centre)),
    hidden > 0 && unfold,
  );
}

/**
 * Draws a curve from each neighbour that is scrolled into view to the centre.
 * @param {SVGElement} canvas
 * @param {HTMLElement} centre
 * @param {HTMLElement[]} columns
 */
function drawEdges(canvas, centre, columns) {
  const origin = canvas.getBoundingClientRect();
  const hub = centre.getBoundingClientRect();
  const curves = [];
  for (const list of columns.flatMap((column) => [...column.querySelectorAll("ul")])) {
    const visible = list.getBoundingClientRect();
    for (const row of list.querySelectorAll("a")) {
      const box = row.getBoundingClientRect();
      const middle = box.top + box.height / 2;
      if (middle < visible.top || middle > visible.bottom) continue;
      const [rowX, hubX] = (box.left < hub.left ? [box.right, hub.left] : [box.left, hub.right]).map(
        (x) => x - origin.left,
      );
      const [rowY, hubY] = [middle, hub.top + hub.height / 2].map((y) => y - origin.top);
      const bend = (rowX + hubX) / 2;
      const curve = document.createElementNS(SVG, "path");
      curve.setAttribute("d", `M${rowX} ${rowY}C${bend} ${rowY} ${bend} ${hubY} ${hubX} ${hubY}`);
      curve.setAttribute("data-edge", row.dataset.edge ?? "");
      curve.setAttribute("style", row.getAttribute("style") ?? "");
      curves.push(curve);
    }
  }
  canvas.replaceChildren(...curves);
}

/**
 * Left and right move between the columns, and from an outer one on to its node. Up and down move within a column.
 * @param {KeyboardEvent} event
 * @param {HTMLElement[][]} stops What can take the focus in each of the three columns.
 */
function walk(event, stops) {
  const focused = event.target;
  if (!(focused instanceof HTMLElement) || event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
  const column = stops.findIndex((inColumn) => inColumn.includes(focused));
  const across = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  const down = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (column < 0) return;
  if (across) {
    const next = stops[column + across];
    if (next) next[0]?.focus();
    else focused.click();
    event.preventDefault();
  } else if (down && stops[column].length > 1) {
    stops[column][stops[column].indexOf(focused) + down]?.focus();
    event.preventDefault();
  }
}

/**
 * @param {number} node
 * @param {HTMLElement} centre
 * @param {{ showsAll: boolean }} options
 */
export function neighbourhood(node, centre, { showsAll }) {
  const columns = [
    neighbourColumn({ id: "dependents", title: "Dependents", edges: dependentsOf(node), centre: node, showsAll }),
    neighbourColumn({ id: "deps", title: "Deps", edges: depsOf(node), centre: node, showsAll }),
  ];
  const canvas = document.createElementNS(SVG, "svg");
  canvas.setAttribute("aria-hidden", "true");
  const whole = element("div", { class: "neighbourhood" }, canvas, columns[0], centre, columns[1]);

  const draw = () => drawEdges(canvas, centre, columns);
  new ResizeObserver(draw).observe(whole);
  whole.addEventListener("scroll", draw, { capture: true, passive: true });
  /** @param {HTMLElement} column */
  const stopsIn = (column) => [...column.querySelectorAll("a, button")].filter((stop) => stop instanceof HTMLElement);
  whole.addEventListener("keydown", (event) => walk(event, [stopsIn(columns[0]), [centre], stopsIn(columns[1])]));
  return whole;
}
