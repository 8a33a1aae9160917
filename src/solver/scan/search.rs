//! The scan that every method shares: the grid point with the largest `lᵀQCQl / lᵀQl`.
//!
//! A sweep over an index of the grid bounds the points' scores. Then points are scored exactly, best
//! bound first, until no bound is above the best score. So the answer is the exhaustive one.

use super::bounds::{BoundConstants, Candidate};
use super::exact::{Exact, ScoredPoint};
use super::projections::Projections;
use super::source::Sources;
use super::space::SourceSpace;
use super::span::Span;
use super::sweeper::{Scan, Sweeper};
use crate::numeric::dot;
use crate::signal::Window;
use std::collections::BinaryHeap;
use std::sync::Arc;

/// The relative error of a projection in single precision, over the root of the rank, since
/// rounding errors add up like a random walk. Each is below half of this.
const PROJECTION_ERROR: f64 = f32::EPSILON as f64;

/// Below this `‖Ql‖`, more of a topography lies inside the other dipoles' span than outside it. With
/// many of them that holds for much of the grid, and the bounds are tuned to it.
const CROWDED: f32 = std::f32::consts::FRAC_1_SQRT_2;
/// That takes at least this many other dipoles. With two, those bounds made a scan of MEG noise 15 % slower.
const LEAST_CROWD: usize = 3;
/// Gauss–Newton keeps a dipole this far from the span of the others, so nearer points seldom win.
const LEAST_USUAL_LENGTH: f64 = 0.1;

/// Once a few sources have this share of the energy, a further dipole's score can be as small as
/// the rounding errors of 16-bit vectors, and the bounds would rule out few points. More precise
/// products are then used, which cost more. The share was chosen, not derived.
const DOMINANT_SHARE: f64 = 0.6;
/// Exact scores are cheaper several at a time, so this many of the candidates at the top of the
/// heap are offered for scoring along with the best. The number was chosen, not derived.
const LOOK_AHEAD: usize = 24;
/// A point is scored during the sweep if its bound is this many times the floor. On real MEG, values
/// from 1 to 1.2 were about equally fast.
const WORTH_RAISING: f64 = 1.05;
/// The bound on the largest eigenvalue is multiplied by this, which was chosen to cover its
/// rounding to 32 bits many times over.
const EIGENVALUE_MARGIN: f64 = 1.0001;

pub struct Search {
    pub space: Arc<SourceSpace>,
    pub window: Window,
    /// `μ` for a dipole that is added. With 0 here and in the sources, the objective is the published one.
    pub ridge: f64,
    /// The dipoles that are projected out.
    pub span: Span,
    /// The largest share of the energy that was projected out, in this window and the one before.
    explained: [f64; 2],
    projections: Projections,
    sweeper: Box<dyn Sweeper>,
    exact: Exact,
    constants: BoundConstants,
    candidates: BinaryHeap<Candidate>,
}

impl Search {
    /// For windows of up to `length` samples and up to `most` dipoles.
    pub fn new(space: Arc<SourceSpace>, length: usize, most: usize) -> Self {
        let window = Window::new(space.arch, space.rank(), length);
        Self {
            ridge: 0.0,
            span: Span::new(space.rank(), most),
            explained: [0.0; 2],
            projections: Projections::new(space.index.rows(), &window, most),
            sweeper: space.index.sweeper(space.arch, space.directions(), most),
            exact: Exact::new(&space, most),
            constants: BoundConstants::default(),
            candidates: BinaryHeap::with_capacity(space.points().len()),
            window,
            space,
        }
    }

    /// How many scans take about a third of a second.
    pub fn affordable_scans(&self) -> f64 {
        self.sweeper.affordable_scans()
    }

    /// Takes up the window as it is now.
    pub fn begin(&mut self) {
        self.window.settle();
        self.explained = [0.0, self.explained[0]];
    }

    /// Projects the window's new samples now, in place of the next scan.
    pub fn project_samples(&mut self) {
        self.projections.follow(
            &self.window,
            std::iter::empty(),
            self.precise(),
            |inputs, outputs, targets| {
                self.sweeper.project(inputs, outputs, targets);
            },
        );
    }

    /// Makes [`Self::span`] that of all the sources, and returns the energy that they explain.
    pub fn explained(&mut self, sources: &mut Sources) -> f64 {
        sources.find_images(&mut self.window);
        self.span.set(sources.iter());
        self.span.explained()
    }

    /// The same with the ridge: what the scan and Gauss–Newton maximise.
    pub fn objective(&mut self, sources: &mut Sources) -> f64 {
        sources.find_images(&mut self.window);
        self.span.set_with_ridge(sources.iter());
        self.span.explained()
    }

