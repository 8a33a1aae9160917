//! Electrode positions from montage files.

mod bids;
mod bvef;
mod cells;
mod elc;
mod table;
#[cfg(test)]
mod tests;

pub use bids::sidecar;

use super::text;
use crate::model::Vec3;
use crate::{Error, Result, limits};
use std::path::Path;

/// Labelled points as a file gives them. The head model works out their axes and unit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Montage {
    /// Electrodes and fiducials.
    pub points: Vec<(String, Vec3)>,
    /// The declared unit, in metres.
    pub unit: Option<f64>,
    /// The format defines the axes, and they have been turned to right, front, up.
    pub right_front_up: bool,
}

/// Reads a montage in the format that its contents and its extension show.
pub fn read(path: &Path) -> Result<Montage> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut montage = parse(&text::read(path)?, &extension).map_err(|error| error.in_file(path))?;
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
    let mut montage = if text.trim_start().starts_with('<') {
        bvef::parse(text)?
    } else if extension == "elc" || elc::has_sections(text) {
        elc::parse(text)?
    } else {
        table::parse(text, extension)?
    };
    // Zeros stand for "not measured", and digitisers append the head shape under one label.
    let on_scalp = |label: &str| label.eq_ignore_ascii_case("headshape");
    montage.points.retain(|(label, point)| *point != Vec3::zeros() && !on_scalp(label));
    if montage.points.len() > limits::MONTAGE_POINTS {
        return Err(too_many(limits::MONTAGE_POINTS, "electrodes"));
    }
    if montage.points.is_empty() {
        return Err(Error::input(
            "holds no electrode positions",
            "a montage is .elc, .sfp, .locs, .ced, .bvef, or a table of label, x, y, z or of \
             label, theta, phi",
        ));
    }
    Ok(montage)
}

fn too_many(limit: usize, things: &str) -> Error {
    Error::input(format!("has more than {limit} {things}"), "check that this is the montage file")
}

/// BESA's angles in degrees: `theta` from the vertex, `phi` from the right ear towards the nose.
fn from_angles(theta: f64, phi: f64) -> Vec3 {
    let (theta, phi) = (theta.to_radians(), phi.to_radians());
    Vec3::new(theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos())
}

/// From front, left, up (EEGLAB, CTF) to right, front, up.
fn from_front_left_up(point: Vec3) -> Vec3 {
    Vec3::new(-point.y, point.x, point.z)
}

/// A unit of length in metres.
fn length_unit(name: &str) -> Option<f64> {
    let units = [("m", 1.0), ("cm", 1e-2), ("mm", 1e-3)];
    units.iter().find(|(symbol, _)| name.trim().eq_ignore_ascii_case(symbol)).map(|unit| unit.1)
}
