//! Fitting a cap or a head shape to the scalp of an MRI.
//!
//! Fiducials fix the axes, but they say little about a head's size and height. So the head's sphere
//! is matched to the scalp's, and each point keeps its direction from the centre.

use super::builtin::spiral;
use super::sphere::{HEAD_RADII, Sphere};
use crate::formats::fif::Surface;
use crate::model::{Affine, Vec3};
use crate::{Error, Result};
use nalgebra::{Matrix3, Rotation3};

/// An ideal cap has the nasion and the inion at one height, but a real inion lies above the plane
/// of the ears and the nasion. So on a real head the cap leans forward by about this much.
const LEAN_DEG: f64 = 8.0;
/// The share of all directions that a whole cap covers.
const CAP_COVER: f64 = 0.6;
/// A whole cap is stood in for by this many points on the scalp. The number was chosen to be like
/// that of a dense real cap.
const CAP_POINTS: usize = 100;
/// Fewer points than this may be a patch, whose sphere is not the head's. The number was chosen,
/// not derived.
const FEWEST_POINTS: usize = 15;
/// Points also count as a patch if the mean of their directions from the centre is longer than
/// this. It is 0.5 for half a sphere, and this value for a quarter of one.
const LONGEST_MEAN_DIRECTION: f64 = 0.75;

/// The rotation that tilts a template cap forward, to where it sits on a real head.
pub fn lean() -> Rotation3<f64> {
    Rotation3::from_axis_angle(&Vec3::x_axis(), -LEAN_DEG.to_radians())
}

/// The sphere of the part of the scalp that a whole cap covers.
pub fn sphere_of(scalp: &Surface) -> Result<Sphere> {
    sphere_along(scalp, &spiral(CAP_POINTS, CAP_COVER).collect::<Vec<_>>())
}

/// Points on that part of the scalp, evenly spread as seen from `centre`.
pub fn whole_cap(scalp: &Surface, centre: &Vec3) -> Result<Vec<Vec3>> {
    spiral(CAP_POINTS, CAP_COVER).map(|direction| exit(scalp, centre, &direction)).collect()
}

/// The centre of `scalp`, and the transform that takes each electrode's position to its direction from
/// that centre. `outline` holds all measured positions. It is empty for a cap that is known only by its
/// labels, whose positions are directions already.
pub fn directions(outline: &[Vec3], is_ideal: bool, scalp: &Surface) -> Result<(Vec3, Affine)> {
    let towards = |centre: Vec3| Affine { matrix: Matrix3::identity(), shift: -centre };
    let own_centre = Sphere::fit(outline).map_or(Vec3::zeros(), |sphere| sphere.centre);
    if is_ideal {
        let lean = Affine { matrix: lean().into(), shift: Vec3::zeros() };
        return Ok((sphere_of(scalp)?.centre, towards(own_centre).then(&lean)));
    }
    match similarity(outline, scalp)? {
        Some(fit) => Ok((fit.apply(&own_centre), towards(own_centre))),
        // For a patch of electrodes, the fiducials are all that there is to go by.
        None => sphere_of(scalp).map(|sphere| (sphere.centre, towards(sphere.centre))),
    }
}

/// The shift and scale that take a head, given by points on it, to `scalp`. `None` if the points
/// do not outline a head.
pub fn similarity(points: &[Vec3], scalp: &Surface) -> Result<Option<Affine>> {
    let head = Sphere::fit(points).filter(|sphere| HEAD_RADII.contains(&sphere.radius));
    let Some(head) = head.filter(|_| points.len() >= FEWEST_POINTS) else { return Ok(None) };
    let directions: Vec<Vec3> = points.iter().map(|point| head.direction(point)).collect();
    if directions.iter().sum::<Vec3>().norm() > LONGEST_MEAN_DIRECTION * points.len() as f64 {
        return Ok(None);
    }
    let target = sphere_along(scalp, &directions)?;
    let scale = target.radius / head.radius;
    Ok(Some(Affine {
        matrix: Matrix3::identity() * scale,
        shift: target.centre - head.centre * scale,
    }))
}

/// The sphere through the points of the scalp that lie in `directions` from its own centre.
fn sphere_along(scalp: &Surface, directions: &[Vec3]) -> Result<Sphere> {
    /// The points depend on the centre and the centre on the points, so the fit is repeated this
    /// many times. The number was chosen, not derived.
    const ROUNDS: usize = 4;
    (0..ROUNDS).try_fold(Sphere::TYPICAL, |sphere, _| {
        let points = directions.iter().map(|direction| exit(scalp, &sphere.centre, direction));
        Sphere::fit(&points.collect::<Result<Vec<_>>>()?).ok_or_else(misplaced)
    })
}

/// Where a ray from inside the head leaves the scalp for the last time (Möller and Trumbore 1997).
pub fn exit(scalp: &Surface, from: &Vec3, direction: &Vec3) -> Result<Vec3> {
    // Lets a ray through an edge meet the triangles on both sides, despite rounding.
    const SLACK: f64 = 1e-9;
    let length = |corners: &[usize; 3]| {
        let [a, b, c] = corners.map(|corner| scalp.points[corner]);
        let (first, second, start) = (b - a, c - a, from - a);
        let (p, q) = (direction.cross(&second), start.cross(&first));
        let hit = Vec3::new(start.dot(&p), direction.dot(&q), second.dot(&q)) / first.dot(&p);
        (hit.iter().all(|&part| part > -SLACK) && hit.x + hit.y < 1.0 + SLACK).then_some(hit.z)
    };
    let lengths = scalp.triangles.iter().filter_map(length).filter(|length| length.is_finite());
    Ok(from + direction * lengths.reduce(f64::max).ok_or_else(misplaced)?)
}

fn misplaced() -> Error {
    Error::input(
        "the scalp of anatomy.subject does not enclose the middle of the head",
        "check that the head-to-MRI transform and the surface in its bem folder are this subject's",
    )
}
