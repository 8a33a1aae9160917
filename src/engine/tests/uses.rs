//! Regions, triggers and running averages.

use super::*;
use crate::model::Suppression;

#[test]
fn a_region_has_the_sources_amplitude_and_phase_whatever_the_filters() {
    let filters = ["{}", "{lowpass_hz: 30, notch_hz: 50}", "{highpass_hz: 6, lowpass_hz: 17}"];
    for (filter, hz) in filters.into_iter().flat_map(|filter| [(filter, 9.5), (filter, 11.5)]) {
        let (mut session, source) =
            (Session::new(&format!("{REGION}filter: {filter}")), field(BACK) * 40.0);
        session.play(8.0, |time, sample| *sample += &source * wave(hz, time));
        assert!(
            (rms(&session.column("R_amplitude", 5.0)) / 40.0 - 1.0).abs() < 0.06,
            "{filter} {hz}"
        );
        assert!(
            (rms(&session.column("R", 5.0)) * 2f64.sqrt() / 40.0 - 1.0).abs() < 0.06,
            "{filter} {hz}"
        );
        let phases = session.column("R_phase", 5.0).into_iter().enumerate();
        let errors: Vec<f64> =
            phases.map(|(n, phase)| degrees_from(phase, hz * (5.0 + n as f64 / RATE_HZ))).collect();
        assert!(rms(&errors) < 3.0, "{filter} {hz}: {}", rms(&errors));
    }
}

#[test]
fn a_strong_source_outside_a_region_is_suppressed() {
    // 4 cm outside the region, and ten times as strong.
    let (inside, outside) = (field(BACK) * 20.0, field([30.0, 1.0, 75.0]) * 200.0);
    let mut session =
        Session::new(&format!("{REGION}solver: {{dipoles: 2}}\nfilter: {{highpass_hz: 0}}"));
    session.play(6.0, |time, sample| {
        *sample += &inside * wave(10.0, time) + &outside * wave(22.0, time)
    });
    let waveform = session.column("R", 2.0);
    let size_at = |hz: f64| {
        let products =
            waveform.iter().enumerate().map(|(n, nam)| nam * wave(hz, n as f64 / RATE_HZ));
        2.0 * products.sum::<f64>() / waveform.len() as f64
    };
    let (own, other) = (inside.add_scalar(-inside.mean()), outside.add_scalar(-outside.mean()));
    let plain_leak = 20.0 * own.dot(&other) / own.norm_squared();
    let decibels = 20.0 * (plain_leak / size_at(22.0)).abs().log10();
    println!("the leak is {decibels:.1} dB below that of a matched filter");
    assert!(decibels > 20.0 && (size_at(10.0) / 20.0 - 1.0).abs() < 0.1);
}

#[test]
fn the_z_score_is_against_the_baseline() {
    let mut session = Session::new(&format!(
        "{}noise: {{baseline_s: 30}}",
        REGION.replace("}]", ", zscore: true}]")
    ));
    session.chunk = 250;
    session.play(70.0, |_, _| {});
    let resting = DVector::from_vec(session.column("R_zscore", 32.0));
    assert!(resting.mean().abs() < 0.3 && (resting.variance() - 1.0).abs() < 0.4);
    session.play(2.0, alpha());
    assert!(session.column("R_zscore", 71.0).iter().all(|&z| z > 10.0));
}

fn with_trigger(keys: &str) -> Session {
    Session::new(&format!("{REGION}triggers: [{{name: t, region: R, {keys}}}]"))
}

#[test]
fn triggers_aim_at_the_phase_and_rest_between() {
    for lead_ms in [0, 30] {
        let mut session = with_trigger(&format!(
            "phase_deg: 180, refractory_ms: 450, lead_ms: {lead_ms}, min_gof: 40"
        ));
        session.play(10.0, alpha());
        let triggers = &session.out.triggers;
        assert!(triggers.len() >= 18 && triggers[0] > 0.5);
        assert!(triggers.windows(2).all(|pair| pair[1] - pair[0] >= 0.45));
        assert!(
            triggers
                .iter()
                .filter(|&&time| time > 3.0)
                .all(|time| degrees_from(180.0, 10.0 * time) < 5.0),
            "{triggers:?}"
        );
        assert!(session.engine.counts().suppressed[Suppression::Refractory as usize] > 60);
    }
}

