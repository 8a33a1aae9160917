// The panel that holds the MRI slices, and its buttons.
/** @import { Scene, Vector } from "./messages.js" */
/** @import { Mark } from "./glyphs.js" */
/** @import { Mri } from "./mri.js" */
/** @import { SliceFigure } from "./slices.js" */
import { freshSheet } from "./canvas.js";
import { byId, byIdOfType, element, setText, showIf } from "./dom.js";
import { mapped } from "./geometry.js";
import { isUnknown, markLabel } from "./glyphs.js";
import { describeSlices, drawSlices } from "./slices.js";

/** @type {Vector} */
const MIDDLE_OF_BRAIN = [0, -20, 15];

export class SliceView {
  #canvas = byIdOfType("slice-canvas", HTMLCanvasElement);
  #redraw;
  #wanted = true;
  /** @type {string | undefined} The label of the dipole that the user chose. */ #choice;
  /** @type {SliceFigure | undefined} */ #figure;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.#redraw = redraw;
    for (const id of ["show-mri", "show-sketch"]) {
      byId(id).onclick = () => {
        this.#wanted = id === "show-mri";
        redraw();
      };
    }
  }

  /** @param {Scene} scene */
  reset({ slots, codes }) {
    const labels = [false, ...(codes.length ? [true] : [])].flatMap((ofAverage) =>
      Array.from({ length: slots }, (_, slot) => markLabel(slot, ofAverage)),
    );
    const buttons = labels.map((label) => {
      const button = element("button", "", label);
      button.onclick = () => {
        this.#choice = label;
        this.#redraw();
      };
      return button;
    });
    byId("chosen").replaceChildren(...(labels.length > 1 ? buttons : []));
    this.#choice = labels.find((label) => label === this.#choice);
    this.#figure = undefined;
  }

  /**
   * Takes the place of the first three head views, if there is an MRI and the user wants it.
   * @param {Scene} scene
   * @param {Mri | undefined} mri
   * @param {number} spacing
   * @param {Mark[]} marks The first is chosen until the user chooses.
   */
  draw({ anatomy, regions }, mri, spacing, marks) {
    const shown = this.#wanted && mri !== undefined;
    showIf("backdrops", mri !== undefined);
    byId("heads").classList.toggle("sliced", shown);
    byId("show-mri").ariaPressed = String(shown);
    byId("show-sketch").ariaPressed = String(!shown);
    if (!shown || !anatomy) return;

    const chosen = marks.find(({ label }) => label === (this.#choice ?? label));
    for (const button of byId("chosen").children) {
      button.ariaPressed = String(button.textContent === (this.#choice ?? chosen?.label));
    }
    // Without a known position the slices stay where they were, so that a blink does not make them jump.
    const known = chosen && !isUnknown(chosen) ? chosen.position : undefined;
    const position = known ?? (this.#figure ? undefined : regions.at(0)?.center);
    const through = position
      ? mapped(anatomy.head_to_mni, position)
      : (this.#figure?.through ?? MIDDLE_OF_BRAIN);
    this.#figure = { anatomy, mri, regions, spacing, through, chosen, marks };
    const mappings = drawSlices(freshSheet(this.#canvas), this.#figure);
    // Lets a test turn pixels back into millimetres.
    this.#canvas.dataset.mappings = JSON.stringify(mappings);
    this.#canvas.ariaLabel = Object.values(describeSlices(this.#figure)).join(" ");
    setText(byId("subject"), `of ${anatomy.subject}, in MNI space`);
  }
}
