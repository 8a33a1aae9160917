// The measured field beside the fitted one and what is left, for each kind of sensor.
/** @import { Field, Scene, SensorKind, Vector } from "./messages.js" */
import { pixelDensity } from "./canvas.js";
import { byId, element, setText } from "./dom.js";
import { fixed, plain, roundUp } from "./format.js";
import { drawMap, RAMP } from "./map.js";
import { Topography } from "./topography.js";

/** @typedef {{kind: SensorKind, title: string, unit: string, perSi: number, signed: boolean}} MapKind */

/** @type {MapKind[]} */
export const MAP_KINDS = [
  { kind: "mag", title: "MEG field", unit: "fT", perSi: 1e15, signed: true },
  { kind: "grad", title: "Planar gradient, RMS", unit: "fT/cm", perSi: 1e13, signed: false },
  { kind: "eeg", title: "EEG", unit: "µV", perSi: 1e6, signed: true },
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
      const topography = topographyOf(scene, kind.kind, center);
      return topography ? new KindMaps(kind, topography) : [];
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
      ? "where the fit is strongest, sign held steady"
      : `where the fit is strongest, at ${fixed(this.#shown?.sample_time, 3, "s")}`;
    setText(byId("field-note"), this.#shown ? when : "no fit");
    for (const kind of this.#kinds) kind.draw(this.#shown, this.#sign);
  }
}

/**
 * Nothing if no sensor of the kind has a position.
 * @type {(scene: Scene, kind: SensorKind, center: Vector) => Topography | undefined}
 */
export function topographyOf(scene, kind, center) {
  const sensors = scene.sensors.flatMap(({ kind: own, position }, index) =>
    own === kind && position ? { index, position } : [],
  );
  return sensors.length ? new Topography(sensors, center) : undefined;
}

/**
 * The sensors that keep their sign less those that change it, which needs no common unit.
 * @type {(a: Field, b: Field) => number}
 */
function agreement(a, b) {
  const signs = a.fitted.map((value, sensor) => Math.sign((value ?? 0) * (b.fitted[sensor] ?? 0)));
  return signs.reduce((sum, sign) => sum + sign, 0);
}

export class KindMaps {
  #canvases = [element("canvas"), element("canvas"), element("canvas")];
  #limits = [element("span"), element("span")];
  /** @type {{field: Field | undefined, key: string} | undefined} */
  #drawn;
  #leftOutNote = element("small");
  /** The map of the sensors that had a value when it was last drawn, and the indices of the others. */
  #inUse;

  /**
   * @param {MapKind} kind
   * @param {Topography} topography
   */
  constructor(kind, topography) {
    this.kind = kind;
    this.topography = topography;
    this.#inUse = { topography, key: "" };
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
      element("div", "title", element("h3", "", kind.title, this.#leftOutNote), scale),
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
      pixelDensity(),
    ].join();
    if (this.#drawn?.key === key && this.#drawn.field === field) return;
    this.#drawn = { field, key };
    const { perSi, signed, unit } = this.kind;
    const topography = this.#topographyFor(field);
    /** @type {(sensor: number) => number} */
    const measured = (sensor) => (field?.measured[sensor] ?? 0) * perSi * sign;
    /** @type {(sensor: number) => number} */
    const fitted = (sensor) => (field?.fitted[sensor] ?? 0) * perSi * sign;
    /** @type {(sensor: number) => number} */
    const difference = (sensor) => measured(sensor) - fitted(sensor);
    const grids = [measured, fitted, difference].map((valueOf) =>
      topography.interpolate(topography.atSites(valueOf, signed)),
    );
    // One scale for all three, so that a good fit leaves a pale difference.
    const limit = roundUp(Math.max(...grids.map((grid) => Math.max(...grid.map(Math.abs)))));
    setText(this.#limits[0], field ? plain(signed ? -limit : 0) : "");
    setText(this.#limits[1], field ? `${plain(limit)} ${unit}` : unit);
    grids.forEach((grid, index) => drawMap(this.#canvases[index], topography, grid, limit));
  }

  /**
   * The map without the sensors that the field has no value for.
   * @param {Field | undefined} field
   */
  #topographyFor(field) {
    const { sensors, center } = this.topography;
    const leftOut = sensors.flatMap(({ index }) => (field?.measured[index] === null ? index : []));
    setText(this.#leftOutNote, leftOut.length ? ` ${leftOut.length} left out (×)` : "");
    const key = leftOut.join();
    if (key !== this.#inUse.key) {
      this.#inUse = { topography: new Topography(sensors, center, leftOut), key };
    }
    return this.#inUse.topography;
  }
}
