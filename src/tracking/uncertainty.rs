//! How far off a dipole's position may be. docs/method.md has the method, and docs/accuracy.md its coverage.

use crate::model::Vec3;
use crate::solver::Estimate;

/// A radius this large says only that the source is somewhere in the head.
pub const UNKNOWN_RADIUS: f64 = 0.12;
/// How far the background moves a dipole whose prominence is 1, in metres.
const BACKGROUND: f64 = 0.045;
/// The grid's spacing is measured at this many points.
const PROBES: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Uncertainty {
    model_error: f64,
    grid_spacing: f64,
}

impl Uncertainty {
    /// `model_error` is how far the head model itself moves a dipole, in metres.
    pub fn new(model_error: f64, points: &[Vec3]) -> Self {
        let to_nearest = |point: &Vec3| {
            let distances = points.iter().map(|other| (other - point).norm_squared());
            distances.filter(|&squared| squared > 0.0).reduce(f64::min).map(f64::sqrt)
        };
        let probes = points.iter().step_by(points.len() / PROBES + 1);
        let grid_spacing = crate::numeric::median(probes.filter_map(to_nearest)).unwrap_or(0.0);
        Self { model_error, grid_spacing }
    }

    /// The radius that holds the source about 9 times in 10, in metres.
    pub fn radius(&self, dipole: &Estimate) -> f64 {
        let background = BACKGROUND / dipole.prominence.powi(2).max(1e-9);
        let of_fit =
            dipole.region.map_or(self.grid_spacing, |region| (region.trace() / 3.0).sqrt());
        self.model_error.hypot(background).hypot(of_fit).min(UNKNOWN_RADIUS)
    }
}
