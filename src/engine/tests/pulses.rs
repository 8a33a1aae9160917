//! A stimulator's pulses.

use super::*;

const FIRST: f64 = 4.0;
const EVERY: f64 = 2.0;

/// How many seconds ago the last pulse was.
fn since_pulse(time: f64) -> f64 {
    if time < FIRST { f64::INFINITY } else { (time - FIRST + 1e-9) % EVERY }
}

#[test]
fn the_hundredth_pulse_is_caught_like_the_first() {
    // Volts at the peak, and the decay's time constant.
    for (peak, decay, pulses) in [(1e-2, 0.1, 100), (-2e-3, 0.02, 20), (5e-4, 0.05, 20)] {
        let triggers = "triggers: [{name: t, phase_deg: 180, refractory_ms: 50}]";
        let mut session = Session::new(&format!("{REGION}{triggers}\nwindow: {{hop_ms: 40}}"));
        let source = alpha();
        session.play(FIRST + EVERY * f64::from(pulses), |time, sample| {
            source(time, sample);
            *sample += &*COIL * (peak * (-since_pulse(time) / decay).exp());
        });
        story(&session, 6.0);
        let sunk = decay * (f64::abs(peak) / (50.0 * field(BACK).amax())).ln();
        for update in session.out.updates.iter().filter(|update| update.time > FIRST) {
            let (since, is_valid) = (since_pulse(update.time), update.status == Status::Valid);
            assert!(since > 0.25 || !is_valid, "{peak}: {update:?}");
            assert!(since < sunk + 0.45 || is_valid, "{peak}: {since} s after, {update:?}");
        }
        let fired = session.out.triggers.iter().filter(|&&time| time > FIRST + 0.01);
        assert!(fired.clone().count() > 2 * pulses as usize);
        for &time in fired {
            assert!(since_pulse(time) > sunk, "{peak}: {time}");
            assert!(degrees_from(180.0, 10.0 * time) < 20.0, "{peak}: {time}");
        }
    }
}

#[test]
fn pulses_alone_fire_no_amplitude_trigger() {
    let triggers = "triggers: [{name: t, min_amplitude_nam: 10, refractory_ms: 100}]";
    let mut session = Session::new(&format!("{REGION}{triggers}\nwindow: {{hop_ms: 200}}"));
    session
        .play(60.0, |time, sample| *sample += &*COIL * (1e-2 * (-since_pulse(time) / 0.1).exp()));
    assert_eq!(session.out.triggers, [0.0; 0]);
}

#[test]
fn a_lasting_rise_of_the_signal_is_learnt() {
    let (mut session, source) = (Session::new("window: {hop_ms: 40}"), field(BACK));
    let updates = session.play(30.0, |time, sample| {
        let nam = 50.0 + 1000.0 * ((time - 5.0) / 0.5).clamp(0.0, 1.0);
        *sample += &source * (nam * wave(10.0, time));
    });
    assert!(updates.iter().any(|update| update.status == Status::Artifact));
    assert!(updates.iter().all(|update| update.time < 15.0 || update.status == Status::Valid));
}

#[test]
fn a_bridged_pulse_leaves_its_trial_in_the_average() {
    let trials_with = |artifacts: &str| {
        let events = "events: {stream: M, codes: [1], epoch_ms: [-200, 300], fit_ms: [80, 120]}";
        let mut session = Session::new(&format!("{events}\nartifacts: {artifacts}"));
        (0..10).for_each(|n| session.engine.mark(FIRST + EVERY * f64::from(n), 1));
        let response = field(RIGHT) * 30.0;
        session.play(24.0, |time, sample| {
            let since = since_pulse(time);
            *sample += &*COIL * (5e-3 * f64::from(since < 0.006));
            *sample += &response * (-((since - 0.1) / 0.03).powi(2)).exp();
        });
        session.out.evoked.pop()
    };
    assert_eq!(trials_with("{}"), None);
    let (Response { trials, .. }, average) = trials_with("{blank_ms: 10}").unwrap();
    assert!(trials == 10 && error_mm(&average.slots[0].unwrap(), RIGHT) < 3.0, "{average:?}");
}

#[test]
fn the_phase_gate_goes_on_learning_between_pulses() {
    let triggers = "triggers: [{phase_deg: 180, max_phase_error_deg: 20, refractory_ms: 300}]";
    let mut session = Session::new(&format!("{REGION}{triggers}\nwindow: {{hop_ms: 500}}"));
    let (source, mut ongoing) = (field(BACK) * 150.0, Ongoing::new(1));
    // The pulses come from the start. At 30 s the background grows tenfold.
    session.play(90.0, |time, sample| {
        *sample += &source * wave(10.0, time)
            + ongoing.next() * (0.5 + 4.5 * ((time - 30.0) / 15.0).clamp(0.0, 1.0));
        *sample += &*COIL * (2e-2 * f64::from((time + 0.5) % 1.7 < 0.006));
    });
    let between = |from, to| {
        Vec::from_iter(session.out.triggers.iter().filter(|time| (from..to).contains(*time)))
    };
    assert!(between(10.0, 30.0).len() > 10);
    let late = between(55.0, 90.0);
    let misses: f64 = late.iter().map(|&time| degrees_from(180.0, 10.0 * time)).sum();
    assert!(misses <= 20.0 * late.len() as f64, "{misses} over {}", late.len());
    let claimed = |from: f64| {
        crate::numeric::median(session.column("R_phase_error", from)[..4000].to_vec()).unwrap()
    };
    assert!(claimed(70.0) > 2.0 * claimed(12.0), "{} and {}", claimed(12.0), claimed(70.0));
}
