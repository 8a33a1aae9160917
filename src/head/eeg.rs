//! The potential on the surface of concentric spheres.

use super::sphere::Sphere;
use crate::model::Vec3;
use std::f64::consts::PI;

/// The brain's radius as a fraction of the scalp's.
pub const BRAIN: f64 = 0.90;
/// Outer radius and conductivity in S/m of brain, fluid, skull and scalp: MNE-Python's defaults.
const LAYERS: [(f64, f64); 4] = [(BRAIN, 0.33), (0.92, 1.0), (0.97, 0.004), (1.0, 0.33)];
/// The series stops where `eccentricityⁿ` falls below this.
const LAST_TERM: f64 = 1e-8;
/// Enough for a dipole on the brain's surface.
const MOST_TERMS: usize = 180;
/// Electrodes that go through the recurrence together, so that the compiler vectorises it.
const LANES: usize = 8;

/// Electrodes on a layered sphere.
#[derive(Clone, Debug)]
pub struct Electrodes {
    scalp: Sphere,
    directions: Vec<Vec3>,
    terms: Vec<Term>,
}

/// Degree `n` of the series, with the factors of `P′ₙ₊₁ = ((2n + 1) x P′ₙ − (n + 1) P′ₙ₋₁) / n`.
#[derive(Clone, Copy, Debug)]
struct Term {
    gain: f64,
    of_current: f64,
    of_previous: f64,
}

impl Electrodes {
    /// Each electrode is moved along its radius onto `scalp`.
    pub fn new(scalp: Sphere, positions: &[Vec3]) -> Self {
        Self::with_layers(scalp, positions, &LAYERS)
    }

    pub(super) fn with_layers(scalp: Sphere, positions: &[Vec3], layers: &[(f64, f64)]) -> Self {
        let scale = 4.0 * PI * layers[0].1 * scalp.radius.powi(2);
        let term = |n: f64| Term {
            gain: surface_gain(n, layers) / scale,
            of_current: (2.0 * n + 1.0) / n,
            of_previous: (n + 1.0) / n,
        };
        let directions = positions.iter().map(|position| scalp.direction(position)).collect();
        Self { scalp, directions, terms: (1..=MOST_TERMS).map(|n| term(n as f64)).collect() }
    }

    /// Appends, per electrode `e`, the potential of unit dipoles along x, y and z at eccentricity
    /// `b` in direction `d`: `Σ gₙ bⁿ⁻¹ (P′ₙ(d·e) e − P′ₙ₋₁(d·e) d)`.
    pub fn gains(&self, position: &Vec3, gains: &mut Vec<Vec3>) {
        let offset = (position - self.scalp.centre) / self.scalp.radius;
        let eccentricity = offset.norm();
        let outward = offset.try_normalize(0.0).unwrap_or_else(Vec3::z);
        let count = ((LAST_TERM.ln() / eccentricity.ln()) as usize + 1).min(MOST_TERMS);
        for group in self.directions.chunks(LANES) {
            let cosines = std::array::from_fn(|i| group.get(i).map_or(0.0, |e| e.dot(&outward)));
            let [first, second] = sums(&self.terms[..count], eccentricity, cosines);
            gains.extend(group.iter().enumerate().map(|(i, e)| e * first[i] - outward * second[i]));
        }
    }
}

/// `Σ gₙ bⁿ⁻¹ P′ₙ(x)` and `Σ gₙ bⁿ⁻¹ P′ₙ₋₁(x)`.
fn sums(terms: &[Term], eccentricity: f64, x: [f64; LANES]) -> [[f64; LANES]; 2] {
    let (mut previous, mut current) = ([0.0; LANES], [1.0; LANES]);
    let (mut first, mut second) = ([0.0; LANES], [0.0; LANES]);
    let mut power = 1.0;
    for term in terms {
        let weight = term.gain * power;
        for i in 0..LANES {
            first[i] += weight * current[i];
            second[i] += weight * previous[i];
            let next = term.of_current * x[i] * current[i] - term.of_previous * previous[i];
            (previous[i], current[i]) = (current[i], next);
        }
        power *= eccentricity;
    }
    [first, second]
}

/// The surface potential of degree `n` when the source's own is `r⁻⁽ⁿ⁺¹⁾`.
///
/// In each layer the potential is a part that grows as `rⁿ` plus one that decays as `r⁻⁽ⁿ⁺¹⁾`.
/// Start at the scalp, where no current leaves, and carry potential and current inwards.
fn surface_gain(n: f64, layers: &[(f64, f64)]) -> f64 {
    let split = |potential: f64, slope: f64| {
        let decaying = (n * potential - slope) / (2.0 * n + 1.0);
        (potential - decaying, decaying)
    };
    let (mut growing, mut decaying) = split(1.0, 0.0);
    for pair in layers.windows(2).rev() {
        let ((inner_radius, inner_sigma), (outer_radius, outer_sigma)) = (pair[0], pair[1]);
        let shrink = inner_radius / outer_radius;
        growing *= shrink.powf(n);
        decaying /= shrink.powf(n + 1.0);
        let slope = (n * growing - (n + 1.0) * decaying) * outer_sigma / inner_sigma;
        (growing, decaying) = split(growing + decaying, slope);
    }
    1.0 / (decaying * layers[0].0.powf(n + 1.0))
}
