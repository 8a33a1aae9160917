// Runs the binary and a headless Chromium. DIPTRACK_BIN and CHROMIUM override their paths.
import { spawn } from "node:child_process";
import { randomInt, randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync, gzipSync } from "node:zlib";
import { chromium } from "playwright-core";
/** @import { TestContext } from "node:test" */
/** @import { Browser } from "playwright-core" */
/** @import { Message } from "../../src/view/page/messages.js" */

/** Generous, since the machine may be busy. Nothing waits this long unless it fails. */
const PATIENCE_MS = 120_000;

/**
 * Waits for `probe` to give something.
 * @template T
 * @param {string} what
 * @param {() => T | Promise<T>} probe
 */
export async function until(what, probe) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(100)) {
    const found = await probe();
    if (found) return found;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** A folder, and programs that speak LSL only to each other, on 127.0.0.1. */
export class Lab {
  folder = mkdtempSync(join(tmpdir(), "diptrack-"));
  /** @type {Program[]} */
  #programs = [];

  constructor() {
    const port = 22000 + 40 * randomInt(200);
    this.write(
      "lsl_api.cfg",
      `[ports]\nIPv6 = disable\nMulticastPort = ${port}\nBasePort = ${port + 1}\nPortRange = 32\n` +
        "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\nInterfaces = {127.0.0.1}\n" +
        `[lab]\nKnownPeers = {127.0.0.1}\nSessionID = ${randomUUID()}\n`,
    );
  }

  /** @param {string} name */
  path(name) {
    return join(this.folder, name);
  }

  /**
   * @param {string} name
   * @param {string | NodeJS.ArrayBufferView} contents
   */
  write(name, contents) {
    writeFileSync(this.path(name), contents);
    return this.path(name);
  }

  /**
   * The rows of a CSV file of numbers, by label.
   * @param {string} name
   */
  readTable(name) {
    const lines = readFileSync(this.path(name), "utf8").trim().split(/\r?\n/);
    const [labels, ...rows] = lines.map((line) => line.split(","));
    return rows.map((row) =>
      Object.fromEntries(labels.map((label, at) => [label, Number(row[at])])),
    );
  }

  /**
   * Changes the messages that a report carries, to show results that no small recording gives.
   * @param {string} name
   * @param {(message: Message) => void} edit
   */
  editReport(name, edit) {
    const html = readFileSync(this.path(name), "utf8");
    const edited = html.replace(/(?<=id="recording">)[^<]+/, (packed) => {
      const messages = JSON.parse(gunzipSync(Buffer.from(packed, "base64")).toString());
      messages.forEach(edit);
      return gzipSync(JSON.stringify(messages)).toString("base64");
    });
    this.write(name, edited);
  }

  /** @param {string[]} args */
  start(...args) {
    const program = new Program(args, this.path("lsl_api.cfg"));
    this.#programs.push(program);
    return program;
  }

  async close() {
    await Promise.all(this.#programs.map((program) => program.stop("SIGKILL")));
    rmSync(this.folder, { recursive: true });
  }
}

/**
 * A lab that ends with the test, as do the browser's pages.
 * @param {TestContext} context
 * @param {Browser} browser
 */
export function newLab(context, browser) {
  const lab = new Lab();
  context.after(async () => {
    await Promise.all(browser.contexts().map((pages) => pages.close()));
    await lab.close();
  });
  return lab;
}

class Program {
  log = "";
  #child;

  /**
   * @param {string[]} args
   * @param {string} lslSettings
   */
  constructor(args, lslSettings) {
    this.#child = spawn(process.env.DIPTRACK_BIN ?? "target/debug/diptrack", args, {
      env: { ...process.env, LSLAPICFG: lslSettings },
      stdio: ["ignore", "ignore", "pipe"],
    });
    this.#child.stderr.on("data", (text) => (this.log += text));
    /** @type {Promise<number | null>} */
    this.status = once(this.#child, "close").then(([code]) => code);
  }

  /** The address that `--view` prints. */
  address() {
    return until("the view's address", () => {
      if (this.#child.exitCode !== null) throw new Error(`diptrack ended:\n${this.log}`);
      return this.log.match(/^view: (\S+)\n/m)?.[1];
    });
  }

  /** @param {NodeJS.Signals} signal */
  stop(signal = "SIGTERM") {
    this.#child.kill(signal);
    return this.status;
  }
}

/**
 * What a page would be told.
 * @param {string} address
 * @returns {Promise<{last: number, messages: Message[]}>}
 */
export async function fetchNews(address, after = 0) {
  return (await fetch(`${address}updates?after=${after}`)).json();
}

export function launchChromium() {
  return chromium.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium" });
}

/** A laptop's screen, and half of a desktop's. */
export const SCREENS = [
  { width: 1366, height: 768 },
  { width: 960, height: 1080 },
];

/**
 * Opens a page at laptop size, and gathers everything that it should not do.
 * @param {Browser} browser
 * @param {string} address
 */
export async function openPage(browser, address) {
  const page = await browser.newPage({ viewport: SCREENS[0] });
  page.setDefaultTimeout(PATIENCE_MS);
  /** @type {string[]} */
  const faults = [];
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(String(error.stack)));
  page.on("request", (request) => {
    if (!request.url().startsWith(address)) faults.push(`requested ${request.url()}`);
  });
  await page.goto(address);
  return { page, faults };
}
