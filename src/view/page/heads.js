// The four head views. Each has a backdrop, drawn again only when it changes, under the dipoles.
/** @import { Dipole, Fit, Region, Scene, Vector } from "./messages.js" */
/** @import { Sketch } from "./sketch.js" */
/** @import { Sheet } from "./canvas.js" */
/** @import { Point } from "./geometry.js" */
/** @import { Mark, Projection } from "./glyphs.js" */
import {
  circle,
  clipped,
  colour,
  freshSheet,
  paint,
  pixelDensity,
  polygon,
  polyline,
  write,
} from "./canvas.js";
import { drawCloud } from "./cloud.js";
import { byId, element } from "./dom.js";
import { plain, ticks } from "./format.js";
import { camera, dot, hull, moved } from "./geometry.js";
import {
  drawAverageDipole,
  drawConfidence,
  drawDipole,
  drawRadius,
  drawTrails,
  drawTruth,
} from "./glyphs.js";
import { writeRegionTags } from "./region-names.js";

/**
 * @typedef {object} Marks
 * @property {Fit[]} trail
 * @property {Mark[]} dipoles
 * @property {Vector[]} truth
 * @property {Mark[]} average
 * @property {{members: Vector[], tint: string}[]} [cluster] The dipoles of events that were fitted alone.
 */

/** @type {[string, Vector][]} */
const SIDES = [
  ["L", [-1, 0, 0]],
  ["R", [1, 0, 0]],
  ["A", [0, 1, 0]],
  ["P", [0, -1, 0]],
];

export class HeadView {
  #backdrop = element("canvas");
  #marks = element("canvas", "marks");
  #rotatable = false;
  #angles;
  /** @type {{sketch: Sketch, key: string, scalp: Path2D} | undefined} */
  #drawn;

