//! Real-time MEG/EEG dipole tracking.
#![allow(dead_code, unused_imports)]

// A module uses only those above it.
mod error;

mod limits;

mod log;

mod progress;

mod model;

mod formats;

mod head;

mod signal;

mod solver;

mod tracking;

mod engine;

mod simulate;

mod config;

mod view;

mod live;

mod cli;

#[doc(hidden)]
pub use cli::command_line;
pub use config::Config;
pub use engine::Engine;
pub use error::{Error, Result};
pub use model::{Channel, ChannelKind, Dipole, Header, Output, Status, Update};
