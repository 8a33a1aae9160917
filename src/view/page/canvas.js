// Drawing in CSS pixels and in the style sheet's colours.
/** @import { Point } from "./geometry.js" */

/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {{pen: Pen, width: number, height: number, em: number}} Sheet */

const SLOT_COLOURS = 6;

/** @type {Map<string, string>} */
const knownColours = new Map();

/** @type {number | undefined} */
let forcedDensity;

/** The pixels per px that canvases are drawn with. A drawing that is kept must be redone when it changes. */
export function pixelDensity() {
  return forcedDensity ?? devicePixelRatio;
}

/** @param {number | undefined} density Nothing returns to the density of the screen. */
export function setPixelDensity(density) {
  forcedDensity = density;
}

/** @param {string} name A custom property of style.css, without its dashes. */
export function colour(name) {
  const value =
    knownColours.get(name) ?? getComputedStyle(document.body).getPropertyValue(`--${name}`);
  knownColours.set(name, value);
  return value;
}

/**
 * A track keeps its slot, and so its colour.
 * @param {number} slot
 */
export function slotColour(slot) {
  return colour(`slot-${slot % SLOT_COLOURS}`);
}

/** @param {HTMLCanvasElement} canvas */
export function penOf(canvas) {
  const pen = canvas.getContext("2d");
  if (!pen) throw new Error("this browser cannot draw on a canvas");
  return pen;
}

/**
 * Clears a canvas and matches it to its size on the screen.
 * @param {HTMLCanvasElement} canvas
 * @returns {Sheet}
 */
export function freshSheet(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const em = parseFloat(getComputedStyle(canvas).fontSize);
  return blankSheet(canvas, { width, height, em, density: pixelDensity() });
}

/**
 * Clears a canvas and gives it a size.
 * @param {HTMLCanvasElement} canvas
 * @param {{width: number, height: number, em: number, density: number}} size `density` is pixels per px.
 * @returns {Sheet}
 */
export function blankSheet(canvas, { width, height, em, density }) {
  const [columns, rows] = [width, height].map((side) => Math.round(side * density));
  if (canvas.width !== columns || canvas.height !== rows) {
    [canvas.width, canvas.height] = [columns, rows];
  }
  const pen = penOf(canvas);
  pen.reset();
  pen.scale(density, density);
  pen.lineJoin = pen.lineCap = "round";
  pen.textBaseline = "middle";
  return { pen, width, height, em };
}

/**
 * Paints a shape: first its inside, then its edge.
 * @param {Pen} pen
 * @param {Path2D} path
 * @param {{fill?: string, stroke?: string, width?: number, alpha?: number, dash?: number[]}} style
 */
export function paint(pen, path, { fill, stroke, width = 1, alpha = 1, dash = [] }) {
  pen.globalAlpha = alpha;
  if (fill) {
    pen.fillStyle = fill;
    pen.fill(path);
  }
  if (stroke) {
    pen.strokeStyle = stroke;
    pen.lineWidth = width;
    pen.setLineDash(dash);
    pen.stroke(path);
    pen.setLineDash([]);
  }
  pen.globalAlpha = 1;
}

/**
 * @param {Point[]} points
 * @param {Path2D} path A path to add to.
 */
export function polyline(points, path = new Path2D()) {
  points.forEach(([x, y], index) => (index ? path.lineTo(x, y) : path.moveTo(x, y)));
  return path;
}

/** @param {Point[]} points */
export function polygon(points) {
  const path = polyline(points);
  path.closePath();
  return path;
}

/**
 * @param {Point} center
 * @param {number} radius
 * @param {Path2D} path A path to add to.
 */
export function circle([x, y], radius, path = new Path2D()) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

/**
 * The sign ×, for what was left out.
 * @param {Point} center
 * @param {number} half Half its width.
 * @param {Path2D} path A path to add to.
 */
export function saltire([x, y], half, path = new Path2D()) {
  for (const rise of [half, -half]) {
    path.moveTo(x - half, y - rise);
    path.lineTo(x + half, y + rise);
  }
  return path;
}

/**
 * Runs `draw`, and lets it paint only inside `outline`.
 * @param {Pen} pen
 * @param {Path2D} outline
 * @param {() => void} draw
 */
export function clipped(pen, outline, draw) {
  pen.save();
  pen.clip(outline);
  draw();
  pen.restore();
}

/**
 * @typedef {object} TextStyle
 * @property {string} [fill]
 * @property {CanvasTextAlign} [align]
 * @property {number} [size] In em.
 * @property {boolean} [bold]
 * @property {boolean | string} [halo] Keeps the text legible on top of a picture. It may be a colour.
 * @property {number} [room] Longer text loses its middle, since names tend to differ at their ends.
 */

/**
 * @param {Sheet} sheet
 * @param {string} text
 * @param {Point} place
 * @param {TextStyle} style
 */
export function write({ pen, em }, text, [x, y], style = {}) {
  const { fill = colour("muted"), align = "center", halo, room } = style;
  pen.font = fontOf(em, style);
  pen.textAlign = align;
  const shown = room ? shortened(pen, text, room) : text;
  if (halo) {
    pen.strokeStyle = halo === true ? colour("panel") : halo;
    pen.lineWidth = 3;
    pen.strokeText(shown, x, y);
  }
  pen.fillStyle = fill;
  pen.fillText(shown, x, y);
}

/**
 * The room that `write` needs for the whole text, in px.
 * @type {(sheet: Sheet, text: string, style: TextStyle) => number}
 */
export function textWidth({ pen, em }, text, style) {
  pen.font = fontOf(em, style);
  return pen.measureText(text).width;
}

/** @type {(em: number, style: TextStyle) => string} */
function fontOf(em, { size = 0.8, bold }) {
  return `${bold ? 600 : 400} ${size * em}px system-ui, sans-serif`;
}

/** @type {(pen: Pen, text: string, room: number) => string} */
function shortened(pen, text, room) {
  let shown = text;
  for (let end = text.length >> 1; end > 0 && pen.measureText(shown).width > room; end--) {
    shown = `${text.slice(0, end)}…${text.slice(-end)}`;
  }
  return shown;
}
