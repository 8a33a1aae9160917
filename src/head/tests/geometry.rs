use super::*;
use crate::head::sphere::Sphere;
use nalgebra::{Matrix3, Rotation3};

const FIDUCIALS: [(&str, [f64; 3]); 3] =
    [("LPA", [-78.0, 0.0, 0.0]), ("Nz", [0.0, 101.0, 0.0]), ("RPA", [80.0, 0.0, 0.0])];

/// The built-in cap on a long head that sits forward of the ears, in head coordinates.
fn subject() -> Vec<Vec3> {
    let template = positions(&field(&cap(), &ModelSettings::default()).unwrap());
    let place = |point: &Vec3| point.component_mul(&Vec3::new(0.88, 1.03, 1.0)) + mm(0.0, 9.0, 4.0);
    template.iter().map(place).collect()
}

/// The cap with the labels E1, E2 and so on.
fn numbered() -> Header {
    labelled(&(1..=64).map(|number| format!("E{number}")).collect::<Vec<_>>().join(","))
}

fn montage(header: &Header, fiducials: bool, to_file: impl Fn(Vec3) -> Vec3) -> ModelSettings {
    let labels = header.channels.iter().map(|channel| channel.name.clone());
    let marks = FIDUCIALS.map(|(label, [x, y, z])| (label.to_owned(), mm(x, y, z)));
    let points = labels.zip(subject()).chain(marks.into_iter().filter(|_| fiducials));
    let points = points.map(|(label, point)| (label, to_file(point))).collect();
    ModelSettings { montage: Some(Montage { points, ..Montage::default() }), ..Default::default() }
}

fn front_left_up(point: Vec3) -> Vec3 {
    Vec3::new(point.y, -point.x, point.z)
}

fn in_digitiser(point: Vec3) -> Vec3 {
    Rotation3::from_euler_angles(2.0, -0.6, 0.8) * point * 100.0 + Vec3::new(30.0, -4.0, 12.0)
}

#[test]
fn the_template_has_its_ears_and_nasion_on_the_plane_and_its_vertex_on_top() {
    let field = field(&labelled("T9,T10,Nz,Cz,T7,C3,Oz"), &ModelSettings::default()).unwrap();
    let [left, right, nasion, vertex, t7, c3, oz] = positions(&field)[..] else { panic!() };
    let rim = (95.0_f64.powi(2) - 40.0_f64.powi(2)).sqrt();
    let expected = [mm(-rim, 0.0, 0.0), mm(rim, 0.0, 0.0), mm(0.0, rim, 0.0), mm(0.0, 0.0, 135.0)];
    assert!(farthest(&[left, right, nasion, vertex], &expected) < 1e-12);
    assert!(((c3 - t7).norm() - (c3 - vertex).norm()).abs() < 1e-12);
    assert!(oz.y < -0.09 && (oz.z - t7.z).abs() < 1e-12);
}

#[test]
fn fiducials_undo_any_frame_and_unit() {
    let field = field(&numbered(), &montage(&numbered(), true, in_digitiser)).unwrap();
    assert!(farthest(&positions(&field), &subject()) < 1e-12);
    assert!(field.notes.facts[0].contains("in cm") && field.notes.facts[0].contains("fiducials"));
}

#[test]
fn labels_undo_every_exchange_of_axes() {
    for order in [[0, 1, 2], [1, 0, 2], [2, 0, 1], [0, 2, 1], [1, 2, 0], [2, 1, 0]] {
        for signs in 0..8 {
            let sign = |row: usize| if signs >> row & 1 == 1 { -1e3 } else { 1e3 };
            let axes = Matrix3::from_fn(|row, column| f64::from(order[row] == column) * sign(row));
            let field = field(&cap(), &montage(&cap(), false, |point| axes * point)).unwrap();
            assert!(farthest(&positions(&field), &subject()) < 1e-12, "{axes}");
        }
    }
    let field = field(&cap(), &montage(&cap(), false, front_left_up)).unwrap();
    assert!(field.notes.facts[0].contains("front, left, up"), "{:?}", field.notes);
}

#[test]
fn labels_undo_a_digitisers_frame_as_far_as_the_head_is_typical() {
    let field = field(&cap(), &montage(&cap(), false, in_digitiser)).unwrap();
    assert!(farthest(&positions(&field), &subject()) < 0.015);
    assert!(
        field.notes.facts[0].contains("turned")
            && field.notes.facts[0].contains("centre is put at")
    );
}

