//! Follows a head that moves in a MEG helmet, and maps the samples back to its first position, so that
//! the lead field and the whitener can stay as they are. docs/method.md has the method.
//!
//! The [`Follower`] works on every sample. A few times a second it hands a block to the
//! [`PoseWorker`], and gets back a pose and a map, which serve until the next.

mod coil_fit;
mod coil_pose;
mod follower;
mod given;
mod map;
mod worker;

pub use follower::Follower;
pub use worker::PoseWorker;

use crate::head::Array;
use crate::model::{GivenPose, Transform, Vec3};
use crossbeam_channel::Receiver;

#[derive(Clone, Debug)]
pub enum PoseSource {
    /// The coils' frequencies, and their digitised positions in any order.
    Coils { hz: Vec<f64>, positions: Vec<Vec3> },
    /// The rows of a `.pos` file.
    File(Vec<GivenPose>),
    /// Poses on the samples' clock, which may be sent before their time.
    Stream(Receiver<GivenPose>),
}

#[derive(Clone, Debug)]
pub struct MovementSettings {
    pub source: PoseSource,
    /// `false` only measures.
    pub corrects: bool,
    /// No window is valid while the brain is further than this from home, in metres.
    pub limit: f64,
    /// The device-to-head transform that the lead field was made for.
    pub home: Transform,
    /// The first sample's time on the clock of a `.pos` file.
    pub first_time: f64,
    pub array: Array,
    /// The patterns of interference, which do not move with the head. Each has a value per sensor.
    pub interference: Vec<Vec<f64>>,
    /// Some points that are spread over the source space, and its middle.
    pub points: Vec<Vec3>,
    pub centre: Vec3,
}
