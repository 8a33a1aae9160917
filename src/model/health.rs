//! How a run is going, and what a picture of it needs.

use super::{ChannelKind, Vec3};
use std::fmt;
use tracing::{info, warn};

/// Something that the operator should hear of. The engine queues these, since it cannot log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notice {
    /// Timestamps jumped by `seconds` (negative: backwards), so the window starts again.
    Gap {
        time: f64,
        seconds: f64,
    },
    /// `sensor` indexes [`Scene::sensors`].
    SensorLost {
        sensor: usize,
        fault: SensorFault,
    },
    SensorBack {
        sensor: usize,
    },
    /// An electrode reads zero because it is the reference, so it stays in use.
    Reference {
        sensor: usize,
    },
    /// A new whitener is in use.
    Calibrated {
        rank: usize,
    },
    /// An event gave no trial: its epoch held an artifact, or its samples were gone.
    TrialRejected {
        code: i32,
        time: f64,
    },
}

impl Notice {
    pub fn log(self, scene: &Scene) {
        let name = |sensor: usize| &scene.sensors[sensor].name;
        match self {
            Self::Gap { time, seconds } => {
                warn!(
                    "the timestamps jump by {seconds:.3} s at {time:.3} s, so the window starts again"
                );
            }
            Self::SensorLost { sensor, fault } => {
                let fault = match fault {
                    SensorFault::Flat => "is flat",
                    SensorFault::Railed => "is railed",
                    SensorFault::Noisy => "is far noisier than the others",
                    SensorFault::NotANumber => "sends no numbers",
                };
                warn!("channel {:?} {fault}, so the fit goes on without it", name(sensor));
            }
            Self::SensorBack { sensor } => info!("channel {:?} works again", name(sensor)),
            Self::Reference { sensor } => warn!(
                "channel {:?} is flat at zero and looks like the reference electrode, so it stays in \
                 the fit; list it under input.bads if it is dead",
                name(sensor)
            ),
            Self::Calibrated { rank } => info!("a new whitener of rank {rank} is in use"),
            Self::TrialRejected { code, time } => {
                info!("the event {code} at {time:.3} s gave no trial: artifact or missing samples");
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SensorFault {
    Flat,
    Railed,
    Noisy,
    NotANumber,
}

/// Why a trigger whose conditions held did not fire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suppression {
    Stale,
    Settling,
    Artifact,
    Refractory,
    NoDipole,
}

impl Suppression {
    pub const ALL: [Self; 5] =
        [Self::Stale, Self::Settling, Self::Artifact, Self::Refractory, Self::NoDipole];
}

impl fmt::Display for Suppression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Stale => "stale data",
            Self::Settling => "settling",
            Self::Artifact => "artifact or missing data",
            Self::Refractory => "refractory",
            Self::NoDipole => "no good dipole in the region",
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
    /// Channels that are marked bad, or have failed during the run.
    pub bad_channels: Vec<String>,
}

/// A channel that takes part in the fit.
#[derive(Clone, Debug, PartialEq)]
pub struct Sensor {
    pub name: String,
    /// `Mag`, `Grad` or `Eeg`.
    pub kind: ChannelKind,
    /// Its column in the input.
    pub column: usize,
    /// From the input's numbers to SI units.
    pub gain: f64,
    pub position: Option<Vec3>,
}

/// The part of the source space whose activity a region reports.
#[derive(Clone, Debug, PartialEq)]
pub struct Outline {
    pub name: String,
    pub center: Vec3,
    pub radius: f64,
    /// The grid points of a label; empty for a sphere.
    pub label_points: Vec<usize>,
}

/// What stays the same through a run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scene {
    pub rate_hz: f64,
    pub points: Vec<Vec3>,
    pub sensors: Vec<Sensor>,
    pub slots: usize,
    pub regions: Vec<Outline>,
    pub source_labels: Vec<String>,
    pub triggers: Vec<String>,
    pub event_codes: Vec<i32>,
}

/// The field at the window's strongest sample, and the dipoles' account of it, per sensor in SI units.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FieldMap {
    pub time: f64,
    pub measured: Vec<f32>,
    pub fitted: Vec<f32>,
}
