//! Signals that no brain produces, those that only look odd, and regions without their electrodes.

use super::*;
use crate::model::{ChannelKind, SignalFault};

const TRIGGERS: &str = "triggers: [{name: t, phase_deg: 180, refractory_ms: 200}]";
/// When the change begins and ends, in seconds.
const FROM: f64 = 6.0;
const TO: f64 = 26.0;

/// Half a minute of ongoing EEG with alpha, which `change` alters from `from` to `TO`.
fn changed(from: f64, mut change: impl FnMut(f64, &mut DVector<f64>)) -> Session {
    let mut session = Session::new(&format!("{REGION}{TRIGGERS}\nwindow: {{hop_ms: 100}}"));
    let (source, mut ongoing) = (alpha(), Ongoing::new(1));
    session.play(32.0, |time, sample| {
        source(time, sample);
        *sample += ongoing.next();
        if (from..TO).contains(&time) {
            change(time, sample);
        }
    });
    session
}

fn valid_share(session: &Session, from: f64, to: f64) -> f64 {
    let updates = session.out.updates.iter().filter(|update| (from..to).contains(&update.time));
    let valid = updates.clone().filter(|update| update.status == Status::Valid);
    valid.count() as f64 / updates.count() as f64
}

fn faults(session: &mut Session) -> Vec<SignalFault> {
    let fault = |notice| match notice {
        Notice::SignalLost { fault, .. } => Some(fault),
        _ => None,
    };
    session.notices().into_iter().filter_map(fault).collect()
}

/// Checks that nothing is acted on from `from` until the fault ends, and that all resumes after it.
/// Gives the last name of the fault.
fn refused(mut session: Session, from: f64) -> SignalFault {
    let faults = faults(&mut session);
    assert_eq!(valid_share(&session, from, TO), 0.0, "{faults:?}");
    assert!(!session.out.triggers.iter().any(|time| (from..TO).contains(time)), "{faults:?}");
    let during = ((TO - from) * RATE_HZ) as usize;
    assert!(session.column("R_valid", from)[..during].iter().all(|&valid| valid == 0.0));
    assert_eq!(valid_share(&session, TO + 2.5, 32.0), 1.0, "{faults:?}");
    assert!(session.out.triggers.iter().any(|&time| time > TO + 2.5));
    *faults.last().expect("the fault is named")
}

#[test]
fn a_cap_that_is_off_is_never_valid_whatever_its_noise() {
    for (from, uv) in [(FROM, 300.0), (FROM, 40.0), (0.0, 100.0)] {
        let mut rng = seeded(2);
        let hum = gaussian(&mut rng, 64, 1).column(0) * 5e-6 * uv;
        let session = changed(from, |time, sample| {
            *sample = gaussian(&mut rng, 64, 1).column(0) * 1e-6 * uv + &hum * wave(50.0, time);
        });
        assert_eq!(refused(session, from + 0.5), SignalFault::Unrelated, "{uv} µV");
    }
}

#[test]
fn a_stimulating_current_is_never_valid() {
    for (hz, volts) in [(10.0, 2e-2), (10.0, 5e-4), (6.3, 1e-3), (40.0, 3e-3), (1.0, 2e-2)] {
        let session = changed(FROM, |time, sample| {
            *sample += &*COIL * (volts * ((time - FROM) / 2.0).min(1.0) * wave(hz, time));
        });
        assert_eq!(refused(session, FROM + 2.0), SignalFault::Tone, "{volts} V at {hz} Hz");
    }
}

#[test]
fn a_current_that_reaches_few_electrodes_is_never_valid() {
    let near = nearest_to_the_back();
    let session = changed(FROM, |time, sample| {
        let volts = 5e-4 * ((time - FROM) / 2.0).min(1.0) * wave(10.0, time);
        near[..4].iter().for_each(|&sensor| sample[sensor] += volts);
    });
    assert_eq!(refused(session, FROM + 2.5), SignalFault::Tone);
}

