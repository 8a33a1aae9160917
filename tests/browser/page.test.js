// The page in a real browser, fed by the real binary.
import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { drawnDipoles, pictureOf, redOfMap, slicePixels } from "./pixels.js";
import { writeRecording } from "./recording.js";
import { fetchNews, launchChromium, newLab, openPage, until } from "./support.js";

const HOSTILE = `<img src=x onerror="document.title=1"></script><b>&amp;`;
const ALL_VIEWS = ["side", "back", "top"];

const browser = await launchChromium();
after(() => browser.close());

/** @type {(a: number[], b: number[]) => number} */
const apart = (a, b) => Math.hypot(...a.map((value, axis) => value - b[axis]));

test("the demo's dipoles are drawn where the sources are, and move", async (context) => {
  const demo = newLab(context, browser).start("demo", "--view", "0");
  const address = await demo.address();
  const { page, faults } = await openPage(browser, address);

  // One dipole may hide another in a view, so wait for a frame that shows them all.
  const clearFrame = async () => {
    const dipoles = await drawnDipoles(page);
    const { messages } = await fetchNews(address);
    const truths = messages.flatMap(({ batch }) => batch?.truths ?? []);
    const recent = truths.filter(({ time }) => time > truths[truths.length - 1].time - 1);
    const sources = recent.at(-1)?.positions ?? [];
    const isFound = (/** @type {unknown} */ _, /** @type {number} */ source) =>
      dipoles.some(
        ({ position, views }) =>
          views.length === ALL_VIEWS.length &&
          recent.some(
            ({ positions }) => positions[source] && apart(positions[source], position) < 5,
          ),
      );
    return sources.length > 0 && sources.every(isFound) ? dipoles : undefined;
  };
  const first = await until("a dipole on each source", clearFrame);
  const traces = await pictureOf(page, "#trace-canvas");
  await until("a dipole to follow its source for 15 mm", async () =>
    (await clearFrame())?.some(({ position }) =>
      first.every((old) => apart(old.position, position) > 15),
    ),
  );
  assert.notEqual(await pictureOf(page, "#trace-canvas"), traces);
  assert.ok(await page.isVisible("#key-truth"));

  const backdrop = await pictureOf(page, "#free canvas");
  await page.dragAndDrop("#free", "#top");
  await until("the head to turn", async () => (await pictureOf(page, "#free canvas")) !== backdrop);
  await page.waitForSelector("#banner", { state: "hidden" });
  assert.equal(faults.join("\n"), "");

  await demo.stop();
  await page.waitForSelector("#banner:has-text('Connection lost')");
  // The browser itself logs each request that finds no server.
  assert.deepEqual(
    faults.filter((fault) => !fault.includes("net::ERR_")),
    [],
  );
});

test("a hostile name stays text, and the banner follows the sender", async (context) => {
  const lab = newLab(context, browser);
  const recording = writeRecording(lab, "eeg.vhdr");
  const config = lab.write("run.yaml", JSON.stringify({ input: { stream: { name: HOSTILE } } }));
  const address = await lab.start("run", config, "--view", "0").address();
  const { page, faults } = await openPage(browser, address);
  await page.waitForSelector("#banner:has-text('Waiting for data')");

  const send = () => lab.start("replay", recording, "--name", HOSTILE, "--loop");
  const sender = send();
  await page.waitForSelector("#status.valid");
  assert.equal(await page.textContent("#name"), HOSTILE);
  await until("the true rate", async () =>
    /true rate2[45]\d\.\d Hz/.test((await page.textContent("#health")) ?? ""),
  );

  await sender.stop("SIGKILL");
  await until("the banner to name the stream", async () =>
    (await page.textContent("#banner"))?.includes(HOSTILE),
  );
  assert.equal(await page.innerText("#banner-title"), "No data");
  assert.ok(await page.isVisible("#banner"));
  assert.equal(await page.locator("img, header b, #banner b").count(), 0);

  send();
  await page.waitForSelector("#status.valid");
  assert.ok(await page.isHidden("#banner"));
  assert.equal(faults.join("\n"), "");
});

