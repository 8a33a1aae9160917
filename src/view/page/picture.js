// Saves a panel as a PNG file, above a caption that names the recording and the time.
import { blankSheet, colour, setPixelDensity, write } from "./canvas.js";
import { byId, element } from "./dom.js";

/**
 * @typedef {object} PictureSource What pictures need from the page.
 * @property {() => void} redraw Draws every panel at once.
 * @property {() => {now: number, live: boolean}} clock The time shown, in seconds.
 */

/** Pixels per px. A panel that is 700 px wide then prints 180 mm wide at 300 dpi. */
const PICTURE_DENSITY = 3;
/** The blank margin around a picture, and the height of each line under the panel. */
const PICTURE_MARGIN_EM = 0.5;
const CAPTION_LINE_EM = 1.3;

/** @type {PictureSource | undefined} */
let pictureSource;

/** @param {PictureSource} source */
export function setPictureSource(source) {
  pictureSource = source;
}

/**
 * Adds a button that saves the panel as it is on the screen. Call it once for each panel.
 * @param {HTMLElement} panel Its id goes into the file's name, and the lines of its `data-note` into the caption.
 * @param {Element} bar Where the button goes.
 */
export function offerPicture(panel, bar = panel.querySelector(".title") ?? panel) {
  const button = element("button", "save", "Save");
  button.title = "Save this panel as a picture";
  button.onclick = () => pictureSource && savePicture(panel, pictureSource);
  bar.append(button);
}

/** @type {(panel: HTMLElement, source: PictureSource) => Promise<void>} */
async function savePicture(panel, { redraw, clock }) {
  // Nothing is awaited until the panel is copied, so the copy and its caption are of one moment.
  setPixelDensity(PICTURE_DENSITY);
  redraw();
  const image = imageOf(panel);
  setPixelDensity(undefined);
  redraw();
  const [recording, { now, live }] = [byId("name").textContent || "diptrack", clock()];
  const time = `${now.toFixed(3)} s`;
  const lines = [
    recording,
    live ? `at timestamp ${time}, saved ${new Date().toLocaleString()}` : `at ${time}`,
    ...(byId("banner").hidden ? [] : [`⚠ ${byId("banner-title").textContent}`]),
    ...(panel.dataset.note ? panel.dataset.note.split("\n") : []),
  ];

  await image.decode();
  const href = captioned(image, lines).toDataURL();
  const download = `${recording}-${panel.id || "panel"}-${now.toFixed(3)}s.png`;
  Object.assign(element("a"), { href, download }).click();
}

/**
 * The panel as an SVG image that holds its elements, so the browser draws text and tables as on the page.
 * @param {HTMLElement} panel
 */
function imageOf(panel) {
  const { offsetWidth: width, offsetHeight: height } = panel;
  const copy = styledCopy(panel);
  // The copy has its size in px, and nothing around it to take a place in.
  Object.assign(copy.style, {
    margin: "0",
    maxWidth: "none",
    maxHeight: "none",
    translate: "none",
  });
  const svg =
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}">` +
    `<foreignObject width="100%" height="100%">${new XMLSerializer().serializeToString(copy)}` +
    "</foreignObject></svg>";
  const image = new Image(width, height);
  image.src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  return image;
}

/**
 * A copy that needs neither the style sheet nor a script. Buttons are left blank unless they are
 * pressed, since a pressed one says what is shown.
 * @param {HTMLElement} original
 * @returns {HTMLElement}
 */
function styledCopy(original) {
  const copy =
    original instanceof HTMLCanvasElement && original.width * original.height > 0
      ? Object.assign(element("img"), { src: original.toDataURL() })
      : document.createElement(original.localName);
  const style = getComputedStyle(original);
  for (const name of style) copy.style.setProperty(name, style.getPropertyValue(name));
  if (style.display === "none") return copy;
  // A table's measured height includes its caption, which a height that is set does not.
  if (original instanceof HTMLTableElement) copy.style.height = "auto";
  for (const name of ["colspan", "rowspan"]) {
    if (original.hasAttribute(name)) copy.setAttribute(name, original.getAttribute(name) ?? "");
  }
  if (original.matches("option:checked")) copy.setAttribute("selected", "");
  if (original.matches("button:not([aria-pressed=true])")) copy.style.opacity = "0";
  // A copy cannot be scrolled, so what has been scrolled is moved instead.
  const { scrollLeft = 0, scrollTop = 0 } = original.parentElement ?? {};
  if (scrollLeft || scrollTop) copy.style.translate = `${-scrollLeft}px ${-scrollTop}px`;
  if (style.overflow !== "visible") copy.style.overflow = "hidden";
  for (const child of original.childNodes) {
    copy.append(child instanceof HTMLElement ? styledCopy(child) : child.cloneNode(true));
  }
  return copy;
}

/** @type {(image: HTMLImageElement, lines: string[]) => HTMLCanvasElement} */
function captioned(image, lines) {
  const em = parseFloat(getComputedStyle(document.body).fontSize);
  const [margin, step] = [PICTURE_MARGIN_EM * em, CAPTION_LINE_EM * em];
  const width = image.width + 2 * margin;
  const height = image.height + 2 * margin + lines.length * step;
  const canvas = element("canvas");
  const sheet = blankSheet(canvas, { width, height, em, density: PICTURE_DENSITY });
  sheet.pen.fillStyle = colour("panel");
  sheet.pen.fillRect(0, 0, width, height);
  sheet.pen.drawImage(image, margin, margin, image.width, image.height);
  lines.forEach((line, index) => {
    const y = margin + image.height + (index + 0.7) * step;
    write(sheet, line, [margin, y], { fill: colour("ink"), align: "left", room: image.width });
  });
  return canvas;
}
