//! Gives each sample of a live stream the time at which it was measured, on the local clock.
//!
//! A trigger that is to hit a phase needs that time to a few milliseconds, and many senders'
//! timestamps ("stamps") are worse. `stamp_check` watches them, and they are kept exactly while
//! they are sound. `arrival_line` estimates the times without them, from the first sample on, so
//! that it can take over at any moment. Neither reads a clock or logs.
//!
//! A sample's *count* is its number divided by the declared rate, lost samples included. It is the
//! time since the start, in *nominal* seconds, that a perfect amplifier would give.

mod arrival_line;
mod stamp_check;
#[cfg(test)]
mod tests;
mod trend;

pub use stamp_check::Fault;

use super::quality::{GapDetector, Jump};
use crate::model::Clock;
use arrival_line::ArrivalLine;
use stamp_check::{JUMP_S, StampCheck};
use std::collections::VecDeque;
use std::fmt;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// A rate that is off by more than this share stops the triggers. It moves a 10 Hz rhythm by
/// 0.2 Hz, and is far more than any crystal is off.
const WRONG_RATE_SHARE: f64 = 0.02;
/// A wrong rate is reported once it has lasted this long, so that a passing backlog is not.
const REPORT_RATE_AFTER_S: f64 = 2.0;
/// Times that stay unverified for any other reason are reported after this long. It is several
/// times what the checks need after a start or a gap.
const REPORT_DOUBT_AFTER_S: f64 = 20.0;
/// Lost samples are reported at most once in this time, so that a lossy link does not fill the log.
const REPORT_LOSS_EVERY_S: f64 = 5.0;
/// Replaced times approach a new estimate by at most this share of a period at each sample. They so
/// keep rising, and stay well within what [`GapDetector`] allows.
const SLEW_SHARE: f64 = 0.1;
/// An error above this is put right at once, which restarts the window. To approach it gradually
/// would hold the triggers back for over 3 s.
const LONGEST_SLEW_S: f64 = 0.3;
/// A replaced time is verified only when it has come this close to the estimate. It is 3.6° of a
/// 10 Hz rhythm.
const VERIFIED_WITHIN_S: f64 = 0.001;
/// If what is added to the stamps changes by more seconds per second than this, they are not in
/// seconds. Stamps in milliseconds give 999, and a drifting clock far less than 1.
const FASTEST_SHIFT_CHANGE: f64 = 10.0;

/// When a sample was measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SampleTime {
    /// On the local clock.
    pub time: f64,
    /// The time and the rate are known to be right, so a trigger may fire on the sample.
    pub is_verified: bool,
    /// The sample does not follow the one before, though their times may not show it.
    pub restart: bool,
}

/// What the operator should hear of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Finding {
    Replaced(Fault),
    WrongRate {
        declared_hz: f64,
        true_hz: f64,
    },
    /// The times have not been verified for long.
    Doubt,
    /// Samples are missing from a stream whose stamps are replaced.
    Gap,
    /// Exact stamps show that so many samples, or seconds, were lost since the last such finding.
    Lost {
        samples: u64,
        seconds: f64,
    },
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Replaced(fault) => write!(
                f,
                "the sender's timestamps {fault}, so they are replaced by times from the samples' \
                 count and arrival; `input.clock: sender` keeps them"
            ),
            Self::WrongRate { declared_hz, true_hz } => write!(
                f,
                "the stream says {declared_hz} Hz but delivers {true_hz:.1} Hz, so filters, bands \
                 and phases are off and no trigger fires; set input.rate_hz to the true rate, or \
                 look for lost samples"
            ),
            Self::Doubt => f.write_str(
                "no trigger fires, since the samples come later or less evenly than their times \
                 say; check the link, or set input.clock: `sender` if the timestamps are right, \
                 `arrival` if the sender loses samples without showing it",
            ),
            Self::Gap => f.write_str("samples seem to be missing, so the window starts again"),
            Self::Lost { samples, seconds } => write!(
                f,
                "{samples} samples were lost: the timestamps jump by {seconds:.3} s in all, and \
                 the window starts again after each gap"
            ),
        }
    }
}

/// A sample that has been observed but not taken.
#[derive(Clone, Copy)]
struct Waiting {
    /// The sender's stamp on the local clock.
    stamp: f64,
    count: f64,
    /// Samples seem to be missing before it, or exact stamps show that they are.
    follows_gap: bool,
    follows_loss: bool,
}

