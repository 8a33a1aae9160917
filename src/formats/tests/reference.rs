//! The readers against MNE-Python, MNE-LSL and pyxdf, on real files and on variants that MNE writes.

use super::{assert_close, data_folder, load};
use crate::formats::stream_header::{self, tests::to_xml};
use crate::formats::{Selection, dip, fif, sensor};
use crate::model::{Dipole, Header, Hemisphere, Placement, Projector, Transform, Update, Vec3};
use serde_json::{Value, json};
use std::path::Path;
use std::process::Command;
use tempfile::{TempDir, tempdir};

/// What separates two readings of numbers that were stored in single precision.
const SINGLE: f64 = 2e-7;

fn cases(job: &str, folder: &TempDir) -> Vec<Value> {
    let python = std::env::var_os("DIPTRACK_PYTHON").unwrap_or("python3".into());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/formats_reference.py");
    let run = Command::new(python)
        .args([script, job])
        .arg(data_folder())
        .arg(folder.path())
        .output()
        .unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    let cases: Vec<Value> =
        serde_json::from_slice(&std::fs::read(folder.path().join("cases.json")).unwrap()).unwrap();
    assert!(!cases.is_empty());
    cases
}

/// Also tells which case a failure belongs to.
fn path(case: &Value) -> &Path {
    println!("{}", case["path"]);
    Path::new(case["path"].as_str().unwrap())
}

fn array(file: &Value) -> Vec<f64> {
    let bytes = std::fs::read(file.as_str().unwrap()).unwrap();
    bytes.as_chunks().0.iter().map(|&raw| f64::from_le_bytes(raw)).collect()
}

fn flat<'a>(points: impl IntoIterator<Item = &'a Vec3>) -> Vec<f64> {
    points.into_iter().flatten().copied().collect()
}

fn columns(transform: &Transform) -> Vec<f64> {
    transform.rotation.iter().chain(&transform.translation).copied().collect()
}

fn names(header: &Header) -> Value {
    header.channels.iter().map(|channel| channel.name.clone()).collect()
}

fn check_projectors(found: &[Projector], expected: &Value) {
    assert_eq!(found.len(), expected.as_array().unwrap().len());
    for (found, expected) in found.iter().zip(expected.as_array().unwrap()) {
        assert_eq!(json!(found.channels), expected["channels"]);
        assert_close(&found.vectors.concat(), &array(&expected["vectors"]), SINGLE, 0.0);
    }
}

/// All that MNE-LSL's headers carry.
fn check_sensors(header: &Header, expected: &Value) {
    assert_eq!(names(header), expected["names"]);
    for (channel, kind) in header.channels.iter().zip(expected["types"].as_array().unwrap()) {
        assert_eq!(channel.kind, sensor::kind_named(kind.as_str().unwrap()), "{}", channel.name);
    }
    let locs = header.channels.iter().flat_map(|channel| match &channel.placement {
        Some(Placement::Electrode(position)) => flat([position]),
        Some(Placement::Coil(coil)) => coil.origin.iter().chain(&coil.axes).copied().collect(),
        _ => Vec::new(),
    });
    assert_close(&locs.collect::<Vec<_>>(), &array(&expected["locs"]), 0.0, 0.0);
    check_projectors(&header.projectors, &expected["projectors"]);
    let points = flat(header.head_points.iter().map(|point| &point.position));
    assert_close(&points, &array(&expected["head_points"]), SINGLE, 0.0);
}

fn check_header(header: &Header, expected: &Value) {
    check_sensors(header, expected);
    let bads = header.channels.iter().filter(|channel| channel.bad);
    assert_eq!(bads.map(|channel| channel.name.clone()).collect::<Value>(), expected["bads"]);
    let device_to_head = header.device_to_head.as_ref().map(columns).unwrap_or_default();
    assert_close(&device_to_head, &array(&expected["device_to_head"]), 0.0, 0.0);
    assert_eq!(json!(header.meg_rank), expected["rank"]);
    assert_eq!(header.compensation.as_ref().map_or(0, |used| used.grade), expected["grade"]);
    let weights = header.compensation.as_ref().map(|used| used.weights.as_slice());
    assert_close(weights.unwrap_or_default(), &array(&expected["weights"]), 1e-12, 0.0);
}

