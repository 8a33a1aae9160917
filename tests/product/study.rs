//! `diptrack study` in short form.

use crate::support::{Lab, Table, data};

/// The `column` of the one row that has all of `cells`.
#[track_caller]
fn value(table: &Table, cells: &[(&str, &str)], column: &str) -> f64 {
    let matches = |row: &usize| cells.iter().all(|(label, cell)| table.texts(label)[*row] == *cell);
    let rows: Vec<usize> = (0..table.rows.len()).filter(matches).collect();
    assert_eq!(rows.len(), 1, "{cells:?}");
    table.column(column)[rows[0]]
}

#[test]
fn the_number_of_threads_changes_nothing_and_ap_separates_synchronous_sources() {
    let lab = Lab::new();
    for threads in ["1", "3"] {
        let arguments = ["study", "--only", "synchronous", "--trials", "12", "--out", threads];
        let status = lab.command(&arguments).env("RAYON_NUM_THREADS", threads).status().unwrap();
        assert!(status.success());
    }
    assert_eq!(lab.read("1/synchronous.csv"), lab.read("3/synchronous.csv"));
    let table = Table::parse(&lab.read("1/synchronous.csv"));
    assert_eq!(table.rows.len(), 2 * 8 * 5);
    let error = |method| {
        let cells = [("method", method), ("snr_db", "10"), ("subspace_rank", "2")];
        value(&table, &cells, "mean_error_mm")
    };
    // The covariance has rank 1, so the second eigenvector that MUSIC relies on is noise.
    assert!(error("ap-refined") <= error("ap") && error("ap") < error("music"));

    let plot = lab.read("1/synchronous.svg");
    let plot = roxmltree::Document::parse(&plot).unwrap();
    for text in ["AP-wMUSIC", "RAP beamformer", "Subspace of rank 1", "SNR (dB)"] {
        assert!(plot.descendants().any(|node| node.text() == Some(text)), "{text}");
    }
}

#[test]
fn iterating_finds_the_phantoms_dipoles_to_within_a_cell() {
    let lab = Lab::new();
    lab.run(&["study", "--only", "phantom", "--trials", "5"]).succeeded();
    let table = Table::parse(&lab.read("study/phantom.csv"));
    let error =
        |method| value(&table, &[("method", method), ("amplitude_nam", "2000")], "median_error_mm");
    assert!(error("ap") < error("ap-first-pass") && error("ap-refined") < 2.5 / 2.0);
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn a_forward_solution_replaces_the_helmet_and_the_seed_the_trials() {
    let lab = Lab::new();
    let run = |file: &str, seed: &str| {
        let forward = data(file);
        let arguments =
            ["study", "--only", "snr", "--trials", "3", "--forward", &forward, "--seed", seed];
        lab.run(&arguments).succeeded()
    };
    let mut tables = Vec::new();
    for seed in ["1", "2"] {
        run("meg/volume-fwd.fif", seed).logged(&["306 sensors, 4157 free dipoles"]);
        tables.push(lab.read("study/snr.csv"));
    }
    assert_ne!(tables[0], tables[1]);
    run("meg/surface-fwd.fif", "1").logged(&["306 sensors, 498 fixed dipoles"]);
    let cells = [("method", "rap-music"), ("snr_db", "10"), ("correlation", "0")];
    assert_eq!(value(&Table::parse(&lab.read("study/snr.csv")), &cells, "median_error_mm"), 0.0);
}

#[test]
fn wrong_arguments_are_refused_before_any_work() {
    let lab = Lab::new();
    lab.write("snr.csv", "not a forward solution");
    lab.run(&["study", "--trials", "0"]).refused(&["--trials"]);
    lab.run(&["study", "--only", "figure9"]).refused(&["figure9", "phantom"]);
    lab.run(&["study", "--forward", "missing-fwd.fif"]).refused(&["missing-fwd.fif"]);
    lab.run(&["study", "--out", "snr.csv"]).refused(&["cannot be written"]);
    lab.run(&["study", "--out", ".", "--forward", "snr.csv"]).refused(&["overwrite the input"]);
}