#[test]
fn a_current_in_the_baseline_starts_it_again() {
    let yaml = format!("{REGION}noise: {{baseline_s: 8}}\nwindow: {{hop_ms: 200}}");
    let (mut session, source, mut ongoing) = (Session::new(&yaml), alpha(), Ongoing::new(1));
    session.play(18.0, |time, sample| {
        source(time, sample);
        let volts = 5e-4 * ((time - 2.0) / 4.0).max(0.0) * f64::from(time < 6.0);
        *sample += ongoing.next() + &*COIL * (volts * wave(10.0, time));
    });
    assert_eq!((valid_share(&session, 0.0, 14.0), valid_share(&session, 16.5, 18.0)), (0.0, 1.0));
}

#[test]
fn a_gain_that_was_too_large_from_the_start_may_be_mended() {
    // At first it is only just plausible, and so it is learnt as usual.
    let mut session = changed(0.0, |time, sample| *sample *= 20.0 + 2.0 * time.min(12.0));
    assert_eq!(faults(&mut session), [SignalFault::TooLarge]);
    assert!(valid_share(&session, 1.0, 2.0) > 0.0);
    assert_eq!(valid_share(&session, TO + 3.0, 32.0), 1.0);
}

#[test]
fn a_small_cap_that_comes_off_is_never_valid() {
    let names = HEAD.header.channels.iter().map(|channel| channel.name.as_str());
    let kept = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"];
    let bads = Vec::from_iter(names.filter(|name| !kept.contains(name)));
    let yaml = format!("input: {{bads: {bads:?}}}\n{REGION}{TRIGGERS}\nwindow: {{hop_ms: 100}}");
    let (mut session, source) = (Session::new(&yaml), alpha());
    let (mut ongoing, mut rng) = (Ongoing::new(1), seeded(2));
    session.play(32.0, |time, sample| {
        source(time, sample);
        *sample += ongoing.next();
        if (FROM..TO).contains(&time) {
            *sample = gaussian(&mut rng, 64, 1).column(0) * 1e-4;
        }
    });
    assert_eq!(refused(session, FROM + 1.0), SignalFault::Unrelated);
}

#[test]
fn a_gain_that_jumps_either_way_is_named_with_its_size() {
    for gain in [4.0, 24.0, 1000.0, 0.1] {
        let fault = refused(changed(FROM, |_, sample| *sample *= gain), FROM + 0.6);
        let is_right =
            matches!(fault, SignalFault::Gain { factor } if (factor / gain - 1.0).abs() < 0.3);
        assert!(is_right, "{gain}: {fault:?}");
    }
}

#[test]
fn a_buffer_that_is_sent_again_and_again_is_never_valid() {
    for (from, samples) in [(FROM, 2), (FROM, 33), (FROM, 1250), (0.0, 100)] {
        let (mut buffer, mut sent) = (Vec::new(), 0);
        let session = changed(from, |_, sample| {
            if sent < samples {
                buffer.push(sample.clone());
            }
            sample.copy_from(&buffer[sent % samples]);
            sent += 1;
        });
        let length = samples as f64 / RATE_HZ;
        let stale = from + length + 0.05..TO;
        assert!(!session.out.triggers.iter().any(|time| stale.contains(time)), "{samples}");
        let fault = refused(session, stale.start + length.min(1.0));
        assert_eq!(fault, SignalFault::Repeats { samples: samples as u64 });
    }
}

#[test]
fn samples_that_come_only_twice_hold_triggers_and_are_no_fault() {
    let (mut buffer, mut sent, samples) = (Vec::new(), 0, (0.8 * RATE_HZ) as usize);
    let mut session = changed(FROM, |_, sample| {
        if sent < samples {
            buffer.push(sample.clone());
        } else if sent < 2 * samples {
            sample.copy_from(&buffer[sent - samples]);
        }
        sent += 1;
    });
    assert_eq!(faults(&mut session), []);
    assert!(!session.out.triggers.iter().any(|time| (FROM + 0.85..FROM + 1.6).contains(time)));
    assert!(valid_share(&session, FROM, TO) > 0.95);
}

