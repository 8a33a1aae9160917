//! Checks a sender's timestamps against each other and against their arrival.
//!
//! A sample's *age* is its time of arrival less its stamp, and the *lag* is the least age, that of
//! a sample which nothing held up. A backlog, a stall or a gap raises the ages of some samples, but
//! leaves the lag as it was. A faulty clock moves the lag.
//!
//! So arrivals are grouped in *bins* of 0.2 s, and the least age of each bin is kept. A trend in
//! these ages is a drifting clock, and a negative age is a clock that is ahead. Steps between
//! stamps that are too short show bursts, jitter or a jump back.

use super::arrival_line::{BIN_S, TIMES_USUAL_DELAY};
use super::trend::{POINTS, Trend};
use crate::numeric::median_in_place;
use std::collections::VecDeque;
use std::fmt;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// Stamps that are right to within this are sound. It is 7° of a 10 Hz rhythm.
const TOLERANCE_S: f64 = 0.002;
/// A punctual sample's age may differ from the lag by this, besides the link's usual delay. It is
/// the tolerance and half as much again, so that an error just at the limit does not flicker.
const SLACK_S: f64 = 1.5 * TOLERANCE_S;
/// A step that is off by more than this is a jump of the clock, and no jitter. It is as much as the
/// check for gaps allows a sender that jitters.
pub const JUMP_S: f64 = 0.1;
/// No link is taken to delay every sample by this much, and no player to send this far ahead. Such
/// stamps come from another clock.
const LONGEST_LAG_S: f64 = 5.0;
/// A connection may begin with a backlog of old samples, but not with one as long as this.
const LONGEST_BACKLOG_S: f64 = 60.0;
/// A lag that changes by more seconds per second than this is a backlog. A crystal drifts hundreds
/// of times more slowly, and the rest is room for a declared rate that is slightly off.
const FASTEST_DRIFT: f64 = 0.02;
/// Drift is looked for over `POINTS` groups of 1, 2, 4, … bins, up to this many in a group. The
/// longest span is then 14 minutes, over which 2.4 parts per million add up to the tolerance.
const LARGEST_GROUP: usize = 256;
/// After the start or a suspect stamp, this many bins must end before the stamps are believed. The
/// first may be nearly over, so two make sure of a whole one.
const DOUBTFUL_BINS: usize = 2;
/// Triggers stop once this many bins have ended without a punctual sample. One ends between any two
/// chunks that are long, so two is the fewest that shows a delay.
const LATE_BINS_AT_FIRST: usize = 2;
/// Once the lag has proved steady, a delay is more likely the link's than the clock's, and one more
/// bin is allowed.
const LATE_BINS_WHEN_STEADY: usize = 3;
/// The time constant of the mean step between stamps. It spans several of the longest chunks.
const STEP_MEMORY_S: f64 = 4.0;
/// That mean keeps at least this share of its past at each sample. This matters only below 0.5 Hz,
/// where the share would otherwise reach zero or less.
const LEAST_STEP_MEMORY: f64 = 0.5;
/// A step is too short below this share of the mean step. The margin keeps a rate that is a little
/// off, or rounded stamps, from adding up to a fault.
const SHORT_STEP_SHARE: f64 = 0.9;
/// In that test the mean step counts as at least this share of the period. Otherwise a stream that
/// begins with a burst would make its tiny steps the norm.
const LEAST_MEAN_STEP_SHARE: f64 = 0.1;
/// Two steps are equal if they differ by less than this, which allows for stamps that are rounded
/// to microseconds.
const EQUAL_STEPS_S: f64 = 2e-6;

/// Why timestamps are unsound. The numbers are seconds, or seconds per second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Ahead(f64),
    Behind(f64),
    Drift(f64),
    Jump(f64),
    Jitter,
    NotANumber,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Ahead(seconds) => write!(f, "are {seconds:.3} s ahead of the LSL clock"),
            Self::Behind(seconds) => write!(f, "are {seconds:.3} s behind the LSL clock"),
            Self::Drift(pace) => write!(f, "drift by {:+.3} % against the LSL clock", 100.0 * pace),
            Self::Jump(seconds) => write!(f, "have jumped by {seconds:+.3} s"),
            Self::Jitter => f.write_str("come in bursts or jitter"),
            Self::NotANumber => f.write_str("are not numbers"),
        }
    }
}

