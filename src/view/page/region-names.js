// How the pictures name the regions, so that long names can be told apart.
/** @import { Region } from "./messages.js" */
/** @import { Sheet, TextStyle } from "./canvas.js" */
/** @import { Point } from "./geometry.js" */
import { textWidth, write } from "./canvas.js";
import { byId, element } from "./dom.js";

/** A name of this many letters is about half as wide as a head view on a laptop. */
const LONGEST_DRAWN_NAME = 12;

/**
 * What stands beside a region's outline: its name, or r1, r2, … if the name is long.
 * @type {(name: string, index: number) => string}
 */
const regionTag = (name, index) => (name.length > LONGEST_DRAWN_NAME ? `r${index + 1}` : name);

/**
 * The whole name, after its tag if that is not the name itself.
 * @type {(name: string, index: number) => string}
 */
export function regionTitle(name, index) {
  const tag = regionTag(name, index);
  return tag === name ? name : `${tag}: ${name}`;
}

/**
 * Spells out in the legend each name that the pictures give as a tag.
 * @param {Region[]} regions
 */
export function showRegionKey(regions) {
  const titles = regions.flatMap(({ name }, index) =>
    regionTag(name, index) === name ? [] : regionTitle(name, index),
  );
  byId("region-names").replaceChildren(...titles.map((title) => element("li", "", title)));
  // The saved pictures of these two panels do not include that legend.
  for (const id of ["slices", "traces"]) byId(id).dataset.note = titles.join("\n");
}

/**
 * Writes each region's tag. One that would cover an earlier one moves down, as happens to a left and
 * a right region that are seen from the side.
 * @param {Sheet} sheet
 * @param {Region[]} regions
 * @param {Point[]} bottoms The lowest point of each region's outline.
 * @param {TextStyle} style
 */
export function writeRegionTags(sheet, regions, bottoms, style) {
  const line = 0.9 * sheet.em;
  /** @type {{x: number, y: number, half: number}[]} */
  const written = [];
  regions.forEach(({ name }, index) => {
    const [tag, [x, bottom]] = [regionTag(name, index), bottoms[index]];
    const own = { x, y: bottom + 0.7 * line, half: textWidth(sheet, ` ${tag}`, style) / 2 };
    /** @param {typeof own} other */
    const covers = (other) =>
      Math.abs(other.x - own.x) < other.half + own.half && Math.abs(other.y - own.y) < line;
    while (written.some(covers)) own.y += line / 2;
    written.push(own);
    write(sheet, tag, [own.x, own.y], style);
  });
}
