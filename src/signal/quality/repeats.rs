//! Finds a kind of sensor that sends nothing new: no numbers, one sample over and over, or one
//! buffer of samples over and over.
//!
//! Sensors have noise, so a sound sample never equals an earlier one in all of its values. Each
//! sample is therefore hashed, and looked up among those of the last few seconds.

use super::{Check, Sample, by_kind};
use crate::model::{Sensor, SignalFault};
use crate::numeric::{add_scaled, cholesky, dot};

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// Repeats are a fault once they have lasted this long. A coarse converter at a high rate can
/// rightly hold one sample for a few milliseconds.
const SHORTEST_RUN_S: f64 = 0.02;
/// They must also last this many samples, since one or two can repeat by chance at any rate. This
/// is the longer of the two limits below 400 Hz.
const FEWEST_REPEATS: u64 = 8;
/// The longest repeated buffer that is recognised. Drivers keep a second or two.
const LONGEST_BUFFER_S: f64 = 5.0;
/// The hash table has this many entries for each sample that is remembered, so that most samples
/// are still in it when they come again.
const BUCKETS_PER_SAMPLE: usize = 4;
/// A recording that was joined from overlapping epochs repeats some samples once. So repeats are a
/// stuck buffer only when they come a third time, or have lasted this long. It is the time in which
/// the other faults of a whole kind are reported.
const LONGEST_OVERLAP_S: f64 = 1.0;
/// A simulation without noise repeats itself rightly. It is recognised by a rank below this, which
/// is taken to be more than such a simulation has sources.
const DIMENSIONS: usize = 8;
/// A dimension with less than this share of the energy does not count towards that rank. It is
/// about the precision of a 32-bit number.
const EMPTY_SHARE: f64 = 1e-7;

pub struct Repeats {
    kinds: Vec<Kind>,
    shortest_run: u64,
    longest_overlap: u64,
}

impl Repeats {
    /// Without `finds_buffers`, it looks only for a single sample that is repeated.
    pub fn new(sensors: &[Sensor], rate_hz: f64, finds_buffers: bool) -> Self {
        let longest =
            if finds_buffers { (LONGEST_BUFFER_S * rate_hz).max(1.0) as usize } else { 1 };
        Self {
            kinds: by_kind(sensors).map(|(slot, own)| Kind::new(slot, own, longest)).collect(),
            shortest_run: ((SHORTEST_RUN_S * rate_hz) as u64).max(FEWEST_REPEATS),
            longest_overlap: (LONGEST_OVERLAP_S * rate_hz) as u64,
        }
    }
}

impl Check for Repeats {
    fn inspect(&mut self, sample: &mut Sample) {
        for kind in &mut self.kinds {
            kind.take(&sample.values);
            let fault = match kind.period {
                _ if kind.run < self.shortest_run => None,
                1 if kind.newest.iter().all(|value| value.is_nan()) => Some(SignalFault::NoNumbers),
                1 => Some(SignalFault::Flat),
                samples => kind.has_noise().then_some(SignalFault::Repeats { samples }),
            };
            let may_be_overlap = kind.run <= kind.period.min(self.longest_overlap);
            sample.findings.is_doubtful |= fault.is_some() && may_be_overlap;
            let fault = fault.filter(|_| !may_be_overlap);
            sample.findings.faults[kind.slot] = fault;
            if fault.is_some() {
                sample.findings.frozen_for = kind.run;
            }
        }
    }
}

/// The recent samples of one kind of sensor.
struct Kind {
    slot: usize,
    sensors: Vec<usize>,
    newest: Vec<f64>,
    /// The hashes of the last samples, in a ring, and for each value of a hash's first bits the
    /// number of the last sample that had it.
    hashes: Vec<u64>,
    last_seen: Vec<u64>,
    count: u64,
    /// The newest `run` samples each equal the one `period` samples before them.
    period: u64,
    run: u64,
    /// The steps between new samples, each added to one of these sums at random. The sums so span
    /// as many dimensions as the signal does, up to their number.
    sums: Vec<Vec<f64>>,
    step: Vec<f64>,
    has_shown_noise: bool,
}

impl Kind {
    fn new(slot: usize, sensors: Vec<usize>, longest: usize) -> Self {
        let (zeros, dimensions) = (vec![0.0; sensors.len()], DIMENSIONS.min(sensors.len() - 1));
        Self {
            slot,
            sensors,
            newest: zeros.clone(),
            hashes: vec![0; longest],
            last_seen: vec![0; BUCKETS_PER_SAMPLE * longest],
            count: 0,
            period: 1,
            run: 0,
            sums: vec![zeros.clone(); dimensions.max(1)],
            step: zeros,
            has_shown_noise: false,
        }
    }

    fn take(&mut self, values: &[f64]) {
        let mut hash = 0;
        for ((&sensor, newest), step) in
            self.sensors.iter().zip(&mut self.newest).zip(&mut self.step)
        {
            let change = values[sensor] - std::mem::replace(newest, values[sensor]);
            *step = if change.is_nan() { 0.0 } else { change };
            // Adding zero makes one number of 0 and −0.
            hash = mix(hash ^ (values[sensor] + 0.0).to_bits());
        }
        let (length, count) = (self.hashes.len() as u64, self.count);
        let bucket = (hash % self.last_seen.len() as u64) as usize;
        let since_seen = count - std::mem::replace(&mut self.last_seen[bucket], count);
        let repeats = |period: u64| {
            (1..=length.min(count)).contains(&period)
                && self.hashes[((count - period) % length) as usize] == hash
        };
        (self.period, self.run) = match () {
            _ if repeats(self.period) => (self.period, self.run + 1),
            _ if repeats(since_seen) => (since_seen, 1),
            _ => (1, 0),
        };
        self.hashes[(count % length) as usize] = hash;
        self.count += 1;
        if self.run == 0 && count > 0 && !self.has_shown_noise {
            let (size, sum) = (dot(&self.step, &self.step).sqrt(), bucket % self.sums.len());
            add_scaled(
                &mut self.sums[sum],
                if size > 0.0 { size.recip() } else { 0.0 },
                &self.step,
            );
        }
    }

    /// Whether the samples so far have the full rank that is looked for, as those of real sensors
    /// do. That is so if the sums' Gram matrix, with a slightly lowered diagonal, is positive
    /// definite.
    fn has_noise(&mut self) -> bool {
        if !self.has_shown_noise {
            let (count, mut gram) = (self.sums.len(), [0.0; DIMENSIONS * DIMENSIONS]);
            for (row, one) in self.sums.iter().enumerate() {
                for (column, other) in self.sums.iter().enumerate() {
                    gram[row * count + column] = dot(one, other);
                }
                gram[row * count + row] *= 1.0 - EMPTY_SHARE;
            }
            self.has_shown_noise = cholesky(&mut gram, count);
        }
        self.has_shown_noise
    }
}

/// One round of a multiplicative hash. The factor is 2⁶⁴ over the golden ratio.
fn mix(value: u64) -> u64 {
    let product = value.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    product ^ (product >> 32)
}
