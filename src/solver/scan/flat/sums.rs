//! Adds samples to the points' sliding sums `LᵀCL`, and takes others off.

use crate::numeric::{Lanes, PANEL};
use crate::solver::scan::projections::Projections;
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// This many samples are added up in registers before a point's sums are written to memory. The number
/// was chosen, and does not affect which point wins.
const RUN: usize = 6;

pub struct OuterProducts<'a> {
    pub projections: &'a Projections,
    pub directions: usize,
    /// Where the points of `sums` start in a projection.
    pub first: usize,
    pub sums: &'a mut [f32],
    pub plus: Range<u64>,
    pub minus: Range<u64>,
}

impl WithSimd for OuterProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.directions {
            1 => self.add::<S, 1>(simd),
            2 => self.add::<S, 2>(simd),
            _ => self.add::<S, 3>(simd),
        }
    }
}

impl OuterProducts<'_> {
    #[inline(always)]
    fn add<S: Simd, const K: usize>(self, simd: S) {
        let (registers, entries) = (PANEL / S::F32_LANES, K * (K + 1) / 2);
        let sums = S::as_mut_simd_f32s(self.sums).0;
        let mut signed = self.plus.map(|at| (at, 1.0)).chain(self.minus.map(|at| (at, -1.0)));
        loop {
            let mut run: [(&[S::f32s], f32); RUN] = [(&[], 0.0); RUN];
            let mut count = 0;
            for (at, sign) in signed.by_ref().take(RUN) {
                run[count] = (S::as_simd_f32s(&self.projections.sample(at)[self.first..]).0, sign);
                count += 1;
            }
            if count == 0 {
                return;
            }
            for (block, sums) in sums.chunks_exact_mut(entries * registers).enumerate() {
                for register in 0..registers {
                    let mut change = [[Lanes::splat(simd, 0.0); K]; K];
                    for &(sample, sign) in &run[..count] {
                        let z = &sample[block * K * registers..][..K * registers];
                        for i in 0..K {
                            let signed =
                                Lanes::splat(simd, sign) * Lanes(simd, z[i * registers + register]);
                            for j in 0..i + 1 {
                                change[i][j] = change[i][j]
                                    .plus(signed, Lanes(simd, z[j * registers + register]));
                            }
                        }
                    }
                    for i in 0..K {
                        for j in 0..i + 1 {
                            let sum = &mut sums[(i * (i + 1) / 2 + j) * registers + register];
                            *sum = (Lanes(simd, *sum) + change[i][j]).1;
                        }
                    }
                }
            }
        }
    }
}
