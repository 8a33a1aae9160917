//! Tells lost samples from jitter and bursts in the timestamps.

use super::{Check, Sample};
use crate::model::{Notice, Spacing};

/// How far a jittery sender's stamp may be off, in seconds.
const JITTER: f64 = 0.1;
/// Clock correction moves even an exact sender's stamps by up to this.
const CORRECTION: f64 = 0.002;
/// The stamps of a long chunk are evenly spaced, however much the chunk as a whole jitters. So a
/// step that is off by up to this many seconds may be the end of a chunk.
const CHUNK_JITTER: f64 = 0.02;
/// A gap within this many seconds of samples after another is only counted, since a lossy link
/// would bring hundreds of warnings a second.
const SAME_TROUBLE: f64 = 1.0;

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
        let may_end_a_chunk = excess.abs() <= CHUNK_JITTER && self.spacing.may_end_a_chunk(step);
        let tolerance = if is_exact && !may_end_a_chunk {
            CORRECTION.max(0.75 * self.period)
        } else {
            JITTER.max(2.0 * self.period)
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
        // The leak keeps a rate slightly above the nominal one from building up credit.
        self.behind = (self.behind - excess - 0.01 * self.period).clamp(0.0, 1.0);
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
            if std::mem::take(&mut self.unbroken_for) > SAME_TROUBLE {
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
