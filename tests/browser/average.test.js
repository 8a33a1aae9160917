// The average leads the page, and says whether it is a response.
/** @import { TestContext } from "node:test" */
/** @import { Page } from "playwright-core" */
/** @import { Lab } from "./support.js" */
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { paintOf, settled, SLOT_COLOURS, writtenDuring } from "./pixels.js";
import { writeRecording } from "./recording.js";
import { launchChromium, newLab, openPage, SCREENS, until } from "./support.js";

const DATA = process.env.DIPTRACK_DATA;
const REAL = { skip: !DATA && "needs the recordings in DIPTRACK_DATA" };
/** With one tracked dipole, the average's has the second colour. */
const [, VERMILION] = SLOT_COLOURS;

const browser = await launchChromium();
after(() => browser.close());

/**
 * Runs `check` on a report at each size of screen, with the rows of its `--evoked` table.
 * @param {TestContext} context
 * @param {object} events
 * @param {(lab: Lab) => string} recording
 * @param {(page: Page, rows: Record<string, number>[]) => Promise<void>} check
 * @param {object} more Further sections of the configuration.
 */
async function checkAverage(context, events, recording, check, more = {}) {
  const lab = newLab(context, browser);
  const settings = { head: { grid: { spacing_mm: 10 } }, window: { hop_ms: 100 }, events, ...more };
  const outputs = ["out", "evoked", "report"].map((flag) => `--${flag}=${lab.path(flag)}.html`);
  const config = lab.write("track.yaml", JSON.stringify(settings));
  const track = lab.start("track", config, recording(lab), ...outputs);
  assert.equal(await track.status, 0, track.log);
  for (const screen of SCREENS) {
    const { page, faults } = await openPage(browser, pathToFileURL(lab.path("report.html")).href);
    await page.setViewportSize(screen);
    await page.waitForSelector("#average-rows tr");
    await settled(page);
    await check(page, lab.readTable("evoked.html"));
    assert.equal(faults.join("\n"), "");
    await page.close();
  }
}

const visualTask = () => `${DATA}/eeg/visual-task_raw.fif.gz`;

/** @param {Page} page */
async function shownPosition(page) {
  const cells = await page.locator("#average-rows td").allTextContents();
  return cells.slice(1, 4).map((text) => Number(text.replace("−", "-")));
}

test("a report opens on the final average of a real response", REAL, (context) =>
  checkAverage(context, { fit_ms: [250, 450] }, visualTask, async (page, rows) => {
    const { trials, snr, peak_ms, d1_x, d1_y, d1_z } = rows[rows.length - 1];
    const counts = await page.innerText("#codes");
    assert.match(counts, new RegExp(`${trials} kept, ${80 - trials} rejected \\(.*\\d blink`));
    assert.match(await page.innerText("#verdict"), new RegExp(`^A response .* ${snr.toFixed(1)},`));
    const position = await shownPosition(page);
    [d1_x, d1_y, d1_z].forEach((mm, axis) => assert.ok(Math.abs(position[axis] - mm) < 0.1));
    const [epoch, heads] = await Promise.all(
      ["#epoch", "#heads"].map((id) => page.locator(id).boundingBox()),
    );
    assert.ok(epoch && heads && epoch.y + epoch.height <= Math.min(heads.y, SCREENS[0].height));
    assert.ok((await paintOf(page, "#epoch-canvas", VERMILION)).count > 100);

    await page.fill("#slider", "0");
    await settled(page);
    assert.match(await page.innerText("#codes"), /\b0 kept/);
    const last = String(await page.getAttribute("#slider", "max"));
    const written = await writtenDuring(page, () => page.fill("#slider", last));
    const texts = written.map(({ text }) => text);
    for (const text of ["EEG", "GFP", "Dipoles", "snr", `peak ${peak_ms.toFixed(0)} ms`]) {
      assert.ok(texts.includes(text), text);
    }
  }),
);

test("the time before the stimulus is called no response", REAL, (context) =>
  checkAverage(context, { fit_ms: [-200, 0] }, visualTask, async (page) => {
    assert.match(await page.innerText("#verdict"), /^No response stands out/);
    assert.match(await page.innerText("#average-rows"), /a1\s+position unknown/);
    assert.equal((await paintOf(page, "#progress-canvas", VERMILION)).count, 0);
  }),
);

test("events that are fitted alone are drawn as a cluster around their median", (context) =>
  checkAverage(
    context,
    { average: false, epoch_ms: [-100, 100], fit_ms: [15, 35] },
    (lab) => writeRecording(lab, "eeg.vhdr"),
    async (page, rows) => {
      const verdict = await page.innerText("#verdict.valid");
      assert.equal(verdict, "20 of 20 events drawn have a radius under 40 mm");
      assert.match(await page.innerText("#average-map-note"), /^of event 20 at its peak/);
      const xs = rows.map((row) => row.d1_x).sort((a, b) => a - b);
      assert.ok(Math.abs((await shownPosition(page))[0] - (xs[9] + xs[10]) / 2) < 0.15);
      assert.match(await page.innerText("#average-fit thead"), /scatter/);
      assert.ok((await paintOf(page, "#cluster-top .marks", VERMILION)).count > 10);
      assert.ok(await page.isHidden("#progress"));
    },
  ));

test("single events that hold only the background are not called a finding", REAL, (context) =>
  checkAverage(
    context,
    { average: false, epoch_ms: [-200, 200], fit_ms: [-10, 10] },
    visualTask,
    async (page, rows) => {
      const believed = rows.filter((row) => row.d1_radius < 40).length;
      const verdict = await page.innerText("#verdict:not(.valid)");
      assert.equal(verdict, `${believed} of ${rows.length} events drawn have a radius under 40 mm`);
    },
    { noise: { baseline_s: 20 } },
  ),
);

test("a report opens on a code that has trials, and marks a pooled event once", (context) =>
  checkAverage(
    context,
    { codes: [7, 1], pool: { 10: [1, 7] }, epoch_ms: [-100, 100], fit_ms: [15, 35] },
    (lab) => writeRecording(lab, "eeg.vhdr"),
    async (page) => {
      assert.equal(await page.innerText("#codes [aria-pressed=true]"), "code 1");
      const written = await writtenDuring(page, () => page.fill("#slider", "20"));
      const labels = written
        .filter(({ panel }) => panel === "trace-canvas")
        .map(({ text }) => text);
      assert.ok(labels.includes("1, 10"), labels.join(" | "));
    },
  ));

test("the live page counts the trials, also when all of them are rejected", async (context) => {
  const lab = newLab(context, browser);
  lab.start("demo", "--subject-only");
  const events = { channel: "STI 014", codes: [1, 2] };
  for (const [artifacts, counts] of /** @type {const} */ ([
    [{ eeg_uv: 1 }, /\b0 kept, \d+ rejected \(.*\d peak-to-peak limit/],
    [{}, /\b[2-9] kept/],
  ])) {
    const settings = {
      head: { grid: { spacing_mm: 12 } },
      window: { hop_ms: 100 },
      events,
      artifacts,
    };
    const run = lab.start("run", lab.write("run.yaml", JSON.stringify(settings)), "--view=0");
    const { page } = await openPage(browser, await run.address());
    await until("the counts", async () => counts.test(await page.innerText("#codes")));
    assert.match(await page.innerText("#codes li:last-child"), /code 2\s*0 kept, 0 rejected/);
    await page.close();
    await run.stop();
  }
});
