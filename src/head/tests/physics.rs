use super::*;
use crate::head::sphere::Sphere;
use crate::model::{Coil, Compensation, HeadPoint, Landmark};
use nalgebra::{DMatrix, Matrix3, Rotation3};
use std::f64::consts::PI;

const HEAD: Sphere = Sphere::TYPICAL;

fn coil(name: &str, coil_type: i32, origin: Vec3, axes: Matrix3<f64>) -> Channel {
    let coil = Coil { coil_type, origin, axes, in_head_frame: true };
    Channel { placement: Some(Placement::Coil(coil)), ..Channel::new(name, ChannelKind::Mag) }
}

/// What one coil reads of a fixed dipole.
fn reading(coil_type: i32, origin: Vec3, axes: Matrix3<f64>) -> f64 {
    let header = Header::new(1.0, vec![coil("one", coil_type, origin, axes)]);
    let (source, moment) = dipole();
    field(&header, &ModelSettings::default()).unwrap().topography(&source, &moment)[0]
}

fn dipole() -> (Vec3, Vec3) {
    (mm(20.0, -15.0, 95.0), Vec3::new(1.0, 2.0, -0.5) * 1e-8)
}

fn magnetic_field(at: Vec3) -> Vec3 {
    let facing = |axis| Matrix3::from_fn(|row, column| f64::from(row == (column + axis + 1) % 3));
    Vec3::from_fn(|axis, _| reading(2000, at, facing(axis)))
}

/// These three facts determine the field outside a sphere.
#[test]
fn the_magnetic_field_has_no_curl_no_divergence_and_the_radial_part_of_biot_savart() {
    let (source, moment) = dipole();
    for at in [mm(10.0, 30.0, 145.0), mm(-90.0, -40.0, 80.0), mm(60.0, 95.0, 10.0)] {
        let (offset, radial) = (at - source, HEAD.direction(&at));
        let primary = moment.cross(&offset) * 1e-7 / offset.norm().powi(3);
        assert!((magnetic_field(at).dot(&radial) / primary.dot(&radial) - 1.0).abs() < 1e-10);
        let steps = [Vec3::x(), Vec3::y(), Vec3::z()].map(|axis| axis * 1e-6);
        let slopes = steps.map(|step| magnetic_field(at + step) - magnetic_field(at - step));
        let slopes = Matrix3::from_columns(&slopes).normalize();
        assert!((slopes - slopes.transpose()).norm() < 1e-6 && slopes.trace().abs() < 1e-6);
    }
}

#[test]
fn radial_and_central_dipoles_are_silent_in_meg() {
    let field = field(&helmet(), &ModelSettings::default()).unwrap();
    let source = dipole().0;
    let (radial, tangential) = (HEAD.direction(&source), Vec3::new(3.0, 4.0, 0.0) / 5.0);
    let loud = field.topography(&source, &tangential).norm();
    assert!(loud > 0.0 && field.topography(&source, &radial).norm() < 1e-12 * loud);
    assert_eq!(field.topography(&HEAD.centre, &tangential).norm(), 0.0);
}

#[test]
fn coils_read_the_mean_flux_through_their_loops() {
    let origin = mm(5.0, 10.0, 150.0);
    let axes = *Rotation3::from_euler_angles(0.2, -0.1, 0.7).matrix();
    // A fine mesh over a loop of this size in mm, round or not, at this offset.
    let mean = |width: f64, length: f64, round: bool, offset: Vec3| {
        let node = |index: i32| (f64::from(index) + 0.5) / 50.0 - 0.5;
        let mesh = (0..2500).map(|index| (node(index / 50), node(index % 50)));
        let mesh = mesh.filter(|(x, y)| !round || x.hypot(*y) <= 0.5);
        let at = mesh.map(|(x, y)| origin + axes * (offset + mm(x * width, y * length, 0.0)));
        let values: Vec<f64> = at.map(|at| reading(2000, at, axes)).collect();
        values.iter().sum::<f64>() / values.len() as f64
    };
    let half = |side: f64| mean(8.5, 23.3, false, mm(side * 8.4, 0.0, 0.3));
    let disc = |height: f64| mean(18.0, 18.0, true, mm(0.0, 0.0, height));
    for (coil_type, expected) in [
        (3024, mean(21.0, 21.0, false, mm(0.0, 0.0, 0.3))),
        (3012, (half(1.0) - half(-1.0)) / 0.0168),
        (5001, disc(0.0) - disc(50.0)),
    ] {
        let error = reading(coil_type, origin, axes) / expected - 1.0;
        assert!(error.abs() < 1e-3, "{coil_type}: {error}");
    }
}

