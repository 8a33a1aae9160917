//! How a run is going.

use super::{EventCounts, Trials};
use std::fmt;
use std::ops::Add;

/// Why a trigger whose conditions held did not fire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suppression {
    Stale,
    Settling,
    Artifact,
    Refractory,
    NoDipole,
    Imprecise,
    Late,
    UnverifiedClock,
    Blind,
    Paused,
    Interval,
}

impl Suppression {
    pub const ALL: [Self; 11] = [
        Self::Stale,
        Self::Settling,
        Self::Artifact,
        Self::Refractory,
        Self::NoDipole,
        Self::Imprecise,
        Self::Late,
        Self::UnverifiedClock,
        Self::Blind,
        Self::Paused,
        Self::Interval,
    ];
}

impl fmt::Display for Suppression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Stale => "stale data",
            Self::Settling => "settling",
            Self::Artifact => "artifact or missing data",
            Self::Refractory => "refractory",
            Self::NoDipole => "no good dipole in the region",
            Self::Imprecise => "uncertain phase",
            Self::Late => "too late",
            Self::UnverifiedClock => "unverified timestamps",
            Self::Blind => "region without its sensors",
            Self::Paused => "paused",
            Self::Interval => "too soon after another",
        })
    }
}

/// Totals since the engine was built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub samples: u64,
    pub updates: u64,
    /// Solves left out because their window was stale.
    pub skipped: u64,
    pub gaps: u64,
    pub triggers: u64,
    /// In the order of [`Suppression::ALL`].
    pub suppressed: [u64; Suppression::ALL.len()],
    pub events: EventCounts,
}

impl Add for Counts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            samples: self.samples + other.samples,
            updates: self.updates + other.updates,
            skipped: self.skipped + other.skipped,
            gaps: self.gaps + other.gaps,
            triggers: self.triggers + other.triggers,
            suppressed: std::array::from_fn(|why| self.suppressed[why] + other.suppressed[why]),
            events: self.events + other.events,
        }
    }
}

/// The state of a live run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Health {
    pub stream: String,
    pub receiving: bool,
    /// Samples per second of the local clock.
    pub true_rate_hz: f64,
    /// From the newest sample's timestamp to publication, in seconds.
    pub age: f64,
    pub compute_time: f64,
    /// Compute time over the time that the samples span.
    pub load: f64,
    pub counts: Counts,
    /// Whether the operator lets triggers fire.
    pub is_armed: bool,
    pub trials: Trials,
    /// Channels that are marked bad, or have failed during the run.
    pub bad_channels: Vec<String>,
    /// What is wrong with a whole kind of sensor, or with a region, in sentences.
    pub faults: Vec<String>,
}
