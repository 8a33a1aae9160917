// The page says how far the head has moved, and which way.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { settled } from "./pixels.js";
import { launchChromium, newLab, openPage, SCREENS } from "./support.js";

const DATA = process.env.DIPTRACK_DATA;
const REAL = { skip: !DATA && "needs the recordings in DIPTRACK_DATA" };

const browser = await launchChromium();
after(() => browser.close());

test(
  "a head that has sunk and turned is described in the person's own terms",
  REAL,
  async (context) => {
    const lab = newLab(context, browser);
    // The first row is the header's pose, in which the helmet's nose lies 8.5° to the right of the head's. In the
    // second they agree, and the helmet lies 10 mm higher. So the head has turned to the right, and sunk.
    const rows = [
      "0 0.0465 -0.0021 -0.0743 0.0011 0.0034 -0.0162",
      "0.1 0.0467 0 0 0.0011 0.0034 -0.0062",
    ];
    const head = { movement: { from: lab.write("head.pos", rows.join("\n")) } };
    const config = lab.write("track.yaml", JSON.stringify({ head }));
    const outputs = ["--out", lab.path("tracks.csv"), "--report", lab.path("report.html")];
    const track = lab.start("track", config, `${DATA}/meg/artemis-hpi_raw.fif`, ...outputs);
    assert.equal(await track.status, 0, track.log);
    const tracks = lab.readTable("tracks.csv");
    for (const screen of SCREENS) {
      const { page, faults } = await openPage(browser, pathToFileURL(lab.path("report.html")).href);
      await page.setViewportSize(screen);
      await page.fill("#slider", String(tracks.length - 1));
      await settled(page);
      assert.equal(
        await page.innerText("#head-mm"),
        `${tracks[tracks.length - 1].head_mm.toFixed(1)} mm`,
      );
      assert.match(
        await page.innerText("#head-way"),
        /^The head has gone 10 mm down, .*9° turned to their right/,
      );
      const [panel, words] = await Promise.all(
        ["#movement", "#head-way"].map((id) => page.locator(id).boundingBox()),
      );
      assert.ok(panel && words && words.y + words.height <= panel.y + panel.height);
      assert.equal(faults.join("\n"), "");
    }
  },
);
