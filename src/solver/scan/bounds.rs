//! Proves that a grid point cannot be the best one, without computing its exact score.
//!
//! The exact score needs the point's whole topography, and reading those of all points is what
//! makes a plain scan slow. The index holds a compressed topography and the size of what was lost.
//! From these two, this file computes a number that the score cannot exceed. A point whose bound is
//! below the *floor*, the score to beat, is skipped. Several points are treated at once, one in
//! each lane of a SIMD register.
//!
//! # The bound
//!
//! With the symbols of [`crate::solver`], the score of a topography `l` is
//! `‖YᵀQl‖² / (1 + μ − ‖Bᵀl‖²)`. The code calls the numerator the *top*, and `‖Bᵀl‖²`, which is the
//! part of `l` that the other dipoles can imitate, the *overlap*.
//!
//! Write `l = m + r`, where `m` is the compressed topography and the rest `r` is no longer than
//! `ε`. The triangle inequality gives `‖YᵀQl‖ ≤ ‖YᵀQm‖ + e` and `‖Bᵀl‖ ≤ ‖Bᵀm‖ + d`. Here `d = ε`,
//! and `e = εs` for any `s²` that is at least the largest eigenvalue of `QCQ`. Putting both into
//! the score bounds it.
//!
//! # Free orientations
//!
//! The bound must then hold for every orientation, and `m` has a column for each direction. The
//! inequality `(√x + e)² ≤ (1 + e/t)x + e² + et` holds for any `t > 0`, and is exact at `t = √x`.
//! It turns the numerator and the denominator into quadratic forms in the orientation, and the
//! largest ratio of two such forms is a generalised eigenvalue.
//!
//! # Many dipoles
//!
//! When many dipoles are projected out, which the code calls *crowded*, little is left of any
//! topography. The denominator is then small, and its error of `2d‖Bᵀm‖` can exceed it, so that
//! nothing is ruled out. But if `r` is orthogonal to `m`, that error is also at most `2ε‖Qm‖`,
//! which is small in just this case.

use super::pencil::{Small, all_definite, largest_ratio};
use crate::numeric::Lanes;
use pulp::Simd;

/// The quick test uses one `t` for all points. For the numerator, it is this share of the `‖YᵀQl‖`
/// of a point that just reaches the floor. Any value gives a true bound, and this one was chosen
/// near the `√x` of the points that come close to winning, where tightness matters.
const USUAL_TOP: f32 = 0.85;
/// The quick test's `t` for the denominator, chosen in the same way as a usual `‖Bᵀm‖`.
const USUAL_OVERLAP: f32 = 0.4;
/// The quick test lowers the floor by this share, so that its own rounding cannot rule out a
/// winner. The value was chosen generously, at about 170 times the precision of `f32`.
const ROUNDING_MARGIN: f32 = 2e-5;

/// The bits of a point's bound, and the point. The bits of positive floats sort as the floats do.
pub type Candidate = (u32, u32);

/// The constants of one scan. Energies are divided by `tr C`, to keep them in `f32`'s range.
#[derive(Clone, Copy, Default)]
pub struct BoundConstants {
    /// `1 / tr C`
    pub per_energy: f32,
    /// The score to beat.
    pub floor: f32,
    /// At least the root of `λmax(QCQ)`.
    pub largest_singular_value: f32,
    /// How far rounding may have moved `‖YᵀQm‖²`.
    pub top_rounding: f32,
    /// `1 + μ`, less what rounding may have taken from `‖Bᵀm‖²`.
    pub unit_length: f32,
    /// When crowded, a guess at `‖Ql‖` of the points that come close to winning, else 1. Any value
    /// gives a true bound, and a good one makes it tight.
    pub usual_length: f32,
    /// Whether to take the bound for many dipoles, which needs `r` to be orthogonal to `m`.
    pub is_crowded: bool,
    /// What follows from the others. It is set with the floor, to keep its work out of the sweep.
    pub derived: Derived,
}

#[derive(Clone, Copy, Default)]
pub struct Derived {
    /// The quick test's `[t, 1/t]` for the numerator and for the denominator.
    top_t: [f32; 2],
    overlap_t: [f32; 2],
    /// One over the floor, which is lowered by [`ROUNDING_MARGIN`]. Without a floor it is NaN, with which
    /// the quick test rules out nothing.
    per_floor: f32,
    /// The denominator's error is `d/t` times the overlap and times `1 + μ`, each with its factor here.
    error_factors: [f32; 2],
}

impl BoundConstants {
    /// Sets the score to beat. It comes after all other changes to the constants.
    pub fn set_floor(&mut self, floor: f32) {
        self.floor = floor;
        let top_t = USUAL_TOP * self.usual_length * floor.sqrt();
        let (overlap_t, error_factors) = match self.is_crowded {
            true => (self.usual_length, [-1.0, self.unit_length]),
            false => (USUAL_OVERLAP, [1.0, 0.0]),
        };
        self.derived = Derived {
            top_t: [top_t, top_t.recip()],
            overlap_t: [overlap_t, overlap_t.recip()],
            per_floor: if self.has_floor() { (1.0 + ROUNDING_MARGIN) / floor } else { f32::NAN },
            error_factors,
        };
    }

