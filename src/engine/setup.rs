//! Everything that an engine is built from, with files read and names resolved.

use crate::model::{
    Anatomy, EpochLayout, LeadField, PhaseRegion, RegionColumn, Scene, Sensor, Vec3,
};
use crate::movement::MovementSettings;
use crate::signal::quality::{EyeSignal, Interference};
use crate::signal::{ArtifactSettings, Filter, FilterSettings, FlankSettings, NoiseModel};
use crate::solver::{SolverSettings, Windows};
use crate::tracking::{
    ChannelSettings, EventSettings, RegionSettings, ScheduleSettings, TriggerSettings, Uncertainty,
    zero_phase_filter,
};
use nalgebra::DMatrix;
use std::sync::Arc;

// The solver escapes local optima by trial scans of the grid. These rates, per second of data, were
// chosen, not derived. More scans find synchronous sources sooner, and cost processor time.

/// Windows that overlap almost wholly continue one search, and need only this many.
const LEAST_SCANS_PER_S: f64 = 30.0;
/// Windows that share no samples get this many more, since each must do its search alone.
const SCANS_PER_S_WITHOUT_OVERLAP: f64 = 2000.0;
/// Without a warm start they get ten times as many. That mode is for offline use, and need not keep
/// up.
const COLD_SCANS_PER_S: f64 = 20_000.0;

#[derive(Clone, Debug)]
pub struct Setup {
    pub rate_hz: f64,
    /// Taken off every timestamp: a delay inside the amplifier, in seconds.
    pub input_delay: f64,
    /// How many values one input sample has.
    pub input_channels: usize,
    /// The good channels to fit. EEG sensors get the average reference inside the engine.
    pub sensors: Vec<Sensor>,
    /// Its channels are `sensors`, in their order.
    pub lead_field: LeadField,
    pub anatomy: Option<Arc<Anatomy>>,
    /// Patterns to project out, each with one value per sensor.
    pub projectors: Vec<Vec<f64>>,
    /// Between `sensors`. `None`: 5 fT/cm, 20 fT and 0.2 µV on the diagonal.
    pub noise: Option<DMatrix<f64>>,
    /// Estimate the noise from this many samples at the start, in place of `noise`.
    pub baseline_samples: Option<usize>,
    /// Follow the noise in the bands beside the filter's, in place of `noise`.
    pub flanks: Option<FlankSettings>,
    /// The rank that MaxFilter left the MEG data with.
    pub meg_rank: Option<usize>,
    pub filter: FilterSettings,
    pub artifacts: ArtifactSettings,
    pub interference: Interference,
    pub movement: Option<MovementSettings>,
    /// Where blinks are looked for, besides the sensors themselves.
    pub eyes: Vec<EyeSignal>,
    pub window_samples: usize,
    pub hop_samples: usize,
    /// How many fits the engine is built for, or `None` if its window slides over a recording.
    pub fits: Option<usize>,
    pub solver: SolverSettings,
    pub uncertainty: Uncertainty,
    pub regions: Vec<RegionSettings>,
    pub triggers: Vec<TriggerSettings>,
    pub schedule: Option<ScheduleSettings>,
    /// The least time between any two triggers, in seconds.
    pub min_interval: Option<f64>,
    /// Whether the triggers go to a box, and the channel on which its codes may come back.
    pub has_box: bool,
    pub echo_channel: Option<ChannelSettings>,
    pub events: Option<EventSettings>,
    /// With events, the channels that are averaged but not fitted, and what the averages hold.
    pub unfitted: Vec<Sensor>,
    pub epoch: Arc<EpochLayout>,
    /// Also emit whole averages and rejected trials, for pictures and files. That allocates in the worker.
    pub describes_averages: bool,
}

impl Setup {
    /// Whether the first model must wait for an estimate of the noise.
    pub(super) fn estimates_noise(&self) -> bool {
        self.baseline_samples.is_some() || self.flanks.is_some()
    }

    /// How many values of a sample go to the fit path: its own, those of the flanks, and those of trials.
    pub(super) fn queued_values(&self) -> usize {
        self.sensors.len() * if self.flanks.is_some() { 2 } else { 1 } + self.trial_channels()
    }

