//! BESA's electrode files (.elp): a type, a label, theta, phi and perhaps a radius.

use super::points::{Axes, Montage, from_angles};
use crate::formats::cells;
use crate::model::Vec3;
use crate::numeric::median;

const TYPES: [&str; 7] = ["EEG", "SCP", "POL", "PGR", "FID", "REF", "COM"];

/// `None` unless the rows are BESA's. Three numbers may also be x, y and z, but the z of a cap
/// varies, and a radius hardly does.
pub fn parse(text: &str, extension: &str) -> Option<Montage> {
    let (mut points, mut radii, mut widest) = (Vec::new(), Vec::new(), 0.0_f64);
    for row in cells::rows(text).iter().filter(|row| cells::has_numbers(&row.cells)) {
        let cells: Vec<&str> = row.cells.iter().flat_map(|cell| cell.split_whitespace()).collect();
        let is_typed = TYPES.iter().any(|kind| cells[0].eq_ignore_ascii_case(kind));
        let (label, numbers) = match &cells[..] {
            // In `EEG 001 1 2`, the first word is part of the label.
            [_, label, numbers @ ..] if is_typed && cells::number(label).is_none() => {
                (label, numbers)
            }
            [label, numbers @ ..] if extension == "elp" && !is_typed => (label, numbers),
            _ => return None,
        };
        let numbers: Vec<f64> =
            numbers.iter().map(|cell| cells::number(cell)).collect::<Option<_>>()?;
        let ([theta, phi] | [theta, phi, _]) = numbers[..] else { return None };
        widest = widest.max(theta.abs());
        radii.extend(numbers.get(2));
        points.push(((*label).to_owned(), from_angles(theta, phi)));
    }
    if !radii.is_empty() {
        // Positions in m or cm are too small to be angles.
        let usual = median(radii.iter().copied())?;
        let is_radius = |radius: &f64| *radius == 0.0 || (radius / usual - 1.0).abs() < 0.5;
        if radii.len() != points.len()
            || usual <= 0.0
            || !radii.iter().all(is_radius)
            || widest < 20.0
        {
            return None;
        }
        let scale = |((_, point), radius): (&mut (String, Vec3), f64)| *point *= radius;
        points.iter_mut().zip(radii).for_each(scale);
    }
    (!points.is_empty()).then_some(Montage { points, unit: None, axes: Axes::Defined })
}
