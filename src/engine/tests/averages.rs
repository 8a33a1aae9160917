//! Running averages, and events that are fitted alone.

use super::*;
use crate::model::Rejection;

fn rejections(session: &mut Session) -> Vec<(f64, Rejection)> {
    let rejected = |notice| match notice {
        Notice::TrialRejected(trial) => Some((trial.time, trial.reason)),
        _ => None,
    };
    session.notices().into_iter().filter_map(rejected).collect()
}

/// A bump that peaks 100 ms after each whole second.
fn bump(time: f64, width: f64) -> f64 {
    (-((time.fract() - 0.1) / width).powi(2)).exp()
}

#[test]
fn markers_early_or_late_build_the_same_average_and_artifacts_stay_out() {
    let averages = [-0.5, 3.0].map(|delay: f64| {
        let mut session = Session::new("filter: {highpass_hz: 0}\nevents: {stream: {name: M}, codes: [4], epoch_ms: [-200, 300], fit_ms: [80, 120]}");
        let (response, offset) = (field(LEFT) * 12.0, field(RIGHT) * 100.0);
        for half_seconds in 0..68 {
            let event = f64::from(half_seconds) / 2.0 - delay;
            if event.fract() == 0.0 && (1.0..=30.0).contains(&event) {
                session.engine.mark(event + 0.001, 4);
                session.engine.mark(event, 5);
            }
            session.play(0.5, |time, sample| {
                *sample += &offset + &response * (-((time.fract() - 0.1) / 0.03).powi(2)).exp();
                sample[5] += 1e-3 * f64::from((7.1..7.12).contains(&time));
            });
        }
        assert_eq!(rejections(&mut session), [(7.001, Rejection::Pulse)]);
        session.out.evoked
    });
    assert_eq!(format!("{:?}", averages[0]), format!("{:?}", averages[1]));
    let ((_, first), (response, last)) = (&averages[0][0], averages[0].last().unwrap());
    assert_eq!((response.trials, response.rejected), (29, 1));
    assert!((response.peak - 0.1).abs() < 0.01 && last.gof_percent > first.gof_percent + 10.0);
    assert!(error_mm(&last.slots[0].unwrap(), LEFT) < 3.0);
}

#[test]
fn snr_is_the_averages_size_over_its_standard_error_through_a_change_of_whitener() {
    // The baseline ends amid the trials of code 2, and its whitener is 25 times weaker than the one before.
    let mut session = Session::new(
        "filter: {highpass_hz: 0}\nnoise: {baseline_s: 20}\nartifacts: {detect: false}\n\
         events: {stream: {name: M}, codes: [1, 2], epoch_ms: [0, 200], fit_ms: [0, 200]}",
    );
    for second in 1..=40 {
        session.engine.mark(f64::from(second) + 20.0, 1);
        session.engine.mark(f64::from(second) + 0.5, 2);
    }
    let (mut rng, noise) = (seeded(3), 5e-6);
    let response =
        field(LEFT).add_scalar(-field(LEFT).mean()).normalize() * noise * 63f64.sqrt() / 2.0;
    session.play(61.0, |time, sample| {
        *sample = gaussian(&mut rng, 64, 1).column(0) * noise
            + &response * f64::from(time > 20.9 && time.fract() < 0.3);
    });
    let last =
        |code| session.out.evoked.iter().rfind(|(response, _)| response.code == code).unwrap();
    // The response has a quarter of the noise's power, so snr² is 1 + 40 / 4.
    assert!((last(1).0.snr / 11f64.sqrt() - 1.0).abs() < 0.05, "{:?}", last(1).0);
    assert!((last(2).0.snr - 1.0).abs() < 0.05 && session.out.evoked[0].0.snr.is_nan());
    assert!(last(1).1.slots[0].unwrap().radius < 0.03);
}

#[test]
fn what_is_left_of_a_rhythm_fits_well_but_has_no_known_position() {
    let mut session = Session::new("events: {stream: {name: M}, codes: [1], fit_ms: [-200, 0]}");
    (1..50)
        .for_each(|n| session.engine.mark(0.8 * f64::from(n) + f64::from(n * n).sin() / 10.0, 1));
    session.play(41.0, alpha());
    let fits = &session.out.evoked;
    assert!(fits.len() > 45 && fits.iter().filter(|(_, fit)| fit.gof_percent > 90.0).count() > 30);
    assert!(
        fits.iter().all(|(_, fit)| fit.slots[0].unwrap().radius == crate::tracking::UNKNOWN_RADIUS)
    );
}

#[test]
fn a_pool_averages_its_codes_together_beside_their_own_averages() {
    let mut session = Session::new("events: {stream: {name: M}, codes: [1], pool: {10: [1, 2]}}");
    (2..14).for_each(|second| session.engine.mark(f64::from(second), 1 + second % 3));
    let response = field(LEFT) * 20.0;
    session.play(15.0, |time, sample| *sample += &response * bump(time, 0.03));
    let trials = |code| session.out.evoked.iter().filter(|(r, _)| r.code == code).count();
    assert_eq!([1, 2, 3, 10].map(trials), [4, 0, 0, 8]);
    let counts = session.engine.counts().events;
    assert_eq!((counts.wanted, counts.trials), (8, 8));
}

#[test]
fn large_spikes_are_fitted_alone_but_not_through_a_pulse_or_a_missing_sample() {
    let mut session = Session::new(
        "artifacts: {eeg_uv: 150}\n\
         events: {stream: {name: M}, average: false, epoch_ms: [-200, 200], fit_ms: [-12, 12]}",
    );
    (3..15).for_each(|second| session.engine.mark(f64::from(second) + 0.1, 1));
    let (mut ongoing, places) = (Ongoing::new(1), [LEFT, RIGHT]);
    let spikes = places.map(|place| field(place) * (900e-6 / field(place).amax()));
    session.play(16.0, |time, sample| {
        *sample +=
            ongoing.next() + &spikes[time as usize % 2] * bump(time, 0.015) * f64::from(time > 3.0);
        *sample += &*COIL * 5e-3 * f64::from((6.0..6.004).contains(&time));
        sample[3] += if time == 10.0 { f64::NAN } else { 0.0 };
    });
    // For 1.5 s after a pulse, a large swing is taken for its decay.
    assert_eq!(
        rejections(&mut session),
        [(6.1, Rejection::Pulse), (7.1, Rejection::Pulse), (10.1, Rejection::MissingSamples)]
    );
    assert_eq!(session.out.evoked.len(), 9);
    for (response, fit) in &session.out.evoked {
        let dipole = fit.slots[0].unwrap();
        assert!(response.trials == 1 && response.snr.is_nan() && dipole.radius < 0.04);
        assert!(error_mm(&dipole, places[fit.time as usize % 2]) < 5.0, "{fit:?}");
    }
}
