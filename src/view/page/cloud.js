// The source space as a shadow that darkens with its depth. Single dots would draw moiré on a grid.
/** @import { Vector } from "./messages.js" */
/** @import { Sheet } from "./canvas.js" */
/** @import { Projection } from "./glyphs.js" */
import { colour, penOf } from "./canvas.js";
import { element } from "./dom.js";
import { distance, median } from "./geometry.js";

const CLOUD_OPACITY = 0.27;

/**
 * A Gaussian with σ of 1.5 cells, which is wide enough to fill the gaps of a grid.
 * @param {number} cells
 */
const splat = (cells) => Math.exp(-(cells ** 2) / 4.5);

/**
 * The usual distance from a point to its nearest neighbour, from a sample of the points.
 * @param {Vector[]} points
 */
export function spacingOf(points) {
  const stride = Math.ceil(points.length / 40);
  const sample = points.filter((_, index) => index % stride === 0);
  return median(
    sample.map((own) =>
      points.reduce((least, other) => Math.min(least, distance(own, other) || least), 20),
    ),
  );
}

/**
 * @param {Sheet} sheet
 * @param {Projection} projection
 * @param {Vector[]} points
 * @param {number} spacing
 */
export function drawCloud({ pen, width, height }, { place, scale }, points, spacing) {
  const cell = Math.max(0.4 * spacing * scale, 1.5);
  const [columns, rows] = [Math.ceil(width / cell) + 1, Math.ceil(height / cell) + 1];
  const density = new Float32Array(columns * rows);
  const across = new Float32Array(8);
  for (const point of points) {
    const [x, y] = place(point).map((pixel) => pixel / cell - 0.5);
    const [left, top] = [Math.ceil(x - 4), Math.ceil(y - 4)];
    for (let step = 0; step < 8; step++) across[step] = splat(left + step - x);
    for (let row = Math.max(top, 0); row < Math.min(top + 8, rows); row++) {
      const down = splat(row - y);
      for (let column = Math.max(left, 0); column < Math.min(left + 8, columns); column++) {
        density[row * columns + column] += down * across[column - left];
      }
    }
  }
  const usual = median([...density.filter((value) => value > 1)]) ?? 1;
  const image = new ImageData(columns, rows);
  density.forEach((value, index) => {
    // The first term gives the shadow an edge, and the second its depth.
    const shade =
      0.3 * Math.min(1, (value / (0.12 * usual)) ** 3) + 0.3 * Math.min(value / usual, 3);
    image.data[4 * index + 3] = 255 * CLOUD_OPACITY * shade;
  });
  const stencil = Object.assign(element("canvas"), { width: columns, height: rows });
  const stencilPen = penOf(stencil);
  stencilPen.putImageData(image, 0, 0);
  stencilPen.globalCompositeOperation = "source-in";
  stencilPen.fillStyle = colour("source");
  stencilPen.fillRect(0, 0, columns, rows);
  pen.drawImage(stencil, 0, 0, columns * cell, rows * cell);
}
