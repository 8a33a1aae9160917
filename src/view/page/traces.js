// The time plot: waveforms, region amplitudes, marks of triggers and events, and the goodness of fit.
/** @import { Fit, MarkedEvent, Scene, Trigger, Wave } from "./messages.js" */
/** @import { Point } from "./geometry.js" */
/** @import { Lane, Scale } from "./lanes.js" */
/** @import { Moment, Store } from "./store.js" */
import {
  circle,
  colour,
  paint,
  polyline,
  saltire,
  slotColour,
  textWidth,
  write,
} from "./canvas.js";
import { byIdOfType } from "./dom.js";
import { roundUp } from "./format.js";
import { median } from "./geometry.js";
import { markLabel } from "./glyphs.js";
import { drawLanes } from "./lanes.js";
import { regionTitle } from "./region-names.js";
import { between } from "./store.js";

export class Traces {
  canvas = byIdOfType("trace-canvas", HTMLCanvasElement);
  /** @type {Scale} From a pixel of the canvas to a time. */
  timeAt = () => 0;

  /**
   * @param {Scene} scene
   * @param {Store} store
   * @param {Moment} moment
   */
  draw(scene, store, { now, from, to }) {
    const [waves, fits] = [
      between(store.waves, from - 1e-6, to),
      between(store.fits, from - 1e-6, to),
    ];
    const triggers = between(store.triggers, from, to);
    const lanes = [
      ...Array.from({ length: scene.slots }, (_, slot) => slotLane(waves, slot)),
      ...scene.regions.map(({ name }, index) =>
        regionLane(waves, regionTitle(name, index), scene.slots + 2 * index),
      ),
      ...scene.triggers.map((name, index) => triggerLane(triggers, name, index)),
      ...(store.hasEvents ? [eventLane(between(store.events, from, to))] : []),
      fitLane(fits),
    ];
    const axis = {
      from,
      to,
      zero: store.recording ? 0 : to,
      finest: 0,
      unit: "seconds",
      nameEm: 5.6,
    };
    const { sheet, x, bottom } = drawLanes(this.canvas, axis, lanes);
    this.timeAt = (pixel) => from + ((pixel - x(from)) / (x(to) - x(from))) * (to - from);
    // Lets a test turn times into pixels.
    this.canvas.dataset.mapping = JSON.stringify([x(0), x(1) - x(0)]);

    /** @type {(time: number, path?: Path2D) => Path2D} */
    const upright = (time, path) =>
      polyline(
        [
          [x(time), 0],
          [x(time), bottom],
        ],
        path,
      );
    paint(sheet.pen, spansWithoutFit(fits, x, bottom), { fill: colour("unfitted") });
    // Lines that crowd would hide the waveforms, and the marks are there in any case.
    if (triggers.length < sheet.width / 12) {
      const lines = triggers.reduce((path, { time }) => upright(time, path), new Path2D());
      paint(sheet.pen, lines, { stroke: colour("ink"), alpha: 0.25 });
    }
    if (store.recording) paint(sheet.pen, upright(now), { stroke: colour("ink"), width: 1.5 });
  }
}

/** @type {(waves: Wave[], slot: number) => Lane} */
function slotLane(waves, slot) {
  const [limit, tint] = [limitOf(waves, [slot]), slotColour(slot)];
  return {
    name: markLabel(slot, false),
    unit: "nAm",
    tint,
    range: [-limit, limit],
    draw: (pen, x, y) => paint(pen, waveform(waves, slot, x, y), { stroke: tint }),
  };
}

/**
 * The region's waveform, under its amplitude, which is the next column.
 * @type {(waves: Wave[], name: string, column: number) => Lane}
 */
function regionLane(waves, name, column) {
  const [limit, tint] = [limitOf(waves, [column, column + 1]), colour("region")];
  return {
    name,
    unit: "nAm",
    tint,
    range: [-limit, limit],
    draw(pen, x, y) {
      paint(pen, waveform(waves, column, x, y), { stroke: tint, alpha: 0.35 });
      paint(pen, waveform(waves, column + 1, x, y), { stroke: tint, width: 1.6 });
    },
  };
}

/** @type {(triggers: Trigger[], name: string, index: number) => Lane} */
function triggerLane(triggers, name, index) {
  return {
    name,
    unit: "",
    draw(pen, x, y) {
      const [path, half] = [new Path2D(), (y(0) - y(1)) / 2];
      const columns = triggers.flatMap((trigger) =>
        trigger.index === index ? Math.round(x(trigger.time)) : [],
      );
      for (const column of new Set(columns)) {
        polyline(
          [
            [column - half, y(0)],
            [column, y(1)],
            [column + half, y(0)],
          ],
          path,
        );
      }
      paint(pen, path, { fill: colour("ink") });
    },
  };
}

