// From values at sensors to a picture of the flattened head, seen from above with the nose up.
/** @import { Vector } from "./messages.js" */
/** @import { Point } from "./geometry.js" */
import { polyline } from "./canvas.js";
import { distance, median, moved } from "./geometry.js";

/** The side of the grid that a map is computed on. */
export const MAP_CELLS = 48;
/** Sensors closer than this share a site, as the two planar gradiometers of a chip do. */
const SITE_MM = 3;

export class Topography {
  /** @type {{position: Vector, sensors: number[]}[]} */
  sites = [];
  /** @type {Point[]} The sites, within the unit disc. */
  places;
  /** @type {Point[]} Where the sites are whose sensors are all left out. */
  leftOutPlaces;
  /** @type {{sites: number[], weights: number[], opacity: number}[]} */
  cells;

  /**
   * @param {{index: number, position: Vector}[]} sensors Of one kind.
   * @param {Vector} center
   * @param {number[]} leftOut The indices of sensors that have no value.
   */
  constructor(sensors, center, leftOut = []) {
    this.sensors = sensors;
    this.center = center;
    for (const { index, position } of sensors) {
      const site = this.sites.find((known) => distance(known.position, position) < SITE_MM);
      if (site) site.sensors.push(index);
      else this.sites.push({ position, sensors: [index] });
    }
    this.places = flattened(this.sites.map(({ position }) => moved(position, center, -1)));
    const neighbours = this.places.map((place, own) =>
      Math.min(1, ...rangesFrom(place, this.places).filter((_, other) => other !== own)),
    );
    const spacing = Math.max(median(neighbours), 1 / MAP_CELLS);
    // The layout above is that of all sensors, so the map keeps its shape when one fails.
    for (const site of this.sites) {
      site.sensors = site.sensors.filter((sensor) => !leftOut.includes(sensor));
    }
    const isUsed = this.sites.map((site) => site.sensors.length > 0);
    this.leftOutPlaces = this.places.filter((_, site) => !isUsed[site]);
    this.places = this.places.filter((_, site) => isUsed[site]);
    this.sites = this.sites.filter((_, site) => isUsed[site]);
    this.cells = Array.from({ length: MAP_CELLS ** 2 }, (_, cell) => {
      const [column, row] = [cell % MAP_CELLS, Math.floor(cell / MAP_CELLS)];
      return blend(rangesFrom([cellCenter(column), cellCenter(row)], this.places), spacing);
    });
  }

  /**
   * One value per site. A planar gradiometer's sign depends on how it is turned, so for those a
   * site has the RMS of its pair, which peaks above the source.
   * @param {(sensor: number) => number} valueOf
   * @param {boolean} signed
   */
  atSites(valueOf, signed) {
    return this.sites.map(({ sensors }) => {
      const mean =
        sensors.reduce((sum, sensor) => sum + valueOf(sensor) ** (signed ? 1 : 2), 0) /
        sensors.length;
      return signed ? mean : Math.sqrt(mean);
    });
  }

  /**
   * One value per cell, row by row.
   * @param {number[]} values One per site.
   */
  interpolate(values) {
    return this.cells.map(({ sites, weights }) => {
      let sum = 0;
      for (let index = 0; index < sites.length; index++)
        sum += weights[index] * values[sites[index]];
      return sum;
    });
  }
}

/** @type {(index: number) => number} */
const cellCenter = (index) => (2 * index + 1) / MAP_CELLS - 1;

/** @type {(from: Point, places: Point[]) => number[]} */
const rangesFrom = ([x, y], places) =>
  places.map((place) => Math.hypot(place[0] - x, place[1] - y));

/**
 * The azimuthal equidistant projection: the radius is the angle from the vertex. y runs downwards.
 * @param {Vector[]} directions
 * @returns {Point[]}
 */
function flattened(directions) {
  const angles = directions.map(([x, y, z]) => Math.atan2(Math.hypot(x, y), z));
  const rim = 1.06 * Math.max(Math.PI / 2, ...angles);
  return directions.map(([x, y], index) => {
    const [radius, azimuth] = [angles[index] / rim, Math.atan2(y, x)];
    return [radius * Math.cos(azimuth), -radius * Math.sin(azimuth)];
  });
}

/**
 * Weights exp(−r²/2σ²) that sum to one. The map fades where no sensor is near.
 * @param {number[]} ranges From a cell to each site.
 * @param {number} spacing Between neighbouring sites.
 */
function blend(ranges, spacing) {
  const [nearest, sigma] = [Math.min(...ranges), 0.62 * spacing];
  const all = ranges.map((range) => Math.exp((nearest ** 2 - range ** 2) / (2 * sigma ** 2)));
  const sites = all.flatMap((weight, site) => (weight > 0.002 ? site : []));
  const total = sites.reduce((sum, site) => sum + all[site], 0);
  const opacity = Math.max(0, Math.min(1, 2.6 - nearest / spacing));
  return { sites, weights: sites.map((site) => all[site] / total), opacity };
}

/**
 * Contour lines at the multiples of `step`, by marching squares, within the unit disc's square.
 * @param {number[]} grid
 * @param {number} step
 * @param {(cell: number) => boolean} isShown
 */
export function contours(grid, step, isShown) {
  const path = new Path2D();
  for (let row = 0; row < MAP_CELLS - 1; row++) {
    for (let column = 0; column < MAP_CELLS - 1; column++) {
      const cell = row * MAP_CELLS + column;
      const corners = [
        grid[cell],
        grid[cell + 1],
        grid[cell + MAP_CELLS + 1],
        grid[cell + MAP_CELLS],
      ];
      const [first, last] = [Math.ceil(Math.min(...corners) / step), Math.max(...corners) / step];
      for (let level = first; level < last && isShown(cell); level++) {
        // The zero line of a weak field is only noise.
        if (level === 0) continue;
        const points = crossings(corners, level * step, column, row);
        polyline(points.slice(0, 2), path);
        polyline(points.slice(2), path);
      }
    }
  }
  return path;
}

/**
 * Where a level cuts the edges of a square, whose corners run clockwise from its top left.
 * @type {(corners: number[], level: number, column: number, row: number) => Point[]}
 */
function crossings(corners, level, column, row) {
  return corners.flatMap((from, edge) => {
    const to = corners[(edge + 1) % 4];
    if (from > level === to > level) return [];
    const part = (level - from) / (to - from);
    const [across, down] = [[part, 1, 1 - part, 0][edge], [0, part, 1, 1 - part][edge]];
    return [/** @type {Point} */ ([cellCenter(column + across), cellCenter(row + down)])];
  });
}
