//! The checks at sampling rates from 128 Hz to 5 kHz. The same event, in volts and seconds, must
//! have the same outcome at all of them.

use super::*;
use crate::model::{ChannelKind, Notice, SensorFault, SignalFault, Vec3, notice_channel};
use crate::testing::seeded;
use rand::RngExt;
use rand_distr::StandardNormal;
use std::f64::consts::TAU;
use std::ops::Range;

const RATES_HZ: [f64; 5] = [128.0, 160.0, 500.0, 1000.0, 5000.0];
/// The cap is a square grid with this many electrodes in a row. The last row is on the forehead.
const ROW: usize = 4;
/// The electrode that fails, in the middle of the cap.
const BAD: usize = 5;
/// When each event begins, and when the recording ends, in seconds.
const ONSET: f64 = 3.0;
const END: f64 = 7.0;

#[derive(Debug, Default)]
struct Outcome {
    /// The spans that are marked as artifacts, and the notices, in seconds from the onset.
    marked: Vec<Range<f64>>,
    notices: Vec<(f64, Notice)>,
}

impl Outcome {
    /// Whether there is just one marked span, which starts and ends within these limits.
    fn marks(&self, start: Range<f64>, end: Range<f64>) -> bool {
        matches!(&self.marked[..], [span] if start.contains(&span.start) && end.contains(&span.end))
    }
}

/// Runs the default checks on a few rhythms with smooth topographies and 1 µV of white noise.
/// `event` is given the time since the onset, an electrode, its value, and further unit noise.
fn play(rate_hz: f64, event: impl Fn(f64, usize, f64, f64) -> f64) -> Outcome {
    let place = |s: usize| Vec3::new((s % ROW) as f64 - 1.5, (s / ROW) as f64 - 1.5, 1.0) * 0.05;
    let electrode = |column: usize| Sensor {
        name: format!("E{column}"),
        kind: ChannelKind::Eeg,
        column,
        gain: 1.0,
        position: Some(place(column)),
    };
    let sensors: Vec<_> = (0..ROW * ROW).map(electrode).collect();
    let settings = ArtifactSettings::default();
    let mut checks = checks(&settings, &Interference::default(), &[], &sensors, rate_hz);
    let (sender, notices) = notice_channel();
    let mut sample = Sample::new(sensors.len(), sensors.len(), sender);
    let (mut rng, mut outcome, mut was_marked) = (seeded(1), Outcome::default(), false);
    for number in 0..(END * rate_hz) as usize {
        let time = number as f64 / rate_hz - ONSET;
        let wave = |hz: f64| (TAU * hz * time).sin();
        let rhythms = Vec3::new(wave(10.3) + wave(3.1), wave(6.7) + wave(19.0), wave(13.0)) * 1e-4;
        for (sensor, value) in sample.values.iter_mut().enumerate() {
            let [own, further]: [f64; 2] = std::array::from_fn(|_| rng.sample(StandardNormal));
            *value = event(time, sensor, rhythms.dot(&place(sensor)) + 1e-6 * own, further);
        }
        (sample.time, sample.findings) = (time, Findings::default());
        sample.restarted.fill(false);
        checks.iter_mut().for_each(|check| check.inspect(&mut sample));
        outcome.notices.extend(notices.try_iter().map(|notice| (time, notice)));
        let is_marked = sample.findings.is_artifact;
        match outcome.marked.last_mut() {
            Some(span) if is_marked && was_marked => span.end = time,
            _ if is_marked => outcome.marked.push(time..time),
            _ => {}
        }
        was_marked = is_marked;
    }
    outcome
}

#[track_caller]
fn at_every_rate(event: impl Fn(f64, usize, f64, f64) -> f64, holds: impl Fn(&Outcome) -> bool) {
    let outcomes = RATES_HZ.map(|rate_hz| (rate_hz, play(rate_hz, &event)));
    assert!(outcomes.iter().all(|(_, outcome)| holds(outcome)), "{outcomes:?}");
}

/// The electrode `BAD` alone must be left out for this fault, within these times from the onset.
#[track_caller]
fn assert_lost(fault: SensorFault, within: Range<f64>, bad: impl Fn(f64, f64) -> f64) {
    let lost = Notice::SensorLost { sensor: BAD, fault };
    at_every_rate(
        |time, sensor, value, noise| {
            if time >= 0.0 && sensor == BAD { bad(value, noise) } else { value }
        },
        |outcome| matches!(outcome.notices[..], [(time, notice)] if notice == lost && within.contains(&time)),
    );
}

#[test]
fn sound_eeg_passes() {
    at_every_rate(
        |_, _, value, _| value,
        |outcome| outcome.marked.is_empty() && outcome.notices.is_empty(),
    );
}

#[test]
fn a_blink_is_marked_for_the_same_time() {
    let blink = |time: f64, sensor: usize| {
        250e-6 * (-(time / 0.07).powi(2)).exp() * f64::from(sensor / ROW == ROW - 1)
    };
    at_every_rate(
        |time, sensor, value, _| value + blink(time, sensor),
        |outcome| outcome.marks(-0.1..-0.05, 0.1..0.6) && outcome.notices.is_empty(),
    );
}

#[test]
fn a_pulse_is_marked_from_its_first_sample_until_it_has_decayed() {
    let pulse = |time: f64| if time >= 0.0 { 5e-3 * (-time / 0.05).exp() } else { 0.0 };
    at_every_rate(
        |time, sensor, value, _| value + pulse(time) * f64::from(sensor < ROW),
        // It takes 0.3 s to fall to the size of the EEG.
        |outcome| outcome.marks(0.0..1e-9, 0.3..0.5) && outcome.notices.is_empty(),
    );
}

#[test]
fn a_flat_a_clipping_and_a_missing_electrode_are_left_out_within_a_few_blocks() {
    assert_lost(SensorFault::Flat, 0.0..0.3, |_, _| 1e-5);
    assert_lost(SensorFault::Railed, 0.1..0.7, |value, _| value.min(0.0));
    assert_lost(SensorFault::NotANumber, 0.15..0.55, |_, _| f64::NAN);
}

#[test]
fn a_loose_electrode_is_left_out_after_a_second() {
    assert_lost(SensorFault::Noisy, 0.95..1.25, |value, noise| value + 1e-3 * noise);
}

#[test]
fn a_noisy_electrode_is_left_out_after_a_second_and_a_half() {
    // Its noise lies below 64 Hz, so that every rate records all of it.
    let noise = |time: f64| [17.0, 29.0, 41.0].map(|hz| 3e-5 * (TAU * hz * time).sin());
    let lost = Notice::SensorLost { sensor: BAD, fault: SensorFault::Noisy };
    at_every_rate(
        |time, sensor, value, _| {
            value + noise(time).iter().sum::<f64>() * f64::from(time >= 0.0 && sensor == BAD)
        },
        |outcome| matches!(outcome.notices[..], [(1.2..1.8, notice)] if notice == lost),
    );
}

#[test]
fn a_stimulating_current_is_named_after_a_second() {
    let current = |time: f64| 1e-3 * (TAU * 10.0 * time.max(0.0)).sin();
    at_every_rate(
        |time, sensor, value, _| value + current(time) * ((sensor % ROW) as f64 - 1.5),
        |outcome| {
            let is_tone =
                |notice| matches!(notice, Notice::SignalLost { fault: SignalFault::Tone, .. });
            matches!(outcome.notices[..], [.., (0.9..2.0, notice)] if is_tone(notice))
        },
    );
}
