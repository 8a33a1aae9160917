//! The engine on a recording: `fit` for one window, and `track` for all of them.

pub mod calibration;
mod excerpt;
mod fit;
mod reader;
mod track;

pub use fit::{WindowFit, fit_recording};
pub use reader::Reader;
pub use track::Tracking;
