//! Which stamps are kept, which are replaced, and which losses are counted.

use super::*;

#[test]
fn sound_stamps_are_kept_and_verified_at_once() {
    for true_hz in [RATE_HZ, 497.0, 503.0] {
        for scenario in (Scenario { true_hz, ..Scenario::default() }).variants() {
            scenario.play(|m| m.measured).assert_kept().assert_verified(1.5..30.0, 0.98);
        }
    }
}

#[test]
fn sound_stamps_are_kept_through_backlogs_stalls_and_gaps() {
    let losses = vec![2.0..2.05, 21.0..21.5, 23.0..26.0];
    for scenario in (Scenario { losses, ..Scenario::default().with_hiccups() }).variants() {
        let outcome = scenario.play(|m| m.measured);
        outcome.assert_kept().assert_verified(6.0..17.0, 0.9).assert_verified(27.5..30.0, 0.95);
    }
}

#[test]
fn sound_stamps_are_kept_for_an_hour_on_a_bad_network() {
    for (chunk, network) in [(20, 0.002), (20, 0.01), (125, 0.001), (125, 0.004)] {
        let scenario = Scenario { chunk, network, seconds: 3600.0, ..Scenario::default() };
        scenario.play(|m| m.measured).assert_kept().assert_verified(10.0..3600.0, 0.9);
    }
}

#[test]
fn a_delay_that_the_stamps_show_is_kept() {
    for latency in [0.01, 0.06, 2.0] {
        for scenario in (Scenario { latency: [latency, 0.0002], ..Scenario::default() }).variants()
        {
            scenario.play(|m| m.measured).assert_kept().assert_verified(10.0..30.0, 0.98);
        }
    }
}

#[test]
fn a_player_may_stamp_ahead() {
    for scenario in (Scenario { may_lead: true, ..Scenario::default() }).variants() {
        let lead = 2.0 * scenario.chunk as f64 / RATE_HZ;
        scenario.play(|m| m.measured + lead).assert_kept().assert_verified(1.5..30.0, 0.98);
    }
}

#[test]
fn stamps_of_another_clock_are_replaced() {
    for offset in [1.8e9, -START, 15.0, -15.0, 0.5, 0.03, 0.006] {
        for scenario in Scenario::default().with_hiccups().variants() {
            let outcome = scenario.play(|m| m.measured + offset);
            outcome.assert_replaced().assert_aims(0.0).assert_verified(25.0..30.0, 0.9);
        }
    }
}

#[test]
fn far_stamps_never_come_out() {
    for scenario in Scenario::default().variants() {
        let unix = scenario.play(|m| m.measured + 1.8e9);
        let milliseconds = scenario.play(|m| (START + m.measured) * 1e3);
        let missing = scenario.play(|_| f64::NAN);
        for outcome in [unix, milliseconds, missing] {
            outcome.assert_replaced().assert_aims(0.0).assert_unbroken();
            outcome.assert_verified(4.5..30.0, 0.95);
            assert!(outcome.samples.iter().all(|s| (s.timing.time - s.measured).abs() < 0.3));
        }
    }
}

#[test]
fn drift_of_either_sign_is_taken_out() {
    for drift in [0.01, 0.002, 0.0005, -0.0005, -0.002, -0.01] {
        // The sender may have been counting for some time before the connection.
        for running in [0.0, 3.0, 300.0] {
            let true_hz = RATE_HZ * (1.0 + drift);
            for scenario in (Scenario { true_hz, ..Scenario::default() }).variants() {
                let mut outcome = scenario.play(|m| m.number as f64 / RATE_HZ + drift * running);
                outcome.label += &format!(", after {running} s");
                outcome.assert_replaced().assert_aims(0.0).assert_verified(22.0..30.0, 0.9);
            }
        }
    }
}

#[test]
fn an_ordinary_crystal_is_caught_before_it_matters() {
    for drift in [5e-5, -5e-5, -5e-6] {
        let true_hz = RATE_HZ * (1.0 + drift);
        let scenario = Scenario { true_hz, chunk: 20, seconds: 1200.0, ..Scenario::default() };
        let outcome = scenario.play(|m| m.number as f64 / RATE_HZ);
        outcome.assert_replaced().assert_aims(0.0).assert_unbroken();
        outcome.assert_verified(2.0..1200.0, 0.97);
    }
}

#[test]
fn a_jump_is_taken_out_and_the_known_delay_stays() {
    for jump in [1e6, 15.0, 0.3, 0.05, 0.01, -0.01, -0.05, -0.3, -15.0, -START] {
        for latency in [0.0001, 0.03] {
            let scenario = Scenario { latency: [latency, 0.0002], ..Scenario::default() };
            for scenario in scenario.variants() {
                let mut outcome =
                    scenario.play(|m| m.measured + jump * f64::from(m.measured > 12.0));
                outcome.label += &format!(", jump {jump} s");
                outcome.assert_replaced().assert_aims(0.0).assert_verified(18.0..30.0, 0.95);
                // Until the end of its chunk is read, a small step forward may be a gap.
                if !(0.0..=scenario.chunk as f64 / RATE_HZ + 0.005).contains(&jump) {
                    outcome.assert_unbroken().assert_verified(12.0..18.0, 0.9);
                }
            }
        }
    }
}