    /// How many values a sample of a trial has.
    pub(super) fn trial_channels(&self) -> usize {
        self.events.as_ref().map_or(0, |_| self.sensors.len() + self.unfitted.len())
    }

    pub(super) fn event_codes(&self) -> impl Iterator<Item = i32> {
        self.events.iter().flat_map(|events| &events.conditions).map(|condition| condition.code)
    }

    /// The windows that a model will be scanned for, the averages' among them.
    pub(super) fn windows(&self) -> Windows {
        let average = self.events.as_ref().map_or(0, |events| events.fit_samples(self.rate_hz));
        self.solver.windows(self.fits, self.window_samples.max(average))
    }

    pub(super) fn noise_model(&self) -> NoiseModel {
        NoiseModel {
            kinds: self.sensors.iter().map(|sensor| sensor.kind).collect(),
            projectors: self.projectors.clone(),
            covariance: self.noise.clone(),
            meg_rank: self.meg_rank,
            sources: None,
        }
    }

    /// The regions' columns in their published order, each with the index of its region.
    pub(super) fn region_columns(&self) -> Vec<(usize, RegionColumn)> {
        let mut columns = Vec::new();
        for group in RegionColumn::GROUPS {
            for (index, region) in self.regions.iter().enumerate() {
                let published = group.iter().filter(|&&column| region.publishes(column));
                columns.extend(published.map(|&column| (index, column)));
            }
        }
        columns
    }

    fn phase_regions(&self) -> Vec<PhaseRegion> {
        let filter = Filter::new(&self.filter, self.rate_hz, 0);
        let regions = self.regions.iter().enumerate().filter_map(
            |(region, &RegionSettings { band_hz, .. })| {
                let aims_here = |&t: &usize| {
                    self.triggers[t].region == region && self.triggers[t].phase.is_some()
                };
                let triggers: Vec<_> = (0..self.triggers.len()).filter(aims_here).collect();
                let zero_phase = || zero_phase_filter(band_hz, &filter, self.rate_hz);
                (!triggers.is_empty()).then(|| PhaseRegion {
                    region,
                    triggers,
                    band_hz,
                    zero_phase: zero_phase(),
                })
            },
        );
        regions.collect()
    }

    pub(super) fn scene(&self, points: Vec<Vec3>) -> Scene {
        let dipoles = (1..=self.solver.count.most()).map(|slot| (format!("d{slot}"), "nAm"));
        let regions = self.region_columns().into_iter().map(|(region, column)| {
            (column.label(&self.regions[region].outline.name), column.unit())
        });
        let (source_labels, source_units) = dipoles.chain(regions).unzip();
        Scene {
            rate_hz: self.rate_hz,
            points,
            sensors: self.sensors.clone(),
            slots: self.solver.count.most(),
            regions: self.regions.iter().map(|region| region.outline.clone()).collect(),
            source_labels,
            source_units,
            triggers: self.triggers.iter().map(|trigger| trigger.name.clone()).collect(),
            phase_regions: self.phase_regions(),
            has_box: self.has_box,
            event_codes: self.event_codes().collect(),
            epoch: self.epoch.clone(),
            trigger_channel: (self.events.as_ref())
                .and_then(|events| Some(events.channel.as_ref()?.label.clone())),
            takes_markers: self.events.as_ref().is_some_and(|events| events.takes_markers),
            head_limit: self.movement.as_ref().map(|movement| movement.limit),
            anatomy: self.anatomy.clone(),
        }
    }

    /// How many scans of the grid an update may spend on escaping local optima. The effort is
    /// counted and not timed, so that it is the same offline and live. It grows with the share of a
    /// window that is new, as far as `affordable` scans a second allow.
    pub(super) fn escape_scans_per_update(&self, affordable: f64) -> f64 {
        let seconds = self.hop_samples as f64 / self.rate_hz;
        let new_share = (self.hop_samples as f64 / self.window_samples as f64).min(1.0);
        let per_second = if self.solver.warm_start {
            (LEAST_SCANS_PER_S + SCANS_PER_S_WITHOUT_OVERLAP * new_share.powi(2)).min(affordable)
        } else {
            COLD_SCANS_PER_S * new_share
        };
        seconds * per_second
    }
}
