//! A run outlasts its sender's faults, its readers' and its own disk's.

use super::amplifier::{Amplifier, Conduct, Make};
use super::network::{Program, Reader, counted, isolated, sleep, table, wait_for};
use super::*;
use labstream::clock;
use std::io::Write;

#[test]
fn a_backlog_is_taken_in_but_not_solved() {
    isolated(|lab| {
        let amplifier = Amplifier::start();
        let mut run = Program::run(lab, CONFIG);
        run.wait_for_status(VALID, 200);
        let stalled = amplifier.set(|conduct| conduct.hold = true);
        run.wait_for_status(NO_DATA, 20);
        let resumed = amplifier.set(|conduct| conduct.hold = false);
        run.wait_for_status(VALID, 10);
        let outcome = run.stop().logged(&["no data", "sending again", "stale updates"]);

        assert_eq!(valid_between(&table(lab, "out.csv"), stalled, resumed - 1.0), [0.0; 0]);
        assert!(counted(&outcome, "skipped") as f64 > (resumed - stalled - 1.0) / HOP);
        assert_eq!(counted(&outcome, "gaps"), 0);
        assert!(table(lab, "out.csv").column("time").is_sorted());
        let samples = table(lab, "sources.csv").column("time");
        assert!(samples.windows(2).all(|pair| (pair[1] - pair[0] - 0.004).abs() < 1e-6));
    });
}

#[test]
fn times_do_not_fall_when_a_sender_returns_with_earlier_ones() {
    isolated(|lab| {
        let amplifier = Amplifier::start();
        let mut run = Program::run(lab, CONFIG);
        let tracks = Reader::open("diptrack");
        run.wait_for_status(VALID, 10);
        drop(amplifier);
        // The next sender's samples are older than the updates that said "no data".
        run.wait_for_status(NO_DATA, 3);
        let _late = Amplifier::with(Make::default(), Conduct { shift: -3.0, ..Conduct::default() });
        run.wait_for_status(VALID, 10);
        run.stop();
        assert!(tracks.pull_to_end().iter().map(|(time, _)| time).is_sorted());
        for name in ["out.csv", "sources.csv"] {
            assert!(table(lab, name).column("time").is_sorted(), "{name}");
        }
    });
}

#[test]
fn lost_samples_are_counted_and_spoil_their_windows() {
    isolated(|lab| {
        let make = Make { rate_hz: 1000.0, ..Make::default() };
        let amplifier = Amplifier::with(make, Conduct { thin_out: true, ..Conduct::default() });
        let mut run = Program::run(lab, CONFIG);
        run.wait_for_status(FILLING, 100);
        let mended = amplifier.set(|conduct| conduct.thin_out = false);
        run.wait_for_status(VALID, 10);
        let outcome = run.stop().logged(&["samples were lost"]);
        assert!(!outcome.stderr.contains("delivers"), "{}", outcome.stderr);

        let times = table(lab, "sources.csv").column("time");
        let measured = ((times[times.len() - 1] - times[0]) * 1000.0).round() as usize + 1;
        assert_eq!(counted(&outcome, "dropped"), measured - times.len());
        assert_eq!(valid_between(&table(lab, "out.csv"), f64::MIN, mended), [0.0; 0]);
    });
}

#[test]
fn chunks_that_come_twice_are_left_out() {
    isolated(|lab| {
        let conduct = Conduct { repeat: true, chunk: 5, ..Conduct::default() };
        let _amplifier = Amplifier::with(Make::default(), conduct);
        let mut run = Program::run(lab, CONFIG);
        run.wait_for_status(VALID, 50);
        let outcome = run.stop().logged(&["come twice"]);
        assert!(!outcome.stderr.contains("replaced"), "{}", outcome.stderr);
        assert!(counted(&outcome, "processed").abs_diff(counted(&outcome, "unusable")) <= 5);
        let samples = table(lab, "sources.csv").column("time");
        assert!(samples.windows(2).all(|pair| (pair[1] - pair[0] - 0.004).abs() < 1e-6));
        assert_one_source(&table(lab, "out.csv"));
    });
}

