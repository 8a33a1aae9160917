//! The phases that a recording's triggers hit, judged afterwards by a zero-phase filter.

use crate::model::{Firing, PhaseRegion, RegionColumn, Scene, ValidValues};
use nalgebra::Complex;
use serde::Serialize;
use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

/// The cycle is divided into this many bins. The first starts at the positive peak.
const BINS: usize = 18;
/// The waveform is kept this many seconds longer than the filter needs, for a trigger that is reported late.
const SPARE: f64 = 2.0;

/// The trials of one trigger.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Condition {
    index: usize,
    sham: bool,
    bins: [u32; BINS],
    /// The target in degrees, if it was the same in every trial.
    target_deg: Option<f64>,
    trials: u32,
    /// The trials after which the region was not valid, as after a pulse. The filter then saw a held waveform.
    disturbed: u32,
    /// The mean absolute distance from each trial's target.
    miss_deg: f64,
}

struct Watched {
    region: PhaseRegion,
    /// The time of each recent sample, the waveform, and whether that was valid.
    recent: VecDeque<(f64, f64, bool)>,
    /// The triggers whose samples have not all come yet.
    waiting: VecDeque<Firing>,
}

pub struct Hits {
    rate_hz: f64,
    waveforms: ValidValues,
    regions: Vec<Watched>,
    conditions: Vec<Condition>,
}

impl Hits {
    pub fn new(scene: &Scene) -> Self {
        let watch = |region: &PhaseRegion| Watched {
            region: region.clone(),
            recent: VecDeque::new(),
            waiting: VecDeque::new(),
        };
        Self {
            rate_hz: scene.rate_hz,
            waveforms: ValidValues::new(scene, RegionColumn::Waveform),
            regions: scene.phase_regions.iter().map(watch).collect(),
            conditions: (0..scene.triggers.len())
                .map(|index| Condition { index, ..Condition::default() })
                .collect(),
        }
    }

    pub fn trigger(&mut self, firing: Firing) {
        let watched =
            self.regions.iter_mut().find(|watched| watched.region.triggers.contains(&firing.index));
        watched.into_iter().for_each(|watched| watched.waiting.push_back(firing));
    }

    /// Takes a row of the sources.
    pub fn sources(&mut self, time: f64, row: &[f64]) {
        for watched in &mut self.regions {
            let (value, is_valid) = self.waveforms.of_region(watched.region.region, row);
            let taps = watched.region.zero_phase.len();
            watched.recent.push_back((time, value, is_valid));
            if watched.recent.len() > taps + (SPARE * self.rate_hz) as usize {
                watched.recent.pop_front();
            }
            let reach = (taps / 2 + 2) as f64 / self.rate_hz;
            // An aim far in the future is from before the clock was set back, and would block the others.
            let is_over = |firing: &&Firing| !(-SPARE..reach).contains(&(time - firing.time));
            while let Some(&firing) = watched.waiting.front().filter(is_over) {
                watched.waiting.pop_front();
                if let Some((phase, is_disturbed)) = watched.phase_at(firing.time, self.rate_hz) {
                    self.conditions[firing.index].add(&firing, phase, is_disturbed);
                }
            }
        }
    }

    /// The triggers that have had a trial.
    pub fn conditions(&self) -> Vec<&Condition> {
        self.conditions.iter().filter(|condition| condition.trials > 0).collect()
    }
}

impl Watched {
    /// The phase at a moment, and whether the samples after it were disturbed. `None` if some are missing.
    fn phase_at(&self, time: f64, rate_hz: f64) -> Option<(f64, bool)> {
        let (taps, [low, high]) = (&self.region.zero_phase, self.region.band_hz);
        let middle = self.recent.iter().rposition(|sample| sample.0 <= time)?;
        let first = middle
            .checked_sub(taps.len() / 2)
            .filter(|first| first + taps.len() <= self.recent.len())?;
        let samples = self.recent.range(first..first + taps.len());
        let analytic: Complex<f64> =
            samples.clone().zip(taps).map(|(sample, tap)| tap * sample.1).sum();
        let since = time - self.recent[middle].0;
        let is_disturbed = samples.skip(taps.len() / 2).any(|sample| !sample.2);
        let phase = analytic.arg() + PI * (low + high) * since;
        (phase.is_finite() && since < 2.0 / rate_hz).then_some((phase, is_disturbed))
    }
}

impl Condition {
    fn add(&mut self, firing: &Firing, phase: f64, is_disturbed: bool) {
        let target = firing.target.to_degrees();
        self.target_deg =
            Some(target).filter(|_| self.trials == 0 || self.target_deg == Some(target));
        self.sham = firing.is_sham;
        self.bins[(phase.rem_euclid(TAU) / TAU * BINS as f64) as usize % BINS] += 1;
        self.trials += 1;
        self.disturbed += u32::from(is_disturbed);
        let miss = Complex::cis(phase - firing.target).arg().abs().to_degrees();
        self.miss_deg += (miss - self.miss_deg) / f64::from(self.trials);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Config, Output};

    #[test]
    fn the_phase_that_was_hit_is_the_true_one_whatever_the_filters() {
        for filter in ["{}", "{highpass_hz: 8, lowpass_hz: 13}"] {
            let yaml = format!(
                "head: {{grid: {{spacing_mm: 20}}}}\nwindow: {{hop_ms: 1000}}\nfilter: {filter}\n\
                 regions: [{{under: Cz, weights: {{Cz: 1}}}}]\ntriggers: [{{phase_deg: 90}}]"
            );
            let header = crate::Header { rate_hz: 250.0, ..crate::head::cap() };
            let mut engine = Config::from_yaml(&yaml).unwrap().engine(&header).unwrap();
            let (mut hits, sensors) = (Hits::new(engine.scene()), engine.scene().sensors.clone());
            for time in (0..2000).map(|n| f64::from(n) / 250.0) {
                // At 9.5 Hz these aims lie 130° after a peak.
                if time == 4.0 || time == 6.0 {
                    hits.trigger(Firing {
                        time: time + 130.0 / 360.0 / 9.5,
                        target: PI / 2.0,
                        ..Firing::default()
                    });
                }
                let volts = |s: &crate::model::Sensor| {
                    1e-3 * s.position.unwrap().z.powi(2) * (TAU * 9.5 * time).cos()
                };
                let take = |output: Output<'_>| {
                    if let Output::Sources { time, values } = output {
                        hits.sources(time, values);
                    }
                };
                engine.push(&Vec::from_iter(sensors.iter().map(volts)), &[time], take).unwrap();
            }
            let [condition] = hits.conditions()[..] else { panic!("no trial was judged") };
            assert!((condition.miss_deg - 40.0).abs() < 5.0, "{filter}: {condition:?}");
            assert_eq!((condition.bins[6], condition.disturbed), (2, 0));
        }
    }
}
