//! The *model*: the whitener and all that depends on it, namely the solver with its whitened lead
//! field and the regions' spatial filters. It is replaced whole when the noise estimate or the set
//! of working sensors changes.

use super::region_filters::RegionFilters;
use crate::model::FieldMap;
use crate::numeric::{Vectors, dot};
use crate::signal::{SampleBuffer, SensorWeights, Whitener};
use crate::solver::Solver;
use nalgebra::DMatrix;
use std::ops::Range;
use std::sync::Arc;

/// The most samples that are passed on and whitened in one matrix product. It is a count at any
/// rate, since it affects the speed alone: more samples share one reading of the whitener, and need
/// more cache. It was chosen, not derived.
pub const BLOCK_SAMPLES: usize = 30;

pub struct WhitenedModel {
    /// The sensors that it is built on.
    pub used: Vec<bool>,
    pub whitener: Arc<Whitener>,
    pub solver: Solver,
    pub regions: RegionFilters,
    to_sensors: SensorWeights,
    block: Vectors<f32>,
    whitened: Vectors<f32>,
    fitted: Vec<f64>,
}

/// A window's whitened samples, one per column, and the model that they were whitened for.
#[cfg(feature = "python")]
pub struct WhitenedWindow {
    pub samples: DMatrix<f64>,
    pub whitener: Arc<Whitener>,
    pub space: Arc<crate::solver::SourceSpace>,
}

impl WhitenedModel {
    pub fn new(
        used: &[bool],
        whitener: Arc<Whitener>,
        solver: Solver,
        slots: usize,
        regions: RegionFilters,
    ) -> Self {
        Self {
            used: used.to_vec(),
            to_sensors: SensorWeights::new(&whitener, slots),
            block: Vectors::zeros(BLOCK_SAMPLES, used.len()),
            whitened: Vectors::zeros(BLOCK_SAMPLES, whitener.rank()),
            fitted: vec![0.0; whitener.rank()],
            whitener,
            solver,
            regions,
        }
    }

    /// Whitens these samples of the buffer into the solver's window.
    pub fn take(&mut self, buffer: &SampleBuffer, span: Range<u64>) {
        for start in span.clone().step_by(BLOCK_SAMPLES) {
            let count = BLOCK_SAMPLES.min((span.end - start) as usize);
            (0..count).for_each(|n| self.block[n].copy_from_slice(buffer.sample(start + n as u64)));
            self.whitener.apply(&self.block, &mut self.whitened, count);
            (0..count).for_each(|n| self.solver.window_mut().push(&self.whitened[n]));
        }
    }

    #[cfg(feature = "python")]
    pub fn window(&self) -> WhitenedWindow {
        WhitenedWindow {
            samples: self.solver.window().to_matrix(),
            whitener: self.whitener.clone(),
            space: self.solver.space().clone(),
        }
    }

    /// Writes the weights over the sensors that give each tracked dipole's moment. For each slot of
    /// the output, `links` has the index of its dipole in the fit, and the sign that keeps its
    /// waveform continuous.
    pub fn write_unmixers(&mut self, links: &[Option<(usize, f64)>], unmixers: &mut DMatrix<f64>) {
        let fit = self.solver.fit();
        let unmixer = |slot: usize| links[slot].map(|(index, sign)| (&fit.unmixers[index], sign));
        self.to_sensors.convert(&self.whitener, unmixer, unmixers);
    }

    /// Fills in the fields at the sample where the fitted one is strongest, and returns how many
    /// samples ago that was. The strongest measured field is often one that the dipoles leave out.
    pub fn field_map(&mut self, map: &mut FieldMap) -> u64 {
        let (window, fit) = (self.solver.window(), self.solver.fit());
        let energies = window.span().map(|at| {
            fit.predict(&window.samples()[at], &mut self.fitted);
            (at, dot(&self.fitted, &self.fitted))
        });
        let at = energies.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(at, _)| at);
        let measured = &window.samples()[at];
        fit.predict(measured, &mut self.fitted);
        self.whitener.undo(measured, &mut map.measured);
        self.whitener.undo(&self.fitted, &mut map.fitted);
        window.span().end - 1 - at
    }
}
