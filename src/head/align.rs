//! From positions in any unit and frame to head coordinates.

use super::labels::label_key;
use super::settings::ModelSettings;
use super::sphere::{HEAD_RADII, Sphere, in_mm};
use super::ten_five;
use crate::formats::montage::{Axes, Montage};
use crate::model::Vec3;
use crate::numeric::median;
use crate::{Error, Result};
use nalgebra::{Matrix3, Rotation3};

/// The names that files give to the left ear, the nasion and the right ear, as `label_key` spells them.
/// The least ambiguous name comes first.
const FIDUCIALS: [&[&str]; 3] = [
    &["LPA", "FIDT9", "LEFTEAR", "LEFT", "LHJ"],
    &["NAS", "NASION", "FIDNZ", "NZ", "NA"],
    &["RPA", "FIDT10", "RIGHTEAR", "RIGHT", "RHJ"],
];
/// Electrodes contradict their 10-05 labels if their median angle from the template is above this. Real
/// caps lie within about 10° of it, and the limit was chosen at about twice that.
const LABEL_TOLERANCE_DEG: f64 = 22.0;
/// A numbered cap may have a few labels that are 10-05 ones by chance, such as `n1` and `n2`. So it
/// takes this many to overrule fiducials, a format's axes or stated ones.
const LABELS_TO_OVERRULE: usize = 4;

/// A cap is upright if the mean of its directions lies within 45° of z, whose cosine this is.
const UPRIGHT: f64 = 0.7;
/// Electrodes outline a head if their median distance from their sphere is under this share of its radius.
/// It was chosen to pass long heads and to refuse flat layouts for plotting.
const HEAD_MISFIT: f64 = 0.12;
/// Under this share they lie on a sphere by construction, as no measured cap does.
const IDEAL_MISFIT: f64 = 0.01;
/// A fiducial further from the sphere than this share of its radius is in another unit or frame.
const FIDUCIAL_MISFIT: f64 = 0.5;
/// Stated axes must put the cap's top within 60° of straight up, whose cosine this is.
const LEAST_UPRIGHT: f64 = 0.5;
/// Labels settle a rotation if the squares of their directions add up to this much along every axis. One
/// electrode 27° out of the plane of the others gives that.
const LEAST_LABEL_SPREAD: f64 = 0.2;
/// One asymmetry is clearly less than another below this share of it. The share was chosen so that a
/// doubtful cap is refused and not guessed at.
const CLEARLY_LESS: f64 = 0.6;
/// This much is added to the smaller first, so that two values near zero are never told apart.
const ASYMMETRY_FLOOR: f64 = 0.01;
/// A cap whose radius is this near to 1 holds unit vectors. No head has that radius in m, cm or mm.
const UNIT_RADIUS_TOLERANCE: f64 = 0.1;
/// A direction lies along an axis above this cosine. It exceeds √½, so at most one axis can match.
const ALONG_AXIS: f64 = 0.8;
/// In head coordinates, a head's centre lies within this many metres of the midline. This limit and the
/// next two were chosen to pass real heads, and to fail a cap that is centred on the origin.
const CENTRE_ASIDE: f64 = 0.02;
/// It lies within this many metres before or behind the ears.
const CENTRE_AHEAD: f64 = 0.035;
/// It lies this many metres above them.
const CENTRE_HEIGHTS: std::ops::Range<f64> = 0.02..0.075;

/// Electrodes in head coordinates.
pub struct Aligned {
    pub points: Vec<(String, Vec3)>,
    /// How the unit, the axes and the origin were found, for the log.
    pub found: String,
    pub doubt: Option<String>,
}

