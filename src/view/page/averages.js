// The running average's dipoles.
/** @import { Scene } from "./messages.js" */
/** @import { Mark } from "./glyphs.js" */
/** @import { Store } from "./store.js" */
import { slotColour } from "./canvas.js";
import { markLabel } from "./glyphs.js";

export class Averages {
  /** @type {number | undefined} */ #code;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.redraw = redraw;
  }

  /** @param {Scene} scene */
  reset({ codes }) {
    this.#code = codes[0];
  }

  /**
   * @param {Scene} scene
   * @param {Store} store
   * @param {number} now
   * @returns {Mark[]} The chosen average's dipoles at that moment.
   */
  draw({ slots }, store, now) {
    const steps = store.averages.get(this.#code ?? NaN)?.steps ?? [];
    const current = store.recording ? steps.findLast(({ fit }) => fit.time <= now) : steps.at(-1);
    return (current?.fit.dipoles ?? []).map((dipole) => ({
      ...dipole,
      label: markLabel(dipole.slot, true),
      tint: slotColour(slots + dipole.slot),
    }));
  }
}
