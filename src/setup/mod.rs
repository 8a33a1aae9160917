//! From a configuration and an input's header to an engine: files are read, channels matched,
//! units settled and regions placed.

mod anatomy;
mod assumed_input;
mod averages;
mod caps;
mod events;
mod eyes;
mod head_model;
mod header;
mod inputs;
mod labels;
mod noise;
mod plan;
mod rate;
mod raw_meg;
mod references;
mod regions;
#[cfg(test)]
mod tests;
mod units;

pub use caps::cap_hint;
pub use events::trigger_column;
pub use inputs::Inputs;
#[cfg(feature = "python")]
pub use inputs::check_lead_field;
pub use labels::listed;
pub use plan::{Plan, Purpose};
pub use units::{Origin, doubt_units, preview_samples};
#[cfg(feature = "python")]
pub use units::{Preview, inferred_factors, kinds_to_infer};

use crate::Result;
use crate::config::Config;
use crate::engine::Engine;
use crate::model::Header;

impl Config {
    /// Builds an engine for an input: reads the files that the configuration names, matches the
    /// channels and computes the head model.
    ///
    /// # Errors
    /// If a file cannot be read, or the configuration does not fit the input.
    pub fn engine(&self, header: &Header) -> Result<Engine> {
        self.engine_with(header, Inputs::default())
    }

    /// As [`Config::engine`], with a lead field or a noise covariance from memory.
    ///
    /// # Errors
    /// As there, and if the configuration names a file for something that `inputs` holds too.
    pub fn engine_with(&self, header: &Header, inputs: Inputs) -> Result<Engine> {
        Engine::from_setup(self.setup_with(header, &[], Purpose::Track, inputs)?.setup)
    }
}
