//! Electrode positions from montage files.

use crate::model::Vec3;
use crate::{Error, Result};
use std::path::Path;

/// Labelled points as a file gives them. The head model works out their axes and unit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Montage {
    /// Electrodes and fiducials.
    pub points: Vec<(String, Vec3)>,
    /// The declared unit, in metres.
    pub unit: Option<f64>,
    /// The format defines the axes, and they have been turned to right, front, up.
    pub right_front_up: bool,
}

/// Reads a montage in the format that its extension and contents show.
pub fn read(path: &Path) -> Result<Montage> {
    Err(Error::runtime("montages cannot be read yet").in_file(path))
}