#[test]
fn stamps_taken_at_the_push_are_replaced() {
    for stamp in [burst, counted_back] {
        let scenario = Scenario { latency: [0.0001, 0.001], ..Scenario::default() };
        for scenario in scenario.variants().filter(|scenario| scenario.chunk > 1) {
            let outcome = scenario.play(stamp);
            outcome.assert_aims(0.0).assert_unbroken().assert_verified(10.0..30.0, 0.7);
            let outcome = scenario.with_hiccups().play(stamp);
            outcome.assert_replaced().assert_aims(0.0).assert_verified(25.0..30.0, 0.7);
        }
    }
}

#[test]
fn jitter_in_long_chunks_is_no_gap() {
    for scenario in Scenario::default().variants().filter(|scenario| scenario.chunk >= 125) {
        let outcome = scenario.play(|m| m.measured + 0.005 * m.noise);
        outcome.assert_replaced().assert_aims(0.0).assert_unbroken();
        outcome.assert_verified(10.0..30.0, 0.9);
    }
}

#[test]
fn a_delay_that_jittery_stamps_allow_for_is_kept() {
    for scenario in (Scenario { latency: [0.03, 0.001], ..Scenario::default() }).variants() {
        let outcome = scenario.play(|m| counted_back(m) - 0.03);
        outcome.assert_aims(0.0).assert_verified(20.0..30.0, 0.7);
    }
}

#[test]
fn lost_samples_restart_a_stream_whose_stamps_are_replaced() {
    let unix = |m: Moment| m.measured + 1.8e9;
    let counted = |m: Moment| m.number as f64 / RATE_HZ - START;
    let stamps: [&dyn Fn(Moment) -> f64; 3] = [&unix, &counted, &burst];
    for (stamp, lost) in stamps.into_iter().flat_map(|stamp| [(stamp, 0.04), (stamp, 2.0)]) {
        let losses = vec![10.0..10.0 + lost, 40.0..41.0];
        let scenarios = Scenario { losses, ..Scenario::default() }.variants();
        for scenario in scenarios.filter(|scenario| (5..=20).contains(&scenario.chunk)) {
            let outcome = scenario.play(stamp);
            outcome.assert_replaced().assert_aims(0.0).assert_verified(15.0..30.0, 0.95);
            assert!(outcome.findings.iter().any(is_gap), "{}", outcome.label);
        }
    }
}

/// Loses `share` of the runs of `run` samples from a sender with exact stamps, for 25 s.
fn assert_losses_are_counted(rate_hz: f64, crystal: f64, share: f64, run: usize, offset: f64) {
    let label = format!("{rate_hz} Hz × {crystal}, {share} of runs of {run}, offset {offset}");
    let mut random = StdRng::seed_from_u64(run as u64);
    let mut restamper = Restamper::new(Clock::Auto, rate_hz, false);
    let time = |number: usize| START + number as f64 / (rate_hz * crystal);
    let (chunk, mut is_lost) = ((rate_hz / 50.0) as usize, false);
    let (mut before, mut is_judged, mut lost, mut findings) = (None, false, 0, Vec::new());
    for first in (0..25 * rate_hz as usize).step_by(chunk) {
        let mut numbers = Vec::new();
        for number in first..first + chunk {
            is_lost = if number % run == 0 { random.random_bool(share) } else { is_lost };
            numbers.extend((!is_lost).then_some(number));
        }
        let stamps: Vec<_> = numbers.iter().map(|&number| time(number) + offset).collect();
        restamper.observe(&stamps, 0.0, time(first + chunk - 1) + random.random_range(2e-4..1e-3));
        for number in numbers {
            let missing = before.replace(number).map(|before| number - before - 1);
            let restart = restamper.take().unwrap().restart;
            // Until two samples have come in a row, the rate may be a lower one.
            is_judged |= missing == Some(0);
            if let Some(missing) = missing.filter(|_| is_judged) {
                assert!(restart == (missing > 0) || offset != 0.0 && restart, "{label}: {number}");
                lost += missing as u64;
            }
        }
        findings.extend(std::iter::from_fn(|| restamper.next_finding()));
    }
    assert_eq!(restamper.take_lost(), lost, "{label}");
    findings.retain(|finding| offset == 0.0 || !matches!(finding, Finding::Replaced(_)));
    let is_loss = |finding: &Finding| matches!(finding, Finding::Lost { .. });
    assert!(findings.iter().all(is_loss) && findings.len() <= 6, "{label}: {findings:?}");
}

