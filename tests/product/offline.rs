//! `track`, `fit`, `check` and `init` on a synthetic recording.

use crate::support::{Lab, Outcome, Table};
use crate::synthetic::{COARSE, Eeg, Found};
use std::io::{BufRead, BufReader};
use std::process::{Child, ChildStdout, Stdio};

const TRACK: [&str; 3] = ["track", "lab.yaml", "eeg.xdf"];
const PROTOCOL: &str = "\
regions: [{name: back, center_mm: [20, -25, 65], radius_mm: 30, direction: [0.6, -0.8, 0]}]
triggers: [{name: '=trough', region: back, phase_deg: 180, refractory_ms: 450}]
";

fn track(lab: &Lab, flags: &[&str]) -> Outcome {
    lab.run(&[&TRACK, flags].concat())
}

fn fit(lab: &Lab, tmin: &str, tmax: &str) -> Outcome {
    lab.run(&["fit", "lab.yaml", "eeg.xdf", "--tmin", tmin, "--tmax", tmax])
}

#[test]
fn windows_start_at_the_first_sample_and_move_by_the_hop() {
    let table = Eeg::new(2.0).track("window: {length_ms: 101, hop_ms: 49}").table().valid();
    let newest: Vec<_> = table.column("time").iter().map(|time| (time * 200.0).round()).collect();
    assert_eq!(newest, Vec::from_iter((19..400).step_by(10).map(f64::from)));
    assert!(table.column("age_ms").iter().all(|age| age.is_nan()));
}

#[test]
fn track_writes_every_output() {
    let lab = Eeg::new(25.0).lab(PROTOCOL);
    let flags =
        ["--out", "t.csv", "--sources", "s.csv", "--triggers", "g.csv", "--report", "r.html"];
    assert_eq!(track(&lab, &flags).logged(&["triggers fired"]).succeeded().stdout, "");
    let sources = Table::parse(&lab.read("s.csv"));
    assert_eq!(
        sources.labels,
        ["time", "d1", "back", "back_amplitude", "back_phase", "back_phase_error", "back_valid"]
    );
    assert_eq!(sources.rows.len(), 5000);
    let rms = Table::parse(&lab.read("t.csv")).column("d1_amplitude").pop().unwrap();
    let peak = sources.column("d1")[4000..].iter().fold(0.0, |peak, value| value.max(peak));
    assert!((peak / rms / 2_f64.sqrt() - 1.0).abs() < 0.15, "{peak} nAm against an RMS of {rms}");

    let triggers = Table::parse(&lab.read("g.csv"));
    assert!(triggers.rows.len() > 10 && triggers.texts("trigger").iter().all(|&t| t == "'=trough"));
    for time in triggers.column("time") {
        assert!(((10.0 * time).fract() - 0.75).abs() < 0.05, "no trough at {time} s");
    }
    assert!(lab.read("r.html").trim_end().ends_with("</html>"));
}

/// A run that is held up by a full pipe, with its first line read.
fn under_way(lab: &Lab) -> (Child, BufReader<ChildStdout>, String) {
    let mut child =
        lab.command(&TRACK).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut rows, mut text) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    rows.read_line(&mut text).unwrap();
    (child, rows, text)
}

#[test]
fn a_closed_pipe_is_a_clean_exit() {
    let lab = Eeg::new(60.0).lab("");
    let (child, rows, _) = under_way(&lab);
    drop(rows);
    let outcome = Outcome::from(child.wait_with_output().unwrap()).succeeded();
    assert!(!outcome.stderr.contains("error") && !outcome.stderr.contains("tracked 60.0 s"));
}

#[cfg(unix)]
#[test]
fn a_signal_leaves_the_csv_whole() {
    let lab = Eeg::new(300.0).lab("");
    for signal in ["INT", "TERM"] {
        let (child, mut rows, mut text) = under_way(&lab);
        let kill = format!("kill -{signal} {}", child.id());
        assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        std::io::Read::read_to_string(&mut rows, &mut text).unwrap();
        Outcome::from(child.wait_with_output().unwrap()).succeeded().logged(&["stopped before"]);
        assert!(Table::parse(&text).rows.len() > 100);
    }
}

#[test]
fn fit_takes_the_nearest_samples_and_both_ends() {
    let lab = Eeg::new(2.0).lab("");
    for (tmin, tmax, samples, newest) in
        [("0.998", "1.102", 21, 1.1), ("0.026", "0.026", 1, 0.025), ("-0.001", "2", 400, 1.995)]
    {
        let table = fit(&lab, tmin, tmax).logged(&[&format!("has {samples} samples")]).table();
        assert_eq!(table.column("status"), [0.0]);
        assert!((table.column("time")[0] - newest).abs() < 1e-9);
    }
    fit(&lab, "1", "0.5").refused(&["--tmin 1", "--tmax 0.5"]);
    fit(&lab, "nan", "1").refused(&["--tmin"]);
    fit(&lab, "-1", "1").refused(&["--tmin -1", "starts at 0"]);
    fit(&lab, "1", "150").refused(&["--tmax 150", "ends at 1.995"]);
}

#[test]
fn fit_filters_only_when_told_to_and_then_agrees_with_track() {
    let mut eeg = Eeg::new(1.505);
    eeg.lead("F3").values.iter_mut().for_each(|value| *value += 100.0);
    let config = "filter: {highpass_hz: 1}\nwindow: {length_ms: 505, hop_ms: 5}";
    Found::by(eeg.fit(config)).is_near(Found::by(eeg.track(config)), 0.1);
    let Found([right, front, _], _) = Found::by(eeg.fit(""));
    assert!(right < 0.0 && front > 0.0, "the offset under F3 was filtered away");
}