    /// Whether the floor is high enough to divide by.
    #[inline(always)]
    pub fn has_floor(&self) -> bool {
        self.floor > 1e-12
    }
}

/// `‖YᵀQm‖²`, `‖Bᵀm‖²`, `e` and `d` of a register of points with `K` directions.
#[derive(Clone, Copy)]
pub struct Terms<S: Simd, const K: usize> {
    pub top: Small<S, K>,
    pub overlap: Small<S, K>,
    pub top_error: Lanes<S>,
    pub overlap_error: Lanes<S>,
}

impl<S: Simd, const K: usize> Terms<S, K> {
    /// The quick test: whether it is certain that none of the register's points scores above the
    /// floor. It avoids square roots and divisions of registers, which are slow.
    #[inline(always)]
    pub fn is_below_floor(&self, constants: &BoundConstants) -> bool {
        let simd = self.top_error.0;
        let Derived { top_t, overlap_t, per_floor, .. } = constants.derived;
        let (top, mut margin) = self.forms(
            constants,
            [Lanes::splat(simd, top_t[0]), Lanes::splat(simd, top_t[1])],
            [Lanes::splat(simd, overlap_t[0]), Lanes::splat(simd, overlap_t[1])],
        );
        let per_floor = Lanes::splat(simd, per_floor);
        for i in 0..K {
            for j in 0..i + 1 {
                margin[i][j] = margin[i][j].minus(per_floor, top[i][j]);
            }
        }
        all_definite(margin)
    }

    /// Adds to `candidates` those of the register's `points` whose bound is above the floor.
    #[inline(always)]
    pub fn list(
        &self,
        constants: &BoundConstants,
        points: &[u32],
        candidates: &mut Vec<Candidate>,
    ) {
        if self.is_below_floor(constants) {
            return;
        }
        let bounds = [self.bound(constants).1];
        let bounds = pulp::bytemuck::cast_slice::<_, f32>(&bounds).iter().zip(points);
        let open = bounds.filter(|(bound, _)| **bound > constants.floor);
        candidates.extend(open.map(|(bound, &point)| (bound.max(0.0).to_bits(), point)));
    }

    /// The bound, with the `t` that suits each point.
    #[inline(always)]
    fn bound(&self, constants: &BoundConstants) -> Lanes<S> {
        let simd = self.top_error.0;
        let (one, tiny) = (Lanes::splat(simd, 1.0), Lanes::splat(simd, 1e-12));
        let (mut trace, mut overlap) = (Lanes::splat(simd, constants.top_rounding), tiny);
        let mut largest = Lanes::splat(simd, constants.floor.max(constants.top_rounding));
        for i in 0..K {
            (trace, overlap) = (trace + self.top[i][i], overlap + self.overlap[i][i]);
            largest = largest.max(self.top[i][i]);
        }
        let top_t = trace.min(largest).max(tiny).sqrt();
        let overlap_t = match constants.is_crowded {
            true => Lanes::splat(simd, constants.usual_length),
            false => overlap.min(one).sqrt(),
        };
        let (top, bottom) =
            self.forms(constants, [top_t, one / top_t], [overlap_t, one / overlap_t]);
        largest_ratio(top, bottom)
    }

    /// Quadratic forms above the score's numerator and below its denominator, given each `[t, 1/t]`.
    #[inline(always)]
    fn forms(
        &self,
        constants: &BoundConstants,
        top_t: [Lanes<S>; 2],
        overlap_t: [Lanes<S>; 2],
    ) -> (Small<S, K>, Small<S, K>) {
        let (e, d, simd) = (self.top_error, self.overlap_error, self.top_error.0);
        let (zero, one) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0));
        let top_weight = one.plus(e, top_t[1]);
        let top_shift =
            (e * (e + top_t[0])).plus(top_weight, Lanes::splat(simd, constants.top_rounding));
        let ([of_overlap, of_unit], share) = (constants.derived.error_factors, d * overlap_t[1]);
        let overlap_weight = one.plus(share, Lanes::splat(simd, of_overlap));
        let unit =
            Lanes::splat(simd, constants.unit_length).minus(share, Lanes::splat(simd, of_unit));
        let bottom_shift = unit.minus(d, d + overlap_t[0]);
        let (mut top, mut bottom) = ([[zero; K]; K], [[zero; K]; K]);
        for i in 0..K {
            (top[i][i], bottom[i][i]) = (top_shift, bottom_shift);
            for j in 0..i + 1 {
                top[i][j] = top[i][j].plus(top_weight, self.top[i][j]);
                bottom[i][j] = bottom[i][j].minus(overlap_weight, self.overlap[i][j]);
            }
        }
        (top, bottom)
    }
}