/// Gives times to the samples of one connection. Their stamps are first observed, as they arrive,
/// and their times are taken later. Samples that wait while the engine starts so profit from all
/// that has been learnt meanwhile.
pub struct Restamper {
    choice: Clock,
    rate_hz: f64,
    check: StampCheck,
    line: ArrivalLine,
    gaps: GapDetector,
    /// The newest sample's stamp, and its count in nominal seconds, lost samples included.
    stamp: Option<f64>,
    count: f64,
    waiting: VecDeque<Waiting>,
    /// The count and the time of the sample last taken.
    taken: Option<(f64, f64)>,
    /// The count of the newest sample, and what was added to its stamp.
    added: (f64, f64),
    shift: f64,
    /// For how many seconds of samples the rate has been wrong, and the times unverified.
    wrong_rate_for: f64,
    doubt_for: f64,
    has_reported_replacement: bool,
    has_reported_rate: bool,
    has_reported_doubt: bool,
    has_unreported_gap: bool,
    /// How many samples the gaps have held since this was last taken.
    lost: u64,
    /// The same since the last finding of it, and the count from which the next may come.
    unreported_lost: u64,
    next_loss_report: f64,
}

impl Restamper {
    /// With `may_lead`, the sender is a player that stamps its samples ahead of the clock.
    pub fn new(choice: Clock, rate_hz: f64, may_lead: bool) -> Self {
        Self {
            choice,
            rate_hz,
            check: StampCheck::new(rate_hz.recip(), may_lead),
            line: ArrivalLine::new(),
            gaps: GapDetector::new(rate_hz),
            stamp: None,
            count: 0.0,
            waiting: VecDeque::with_capacity(crate::limits::PULL_SAMPLES),
            taken: None,
            added: (0.0, 0.0),
            shift: 0.0,
            wrong_rate_for: 0.0,
            doubt_for: 0.0,
            has_reported_replacement: false,
            has_reported_rate: false,
            has_reported_doubt: false,
            has_unreported_gap: false,
            lost: 0,
            unreported_lost: 0,
            next_loss_report: 0.0,
        }
    }

    /// Takes the stamps of samples that came together at `arrival`. Adding `offset` to them gives
    /// the local clock, if the sender stamps by its LSL clock.
    pub fn observe(&mut self, stamps: &[f64], offset: f64, arrival: f64) {
        let Some(newest) = stamps.last() else { return };
        let (period, first) = (self.rate_hz.recip(), self.waiting.len());
        let age = arrival - (newest + offset);
        for (&stamp, newer) in stamps.iter().zip((0..stamps.len()).rev()) {
            self.count += period;
            let gap = self.observe_stamp(stamp, newer as f64 * period, age, arrival);
            // Stamps that jitter may have been taken after a stall, with no sample lost.
            let loss = gap.filter(|gap| gap.is_exact);
            if let Some(loss) = loss {
                self.count_lost(loss.seconds);
            }
            self.waiting.push_back(Waiting {
                stamp: stamp + offset,
                count: self.count,
                follows_gap: gap.is_some(),
                follows_loss: loss.is_some(),
            });
        }
        if newest.is_finite() {
            self.check.observe_age(age, arrival);
        }
        let oldest = &mut self.waiting[first];
        oldest.follows_gap |= self.line.observe([oldest.count, self.count], arrival);

        let seconds = stamps.len() as f64 * period;
        let longer = |lasts: bool, before: f64| if lasts { before + seconds } else { 0.0 };
        self.wrong_rate_for = longer(self.wrong_rate_hz().is_some(), self.wrong_rate_for);
        self.doubt_for = longer(!self.is_verified(), self.doubt_for);
    }

    /// Returns the gap before this sample, if some seem to be missing. The newest sample that came
    /// with it is `newer` nominal seconds younger, and has this `age` by its stamp.
    fn observe_stamp(&mut self, stamp: f64, newer: f64, age: f64, arrival: f64) -> Option<Jump> {
        if !stamp.is_finite() {
            self.check.find(Fault::NotANumber);
            self.stamp = None;
            self.gaps = GapDetector::new(self.rate_hz);
            return None;
        }
        let jump = self.gaps.jump(stamp);
        if let Some(before) = self.stamp.replace(stamp) {
            self.check.observe_step(stamp - before, jump.is_some());
        }
        // The stamps' jump is a gap only if the samples came later by as much. Sound stamps show
        // that by their age. For others the line does, once it is more than a rough guess.
        jump.filter(|&Jump { seconds, is_exact }| {
            let is_sound = self.check.fault().is_none() && age >= self.check.least_possible_age();
            let is_plausible = is_sound || (seconds < JUMP_S && !self.line.is_established());
            let is_on_line = self.line.allows(self.count + newer + seconds, arrival);
            seconds > 0.0 && (is_on_line || is_exact && is_plausible)
        })
    }

    fn count_lost(&mut self, seconds: f64) {
        let lost = (seconds * self.rate_hz).round();
        self.count += lost / self.rate_hz;
        self.lost += lost as u64;
        self.unreported_lost += lost as u64;
        // The loss explains why the times are not verified.
        self.doubt_for = 0.0;
    }