#[test]
fn without_fiducials_and_labels_only_head_coordinates_are_accepted() {
    let header = numbered();
    let kept = field(&header, &montage(&header, false, |point| point * 1e3)).unwrap();
    assert!(farthest(&positions(&kept), &subject()) < 1e-12);
    for frame in [front_left_up, in_digitiser] {
        assert_refused(field(&header, &montage(&header, false, frame)), &["ambiguous", "LPA"]);
    }
}

#[test]
fn montages_that_contradict_themselves_are_refused() {
    let changed = |change: fn(&mut Vec<(String, Vec3)>)| {
        let mut settings = montage(&cap(), true, |point| point);
        change(&mut settings.montage.as_mut().unwrap().points);
        field(&cap(), &settings)
    };
    assert_refused(changed(|p| (p[64].1, p[66].1) = (p[66].1, p[64].1)), &["swapped"]);
    assert_refused(changed(|p| p[64..].iter_mut().for_each(|p| p.1 *= 1e3)), &["same unit"]);
    assert_refused(changed(|p| p[..64].iter_mut().for_each(|p| p.1.x *= -1.0)), &["labels say"]);
    assert_refused(changed(|p| p.iter_mut().for_each(|p| p.1.z = 0.0)), &["outline a head"]);
    assert_refused(changed(|p| p.iter_mut().for_each(|p| p.1 *= 250.0)), &["m, cm or mm"]);
    assert_refused(changed(|p| p[1].0 = "Fp1".into()), &["two different positions for Fp1"]);
}

#[test]
fn a_stray_position_is_left_out_and_does_not_move_the_sphere() {
    let mut settings = montage(&cap(), true, |point| point);
    let clean = field(&cap(), &settings).unwrap();
    settings.montage.as_mut().unwrap().points[30].1.z = 1.35;
    let field = field(&cap(), &settings).unwrap();
    assert_eq!(field.sensors.len(), 63);
    assert!((field.scalp.centre - clean.scalp.centre).norm() < 1e-3);
    assert!(
        field
            .notes
            .doubts
            .iter()
            .any(|note| note.contains("far from the scalp") && note.contains("Cz"))
    );
}

#[test]
fn a_montage_wins_over_the_header_and_the_header_over_the_labels() {
    let mut header = cap();
    let shifted: Vec<Vec3> = subject().iter().map(|point| point + mm(0.0, 0.0, 3.0)).collect();
    for (channel, point) in header.channels.iter_mut().zip(&shifted).skip(1) {
        channel.placement = Some(Placement::Electrode(*point));
    }
    // Fp1 has a 10-05 label, but the template's frame is not the header's.
    let from_header = field(&header, &ModelSettings::default()).unwrap();
    assert_eq!(positions(&from_header), shifted[1..]);
    assert!(from_header.notes.facts.last().unwrap().ends_with("position: Fp1"));
    let from_montage = field(&header, &montage(&header, true, in_digitiser)).unwrap();
    assert!(farthest(&positions(&from_montage), &subject()) < 1e-12);
}

#[test]
fn a_streams_positions_are_checked_and_dummies_ignored() {
    let with = |place: &dyn Fn(Vec3) -> Vec3| {
        let mut header = cap();
        for (channel, point) in header.channels.iter_mut().zip(subject()) {
            channel.placement = Some(Placement::UncheckedElectrode(place(point)));
        }
        positions(&field(&header, &ModelSettings::default()).unwrap())
    };
    assert!(farthest(&with(&|point| front_left_up(point) * 100.0), &subject()) < 1e-12);
    let template = positions(&field(&cap(), &ModelSettings::default()).unwrap());
    for dummy in [0.0, 1.0, f64::NAN] {
        assert_eq!(with(&|_| Vec3::repeat(dummy)), template);
    }
}

#[test]
fn directions_are_put_on_a_typical_head() {
    let template = positions(&field(&cap(), &ModelSettings::default()).unwrap());
    let labels = cap().channels.into_iter().map(|channel| channel.name);
    let points =
        labels.zip(template.iter().map(|point| Sphere::TYPICAL.direction(point))).collect();
    let montage = Some(Montage { points, ..Montage::default() });
    let field = field(&cap(), &ModelSettings { montage, ..ModelSettings::default() }).unwrap();
    assert!(farthest(&positions(&field), &template) < 1e-12);
}

#[test]
fn a_common_reference_is_dropped_from_labels_and_the_rest_is_named() {
    let header = labelled("Counter,Fp1-A1,EEG Fp2-A1,T3-A1,O2-A1,Cz-A1,ECG");
    let field = field(&header, &ModelSettings::default()).unwrap();
    assert_eq!(field.sensors.iter().map(|site| site.column).collect::<Vec<_>>(), [1, 2, 3, 4, 5]);
    assert!(field.notes.facts.last().unwrap().ends_with("Counter, ECG"));
}