pub struct StampCheck {
    period: f64,
    may_lead: bool,
    fault: Option<Fault>,
    /// The least age so far, and whether it has held for long enough to rule out drift.
    lag: f64,
    is_lag_steady: bool,
    /// The arrival and the age of each bin's youngest sample. The last bin is still open.
    bins: VecDeque<(f64, f64)>,
    bin_start: f64,
    /// How far above the lag a bin's least age usually is.
    usual_delay: f64,
    /// How many bins must still close before the stamps are believed.
    doubtful_bins: usize,
    /// What a recent long step was, if it turns out to be no gap.
    long_step: Option<Fault>,
    /// How many bins have closed since a sample came on time.
    late_bins: usize,
    /// The sum of the steps between stamps and their number, in both of which old steps fade.
    step_sum: f64,
    step_count: f64,
    last_step: Option<f64>,
    /// All steps have been equal, so the sender may be counting samples and not reading a clock.
    is_counted: bool,
    /// By how many seconds the latest steps fall short of the mean, as within a burst.
    shortfall: f64,
}

impl StampCheck {
    /// With `may_lead`, the sender is a player that stamps its samples ahead of the clock.
    pub fn new(period: f64, may_lead: bool) -> Self {
        Self {
            period,
            may_lead,
            fault: None,
            lag: f64::INFINITY,
            is_lag_steady: false,
            bins: VecDeque::with_capacity(POINTS * LARGEST_GROUP + 1),
            bin_start: f64::NEG_INFINITY,
            usual_delay: 0.0,
            doubtful_bins: DOUBTFUL_BINS,
            long_step: None,
            late_bins: 0,
            step_sum: 0.0,
            step_count: 0.0,
            last_step: None,
            is_counted: true,
            shortfall: 0.0,
        }
    }

    /// The first fault found. It is final.
    pub fn fault(&self) -> Option<Fault> {
        self.fault
    }

    /// How long samples take to arrive, as far as the stamps told it while they were right.
    pub fn lag(&self) -> f64 {
        match self.lag {
            lag if !lag.is_finite() => 0.0,
            lag if self.may_lead => lag,
            lag => lag.max(0.0),
        }
    }

    /// A lag beyond the tolerance may be a delay that the sender knows of, or a slow crystal's
    /// drift since the sender started. Only time tells them apart.
    pub fn is_lag_known(&self) -> bool {
        self.is_lag_steady || self.lag() <= TOLERANCE_S
    }

    /// Whether the newest stamps are known to be right.
    pub fn is_confirmed(&self) -> bool {
        let late_bins = if self.is_lag_steady { LATE_BINS_WHEN_STEADY } else { LATE_BINS_AT_FIRST };
        self.is_lag_known() && self.doubtful_bins == 0 && self.late_bins < late_bins
    }

    /// The mean step between stamps, in seconds.
    pub fn mean_step(&self) -> f64 {
        if self.step_count > 0.0 { self.step_sum / self.step_count } else { self.period }
    }

    /// Takes the `step` from one stamp to the next.
    pub fn observe_step(&mut self, step: f64, is_jump: bool) {
        if self.fault.is_some() {
            return;
        }
        let (excess, mean_step) = (step - self.period, self.mean_step());
        let fault = if excess.abs() > JUMP_S { Fault::Jump(excess) } else { Fault::Jitter };
        if step - mean_step.max(self.period) > TOLERANCE_S {
            // A gap, if the samples came later by as much, or a stamp that was taken late.
            (self.doubtful_bins, self.long_step) = (DOUBTFUL_BINS, Some(fault));
        }
        // Lost samples only ever lengthen a step, so shorter ones show that stamps are wrong.
        let least_step =
            SHORT_STEP_SHARE * mean_step.clamp(LEAST_MEAN_STEP_SHARE * self.period, self.period);
        self.shortfall = (self.shortfall + least_step - step).max(0.0);
        if self.shortfall > TOLERANCE_S {
            self.find(fault);
        }
        if !is_jump {
            let kept = (1.0 - self.period / STEP_MEMORY_S).max(LEAST_STEP_MEMORY);
            self.step_sum = kept * self.step_sum + step;
            self.step_count = kept * self.step_count + 1.0;
            let last = self.last_step.replace(step);
            self.is_counted &= last.is_none_or(|last| (step - last).abs() < EQUAL_STEPS_S);
        }
    }

