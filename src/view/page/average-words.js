// What is said of a running average, and of a cluster of events that were fitted alone.
/** @import { Step } from "./average-messages.js" */
/** @import { Dipole, Vector } from "./messages.js" */
import { fixed } from "./format.js";
import { distance } from "./geometry.js";
import { isUnknown } from "./glyphs.js";

/** A position with a larger radius is not to be believed. docs/accuracy.md gives the evidence. */
const BELIEVED_RADIUS_MM = 40;

/**
 * As in "26 kept, 4 rejected (3 blink or movement, 1 missing samples)".
 * @param {number} kept
 * @param {number[]} rejected For each of the reasons.
 * @param {string[]} reasons
 */
export function trialCounts(kept, rejected, reasons) {
  const total = rejected.reduce((sum, count) => sum + count, 0);
  const why = reasons.flatMap((reason, at) => (rejected[at] ? `${rejected[at]} ${reason}` : []));
  return `${kept} kept, ${total} rejected${total ? ` (${why.join(", ")})` : ""}`;
}

/**
 * Whether the average is a response.
 * @param {Step} step
 * @returns {{text: string, isResponse: boolean}}
 */
export function verdictOf({ snr, least_snr: least }) {
  if (snr === null || least === null) {
    return { text: "Too few trials to tell a response from noise", isResponse: false };
  }
  const isResponse = snr > least;
  const figures = `snr ${fixed(snr, 1)}, where noise alone can reach ${fixed(least, 1)}`;
  return {
    text: `${isResponse ? "A response stands out" : "No response stands out"}: ${figures}`,
    isResponse,
  };
}

/**
 * Whether most of the events that were fitted alone have a position that can be believed.
 * @param {Step[]} steps
 * @returns {{text: string, isResponse: boolean}}
 */
export function clusterVerdictOf(steps) {
  /** @param {Dipole} dipole */
  const isBelieved = ({ radius }) => radius !== null && radius < BELIEVED_RADIUS_MM;
  const believed = steps.filter(({ fit }) => fit.dipoles.some(isBelieved)).length;
  return {
    text: `${believed} of ${steps.length} events drawn have a radius under ${BELIEVED_RADIUS_MM} mm`,
    isResponse: 2 * believed > steps.length,
  };
}

/** @type {(values: number[]) => number} */
function medianOf(values) {
  const sorted = [...values].sort((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * One slot's dipoles over all events. The centre has their median coordinates, which a few stray
 * fits do not move, and its radius is the scatter: half of the events lie within it.
 * @param {Step[]} steps
 * @param {number} slot
 * @returns {{centre: Dipole, members: Vector[]} | undefined} Nothing if no position is known.
 */
export function clusterOf(steps, slot) {
  const all = steps.flatMap(({ fit }) => fit.dipoles);
  const dipoles = all.filter((dipole) => dipole.slot === slot && !isUnknown(dipole));
  if (!dipoles.length) return undefined;
  const members = dipoles.map((dipole) => dipole.position);
  const position = /** @type {Vector} */ (
    [0, 1, 2].map((axis) => medianOf(members.map((member) => member[axis])))
  );
  /** @param {Vector} member */
  const offCentre = (member) => distance(member, position);
  // The event nearest to the centre lends it an orientation and an area.
  const typical = dipoles.reduce((a, b) => (offCentre(b.position) < offCentre(a.position) ? b : a));
  const amplitude = medianOf(dipoles.map((dipole) => dipole.amplitude));
  const radius = medianOf(members.map(offCentre));
  return { centre: { ...typical, position, amplitude, radius, volume: null }, members };
}
