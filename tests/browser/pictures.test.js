// The pictures do not mislead, on a laptop's screen and on half of a desktop's.
/** @import { TestContext } from "node:test" */
/** @import { Page } from "playwright-core" */
/** @import { Message } from "../../src/view/page/messages.js" */
/** @import { Lab } from "./support.js" */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { paintOf, pictureOf, settled, SLOT_COLOURS, writtenDuring } from "./pixels.js";
import { writeRecording } from "./recording.js";
import { launchChromium, newLab, openPage, SCREENS, until } from "./support.js";

const DATA = process.env.DIPTRACK_DATA;
const [BLUE] = SLOT_COLOURS;
/** The style sheet's colours for text and for alarms. */
const [INK, ALARM] = [
  [27, 36, 48],
  [184, 29, 36],
];
/** The index of this electrode in the test recording. */
const CZ = 14;
const EVENTS = { codes: [1], epoch_ms: [-100, 300], fit_ms: [0, 100] };
const STIMULATION = {
  solver: { dipoles: 1 },
  regions: [{ name: "back", center_mm: [-50, -45, 75], radius_mm: 20, band_hz: [8, 13] }],
  triggers: [{ name: "trough", region: "back", phase_deg: 180 }],
};

const browser = await launchChromium();
after(() => browser.close());

/**
 * Tracks a recording, and runs `check` on its report at each size of screen.
 * @param {TestContext} context
 * @param {{settings: object, recording?: (lab: Lab) => string, edit?: (message: Message) => void}} run
 * @param {(page: Page) => Promise<void>} check
 */
async function checkReport(context, { settings, recording, edit }, check) {
  const lab = newLab(context, browser);
  const config = lab.write("track.yaml", JSON.stringify(settings));
  const outputs = ["--out", lab.path("tracks.csv"), "--report", lab.path("report.html")];
  const file = recording?.(lab) ?? writeRecording(lab, "eeg.vhdr");
  const track = lab.start("track", config, file, ...outputs);
  assert.equal(await track.status, 0, track.log);
  if (edit) lab.editReport("report.html", edit);
  for (const screen of SCREENS) {
    const { page, faults } = await openPage(browser, pathToFileURL(lab.path("report.html")).href);
    await page.setViewportSize(screen);
    await page.waitForSelector("#dipole-rows tr");
    await settled(page);
    await check(page);
    assert.equal(faults.join("\n"), "");
    await page.close();
  }
}

/** @type {(page: Page, update: number) => ReturnType<typeof writtenDuring>} */
const seek = (page, update) => writtenDuring(page, () => page.fill("#slider", String(update)));

/**
 * Gives the updates from 200 on a radius of 110 mm, and those from 300 on the largest one.
 * @param {Message} message
 */
function widenRadii({ batch }) {
  batch?.fits.forEach(({ dipoles }, update) => {
    if (update >= 200) for (const dipole of dipoles) dipole.radius = update < 300 ? 110 : 120;
  });
}

test("a radius stays in the head, and at its limit the table has no position", (context) =>
  checkReport(context, { settings: { solver: { dipoles: 1 } }, edit: widenRadii }, async (page) => {
    await seek(page, 250);
    assert.match(await page.innerText("#dipole-rows"), /−\d+\.\d\s+\d+\.\d\s+110/);
    const scalp = await paintOf(page, "#top canvas", [245, 247, 250]);
    const radius = await paintOf(page, "#top .marks", BLUE);
    assert.ok(radius.right - radius.left > (scalp.right - scalp.left) / 2, "the circle is drawn");
    assert.ok(radius.left >= scalp.left && radius.bottom <= scalp.bottom + 2);

    const written = await seek(page, 350);
    assert.match(await page.innerText("#dipole-rows"), /^d1\s+\d+\s+position unknown\s+120\s/);
    assert.ok(written.some(({ text, panel }) => panel === "top" && text === "d1?"));
  }));

