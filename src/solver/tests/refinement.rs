//! What goes beyond the published algorithm, against simulated truth.

use super::*;
use crate::model::Vec3;
use crate::testing::{Head, gaussian, random_direction, seeded, waveforms};
use nalgebra::DVector;
use rand::RngExt;
use rand::rngs::StdRng;

fn solver(head: &Head, count: Count, samples: usize) -> Solver {
    let space = Arc::new(
        SourceSpace::new(&head.lead_field, &head.whitener, Windows::Many(samples)).unwrap(),
    );
    Solver::new(space, SolverSettings { count, refine: true, ..published(Method::Ap, 1) }, samples)
        .unwrap()
}

/// Noise, plus sources of these whitened fields at a signal-to-noise ratio.
fn window(
    rng: &mut StdRng,
    fields: &DMatrix<f64>,
    samples: usize,
    correlation: f64,
    snr_db: f64,
) -> DMatrix<f64> {
    let noise = gaussian(rng, fields.nrows(), samples);
    let signal = fields * waveforms(rng, fields.ncols(), samples, correlation);
    &signal * (noise.norm() / signal.norm().max(1e-30) * 10f64.powf(snr_db / 20.0)) + noise
}

fn on_grid(head: &Head, rng: &mut StdRng, count: usize) -> (DMatrix<f64>, Vec<Vec3>) {
    let points: Vec<usize> = (0..count).map(|_| head.random_point(rng)).collect();
    let mut fields = DMatrix::zeros(head.whitener.rank(), count);
    points
        .iter()
        .enumerate()
        .for_each(|(n, &point)| fields.set_column(n, &head.topography(rng, point)));
    (fields, points.iter().map(|&point| head.lead_field.points[point]).collect())
}

/// A position 35 to 60 mm from the sphere's centre in its upper half, and a tangential moment of 10 nAm.
fn off_grid(head: &Head, rng: &mut StdRng) -> (Vec3, Vec3, DVector<f64>) {
    let mut outward = random_direction(rng);
    outward.z = outward.z.abs();
    let center = head.lead_field.points.iter().sum::<Vec3>() / head.lead_field.points.len() as f64;
    let position = center + outward * rng.random_range(0.035..0.06);
    let moment = outward.cross(&random_direction(rng)).normalize() * 1e-8;
    let field = DMatrix::from_columns(&[head.field(&position, &moment)]);
    (position, moment, head.whitener.times(field).column(0).into())
}

#[test]
fn escaping_halves_the_error_on_synchronous_sources_and_never_loses_fit() {
    let (head, mut rng) = (Head::meg(10.0).fixed(), seeded(1));
    let mut refined = solver(&head, Count::Exactly(2), 50);
    let mut plain =
        Solver::new(refined.ap.search.space.clone(), published(Method::Ap, 2), 50).unwrap();
    let mut errors = [0.0; 2];
    for _ in 0..30 {
        let (fields, truth) = on_grid(&head, &mut rng, 2);
        let samples = window(&mut rng, &fields, 50, 1.0, 0.0);
        let fits = [plain.fit_window(&samples), refined.fit_window(&samples)];
        assert!(fits[1].gof_percent >= fits[0].gof_percent);
        for (error, fit) in errors.iter_mut().zip(fits) {
            let miss = |at: &Vec3| {
                fit.dipoles.iter().map(|dipole| (dipole.position - at).norm()).fold(1.0, f64::min)
            };
            *error += truth.iter().map(miss).sum::<f64>();
        }
    }
    assert!(errors[1] < 0.5 * errors[0], "{errors:?}");
}

#[test]
fn a_clean_dipole_is_placed_to_a_small_part_of_the_spacing() {
    for head in [Head::meg(7.0), Head::eeg(7.0)] {
        let (mut solver, mut rng) = (solver(&head, Count::Exactly(1), 1), seeded(2));
        for _ in 0..40 {
            let (position, moment, field) = off_grid(&head, &mut rng);
            let dipole = solver.fit_window(&DMatrix::from_columns(&[field])).dipoles[0];
            assert!((dipole.position - position).norm() < 0.3e-3, "{dipole:?} {position}");
            assert!((dipole.orientation * dipole.amplitude - moment).norm() < 0.03 * moment.norm());
        }
    }
}

#[test]
fn the_confidence_region_holds_the_truth_95_times_in_100() {
    let (meg, eeg) = (Head::meg(7.0), Head::eeg(7.0));
    for (head, dipoles, samples, snr_db) in
        [(&meg, 1, 50, -10.0), (&meg, 1, 1, 5.0), (&eeg, 1, 50, 0.0), (&eeg, 2, 50, 5.0)]
    {
        let (mut solver, mut rng) = (solver(head, Count::Exactly(dipoles), samples), seeded(3));
        let (trials, mut held) = (400 / dipoles, 0);
        for _ in 0..trials {
            let truth: Vec<_> = (0..dipoles).map(|_| off_grid(head, &mut rng)).collect();
            let fields: Vec<_> = truth.iter().map(|source| source.2.normalize()).collect();
            let samples = window(&mut rng, &DMatrix::from_columns(&fields), samples, 0.5, snr_db);
            samples.column_iter().for_each(|sample| solver.window_mut().push(sample.as_slice()));
            solver.forget();
            let fit = solver.solve(Effort::Scans(0));
            for (position, ..) in truth {
                let holds = |dipole: &Estimate| {
                    let (miss, inverse) = (
                        position - dipole.position,
                        dipole.region.and_then(|region| region.try_inverse()),
                    );
                    inverse.is_some_and(|inverse| miss.dot(&(inverse * miss)) <= 1.0)
                };
                held += usize::from(fit.dipoles.iter().any(holds));
            }
        }
        println!("{dipoles} dipoles, {samples} samples, {snr_db} dB: {held} of 400 held");
        assert!((360..=396).contains(&held));
    }
}

#[test]
fn auto_counts_synchronous_sources_and_none_in_noise() {
    let (head, mut rng) = (Head::meg(12.0).fixed(), seeded(4));
    let mut solver = solver(&head, Count::UpTo(4), 50);
    for (count, trials) in [(0, 200), (1, 20), (2, 20), (3, 20)] {
        let is_right = |_: &usize| {
            let (fields, _) = on_grid(&head, &mut rng, count);
            solver.fit_window(&window(&mut rng, &fields, 50, 1.0, 0.0)).dipoles.len() == count
        };
        let share = (0..trials).filter(is_right).count() as f64 / trials as f64;
        assert!(share >= if count == 0 { 0.96 } else { 0.9 }, "{count} sources: {share}");
    }
}
