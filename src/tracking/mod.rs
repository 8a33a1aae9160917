//! From fits to what experiments act on: identities, regions, phase, triggers and averages.

mod average;
mod epochs;
mod events;
mod given_weights;
mod identity;
mod phase;
mod region;
mod reward;
mod rhythm;
mod settings;
mod spatial_filter;
mod spectrum;
mod trigger;
mod uncertainty;

pub use average::Averages;
pub use epochs::{Epochs, Trial};
pub use events::{ChannelSettings, EventSettings, TriggerChannel};
pub use given_weights::GivenWeights;
pub use identity::Tracker;
pub use region::Region;
pub use reward::Reward;
pub use rhythm::{Reading, Rhythm};
pub use settings::{RegionSettings, RewardSettings, TriggerSettings, Zscore};
pub use spatial_filter::{Background, SpatialFilter};
pub use spectrum::{Peak, Spectrum};
pub use trigger::Trigger;
pub use uncertainty::Uncertainty;
