//! Decides which windows are too old to fit, and which samples are too old to fire a trigger on.
//!
//! A sample's age alone does not show that we are behind, since the first sample of a half-second chunk
//! is always half a second old. So a window is skipped only if it is much older than is usual for this
//! sender.

use super::input::Arrival;

/// A delay of up to this many seconds is caught up with, without skipping. More would lose fewer
/// updates and let them be later. The value was chosen, not derived.
const SLACK: f64 = 0.25;
/// Soon after a skip, only this many seconds of delay are allowed, so that a lasting overload does
/// not build the delay up again. The value was chosen, not derived.
const SLACK_AFTER_SKIP: f64 = 0.02;
/// That stricter limit holds for this many seconds after the skip. The value was chosen, not derived.
const AFTER_SKIP: f64 = 1.0;
/// If every window has been late for this many seconds, the newest is fitted anyway, so that the output
/// does not stop. The value was chosen, not derived.
const LONGEST_SKIP: f64 = 0.5;

/// Decides, on the fitting thread, whether to fit a window or to skip it. In its methods, `behind` is
/// the duration in seconds of the newer samples that are waiting already.
#[derive(Debug)]
pub struct Pacer {
    hop: f64,
    /// The sender's usual age. It falls only once the queue is worked off, so the samples that
    /// were kept at the start are all solved, as long as the engine is catching up.
    usual_age: f64,
    strict_until: f64,
    skipping_since: Option<f64>,
}

impl Pacer {
    pub fn new(hop: f64) -> Self {
        let least = f64::NEG_INFINITY;
        Self { hop, usual_age: least, strict_until: least, skipping_since: None }
    }

    /// Whether to solve a window that ends `behind` seconds before the `newest` sample.
    pub fn solve(&mut self, newest: &Arrival, behind: f64, now: f64) -> bool {
        let is_newest = behind < self.hop;
        self.usual_age =
            if is_newest { newest.usual_age } else { newest.usual_age.max(self.usual_age) };
        let late = now - (newest.time - behind) - self.usual_age;
        let slack = if now < self.strict_until { SLACK_AFTER_SKIP } else { SLACK };
        // Once it has begun, skipping goes on up to the newest window.
        if late <= self.hop + slack && (is_newest || self.skipping_since.is_none()) {
            self.skipping_since = None;
            return true;
        }
        let since = self.begin_skipping(now);
        is_newest && now - since > LONGEST_SKIP
    }

    /// Skips to the newest window, whatever the timestamps say. Returns when the skipping began.
    pub fn begin_skipping(&mut self, now: f64) -> f64 {
        self.strict_until = now + AFTER_SKIP;
        *self.skipping_since.get_or_insert(now)
    }
}

/// Whether a trigger may fire on this sample, with `behind` as for the [`Pacer`].
pub fn is_fresh(sample: &Arrival, behind: f64, now: f64, max_age: f64) -> bool {
    now <= sample.fresh_until && behind <= max_age
}

#[cfg(test)]
mod tests;
