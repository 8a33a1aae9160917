//! From fits and samples to what experiments act on: the identities of dipoles, the waveforms and
//! phases of regions, triggers, and running averages.
//!
//! Some words have a meaning of their own here:
//!
//! - A *window* is the stretch of samples that one fit describes, and the *hop* is the time from
//!   one window to the next.
//! - A *track* is one source followed from window to window. Its *slot* is the place in the output
//!   that it keeps while it lasts, such as the columns that start with `d1_`.
//! - A *region* is a place in the brain that the user names. Its waveform comes from a spatial
//!   filter, like a beamformer's virtual sensor, and needs no fitted dipole.
//! - A trigger's *aim* is the moment at which the stimulus should arrive. The trigger is decided at
//!   least its *lead* before that, to leave time for the stimulator's delay.
//! - The *flanks* are the frequency bands just below and above the band of interest. They can stand
//!   in for a baseline as the estimate of the noise.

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
#[cfg(test)]
mod tests;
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