#[test]
fn a_simulation_without_noise_may_repeat_itself() {
    let (mut session, fields) = (Session::new(""), [field(BACK) * 50.0, field(LEFT) * 9.0]);
    session.play(8.0, |time, sample| {
        let time = (time * RATE_HZ).round() % RATE_HZ / RATE_HZ;
        let both = &fields[0] * wave(10.0, time) + &fields[1] * wave(17.0, time);
        *sample = both.map(|value| f64::from(value as f32));
    });
    assert_eq!(story(&session, 10.0), [Status::Valid]);
}

#[test]
fn closed_eyes_sleep_and_a_childs_large_eeg_are_no_faults() {
    let (back, mut slow) = (field(BACK), Ongoing::new(3));
    let (mut waves, mut rng) = (DVector::zeros(64), seeded(4));
    let mut cycles = 0.0;
    let sessions = [
        changed(FROM, |time, sample| {
            cycles += (10.0 + 12.0 * gaussian(&mut rng, 1, 1)[0]) / RATE_HZ;
            *sample += &back * (600.0 * (1.0 + 0.5 * wave(0.7, time)) * wave(1.0, cycles));
        }),
        changed(FROM, |_, sample| {
            waves = 0.98 * &waves + 0.3 * slow.next();
            *sample += &waves;
        }),
        changed(0.0, |time, sample| *sample *= 1.0 + 5.0 * ((TO - time) / 15.0).min(1.0)),
    ];
    for (index, mut session) in sessions.into_iter().enumerate() {
        assert_eq!(faults(&mut session), [], "case {index}");
        assert!(valid_share(&session, 16.0, TO) > 0.9, "case {index}");
    }
}

/// The electrodes, from the one that reads most of the alpha rhythm on.
fn nearest_to_the_back() -> Vec<usize> {
    let (mut order, back) = (Vec::from_iter(0..64), field(BACK));
    order.sort_by(|&a, &b| back[b].total_cmp(&back[a]));
    order
}

#[test]
fn a_region_under_a_patch_of_floating_electrodes_does_not_fire() {
    let (order, mut rng) = (nearest_to_the_back(), seeded(3));
    let session = changed(FROM, |_, sample| {
        order[..10].iter().for_each(|&s| sample[s] = 20e-6 * gaussian(&mut rng, 1, 1)[0]);
    });
    assert!(!session.out.triggers.iter().any(|time| (FROM + 0.8..TO).contains(time)));
    assert!(session.out.triggers.iter().any(|&time| time > TO));
}

#[test]
fn a_region_without_the_electrodes_above_it_has_no_values_and_does_not_fire() {
    let order = nearest_to_the_back();
    let mut session = changed(FROM, |_, sample| order[..10].iter().for_each(|&s| sample[s] = 0.0));
    let (from, during) = (FROM + 0.5, (19.0 * RATE_HZ) as usize);
    assert!(session.column("R_amplitude", from)[..during].iter().all(|nam| nam.is_nan()));
    assert!(session.column("R_valid", from)[..during].iter().all(|&valid| valid == 0.0));
    assert!(!session.out.triggers.iter().any(|time| (from..TO).contains(time)));
    assert!(session.column("R_valid", 30.0).iter().all(|&valid| valid == 1.0));
    let sight = |is_blind| Notice::RegionSight { region: 0, is_blind };
    let notices = session.notices();
    assert!(notices.contains(&sight(true)) && notices.contains(&sight(false)));
}

#[test]
fn a_region_is_not_valid_while_a_blink_shows_in_it() {
    let session = changed(FROM, |time, sample| *sample += blink(time - 10.0));
    let valid = session.column("R_valid", 9.0);
    let at = |time: f64| valid[((time - 9.0) * RATE_HZ) as usize];
    assert_eq!([9.5, 10.0, 10.5, 11.5].map(at), [1.0, 0.0, 0.0, 1.0]);
}

