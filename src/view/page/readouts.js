// Everything that is text: the header, the banner and the table of dipoles.
/** @import { Fit, Health, Recording, Scene, Vector } from "./messages.js" */
import { slotColour } from "./canvas.js";
import { byId, byIdOfType, element, setText, showIf } from "./dom.js";
import { brief, fixed } from "./format.js";
import { distance } from "./geometry.js";
import { isUnknown, markLabel } from "./glyphs.js";

/** @typedef {{label: string, value: string, detail?: string, warning?: boolean}} Figure */

/**
 * @typedef {object} Alarm
 * @property {string} title
 * @property {string} detail
 * @property {boolean} [stale] The pictures are old.
 * @property {boolean} [silent] diptrack is not heard from, so the header's figures are old too.
 */

/** By status code. */
const STATUS_NAMES = ["Tracking", "Filling the window", "Calibrating", "Artifact", "No data"];
export const STATUS_NO_DATA = 4;
/** Above this, updates are about to be skipped. */
const HIGH_LOAD_PERCENT = 80;
/** The columns of x, y and z in the table of dipoles. */
const POSITION_COLUMNS = [2, 3, 4];

/**
 * @param {Health} health
 * @param {Scene | undefined} scene
 */
export function showHealth(health, scene) {
  const { receiving, load_percent: load, skipped, gaps } = health;
  const held = health.suppressed.map(([reason, count]) => `${count} held back: ${reason}`);
  const triggers = { label: "triggers", value: String(health.triggers), detail: held.join("\n") };
  const { armed, trials, planned_trials: planned } = health;
  const word = trials === planned ? "done" : armed ? "armed" : "paused";
  const state = { label: "state", value: word, warning: word === "paused" };
  const done = planned === null ? [] : [{ label: "trials", value: `${trials} of ${planned}` }];
  showHeader(health.stream, [
    { label: "true rate", value: fixed(receiving ? health.rate_hz || null : null, 1, "Hz") },
    { label: "data age", value: brief(receiving ? health.age_ms : null, "ms") },
    { label: "compute", value: brief(health.compute_ms, "ms") },
    { label: "load", value: fixed(load, 0, "%"), warning: (load ?? 0) > HIGH_LOAD_PERCENT },
    { label: "skipped", value: String(skipped), warning: skipped > 0 },
    { label: "gaps", value: String(gaps), warning: gaps > 0 },
    ...(scene?.triggers.length ? [state, ...done, triggers] : []),
    badChannels(health.bad_channels),
  ]);
}

/**
 * @param {Recording} recording
 * @param {Scene} scene
 * @param {number} kept How many of its updates the report holds.
 */
export function showRecording({ name, updates, valid, triggers, bad_channels }, scene, kept) {
  showHeader(name, [
    { label: "rate", value: fixed(scene.rate_hz, 1, "Hz") },
    { label: "sensors", value: String(scene.sensors.length) },
    { label: "updates", value: kept < updates ? `${updates} (${kept} shown)` : String(updates) },
    { label: "with a fit", value: fixed(updates ? (100 * valid) / updates : null, 0, "%") },
    ...(scene.triggers.length ? [{ label: "triggers", value: String(triggers) }] : []),
    badChannels(bad_channels),
    ...(scene.anatomy
      ? [{ label: "this file holds", value: `an MRI of ${scene.anatomy.subject}`, warning: true }]
      : []),
  ]);
}

/** @type {(names: string[]) => Figure} */
function badChannels(names) {
  const list = names.join(", ");
  const label = names.length > 1 ? `${names.length} bad channels` : "bad channels";
  return { label, value: list || "none", detail: list };
}

/** @type {(name: string, figures: Figure[]) => void} */
function showHeader(name, figures) {
  setText(byId("name"), name);
  byId("name").title = name;
  const list = byId("health");
  if (list.children.length !== figures.length) {
    list.replaceChildren(...figures.map(() => element("div", "", element("dt"), element("dd"))));
  }
  figures.forEach(({ label, value, detail = "", warning = false }, index) => {
    const [term, definition] = list.children[index].children;
    setText(term, label);
    setText(definition, value);
    definition.setAttribute("title", detail);
    definition.classList.toggle("warning", warning);
  });
}

/** Takes the values out of the header, until `showHealth` has new ones. */
function blankHeader() {
  for (const definition of byId("health").querySelectorAll("dd")) {
    setText(definition, "–");
    definition.title = "";
    definition.classList.remove("warning");
  }
}

/** @param {Alarm | undefined} alarm */
export function showAlarm(alarm) {
  if (alarm?.silent) blankHeader();
  document.body.classList.toggle("stale", alarm?.stale === true);
  showIf("banner", alarm !== undefined);
  showIf("status", alarm === undefined);
  setText(byId("banner-title"), alarm?.title ?? "");
  setText(byId("banner-detail"), alarm?.detail ?? "");
  // The tab's title carries the alarm when the page is behind another.
  const title = [alarm && `⚠ ${alarm.title}`, byId("name").textContent, "diptrack"]
    .filter(Boolean)
    .join(" · ");
  if (document.title !== title) document.title = title;
}

/**
 * @param {Scene} scene
 * @param {Fit | undefined} fit
 * @param {Vector[] | undefined} truth
 */
export function showFit({ slots }, fit, truth) {
  setText(byId("status"), fit ? (STATUS_NAMES[fit.status] ?? "No fit") : "");
  byId("status").classList.toggle("valid", fit?.status === 0);
  setText(byId("gof"), fixed(fit?.gof, 0, "%"));
  showIf("error-heading", truth !== undefined);

  const body = byIdOfType("dipole-rows", HTMLTableSectionElement);
  const columns = truth ? 8 : 7;
  if (body.rows.length !== slots || body.rows[0]?.cells.length !== columns + 1) {
    body.replaceChildren(...Array.from({ length: slots }, (_, slot) => emptyRow(slot, columns)));
  }
  [...body.rows].forEach((row, slot) => {
    const dipole = fit?.dipoles.find((candidate) => candidate.slot === slot);
    const unknown = dipole !== undefined && isUnknown(dipole);
    const texts = dipole && [
      String(dipole.track),
      ...(unknown ? ["position unknown", "", ""] : dipole.position.map((mm) => fixed(mm, 1))),
      fixed(dipole.radius, 0),
      brief(dipole.amplitude),
      brief(dipole.volume),
      truth?.length && !unknown
        ? fixed(Math.min(...truth.map((place) => distance(place, dipole.position))), 1)
        : "–",
    ];
    [...row.cells].slice(1).forEach((cell, column) => setText(cell, texts?.[column] ?? "–"));
    // The words take the place of all three coordinates.
    const [first, ...others] = POSITION_COLUMNS.map((column) => row.cells[column]);
    first.colSpan = unknown ? POSITION_COLUMNS.length : 1;
    for (const cell of others) cell.hidden = unknown;
  });
}

/** @type {(slot: number, columns: number) => HTMLElement} */
function emptyRow(slot, columns) {
  const swatch = element("i");
  swatch.style.background = slotColour(slot);
  const cells = Array.from({ length: columns }, () => element("td"));
  return element("tr", "", element("td", "", swatch, markLabel(slot, false)), ...cells);
}
