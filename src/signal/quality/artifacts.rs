//! Finds blinks and movements in the unfiltered samples.
//!
//! A sample is an artifact when a sensor swings both further than a brain can and far beyond its
//! own usual size. The first test spares strong responses in quiet data, the second spares
//! people and amplifiers whose ordinary signal is large.

use super::swings::{Swings, WARM_UP, smallest_artifact};
use super::{Check, Sample};
use crate::model::{ChannelKind, Sensor};

/// An artifact starts at this many times a sensor's RMS, and ends below half of its threshold.
const TIMES_RMS: f32 = 6.0;
/// Beside the eyes a swing of this share of the smallest artifact can be the start of a blink, if no
/// sensor has a larger one.
const BESIDE_EYES: f32 = 0.25;
/// Those electrodes are within so many metres of the foremost one, and at least this far forward.
const FOREHEAD: (f64, f64) = (0.008, 0.07);
/// The time constants of a sensor's level and of its RMS, in seconds.
const LEVEL_TIME: f64 = 0.5;
const RMS_TIME: f64 = 10.0;
/// An artifact's tail is taken to last this long after the signal is back, in seconds.
const TAIL: f64 = 0.1;
/// Beside the eyes, the RMS learns nothing from an artifact's first so many seconds. Else each blink
/// would make the next one be caught later.
const BLINK_TIME: f64 = 2.0;

/// When samples and sensors are not to be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ArtifactSettings {
    /// Look for blinks, jumps and pulses. Samples that are not numbers are always marked.
    pub detect: bool,
    /// For how many seconds from its start a pulse is bridged.
    pub blank: f64,
    /// Spikes are to be fitted, so their steep flanks must not be taken for pulses.
    pub expects_spikes: bool,
    /// Leave out sensors that are flat, railed, noisy or not numbers.
    pub drop_dead_sensors: bool,
    /// The least swing of an electrode that is a blink or a movement, in volts, if not the usual one.
    pub min_swing: Option<f64>,
    /// Optional peak-to-peak limits for windows and epochs, in V, T and T/m.
    pub eeg: Option<f64>,
    pub mag: Option<f64>,
    pub grad: Option<f64>,
}

impl Default for ArtifactSettings {
    fn default() -> Self {
        Self {
            detect: true,
            blank: 0.0,
            expects_spikes: false,
            drop_dead_sensors: true,
            min_swing: None,
            eeg: None,
            mag: None,
            grad: None,
        }
    }
}

impl ArtifactSettings {
    pub fn peak_to_peak(&self, kind: ChannelKind) -> Option<f64> {
        match kind {
            ChannelKind::Eeg => self.eeg,
            ChannelKind::Grad => self.grad,
            _ => self.mag,
        }
    }
}

pub struct ArtifactDetector {
    rate_hz: f64,
    swings: Swings,
    levels: Vec<f64>,
    mean_squares: Vec<f32>,
    /// The square of the least swing that counts at each sensor.
    floors: Vec<f32>,
    /// The squared share of its threshold that each sensor is held to: less while it is in an artifact.
    strictness: Vec<f32>,
    seen: f64,
    tail_left: usize,
    /// For how many samples the present artifact has lasted.
    lasted: usize,
}

impl ArtifactDetector {
    pub fn new(min_swing: Option<f64>, sensors: &[Sensor], rate_hz: f64) -> Self {
        let forward = |sensor: &Sensor| match (sensor.kind, sensor.position) {
            (ChannelKind::Eeg, Some(position)) => position.y,
            _ => 0.0,
        };
        let forehead =
            (sensors.iter().map(forward).fold(0.0, f64::max) - FOREHEAD.0).max(FOREHEAD.1);
        let floor = |sensor: &Sensor| match min_swing.filter(|_| sensor.kind == ChannelKind::Eeg) {
            Some(volts) => (volts / smallest_artifact(sensor.kind)).powi(2) as f32,
            None if forward(sensor) > forehead => BESIDE_EYES.powi(2),
            None => 1.0,
        };
        Self {
            floors: sensors.iter().map(floor).collect(),
            rate_hz,
            swings: Swings::new(sensors),
            levels: vec![0.0; sensors.len()],
            mean_squares: vec![0.0; sensors.len()],
            strictness: vec![1.0; sensors.len()],
            seen: 0.0,
            tail_left: 0,
            lasted: 0,
        }
    }

    /// Whether a sensor is beyond its threshold at this sample.
    fn is_swinging(&mut self, sample: &Sample) -> bool {
        self.seen += 1.0;
        let least = if self.seen > WARM_UP.0 * self.rate_hz { 1.0 } else { WARM_UP.1 * WARM_UP.1 };
        let weight = self.seen.min(RMS_TIME * self.rate_hz).recip() as f32;
        let swings = self.swings.between(&self.levels, &sample.values, &sample.working);
        let (mut swinging, peak) = (false, swings.iter().fold(0.0, |peak, x| x.abs().max(peak)));
        let may_be_blink = (1..(BLINK_TIME * self.rate_hz) as usize).contains(&self.lasted);
        let states = self.mean_squares.iter_mut().zip(&mut self.strictness);
        for ((&swing, floor), (mean_square, strictness)) in
            swings.iter().zip(&self.floors).zip(states)
        {
            let least = if swing.abs() == peak || *floor > 1.0 { least * floor } else { least };
            let limit = (TIMES_RMS * TIMES_RMS * *mean_square).max(least);
            let over = swing * swing > *strictness * limit;
            swinging |= over;
            *strictness = if over { 0.25 } else { 1.0 };
            if may_be_blink && *floor < 1.0 {
                continue;
            }
            // Clipped, so that an artifact hardly dulls the test, yet a lasting change is learnt.
            *mean_square += weight * ((swing * swing).min(0.25 * limit) - *mean_square);
        }
        let weight = (LEVEL_TIME * self.rate_hz).min(self.seen + 1.0).max(1.0).recip();
        let levels = self.levels.iter_mut().zip(&sample.values);
        levels.for_each(|(level, value)| *level += weight * (value - *level));
        swinging
    }
}

impl Check for ArtifactDetector {
    fn inspect(&mut self, sample: &mut Sample) {
        sample.restarts().for_each(|(sensor, level)| self.levels[sensor] = level);
        self.tail_left = self.tail_left.saturating_sub(1);
        if sample.findings.is_decaying {
            // Nothing is learnt from a pulse, however many there are.
            self.levels.copy_from_slice(&sample.values);
        } else if self.is_swinging(sample) {
            self.tail_left = (TAIL * self.rate_hz) as usize + 1;
        }
        self.lasted = if self.tail_left > 0 { self.lasted + 1 } else { 0 };
        sample.findings.is_artifact |= self.tail_left > 0;
    }
}
