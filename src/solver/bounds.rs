//! An upper bound on the score of each point of a patch, one point per SIMD lane.
//!
//! With `u = Uc` in place of the topography `l`, `b = Bᵀu` and `g = (CB − ½BBᵀCB)ᵀu`:
//! `top = cᵀ(UᵀCU)c − 2bᵀg` and `bottom = 1 − ε² − bᵀb`. If `s² ≥ λmax(QCQ)`, the square root of
//! the true score is at most `(√top + εs) / (√bottom − ε)`. For a free orientation `top` and `bottom`
//! are small matrices, and the squares of both brackets are bounded by quadratic forms, whose
//! largest ratio is an eigenvalue.

use super::patches::{DEPTH, Patch};
use crate::numeric::{Lanes, tile};
use pulp::{Simd, WithSimd};

/// The constants of one scan. Energies are divided by `tr C`, to keep them in `f32`'s range.
#[derive(Clone, Copy, Default)]
pub struct Margins {
    /// `1 / tr C`
    pub per_energy: f32,
    /// `s`
    pub spread: f32,
    /// How far rounding may have moved `top` and `bottom`.
    pub top_error: f32,
    pub bottom_error: f32,
}

type Small<S, const K: usize> = [[Lanes<S>; K]; K];

/// How many distinct entries a symmetric matrix of this size has.
pub const fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

pub struct PointBounds<'a> {
    pub patch: &'a Patch,
    pub directions: usize,
    /// `H` with `H + Hᵀ = UᵀCU / tr C`, lower triangular. `None` if `energies` are up to date.
    pub half_sums: Option<&'a [[f32; DEPTH]; DEPTH]>,
    /// Each point's `cᵀ(UᵀCU)c`, which serves every scan of a window.
    pub energies: &'a mut [f32],
    /// For each other dipole, the vectors that give `b` and `g` from `c`.
    pub others: &'a [[[f32; DEPTH]; 2]],
    pub margins: Margins,
    pub bounds: &'a mut [f32],
}

impl WithSimd for PointBounds<'_> {
    /// The largest bound.
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        match self.directions {
            1 => self.run::<S, 1>(simd),
            2 => self.run::<S, 2>(simd),
            _ => self.run::<S, 3>(simd),
        }
    }
}

impl PointBounds<'_> {
    #[inline(always)]
    fn run<S: Simd, const K: usize>(self, simd: S) -> f32 {
        let size = DEPTH * 2 * S::F32_LANES;
        let zero = Lanes::splat(simd, 0.0);
        let leftovers = S::as_simd_f32s(&self.patch.leftovers).0.as_chunks::<2>().0;
        let energies = S::as_mut_simd_f32s(self.energies).0.as_chunks_mut::<2>().0;
        let bounds = S::as_mut_simd_f32s(self.bounds).0.as_chunks_mut::<2>().0;
        let mut largest = zero;
        for (block, coordinates) in self.patch.coordinates.chunks_exact(K * size).enumerate() {
            let energies = &mut energies[block * triangle(K)..][..triangle(K)];
            if let Some(half_sums) = self.half_sums {
                energies.fill([zero.1; 2]);
                add_energies::<S, K>(simd, coordinates, half_sums, energies);
            }
            let (mut top, mut taken) = ([[[zero; K]; K]; 2], [[[zero; K]; K]; 2]);
            for other in self.others {
                let mut products = [[[zero.1; 2]; 2]; K];
                for (i, products) in products.iter_mut().enumerate() {
                    let panel = &coordinates[i * size..][..size];
                    *products =
                        tile::<S, f32, 2>(simd, panel, other.as_flattened(), DEPTH, *products);
                }
                for half in 0..2 {
                    for i in 0..K {
                        let (bi, gi) =
                            (Lanes(simd, products[i][0][half]), Lanes(simd, products[i][1][half]));
                        for j in 0..=i {
                            let (bj, gj) = (
                                Lanes(simd, products[j][0][half]),
                                Lanes(simd, products[j][1][half]),
                            );
                            top[half][i][j] = top[half][i][j].minus(bi, gj).minus(gi, bj);
                            taken[half][i][j] = taken[half][i][j].plus(bi, bj);
                        }
                    }
                }
            }
            for half in 0..2 {
                for i in 0..K {
                    for j in 0..=i {
                        top[half][i][j] =
                            top[half][i][j] + Lanes(simd, energies[triangle(i) + j][half]);
                    }
                }
                let leftover = Lanes(simd, leftovers[block][half]);
                let bound = bound(top[half], taken[half], leftover, self.margins);
                bounds[block][half] = bound.1;
                largest = largest.max(bound);
            }
        }
        simd.reduce_max_f32s(largest.1)
    }
}

