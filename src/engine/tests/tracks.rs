//! Positions, sizes and identities.

use super::*;
use std::collections::BTreeSet;

#[test]
fn a_dipole_between_grid_points_has_its_place_size_orientation_and_waveform() {
    let mut session =
        Session::new("filter: {highpass_hz: 0}\nwindow: {length_ms: 200, hop_ms: 20}");
    let updates = session.play(2.0, alpha());
    assert_eq!((updates.len(), updates[0].time), (91, 49.0 / RATE_HZ));
    let sign = updates[0].slots[0].unwrap().orientation[2].signum();
    for update in updates {
        let dipole = update.slots[0].unwrap();
        assert!(error_mm(&dipole, BACK) < 2.0, "{dipole:?}");
        assert!((dipole.amplitude * 1e9 / 50.0 * 2f64.sqrt() - 1.0).abs() < 0.05);
        assert!(sign * Vec3::from(dipole.orientation).dot(&Vec3::new(0.0, -0.6, 0.8)) > 0.995);
        assert!(dipole.volume > 0.0 && dipole.track == 1);
    }
    let waveform = session.column("d1", 1.0).into_iter().enumerate();
    let misses: Vec<f64> =
        waveform.map(|(n, nam)| sign * nam - 50.0 * wave(10.0, n as f64 / RATE_HZ)).collect();
    assert!(rms(&misses) < 3.0);
}

/// The slots and numbers that the dipoles within 10 mm of a source have had.
fn identities(updates: &[Update], truth: impl Fn(f64) -> [f64; 3]) -> BTreeSet<(usize, u32)> {
    let near = |update: &Update| {
        let (slot, dipole) = nearest(update, truth(update.time));
        assert!(error_mm(&dipole, truth(update.time)) < 10.0, "{update:?}");
        (slot, dipole.track)
    };
    updates.iter().map(near).collect()
}

#[test]
fn identities_survive_movement_and_a_swap_of_strength() {
    for solver in [
        "{dipoles: 2}",
        "{dipoles: auto}",
        "{dipoles: 2, warm_start: false}",
        "{dipoles: 2, method: rap-music}",
    ] {
        let mut session = Session::new(&format!("solver: {solver}\nwindow: {{hop_ms: 40}}"));
        let (moving, still) = (|time: f64| [-41.0, 35.0 - 15.0 * time, 65.0], field(RIGHT));
        let updates = session.play(4.0, |time, sample| {
            *sample += field(moving(time)) * (80.0 - 12.0 * time) * wave(11.0, time);
            *sample += &still * (32.0 + 12.0 * time) * wave(17.0, time);
        });
        let (first, second) =
            (identities(updates, |time| moving(time - 0.125)), identities(updates, |_| RIGHT));
        assert!(
            first.len() == 1 && second.len() == 1 && first != second,
            "{solver}: {first:?} {second:?}"
        );
    }
}

#[test]
fn a_source_that_stops_and_starts_gets_its_number_back() {
    for dipoles in ["2", "auto"] {
        let mut session =
            Session::new(&format!("solver: {{dipoles: {dipoles}}}\nwindow: {{hop_ms: 20}}"));
        let (steady, fitful) = (alpha(), field(LEFT) * 50.0);
        let updates = session.play(9.0, |time, sample| {
            steady(time, sample);
            *sample += &fitful * wave(17.0, time) * f64::from(!(2.0..7.0).contains(&time));
        });
        let during = |from: f64, to: f64| {
            updates.iter().filter(move |update| (from..to).contains(&update.time))
        };
        let is_whole =
            |update: &Update| nearest(update, BACK).1.amplitude > 0.8 * 50e-9 / 2f64.sqrt();
        assert!(updates.iter().all(is_whole), "{dipoles}");
        let active: Vec<Update> = during(0.0, 2.0).chain(during(7.3, 9.0)).cloned().collect();
        assert_eq!(
            (identities(updates, |_| BACK).len(), identities(&active, |_| LEFT).len()),
            (1, 1),
            "{dipoles}"
        );
        if dipoles == "auto" {
            let counts: Vec<usize> =
                updates.iter().map(|update| update.dipoles().count()).collect();
            assert_eq!(
                counts.chunk_by(|a, b| a == b).map(|run| run[0]).collect::<Vec<_>>(),
                [2, 1, 2]
            );
        }
    }
}

#[test]
fn auto_finds_nothing_in_noise_however_it_is_filtered() {
    for filter in [
        "{}",
        "{highpass_hz: 8, lowpass_hz: 13}",
        "{lowpass_hz: 30}",
        "{highpass_hz: 1, lowpass_hz: 4}",
    ] {
        let mut session = Session::new(&format!(
            "solver: {{dipoles: auto}}\nwindow: {{hop_ms: 40}}\nfilter: {filter}"
        ));
        let updates = session.play(60.0, |_, _| {});
        assert!(updates.iter().all(|update| update.status == Status::Valid));
        let false_share = updates.iter().filter(|update| update.dipoles().count() > 0).count()
            as f64
            / updates.len() as f64;
        assert!(false_share < 0.02, "{filter}: {false_share}");
    }
}

#[test]
fn auto_counts_a_band_passed_source_once() {
    let mut session =
        Session::new("solver: {dipoles: auto}\nfilter: {highpass_hz: 8, lowpass_hz: 13}");
    let updates = &session.play(10.0, alpha())[50..];
    let right = updates.iter().filter(|update| update.dipoles().count() == 1).count();
    assert!(right as f64 > 0.97 * updates.len() as f64);
}