test("a report shows the rows of the tracks as its slider moves", async (context) => {
  const lab = newLab(context, browser);
  const name = "<img src=x onerror=alert(1)>.vhdr";
  const settings = {
    solver: { dipoles: 1 },
    regions: [{ name: "back", center_mm: [-50, -45, 75], radius_mm: 20, band_hz: [8, 13] }],
    triggers: [{ name: "trough", region: "back", phase_deg: 180 }],
    events: { codes: [1], epoch_ms: [-100, 300], fit_ms: [0, 100] },
  };
  const config = lab.write("track.yaml", JSON.stringify(settings));
  const outputs = ["--out", lab.path("tracks.csv"), "--report", lab.path("report.html")];
  const track = lab.start("track", config, writeRecording(lab, name), ...outputs);
  assert.equal(await track.status, 0, track.log);
  const rows = lab.readTable("tracks.csv");
  const { page, faults } = await openPage(browser, pathToFileURL(lab.path("report.html")).href);
  await page.waitForSelector("#status.valid");
  assert.equal(await page.textContent("#name"), name);
  // The region is behind and left of the centre, and so is its strongest electrode.
  assert.match(await page.innerText("#region-maps"), /back\s+(P3|P7|O1) \+1\.00/);
  assert.match(await page.innerText("#hit-verdict"), /^Judged on \d+ trials: \d° from the target/);
  assert.ok(await page.isHidden("#faults"));

  for (const index of [200, rows.length - 1]) {
    const { time, d1_x, d1_y, d1_z } = rows[index];
    await page.fill("#slider", String(index));
    await page.evaluate(() => new Promise(requestAnimationFrame));
    assert.equal(await page.textContent("#clock"), `${time.toFixed(3)} s`);
    const [dipole] = await drawnDipoles(page);
    assert.ok(apart(dipole.position, [d1_x, d1_y, d1_z]) < 0.1);
    assert.deepEqual(dipole.views, ALL_VIEWS);
  }

  // At a positive peak the maps are red above the source: left, and towards the back.
  let index = 200;
  await until("a positive peak", async () => {
    await page.fill("#slider", String(index++));
    await page.evaluate(() => new Promise(requestAnimationFrame));
    const [measured, fitted, difference] = await Promise.all(
      [0, 1, 2].map((map) => redOfMap(page, map)),
    );
    return (
      [measured, fitted].every(({ x, y }) => x < 0.45 && y > 0.6) &&
      difference.share < measured.share / 10
    );
  });

  await page.click("#play");
  await until(
    "the player to advance",
    async () => Number(await page.inputValue("#slider")) > index + 10,
  );
  assert.equal(faults.join("\n"), "");
});

const DATA = process.env.DIPTRACK_DATA;

test("a source on the left is on the left of the MRI", { skip: !DATA }, async (context) => {
  const lab = newLab(context, browser);
  const settings = {
    anatomy: { subject: `${DATA}/subjects/fsaverage` },
    regions: [{ name: "hand", area: "ctx-lh-precentral" }],
  };
  const config = lab.write("track.yaml", JSON.stringify(settings));
  const outputs = ["--out", lab.path("tracks.csv"), "--report", lab.path("report.html")];
  const track = lab.start("track", config, writeRecording(lab, "eeg.vhdr"), ...outputs);
  assert.equal(await track.status, 0, track.log);
  assert.ok(statSync(lab.path("report.html")).size < 10e6);
  const { page, faults } = await openPage(browser, pathToFileURL(lab.path("report.html")).href);
  await page.waitForSelector("#slice-canvas[aria-label*='ctx-lh-']");
  await page.fill("#slider", "200");
  await page.evaluate(() => new Promise(requestAnimationFrame));

  const { d1_mni_x: x, d1_mni_y: y, d1_mni_z: z } = lab.readTable("tracks.csv")[200];
  assert.ok(x < -15);
  const [dipole, mirrored, outside] = await Promise.all(
    [x, -x, 80].map((across) => slicePixels(page, [across, y, z])),
  );
  const isGrey = (/** @type {number[]} */ [red, , blue]) => Math.abs(red - blue) < 25;
  assert.ok(!dipole.some(isGrey) && mirrored.every(isGrey), `${dipole} and ${mirrored}`);
  assert.ok(mirrored[0][0] > outside[0][0] + 20, "the brain is brighter than the air");
  assert.match(await page.innerText("body"), /an MRI of fsaverage/);
  assert.equal(faults.join("\n"), "");
});
