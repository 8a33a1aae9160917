// Where each region of a report listens: its filter's weights, as a map and as its strongest channels.
/** @import { RegionMap, Scene, Vector } from "./messages.js" */
import { byId, element, showIf } from "./dom.js";
import { MAP_KINDS, topographyOf } from "./fields.js";
import { drawMap } from "./map.js";
import { regionTitle } from "./region-names.js";

/**
 * @param {Scene} scene
 * @param {Vector} center
 * @param {RegionMap[]} maps
 */
export function showListening(scene, center, maps) {
  showIf("listening", maps.length > 0);
  const kinds = MAP_KINDS.flatMap(({ kind, signed }) => {
    const topography = maps.length ? topographyOf(scene, kind, center) : undefined;
    return topography ? { topography, signed } : [];
  });
  byId("region-maps").replaceChildren();
  for (const [region, { name, weights, strongest }] of maps.entries()) {
    const canvases = kinds.map(() => element("canvas"));
    const title = element("b", "", regionTitle(name, region));
    const caption = element("figcaption", "", title, element("br"), strongest);
    const frames = canvases.map((canvas) => element("div", "map", canvas));
    byId("region-maps").append(element("figure", "", ...frames, caption));
    const grids = kinds.map(({ topography, signed }) =>
      topography.interpolate(topography.atSites((sensor) => weights[sensor], signed)),
    );
    const limit = Math.max(1e-6, ...grids.flat().map(Math.abs));
    grids.forEach((grid, index) => drawMap(canvases[index], kinds[index].topography, grid, limit));
  }
}
