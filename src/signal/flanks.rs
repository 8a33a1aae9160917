//! The background beside a rhythm's band, as the noise to whiten that band with.
//!
//! A baseline holds the rhythm too, and would whiten it away. The bands on either side do not, and
//! their background comes from much the same places.

use super::baseline::measured_values;
use super::{Baseline, Filter};
use std::collections::VecDeque;

/// The first estimate rests on this many seconds. Each later one comes when the samples have
/// doubled, or a quarter of those that count are new.
const FIRST_ESTIMATE: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FlankSettings {
    /// Below and above the pass band.
    pub bands_hz: [[f64; 2]; 2],
    /// How many seconds an estimate looks back.
    pub length: f64,
}

impl FlankSettings {
    /// The octave on either side of a pass band, less a margin: 4 to 7 Hz and 14.6 to 26 Hz for
    /// 8 to 13 Hz. `None` if the band is no rhythm's, or the rate leaves no room above it.
    pub fn beside([low, high]: [f64; 2], rate_hz: f64, length: f64) -> Option<Self> {
        let bands_hz = [[low / 2.0, low * 0.875], [high * 1.125, (2.0 * high).min(0.45 * rate_hz)]];
        (high <= 4.0 * low && bands_hz[1][1] > 1.1 * bands_hz[1][0])
            .then_some(Self { bands_hz, length })
    }

    /// One sample in this many is kept, since the others add nothing.
    fn step(&self, rate_hz: f64) -> usize {
        ((rate_hz / (2.5 * self.bands_hz[1][1])) as usize).max(1)
    }

    /// How many samples an estimate rests on at most.
    pub fn kept_samples(&self, rate_hz: f64) -> usize {
        ((self.length * rate_hz) as usize / self.step(rate_hz)).max(2)
    }
}

/// Passes both flanks, and the mains no more than the fit's own filter does.
pub struct FlankFilter {
    filters: [Filter; 2],
    upper: Vec<f64>,
}

impl FlankFilter {
    pub fn new(
        settings: &FlankSettings,
        notch_hz: Option<f64>,
        rate_hz: f64,
        sensors: usize,
    ) -> Self {
        let filter = |band_hz| Filter::band_pass(band_hz, notch_hz, rate_hz, sensors);
        Self { filters: settings.bands_hz.map(filter), upper: vec![0.0; sensors] }
    }

    pub fn restart(&mut self, sensor: usize, level: f64) {
        self.filters.iter_mut().for_each(|filter| filter.restart(sensor, level));
    }

    pub fn apply(&mut self, sample: &mut [f64]) {
        self.upper.copy_from_slice(sample);
        self.filters[0].apply(sample);
        self.filters[1].apply(&mut self.upper);
        sample.iter_mut().zip(&self.upper).for_each(|(lower, upper)| *lower += upper);
    }
}

/// Gathers the flanks' samples for the next estimate, without allocating.
pub struct FlankCollector {
    values: Vec<f32>,
    step: usize,
    offered: usize,
    /// In values: when the next estimate is due, and the most that lie between two.
    due: usize,
    interval: usize,
    handed_over: usize,
}

impl FlankCollector {
    pub fn new(settings: &FlankSettings, rate_hz: f64, sensors: usize) -> Self {
        let first = FlankSettings { length: FIRST_ESTIMATE.min(settings.length), ..*settings };
        let due = first.kept_samples(rate_hz) * sensors;
        let interval = (settings.kept_samples(rate_hz) / 4 * sensors).max(due);
        let (values, step) = (Vec::with_capacity(2 * interval), settings.step(rate_hz));
        Self { values, step, offered: 0, due, interval, handed_over: 0 }
    }

    /// An empty buffer to trade in at [`Self::hand_over`].
    pub fn spare(&self) -> Vec<f32> {
        Vec::with_capacity(self.values.capacity())
    }

    /// Takes a sample without artifacts.
    pub fn offer(&mut self, sample: &[f32], working: &[bool]) {
        self.offered = (self.offered + 1) % self.step;
        if self.offered == 0 && self.values.len() + sample.len() <= self.values.capacity() {
            self.values.extend(measured_values(sample, working));
        }
    }

    pub fn is_due(&self) -> bool {
        self.values.len() >= self.due
    }

    /// Swaps the samples for an empty buffer.
    pub fn hand_over(&mut self, spare: &mut Vec<f32>) {
        self.handed_over = self.handed_over.saturating_add(self.values.len());
        self.due = self.handed_over.min(self.interval);
        std::mem::swap(&mut self.values, spare);
    }
}

/// The newest samples of the flanks.
pub struct FlankHistory {
    values: VecDeque<f32>,
    samples: usize,
    rate_hz: f64,
}

impl FlankHistory {
    pub fn new(settings: &FlankSettings, rate_hz: f64) -> Self {
        let (samples, step) = (settings.kept_samples(rate_hz), settings.step(rate_hz));
        Self { values: VecDeque::new(), samples, rate_hz: rate_hz / step as f64 }
    }

    /// Takes the `new` samples out of their buffer, and gives the newest of all.
    pub fn newest(&mut self, new: &mut Vec<f32>, sensors: usize) -> Baseline {
        self.values.extend(new.drain(..));
        self.values.drain(..self.values.len().saturating_sub(self.samples * sensors));
        Baseline::of(sensors, self.rate_hz, self.values.iter().copied().collect())
    }
}
