//! Converts timestamps from a sender's clock to the local one.

use crate::live::lsl::Offset;

/// How fast the offset may change, in seconds per second. Crystals drift a tenth of this at worst.
const SLEW: f64 = 1e-3;
/// If the offset changes by more than this many seconds plus the measurement's round trip, a clock was
/// set, and the offset follows at once. The value was chosen well above a measurement's usual error.
const STEP: f64 = 0.1;

/// Follows the measured offset smoothly, so that a new measurement does not look like a gap.
#[derive(Clone, Copy, Debug)]
pub struct ClockSync {
    seconds: f64,
    updated: f64,
}

impl ClockSync {
    pub fn new(first: Offset, now: f64) -> Self {
        Self { seconds: significant(first), updated: now }
    }

    /// What to add to the sender's timestamps at local time `now`.
    pub fn follow(&mut self, measured: Option<Offset>, now: f64) -> f64 {
        if let Some(measured) = measured {
            let change = significant(measured) - self.seconds;
            let most = SLEW * (now - self.updated).max(0.0);
            let was_set = change.abs() > STEP + measured.round_trip;
            self.seconds += if was_set { change } else { change.clamp(-most, most) };
        }
        self.updated = now;
        self.seconds
    }
}

/// The offset in seconds, or 0 if it is within its measurement error of zero. The sender is then taken
/// to share our clock, and its timestamps stay exact.
fn significant(offset: Offset) -> f64 {
    if offset.seconds.abs() <= offset.round_trip / 2.0 { 0.0 } else { offset.seconds }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offset(seconds: f64) -> Offset {
        Offset { seconds, round_trip: 4e-4 }
    }

    #[test]
    fn a_shared_clock_is_left_exact() {
        assert_eq!(ClockSync::new(offset(1e-4), 0.0).follow(Some(offset(-2e-5)), 5.0), 0.0);
    }

    #[test]
    fn a_new_measurement_is_approached_gently() {
        let mut sync = ClockSync::new(offset(50.0), 0.0);
        assert!((sync.follow(Some(offset(50.004)), 0.01) - 50.0).abs() < 2e-5);
        assert!((sync.follow(Some(offset(50.004)), 5.0) - 50.004).abs() < 1e-9);
    }

    #[test]
    fn a_clock_that_was_set_is_followed_at_once() {
        assert_eq!(ClockSync::new(offset(50.0), 0.0).follow(Some(offset(-7.0)), 0.01), -7.0);
    }
}