pub fn to_head(montage: &Montage, settings: &ModelSettings) -> Result<Aligned> {
    let keys: Vec<String> = montage.points.iter().map(|(label, _)| label_key(label)).collect();
    let find = |name: &&str| keys.iter().position(|key| key == name);
    let fiducials = FIDUCIALS.map(|names| names.iter().find_map(find));
    // Nz is an electrode of the 10-05 system as well.
    let is_electrode = |row: &usize| keys[*row] == "NZ" || !fiducials.contains(&Some(*row));
    let rows = (0..keys.len()).filter(is_electrode);
    let (labels, points): (Vec<&str>, Vec<Vec3>) =
        rows.map(|row| (montage.points[row].0.as_str(), montage.points[row].1)).unzip();

    let cloud = ElectrodeCloud::new(&labels, &points)?;
    let (scale, unit) = scale(&cloud, montage.unit, settings)?;
    let mut doubt = None;
    let (rotation, shift, frame) = if let [Some(left), Some(nasion), Some(right)] = fiducials {
        let (rotation, origin) =
            cloud.by_fiducials([left, nasion, right].map(|row| montage.points[row].1))?;
        (rotation, -(rotation * origin) * scale, "axes and origin from the fiducials".to_owned())
    } else {
        let (rotation, axes) = match settings.axes {
            Some(stated) if montage.axes != Axes::Defined => cloud.stated_axes(stated)?,
            _ => cloud.axes(montage.axes, scale).inspect(|(rotation, axes)| {
                doubt = cloud.doubt_axes(rotation, axes).filter(|_| montage.axes != Axes::Unknown);
            })?,
        };
        let centre = rotation * cloud.sphere.centre * scale;
        let (shift, origin) = origin(centre, cloud.sphere.radius * scale, settings);
        (rotation, shift, format!("{axes}; {origin}"))
    };
    let is_settled = montage.axes == Axes::Defined || fiducials.iter().all(Option::is_some);
    let unused =
        if is_settled && settings.axes.is_some() { ", so head.axes is not used" } else { "" };
    let frame = format!("{frame}{unused}");
    let placed = points.iter().map(|point| rotation * point * scale + shift);
    let points = labels.into_iter().map(str::to_owned).zip(placed).collect();
    Ok(Aligned { points, found: format!("{unit}; {frame}"), doubt })
}

/// The result of checking electrodes that are stated to be in head coordinates.
pub struct Standing {
    /// Whether the positions are rotated or mirrored against their 10-05 labels.
    pub is_turned: bool,
    /// The centre of their sphere, if it does not lie above the ears as a head's does.
    pub odd_centre: Option<Vec3>,
    pub doubt: Option<String>,
}

/// Checks electrodes that are stated to be in head coordinates. `None` if no sphere fits them, so that
/// they cannot be judged.
pub fn standing(labels: &[&str], points: &[Vec3]) -> Option<Standing> {
    let cloud = ElectrodeCloud::new(labels, points).ok()?;
    let (kept, centre) = (Matrix3::identity(), cloud.sphere.centre);
    Some(Standing {
        is_turned: cloud.check_labels(&kept, LABELS_TO_OVERRULE).is_err(),
        odd_centre: Some(centre).filter(|centre| !is_head_centre(centre)),
        doubt: cloud.doubt_axes(&kept, ""),
    })
}

/// Electrodes in their file's own frame.
struct ElectrodeCloud {
    sphere: Sphere,
    /// The unit direction of every electrode from the sphere's centre.
    directions: Vec<Vec3>,
    /// For those with 10-05 labels: the direction here, and that on the template.
    known: Vec<(Vec3, Vec3)>,
    is_ideal_sphere: bool,
}

impl ElectrodeCloud {
    fn new(labels: &[&str], points: &[Vec3]) -> Result<Self> {
        let misfit = |sphere: &Sphere| median(points.iter().map(|point| sphere.misfit(point)));
        let sphere = Sphere::fit(points).filter(|s| misfit(s) < Some(HEAD_MISFIT)).ok_or_else(|| {
            Error::input(
                format!("the {} electrode positions do not outline a head", points.len()),
                "give a head.montage with x, y and z of at least 4 electrodes, not all in a plane",
            )
        })?;
        let directions: Vec<Vec3> = points.iter().map(|point| sphere.direction(point)).collect();
        let pairs = directions.iter().zip(ten_five::directions(labels));
        let known = pairs.filter_map(|(here, template)| Some((*here, template?))).collect();
        Ok(Self {
            sphere,
            directions,
            known,
            is_ideal_sphere: misfit(&sphere) < Some(IDEAL_MISFIT),
        })
    }

    /// The rotation to head axes, and the head's origin: x runs through the ears, y to the nasion.
    fn by_fiducials(&self, [left, nasion, right]: [Vec3; 3]) -> Result<(Matrix3<f64>, Vec3)> {
        let x = (right - left).normalize();
        let origin = left + x * x.dot(&(nasion - left));
        let y = (nasion - origin).normalize();
        let rotation = Matrix3::from_columns(&[x, y, x.cross(&y)]).transpose();
        let on_head =
            [left, nasion, right].iter().all(|point| self.sphere.misfit(point) < FIDUCIAL_MISFIT);
        let apart = (right - left).norm().min((nasion - origin).norm()) > self.sphere.radius / 2.0;
        if !(on_head && apart) {
            return Err(Error::input(
                "the fiducials do not lie around the head that the electrodes outline",
                "give Nz, LPA and RPA in the same unit and frame as the electrodes",
            ));
        }
        if (rotation * self.top()).z < 0.0 {
            return Err(Error::input(
                "the fiducials put the electrodes below the ears",
                "LPA and RPA are swapped, or one axis is mirrored; correct the montage",
            ));
        }
        self.check_labels(&rotation, LABELS_TO_OVERRULE)?;
        Ok((rotation, origin))
    }

