// Drives the page as a person would. `.ci/browser` writes it from the example, and names it in PAGE.

import assert from "node:assert/strict";
import { after, afterEach, before, test } from "node:test";
import { pathToFileURL } from "node:url";
import { launch } from "./launch.js";

const ADDRESS = pathToFileURL(process.env.PAGE ?? "graph.html").href;
const HOSTILE = "root//</script><img src=x onerror=alert(1)>:hostile";
const WATCH_HASH = "ba87c6df87bbe46a";
const LINUX_HASH = "00579437b371a392";

/** @type {import("playwright-core").Browser} */
let browser;
/** @type {import("playwright-core").Page} */
let page;
/** Errors, dialogs, and requests for anything but the page itself. @type {string[]} */
const surprises = [];

before(async () => {
  browser = await launch();
  page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  page.setDefaultTimeout(20_000);
  page.on("request", (request) => request.url().startsWith(ADDRESS) || surprises.push(`request ${request.url()}`));
  page.on("pageerror", (error) => surprises.push(`error ${error.message}`));
  // A request that the page's security policy blocks is reported here.
  page.on("console", (message) => surprises.push(`console ${message.text()}`));
  page.on("dialog", (dialog) => {
    surprises.push(`dialog ${dialog.message()}`);
    dialog.dismiss();
  });
});
afterEach(() => assert.deepEqual(surprises.splice(0), []));
after(() => browser.close());

/** Waits until the page shows the view that its URL names. */
async function settled() {
  await page.waitForFunction(() => document.getElementById("view")?.dataset.shows === location.hash);
}

/** @param {Record<string, string>} route */
async function open(route = {}) {
  await page.goto("about:blank");
  await page.goto(`${ADDRESS}#${new URLSearchParams(route)}`);
  await settled();
}

/** @param {string} selector */
async function texts(selector) {
  await settled();
  return page.locator(selector).allTextContents();
}

/** @param {string} selector */
async function text(selector) {
  return (await texts(selector)).join("\n");
}

test("search by words, by a pasted hash and with filters", async () => {
  await open();
  await page.keyboard.press("/");
  await page.keyboard.type("LIB net");
  assert.deepEqual(await texts(".hit"), ["root//lib:net"]);
  await page.fill("#search", "net");
  assert.deepEqual(await texts(".hit"), ["root//lib:net", "root//app/test:net-test"]);

  await page.fill("#search", WATCH_HASH);
  assert.deepEqual(await texts(".hit"), ["root//app:watch-face", "root//lib:log"].sort(), "by hash");
  assert.match(await text("#configuration"), /root\/\/config:oswatchos/);
  for (const pasted of [`root//lib:log (watch#${WATCH_HASH})`, `buck-out/v2/gen/root/${WATCH_HASH}/lib/__log__/a.o`]) {
    await page.fill("#search", pasted);
    assert.deepEqual(await texts(".hit"), ["root//lib:log"], pasted);
    assert.deepEqual(await texts(".hits .chip-name"), ["watch"], pasted);
  }
  await page.fill("#search", `face watch#${WATCH_HASH.slice(0, 6)}`);
  assert.deepEqual(await texts(".hits .chip-name"), ["watch"]);
  await page.fill("#search", "0123456789abcdef");
  assert.match(await text("main"), /No configuration here has the hash 0123456789abcdef/);

  await page.fill("#search", "//lib:");
  await page.selectOption("#filter-status", "configured");
  await settled();
  await page.selectOption("#filter-platform", "root//platforms:macos");
  assert.deepEqual((await texts(".hit .name")).sort(), ["api", "kqueue", "log", "net"]);
  await page.selectOption("#filter-rule", "genrule");
  assert.deepEqual(await texts(".hit .name"), ["api"]);
  await page.selectOption("#filter-cfg", WATCH_HASH);
  assert.deepEqual(await texts(".hit"), []);
});

test("walk by mouse and by keyboard, with toolchains folded", async () => {
  await open({ view: "search", q: "universal" });
  await page.click(".hit");
  assert.equal(await text("h1"), "root//app:universal");
  assert.deepEqual(await texts("#dependents .label"), ["root//app:desktop"]);
  assert.deepEqual(await texts("#deps .badge"), ["split", "split"]);
  await page.waitForSelector("svg path[data-edge=split]", { state: "attached" });
  const colours = await page.$$eval("svg path", (paths) => paths.map((path) => getComputedStyle(path).stroke));
  assert.equal(new Set(colours).size, 3, "one colour for each configuration");

  for (const key of ["ArrowRight", "ArrowDown", "ArrowRight"]) await page.keyboard.press(key);
  assert.equal(await text("h1"), "root//app:ui");
  assert.match(await text("#centre .chip"), /slice-x86_64/);
  assert.deepEqual(await texts("#deps .label"), ["root//lib:log"]);
  await page.click("#deps .unfold");
  assert.deepEqual(await texts("#deps .label"), ["root//lib:log", "root//tools:cc"]);
  assert.deepEqual(await texts("#deps .badge"), ["toolchain"]);

  for (const key of ["ArrowLeft", "Enter"]) await page.keyboard.press(key);
  assert.equal(await text("h1"), "root//app:universal");
  await page.goBack();
  assert.equal(await text("h1"), "root//app:ui");
});

