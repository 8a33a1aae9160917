//! Finding the input, and the ways in which samples and markers arrive.

use super::amplifier::{Amplifier, Conduct, Make};
use super::network::{Program, Reader, counted, isolated, sleep, table, wait_for};
use super::*;
use crate::support::Lab;
use labstream::{Format, clock};
use labstream_net::{Outlet, StreamInfo};
use labstream_wire::{Sample, Value};

fn named(name: &'static str, source_id: &'static str) -> Amplifier {
    Amplifier::with(Make { name, source_id, ..Make::default() }, Conduct::default())
}

#[test]
fn every_numeric_format_gives_the_same_dipole() {
    use Format::*;
    isolated(|_| {
        let fit = |(name, format): (&'static str, Format)| {
            let _amplifier =
                Amplifier::with(Make { name, format, ..Make::default() }, Conduct::default());
            let lab = Lab::new();
            let mut run =
                Program::run(&lab, &format!("{CONFIG}input: {{stream: {{name: {name}}}}}"));
            // The high-pass takes this long to settle.
            run.wait_for_status(VALID, 50);
            run.stop();
            let tracks = table(&lab, "out.csv");
            let mut amplitudes = tracks.valid().column("d1_amplitude");
            amplitudes.sort_by(f64::total_cmp);
            (assert_one_source(&tracks), amplitudes[amplitudes.len() / 2])
        };
        let formats = [
            ("f32", Float32),
            ("f64", Double64),
            ("i8", Int8),
            ("i16", Int16),
            ("i32", Int32),
            ("i64", Int64),
        ];
        let fits = formats.map(fit);
        for (position, amplitude) in fits {
            assert!(distance(position, fits[0].0) < 1.0, "{fits:?}");
            assert!((amplitude / fits[0].1 - 1.0).abs() < 0.05, "{fits:?}");
        }
    });
}

#[test]
fn two_matching_streams_are_refused() {
    isolated(|lab| {
        let _amplifiers = [named("Left", "a"), named("Right", "b")];
        Program::run(lab, CONFIG).finish().refused(&[
            "2 streams match",
            "Left",
            "Right",
            "input.stream",
        ]);
    });
}

#[test]
fn a_name_is_text_and_a_missing_stream_is_an_error() {
    isolated(|lab| {
        let _amplifiers = [named("Bob's \"<EEG>\" & co", "a"), named("Other", "b")];
        let config = |name| format!("{CONFIG}input: {{stream: {{name: {name:?}}}}}");
        let mut run = Program::run(lab, &config("Bob's \"<EEG>\" & co"));
        run.wait_for_status(VALID, 1);
        run.stop();
        let injection = Program::run(lab, &config("x' or name='Other"));
        injection.finish().refused(&["no stream found", "In reach", "\"Other\""]);
    });
}

#[test]
fn the_outlets_of_another_run_and_markers_are_no_input() {
    isolated(|lab| {
        let _amplifier = Amplifier::start();
        let annotations =
            StreamInfo::new("Amp-annotations", "annotations", 2, Format::Double64, 0.0);
        let _annotations = Outlet::new(annotations).unwrap();
        let mut first = Program::run(lab, CONFIG);
        first.wait_for_status(VALID, 1);
        let other = Lab::new();
        let mut second = Program::run(&other, &format!("{CONFIG}output: {{name: second}}"));
        second.wait_for_status(VALID, 1);
        second.stop().logged(&["reading \"Amp\""]);
    });
}

#[test]
fn a_stream_without_labels_is_refused() {
    isolated(|lab| {
        let _amplifier =
            Amplifier::with(Make { labelled: false, ..Make::default() }, Conduct::default());
        Program::run(lab, CONFIG).finish().refused(&["\"Amp\"", "input.labels"]);
    });
}

/// That no solve is skipped is tested on a simulated clock, where no other program can interfere.
fn assert_unbroken(lab: &Lab, conduct: Conduct) {
    let amplifier = Amplifier::with(Make::default(), conduct);
    let mut run = Program::run(lab, CONFIG);
    run.wait_for_status(VALID, 150);
    amplifier.set(|conduct| conduct.lose = true);
    let sent = amplifier.sent();
    run.wait_for_table("sources.csv", |sources| sources.rows.len() == sent);
    let outcome = run.stop();
    assert_eq!([counted(&outcome, "received"), counted(&outcome, "processed")], [sent; 2]);
    assert_eq!(counted(&outcome, "gaps"), 0);
    // One update for the first 50 samples, and one for every 5 after them.
    assert_eq!(counted(&outcome, "valid") + counted(&outcome, "skipped"), (sent - 50) / 5 + 1);
    assert_one_source(&table(lab, "out.csv"));
}

#[test]
fn chunks_longer_than_the_hop_are_no_gap() {
    isolated(|lab| assert_unbroken(lab, Conduct { chunk: 128, ..Conduct::default() }));
}

#[test]
fn bursts_are_no_gap() {
    isolated(|lab| {
        // Each burst of 36 ms is stamped within microseconds.
        let _amplifier = Amplifier::with(
            Make::default(),
            Conduct { chunk: 9, stamp_on_sending: true, ..Conduct::default() },
        );
        let mut run = Program::run(lab, CONFIG);
        run.wait_for_status(VALID, 150);
        let outcome = run.stop();
        // A busy machine can hold the sender up for long enough to make a true gap.
        let times = table(lab, "sources.csv").column("time");
        let pauses = times.windows(2).filter(|pair| pair[1] - pair[0] > 0.05).count();
        assert!(counted(&outcome, "gaps") <= pauses, "{}", outcome.stderr);
    });
}

