//! Regions and triggers, as checked settings in SI units.

use crate::model::{Outline, RegionColumn, Vec3};

#[derive(Clone, Debug, PartialEq)]
pub struct RegionSettings {
    pub outline: Outline,
    /// The band of the amplitude and the phase.
    pub band_hz: [f64; 2],
    /// A unit vector: the moment that counts as positive. `None`: outward.
    pub direction: Option<Vec3>,
    /// Also report the amplitude as a z-score against the baseline, which must be configured.
    pub zscore: bool,
}

impl RegionSettings {
    pub fn publishes(&self, column: RegionColumn) -> bool {
        column != RegionColumn::Zscore || self.zscore
    }
}

/// At least one of `phase` and `min_amplitude` is given.
#[derive(Clone, Debug, PartialEq)]
pub struct TriggerSettings {
    pub name: String,
    /// An index into the regions.
    pub region: usize,
    /// In radians, 0 at the positive peak.
    pub phase: Option<f64>,
    pub min_amplitude: Option<f64>,
    pub min_gof_percent: Option<f64>,
    pub refractory: f64,
    pub lead: f64,
    /// The largest expected error of the phase at the aim, in radians.
    pub max_phase_error: Option<f64>,
    /// How long after its aim a trigger may still go out.
    pub max_late: Option<f64>,
}
