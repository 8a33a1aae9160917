//! Electrode positions from montage files.

mod besa;
mod bids;
mod brain_products;
mod elc;
mod points;
mod table;
#[cfg(test)]
mod tests;

pub use bids::sidecar;
pub use points::{Axes, Montage};

use super::input::Input;
use super::{fif, text, unsupported};
use crate::model::Vec3;
use crate::{Error, Result, limits};
use std::path::Path;

/// Reads a montage in the format that its contents and its extension show.
pub fn read(path: &Path) -> Result<Montage> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let signature = Input::open(path).and_then(|mut input| input.signature()).unwrap_or_default();
    if signature.starts_with(fif::SIGNATURE) {
        let fif::Digitization { points, in_head_frame } = fif::read_digitization(path)?;
        let axes = if in_head_frame { Axes::Defined } else { Axes::Unknown };
        return checked(Montage { points, unit: Some(1.0), axes }).map_err(|e| e.in_file(path));
    }
    let text = text::read(path).map_err(|error| {
        unsupported::refusal(path).map_or(error, |refusal| refusal.in_file(path))
    })?;
    let mut montage = parse(&text, &extension).map_err(|error| error.in_file(path))?;
    if let Some(sidecar) = bids::sidecar(path) {
        bids::apply(&text::read(&sidecar)?, &mut montage).map_err(|e| e.in_file(&sidecar))?;
    }
    Ok(montage)
}

/// The same for text in memory. The extension is in lower case.
pub fn parse(text: &str, extension: &str) -> Result<Montage> {
    if text.lines().count() > limits::MONTAGE_LINES {
        return Err(too_many(limits::MONTAGE_LINES, "lines"));
    }
    if text.lines().any(|line| line.starts_with("%F")) && extension == "elp" {
        return Err(Error::input(
            "is a Polhemus .elp file, a format that diptrack does not read",
            "convert it with MNE-Python, and give the FIF file: \
             mne.channels.read_dig_polhemus_isotrak(path, ch_names).save(\"name-dig.fif\")",
        ));
    }
    checked(if text.trim_start().starts_with('<') {
        brain_products::parse(text)?
    } else if extension == "elc" || elc::has_sections(text) {
        elc::parse(text)?
    } else if let Some(montage) = besa::parse(text, extension) {
        montage
    } else {
        table::parse(text, extension)?
    })
}

/// Drops the points that are no electrodes, and checks the number of the others.
fn checked(mut montage: Montage) -> Result<Montage> {
    // Zeros stand for "not measured", and digitisers append the head shape under one label.
    let is_head_shape = |label: &str| label.eq_ignore_ascii_case("headshape");
    montage.points.retain(|(label, point)| *point != Vec3::zeros() && !is_head_shape(label));
    if montage.points.len() > limits::MONTAGE_POINTS {
        return Err(too_many(limits::MONTAGE_POINTS, "electrodes"));
    }
    if montage.points.is_empty() {
        return Err(Error::input(
            "holds no electrode positions",
            "a montage is .elc, .sfp, .locs, .ced, .elp, .bvef, .bvct, FIF, or a table of label, \
             x, y, z or of label, theta, phi",
        ));
    }
    Ok(montage)
}

fn too_many(limit: usize, things: &str) -> Error {
    Error::input(format!("has more than {limit} {things}"), "check that this is the montage file")
}
