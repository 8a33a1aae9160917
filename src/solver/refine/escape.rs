//! Gets Alternating Projection (AP) out of local optima, where no single dipole can improve but two
//! together can.
//!
//! This happens mostly with synchronous sources. The remedy is a random restart of one dipole,
//! called a *trial* here. It copies the fit, picks a pair of dipoles, and moves one of them to a
//! random point whose topography resembles a mixture of the pair's. AP then runs from there,
//! starting with the other of the pair, and its result replaces the fit if it explains more. A
//! trial advances one scan at a time and carries on in the next window, so a live update can do as
//! little of it as it has time for.

use super::ap::{Ap, IterationLimits};
use crate::model::Vec3;
use crate::numeric::{convert, dot, eigen};
use crate::solver::scan::{SourceSpace, Sources};
use nalgebra::Matrix3;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// The new point is the one that best resembles the pair among 2ⁿ random ones, where n is drawn
/// from 0 to this. So some trials start anywhere in the head and some close to the fit. The limit
/// was chosen to keep the drawing cheap.
const DRAWS: u32 = 8;
/// A trial ends after this many passes at the latest. The value trades finishing a slow trial
/// against starting a new one, and was chosen, not derived.
const PASSES: usize = 6;
/// A trial takes this many Gauss–Newton steps before each scan. The number was chosen to be small,
/// since most trials are thrown away.
const STEPS: usize = 2;
/// A trial replaces the fit only if it explains more by this share. The value was chosen to lie
/// above rounding errors, so that finding the same optimum again changes nothing.
const GAIN: f64 = 1e-7;

pub struct Escape {
    rng: Xoshiro256PlusPlus,
    /// Empty between trials.
    trial: Sources,
    next: usize,
    /// The trial's scans so far, and how many in a row have moved nothing.
    scans: usize,
    unmoved: usize,
    column: Vec<f64>,
}

impl Escape {
    pub fn new(space: &SourceSpace, most: usize) -> Self {
        let (trial, column) = (Sources::new(space, most), vec![0.0; space.rank()]);
        Self { rng: SeedableRng::seed_from_u64(0), trial, next: 0, scans: 0, unmoved: 0, column }
    }

    /// Makes the trials that follow independent of those before.
    pub fn reset(&mut self) {
        self.rng = SeedableRng::seed_from_u64(0);
        self.trial.clear();
    }

    /// Spends this many scans on trials. There must be two dipoles or more.
    pub fn run(
        &mut self,
        ap: &mut Ap,
        sources: &mut Sources,
        scans: usize,
        limits: IterationLimits,
    ) {
        self.trial.forget_window();
        for _ in 0..scans {
            if self.trial.len() != sources.len() {
                self.start(ap, sources);
            }
            let off_grid = ap.can_leave_grid();
            // Before the partner has moved, Gauss–Newton would only bring the displaced dipole back.
            if self.scans > 0 {
                ap.move_off_grid(&mut self.trial, STEPS);
            }
            let moved = ap.step(&mut self.trial, self.next, off_grid, sources);
            self.unmoved = if moved { 0 } else { self.unmoved + 1 };
            (self.next, self.scans) = ((self.next + 1) % sources.len(), self.scans + 1);
            let is_still = self.unmoved + 1 >= sources.len() && self.scans >= sources.len();
            if self.is_back_at(ap, sources) {
                self.trial.clear();
            } else if is_still || self.scans >= PASSES * sources.len() {
                self.conclude(ap, sources, limits);
            }
        }
    }

    fn start(&mut self, ap: &mut Ap, sources: &Sources) {
        let displaced = self.rng.random_range(0..sources.len());
        let partner = (displaced + self.rng.random_range(1..sources.len())) % sources.len();
        ap.search.span.set([&sources[displaced], &sources[partner]]);
        let (point, weights) = self.near_span(ap);
        self.trial.copy_from(sources);
        self.trial.replace(displaced, &ap.search.space, point, weights);
        (self.next, self.scans, self.unmoved) = (partner, 0, 0);
    }

    fn near_span(&mut self, ap: &Ap) -> (usize, Vec3) {
        let (space, span) = (&ap.search.space, &ap.search.span);
        let mut best = (0, Matrix3::zeros());
        for _ in 0..1 << self.rng.random_range(0..=DRAWS) {
            let point = self.rng.random_range(0..space.points().len());
            let mut overlaps = Matrix3::zeros();
            for direction in 0..space.directions() {
                convert(&mut self.column, space.basis(point, direction));
                (0..span.count)
                    .for_each(|k| overlaps[(direction, k)] = dot(&self.column, &span.basis[k]));
            }
            if overlaps.norm_squared() > best.1.norm_squared() {
                best = (point, overlaps);
            }
        }
        (best.0, eigen((best.1 * best.1.transpose()).data.0).1[0].into())
    }

    /// Whether the trial has come back to the fit, or off the grid, to where Gauss–Newton would bring it there.
    fn is_back_at(&self, ap: &Ap, sources: &Sources) -> bool {
        let is_near = |a: usize, b: usize| {
            a == b || ap.can_leave_grid() && ap.search.space.neighbours().of(a).contains(&b)
        };
        sources
            .iter()
            .all(|source| self.trial.iter().any(|other| is_near(source.point, other.point)))
    }

    fn conclude(&mut self, ap: &mut Ap, sources: &mut Sources, limits: IterationLimits) {
        ap.move_off_grid(&mut self.trial, limits.steps);
        if ap.search.objective(&mut self.trial) > (1.0 + GAIN) * ap.search.objective(sources) {
            sources.copy_from(&self.trial);
            sources.unsettle();
            ap.converge(sources, limits);
        }
        self.trial.clear();
    }
}
