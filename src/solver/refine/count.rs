//! `dipoles: auto`: keeps the dipoles that explain more than the best grid point would of noise alone.
//!
//! The test is on the energy that a dipole adds to the others, so it counts synchronous sources,
//! which the covariance's rank does not.

use super::ap::{Ap, IterationLimits};
use crate::signal::Window;
use crate::solver::scan::{Residual, Sources, Span};

/// A new dipole must pass [`threshold`] with this `x`, which noise at one point does with a chance
/// below `exp(−x)`. So `x` is about the logarithm of the number of distinct topographies in a head
/// over the accepted rate of false dipoles. docs/accuracy.md has how often the count is right with
/// this value.
const BIRTH: f64 = 11.0;
/// A dipole that was there in the window before need pass only with this lower `x`, so that the
/// count does not flicker for a source near the threshold. A still lower value would keep dipoles
/// for longer after their source has ended. It was chosen, not derived.
const SURVIVAL: f64 = 7.0;
/// A dipole must explain at least this share of the window's energy, however quiet the data are,
/// since less may be the head model's error in the other dipoles' fields. The value is that of an
/// error of 4.5 % in amplitude, and was chosen, not measured.
const SMALLEST_SHARE: f64 = 2e-3;
/// A source that moves or is spread out looks like two dipoles with nearly the same topography. A
/// dipole is taken for such a duplicate if the squared sine of its angle to the others' span is
/// below this. That is a subspace correlation above 0.95, and was chosen, not derived.
const DUPLICATE_SQUARED_SINE: f64 = 0.1;
/// A duplicate is kept only if it explains this share of the window's energy. A higher value merges
/// true neighbours, and a lower one counts one wide source twice. It was chosen as ten times
/// [`SMALLEST_SHARE`].
const SMALLEST_DUPLICATE_SHARE: f64 = 0.02;
/// Two dipoles are merged only if the fit explains, per dipole, this many times the threshold for a
/// new one. Below that there is no clear source that they could have split. The value was chosen,
/// not derived.
const LEAST_SPLIT_SIGNAL: f64 = 2.0;

/// The energy that a further dipole must explain of this residual.
///
/// In noise, that energy over the noise level is χ²(ν)/ν, which exceeds `1 + 2√(x/ν) + 2x/ν` with a
/// chance below `exp(−x)` (Laurent and Massart), where `ν` is the number of independent samples. The
/// exponential in the share allows for the noise level being estimated from the same residual.
fn threshold(residual: Residual, x: f64) -> f64 {
    let per_sample = x / residual.samples;
    let ratio = 1.0 + 2.0 * per_sample.sqrt() + 2.0 * per_sample;
    let share = 1.0 - (-ratio / (residual.dimensions - 0.5)).exp();
    share * residual.energy
}

/// Adds a dipole if the residual holds one.
pub fn try_birth(ap: &mut Ap, sources: &mut Sources) -> bool {
    ap.search.explained(sources);
    let window = &ap.search.window;
    let before = ap.search.span.residual(window);
    // The new source itself makes the residual look like fewer samples, so those are counted without it.
    let with_all_samples = Residual { samples: window.count() as f64, ..before };
    if !ap.add(sources, threshold(with_all_samples, BIRTH).max(SMALLEST_SHARE * window.energy())) {
        return false;
    }
    let newest = sources.len() - 1;
    let is_born = support(ap, sources, newest, BIRTH) >= 1.0;
    if !is_born {
        sources.remove(newest);
    }
    is_born
}

/// Removes the dipoles that the others can do without. `is_warm`: they were there in the window before.
pub fn prune(ap: &mut Ap, sources: &mut Sources, is_warm: bool, limits: IterationLimits) -> usize {
    let x = if is_warm { SURVIVAL } else { BIRTH };
    let mut passes = 0;
    loop {
        let supports = (0..sources.len()).map(|index| (support(ap, sources, index, x), index));
        match supports.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((support, index)) if support < 1.0 => sources.remove(index),
            _ => return passes,
        }
        passes += ap.converge(sources, limits);
    }
}

/// With a fixed count, a dipole that has no source of its own tends to split another's in two, which
/// halves that source's amplitude and loses its identity. This removes the weaker half, if it adds
/// no more than noise would, and says whether there was one.
pub fn undo_split(ap: &mut Ap, sources: &mut Sources, merged: &mut Sources) -> bool {
    let explained = ap.search.explained(sources);
    let (span, window) = (&ap.search.span, &ap.search.window);
    let duplicates = (0..sources.len()).filter(|&index| is_near_duplicate(span, index));
    let Some(weaker) =
        duplicates.min_by(|&a, &b| span.unique_energy(a).total_cmp(&span.unique_energy(b)))
    else {
        return false;
    };
    let noise = threshold(without(span, window, weaker), BIRTH);
    if explained < LEAST_SPLIT_SIGNAL * noise * sources.len() as f64 {
        return false;
    }
    merged.copy_from(sources);
    merged.remove(weaker);
    ap.move_off_grid(merged, IterationLimits::WARM.steps);
    let is_split = explained - ap.search.explained(merged) < noise;
    if is_split {
        sources.copy_from(merged);
    }
    is_split
}

/// The energy that only this dipole explains, over what it must explain to be kept.
fn support(ap: &mut Ap, sources: &mut Sources, index: usize, x: f64) -> f64 {
    ap.search.explained(sources);
    let (span, window) = (&ap.search.span, &ap.search.window);
    let least = window.energy()
        * if is_near_duplicate(span, index) { SMALLEST_DUPLICATE_SHARE } else { SMALLEST_SHARE };
    span.unique_energy(index) / threshold(without(span, window, index), x).max(least)
}

fn is_near_duplicate(span: &Span, index: usize) -> bool {
    span.inverse_gram(index, index) * DUPLICATE_SQUARED_SINE > 1.0
}

/// What would be left if one dipole were not there.
fn without(span: &Span, window: &Window, index: usize) -> Residual {
    let with = span.residual(window);
    let energy = with.energy + span.unique_energy(index);
    Residual { energy, dimensions: with.dimensions + 1.0, ..with }
}
