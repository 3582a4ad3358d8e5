// Shows the view that the URL names, and wires up the search box.

import { compareView } from "./compare-view.js";
import { data } from "./graph.js";
import { nodeView } from "./node-view.js";
import { overview } from "./overview.js";
import { currentRoute, href } from "./route.js";
import { searchView } from "./search-view.js";

/** @import { Route } from "./route.js" */

const main = /** @type {HTMLElement} */ (document.getElementById("view"));
const searchBox = /** @type {HTMLInputElement} */ (document.getElementById("search"));
const heading = /** @type {HTMLElement} */ (document.getElementById("title"));

/** @param {Route} route */
function viewOf(route) {
  switch (route.view) {
    case "search":
      return searchView(route);
    case "node":
      return nodeView(route);
    case "compare":
      return compareView(route);
    default:
      return overview();
  }
}

/** @type {Route} */
let shownRoute = {};

function show() {
  const route = currentRoute();
  const focused = document.activeElement?.id;
  const isElsewhere =
    route.view !== shownRoute.view || route.target !== shownRoute.target || route.cfg !== shownRoute.cfg;
  shownRoute = route;
  main.replaceChildren(...viewOf(route).flatMap((child) => child || []));
  main.dataset.shows = location.hash;
  document.title = `${route.target ?? data.title} · cfgraph`;
  const text = route.view === "search" ? (route.q ?? "") : "";
  if (searchBox.value !== text) searchBox.value = text;
  if (isElsewhere) scrollTo(0, 0);
  // The arrow keys start from the centre. Elsewhere, a control that was rebuilt gets its focus back.
  const next = document.getElementById("centre") ?? (focused ? document.getElementById(focused) : null);
  next?.focus({ preventScroll: true });
}

searchBox.addEventListener("input", () => {
  const route = currentRoute();
  // A whole search is one entry in the history, not one for each letter.
  if (route.view === "search") history.replaceState(null, "", href({ ...route, q: searchBox.value }));
  else history.pushState(null, "", href({ view: "search", q: searchBox.value, all: route.all }));
  show();
});

searchBox.addEventListener("keydown", (event) => {
  const first = main.querySelector(".hit");
  if (!(first instanceof HTMLElement) || event.isComposing) return;
  if (event.key === "Enter") first.click();
  if (event.key === "ArrowDown") {
    first.focus();
    event.preventDefault();
  }
});

addEventListener("keydown", (event) => {
  if (event.key === "/" && event.target !== searchBox && !event.ctrlKey && !event.metaKey) {
    searchBox.select();
    searchBox.focus();
    event.preventDefault();
  }
});

addEventListener("hashchange", show);
heading.textContent = data.title;
heading.title = data.title;
show();
