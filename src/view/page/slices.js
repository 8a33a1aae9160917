// The figure of three MRI slices through a dipole.
/** @import { Anatomy, Region, Vector } from "./messages.js" */
/** @import { Sheet } from "./canvas.js" */
/** @import { Point } from "./geometry.js" */
/** @import { Mark } from "./glyphs.js" */
/** @import { Mri } from "./mri.js" */
import { circle, clipped, colour, paint, polygon, polyline, write } from "./canvas.js";
import { fixed } from "./format.js";
import { hull, mapped, meanScale } from "./geometry.js";
import { drawDipole, drawRadius, isUnknown, UNKNOWN_RADIUS_MM } from "./glyphs.js";
import { MNI_BOX } from "./mri.js";
import { writeRegionTags } from "./region-names.js";

/**
 * @typedef {object} SliceFigure
 * @property {Anatomy} anatomy
 * @property {Mri} mri
 * @property {Region[]} regions
 * @property {number} spacing Between neighbouring source points.
 * @property {Vector} through Where the slices meet, in MNI space.
 * @property {Mark | undefined} chosen
 * @property {Mark[]} marks Every dipole. Those near a slice are drawn on it.
 */

/**
 * @typedef {object} Slice Takes positions in head coordinates.
 * @property {(position: Vector) => Point} place
 * @property {(position: Vector) => number} depth The distance from the slice, in mm.
 * @property {number} scale In px/mm.
 * @property {Path2D} frame The edge of its picture.
 */

/** MNI axes. As in the head views, the subject is seen from the right, the back and the top. */
const PLANES = [
  { normal: 0, right: 1, up: 2, sides: "PA" },
  { normal: 1, right: 0, up: 2, sides: "LR" },
  { normal: 2, right: 0, up: 1, sides: "LR" },
];
/** A dipole this near a slice is drawn on it. */
const NEAR_SLICE_MM = 5;
const HEADLINE_EM = 2.4;

/** @param {number} axis */
const mniLength = (axis) => MNI_BOX[axis][1] - MNI_BOX[axis][0];

/**
 * @param {Sheet} sheet
 * @param {SliceFigure} figure
 * @returns {number[][]} For each slice, the pixel of MNI's origin and the px/mm.
 */
export function drawSlices(sheet, figure) {
  const { pen, width, height, em } = sheet;
  pen.fillStyle = colour("film");
  pen.fillRect(0, 0, width, height);
  drawHeadline(sheet, figure);

  const across = PLANES.reduce((sum, plane) => sum + mniLength(plane.right), 0);
  const room = height - (HEADLINE_EM + 0.8) * em;
  const scale = Math.max(Math.min((width - 4 * em) / across, room / mniLength(1)), 0.01);
  const gap = (width - scale * across) / (PLANES.length + 1);
  const middle = HEADLINE_EM * em + room / 2;
  const halfHeight = (scale * mniLength(1)) / 2;
  let left = gap;
  return PLANES.map((plane) => {
    const [wide, high] = [scale * mniLength(plane.right), scale * mniLength(plane.up)];
    const top = middle - high / 2;
    const origin = [left - scale * MNI_BOX[plane.right][0], top + scale * MNI_BOX[plane.up][1]];
    /** @type {(mni: Vector) => Point} */
    const pixelOf = (mni) => [
      origin[0] + scale * mni[plane.right],
      origin[1] - scale * mni[plane.up],
    ];
    const { head_to_mni: toMni } = figure.anatomy;
    const at = Math.round(figure.through[plane.normal]);

    pen.imageSmoothingQuality = "high";
    pen.drawImage(figure.mri.slice(plane, at), left, top, wide, high);
    if (figure.chosen && !isUnknown(figure.chosen)) {
      drawCrosshair(sheet, pixelOf(figure.through), [left, top, wide, high]);
    }
    const frame = new Path2D();
    frame.rect(left, top, wide, high);
    drawOnSlice(sheet, figure, {
      place: (position) => pixelOf(mapped(toMni, position)),
      depth: (position) => Math.abs(mapped(toMni, position)[plane.normal] - at) / meanScale(toMni),
      scale: scale * meanScale(toMni),
      frame,
    });

    const style = { fill: colour("film-ink"), size: 1.1, bold: true };
    write(sheet, plane.sides[0], [left + 0.6 * em, middle - halfHeight + em], style);
    write(sheet, plane.sides[1], [left + wide - 0.6 * em, middle - halfHeight + em], style);
    write(sheet, `${"xyz"[plane.normal]} = ${fixed(at, 0)}`, [left, middle + halfHeight - em / 4], {
      fill: colour("film-ink"),
      size: 0.95,
      align: "left",
    });
    left += wide + gap;
    return [...origin, scale];
  });
}

