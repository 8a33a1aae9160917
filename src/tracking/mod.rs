//! From fits to what experiments act on: identities, regions, phase, triggers and averages.

mod settings;

pub use settings::{EventSettings, RegionSettings, TriggerSettings};
