//! The newest filtered samples, with their timestamps and which of them can be trusted.

use super::{History, SampleInfo};
use crate::model::Rejection;
use std::ops::Range;

pub struct SampleBuffer {
    samples: History<f32>,
    /// Each sample's timestamp, and why it may not be part of a trial.
    stamps: Vec<(f64, Option<Rejection>)>,
    count: u64,
    /// The peak-to-peak limit of each sensor, if any has one.
    limits: Option<Vec<f32>>,
    extremes: [Vec<f32>; 2],
}

impl SampleBuffer {
    /// `limits` has one entry per sensor.
    pub fn new(capacity: usize, limits: &[Option<f64>]) -> Self {
        let as_number = |limit: &Option<f64>| limit.unwrap_or(f64::INFINITY) as f32;
        Self {
            samples: History::new(capacity, limits.len()),
            stamps: vec![(f64::NAN, None); capacity],
            count: 0,
            limits: limits
                .iter()
                .any(Option::is_some)
                .then(|| limits.iter().map(as_number).collect()),
            extremes: [vec![0.0; limits.len()], vec![0.0; limits.len()]],
        }
    }

    pub fn push(&mut self, sample: &[f32], info: &SampleInfo) {
        self.samples[self.count].copy_from_slice(sample);
        let slot = self.slot(self.count);
        self.stamps[slot] = (info.time, info.rejection);
        self.count += 1;
    }

    fn slot(&self, at: u64) -> usize {
        (at % self.stamps.len() as u64) as usize
    }

    /// The samples that it still holds.
    pub fn span(&self) -> Range<u64> {
        self.count.saturating_sub(self.stamps.len() as u64)..self.count
    }

    pub fn sample(&self, at: u64) -> &[f32] {
        &self.samples[at]
    }

    pub fn time(&self, at: u64) -> f64 {
        self.stamps[self.slot(at)].0
    }

    pub fn rejection(&self, at: u64) -> Option<Rejection> {
        self.stamps[self.slot(at)].1
    }

    /// Whether a sensor in use swings beyond its peak-to-peak limit over these samples.
    pub fn exceeds_limits(&mut self, span: Range<u64>, used: &[bool]) -> bool {
        let Some(limits) = &self.limits else { return false };
        let [lows, highs] = &mut self.extremes;
        lows.fill(f32::INFINITY);
        highs.fill(f32::NEG_INFINITY);
        for at in span {
            for ((low, high), &value) in
                lows.iter_mut().zip(highs.iter_mut()).zip(&self.samples[at])
            {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        (0..used.len()).any(|sensor| used[sensor] && highs[sensor] - lows[sensor] > limits[sensor])
    }
}
