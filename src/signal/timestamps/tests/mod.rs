//! Senders and networks on a simulated clock, where the true time of every sample is known.

mod verdicts;

use super::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use std::ops::Range;

const RATE_HZ: f64 = 500.0;
/// The local clock at the first sample.
const START: f64 = 7000.0;
/// 15° of a 10 Hz rhythm, in seconds.
const AIM: f64 = 0.0042;
const SEEDS: Range<u64> = 0..2;
const CHUNKS: [usize; 5] = [1, 5, 20, 125, 250];

/// What a stamp can be made from. Times are in seconds from the first sample.
#[derive(Clone, Copy)]
struct Moment {
    measured: f64,
    /// How many samples were sent before this one.
    number: usize,
    pushed: f64,
    /// Its place in its chunk, from the first sample and from the last.
    place: [f64; 2],
    /// Between -1 and 1, the same for a whole chunk.
    noise: f64,
}

#[derive(Clone)]
struct Scenario {
    seed: u64,
    seconds: f64,
    choice: Clock,
    may_lead: bool,
    declared_hz: f64,
    true_hz: f64,
    chunk: usize,
    /// From measuring to pushing: a constant, and the mean of a random part.
    latency: [f64; 2],
    /// The mean of the network's random delay.
    network: f64,
    /// What is measured in these spans is pushed at their ends, or lost.
    stalls: Vec<Range<f64>>,
    losses: Vec<Range<f64>>,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            seed: 0,
            seconds: 30.0,
            choice: Clock::Auto,
            may_lead: false,
            declared_hz: RATE_HZ,
            true_hz: RATE_HZ,
            chunk: 5,
            latency: [0.0001, 0.0002],
            network: 0.0003,
            stalls: Vec::new(),
            losses: Vec::new(),
        }
    }
}

struct Sample {
    measured: f64,
    stamp: f64,
    timing: SampleTime,
}

struct Outcome {
    label: String,
    samples: Vec<Sample>,
    findings: Vec<Finding>,
    /// What is added to a marker's stamp at the end, if it comes from the signal's clock.
    shift: f64,
}

impl Scenario {
    /// This scenario for each seed and chunk length.
    fn variants(self) -> impl Iterator<Item = Self> {
        let pairs = SEEDS.flat_map(|seed| CHUNKS.map(|chunk| (seed, chunk)));
        pairs.map(move |(seed, chunk)| Self { seed, chunk, ..self.clone() })
    }

    fn with_hiccups(self) -> Self {
        let hiccups = (0..20).map(|k| 6.0 + 0.53 * f64::from(k)).map(|at| at..at + 0.09);
        Self { stalls: hiccups.chain([0.0..0.4, 18.0..21.0]).collect(), ..self }
    }

    fn play(&self, stamp: impl Fn(Moment) -> f64) -> Outcome {
        let mut random = StdRng::seed_from_u64(self.seed);
        let mut restamper = Restamper::new(self.choice, self.declared_hz, self.may_lead);
        let label = format!("seed {}, chunks of {}, {} Hz", self.seed, self.chunk, self.true_hz);
        let mut outcome = Outcome { label, samples: Vec::new(), findings: Vec::new(), shift: 0.0 };
        let mut sent = VecDeque::new();
        let (mut number, mut pushed, mut arrival) = (0, 0.0_f64, 0.0_f64);
        for first in (0..(self.seconds * self.true_hz) as usize).step_by(self.chunk) {
            let measured = |place: usize| (first + place) as f64 / self.true_hz;
            let ready = measured(self.chunk - 1);
            if self.losses.iter().any(|loss| loss.contains(&ready)) {
                continue;
            }
            let mut delay = |mean: f64| -mean * (1.0 - random.random::<f64>()).ln();
            let stall = self.stalls.iter().find(|stall| stall.contains(&ready));
            let due = stall.map_or(ready, |stall| stall.end) + self.latency[0];
            pushed = (pushed + 2e-5).max(due + delay(self.latency[1]));
            arrival = arrival.max(pushed + 0.0001 + delay(self.network));
            let noise = random.random_range(-1.0..1.0);
            let stamps: Vec<f64> = (0..self.chunk)
                .map(|k| {
                    let place = [k as f64, (self.chunk - 1 - k) as f64];
                    let (measured, number) = (measured(k), number + k);
                    START + stamp(Moment { measured, number, pushed, place, noise })
                })
                .collect();
            number += self.chunk;
            sent.extend(stamps.iter().enumerate().map(|(k, &stamp)| (START + measured(k), stamp)));
            // A chunk may be read in two parts. Nothing is taken until the clock has been measured.
            let parts = stamps.split_at(random.random_range(0..self.chunk));
            for part in [parts.0, parts.1] {
                arrival += 1e-5;
                restamper.observe(part, 0.0, START + arrival);
                while let Some(timing) = (arrival > 0.7).then(|| restamper.take()).flatten() {
                    let (measured, stamp) = sent.pop_front().unwrap();
                    outcome.samples.push(Sample { measured, stamp, timing });
                    outcome.findings.extend(restamper.next_finding());
                }
            }
        }
        Outcome { shift: restamper.shift(), ..outcome }
    }
}

