//! Bounds the score of every point from its products with the samples and the other dipoles.
//!
//! With `b = LᵀB` and `g = Lᵀ(CB − ½BBᵀCB)`, a point's `LᵀQCQL` is `LᵀCL − bgᵀ − gbᵀ`. Both follow
//! from the projections of the dipoles' topographies `A` and images `CA`, since `B = AT`.

use super::rounded::{RoundedLeadField, error_of};
use crate::limits::DIPOLES;
use crate::numeric::{Aligned, Lanes, PANEL};
use crate::solver::scan::bounds::{BoundConstants, Candidate, Terms};
use crate::solver::scan::sweeper::Scan;
use pulp::{Simd, WithSimd};

/// What all points share in one scan: the weights that give `b` and `g` from the other dipoles'
/// projections, and the allowances for rounding errors.
pub struct Mixing {
    /// For each `k` and `j ≤ k`, the entries `(j, k)` of `T` and of the upper half of `BᵀCB / tr C`.
    weights: Vec<[f32; 2]>,
    constants: BoundConstants,
    /// What the rounding of the vectors adds to the error terms `e` and `d` of `scan/bounds.rs`.
    top_error: f32,
    overlap_error: f32,
}

impl Mixing {
    pub fn new(most: usize) -> Self {
        let weights = Vec::with_capacity(most * (most + 1) / 2);
        Self { weights, constants: BoundConstants::default(), top_error: 0.0, overlap_error: 0.0 }
    }

    /// Prepares the weights and allowances for `scan`. `sample_error` bounds the error in `Yᵀl` that
    /// comes from rounding the samples, and `length` that of a compressed topography.
    pub fn load(&mut self, scan: &Scan, sample_error: f64, length: f64) {
        let (span, energy) = (scan.span, scan.window.energy());
        self.weights.clear();
        for k in 0..span.count {
            self.weights.extend((0..=k).map(|j| {
                let half = if j == k { 0.5 } else { 1.0 };
                [span.mixing[(j, k)] as f32, (half * span.inner[(j, k)] / energy) as f32]
            }));
        }
        let error =
            |which: usize| span.amplification(|j| error_of(scan.projections.dipole(j)[which]));
        let (overlap_error, image_error) = (error(0), error(1));
        self.overlap_error = overlap_error as f32;
        // An error in `b` moves `YᵀQl = Yᵀl − YᵀBb` by at most `‖YᵀB‖` times as much.
        self.top_error = (overlap_error * (span.explained().max(0.0) / energy).sqrt()) as f32;
        // `‖Yᵀl‖` is at most `length` times the root of `‖C‖`, and `‖b‖` at most `length`.
        let longest = length * scan.window.norm_squared().sqrt().sqrt();
        let of_samples = sample_error * (2.0 * longest + sample_error) / energy;
        let of_images = 2.0 * (length + overlap_error) * image_error;
        // The tighter bound for many dipoles needs a topography's error to be orthogonal to its
        // compressed copy. A rounding error is not, so that bound is switched off.
        self.constants = BoundConstants { is_crowded: false, ..scan.constants };
        self.constants.top_rounding += (of_samples + of_images) as f32;
        self.constants.set_floor(scan.constants.floor);
    }
}

pub struct Sweep<'a> {
    pub field: &'a RoundedLeadField,
    pub sums: &'a [Aligned<f32>],
    pub mixing: &'a Mixing,
    pub scan: &'a Scan<'a>,
    pub candidates: &'a mut Vec<Candidate>,
}

impl WithSimd for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.field.directions {
            1 => self.bound::<S, 1>(simd),
            2 => self.bound::<S, 2>(simd),
            _ => self.bound::<S, 3>(simd),
        }
    }
}

impl Sweep<'_> {
    #[inline(always)]
    fn bound<S: Simd, const K: usize>(self, simd: S) {
        let (registers, entries) = (PANEL / S::F32_LANES, K * (K + 1) / 2);
        let (constants, count) = (&{ self.mixing.constants }, self.scan.span.count);
        let (splat, zero) = (
            #[inline(always)]
            |value| Lanes::splat(simd, value),
            Lanes::splat(simd, 0.0),
        );
        let mut dipoles: [[&[S::f32s]; 2]; DIPOLES] = [[&[]; 2]; DIPOLES];
        for (index, dipole) in dipoles[..count].iter_mut().enumerate() {
            *dipole = self.scan.projections.dipole(index).map(|values| S::as_simd_f32s(values).0);
        }
        // Per dipole, the points' products with its topography and its image, and their `b`.
        let mut known = [[[zero; K]; 3]; DIPOLES];
        let errors = S::as_simd_f32s(&self.field.errors).0;
        let mut block = 0;
        for part in self.sums {
            for sums in S::as_simd_f32s(part).0.chunks_exact(entries * registers) {
                for register in 0..registers {
                    let (mut top, mut overlap) = ([[zero; K]; K], [[zero; K]; K]);
                    for i in 0..K {
                        for j in 0..i + 1 {
                            let sum = sums[(i * (i + 1) / 2 + j) * registers + register];
                            top[i][j] = splat(constants.per_energy) * Lanes(simd, sum);
                        }
                    }
                    let mut weights = &self.mixing.weights[..];
                    for k in 0..count {
                        let (earlier, [own_mixing, own_inner]) = (&weights[..k], weights[k]);
                        weights = &weights[k + 1..];
                        let (mut b, mut g) = ([zero; K], [zero; K]);
                        for (&[mixing, inner], [topography, image, basis]) in
                            earlier.iter().zip(&known)
                        {
                            for i in 0..K {
                                b[i] = b[i].plus(splat(mixing), topography[i]);
                                g[i] = g[i]
                                    .plus(splat(mixing), image[i])
                                    .minus(splat(inner), basis[i]);
                            }
                        }
                        let first = block * K * registers;
                        let topography = &dipoles[k][0][first..][..K * registers];
                        let image = &dipoles[k][1][first..][..K * registers];
                        for i in 0..K {
                            let at = i * registers + register;
                            let (topography, image) =
                                (Lanes(simd, topography[at]), Lanes(simd, image[at]));
                            b[i] = b[i].plus(splat(own_mixing), topography);
                            g[i] =
                                g[i].plus(splat(own_mixing), image).minus(splat(own_inner), b[i]);
                            (known[k][0][i], known[k][1][i], known[k][2][i]) =
                                (topography, image, b[i]);
                            for j in 0..i + 1 {
                                top[i][j] = top[i][j].minus(b[i], g[j]).minus(g[i], b[j]);
                                overlap[i][j] = overlap[i][j].plus(b[i], b[j]);
                            }
                        }
                    }
                    let at = block * registers + register;
                    let error = Lanes(simd, errors[at]);
                    let terms = Terms {
                        top,
                        overlap,
                        top_error: splat(self.mixing.top_error)
                            .plus(error, splat(constants.largest_singular_value)),
                        overlap_error: splat(self.mixing.overlap_error) + error,
                    };
                    let points = self.field.points.get(at * S::F32_LANES..).unwrap_or_default();
                    terms.list(constants, points, self.candidates);
                }
                block += 1;
            }
        }
    }
}
