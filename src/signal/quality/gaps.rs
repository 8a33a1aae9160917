//! Tells lost samples from jitter and bursts in the timestamps.
//!
//! Each step between two timestamps is compared with the sampling period. The tolerance is tight
//! for a sender whose timestamps have proved evenly spaced ("exact"), and wide for any other. A
//! sender that stamps a whole chunk at once makes many short steps and then a long one, so the time
//! that short steps have saved is allowed for in the next long one.

use super::{Check, Sample};
use crate::model::{Notice, Spacing};

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// How far an inexact sender's step may be off before it is a gap. Less would restart the window at
/// every hiccup of a busy computer, and more would hide longer losses.
const JITTER_S: f64 = 0.1;
/// At rates below 20 Hz, that tolerance is this many sampling periods instead.
const JITTER_PERIODS: f64 = 2.0;
/// How far an exact sender's step may be off. LSL's clock correction moves even its timestamps a
/// little.
const CORRECTION_S: f64 = 0.002;
/// At rates below 375 Hz, that tolerance is this many sampling periods instead. It is below 1, so
/// that a single lost sample exceeds it.
const EXACT_PERIODS: f64 = 0.75;
/// The timestamps within a long chunk are evenly spaced, however much the chunk as a whole jitters.
/// So a step that is off by up to this much may be the end of a chunk, and not a loss.
const CHUNK_JITTER_S: f64 = 0.02;
/// The time that short steps have saved is forgotten by this share of a period at each sample.
/// Otherwise a rate up to 1 % above the declared one would build up an allowance that hides a gap.
const BURST_LEAK: f64 = 0.01;
/// That allowance never exceeds this, which is taken for the longest chunk that is stamped at once.
const LONGEST_BURST_S: f64 = 1.0;
/// A gap that follows another within this time is counted but not reported, since a lossy link
/// would bring hundreds of warnings a second.
const REPORT_APART_S: f64 = 1.0;

pub struct GapDetector {
    period: f64,
    previous: Option<f64>,
    spacing: Spacing,
    /// How far the stamps are behind the sample count, as within a burst.
    behind: f64,
    /// The seconds of samples since the last gap.
    unbroken_for: f64,
}

/// A step between two stamps that neither jitter nor a burst explains.
#[derive(Clone, Copy)]
pub struct Jump {
    /// By how much it is longer than a period. It is negative for a step back.
    pub seconds: f64,
    /// The stamps are exact, so the jump's length tells how many samples fit into it.
    pub is_exact: bool,
}

impl GapDetector {
    pub fn new(rate_hz: f64) -> Self {
        Self {
            period: rate_hz.recip(),
            previous: None,
            spacing: Spacing::new(rate_hz),
            behind: 0.0,
            unbroken_for: f64::INFINITY,
        }
    }

    /// Whether the stamps have shown themselves to be exact, and of the declared rate.
    pub fn is_exact(&self) -> bool {
        self.spacing.is_exact()
    }

    /// The jump of the stamps at this sample, if there is one.
    pub fn jump(&mut self, time: f64) -> Option<Jump> {
        let step = time - self.previous.replace(time)?;
        let (excess, is_exact) = (step - self.period, self.is_exact());
        let may_end_a_chunk = excess.abs() <= CHUNK_JITTER_S && self.spacing.may_end_a_chunk(step);
        let tolerance = if is_exact && !may_end_a_chunk {
            CORRECTION_S.max(EXACT_PERIODS * self.period)
        } else {
            JITTER_S.max(JITTER_PERIODS * self.period)
        };
        let is_loss = self.spacing.lost_in(step) > 0;
        let is_far = excess < -tolerance || excess > tolerance + self.behind;
        // A pause of any length is no evidence against exact stamps.
        if is_loss || !is_far {
            self.spacing.observe(step);
        }
        if is_loss || is_far {
            self.behind = 0.0;
            return Some(Jump { seconds: excess, is_exact: is_exact || is_loss });
        }
        self.behind = (self.behind - excess - BURST_LEAK * self.period).clamp(0.0, LONGEST_BURST_S);
        None
    }
}

impl Check for GapDetector {
    fn inspect(&mut self, sample: &mut Sample) {
        if sample.findings.follows_gap {
            // The caller knows of this gap, and the stamps after it may come from another clock.
            *self = Self::new(self.period.recip());
        }
        self.unbroken_for += self.period;
        if let Some(Jump { seconds, .. }) = self.jump(sample.time) {
            if std::mem::take(&mut self.unbroken_for) > REPORT_APART_S {
                sample.notices.post(Notice::Gap { time: sample.time, seconds });
            }
            sample.findings.follows_gap = true;
        }
        if sample.findings.follows_gap {
            sample.restarted.fill(true);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn jumps(stamp: impl Fn(u32) -> f64) -> Vec<u32> {
        let mut clock = GapDetector::new(1000.0);
        (0..20_000).filter(|&n| clock.jump(stamp(n)).is_some()).collect()
    }

    #[test]
    fn bursts_jitter_and_a_fast_clock_are_no_gaps() {
        for size in [35, 250] {
            let burst = |n| f64::from(n / size * size) * 1e-3 + f64::from(n % size) * 1e-5;
            assert!(jumps(burst).is_empty());
        }
        assert!(jumps(|n| f64::from(n) * 1e-3 + 0.008 * f64::from(n / 10).sin()).is_empty());
        assert!(jumps(|n| f64::from(n) / 1000.012).is_empty());
    }

    #[test]
    fn long_chunks_that_jitter_are_no_gaps() {
        for size in [250, 300, 500, 1000, 2000] {
            let jitter = |n: u32| 0.005 * f64::from(n / size * 2).sin();
            assert_eq!(jumps(|n| f64::from(n) * 1e-3 + jitter(n)), [0; 0], "chunks of {size}");
        }
    }

    #[test]
    fn lost_samples_and_steps_back_are_found() {
        let shifted = |by: f64| move |n| f64::from(n) * 1e-3 + if n >= 700 { by } else { 0.0 };
        assert_eq!(jumps(shifted(0.001)), [700]);
        assert_eq!(jumps(shifted(0.003)), [700]);
        assert_eq!(jumps(shifted(-0.02)), [700]);
        assert_eq!(jumps(shifted(0.0373)), [700]);
        assert_eq!(jumps(|n| f64::from(n) * 1e-3 + 0.0047 * f64::from(n >= 3000)), [3000]);
        assert_eq!(jumps(|n| shifted(0.2)(n) + 0.008 * f64::from(n / 10).sin()), [700]);
    }
}
