//! The potential on the surface of concentric spheres.
//!
//! A dipole in a layered sphere has nearly the potential of a few dipoles in a homogeneous sphere, its
//! *images*, which lie between it and the centre (Berg and Scherg 1994). Their potential has a closed
//! form. As in MNE-Python, an electrode stays where it was measured and the layers are scaled to pass
//! through it, which allows for a head that is not round.

use crate::model::Vec3;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::PI;

/// The brain's radius as a fraction of the scalp's, as in MNE-Python's `make_sphere_model`.
pub const BRAIN_RADIUS: f64 = 0.90;
/// Brain, fluid, skull and scalp, with the defaults of MNE-Python's `make_sphere_model`.
pub const LAYERS: [Layer; 4] = [
    Layer { radius: BRAIN_RADIUS, conductivity: 0.33 },
    Layer { radius: 0.92, conductivity: 1.0 },
    Layer { radius: 0.97, conductivity: 0.004 },
    Layer { radius: 1.0, conductivity: 0.33 },
];
/// Each dipole is replaced by this many images. More follow the exact series better and cost more.
/// The number was chosen, and a test compares the result with that series.
const IMAGES: usize = 8;
/// The images are fitted to this many degrees of the exact series. The rest weigh less than
/// `0.9²⁰⁰`, which is under 10⁻⁹.
const DEGREES: usize = 200;

/// One shell of the sphere.
#[derive(Clone, Copy, Debug)]
pub struct Layer {
    /// Its outer radius, as a fraction of the scalp's.
    pub radius: f64,
    /// In S/m.
    pub conductivity: f64,
}

/// Electrodes on a layered sphere.
#[derive(Clone, Debug)]
pub struct Electrodes {
    centre: Vec3,
    /// From the centre: unit direction and distance.
    radials: Vec<(Vec3, f64)>,
    /// Each image's share of the way from the centre to the dipole, and its weight.
    images: [(f64, f64); IMAGES],
}

impl Electrodes {
    pub fn new(centre: Vec3, positions: &[Vec3], layers: &[Layer]) -> Self {
        let radial =
            |position: &Vec3| ((position - centre).normalize(), (position - centre).norm());
        Self { centre, radials: positions.iter().map(radial).collect(), images: images(layers) }
    }

    /// Appends each electrode's potential for unit dipoles along x, y and z. At `R e`, with `d`
    /// from an image to there, that is `Σ weight · (2 d / d³ + (e + d / d) / (R (d + e·d)))`.
    pub fn gains(&self, position: &Vec3, gains: &mut Vec<Vec3>) {
        let source = position - self.centre;
        gains.extend(self.radials.iter().map(|&(outward, radius)| {
            let image = |&(share, weight): &(f64, f64)| {
                let offset = outward * radius - source * share;
                let inverse = offset.norm().recip();
                let boundary = inverse / (radius * (1.0 + outward.dot(&offset) * inverse));
                (offset * (inverse * (2.0 * inverse * inverse + boundary)) + outward * boundary)
                    * weight
            };
            self.images.iter().map(image).sum::<Vec3>()
        }));
    }
}

/// Least-squares weights `λ` for fixed shares `μ`, such that `Σ λ μⁿ⁻¹` is the ratio of degree `n`
/// in the layered sphere to that in a homogeneous one.
fn images(layers: &[Layer]) -> [(f64, f64); IMAGES] {
    let share = |image: usize| 1.0 - (image as f64 / (IMAGES - 1) as f64).powi(2);
    // No dipole lies outside the brain, so degree n counts for no more than BRAINⁿ.
    let terms =
        DMatrix::from_fn(DEGREES, IMAGES, |row, k| (share(k) * BRAIN_RADIUS).powi(row as i32));
    let ratios = DVector::from_fn(DEGREES, |row, _| {
        let n = row as f64 + 1.0;
        surface_gain(n, layers) * n / (2.0 * n + 1.0) * BRAIN_RADIUS.powi(row as i32)
    });
    let (q, r) = terms.qr().unpack();
    let weights = r.solve_upper_triangular_unchecked(&q.tr_mul(&ratios));
    std::array::from_fn(|k| (share(k), weights[k] / (4.0 * PI * layers[0].conductivity)))
}

/// The surface potential of degree `n` when the source's own is `r⁻⁽ⁿ⁺¹⁾`.
///
/// In each layer the potential is a part that grows as `rⁿ` plus one that decays as `r⁻⁽ⁿ⁺¹⁾`.
/// Start at the scalp, where no current leaves, and carry potential and current inwards.
pub(super) fn surface_gain(n: f64, layers: &[Layer]) -> f64 {
    let split = |potential: f64, slope: f64| {
        let decaying = (n * potential - slope) / (2.0 * n + 1.0);
        (potential - decaying, decaying)
    };
    let (mut growing, mut decaying) = split(1.0, 0.0);
    for pair in layers.windows(2).rev() {
        let (inner, outer) = (pair[0], pair[1]);
        let shrink = inner.radius / outer.radius;
        growing *= shrink.powf(n);
        decaying /= shrink.powf(n + 1.0);
        let slope = (n * growing - (n + 1.0) * decaying) * outer.conductivity / inner.conductivity;
        (growing, decaying) = split(growing + decaying, slope);
    }
    1.0 / (decaying * layers[0].radius.powf(n + 1.0))
}
