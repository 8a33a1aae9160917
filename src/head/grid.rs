//! Cubic grids of source points.

use super::eeg;
use super::field::Field;
use super::settings::ModelSettings;
use super::sphere::HEAD_RADII;
use crate::formats::fif::Surface;
use crate::model::{ChannelKind, Vec3};
use crate::{Error, Result, limits};
use nalgebra::Matrix3;
use rayon::prelude::*;
use std::f64::consts::PI;

/// The grid's spacing in metres, unless one is configured. MNE-Python's volume source spaces have
/// the same default.
const DEFAULT_SPACING: f64 = 0.005;
/// By default, points keep this many metres inside the brain's surface. MNE-Python's `mindist` for
/// volume source spaces has the same default.
const BRAIN_MARGIN: f64 = 0.005;
/// By default, the grid keeps this many metres from the nearest MEG coil. The value was chosen as about
/// the thickness of scalp and skull, which lie between any source and any coil.
const COIL_MARGIN: f64 = 0.015;
/// The grid keeps this many metres from an OPM. Its cell lies 6 mm above the scalp, and scalp and skull
/// are 7 mm thick at their thinnest.
const OPM_MARGIN: f64 = 0.013;
/// An OPM lies on the scalp, so it limits the grid beneath it. It does so within about 25°, whose cosine
/// this is. The sensors of a whole-head array are about that far apart.
const UNDER_AN_OPM: f64 = 0.9;
/// A configured grid radius must leave this many metres to the nearest coil. The value was chosen to
/// refuse only a grid that nearly touches the sensors.
const LEAST_COIL_MARGIN: f64 = 0.005;

/// The points of a cubic grid that lie in the brain, and a line for the log that describes them.
pub fn points(field: &Field, settings: &ModelSettings) -> Result<(Vec<Vec3>, String)> {
    let spacing = settings.spacing.unwrap_or(DEFAULT_SPACING);
    let (centre, radius) = (field.scalp.centre, radius(field, settings)?);
    check_size(spacing, radius, field.sensors.len())?;
    let mut points = ball(centre, radius, spacing);
    let electrodes: Vec<Vec3> = (field.sensors.iter())
        .filter_map(|sensor| (sensor.kind == ChannelKind::Eeg).then_some(sensor.position - centre))
        .collect();
    points.retain(|point| !electrodes.iter().any(|e| is_outside_brain_at(&(point - centre), e)));
    let mut extent = format!("within {:.1} mm of the centre", radius * 1e3);
    if field.is_on_scalp && settings.grid_radius.is_none() {
        let opms: Vec<_> = coils(field).collect();
        let is_limited = settings.inner_skull.is_some() || settings.anatomy.is_some();
        let elsewhere =
            if is_limited { radius } else { eeg::BRAIN_RADIUS * field.scalp.radius - BRAIN_MARGIN };
        points.retain(|point| is_under_opms(&(point - centre), &opms, elsewhere));
        extent += " and under the OPMs";
    }
    if let Some(skull) = &settings.inner_skull {
        points = inside(points, skull);
        extent += " and inside the inner skull";
    }
    if let Some(anatomy) = &settings.anatomy {
        points.retain(|point| anatomy.in_brain(point));
        extent += &format!(" and in the brain of {}", anatomy.subject);
    }
    if points.is_empty() {
        return Err(Error::input(
            format!("no grid point lies {extent}"),
            "check head.grid, and that the head-to-MRI transform is this subject's",
        ));
    }
    let note = format!("grid: {} points, {:.1} mm apart, {extent}", points.len(), spacing * 1e3);
    Ok((points, note))
}

fn radius(field: &Field, settings: &ModelSettings) -> Result<f64> {
    let brain = eeg::BRAIN_RADIUS * field.scalp.radius;
    let distances = || coils(field).map(|coil| coil.norm());
    let nearest_coil = distances().fold(f64::INFINITY, f64::min);
    let has_eeg = field.sensors.iter().any(|sensor| sensor.kind == ChannelKind::Eeg);
    let Some(radius) = settings.grid_radius else {
        // The MEG model has no brain layer to stay within, so an inner skull alone limits the grid.
        let skull = settings.inner_skull.as_ref().filter(|_| !has_eeg);
        let reach = |skull: &Surface| {
            skull.points.iter().map(|point| (point - field.scalp.centre).norm()).fold(0.0, f64::max)
        };
        let extent = match (skull, &settings.anatomy) {
            (Some(skull), _) => reach(skull),
            // The MRI says where the brain ends, so no margin is needed.
            (None, Some(_)) if has_eeg => brain,
            (None, Some(_)) => field.scalp.radius,
            (None, None) => brain - BRAIN_MARGIN,
        };
        // OPMs follow the head's own shape, so each limits the grid only beneath itself.
        return Ok(match field.is_on_scalp {
            true if has_eeg || skull.is_some() => extent,
            true => {
                (distances().fold(0.0, f64::max) - OPM_MARGIN).min(*HEAD_RADII.end()).max(extent)
            }
            false => extent.min(nearest_coil - COIL_MARGIN),
        });
    };
    let (most, obstacle) = match nearest_coil - LEAST_COIL_MARGIN {
        free if has_eeg && brain < free => (brain, "leaves the brain layer of the EEG sphere"),
        free => (free, "reaches the MEG sensors"),
    };
    if radius > most {
        return Err(Error::input(
            format!("a grid of radius {:.1} mm {obstacle}", radius * 1e3),
            format!("set head.grid.radius_mm to {} or less", (most * 1e3).floor()),
        ));
    }
    Ok(radius)
}

