//! The folders of `run --record`. `tests/formats/session-v1` is one in version 1 of the format, with
//! a reconnection and a marker. tests/python/test_record.py records from pylsl.

use crate::support::{Lab, Table, distance};

fn stored(name: &str) -> String {
    format!("{}/tests/formats/session-v1/{name}", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn a_stored_session_gives_its_tracks_and_averages_again() {
    let (lab, config, input) = (Lab::new(), stored("config.yaml"), stored("input.xdf"));
    lab.run(&["track", &config, &input, "--out=tracks.csv", "--evoked=evoked.csv"]).succeeded();
    for name in ["tracks.csv", "evoked.csv"] {
        let live = Table::parse(&std::fs::read_to_string(stored(name)).unwrap()).valid();
        let again = Table::parse(&lab.read(name)).valid();
        assert!(!live.rows.is_empty() && live.rows.len() == again.rows.len(), "{name}");
        let mut pairs = live.positions(1).into_iter().zip(again.positions(1));
        assert!(pairs.all(|(live, again)| distance(live, again) < 0.1), "{name}");
    }
}

#[test]
fn its_average_in_version_1_of_the_format_and_in_todays_gives_the_fit_that_the_run_gave() {
    let (lab, config, input) = (Lab::new(), stored("config.yaml"), stored("input.xdf"));
    lab.run(&["track", &config, &input, "--out=tracks.csv", "--average=new-ave.fif"]).succeeded();
    let live = Table::parse(&std::fs::read_to_string(stored("evoked.csv")).unwrap());
    for name in [&stored("../v1/average-ave.fif"), "new-ave.fif"] {
        let fit = lab.run(&["fit", &config, name, "--tmin=0", "--tmax=0.2"]).table();
        assert!(distance(fit.positions(1)[0], live.positions(1)[0]) < 0.1, "{name}");
    }
}

#[test]
fn a_session_of_a_later_format_is_refused() {
    let (lab, key) = (Lab::new(), b"<diptrack_session>");
    let mut bytes = std::fs::read(stored("input.xdf")).unwrap();
    let place = bytes.windows(key.len()).position(|window| window == key).unwrap();
    bytes[place + key.len()] = b'9';
    lab.write("input.xdf", bytes);
    lab.run(&["track", &stored("config.yaml"), "input.xdf"]).refused(&["update diptrack"]);
}

#[test]
fn a_folder_that_is_not_empty_is_refused_and_left_as_it_was() {
    let lab = Lab::new();
    lab.write("lab.yaml", "");
    std::fs::create_dir(lab.path("session")).unwrap();
    lab.write("session/log.txt", "earlier");
    lab.run(&["run", "lab.yaml", "--record=session"]).refused(&["session", "not empty"]);
    assert_eq!(lab.read("session/log.txt"), "earlier");
    assert_eq!(lab.path("session").read_dir().unwrap().count(), 1);
}

#[test]
fn no_other_output_may_be_a_file_of_the_session() {
    let lab = Lab::new();
    lab.write("lab.yaml", "noise: {baseline_s: 1, save: session/input.xdf}");
    lab.run(&["run", "lab.yaml", "--record=session"]).refused(&["input.xdf", "same file"]);
    assert_eq!(lab.path("session").read_dir().unwrap().count(), 0);
}