fn check_recording(case: &Value, seconds: f64) {
    let condition = case["condition"].as_str().map(str::to_owned);
    let loaded = load(path(case), &Selection { condition, ..Selection::default() }).unwrap();
    assert_close(&[loaded.header.rate_hz], &[case["rate"].as_f64().unwrap()], 1e-15, 0.0);
    assert_close(&loaded.times, &array(&case["times"]), 0.0, seconds);
    let (times, texts): (Vec<_>, Vec<_>) = loaded.marks().into_iter().unzip();
    assert_eq!(json!(texts), case["marker_texts"]);
    assert_close(&times, &array(&case["marker_times"]), 0.0, seconds.max(2e-6));

    let mut expected = array(&case["values"]);
    // pyxdf gives no names and applies no units.
    if case["names"].is_null() {
        let channels = loaded.header.channels.iter().cycle();
        expected
            .iter_mut()
            .zip(channels)
            .for_each(|(value, one)| *value *= one.unit.unwrap_or(1.0));
    }
    assert_close(&loaded.values, &expected, 1e-12, 0.0);
    assert!(case["names"].is_null() || names(&loaded.header) == case["names"]);
    if !case["info"].is_null() {
        check_header(&loaded.header, &case["info"]);
        // The time of the first sample stands with the samples, which `read_header` does not read.
        let header = Header { first_time: None, ..loaded.header };
        assert_eq!(fif::read_header(path(case)).unwrap(), header);
    }
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn recordings_equal_mnes() {
    let folder = tempdir().unwrap();
    cases("recordings", &folder).iter().for_each(|case| check_recording(case, 1e-9));
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn xdf_files_equal_pyxdfs() {
    let folder = tempdir().unwrap();
    cases("xdf", &folder).iter().for_each(|case| check_recording(case, 1e-6));
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn forward_solutions_equal_mnes() {
    let folder = tempdir().unwrap();
    for case in cases("forwards", &folder) {
        let fif::Forward { lead_field, header, .. } = fif::read_forward(path(&case)).unwrap();
        check_header(&header, &case["info"]);
        assert_eq!(json!(lead_field.channels), case["info"]["names"]);
        assert_close(&flat(&lead_field.points), &array(&case["points"]), 0.0, 1e-7);
        assert_close(&flat(&lead_field.normals), &array(&case["normals"]), 0.0, 1e-6);

        let (expected, height) = (array(&case["gain"]), lead_field.channels.len());
        assert_eq!(
            expected.len(),
            lead_field.points.len() * lead_field.columns_per_point() * height
        );
        for channel in 0..height {
            let found: Vec<f64> =
                lead_field.gain[channel..].iter().step_by(height).map(|&x| x.into()).collect();
            let expected: Vec<f64> = expected[channel..].iter().step_by(height).copied().collect();
            let largest = expected.iter().fold(0.0, |most, value| value.abs().max(most));
            assert_close(&found, &expected, 0.0, 1e-6 * largest);
        }
        let side = |side| {
            lead_field.vertices.iter().filter(|one| one.0 == side).map(|one| one.1).collect()
        };
        let mut vertices: Vec<Vec<u32>> = vec![side(Hemisphere::Left), side(Hemisphere::Right)];
        vertices.retain(|side| !side.is_empty());
        assert_eq!(json!(vertices), case["vertices"]);
    }
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn covariances_equal_mnes_and_mne_opens_ours() {
    let folder = tempdir().unwrap();
    let original = fif::read_covariance(&data_folder().join("meg/noise-cov.fif")).unwrap();
    for name in ["ours-cov.fif", "ours-cov.fif.gz"] {
        fif::write_covariance(&folder.path().join(name), &original).unwrap();
        assert_eq!(fif::read_covariance(&folder.path().join(name)).unwrap(), original);
    }
    let cases = cases("covariances", &folder);
    assert_eq!(cases.len(), 4);
    for case in cases {
        let found = fif::read_covariance(path(&case)).unwrap();
        assert_eq!(
            json!([found.channels, found.bads, found.degrees_of_freedom]),
            json!([case["names"], case["bads"], case["freedom"]])
        );
        assert_close(found.matrix.as_slice(), &array(&case["matrix"]), 0.0, 0.0);
        check_projectors(&found.projectors, &case["projectors"]);
    }
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn the_inner_skull_and_its_transform_equal_mnes() {
    let folder = tempdir().unwrap();
    let case = &cases("anatomy", &folder)[0];
    let skull = fif::read_inner_skull(&data_folder().join("meg/inner-skull-bem.fif")).unwrap();
    assert_eq!(flat(&skull.points), array(&case["points"]));
    let corners: Vec<f64> = skull.triangles.iter().flatten().map(|&corner| corner as f64).collect();
    assert_eq!(corners, array(&case["triangles"]));
    let transform = fif::read_mri_to_head(&data_folder().join("meg/sample-trans.fif")).unwrap();
    assert_close(&columns(&transform), &array(&case["mri_to_head"]), 0.0, 1e-6);
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn mne_opens_our_dipoles() {
    let folder = tempdir().unwrap();
    for (name, volume) in [("a.dip", 2.5e-9), ("b.dip", f64::NAN)] {
        let (position, orientation) = ([0.05, -0.0157, 0.07], [0.6, 0.0, -0.8]);
        let dipole =
            Some(Dipole { position, orientation, amplitude: 57e-9, volume, ..Dipole::default() });
        let update =
            Update { slots: vec![dipole, None, dipole], gof_percent: 76.5, ..Update::default() };
        dip::write(&folder.path().join(name), &update, 0.08, 0.1).unwrap();
    }
    for (case, volumes) in cases("dipoles", &folder).iter().zip([vec![2.5e-9; 2], vec![]]) {
        let row = [0.08, 0.05, -0.0157, 0.07, 0.6, 0.0, -0.8, 57.0, 76.5];
        assert_close(&array(&case["rows"]), &row.repeat(2), 1e-9, 0.0);
        assert_close(&array(&case["volumes"]), &volumes, 1e-9, 0.0);
    }
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn stream_headers_pass_to_and_from_mne_lsl() {
    let folder = tempdir().unwrap();
    for name in ["auditory-ave.fif", "ctf275_raw.fif", "kit_raw.fif", "maxfiltered_raw.fif"] {
        let header = fif::read_header(&data_folder().join("meg").join(name)).unwrap();
        assert_eq!(stream_header::parse(&to_xml(&header)).unwrap(), header);
        std::fs::write(folder.path().join(format!("{name}.xml")), to_xml(&header)).unwrap();
    }
    for case in cases("mne_lsl_headers", &folder) {
        let original = fif::read_header(path(&case)).unwrap();
        check_sensors(&original, &case["info"]);
        let sent = stream_header::parse(case["xml"].as_str().unwrap()).unwrap();
        check_sensors(&sent, &case["info"]);
        for (sent, original) in sent.channels.iter().zip(&original.channels) {
            assert_eq!(
                (sent.unit, sent.scaling, &sent.placement),
                (Some(1.0), 1.0, &original.placement)
            );
        }
        let grade = |header: &Header| header.compensation.as_ref().map(|used| used.grade);
        assert_eq!(grade(&sent), grade(&original));
    }
}