#[test]
fn a_delay_inside_the_amplifier_is_made_up_for() {
    let triggers = "triggers: [{phase_deg: 180, refractory_ms: 50}]";
    let mut session = Session::new(&format!("{REGION}{triggers}\ninput: {{delay_ms: 20}}"));
    let source = alpha();
    session.play(6.0, |time, sample| source(time - 0.02, sample));
    let late = Vec::from_iter(session.out.triggers.iter().filter(|&&time| time > 3.0));
    assert!(late.len() > 25 && late.iter().all(|&time| degrees_from(180.0, 10.0 * time) < 5.0));
}

#[test]
fn triggers_wait_for_amplitude_a_dipole_and_sound_data() {
    let mut session = with_trigger("min_amplitude_nam: 25, min_gof: 40, refractory_ms: 100");
    let (source, elsewhere) = (alpha(), field(RIGHT) * 400.0);
    session.play(8.0, |time, sample| {
        match time {
            ..2.0 => {}
            2.0..6.0 => source(time, sample),
            _ => *sample += &elsewhere * wave(31.0, time) + field(BACK) * 50.0 * wave(10.0, time),
        }
        if (4.0..4.05).contains(&time) {
            sample[0] = f64::NAN;
        }
    });
    let count = |from: f64, to: f64| {
        session.out.triggers.iter().filter(|time| (from..to).contains(time)).count()
    };
    assert_eq!([count(0.0, 2.0), count(4.0, 4.5), count(6.2, 8.0)], [0; 3]);
    assert!(count(2.0, 4.0) > 14 && count(4.5, 6.0) > 10);
    let suppressed = session.engine.counts().suppressed;
    assert!(
        suppressed[Suppression::Artifact as usize] > 0
            && suppressed[Suppression::NoDipole as usize] > 0
    );
}

const EVERYTHING: &str =
    "triggers: [{name: t, region: R, phase_deg: 0, refractory_ms: 200}]\nsolver: {dipoles: 2}";

#[test]
fn results_depend_neither_on_the_chunks_nor_on_later_samples() {
    let outputs = [(1, 0.0), (64, 0.0), (1000, 1e-5)].map(|(chunk, later_change)| {
        let (mut session, source) = (Session::new(&format!("{REGION}{EVERYTHING}")), alpha());
        session.chunk = chunk;
        session.play(6.0, |time, sample| {
            source(time, sample);
            sample[8] *= f64::from(time < 1.5);
            sample[2] += later_change * f64::from(time >= 5.0);
        });
        let Outputs { updates, sources, triggers, .. } = &mut session.out;
        updates.retain(|update| update.time < 5.0);
        sources.truncate(1250);
        triggers.retain(|&time| time < 5.0);
        assert!(triggers.len() > 10);
        format!("{:?}", session.out)
    });
    assert!(outputs[0] == outputs[1] && outputs[0] == outputs[2]);
}

#[test]
fn no_method_allocates_while_it_runs() {
    let solvers =
        crate::solver::Method::ALL.map(|method| format!("dipoles: 3, method: {}", method.name()));
    let others = ["dipoles: auto", "dipoles: 2, refine: false", "dipoles: 2, warm_start: false"];
    for solver in solvers.iter().map(String::as_str).chain(others) {
        let yaml = EVERYTHING.replace("dipoles: 2", solver);
        let events =
            "events: {stream: {name: M}, codes: [1], epoch_ms: [-100, 200], fit_ms: [50, 150]}";
        let (mut session, source) =
            (Session::new(&format!("{REGION}{yaml}\n{events}\nwindow: {{hop_ms: 40}}")), alpha());
        let (samples, mut times) = session.simulate(5.0, |time, sample| {
            source(time, sample);
            sample[0] += if time == 3.0 { f64::NAN } else { 1e-3 * f64::from(time > 3.5) };
        });
        times[1100..].iter_mut().for_each(|time| *time += 1.0);
        let (engine, mut evoked) = (&mut session.engine, 0);
        let mut map = FieldMap { time: 0.0, measured: vec![0.0; 64], fitted: vec![0.0; 64] };
        let allocations = allocation_counter::measure(|| {
            engine.mark(1.0, 1);
            engine
                .push(&samples, &times, |output| {
                    evoked += usize::from(matches!(output, Output::Evoked { .. }))
                })
                .unwrap();
            assert!(engine.field_map(&mut map));
        });
        assert_eq!((allocations.count_total, evoked), (0, 1), "{solver}");
    }
}
