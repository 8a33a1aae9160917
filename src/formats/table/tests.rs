use super::*;
use crate::model::{Dipole, Outline, Output, RegionColumn, Response, Scene, Status, Update, Vec3};
use std::fs;
use std::path::PathBuf;

fn scene(region: &str) -> Scene {
    let outline =
        Outline { name: region.into(), center: Vec3::zeros(), radius: 0.02, label_points: vec![] };
    let columns = RegionColumn::GROUPS[0].iter();
    Scene {
        slots: 2,
        regions: vec![outline],
        source_labels: columns.clone().map(|column| column.label(region)).collect(),
        source_units: columns.map(|column| column.unit()).collect(),
        triggers: vec!["=SUM(1,2)".into()],
        ..Scene::default()
    }
}

fn refusal(paths: &Paths, inputs: &[PathBuf]) -> String {
    let error = Tables::create(paths, &scene("r"), inputs).err().expect("a refusal");
    assert!(error.is_bad_input());
    error.to_string()
}

#[test]
fn a_row_holds_the_published_units_under_the_published_labels() {
    let dipole = Dipole {
        track: 7,
        position: [0.01, -0.02, 0.04],
        orientation: [0.0, 0.6, 0.8],
        amplitude: 25e-9,
        volume: 3e-9,
        radius: 0.012,
        ..Dipole::default()
    };
    let update = Update {
        time: 1_234_567.000_125,
        status: Status::Valid,
        slots: vec![None, Some(dipole)],
        gof_percent: 81.5,
        iterations: 2,
        compute_time: 0.000_25,
        head_distance: None,
    };
    let folder = tempfile::tempdir().unwrap();
    let paths = Paths { evoked: Some(folder.path().join("evoked.csv")), ..Paths::default() };
    let mut tables = Tables::create(&paths, &scene("r"), &[]).unwrap();
    let response = Response { code: 3, trials: 40, rejected: 4, snr: 2.5, peak: 0.1 };
    tables.write(&Output::evoked(response, &update), 0.002).unwrap();
    tables.finish().unwrap();
    assert_eq!(
        fs::read_to_string(paths.evoked.unwrap()).unwrap(),
        "time,status,dipoles,gof,iterations,compute_ms,age_ms,\
         d1_track,d1_x,d1_y,d1_z,d1_ox,d1_oy,d1_oz,d1_amplitude,d1_volume,\
         d2_track,d2_x,d2_y,d2_z,d2_ox,d2_oy,d2_oz,d2_amplitude,d2_volume,code,trials,\
         d1_radius,d2_radius,snr,peak_ms,rejected\n\
         1234567.000125,0,1,81.5,2,0.25,2,NaN,NaN,NaN,NaN,NaN,NaN,NaN,NaN,NaN,\
         7,10,-20,40,0,0.6,0.8,25,3,3,40,NaN,12,2.5,100,4\n"
    );
}

#[test]
fn a_regions_name_does_not_decide_its_units() {
    let units: Vec<_> = source_columns(&scene("in_phase")).iter().map(|c| c.unit).collect();
    assert_eq!(units, ["nAm", "nAm", "degrees", "none"]);
}

#[test]
fn names_stay_text_in_a_spreadsheet() {
    let folder = tempfile::tempdir().unwrap();
    let [sources, triggers] = ["s.csv", "t.csv"].map(|name| Some(folder.path().join(name)));
    let paths = Paths { sources, triggers, ..Paths::default() };
    let mut tables = Tables::create(&paths, &scene("@a\"b"), &[]).unwrap();
    tables
        .write(
            &crate::model::Firing {
                time: -0.5,
                code: 7,
                trial: 3,
                amplitude: 2e-8,
                ..Default::default()
            }
            .into(),
            f64::NAN,
        )
        .unwrap();
    tables.finish().unwrap();
    let [sources, triggers] =
        [paths.sources, paths.triggers].map(|p| fs::read_to_string(p.unwrap()));
    assert!(sources.unwrap().starts_with("time,\"'@a\"\"b\",\"'@a\"\"b_amplitude\""));
    assert_eq!(
        triggers.unwrap(),
        "time,trigger,code,trial,target_deg,amplitude,phase_error,sham\n-0.5,\"'=SUM(1,2)\",7,3,0,20,0,0\n"
    );
}

#[cfg(unix)]
#[test]
fn an_input_is_safe_under_any_name() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name| folder.path().join(name);
    fs::write(at("input"), "data").unwrap();
    fs::create_dir(at("folder")).unwrap();
    fs::hard_link(at("input"), at("hard")).unwrap();
    std::os::unix::fs::symlink(at("input"), at("soft")).unwrap();
    for name in ["input", "folder/../input", "hard", "soft"] {
        let paths = Paths { tracks: Some(at(name)), ..Paths::default() };
        assert!(refusal(&paths, &[at("input")]).contains("would overwrite the input"), "{name}");
    }
    assert_eq!(fs::read_to_string(at("input")).unwrap(), "data");
}

#[test]
fn a_refusal_leaves_every_file_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name| folder.path().join(name);
    fs::write(at("old.csv"), "yesterday").unwrap();
    for (last, cause) in
        [("./new.csv", "same file"), ("nowhere/x", "cannot be written"), (".", "cannot be written")]
    {
        let (tracks, sources) = (Some(at("old.csv")), Some(at("new.csv")));
        let paths = Paths { tracks, sources, others: vec![at(last)], ..Paths::default() };
        assert!(refusal(&paths, &[]).contains(cause), "{last}");
        assert_eq!(fs::read_to_string(at("old.csv")).unwrap(), "yesterday");
        assert!(!at("new.csv").exists());
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported_once() {
    let paths = Paths { tracks: Some("/dev/full".into()), ..Paths::default() };
    let mut table = Table::create_all(&paths, &scene("r"), &[]).unwrap().remove(0);
    assert!(!table.flush().unwrap_err().is_bad_input());
    assert!(table.flush().is_ok());
}
