// The measured field beside the fitted one and what is left, for each kind of sensor.
/** @import { Field, Scene, SensorKind, Vector } from "./messages.js" */
import { circle, colour, freshSheet, paint, penOf, polyline, write } from "./canvas.js";
import { byId, element, setText } from "./dom.js";
import { fixed, plain, roundUp } from "./format.js";
import { contours, MAP_CELLS, Topography } from "./topography.js";

/** @typedef {{kind: SensorKind, title: string, unit: string, perSi: number, signed: boolean}} MapKind */

/** @type {MapKind[]} */
const MAP_KINDS = [
  { kind: "mag", title: "MEG field", unit: "fT", perSi: 1e15, signed: true },
  { kind: "grad", title: "Planar gradient, RMS", unit: "fT/cm", perSi: 1e13, signed: false },
  { kind: "eeg", title: "EEG", unit: "µV", perSi: 1e6, signed: true },
];

/** From negative to positive. Blue against red is safe for colour-blind readers. */
const RAMP = [
  [30, 85, 160],
  [125, 178, 216],
  [250, 250, 250],
  [240, 152, 122],
  [172, 28, 44],
];

/** Faster than this, live maps flicker more than they inform. */
const LIVE_MAP_MS = 200;

export class Fields {
  /** @type {KindMaps[]} */ #kinds = [];
  /** @type {Field | undefined} */ #shown;
  #shownAt = -Infinity;
  #sign = 1;

  /**
   * @param {Scene} scene
   * @param {Vector} center
   */
  reset(scene, center) {
    this.#shown = undefined;
    this.#kinds = MAP_KINDS.flatMap((kind) => {
      const sensors = scene.sensors.flatMap(({ kind: own, position }, index) =>
        own === kind.kind && position ? { index, position } : [],
      );
      return sensors.length ? new KindMaps(kind, new Topography(sensors, center)) : [];
    });
    const panels = this.#kinds.map((kind) => kind.panel);
    byId("maps").replaceChildren(
      ...(panels.length ? panels : ["The sensors' positions are not known."]),
    );
  }

  /**
   * @param {Field | undefined} field
   * @param {boolean} live
   */
  draw(field, live) {
    const due = !live || !field || performance.now() - this.#shownAt > LIVE_MAP_MS;
    if (due && field !== this.#shown) {
      // A rhythm's strongest sample is a peak or a trough by chance, which would flash red and blue.
      if (live && field && this.#shown && agreement(field, this.#shown) < 0) this.#sign *= -1;
      [this.#shown, this.#shownAt] = [field, performance.now()];
    }
    const when = live
      ? "strongest sample, sign held steady"
      : `strongest sample, at ${fixed(this.#shown?.sample_time, 3, "s")}`;
    setText(byId("field-note"), this.#shown ? when : "no fit");
    for (const kind of this.#kinds) kind.draw(this.#shown, this.#sign);
  }
}

/**
 * The sensors that keep their sign less those that change it, which needs no common unit.
 * @type {(a: Field, b: Field) => number}
 */
function agreement(a, b) {
  const signs = a.fitted.map((value, sensor) => Math.sign((value ?? 0) * (b.fitted[sensor] ?? 0)));
  return signs.reduce((sum, sign) => sum + sign, 0);
}

class KindMaps {
  #canvases = [element("canvas"), element("canvas"), element("canvas")];
  #limits = [element("span"), element("span")];
  #cells = Object.assign(element("canvas"), { width: MAP_CELLS, height: MAP_CELLS });
  /** @type {{field: Field | undefined, key: string} | undefined} */
  #drawn;

  /**
   * @param {MapKind} kind
   * @param {Topography} topography
   */
  constructor(kind, topography) {
    this.kind = kind;
    this.topography = topography;
    const ramp = element("span", "ramp");
    const stops = RAMP.slice(kind.signed ? 0 : 2).map((rgb) => `rgb(${rgb.join()})`);
    ramp.style.background = `linear-gradient(to right, ${stops.join()})`;
    const scale = element("div", "scale", this.#limits[0], ramp, this.#limits[1]);
    const figures = ["measured", "fitted", "difference"].map((name, index) =>
      element(
        "figure",
        "",
        element("div", "map", this.#canvases[index]),
        element("figcaption", "", name),
      ),
    );
    this.panel = element(
      "div",
      "kind",
      element("div", "title", element("h3", "", kind.title), scale),
      ...figures,
    );
  }

  /**
   * @param {Field | undefined} field
   * @param {number} sign
   */
  draw(field, sign) {
    const key = [
      this.#canvases[0].clientWidth,
      this.#canvases[0].clientHeight,
      devicePixelRatio,
    ].join();
    if (this.#drawn?.key === key && this.#drawn.field === field) return;
    this.#drawn = { field, key };
    const { perSi, signed, unit } = this.kind;
    /** @type {(sensor: number) => number} */
    const measured = (sensor) => (field?.measured[sensor] ?? 0) * perSi * sign;
    /** @type {(sensor: number) => number} */
    const fitted = (sensor) => (field?.fitted[sensor] ?? 0) * perSi * sign;
    /** @type {(sensor: number) => number} */
    const difference = (sensor) => measured(sensor) - fitted(sensor);
    const grids = [measured, fitted, difference].map((valueOf) =>
      this.topography.interpolate(this.topography.atSites(valueOf, signed)),
    );
    // One scale for all three, so that a good fit leaves a pale difference.
    const limit = roundUp(Math.max(...grids.map((grid) => Math.max(...grid.map(Math.abs)))));
    setText(this.#limits[0], field ? plain(signed ? -limit : 0) : "");
    setText(this.#limits[1], field ? `${plain(limit)} ${unit}` : unit);
    grids.forEach((grid, index) => this.#drawMap(this.#canvases[index], grid, limit));
  }

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {number[]} grid
   * @param {number} limit
   */
  #drawMap(canvas, grid, limit) {
    const { cells, places } = this.topography;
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
    penOf(this.#cells).putImageData(image, 0, 0);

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
    pen.drawImage(this.#cells, -1, -1, 2, 2);
    const lines = contours(grid, limit / 5, (cell) => cells[cell].opacity > 0.6);
    paint(pen, lines, { stroke: colour("ink"), width: 0.7 / radius, alpha: 0.35 });
    pen.restore();
    const dots = places.reduce((path, place) => circle(place, 0.011, path), new Path2D());
    paint(pen, dots, { fill: colour("ink"), alpha: 0.45 });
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
}