#[test]
fn every_sample_that_exact_stamps_show_to_be_lost_is_counted() {
    for (rate_hz, crystal) in [(160.0, 1.0), (500.0, 1.0), (1000.0, 1.003), (5000.0, 0.99999)] {
        for (share, run) in [(0.002, 1), (0.05, 1), (0.45, 1), (0.8, 1), (0.1, 10), (0.45, 20)] {
            assert_losses_are_counted(rate_hz, crystal, share, run, 0.0);
        }
    }
    assert_losses_are_counted(500.0, 1.0, 0.45, 1, 1.8e9);
}

#[test]
fn a_loss_that_counted_stamps_hide_stops_the_triggers() {
    let scenario = Scenario { losses: vec![6.0..6.04, 40.0..41.0], ..Scenario::default() };
    let outcome = scenario.play(|m| m.number as f64 / RATE_HZ);
    assert_eq!((outcome.verified(6.7..30.0), &outcome.findings[..]), (0.0, &[Finding::Doubt][..]));
}

#[test]
fn a_wrong_rate_is_never_verified_and_is_reported() {
    let counted = |m: Moment| m.number as f64 / RATE_HZ;
    let stamps: [&dyn Fn(Moment) -> f64; 4] = [&|m| m.measured, &counted, &counted_back, &burst];
    for true_hz in [250.0, 475.0, 512.0, 1000.0] {
        for (kind, stamp) in stamps.into_iter().enumerate() {
            let scenarios = Scenario { true_hz, ..Scenario::default() }.variants();
            for scenario in scenarios.filter(|scenario| scenario.chunk <= 20) {
                let Outcome { label, samples, findings, .. } = scenario.play(stamp);
                assert!(samples.iter().all(|s| !s.timing.is_verified), "{label}, stamps {kind}");
                let reported = findings.iter().find_map(|finding| match finding {
                    Finding::WrongRate { true_hz, .. } => Some(*true_hz),
                    _ => None,
                });
                let is_near = reported.is_some_and(|hz| (hz / true_hz - 1.0).abs() < 0.003);
                assert!(is_near && findings.len() <= 2, "{label}, stamps {kind}: {findings:?}");
            }
        }
    }
}

#[test]
fn clocks_get_the_same_verdict_at_every_rate() {
    for rate_hz in [128.0, 160.0, 500.0, 1000.0, 5000.0] {
        let chunk = (0.04 * rate_hz) as usize;
        let scenario =
            Scenario { declared_hz: rate_hz, true_hz: rate_hz, chunk, ..Scenario::default() };
        let sound = scenario.play(|m| m.measured);
        sound.assert_verified(1.5..30.0, 0.98);
        assert!(sound.findings.is_empty(), "{}: {:?}", sound.label, sound.findings);
        assert!(sound.samples.iter().all(|s| s.timing.time == s.stamp), "{}", sound.label);

        let ahead = |m: Moment| m.measured + 0.5;
        let drifting = |m: Moment| m.measured * 1.002;
        let jumping = |m: Moment| m.measured - 0.3 * f64::from(m.measured > 12.0);
        for stamp in [ahead, drifting, jumping, burst] {
            let outcome = scenario.play(stamp);
            outcome.assert_replaced().assert_aims(0.0).assert_verified(22.0..30.0, 0.9);
        }
    }
}

#[test]
fn the_clock_can_be_chosen() {
    let sender = Scenario { choice: Clock::Sender, ..Scenario::default() };
    sender.play(|m| m.measured + 15.0).assert_kept().assert_verified(0.0..30.0, 1.0);
    sender.play(burst).assert_kept().assert_verified(3.0..30.0, 1.0);
    let arrival = Scenario { choice: Clock::Arrival, latency: [0.03, 0.0002], ..sender };
    let outcome = arrival.play(|m| m.measured);
    assert_eq!(outcome.assert_aims(0.03).assert_verified(2.0..30.0, 0.98).findings, []);
}

#[test]
fn a_bad_network_gives_fewer_triggers_but_no_wrong_ones() {
    for network in [0.002, 0.005] {
        let scenarios = Scenario { network, seconds: 120.0, ..Scenario::default() }.variants();
        for scenario in scenarios.filter(|scenario| (5..=20).contains(&scenario.chunk)) {
            let outcome = scenario.play(|m| m.measured + 1.8e9);
            outcome.assert_aims(0.0).assert_verified(10.0..120.0, 0.7);
        }
    }
}

#[test]
fn markers_can_follow_a_clock_that_is_only_shifted() {
    let shift = |stamp: &dyn Fn(Moment) -> f64| Scenario::default().play(stamp).shift;
    assert!((shift(&|m| m.measured + 1.8e9) + 1.8e9).abs() < AIM);
    assert!((shift(&|m| 1.002 * m.measured) + 0.06).abs() < AIM);
    let others = [shift(&|m| m.measured), shift(&burst), shift(&|m| (START + m.measured) * 1e3)];
    assert_eq!(others, [0.0; 3]);
}
