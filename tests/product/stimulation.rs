//! Schedules, counts and intervals in `track`, whose 10 Hz rhythm has a known phase.

use crate::support::{Lab, Table};
use crate::synthetic::Eeg;

const REGION: &str =
    "window: {hop_ms: 500}\nregions: [{name: r, under: P4, direction: [0.6, -0.8, 0]}]\n";
const STUDY: &str = "triggers:
  - {name: trough, phase_deg: 180, code: 11, count: 8, refractory_ms: 0}
  - {name: any, phase_deg: random, count: 8, refractory_ms: 0, lead_ms: 30}
  - {name: probe, phase_deg: 0, sham: true, count: 4, refractory_ms: 0}
safety: {min_interval_ms: 700}
";

fn triggers(eeg: &Eeg, config: &str) -> (Table, String) {
    let lab = eeg.lab(&format!("{REGION}{config}"));
    let outcome = lab.run(&["track", "lab.yaml", "eeg.xdf", "--triggers", "t.csv"]).succeeded();
    (Table::parse(&lab.read("t.csv")), outcome.stderr)
}

/// How many degrees each trigger is from its target. The rhythm rises through zero at whole seconds.
fn misses(table: &Table) -> Vec<f64> {
    let pairs = table.column("time").into_iter().zip(table.column("target_deg"));
    pairs
        .map(|(time, target)| {
            ((3600.0 * time - 90.0 - target + 180.0).rem_euclid(360.0) - 180.0).abs()
        })
        .collect()
}

#[test]
fn a_schedule_is_balanced_seeded_and_kept_apart_and_ends_at_its_counts() {
    let eeg = Eeg::new(22.0);
    let [(first, log), (again, _), (other, _)] = [1, 1, 2]
        .map(|seed| triggers(&eeg, &format!("{STUDY}schedule: {{order: shuffled, seed: {seed}}}")));
    assert!(first.rows == again.rows && first.texts("trigger") != other.texts("trigger"));
    assert!(log.contains("all 20 trials are done"), "{log}");
    assert_eq!(first.column("trial"), Vec::from_iter((1..=20).map(f64::from)));
    let (codes, shams) = (first.column("code"), first.column("sham"));
    let count =
        |codes: &[f64]| [11.0, 2.0, 3.0].map(|code| codes.iter().filter(|&&c| c == code).count());
    assert_eq!([count(&codes[..10]), count(&codes[10..])], [[4, 4, 2]; 2]);
    assert!(codes.iter().zip(shams).all(|(&code, sham)| (code == 3.0) == (sham == 1.0)));
    assert!(first.column("time").windows(2).all(|pair| pair[1] - pair[0] >= 0.7));
    assert!(misses(&first).iter().all(|&miss| miss < 20.0), "{:?}", misses(&first));
    let mut targets = first.column("target_deg");
    targets.sort_by(f64::total_cmp);
    targets.dedup();
    assert_eq!(targets.len(), 2 + 8);
}

#[test]
fn a_cycle_takes_the_triggers_in_turn() {
    let (table, _) = triggers(&Eeg::new(8.0), &format!("{STUDY}schedule: {{order: cycle}}"));
    assert_eq!(table.texts("trigger")[..6], ["trough", "any", "probe", "trough", "any", "probe"]);
}

#[test]
fn an_inverted_amplifier_is_put_right() {
    let eeg = Eeg::new(8.0).in_unit(-1.0, "microvolts");
    let [plain, inverted] = [false, true].map(|invert| {
        misses(
            &triggers(
                &eeg,
                &format!("triggers: [{{phase_deg: 180}}]\ninput: {{invert: {invert}}}"),
            )
            .0,
        )
    });
    assert!(plain.len() > 5 && plain.iter().all(|&miss| miss > 160.0));
    assert!(inverted.len() > 5 && inverted.iter().all(|&miss| miss < 20.0));
}

#[test]
fn triggers_that_nothing_keeps_apart_and_a_region_without_a_rhythm_are_warned_of() {
    let (mut eeg, two) = (Eeg::new(30.0), "triggers: [{phase_deg: 0}, {phase_deg: 180}]");
    let (_, log) = triggers(&eeg, two);
    assert!(log.contains("safety.min_interval_ms") && !log.contains("no clear peak"), "{log}");
    // This leaves each channel's own noise, in the place of the rhythm.
    let mut random = <rand::rngs::StdRng as rand::SeedableRng>::seed_from_u64(3);
    let values = eeg.leads.iter_mut().flat_map(|lead| &mut lead.values);
    values.for_each(|value| *value = rand::RngExt::random_range(&mut random, -3.0..3.0));
    assert!(triggers(&eeg, two).1.contains("\"r\" shows no clear peak"));
}

#[test]
fn a_study_that_is_not_safe_to_run_is_refused() {
    let one = "triggers: [{phase_deg: 0, count: 2}]\n";
    let apart = "safety: {min_interval_ms: 500}\n";
    for (config, words) in [
        (format!("{one}schedule: {{seed: 1}}"), "min_interval_ms"),
        (format!("{one}output: {{serial: {{port: no-such-port}}}}"), "min_interval_ms"),
        (format!("triggers: [{{phase_deg: 0}}]\n{apart}schedule: {{seed: 1}}"), "a count"),
        (
            format!("{one}{apart}output: {{serial: {{port: no-such-port, pulse_ms: 500}}}}"),
            "pulse_ms",
        ),
        (format!("{one}safety: {{control: {{}}}}"), "any stream"),
    ] {
        let lab = Lab::new();
        lab.write("lab.yaml", format!("{REGION}{config}"));
        lab.run(&["check", "lab.yaml"]).refused(&[words]);
    }
}
