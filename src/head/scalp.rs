//! Choosing the sphere that stands for the head.

use super::electrodes::{Cap, PositionSource, is_position};
use super::settings::ModelSettings;
use super::sphere::{HEAD_RADII, Sphere, in_mm};
use super::{coregistration, eeg, opm};
use crate::formats::fif::Surface;
use crate::model::{Affine, Header, Landmark, Vec3};
use crate::{Error, Result};

/// A sphere is fitted to digitised points only if there are this many. Fewer may well cover only a small
/// part of the head. The number was chosen, not derived.
const FEWEST_FOR_SPHERE: usize = 15;
/// Overlapping spheres need this many points, since each sensor's sphere rests on those near it.
/// The number was chosen as twice that for one sphere.
const FEWEST_FOR_OVERLAPPING: usize = 30;
/// Points surround a head if the mean of their directions from its centre is shorter than this in the
/// plane of the ears and the nasion. Three real head shapes give 0.09 to 0.22, and a patch nearly 1.
const MOST_ONE_SIDED: f64 = 0.55;

/// The sphere, and where it comes from. What the settings leave open is fitted to the first of:
/// a cap on the MRI's scalp, a montage, the inner skull, the head shape, the electrodes, the MRI's
/// scalp, an array of OPMs. Without any, the head is typical.
pub fn choose(
    header: &Header,
    cap: Option<&Cap>,
    settings: &ModelSettings,
) -> Result<(Sphere, String)> {
    check(settings)?;
    let outline = |source| cap.filter(|cap| cap.source == source).map(|cap| cap.outline.clone());
    let digitised = |kinds| {
        Some(head_shape(header, kinds))
            .filter(|p| p.len() >= FEWEST_FOR_SPHERE && surround_a_head(p))
    };
    let fitted_cap = cap.filter(|cap| cap.on_scalp).map(|cap| cap.outline.clone());
    let mri = settings
        .scalp
        .as_ref()
        .map(|scalp| coregistration::whole_cap(scalp, &coregistration::sphere_of(scalp)?.centre));
    let candidates = [
        ("the cap on the MRI's scalp", fitted_cap, 1.0),
        ("the montage", outline(PositionSource::Montage), 1.0),
        (
            "the inner skull",
            settings.inner_skull.clone().map(|skull| skull.points),
            eeg::BRAIN_RADIUS,
        ),
        ("the head shape", digitised(&[Landmark::Scalp]), 1.0),
        ("the electrodes", outline(PositionSource::Header), 1.0),
        ("the digitised points", digitised(&[Landmark::Scalp, Landmark::Electrode]), 1.0),
        ("the MRI's scalp", mri.transpose()?, 1.0),
        ("the scalp under the OPMs", opm::scalp_under(header), 1.0),
    ];
    let fitted = candidates.into_iter().find_map(|(name, points, share)| {
        let sphere = match settings.origin {
            Some(origin) => Sphere::around(origin, &points?),
            None => Sphere::fit(&points?),
        }?;
        let scalp = Sphere { radius: sphere.radius / share, ..sphere };
        HEAD_RADII.contains(&scalp.radius).then(|| (scalp, format!("fitted to {name}")))
    });
    let (found, reason) = fitted.unwrap_or((Sphere::TYPICAL, "of a typical head".to_owned()));
    let sphere = Sphere {
        centre: settings.origin.unwrap_or(found.centre),
        radius: settings.radius.unwrap_or(found.radius),
    };
    let reason = match (settings.origin, settings.radius) {
        (Some(_), Some(_)) => "as configured".to_owned(),
        (Some(_), None) => format!("centre as configured, radius {reason}"),
        (None, Some(_)) => format!("radius as configured, centre {reason}"),
        (None, None) => reason,
    };
    Ok((sphere, reason))
}

