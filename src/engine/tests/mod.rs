//! The whole engine on simulated subjects, whose truth is known.

mod averages;
mod background;
mod electrodes;
mod endurance;
mod faults;
mod movement;
mod noise;
mod pulses;
mod regions;
mod signals;
mod tracks;
mod uses;

use super::*;
use crate::model::{Dipole, Response, Status, Vec3};
use crate::testing::{Head, gaussian, random_direction, seeded};
use crate::{Config, Header};
use nalgebra::{DMatrix, DVector};
use rand::rngs::StdRng;
use std::f64::consts::TAU;
use std::sync::LazyLock;

const RATE_HZ: f64 = 250.0;
/// Each electrode's noise, in volts.
const NOISE: f64 = 0.2e-6;
const LEFT: [f64; 3] = [-41.0, 7.0, 72.0];
const RIGHT: [f64; 3] = [38.0, 21.0, 68.0];
const BACK: [f64; 3] = [3.0, -44.0, 58.0];

static HEAD: LazyLock<Head> = LazyLock::new(|| Head::eeg(30.0));

/// The field of an upward and backward dipole of 1 nAm.
fn field(mm: [f64; 3]) -> DVector<f64> {
    HEAD.field(&(Vec3::from(mm) * 1e-3), &(Vec3::new(0.0, -0.6, 0.8) * 1e-9))
}

fn wave(hz: f64, time: f64) -> f64 {
    (TAU * hz * time).cos()
}

fn error_mm(dipole: &Dipole, truth: [f64; 3]) -> f64 {
    (Vec3::from(dipole.position) * 1e3 - Vec3::from(truth)).norm()
}

fn nearest(update: &Update, truth: [f64; 3]) -> (usize, Dipole) {
    let used =
        update.slots.iter().enumerate().filter_map(|(slot, dipole)| Some((slot, (*dipole)?)));
    used.min_by(|a, b| error_mm(&a.1, truth).total_cmp(&error_mm(&b.1, truth))).unwrap()
}

/// All that an engine has put out.
#[derive(Debug, Default)]
struct Outputs {
    updates: Vec<Update>,
    sources: Vec<Vec<f64>>,
    triggers: Vec<f64>,
    evoked: Vec<(Response, Update)>,
}

/// An engine on the built-in cap, and a clock.
struct Session {
    engine: Engine,
    rng: StdRng,
    samples: usize,
    chunk: usize,
    out: Outputs,
}

impl Session {
    fn new(yaml: &str) -> Self {
        let config =
            Config::from_yaml(&format!("head: {{grid: {{spacing_mm: 8}}}}\n{yaml}")).unwrap();
        let engine = config.engine(&Header { rate_hz: RATE_HZ, ..HEAD.header.clone() }).unwrap();
        Self { engine, rng: seeded(7), samples: 0, chunk: 7, out: Outputs::default() }
    }

    /// Samples and their times. `subject` changes a sample of noise, given the time.
    fn simulate(
        &mut self,
        seconds: f64,
        mut subject: impl FnMut(f64, &mut DVector<f64>),
    ) -> (Vec<f64>, Vec<f64>) {
        let count = (seconds * RATE_HZ).round() as usize;
        let times: Vec<f64> =
            (self.samples..self.samples + count).map(|n| n as f64 / RATE_HZ).collect();
        self.samples += count;
        let mut samples = Vec::new();
        for &time in &times {
            let mut sample =
                gaussian(&mut self.rng, HEAD.header.channels.len(), 1).column(0) * NOISE;
            subject(time, &mut sample);
            samples.extend(sample.iter());
        }
        (samples, times)
    }

