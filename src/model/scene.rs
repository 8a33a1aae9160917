//! What a picture of a run needs: its sensors, grid and regions, and the field at the sensors.

use super::{Anatomy, ChannelKind, EpochLayout, RegionColumn, Vec3};
use nalgebra::Complex;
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

/// A region whose phase is aimed at.
#[derive(Clone, Debug, PartialEq)]
pub struct PhaseRegion {
    /// An index into [`Scene::regions`], and those of its triggers into [`Scene::triggers`].
    pub region: usize,
    pub triggers: Vec<usize>,
    pub band_hz: [f64; 2],
    /// The filter that gives the band's analytic signal at the middle of as many samples of the
    /// region's waveform, with no shift of phase.
    pub zero_phase: Vec<Complex<f64>>,
}

/// Picks one column of each region out of the rows of the sources.
pub struct ValidValues(Vec<[usize; 2]>);

impl ValidValues {
    pub fn new(scene: &Scene, column: RegionColumn) -> Self {
        let places = scene.regions.iter().filter_map(|region| {
            let place = |column: RegionColumn| {
                scene.source_labels.iter().position(|label| *label == column.label(&region.name))
            };
            Some([place(column)?, place(RegionColumn::Valid)?])
        });
        Self(places.collect())
    }

    /// A region's value, and whether it is valid.
    pub fn of_region(&self, region: usize, row: &[f64]) -> (f64, bool) {
        let [value, valid] = self.0[region];
        (row[value], row[valid] == 1.0)
    }

    /// For each region, its value if that is valid.
    pub fn of(&self, row: &[f64]) -> impl Iterator<Item = Option<f64>> {
        self.0.iter().map(|&[value, valid]| (row[valid] == 1.0).then(|| row[value]))
    }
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
    /// The regions that phase triggers watch.
    pub phase_regions: Vec<PhaseRegion>,
    /// Whether the triggers' codes go to a serial port.
    pub has_box: bool,
    /// The codes that have an average, and what those averages hold.
    pub event_codes: Vec<i32>,
    pub epoch: Arc<EpochLayout>,
    /// Where events are looked for: the label of a channel, the markers, or both.
    pub trigger_channel: Option<String>,
    pub takes_markers: bool,
    /// With `head.movement`, how far the head may go, in metres.
    pub head_limit: Option<f64>,
    pub anatomy: Option<Arc<Anatomy>>,
}

/// The field at one sample, and the field that the dipoles predict there, per sensor in SI units.
/// Both are NaN for a sensor that is not in the fit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FieldMap {
    pub time: f64,
    pub measured: Vec<f32>,
    pub fitted: Vec<f32>,
}

impl FieldMap {
    pub fn blank(sensors: usize) -> Self {
        Self { time: 0.0, measured: vec![0.0; sensors], fitted: vec![0.0; sensors] }
    }
}
