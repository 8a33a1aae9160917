//! Whether timestamps are exact, and how many samples exact ones show to be lost.
//!
//! Exact stamps lie a whole number of periods apart, to within rounding. Jitter hardly ever does.

/// A sender's stamps count as exact once they have been so for this many seconds. The value trades
/// finding lost samples from the start against trusting a short run of even stamps, and was chosen,
/// not derived.
const FIRST_EXACT: f64 = 0.25;
/// The stamps within a chunk are evenly spaced, however much the chunk as a whole jitters. So a
/// sender that has jittered must be exact for this many seconds, which was chosen to be longer than
/// any usual chunk.
const LONGEST_CHUNK: f64 = 2.5;
/// The true period may be off the declared one by this share. Crystals stay far within it.
const PERIOD_TOLERANCE: f64 = 0.01;
/// A step between stamps counts as a whole number of periods to within this share of a period. The
/// value was chosen so small that a jittered step seldom passes by chance.
const STEP_TOLERANCE: f64 = 0.002;
/// This many seconds are added to that tolerance, since some senders round their stamps to
/// microseconds.
const ROUNDING: f64 = 1e-6;
/// The true period is a running mean over about this many steps, which averages their rounding out.
const PERIOD_MEMORY: f64 = 16.0;

/// Watches the steps between the stamps of one stream.
pub struct Spacing {
    declared_period: f64,
    /// The true period, once a step has been of about the declared length. Until then, longer
    /// steps may as well come from a lower rate.
    period: Option<f64>,
    /// For how many seconds each step has been whole.
    exact_for: f64,
    ever_jittered: bool,
}

impl Spacing {
    pub fn new(rate_hz: f64) -> Self {
        Self {
            declared_period: rate_hz.recip(),
            period: None,
            exact_for: 0.0,
            ever_jittered: false,
        }
    }

    /// Whether the sender has shown its stamps to be exact.
    pub fn is_exact(&self) -> bool {
        self.exact_for >= if self.ever_jittered { LONGEST_CHUNK } else { FIRST_EXACT }
    }

    /// Whether the exact stamps so far may be one chunk, and this step the jitter at its end.
    pub fn may_end_a_chunk(&self, step: f64) -> bool {
        self.exact_for < LONGEST_CHUNK && self.whole_periods(step.abs()).is_none()
    }

    /// Takes the next step in seconds, and returns how many samples it shows to be lost.
    pub fn observe(&mut self, step: f64) -> u64 {
        let lost = self.lost_in(step);
        if let Some((periods, period)) = self.whole_periods(step).zip(self.period.as_mut()) {
            *period += (step / periods - *period) / PERIOD_MEMORY;
            // One long step is no more evidence than a short one.
            self.exact_for += step.min(FIRST_EXACT / 2.0);
        } else {
            self.ever_jittered |= self.period.is_some() || self.is_off_any_multiple(step);
            self.exact_for = 0.0;
            if (step / self.declared_period - 1.0).abs() < PERIOD_TOLERANCE {
                self.period = Some(step);
            }
        }
        lost
    }

    /// How many samples this step would show to be lost. A sender that has never jittered is
    /// believed at once, since it may be losing samples from the start.
    pub fn lost_in(&self, step: f64) -> u64 {
        let periods = self.whole_periods(step).filter(|_| self.is_exact() || !self.ever_jittered);
        periods.map_or(0, |periods| periods as u64 - 1)
    }

    fn whole_periods(&self, step: f64) -> Option<f64> {
        let period = self.period?;
        let periods = (step / period).round();
        let is_whole = (step - periods * period).abs() < STEP_TOLERANCE * period + ROUNDING;
        (is_whole && periods >= 1.0).then_some(periods)
    }

    /// Judges a step before the true period is known.
    fn is_off_any_multiple(&self, step: f64) -> bool {
        let periods = (step / self.declared_period).round().max(1.0);
        (step / periods / self.declared_period - 1.0).abs() >= PERIOD_TOLERANCE
    }
}