#[test]
fn the_outlet_stays_up_while_the_sender_restarts() {
    isolated(|lab| {
        let amplifier = Amplifier::start();
        let mut run = Program::run(lab, CONFIG);
        let tracks = Reader::open("diptrack");
        run.wait_for_status(VALID, 10);
        drop(amplifier);
        let _stranger =
            Amplifier::with(Make { name: "Next door", ..Make::default() }, Conduct::default());
        run.wait_for_status(NO_DATA, 15);
        let _amplifier = Amplifier::start();
        run.wait_for_status(VALID, 10);
        let outcome = run.stop();
        assert!(!outcome.stderr.contains("Next door"), "{}", outcome.stderr);
        assert_eq!(counted(&outcome, "reconnections"), 1);

        let mut statuses: Vec<_> =
            tracks.pull_to_end().into_iter().map(|(_, status)| status).collect();
        statuses.dedup();
        assert!(statuses.concat().contains("0410"), "{statuses:?}");
        assert_one_source(&table(lab, "out.csv"));
    });
}

#[test]
fn a_sender_that_returns_changed_is_never_misread() {
    isolated(|lab| {
        let mut amplifier = Amplifier::start();
        let mut run = Program::run(lab, CONFIG);
        run.wait_for_status(VALID, 10);
        let reversed = Make { electrodes: (0..19).rev().collect(), ..Make::default() };
        let faster = Make { rate_hz: 500.0, electrodes: (1..19).collect(), ..Make::default() };
        let unlabelled = Make { labelled: false, ..reversed.clone() };
        for make in [reversed, unlabelled, faster] {
            drop(amplifier);
            run.wait_for_status(NO_DATA, 1);
            amplifier = Amplifier::with(make.clone(), Conduct::default());
            if make.labelled {
                run.wait_for_status(VALID, 10);
            } else {
                run.wait_for_log("input.labels");
                run.wait_for_status(NO_DATA, 5);
            }
        }
        wait_for("sources at the new rate", || {
            Reader::open("diptrack-sources").0.info().nominal_srate == 500.0
        });
        run.stop();
        let tracks = table(lab, "out.csv");
        assert_one_source(&tracks);
        let mut numbers = tracks.valid().column("d1_track");
        numbers.dedup();
        assert!(numbers.len() >= 3 && numbers.is_sorted(), "{numbers:?}");
    });
}

#[cfg(unix)]
#[test]
fn a_frozen_sender_is_replaced() {
    isolated(|lab| {
        let frozen = Program::start(lab, &["demo", "--subject-only"]);
        let mut run = Program::run(lab, CONFIG);
        run.wait_for_status(VALID, 1);
        // Like a pulled cable, this leaves the connection open.
        frozen.signal("STOP");
        run.wait_for_status(NO_DATA, 1);
        let other = crate::support::Lab::new();
        let _successor = Program::start(&other, &["demo", "--subject-only"]);
        run.wait_for_status(VALID, 1);
        assert_eq!(counted(&run.stop(), "reconnections"), 1);
    });
}

#[test]
fn readers_recover_from_a_restart_but_not_onto_another_amplifier() {
    isolated(|lab| {
        let neighbour = Make { source_id: "amp-2", ..Make::default() };
        let _amplifiers = [Amplifier::start(), Amplifier::with(neighbour, Conduct::default())];
        let [first, again, other] = ["amp-1", "amp-1", "amp-2"].map(|id| {
            let _run =
                Program::run(lab, &format!("{CONFIG}input: {{stream: {{source_id: {id}}}}}"));
            Reader::open("diptrack").0.info().source_id.clone()
        });
        // LSL readers reconnect to a stream with the same `source_id`, and to no other.
        assert!(first == again && first != other, "{first}, {again}, {other}");
    });
}

