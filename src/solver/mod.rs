//! From a whitened window to dipoles. docs/method.md explains the whole.
//!
//! The comments in this module share these symbols and words:
//!
//! - `Y` is the whitened window, with a column per sample, and `C = YYᵀ`. An *energy* is a sum of
//!   squared whitened values, so the window's is `tr C`.
//! - `l` is a *topography*: the whitened field of one dipole, scaled to a length of 1. `A` holds
//!   those of the fitted dipoles, and `B` is an orthonormal basis of their span.
//! - `Q = I − BBᵀ` projects those dipoles out, as an SSP projector does. The *residual* is
//!   `R = QCQ`.
//! - A grid point's *score*, `lᵀQCQl / lᵀQl`, is the energy that a dipole there would explain
//!   beyond the others. A *scan* finds the point with the best score, and a *pass* is one scan for
//!   each dipole.
//! - The *ridge* `μ` is added to the score's denominator. It penalises pairs of large moments that
//!   nearly cancel.
//! - A *warm* fit starts from the dipoles of the window before, and a *cold* one from none.

mod fit;
mod methods;
mod refine;
mod scan;
mod settings;
mod subspace;
#[cfg(test)]
mod tests;

pub use fit::{Estimate, Fit};
pub use scan::{SourceSpace, Windows};
pub use settings::{Count, Method, SolverSettings};

use crate::Result;
use crate::signal::Window;
use methods::Beamformer;
use nalgebra::DMatrix;
use refine::{Ap, Escape, GaussNewton, IterationLimits, count};
use scan::{ScoredPoint, Search, Sources};
use std::sync::Arc;
use subspace::Subspace;

/// A window with no more energy than this gets no fit. Whitened noise has 1 in each value.
pub const NO_ENERGY: f64 = 1e-30;
/// A warm update that is allowed fewer scans than this for the escape from local optima saves them
/// up, and spends this many together. They then cost about as much as a second pass, so an update
/// that has needed a second pass spends none, and all updates take about equally long.
const BURST: usize = 2;
/// With this many scans saved, some are spent even after a second pass, since many dipoles seldom
/// settle in one. The value trades even update times against a steady search, and was chosen, not
/// derived.
const MOST_SAVED: usize = 4 * BURST;
/// [`Effort::Brisk`] gets the scans of a thorough fit divided by this. The value trades the chance
/// of a local optimum against the time per trial, and was chosen, not derived.
const BRISK_DIVISOR: usize = 4;
/// The first window of a run gets at least the scans of a thorough fit divided by this. The value
/// trades a good start against a late first update, and was chosen, not derived.
const FIRST_WINDOW_DIVISOR: usize = 10;

/// How many scans a fit may spend on getting out of a local optimum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// For a fit that no later window will improve.
    Thorough,
    /// A quarter of that, for a fit that another will soon replace.
    Brisk,
    /// This many, since later windows carry the search on. A cold start gets at least a tenth of
    /// a thorough fit's.
    Scans(usize),
}

/// The other methods scan another matrix in place of the covariance `C`. This holds the window
/// of data, and the means to make that matrix from it.
struct Substitute {
    data: Window,
    kind: Kind,
}

enum Kind {
    Subspace { subspace: Subspace, scratch: Vec<f64>, peaks: Vec<ScoredPoint> },
    Beamformer(Beamformer),
}

/// Fits dipoles to the newest samples that it was given. Nothing allocates after [`Solver::new`].
pub struct Solver {
    settings: SolverSettings,
    ap: Ap,
    escape: Option<Escape>,
    substitute: Option<Substitute>,
    sources: Sources,
    /// Room to try the fit with one dipole fewer.
    fewer: Sources,
    is_warm: bool,
    /// The scans that earlier updates have left unspent.
    saved_scans: usize,
    fit: Fit,
}

