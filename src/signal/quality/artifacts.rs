//! Finds blinks and movements in the unfiltered samples.
//!
//! Each sensor's level is its running mean, and its swing is its distance from that level. A sample
//! is an artifact when a sensor's swing is both above a fixed size and many times that sensor's own
//! RMS. The first test spares strong responses in quiet data. The second spares people and
//! amplifiers whose ordinary signal is large.

use super::swings::{Swings, least_squared_swing, smallest_artifact};
use super::{Check, Sample};
use crate::model::{ChannelKind, Sensor};

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// An artifact starts at this many times a sensor's RMS. Gaussian noise exceeds six standard
/// deviations in two samples of a billion, which leaves room for the heavier tails of real EEG.
const TIMES_RMS: f32 = 6.0;
/// It ends below this share of the threshold at which it started, so that its falling slope is
/// marked too.
const END_SHARE: f32 = 0.5;
/// A swing enters the RMS with at most this share of the threshold. An artifact then hardly raises
/// the threshold, while a lasting rise of the signal is still learnt within seconds.
const LEARNT_SHARE: f32 = 0.5;
/// On the forehead, this share of the smallest artifact (15 µV) is enough if no other sensor has a
/// larger swing. A blink is then caught earlier in its rise, at the risk of marking a frontal
/// source.
const FOREHEAD_SWING: f32 = 0.25;
/// An electrode is on the forehead if it lies less than this many metres behind the foremost one.
/// That is meant to take in the front row of a cap and not the second.
const FOREHEAD_DEPTH: f64 = 0.008;
/// It must also lie this many metres in front of the ears (y in head coordinates), so that a cap
/// without frontal electrodes has none on the forehead.
const LEAST_FOREHEAD_Y: f64 = 0.07;
/// The time constant of a sensor's level. It is slow beside a blink's rise and fast beside drift.
const LEVEL_S: f64 = 0.5;
/// The time constant of a sensor's RMS. A shorter one would forget between two bursts of alpha how
/// large they are, and a longer one would be slow to accept a lasting change.
const RMS_S: f64 = 10.0;
/// Samples stay marked for this long after the last large swing, to cover the artifact's tail.
const TAIL_S: f64 = 0.1;
/// For this long from an artifact's start, the forehead's RMS is not updated. Otherwise each blink
/// would raise it, and the next would be caught later. What lasts longer is no blink, and is
/// learnt.
const LONGEST_BLINK_S: f64 = 2.0;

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
    /// How many samples the levels and the RMS have been learnt from.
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
        let forehead = (sensors.iter().map(forward).fold(0.0, f64::max) - FOREHEAD_DEPTH)
            .max(LEAST_FOREHEAD_Y);
        let floor = |sensor: &Sensor| match min_swing.filter(|_| sensor.kind == ChannelKind::Eeg) {
            Some(volts) => (volts / smallest_artifact(sensor.kind)).powi(2) as f32,
            None if forward(sensor) > forehead => FOREHEAD_SWING.powi(2),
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
        let least = least_squared_swing(self.seen, self.rate_hz);
        let weight = self.seen.min(RMS_S * self.rate_hz).recip() as f32;
        let swings = self.swings.between(&self.levels, &sample.values, &sample.working);
        let (mut swinging, peak) = (false, swings.iter().fold(0.0, |peak, x| x.abs().max(peak)));
        let may_be_blink = (1..(LONGEST_BLINK_S * self.rate_hz) as usize).contains(&self.lasted);
        let states = self.mean_squares.iter_mut().zip(&mut self.strictness);
        for ((&swing, floor), (mean_square, strictness)) in
            swings.iter().zip(&self.floors).zip(states)
        {
            // A lowered floor holds only where the swing is largest, as a blink's is at the
            // forehead.
            let least = if swing.abs() == peak || *floor > 1.0 { least * floor } else { least };
            let limit = (TIMES_RMS * TIMES_RMS * *mean_square).max(least);
            let over = swing * swing > *strictness * limit;
            swinging |= over;
            *strictness = if over { END_SHARE * END_SHARE } else { 1.0 };
            if may_be_blink && *floor < 1.0 {
                continue;
            }
            let largest_learnt = LEARNT_SHARE * LEARNT_SHARE * limit;
            *mean_square += weight * ((swing * swing).min(largest_learnt) - *mean_square);
        }
        let weight = (LEVEL_S * self.rate_hz).min(self.seen + 1.0).max(1.0).recip();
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
            self.tail_left = (TAIL_S * self.rate_hz) as usize + 1;
        }
        self.lasted = if self.tail_left > 0 { self.lasted + 1 } else { 0 };
        sample.findings.is_artifact |= self.tail_left > 0;
    }
}
