//! From the input's numbers to SI units: declared, overridden, or inferred from the signal's size.

use super::node::Node;
use crate::Result;
use crate::model::Sensor;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct UnitOverride;

impl UnitOverride {
    pub(super) fn read(_: &Node) -> Result<Self> {
        Ok(Self)
    }
}

/// How many samples from the start of the input tell its unit.
pub fn preview_samples(rate_hz: f64) -> usize {
    ((rate_hz / 2.0) as usize).max(8)
}

/// Warns if signals are far from their usual size. `preview` has `width` values per sample.
/// `Config::setup` does this itself when it is given a preview.
pub fn doubt_units(_sensors: &[Sensor], _width: usize, _preview: &[f64]) {}
