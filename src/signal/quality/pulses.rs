//! Finds a stimulator's pulses and other jumps, and follows their decay until it has sunk into the signal.
//!
//! A pulse starts with a step that is far larger than the steps just before it. A signal that has
//! merely grown has no such steps, so it can be learnt while pulses never are.

use super::swings::{Swings, WARM_UP};
use super::{ArtifactSettings, Check, Sample};
use crate::model::Sensor;
use crate::signal::History;

/// A pulse's first step is this many times a sensor's RMS step over about `STEP_TIME` seconds.
const TIMES_STEP: f32 = 10.0;
const STEP_TIME: f64 = 0.2;
/// It is also steeper than a blink, which at a low rate has large steps too. This is in smallest
/// artifacts per second: 40 µV in a millisecond.
const STEEPEST_BLINK: f64 = 670.0;
/// Where spikes are expected, it is steeper than those too: 150 µV in a millisecond, which a spike
/// of 2 mV reaches if it rises in 20 ms.
const STEEPEST_SPIKE: f64 = 2500.0;
/// The decay is judged on means over this many seconds, which hold little of the mains.
const BLOCK: f64 = 0.02;
/// A mean is compared with the one a sixth of the time since the pulse before it, so that a slow
/// decay shows as well as a fast one. These are the fewest and the most blocks between the two.
const LAGS: [u64; 2] = [5, 25];
/// So many longer lags are tried too, since at one of them a rhythm is near the same phase.
const FURTHER_LAGS: u64 = 2;
/// The decay is over when the means differ by less than this many times their usual variance.
const QUIET: f64 = 3.0;
/// It goes on if they differ by this much within so many blocks of the pulse, as when the
/// amplifier comes out of saturation.
const RESUMES: (f64, u64) = (50.0, 75);
/// No decay lasts longer than this many blocks.
const LONGEST_DECAY: u64 = 250;

pub struct PulseDetector {
    rate_hz: f64,
    /// The least slope of a pulse, in smallest artifacts per second.
    least_slope: f64,
    marks_decay: bool,
    blank_samples: u64,
    swings: Swings,
    /// Each sensor's newest number, and the sample before, which stands in for bridged ones.
    current: Vec<f64>,
    previous: Vec<f64>,
    mean_squares: Vec<f32>,
    seen: f64,
    /// How many samples are still to be bridged, and how many ago the last pulse was.
    blank_left: u64,
    since_pulse: u64,
    decay: Decay,
}

impl PulseDetector {
    pub fn new(settings: &ArtifactSettings, sensors: &[Sensor], rate_hz: f64) -> Self {
        Self {
            rate_hz,
            least_slope: if settings.expects_spikes { STEEPEST_SPIKE } else { STEEPEST_BLINK },
            marks_decay: settings.detect,
            blank_samples: (settings.blank * rate_hz - 1e-6).ceil() as u64,
            swings: Swings::new(sensors),
            current: vec![0.0; sensors.len()],
            previous: vec![f64::NAN; sensors.len()],
            mean_squares: vec![0.0; sensors.len()],
            seen: 0.0,
            blank_left: 0,
            since_pulse: u64::MAX,
            decay: Decay::new(sensors, rate_hz),
        }
    }

    /// Whether a sensor jumps from `previous` to `current`.
    fn has_step(&mut self, working: &[bool]) -> bool {
        self.seen += 1.0;
        let least = if self.seen > WARM_UP.0 * self.rate_hz { 1.0 } else { WARM_UP.1 * WARM_UP.1 };
        let least = least.max((self.least_slope / self.rate_hz).powi(2) as f32);
        let weight = self.seen.min(STEP_TIME * self.rate_hz).max(1.0).recip() as f32;
        let steps = self.swings.between(&self.previous, &self.current, working);
        let mut has_step = false;
        for (step, mean_square) in steps.iter().zip(&mut self.mean_squares) {
            let limit = (TIMES_STEP * TIMES_STEP * *mean_square).max(least);
            has_step |= step * step > limit;
            *mean_square += weight * ((step * step).min(0.1 * limit) - *mean_square);
        }
        has_step
    }

    /// Takes a sample's numbers into `current`. A sensor's first number, and one after a gap, is no step.
    fn load(&mut self, sample: &Sample) {
        let pairs = sample.values.iter().zip(&self.previous);
        if !pairs.fold(sample.findings.follows_gap, |any, (a, b)| any | (a + b).is_nan()) {
            return self.current.copy_from_slice(&sample.values);
        }
        for (sensor, &value) in sample.values.iter().enumerate() {
            let (current, previous) = (&mut self.current[sensor], &mut self.previous[sensor]);
            *current = if value.is_nan() { *current } else { value };
            if previous.is_nan() || sample.findings.follows_gap {
                *previous = *current;
            }
        }
    }
}

