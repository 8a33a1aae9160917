// What moves in a head view: dipoles, their trails and confidence regions, and the truth.
/** @import { Dipole, Fit, Vector } from "./messages.js" */
/** @import { Camera, Point } from "./geometry.js" */
/** @import { Sheet } from "./canvas.js" */
import { circle, colour, paint, polygon, polyline, slotColour, write } from "./canvas.js";
import { distance, moved, shadowOfEllipsoid } from "./geometry.js";

/** @typedef {{view: Camera, scale: number, place: (point: Vector) => Point}} Projection `scale` is px/mm. */
/**
 * @typedef {Dipole & {label: string, tint: string, isCentre?: boolean}} Mark A dipole, and how the
 * pictures name it. The radius of a cluster's centre is its scatter.
 */

/** @type {(slot: number, ofAverage: boolean) => string} */
export const markLabel = (slot, ofAverage) => `${ofAverage ? "a" : "d"}${slot + 1}`;

/**
 * The engine's largest radius, `UNKNOWN_RADIUS` in tracking/uncertainty.rs. It says only that the source is
 * somewhere in the head.
 */
export const UNKNOWN_RADIUS_MM = 120;

/** @type {(dipole: Pick<Dipole, "radius">) => boolean} */
export const isUnknown = ({ radius }) => radius !== null && radius >= UNKNOWN_RADIUS_MM;

/** @type {(mark: Mark) => string} */
const labelInPicture = (mark) => mark.label + (isUnknown(mark) ? "?" : "");

const ARROW_MM = 30;
const TRAIL_SHADES = 6;
const TRAIL_POINTS = 90;
/** A longer step is a jump, not a movement, and gets no line. */
const TRAIL_STEP_MM = 8;

/**
 * @param {Sheet} sheet
 * @param {Projection} projection
 * @param {Fit[]} fits Oldest first.
 */
export function drawTrails({ pen, em }, { place }, fits) {
  const stride = Math.ceil(fits.length / TRAIL_POINTS);
  // Choosing by time keeps the same points from frame to frame, so the trail does not shimmer.
  const interval = (stride * ((fits.at(-1)?.time ?? 0) - (fits[0]?.time ?? 0))) / (fits.length - 1);
  /** @param {Fit} fit */
  const cell = (fit) => Math.floor(fit.time / Number(interval.toPrecision(1)));
  const shown = fits.filter(
    (fit, index) => stride === 1 || !index || cell(fit) !== cell(fits[index - 1]),
  );
  /** @param {Dipole} dipole */
  const isKnown = (dipole) => !isUnknown(dipole);
  for (let shade = 0; shade < TRAIL_SHADES; shade++) {
    /** @type {Path2D[]} */
    const paths = [];
    const [first, end] = [shade, shade + 1].map((part) =>
      Math.floor((shown.length * part) / TRAIL_SHADES),
    );
    for (let index = first; index < end; index++) {
      for (const { slot, track, position } of shown[index].dipoles.filter(isKnown)) {
        const before = shown[index - 1]?.dipoles.find((other) => other.track === track)?.position;
        const joined = before && distance(before, position) < TRAIL_STEP_MM;
        const [x, y] = place(position);
        // A line of no length is not drawn, so it ends a hair away.
        paths[slot] = polyline([place(joined ? before : position), [x + 0.01, y]], paths[slot]);
      }
    }
    const alpha = (0.6 * (shade + 1)) / TRAIL_SHADES;
    paths.forEach((path, slot) =>
      paint(pen, path, { stroke: slotColour(slot), width: 0.2 * em, alpha }),
    );
  }
}

/**
 * @param {Sheet} sheet
 * @param {Projection} projection
 * @param {Dipole} dipole
 */
export function drawConfidence({ pen }, { place, scale, view }, dipole) {
  if (isUnknown(dipole)) return;
  const { slot, position, ellipsoid } = dipole;
  const { major, minor, angle } = shadowOfEllipsoid(ellipsoid, view);
  const path = new Path2D();
  path.ellipse(...place(position), major * scale, minor * scale, -angle, 0, 2 * Math.PI);
  paint(pen, path, { fill: slotColour(slot), alpha: 0.16 });
  paint(pen, path, { stroke: slotColour(slot), alpha: 0.8 });
}

/**
 * The circle of the radius, which says how far off the position may be.
 * @param {Sheet} sheet
 * @param {Omit<Projection, "view">} projection
 * @param {Mark} dipole
 * @param {boolean} onPicture Gives the line a halo.
 */
export function drawRadius({ pen }, { place, scale }, { position, radius, tint }, onPicture) {
  if (!radius || isUnknown({ radius })) return;
  const path = circle(place(position), radius * scale);
  paint(pen, path, { fill: tint, alpha: onPicture ? 0.16 : 0.04 });
  if (onPicture) paint(pen, path, { stroke: colour("panel"), width: 3, alpha: 0.8 });
  paint(pen, path, { stroke: tint, width: 1.5, alpha: onPicture ? 1 : 0.7 });
}

/**
 * A dot at the position and an arrow along the orientation, foreshortened as the view has it.
 * @param {Sheet} sheet
 * @param {Pick<Projection, "place">} projection
 * @param {Mark} dipole
 */
export function drawDipole(sheet, { place }, dipole) {
  const { position, orientation, tint } = dipole;
  const { pen, em } = sheet;
  const [[x, y], [tipX, tipY]] = [place(position), place(moved(position, orientation, ARROW_MM))];
  const [length, angle] = [Math.hypot(tipX - x, tipY - y), Math.atan2(tipY - y, tipX - x)];
  /** @type {(along: number, across: number) => Point} */
  const at = (along, across) => [
    x + along * Math.cos(angle) - across * Math.sin(angle),
    y + along * Math.sin(angle) + across * Math.cos(angle),
  ];
  const barb = Math.min(0.7 * em, length / 2);
  const half = [
    [0, 0.1 * em],
    [length - barb, 0.1 * em],
    [length - barb, 0.5 * barb],
    [length, 0],
  ];
  const outline = [...half.map(([a, b]) => at(a, b)), ...half.reverse().map(([a, b]) => at(a, -b))];
  const shapes = [polygon(outline), circle([x, y], 0.3 * em)];
  for (const shape of shapes) paint(pen, shape, { stroke: colour("panel"), width: 2 });
  for (const shape of shapes) paint(pen, shape, { fill: tint });
  write(sheet, labelInPicture(dipole), at(-1.35 * em, 0), {
    fill: tint,
    bold: true,
    halo: true,
  });
}

/**
 * @param {Sheet} sheet
 * @param {Projection} projection
 * @param {Vector} position
 */
export function drawTruth({ pen, em }, { place }, position) {
  paint(pen, circle(place(position), 0.55 * em), { stroke: colour("ink"), width: 1.3 });
}

/**
 * @param {Sheet} sheet
 * @param {Projection} projection
 * @param {Mark} dipole A dipole of the running average.
 */
export function drawAverageDipole(sheet, { place }, dipole) {
  const [{ pen, em }, { position, tint }] = [sheet, dipole];
  const [[x, y], size] = [place(position), 0.5 * em];
  const diamond = polygon([
    [x - size, y],
    [x, y - size],
    [x + size, y],
    [x, y + size],
  ]);
  paint(pen, diamond, { fill: colour("panel"), stroke: tint, width: 2 });
  write(sheet, labelInPicture(dipole), [x, y - 2.2 * size], { fill: tint, bold: true, halo: true });
}