#[test]
fn compensation_subtracts_the_weighted_references() {
    let axes = Matrix3::identity();
    let (near, far) = (mm(0.0, 20.0, 150.0), mm(30.0, 0.0, 280.0));
    let channels = vec![coil("BG1-2908", 5002, far, axes), coil("MLC11-2908", 5001, near, axes)];
    let compensation = Compensation {
        grade: 3,
        rows: vec!["MLC12".into(), "MLC11".into()],
        references: vec!["BG1".into()],
        weights: DMatrix::from_vec(2, 1, vec![9.0, 0.5]),
    };
    let mut header = Header { compensation: Some(compensation), ..Header::new(1.0, channels) };
    let (source, moment) = dipole();
    let field = Field::new(&header, &[1], &ModelSettings::default()).unwrap();
    let expected = reading(5001, near, axes) - 0.5 * reading(5002, far, axes);
    assert!((field.topography(&source, &moment)[0] / expected - 1.0).abs() < 1e-12);
    header.channels[0].placement = None;
    assert_refused(Field::new(&header, &[1], &ModelSettings::default()), &["BG1", "input.info"]);
    header.compensation.iter_mut().for_each(|grade_only| grade_only.rows.clear());
    assert_refused(Field::new(&header, &[1], &ModelSettings::default()), &["lacks its weights"]);
}

fn potentials(layers: &[eeg::Layer], source: Vec3) -> Vec<(Vec3, Vec3)> {
    let positions = positions(&field(&cap(), &ModelSettings::default()).unwrap());
    let mut gains = Vec::new();
    eeg::Electrodes::new(HEAD.centre, &positions, layers).gains(&source, &mut gains);
    assert_eq!(gains.len(), 64);
    positions.into_iter().zip(gains).collect()
}

fn layer(radius: f64, conductivity: f64) -> eeg::Layer {
    eeg::Layer { radius, conductivity }
}

#[test]
fn equal_layers_give_the_closed_form_of_a_homogeneous_sphere() {
    for source in [HEAD.centre, dipole().0, HEAD.centre + mm(0.0, -85.0, 0.0)] {
        for (electrode, gain) in potentials(&[0.9, 0.95, 1.0].map(|r| layer(r, 0.3)), source) {
            let (offset, outward) = (electrode - source, HEAD.direction(&electrode));
            let boundary = (outward + offset.normalize())
                / (HEAD.radius * (offset.norm() + outward.dot(&offset)));
            let expected = (offset * 2.0 / offset.norm().powi(3) + boundary) / (4.0 * PI * 0.3);
            assert!((gain - expected).norm() < 1e-9 * expected.norm());
        }
    }
}

#[test]
fn a_central_dipole_under_a_poor_conductor_gives_the_closed_form() {
    let (ratio, inner, outer) = (0.8_f64, 0.33, 0.01);
    let conductivity = (inner + 2.0 * outer + 2.0 * (inner - outer) * ratio.powi(3)) / 9.0;
    for (electrode, gain) in potentials(&[layer(ratio, inner), layer(1.0, outer)], HEAD.centre) {
        let expected = HEAD.direction(&electrode) / (4.0 * PI * conductivity * HEAD.radius.powi(2));
        assert!((gain - expected).norm() < 1e-5 * expected.norm());
    }
}

/// `Σ gₙ bⁿ⁻¹ (P′ₙ(d·e) e − P′ₙ₋₁(d·e) d) / 4πσR²` for a dipole at eccentricity `b` in direction `d`.
fn exact_series(source: &Vec3, electrode: &Vec3) -> Vec3 {
    let (d, e) = (HEAD.direction(source), HEAD.direction(electrode));
    let eccentricity = (source - HEAD.centre).norm() / HEAD.radius;
    let (mut previous, mut current, mut sum) = (0.0, 1.0, Vec3::zeros());
    for n in (1..300).map(f64::from) {
        let gain = eeg::surface_gain(n, &eeg::LAYERS) * eccentricity.powf(n - 1.0);
        sum += (e * current - d * previous) * gain;
        (previous, current) =
            (current, ((2.0 * n + 1.0) * d.dot(&e) * current - (n + 1.0) * previous) / n);
    }
    sum / (4.0 * PI * eeg::LAYERS[0].conductivity * HEAD.radius.powi(2))
}

