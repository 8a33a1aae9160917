//! The sample path's side of the regions: their waveforms and rhythms, and the triggers on them.

use super::latest_fit::LatestFit;
use super::setup::Setup;
use crate::model::{Counts, Dipole, NAM_PER_AM, Output, RegionColumn, Status, Suppression};
use crate::numeric::dot;
use crate::signal::{Filter, Quality, SampleInfo};
use crate::tracking::{Reading, Region, Rhythm, Trigger, TriggerSettings};

/// The time constant with which a region's weights follow those of the newest fit, in seconds.
const GLIDE: f64 = 0.1;

/// What a live caller knows of the samples that it pushes. The default suits a recording.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timing {
    /// A reason why no trigger may fire on them.
    pub withhold: Option<Suppression>,
    /// The present moment on the samples' clock, against which a trigger can be too late.
    pub now: Option<f64>,
}

/// What is known when a sample arrives.
pub struct Conditions<'a> {
    pub info: SampleInfo,
    pub fit: &'a LatestFit,
    /// The solver is behind, so `fit` describes samples that are long gone.
    pub is_fit_stale: bool,
    pub timing: Timing,
}

struct RegionState {
    region: Region,
    /// The spatial filter in use, over the sensors.
    weights: Vec<f64>,
    rhythm: Rhythm,
    reading: Reading,
    /// The mean and the standard deviation of the amplitude, for the z-score.
    norm: [f64; 2],
}

impl RegionState {
    /// The newest value of a column, in that column's unit.
    fn value(&self, column: RegionColumn) -> f64 {
        let (reading, [mean, deviation]) = (&self.reading, self.norm);
        match column {
            RegionColumn::Waveform => reading.waveform * NAM_PER_AM,
            RegionColumn::Amplitude => reading.amplitude * NAM_PER_AM,
            RegionColumn::Phase => reading.phase.to_degrees(),
            RegionColumn::Zscore => (reading.amplitude - mean) / deviation,
            RegionColumn::PhaseError => reading.phase_error(0.0).to_degrees(),
        }
    }
}

pub struct RegionOutputs {
    columns: Vec<(usize, RegionColumn)>,
    regions: Vec<RegionState>,
    triggers: Vec<Trigger>,
    /// The share of the way to the newest weights that is covered at each sample.
    glide: f64,
    /// Whether the weights have been set from a model that fits the noise.
    has_weights: bool,
    window: usize,
    /// Whether windows have peak-to-peak limits, which only the fit path checks.
    has_limits: bool,
    /// How many good samples in a row there have been, and what kind of disturbance came before them.
    good_run: usize,
    disturbance: Suppression,
}

impl RegionOutputs {
    pub fn new(setup: &Setup, regions: &[Region], filter: &Filter) -> Self {
        let regions = setup.regions.iter().zip(regions).map(|(settings, region)| RegionState {
            region: region.clone(),
            weights: vec![0.0; setup.sensors.len()],
            rhythm: Rhythm::new(settings, filter, setup.rate_hz),
            reading: Reading::default(),
            norm: [f64::NAN; 2],
        });
        let trigger = |settings: &TriggerSettings| Trigger::new(settings.clone(), setup.rate_hz);
        Self {
            columns: setup.region_columns(),
            regions: regions.collect(),
            triggers: setup.triggers.iter().map(trigger).collect(),
            glide: (GLIDE * setup.rate_hz).max(1.0).recip(),
            has_weights: false,
            window: setup.window_samples,
            has_limits: setup
                .sensors
                .iter()
                .any(|s| setup.artifacts.peak_to_peak(s.kind).is_some()),
            good_run: 0,
            disturbance: Suppression::Settling,
        }
    }

    /// Reads each region from a filtered sample, and appends its values to `row`.
    pub fn read(&mut self, sample: &[f64], now: &Conditions, row: &mut Vec<f64>) {
        let newest = &now.fit.regions;
        let had_weights = std::mem::replace(&mut self.has_weights, now.fit.is_calibrated);
        let glide = if had_weights { self.glide } else { 1.0 };
        self.note_quality(now);
        for (index, state) in self.regions.iter_mut().enumerate() {
            for (weight, target) in state.weights.iter_mut().zip(&newest.filters.column(index)) {
                *weight += glide * (target - *weight);
            }
            if now.info.is_restart || !had_weights {
                state.rhythm.restart();
            }
            state.reading = state.rhythm.push(dot(&state.weights, sample), self.good_run > 0);
            state.norm = newest.norms[index];
        }
        row.extend(self.columns.iter().map(|&(region, column)| self.regions[region].value(column)));
    }

    /// Emits the triggers that the last [`Self::read`] calls for, and counts those that are suppressed.
    pub fn fire_triggers(
        &mut self,
        now: &Conditions,
        counts: &mut Counts,
        emit: &mut impl FnMut(Output<'_>),
    ) {
        for (index, trigger) in self.triggers.iter_mut().enumerate() {
            let state = &self.regions[trigger.settings.region];
            let unsettled = (self.good_run <= state.rhythm.settling()).then_some(self.disturbance);
            let suppression = |settings: &TriggerSettings| {
                let needs_fit = self.has_limits || settings.min_gof_percent.is_some();
                let of_fit = needs_fit.then(|| by_fit(settings, &state.region, now)).flatten();
                let of_window = by_status(now.info.window_status(self.window));
                now.timing.withhold.or(unsettled).or(of_window).or(of_fit)
            };
            let (time, is_trusted) = (now.info.time, unsettled.is_none());
            match trigger.step(time, now.timing.now, &state.reading, is_trusted, suppression) {
                Some(Ok(time)) => {
                    counts.triggers += 1;
                    emit(Output::Trigger { time, index });
                }
                Some(Err(reason)) => counts.suppressed[reason as usize] += 1,
                None => {}
            }
        }
    }

    fn note_quality(&mut self, now: &Conditions) {
        if now.info.quality == Quality::AfterGap {
            self.triggers.iter_mut().for_each(Trigger::forget_clock);
        }
        (self.good_run, self.disturbance) = match now.info.quality {
            Quality::Good if now.fit.is_calibrated => {
                (self.good_run.saturating_add(1), self.disturbance)
            }
            Quality::Settling => (0, self.disturbance),
            Quality::Good | Quality::AfterGap => (0, Suppression::Settling),
            Quality::Artifact | Quality::Bridged | Quality::Missing | Quality::Frozen => {
                (0, Suppression::Artifact)
            }
        };
    }
}

fn by_status(status: Status) -> Option<Suppression> {
    match status {
        Status::Valid => None,
        Status::Filling | Status::Calibrating => Some(Suppression::Settling),
        Status::Artifact | Status::NoData => Some(Suppression::Artifact),
    }
}

/// Why the newest fit does not allow a trigger that depends on it, if there is a reason.
fn by_fit(settings: &TriggerSettings, region: &Region, now: &Conditions) -> Option<Suppression> {
    let update = &now.fit.update;
    let has_good_dipole = |least: f64| {
        let is_inside = |dipole: &Dipole| region.distance(&dipole.position.into()) <= 0.0;
        update.gof_percent >= least && update.dipoles().any(is_inside)
    };
    let lacks_dipole = !settings.min_gof_percent.is_none_or(has_good_dipole);
    (now.is_fit_stale.then_some(Suppression::Stale))
        .or(by_status(update.status))
        .or(lacks_dipole.then_some(Suppression::NoDipole))
}
