//! All that depends on the whitener. It is replaced whole after a baseline, or when sensors fail.

use crate::model::FieldMap;
use crate::numeric::{Vectors, add_scaled, convert, dot};
use crate::signal::{Record, Whitener};
use crate::solver::Solver;
use crate::tracking::SpatialFilter;
use std::ops::Range;
use std::sync::Arc;

/// How many samples are whitened in one product.
pub const BLOCK: usize = 30;

pub struct Stage {
    pub used: Vec<bool>,
    pub whitener: Arc<Whitener>,
    pub solver: Solver,
    pub filters: Vec<SpatialFilter>,
    block: Vectors<f32>,
    whitened: Vectors<f32>,
    sample: Vec<f64>,
}

impl Stage {
    pub fn new(
        used: &[bool],
        whitener: Arc<Whitener>,
        solver: Solver,
        filters: Vec<SpatialFilter>,
    ) -> Self {
        Self {
            used: used.to_vec(),
            block: Vectors::zeros(BLOCK, used.len()),
            whitened: Vectors::zeros(BLOCK, whitener.rank()),
            sample: vec![0.0; whitener.rank()],
            whitener,
            solver,
            filters,
        }
    }

    /// Whitens at most [`BLOCK`] samples of the record into the solver's window.
    pub fn take(&mut self, record: &Record, span: Range<u64>) {
        let count = (span.end - span.start) as usize;
        span.enumerate().for_each(|(n, at)| self.block[n].copy_from_slice(record.sample(at)));
        self.whitener.apply(&self.block, &mut self.whitened, count);
        (0..count).for_each(|n| self.solver.window_mut().push(&self.whitened[n]));
    }

    /// Fills the window of a new stage with the record's newest `length` samples.
    pub fn catch_up(&mut self, record: &Record, length: usize) {
        let end = record.span().end;
        for start in (end.saturating_sub(length as u64)..end).step_by(BLOCK) {
            self.take(record, start..end.min(start + BLOCK as u64));
        }
    }

    /// Sample `n` of the last [`Self::take`], with the solver and the filters that read it.
    pub fn sample(&mut self, n: usize) -> (&[f64], &Solver, &mut [SpatialFilter]) {
        convert(&mut self.sample, &self.whitened[n]);
        (&self.sample, &self.solver, &mut self.filters)
    }

    /// Fills in the fields at the window's strongest sample, and returns how many samples ago that was.
    pub fn field_map(&mut self, map: &mut FieldMap) -> u64 {
        let (window, fit) = (self.solver.window(), self.solver.fit());
        let at = window.strongest();
        let measured = &window.samples()[at];
        self.sample.fill(0.0);
        for index in 0..fit.dipoles.len() {
            let (topography, unmixer) = (&fit.topographies[index], &fit.unmixers[index]);
            let size = dot(unmixer, measured) / dot(unmixer, topography).max(f64::MIN_POSITIVE);
            add_scaled(&mut self.sample, size, topography);
        }
        self.whitener.undo(measured, &mut map.measured);
        self.whitener.undo(&self.sample, &mut map.fitted);
        window.span().end - 1 - at
    }
}