impl Outcome {
    /// The share of verified samples among those measured in `span`.
    fn verified(&self, span: Range<f64>) -> f64 {
        let within = self.samples.iter().filter(|s| span.contains(&(s.measured - START)));
        let marks: Vec<bool> = within.map(|sample| sample.timing.is_verified).collect();
        marks.iter().filter(|&&mark| mark).count() as f64 / marks.len() as f64
    }

    #[track_caller]
    fn assert_verified(&self, span: Range<f64>, share: f64) -> &Self {
        let verified = self.verified(span.clone());
        assert!(verified >= share, "{}: {verified} of {span:?} is verified", self.label);
        self
    }

    /// No verified sample is further than [`AIM`] from `delay` after its true time.
    #[track_caller]
    fn assert_aims(&self, delay: f64) -> &Self {
        for Sample { measured, timing, .. } in &self.samples {
            let (at, error) = (measured - START, timing.time - measured - delay);
            assert!(
                !timing.is_verified || error.abs() < AIM,
                "{}: {error} s at {at} s",
                self.label
            );
        }
        self
    }

    #[track_caller]
    fn assert_kept(&self) -> &Self {
        assert!(self.samples.iter().all(|s| s.timing.time == s.stamp), "{}", self.label);
        let mut has_gaps = false;
        for pair in self.samples.windows(2) {
            let is_gap = pair[1].measured - pair[0].measured > 1.5 / RATE_HZ;
            assert_eq!(pair[1].timing.restart, is_gap, "{}", self.label);
            has_gaps |= is_gap;
        }
        let is_due = |finding: &Finding| has_gaps && matches!(finding, Finding::Lost { .. });
        assert!(self.findings.iter().all(is_due), "{}: {:?}", self.label, self.findings);
        self
    }

    #[track_caller]
    fn assert_replaced(&self) -> &Self {
        let findings: Vec<_> = self.findings.iter().filter(|f| !is_gap(f)).collect();
        assert!(matches!(findings[..], [Finding::Replaced(_)]), "{}: {findings:?}", self.label);
        self
    }

    /// The engine sees no gap, and no restart.
    #[track_caller]
    fn assert_unbroken(&self) -> &Self {
        let mut gaps = GapDetector::new(RATE_HZ);
        for Sample { measured, timing, .. } in &self.samples {
            let is_broken = timing.restart || gaps.jump(timing.time).is_some();
            assert!(!is_broken, "{}: broken at {} s", self.label, measured - START);
        }
        self
    }
}

fn is_gap(finding: &Finding) -> bool {
    matches!(finding, Finding::Gap | Finding::Lost { .. })
}

fn burst(moment: Moment) -> f64 {
    moment.pushed + 1e-6 * moment.place[0]
}

/// As liblsl stamps a chunk that is pushed without a time.
fn counted_back(moment: Moment) -> f64 {
    moment.pushed - moment.place[1] / RATE_HZ
}
