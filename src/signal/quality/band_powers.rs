//! Measures each sensor's power between 2 and 45 Hz, and how much of it its neighbours share.
//!
//! The samples are averaged down, band-passed and, for EEG, given the average reference. Each
//! sensor is then regressed on the mean of its nearest neighbours, in blocks of a quarter of a
//! second. `plausibility` judges the results.

use super::Sample;
use super::noisy::nearest_sensors;
use crate::model::{ChannelKind, Sensor};
use crate::signal::{Filter, History};

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// The band's lower edge keeps drift and slow waves out, which can be large in a sound recording.
const LOW_HZ: f64 = 2.0;
/// Its upper edge lies below the mains and the head-position coils.
const HIGH_HZ: f64 = 45.0;
/// Faster inputs are averaged down to between this rate and twice that. It saves work, and is still
/// far above the band.
const LOWEST_RATE_HZ: f64 = 400.0;
/// The length of a block, which holds two cycles of alpha. A longer one would find faults later.
const BLOCK_S: f64 = 0.25;
/// A correlation needs a number of samples whatever their rate, so below 64 Hz a block is longer.
const FEWEST_SAMPLES: usize = 16;
/// An unexplained share of the power below this is taken for rounding, and counts as none. It is
/// about ten times the precision of the 32-bit numbers that most senders use.
const ROUNDING: f64 = 1e-6;

/// One sensor's mean squares over a block, in SI units. EEG is against the average reference.
#[derive(Clone, Copy, Default)]
pub struct Powers {
    pub band: f64,
    /// The correlation with the mean of its neighbours: that of the values or that of their steps,
    /// whichever is higher.
    pub correlation: f64,
    /// The part of `band` that the neighbours do not explain.
    pub detail: f64,
    /// The same as `band` and `detail`, of the steps from sample to sample. Slow waves hardly show
    /// in these, and what the neighbours do not explain is mostly the sensor's own noise.
    pub steps: f64,
    pub noise: f64,
}

/// The sums of the products of a sensor's value `x` and its neighbours' `y`.
#[derive(Clone, Copy, Default)]
struct Products {
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Products {
    fn add(&mut self, x: f64, y: f64) {
        (self.xx, self.xy, self.yy) = (self.xx + x * x, self.xy + x * y, self.yy + y * y);
    }

    fn correlation(&self) -> f64 {
        self.xy / (self.xx * self.yy).sqrt()
    }

    fn unexplained(&self) -> f64 {
        let share = 1.0 - self.correlation().powi(2);
        if share > ROUNDING { share * self.xx } else { 0.0 }
    }
}

#[derive(Clone, Copy, Default)]
struct Sums {
    band: Products,
    steps: Products,
    /// For the test for a tone, with `L` the length of a block: `x[n − L]` and `x[n] + x[n − 2L]`.
    lagged: Products,
    /// The last value and the last mean of the neighbours.
    previous: (f64, f64),
    has_failed: bool,
}

/// A complete block.
pub struct Block<'a> {
    sums: &'a [Sums],
    samples: f64,
}

impl Block<'_> {
    /// The share of these sensors' power that is not one tone. For a tone of any frequency,
    /// `x[n] + x[n − 2L] = c · x[n − L]` with one `c`, and noise adds `2 + c²` times its power to the misfit.
    pub fn share_beside_a_tone(&self, sensors: &[usize]) -> f64 {
        let working =
            sensors.iter().map(|&sensor| &self.sums[sensor]).filter(|sums| !sums.has_failed);
        let [xx, xy, yy] = working.fold([0.0; 3], |[xx, xy, yy], Sums { lagged, .. }| {
            [xx + lagged.xx, xy + lagged.xy, yy + lagged.yy]
        });
        let c = (xy / xx).clamp(-2.0, 2.0);
        (yy - 2.0 * c * xy + c * c * xx) / (2.0 + c * c) / xx
    }

    /// `None` for a sensor that did not work throughout.
    pub fn powers(&self, sensor: usize) -> Option<Powers> {
        let Sums { band, steps, has_failed, .. } = &self.sums[sensor];
        (!has_failed).then(|| Powers {
            band: band.xx / self.samples,
            correlation: band.correlation().max(steps.correlation()),
            detail: band.unexplained() / self.samples,
            steps: steps.xx / self.samples,
            noise: steps.unexplained() / self.samples,
        })
    }
}

