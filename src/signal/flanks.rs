//! Estimates the noise for a rhythm's band from the *flanks*, the frequency bands just below and
//! above it.
//!
//! A baseline holds the rhythm too, and would whiten it away. The flanks do not, and their
//! background comes from much the same places. [`FlankFilter`] passes them, [`FlankCollector`]
//! gathers their samples on the fit's thread, and [`FlankHistory`] keeps the newest for the
//! worker's estimate.

use super::baseline::measured_values;
use super::{Baseline, Filter};
use std::collections::VecDeque;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// The flanks reach this factor, an octave, beyond the pass band. Wider ones would give more
/// independent samples, of a background that is less like the band's.
const REACH: f64 = 2.0;
/// They keep this share of an edge's frequency away from the pass band, so that little of the
/// rhythm leaks into them: 1 Hz at 8 Hz.
const MARGIN: f64 = 0.125;
/// The upper flank ends at this share of the rate at most, short of the Nyquist frequency.
const HIGHEST_SHARE: f64 = 0.45;
/// A pass band whose edges are more than this factor apart, two octaves, is not that of one rhythm.
const WIDEST_BAND: f64 = 4.0;
/// The upper flank's edges must be more than this factor apart. A narrower filter would ring for
/// long.
const NARROWEST_FLANK: f64 = 1.1;
/// At least this many samples are kept per cycle of the highest frequency: Nyquist's two, and a
/// margin.
const SAMPLES_PER_CYCLE: f64 = 2.5;
/// The first estimate rests on this much, so that fits start soon. The next ones come each time
/// that the samples have doubled.
const FIRST_ESTIMATE_S: f64 = 2.0;
/// Later, the estimate is renewed this many times in the span that it looks back. Each renewal
/// costs a new whitener and a new index of the grid.
const RENEWALS: usize = 4;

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
        let bands_hz = [
            [low / REACH, low * (1.0 - MARGIN)],
            [high * (1.0 + MARGIN), (REACH * high).min(HIGHEST_SHARE * rate_hz)],
        ];
        (high <= WIDEST_BAND * low && bands_hz[1][1] > NARROWEST_FLANK * bands_hz[1][0])
            .then_some(Self { bands_hz, length })
    }

    /// One sample in this many is kept, since the others add nothing.
    fn step(&self, rate_hz: f64) -> usize {
        ((rate_hz / (SAMPLES_PER_CYCLE * self.bands_hz[1][1])) as usize).max(1)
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
    /// The next estimate is due at this many values, and at most `interval` lie between two.
    due: usize,
    interval: usize,
    handed_over: usize,
}

impl FlankCollector {
    pub fn new(settings: &FlankSettings, rate_hz: f64, sensors: usize) -> Self {
        let first = FlankSettings { length: FIRST_ESTIMATE_S.min(settings.length), ..*settings };
        let due = first.kept_samples(rate_hz) * sensors;
        let interval = (settings.kept_samples(rate_hz) / RENEWALS * sensors).max(due);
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

    /// Moves the `new` samples into the history, and returns all that an estimate is to rest on.
    pub fn newest(&mut self, new: &mut Vec<f32>, sensors: usize) -> Baseline {
        self.values.extend(new.drain(..));
        self.values.drain(..self.values.len().saturating_sub(self.samples * sensors));
        Baseline::of(sensors, self.rate_hz, self.values.iter().copied().collect())
    }
}