/**
 * A dot for each kept event and a cross for each rejected one, with its code where there is room.
 * An event that also counts for a pool has both codes.
 * @type {(events: MarkedEvent[]) => Lane}
 */
function eventLane(events) {
  return {
    name: "Events",
    unit: "",
    draw(pen, x, y, sheet) {
      const [dots, crosses, half] = [new Path2D(), new Path2D(), 0.25 * sheet.em];
      const moments = [...Map.groupBy(events, ({ time }) => time)];
      moments.forEach(([time, together], index) => {
        if (together.some(({ kept }) => kept)) circle([x(time), y(0.5)], half, dots);
        else saltire([x(time), y(0.5)], half, crosses);
        const codes = together.map(({ code }) => code).join(", ");
        const room = x(moments[index + 1]?.[0] ?? Infinity) - x(time) - 3 * half;
        if (room > textWidth(sheet, codes, {})) {
          write(sheet, codes, [x(time) + 1.6 * half, y(0.5)], { align: "left" });
        }
      });
      paint(pen, dots, { fill: colour("ink") });
      paint(pen, crosses, { stroke: colour("alarm"), width: 2 });
    },
  };
}

/** @type {(fits: Fit[]) => Lane} */
function fitLane(fits) {
  return {
    name: "Goodness",
    unit: "of fit, %",
    range: [0, 100],
    draw(pen, x, y) {
      const [line, area] = [new Path2D(), new Path2D()];
      for (const run of runsOf(fits, x, y, (fit) => [fit.gof, fit.gof])) {
        polyline(run, line);
        polyline([[run[0][0], y(0)], ...run, [run[run.length - 1][0], y(0)]], area);
      }
      paint(pen, area, { fill: colour("source"), alpha: 0.12 });
      paint(pen, line, { stroke: colour("ink") });
    },
  };
}

/** @type {(waves: Wave[], columns: number[]) => number} */
function limitOf(waves, columns) {
  let largest = 0;
  for (const column of columns) {
    for (const { low, high } of waves)
      largest = Math.max(largest, -(low[column] ?? 0), high[column] ?? 0);
  }
  return roundUp(largest);
}

/** @type {(waves: Wave[], column: number, x: Scale, y: Scale) => Path2D} */
function waveform(waves, column, x, y) {
  const runs = runsOf(waves, x, y, (wave) => [wave.low[column], wave.high[column]]);
  return runs.reduce((path, run) => polyline(run, path), new Path2D());
}

/**
 * Lines through a series, broken where values or samples are missing. Items that share a pixel
 * column become their two extremes, so the cost of painting does not grow with the span.
 * @template {{time: number}} T
 * @param {T[]} series
 * @param {Scale} x
 * @param {Scale} y
 * @param {(item: T) => (number | null)[]} extremes
 */
function runsOf(series, x, y, extremes) {
  const steps = series.slice(1, 50).map((item, index) => item.time - series[index].time);
  const longestStep = Math.max(0.1, 4 * median(steps));
  /** @type {{column: number, low: number, high: number}[][]} */
  const runs = [];
  let previous = -Infinity;
  for (const item of series) {
    const [low, high] = extremes(item);
    if (low === null || high === null) {
      previous = -Infinity;
      continue;
    }
    if (!(item.time - previous <= longestStep)) runs.push([]);
    previous = item.time;
    const [run, column] = [runs[runs.length - 1], x(item.time)];
    const last = run.at(-1);
    if (last && column - last.column < 0.5) {
      [last.low, last.high] = [Math.min(last.low, low), Math.max(last.high, high)];
    } else run.push({ column, low, high });
  }
  return runs.map((run) =>
    run.flatMap(({ column, low, high }, index) => {
      const rises = index === 0 || low + high > run[index - 1].low + run[index - 1].high;
      const values = low === high ? [low] : rises ? [low, high] : [high, low];
      return values.map((value) => /** @type {Point} */ ([column, y(value)]));
    }),
  );
}

/** @type {(fits: Fit[], x: Scale, height: number) => Path2D} */
function spansWithoutFit(fits, x, height) {
  const path = new Path2D();
  /** @type {number | undefined} */
  let start;
  fits.forEach(({ time, status }, index) => {
    if (status !== 0) start ??= x(time);
    if (start !== undefined && (status === 0 || index === fits.length - 1)) {
      path.rect(start, 0, Math.max(x(time) - start, 1), height);
      start = undefined;
    }
  });
  return path;
}