#[test]
fn fit_goes_without_dead_channels() {
    let without = Found::by(Eeg::new(2.0).fit("input: {bads: [P4]}"));
    for (samples, value) in
        [(0..400, f64::NAN), (250..251, f64::INFINITY), (0..400, 0.0), (190..400, 3e3)]
    {
        let mut eeg = Eeg::new(2.0);
        eeg.lead("P4").values[samples].fill(value);
        Found::by(eeg.fit("").logged(&["left out", "P4"])).is_near(without, 0.01);
    }
}

#[test]
fn fit_marks_a_window_without_usable_samples() {
    let status = |spoil: fn(&mut [f64])| {
        let mut eeg = Eeg::new(2.0);
        eeg.leads.iter_mut().for_each(|lead| spoil(&mut lead.values));
        let table = eeg.fit("").logged(&["no fit"]).table();
        assert!(table.column("d1_x")[0].is_nan());
        table.column("status")[0]
    };
    assert_eq!(status(|values| values[250] = f64::NAN), 3.0);
    assert_eq!(status(|values| values.fill(0.0)), 4.0);
    assert_eq!(status(|values| values.fill(50.0 * values[0])), 4.0);
}

#[test]
fn check_reports_with_and_without_a_recording() {
    let lab = Eeg::new(4.0).lab("input: {bads: [Cz]}\nfilter: {lowpass_hz: 40}");
    let report = lab.run(&["check", "lab.yaml", "eeg.xdf"]).succeeded().stdout;
    for words in [
        "18 eeg",
        "Cz",
        "uV (declared)",
        "rank          17",
        "points",
        "ms at 10.0 Hz",
        "% of one core",
    ] {
        assert!(report.contains(words), "no {words:?} in:\n{report}");
    }
    lab.write(
        "lab.yaml",
        format!("{COARSE}input: {{bads: [X1]}}\nevents: {{channel: TRG}}\n{PROTOCOL}"),
    );
    let report = lab.run(&["check", "lab.yaml"]).succeeded().stdout;
    assert!(report.contains("no recording") && report.contains("% of one core"), "{report}");
}

#[test]
fn what_init_prints_runs_as_it_is() {
    let lab = Eeg::new(1.0).lab("");
    let name = "Amp: \"one\" #1";
    lab.write("eeg.xdf", Eeg::new(1.0).in_unit(1e-3, "").xdf(&[name, "Other"]));
    lab.write("lab.yaml", lab.run(&["init", "eeg.xdf", "--stream", name]).succeeded().stdout);
    assert!(lab.read("lab.yaml").contains("unit: {eeg: mV}"));
    let Found([right, front, _], _) = Found::by(track(&lab, &[]));
    assert!(right > 10.0 && front < -10.0);
    lab.write("lab.yaml", lab.run(&["init"]).succeeded().stdout);
    lab.run(&["check", "lab.yaml"]).succeeded();
}

#[test]
fn bad_input_is_named_and_loses_nothing() {
    let lab = Eeg::new(2.0).lab("");
    lab.write("old.csv", "yesterday");
    lab.write("cut-fwd.fif", [0, 0, 0, 100, 0, 0, 0, 31, 0, 0, 0, 20, 0, 0, 0, 0, 0, 1]);
    for (config, words) in [
        ("solver: {dipols: 2}", ["lab.yaml: line 1", "did you mean dipoles"]),
        ("window: {hop_ms: -1}", ["window.hop_ms", "-1"]),
        ("filter: {lowpass_hz: 100}", ["filter.lowpass_hz", "200 Hz"]),
        ("window: {length_ms: 5000}", ["400 samples", "window.length_ms"]),
        ("head: {forward: none-fwd.fif}", ["none-fwd.fif", "path"]),
        ("head: {forward: cut-fwd.fif}", ["cut-fwd.fif", "cut off"]),
        ("noise: {covariance: eeg.xdf}", ["eeg.xdf", "FIF"]),
        ("noise: {baseline_s: 1, save: eeg.xdf}", ["overwrite", "eeg.xdf"]),
        ("input: {sensors: meg}", ["input.sensors", "no good channel"]),
        ("solver: {dipoles: 19}", ["19", "rank"]),
    ] {
        lab.write("lab.yaml", config);
        track(&lab, &["--out", "old.csv"]).refused(&words);
    }
    lab.write("lab.yaml", COARSE);
    lab.run(&["track", "none.yaml", "eeg.xdf"]).refused(&["none.yaml"]);
    lab.run(&["track", "lab.yaml", "none.edf"]).refused(&["none.edf"]);
    lab.run(&["track", "lab.yaml", "old.csv"]).refused(&["old.csv"]);
    lab.run(&["track", "eeg.xdf", "lab.yaml"]).refused(&["eeg.xdf", "not a text file"]);
    track(&lab, &["--out", "old.csv", "--sources", "./eeg.xdf"]).refused(&["overwrite"]);
    track(&lab, &["--out", "old.csv", "--report", "lab.yaml"]).refused(&["overwrite"]);
    assert_eq!(lab.read("old.csv"), "yesterday");

    let mut unknown = Eeg::new(2.0);
    unknown.leads.iter_mut().zip(1..).for_each(|(lead, n)| lead.label = format!("Ch{n}"));
    unknown.track("").refused(&["Ch1", "head.montage"]);
}

#[test]
fn a_cut_off_recording_keeps_the_rows_before_the_cut() {
    let lab = Eeg::new(4.0).lab("");
    let whole = std::fs::read(lab.path("eeg.xdf")).unwrap();
    lab.write("eeg.xdf", &whole[..whole.len() * 2 / 3]);
    track(&lab, &["--out", "t.csv"]).logged(&["WARN", "cut off"]).succeeded();
    assert!(Table::parse(&lab.read("t.csv")).valid().rows.len() > 150);
}