impl Solver {
    pub fn new(
        space: Arc<SourceSpace>,
        settings: SolverSettings,
        window_samples: usize,
    ) -> Result<Self> {
        settings.check(&space, window_samples)?;
        let (most, rank) = (settings.count.most(), space.rank());
        let (kind, length) = match settings.method {
            Method::Ap => (None, window_samples),
            Method::RapBeamformer => (
                Some(Kind::Beamformer(Beamformer::new(rank, window_samples, most))),
                Beamformer::columns(rank, window_samples),
            ),
            _ => {
                let subspace = Subspace::new(rank, settings.signal_rank());
                let (scratch, peaks) = (vec![0.0; rank], Vec::with_capacity(most));
                (Some(Kind::Subspace { subspace, scratch, peaks }), settings.signal_rank())
            }
        };
        let refine = settings.refine && settings.method.alternates();
        if settings.method == Method::Music {
            space.neighbours();
        }
        let spacing = refine.then(|| space.lattice_spacing()).flatten();
        Ok(Self {
            settings,
            escape: refine.then(|| Escape::new(&space, most)),
            substitute: kind.map(|kind| Substitute {
                data: Window::new(space.arch, rank, window_samples),
                kind,
            }),
            sources: Sources::new(&space, most),
            fewer: Sources::new(&space, most),
            is_warm: false,
            saved_scans: 0,
            fit: Fit::new(rank, most),
            ap: Ap {
                gauss_newton: spacing.map(|spacing| GaussNewton::new(&space, spacing, most)),
                search: Search::new(space, length, most),
            },
        })
    }

    #[cfg(feature = "python")]
    pub fn space(&self) -> &Arc<SourceSpace> {
        &self.ap.search.space
    }

    pub fn window(&self) -> &Window {
        self.substitute.as_ref().map_or(&self.ap.search.window, |substitute| &substitute.data)
    }

    pub fn window_mut(&mut self) -> &mut Window {
        self.substitute
            .as_mut()
            .map_or(&mut self.ap.search.window, |substitute| &mut substitute.data)
    }

    /// The last result of [`Self::solve`].
    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// How many scans take about a third of a second.
    pub fn affordable_scans(&self) -> f64 {
        self.ap.search.affordable_scans()
    }

    /// Makes the next fit start from the dipoles of `old`, whose source space has the same grid but
    /// may have another whitener. If `old` would start cold, or has another grid, so does this.
    pub fn continue_from(&mut self, old: &Self) {
        let (space, old_space) = (&self.ap.search.space, &old.ap.search.space);
        self.is_warm = old.is_warm && space.points() == old_space.points();
        self.sources.clear();
        self.escape.iter_mut().for_each(Escape::reset);
        if !self.is_warm {
            return;
        }
        for source in old.sources.iter().take(self.settings.count.most()) {
            let moment = old_space.to_moment(source.point) * source.weights;
            let weights = space.to_weights(source.point) * moment;
            // The channels that are left may not see this dipole at all.
            let Some(weights) = weights.try_normalize(0.0) else { continue };
            self.sources.push(space, source.point, weights);
            if let Some((gauss_newton, new)) =
                self.ap.gauss_newton.as_mut().zip(self.sources.last_mut())
            {
                gauss_newton.shift(space, new, source.offset);
            }
        }
    }

    /// Makes the next fit a cold start.
    pub fn forget(&mut self) {
        self.is_warm = false;
    }

    /// Does the work that each new sample needs, without a fit, so that the next fit is not late.
    pub fn keep_up(&mut self) {
        if self.substitute.is_none() {
            self.ap.search.project_samples();
        }
    }

    /// Fits these whitened samples, one per column, from a cold start.
    pub fn fit_window(&mut self, samples: &DMatrix<f64>) -> &Fit {
        self.window_mut().clear();
        samples
            .as_slice()
            .chunks(samples.nrows())
            .for_each(|sample| self.window_mut().push(sample));
        self.forget();
        self.solve(Effort::Thorough)
    }

    /// Fits the window. One with no energy gives no dipoles.
    pub fn solve(&mut self, effort: Effort) -> &Fit {
        self.is_warm &= self.settings.warm_start && self.settings.method.alternates();
        if !self.is_warm {
            self.sources.clear();
            self.escape.iter_mut().for_each(Escape::reset);
        }
        self.sources.forget_window();
        self.fit.clear();
        self.ap.search.ridge = 0.0;
        match &mut self.substitute {
            Some(substitute) => substitute.data.settle(),
            None => self.ap.search.begin(),
        }
        if self.window().energy() > NO_ENERGY {
            self.fit.iterations = self.locate(effort);
            let search = &mut self.ap.search;
            let data = match &mut self.substitute {
                Some(substitute) => {
                    self.sources.forget_window();
                    &mut substitute.data
                }
                None => &mut search.window,
            };
            self.sources.find_images(data);
            search.span.set(self.sources.iter());
            self.fit.describe(
                &search.space,
                data,
                &search.span,
                &self.sources,
                self.ap.gauss_newton.as_mut(),
            );
            self.is_warm = true;
        }
        &self.fit
    }

