//! Alternating Projection: each dipole in turn goes where it adds most to the others.

use super::gauss_newton::GaussNewton;
use crate::solver::scan::{Search, Source, Sources};

/// A point must score better by this share to displace a dipole, so that two equal points do not
/// take turns for ever. The value was chosen to lie above the rounding errors of a score, and far
/// below any real difference.
const TIE: f64 = 1e-11;

/// The ridge is at most this times the share of the window's energy that is not explained. A larger
/// ridge prevents more cancelling pairs, but also pushes true neighbours apart. The value was
/// chosen, not derived. With it, 0.1 % of two-dipole fits to real EEG hold such a pair
/// (docs/accuracy.md).
const LARGEST_RIDGE: f64 = 0.1;
/// The residual's *concentration*, `‖R‖² / (tr R)²`, is 1 if it is a single pattern, and about
/// `1 / samples + 1 / dimensions` if it is white noise. Even white noise scatters around that
/// value, so the ridge starts only above this multiple of it. The margin was chosen, not derived.
const WHITE_MARGIN: f64 = 1.25;
/// With few samples or sensors, the concentration expected of white noise is large, and would hide
/// a real pattern. So a residual above this never counts as white. The value was chosen, not
/// derived, and is that of about 33 equally strong patterns.
const MOST_WHITE_CONCENTRATION: f64 = 0.03;

/// How much work a fit may take.
#[derive(Clone, Copy)]
pub struct IterationLimits {
    pub passes: usize,
    /// Gauss–Newton steps before each pass. With none, dipoles stay on the grid.
    pub steps: usize,
}

impl IterationLimits {
    /// The published algorithm, with the limit of the NumPy baseline.
    pub const PUBLISHED: Self = Self { passes: 20, steps: 0 };
    /// For a fit from nothing. The limits were chosen to be generous, so that convergence usually
    /// ends the fit first.
    pub const COLD: Self = Self { passes: 20, steps: 60 };
    /// For a live update, which starts near its answer. The limits were chosen to keep its time
    /// short and even, since the next update carries on where this one stops.
    pub const WARM: Self = Self { passes: 2, steps: 4 };
}

pub struct Ap {
    pub search: Search,
    /// `None` where dipoles are tied to the grid.
    pub gauss_newton: Option<GaussNewton>,
}

impl Ap {
    /// Adds the best dipole if it explains more than `floor`, and says whether it did.
    pub fn add(&mut self, sources: &mut Sources, floor: f64) -> bool {
        self.search.project_out(sources, None);
        let Some(found) = self.search.best(floor) else { return false };
        sources.push(&self.search.space, found.point, found.weights);
        if let Some(source) = sources.last_mut() {
            (source.ridge, source.settled) = (self.search.ridge, true);
        }
        true
    }

    /// The greedy start: adds dipoles one by one until there are `count`.
    pub fn fill(&mut self, sources: &mut Sources, count: usize) {
        while sources.len() < count && self.add(sources, f64::NEG_INFINITY) {}
    }

    /// Repeats passes until none moves a dipole, and returns how many there were.
    pub fn converge(&mut self, sources: &mut Sources, limits: IterationLimits) -> usize {
        if limits.steps > 0 {
            self.adapt_ridge(sources);
        }
        let mut passes = 0;
        let mut moved = true;
        let off_grid = self.can_leave_grid() && limits.steps > 0;
        while moved && passes < limits.passes {
            (passes, moved) = (passes + 1, false);
            self.move_off_grid(sources, limits.steps);
            for index in 0..sources.len() {
                moved |= !sources[index].settled && self.step(sources, index, off_grid, &[]);
            }
        }
        if moved {
            self.move_off_grid(sources, limits.steps);
        }
        passes
    }

    /// Sets the ridge, which keeps two nearby dipoles from imitating a field that is no dipole's by
    /// means of huge opposite moments.
    ///
    /// That is a risk when the residual is large and has a few strong patterns, so the ridge grows
    /// with both, and is zero in white noise. A dipole that explains more than the others gets less
    /// of it, and the strongest gets none.
    pub fn adapt_ridge(&mut self, sources: &mut Sources) {
        self.search.explained(sources);
        let (span, window) = (&self.search.span, &self.search.window);
        let residual = span.residual(window);
        let concentration = span.residual_norm_squared(window) / residual.energy.powi(2);
        let white = 1.0 / window.count() as f64 + 1.0 / residual.dimensions;
        let excess = concentration - (WHITE_MARGIN * white).min(MOST_WHITE_CONCENTRATION);
        let ridge = residual.energy / window.energy() * excess.clamp(0.0, LARGEST_RIDGE);
        let energies = || (0..span.count).map(|index| span.unique_energy(index));
        let (weakest, strongest) =
            (energies().fold(f64::INFINITY, f64::min), energies().fold(0.0, f64::max));
        for (source, energy) in sources.iter_mut().zip(energies()) {
            source.ridge =
                if energy < strongest { ridge * (weakest / energy).min(1.0) } else { 0.0 };
        }
        self.search.ridge = ridge;
        sources.unsettle();
    }

    /// Whether dipoles can lie between grid points.
    pub fn can_leave_grid(&self) -> bool {
        self.gauss_newton.is_some()
    }

    /// Takes Gauss–Newton steps, where the grid allows them.
    pub fn move_off_grid(&mut self, sources: &mut Sources, steps: usize) {
        if let Some(gauss_newton) =
            self.gauss_newton.as_mut().filter(|_| steps > 0 && !sources.is_empty())
        {
            gauss_newton.run(&mut self.search, sources, steps);
        }
    }

    /// Scans for the best place of the dipole at `index` while the others stay, and says whether it
    /// went to another grid point. If dipoles are tied to the grid, its orientation is fitted again
    /// even if it stays. The points of `hints` are scored first, since a good score to beat makes
    /// the scan cheaper.
    pub fn step(
        &mut self,
        sources: &mut Sources,
        index: usize,
        off_grid: bool,
        hints: &[Source],
    ) -> bool {
        let together = off_grid.then(|| self.search.objective(sources));
        self.search.project_out(sources, Some(index));
        let point = sources[index].point;
        let own = (!off_grid).then(|| self.search.score(point));
        let floor = own.map_or_else(
            || together.unwrap_or(0.0) - self.search.span.explained(),
            |own| own.score,
        );
        let floor = floor + TIE * (floor.abs() + self.search.span.explained());
        let hinted = hints.iter().map(|hint| self.search.score(hint.point));
        let hinted =
            hinted.filter(|hint| hint.score > floor).max_by(|a, b| a.score.total_cmp(&b.score));
        let better = self.search.best(hinted.map_or(floor, |hint| hint.score)).or(hinted);
        let turned = own.filter(|_| self.search.space.directions() > 1);
        if let Some(found) = better.or(turned) {
            sources.replace(index, &self.search.space, found.point, found.weights);
        }
        sources[index].settled = true;
        better.is_some()
    }
}
