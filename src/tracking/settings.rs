//! Regions and triggers, as checked settings in SI units.

use crate::model::{Outline, RegionColumn, Vec3};

#[derive(Clone, Debug, PartialEq)]
pub struct RegionSettings {
    pub outline: Outline,
    /// The band of the amplitude and the phase.
    pub band_hz: [f64; 2],
    /// A unit vector: the moment that counts as positive. `None`: outward.
    pub direction: Option<Vec3>,
    /// One per sensor, in place of our own spatial filter.
    pub weights: Option<Vec<f64>>,
    /// Give the amplitude with less lag, and less exactly.
    pub is_prompt: bool,
    pub zscore: Option<Zscore>,
    pub reward: Option<RewardSettings>,
}

impl RegionSettings {
    pub fn publishes(&self, column: RegionColumn) -> bool {
        match column {
            RegionColumn::Zscore => self.zscore.is_some(),
            RegionColumn::Threshold | RegionColumn::Reward => self.reward.is_some(),
            _ => true,
        }
    }
}

/// What a region's amplitude is compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Zscore {
    /// Its mean and spread in the baseline, which must be configured.
    Baseline,
    Given {
        mean: f64,
        deviation: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RewardSettings {
    /// The share of the recent valid amplitudes that lie below the threshold.
    pub share: f64,
    /// Whether amplitudes above the threshold are rewarded, or those below.
    pub is_above: bool,
    /// How many seconds of valid amplitudes count as recent.
    pub length: f64,
}

/// At least one of `phase` and `min_amplitude` is given.
#[derive(Clone, Debug, PartialEq)]
pub struct TriggerSettings {
    pub name: String,
    /// An index into the regions.
    pub region: usize,
    pub phase: Option<Target>,
    pub min_amplitude: Option<f64>,
    pub min_gof_percent: Option<f64>,
    pub refractory: f64,
    pub lead: f64,
    /// The largest expected error of the phase at the aim, in radians.
    pub max_phase_error: Option<f64>,
    /// How long after its aim a trigger may still go out.
    pub max_late: Option<f64>,
    /// What a trigger box is sent. A sham trigger is not sent to it.
    pub code: u8,
    pub is_sham: bool,
    /// How often it fires at most.
    pub count: Option<u32>,
}

/// The phase that a trigger aims at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    /// In radians, 0 at the positive peak.
    Fixed(f64),
    /// A new one for each trial, drawn evenly from the whole cycle.
    Random,
}

/// The order in which triggers take their turns. Each of them has a count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScheduleSettings {
    pub is_shuffled: bool,
    pub seed: u64,
}
