//! Recordings with lost or repeated samples and odd labels, on machines short of memory or disk.

#[cfg(unix)]
use crate::support::{Lab, Outcome, Table};
use crate::synthetic::Eeg;

/// The samples with these numbers, in this order.
fn picked(mut eeg: Eeg, numbers: impl Iterator<Item = usize> + Clone) -> Eeg {
    let pick = |values: &[f64]| numbers.clone().map(|number| values[number]).collect();
    eeg.times = pick(&eeg.times);
    eeg.leads.iter_mut().for_each(|lead| lead.values = pick(&lead.values));
    eeg
}

/// Runs the binary in a shell, under a `ulimit`.
#[cfg(unix)]
fn limited(lab: &Lab, limit: &str, arguments: &str) -> Outcome {
    let script = format!("ulimit {limit}; exec \"$0\" {arguments}");
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_diptrack")]).current_dir(lab.path(""));
    shell.output().unwrap().into()
}

#[test]
fn lost_samples_are_gaps_and_not_a_lower_rate() {
    let lossy = picked(Eeg::new(20.0), (0..4000).filter(|n| n % 7 < 4 || *n > 3600));
    let outcome = lossy.track("").logged(&["timestamps jump by"]);
    assert!(!outcome.stderr.contains("Hz, but"), "{}", outcome.stderr);
    assert!(outcome.stderr.lines().count() < 20, "{}", outcome.stderr);
    let valid = outcome.table().valid().column("time");
    assert!(!valid.is_empty() && valid[0] > 18.0, "{valid:?}");
}

#[test]
fn chunks_that_come_twice_change_no_result() {
    let twice =
        (0..1200).step_by(10).flat_map(|first| (first..first + 10).chain(first..first + 10));
    let repeated = picked(Eeg::new(6.0), twice).track("").logged(&["1200 samples that come twice"]);
    let (repeated, sound) = (repeated.table(), Eeg::new(6.0).track("").table());
    for label in ["time", "status", "d1_x", "d1_amplitude"] {
        assert_eq!(repeated.texts(label), sound.texts(label));
    }
}

#[test]
fn averages_beyond_the_limit_are_refused() {
    let many_codes = format!("epoch_ms: [0, 1200000], codes: {:?}", Vec::from_iter(1..=256));
    for events in ["epoch_ms: [0, 3600000]", &many_codes] {
        let config = format!("input: {{rate_hz: 600}}\nevents: {{{events}}}");
        Eeg::new(2.0).track(&config).refused(&["the averages need", "events.epoch_ms"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn averages_beyond_what_the_system_gives_are_refused() {
    let events = format!("events: {{epoch_ms: [0, 115000], codes: {:?}}}", Vec::from_iter(1..=256));
    let lab = Eeg::new(2.0).lab(&events);
    limited(&lab, "-v 1500000", "track lab.yaml eeg.xdf").refused(&["more memory than there is"]);
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_whole_rows_and_stops_no_other_table() {
    let lab = Eeg::new(40.0).lab("window: {hop_ms: 1000}");
    for tracks in ["--out out.csv", "> out.csv"] {
        let outcome =
            limited(&lab, "-f 40", &format!("track lab.yaml eeg.xdf --sources s.csv {tracks}"));
        assert_eq!(outcome.logged(&["writing to s.csv failed"]).status, Some(1));
        assert!((100..8000).contains(&Table::parse(&lab.read("s.csv")).rows.len()));
        assert_eq!(Table::parse(&lab.read("out.csv")).rows.len(), 40);
    }
    assert_eq!(limited(&lab, "-f 2", "track lab.yaml eeg.xdf > out.csv").status, Some(1));
    assert!((1..40).contains(&Table::parse(&lab.read("out.csv")).rows.len()));
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_earlier_covariance_or_none() {
    let lab = Eeg::new(3.0).lab("noise: {baseline_s: 1, save: x-cov.fif}");
    let track = || limited(&lab, "-f 1", "track lab.yaml eeg.xdf").logged(&["cannot be written"]);
    assert_ne!(track().status, Some(0));
    assert_eq!(lab.path("").read_dir().unwrap().count(), 2);
    lab.write("x-cov.fif", "yesterday");
    assert_ne!(track().status, Some(0));
    assert_eq!(lab.read("x-cov.fif"), "yesterday");
}

#[test]
fn check_warns_only_if_no_marker_is_an_event() {
    let mut eeg = Eeg::new(40.0);
    eeg.markers = vec![(1.0, "7"), (38.0, "go")];
    let check = |events: &str, recording: &[&str]| {
        let lab = eeg.lab(&format!("window: {{hop_ms: 500}}\nevents: {events}"));
        lab.run(&[&["check", "lab.yaml"], recording].concat()).succeeded().stderr
    };
    assert!(!check("{names: {go: 1}}", &["eeg.xdf"]).contains("no event"));
    assert!(!check("{codes: [2]}", &[]).contains("no event"));
    assert!(check("{codes: [2]}", &["eeg.xdf"]).contains("the markers had the codes [7]"));
}

#[test]
fn control_characters_stay_inside_their_log_line() {
    let mut eeg = Eeg::new(2.0);
    eeg.lead("Cz").label = "C\nforged".into();
    eeg.markers = vec![(1.0, "a\r\nforged\u{1b}[2J\u{2028}\n  forged")];
    let log = eeg
        .track("events: {codes: [1]}")
        .succeeded()
        .logged(&[r"C\nforged", r"a\r\nforged"])
        .stderr;
    assert!(log.lines().all(|line| line.contains(" INFO ") || line.contains(" WARN ")), "{log}");
    assert!(!log.contains(['\r', '\u{1b}', '\u{2028}']), "{log}");
    let error = eeg.track("input: {bads: [forged]}").stderr;
    assert!(!error.contains("\nforged"), "{error}");
}
