// The shapes of the messages about the running average.
/** @import { Fit } from "./messages.js" */

/** @typedef {{code: number, steps: {trials: number, fit: Fit}[]}} Average */

export {};
