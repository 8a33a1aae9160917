// The phases that a report's triggers hit: a polar histogram for each condition.
/** @import { Condition, Scene } from "./messages.js" */
import { circle, colour, freshSheet, paint, polyline, write } from "./canvas.js";
import { byId, element, setText, showIf } from "./dom.js";
import { fixed } from "./format.js";

/** A condition is not judged if more than this share of its trials were followed by a pulse. */
const MOST_DISTURBED = 0.25;

/** @type {(condition: Condition) => boolean} */
const isDisturbed = ({ disturbed, trials }) => disturbed > MOST_DISTURBED * trials;

/**
 * @param {Scene} scene
 * @param {Condition[]} conditions
 */
export function showHits(scene, conditions) {
  showIf("hits", conditions.length > 0);
  setText(byId("hit-verdict"), verdict(scene, conditions));
  byId("hit-plots").replaceChildren();
  for (const condition of conditions) {
    const { index, sham, trials, miss_deg } = condition;
    const canvas = element("canvas");
    const name = element("b", "", scene.triggers[index] + (sham ? " (sham)" : ""));
    const miss = isDisturbed(condition) ? "unreliable" : `${fixed(miss_deg, 0)}° off`;
    const caption = element("figcaption", "", name, element("br"), `${trials} trials, ${miss}`);
    byId("hit-plots").append(element("figure", "", element("div", "map", canvas), caption));
    drawHistogram(canvas, condition);
  }
}

/** @type {(scene: Scene, conditions: Condition[]) => string} */
function verdict(scene, conditions) {
  const sound = conditions.filter((condition) => !isDisturbed(condition));
  const shams = sound.filter(({ sham }) => sham);
  const judged = shams.length ? shams : sound;
  const trials = judged.reduce((sum, condition) => sum + condition.trials, 0);
  const miss = judged.reduce((sum, { trials, miss_deg }) => sum + trials * miss_deg, 0) / trials;
  const basis = shams.length ? "sham trials" : "trials";
  const [worst] = judged.toSorted((a, b) => b.miss_deg - a.miss_deg);
  return [
    trials > 0 && `Judged on ${trials} ${basis}: ${fixed(miss, 0)}° from the target on average.`,
    judged.length > 1 &&
      `The worst is ${scene.triggers[worst.index]}, with ${fixed(worst.miss_deg, 0)}°.`,
    sound.length < conditions.length &&
      "Grey plots are unreliable: the waveform is held after a pulse, so they look better than they were.",
    sound.length < conditions.length && !shams.length && "Add sham trials to judge the phase.",
  ]
    .filter(Boolean)
    .join(" ");
}

/**
 * The peak is at the top, and the phase runs clockwise. A wedge's area is its share of the trials.
 * @param {HTMLCanvasElement} canvas
 * @param {Condition} condition
 */
function drawHistogram(canvas, condition) {
  const sheet = freshSheet(canvas);
  const { pen, width, height, em } = sheet;
  const { bins, target_deg } = condition;
  const [x, y, radius] = [width / 2, height / 2, Math.max(height / 2 - em, 1)];
  const wedges = new Path2D();
  bins.forEach((count, bin) => {
    const [from, to] = [bin, bin + 1].map((edge) => 2 * Math.PI * (edge / bins.length - 0.25));
    wedges.moveTo(x, y);
    wedges.arc(x, y, radius * Math.sqrt(count / Math.max(...bins)), from, to);
  });
  paint(pen, circle([x, y], radius), { stroke: colour("outline") });
  paint(pen, wedges, { fill: colour(isDisturbed(condition) ? "muted" : "slot-0"), alpha: 0.7 });
  if (target_deg !== null) {
    const angle = (target_deg * Math.PI) / 180;
    const line = polyline([
      [x, y],
      [x + radius * Math.sin(angle), y - radius * Math.cos(angle)],
    ]);
    paint(pen, line, { stroke: colour("ink"), width: 1.5 });
  }
  write(sheet, "peak", [x, y - radius - 0.5 * em]);
  write(sheet, "trough", [x, y + radius + 0.55 * em]);
  write(sheet, "90°", [x + radius + 0.9 * em, y]);
}
