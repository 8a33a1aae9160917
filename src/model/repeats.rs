//! Recognises samples that come a second time, as when a sender repeats a chunk.
//!
//! A repeat has the stamp and the values of an earlier sample. The stamp alone would not do, since
//! a clock that was set back gives old stamps to new samples.

use std::collections::VecDeque;

/// Samples are remembered for this many seconds, which was chosen to span several of the longest
/// chunks.
const MEMORY: f64 = 10.0;
/// Nor are more than this many remembered, which take 6 MB.
const MOST_SAMPLES: usize = 1 << 18;
/// Two stamps count as the same to within this share of a step. Any value below a half keeps
/// neighbouring samples apart.
const SAME_STAMP: f64 = 0.25;

/// A digest of a sample's values, given as their bits. Samples that differ in one value always differ in it.
pub fn fingerprint(values: impl IntoIterator<Item = u64>) -> u64 {
    /// 2⁶⁴ over the golden ratio, the usual odd multiplier for mixing bits.
    const MIXER: u64 = 0x9E37_79B9_7F4A_7C15;
    values.into_iter().fold(0, |digest, bits| (digest ^ bits).wrapping_mul(MIXER).rotate_left(29))
}

struct Seen {
    stamp: f64,
    fingerprint: u64,
    /// How far from `stamp` its repeat may be. It is 0 if the sample equals the one before, since
    /// a frozen input that is stamped in bursts would look like repeats.
    tolerance: f64,
}

pub struct Repeats {
    period: f64,
    capacity: usize,
    /// In the order of their stamps.
    seen: VecDeque<Seen>,
    is_repeating: bool,
}

impl Repeats {
    pub fn new(rate_hz: f64) -> Self {
        let capacity = ((MEMORY * rate_hz) as usize).clamp(1, MOST_SAMPLES);
        Self {
            period: rate_hz.recip(),
            capacity,
            seen: VecDeque::with_capacity(capacity),
            is_repeating: false,
        }
    }

    /// Takes the next sample, and returns whether it has come before.
    pub fn is_repeat(&mut self, stamp: f64, fingerprint: u64) -> bool {
        if !stamp.is_finite() {
            return false;
        }
        let later = self.seen.partition_point(|seen| seen.stamp <= stamp);
        let mut nearest = self.seen.range(later.saturating_sub(1)..).take(2);
        let least = if self.is_repeating { SAME_STAMP * self.period } else { 0.0 };
        self.is_repeating = nearest.any(|seen| {
            seen.fingerprint == fingerprint
                && (seen.stamp - stamp).abs() < seen.tolerance.max(least)
        });
        if !self.is_repeating {
            self.seen.truncate(later);
            self.remember(stamp, fingerprint);
        }
        self.is_repeating
    }

    fn remember(&mut self, stamp: f64, fingerprint: u64) {
        let step = match self.seen.back() {
            Some(last) if last.fingerprint == fingerprint => 0.0,
            Some(last) => (stamp - last.stamp).min(self.period),
            None => self.period,
        };
        if self.seen.len() == self.capacity {
            self.seen.pop_front();
        }
        self.seen.push_back(Seen { stamp, fingerprint, tolerance: SAME_STAMP * step });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The places of the repeats among samples of one value at 500 Hz.
    fn repeats(samples: impl Iterator<Item = (f64, u32)>) -> Vec<usize> {
        let mut repeats = Repeats::new(500.0);
        let marks =
            samples.map(|(stamp, value)| repeats.is_repeat(stamp, fingerprint([value.into()])));
        marks.enumerate().filter(|(_, mark)| *mark).map(|(place, _)| place).collect()
    }

    #[test]
    fn a_chunk_of_any_length_is_known_again_even_after_later_ones() {
        for (length, later) in [(1, 0), (10, 0), (10, 30), (2000, 0)] {
            let end = 100 + length + later;
            let numbers = (0..end).chain(100..100 + length).chain(end..end + 50);
            // Some neighbours have the same value.
            let found = repeats(numbers.map(|n| (f64::from(n) / 500.0, n - u32::from(n % 7 == 5))));
            assert_eq!(found, Vec::from_iter(end as usize..(end + length) as usize));
        }
    }

    #[test]
    fn a_clock_that_is_set_back_and_a_frozen_input_are_no_repeats() {
        assert_eq!(repeats((0..900).map(|n| (f64::from(n % 300) / 500.0, n))), [0; 0]);
        for within in [0.0, 1e-5] {
            let burst = |n: u32| f64::from(n / 20) * 0.04 + f64::from(n % 20) * within;
            assert_eq!(repeats((0..900).map(|n| (burst(n), n.min(110)))), [0; 0]);
            assert_eq!(repeats((0..900).map(|n| (burst(n), n % 5))), [0; 0]);
        }
    }
}
