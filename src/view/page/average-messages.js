// The shapes that average.rs sends. `null` stands for a value that is not a finite number.
/** @import { Field, Fit } from "./messages.js" */

/**
 * @typedef {object} Step The fit after one trial.
 * @property {number} trials How many have been kept.
 * @property {number | null} snr
 * @property {number | null} least_snr What a response must exceed.
 * @property {Fit} fit
 */

/**
 * @typedef {object} Curves The epoch after one trial. Each series has a value for each of `times_ms`.
 * @property {Step} step
 * @property {number[]} rejected
 * @property {number} peak_ms
 * @property {string} fields In base64, a signed byte for each sensor, sample after sample.
 * @property {(number | null)[]} units What one step of that byte is, in SI units.
 * @property {number[]} power
 * @property {(number | null)[][]} moments For each slot, in nAm.
 * @property {Field} map
 */

/**
 * @typedef {object} Average
 * @property {number} code
 * @property {boolean} is_single Each event is fitted alone.
 * @property {number[]} times_ms
 * @property {[number, number]} fit_ms
 * @property {string[]} reasons
 * @property {number[]} rejected How many trials each of the reasons has cost.
 * @property {Step[]} steps
 * @property {Curves[]} curves The last are those of the newest trial.
 */

export {};