#[test]
fn overload_skips_solves_and_keeps_the_age_bounded() {
    isolated(|lab| {
        let _amplifier =
            Amplifier::with(Make { rate_hz: 1000.0, ..Make::default() }, Conduct::default());
        let config =
            "{window: {hop_ms: 1}, solver: {dipoles: 4, warm_start: false, refine: false}}";
        let mut run = Program::run(lab, config);
        run.wait_for_log("stale updates");
        let later = clock() + 6.0;
        run.wait_for_table("out.csv", |tracks| valid_between(tracks, later, f64::MAX).len() >= 3);
        let outcome = run.stop();
        assert_eq!(counted(&outcome, "received"), counted(&outcome, "processed"));
        assert!(counted(&outcome, "skipped") > counted(&outcome, "valid"));
        // Without skipping, more than half of these six seconds would have piled up.
        let tracks = table(lab, "out.csv").valid();
        let times = tracks.column("age_ms").into_iter().zip(tracks.column("compute_ms"));
        let waits: Vec<_> = times.map(|(age, compute)| age - compute).collect();
        assert!(waits.iter().rev().take(3).any(|&wait| wait < 2000.0), "{waits:?}");
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported_and_stops_nothing() {
    isolated(|lab| {
        let _amplifier = Amplifier::start();
        lab.write("lab.yaml", CONFIG);
        let mut run =
            Program::start(lab, &["run", "lab.yaml", "--out", "out.csv", "--sources", "/dev/full"]);
        run.wait_for_log("writing to /dev/full failed");
        run.wait_for_status(VALID, 10);
        run.interrupt();
        assert_eq!(run.finish().logged(&["error: writing to /dev/full failed"]).status, Some(1));
    });
}

#[cfg(unix)]
#[test]
fn a_pipe_that_nobody_reads_stops_no_other_table() {
    isolated(|lab| {
        let _amplifier = Amplifier::start();
        lab.write("lab.yaml", CONFIG);
        let made = std::process::Command::new("mkfifo").arg(lab.path("pipe")).status();
        assert!(made.unwrap().success());
        let mut run =
            Program::start(lab, &["run", "lab.yaml", "--out", "out.csv", "--sources", "pipe"]);
        run.wait_for_status(VALID, 10);
        run.interrupt();
        assert_eq!(run.finish().logged(&["pipe takes no more data"]).status, Some(1));
    });
}

#[test]
fn a_blocked_standard_error_stops_nothing() {
    isolated(|lab| {
        let amplifier = Amplifier::start();
        lab.write("lab.yaml", CONFIG);
        let (_unread, mut pipe) = std::io::pipe().unwrap();
        let stderr = pipe.try_clone().unwrap().into();
        std::thread::spawn(move || while pipe.write_all(b".").is_ok() {});
        let mut run = Program::with_stderr(lab, &["run", "lab.yaml", "--out", "out.csv"], stderr);
        run.wait_for_status(VALID, 10);
        amplifier.set(|conduct| conduct.lose = true);
        run.wait_for_status(NO_DATA, 1);
        amplifier.set(|conduct| conduct.lose = false);
        run.wait_for_status(VALID, 10);
        run.stop();
    });
}

/// benches/soak.py is the long form.
#[test]
fn short_soak() {
    isolated(|lab| {
        let mut amplifier = Amplifier::start();
        let mut run = Program::run(lab, CONFIG);
        let stalled = Reader::open("diptrack-sources").0.info().clone();
        let mut stalled_reader =
            std::net::TcpStream::connect(("127.0.0.1", stalled.v4data_port)).unwrap();
        let request = "Max-Buffer-Length: 100\r\nData-Protocol-Version: 110\r\nValue-Size: 4";
        write!(stalled_reader, "LSL:streamfeed/110 {}\r\n{request}\r\n\r\n", stalled.uid).unwrap();

        let (mut sent, mut spoilt) = (0, Vec::new());
        for _ in 0..3 {
            run.wait_for_status(VALID, 20);
            let from = amplifier.set(|conduct| conduct.disturbance = f64::NAN);
            let before = amplifier.sent();
            wait_for("a few samples", || amplifier.sent() > before + 5);
            amplifier.set(|conduct| conduct.disturbance = 0.0);
            spoilt.push(from);
            run.wait_for_status(VALID, 20);
            amplifier.set(|conduct| conduct.lose = true);
            sent += amplifier.sent();
            run.wait_for_table("sources.csv", |sources| sources.rows.len() == sent);
            drop(amplifier);
            sleep(0.2);
            amplifier = Amplifier::with(Make::default(), Conduct::default());
        }
        amplifier.set(|conduct| conduct.lose = true);
        sent += amplifier.sent();
        let outcome = run.stop();
        assert_eq!([counted(&outcome, "received"), counted(&outcome, "processed")], [sent; 2]);

        let tracks = table(lab, "out.csv");
        assert_one_source(&tracks);
        assert!(tracks.column("status").contains(&ARTIFACT));
        for from in spoilt {
            assert_eq!(valid_between(&tracks, from, from + 0.02), [0.0; 0]);
        }
    });
}
