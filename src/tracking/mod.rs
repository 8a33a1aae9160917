//! From fits to what experiments act on: identities, regions, phase, triggers and averages.

mod average;
mod epochs;
mod events;
mod given_weights;
mod identity;
mod phase;
mod phase_crossing;
mod region;
mod reward;
mod rhythm;
mod rhythm_watch;
mod schedule;
mod settings;
mod spatial_filter;
mod spectrum;
mod trial_noise;
mod triggers;
mod uncertainty;

pub use average::{AverageModel, Averages};
pub use epochs::{Epochs, Trial};
pub use events::{ChannelSettings, Condition, EventSettings, TriggerChannel};
pub use given_weights::GivenWeights;
pub use identity::Tracker;
pub use region::Region;
pub use reward::Reward;
pub use rhythm::{Reading, Rhythm, zero_phase_filter};
pub use rhythm_watch::RhythmWatch;
pub use settings::{
    RegionSettings, RewardSettings, ScheduleSettings, Target, TriggerSettings, Zscore,
};
pub use spatial_filter::{Background, SpatialFilter};
pub use spectrum::{Peak, Spectrum};
pub use triggers::{Regions, TriggerHistory, Triggers};
pub use uncertainty::{UNKNOWN_RADIUS, Uncertainty};