impl Check for PulseDetector {
    fn inspect(&mut self, sample: &mut Sample) {
        self.load(sample);
        if sample.was_faulty || sample.findings.is_starting {
            self.seen = 0.0;
            self.decay.forget();
        }
        self.since_pulse = self.since_pulse.saturating_add(1);
        if self.blank_left == 0 && !sample.findings.is_starting && self.has_step(&sample.working) {
            // What is left of a pulse when its bridge ends is not bridged again.
            let is_new = std::mem::take(&mut self.since_pulse) > 2 * self.blank_samples;
            match self.blank_samples {
                samples @ 1.. if is_new => self.blank_left = samples,
                _ => self.decay.start(),
            }
        }
        if self.blank_left > 0 {
            self.blank_left -= 1;
            sample.values.copy_from_slice(&self.previous);
            sample.findings.is_bridged = true;
        } else {
            self.previous.copy_from_slice(&self.current);
        }
        let is_decaying = self.decay.goes_on(&self.previous, &sample.working) && self.marks_decay;
        sample.findings.is_decaying |= is_decaying;
        sample.findings.is_artifact |= is_decaying;
    }
}

/// Compares how fast the sensors' means move with how much they usually vary.
struct Decay {
    swings: Swings,
    block: usize,
    filled: usize,
    /// The means of the newest blocks. The one at `blocks` is still being summed.
    means: History<f64>,
    blocks: u64,
    /// The first block after the newest pulse.
    pulse: Option<u64>,
    is_decaying: bool,
    quiet_blocks: u32,
    /// Each sensor's mean over about half a second, and the usual squared distance from these.
    levels: Vec<f64>,
    variance: f64,
}

impl Decay {
    fn new(sensors: &[Sensor], rate_hz: f64) -> Self {
        Self {
            swings: Swings::new(sensors),
            block: ((BLOCK * rate_hz).round() as usize).max(1),
            filled: 0,
            means: History::new((LAGS[1] + FURTHER_LAGS) as usize + 1, sensors.len()),
            blocks: 0,
            pulse: None,
            is_decaying: false,
            quiet_blocks: 0,
            levels: vec![0.0; sensors.len()],
            variance: 0.0,
        }
    }

    /// Starts again as if no sample had been seen.
    fn forget(&mut self) {
        (self.filled, self.blocks, self.variance) = (0, 0, 0.0);
        (self.pulse, self.is_decaying) = (None, false);
    }

    fn start(&mut self) {
        (self.pulse, self.is_decaying, self.quiet_blocks) = (Some(self.blocks), true, 0);
        self.filled = 0;
    }

    /// Takes a sample, and says whether it belongs to a pulse or its decay.
    fn goes_on(&mut self, values: &[f64], working: &[bool]) -> bool {
        let (sums, share) = (&mut self.means[self.blocks], (self.block as f64).recip());
        if self.filled == 0 {
            sums.fill(0.0);
        }
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += share * value);
        self.filled += 1;
        if self.filled == self.block {
            self.judge(working);
            self.learn(working);
            (self.filled, self.blocks) = (0, self.blocks + 1);
        }
        self.is_decaying
    }

    fn judge(&mut self, working: &[bool]) {
        let Some(elapsed) = self.pulse.map(|pulse| self.blocks - pulse) else { return };
        let lag = (elapsed / 6).clamp(LAGS[0], LAGS[1]);
        if elapsed < lag {
            return;
        }
        let now = &self.means[self.blocks];
        let change_over =
            |lag| energy(self.swings.between(&self.means[self.blocks - lag], now, working));
        let change =
            (lag..=elapsed.min(lag + FURTHER_LAGS)).map(change_over).fold(f64::MAX, f64::min);
        // A pulse may come before the signal's size is known.
        let usual = if self.variance > 0.0 { self.variance } else { 1.0 };
        self.quiet_blocks = if change <= QUIET * usual { self.quiet_blocks + 1 } else { 0 };
        self.is_decaying = match self.is_decaying {
            true => self.quiet_blocks < 2 && elapsed < LONGEST_DECAY,
            false => change > (RESUMES.0 * usual).max(1.0) && elapsed < RESUMES.1,
        };
    }

    fn learn(&mut self, working: &[bool]) {
        let means = &self.means[self.blocks];
        if self.is_decaying || self.blocks == 0 {
            return self.levels.copy_from_slice(means);
        }
        let squared = energy(self.swings.between(&self.levels, means, working));
        // It rises slowly, so that artifacts hardly move it, and falls fast after one that did.
        self.variance += match squared / self.variance {
            _ if self.variance == 0.0 => squared,
            ..0.05 => 0.1 * (squared - self.variance),
            ratio => (ratio.min(4.0) - 1.0) * self.variance / (self.blocks as f64).min(200.0),
        };
        self.levels
            .iter_mut()
            .zip(means)
            .for_each(|(level, mean)| *level += 0.04 * (mean - *level));
    }
}

fn energy(swings: &[f32]) -> f64 {
    swings.iter().map(|&swing| f64::from(swing).powi(2)).sum()
}
