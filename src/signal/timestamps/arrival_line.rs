//! Estimates when samples were measured from their count and their arrival alone.
//!
//! An amplifier samples at a steady rate, and a sample can be held up on its way but never come
//! early. So in a plot of arrival against count, the times of measurement lie on the straight line
//! that touches the points from below, apart from a constant delay that cannot be seen.
//!
//! Arrivals are grouped in *bins* of 0.2 s, and the line is fitted to the most punctual one of
//! each. It is *established* once enough bins lie close to it. If all arrivals then stay late,
//! samples have been lost, and the line starts again.

use crate::numeric::median_in_place;
use std::collections::VecDeque;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// The length of a bin. A longer one is surer to hold a punctual arrival, and makes every verdict
/// later. Bins are timed by the clock, so a count of them means the same at any sampling rate.
pub const BIN_S: f64 = 0.2;
/// The line is fitted to at most this many bins, which is a minute. More would give a finer slope,
/// and follow a crystal's changes more slowly.
const MOST_BINS: usize = 300;
/// Until it is established, it is fitted to only this many bins, about 5 s, so that a backlog at
/// the start is soon forgotten. The usual lateness is a median over as many.
const TRIAL_BINS: usize = 24;
/// The line is established once this many bins lie close to it, which takes 1.4 s at least. Two
/// always do, since it is drawn through them.
const SUPPORTING_BINS: usize = 7;
/// One of them must be among this many newest bins, since the line is extrapolated from there.
const RECENT_BINS: usize = 2;
/// A bin is close if it lies within this of the line. It is 5° of a 10 Hz rhythm.
const CLOSE_S: f64 = 0.0015;
/// An arrival that is this far from the line, beyond the usual delay, does not fit it. It is 9° of
/// a 10 Hz rhythm.
const TOLERANCE_S: f64 = 0.0025;
/// A punctual sample may also be late by this many times the link's median delay, so that an uneven
/// link does not stop the triggers in every other bin.
pub const TIMES_USUAL_DELAY: f64 = 2.0;
/// Triggers stop after this many bins in a row without a punctual sample. One alone can be chance.
const UNCONFIRMED_BINS: usize = 2;
/// Samples count as lost if all arrivals are late for this many bins, or 2 s. A busy computer can
/// explain a small delay for nearly as long.
const SMALL_DELAY_BINS: usize = 10;
/// A delay above this is taken to be more than a busy computer keeps up for long.
const LARGE_DELAY_S: f64 = 0.05;
/// Such a delay counts as a loss after only this many bins, or 0.6 s.
const LARGE_DELAY_BINS: usize = 3;

#[derive(Clone, Copy)]
struct Bin {
    /// The most punctual sample: its count in nominal seconds, and its arrival.
    count: f64,
    arrival: f64,
    /// How long after the line the least punctual one came.
    worst: f64,
}

pub struct ArrivalLine {
    bins: VecDeque<Bin>,
    bin_start: f64,
    /// A point on the line, and the seconds that pass in one nominal second.
    origin: (f64, f64),
    slope: f64,
    is_established: bool,
    /// The usual lateness of a bin's most punctual sample, and of its least punctual one.
    usual_best: f64,
    usual_worst: f64,
    /// How many bins in a row have had no punctual sample.
    late_bins: usize,
    /// A sample came unusually late, and none on time since. It is a delay or a loss.
    is_overdue: bool,
    hull: Vec<Bin>,
}

impl ArrivalLine {
    pub fn new() -> Self {
        Self {
            bins: VecDeque::with_capacity(MOST_BINS),
            bin_start: f64::NEG_INFINITY,
            origin: (0.0, 0.0),
            slope: 1.0,
            is_established: false,
            usual_best: 0.0,
            usual_worst: 0.0,
            late_bins: 0,
            is_overdue: false,
            hull: Vec::with_capacity(MOST_BINS),
        }
    }

    /// The time on the local clock at which the sample with this count was measured.
    pub fn time(&self, count: f64) -> f64 {
        self.origin.1 + self.slope * (count - self.origin.0)
    }

    pub fn slope(&self) -> f64 {
        self.slope
    }

    pub fn is_established(&self) -> bool {
        self.is_established
    }

    /// Whether the newest samples are known to lie on the line.
    pub fn is_confirmed(&self) -> bool {
        self.is_established && !self.is_overdue && self.late_bins < UNCONFIRMED_BINS
    }

    /// Whether the sample with this count can have been measured by `arrival`.
    pub fn allows(&self, count: f64, arrival: f64) -> bool {
        !self.bins.is_empty() && self.time(count) <= arrival + TOLERANCE_S
    }

