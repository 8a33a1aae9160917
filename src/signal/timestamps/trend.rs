//! Whether a series of delays is level, or rises or falls at a steady pace.

use crate::numeric::median_in_place;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// How many points a trend is judged on. Fewer would find a drift sooner, and be misled by fewer
/// late arrivals. Sixteen bins of 0.2 s take 3.2 s.
pub const POINTS: usize = 16;
/// Delays are level if the line changes by no more than this, beyond their scatter. It is a fifth
/// of the error that sound timestamps may have.
const LEVEL_WITHIN_S: f64 = 0.0004;
/// Delays rise or fall only if the line changes by more than this, which is the error that sound
/// timestamps may have.
const LEAST_CHANGE_S: f64 = 0.002;
/// The change must also be this many times the scatter. The test is repeated five times a second
/// for hours, so neither noise nor one step in the delay may pass it.
const TIMES_SCATTER: f64 = 14.0;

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
        self.change.abs() <= LEVEL_WITHIN_S + self.scatter
    }

    /// Whether the delays clearly rise or fall. A trend can be neither level nor sloped.
    pub fn is_sloped(&self) -> bool {
        self.change.abs() > LEAST_CHANGE_S.max(TIMES_SCATTER * self.scatter)
    }
}
