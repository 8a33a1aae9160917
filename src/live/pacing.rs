//! Which samples are too old to solve for, or to stimulate on.
//!
//! A sample's age alone does not tell: the first of a half-second chunk is always half a second
//! old. So a solve is stale when its window is much older than is usual for this sender.

use std::collections::VecDeque;

/// What is usual is the median of the peaks of a few periods, which one stall does not move.
const PERIOD: f64 = 1.25;
const PERIODS: usize = 5;
/// A delay of up to this many seconds is worked off without skipping.
const SLACK: f64 = 0.25;
/// For `WARY_FOR` seconds after a skip the slack is only this, so that a lasting overload does
/// not build the delay up again.
const WARY_SLACK: f64 = 0.02;
const WARY_FOR: f64 = 1.0;
/// If all is late for this long, nothing fresher is coming, and the newest window is solved.
const LONGEST_SKIP: f64 = 0.5;
/// Silence beyond the usual pause that means "no data", and the pause assumed at first.
const STALL: f64 = 0.5;
const FIRST_PAUSE: f64 = 1.0;

/// What is known of a sample when it arrives.
#[derive(Clone, Copy, Debug, Default)]
pub struct Arrival {
    /// Its timestamp, in the local clock.
    pub time: f64,
    /// The age that this sender's oldest samples usually have on arrival.
    pub usual_age: f64,
    /// How far, in seconds, the count of samples has run ahead of their timestamps. It shows a
    /// backlog that the sender stamped only when it was sent.
    pub rush: f64,
    /// It is the first of a new connection.
    pub restart: bool,
}

/// The usual peak of a quantity.
#[derive(Debug, Default)]
struct Usual {
    peaks: VecDeque<f64>,
    /// The start and the peak of the period under way.
    current: Option<(f64, f64)>,
    median: Option<f64>,
}

impl Usual {
    /// Returns the usual peak, or the peak so far during the first period.
    fn observe(&mut self, value: f64, now: f64) -> f64 {
        if let Some((_, peak)) = self.current.take_if(|(start, _)| now - *start > PERIOD) {
            self.peaks.truncate(PERIODS - 1);
            self.peaks.push_front(peak);
            let mut sorted = Vec::from(self.peaks.clone());
            sorted.sort_by(f64::total_cmp);
            self.median = Some(sorted[(sorted.len() - 1) / 2]);
        }
        let (_, peak) = self.current.get_or_insert((now, value));
        *peak = peak.max(value);
        self.median.unwrap_or(*peak)
    }
}

/// Learns a sender's habits, on the inlet's thread.
///
/// The samples kept while the first model was built make the first periods lenient. That is
/// meant: they are all solved, as long as the engine gains on them.
#[derive(Debug, Default)]
pub struct Habits {
    age: Usual,
    pause: Usual,
    /// The timestamp of the connection's newest sample, and when it arrived.
    newest: Option<(f64, f64)>,
    rush: f64,
    max_age: f64,
}

impl Habits {
    pub fn new(max_age: f64) -> Self {
        Self { max_age, ..Self::default() }
    }

    /// Says that the next sample is the first of a new connection.
    pub fn reconnect(&mut self) {
        self.newest = None;
    }

    pub fn arrive(&mut self, time: f64, rate_hz: f64, now: f64) -> Arrival {
        let restart = self.newest.is_none();
        let (before, arrived) = self.newest.replace((time, now)).unwrap_or((time, now));
        if time < before - SLACK {
            // The sender's clock was set back, so every age from now on is larger.
            self.age = Usual::default();
        }
        self.pause.observe(now - arrived, now);
        // The leak lets a true rate somewhat above the nominal one pass.
        let rush = self.rush + 0.8 / rate_hz - (time - before).max(0.0);
        self.rush = rush.clamp(0.0, 1.25 * self.max_age);
        Arrival { time, usual_age: self.age.observe(now - time, now), rush: self.rush, restart }
    }

    /// After how many seconds of silence the sender has stalled.
    pub fn stall_limit(&self) -> f64 {
        STALL + 1.5 * self.pause.median.unwrap_or(FIRST_PAUSE)
    }
}

/// Decides on the engine's thread. `behind` is always the span, in seconds, of the newer samples
/// that are waiting already.
#[derive(Debug)]
pub struct Pacer {
    hop: f64,
    max_age: f64,
    wary_until: f64,
    skipping_since: Option<f64>,
}

impl Pacer {
    pub fn new(hop: f64, max_age: f64) -> Self {
        Self { hop, max_age, wary_until: f64::NEG_INFINITY, skipping_since: None }
    }

    /// Whether to solve a window that ends with this sample.
    pub fn solve(&mut self, sample: &Arrival, behind: f64, now: f64) -> bool {
        let late = now - sample.time - sample.usual_age;
        let is_newest = behind < self.hop;
        let slack = if now < self.wary_until { WARY_SLACK } else { SLACK };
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
        self.wary_until = now + WARY_FOR;
        *self.skipping_since.get_or_insert(now)
    }

    /// Whether a trigger may fire on this sample.
    pub fn fire(&self, sample: &Arrival, behind: f64, now: f64) -> bool {
        now <= self.deadline(sample) && behind.max(sample.rush) <= self.max_age
    }

    /// When a trigger on this sample becomes stale. Timestamps that run ahead of the clock, as
    /// MNE-LSL's player makes them, buy no time.
    pub fn deadline(&self, sample: &Arrival) -> f64 {
        sample.time + sample.usual_age.min(0.0) + self.max_age
    }
}

#[cfg(test)]
mod tests;