    /// Takes the age of the newest of the samples that came at `arrival`.
    pub fn observe_age(&mut self, age: f64, arrival: f64) {
        if let Some(fault) = self.long_step.filter(|_| age < self.least_possible_age()) {
            self.find(fault);
        }
        if self.fault.is_some() && self.is_lag_steady {
            return;
        }
        if age < -if self.may_lead { LONGEST_LAG_S } else { JUMP_S } {
            return self.find(Fault::Ahead(-age));
        } else if self.bins.is_empty() && age > LONGEST_BACKLOG_S {
            return self.find(Fault::Behind(age));
        }
        if arrival - self.bin_start >= BIN_S {
            self.close_bin();
            self.bins.push_back((arrival, age));
            self.bin_start = arrival;
        } else if let Some(bin) = self.bins.back_mut().filter(|bin| age < bin.1) {
            *bin = (arrival, age);
        }
        if self.is_ahead(age) {
            self.doubtful_bins = DOUBTFUL_BINS;
        } else if self.fault.is_none() || !self.is_lag_steady {
            self.lag = self.lag.min(age);
        }
        let most = if self.is_lag_steady { self.lag() + self.slack() } else { TOLERANCE_S };
        if age <= most {
            self.late_bins = 0;
        }
    }

    /// Records a fault, unless there is an earlier one, and fixes the lag that replaced times will
    /// use. A lag that was measured with a wrong clock is set to zero. Jitter leaves it to be
    /// measured.
    pub fn find(&mut self, fault: Fault) {
        self.fault.get_or_insert(fault);
        match fault {
            Fault::Jitter => return,
            Fault::Behind(_) | Fault::Drift(_) => self.lag = 0.0,
            Fault::Ahead(_) if !self.is_lag_steady => self.lag = 0.0,
            _ => {}
        }
        self.is_lag_steady = true;
    }

    fn is_ahead(&self, age: f64) -> bool {
        age < -TOLERANCE_S && !self.may_lead
    }

    /// How far from the lag the age of a punctual sample may be.
    fn slack(&self) -> f64 {
        SLACK_S + TIMES_USUAL_DELAY * self.usual_delay
    }

    /// A sample that seems younger than this has a wrong stamp.
    pub fn least_possible_age(&self) -> f64 {
        match (self.is_lag_steady, self.may_lead) {
            (true, _) => self.lag() - self.slack(),
            (false, true) => -LONGEST_LAG_S,
            (false, false) => -TOLERANCE_S,
        }
    }

    /// Ends the open bin, and judges the least ages so far for a lead, a drift or a steady lag.
    fn close_bin(&mut self) {
        let mut latest = self.bins.iter().rev().map(|bin| bin.1);
        let Some(age) = latest.next() else { return };
        if self.is_ahead(age) && latest.next().is_some_and(|age| self.is_ahead(age)) {
            return self.find(Fault::Ahead(-age));
        }
        self.doubtful_bins = self.doubtful_bins.saturating_sub(1);
        self.long_step = self.long_step.filter(|_| self.doubtful_bins > 0);
        self.late_bins += 1;
        let groups = std::iter::successors(Some(1), |size| Some(2 * size));
        let trends = groups.map_while(|size| Some(Trend::fit(&self.least_ages(size)?)));
        let mut drifts = trends.filter(Trend::is_sloped).map(|trend| -trend.slope);
        // Ages that fall towards a known lag are a backlog that is being worked off.
        let is_catching_up = self.is_lag_steady && age > self.lag + TOLERANCE_S;
        let is_drift = |&pace: &f64| pace.abs() < FASTEST_DRIFT && !(pace > 0.0 && is_catching_up);
        if let Some(pace) = drifts.find(is_drift) {
            return self.find(Fault::Drift(pace));
        }
        if let Some(points) = self.least_ages(1).filter(|points| Trend::fit(points).is_level()) {
            self.accept_level(points.map(|point| point.1));
        }
        self.bins.drain(..self.bins.len().saturating_sub(POINTS * LARGEST_GROUP));
    }

    /// The youngest sample in each of the latest groups of `size` bins.
    fn least_ages(&self, size: usize) -> Option<[(f64, f64); POINTS]> {
        let first = self.bins.len().checked_sub(POINTS * size)?;
        Some(std::array::from_fn(|group| {
            let bins = self.bins.range(first + group * size..).take(size);
            bins.fold((0.0, f64::INFINITY), |a, &b| if b.1 < a.1 { b } else { a })
        }))
    }

    /// Takes the least ages of the latest bins, which show no trend, as proof of a steady lag.
    fn accept_level(&mut self, mut ages: [f64; POINTS]) {
        let least = ages.into_iter().fold(f64::INFINITY, f64::min);
        if !self.is_lag_steady || self.late_bins <= 1 {
            self.usual_delay = median_in_place(&mut ages).unwrap_or(least) - least;
        }
        if self.lag > LONGEST_LAG_S {
            return self.find(Fault::Behind(least));
        }
        // If stamps that follow a clock come later for good, the link has become slower. If they
        // are counted, it may as well be that the sender has lost samples without knowing.
        if self.fault.is_none() && !self.is_counted && least > self.lag + self.slack() {
            self.lag = least;
        }
        self.is_lag_steady = true;
    }
}
