//! What one scan needs to know of a group of patches, one patch per SIMD lane.
//!
//! With `b = UᵀB` and `g = Uᵀ(CB − ½BBᵀCB)`, a patch's `M = UᵀQCQU` is `UᵀCU − bgᵀ − gbᵀ`.

use super::basis::DEPTH;
use super::division::SHALLOW;
use crate::numeric::{Lanes, Vectors};
use crate::solver::scan::bounds::BoundConstants;
use pulp::Simd;
use pulp::bytemuck::cast_slice;

pub type Matrix<S> = [[<S as Simd>::f32s; DEPTH]; DEPTH];

pub struct Group<'a, S: Simd> {
    pub constants: &'a BoundConstants,
    pub index: usize,
    /// The lower triangular `H` with `H + Hᵀ = M`.
    pub half_matrix: &'a mut Matrix<S>,
    /// `b` and `g` of each dipole that is projected out, for all patches.
    pub others: &'a Vectors<f32>,
    pub other_count: usize,
    /// The most that deep coordinates (those from [`SHALLOW`] on) of length 1 can add to `√(cᵀMc)` and
    /// to `‖BᵀUc‖`. The first, cheaper bound allows for them with these two numbers.
    pub deep_norms: [S::f32s; 2],
}

impl<'a, S: Simd> Group<'a, S> {
    /// Fills in the matrix and the norms, from the `UᵀCU` in `sums`.
    #[inline(always)]
    pub fn load(&mut self, simd: S, sums: &[f32]) {
        let sums = S::as_simd_f32s(sums).0.as_chunks::<DEPTH>().0;
        let per_energy = Lanes::splat(simd, self.constants.per_energy);
        for (i, (row, sums)) in self.half_matrix.iter_mut().zip(sums).enumerate() {
            for (entry, sum) in row[..i + 1].iter_mut().zip(sums) {
                *entry = (per_energy * Lanes(simd, *sum)).1;
            }
        }
        let (mut squares, mut overlap) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.0));
        for other in 0..self.other_count {
            let b = S::as_simd_f32s(self.other(other)).0;
            let g = S::as_simd_f32s(self.part(2 * other + 1)).0;
            for (i, row) in self.half_matrix.iter_mut().enumerate() {
                let (bi, gi) = (Lanes(simd, b[i]), Lanes(simd, g[i]));
                for (entry, (b, g)) in row[..i + 1].iter_mut().zip(b.iter().zip(g)) {
                    let rest = Lanes(simd, *entry).minus(gi, Lanes(simd, *b));
                    *entry = rest.minus(bi, Lanes(simd, *g)).1;
                }
            }
            for &b in &b[SHALLOW..] {
                overlap = overlap.plus(Lanes(simd, b), Lanes(simd, b));
            }
        }
        let (half, two) = (Lanes::splat(simd, 0.5), Lanes::splat(simd, 2.0));
        for (i, row) in self.half_matrix.iter_mut().enumerate() {
            if i >= SHALLOW {
                let mut sum = half * Lanes(simd, row[i]) * Lanes(simd, row[i]);
                for &entry in &row[SHALLOW..i] {
                    sum = sum.plus(Lanes(simd, entry), Lanes(simd, entry));
                }
                squares = squares.plus(two, sum);
            }
            row[i] = (half * Lanes(simd, row[i])).1;
        }
        let top = squares.sqrt() + Lanes::splat(simd, self.constants.top_rounding);
        let margin = Lanes::splat(simd, 1.001);
        self.deep_norms = [(margin * top.sqrt()).1, (margin * overlap.sqrt()).1];
    }

    /// `b` of one dipole: `b[vector · lanes + lane]`.
    #[inline(always)]
    pub fn other(&self, other: usize) -> &'a [f32] {
        self.part(2 * other)
    }

    #[inline(always)]
    fn part(&self, vector: usize) -> &'a [f32] {
        let size = DEPTH * S::F32_LANES;
        &self.others[vector][self.index * size..][..size]
    }

    /// One patch's `H`: `H[(row · DEPTH + column) · lanes]`.
    #[inline(always)]
    pub fn half_matrix(&self, lane: usize) -> &[f32] {
        &cast_slice(self.half_matrix.as_flattened())[lane..]
    }

    #[inline(always)]
    pub fn deep_norms(&self, lane: usize) -> [f32; 2] {
        let norms: &[f32] = cast_slice(&self.deep_norms);
        [norms[lane], norms[S::F32_LANES + lane]]
    }
}
