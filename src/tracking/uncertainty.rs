//! How far off a dipole's position may be. docs/method.md has the method, and docs/accuracy.md its coverage.

use crate::model::Vec3;
use crate::solver::Estimate;

/// The largest radius, in metres. It was chosen to be more than a head's own, so it says only that
/// the source is somewhere in the head.
pub const UNKNOWN_RADIUS: f64 = 0.12;
/// How far other brain activity moves a dipole whose [`Estimate::prominence`] is 1, in metres. It
/// is calibrated on weak sources planted in real EEG, and docs/accuracy.md has the coverage that
/// results. For MEG it is an estimate.
const BACKGROUND: f64 = 0.045;
/// The grid's spacing is the median distance to the nearest neighbour, over about this many points.
/// The number was chosen to be small, since each takes a pass over the grid.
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

    /// How far off the position may be, in metres: the root sum of squares of the head model's
    /// error, the shift by other brain activity, and the fit's own spread.
    ///
    /// It holds the source 8 or 9 times in 10, but only with a noise estimate (a covariance, a
    /// baseline or flanks) and where that source dominates the window. With the default noise it
    /// says only how well the dipole is placed for whatever is strongest.
    pub fn radius(&self, dipole: &Estimate) -> f64 {
        let background = BACKGROUND / dipole.prominence.powi(2).max(1e-9);
        let of_fit =
            dipole.region.map_or(self.grid_spacing, |region| (region.trace() / 3.0).sqrt());
        self.model_error.hypot(background).hypot(of_fit).min(UNKNOWN_RADIUS)
    }
}
