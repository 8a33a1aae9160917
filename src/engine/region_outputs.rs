//! Reads each region's waveform, amplitude and phase from every sample, and says whether to trust
//! them.
//!
//! It applies the spatial filters that the fit path has last published. A region's values are in
//! *doubt* while it is blind, and after a gap or an artifact until that has left its band-pass and
//! the window.

use super::latest_fit::LatestFit;
use super::setup::Setup;
use crate::model::{Dipole, NAM_PER_AM, Notice, NoticeSender, RegionColumn, Status, Suppression};
use crate::numeric::dot;
use crate::signal::{Filter, Quality, SampleInfo};
use crate::tracking::{Reading, Region, Regions, Reward, Rhythm};

/// The time constant with which a region's weights follow those of the newest fit. It was chosen,
/// not derived: a shorter one would put a step into the waveform at each hop, and a longer one
/// would be late to suppress a new source.
const GLIDE_S: f64 = 0.1;

/// What is known when a sample arrives.
pub struct Conditions<'a> {
    pub info: SampleInfo,
    /// The sample has all its numbers, and there is a model to read it with.
    pub has_values: bool,
    pub fit: &'a LatestFit,
    /// The solver is behind, so `fit` describes samples that are long gone.
    pub is_fit_stale: bool,
}

struct RegionState {
    region: Region,
    /// The spatial filter in use, over the sensors.
    weights: Vec<f64>,
    rhythm: Rhythm,
    /// How many good samples in a row it has read.
    good_run: usize,
    reading: Reading,
    /// The mean and the standard deviation of the amplitude, for the z-score.
    norm: [f64; 2],
    reward: Option<Reward>,
    is_blind: bool,
    /// Why the newest values must not be acted on, if there is a reason.
    doubt: Option<Suppression>,
}

impl RegionState {
    /// Whether the last disturbance has left the readings.
    fn is_settled(&self) -> bool {
        self.good_run > self.rhythm.settling()
    }