    /// Plays a stretch, and returns its updates.
    fn play(&mut self, seconds: f64, subject: impl FnMut(f64, &mut DVector<f64>)) -> &[Update] {
        let (samples, times) = self.simulate(seconds, subject);
        let (out, channels) = (&mut self.out, HEAD.header.channels.len());
        let before = out.updates.len();
        let timeless = |update: &Update| Update { compute_time: 0.0, ..update.clone() };
        for (samples, times) in samples.chunks(self.chunk * channels).zip(times.chunks(self.chunk))
        {
            let keep = |output: Output<'_>| match output {
                Output::Update(update) => out.updates.push(timeless(update)),
                Output::Sources { values, .. } => out.sources.push(values.to_vec()),
                Output::Trigger { time, .. } => out.triggers.push(time),
                other => out.evoked.extend(
                    other.as_evoked().map(|(response, update)| (response, timeless(update))),
                ),
            };
            self.engine.push(samples, times, keep).unwrap();
        }
        &out.updates[before..]
    }

    /// One column of the sources, from a time on.
    fn column(&self, label: &str, from: f64) -> Vec<f64> {
        let column = self.engine.source_labels().iter().position(|known| known == label).unwrap();
        self.out.sources[(from * RATE_HZ) as usize..].iter().map(|row| row[column]).collect()
    }

    fn notices(&mut self) -> Vec<Notice> {
        std::iter::from_fn(|| self.engine.next_notice()).collect()
    }
}

/// A 10 Hz source of 50 nAm at the back of the head.
fn alpha() -> impl Fn(f64, &mut DVector<f64>) {
    let field = field(BACK) * 50.0;
    move |time, sample| *sample += &field * wave(10.0, time)
}

fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

const REGION: &str = "regions: [{name: R, center_mm: [3, -44, 58], radius_mm: 15, band_hz: [8, 13], direction: [0, -0.6, 0.8]}]\n";

fn degrees_from(phase_deg: f64, cycles: f64) -> f64 {
    ((phase_deg - 360.0 * cycles + 180.0).rem_euclid(360.0) - 180.0).abs()
}

/// Checks every valid update, and returns the statuses in order, each run once.
fn story(session: &Session, tolerance_mm: f64) -> Vec<Status> {
    let updates = &session.out.updates;
    for update in updates.iter().filter(|update| update.status == Status::Valid) {
        assert!(error_mm(&nearest(update, BACK).1, BACK) < tolerance_mm, "{update:?}");
    }
    updates.chunk_by(|a, b| a.status == b.status).map(|run| run[0].status).collect()
}

/// The pattern of a coil over the left motor cortex, 1 at its peak.
static COIL: LazyLock<DVector<f64>> = LazyLock::new(|| field(LEFT).abs() / field(LEFT).amax());

/// The pattern of a blink, in volts.
static BLINK: LazyLock<DVector<f64>> = LazyLock::new(|| {
    let eyes = HEAD.field(&Vec3::new(0.0, 0.065, 0.03), &Vec3::y());
    &eyes * (250e-6 / eyes.amax())
});

/// A blink that peaks at time 0.
fn blink(time: f64) -> DVector<f64> {
    &*BLINK * (-(time / 0.07).powi(2)).exp()
}

/// Makes ongoing EEG: many sources with falling spectra, and each electrode's own noise.
struct Ongoing {
    fields: DMatrix<f64>,
    moments: DVector<f64>,
    rng: StdRng,
}

impl Ongoing {
    /// Its RMS is about 12 µV.
    fn new(seed: u64) -> Self {
        let mut rng = seeded(seed);
        let mut source = |_| {
            let place = Vec3::new(0.0, 0.0, 0.045) + random_direction(&mut rng) * 0.06;
            HEAD.field(&place, &(random_direction(&mut rng) * 12e-9))
        };
        let fields = DMatrix::from_columns(&Vec::from_iter((0..40).map(&mut source)));
        Self { fields, moments: DVector::zeros(40), rng }
    }

    fn next(&mut self) -> DVector<f64> {
        self.moments = 0.9 * &self.moments + gaussian(&mut self.rng, 40, 1).column(0);
        &self.fields * &self.moments + gaussian(&mut self.rng, 64, 1).column(0) * 3e-6
    }
}