    /// Takes the counts of the oldest and the newest of the samples that came at `arrival`.
    /// Returns whether samples have turned out to be lost.
    pub fn observe(&mut self, [oldest, count]: [f64; 2], arrival: f64) -> bool {
        if self.is_established && !self.allows(count, arrival) {
            self.start_again(0);
        }
        let is_new_bin = self.bins.is_empty() || arrival - self.bin_start >= BIN_S;
        let is_lost = is_new_bin && self.close_bin();
        let bin = Bin { count, arrival, worst: 0.0 };
        let lateness = self.lateness(&bin);
        if is_new_bin {
            self.bin_start = arrival;
            self.bins.push_back(bin);
            self.fit();
        } else if self.bins.back().is_some_and(|last| lateness < self.lateness(last)) {
            let worst = self.bins.pop_back().map_or(0.0, |last| last.worst);
            self.bins.push_back(Bin { worst, ..bin });
            self.fit();
        }

        let worst = arrival - self.time(oldest);
        if let Some(bin) = self.bins.back_mut() {
            bin.worst = bin.worst.max(worst);
        }
        self.is_overdue |= worst > self.usual_worst + TOLERANCE_S;
        self.is_overdue &= !self.is_punctual(lateness);
        is_lost
    }

    fn lateness(&self, bin: &Bin) -> f64 {
        bin.arrival - self.time(bin.count)
    }

    fn is_punctual(&self, lateness: f64) -> bool {
        lateness <= TOLERANCE_S + TIMES_USUAL_DELAY * self.usual_best
    }

    /// Forgets all but the newest `kept` bins.
    fn start_again(&mut self, kept: usize) {
        self.bins.drain(..self.bins.len().saturating_sub(kept));
        (self.is_established, self.late_bins) = (false, 0);
    }

    /// Returns whether samples have turned out to be lost.
    fn close_bin(&mut self) -> bool {
        let Some(lateness) = self.bins.back().map(|bin| self.lateness(bin)) else { return false };
        self.is_established |= self.is_supported();
        let is_late = self.is_established && !self.is_punctual(lateness);
        self.late_bins = if is_late { self.late_bins + 1 } else { 0 };
        if !is_late {
            self.usual_best = self.median(|bin| self.lateness(bin));
            self.usual_worst = self.median(|bin| bin.worst);
        }
        let stays_late = |by: f64, bins: usize| {
            let mut latest = self.bins.iter().rev().take(bins);
            self.late_bins >= bins && latest.all(|bin| self.lateness(bin) > by)
        };
        let is_lost =
            stays_late(LARGE_DELAY_S, LARGE_DELAY_BINS) || stays_late(0.0, SMALL_DELAY_BINS);
        if is_lost {
            self.start_again(self.late_bins - 1);
        }
        let room = if self.is_established { MOST_BINS } else { TRIAL_BINS };
        self.bins.drain(..(self.bins.len() + 1).saturating_sub(room));
        is_lost
    }

    fn median(&self, value: impl Fn(&Bin) -> f64) -> f64 {
        let mut values = [0.0; TRIAL_BINS];
        let latest = values.iter_mut().zip(self.bins.iter().rev());
        let count = latest.map(|(to, bin)| *to = value(bin)).count();
        median_in_place(&mut values[..count]).unwrap_or(0.0)
    }

    /// Whether enough bins, and a recent one among them, lie close to the line to establish it.
    fn is_supported(&self) -> bool {
        let is_close = |bin: &&Bin| self.lateness(bin) <= CLOSE_S;
        self.bins.iter().filter(is_close).count() >= SUPPORTING_BINS
            && self.bins.iter().rev().take(RECENT_BINS).any(|bin| is_close(&bin))
    }

    /// Finds the line below all bins with the least sum of distances to them. It is the edge of
    /// their lower convex hull that lies under their mean count.
    fn fit(&mut self) {
        let slope = |from: &Bin, to: &Bin| (to.arrival - from.arrival) / (to.count - from.count);
        self.hull.clear();
        for bin in &self.bins {
            while let [.., a, b] = &self.hull[..]
                && slope(a, b) >= slope(b, bin)
            {
                self.hull.pop();
            }
            self.hull.push(*bin);
        }
        let mean = self.bins.iter().map(|bin| bin.count).sum::<f64>() / self.bins.len() as f64;
        // A few bins tell the slope worse than the nominal rate, or the line before, does.
        if self.bins.len() >= SUPPORTING_BINS
            && let Some(edge) = self.hull.windows(2).find(|edge| edge[1].count >= mean)
        {
            self.slope = slope(&edge[0], &edge[1]);
        }
        let lowest = self.hull.iter().min_by(|a, b| self.lateness(a).total_cmp(&self.lateness(b)));
        self.origin = lowest.map_or(self.origin, |bin| (bin.count, bin.arrival));
    }
}
