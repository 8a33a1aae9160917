//! The FIF files of Neuromag and MNE.
//!
//! The `fiff` crate reads neither forward solutions nor covariances, so the reader is ours.

mod codes;
mod contents;
mod covariance;
mod digitization;
mod evoked;
mod evoked_writer;
mod forward;
mod geometry;
mod info;
mod raw;
#[cfg(test)]
pub mod test_files;
#[cfg(test)]
mod tests;
mod tree;
mod writer;

use super::input::{Input, unwritable};
use super::recording::{Recording, Selection};
use super::unsupported;
use crate::error::Result;
use crate::model::{Average, Covariance, EpochLayout, Header, Transform};
use codes::block;
pub use digitization::Digitization;
pub use forward::Forward;
#[cfg(feature = "python")]
pub use forward::{rotate_point, zero_singular_point};
pub use geometry::Surface;
use std::path::Path;
use tree::Node;
pub(super) use tree::SIGNATURE;

/// A forward solution in head coordinates, with its MEG and EEG parts merged.
pub fn read_forward(path: &Path) -> Result<Forward> {
    with_file(path, forward::read)
}

/// The header of a raw, evoked, epochs or info file.
pub fn read_header(path: &Path) -> Result<Header> {
    with_file(path, |root, _| Ok(info::measurement(root)?.header))
}

/// The electrodes and fiducials of a -dig.fif file or of a recording.
pub fn read_digitization(path: &Path) -> Result<Digitization> {
    with_file(path, |root, _| digitization::read(root))
}

pub fn read_covariance(path: &Path) -> Result<Covariance> {
    with_file(path, |root, _| covariance::read(root))
}

/// Writes a noise covariance for `mne.read_cov`, gzipped if the name ends in `.gz`.
pub fn write_covariance(path: &Path, covariance: &Covariance) -> Result<()> {
    covariance::write(covariance).save(path).map_err(|error| unwritable(path, &error))
}

/// Writes averages for `mne.read_evokeds`, gzipped if the name ends in `.gz`. A reader sees the
/// file that was there before, or the whole new one.
pub fn write_averages(path: &Path, layout: &EpochLayout, averages: &[&Average]) -> Result<()> {
    evoked_writer::write(layout, averages).save(path).map_err(|error| unwritable(path, &error))
}

/// The innermost surface of a boundary-element model, in MRI coordinates.
pub fn read_inner_skull(path: &Path) -> Result<Surface> {
    with_file(path, |root, _| geometry::inner_skull(root))
}

/// The scalp in a file of surfaces, in MRI coordinates, if it has one.
pub fn read_scalp(path: &Path) -> Result<Option<Surface>> {
    with_file(path, |root, _| geometry::scalp(root))
}

/// The coregistration in a -trans.fif file, whichever way round it is stored.
pub fn read_mri_to_head(path: &Path) -> Result<Transform> {
    with_file(path, |root, _| geometry::mri_to_head(root))
}

pub(super) fn open(path: &Path, mut input: Input, selection: &Selection) -> Result<Recording> {
    let root = tree::read(&mut input)?;
    if root.block(block::EVOKED).is_some() {
        evoked::open(&root, &mut input, selection.condition.as_deref())
    } else {
        raw::open(path, root)
    }
}

fn with_file<T>(path: &Path, read: impl FnOnce(&Node, &mut Input) -> Result<T>) -> Result<T> {
    Input::open(path)
        .and_then(|mut input| read(&tree::read(&mut input)?, &mut input))
        .map_err(|error| unsupported::refusal(path).unwrap_or(error).in_file(path))
}
