// What five open pages, one of them frozen, cost the engine.
//
//   DIPTRACK_BIN=target/release/diptrack node benches/view.js [ROUNDS [SECONDS]]
//
// One demo runs throughout. Each round measures it with no page, with five pages as another
// machine would open them (only their requests), and with five in a Chromium on this machine.
// Exits with 1 if a median changes by 10 % or more, or an update is skipped while pages are open.
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { median } from "../src/view/page/geometry.js";
import { fetchNews, Lab, launchChromium, openPage, until } from "../tests/browser/support.js";

const [rounds = 5, seconds = 10] = process.argv.slice(2).map(Number);
const SETTLING_MS = 3000;

/** @typedef {(address: string) => Promise<() => Promise<unknown>>} Viewers Gives a way to close them. */

/** @type {Viewers} */
async function requestsOnly(address) {
  let open = true;
  const poll = async () => {
    for (let seen = 0; open; await sleep(60)) seen = (await fetchNews(address, seen)).last;
  };
  const pages = [poll(), poll(), poll(), poll()];
  // The frozen one has asked for more than its socket holds, and reads none of it.
  const { hostname, port } = new URL(address);
  const frozen = connect(Number(port), hostname).on("error", () => {});
  frozen.write("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(200));
  return () => {
    open = false;
    frozen.destroy();
    return Promise.all(pages);
  };
}

/** @type {Viewers} */
async function localBrowser(address) {
  const browser = await launchChromium();
  for (let count = 0; count < 5; count++) {
    const { page } = await openPage(browser, address);
    await page.waitForSelector("#status.valid");
    if (count > 0) continue;
    const tools = await page.context().newCDPSession(page);
    await tools.send("Debugger.enable");
    await tools.send("Debugger.pause");
  }
  return () => browser.close();
}

/** @type {[string, Viewers][]} */
const CONDITIONS = [
  ["no page", async () => async () => {}],
  ["five pages, requests only", requestsOnly],
  ["five pages, Chromium here", localBrowser],
];

/**
 * The newest update's time, and how many have been skipped.
 * @param {string} address
 */
async function progress(address) {
  const { messages } = await fetchNews(address);
  const fit = messages.flatMap(({ batch }) => batch?.fits ?? []).at(-1);
  const health = messages.find((message) => message.health)?.health;
  return fit && health && { time: fit.time, skipped: health.skipped };
}

/** @param {Lab} lab */
async function measure(lab) {
  const demo = lab.start("demo", "--view", "0", "--out", lab.path("tracks.csv"));
  const address = await demo.address();
  const mark = () => until("an update", () => progress(address));
  const phases = [];
  for (let round = 0; round < rounds; round++) {
    for (const [name, open] of CONDITIONS) {
      const close = await open(address);
      await sleep(SETTLING_MS);
      const first = await mark();
      await sleep(1000 * seconds);
      const last = await mark();
      await close();
      phases.push({ name, from: first.time, to: last.time, skipped: last.skipped - first.skipped });
    }
  }
  await demo.stop();
  const rows = lab.readTable("tracks.csv").filter(({ status }) => status === 0);
  return phases.map(({ name, from, to, skipped }) => {
    const during = rows.filter(({ time }) => time > from && time <= to);
    return { name, skipped, times: during.map((row) => row.compute_ms) };
  });
}

const lab = new Lab();
const phases = await measure(lab).finally(() => lab.close());
const results = CONDITIONS.map(([name]) => {
  const own = phases.filter((phase) => phase.name === name);
  const times = own.flatMap((phase) => phase.times);
  const skipped = own.reduce((sum, phase) => sum + phase.skipped, 0);
  return { name, updates: times.length, ms: median(times), skipped };
});
console.log("| Viewers | Updates | Median update, ms | Change | Skipped |\n|---|---|---|---|---|");
for (const { name, updates, ms, skipped } of results) {
  const change = 100 * (ms / results[0].ms - 1);
  console.log(`| ${name} | ${updates} | ${ms.toFixed(3)} | ${change.toFixed(1)} % | ${skipped} |`);
  if (name !== results[0].name && !(Math.abs(change) < 10 && skipped === 0)) process.exitCode = 1;
}