/**
 * The chosen dipole in words: its label and area, and its figures.
 * @param {SliceFigure} figure
 */
export function describeSlices({ anatomy, chosen, through }) {
  if (!chosen) return { title: "No dipole", figures: "" };
  if (isUnknown(chosen)) {
    const figures = `radius at its limit, ${UNKNOWN_RADIUS_MM} mm`;
    return { title: `${chosen.label}: position unknown`, figures };
  }
  const area = anatomy.areas[chosen.area] ?? "no grey matter within 10 mm";
  const spread = chosen.isCentre ? " mm, scatter" : " ±";
  const radius = chosen.radius === null ? "" : `${spread} ${fixed(chosen.radius, 0)}`;
  return {
    title: `${chosen.label}: ${area}`,
    figures: `MNI (${through.map((mm) => fixed(mm, 0)).join(", ")})${radius} mm`,
  };
}

/** @type {(sheet: Sheet, figure: SliceFigure) => void} */
function drawHeadline(sheet, figure) {
  const { width, em } = sheet;
  const { title, figures } = describeSlices(figure);
  const [y, fill] = [0.55 * HEADLINE_EM * em, colour("film-ink")];
  const bold = { fill, size: 1.1, bold: true, room: 0.55 * width };
  write(sheet, title, [em, y], { ...bold, align: "left" });
  write(sheet, figures, [width - em, y], { fill, size: 1.1, align: "right", room: 0.4 * width });
}

/** @type {(sheet: Sheet, centre: Point, box: number[]) => void} */
function drawCrosshair({ pen }, [x, y], [left, top, width, height]) {
  const path = new Path2D();
  for (const end of [top, top + height]) polyline([[x, y], [x, end]], path); // prettier-ignore
  for (const end of [left, left + width]) polyline([[x, y], [end, y]], path); // prettier-ignore
  paint(pen, path, { stroke: colour("film-line"), width: 0.8 });
}

/** @type {(sheet: Sheet, figure: SliceFigure, slice: Slice) => void} */
function drawOnSlice(sheet, { regions, spacing, chosen, marks }, slice) {
  const bottoms = regions.map((region) => drawRegionOnSlice(sheet, slice, region, spacing));
  writeRegionTags(sheet, regions, bottoms, { fill: colour("film-region"), halo: colour("film") });
  for (const mark of marks) {
    if (mark !== chosen && !isUnknown(mark) && slice.depth(mark.position) < NEAR_SLICE_MM)
      drawDipole(sheet, slice, mark);
  }
  if (!chosen || isUnknown(chosen)) return;
  clipped(sheet.pen, slice.frame, () => drawRadius(sheet, slice, chosen, true));
  drawDipole(sheet, slice, chosen);
}

/**
 * The region's outline as seen across the slice, with a tint where the slice cuts it. The outline is
 * faint if the slice misses the region. Returns the point below which its name belongs.
 * @type {(sheet: Sheet, slice: Slice, region: Region, spacing: number) => Point}
 */
function drawRegionOnSlice(sheet, { place, depth, scale }, region, spacing) {
  const { center, radius, points } = region;
  // Each source point stands for a ball that is large enough to leave no gap to its neighbours.
  const [centres, size] = points.length ? [points, 0.85 * spacing] : [[center], radius];
  const [cut, touching] = [new Path2D(), centres.filter((point) => depth(point) < size)];
  for (const point of touching) {
    circle(place(point), scale * Math.sqrt(size ** 2 - depth(point) ** 2), cut);
  }
  const fill = colour("film-region");
  paint(sheet.pen, cut, { fill, alpha: 0.38 });

  const rim = hull(points.map(place));
  const [x, y] = place(center);
  const outline = points.length ? polygon(rim) : circle([x, y], radius * scale);
  paint(sheet.pen, outline, { stroke: fill, dash: [3, 4], alpha: touching.length ? 0.9 : 0.3 });
  const bottom = points.length ? Math.max(...rim.map((point) => point[1])) : y + radius * scale;
  return [x, bottom];
}