    /// The axes that `head.axes` states, unless the electrodes contradict them.
    fn stated_axes(&self, axes: Matrix3<f64>) -> Result<(Matrix3<f64>, String)> {
        if (axes * self.top()).normalize().z < LEAST_UPRIGHT {
            return Err(Error::input(
                format!(
                    "with x, y, z pointing {}, the cap is not on top of the head",
                    describe(&axes)
                ),
                "correct head.axes",
            ));
        }
        self.check_labels(&axes, LABELS_TO_OVERRULE)?;
        Ok((axes, format!("x, y, z point {} by head.axes", describe(&axes))))
    }

    /// The rotation to head axes when there are no fiducials, and how it was found.
    fn axes(&self, format: Axes, scale: f64) -> Result<(Matrix3<f64>, String)> {
        if let Some(rotation) = self.rotation_by_labels() {
            self.check_labels(&rotation, LABELS_TO_OVERRULE)?;
            let Some(axes) = nearest_axes(&rotation) else {
                return Ok((rotation, "turned to match the 10-05 labels".to_owned()));
            };
            return Ok((axes, format!("x, y, z point {} by the 10-05 labels", describe(&axes))));
        }
        let upright = self.top().z > 0.0;
        if upright && format != Axes::Unknown {
            self.check_labels(&Matrix3::identity(), LABELS_TO_OVERRULE)?;
            Ok((Matrix3::identity(), "axes as the format defines them".to_owned()))
        } else if upright && self.looks_right_front_up(scale) {
            self.check_labels(&Matrix3::identity(), 1)?;
            let note = "x, y, z taken to point right, front, up from the cap's shape alone";
            Ok((Matrix3::identity(), note.to_owned()))
        } else {
            Err(Error::input(
                "the electrodes' axes are ambiguous: there are no fiducials and no 10-05 labels",
                "state where x, y and z point, as in head.axes: [right, front, up], or give a \
                 head.montage with rows for the fiducials Nz, LPA and RPA",
            ))
        }
    }

    /// A warning if a file states that its axes point right, front and up, but the electrodes suggest
    /// otherwise. `rotation` is the correction that was found, and `how` describes it.
    fn doubt_axes(&self, rotation: &Matrix3<f64>, how: &str) -> Option<String> {
        if *rotation != Matrix3::identity() {
            return Some(format!(
                "the electrodes' positions do not have the axes that their file states, so they are \
                 turned ({how}); anything else that was made from them is wrong"
            ));
        }
        let has_labels = self.known.len() >= LABELS_TO_OVERRULE;
        let is_whole = self.top().normalize().z > UPRIGHT;
        (!has_labels && is_whole && is_clearly_less(self.asymmetry(1), self.asymmetry(0))).then(|| {
            "the cap is more alike from front to back than from left to right, so its nose probably \
             lies along x, and not along y as its file states; give the positions in a plain table \
             under head.montage, with head.axes"
                .to_owned()
        })
    }

    /// Orthogonal Procrustes, `U Vᵀ` of `Σ template · hereᵀ`, if the labels span all three axes.
    /// It may mirror: the labels say which side is the left.
    fn rotation_by_labels(&self) -> Option<Matrix3<f64>> {
        let spread: Matrix3<f64> = self.known.iter().map(|(_, t)| t * t.transpose()).sum();
        if self.known.len() < 4 || spread.symmetric_eigenvalues().min() < LEAST_LABEL_SPREAD {
            return None;
        }
        let overlap: Matrix3<f64> = self.known.iter().map(|(here, t)| t * here.transpose()).sum();
        let svd = overlap.try_svd(true, true, f64::EPSILON, 100)?;
        Some(svd.u? * svd.v_t?)
    }

    /// Refuses a `rotation` that the 10-05 labels contradict, if there are at least `fewest`.
    fn check_labels(&self, rotation: &Matrix3<f64>, fewest: usize) -> Result<()> {
        let angles = self.known.iter().map(|(here, t)| (rotation * here).angle(t).to_degrees());
        match median(angles).filter(|_| self.known.len() >= fewest) {
            Some(angle) if angle > LABEL_TOLERANCE_DEG => Err(Error::input(
                format!("the electrodes lie a median of {angle:.0}° from where their labels say"),
                "check that labels, positions, fiducials and head.axes belong together, or give a \
                 head.montage",
            )),
            _ => Ok(()),
        }
    }

