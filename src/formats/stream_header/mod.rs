//! The XML header of an LSL stream, which XDF files keep too.
//!
//! It follows the XDF conventions and MNE-LSL. What those have no place for (bad channels, the
//! device-to-head transform, compensation and rank) stands in elements of our own.

mod describe;
mod fiducials;
mod parse;
#[cfg(test)]
pub mod tests;

pub use describe::{Element, describe};
pub use parse::parse;

/// MNE-LSL's names for a sensor's position and axes. A transform is written the same way.
const LOC: [&str; 12] =
    ["R0x", "R0y", "R0z", "Exx", "Exy", "Exz", "Eyx", "Eyy", "Eyz", "Ezx", "Ezy", "Ezz"];
const XYZ: [&str; 3] = ["X", "Y", "Z"];
