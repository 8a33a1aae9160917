//! Simulated subjects and studies.

pub mod study;
mod subject;

pub use subject::{SOURCES, Subject};
