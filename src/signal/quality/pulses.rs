//! Finds a stimulator's pulses and other jumps, and marks their decay until it is no larger than
//! the signal.
//!
//! A pulse starts with a step from one sample to the next that is far larger than the steps just
//! before it. A signal that has merely grown has no such step, so it can be learnt while pulses
//! never are. With `artifacts.blank_ms`, the pulse is *bridged*: its samples are replaced by the
//! last one before it.
//!
//! To follow the decay, the samples are averaged in blocks of 20 ms. The decay is over when the
//! newest block differs from one a little earlier by no more than ongoing activity would explain.
//! All sizes are in the units of `swings`.

use super::swings::{Swings, least_squared_swing};
use super::{ArtifactSettings, Check, Sample};
use crate::model::Sensor;
use crate::signal::History;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// A pulse's first step is this many times the sensor's RMS step. Noise never comes near that, and
/// a lower ratio would take the onset of muscle activity for a pulse.
const TIMES_STEP: f32 = 10.0;
/// The time constant of that RMS. It is short, so that the threshold keeps up with a growing
/// signal.
const STEP_RMS_S: f64 = 0.2;
/// A squared step enters the RMS with at most this share of the squared threshold, so that one
/// pulse does not hide the next.
const LEARNT_SHARE: f32 = 0.1;
/// A pulse is also steeper than a blink, which at a low rate has large steps too. This is in
/// smallest artifacts per second: 40 µV in a millisecond.
const STEEPEST_BLINK: f64 = 670.0;
/// Where spikes are expected, it is steeper than those too: 150 µV in a millisecond, which a spike
/// of 2 mV reaches if it rises in 20 ms.
const STEEPEST_SPIKE: f64 = 2500.0;
/// The bridge is rounded up to whole samples. An excess below this many samples is a rounding
/// error.
const ROUNDING: f64 = 1e-6;

/// The length of a block. It is one period of 50 Hz, so its mean holds little of the mains.
const BLOCK_S: f64 = 0.02;
/// A block is compared with an earlier one, at a lag of the time since the pulse divided by this.
/// The lag so grows with time, and a slow decay shows as well as a fast one.
const ELAPSED_PER_LAG: u64 = 6;
/// The shortest lag is a cycle of alpha. No decay is over sooner than that.
const SHORTEST_LAG: u64 = blocks_in(0.1);
/// The longest lag. Over a longer one, ordinary drift would pass for a decay.
const LONGEST_LAG: u64 = blocks_in(0.5);
/// Lags up to this much longer are tried too, and the smallest difference counts. At one of them a
/// strong rhythm is near the same phase, and so does not prolong the decay.
const FURTHER_LAGS: u64 = blocks_in(0.04);
/// A block is quiet if the squared difference is below this many times the blocks' usual variance.
/// Two independent blocks differ by twice the variance, and the rest is a margin.
const QUIET_TIMES_VARIANCE: f64 = 3.0;
/// The decay is over after this many quiet blocks in a row, since one can be chance.
const QUIET_BLOCKS: u32 = 2;
/// A saturated amplifier looks quiet until it recovers. So the decay resumes if the squared
/// difference rises to this many times the variance, which is five times the usual RMS difference.
const RESUME_TIMES_VARIANCE: f64 = 50.0;
/// It can resume for this long after the pulse. A later change is taken to have another cause.
const LATEST_RESUMPTION: u64 = blocks_in(1.5);
/// No decay is marked for longer than this, so that a lasting change does not stop the fits for
/// good.
const LONGEST_DECAY: u64 = blocks_in(5.0);

/// The variance is taken about each sensor's running mean. This weight of a block gives that mean a
/// time constant of 0.5 s, the longest lag.
const LEVEL_WEIGHT: f64 = BLOCK_S / 0.5;
/// The variance is a running mean over this time, which is long beside a blink.
const VARIANCE_BLOCKS: u64 = blocks_in(4.0);
/// A block enters it as at most this many times the variance, so that artifacts hardly raise it.
const MOST_LEARNT_RATIO: f64 = 4.0;
/// A block below this share of the variance shows that an artifact has raised it all the same.
const FALL_BELOW: f64 = 0.05;
/// Such a block has this larger weight, so that the variance falls with a time constant of 0.2 s.
const FALL_WEIGHT: f64 = 0.1;

/// How many blocks last this many seconds. A block is a whole number of samples, so at a low rate
/// the true time differs a little: it is 6 % shorter at 160 Hz, and 17 % longer at 128 Hz.
const fn blocks_in(seconds: f64) -> u64 {
    (seconds / BLOCK_S + 0.5) as u64
}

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
            blank_samples: (settings.blank * rate_hz - ROUNDING).ceil() as u64,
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
        let least = least_squared_swing(self.seen, self.rate_hz);
        let least = least.max((self.least_slope / self.rate_hz).powi(2) as f32);
        let weight = self.seen.min(STEP_RMS_S * self.rate_hz).max(1.0).recip() as f32;
        let steps = self.swings.between(&self.previous, &self.current, working);
        let mut has_step = false;
        for (step, mean_square) in steps.iter().zip(&mut self.mean_squares) {
            let limit = (TIMES_STEP * TIMES_STEP * *mean_square).max(least);
            has_step |= step * step > limit;
            *mean_square += weight * ((step * step).min(LEARNT_SHARE * limit) - *mean_square);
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
            block: ((BLOCK_S * rate_hz).round() as usize).max(1),
            filled: 0,
            means: History::new((LONGEST_LAG + FURTHER_LAGS) as usize + 1, sensors.len()),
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
        let lag = (elapsed / ELAPSED_PER_LAG).clamp(SHORTEST_LAG, LONGEST_LAG);
        if elapsed < lag {
            return;
        }
        let now = &self.means[self.blocks];
        let change_over =
            |lag| energy(self.swings.between(&self.means[self.blocks - lag], now, working));
        let change =
            (lag..=elapsed.min(lag + FURTHER_LAGS)).map(change_over).fold(f64::MAX, f64::min);
        // A pulse may come before the variance is known. The smallest artifact then stands in for
        // it.
        let usual = if self.variance > 0.0 { self.variance } else { 1.0 };
        self.quiet_blocks =
            if change <= QUIET_TIMES_VARIANCE * usual { self.quiet_blocks + 1 } else { 0 };
        self.is_decaying = match self.is_decaying {
            true => self.quiet_blocks < QUIET_BLOCKS && elapsed < LONGEST_DECAY,
            false => {
                change > (RESUME_TIMES_VARIANCE * usual).max(1.0) && elapsed < LATEST_RESUMPTION
            }
        };
    }

    /// Updates the running means and the variance from the newest block, unless it is part of a
    /// decay.
    fn learn(&mut self, working: &[bool]) {
        let means = &self.means[self.blocks];
        if self.is_decaying || self.blocks == 0 {
            return self.levels.copy_from_slice(means);
        }
        let squared = energy(self.swings.between(&self.levels, means, working));
        self.variance += match squared / self.variance {
            _ if self.variance == 0.0 => squared,
            ..FALL_BELOW => FALL_WEIGHT * (squared - self.variance),
            ratio => {
                (ratio.min(MOST_LEARNT_RATIO) - 1.0) * self.variance
                    / (self.blocks as f64).min(VARIANCE_BLOCKS as f64)
            }
        };
        self.levels
            .iter_mut()
            .zip(means)
            .for_each(|(level, mean)| *level += LEVEL_WEIGHT * (mean - *level));
    }
}

fn energy(swings: &[f32]) -> f64 {
    swings.iter().map(|&swing| f64::from(swing).powi(2)).sum()
}