    /// The sum of the electrodes' directions. It points upwards, since a cap covers the top of the head.
    fn top(&self) -> Vec3 {
        self.directions.iter().sum()
    }

    /// Whether the cap's shape suggests that x, y and z point right, front and up. The main clue is that
    /// a cap is more symmetric from left to right than from front to back.
    fn looks_right_front_up(&self, scale: f64) -> bool {
        let (across_x, across_y) = (self.asymmetry(0), self.asymmetry(1));
        let centre = self.sphere.centre * scale;
        let forward_of_ears = is_head_centre(&centre) && centre.y > centre.x.abs();
        self.top().normalize().z > UPRIGHT
            && (is_clearly_less(across_x, across_y)
                || forward_of_ears && !is_clearly_less(across_y, across_x))
    }

    /// The mean distance from an electrode's mirror image to the nearest electrode.
    fn asymmetry(&self, axis: usize) -> f64 {
        let gap = |direction: &Vec3| {
            let mut image = *direction;
            image[axis] = -image[axis];
            self.directions.iter().map(|other| (other - image).norm()).fold(f64::MAX, f64::min)
        };
        self.directions.iter().map(gap).sum::<f64>() / self.directions.len() as f64
    }
}

/// Compares two asymmetries. The margin keeps rounding from deciding for a cap that is symmetric both ways.
fn is_clearly_less(one: f64, other: f64) -> bool {
    one + ASYMMETRY_FLOOR < CLEARLY_LESS * other
}

/// Metres per unit of the file. The cap's size decides: heads differ by less than a factor of 10,
/// so only one unit can fit.
fn scale(
    cloud: &ElectrodeCloud,
    declared: Option<f64>,
    settings: &ModelSettings,
) -> Result<(f64, String)> {
    let radius = cloud.sphere.radius;
    let units = [(1.0, "m"), (1e-2, "cm"), (1e-3, "mm")];
    if let Some((unit, name)) = units.iter().find(|(u, _)| HEAD_RADII.contains(&(radius * u))) {
        let contradicted = declared.is_some_and(|declared| declared != *unit);
        let remark = if contradicted { ", although they declare another unit" } else { "" };
        return Ok((*unit, format!("in {name} by their size{remark}")));
    }
    if cloud.is_ideal_sphere || (radius - 1.0).abs() < UNIT_RADIUS_TOLERANCE {
        let head = settings.radius.unwrap_or(Sphere::TYPICAL.radius);
        return Ok((head / radius, format!("directions only, scaled to {:.0} mm", head * 1e3)));
    }
    Err(Error::input(
        format!("the electrodes outline a radius of {radius:.4}, which is no head in m, cm or mm"),
        "give a head.montage in one of those units",
    ))
}

/// The exchange of axes that `rotation` amounts to, if there is one. A small remaining tilt
/// against the template is kept, since it belongs to the subject's head.
fn nearest_axes(rotation: &Matrix3<f64>) -> Option<Matrix3<f64>> {
    let axes = rotation.map(|cosine| if cosine.abs() > ALONG_AXIS { cosine.signum() } else { 0.0 });
    let tilt = Rotation3::from_matrix_unchecked(rotation * axes.transpose()).angle();
    (axes.determinant() != 0.0 && tilt.to_degrees() < LABEL_TOLERANCE_DEG).then_some(axes)
}

fn describe(axes: &Matrix3<f64>) -> String {
    const WAYS: [[&str; 2]; 3] = [["left", "right"], ["back", "front"], ["down", "up"]];
    let ways = axes.column_iter().map(|way| WAYS[way.iamax()][usize::from(way.sum() > 0.0)]);
    ways.collect::<Vec<_>>().join(", ")
}

/// Whether a sphere's centre lies where a head's does in head coordinates: near the midline, and 20 to
/// 75 mm above the ears. The limits were chosen generously around the usual (0, 0, 40) mm.
fn is_head_centre(centre: &Vec3) -> bool {
    centre.x.abs() < CENTRE_ASIDE
        && centre.y.abs() < CENTRE_AHEAD
        && CENTRE_HEIGHTS.contains(&centre.z)
}

/// The shift to an origin between the ears, for a sphere at `centre`, and the reason for it.
fn origin(centre: Vec3, radius: f64, settings: &ModelSettings) -> (Vec3, String) {
    if is_head_centre(&centre) {
        return (Vec3::zeros(), "origin kept, since it lies between the ears".to_owned());
    }
    let typical = Sphere::TYPICAL.centre * (radius / Sphere::TYPICAL.radius);
    let target = settings.origin.unwrap_or(typical);
    (target - centre, format!("no fiducials, so their centre is put at {}", in_mm(&target)))
}
