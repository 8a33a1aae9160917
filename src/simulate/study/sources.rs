//! Where the simulated dipoles sit, and what they do.

use crate::head::spiral;
use crate::model::Vec3;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand::rngs::StdRng;
use rand_distr::StandardNormal;
use std::f64::consts::TAU;

/// The centre of the built-in helmet's sphere.
pub const CENTRE: Vec3 = Vec3::new(0.0, 0.0, 0.04);

const CORTEX_POINTS: usize = 15_000;
const CORTEX_RADIUS: f64 = 0.06;
/// The share of all directions that the cortex covers, from the top down.
const CORTEX_COVER: f64 = 0.7;
/// The folds are a sum of this many plane waves, of this height and length.
const FOLDS: usize = 7;
const FOLD_HEIGHT: f64 = 0.0035;
const FOLD_LENGTH: f64 = 0.03;

const PHANTOM_RADII: [f64; 4] = [0.064, 0.054, 0.044, 0.034];
const PHANTOM_TILTS_DEG: [f64; 2] = [25.0, 60.0];

/// A dipole's position and unit orientation.
pub type Site = (Vec3, Vec3);

/// A folded sheet with its normals, which stands in for a cortex: `‖x‖ = R + Σ h sin(k·u + φ)`
/// in the direction `u`.
pub fn cortex() -> Vec<Site> {
    let site = |direction: Vec3| {
        let (mut radius, mut slope) = (CORTEX_RADIUS, Vec3::zeros());
        for (phase, way) in spiral(FOLDS, 0.5).enumerate() {
            let wave = way * (TAU * CORTEX_RADIUS / FOLD_LENGTH);
            let (sine, cosine) = (wave.dot(&direction) + phase as f64).sin_cos();
            radius += FOLD_HEIGHT * sine;
            slope += wave * (FOLD_HEIGHT * cosine);
        }
        let sideways = slope - direction * slope.dot(&direction);
        (CENTRE + direction * radius, (direction * radius - sideways).normalize())
    };
    spiral(CORTEX_POINTS, CORTEX_COVER).map(site).collect()
}

/// 32 tangential dipoles, at four depths on each of eight spokes in two upright planes.
pub fn phantom() -> Vec<Site> {
    let mut sites = Vec::new();
    for side in [Vec3::x(), -Vec3::y(), -Vec3::x(), Vec3::y()] {
        for (sine, cosine) in PHANTOM_TILTS_DEG.map(|tilt| tilt.to_radians().sin_cos()) {
            let (spoke, tangent) =
                (side * sine + Vec3::z() * cosine, side * cosine - Vec3::z() * sine);
            sites.extend(PHANTOM_RADII.map(|radius| (CENTRE + spoke * radius, tangent)));
        }
    }
    sites
}

/// Two cycles at 20 Hz, sampled at 1 kHz, that start after `delay` samples. Peak to peak is 1.
pub fn burst(samples: usize, delay: usize) -> DVector<f64> {
    DVector::from_fn(samples, |sample, _| match sample.checked_sub(delay) {
        Some(since @ ..100) => 0.5 * (TAU * since as f64 / 50.0).sin(),
        _ => 0.0,
    })
}

/// Unit-norm rows, mixtures of sinusoids, with exactly this correlation between any two.
pub fn waveforms(
    random: &mut StdRng,
    count: usize,
    samples: usize,
    correlation: f64,
) -> DMatrix<f64> {
    let mut mixtures = DMatrix::zeros(samples, count + 1);
    for mut mixture in mixtures.column_iter_mut() {
        for _ in 0..3 {
            let (rate, phase) =
                (TAU * random.random_range(0.01..0.2), random.random_range(0.0..TAU));
            mixture += DVector::from_fn(samples, |sample, _| (rate * sample as f64 + phase).sin());
        }
    }
    let basis = mixtures.qr().q();
    let (common, own) = (correlation.sqrt(), (1.0 - correlation).sqrt());
    DMatrix::from_fn(count, samples, |row, t| common * basis[(t, 0)] + own * basis[(t, row + 1)])
}

/// Independent values of unit variance.
pub fn noise(random: &mut StdRng, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| random.sample(StandardNormal))
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn waveforms_have_the_correlation_asked_for() {
        for correlation in [0.0, 0.5, 1.0] {
            let rows = waveforms(&mut StdRng::seed_from_u64(3), 5, 50, correlation);
            let expected = DMatrix::from_fn(5, 5, |a, b| if a == b { 1.0 } else { correlation });
            assert!((&rows * rows.transpose() - expected).amax() < 1e-12);
        }
    }

    #[test]
    fn the_cortex_lies_in_the_brain_and_its_normals_stand_on_it() {
        let cortex = cortex();
        assert!(cortex.iter().all(|(point, _)| (0.03..0.0855).contains(&(point - CENTRE).norm())));
        for (point, normal) in cortex.iter().step_by(500) {
            let steps = cortex.iter().map(|(other, _)| other - point).filter(|s| s.norm() > 0.0);
            let nearest = steps.min_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap();
            assert!(nearest.norm() < 0.003 && nearest.normalize().dot(normal).abs() < 0.3);
        }
    }

    #[test]
    fn the_phantom_has_32_distinct_tangential_dipoles() {
        let phantom = phantom();
        assert_eq!(phantom.len(), 32);
        for (index, (point, moment)) in phantom.iter().enumerate() {
            assert!((point - CENTRE).dot(moment).abs() < 1e-12);
            assert!(phantom[..index].iter().all(|(other, _)| (other - point).norm() > 0.0099));
        }
    }
}
