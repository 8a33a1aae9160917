//! Adds samples to the sliding sums `UᵀCU` of a group of patches, and takes others off.

use super::basis::DEPTH;
use crate::solver::scan::projections::Projections;
use pulp::{Simd, WithSimd};
use std::ops::Range;

pub struct OuterProducts<'a> {
    pub projections: &'a Projections,
    /// Where the group's rows start in a projection.
    pub first: usize,
    /// `sums[(i · DEPTH + j) · lanes + patch]` for `j ≤ i`.
    pub sums: &'a mut [f32],
    pub plus: Range<u64>,
    pub minus: Range<u64>,
}

impl WithSimd for OuterProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        /// The sums of a square tile of this side stay in registers while a run of samples goes by.
        const TILE: usize = 4;
        /// This many samples are added up before a tile is written to memory. Like the tile's size, the
        /// number was chosen, and does not affect which point wins.
        const RUN: usize = 12;
        let sums = S::as_mut_simd_f32s(self.sums).0.as_chunks_mut::<DEPTH>().0;
        for (range, sign) in [(self.plus, 1.0), (self.minus, -1.0)] {
            let sign = simd.splat_f32s(sign);
            for start in range.clone().step_by(RUN) {
                let count = RUN.min((range.end - start) as usize);
                let zeros = [simd.splat_f32s(0.0); DEPTH];
                let mut run = [&zeros; RUN];
                for (slot, at) in run[..count].iter_mut().zip(start..) {
                    *slot = &S::as_simd_f32s(&self.projections.sample(at)[self.first..])
                        .0
                        .as_chunks()
                        .0[0];
                }
                for row in 0..DEPTH / TILE {
                    for column in 0..=row {
                        let (row, column) = (row * TILE, column * TILE);
                        let mut tile = [[zeros[0]; TILE]; TILE];
                        for z in &run[..count] {
                            for i in 0..TILE {
                                for j in 0..TILE {
                                    tile[i][j] =
                                        simd.mul_add_e_f32s(z[row + i], z[column + j], tile[i][j]);
                                }
                            }
                        }
                        for (sums, tile) in sums[row..].iter_mut().zip(&tile) {
                            for (sum, part) in sums[column..].iter_mut().zip(tile) {
                                *sum = simd.mul_add_e_f32s(sign, *part, *sum);
                            }
                        }
                    }
                }
            }
        }
    }
}