    /// Prepares a scan with the sources projected out, all but the one at `except`.
    pub fn project_out(&mut self, sources: &mut Sources, except: Option<usize>) {
        sources.find_images(&mut self.window);
        self.exact.ridge = except.map_or(self.ridge, |index| sources[index].ridge);
        let kept = || (0..sources.len()).filter(|&index| Some(index) != except);
        self.span.set_with_ridge(kept().map(|index| &sources[index]));
        self.explained[0] = self.explained[0].max(self.span.explained() / self.window.energy());
        // The first scan of a window takes along the dipole that the next scan will project out.
        let next = except.filter(|_| self.projections.is_behind(&self.window));
        self.projections.follow(
            &self.window,
            kept().chain(next).map(|index| &sources[index]),
            self.precise(),
            |inputs, outputs, targets| self.sweeper.project(inputs, outputs, targets),
        );
        // No entry of a sum exceeds ‖C‖, which in noise is far below tr C.
        let (norm, per_energy) = (self.window.norm_squared().sqrt(), self.window.energy().recip());
        let sum_error = self.sweeper.slide(&self.projections, self.window.span(), norm);
        let error = PROJECTION_ERROR
            * (self.space.rank() as f64).sqrt()
            * (1.0 + self.span.amplification(|_| 1.0));
        let top_rounding = f64::from(f32::EPSILON) * sum_error + 5.0 * error * norm;
        let length = self.usual_length(sources, except) as f32;
        let is_crowded = self.span.count >= LEAST_CROWD && length < CROWDED;
        self.constants = BoundConstants {
            per_energy: per_energy as f32,
            usual_length: if is_crowded { length } else { 1.0 },
            is_crowded,
            largest_singular_value: (self.largest_eigenvalue_bound() * per_energy).sqrt() as f32,
            top_rounding: (top_rounding * per_energy) as f32,
            unit_length: (1.0 + self.exact.ridge - 2.0 * error) as f32,
            ..BoundConstants::default()
        };
    }

    /// Whether the samples, and the dipoles, need precise projections. The samples come before any
    /// dipole is known, so they go by `‖C‖ / tr C` too.
    fn precise(&self) -> [bool; 2] {
        let is_explained = self.explained.iter().any(|&share| share > DOMINANT_SHARE);
        let is_concentrated =
            self.window.norm_squared().sqrt() > DOMINANT_SHARE * self.window.energy();
        [is_explained || is_concentrated, is_explained]
    }

    /// A guess at `‖Ql‖` for the points that come close to winning: that of the dipole that is being
    /// placed, or else of the last one that was added.
    fn usual_length(&self, sources: &Sources, except: Option<usize>) -> f64 {
        let span = &self.span;
        let outside = match (except, span.count.checked_sub(1)) {
            (Some(index), _) => {
                let overlap = |k: usize| dot(&span.basis[k], &sources[index].topography).powi(2);
                1.0 + self.exact.ridge - (0..span.count).map(overlap).sum::<f64>()
            }
            (None, Some(last)) => span.mixing[(last, last)].powi(-2),
            (None, None) => 1.0,
        };
        outside.max(0.0).sqrt().clamp(LEAST_USUAL_LENGTH, 1.0)
    }

    /// `λmax(QCQ)` is at most the mean of its `m` eigenvalues plus `√(m − 1)` standard deviations.
    /// Those beyond the number of samples are zero, and need not be counted.
    fn largest_eigenvalue_bound(&self) -> f64 {
        let size = (self.space.rank() + self.span.count).min(self.window.count()) as f64;
        let mean = (self.window.energy() - self.span.explained()).max(0.0) / size;
        let variance = self.span.residual_norm_squared(&self.window) / size - mean * mean;
        EIGENVALUE_MARGIN * (mean + (variance.max(0.0) * (size - 1.0)).sqrt())
    }

    /// One point's score, with the span projected out.
    pub fn score(&mut self, point: usize) -> ScoredPoint {
        self.exact.score(&self.space, &self.window, &self.span, point)
    }

    /// The best point, if it scores above `floor`. The higher the floor, the less work.
    pub fn best(&mut self, floor: f64) -> Option<ScoredPoint> {
        let mut best = self.sweep(floor, true);
        while let Some(found) = self.next(best.map_or(floor, |best| best.score)) {
            best = Some(found);
        }
        best
    }

    /// Lists the points that may score above `floor`, for [`Self::next`].
    pub fn gather(&mut self, floor: f64) {
        self.sweep(floor, false);
    }

    /// Lists the candidates. With `raises_floor`, one that promises far more than the floor is scored at
    /// once, so that the rest of the grid has that score to beat. The best of those is returned.
    fn sweep(&mut self, mut floor: f64, raises_floor: bool) -> Option<ScoredPoint> {
        let mut candidates = std::mem::take(&mut self.candidates).into_vec();
        candidates.clear();
        let (energy, mut best) = (self.window.energy(), None);
        for part in 0..self.sweeper.parts() {
            self.constants.set_floor((floor / energy) as f32);
            let (window, span, projections) = (&self.window, &self.span, &self.projections);
            let (scan, known) =
                (Scan { window, span, projections, constants: self.constants }, candidates.len());
            self.sweeper.sweep(&scan, part, &mut candidates);
            // An infinite bound says nothing of the score.
            let finite = candidates[known..].iter().filter(|new| f32::from_bits(new.0).is_finite());
            if let Some(&(bound, point)) = finite.max().filter(|_| raises_floor)
                && f64::from(f32::from_bits(bound)) * energy > WORTH_RAISING * floor
                && let found = self.score(point as usize)
                && found.score > floor
            {
                (floor, best) = (found.score, Some(found));
            }
        }
        self.candidates = candidates.into();
        best
    }

    /// Another of the gathered points that scores above `floor`, roughly best first.
    pub fn next(&mut self, floor: f64) -> Option<ScoredPoint> {
        let energy = self.window.energy();
        let is_open = |(bound, _): &Candidate| f64::from(f32::from_bits(*bound)) * energy > floor;
        loop {
            let point = self.candidates.peek().copied().filter(is_open)?.1 as usize;
            // The top of the heap holds the points that are likely to follow.
            let likely =
                self.candidates.as_slice().iter().take(LOOK_AHEAD).filter(|entry| is_open(entry));
            self.exact.prepare(&self.space, &self.window, likely.map(|entry| entry.1 as usize));
            self.candidates.pop();
            let found = self.exact.score_above(&self.space, &self.window, &self.span, point, floor);
            if found.is_some() {
                return found;
            }
        }
    }
}