pub struct BandPowers {
    neighbours: Vec<Vec<usize>>,
    electrodes: Vec<usize>,
    filter: Filter,
    /// How many samples make a mean, and how many means a block.
    averaged: usize,
    block: usize,
    summed: usize,
    filled: usize,
    means: Vec<f64>,
    /// Whether a sensor's last mean was sound, so that its filter can go on.
    is_running: Vec<bool>,
    /// Whether the last sample belonged to a pulse or a jump.
    is_decaying: bool,
    sums: Vec<Sums>,
    /// The filtered means of the last two blocks, and how many there have been in all.
    history: History<f64>,
    count: u64,
}

impl BandPowers {
    pub fn new(sensors: &[Sensor], rate_hz: f64) -> Self {
        let (count, averaged) = (sensors.len(), ((rate_hz / LOWEST_RATE_HZ) as usize).max(1));
        let rate_hz = rate_hz / averaged as f64;
        let block = ((BLOCK_S * rate_hz) as usize).max(FEWEST_SAMPLES);
        Self {
            neighbours: (0..count).map(|sensor| nearest_sensors(sensors, sensor)).collect(),
            electrodes: (0..count).filter(|&s| sensors[s].kind == ChannelKind::Eeg).collect(),
            filter: Filter::without_mains([LOW_HZ, HIGH_HZ], rate_hz, count),
            averaged,
            block,
            summed: 0,
            filled: 0,
            means: vec![0.0; count],
            is_running: vec![false; count],
            is_decaying: false,
            sums: vec![Sums::default(); count],
            history: History::new(2 * block + 1, count),
            count: 2 * block as u64,
        }
    }

    /// Takes a sample, with NaN for what is missing, and gives the block that it completes.
    pub fn take(&mut self, sample: &Sample) -> Option<Block<'_>> {
        if sample.findings.follows_gap {
            (self.summed, self.filled) = (0, 0);
        }
        // The filter would ring with a jump for longer than the jump itself lasts.
        let was_decaying = std::mem::replace(&mut self.is_decaying, sample.findings.is_decaying);
        if sample.findings.follows_gap || was_decaying && !self.is_decaying {
            self.is_running.fill(false);
        }
        if self.summed == 0 {
            self.means.fill(0.0);
        }
        let share = (self.averaged as f64).recip();
        self.means.iter_mut().zip(&sample.values).for_each(|(sum, value)| *sum += share * value);
        self.summed = (self.summed + 1) % self.averaged;
        if self.summed > 0 {
            return None;
        }
        if self.filled == 0 {
            self.sums
                .iter_mut()
                .for_each(|sums| *sums = Sums { previous: sums.previous, ..Sums::default() });
        }
        self.filter_means(&sample.working);
        self.history[self.count].copy_from_slice(&self.means);
        let [middle, first] =
            [1, 2].map(|blocks| &self.history[self.count - blocks * self.block as u64]);
        self.count += 1;
        for (sensor, (sums, near)) in self.sums.iter_mut().zip(&self.neighbours).enumerate() {
            let (own, theirs) = (self.means[sensor], near.iter().map(|&n| self.means[n]).sum());
            let previous = std::mem::replace(&mut sums.previous, (own, theirs));
            sums.band.add(own, theirs);
            sums.steps.add(own - previous.0, theirs - previous.1);
            sums.lagged.add(middle[sensor], own + first[sensor]);
            sums.has_failed |= !self.is_running[sensor];
        }
        self.filled = (self.filled + 1) % self.block;
        (self.filled == 0).then_some(Block { sums: &self.sums, samples: self.block as f64 })
    }

    /// Filters the means and takes the average reference off. A failed sensor's becomes zero.
    fn filter_means(&mut self, working: &[bool]) {
        for (sensor, (mean, is_running)) in
            self.means.iter_mut().zip(&mut self.is_running).enumerate()
        {
            let is_sound = working[sensor] && !mean.is_nan();
            *mean = if is_sound { *mean } else { 0.0 };
            if !(std::mem::replace(is_running, is_sound) && is_sound) {
                self.filter.restart(sensor, *mean);
            }
        }
        self.filter.apply(&mut self.means);
        let sound = self.electrodes.iter().filter(|&&sensor| self.is_running[sensor]);
        let reference =
            sound.clone().map(|&s| self.means[s]).sum::<f64>() / sound.clone().count() as f64;
        sound.for_each(|&sensor| self.means[sensor] -= reference);
    }
}
