//! The patch index, for fine grids. Neighbouring grid points have similar topographies, so a *patch* of
//! them is described well by a few basis vectors. One test often proves that no point of a patch can
//! have the best score. Only in the other patches does each point get a bound of its own.
//! [`crate::solver::scan`] explains the terms.

mod basis;
mod division;
mod group;
mod points;
mod pruning;
mod sums;

pub use division::Patches;

use super::bounds::{BoundConstants, Candidate};
use super::projections::{BATCH, Projections, Target};
use super::sweeper::{Scan, Sweeper};
use crate::limits::DIPOLES;
use crate::numeric::{Aligned, Vectors, add_combination};
use crate::signal::SlidingSum;
use basis::DEPTH;
use group::{Group, Matrix};
use points::bound_points;
use pruning::prune;
use pulp::bytemuck::cast_slice;
use pulp::{Arch, Simd, WithSimd};
use std::ops::Range;
use std::sync::Arc;
use sums::OuterProducts;

/// Scans of this many patches in all take about a third of a second on one core.
const AFFORDABLE_PATCHES: f64 = 64_000.0;

pub struct PatchSweeper {
    arch: Arch,
    patches: Arc<Patches>,
    directions: usize,
    /// `UᵀCU` for each group of patches.
    sums: SlidingSum<f32>,
    /// A batch of vectors in the shared basis, and in the patches' own.
    reduced: Vectors<f32>,
    projected: Vectors<f32>,
    /// For each dipole that is projected out, its columns of `B` and of `(CB − ½BBᵀCB) / tr C`, in the
    /// bases of all patches.
    others: Vectors<f32>,
    /// Room for two matrices of a group.
    matrices: Aligned<f32>,
}

impl PatchSweeper {
    pub fn new(arch: Arch, patches: Arc<Patches>, directions: usize, most: usize) -> Self {
        let groups = patches.all.len() / patches.lanes;
        Self {
            arch,
            directions,
            sums: SlidingSum::new((0..groups).map(|_| DEPTH * DEPTH * patches.lanes)),
            reduced: Vectors::zeros(BATCH, patches.bases.columns()),
            projected: Vectors::zeros(BATCH, patches.rows()),
            others: Vectors::zeros(2 * most, patches.rows()),
            matrices: Aligned::zeros(2 * DEPTH * DEPTH * patches.lanes),
            patches,
        }
    }

    fn load_others(&mut self, scan: &Scan) {
        let (span, per_energy) = (scan.span, f64::from(scan.constants.per_energy));
        self.others.padded_mut(2 * span.count).fill(0.0);
        for column in 0..span.count {
            let mut terms: [(f32, &[f32]); 2 * DIPOLES] = [(0.0, &[]); _];
            let (topographies, images) = terms.split_at_mut(span.count);
            for row in 0..=column {
                let (weight, projections) =
                    (span.mixing[(row, column)], scan.projections.dipole(row));
                [topographies[row], images[row]] =
                    projections.map(|values| (weight as f32, values));
            }
            add_combination(&mut self.others[2 * column], &topographies[..=column]);
            for (row, term) in topographies.iter_mut().enumerate() {
                let inner =
                    (row..span.count).map(|k| span.mixing[(row, k)] * span.inner[(k, column)]);
                let shift = -0.5 * inner.sum::<f64>() * per_energy;
                *term = (shift as f32, scan.projections.dipole(row)[0]);
            }
            add_combination(&mut self.others[2 * column + 1], &terms[..=span.count + column]);
        }
    }
}

impl Sweeper for PatchSweeper {
    fn affordable_scans(&self) -> f64 {
        AFFORDABLE_PATCHES / self.patches.all.len() as f64
    }

    fn project(&mut self, inputs: &Vectors<f32>, outputs: &mut Vectors<f32>, targets: &[Target]) {
        self.patches.shared.multiply(inputs, &mut self.reduced, targets.len());
        self.patches.bases.multiply(&self.reduced, &mut self.projected, targets.len());
        for (index, target) in targets.iter().enumerate() {
            outputs[target.place].copy_from_slice(&self.projected[index]);
        }
    }

    fn slide(&mut self, projections: &Projections, span: Range<u64>, norm: f64) -> f64 {
        self.sums.slide(span, norm, |group, sums, plus, minus| {
            let first = group * DEPTH * self.patches.lanes;
            self.arch.dispatch(OuterProducts { projections, first, sums, plus, minus });
        });
        self.sums.rounding_error()
    }

    fn parts(&self) -> usize {
        self.sums.parts().len()
    }

    fn sweep(&mut self, scan: &Scan, part: usize, candidates: &mut Vec<Candidate>) {
        if part == 0 {
            self.load_others(scan);
        }
        self.arch.dispatch(Sweep {
            patches: &self.patches,
            directions: self.directions,
            index: part,
            sums: &self.sums.parts()[part],
            matrices: &mut self.matrices,
            others: &self.others,
            other_count: scan.span.count,
            constants: &scan.constants,
            candidates,
        });
    }
}

/// The sweep of one group of patches.
struct Sweep<'a> {
    patches: &'a Patches,
    directions: usize,
    index: usize,
    sums: &'a [f32],
    matrices: &'a mut [f32],
    others: &'a Vectors<f32>,
    other_count: usize,
    constants: &'a BoundConstants,
    candidates: &'a mut Vec<Candidate>,
}

impl WithSimd for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let zero = simd.splat_f32s(0.0);
        let matrices: &mut [Matrix<S>] =
            S::as_mut_simd_f32s(self.matrices).0.as_chunks_mut().0.as_chunks_mut().0;
        let (half_matrix, scratch) = matrices.split_at_mut(1);
        let mut group = Group {
            constants: self.constants,
            index: self.index,
            half_matrix: &mut half_matrix[0],
            others: self.others,
            other_count: self.other_count,
            deep_norms: [zero; 2],
        };
        let mut pruned = [zero];
        group.load(simd, self.sums);
        if self.constants.has_floor() && self.patches.is_worth_pruning(self.index, self.directions)
        {
            pruned[0] = prune(simd, self.patches, &group, &mut scratch[0]);
        }
        let patches = &self.patches.all[self.index * S::F32_LANES..][..S::F32_LANES];
        for (lane, patch) in patches.iter().enumerate() {
            if cast_slice::<_, f32>(&pruned)[lane] > 0.0 {
                continue;
            }
            match self.directions {
                1 => bound_points::<S, 1, 12>(simd, patch, &group, lane, self.candidates),
                2 => bound_points::<S, 2, 6>(simd, patch, &group, lane, self.candidates),
                _ => bound_points::<S, 3, 4>(simd, patch, &group, lane, self.candidates),
            }
        }
    }
}
