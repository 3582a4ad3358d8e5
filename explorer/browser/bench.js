// Times a page in Chromium: `node browser/bench.js PAGE.html [SEARCH...]`.
// Each time ends when the frame that shows the result has been drawn. The processor time of the page's thread is
// given too, since it depends less on what else the machine does.

import { statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { launch } from "./launch.js";

const RUNS = 7;
const [file, ...given] = process.argv.slice(2);
const searches = given.length > 0 ? given : ["r", "lib", "src 12", "no such target"];

/** Runs in the page. Gives the time since it began to load. @returns {Promise<number>} */
function timeOfNextFrame() {
  return new Promise((resolve) => requestAnimationFrame(() => setTimeout(() => resolve(performance.now()))));
}

/**
 * Runs in the page.
 * @param {string} text
 * @returns {Promise<number>}
 */
function timeOfSearch(text) {
  const box = /** @type {HTMLInputElement} */ (document.getElementById("search"));
  const start = performance.now();
  box.value = text;
  box.dispatchEvent(new Event("input"));
  return new Promise((resolve) => requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start))));
}

/**
 * The processor time that the page's main thread has spent on tasks, in milliseconds.
 * @param {import("playwright-core").CDPSession} session
 */
async function processorTime(session) {
  const { metrics } = await session.send("Performance.getMetrics");
  return 1000 * (metrics.find(({ name }) => name === "TaskDuration")?.value ?? Number.NaN);
}

/** @param {number[]} times */
function summary(times) {
  const sorted = times.map(Math.round).sort((left, right) => left - right);
  return `median ${sorted[sorted.length >> 1]} ms, slowest ${sorted.at(-1)} ms`.padEnd(34);
}

/** @type {{ name: string, wall: number, processor: number }[]} */
const samples = [];
const browser = await launch();
let nodes = "";
for (let run = 0; run < RUNS; run++) {
  // A new page each time, so that no code is already compiled and the first search is cold.
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  const session = await page.context().newCDPSession(page);
  await session.send("Performance.enable", { timeDomain: "threadTicks" });
  await page.goto(pathToFileURL(file).href);
  samples.push({ name: "open", wall: await page.evaluate(timeOfNextFrame), processor: await processorTime(session) });
  nodes = (await page.locator(".figure").first().textContent()) ?? "";
  for (const text of searches) {
    const before = await processorTime(session);
    const wall = await page.evaluate(timeOfSearch, text);
    const processor = (await processorTime(session)) - before;
    samples.push({ name: `search "${text}" (${await page.textContent("#total")})`, wall, processor });
  }
  await page.close();
}
console.log(`${nodes}, ${(statSync(file).size / 1e6).toFixed(2)} MB, Chromium ${browser.version()}, ${RUNS} runs`);
await browser.close();
for (const name of new Set(samples.map((sample) => sample.name))) {
  const own = samples.filter((sample) => sample.name === name);
  const [wall, processor] = [summary(own.map((one) => one.wall)), summary(own.map((one) => one.processor))];
  console.log(`  ${name.padEnd(40)} wall: ${wall} processor: ${processor}`.trimEnd());
}
