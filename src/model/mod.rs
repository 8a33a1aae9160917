//! Plain data, in SI units and head coordinates (right, front, up) unless a field says otherwise.

mod anatomy;
mod atlas;
mod average;
mod clock;
mod events;
mod faults;
mod firing;
mod header;
mod health;
mod lead_field;
mod movement;
mod notice;
mod output;
mod region_column;
mod region_map;
mod repeats;
mod scene;
mod signal_fault;
mod spacing;
mod volume;

pub use anatomy::*;
pub use atlas::*;
pub use average::*;
pub use clock::*;
pub use events::*;
pub use faults::*;
pub use firing::*;
pub use header::*;
pub use health::*;
pub use lead_field::*;
pub use movement::*;
pub use notice::*;
pub use output::*;
pub use region_column::*;
pub use region_map::*;
pub use repeats::*;
pub use scene::*;
pub use signal_fault::*;
pub use spacing::*;
pub use volume::*;

pub type Vec3 = nalgebra::Vector3<f64>;