    /// The newest value of a column, in that column's unit.
    fn value(&self, column: RegionColumn, has_values: bool) -> f64 {
        let (reading, [mean, deviation]) = (&self.reading, self.norm);
        match column {
            RegionColumn::Valid => f64::from(self.doubt.is_none()),
            RegionColumn::Threshold => {
                self.reward.as_ref().map_or(f64::NAN, Reward::threshold) * NAM_PER_AM
            }
            RegionColumn::Reward => f64::from(
                self.doubt.is_none()
                    && self.reward.iter().any(|reward| reward.is_earned(reading.amplitude)),
            ),
            _ if self.is_blind || !has_values => f64::NAN,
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
    /// The share of the way to the newest weights that is covered at each sample.
    glide: f64,
    /// Whether the weights have been set from a model that fits the noise.
    has_weights: bool,
    window: usize,
    /// Whether windows have peak-to-peak limits, which only the fit path checks.
    has_limits: bool,
    /// What kind of disturbance came last.
    disturbance: Suppression,
    notices: NoticeSender,
}

impl RegionOutputs {
    pub fn new(setup: &Setup, regions: &[Region], filter: &Filter, notices: NoticeSender) -> Self {
        let regions = setup.regions.iter().zip(regions).map(|(settings, region)| RegionState {
            region: region.clone(),
            weights: vec![0.0; setup.sensors.len()],
            rhythm: Rhythm::new(settings, filter, setup.rate_hz),
            good_run: 0,
            reading: Reading::default(),
            norm: [f64::NAN; 2],
            reward: settings.reward.map(|reward| Reward::new(reward, setup.rate_hz)),
            is_blind: false,
            doubt: Some(Suppression::Settling),
        });
        Self {
            columns: setup.region_columns(),
            regions: regions.collect(),
            glide: (GLIDE_S * setup.rate_hz).max(1.0).recip(),
            has_weights: false,
            window: setup.window_samples,
            has_limits: setup
                .sensors
                .iter()
                .any(|s| setup.artifacts.peak_to_peak(s.kind).is_some()),
            disturbance: Suppression::Settling,
            notices,
        }
    }

    /// Reads each region from a filtered sample, and appends its values to `row`.
    pub fn read(&mut self, sample: &[f64], now: &Conditions, row: &mut Vec<f64>) {
        let newest = &now.fit.regions;
        let had_weights = std::mem::replace(&mut self.has_weights, now.fit.is_calibrated);
        let is_good = self.note_quality(now);
        let of_window = by_status(now.info.window_status(self.window));
        let of_limits = self.has_limits.then(|| by_fit_status(now)).flatten();
        for (index, state) in self.regions.iter_mut().enumerate() {
            let is_blind = newest.blind[index];
            let was_blind = std::mem::replace(&mut state.is_blind, is_blind);
            if is_blind != was_blind {
                self.notices.post(Notice::RegionSight { region: index, is_blind });
            }
            let starts_anew = !had_weights || was_blind;
            let glide = if starts_anew { 1.0 } else { self.glide };
            for (weight, target) in state.weights.iter_mut().zip(&newest.filters.column(index)) {
                *weight += glide * (target - *weight);
            }
            if now.info.is_restart || starts_anew {
                state.rhythm.restart();
            }
            state.good_run =
                if is_good && !is_blind { state.good_run.saturating_add(1) } else { 0 };
            state.reading = state.rhythm.push(dot(&state.weights, sample), state.good_run > 0);
            state.norm = newest.norms[index];
            state.doubt = (is_blind.then_some(Suppression::Blind))
                .or((!state.is_settled()).then_some(self.disturbance))
                .or(of_window)
                .or(of_limits);
            if let (Some(reward), None) = (&mut state.reward, state.doubt) {
                reward.push(state.reading.amplitude);
            }
        }
        let value =
            |&(region, column): &(usize, _)| self.regions[region].value(column, now.has_values);
        row.extend(self.columns.iter().map(value));
    }

    /// The regions as the last [`Self::read`] left them, for the triggers.
    pub fn at<'a>(&'a self, now: &'a Conditions) -> impl Regions + 'a {
        (self, now)
    }

    /// Notes a disturbance, and says whether the sample is free of any.
    fn note_quality(&mut self, now: &Conditions) -> bool {
        self.disturbance = match now.info.quality {
            Quality::Good if now.fit.is_calibrated => return true,
            Quality::Settling => self.disturbance,
            Quality::Good | Quality::AfterGap => Suppression::Settling,
            Quality::Artifact | Quality::Bridged | Quality::Missing | Quality::Doubtful => {
                Suppression::Artifact
            }
        };
        false
    }
}

impl Regions for (&RegionOutputs, &Conditions<'_>) {
    fn reading(&self, region: usize) -> &Reading {
        &self.0.regions[region].reading
    }

    fn is_settled(&self, region: usize) -> bool {
        self.0.regions[region].is_settled()
    }

    fn doubt(&self, region: usize, min_gof_percent: Option<f64>) -> Option<Suppression> {
        let state = &self.0.regions[region];
        state.doubt.or_else(|| by_dipole(min_gof_percent?, &state.region, self.1))
    }
}

fn by_status(status: Status) -> Option<Suppression> {
    match status {
        Status::Valid => None,
        Status::Filling | Status::Calibrating => Some(Suppression::Settling),
        Status::Artifact | Status::NoData => Some(Suppression::Artifact),
    }
}

/// Why the newest fit says nothing good of the present samples, if there is a reason.
fn by_fit_status(now: &Conditions) -> Option<Suppression> {
    now.is_fit_stale.then_some(Suppression::Stale).or(by_status(now.fit.update.status))
}

/// Why the newest fit does not show a dipole in the region with a goodness of fit of `least`.
fn by_dipole(least: f64, region: &Region, now: &Conditions) -> Option<Suppression> {
    let update = &now.fit.update;
    let is_inside = |dipole: &Dipole| region.distance(&dipole.position.into()) <= 0.0;
    let has_good_dipole = update.gof_percent >= least && update.dipoles().any(is_inside);
    by_fit_status(now).or((!has_good_dipole).then_some(Suppression::NoDipole))
}
