//! Whether a series of delays is level, or rises or falls at a steady pace.

use crate::numeric::median_in_place;

/// How many points a trend is judged on.
pub const POINTS: usize = 16;

/// A robust line through `(time, delay)` points.
pub struct Trend {
    pub slope: f64,
    /// From the first point's time to the last one's.
    change: f64,
    /// Three quarters of the points are this close to the line.
    scatter: f64,
}

impl Trend {
    /// Theil and Sen's estimate: the median of the slopes between all pairs of points.
    pub fn fit(points: &[(f64, f64); POINTS]) -> Self {
        let mut slopes = [0.0; POINTS * (POINTS - 1) / 2];
        let pairs = (0..POINTS).flat_map(|late| (0..late).map(move |early| (early, late)));
        for (slope, (early, late)) in slopes.iter_mut().zip(pairs) {
            *slope = (points[late].1 - points[early].1) / (points[late].0 - points[early].0);
        }
        let slope = median_in_place(&mut slopes).unwrap_or(0.0);
        let mut levels = points.map(|(time, delay)| delay - slope * (time - points[0].0));
        let level = median_in_place(&mut levels).unwrap_or(0.0);
        let mut misses = levels.map(|other| (other - level).abs());
        misses.sort_unstable_by(f64::total_cmp);
        let change = slope * (points[POINTS - 1].0 - points[0].0);
        Self { slope, change, scatter: misses[POINTS * 3 / 4] }
    }

    pub fn is_level(&self) -> bool {
        self.change.abs() <= 0.0004 + self.scatter
    }

    /// The test is repeated five times a second for hours, so neither noise nor one step in the
    /// delay may pass it.
    pub fn is_sloped(&self) -> bool {
        self.change.abs() > 0.002_f64.max(14.0 * self.scatter)
    }
}
