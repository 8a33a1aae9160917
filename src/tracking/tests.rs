//! The phase estimate and the triggers must behave alike at every sampling rate.

use super::{Reading, RegionSettings, Regions, Rhythm, Target, TriggerSettings, Triggers};
use crate::model::{Counts, Firing, Outline, Suppression, Vec3};
use crate::signal::{Filter, FilterSettings};
use crate::testing::seeded;
use rand::RngExt;
use std::f64::consts::{PI, TAU};

const RATES_HZ: [f64; 5] = [128.0, 160.0, 500.0, 1000.0, 5000.0];
/// The estimator learns for the first half of this many seconds, and is judged on the second.
const SECONDS: f64 = 20.0;

/// The phase of a rhythm whose frequency wanders between 9.5 and 11.1 Hz.
fn true_phase(time: f64) -> f64 {
    TAU * 10.3 * time + 2.0 * (TAU * 0.4 * time).sin()
}

fn degrees_apart(one: f64, other: f64) -> f64 {
    ((one - other + PI).rem_euclid(TAU) - PI).abs().to_degrees()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// A single region that is always valid.
impl Regions for Reading {
    fn reading(&self, _: usize) -> &Reading {
        self
    }

    fn is_settled(&self, _: usize) -> bool {
        true
    }

    fn doubt(&self, _: usize, _: Option<f64>) -> Option<Suppression> {
        None
    }
}

/// Means over the judged part of a run.
#[derive(Debug)]
struct Outcome {
    amplitude_nam: f64,
    phase_error_deg: f64,
    expected_error_deg: f64,
    trigger_error_deg: f64,
    triggers: usize,
}

/// Follows a rhythm of 20 nAm in 1/f noise, with a trigger that aims at its trough 25 ms ahead.
/// The noise is a sum of sines, so that every rate samples the very same signal.
fn run(rate_hz: f64) -> Outcome {
    let mut rng = seeded(1);
    let sines: Vec<(f64, f64)> =
        (0..100).map(|_| (rng.random_range(1.0..45.0), rng.random_range(0.0..TAU))).collect();
    let moment = |time: f64| {
        let noise = sines.iter().map(|(hz, start)| (TAU * hz * time + start).cos() / hz.sqrt());
        20e-9 * true_phase(time).cos() + 4e-9 * noise.sum::<f64>()
    };
    let pass_band =
        FilterSettings { highpass_hz: Some(1.0), lowpass_hz: Some(40.0), notch_hz: None };
    let mut filter = Filter::new(&pass_band, rate_hz, 1);
    let outline =
        Outline { name: "mu".into(), center: Vec3::zeros(), radius: 0.02, label_points: vec![] };
    let region = RegionSettings {
        outline,
        band_hz: [8.0, 13.0],
        direction: None,
        weights: None,
        is_prompt: false,
        zscore: None,
        reward: None,
    };
    let trigger = TriggerSettings {
        name: "trough".into(),
        region: 0,
        phase: Some(Target::Fixed(PI)),
        min_amplitude: None,
        min_gof_percent: None,
        refractory: 0.25,
        lead: 0.025,
        max_phase_error: Some(30f64.to_radians()),
        max_late: None,
        code: 1,
        is_sham: false,
        count: None,
    };
    let mut rhythm = Rhythm::new(&region, &filter, rate_hz);
    let mut triggers = Triggers::new(&[trigger], None, None, rate_hz);

    let (mut amplitudes, mut errors, mut expected, mut misses) = (vec![], vec![], vec![], vec![]);
    for time in (0..(SECONDS * rate_hz) as usize).map(|n| n as f64 / rate_hz) {
        let mut sample = [moment(time)];
        filter.apply(&mut sample);
        let reading = rhythm.push(sample[0], true);
        let is_judged = time >= SECONDS / 2.0;
        triggers.step(time, &reading, None, &mut Counts::default(), |firing: Firing| {
            misses.extend(is_judged.then(|| degrees_apart(true_phase(firing.time), PI)));
            Ok(())
        });
        if is_judged {
            amplitudes.push(reading.amplitude * 1e9);
            errors.push(degrees_apart(reading.phase, true_phase(time)));
            expected.push(reading.phase_error(0.0).to_degrees());
        }
    }
    Outcome {
        amplitude_nam: mean(&amplitudes),
        phase_error_deg: mean(&errors),
        expected_error_deg: mean(&expected),
        trigger_error_deg: mean(&misses),
        triggers: misses.len(),
    }
}

#[test]
fn amplitude_phase_and_triggers_are_alike_at_any_rate() {
    let outcomes = RATES_HZ.map(run);
    let first = &outcomes[0];
    for (rate_hz, outcome) in RATES_HZ.iter().zip(&outcomes) {
        let context = format!("{rate_hz} Hz: {outcome:?} against {first:?}");
        assert!((outcome.amplitude_nam - 20.0).abs() < 1.5, "{context}");
        assert!(outcome.phase_error_deg < 15.0 && outcome.trigger_error_deg < 20.0, "{context}");
        // The refractory time lets every third trough through, which makes 34.
        assert!((30..=36).contains(&outcome.triggers), "{context}");
        assert!((outcome.phase_error_deg - first.phase_error_deg).abs() < 2.0, "{context}");
        assert!((outcome.expected_error_deg - first.expected_error_deg).abs() < 2.0, "{context}");
        assert!((outcome.trigger_error_deg - first.trigger_error_deg).abs() < 4.0, "{context}");
    }
}
