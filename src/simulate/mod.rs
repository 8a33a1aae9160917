//! Simulated subjects and studies.

mod subject;

pub use subject::{SOURCES, Subject};
