// One map of values over the head, seen from above with the nose at the top.
/** @import { Topography } from "./topography.js" */
import { circle, colour, freshSheet, paint, penOf, polyline, saltire, write } from "./canvas.js";
import { element } from "./dom.js";
import { contours, MAP_CELLS } from "./topography.js";

/** From negative to positive. Blue against red is safe for colour-blind readers. */
export const RAMP = [
  [30, 85, 160],
  [125, 178, 216],
  [250, 250, 250],
  [240, 152, 122],
  [172, 28, 44],
];

/** A pixel for each cell of the map that is being drawn. */
const MAP_PIXELS = Object.assign(element("canvas"), { width: MAP_CELLS, height: MAP_CELLS });

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Topography} topography
 * @param {number[]} grid
 * @param {number} limit
 */
export function drawMap(canvas, topography, grid, limit) {
  const { cells, places } = topography;
  const image = new ImageData(MAP_CELLS, MAP_CELLS);
  grid.forEach((value, cell) => {
    const place = Math.min(2 + (2 * value) / limit, 3.999);
    const [below, above] = [RAMP[Math.floor(place)] ?? RAMP[0], RAMP[Math.floor(place) + 1]];
    for (let channel = 0; channel < 3; channel++) {
      image.data[4 * cell + channel] =
        below[channel] + (above[channel] - below[channel]) * (place % 1);
    }
    image.data[4 * cell + 3] = 255 * cells[cell].opacity;
  });
  penOf(MAP_PIXELS).putImageData(image, 0, 0);

  const sheet = freshSheet(canvas);
  const { pen, width, height, em } = sheet;
  const radius = Math.max(Math.min(width / 2.1, height / 2.14), 1);
  const [x, y] = [width / 2, height - radius - 1];
  write(sheet, "L", [x - 0.9 * radius, y + radius - 0.5 * em], { bold: true });
  write(sheet, "R", [x + 0.9 * radius, y + radius - 0.5 * em], { bold: true });
  pen.transform(radius, 0, 0, radius, x, y);
  const rim = circle([0, 0], 1);
  pen.save();
  pen.clip(rim);
  pen.drawImage(MAP_PIXELS, -1, -1, 2, 2);
  const lines = contours(grid, limit / 5, (cell) => cells[cell].opacity > 0.6);
  paint(pen, lines, { stroke: colour("ink"), width: 0.7 / radius, alpha: 0.35 });
  pen.restore();
  const dots = places.reduce((path, place) => circle(place, 0.011, path), new Path2D());
  paint(pen, dots, { fill: colour("ink"), alpha: 0.45 });
  for (const place of topography.leftOutPlaces) {
    paint(pen, saltire(place, 0.05), { stroke: colour("panel"), width: 3 / radius });
    paint(pen, saltire(place, 0.05), { stroke: colour("ink"), width: 1.2 / radius });
  }
  polyline(
    [
      [-0.12, -0.993],
      [0, -1.11],
      [0.12, -0.993],
    ],
    rim,
  );
  paint(pen, rim, { stroke: colour("outline"), width: 1.3 / radius });
}