  /**
   * @param {string} id
   * @param {number} azimuth
   * @param {number} elevation
   */
  constructor(id, azimuth, elevation) {
    this.figure = byId(id);
    this.figure.append(element("div", "head", this.#backdrop, this.#marks));
    this.#angles = [azimuth, elevation];
  }

  /** @param {() => void} redraw */
  makeRotatable(redraw) {
    const [figure, home] = [this.figure, this.#angles];
    /** @type {(right: number, down: number) => void} */
    const turn = (right, down) => {
      const [azimuth, elevation] = [this.#angles[0] - right / 100, this.#angles[1] + down / 100];
      this.#angles = [azimuth, Math.max(-Math.PI / 2, Math.min(Math.PI / 2, elevation))];
      redraw();
    };
    figure.onpointerdown = (event) => figure.setPointerCapture(event.pointerId);
    figure.onpointermove = (event) => {
      if (figure.hasPointerCapture(event.pointerId)) turn(event.movementX, event.movementY);
    };
    figure.onkeydown = (event) => {
      /** @param {string} name */
      const step = (name) => (event.key === `Arrow${name}` ? 15 : 0);
      if (!event.key.startsWith("Arrow")) return;
      event.preventDefault();
      turn(step("Right") - step("Left"), step("Down") - step("Up"));
    };
    figure.ondblclick = () => {
      this.#angles = home;
      redraw();
    };
    this.#rotatable = true;
    return this;
  }

  /**
   * @param {Scene} scene
   * @param {Sketch} sketch
   * @param {Marks} marks
   */
  draw(scene, sketch, { trail, dipoles, truth, average, cluster = [] }) {
    if (!this.#marks.clientWidth) return;
    const sheet = freshSheet(this.#marks);
    const projection = this.#project(sheet, sketch);
    const key = [sheet.width, sheet.height, pixelDensity(), ...this.#angles].join();
    if (this.#drawn?.sketch !== sketch || this.#drawn.key !== key) {
      this.#drawn = {
        sketch,
        key,
        scalp: polygon(hull(sketch.scalp.flat().map(projection.place))),
      };
      this.#drawBackdrop(projection, scene, sketch);
    }
    /** @param {Dipole} dipole */
    const nearness = (dipole) => dot(dipole.position, projection.view.toward);
    const farFirst = [...dipoles].sort((a, b) => nearness(a) - nearness(b));
    drawTrails(sheet, projection, trail);
    clipped(sheet.pen, this.#drawn.scalp, () => {
      for (const dipole of [...average, ...farFirst]) drawRadius(sheet, projection, dipole, false);
      for (const dipole of farFirst) drawConfidence(sheet, projection, dipole);
    });
    for (const position of truth) drawTruth(sheet, projection, position);
    for (const dipole of average) drawAverageDipole(sheet, projection, dipole);
    for (const { members, tint } of cluster) {
      for (const member of members) {
        paint(sheet.pen, circle(projection.place(member), 0.17 * sheet.em), {
          fill: tint,
          alpha: 0.6,
        });
      }
    }
    for (const dipole of farFirst) drawDipole(sheet, projection, dipole);
  }

  /**
   * @param {Sheet} sheet
   * @param {Sketch} sketch
   * @returns {Projection}
   */
  #project({ width, height, em }, { middle, extent }) {
    const view = camera(this.#angles[0], this.#angles[1]);
    const scale = Math.max(Math.min(width, height) / 2 - 0.6 * em, 1) / extent;
    const x = width / 2 - scale * dot(middle, view.right);
    const y = height / 2 + scale * dot(middle, view.up);
    return {
      view,
      scale,
      place: (point) => [x + scale * dot(point, view.right), y - scale * dot(point, view.up)],
    };
  }

  /**
   * @param {Projection} projection
   * @param {Scene} scene
   * @param {Sketch} sketch
   */
  #drawBackdrop(projection, scene, sketch) {
    const sheet = freshSheet(this.#backdrop);
    drawScalp(sheet, projection, sketch);
    drawCloud(sheet, projection, scene.points, sketch.spacing);
    if (this.#rotatable) drawWireframe(sheet, projection, sketch);
    else drawAxes(sheet, projection, sketch);
    drawSensors(sheet, projection, scene, sketch);
    const bottoms = scene.regions.map((region) => drawRegion(sheet, projection, region));
    if (!this.#rotatable) {
      writeRegionTags(sheet, scene.regions, bottoms, { fill: colour("region"), halo: true });
    }
    drawSides(sheet, projection, sketch, !this.#rotatable);
    // Lets a test turn pixels back into millimetres.
    this.#marks.dataset.mapping = JSON.stringify([
      ...projection.place([0, 0, 0]),
      projection.scale,
    ]);
  }
}

/** @type {(sheet: Sheet, projection: Projection, sketch: Sketch) => void} */
function drawScalp({ pen }, { place, view }, { center, scalp, features }) {
  /** @param {Vector[]} points */
  const shape = (points) => {
    paint(pen, polygon(hull(points.map(place))), {
      fill: colour("scalp"),
      stroke: colour("outline"),
      width: 1.3,
    });
  };
  /** @param {Vector[]} points */
  const isNear = (points) => dot(moved(points[0], center, -1), view.toward) > 55;
  features.filter((feature) => !isNear(feature)).forEach(shape);
  shape(scalp.flat());
  features.filter(isNear).forEach(shape);
}

/**
 * Lines on the near half of the scalp, which show how the head is turned.
 * @type {(sheet: Sheet, projection: Projection, sketch: Sketch) => void}
 */
function drawWireframe({ pen }, { place, view }, { center, scalp }) {
  const parallels = scalp.filter((_, ring) => ring % 4 === 3).map((ring) => [...ring, ring[0]]);
  const meridians = scalp[0].flatMap((_, step) =>
    step % 8 ? [] : [scalp.map((ring) => ring[step])],
  );
  const path = new Path2D();
  for (const line of [...parallels, ...meridians]) {
    line.forEach((point, index) => {
      const isNear = dot(moved(point, center, -1), view.toward) > 0;
      if (index && isNear) polyline([place(line[index - 1]), place(point)], path);
    });
  }
  paint(pen, path, { stroke: colour("outline"), alpha: 0.45 });
}

/** @type {(sheet: Sheet, projection: Projection, sketch: Sketch) => void} */
function drawAxes(sheet, { place, view, scale }, { middle, extent }) {
  const [centerX, centerY] = place(middle);
  const [half, gap] = [extent * scale, 0.45 * sheet.em];
  const grid = new Path2D();
  /** @param {Vector} axis */
  const along = (axis) =>
    ticks(dot(middle, axis) - 0.85 * extent, dot(middle, axis) + 0.85 * extent, 50);
  for (const mm of along(view.right)) {
    const [x] = place(moved([0, 0, 0], view.right, mm));
    polyline(
      [
        [x, centerY - half],
        [x, centerY + half - gap],
      ],
      grid,
    );
    write(sheet, plain(mm), [x, centerY + half + gap / 3], { size: 0.72 });
  }
  for (const mm of along(view.up)) {
    const [, y] = place(moved([0, 0, 0], view.up, mm));
    polyline(
      [
        [centerX - half - gap, y],
        [centerX + half, y],
      ],
      grid,
    );
    write(sheet, plain(mm), [centerX - half - gap, y - gap], {
      size: 0.72,
      align: "left",
      halo: true,
    });
  }
  paint(sheet.pen, grid, { stroke: colour("outline"), alpha: 0.25 });
}

/** @type {(sheet: Sheet, projection: Projection, scene: Scene, sketch: Sketch) => void} */
function drawSensors({ pen, em }, { place, view }, { sensors }, { center }) {
  const [near, far] = [new Path2D(), new Path2D()];
  for (const { position } of sensors) {
    if (!position) continue;
    const isNear = dot(moved(position, center, -1), view.toward) > -15;
    circle(place(position), 0.13 * em, isNear ? near : far);
  }
  paint(pen, far, { fill: colour("outline"), alpha: 0.25 });
  paint(pen, near, { fill: colour("outline") });
}

/**
 * Returns the point below which the region's name belongs.
 * @type {(sheet: Sheet, projection: Projection, region: Region) => Point}
 */
function drawRegion(sheet, { place, scale }, { center, radius, points }) {
  const outline = hull(points.map(place));
  const [x, y] = place(center);
  const path = points.length ? polygon(outline) : circle([x, y], radius * scale);
  const bottom = points.length ? Math.max(...outline.map((point) => point[1])) : y + radius * scale;
  const fill = colour("region");
  paint(sheet.pen, path, { fill, alpha: 0.06 });
  paint(sheet.pen, path, { stroke: fill, dash: [4, 4], alpha: 0.85 });
  return [x, bottom];
}

/** @type {(sheet: Sheet, projection: Projection, sketch: Sketch, inCorners: boolean) => void} */
function drawSides(sheet, { place, view, scale }, { middle, extent }, inCorners) {
  const [[x, y], radius] = [place(middle), extent * scale];
  for (const [letter, direction] of SIDES) {
    const [right, up] = [dot(direction, view.right), dot(direction, view.up)];
    const length = Math.hypot(right, up);
    const isLateral = direction[0] !== 0;
    // The nose shows the front well enough, unless left and right are out of sight.
    if (isLateral ? length < 0.25 : Math.abs(view.toward[0]) < 0.97) continue;
    const [across, above] = inCorners
      ? [0.7 * right, 0.9]
      : [right, up].map((part) => part / length);
    const style = { fill: colour(isLateral ? "ink" : "muted"), size: 1.1, bold: true, halo: true };
    write(sheet, letter, [x + radius * across, y - radius * above], style);
  }
}
