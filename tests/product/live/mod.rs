//! `run`, `replay`, `streams` and `demo` through real LSL streams on 127.0.0.1.

mod amplifier;
mod commands;
mod faults;
mod inputs;
mod network;
mod triggers;

use crate::support::{Table, distance};

/// A small model, so that the tests are quick. Updates come every five samples.
const CONFIG: &str = "
head: {grid: {spacing_mm: 12}}
window: {length_ms: 200, hop_ms: 20}
solver: {dipoles: 1}
";
const HOP: f64 = 0.02;
const WINDOW: f64 = 0.2;

const VALID: f64 = 0.0;
const FILLING: f64 = 1.0;
const ARTIFACT: f64 = 3.0;
const NO_DATA: f64 = 4.0;

/// Asserts that every valid fit finds the amplifier's one source, and returns its mean position.
#[track_caller]
fn assert_one_source(tracks: &Table) -> [f64; 3] {
    let positions = tracks.valid().positions(1);
    let mean =
        [0, 1, 2].map(|k| positions.iter().map(|p| p[k]).sum::<f64>() / positions.len() as f64);
    assert!(mean[0] < -25.0 && mean[1].abs() < 25.0, "the source is on the left, not at {mean:?}");
    let worst = positions.iter().map(|&position| distance(position, mean)).fold(0.0, f64::max);
    assert!(worst < 5.0, "a valid fit is {worst} mm from the others");
    mean
}

/// The times of the valid fits that lie strictly between two times.
fn valid_between(tracks: &Table, from: f64, to: f64) -> Vec<f64> {
    tracks.valid().column("time").into_iter().filter(|&time| from < time && time < to).collect()
}
