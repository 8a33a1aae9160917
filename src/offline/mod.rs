//! The engine on a recording: `fit` for one window, and `track` for all of them.

pub mod calibration;
mod excerpt;
mod fit;
mod reader;
#[cfg(feature = "python")]
mod time_courses;
mod track;
#[cfg(feature = "python")]
mod windows;

pub use fit::{WindowFit, fit_recording};
pub use reader::Reader;
#[cfg(feature = "python")]
pub use time_courses::TimeCourses;
pub use track::Tracking;
