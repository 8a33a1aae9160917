//! Whatever goes wrong, no window that is marked valid has a wrong dipole, and fitting resumes.

use super::*;
use crate::model::SensorFault;

/// Eight seconds of alpha on large offsets, with `fault` applied on top.
fn disturbed(yaml: &str, fault: impl Fn(f64, &mut DVector<f64>)) -> Session {
    let (mut session, source) = (Session::new(yaml), alpha());
    session.play(8.0, |time, sample| {
        source(time, sample);
        sample
            .iter_mut()
            .enumerate()
            .for_each(|(sensor, value)| *value += 4e-3 * (sensor as f64).sin() + 1e-4);
        fault(time, sample);
    });
    session
}

#[test]
fn blinks_jumps_and_missing_numbers_mark_their_windows() {
    let blink = |time: f64, sample: &mut DVector<f64>| *sample += blink(time - 3.0);
    let jump = |time: f64, sample: &mut DVector<f64>| sample[9] += 0.02 * f64::from(time > 3.0);
    let burst = |value: f64| {
        move |time: f64, sample: &mut DVector<f64>| {
            if (3.0..3.1).contains(&time) {
                sample.fill(value);
            }
        }
    };
    let sessions = [
        disturbed("", jump),
        disturbed("", burst(f64::NAN)),
        disturbed("", burst(f64::INFINITY)),
        disturbed("", burst(1e30)),
        disturbed("", burst(0.0)),
    ];
    for session in &sessions {
        assert_eq!(story(session, 3.0), [Status::Valid, Status::Artifact, Status::Valid]);
    }
    // A blink is under way before it is large enough to be told from the brain.
    let blinking = disturbed("solver: {dipoles: 2}", blink);
    assert_eq!(story(&blinking, 10.0), [Status::Valid, Status::Artifact, Status::Valid]);
}

#[test]
fn the_twentieth_blink_is_caught_as_early_as_the_first() {
    let (mut session, source) = (Session::new("window: {hop_ms: 8}"), alpha());
    let last_valid = |_| {
        let peak = session.samples as f64 / RATE_HZ + 2.0;
        let updates = session.play(4.0, |time, sample| {
            source(time, sample);
            *sample += blink(time - peak);
        });
        let before = updates.iter().filter(|update| update.time < peak);
        before.rev().find(|update| update.status == Status::Valid).unwrap().time - peak
    };
    let times: Vec<f64> = (0..20).map(last_valid).collect();
    assert!(times.iter().all(|&time| time < times[0] + 0.01), "{times:?}");
}

#[test]
fn a_failed_sensor_is_left_out_and_taken_back() {
    type Fault = fn(f64) -> f64;
    let faults: [(Fault, SensorFault); 4] = [
        (|_| 1e-3, SensorFault::Flat),
        (|time| 0.1 * wave(12.0, time).signum(), SensorFault::Railed),
        (|_| f64::NAN, SensorFault::NotANumber),
        (|time| 2e-4 * wave(97.0, time), SensorFault::Noisy),
    ];
    for ((value, fault), from) in faults.into_iter().flat_map(|fault| [(fault, 0.0), (fault, 1.0)])
    {
        let mut session = disturbed("", |time, sample| {
            if (from..4.0).contains(&time) {
                sample[50] = value(time);
            }
        });
        let notices = session.notices();
        let expected = [
            Notice::SensorLost { sensor: 50, fault },
            Notice::Calibrated { rank: 62 },
            Notice::SensorBack { sensor: 50 },
            Notice::Calibrated { rank: 63 },
        ];
        assert_eq!(notices, expected, "from {from}");
        assert_eq!(story(&session, 3.0).last(), Some(&Status::Valid));
        let mut without = session.out.updates.iter().filter(|update| update.time > 3.0);
        assert!(without.all(|update| update.status == Status::Valid), "{fault:?} from {from}");
    }
}

#[test]
fn the_reference_electrode_stays_in_the_fit() {
    let (mut plain, mut referenced) = (Session::new(""), Session::new(""));
    let source = alpha();
    plain.play(1.0, &source);
    referenced.play(1.0, |time, sample| {
        source(time, sample);
        sample.add_scalar_mut(-sample[30]);
    });
    assert_eq!(referenced.notices(), [Notice::Reference { sensor: 30 }]);
    for (a, b) in plain.out.updates.iter().zip(&referenced.out.updates) {
        assert!(
            error_mm(&a.slots[0].unwrap(), b.slots[0].unwrap().position.map(|x| x * 1e3)) < 0.01
        );
    }
}

#[test]
fn a_dead_electrode_that_reads_zero_is_not_kept_as_the_reference() {
    let (mut session, source, dead) = (Session::new(""), alpha(), field(BACK).iamax());
    session.play(3.0, |time, sample| {
        // At first it looks just like one.
        sample.add_scalar_mut(-sample[dead]);
        if time > 1.0 {
            source(time, sample);
            sample[dead] = 0.0;
        }
    });
    let lost = Notice::SensorLost { sensor: dead, fault: SensorFault::Flat };
    assert_eq!(session.notices()[..2], [Notice::Reference { sensor: dead }, lost]);
    session.out.updates.retain(|update| update.time > 1.4);
    assert_eq!(story(&session, 3.0), [Status::Valid]);
}