/// The updates and the notices of a helmet and a cap together, with a 100 nAm rhythm, which `change` alters.
/// It checks that the rhythm keeps its size in the average of a trial each second.
fn with_meg(mut change: impl FnMut(f64, &Head, &mut DVector<f64>)) -> (Vec<Update>, Vec<Notice>) {
    let mut header = Header { rate_hz: RATE_HZ, ..crate::head::helmet() };
    header.channels.extend(HEAD.header.channels.clone());
    let head = Head::new(header, 30.0);
    let yaml = "input: {sensors: all}\nhead: {grid: {spacing_mm: 14}}\nwindow: {hop_ms: 100}\n\
                events: {stream: M, epoch_ms: [0, 196]}";
    let mut engine = Config::from_yaml(yaml).unwrap().engine(&head.header).unwrap();
    let source = head.field(&(Vec3::from(RIGHT) * 1e-3), &(Vec3::y() * 1e-7));
    let noise = head.header.channels.iter().map(|channel| match channel.kind {
        ChannelKind::Mag => 20e-15,
        ChannelKind::Grad => 5e-13,
        _ => NOISE,
    });
    let (noise, mut rng) = (DVector::from_iterator(source.len(), noise), seeded(5));
    let (mut updates, mut average) = (Vec::new(), Update::default());
    (1..9).for_each(|second| engine.mark(f64::from(second), 1));
    for time in (0..(9.0 * RATE_HZ) as usize).map(|n| n as f64 / RATE_HZ) {
        let mut sample = gaussian(&mut rng, source.len(), 1).column(0).component_mul(&noise);
        sample += &source * wave(10.0, time);
        change(time, &head, &mut sample);
        let keep = |output: Output<'_>| match output {
            Output::Update(update) => updates.push(update.clone()),
            Output::Evoked { update, .. } => average = update.clone(),
            _ => {}
        };
        engine.push(sample.as_slice(), &[time], keep).unwrap();
    }
    assert!((nearest(&average, RIGHT).1.amplitude / 70.7e-9 - 1.0).abs() < 0.1, "{average:?}");
    (updates, std::iter::from_fn(|| engine.next_notice()).collect())
}

#[test]
fn a_kind_of_sensor_that_fails_is_left_out_and_the_rest_carry_on() {
    use ChannelKind::{Eeg, Grad, Mag};
    for (kinds, value) in
        [(&[Eeg][..], 0.0), (&[Eeg], f64::NAN), (&[Mag, Grad], 0.0), (&[Mag], 1e-9)]
    {
        let (updates, notices) = with_meg(|time, head, sample| {
            for (sensor, channel) in head.header.channels.iter().enumerate() {
                if kinds.contains(&channel.kind) && (2.0..6.0).contains(&time) {
                    sample[sensor] = value;
                }
            }
        });
        let named = notices.iter().filter_map(|notice| match *notice {
            Notice::SignalLost { kind, is_left_out: true, .. } => Some(kind),
            _ => None,
        });
        assert_eq!(named.collect::<Vec<_>>(), kinds);
        assert!(notices.iter().any(|notice| matches!(notice, Notice::SignalBack { .. })));
        for update in updates.iter().filter(|update| update.time > 2.05) {
            let is_right = |dipole: &Dipole| {
                error_mm(dipole, RIGHT) < 5.0 && (dipole.amplitude / 70.7e-9 - 1.0).abs() < 0.15
            };
            assert!(update.dipoles().all(is_right), "{kinds:?}: {update:?}");
            let must_fit = (3.0..6.0).contains(&update.time) || update.time > 8.0;
            assert!(!must_fit || update.status == Status::Valid, "{kinds:?}: {update:?}");
        }
    }
}

#[test]
fn a_blink_that_only_the_meg_shows_is_an_artifact() {
    let (updates, _) = with_meg(|time, head, sample| {
        let size = 120e-9 * (-((time - 4.0) / 0.07).powi(2)).exp();
        for x in [-0.03, 0.03].into_iter().filter(|_| size > 1e-12) {
            let eye = head.field(&Vec3::new(x, 0.08, -0.01), &(Vec3::z() * size));
            (0..sample.len() - 64).for_each(|sensor| sample[sensor] += eye[sensor]);
        }
    });
    for update in &updates {
        let holds_the_peak = (3.98..4.25).contains(&update.time);
        let is_clear = !(3.8..4.6).contains(&update.time);
        let is_valid = update.status == Status::Valid;
        assert!(if is_valid { !holds_the_peak } else { !is_clear }, "{update:?}");
    }
}
