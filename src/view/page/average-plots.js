// The plots of a running average: its epoch against time, and its fits against the trials.
/** @import { Average, Curves, Step } from "./average-messages.js" */
/** @import { Dipole, Scene } from "./messages.js" */
/** @import { Pen } from "./canvas.js" */
/** @import { Point } from "./geometry.js" */
/** @import { Lane, Scale } from "./lanes.js" */
import { circle, colour, paint, polygon, polyline, slotColour, write } from "./canvas.js";
import { MAP_KINDS } from "./fields.js";
import { fixed, roundUp } from "./format.js";
import { isUnknown } from "./glyphs.js";
import { drawLanes } from "./lanes.js";

/**
 * The average's slots have nothing to do with those of the tracks, so their colours follow on.
 * @type {(slots: number, slot: number) => string}
 */
export const averageColour = (slots, slot) => slotColour(slots + slot);

/** @type {(values: (number | null)[]) => number} */
const largestOf = (values) =>
  values.map((value) => Math.abs(value ?? 0)).reduce((a, b) => Math.max(a, b), 0);

/** @type {(left: number, top: number, right: number, bottom: number) => Path2D} */
const rectangle = (left, top, right, bottom) =>
  polygon([
    [left, top],
    [right, top],
    [right, bottom],
    [left, bottom],
  ]);

/**
 * The butterfly plot of each kind of sensor, the global field power and the dipoles' waveforms.
 * @param {HTMLCanvasElement} canvas
 * @param {Scene} scene
 * @param {Average} average
 * @param {Curves} curves
 */
export function drawEpoch(canvas, scene, { times_ms: times, fit_ms: fit }, curves) {
  /** @type {(name: string, unit: string, series: (number | null)[][], tints?: string[]) => Lane} */
  const lane = (name, unit, series, tints) => {
    const limit = roundUp(largestOf(series.map(largestOf)));
    return {
      name,
      unit,
      range: [-limit, limit],
      draw: (pen, x, y) =>
        series.forEach((values, index) => {
          const style = tints
            ? { stroke: tints[index], width: 1.8 }
            : { stroke: colour("ink"), width: 0.7, alpha: 0.45 };
          paint(pen, curveOf(times, values, x, y), style);
        }),
    };
  };
  const fields = sensorSeries(curves);
  const butterflies = MAP_KINDS.flatMap(({ kind, unit, perSi }) => {
    const own = fields.filter(({ sensor }) => scene.sensors[sensor].kind === kind);
    const series = own.map(({ values }) => values.map((value) => value * perSi));
    return own.length ? lane(kind === "eeg" ? "EEG" : kind, unit, series) : [];
  });
  const tints = curves.moments.map((_, slot) => averageColour(scene.slots, slot));
  const lanes = [
    ...butterflies,
    powerLane(times, curves),
    lane("Dipoles", "nAm", curves.moments, tints),
  ];
  const [from, to] = [times[0], Math.max(times[times.length - 1], times[0] + 1)];
  const axis = { from, to, zero: 0, finest: 1, unit: "ms", nameEm: 3.4 };
  const { sheet, x, bottom } = drawLanes(canvas, axis, lanes);

  const fitted = rectangle(x(fit[0]) - 0.5, 0, x(fit[1]) + 0.5, bottom);
  paint(sheet.pen, fitted, { fill: colour("good"), alpha: 0.1 });
  /** @type {(ms: number, dash: number[]) => void} */
  const mark = (ms, dash) =>
    paint(
      sheet.pen,
      polyline([
        [x(ms), 0],
        [x(ms), bottom],
      ]),
      { stroke: colour("ink"), dash },
    );
  if (from <= 0 && to >= 0) mark(0, []);
  mark(curves.peak_ms, [4, 3]);
  const isLate = curves.peak_ms > (from + to) / 2;
  write(
    sheet,
    `peak ${fixed(curves.peak_ms, 0, "ms")}`,
    [x(curves.peak_ms) + (isLate ? -5 : 5), 0.7 * sheet.em],
    {
      fill: colour("ink"),
      align: isLate ? "right" : "left",
      bold: true,
      halo: true,
    },
  );
}

/**
 * The values of each sensor that is in the fit, in SI units.
 * @param {Curves} curves
 */
function sensorSeries({ fields, units, power }) {
  const letters = atob(fields);
  const steps = new Int8Array(letters.length).map((_, index) => letters.charCodeAt(index));
  return units.flatMap((unit, sensor) =>
    unit === null
      ? []
      : { sensor, values: power.map((_, at) => unit * steps[at * units.length + sensor]) },
  );
}