    /// The oldest sample that has been observed and not yet taken.
    pub fn take(&mut self) -> Option<SampleTime> {
        let Waiting { stamp, count, follows_gap, follows_loss } = self.waiting.pop_front()?;
        let mut timing =
            SampleTime { time: stamp, is_verified: self.is_verified(), restart: follows_loss };
        if self.is_replacing() {
            let lag = if self.choice == Clock::Auto { self.check.lag() } else { 0.0 };
            let estimate = self.line.time(count) - lag;
            let next = |(before, time)| time + (count - before) * self.line.slope();
            let error = self.taken.map_or(0.0, |taken| estimate - next(taken));
            let most = SLEW_SHARE * self.line.slope() / self.rate_hz;
            timing.restart = follows_gap || error.abs() > LONGEST_SLEW_S;
            let left = if timing.restart { 0.0 } else { error - error.clamp(-most, most) };
            timing.time = estimate - left;
            timing.is_verified &= left.abs() < VERIFIED_WITHIN_S;
            self.has_unreported_gap |= follows_gap && !follows_loss;
            if self.waiting.is_empty() {
                self.note_shift(count, timing.time - stamp);
            }
        }
        self.taken = Some((count, timing.time));
        Some(timing)
    }

    /// Notes what was added to the newest stamp, for the markers. Stamps that jitter, or that are
    /// not in seconds, have no steady offset to pass on.
    fn note_shift(&mut self, count: f64, added: f64) {
        let (count_before, added_before) = std::mem::replace(&mut self.added, (count, added));
        let is_lasting =
            (added - added_before).abs() < FASTEST_SHIFT_CHANGE * (count - count_before);
        self.shift =
            if is_lasting && self.check.fault() != Some(Fault::Jitter) { added } else { 0.0 };
    }

    /// The seconds to add to a marker's stamp, if it comes from the same faulty clock as the
    /// samples.
    pub fn shift(&self) -> f64 {
        self.shift
    }

    /// How many samples evenly spaced stamps have shown to be missing since the last call.
    pub fn take_lost(&mut self) -> u64 {
        std::mem::take(&mut self.lost)
    }

    /// Something not yet reported. All but gaps and losses are reported once.
    pub fn next_finding(&mut self) -> Option<Finding> {
        if std::mem::take(&mut self.has_unreported_gap) {
            return Some(Finding::Gap);
        }
        if self.unreported_lost > 0 && self.count >= self.next_loss_report {
            self.next_loss_report = self.count + REPORT_LOSS_EVERY_S;
            let samples = std::mem::take(&mut self.unreported_lost);
            return Some(Finding::Lost { samples, seconds: samples as f64 / self.rate_hz });
        }
        let (declared_hz, wrong_hz) = (self.rate_hz, self.wrong_rate_hz());
        let findings = [
            self.check.fault().filter(|_| self.choice == Clock::Auto).map(Finding::Replaced),
            wrong_hz
                .filter(|_| self.wrong_rate_for > REPORT_RATE_AFTER_S)
                .map(|true_hz| Finding::WrongRate { declared_hz, true_hz }),
            // A wrong rate that has been reported explains the doubt already.
            (self.doubt_for > REPORT_DOUBT_AFTER_S && !self.has_reported_rate)
                .then_some(Finding::Doubt),
        ];
        let reported = [
            &mut self.has_reported_replacement,
            &mut self.has_reported_rate,
            &mut self.has_reported_doubt,
        ];
        findings
            .into_iter()
            .zip(reported)
            .find_map(|(finding, reported)| finding.filter(|_| !std::mem::replace(reported, true)))
    }

    fn is_replacing(&self) -> bool {
        match self.choice {
            Clock::Sender => false,
            Clock::Arrival => true,
            Clock::Auto => self.check.fault().is_some(),
        }
    }

    fn is_verified(&self) -> bool {
        let is_confirmed = match self.choice {
            Clock::Sender => true,
            Clock::Arrival => self.line.is_confirmed(),
            Clock::Auto if self.is_replacing() => {
                self.line.is_confirmed() && self.check.is_lag_known()
            }
            Clock::Auto => self.check.is_confirmed(),
        };
        is_confirmed && self.wrong_rate_hz().is_none()
    }

    /// The true rate, if it is far from the declared one.
    fn wrong_rate_hz(&self) -> Option<f64> {
        // While the stamps are kept, samples that come fast are a backlog being worked off.
        let by_arrival = (self.line.is_established())
            .then(|| self.rate_hz / self.line.slope())
            .filter(|&hz| hz < self.rate_hz || self.check.fault().is_some() || self.is_replacing());
        let by_stamps = (self.check.fault().is_none() && !self.gaps.is_exact())
            .then(|| self.check.mean_step().recip());
        by_arrival.or(by_stamps).filter(|hz| (hz / self.rate_hz - 1.0).abs() > WRONG_RATE_SHARE)
    }
}
