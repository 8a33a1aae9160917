//! Spheres fitted to points.

use crate::model::Vec3;
use crate::numeric::median;
use nalgebra::Matrix3;
use std::fmt;
use std::ops::RangeInclusive;

/// The scalp radii in metres that are accepted as a head's. The range was chosen to reach from a
/// premature baby's head to well above an adult's.
pub const HEAD_RADII: RangeInclusive<f64> = 0.04..=0.13;
/// Points lie in a plane if the determinant of their scatter, scaled to a trace of 1, is below this. A
/// whole sphere gives 1/27, and a disc with a hundredth of its width in depth about 1e-5.
const LEAST_VOLUME: f64 = 1e-5;
/// A point is an outlier beyond this many times the usual distance from the points' middle. It was chosen
/// to keep the whole head where the middle is off centre, as under a cap.
const OUTLIER_RADII: f64 = 2.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sphere {
    pub centre: Vec3,
    pub radius: f64,
}

impl Sphere {
    /// An adult's scalp, for when nothing is measured. The centre is the default of MNE-Python's
    /// `make_sphere_model`, and the radius is the default `head_size` of its standard montages.
    pub const TYPICAL: Self = Self { centre: Vec3::new(0.0, 0.0, 0.04), radius: 0.095 };

    /// The sphere through `points`, ignoring outliers. `None` if they lie in a plane.
    pub fn fit(points: &[Vec3]) -> Option<Self> {
        Self::fit_weighted(&without_outliers(points), |_| 1.0)
    }

    /// Minimises `Σ w (‖p − c‖² − r²)²`, which is linear in `c` and `r² − ‖c‖²`.
    pub fn fit_weighted(points: &[Vec3], weight: impl Fn(&Vec3) -> f64) -> Option<Self> {
        let total: f64 = points.iter().map(&weight).sum();
        let mean = points.iter().map(|point| point * weight(point)).sum::<Vec3>() / total;
        let (mut scatter, mut skew) = (Matrix3::zeros(), Vec3::zeros());
        for point in points {
            let (offset, share) = (point - mean, weight(point) / total);
            scatter += offset * offset.transpose() * share;
            skew += offset * (offset.norm_squared() * share / 2.0);
        }
        let spans_space = (scatter / scatter.trace()).determinant() > LEAST_VOLUME;
        let centre = scatter.cholesky().filter(|_| spans_space)?.solve(&skew);
        let radius = (scatter.trace() + centre.norm_squared()).sqrt();
        radius.is_finite().then_some(Self { centre: mean + centre, radius })
    }

    /// The sphere around `centre` that leaves half of `points` inside.
    pub fn around(centre: Vec3, points: &[Vec3]) -> Option<Self> {
        let radius = median(points.iter().map(|point| (point - centre).norm()))?;
        Some(Self { centre, radius })
    }

    /// How far `point` lies from the surface, as a fraction of the radius.
    pub fn misfit(&self, point: &Vec3) -> f64 {
        ((point - self.centre).norm() / self.radius - 1.0).abs()
    }

    pub fn direction(&self, point: &Vec3) -> Vec3 {
        (point - self.centre).normalize()
    }
}

impl fmt::Display for Sphere {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "centre {}, radius {:.1} mm", in_mm(&self.centre), self.radius * 1e3)
    }
}

pub fn in_mm(point: &Vec3) -> String {
    // Adding zero turns −0 into 0.
    let mm = point.map(|metres| (metres * 1e4).round() / 10.0 + 0.0);
    format!("({}, {}, {}) mm", mm.x, mm.y, mm.z)
}

/// Drops points far from the others, since one wrong point can distort a least-squares sphere.
fn without_outliers(points: &[Vec3]) -> Vec<Vec3> {
    let middle = Vec3::from_fn(|axis, _| median(points.iter().map(|p| p[axis])).unwrap_or(0.0));
    let reach = Sphere::around(middle, points).map_or(0.0, |bulk| OUTLIER_RADII * bulk.radius);
    points.iter().filter(|point| (*point - middle).norm() <= reach).copied().collect()
}
