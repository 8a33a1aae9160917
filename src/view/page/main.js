// Puts the panels together and starts the page.
/** @import { PackedMri, Scene } from "./messages.js" */
/** @import { Sketch } from "./sketch.js" */
/** @import { Moment } from "./store.js" */
import { Averages } from "./averages.js";
import { pixelDensity, slotColour } from "./canvas.js";
import { byId, showIf } from "./dom.js";
import { followLive, playReport } from "./drivers.js";
import { Fields } from "./fields.js";
import { markLabel } from "./glyphs.js";
import { HeadView } from "./heads.js";
import { showHits } from "./hits.js";
import { showListening } from "./listening.js";
import { showMovement } from "./movement.js";
import { Mri } from "./mri.js";
import { offerPicture, setPictureSource } from "./picture.js";
import { showFit } from "./readouts.js";
import { showRegionKey } from "./region-names.js";
import { sketchOf } from "./sketch.js";
import { SliceView } from "./slice-view.js";
import { between, newestAt, Store } from "./store.js";
import { Traces } from "./traces.js";

/** Trails cover this share of the time plot's span. */
const TRAIL_SHARE = 0.3;

class Panels {
  lastDrawMs = 0;
  traces = new Traces();
  #fields = new Fields();
  #averages = new Averages(() => this.show());
  #slices = new SliceView(() => this.show());
  #heads = [
    new HeadView("side", Math.PI / 2, 0),
    new HeadView("back", 0, 0),
    new HeadView("top", 0, Math.PI / 2),
    new HeadView("free", 0.85, 0.45).makeRotatable(() => this.show()),
  ];
  /** @type {Moment} */ #moment = { now: 0, from: -1, to: 0 };
  /** @type {{scene: Scene, sketch: Sketch, density?: number} | undefined} */ #model;
  /** @type {{packed: PackedMri, mri?: Mri} | undefined} */ #unpacking;
  #drawIsDue = false;

  /** @param {Store} store */
  constructor(store) {
    this.store = store;
    const resizes = new ResizeObserver(() => this.show());
    for (const watched of [this.traces.canvas, byId("epoch-canvas")]) resizes.observe(watched);
    setPictureSource({
      redraw: () => this.#drawNow(),
      clock: () => ({ now: this.#moment.now, live: !store.recording }),
    });
    offerPicture(byId("heads"), byId("head-legend"));
    for (const id of ["epoch", "progress", "cluster", "average-fit"]) offerPicture(byId(id));
    for (const id of ["movement", "slices", "traces", "hits", "dipoles", "listening", "fields"]) {
      offerPicture(byId(id));
    }
  }

  /** Draws at the next frame, which a hidden tab never has. */
  show(moment = this.#moment) {
    this.#moment = moment;
    if (this.#drawIsDue) return;
    this.#drawIsDue = true;
    requestAnimationFrame(() => {
      this.#drawIsDue = false;
      const isFirst = this.#model?.scene !== this.store.scene;
      const began = performance.now();
      this.#drawNow();
      // Canvases are painted after this callback, and that is most of the cost. A scene's first
      // drawing includes work that is done only once.
      if (!isFirst) setTimeout(() => (this.lastDrawMs = performance.now() - began));
    });
  }

  #drawNow() {
    const { scene, recording, hits } = this.store;
    // Without a scene, what the panels hold is from an earlier run.
    document.body.classList.toggle("empty", !scene);
    if (!scene) return;
    const model = this.#model?.scene === scene ? this.#model : this.#reset(scene);
    // These two panels are the same at every moment.
    if (model.density !== pixelDensity()) {
      model.density = pixelDensity();
      showListening(scene, model.sketch.center, recording?.region_maps ?? []);
      showHits(scene, hits);
    }
    this.#draw(scene, model.sketch);
  }

  /** @param {Scene} scene */
  #reset(scene) {
    const sketch = sketchOf(scene);
    this.#model = { scene, sketch };
    this.#fields.reset(scene, sketch.center);
    this.#averages.reset(scene, sketch);
    this.#slices.reset(scene);
    showIf("key-region", scene.regions.length > 0);
    showRegionKey(scene.regions);
    showIf("key-average", scene.codes.length > 0);
    showIf("key-trigger", scene.triggers.length > 0);
    return this.#model;
  }

  /** The store's MRI, once it has been unpacked. */
  #mri() {
    const packed = this.store.mri;
    if (packed && this.#unpacking?.packed !== packed) {
      const unpacking = (this.#unpacking = { packed });
      Mri.unpack(packed).then((mri) => {
        Object.assign(unpacking, { mri });
        this.show();
      });
    }
    return packed && this.#unpacking?.mri;
  }

  /**
   * @param {Scene} scene
   * @param {Sketch} sketch
   */
  #draw(scene, sketch) {
    const { store } = this;
    const { now, from, to, stale } = this.#moment;
    const fit = stale ? undefined : newestAt(store.fits, now);
    // A report's last fit may come before its last trial, and its end shows the final average.
    const averageTime = store.recording && fit === store.fits.at(-1) ? Infinity : now;
    const truth = (newestAt(store.truths, now) ?? store.truths.at(0))?.positions;
    showFit(scene, fit, truth);
    showMovement(store, now, stale === true);
    showIf("key-truth", truth !== undefined);
    for (const id of ["key-kept", "key-rejected"]) showIf(id, store.hasEvents);
    const marks = {
      trail: between(store.fits, now - TRAIL_SHARE * (to - from), now),
      dipoles: (fit?.dipoles ?? []).map((dipole) => ({
        ...dipole,
        label: markLabel(dipole.slot, false),
        tint: slotColour(dipole.slot),
      })),
      truth: truth ?? [],
      average: this.#averages.draw(scene, sketch, store, averageTime),
    };
    this.#slices.draw(scene, this.#mri(), sketch.spacing, [...marks.average, ...marks.dipoles]);
    for (const head of this.#heads) head.draw(scene, sketch, marks);
    this.traces.draw(scene, store, this.#moment);
    const field = newestAt(store.fields, now) ?? store.fields.at(0);
    this.#fields.draw(fit?.status === 0 ? field : undefined, !store.recording);
  }
}

const panels = new Panels(new Store());
const packedRecording = byId("recording").textContent;
if (packedRecording) await playReport(packedRecording, panels.store, panels);
else await followLive(panels.store, panels);
