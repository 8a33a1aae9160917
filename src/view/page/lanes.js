// A stack of plots that share their horizontal axis.
/** @import { Pen, Sheet } from "./canvas.js" */
import { colour, freshSheet, paint, polyline, textWidth, write } from "./canvas.js";
import { plain, ticks } from "./format.js";

/** @typedef {(value: number) => number} Scale From a value to a pixel. */

/**
 * @typedef {object} Lane
 * @property {string} name
 * @property {string} unit
 * @property {string} [tint] The name's colour.
 * @property {[number, number]} [range] A lane without one is a thin strip for marks.
 * @property {(pen: Pen, x: Scale, y: Scale, sheet: Sheet) => void} draw A strip's `y` runs from 0 to 1.
 */

/**
 * @typedef {object} Axis
 * @property {number} from
 * @property {number} to
 * @property {number} zero The value that is labelled 0.
 * @property {number} finest The least step between ticks.
 * @property {string} unit
 * @property {number} nameEm The least room for the lanes' names. Long names get more.
 */

const STRIP_EM = 1.3;
const LEAST_LANE_EM = 2.3;
const AXIS_EM = 1.4;
/** The lanes' names take at most this share of the width, which leaves most of it to the plots. */
const MOST_NAME_SHARE = 0.25;
const NAME_STYLE = { size: 0.9, bold: true };

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Axis} axis
 * @param {Lane[]} lanes
 * @returns {{sheet: Sheet, x: Scale, bottom: number}} For drawing across the lanes.
 */
export function drawLanes(canvas, axis, lanes) {
  const plots = lanes.filter((lane) => lane.range).length;
  const fixedEm = (lanes.length - plots) * STRIP_EM + AXIS_EM;
  // Too many lanes scroll rather than shrink.
  canvas.style.minHeight = `${plots * LEAST_LANE_EM + fixedEm}em`;
  const sheet = freshSheet(canvas);
  const { pen, width, height, em } = sheet;
  const longest = Math.max(...lanes.map(({ name }) => textWidth(sheet, name, NAME_STYLE)));
  const nameRoom = Math.max(axis.nameEm * em, Math.min(longest, MOST_NAME_SHARE * width));
  const [left, right, bottom] = [nameRoom + 2.6 * em, width - 0.8 * em, height - AXIS_EM * em];
  /** @type {Scale} */
  const x = (value) => left + ((value - axis.from) / (axis.to - axis.from)) * (right - left);
  drawAxis(sheet, axis, x, bottom);

  let top = 0;
  for (const lane of lanes) {
    const size = lane.range ? (height - fixedEm * em) / plots : STRIP_EM * em;
    const [low, high] = lane.range ?? [0, 1];
    const [base, span] = [top + size - 0.3 * em, size - 0.6 * em];
    /** @type {Scale} */
    const y = (value) => base - ((value - low) / (high - low)) * span;
    labelLane(sheet, lane, nameRoom, y);
    top += size;
    paint(
      pen,
      polyline([
        [0, Math.round(top) - 0.5],
        [right, Math.round(top) - 0.5],
      ]),
      { stroke: colour("rule") },
    );
    pen.save();
    pen.beginPath();
    pen.rect(left - 3, top - size, right - left + 6, size);
    pen.clip();
    lane.draw(pen, x, y, sheet);
    pen.restore();
  }
  return { sheet, x, bottom };
}

/** @type {(sheet: Sheet, axis: Axis, x: Scale, bottom: number) => void} */
function drawAxis(sheet, { from, to, zero, finest, unit }, x, bottom) {
  const least = Math.max(((to - from) * 4.5 * sheet.em) / Math.max(x(to) - x(from), 1), finest);
  const baseline = bottom + 0.8 * sheet.em;
  const grid = new Path2D();
  for (const tick of ticks(from - zero, to - zero, least)) {
    const column = Math.round(x(tick + zero)) + 0.5;
    polyline(
      [
        [column, 0],
        [column, bottom],
      ],
      grid,
    );
    write(sheet, plain(tick), [column, baseline]);
  }
  paint(sheet.pen, grid, { stroke: colour("rule"), alpha: 0.6 });
  write(sheet, unit, [0, baseline], { align: "left" });
}

/** @type {(sheet: Sheet, lane: Lane, room: number, y: Scale) => void} */
function labelLane(sheet, { name, unit, tint, range }, room, y) {
  const [low, high] = range ?? [0, 1];
  const [middle, em] = [y((low + high) / 2), sheet.em];
  write(sheet, name, [0, middle - (unit ? 0.5 * em : 0)], {
    ...NAME_STYLE,
    fill: tint ?? colour("ink"),
    align: "left",
    room: range ? room : room + 2 * em,
  });
  write(sheet, unit, [0, middle + 0.55 * em], { align: "left" });
  if (!range) return;
  write(sheet, plain(high), [room + 2.1 * em, y(high) + 0.25 * em], { align: "right", size: 0.72 });
  write(sheet, plain(low), [room + 2.1 * em, y(low) - 0.2 * em], { align: "right", size: 0.72 });
}