    /// Places the dipoles, and returns the number of passes.
    fn locate(&mut self, effort: Effort) -> usize {
        let (ap, sources) = (&mut self.ap, &mut self.sources);
        let (method, count) = (self.settings.method, self.settings.count.most());
        match &mut self.substitute {
            None => {}
            Some(Substitute { data, kind: Kind::Beamformer(beamformer) }) => {
                beamformer.fit(ap, data, sources, count)
            }
            Some(Substitute { data, kind: Kind::Subspace { subspace, scratch, peaks } }) => {
                subspace.find(data);
                let rank = subspace.values.len();
                methods::load_subspace(ap, subspace, rank, method == Method::ApWmusic, scratch);
                match method {
                    Method::Music => methods::music(ap, sources, count, peaks),
                    Method::RapMusic => ap.fill(sources, count),
                    // As in MNE-Python, the weakest eigenvector goes at each scan after the second.
                    Method::TrapMusic => (0..count).for_each(|found| {
                        if found > 1 {
                            methods::load_subspace(
                                ap,
                                subspace,
                                rank.saturating_sub(found - 1).max(1),
                                false,
                                scratch,
                            );
                            sources.forget_window();
                        }
                        ap.fill(sources, found + 1);
                    }),
                    _ => {}
                }
            }
        }
        match self.settings.count {
            _ if !method.alternates() => 1,
            Count::Exactly(count) => self.alternate(count, effort),
            Count::UpTo(most) => self.alternate_and_count(most, effort),
        }
    }

    fn limits(&self) -> IterationLimits {
        match (self.settings.refine, self.is_warm) {
            (false, _) => IterationLimits::PUBLISHED,
            (true, false) => IterationLimits::COLD,
            (true, true) => IterationLimits::WARM,
        }
    }

    fn alternate(&mut self, count: usize, effort: Effort) -> usize {
        let limits = self.limits();
        self.ap.fill(&mut self.sources, count);
        let mut passes = if self.is_warm {
            self.ap.converge(&mut self.sources, limits)
        } else {
            // The published algorithm comes first, so that refinement can only add to its fit.
            let points = self.ap.search.space.points();
            self.fit
                .greedy_positions
                .extend(self.sources.iter().map(|source| points[source.point]));
            let passes = self.ap.converge(&mut self.sources, IterationLimits::PUBLISHED);
            if self.settings.refine {
                self.ap.converge(&mut self.sources, limits);
            }
            passes
        };
        self.escape(effort, passes);
        let may_split = self.is_warm && self.settings.refine && self.settings.method == Method::Ap;
        if may_split && count::undo_split(&mut self.ap, &mut self.sources, &mut self.fewer) {
            passes += self.ap.converge(&mut self.sources, limits);
            self.ap.fill(&mut self.sources, count);
        }
        passes
    }

    fn alternate_and_count(&mut self, most: usize, effort: Effort) -> usize {
        let limits = self.limits();
        let mut passes = self.ap.converge(&mut self.sources, limits);
        self.escape(effort, passes);
        passes += count::prune(&mut self.ap, &mut self.sources, self.is_warm, limits);
        let before = self.sources.len();
        while self.sources.len() < most && count::try_birth(&mut self.ap, &mut self.sources) {
            passes += self.ap.converge(&mut self.sources, limits);
            // Else the next dipole would be spent on what a local optimum leaves unexplained.
            self.escape(effort, passes);
        }
        if self.sources.len() > before {
            passes += count::prune(&mut self.ap, &mut self.sources, self.is_warm, limits);
        }
        passes
    }

    /// `passes` is how many this fit has made so far.
    fn escape(&mut self, effort: Effort, passes: usize) {
        let (limits, count) = (self.limits(), self.sources.len());
        let Some(escape) = self.escape.as_mut().filter(|_| count > 1) else { return };
        let thorough = settings::thorough_scans(count);
        let scans = match effort {
            Effort::Thorough => thorough,
            Effort::Brisk => thorough / BRISK_DIVISOR,
            Effort::Scans(scans) if self.settings.warm_start && !self.is_warm => {
                scans.max(thorough / FIRST_WINDOW_DIVISOR)
            }
            Effort::Scans(scans) if scans < BURST && self.is_warm => {
                let saved = (self.saved_scans + scans).min(MOST_SAVED);
                let spent =
                    if saved == MOST_SAVED || saved >= BURST && passes < 2 { BURST } else { 0 };
                self.saved_scans = saved - spent;
                spent
            }
            Effort::Scans(scans) => scans,
        };
        escape.run(&mut self.ap, &mut self.sources, scans.min(thorough), limits);
    }
}