/// `energies[i, j] += cᵢᵀHcⱼ + cⱼᵀHcᵢ` for one block.
#[inline(always)]
fn add_energies<S: Simd, const K: usize>(
    simd: S,
    coordinates: &[f32],
    half_sums: &[[f32; DEPTH]; DEPTH],
    energies: &mut [[S::f32s; 2]],
) {
    const ROWS: usize = 6;
    let (height, zero) = (2 * S::F32_LANES, simd.splat_f32s(0.0));
    let c = S::as_simd_f32s(coordinates).0.as_chunks::<2>().0.as_chunks::<DEPTH>().0;
    for j in 0..K {
        let mut sums = [[zero; 2]; K];
        for first in (0..DEPTH).step_by(ROWS) {
            // H is lower triangular, so these rows end at `first + ROWS`.
            let panel = &coordinates[j * DEPTH * height..][..(first + ROWS) * height];
            let rows = half_sums[first..].as_flattened();
            let products = tile::<S, f32, ROWS>(simd, panel, rows, DEPTH, [[zero; 2]; ROWS]);
            for (sum, c) in sums.iter_mut().zip(c) {
                for (product, c) in products.iter().zip(&c[first..first + ROWS]) {
                    sum[0] = simd.mul_add_e_f32s(product[0], c[0], sum[0]);
                    sum[1] = simd.mul_add_e_f32s(product[1], c[1], sum[1]);
                }
            }
        }
        for (i, sum) in sums.iter().enumerate() {
            let times = simd.splat_f32s(if i == j { 2.0 } else { 1.0 });
            let energy = &mut energies[triangle(i.max(j)) + i.min(j)];
            energy[0] = simd.mul_add_e_f32s(times, sum[0], energy[0]);
            energy[1] = simd.mul_add_e_f32s(times, sum[1], energy[1]);
        }
    }
}

/// Only lower triangles are read. `taken` is `bᵀb`. Infinite where `bottom` may be zero.
#[inline(always)]
fn bound<S: Simd, const K: usize>(
    mut top: Small<S, K>,
    taken: Small<S, K>,
    leftover: Lanes<S>,
    margins: Margins,
) -> Lanes<S> {
    let simd = leftover.0;
    let (zero, one) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0));
    let (infinity, tiny) = (Lanes::splat(simd, f32::INFINITY), Lanes::splat(simd, 1e-6));
    let leftover = leftover.max(tiny);
    let error = leftover * Lanes::splat(simd, margins.spread).max(tiny);
    let whole = Lanes::splat(simd, 1.0 - margins.bottom_error).minus(leftover, leftover);
    let (mut top_trace, mut shortest) = (Lanes::splat(simd, margins.top_error), one);
    for i in 0..K {
        top_trace = top_trace + top[i][i];
        shortest = shortest * (whole - taken[i][i]).max(tiny);
    }
    let root = top_trace.max(tiny * tiny).sqrt();
    let length = shortest.sqrt();
    if K == 1 {
        let ratio = (root + error) / (length - leftover).max(tiny);
        return (length - leftover).above(Lanes::splat(simd, 1.1e-3), ratio * ratio, infinity);
    }
    // (√x + e)² ≤ (1 + e/r)x + e² + er and (√y − ε)² ≥ (1 − ε/β)y + ε² − εβ hold for any r and β.
    let (top_weight, bottom_weight) = (one + error / root, (one - leftover / length).max(zero));
    let top_shift =
        (error * (error + root)).plus(top_weight, Lanes::splat(simd, margins.top_error));
    let bottom_shift = (leftover * (leftover - length)).min(zero).plus(bottom_weight, whole);
    let mut bottom = taken;
    for i in 0..K {
        for j in 0..=i {
            top[i][j] = if i == j { top_shift } else { zero }.plus(top_weight, top[i][j]);
            bottom[i][j] =
                if i == j { bottom_shift } else { zero }.minus(bottom_weight, taken[i][j]);
        }
    }
    let smallest_pivot = reduce_pencil(&mut top, &mut bottom);
    smallest_pivot.above(Lanes::splat(simd, 1e-4), largest_eigenvalue(&top), infinity)
}

