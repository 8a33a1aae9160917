//! Learns how old a sender's samples usually are on arrival, and how long it usually pauses.

use crate::signal::timestamps::SampleTime;

/// The largest age and the longest pause are noted for each period of this many seconds. The value
/// was chosen to be longer than a usual chunk, so that every period holds one.
const PERIOD: f64 = 1.25;
/// What is usual is the median over this many periods, so that one or two stalls do not move it.
const PERIODS: usize = 5;
/// Timestamps that go back by more than this many seconds come from a clock that was set. The value was
/// chosen to lie above their usual jitter.
const CLOCK_SET_BACK: f64 = 0.25;
/// A silence counts as "no data" once it is this many seconds longer than the sender's pauses
/// explain. The value trades a prompt report against false ones, and was chosen, not derived.
const STALL: f64 = 0.5;
/// Until the sender's usual pause is known, it is taken to be this many seconds, which was chosen
/// to allow for long chunks.
const FIRST_PAUSE: f64 = 1.0;
/// A pause may be this many times the usual one, a margin that was chosen to allow for jitter.
const PAUSE_MARGIN: f64 = 1.5;
/// A sample counts as only this share of the nominal period, so that a true rate up to a quarter above the
/// nominal one builds up no backlog.
const SHORTEST_PERIOD: f64 = 0.8;
/// The backlog is counted up to this many times the allowed age. That is enough to exceed it, and is soon
/// worked off.
const MOST_BACKLOG: f64 = 1.25;

/// What is known of a sample when it arrives.
#[derive(Clone, Copy, Debug, Default)]
pub struct Arrival {
    /// Its timestamp, in the local clock.
    pub time: f64,
    /// When it arrived, on the local clock.
    pub arrived: f64,
    /// The age that this sender's oldest samples usually have on arrival.
    pub usual_age: f64,
    /// When, on the local clock, it becomes too old to stimulate on. It may be minus infinity.
    pub fresh_until: f64,
    /// Its time and the stream's rate are known to be right.
    pub is_verified: bool,
    /// It does not follow the sample before, as the first of a new connection does not.
    pub restart: bool,
}

/// Estimates how large a quantity usually gets, as the median of its maxima in the last few periods.
#[derive(Debug, Default)]
struct UsualPeak {
    /// The peaks of the last periods, newest first, and how many there have been.
    peaks: [f64; PERIODS],
    count: usize,
    /// The start and the peak of the period under way.
    current: Option<(f64, f64)>,
    median: Option<f64>,
}

impl UsualPeak {
    /// Returns the usual peak, or the peak so far during the first period.
    fn observe(&mut self, value: f64, now: f64) -> f64 {
        if let Some((_, peak)) = self.current.take_if(|(start, _)| now - *start > PERIOD) {
            self.peaks.rotate_right(1);
            (self.peaks[0], self.count) = (peak, PERIODS.min(self.count + 1));
            let mut sorted = self.peaks;
            sorted[..self.count].sort_unstable_by(f64::total_cmp);
            self.median = Some(sorted[(self.count - 1) / 2]);
        }
        let (_, peak) = self.current.get_or_insert((now, value));
        *peak = peak.max(value);
        self.median.unwrap_or(*peak)
    }
}

/// The usual delay and the usual pauses of one sender.
///
/// Samples that waited while the first engine was built raise the usual age at first. That is intended:
/// their windows then do not count as late, and all are fitted as long as the engine is catching up.
#[derive(Debug, Default)]
pub struct SenderTiming {
    age: UsualPeak,
    pause: UsualPeak,
    /// The timestamp of the connection's newest sample, and when it arrived.
    newest: Option<(f64, f64)>,
    /// How far, in seconds, the count of samples has run ahead of their timestamps. It reveals
    /// old samples that the sender stamped only when it sent them.
    backlog: f64,
    max_age: f64,
}

impl SenderTiming {
    pub fn new(max_age: f64) -> Self {
        Self { max_age, ..Self::default() }
    }

    /// Says that the next sample is the first of a new connection.
    pub fn reconnect(&mut self) {
        self.newest = None;
    }

    pub fn arrive(&mut self, sample: SampleTime, rate_hz: f64, now: f64) -> Arrival {
        let SampleTime { time, is_verified, restart } = sample;
        let restart = restart || self.newest.is_none();
        let (before, arrived) = self.newest.replace((time, now)).unwrap_or((time, now));
        if time < before - CLOCK_SET_BACK {
            // The sender's clock was set back, so every age from now on is larger.
            self.age = UsualPeak::default();
        }
        self.pause.observe(now - arrived, now);
        let backlog = self.backlog + SHORTEST_PERIOD / rate_hz - (time - before).max(0.0);
        self.backlog = backlog.clamp(0.0, MOST_BACKLOG * self.max_age);
        let usual_age = self.age.observe(now - time, now);
        // Timestamps that run ahead of the clock, as MNE-LSL's player makes them, do not keep a
        // sample fresh for longer.
        let fresh_until = if self.backlog <= self.max_age {
            time + usual_age.min(0.0) + self.max_age
        } else {
            f64::NEG_INFINITY
        };
        Arrival { time, arrived: now, usual_age, fresh_until, is_verified, restart }
    }

    /// When the connection's newest sample arrived.
    pub fn last_heard(&self) -> Option<f64> {
        self.newest.map(|(_, arrived)| arrived)
    }

    /// After how many seconds of silence the sender has stalled.
    pub fn stall_limit(&self) -> f64 {
        STALL + PAUSE_MARGIN * self.pause.median.unwrap_or(FIRST_PAUSE)
    }
}
