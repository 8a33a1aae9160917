//! From a configuration and an input's header to all that an engine is built from.

use super::Config;
use crate::engine::Setup;
use crate::model::{Header, Sensor};
use crate::{Error, Result};
use nalgebra::DMatrix;

/// What the engine is for, which decides the defaults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Sliding windows, live or on a recording.
    Track,
    /// One window of this many samples, with only the filters and checks that are asked for.
    Fit { samples: usize },
}

pub struct Plan {
    pub setup: Setup,
    /// Channels of the input that are left out because they are marked bad.
    pub bad_channels: Vec<String>,
}

impl Config {
    /// Whether `setup` cannot do without a preview, because a unit is neither declared nor given.
    pub(crate) fn needs_preview(&self, _header: &Header) -> bool {
        false
    }

    /// Reads the files, matches the channels and logs what it worked out. `preview` holds the
    /// input's first samples as they arrive, or nothing; it only serves to infer or doubt units.
    pub(crate) fn setup(&self, _header: &Header, _preview: &[f64], _: Purpose) -> Result<Plan> {
        Err(Error::runtime("not built yet"))
    }

    /// Writes `Engine::baseline` between `Scene::sensors` to `noise.save`, if that is given.
    pub(crate) fn save_baseline(&self, _: &[Sensor], _: &(DMatrix<f64>, usize)) -> Result<()> {
        Err(Error::runtime("not built yet"))
    }
}
