//! Real-time MEG/EEG dipole tracking: samples in, dipoles out.
//!
//! ```
//! use diptrack::{Channel, ChannelKind, Config, Header, Output, Status};
//!
//! // An alpha rhythm that is strongest over the right back of the head, in µV.
//! let field = [
//!     ("Fp1", -2.0), ("Fp2", -2.0), ("F7", -2.0), ("F3", -2.0), ("Fz", -2.0), ("F4", -2.0),
//!     ("F8", -1.5), ("T7", -2.0), ("C3", -1.5), ("Cz", -0.5), ("C4", 1.5), ("T8", 0.5),
//!     ("P7", -1.0), ("P3", 0.0), ("Pz", 4.0), ("P4", 12.0), ("P8", 4.0), ("O1", 0.5), ("O2", 4.5),
//! ];
//! let channels = field.map(|(label, _)| Channel::new(label, ChannelKind::Eeg));
//! let header = Header::new(250.0, channels.to_vec());
//! let mut engine = Config::from_yaml("window: {length_ms: 200}")?.engine(&header)?;
//!
//! let mut newest = None;
//! for sample in 0..500 {
//!     let time = f64::from(sample) / 250.0;
//!     let volts = field.map(|(_, size)| size * 1e-6 * (std::f64::consts::TAU * 10.0 * time).sin());
//!     engine.push(&volts, &[time], |output| {
//!         if let Output::Update(update) = output
//!             && update.status == Status::Valid
//!         {
//!             newest = update.dipoles().next().copied();
//!         }
//!     })?;
//! }
//! let [right, front, _up] = newest.expect("the window is full").position;
//! assert!(right > 0.0 && front < 0.0);
//! # Ok::<(), diptrack::Error>(())
//! ```
//!
//! A [`Header`] names the input's channels and rate. A [`Config`] holds the same YAML that the
//! `diptrack` command reads, and builds an [`Engine`] for that header. [`Engine::push`] takes any
//! number of samples and hands over each [`Output`] as it falls due. The engine does no I/O and
//! never sleeps, so it serves a live loop and a recording alike.
//!
//! Samples and dipoles are in SI units, and positions in head coordinates: right, front, up. The
//! configuration is not: as in a file, its keys name their units, such as mm and ms.
//! Electrodes are placed by their 10-05 labels or by `head.montage`. MEG sensors take their geometry
//! from `input.info` or `head.forward`. What was worked out or left out is logged through `tracing`.
//!
//! [`Inputs`] brings a lead field and a noise covariance from memory, [`Config::fit`] fits a single
//! window, and [`Engine::detach_worker`] moves the slow work of a live loop to another thread.
//! With `default-features = false` the crate is this library alone, without LSL or a terminal.

#![deny(missing_docs)]
// Much of the file formats and the simulation serves only the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// A module uses only those above it.
mod error;

mod limits;

#[cfg(feature = "cli")]
mod log;

mod progress;

mod numeric;

mod model;

mod formats;

mod head;

mod signal;

mod movement;

mod solver;

mod tracking;

mod engine;

mod config;

mod setup;

mod offline;

mod simulate;

#[cfg(feature = "cli")]
mod view;

#[cfg(feature = "cli")]
mod live;

#[cfg(feature = "cli")]
mod cli;

#[cfg(feature = "python")]
mod python;

#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;

#[cfg(test)]
mod testing;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::command_line;
pub use config::Config;
pub use engine::{Engine, Worker};
pub use error::{Error, ErrorKind, Result};
pub use model::{Channel, ChannelKind, Dipole, Header, Output, Status, Update};
pub use setup::Inputs;
