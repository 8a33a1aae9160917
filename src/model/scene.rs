//! What a picture of a run needs: its sensors, grid and regions, and the field at the sensors.

use super::{Anatomy, ChannelKind, Vec3};
use std::sync::Arc;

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
    /// The unit of each of `source_labels`.
    pub source_units: Vec<&'static str>,
    pub triggers: Vec<String>,
    pub event_codes: Vec<i32>,
    /// Where events are looked for: the label of a channel, the markers, or both.
    pub trigger_channel: Option<String>,
    pub takes_markers: bool,
    pub anatomy: Option<Arc<Anatomy>>,
}

/// The field at the window's strongest sample, and the field that the dipoles predict there, per sensor in SI units.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FieldMap {
    pub time: f64,
    pub measured: Vec<f32>,
    pub fitted: Vec<f32>,
}