test("read an explanation", async () => {
  await open({ view: "node", target: "root//app:server" });
  assert.match(await text("#constraints"), /target modifier root\/\/config:mode\[release\] \(app\/BUCK:3\)/);
  assert.deepEqual(await texts("#selects .yes .label"), ["root//config:linux"]);
  assert.match(await text("#selects pre"), /\["-static"\]/);

  await open({ view: "node", target: "root//app:server", cfg: LINUX_HASH });
  assert.match(
    await text("#constraints .ignored"),
    /mode\[release\] \(app\/BUCK:3\) would make root\/\/config:mode release/,
  );

  await open({ view: "node", target: "root//lib:log", cfg: WATCH_HASH });
  assert.match((await texts("#constraints h3"))[0], /^incoming .*to_watch on root\/\/app:watch-face app\/BUCK:18/);

  await open({ view: "search", q: "desktop", status: "configured" });
  await page.click(".hit");
  assert.deepEqual(await texts("#execution .no .name"), ["linux-exec", "windows-exec"]);
  assert.match(await text("#execution .no"), /rejected: tool root\/\/tools:codesign/);
  assert.deepEqual(await texts("#execution .yes .name"), ["macos-exec"]);

  await open({ view: "node", target: "root//app:desktop", cfg: LINUX_HASH });
  assert.match(await text("#stop"), /Why it was skipped.*wants macos, but root\/\/config:os is linux/);
  assert.deepEqual(await texts("#stop .chain .name"), ["desktop", "universal", "ui"]);

  await open();
  await page.click("#faults .rows > li:has-text('is macos') a");
  assert.match(await text("#stop"), /Why it is broken.*wants windows, but root\/\/config:os is macos/s);
});

test("compare two configurations", async () => {
  await open({ view: "search", q: "app:ui" });
  await page.click(".hits .chip:has-text('slice-arm64')");
  await page.click("#others li:has-text('slice-x86_64') >> text=Compare");
  assert.deepEqual(await texts("#differences h3"), ["root//config:cpu"]);
  assert.deepEqual(await texts(".differences .value"), ["arm64", "x86_64"]);
  assert.deepEqual(await texts("#paths > .path .name"), ["universal"]);
  const partings = await texts("#paths .parting .edge-name");
  assert.deepEqual(
    partings,
    ["arm64", "x86_64"].map((cpu) => `split root//rules/transitions.bzl#each_cpu ${cpu}`),
  );

  await open({ view: "compare", target: "root//lib:net", left: LINUX_HASH });
  await page.selectOption("#right", "dc5067359b173c02");
  assert.deepEqual(await texts("#effects .yes .name"), ["linux", "macos"]);
  assert.deepEqual(await texts("#effects .plain .name"), ["epoll", "kqueue"]);
});

test("start from the overview, and link to any view", async () => {
  await open();
  assert.match(await text("#faults"), /root\/\/config:windows/);
  assert.match(await text("#skipped"), /wants macos/);
  await page.click("#transitions > ul > .more button");
  assert.match(await text("#transitions"), /each_cpu x86_64/);
  assert.match(await text("#duplicates"), /each_cpu/);

  for (const link of ["#configurations .chip", ".hit", "#others .button"]) {
    if (link === ".hit") {
      await page.click("#clear");
      await settled();
      await page.fill("#search", "lib:log");
    }
    await page.click(link);
    const shown = await text("main");
    await page.reload();
    assert.equal(await text("main"), shown, page.url());
  }
  await open();
  await page.click("#duplicates a:has-text('Compare')");
  assert.equal((await texts("#differences")).length, 1);

  await open({ view: "node", target: "root//lib:log", cfg: "0123456789abcdef" });
  assert.match(await text("#missing"), /does not have that configuration here/);
  await open({ view: "compare", target: "root//gone:gone" });
  assert.match(await text("#missing"), /no such target/);
});

test("labels and attributes stay text", async () => {
  await open({ view: "search", q: "</script> hostile" });
  assert.deepEqual(await texts(".hit"), [HOSTILE]);
  await page.click(".hit");
  await page.reload();
  assert.equal(await text("h1"), HOSTILE);
  assert.equal(await text("#selects pre"), `["<!--<script>","</script><img src='https://example.invalid/a'>"]`);
  await page.click("#others .button");
  assert.equal(await text("h1"), HOSTILE);
  assert.equal(await page.locator("img").count(), 0);
});

test("every view fits a phone, and follows the theme", async () => {
  await page.setViewportSize({ width: 360, height: 740 });
  for (const view of ["overview", "search", "node", "compare"]) {
    await open({ view, target: "root//lib:log" });
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, view);
  }
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  assert.notEqual(await background(), light);
});
