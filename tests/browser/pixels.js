// Reads back what the page has painted.
/** @import { Page } from "playwright-core" */

/** Which head axes run right and up in each view, as the captions and the letters say. */
const VIEW_AXES = { side: [1, 2], back: [0, 2], top: [0, 1] };
/** Okabe and Ito's blue, vermilion and green. */
export const SLOT_COLOURS = [
  [0, 114, 178],
  [213, 94, 0],
  [0, 158, 115],
];

/**
 * The dipoles of one frame: each one's position in the table, and the views that have solid
 * paint of its colour at that position.
 * @param {Page} page
 */
export function drawnDipoles(page) {
  const facts = { views: Object.entries(VIEW_AXES), colours: SLOT_COLOURS };
  return page.evaluate(({ views, colours }) => {
    /** @type {(view: string, right: number, up: number) => number[]} */
    const pixelAt = (view, right, up) => {
      const canvas = document.querySelector(`#${view} .marks`);
      if (!(canvas instanceof HTMLCanvasElement)) return [];
      const [x, y, scale] = JSON.parse(canvas.dataset.mapping ?? "");
      // Reading from a copy leaves the page's canvas as the browser set it up.
      const pen = new OffscreenCanvas(1, 1).getContext("2d");
      pen?.drawImage(canvas, -Math.floor(x + scale * right), -Math.floor(y - scale * up));
      return [...(pen?.getImageData(0, 0, 1, 1).data ?? [])];
    };
    return [...document.querySelectorAll("#dipole-rows tr")].flatMap((row, slot) => {
      const cells = [...row.children].slice(2, 5);
      const position = cells.map((cell) => Number(cell.textContent?.replace("−", "-")));
      if (position.some(Number.isNaN)) return [];
      const painted = views.filter(
        ([view, [right, up]]) =>
          pixelAt(view, position[right], position[up]).join() === [...colours[slot], 255].join(),
      );
      return { slot, position, views: painted.map(([view]) => view) };
    });
  }, facts);
}

/**
 * Where a canvas is clearly red: its share, and the centre in parts of the width and the height.
 * @param {Page} page
 * @param {number} index Which of the field maps.
 */
export function redOfMap(page, index) {
  return page.evaluate((index) => {
    const canvas = /** @type {HTMLCanvasElement} */ (
      document.querySelectorAll("#maps canvas")[index]
    );
    const { width, height } = canvas;
    const data = canvas.getContext("2d")?.getImageData(0, 0, width, height).data ?? [];
    let [count, x, y] = [0, 0, 0];
    for (let pixel = 0; pixel < width * height; pixel++) {
      if (data[4 * pixel] - data[4 * pixel + 2] < 80) continue;
      [count, x, y] = [count + 1, x + (pixel % width), y + pixel / width];
    }
    return { share: count / (width * height), x: x / count / width, y: y / count / height };
  }, index);
}

/**
 * A canvas's picture, for telling whether it has changed.
 * @param {Page} page
 * @param {string} selector
 */
export function pictureOf(page, selector) {
  return page.$eval(selector, (canvas) => /** @type {HTMLCanvasElement} */ (canvas).toDataURL());
}

/**
 * The colours beside an MNI position in the coronal and the axial slice, whose left is at low x.
 * @param {Page} page
 * @param {number[]} mni
 */
export function slicePixels(page, mni) {
  return page.evaluate(([x, y, z]) => {
    const canvas = /** @type {HTMLCanvasElement} */ (document.querySelector("#slice-canvas"));
    const [, coronal, axial] = JSON.parse(canvas.dataset.mappings ?? "");
    return [
      [...coronal, z],
      [...axial, y],
    ].map(([left, top, scale, up]) => {
      const pen = new OffscreenCanvas(1, 1).getContext("2d");
      pen?.drawImage(canvas, -Math.floor(left + scale * x + 2), -Math.floor(top - scale * up + 2));
      return [...(pen?.getImageData(0, 0, 1, 1).data ?? [])];
    });
  }, mni);
}

/**
 * The box around a canvas's pixels that are near a colour, and their count.
 * @param {Page} page
 * @param {string} source A canvas's selector, or a picture as a data URL.
 * @param {number[]} rgb
 */
export function paintOf(page, source, rgb) {
  return page.evaluate(
    async ({ source, rgb }) => {
      const picture = source.startsWith("data:")
        ? Object.assign(new Image(), { src: source })
        : /** @type {HTMLCanvasElement} */ (document.querySelector(source));
      if (picture instanceof Image) await picture.decode();
      const { width, height } = picture;
      const pen = new OffscreenCanvas(width, height).getContext("2d");
      pen?.drawImage(picture, 0, 0);
      const data = pen?.getImageData(0, 0, width, height).data ?? [];
      const box = { count: 0, left: width, right: -1, top: height, bottom: -1 };
      for (let pixel = 0; pixel < width * height; pixel++) {
        const isNear = rgb.every((value, part) => Math.abs(data[4 * pixel + part] - value) < 12);
        if (!isNear || data[4 * pixel + 3] < 100) continue;
        const [x, y] = [pixel % width, Math.floor(pixel / width)];
        box.count++;
        [box.left, box.right] = [Math.min(box.left, x), Math.max(box.right, x)];
        [box.top, box.bottom] = [Math.min(box.top, y), Math.max(box.bottom, y)];
      }
      return box;
    },
    { source, rgb },
  );
}

/**
 * What the page writes on its canvases while `act` runs, and in the frame after it.
 * @param {Page} page
 * @param {() => Promise<unknown>} act
 * @returns {Promise<{text: string, panel: string, x: number, y: number}[]>} `panel` is the nearest id.
 */
export async function writtenDuring(page, act) {
  const spy = await page.evaluateHandle(() => {
    const pens = CanvasRenderingContext2D.prototype;
    const { fillText } = pens;
    /** @type {{text: string, panel: string, x: number, y: number}[]} */
    const written = [];
    pens.fillText = function (text, x, y) {
      written.push({ text, panel: this.canvas.closest("[id]")?.id ?? "", x, y });
      fillText.call(this, text, x, y);
    };
    return () => {
      pens.fillText = fillText;
      return written;
    };
  });
  await act();
  await settled(page);
  return spy.evaluate((finish) => finish());
}

/**
 * Waits until the page has drawn what is due. A change of size takes two frames.
 * @param {Page} page
 */
export function settled(page) {
  return page.evaluate(async () => {
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
  });
}
