//! Electrode positions that are probably wrong, wherever they came from.
//!
//! Each finding is a sentence for a warning. None changes a position, since a real cap may be unusual.

use super::sphere::Sphere;
use super::ten_five;
use crate::model::Vec3;
use crate::numeric::median;
use nalgebra::{Matrix3x4, Matrix4, Vector4};

/// An electrode's distance from the centre is compared with the median of this many nearest ones.
const NEIGHBOURS: usize = 4;
/// It lies off the scalp if the two differ by this share of the head's radius, 19 mm on an adult. On
/// MNE-Python's 32 built-in EEG caps the largest difference is 0.17, apart from one mastoid at 0.21.
const OFF_SCALP: f64 = 0.2;
/// An electrode lies far from its label's site beyond this many degrees. Neighbours of the 10-10 system are
/// 18° to 23° apart, and MNE-Python's 10-05 caps stay under this once the template is stretched to fit them.
const FAR_DEG: f64 = 14.0;
/// Caps differ most around the ears and the neck, so below the sphere's equator twice as much is allowed.
const LOW_SITES: f64 = 2.0;
/// With fewer electrodes, neighbours say little of each other, and stretching the template would hide any error.
const FEWEST: usize = 12;
/// Even a sphere through fewer than this is too unsure to give directions. Up to [`FEWEST`], an electrode
/// may lie this many times further from its site.
const FEWEST_FOR_A_SPHERE: usize = 8;
const SMALL_CAP: f64 = 3.0;
/// A cap is askew if its line from ear to ear is turned or tilted by more than this many degrees, which
/// moves a dipole by about 8 mm. MNE-Python's 10-05 caps stay far below it.
const ASKEW_DEG: f64 = 10.0;
/// The template is stretched to fit this share of the electrodes, those that fit it best. Up to two
/// in five can then be wrong, as when the rows of a table have slipped by one.
const BEST_SHARE: f64 = 0.6;
/// Picking those electrodes and stretching the template take turns this many times. The number was
/// chosen, not derived.
const ROUNDS: usize = 5;
/// The ridge that pulls the fitted stretch towards the identity, so that it is defined even if the
/// chosen electrodes lie in a plane. The value was chosen, and weighs as much as a tenth of an
/// electrode.
const RIDGE: f64 = 0.1;
/// The lowest ring of the 10-20 system lies just below the equator, and sites below this height are low.
const EQUATOR: f64 = -0.1;

/// Warnings about electrodes that seem misplaced. The positions are in head coordinates, and the label
/// of a channel that is not an electrode is empty.
pub fn misplaced(labels: &[&str], positions: &[Option<Vec3>]) -> Vec<String> {
    let points: Vec<Vec3> = positions.iter().flatten().copied().collect();
    let Some(sphere) = Sphere::fit(&points).filter(|_| points.len() >= FEWEST_FOR_A_SPHERE) else {
        return Vec::new();
    };
    let placed = || (0..labels.len()).filter_map(|at| Some((at, positions[at]?)));
    let off_scalp = placed().filter(|(_, point)| {
        points.len() >= FEWEST
            && height_above_neighbours(point, &points, &sphere).abs() > OFF_SCALP * sphere.radius
    });
    let sites = ten_five::directions(labels);
    let known: Vec<_> = placed()
        .filter_map(|(at, point)| Some((at, sites[at]?, sphere.direction(&point))))
        .collect();
    let (far, skew) = against_the_template(&known);
    let askew = (skew > ASKEW_DEG).then(|| {
        format!(
            "the electrodes are turned or tilted sideways by {skew:.0}° against their 10-05 labels; \
             unless the cap really sat so, check the fiducials and the positions' frame"
        )
    });
    let findings = [
        (
            off_scalp.map(|(at, _)| at).collect(),
            "above or below the scalp that their neighbours outline",
        ),
        (far, "far from the sites that their 10-05 labels name"),
    ];
    let sentence = |(rows, place): (Vec<usize>, &str)| {
        let names: Vec<_> = rows.iter().map(|&at| labels[at]).collect();
        (!names.is_empty()).then(|| {
            format!(
                "these electrodes lie {place}, and will pull the dipoles off: {}; correct their \
                 positions, or list them under input.bads",
                names.join(", ")
            )
        })
    };
    findings.into_iter().filter_map(sentence).chain(askew).collect()
}

fn height_above_neighbours(point: &Vec3, all: &[Vec3], sphere: &Sphere) -> f64 {
    let mut others: Vec<_> = all.iter().filter(|other| *other != point).collect();
    let nearness = |other: &Vec3| sphere.direction(other).dot(&sphere.direction(point));
    others.sort_by(|a, b| nearness(b).total_cmp(&nearness(a)));
    let reach = |point: &Vec3| (point - sphere.centre).norm();
    median(others.into_iter().take(NEIGHBOURS).map(reach)).map_or(0.0, |usual| reach(point) - usual)
}

/// The indices of the electrodes that lie far from the sites that their labels name, and the
/// angle in degrees between the cap's left–right axis and the template's. Each item of `known` holds an index, the site's direction on the template, and the measured direction. The
/// template is first stretched and shifted to fit the cap, by least squares.
fn against_the_template(known: &[(usize, Vec3, Vec3)]) -> (Vec<usize>, f64) {
    let with_one = |site: &Vec3| Vector4::new(site.x, site.y, site.z, 1.0);
    let degrees = |map: &Matrix3x4<f64>, (_, site, own): &(usize, Vec3, Vec3)| {
        (map * with_one(site)).angle(own).to_degrees()
    };
    let (mut map, mut sorted) = (Matrix3x4::identity(), known.to_vec());
    for _ in (0..ROUNDS).filter(|_| known.len() >= FEWEST) {
        sorted.sort_by(|a, b| degrees(&map, a).total_cmp(&degrees(&map, b)));
        let best = &sorted[..(BEST_SHARE * known.len() as f64) as usize];
        let spread: Matrix4<f64> =
            best.iter().map(|(_, site, _)| with_one(site) * with_one(site).transpose()).sum();
        let overlap: Matrix3x4<f64> =
            best.iter().map(|(_, site, own)| own * with_one(site).transpose()).sum();
        let inverse = (spread + Matrix4::identity() * RIDGE).try_inverse().unwrap_or_default();
        map = (overlap + Matrix3x4::identity() * RIDGE) * inverse;
    }
    let allowance = |site: &Vec3| match site.z < EQUATOR {
        _ if known.len() < FEWEST => SMALL_CAP,
        true => LOW_SITES,
        false => 1.0,
    };
    let is_far = |row: &&(usize, Vec3, Vec3)| degrees(&map, row) > FAR_DEG * allowance(&row.1);
    let far = known.iter().filter(is_far).map(|(at, ..)| *at).collect();
    (far, map.column(0).angle(&Vec3::x()).to_degrees())
}
