// Puts the panels together and starts the page.
/** @import { Scene } from "./messages.js" */
/** @import { Anatomy } from "./anatomy.js" */
/** @import { Moment } from "./store.js" */
import { anatomyOf } from "./anatomy.js";
import { Averages } from "./averages.js";
import { byId, showIf } from "./dom.js";
import { followLive, playReport } from "./drivers.js";
import { Fields } from "./fields.js";
import { HeadView } from "./heads.js";
import { showFit } from "./readouts.js";
import { between, newestAt, Store } from "./store.js";
import { Traces } from "./traces.js";

/** Trails cover this share of the time plot's span. */
const TRAIL_SHARE = 0.3;

class Panels {
  lastDrawMs = 0;
  traces = new Traces();
  #fields = new Fields();
  #averages = new Averages(() => this.show());
  #heads = [
    new HeadView("side", Math.PI / 2, 0),
    new HeadView("back", 0, 0),
    new HeadView("top", 0, Math.PI / 2),
    new HeadView("free", 0.85, 0.45).makeRotatable(() => this.show()),
  ];
  /** @type {Moment} */ #moment = { now: 0, from: -1, to: 0 };
  /** @type {{scene: Scene, anatomy: Anatomy} | undefined} */ #model;
  #drawIsDue = false;

  /** @param {Store} store */
  constructor(store) {
    this.store = store;
    new ResizeObserver(() => this.show()).observe(this.traces.canvas);
  }

  /** Draws at the next frame, which a hidden tab never has. */
  show(moment = this.#moment) {
    this.#moment = moment;
    if (this.#drawIsDue) return;
    this.#drawIsDue = true;
    requestAnimationFrame(() => {
      this.#drawIsDue = false;
      const { scene } = this.store;
      if (!scene) return;
      const anatomy = this.#model?.scene === scene ? this.#model.anatomy : this.#reset(scene);
      const began = performance.now();
      this.#draw(scene, anatomy);
      // Canvases are painted after this callback, and that is most of the cost.
      setTimeout(() => (this.lastDrawMs = performance.now() - began));
    });
  }

  /** @param {Scene} scene */
  #reset(scene) {
    const anatomy = anatomyOf(scene);
    this.#model = { scene, anatomy };
    this.#fields.reset(scene, anatomy.center);
    this.#averages.reset(scene);
    showIf("key-region", scene.regions.length > 0);
    showIf("key-average", scene.codes.length > 0);
    return anatomy;
  }

  /**
   * @param {Scene} scene
   * @param {Anatomy} anatomy
   */
  #draw(scene, anatomy) {
    const { store } = this;
    const { now, from, to } = this.#moment;
    const fit = newestAt(store.fits, now);
    const truth = (newestAt(store.truths, now) ?? store.truths.at(0))?.positions;
    showFit(scene, fit, truth);
    showIf("key-truth", truth !== undefined);
    const marks = {
      trail: between(store.fits, now - TRAIL_SHARE * (to - from), now),
      dipoles: fit?.dipoles ?? [],
      truth: truth ?? [],
      average: this.#averages.draw(scene, store, now),
    };
    for (const head of this.#heads) head.draw(scene, anatomy, marks);
    this.traces.draw(scene, store, this.#moment);
    const field = newestAt(store.fields, now) ?? store.fields.at(0);
    this.#fields.draw(fit?.status === 0 ? field : undefined, !store.recording);
  }
}

const panels = new Panels(new Store());
const packedRecording = byId("recording").textContent;
if (packedRecording) await playReport(packedRecording, panels.store, panels);
else await followLive(panels.store, panels);
