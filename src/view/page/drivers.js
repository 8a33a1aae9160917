// What moves the page's time: the server for a live run, the slider for a report.
/** @import { Message } from "./messages.js" */
/** @import { Alarm } from "./readouts.js" */
/** @import { Moment, Store } from "./store.js" */
/** @import { Traces } from "./traces.js" */
import { byId, byIdOfType, element, setText, showIf } from "./dom.js";
import { fixed } from "./format.js";
import { showAlarm, showHealth, showRecording, STATUS_NO_DATA } from "./readouts.js";
import { countUntil, unpacked } from "./store.js";

/** @typedef {{show: (moment: Moment) => void, lastDrawMs: number, traces: Traces}} Display */

const LIVE_SPANS_S = [2, 10, 30];
const POLL_MS = 60;
const RETRY_MS = 1000;
/** How long the server, or the run behind it, may be silent before the banner goes up. */
const SILENCE_MS = 3000;
/** An MRI is a few MB, and may come through a slow tunnel. */
const MRI_PATIENCE_MS = 30_000;
/**
 * The server counts its messages on from the clock's microseconds at its start. So the numbers of two
 * runs that started a tenth of a second apart differ by this much, which one run needs many minutes for.
 */
const MOST_MISSED = 100_000;

/** @type {Alarm} */
const CONNECTION_LOST = {
  title: "Connection lost",
  detail: "diptrack has ended or cannot be reached. These pictures are old. Trying again…",
  stale: true,
  silent: true,
};

/**
 * Asks for news for ever. It asks only when it has dealt with the last answer, so a slow page
 * sees fewer frames and never falls behind.
 * @param {Store} store
 * @param {Display} display
 */
export async function followLive(store, display) {
  /** @type {Alarm | undefined} */
  let alarm;
  const refresh = () => {
    const { end } = store;
    display.show({ now: end, from: end - span(), to: end, stale: alarm?.stale });
  };
  const span = offerSpans(LIVE_SPANS_S, refresh);
  let [seen, heardAt] = [0, performance.now()];
  for (;;) {
    /** @type {{last: number, messages: Message[]} | undefined} */
    const news = await ask(`updates?after=${seen}`, SILENCE_MS);
    if (news && seen && (alarm === CONNECTION_LOST || Math.abs(news.last - seen) > MOST_MISSED)) {
      // This may be another run, so the page forgets what it knows and asks for everything.
      store.forgetScene();
      [store.health, seen] = [undefined, 0];
      continue;
    }
    if (news?.messages.length) {
      [seen, heardAt] = [news.last, performance.now()];
      for (const message of news.messages) store.take(message);
      store.forgetUntil(store.end - Math.max(...LIVE_SPANS_S));
      if (store.health) showHealth(store.health, store.scene);
    }
    const wasStale = alarm?.stale;
    alarm = news ? alarmOf(store, performance.now() - heardAt) : CONNECTION_LOST;
    showAlarm(alarm);
    if (news?.messages.length || alarm?.stale !== wasStale || !store.scene) refresh();
    if (news && store.scene?.anatomy && !store.mri) {
      store.take((await ask("mri", MRI_PATIENCE_MS)) ?? {});
      refresh();
    }
    // The page may share a small machine with the engine, so it rests far longer than it draws.
    const rest = Math.min(Math.max(POLL_MS, 10 * display.lastDrawMs), RETRY_MS);
    await new Promise((wake) => setTimeout(wake, news && !document.hidden ? rest : RETRY_MS));
  }
}

/**
 * The server's answer, or nothing if there is none in time.
 * @param {string} route
 * @param {number} patienceMs
 */
async function ask(route, patienceMs) {
  try {
    const response = await fetch(route, { signal: AbortSignal.timeout(patienceMs) });
    return response.ok ? await response.json() : undefined;
  } catch {
    return undefined;
  }
}

/** @type {(store: Store, silentMs: number) => Alarm | undefined} */
function alarmOf({ scene, health, fits }, silentMs) {
  const silent = !health || silentMs > SILENCE_MS;
  /** @type {(title: string, detail: string) => Alarm} */
  const stale = (title, detail) => ({ title, detail, stale: true, silent });
  if (!scene) {
    const detail = "The stream has not been found yet, or its head model is being built.";
    return stale("Waiting for data", detail);
  }
  if (health?.receiving === false) {
    return stale("No data", `No samples are arriving from “${health.stream}”.`);
  }
  if (silentMs > SILENCE_MS) return stale("No data", "diptrack has stopped reporting.");
  if (health?.faults.length) return { title: "Signal fault", detail: sentences(health.faults) };
  if (fits.at(-1)?.status === STATUS_NO_DATA) {
    return stale("No data", "The samples have stopped, or the channels are flat.");
  }
  return undefined;
}

/** @type {(faults: string[]) => string} */
function sentences(faults) {
  return faults.map((fault) => `${fault[0].toUpperCase()}${fault.slice(1)}.`).join(" ");
}

