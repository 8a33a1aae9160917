//! Real recordings, against the results of other programs.

use crate::support::{Lab, Outcome, Table, data, distance};

fn run(command: &str, config: &str, recording: &str, flags: &[&str]) -> Outcome {
    let lab = Lab::new();
    lab.write("lab.yaml", config);
    lab.run(&[&[command, "lab.yaml", &data(recording)], flags].concat())
}

fn fit_auditory(config: &str, [tmin, tmax]: [&str; 2]) -> Outcome {
    run("fit", config, "meg/auditory-ave.fif", &["--tmin", tmin, "--tmax", tmax])
}

/// The published algorithm with two dipoles, on the auditory subject's files.
fn published(sensors: &str, forward: &str, orientation: &str) -> String {
    format!(
        "input: {{sensors: {sensors}}}\nhead: {{forward: {:?}, orientation: {orientation}}}\n\
         noise: {{covariance: {:?}}}\nsolver: {{dipoles: 2, refine: false}}\n",
        data(&format!("meg/{forward}-fwd.fif")),
        data("meg/noise-cov.fif")
    )
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn fit_finds_the_grid_points_of_the_numpy_reference() {
    let (long, single) = (["0.05", "0.15"], ["0.09", "0.09"]);
    for (config, window, points, gof) in [
        (published("meg", "volume", "free"), long, [[-60.3, 5.4, 61.9], [44.3, 10.8, 71.2]], 50.00),
        (published("all", "volume", "free"), long, [[-60.3, 5.4, 61.9], [44.6, 6.7, 65.6]], 43.22),
        (
            published("meg", "surface", "fixed"),
            long,
            [[-53.5, 5.9, 66.2], [44.2, 2.9, 67.6]],
            41.68,
        ),
        (
            published("meg", "volume", "free"),
            single,
            [[-60.1, 1.3, 56.2], [44.7, 12.4, 61.5]],
            61.10,
        ),
    ] {
        let table = fit_auditory(&config, window).table();
        let found = [table.positions(1)[0], table.positions(2)[0]];
        for point in points {
            assert!(found.iter().any(|&found| distance(found, point) < 0.1), "{found:?}\n{config}");
        }
        assert!((table.column("gof")[0] - gof).abs() < 0.5, "{:?}\n{config}", table.column("gof"));
    }
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn the_sphere_fit_agrees_with_xfit() {
    let config = "head: {sphere: {origin_mm: [0, 0, 40]}, grid: {spacing_mm: 5}}";
    let table = fit_auditory(config, ["0.08", "0.08"]).table();
    let (position, amplitude) = (table.positions(1)[0], table.column("d1_amplitude")[0]);
    assert!(distance(position, [51.6, 15.7, 70.3]) < 1.0, "{position:?}");
    assert!((amplitude - 56.8).abs() < 2.0, "{amplitude} nAm");
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn alpha_with_closed_eyes_lies_at_the_back() {
    let config =
        "filter: {highpass_hz: 8, lowpass_hz: 13}\nwindow: {length_ms: 1000, hop_ms: 1000}";
    let front = run("track", config, "eeg/eyes-closed.edf", &[]).table().column("d1_y");
    let back = front.iter().filter(|&&y| y < 0.0).count();
    assert!(front.len() == 61 && back * 100 >= 80 * 61, "{back} of {}", front.len());
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn check_reports_the_true_rank() {
    let rank = |config: &str, recording| {
        let report = run("check", config, recording, &[]).succeeded().stdout;
        report.lines().find_map(|line| line.strip_prefix("rank")?.trim().parse::<usize>().ok())
    };
    assert_eq!(rank(&published("meg", "surface", "free"), "meg/auditory-ave.fif"), Some(302));
    assert_eq!(rank(&published("all", "surface", "free"), "meg/auditory-ave.fif"), Some(360));
    // This baseline reaches into a blink, and the rank shows only if all its samples count.
    let measured =
        "head: {grid: {spacing_mm: 15}}\nnoise: {baseline_s: 0.5}\nartifacts: {detect: false}";
    assert_eq!(rank(measured, "meg/maxfiltered_raw.fif"), Some(65));
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn channels_that_the_input_lacks_are_listed() {
    let outcome = run("track", &published("meg", "surface", "fixed"), "meg/sample_raw.fif.gz", &[]);
    outcome.succeeded().logged(&["lacks 3 channels", "MEG 0143, MEG 0233, MEG 0321"]);
    run("track", &published("meg", "surface", "fixed"), "eeg/eyes-open.edf", &[]).refused(&[
        "no channel",
        "surface-fwd.fif",
        "input.rename",
    ]);
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn every_recording_is_localized_with_what_init_prints_or_refused_for_a_true_reason() {
    for (recording, refusal) in [
        ("meg/auditory-ave.fif", None),
        ("meg/sample_raw.fif.gz", None),
        ("meg/maxfiltered_raw.fif", None),
        ("meg/ctf275_raw.fif", None),
        ("meg/kit_raw.fif", None),
        ("eeg/eyes-closed.edf", None),
        ("eeg/eyes-open.edf", None),
        ("eeg/visual-task_raw.fif.gz", None),
        ("eeg/packed16_raw.fif", Some("positions")),
        ("eeg/biosemi.bdf", None),
        ("eeg/test.vhdr", None),
        ("xdf/gusbamp.xdf", None),
        ("xdf/clock_resets.xdf", Some("no labels")),
        ("xdf/minimal.xdf", Some("no labels")),
        ("xdf/empty_streams.xdf", Some("no good MEG or EEG channel")),
    ] {
        let printed = Lab::new().run(&["init", &data(recording)]);
        if let Some(reason) = refusal {
            if printed.stdout.contains("FILL IN") {
                let config = printed.logged(&[reason]).succeeded().stdout;
                run("track", &config, recording, &[]).refused(&["channel"]);
            } else {
                printed.refused(&[reason]);
            }
            continue;
        }
        // Fewer windows, for a quicker test.
        let config = printed.succeeded().stdout.replace("hop_ms: 10", "hop_ms: 100");
        let table = run("track", &config, recording, &[]).table();
        let valid = table.valid().rows.len();
        // These files are one second long, and most of it is a blink.
        let is_blink = ["eeg/biosemi.bdf", "meg/maxfiltered_raw.fif"].contains(&recording);
        let least = if is_blink { 1 } else { table.rows.len() / 2 + 1 };
        assert!(valid >= least, "{recording}: {valid} of {}", table.rows.len());
    }
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn the_example_of_each_use_gives_its_signal() {
    let output = |example: &str, recording: &str, flag: &str| {
        let (lab, config) =
            (Lab::new(), format!("{}/config/{example}", env!("CARGO_MANIFEST_DIR")));
        lab.run(&["track", &config, &data(recording), flag, "x.csv"]).succeeded();
        Table::parse(&lab.read("x.csv"))
    };
    let scores = output("neurofeedback.yaml", "eeg/eyes-closed.edf", "--sources");
    let scores = scores.column("occipital_zscore");
    assert!(2 * scores.iter().filter(|score| score.is_finite()).count() > scores.len());
    assert!(output("closed-loop.yaml", "eeg/eyes-closed.edf", "--triggers").rows.len() >= 20);
    let evoked = output("monitoring.yaml", "eeg/visual-task_raw.fif.gz", "--evoked");
    assert!(evoked.valid().column("trials").pop() >= Some(60.0));
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn the_three_blinks_of_a_real_meg_recording_are_artifacts_with_its_eog_and_without() {
    for input in ["{}", "{bads: [EOG 061]}"] {
        let config =
            format!("input: {input}\nhead: {{grid: {{spacing_mm: 12}}}}\nwindow: {{hop_ms: 40}}");
        let table = run("track", &config, "meg/sample_raw.fif.gz", &[]).table();
        for (time, status) in table.column("time").into_iter().zip(table.column("status")) {
            // The peaks of the EOG.
            let within = |span: std::ops::Range<f64>| {
                [0.5, 2.31, 3.66].iter().any(|peak| span.contains(&(time - peak)))
            };
            let is_right = if status == 0.0 { !within(0.0..0.25) } else { within(-0.1..0.6) };
            assert!(is_right, "{input}: status {status} at {time} s");
        }
    }
}
