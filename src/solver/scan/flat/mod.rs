//! The flat index, for grids of moderate size. It bounds the score of every grid point in one pass over
//! a copy of the lead field in 8-bit integers. [`crate::solver::scan`] explains the terms.
//!
//! Each point keeps a running sum `LᵀCL`, the window's covariance as its own topographies see it. A scan
//! then multiplies the lead field only with the hop's new samples, and with the topography and the image
//! of each dipole.

mod rounded;
mod sums;
mod sweep;

pub use rounded::{LEAST_DEPTH, RoundedLeadField};

use super::bounds::Candidate;
use super::projections::{BATCH, Projections, Target};
use super::sweeper::{Scan, Sweeper};
use crate::numeric::{PANEL, RoundedVectors, Vectors};
use crate::signal::SlidingSum;
use pulp::{Arch, Simd, WithSimd};
use rounded::{Sector, error_mut, error_of};
use std::ops::Range;
use std::sync::Arc;
use sums::OuterProducts;
use sweep::{Mixing, Sweep};

/// Rounding errors build up in running sums, so one of this many parts at a time is also summed afresh.
/// The number was chosen so that this adds about an eighth to the cost of the sums.
const PARTS: usize = 8;
/// Scans of this many integers in all take about a third of a second on one core.
const AFFORDABLE_VALUES: f64 = 6e8;

pub struct FlatSweeper {
    arch: Arch,
    field: Arc<RoundedLeadField>,
    /// `LᵀCL` as `sums[(block · entries + entry) · PANEL + point]`, with the lower triangle's entries.
    sums: SlidingSum<f32>,
    /// How many blocks of points a part of the sums has.
    part_blocks: usize,
    rotated: Vectors<f32>,
    rounded: RoundedVectors,
    /// The range of samples in the sums, and the root sum of squares of the rounding errors of their
    /// products with the lead field.
    sample_error: (Range<u64>, f64),
    mixing: Mixing,
}

impl FlatSweeper {
    pub fn new(arch: Arch, field: Arc<RoundedLeadField>, most: usize) -> Self {
        let blocks = field.errors.len() / PANEL;
        let part_blocks = blocks.div_ceil(PARTS);
        let entries = field.directions * (field.directions + 1) / 2;
        let size = |first: usize| part_blocks.min(blocks - first) * entries * PANEL;
        Self {
            arch,
            sums: SlidingSum::new((0..blocks).step_by(part_blocks).map(size)),
            part_blocks,
            rotated: Vectors::zeros(BATCH, field.rank),
            rounded: RoundedVectors::new(BATCH, field.rank),
            sample_error: (0..0, 0.0),
            mixing: Mixing::new(most),
            field,
        }
    }
}

impl Sweeper for FlatSweeper {
    fn affordable_scans(&self) -> f64 {
        AFFORDABLE_VALUES / self.field.values() as f64
    }

    fn project(&mut self, inputs: &Vectors<f32>, outputs: &mut Vectors<f32>, targets: &[Target]) {
        targets.iter().for_each(|target| *error_mut(&mut outputs[target.place]) = 0.0);
        for sector in &self.field.sectors {
            let inputs = sector.rotation.as_ref().map_or(inputs, |rotation| {
                rotation.multiply(inputs, &mut self.rotated, targets.len());
                &self.rotated
            });
            self.rounded.clear();
            self.arch.dispatch(Round {
                sector,
                inputs,
                targets,
                rounded: &mut self.rounded,
                outputs,
            });
            sector.panels.multiply(&self.rounded, outputs, sector.first_row);
        }
    }

    fn slide(&mut self, projections: &Projections, span: Range<u64>, norm: f64) -> f64 {
        if self.sample_error.0 != span {
            let squares = span.clone().map(|at| error_of(projections.sample(at)).powi(2));
            self.sample_error = (span.clone(), squares.sum::<f64>().sqrt());
        }
        let directions = self.field.directions;
        self.sums.slide(span, norm, |part, sums, plus, minus| {
            let first = part * self.part_blocks * directions * PANEL;
            self.arch.dispatch(OuterProducts { projections, directions, first, sums, plus, minus });
        });
        self.sums.rounding_error()
    }

    fn parts(&self) -> usize {
        1
    }

    fn sweep(&mut self, scan: &Scan, _: usize, candidates: &mut Vec<Candidate>) {
        self.mixing.load(scan, self.sample_error.1, self.field.longest.into());
        let (field, sums, mixing) = (&*self.field, self.sums.parts(), &self.mixing);
        self.arch.dispatch(Sweep { field, sums, mixing, scan, candidates });
    }
}

/// Rounds the vectors that a sector is to be multiplied with, and notes the errors in their projections.
struct Round<'a> {
    sector: &'a Sector,
    inputs: &'a Vectors<f32>,
    targets: &'a [Target],
    rounded: &'a mut RoundedVectors,
    outputs: &'a mut Vectors<f32>,
}

impl WithSimd for Round<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for (index, &Target { place, is_precise }) in self.targets.iter().enumerate() {
            let lost =
                self.rounded.push(&self.inputs[index][..self.sector.depth], place, is_precise);
            let error = error_mut(&mut self.outputs[place]);
            *error = error.max(self.sector.longest_scaled * lost);
        }
    }
}
