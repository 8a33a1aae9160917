//! A head that moves in the built-in helmet. tests/python/test_raw_meg.py has MNE-Python's fields and the faults.

use super::*;
use crate::head::{Array, Field, ModelSettings, helmet};
use crate::model::{HeadPoint, Landmark, Transform};
use nalgebra::Rotation3;

const MEG_HZ: f64 = 600.0;
const COILS_HZ: [f64; 4] = [143.0, 163.0, 183.0, 203.0];
const COILS_MM: [[f64; 3]; 4] =
    [[35.0, 80.0, 70.0], [-40.0, 78.0, 66.0], [-75.0, -20.0, 70.0], [70.0, -15.0, 85.0]];

/// An engine, and three seconds of a 10 Hz source whose head has sunk and turned after the first.
fn sinking_head(movement: &str) -> (Engine, Vec<f64>, Vec<f64>) {
    let coil = |mm| HeadPoint { landmark: Landmark::Hpi, position: Vec3::from(mm) * 1e-3 };
    // The header lists the coils in another order than their frequencies.
    let (head_points, coils_hz) =
        ([2, 0, 3, 1].map(|at| coil(COILS_MM[at])).into(), COILS_HZ.into());
    let header = Header { rate_hz: MEG_HZ, head_points, coils_hz, ..helmet() };
    let rotation = Rotation3::new(Vec3::new(0.05, 0.0, 0.1)).into_inner();
    let sunk = Transform { rotation, translation: Vec3::new(0.0, 0.0, 0.012) };
    let fields = [Transform::identity(), sunk].map(|step| {
        let there = Header {
            device_to_head: header.device_to_head.map(|home| step.after(&home)),
            ..header.clone()
        };
        let brain = Field::new(&there, &Vec::from_iter(0..306), &ModelSettings::default()).unwrap();
        let array = Array::new(&there, &Vec::from_iter((0..306).map(Some))).unwrap();
        let coils = COILS_MM.map(|mm| {
            array.magnetic_dipole(&coil(mm).position) * Vec3::from(mm).normalize() * 1e-12
        });
        (brain.topography(&(Vec3::from(LEFT) * 1e-3), &(Vec3::y() * 100e-9)), coils)
    });
    let sizes = DVector::from_iterator(
        306,
        header.channels.iter().map(|c| crate::signal::usual_noise(c.kind)),
    );
    let (mut rng, mut samples) = (seeded(5), Vec::new());
    let times: Vec<_> = (0..3 * MEG_HZ as usize).map(|n| n as f64 / MEG_HZ).collect();
    for &time in &times {
        let (brain, coils) = &fields[usize::from(time >= 1.1)];
        let mut sample =
            gaussian(&mut rng, 306, 1).column(0).component_mul(&sizes) + brain * wave(10.0, time);
        coils.iter().zip(COILS_HZ).for_each(|(coil, hz)| sample += coil * wave(hz, time));
        samples.extend(sample.iter());
    }
    let yaml = format!(
        "head: {{grid: {{spacing_mm: 10}}, movement: {movement}}}\nnoise: {{external_order: 2}}\nwindow: {{hop_ms: 100}}\n\
         regions: [{{name: R, center_mm: {LEFT:?}, radius_mm: 15, band_hz: [8, 13]}}]"
    );
    (Config::from_yaml(&yaml).unwrap().engine(&header).unwrap(), samples, times)
}

fn follow(movement: &str, chunk: usize) -> Outputs {
    let ((mut engine, samples, times), mut out) = (sinking_head(movement), Outputs::default());
    for (samples, times) in samples.chunks(306 * chunk).zip(times.chunks(chunk)) {
        let keep = |output: Output<'_>| match output {
            Output::Update(update) => {
                out.updates.push(Update { compute_time: 0.0, ..update.clone() })
            }
            Output::Sources { values, .. } => out.sources.push(values.to_vec()),
            _ => {}
        };
        engine.push(samples, times, keep).unwrap();
    }
    out
}

#[test]
fn tracks_and_regions_stay_in_the_first_position_whatever_the_chunks() {
    let out = follow("{from: hpi}", 1);
    assert!(format!("{out:?}") == format!("{:?}", follow("{from: hpi}", 500)));
    let valid: Vec<_> =
        out.updates.iter().filter(|update| update.status == Status::Valid).collect();
    assert!(valid[0].time < 0.6 && valid.iter().filter(|update| update.time > 2.0).count() > 5);
    assert!(valid.iter().all(|update| error_mm(&nearest(update, LEFT).1, LEFT) < 2.0));
    let amplitude = |time: f64| out.sources[(time * MEG_HZ) as usize][2];
    assert!((amplitude(2.99) / amplitude(1.05) - 1.0).abs() < 0.1);
}

#[test]
fn a_movement_that_is_only_measured_widens_the_radius() {
    let last = follow("{from: hpi, correct: false}", 100).updates.pop().unwrap();
    let (dipole, distance) = (nearest(&last, LEFT).1, last.head_distance.unwrap());
    assert!((0.012..0.016).contains(&distance) && error_mm(&dipole, LEFT) > 8.0);
    assert!(error_mm(&dipole, LEFT) < 1e3 * dipole.radius);
}

#[test]
fn a_detached_engine_allocates_nothing_and_has_no_valid_window_while_its_worker_is_behind() {
    let (mut engine, samples, times) = sinking_head("{from: hpi}");
    let (mut worker, mut statuses) = (engine.detach_worker().unwrap(), Vec::with_capacity(100));
    for (samples, times) in samples.chunks(306 * 6).zip(times.chunks(6)) {
        let note = |output: Output<'_>| {
            if let Output::Update(update) = output {
                statuses.push((update.time, update.status));
            }
        };
        let allocations =
            allocation_counter::measure(|| engine.push(samples, times, note).unwrap());
        assert_eq!(allocations.count_total, 0);
        worker.poses.iter_mut().filter(|_| times[0] < 1.0).for_each(|poses| poses.serve());
    }
    let valid =
        || statuses.iter().filter(|(_, status)| *status == Status::Valid).map(|(time, _)| *time);
    assert!(valid().count() > 3 && valid().all(|time| time < 1.75));
}
