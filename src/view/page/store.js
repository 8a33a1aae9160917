// What the page knows, and how to look a moment up in it.
/** @import { Average } from "./average-messages.js" */
/** @import * as wire from "./messages.js" */

/**
 * @typedef {object} Moment
 * @property {number} now The time shown.
 * @property {number} from The time plot's limits.
 * @property {number} to
 * @property {boolean} [stale] The run is live, and its newest results are no longer current.
 */

/**
 * How many items are at or before `time`.
 * @param {{time: number}[]} series
 * @param {number} time
 */
export function countUntil(series, time) {
  let [low, high] = [0, series.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (series[middle].time <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * @template {{time: number}} T
 * @param {T[]} series
 * @param {number} time
 * @returns {T | undefined}
 */
export function newestAt(series, time) {
  return series[countUntil(series, time) - 1];
}

/**
 * The items after `from`, up to and including `to`.
 * @template {{time: number}} T
 * @param {T[]} series
 * @param {number} from
 * @param {number} to
 */
export function between(series, from, to) {
  return series.slice(countUntil(series, from), countUntil(series, to));
}

/** @param {string} packed Gzipped bytes in base64. */
export function unpacked(packed) {
  const letters = atob(packed);
  const bytes = new Uint8Array(letters.length).map((_, index) => letters.charCodeAt(index));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

export class Store {
  /** @type {wire.Scene | undefined} */ scene;
  /** @type {wire.PackedMri | undefined} */ mri;
  /** @type {wire.Health | undefined} */ health;
  /** @type {wire.Recording | undefined} */ recording;
  /** @type {wire.Fit[]} */ fits = [];
  /** @type {wire.Wave[]} */ waves = [];
  /** @type {wire.Trigger[]} */ triggers = [];
  /** @type {wire.MarkedEvent[]} */ events = [];
  /** @type {wire.Truth[]} */ truths = [];
  /** @type {wire.Field[]} */ fields = [];
  /** @type {wire.Condition[]} */ hits = [];
  /** @type {Map<number, Average>} */ averages = new Map();
  /** @type {wire.Message["movement"]} */ movement;

  /** @param {wire.Message} message */
  take({ scene, mri, health, recording, hits, fields, average, movement, batch }) {
    if (scene) {
      this.forgetScene();
      this.scene = scene;
    }
    this.mri = mri ?? this.mri;
    this.health = health ?? this.health;
    this.recording = recording ?? this.recording;
    this.movement = movement ?? this.movement;
    this.hits = hits ?? this.hits;
    if (fields) this.fields = fields.sort((a, b) => a.time - b.time);
    if (average) this.averages.set(average.code, average);
    if (batch) {
      this.#addEvents(batch.events ?? [], batch.fits.at(0));
      this.#extend(this.fits, batch.fits);
      this.#extend(this.waves, batch.waves);
      this.#extend(this.triggers, batch.triggers);
      this.#extend(this.truths, batch.truths);
    }
  }

  /** Forgets the scene and all its results. */
  forgetScene() {
    this.scene = this.mri = this.movement = undefined;
    this.fields = [];
    this.averages.clear();
    for (const series of this.#series()) series.length = 0;
  }

  /** Whether the run is set to use events, or has had some. */
  get hasEvents() {
    return Boolean(this.scene?.codes.length || this.events.length);
  }

  /** The time of the newest result. */
  get end() {
    const times = [this.fits, this.waves].flatMap((series) => series.at(-1)?.time ?? []);
    return times.length ? Math.max(...times) : 0;
  }

  /** @param {number} time */
  forgetUntil(time) {
    // The last one stays, since it holds until the next.
    for (const series of this.#series()) series.splice(0, countUntil(series, time) - 1);
  }

  #series() {
    return [this.fits, this.waves, this.triggers, this.events, this.truths];
  }

  /**
   * Events arrive late and out of order, so an early one replaces nothing. Only the fits show that
   * the timestamps have jumped back.
   * @param {wire.MarkedEvent[]} events
   * @param {wire.Fit | undefined} nextFit The first fit that arrives with them.
   */
  #addEvents(events, nextFit) {
    if (!this.recording && nextFit && nextFit.time < (this.fits.at(-1)?.time ?? -Infinity)) {
      this.events.length = countUntil(this.events, nextFit.time);
    }
    this.events = this.events.concat(events).sort((a, b) => a.time - b.time);
  }

  /**
   * Keeps a series in order when timestamps jump back. Live, the newer results replace those they
   * overlap. A report keeps both.
   * @template {{time: number}} T
   * @param {T[]} series
   * @param {T[]} items
   */
  #extend(series, items) {
    for (const item of items) {
      if (!this.recording) series.length = countUntil(series, item.time);
      series.push(item);
    }
    if (this.recording) series.sort((a, b) => a.time - b.time);
  }
}
