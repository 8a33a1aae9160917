//! Bytes to and from plain data.

mod brainvision;
pub mod dip;
mod edf;
mod encoding;
pub mod fif;
mod input;
pub mod label;
mod marker;
pub mod montage;
mod recording;
mod sensor;
pub mod stream_header;
pub mod table;
#[cfg(test)]
pub mod tests;
pub mod text;
pub mod units;
mod xdf;
mod xml;

pub use input::unwritable;
pub use marker::marker_code;
pub use recording::{Recording, Selection};