/**
 * A single trial has no standard error, so its power is on the whitener's scale and has no band.
 * @type {(times: number[], curves: Curves) => Lane}
 */
function powerLane(times, { power, step }) {
  const hasError = step.snr !== null;
  return {
    name: "GFP",
    unit: hasError ? "× noise" : "whitened",
    range: [0, roundUp(Math.max(largestOf(power), hasError ? 2 : 0))],
    draw(pen, x, y) {
      const band = rectangle(x(times[0]), y(1), x(times[times.length - 1]), y(0));
      if (hasError) paint(pen, band, { fill: colour("outline"), alpha: 0.45 });
      paint(pen, curveOf(times, power, x, y), { stroke: colour("ink"), width: 1.8 });
    },
  };
}

/**
 * A line that breaks where there is no value.
 * @type {(places: number[], values: (number | null | undefined)[], x: Scale, y: Scale) => Path2D}
 */
function curveOf(places, values, x, y) {
  const path = new Path2D();
  values.forEach((value, at) => {
    if (typeof value !== "number") return;
    if (typeof values[at - 1] !== "number") path.moveTo(x(places[at]) - 0.01, y(value));
    path.lineTo(x(places[at]), y(value));
  });
  return path;
}

/**
 * The snr, the dipoles and the goodness of fit against the trials. Unknown positions are left out,
 * since a flat line would look like a settled answer.
 * @param {HTMLCanvasElement} canvas
 * @param {number} slots
 * @param {Step[]} steps
 * @param {Step} shown
 */
export function drawProgress(canvas, slots, steps, shown) {
  const trials = steps.map((step) => step.trials);
  /** @type {(pen: Pen, x: Scale, y: Scale, tint: string, valueOf: (step: Step) => number | null | undefined) => void} */
  const line = (pen, x, y, tint, valueOf) => {
    paint(pen, curveOf(trials, steps.map(valueOf), x, y), { stroke: tint, width: 1.5 });
    const value = valueOf(shown);
    if (typeof value === "number")
      paint(pen, circle([x(shown.trials), y(value)], 3), { fill: tint });
  };
  /** @type {(step: Step) => Dipole[]} */
  const known = (step) => step.fit.dipoles.filter((dipole) => !isUnknown(dipole));
  /** @type {(name: string, unit: string, measure: (dipole: Dipole) => number) => Lane} */
  const dipoleLane = (name, unit, measure) => {
    const values = steps.flatMap((step) => known(step).map(measure));
    const [least, most] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
    return {
      name,
      unit,
      range:
        unit === "mm"
          ? [10 * Math.floor(least / 10 - 0.1), 10 * Math.ceil(most / 10 + 0.1)]
          : [0, roundUp(most)],
      draw(pen, x, y) {
        for (let slot = 0; slot < slots; slot++) {
          line(pen, x, y, averageColour(slots, slot), (step) => {
            const dipole = known(step).find((candidate) => candidate.slot === slot);
            return dipole && measure(dipole);
          });
        }
      },
    };
  };
  const top = roundUp(Math.max(largestOf(steps.map((step) => step.snr)), 3));
  /** @type {Lane[]} */
  const lanes = [
    {
      name: "snr",
      unit: "",
      range: [0, top],
      draw(pen, x, y) {
        /** @type {Point[]} */
        const edge = steps.map((step) => [x(step.trials), y(Math.min(step.least_snr ?? top, top))]);
        const band = polygon([[x(1), y(0)], ...edge, [x(trials[trials.length - 1]), y(0)]]);
        paint(pen, band, { fill: colour("outline"), alpha: 0.45 });
        line(pen, x, y, colour("ink"), (step) => step.snr);
      },
    },
    ...["x", "y", "z"].map((name, axis) =>
      dipoleLane(name, "mm", (dipole) => dipole.position[axis]),
    ),
    dipoleLane("RMS", "nAm", (dipole) => dipole.amplitude),
    {
      name: "Fit",
      unit: "%",
      range: [0, 100],
      draw: (pen, x, y) => line(pen, x, y, colour("ink"), (step) => step.fit.gof),
    },
  ];
  const to = Math.max(trials[trials.length - 1], 10);
  drawLanes(canvas, { from: 0, to, zero: 0, finest: 1, unit: "trials", nameEm: 2.6 }, lanes);
}
