//! Everything that an engine is built from, with files read and names resolved.

use crate::model::{LeadField, Sensor};
use crate::signal::FilterSettings;
use crate::solver::SolverSettings;
use crate::tracking::{EventSettings, RegionSettings, TriggerSettings};
use nalgebra::DMatrix;

#[derive(Clone, Debug)]
pub struct Setup {
    pub rate_hz: f64,
    /// How many values one input sample has.
    pub input_channels: usize,
    /// The good channels to fit. EEG sensors get the average reference inside the engine.
    pub sensors: Vec<Sensor>,
    /// Its channels are `sensors`, in their order.
    pub lead_field: LeadField,
    /// Patterns to project out, each with one value per sensor.
    pub projectors: Vec<Vec<f64>>,
    /// Between `sensors`. `None`: 5 fT/cm, 20 fT and 0.2 µV on the diagonal.
    pub noise: Option<DMatrix<f64>>,
    /// Estimate the noise from this many samples at the start, in place of `noise`.
    pub baseline_samples: Option<usize>,
    /// The rank that MaxFilter left the MEG data with.
    pub meg_rank: Option<usize>,
    /// A low-pass that the input has been through already.
    pub input_lowpass_hz: Option<f64>,
    pub filter: FilterSettings,
    pub artifacts: ArtifactSettings,
    pub window_samples: usize,
    pub hop_samples: usize,
    pub solver: SolverSettings,
    pub regions: Vec<RegionSettings>,
    pub triggers: Vec<TriggerSettings>,
    pub events: Option<EventSettings>,
}

/// When samples and sensors are not to be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ArtifactSettings {
    /// Look for blinks and jumps. Samples that are not numbers are always marked.
    pub detect: bool,
    /// Leave out sensors that are flat, railed or not numbers.
    pub drop_dead_sensors: bool,
    /// Optional peak-to-peak limits for windows and epochs, in V, T and T/m.
    pub eeg: Option<f64>,
    pub mag: Option<f64>,
    pub grad: Option<f64>,
}

impl Default for ArtifactSettings {
    fn default() -> Self {
        Self { detect: true, drop_dead_sensors: true, eeg: None, mag: None, grad: None }
    }
}
