//! Readers and writers of files and of LSL stream headers.

mod averages;
mod brainvision;
mod cells;
mod checks;
pub mod dip;
mod edf;
mod encoding;
pub mod fif;
pub mod freesurfer;
mod input;
pub mod label;
mod marker;
pub mod montage;
mod open;
pub mod opm_table;
pub mod pos;
mod recording;
mod replace;
pub mod sensor;
mod source;
pub mod stream_header;
pub mod table;
#[cfg(test)]
pub mod tests;
pub mod text;
pub mod units;
mod unsupported;
pub mod weights;
pub mod xdf;
mod xml;
mod zero_runs;

pub use averages::NewestAverages;
pub use input::unwritable;
pub use marker::marker_code;
pub use recording::{Recording, Selection};
pub use replace::replace_file;
#[cfg(feature = "python")]
pub use source::{Block, SampleSource};