/// `top ← L⁻¹ top L⁻ᵀ` where `LLᵀ = bottom`. Returns the smallest pivot.
#[inline(always)]
fn reduce_pencil<S: Simd, const K: usize>(
    top: &mut Small<S, K>,
    bottom: &mut Small<S, K>,
) -> Lanes<S> {
    let simd = top[0][0].0;
    let (one, tiny) = (Lanes::splat(simd, 1.0), Lanes::splat(simd, 1e-5));
    let mut smallest = one;
    for i in 0..K {
        for j in 0..i {
            (top[j][i], bottom[j][i]) = (top[i][j], bottom[i][j]);
        }
    }
    for p in 0..K {
        smallest = smallest.min(bottom[p][p]);
        let factor = one / bottom[p][p].max(tiny).sqrt();
        for k in 0..K {
            (top[p][k], bottom[p][k]) = (top[p][k] * factor, bottom[p][k] * factor);
            top[k][p] = top[k][p] * factor;
        }
        for i in p + 1..K {
            let share = bottom[p][i];
            for k in 0..K {
                top[i][k] = top[i][k].minus(share, top[p][k]);
                bottom[i][k] = bottom[i][k].minus(share, bottom[p][k]);
            }
            for row in top.iter_mut() {
                row[i] = row[i].minus(share, row[p]);
            }
        }
    }
    smallest
}

/// Exact for two directions. For three, Newton's steps on the characteristic polynomial, which stay above.
#[inline(always)]
fn largest_eigenvalue<S: Simd, const K: usize>(matrix: &Small<S, K>) -> Lanes<S> {
    let simd = matrix[0][0].0;
    let (mut mean, mut squares) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1e-12));
    for (i, row) in matrix.iter().enumerate() {
        mean = mean.plus(row[i], Lanes::splat(simd, (K as f32).recip()));
    }
    // With mean 0 and in units of the mean, the polynomial is x³ − px − q.
    let per_mean = Lanes::splat(simd, 1.0) / mean.max(Lanes::splat(simd, 1e-20));
    let mut m = [[Lanes::splat(simd, 0.0); 3]; 3];
    for i in 0..K {
        for j in 0..K {
            m[i][j] = if i == j { matrix[i][j] - mean } else { matrix[i][j] } * per_mean;
            squares = squares.plus(m[i][j], m[i][j]);
        }
    }
    let mut x = (squares * Lanes::splat(simd, (K - 1) as f32 / K as f32)).sqrt();
    if K == 3 {
        let (p, three) = (squares * Lanes::splat(simd, 0.5), Lanes::splat(simd, 3.0));
        let q = m[0][0] * (m[1][1] * m[2][2] - m[2][1] * m[2][1])
            - m[1][0] * (m[1][0] * m[2][2] - m[2][1] * m[2][0])
            + m[2][0] * (m[1][0] * m[2][1] - m[1][1] * m[2][0]);
        for _ in 0..4 {
            x = x - ((x * x - p) * x - q) / (three * x * x - p);
        }
    }
    mean * (x + Lanes::splat(simd, 1.0 + 2e-5))
}
