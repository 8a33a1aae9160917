//! What users stored with a release still opens, and what read its files can read today's.
//! `tests/formats/v1` holds version 1 of each format, as commit ab9786e wrote it from `recording()`.
//! The saved average there is tested in sessions.rs, since it was made from the stored session, and
//! the `.pos` file in src/formats/pos.rs.

use crate::support::{Lab, Table, distance};
use crate::synthetic::Eeg;

const OUTPUTS: [&str; 4] = ["out", "sources", "triggers", "evoked"];

fn stored(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/formats/v1/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn stored_text(name: &str) -> String {
    String::from_utf8(stored(name)).unwrap()
}

/// A folder with the recording and the stored inputs.
fn recording() -> Lab {
    let lab = Eeg { markers: vec![(1.0, "1"), (1.5, "1")], ..Eeg::new(2.0) }.lab("");
    ["init.yaml", "lab.yaml", "noise-cov.fif"]
        .iter()
        .for_each(|name| lab.write(name, stored(name)));
    lab
}

#[test]
fn the_configuration_that_init_printed_runs() {
    assert!(recording().run(&["track", "init.yaml", "eeg.xdf"]).table().valid().rows.len() > 100);
}

#[test]
fn the_csv_files_start_with_the_same_columns_and_hold_the_same_dipoles() {
    let (lab, flags) = (recording(), OUTPUTS.map(|name| format!("--{name}={name}.csv")));
    let flags = flags.each_ref().map(String::as_str);
    lab.run(&[&["track", "lab.yaml", "eeg.xdf"], &flags[..]].concat()).succeeded();
    for name in OUTPUTS.map(|name| format!("{name}.csv")) {
        let (old, new) = (Table::parse(&stored_text(&name)), Table::parse(&lab.read(&name)));
        assert!(new.labels.starts_with(&old.labels), "{name}: {:?}", new.labels);
        for (old, new) in old.column("time").iter().zip(new.column("time")) {
            assert!((old - new).abs() < 0.002, "{name}: {old} s is now {new} s");
        }
        if old.labels.contains(&"d1_x".into()) {
            assert_eq!(old.column("status"), new.column("status"));
            let mut pairs = old.valid().positions(1).into_iter().zip(new.valid().positions(1));
            assert!(pairs.all(|(old, new)| distance(old, new) < 0.1), "{name}");
        }
    }
}

#[test]
fn the_dip_file_is_the_same() {
    let lab = recording();
    lab.run(&["fit", "lab.yaml", "eeg.xdf", "--tmin=1", "--tmax=1.5", "--out=fit.dip"]).succeeded();
    let (old, new) = (stored_text("fit.dip"), lab.read("fit.dip"));
    assert_eq!(old.split_whitespace().count(), new.split_whitespace().count());
    for (old, new) in old.split_whitespace().zip(new.split_whitespace()) {
        match (old.parse::<f64>(), new.parse::<f64>()) {
            (Ok(old), Ok(new)) => {
                assert!((old - new).abs() <= 0.05 + 0.01 * old.abs(), "{old} is now {new}")
            }
            _ => assert_eq!(old, new),
        }
    }
}