fn check(settings: &ModelSettings) -> Result<()> {
    if let Some(radius) = settings.radius.filter(|radius| !HEAD_RADII.contains(radius)) {
        let (least, most) = (HEAD_RADII.start() * 1e3, HEAD_RADII.end() * 1e3);
        return Err(Error::input(
            format!("a sphere of radius {} mm is no head", radius * 1e3),
            format!("set head.sphere.radius_mm to the scalp's radius, {least} to {most} mm"),
        ));
    }
    let in_head = |origin: &Vec3| origin.norm() <= *HEAD_RADII.end();
    if let Some(origin) = settings.origin.filter(|origin| !in_head(origin)) {
        return Err(Error::input(
            format!("the sphere's centre {} lies outside the head", in_mm(&origin)),
            "give head.sphere.origin_mm in head coordinates, such as [0, 0, 40]",
        ));
    }
    Ok(())
}

/// The points that overlapping spheres are fitted to, and their name.
pub fn surface(header: &Header, settings: &ModelSettings) -> Result<(Vec<Vec3>, &'static str)> {
    if let Some(inner_skull) = &settings.inner_skull {
        return Ok((inner_skull.points.clone(), "the inner skull"));
    }
    let points = head_shape(header, &[Landmark::Scalp, Landmark::Electrode]);
    if points.len() < FEWEST_FOR_OVERLAPPING || !surround_a_head(&points) {
        return Err(Error::input(
            format!(
                "overlapping spheres need {FEWEST_FOR_OVERLAPPING} points all around the head, \
                 and the header's {} are too few or on one side",
                points.len()
            ),
            "give an inner-skull surface, or a recording with a head shape under input.info",
        ));
    }
    Ok((points, "the head shape"))
}

/// The shift and scale that take the digitised head to `scalp`, if there is a whole head.
pub fn fit_head_shape(header: &Header, scalp: &Surface) -> Result<Option<Affine>> {
    let points = head_shape(header, &[Landmark::Scalp, Landmark::Electrode]);
    if surround_a_head(&points) { coregistration::similarity(&points, scalp) } else { Ok(None) }
}

/// The median distance between the digitised head and `scalp`, along the radius.
pub fn head_shape_misfit(header: &Header, scalp: &Surface) -> Result<Option<f64>> {
    let points = head_shape(header, &[Landmark::Scalp, Landmark::Electrode]);
    let centre = coregistration::sphere_of(scalp)?.centre;
    let gap =
        |p: &Vec3| Some((coregistration::exit(scalp, &centre, &(p - centre)).ok()? - p).norm());
    Ok(crate::numeric::median(points.iter().filter_map(gap))
        .filter(|_| points.len() >= FEWEST_FOR_SPHERE))
}

/// Whether there are enough digitised points for a sphere, but all on one side of the head.
pub fn has_only_a_patch(header: &Header) -> bool {
    let on_head = header.head_points.iter().filter(|point| point.landmark == Landmark::Scalp);
    on_head.count() >= FEWEST_FOR_SPHERE
        && !surround_a_head(&head_shape(header, &[Landmark::Scalp, Landmark::Electrode]))
}

/// Whether points in head coordinates lie all around the head. They are judged from a typical head's
/// centre, because a sphere fitted to points on the forehead alone would be small and seem surrounded.
fn surround_a_head(points: &[Vec3]) -> bool {
    let sum: Vec3 = points.iter().map(|point| Sphere::TYPICAL.direction(point)).sum();
    sum.xy().norm() < MOST_ONE_SIDED * points.len() as f64
}

/// Digitised points of these kinds, less those on the face, which is no part of the sphere. A head
/// shape that covers only one side gives way to the electrodes, since its many points would outweigh them.
fn head_shape(header: &Header, kinds: &[Landmark]) -> Vec<Vec3> {
    let of = |kinds: &[Landmark]| -> Vec<Vec3> {
        let points = header.head_points.iter().filter(|point| kinds.contains(&point.landmark));
        let on_face = |point: &Vec3| point.z < 0.0 && point.y > 0.0;
        points.map(|point| point.position).filter(|p| is_position(p) && !on_face(p)).collect()
    };
    let (shape, electrodes) = (of(&[Landmark::Scalp]), of(&[Landmark::Electrode]));
    let gives_way = !surround_a_head(&shape) && electrodes.len() >= FEWEST_FOR_SPHERE;
    if gives_way && kinds.contains(&Landmark::Electrode) { electrodes } else { of(kinds) }
}
