// The panels that lead the page when there are events: the average of one code, and its fit.
/** @import { Average, Curves } from "./average-messages.js" */
/** @import { Dipole, Scene } from "./messages.js" */
/** @import { Mark } from "./glyphs.js" */
/** @import { Sketch } from "./sketch.js" */
/** @import { Store } from "./store.js" */
import { averageColour, drawEpoch, drawProgress } from "./average-plots.js";
import { clusterOf, clusterVerdictOf, trialCounts, verdictOf } from "./average-words.js";
import { freshSheet, pixelDensity } from "./canvas.js";
import { byId, byIdOfType, element, setText, showIf } from "./dom.js";
import { KindMaps, MAP_KINDS, topographyOf } from "./fields.js";
import { brief, fixed } from "./format.js";
import { isUnknown, markLabel } from "./glyphs.js";
import { HeadView } from "./heads.js";

export class Averages {
  #epoch = byIdOfType("epoch-canvas", HTMLCanvasElement);
  #progress = byIdOfType("progress-canvas", HTMLCanvasElement);
  #heads = [
    new HeadView("cluster-side", Math.PI / 2, 0),
    new HeadView("cluster-back", 0, 0),
    new HeadView("cluster-top", 0, Math.PI / 2),
  ];
  /** @type {KindMaps[]} */ #maps = [];
  /** @type {number | undefined} The code that the operator has asked for. */
  #chosen;
  /** @type {{average?: Average, curves?: Curves, size: string, marks: Mark[]} | undefined} */
  #drawn;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.redraw = redraw;
  }

  /**
   * @param {Scene} scene
   * @param {Sketch} sketch
   */
  reset(scene, sketch) {
    showIf("response", scene.codes.length > 0);
    this.#chosen = scene.codes.find((code) => code === this.#chosen);
    this.#drawn = undefined;
    const rows = scene.codes.map((code) => {
      const button = element("button", "", `code ${code}`);
      button.onclick = () => {
        this.#chosen = code;
        this.redraw();
      };
      return element("li", "", button, " ", element("span"));
    });
    byId("codes").replaceChildren(...rows);
    this.#maps = MAP_KINDS.flatMap((kind) => {
      const topography = scene.codes.length && topographyOf(scene, kind.kind, sketch.center);
      return topography ? new KindMaps(kind, topography) : [];
    });
    byId("average-maps").replaceChildren(...this.#maps.map((maps) => maps.panel));
  }

  /**
   * @param {Scene} scene
   * @param {Sketch} sketch
   * @param {Store} store
   * @param {number} now The live page shows the newest average whatever this is.
   * @returns {Mark[]} The chosen average's dipoles at that moment, or the centres of the clusters.
   */
  draw(scene, sketch, store, now) {
    if (!scene.codes.length) return [];
    const until = store.recording ? now : Infinity;
    /** @param {Average | undefined} average */
    const curvesOf = (average) => average?.curves.findLast(({ step }) => step.fit.time <= until);
    const shown =
      this.#chosen ??
      scene.codes.find((code) => store.averages.get(code)?.curves.length) ??
      scene.codes[0];
    scene.codes.forEach((code, index) => {
      const [button, counts] = byId("codes").children[index].children;
      const average = store.averages.get(code);
      const curves = curvesOf(average);
      const rejected = (until === Infinity ? average : curves)?.rejected ?? [];
      button.ariaPressed = String(code === shown);
      setText(counts, trialCounts(curves?.step.trials ?? 0, rejected, average?.reasons ?? []));
    });

    // An average changes about once a second, and the page is drawn far more often.
    const average = store.averages.get(shown);
    const [curves, drawn] = [curvesOf(average), this.#drawn];
    const size = [this.#epoch.clientWidth, this.#epoch.clientHeight, pixelDensity()].join();
    if (drawn && drawn.average === average && drawn.curves === curves && drawn.size === size) {
      return drawn.marks;
    }
    this.#drawn = {
      average,
      curves,
      size,
      marks: this.#drawAverage(scene, sketch, average, curves),
    };
    return this.#drawn.marks;
  }

  /**
   * @param {Scene} scene
   * @param {Sketch} sketch
   * @param {Average | undefined} average
   * @param {Curves | undefined} curves
   */
  #drawAverage(scene, sketch, average, curves) {
    const isSingle = average?.is_single === true;
    showIf("progress", !isSingle);
    showIf("cluster", isSingle);
    setText(byId("epoch-name"), isSingle ? `Event ${curves?.step.trials ?? ""}` : "Average");
    setText(byId("average-fit-name"), isSingle ? "Centre of the events" : "Fit of the average");
    setText(byId("average-spread"), isSingle ? "scatter" : "radius");
    setText(byId("average-gof"), fixed(isSingle ? null : curves?.step.fit.gof, 0, "%"));
    showIf("average-gof-line", !isSingle);
    showIf("key-noise", !isSingle);
    const whose = isSingle ? `of event ${curves?.step.trials} at its` : "at the";
    setText(
      byId("average-map-note"),
      curves ? `${whose} peak, ${fixed(curves.peak_ms, 0, "ms")}` : "",
    );

    /** @type {Mark[]} */
    let marks = [];
    /** @type {(dipole: Dipole) => Mark} */
    const markOf = (dipole) => ({
      ...dipole,
      label: markLabel(dipole.slot, true),
      tint: averageColour(scene.slots, dipole.slot),
    });
    let verdict = { text: "No trial has been kept yet", isResponse: false };
    const steps = average?.steps.filter(({ trials }) => trials <= (curves?.step.trials ?? 0)) ?? [];
    const slots = Array.from({ length: scene.slots }, (_, slot) => slot);
    const clusters = isSingle ? slots.flatMap((slot) => clusterOf(steps, slot) ?? []) : [];
    if (!average || !curves) {
      for (const canvas of [this.#epoch, this.#progress]) freshSheet(canvas);
    } else if (isSingle) {
      verdict = clusterVerdictOf(steps);
      marks = clusters.map(({ centre }) => ({ ...markOf(centre), isCentre: true }));
    } else {
      verdict = verdictOf(curves.step);
      marks = curves.step.fit.dipoles.map(markOf);
      drawProgress(this.#progress, scene.slots, average.steps, curves.step);
    }
    setText(byId("verdict"), verdict.text);
    byId("verdict").classList.toggle("valid", verdict.isResponse);
    byId("average-rows").replaceChildren(...marks.map((mark) => averageRow(scene, mark)));
    // The text above decides how much room the pictures have.
    if (average && curves) drawEpoch(this.#epoch, scene, average, curves);
    for (const maps of this.#maps) maps.draw(curves?.map, 1);
    const cluster = clusters.map(({ members }, index) => ({ members, tint: marks[index].tint }));
    for (const head of this.#heads) {
      head.draw(scene, sketch, { trail: [], dipoles: [], truth: [], average: marks, cluster });
    }
    return marks;
  }
}

/** @type {(scene: Scene, mark: Mark) => HTMLElement} */
function averageRow({ anatomy }, mark) {
  const swatch = element("i");
  swatch.style.background = mark.tint;
  const place = isUnknown(mark)
    ? [Object.assign(element("td", "", "position unknown"), { colSpan: 3 })]
    : mark.position.map((mm) => element("td", "", fixed(mm, 1)));
  const sizes = [fixed(mark.radius, 0), brief(mark.amplitude)].map((text) =>
    element("td", "", text),
  );
  const row = element("tr", "", element("td", "", swatch, mark.label), ...place, ...sizes);
  row.title = (!isUnknown(mark) && anatomy?.areas[mark.area]) || "";
  return row;
}
