// How far the head has moved in the helmet, and which way.
/** @import { Vector } from "./messages.js" */
/** @import { Point } from "./geometry.js" */
/** @import { Lane } from "./lanes.js" */
/** @import { Store } from "./store.js" */
import { circle, colour, paint, polyline } from "./canvas.js";
import { byId, byIdOfType, setText, showIf } from "./dom.js";
import { fixed, roundUp } from "./format.js";
import { drawLanes } from "./lanes.js";
import { newestAt } from "./store.js";

/** @typedef {{time: number, distance_mm: number, shift_mm: Vector, rotation_deg: Vector}} Pose */
/** @typedef {{limit_mm: number, poses: Pose[]}} Movement */

/** The words for the negative and the positive way along each axis, as the person would say them. */
const SHIFT_WORDS = [
  ["to their left", "to their right"],
  ["back", "forward"],
  ["down", "up"],
];
const ROTATION_WORDS = [
  ["chin down", "chin up"],
  ["tilted to their left", "tilted to their right"],
  ["turned to their right", "turned to their left"],
];
/** Less than this many mm or degrees is within what a person can correct, and is not named. */
const LEAST_NAMED = 1.5;
/** A pose comes at least once a second. One that is older than this many seconds is not shown as the present one. */
const OLDEST_POSE_S = 1.5;

/**
 * As in "10 mm down, 3° turned to their left", with the largest shift first.
 * @param {Pose} pose
 */
export function wayOf({ shift_mm, rotation_deg }) {
  /** @type {(sizes: Vector, unit: string, words: string[][]) => string[]} */
  const named = (sizes, unit, words) =>
    [0, 1, 2]
      .filter((axis) => Math.abs(sizes[axis]) >= LEAST_NAMED)
      .sort((a, b) => Math.abs(sizes[b]) - Math.abs(sizes[a]))
      .map(
        (axis) =>
          `${fixed(Math.abs(sizes[axis]), 0)}${unit} ${words[axis][Number(sizes[axis] > 0)]}`,
      );
  const parts = [
    ...named(shift_mm, " mm", SHIFT_WORDS),
    ...named(rotation_deg, "°", ROTATION_WORDS),
  ];
  return parts.length ? `The head has gone ${parts.join(", ")}.` : "The head is in place.";
}

/**
 * @param {Store} store
 * @param {number} now
 * @param {boolean} isStale Nothing is known of the present.
 */
export function showMovement({ movement, recording }, now, isStale) {
  showIf("movement", movement !== undefined);
  if (!movement) return;
  const { poses, limit_mm: limit } = movement;
  // A long run's poses are thinned, so in a report they lie further apart.
  const spacing =
    poses.length > 1 ? (poses[poses.length - 1].time - poses[0].time) / (poses.length - 1) : 0;
  const patience = OLDEST_POSE_S + (recording ? spacing : 0);
  const newest = recording ? newestAt(poses, now) : poses.at(-1);
  const pose = newest && !isStale && now - newest.time <= patience ? newest : undefined;
  setText(byId("head-mm"), fixed(pose?.distance_mm, 1, "mm"));
  byId("head-mm").classList.toggle("warning", (pose?.distance_mm ?? 0) > limit);
  setText(byId("head-limit"), `from its first position; limit ${limit} mm`);
  setText(byId("head-way"), pose ? wayOf(pose) : "The head's position is not known.");

  const from = poses[0]?.time ?? now;
  const to = Math.max(poses.at(-1)?.time ?? now, now, from + 10);
  /** @type {Lane} */
  const lane = {
    name: "",
    unit: "mm",
    range: [0, roundUp(Math.max(5, ...poses.map(({ distance_mm }) => 1.2 * distance_mm)))],
    draw(pen, x, y) {
      /** @type {(pose: Pose) => Point} */
      const place = ({ time, distance_mm }) => [x(time), y(distance_mm)];
      const path = new Path2D();
      poses.forEach((one, at) => {
        const follows = at > 0 && one.time - poses[at - 1].time <= OLDEST_POSE_S + spacing;
        path[follows ? "lineTo" : "moveTo"](...place(one));
      });
      paint(
        pen,
        polyline([
          [x(from), y(limit)],
          [x(to), y(limit)],
        ]),
        { stroke: colour("alarm"), dash: [4, 3] },
      );
      paint(pen, path, { stroke: colour("region"), width: 1.8 });
      if (pose) paint(pen, circle(place(pose), 3.5), { fill: colour("region") });
    },
  };
  const axis = { from, to, zero: recording ? 0 : from, finest: 1, unit: "s", nameEm: 1.8 };
  drawLanes(byIdOfType("movement-canvas", HTMLCanvasElement), axis, [lane]);
}