#[test]
fn a_gap_or_a_step_back_starts_the_window_again() {
    isolated(|lab| {
        let amplifier = Amplifier::start();
        let mut run = Program::run(lab, &format!("{CONFIG}input: {{clock: sender}}"));
        run.wait_for_status(VALID, 10);
        let lost = amplifier.set(|conduct| conduct.lose = true);
        sleep(0.6);
        amplifier.set(|conduct| conduct.lose = false);
        run.wait_for_status(VALID, 10);
        let stepped = amplifier.set(|conduct| conduct.shift = -100.0);
        run.wait_for_table("out.csv", |tracks| {
            valid_between(tracks, f64::MIN, stepped - 50.0).len() > 10
        });
        assert_eq!(counted(&run.stop(), "gaps"), 2);

        let (tracks, samples) = (table(lab, "out.csv"), table(lab, "sources.csv").column("time"));
        let jumps = samples.windows(2).filter(|pair| (pair[1] - pair[0]).abs() > 0.1);
        for resumed in jumps.map(|pair| pair[1]) {
            assert_eq!(valid_between(&tracks, resumed - 0.1, resumed + WINDOW - 0.01), [0.0; 0]);
        }
        assert!(
            tracks
                .column("time")
                .iter()
                .zip(tracks.column("status"))
                .any(|(&t, s)| t > lost && s == FILLING)
        );
        assert_one_source(&tracks);
    });
}

/// The 10 Hz source repeats every 0.1 s, so markers on whole tenths average to its full strength,
/// and only if they are placed by their timestamps: the true rate is 0.5 % off the nominal one.
fn assert_markers_are_averaged(lab: &Lab, info: StreamInfo, sample: impl Fn() -> Vec<Value>) {
    let _amplifier =
        Amplifier::with(Make::default(), Conduct { drift: 0.005, ..Conduct::default() });
    let events =
        "events: {stream: {name: Cues}, codes: [7], epoch_ms: [-100, 200], fit_ms: [0, 196]}";
    let mut run = Program::run(lab, &format!("{CONFIG}{events}"));
    run.wait_for_log("no marker stream found");
    let markers = Outlet::new(info).unwrap();
    run.wait_for_log("reading markers from");
    run.wait_for_status(VALID, 50);
    let evoked = Reader::open("diptrack-evoked");
    for trial in 0..8 {
        // Every other marker comes after its epoch is over.
        let timestamp = (clock() * 10.0).round() / 10.0 - if trial % 2 == 0 { 0.0 } else { 0.4 };
        markers.push(&Sample { timestamp, values: sample() });
        sleep(0.5);
    }
    run.wait_for_table("evoked.csv", |evoked| evoked.column("trials").last() == Some(&8.0));
    run.stop();
    let (averages, tracks) = (table(lab, "evoked.csv"), table(lab, "out.csv").valid());
    assert!(averages.column("code").iter().all(|&code| code == 7.0));
    let [average, single] = [&averages, &tracks].map(|t| *t.column("d1_amplitude").last().unwrap());
    assert!((average / single - 1.0).abs() < 0.1, "{average} against {single} nAm");
    assert_eq!(evoked.pull_to_end().len(), averages.rows.len());
    lab.write("fit.yaml", "head: {grid: {spacing_mm: 10}}");
    let saved = lab
        .run(&["fit", "fit.yaml", "out-ave.fif", "--condition=7", "--tmin=0", "--tmax=0.2"])
        .table();
    assert!(crate::support::distance(saved.positions(1)[0], averages.positions(1)[7]) < 3.0);
}

#[test]
fn text_markers_are_placed_by_timestamp() {
    isolated(|lab| {
        let info = StreamInfo::new("Cues", "Markers", 1, Format::String, 0.0);
        assert_markers_are_averaged(lab, info, || vec![Value::Str(b"S  7".into())]);
    });
}

#[test]
fn numeric_markers_are_placed_by_timestamp() {
    isolated(|lab| {
        let info = StreamInfo::new("Cues", "Markers", 1, Format::Int32, 0.0);
        assert_markers_are_averaged(lab, info, || vec![Value::I32(7)]);
    });
}

#[test]
fn the_annotations_of_mne_lsl_are_markers() {
    isolated(|lab| {
        let mut info = StreamInfo::new("Cues", "annotations", 2, Format::Double64, 0.0);
        let channels = info.desc.append_child("channels");
        for label in ["3", "7"] {
            channels.append_child("channel").append_child_value("label", label);
        }
        assert_markers_are_averaged(lab, info, || vec![Value::F64(0.0), Value::F64(-1.0)]);
    });
}

#[test]
fn source_samples_do_not_wait_for_the_hop() {
    isolated(|lab| {
        let _amplifier = Amplifier::start();
        let run = Program::run(lab, "{head: {grid: {spacing_mm: 12}}, window: {hop_ms: 600000}}");
        let mut sources = Reader::open("diptrack-sources");
        let later = clock() + 1.0;
        wait_for("source samples", || sources.pull().iter().any(|(time, _)| *time > later));
        assert!(counted(&run.stop(), "valid") <= 1);
    });
}
