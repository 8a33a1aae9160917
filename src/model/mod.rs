//! Plain data, in SI units and head coordinates (right, front, up) unless a field says otherwise.

mod header;
mod health;
mod lead_field;
mod output;

pub use header::*;
pub use health::*;
pub use lead_field::*;
pub use output::*;

pub type Vec3 = nalgebra::Vector3<f64>;