#[test]
fn a_gap_starts_the_window_again_and_a_frozen_input_is_no_data() {
    let mut session = Session::new("");
    session.play(1.0, alpha());
    session.samples += 5;
    session.play(1.0, alpha());
    session.engine.interrupt();
    session.play(1.0, alpha());
    assert!(
        matches!(session.notices()[..], [Notice::Gap { seconds, .. }] if (seconds - 0.02).abs() < 1e-9)
    );
    use Status::{Filling, NoData, Valid};
    assert_eq!(story(&session, 3.0), [Valid, Filling, Valid, Filling, Valid]);
    assert_eq!(session.play(1.0, |_, sample| sample.fill(0.0)).last().unwrap().status, NoData);
    assert_eq!(session.play(1.0, alpha()).last().unwrap().status, Valid);
}

#[test]
fn a_baseline_teaches_it_to_ignore_an_interfering_source() {
    let mut session = Session::new("noise: {baseline_s: 4}");
    let (source, hum) = (alpha(), field(LEFT) * 200.0);
    session.play(7.0, |time, sample| {
        *sample += &hum * wave(23.0, time);
        sample[3] += 0.01 * f64::from((2.0..2.1).contains(&time));
        if time > 3.7 {
            source(time, sample);
        }
    });
    assert_eq!(story(&session, 6.0), [Status::Calibrating, Status::Valid]);
    assert!(session.engine.baseline().unwrap().covariance[(3, 3)] < 1e-9);
}

#[test]
fn a_detached_worker_rebuilds_while_the_engine_says_calibrating() {
    let mut session = Session::new("noise: {baseline_s: 1}");
    let mut worker = session.engine.detach_worker().unwrap();
    session.play(1.0, |_, _| {});
    assert!(session.play(1.0, alpha()).iter().all(|update| update.status == Status::Calibrating));
    worker.catch_up();
    session.play(1.0, alpha());
    assert_eq!(story(&session, 4.0), [Status::Calibrating, Status::Valid]);
}

#[test]
fn a_push_of_the_wrong_shape_is_refused_whole() {
    let mut engine = Session::new("").engine;
    assert!(engine.push(&[0.0; 65], &[0.0], |_| {}).is_err());
    assert!(engine.push(&[0.0; 128], &[0.0, f64::NAN], |_| {}).is_err());
    assert_eq!(engine.counts().samples, 0);
}

#[test]
fn a_held_sample_and_a_step_at_the_start_mark_their_windows() {
    use Status::{Artifact, Valid};
    let held = disturbed("", |time, sample| {
        if (3.0..3.2).contains(&time) {
            *sample =
                DVector::from_fn(64, |s, _| 4e-3 * (s as f64).sin() + 1e-4) + field(LEFT) * 9.0;
        }
    });
    assert_eq!(story(&held, 3.0), [Valid, Artifact, Valid]);
    let late = disturbed("", |time, sample| *sample *= f64::from(time > 0.02));
    assert_eq!(story(&late, 3.0), [Artifact, Valid]);
}

#[test]
fn strong_hum_is_in_no_valid_window_at_the_start_or_after_a_jump() {
    let hum = field(LEFT) * 3000.0;
    let session = disturbed("filter: {notch_hz: 50}", |time, sample| {
        *sample += &hum * wave(50.0, time);
        sample[9] += 0.02 * f64::from(time > 3.0);
    });
    use Status::{Artifact, Filling, Valid};
    assert_eq!(story(&session, 3.0), [Filling, Valid, Artifact, Valid]);
}

#[test]
fn flat_channels_are_left_out_even_if_they_are_the_most() {
    let mut session = disturbed("", |_, sample| {
        (0..64).filter(|sensor| sensor % 5 > 1).for_each(|sensor| sample[sensor] = 1e-3);
    });
    assert_eq!(session.notices().last(), Some(&Notice::Calibrated { rank: 25 }));
    assert_eq!(story(&session, 5.0).last(), Some(&Status::Valid));
}

#[test]
fn an_average_keeps_every_trial_and_fits_well_though_its_best_sensor_was_flat_in_most() {
    let mut session = Session::new(
        "events: {stream: Markers, codes: [1], epoch_ms: [-100, 100], fit_ms: [0, 100]}",
    );
    let (source, lost) = (alpha(), field(BACK).iamax());
    (1..=9).for_each(|second| session.engine.mark(f64::from(second), 1));
    session.play(10.0, |time, sample| {
        source(time, sample);
        sample[lost] = if time < 6.3 { 1e-3 } else { sample[lost] };
    });
    let (Response { trials, .. }, last) = session.out.evoked.last().unwrap();
    assert!(*trials == 9 && last.gof_percent > 99.0, "{trials}: {last:?}");
}
