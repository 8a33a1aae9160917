//! From LSL streams to samples and markers in the local clock.
//!
//! [`Input`] finds the stream, keeps it connected, and hands its samples to a [`Sink`]. It knows
//! nothing of the engine.

mod clock_sync;
mod connection;
mod markers;
pub mod operator;
pub mod poses;
mod probe;
mod remark;
mod resolver;
mod search;
mod sender_timing;
mod signal;
mod successor;

pub use markers::Marker;
pub use probe::probe;
pub use sender_timing::Arrival;
#[cfg(test)]
pub use sender_timing::SenderTiming;
pub use signal::{Input, Received, Sink};