/// The MEG sensors, seen from the centre.
fn coils(field: &Field) -> impl Iterator<Item = Vec3> {
    let coils = field.sensors.iter().filter(|sensor| sensor.kind != ChannelKind::Eeg);
    coils.map(|sensor| sensor.position - field.scalp.centre)
}

/// Whether a point lies deep enough below the OPM that is most nearly above it, and is clear of the
/// others. With none above it, it must be within `elsewhere`. All are seen from the centre.
fn is_under_opms(point: &Vec3, opms: &[Vec3], elsewhere: f64) -> bool {
    let cosine = |opm: &Vec3| point.dot(opm) / (point.norm() * opm.norm());
    let above = opms
        .iter()
        .filter(|opm| cosine(opm) > UNDER_AN_OPM)
        .max_by(|a, b| cosine(a).total_cmp(&cosine(b)));
    point.norm() <= above.map_or(elsewhere, |opm| opm.norm() - OPM_MARGIN)
        && opms.iter().all(|opm| (opm - point).norm() >= OPM_MARGIN)
}

/// Whether a point lies in the skull or beyond at an electrode that is nearer to the centre than
/// the sphere's surface. Both are seen from the centre.
fn is_outside_brain_at(point: &Vec3, electrode: &Vec3) -> bool {
    /// The cosine of 20°, which is about the distance between two electrodes of the 10-10 system.
    const NEARBY: f64 = 0.94;
    let (depth, reach) = (point.norm(), electrode.norm());
    depth > eeg::BRAIN_RADIUS * reach + 1e-9 && point.dot(electrode) > NEARBY * depth * reach
}

fn check_size(spacing: f64, radius: f64, channels: usize) -> Result<()> {
    let described = format!(
        "a grid of spacing {} mm and radius {:.1} mm",
        (spacing * 1e3) as f32,
        radius * 1e3
    );
    if !(spacing > 0.0 && spacing <= radius) {
        return Err(Error::input(
            format!("{described} is no grid"),
            "set head.grid.spacing_mm above 0 and below head.grid.radius_mm",
        ));
    }
    let count = 4.0 / 3.0 * PI * (radius / spacing).powi(3);
    let most = limits::GRID_POINTS.min(limits::LEAD_FIELD_VALUES / (3 * channels));
    if count > most as f64 {
        return Err(Error::input(
            format!("{described} has about {count:.0} points, above the limit of {most}"),
            "raise head.grid.spacing_mm",
        ));
    }
    Ok(())
}

/// The multiples of `spacing` within `radius` of `centre`.
pub fn ball(centre: Vec3, radius: f64, spacing: f64) -> Vec<Vec3> {
    let steps = |axis: usize| {
        let step = |coordinate: f64| (coordinate / spacing).round() as i32;
        (step(centre[axis] - radius)..=step(centre[axis] + radius)).map(|i| f64::from(i) * spacing)
    };
    let mut points = Vec::new();
    for z in steps(2) {
        for y in steps(1) {
            let row = steps(0).map(|x| Vec3::new(x, y, z));
            // The slack keeps rounding from dropping some of the points on the surface.
            points.extend(row.filter(|point| (point - centre).norm() <= radius + 1e-9));
        }
    }
    points
}

/// A point is inside a closed surface if a ray from it crosses the surface an odd number of times.
fn inside(points: Vec<Vec3>, skull: &Surface) -> Vec<Vec3> {
    // Oblique, so that it does not run along the edges of a regular mesh.
    let ray = Vec3::new(0.3, 0.2, 1.0).map(f64::sqrt);
    // Per triangle: a corner, and the map from there to lengths along two edges and back along the ray.
    let frame = |corners: &[usize; 3]| {
        let [a, b, c] = corners.map(|corner| skull.points[corner]);
        Some((a, Matrix3::from_columns(&[b - a, c - a, -ray]).try_inverse()?))
    };
    let frames: Vec<(Vec3, Matrix3<f64>)> = skull.triangles.iter().filter_map(frame).collect();
    let is_inside = |point: &Vec3| {
        let hits = frames.iter().map(|(corner, inverse)| inverse * (point - corner));
        hits.filter(|hit| hit.min() >= 0.0 && hit.x + hit.y < 1.0).count() % 2 == 1
    };
    points.into_par_iter().filter(is_inside).collect()
}