/**
 * Shows the messages that the document carries.
 * @param {string} packed Gzipped JSON in base64.
 * @param {Store} store
 * @param {Display} display
 */
export async function playReport(packed, store, display) {
  for (const message of await unpacked(packed).json()) store.take(message);
  const { scene, recording, fits, waves } = store;
  if (scene && recording) showRecording(recording, scene, fits.length);
  if (!fits.length) {
    showAlarm({ title: "No updates", detail: "The recording is shorter than one window." });
  } else showAlarm(undefined);
  const faults = recording?.faults ?? [];
  showIf("faults", faults.length > 0);
  setText(byId("faults"), `For part of this recording: ${sentences(faults)}`);

  const start = Math.min(fits[0]?.time ?? store.end, waves[0]?.time ?? store.end);
  const length = Math.max(store.end - start, 0.001);
  const slider = byIdOfType("slider", HTMLInputElement);
  const now = () => fits[slider.valueAsNumber]?.time ?? start;
  let [from, width] = [start, 0];
  const refresh = () => {
    // The plot moves only when the time leaves it, so it holds still under the pointer.
    if (width !== Math.min(span(), length) || now() < from || now() > from + width) {
      width = Math.min(span(), length);
      from = start + Math.min(Math.floor((now() - start) / width) * width, length - width);
    }
    setText(byId("clock"), fixed(now(), 3, "s"));
    slider.ariaValueText = fixed(now(), 3, "s");
    display.show({ now: now(), from, to: from + width });
  };
  const span = offerSpans(
    [...[2, 10, 60].filter((seconds) => seconds < length), Infinity],
    refresh,
  );
  /** @param {number} time */
  const seek = (time) => {
    slider.valueAsNumber = Math.max(countUntil(fits, time) - 1, 0);
    refresh();
  };

  slider.max = String(Math.max(fits.length - 1, 0));
  slider.oninput = refresh;
  offerScrubbing(display.traces, (time) => {
    // A drag stops at the plot's first and last fit, or each further move would jump a whole span.
    const first = fits.find((fit) => fit.time >= from)?.time ?? from;
    seek(Math.min(Math.max(time, first), from + width));
  });
  offerPlayButton(slider, now, seek, [start, fits.at(-1)?.time ?? start]);
  showIf("player", true);
  // The most telling first picture is the final average, or without events the best fit.
  const best = fits.reduce((best, fit) => ((fit.gof ?? 0) > (best.gof ?? 0) ? fit : best), fits[0]);
  seek(store.hasEvents ? Infinity : (best?.time ?? start));
}

/**
 * Seeks the time under the pointer for as long as it is pressed in the time plot.
 * @param {Traces} traces
 * @param {(time: number) => void} seek
 */
function offerScrubbing(traces, seek) {
  const { canvas } = traces;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    seek(traces.timeAt(event.offsetX));
  };
  canvas.onpointermove = (event) => {
    if (canvas.hasPointerCapture(event.pointerId)) seek(traces.timeAt(event.offsetX));
  };
}

/**
 * @param {HTMLInputElement} slider
 * @param {() => number} now
 * @param {(time: number) => void} seek
 * @param {[number, number]} limits
 */
function offerPlayButton(slider, now, seek, [start, end]) {
  const button = byId("play");
  // An evoked response would be over in a blink, so a pass takes at least ten seconds.
  const speed = Math.min(1, (end - start) / 10);
  /** @type {number | undefined} */
  let timer;
  const pause = () => {
    clearInterval(timer);
    timer = undefined;
    setText(button, "Play");
  };
  slider.onpointerdown = pause;
  button.onclick = () => {
    if (timer !== undefined) return pause();
    let time = now() < end ? now() : start;
    let [shown, tickedAt] = [now(), performance.now()];
    setText(button, "Pause");
    timer = window.setInterval(() => {
      // Someone may have moved the time since the last tick.
      if (now() !== shown) time = now();
      time += (speed * (performance.now() - tickedAt)) / 1000;
      seek(time);
      [shown, tickedAt] = [now(), performance.now()];
      if (time >= end) pause();
    }, POLL_MS);
  };
}

/**
 * Offers a button per span of the time plot.
 * @param {number[]} spans In seconds.
 * @param {() => void} refresh
 * @returns {() => number} The chosen span.
 */
function offerSpans(spans, refresh) {
  let chosen = spans.includes(10) ? 10 : Infinity;
  const buttons = spans.map((span) => element("button", "", span < Infinity ? `${span} s` : "All"));
  const mark = () =>
    buttons.forEach((button, index) => (button.ariaPressed = String(spans[index] === chosen)));
  buttons.forEach((button, index) => {
    button.onclick = () => {
      chosen = spans[index];
      mark();
      refresh();
    };
  });
  mark();
  byId("spans").replaceChildren(...(spans.length > 1 ? buttons : []));
  return () => chosen;
}