test(
  "a radius stays in its slice, and at its limit no area is named",
  { skip: !DATA },
  (context) => {
    const settings = { solver: { dipoles: 1 }, anatomy: { subject: `${DATA}/subjects/fsaverage` } };
    return checkReport(context, { settings, edit: widenRadii }, async (page) => {
      await page.waitForSelector("#slice-canvas[aria-label*='ctx-lh-']");
      await seek(page, 250);
      const mappings = await page.getAttribute("#slice-canvas", "data-mappings");
      const [[sagittalX, , scale], , [, axialY]] = JSON.parse(mappings ?? "");
      const radius = await paintOf(page, "#slice-canvas", BLUE);
      assert.ok(radius.bottom - radius.top > 110 * scale, "the circle is drawn");
      // The slices reach 116 mm behind MNI's origin and 82 mm in front of it.
      assert.ok(radius.left >= sagittalX - 116 * scale - 1);
      assert.ok(radius.top >= axialY - 82 * scale - 1 && radius.bottom <= axialY + 116 * scale + 1);

      const texts = (await seek(page, 350)).map(({ text }) => text).join("\n");
      assert.match(texts, /d1: position unknown/);
      assert.doesNotMatch(texts, /ctx-|MNI \(/);
      assert.equal((await paintOf(page, "#slice-canvas", BLUE)).count, 0);
    });
  },
);

test("the field maps of both kinds of MEG sensor can be read", { skip: !DATA }, (context) => {
  const settings = {
    head: { grid: { spacing_mm: 12 } },
    solver: { dipoles: 2 },
    artifacts: { detect: false },
    events: { codes: [2], epoch_ms: [-100, 200], fit_ms: [70, 120] },
  };
  const recording = () => `${DATA}/meg/sample_raw.fif.gz`;
  return checkReport(context, { settings, recording }, async (page) => {
    const maps = await page.locator(".kind .map").all();
    assert.equal(maps.length, 12);
    for (const map of maps) {
      const box = await map.boundingBox();
      assert.ok(box && Math.min(box.width, box.height) >= 90, JSON.stringify(box));
    }
  });
});

test("a channel that fails is listed, and left out of the maps", (context) => {
  /** @param {Lab} lab */
  const recording = (lab) =>
    writeRecording(lab, "eeg.vhdr", (name, time) => name === "P3" && time > 5);
  return checkReport(context, { settings: { solver: { dipoles: 1 } }, recording }, async (page) => {
    assert.match(await page.innerText("#health"), /bad channels\s+P3/);
    await seek(page, 150);
    assert.doesNotMatch(await page.innerText("#maps"), /left out/);
    await seek(page, Number(await page.getAttribute("#slider", "max")));
    assert.match(await page.innerText("#maps"), /1 left out \(×\)/);
  });
});

test("a sensor without a value is marked, and not drawn as 0 µV", (context) => {
  /** @param {Message} message */
  const edit = ({ fields = [] }) => {
    for (const field of fields) {
      field.measured = field.fitted = field.measured.map((_, sensor) =>
        sensor === CZ ? null : 7e-6,
      );
    }
  };
  return checkReport(context, { settings: { solver: { dipoles: 1 } }, edit }, async (page) => {
    assert.match(await page.innerText("#maps"), /1 left out \(×\)/);
    // A dip towards 0 µV would pass through the scale's colour for 4 µV.
    assert.equal((await paintOf(page, "#maps canvas", [240, 152, 122])).count, 0);
    const [red, cross] = await Promise.all(
      [[189, 59, 63], INK].map((rgb) => paintOf(page, "#maps canvas", rgb)),
    );
    assert.ok(red.count > 2000 && cross.count > 0);
    assert.ok(Math.abs(cross.left + cross.right - red.left - red.right) < 8, "Cz is in the middle");
  });
});

test("the average's dipoles have names of their own, and a report opens on its end", (context) =>
  checkReport(context, { settings: { solver: { dipoles: 1 }, events: EVENTS } }, async (page) => {
    const last = Number(await page.getAttribute("#slider", "max"));
    assert.equal(Number(await page.inputValue("#slider")), last);
    const labels = (await seek(page, last - 1)).filter(({ panel }) => panel === "top");
    assert.deepEqual(labels.map(({ text }) => text.replace("?", "")).sort(), ["a1", "d1"]);
  }));

test("the table states its frame and units, and its cells do not touch", (context) => {
  /** @param {Message} message */
  const edit = ({ batch }) => {
    if (!batch) return;
    batch.truths = [{ time: 0, positions: [[0, 0, 0]] }];
    for (const dipole of batch.fits.flatMap(({ dipoles }) => dipoles)) {
      Object.assign(dipole, { track: 1234, position: [-48.8, -68.8, 108.8], volume: 88888 });
    }
  };
  return checkReport(context, { settings: { solver: { dipoles: 1 } }, edit }, async (page) => {
    assert.match(await page.innerText("#dipoles caption"), /^Head coordinates/);
    assert.match(await page.innerText("#dipoles thead"), /x\smm\s+y\smm\s+z\smm\s+radius\smm/);
    const gaps = await page.$$eval("#dipoles tr", (rows) =>
      rows.flatMap((row) => {
        const boxes = [...row.children].map((cell) => {
          const range = new Range();
          range.selectNodeContents(cell);
          return range.getBoundingClientRect();
        });
        return boxes.slice(1).map((box, column) => box.left - boxes[column].right);
      }),
    );
    assert.ok(gaps.length === 16 && Math.min(...gaps) > 5, `gaps of ${gaps} px`);
    assert.ok(await page.$eval("#dipoles .scroll", (box) => box.scrollWidth <= box.clientWidth));
  });
});

test("long names of regions can be told apart", (context) => {
  const names = ["hand", "foot"].map(
    (limb) => `primary sensorimotor ${limb} area of the left side`,
  );
  const regions = names.map((name) => ({ name, center_mm: [-50, -45, 75], radius_mm: 20 }));
  return checkReport(context, { settings: { regions } }, async (page) => {
    const titles = names.map((name, index) => `r${index + 1}: ${name}`);
    assert.deepEqual(await page.locator("#region-names li").allInnerTexts(), titles);
    const written = await writtenDuring(page, () =>
      page.setViewportSize({ width: 1000, height: 800 }),
    );
    /** @type {(panel: string, tag: string) => number} */
    const rowOf = (panel, tag) =>
      written.findLast((own) => own.panel === panel && own.text.startsWith(tag))?.y ?? NaN;
    for (const panel of ["trace-canvas", "side", "top"]) {
      assert.ok(rowOf(panel, "r2") - rowOf(panel, "r1") > 10, `both have a line in #${panel}`);
    }
  });
});

test("triggers and events are in the legend, and a rejected event looks different", (context) => {
  /** @param {Message} message */
  const edit = ({ batch }) => {
    if (batch) batch.events = [8, 6].map((time) => ({ time, code: 7, kept: time === 6 }));
  };
  return checkReport(context, { settings: STIMULATION, edit }, async (page) => {
    assert.match(
      await page.innerText("#traces .legend"),
      /trigger[^]*kept event[^]*rejected event/,
    );
    const written = await writtenDuring(page, () => page.click("#spans button:has-text('All')"));
    const [zero, perSecond] = JSON.parse(
      (await page.getAttribute("#trace-canvas", "data-mapping")) ?? "",
    );
    const cross = await paintOf(page, "#trace-canvas", ALARM);
    assert.ok(Math.abs((cross.left + cross.right) / 2 - (zero + 8 * perSecond)) < 2);
    const codes = written.filter(
      ({ text, y }) => text === "7" && y > cross.top && y < cross.bottom,
    );
    assert.deepEqual(
      codes.slice(-2).map(({ x }) => Math.round((x - zero) / perSecond)),
      [6, 8],
    );
  });
});

test("dragging in a report's time plot scrubs", (context) =>
  checkReport(context, { settings: { solver: { dipoles: 1 } } }, async (page) => {
    await page.click("#spans button:has-text('2 s')");
    await seek(page, 200);
    const mapping = () => page.getAttribute("#trace-canvas", "data-mapping");
    const clock = async () => parseFloat(await page.innerText("#clock"));
    const [before, box] = [await mapping(), await page.locator("#trace-canvas").boundingBox()];
    const [zero, perSecond] = JSON.parse(before ?? "");
    assert.ok(box);
    await page.mouse.move(box.x + box.width / 2, box.y + 20);
    await page.mouse.down();
    for (const x of [0.8 * box.width, 0.4 * box.width]) {
      await page.mouse.move(box.x + x, box.y + 20);
      assert.ok(Math.abs((await clock()) - (x - zero) / perSecond) < 0.05);
    }
    await page.mouse.move(0, box.y + 20, { steps: 20 });
    await page.mouse.up();
    await settled(page);
    assert.equal(await mapping(), before, "the plot holds still when the pointer leaves it");
    const released = await clock();
    await page.mouse.move(box.x + box.width / 2, box.y + 20);
    assert.equal(await clock(), released);
  }));

test("every panel is saved as a picture that names its recording and time", (context) =>
  checkReport(context, { settings: STIMULATION }, async (page) => {
    await seek(page, 200);
    const [time, shown] = [await page.innerText("#clock"), await pictureOf(page, "#trace-canvas")];
    const panels = await page.$$eval("section:not([hidden])", (all) => all.map(({ id }) => id));
    const inked = {
      heads: BLUE,
      traces: BLUE,
      hits: INK,
      dipoles: BLUE,
      listening: INK,
      fields: INK,
    };
    for (const [id, rgb] of Object.entries(inked)) {
      const saving = page.waitForEvent("download");
      const written = await writtenDuring(page, async () => {
        await page.click(`#${id} .save:visible`);
        await saving;
      });
      const download = await saving;
      assert.equal(download.suggestedFilename(), `eeg.vhdr-${id}-${time.replace(" ", "")}.png`);
      assert.deepEqual(
        written.slice(-2).map(({ text }) => text),
        ["eeg.vhdr", `at ${time}`],
      );
      const png = readFileSync(await download.path()).toString("base64");
      const paint = await paintOf(page, `data:image/png;base64,${png}`, rgb);
      const height = (await page.locator(`#${id}`).boundingBox())?.height ?? 0;
      assert.ok(paint.count > 300 && paint.top < 3 * height, `#${id} is above its caption`);
    }
    assert.ok(Object.keys(inked).every((id) => panels.includes(id)));
    assert.equal(await pictureOf(page, "#trace-canvas"), shown);
  }));

test("nothing stale looks current while diptrack is gone or starts again", async (context) => {
  const lab = newLab(context, browser);
  const input = { stream: { name: "cap" } };
  const config = lab.write("run.yaml", JSON.stringify({ ...STIMULATION, input, events: EVENTS }));
  const sender = lab.start("replay", writeRecording(lab, "eeg.vhdr"), "--name", "cap", "--loop");
  const run = lab.start("run", config, "--view", "0");
  const address = await run.address();
  const { page } = await openPage(browser, address);
  const isCurrent = async () =>
    /armed|paused/.test(await page.innerText("#health")) &&
    /\d\.\d/.test(await page.innerText("#dipole-rows")) &&
    (await page.isHidden("#banner"));
  const assertNothingCurrent = async () => {
    for (const screen of SCREENS) {
      await page.setViewportSize(screen);
      await settled(page);
      assert.doesNotMatch(await page.innerText("#health"), /armed|paused|\d Hz/);
      assert.doesNotMatch(await page.innerText("#dipoles"), /\d\.\d|\d %/);
      for (const part of ["main", "#response"]) {
        assert.equal(await page.$eval(part, (own) => getComputedStyle(own).filter), "grayscale(1)");
      }
    }
  };
  await until("current results", isCurrent);

  await Promise.all([run.stop("SIGKILL"), sender.stop("SIGKILL")]);
  await page.waitForSelector("#banner:has-text('Connection lost')");
  await assertNothingCurrent();
  const written = await writtenDuring(page, () =>
    Promise.all([page.waitForEvent("download"), page.click("#traces .save")]),
  );
  const caption = written.flatMap(({ panel, text }) => (panel ? [] : text)).join("\n");
  assert.match(caption, /^cap\nat timestamp \d+\.\d{3} s, saved .+\n⚠ Connection lost$/);

  lab.start("run", config, "--view", new URL(address).port);
  await page.waitForSelector("#banner:has-text('Waiting for data')");
  await assertNothingCurrent();
  assert.ok(await page.isHidden("#trace-canvas"), "the earlier run's pictures are gone");

  lab.start("replay", lab.path("eeg.vhdr"), "--name", "cap", "--loop");
  await until("current results again", isCurrent);
  assert.equal(await page.$eval("main", (own) => getComputedStyle(own).filter), "none");
});