#[test]
fn the_images_give_the_exact_series_out_to_the_brains_surface() {
    for source in [mm(1.0, 2.0, 40.0), dipole().0, HEAD.centre + mm(0.0, 0.0, 85.0)] {
        for (electrode, gain) in potentials(&eeg::LAYERS, source) {
            let expected = exact_series(&source, &electrode);
            assert!((gain - expected).norm() < 1e-3 * expected.norm());
        }
    }
}

#[test]
fn the_grid_gives_way_to_an_electrode_that_lies_inside_the_sphere() {
    let mut header = cap();
    let mut scalp = positions(&field(&header, &ModelSettings::default()).unwrap());
    scalp[26] = HEAD.centre + HEAD.direction(&scalp[26]) * 0.075;
    for (channel, position) in header.channels.iter_mut().zip(&scalp) {
        channel.placement = Some(Placement::Electrode(*position));
    }
    let settings = ModelSettings::default();
    let (points, _) = grid::points(&field(&header, &settings).unwrap(), &settings).unwrap();
    assert!(
        points.len() > 15_000 && points.iter().all(|point| (point - scalp[26]).norm() >= 0.0075)
    );
}

#[test]
fn overlapping_spheres_on_a_round_head_are_the_single_sphere() {
    let mut header = helmet();
    let scalp = positions(&field(&cap(), &ModelSettings::default()).unwrap());
    let point = |position| HeadPoint { landmark: Landmark::Scalp, position };
    header.head_points = scalp.into_iter().map(point).collect();
    let (source, moment) = dipole();
    let [single, overlapping] = [false, true].map(|overlapping| {
        let settings = ModelSettings { overlapping, ..ModelSettings::default() };
        field(&header, &settings).unwrap().topography(&source, &moment)
    });
    assert!((&single - overlapping).norm() < 1e-9 * single.norm());
}

#[test]
fn the_grid_holds_the_fields_of_meg_and_eeg_in_the_order_asked_for() {
    let mut header = helmet();
    header.channels.extend(cap().channels);
    let wanted = [310, 4, 0, 369, 5, 330, 340];
    let settings = ModelSettings { spacing: Some(0.02), ..ModelSettings::default() };
    let model = build(&header, &wanted, &settings).unwrap();
    assert_eq!(model.columns, wanted);
    assert_eq!(model.kinds[..3], [ChannelKind::Eeg, ChannelKind::Grad, ChannelKind::Mag]);
    assert_eq!(Some(model.positions[1]), sensor_position(&header, 4));
    for (row, column) in wanted.into_iter().enumerate() {
        let alone = Field::new(&header, &[column], &settings).unwrap();
        for (index, point) in model.lead_field.points.iter().enumerate() {
            let along_y = model.lead_field.columns(index)[wanted.len() + row];
            assert_eq!(along_y, alone.topography(point, &Vec3::y())[0] as f32);
        }
    }
}

#[test]
fn the_default_grid_is_cubic_fills_the_brain_and_keeps_clear_of_the_sensors() {
    let settings = ModelSettings::default();
    for header in [helmet(), cap()] {
        let field = field(&header, &settings).unwrap();
        let (points, _) = grid::points(&field, &settings).unwrap();
        assert!(points.iter().flatten().all(|x| (x / 0.005 - (x / 0.005).round()).abs() < 1e-9));
        assert!(points.iter().all(|point| (point - HEAD.centre).norm() < 0.85 * HEAD.radius));
        let gap = |to: &Vec3| points.iter().map(|point| (point - to).norm()).fold(1.0, f64::min);
        assert!(positions(&field).iter().all(|sensor| gap(sensor) > 0.014));
        // The auditory cortex, and 10 mm further out.
        let auditory = mm(51.6, 15.7, 70.3);
        assert!(gap(&auditory).max(gap(&(auditory + HEAD.direction(&auditory) * 0.01))) < 0.0044);
    }
}
