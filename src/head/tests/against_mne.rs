//! Comparisons with MNE-Python and with the public recordings. `--nocapture` prints the figures.

use super::*;
use crate::formats::{fif, montage};
use crate::head::sphere::Sphere;
use crate::numeric::median;
use nalgebra::DMatrix;
use std::f64::consts::FRAC_PI_2;
use std::path::PathBuf;
use std::process::Command;

#[derive(serde::Deserialize)]
struct Reference {
    labels: Vec<String>,
    points: Vec<[f64; 3]>,
    #[serde(default)]
    columns: Vec<Vec<f64>>,
}

fn data(file: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("DIPTRACK_DATA").expect("set DIPTRACK_DATA")).join(file)
}

fn ask_mne(job: &str, file: &str, more: &[&str]) -> Reference {
    let python = std::env::var_os("DIPTRACK_PYTHON").expect("set DIPTRACK_PYTHON");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/head_reference.py");
    let output =
        Command::new(python).args([script, job]).arg(data(file)).args(more).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn inner_skull() -> Surface {
    let to_head = fif::read_mri_to_head(&data("meg/sample-trans.fif")).unwrap();
    fif::read_inner_skull(&data("meg/inner-skull-bem.fif")).unwrap().moved(&to_head)
}

fn columns_named(header: &Header, names: &[String]) -> Vec<usize> {
    let column = |name: &String| header.channels.iter().position(|c| c.name == *name).unwrap();
    names.iter().map(column).collect()
}

/// `‖ours − theirs‖ / ‖theirs‖` over the channels of one kind, for the three `columns` of a point.
fn error(field: &Field, kind: ChannelKind, point: &Vec3, columns: &[f64]) -> f64 {
    let theirs = DMatrix::from_column_slice(field.sensors.len(), 3, columns);
    let (mut difference, mut size) = (0.0, 0.0);
    for ((site, ours), theirs) in
        field.sensors.iter().zip(field.gains(point)).zip(theirs.row_iter())
    {
        if site.kind == kind {
            difference += (ours - theirs.transpose()).norm_squared();
            size += theirs.norm_squared();
        }
    }
    (difference / size).sqrt()
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA and MNE-Python in DIPTRACK_PYTHON"]
fn sphere_lead_fields_are_within_one_percent_of_mne_at_every_point() {
    use ChannelKind::{Eeg, Grad, Mag};
    let Sphere { centre, radius } = Sphere::TYPICAL;
    let settings =
        ModelSettings { origin: Some(centre), radius: Some(radius), ..Default::default() };
    for (file, sensors, kinds) in [
        ("meg/auditory-ave.fif", "meg", &[Mag, Grad][..]),
        ("meg/ctf275_raw.fif", "meg", &[Mag]),
        ("meg/kit_raw.fif", "meg", &[Mag]),
        ("meg/auditory-ave.fif", "eeg", &[Eeg]),
    ] {
        let header = fif::read_header(&data(file)).unwrap();
        let mne = ask_mne("sphere", file, &[sensors]);
        let field = Field::new(&header, &columns_named(&header, &mne.labels), &settings).unwrap();
        assert_eq!((field.sensors.len(), mne.points.len()), (mne.labels.len(), 200));
        for &kind in kinds {
            let points = mne.points.iter().zip(mne.columns.chunks(3));
            let errors =
                points.map(|(p, columns)| error(&field, kind, &(*p).into(), &columns.concat()));
            let errors: Vec<f64> = errors.map(|error| 100.0 * error).collect();
            let (typical, worst) =
                (median(errors.iter().copied()), errors.iter().copied().fold(0.0, f64::max));
            println!("{file} {kind:?}: median {:.3} %, worst {worst:.3} %", typical.unwrap());
            assert!(errors.iter().all(|error| *error < 1.0));
        }
    }
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn overlapping_spheres_are_closer_to_the_bem_than_one_sphere() {
    let header = fif::read_header(&data("meg/auditory-ave.fif")).unwrap();
    let bem = fif::read_forward(&data("meg/volume-fwd.fif")).unwrap().lead_field;
    for inner_skull in [Some(inner_skull()), None] {
        let [single, overlapping] = [false, true].map(|overlapping| {
            let settings = ModelSettings {
                overlapping,
                inner_skull: inner_skull.clone(),
                ..Default::default()
            };
            let field =
                Field::new(&header, &columns_named(&header, &bem.channels), &settings).unwrap();
            [ChannelKind::Mag, ChannelKind::Grad].map(|kind| {
                let errors = bem.points.iter().enumerate().step_by(3).map(|(index, point)| {
                    let columns: Vec<f64> = bem.columns(index).iter().map(|&v| v.into()).collect();
                    100.0 * error(&field, kind, point, &columns)
                });
                median(errors).unwrap()
            })
        });
        let fitted_to = if inner_skull.is_some() { "inner skull" } else { "head shape" };
        println!("{fitted_to}: median {single:.1?} % single, {overlapping:.1?} % overlapping");
        assert!(overlapping[0] < single[0] && overlapping[1] < single[1]);
    }
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn the_grid_in_an_inner_skull_covers_the_bems_source_space() {
    let header = fif::read_header(&data("meg/auditory-ave.fif")).unwrap();
    let bem = fif::read_forward(&data("meg/volume-fwd.fif")).unwrap().lead_field;
    let inner_skull = Some(inner_skull());
    let settings = ModelSettings { inner_skull, ..ModelSettings::default() };
    let field = Field::new(&header, &columns_named(&header, &bem.channels[..306]), &settings);
    let (points, _) = grid::points(&field.unwrap(), &settings).unwrap();
    let gap = |from: &[Vec3], to: &[Vec3]| {
        let nearest = |point: &Vec3| to.iter().map(|p| (p - point).norm()).fold(1.0, f64::min);
        from.iter().map(nearest).fold(0.0, f64::max)
    };
    // The BEM's 7 mm grid stays 5 mm inside, and may miss the skull's corners by a cell more.
    assert!(gap(&bem.points, &points) < 0.005, "{}", gap(&bem.points, &points));
    assert!(
        gap(&points, &bem.points) < 0.005 + 0.007 * 3_f64.sqrt(),
        "{}",
        gap(&points, &bem.points)
    );
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn the_10_05_rule_gives_the_published_tables() {
    // The first table has its rim on the equator. BioSemi's is in whole degrees, and sets
    // AF3, AF4, PO3 and PO4 a little higher than the rule does.
    for (file, rim, count, tolerance) in [
        ("spherical_1005.tsv", FRAC_PI_2, 345, 2e-4),
        ("biosemi64.txt", 115_f64.to_radians(), 65, 0.07),
    ] {
        let table = montage::read(&data("montages").join(file)).unwrap().points;
        let in_table = |(label, ours): (String, Vec3)| {
            table.iter().find(|(name, _)| *name == label).map(|(_, theirs)| (ours, *theirs))
        };
        let (ours, theirs): (Vec<_>, Vec<_>) =
            ten_five::electrodes(rim).into_iter().filter_map(in_table).unzip();
        let angles = ours.iter().zip(&theirs).map(|(a, b)| a.angle(b).to_degrees());
        let far = angles.filter(|angle| *angle > 1.5).count();
        println!("{file}: at most {:.3}°, {far} above 1.5°", farthest(&ours, &theirs).to_degrees());
        assert!(far <= 4);
        assert_eq!(ours.len(), count);
        assert!(farthest(&ours, &theirs) < tolerance);
    }
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA and MNE-Python in DIPTRACK_PYTHON"]
fn montages_are_read_as_mne_reads_them() {
    // MNE leaves centimetres and unit vectors as they are, and a sphere without fiducials around the origin.
    for (file, scale, shift) in [
        ("GSN-HydroCel-129.sfp", 0.01, Vec3::zeros()),
        ("biosemi64.txt", 1.0, Vec3::zeros()),
        ("colin27_1020.elc", 1.0, Vec3::zeros()),
        ("spherical_1005.tsv", 0.095, Vec3::zeros()),
        ("sub-01_ses-eeg_space-CapTrak_electrodes.tsv", 1.0, Vec3::zeros()),
        ("test_chans.locs", 1.0, Sphere::TYPICAL.centre),
    ] {
        let file = format!("montages/{file}");
        let read = montage::read(&data(&file)).unwrap();
        let align::Aligned { points, found, .. } =
            align::to_head(&read, &ModelSettings::default()).unwrap();
        let mne = ask_mne("montage", &file, &[]);
        let electrodes = mne.labels.iter().zip(mne.points);
        let (ours, theirs): (Vec<Vec3>, Vec<Vec3>) = electrodes
            .filter(|(label, _)| !["LPA", "RPA", "NAS"].contains(&label.as_str()))
            .map(|(label, theirs)| {
                let ours = points.iter().find(|(name, _)| name == label).unwrap().1;
                (ours, Vec3::from(theirs) * scale + shift)
            })
            .unzip();
        println!("{file}: {:.4} mm; {found:?}", farthest(&ours, &theirs) * 1e3);
        assert!(ours.len() >= 32 && farthest(&ours, &theirs) < 2e-5);
    }
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn real_caps_in_head_coordinates_stay_put_without_their_fiducials() {
    let header = fif::read_header(&data("meg/auditory-ave.fif")).unwrap();
    let electrodes =
        (0..header.channels.len()).filter(|&c| header.channels[c].kind == ChannelKind::Eeg);
    let digitised =
        electrodes.map(|c| (header.channels[c].name.clone(), sensor_position(&header, c).unwrap()));
    let mut caps = vec![digitised.collect::<Vec<_>>()];
    for file in
        ["GSN-HydroCel-129.sfp", "colin27_1020.elc", "sub-01_ses-eeg_space-CapTrak_electrodes.tsv"]
    {
        let read = montage::read(&data("montages").join(file)).unwrap();
        caps.push(align::to_head(&read, &ModelSettings::default()).unwrap().points);
    }
    for points in caps {
        let aligned = |points| {
            align::to_head(&Montage { points, ..Montage::default() }, &ModelSettings::default())
        };
        assert_eq!(aligned(points.clone()).unwrap().points, points);
        // With x to the front, a cap is either turned back or refused.
        let turned = points.iter().map(|(label, p)| (label.clone(), Vec3::new(p.y, -p.x, p.z)));
        assert!(aligned(turned.collect()).ok().is_none_or(|back| back.points == points));
    }
}
