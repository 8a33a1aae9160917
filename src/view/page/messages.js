// The shapes that message.rs sends, in mm, nAm and ms. `null` stands for "not a number".
/** @import { Average } from "./average-messages.js" */

/** @typedef {[number, number, number]} Vector Head coordinates: right, front, up. */
/** @typedef {"mag" | "grad" | "eeg"} SensorKind */
/** @typedef {{name: string, center: Vector, radius: number, points: Vector[]}} Region */
/** @typedef {{rows: [Vector, Vector, Vector], shift: Vector}} Affine */
/** @typedef {{subject: string, head_to_mni: Affine, areas: Record<number, string>}} Anatomy */
/** @typedef {{shape: Vector, mni_to_voxel: Affine, voxels: string}} PackedMri A byte per voxel. */

/**
 * @typedef {object} Scene
 * @property {number} rate_hz
 * @property {number} slots
 * @property {Vector[]} points
 * @property {{kind: SensorKind, position: Vector | null}[]} sensors
 * @property {Region[]} regions
 * @property {string[]} triggers
 * @property {number[]} codes
 * @property {Anatomy | null} anatomy
 */

/**
 * @typedef {object} Dipole
 * @property {number} slot
 * @property {number} track
 * @property {Vector} position
 * @property {Vector} orientation
 * @property {number} amplitude
 * @property {number | null} volume
 * @property {[Vector, Vector, Vector]} ellipsoid S of the confidence region δᵀS⁻¹δ ≤ 1.
 * @property {number | null} radius
 * @property {number} area
 */

/** @typedef {{time: number, status: number, gof: number | null, dipoles: Dipole[]}} Fit */
/** @typedef {{time: number, low: (number | null)[], high: (number | null)[]}} Wave */
/** @typedef {{time: number, index: number}} Trigger */
/** @typedef {{time: number, code: number, kept: boolean}} MarkedEvent */
/** @typedef {{time: number, positions: Vector[]}} Truth */
/** @typedef {(number | null)[]} SensorValues In SI units. `null` for a sensor that is not in the fit. */
/** @typedef {{time: number, sample_time: number, measured: SensorValues, fitted: SensorValues}} Field */
/** @typedef {{name: string, weights: number[], strongest: string}} RegionMap A weight per sensor. */

/**
 * @typedef {object} Condition The phases that one trigger hit.
 * @property {number} index
 * @property {boolean} sham
 * @property {number[]} bins From the positive peak on, round the cycle.
 * @property {number | null} target_deg
 * @property {number} trials
 * @property {number} disturbed
 * @property {number} miss_deg
 */

/**
 * @typedef {object} Health
 * @property {string} stream
 * @property {boolean} receiving
 * @property {number | null} rate_hz
 * @property {number | null} age_ms
 * @property {number | null} compute_ms
 * @property {number | null} load_percent
 * @property {number} skipped
 * @property {number} gaps
 * @property {number} triggers
 * @property {boolean} armed
 * @property {number} trials
 * @property {number | null} planned_trials
 * @property {[string, number][]} suppressed
 * @property {string[]} bad_channels
 * @property {string[]} faults What is wrong with the signal or a region, in sentences.
 */

/**
 * @typedef {object} Recording
 * @property {string} name
 * @property {string[]} bad_channels
 * @property {string[]} faults What is wrong with the signal or a region, in sentences.
 * @property {RegionMap[]} region_maps
 * @property {number} updates
 * @property {number} valid
 * @property {number} triggers
 */

/**
 * @typedef {object} Message Has one of these.
 * @property {Scene} [scene]
 * @property {PackedMri} [mri] Only in a report. The live page asks for it.
 * @property {Health} [health]
 * @property {Recording} [recording]
 * @property {Condition[]} [hits] Only in a report.
 * @property {Field[]} [fields]
 * @property {import("./movement.js").Movement} [movement]
 * @property {Average} [average]
 * @property {{fits: Fit[], waves: Wave[], triggers: Trigger[], truths: Truth[], events?: MarkedEvent[]}} [batch]
 */

export {};
