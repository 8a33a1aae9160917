//! Built-in head models: spheres, grids, electrode positions and coils.

mod labels;

pub use labels::label_key;

use crate::formats::montage::Montage;
use crate::model::{ChannelKind, Header, LeadField, Vec3};
use crate::{Error, Result};
use nalgebra::DVector;

/// The choices for a built-in model. What is left open is worked out from the sensors.
#[derive(Clone, Debug, Default)]
pub struct ModelSettings {
    pub montage: Option<Montage>,
    /// The sphere's centre.
    pub origin: Option<Vec3>,
    /// The scalp's radius.
    pub radius: Option<f64>,
    /// One sphere per MEG sensor, fitted to `inner_skull` or else to the head shape.
    pub overlapping: bool,
    /// The vertices of the inner skull, in head coordinates.
    pub inner_skull: Option<Vec<Vec3>>,
    pub spacing: Option<f64>,
    pub grid_radius: Option<f64>,
}

/// A built-in model of some of a header's channels.
#[derive(Clone, Debug)]
pub struct Model {
    /// Free orientations on a cubic grid. EEG is against infinity, not the average.
    pub lead_field: LeadField,
    /// The header's column of each channel of the lead field.
    pub columns: Vec<usize>,
    pub kinds: Vec<ChannelKind>,
    pub positions: Vec<Vec3>,
    /// All that was worked out or left out, for the log.
    pub notes: Vec<String>,
}

/// The model of the `wanted` columns of `header`. Those without a position are left out.
pub fn build(_header: &Header, _wanted: &[usize], _settings: &ModelSettings) -> Result<Model> {
    Err(Error::runtime("there are no built-in head models yet"))
}

/// The sensors and the conductor without a grid: the field of a dipole anywhere in the brain.
#[derive(Clone, Debug)]
pub struct Field {}

impl Field {
    /// The channels are those that [`build`] keeps for the same arguments.
    pub fn new(_header: &Header, _wanted: &[usize], _settings: &ModelSettings) -> Result<Self> {
        Err(Error::runtime("there are no built-in head models yet"))
    }

    /// What each channel reads, in SI units, for a dipole of `moment` A·m at `position`.
    pub fn topography(&self, _position: &Vec3, _moment: &Vec3) -> DVector<f64> {
        DVector::zeros(0)
    }
}

/// Where the header itself puts a sensor, in head coordinates.
pub fn sensor_position(_header: &Header, _column: usize) -> Option<Vec3> {
    None
}

/// A 306-channel helmet at 1 kHz, around a head whose centre is at (0, 0, 40) mm.
pub fn helmet() -> Header {
    Header::default()
}

/// 64 electrodes with 10-05 labels, at 1 kHz.
pub fn cap() -> Header {
    Header::default()
}
