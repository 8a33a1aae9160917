//! Proves for a whole patch of grid points at once that none of them can be the best. Several patches
//! are tested together, one per SIMD lane.
//!
//! A patch's topographies lie within `ε` of the subspace with the basis `U`, and `τ²` is the score to
//! beat. The argument is that of `scan/bounds.rs`, applied to the whole subspace.
//!
//! No point of a patch scores above `τ²` if `‖YᵀQu‖ + η < τ‖Qu‖` for every unit `u` in its subspace,
//! where `η = ε(s + τ)` and `s² ≥ λmax(QCQ)`. Since `(x + η)² ≤ (1 + t)x² + (1 + 1/t)η²` for any `t > 0`,
//! that holds if `τ²UᵀQU − (1 + t)UᵀQCQU − (1 + 1/t)η²I` is positive definite, which Cholesky tells.
//!
//! The subspace also holds patterns that no point of the patch makes, such as those of distant sources,
//! and these could make the test fail. So `λ diag(p)` is added to the matrix, with the patch's penalties
//! `p`. Its quadratic form is never positive for the patch's own topographies, which keeps the proof
//! valid, and it is large for patterns unlike them.

use super::basis::DEPTH;
use super::division::Patches;
use super::group::{Group, Matrix};
use crate::numeric::Lanes;
use crate::solver::scan::bounds::BoundConstants;
use pulp::Simd;

/// `t` is set to make the test tightest where `‖Qu‖` is this share of its value at the points that
/// nearly win. Any value is safe, and this one was chosen, not derived.
const USUAL_LENGTH: f32 = 0.6;
/// `λ / τ²` is this factor times the ratio `s / τ` times the fourth power of the usual `‖Ql‖`. Any
/// value is safe. With the two limits below, this rule rules out the most patches on real and
/// simulated data with up to eight dipoles.
const PENALTY: f32 = 0.01;
/// In that rule, `s / τ` counts as at least this.
const LEAST_NOISE_RATIO: f32 = 2.0;
/// In that rule, `s / τ` counts as at most this.
const MOST_NOISE_RATIO: f32 = 4.0;
/// How many rows are factorised together.
const ROWS: usize = 4;

/// 1 for each patch of the group that is ruled out, else 0. `matrix` is room to work in.
#[inline(always)]
pub fn prune<S: Simd>(
    simd: S,
    patches: &Patches,
    group: &Group<S>,
    matrix: &mut Matrix<S>,
) -> S::f32s {
    let (zero, one) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0));
    let BoundConstants {
        floor,
        largest_singular_value,
        top_rounding,
        unit_length,
        usual_length,
        ..
    } = *group.constants;
    let leftover = Lanes(simd, S::as_simd_f32s(&patches.worst_leftovers).0[group.index]);
    let penalties = &S::as_simd_f32s(&patches.penalties).0[group.index * DEPTH..][..DEPTH];
    // Everything is divided by τ².
    let noise_ratio = largest_singular_value / floor.sqrt();
    let penalty =
        PENALTY * noise_ratio.clamp(LEAST_NOISE_RATIO, MOST_NOISE_RATIO) * usual_length.powi(4);
    let eta = leftover * Lanes::splat(simd, 1.0 + noise_ratio);
    let t = eta * Lanes::splat(simd, (USUAL_LENGTH * usual_length).recip());
    let weight = zero - (one + t) * Lanes::splat(simd, floor.recip());
    let diagonal = Lanes::splat(simd, unit_length - 1e-4) - (one + one / t) * eta * eta
        + weight * Lanes::splat(simd, top_rounding);
    for (i, (row, half)) in matrix.iter_mut().zip(group.half_matrix.iter()).enumerate() {
        for (entry, half) in row[..i + 1].iter_mut().zip(half) {
            *entry = (weight * Lanes(simd, *half)).1;
        }
        let own = Lanes(simd, row[i]) + Lanes(simd, row[i]) + diagonal;
        row[i] = own.plus(Lanes(simd, penalties[i]), Lanes::splat(simd, penalty)).1;
    }
    for other in 0..group.other_count {
        let b = S::as_simd_f32s(group.other(other)).0;
        for (i, row) in matrix.iter_mut().enumerate() {
            for (entry, bj) in row[..i + 1].iter_mut().zip(b) {
                *entry = Lanes(simd, *entry).minus(Lanes(simd, b[i]), Lanes(simd, *bj)).1;
            }
        }
    }
    is_definite(simd, matrix).1
}

/// 1 in the lanes whose lower triangle is that of a positive definite matrix, else 0.
/// It overwrites the matrix with its Cholesky factor, less the diagonal.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "plain loops of fixed length stay in registers")]
fn is_definite<S: Simd>(simd: S, matrix: &mut Matrix<S>) -> Lanes<S> {
    let (zero, tiny) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1e-4));
    let mut definite = Lanes::splat(simd, 1.0);
    for column in 0..DEPTH {
        for first in (column / ROWS * ROWS..DEPTH).step_by(ROWS) {
            let mut sums = [zero; ROWS];
            for row in 0..ROWS {
                sums[row] = Lanes(simd, matrix[first + row][column]);
            }
            for k in 0..column {
                let known = Lanes(simd, matrix[column][k]);
                for row in 0..ROWS {
                    sums[row] = sums[row].minus(known, Lanes(simd, matrix[first + row][k]));
                }
            }
            for row in 0..ROWS {
                matrix[first + row][column] = sums[row].1;
            }
        }
        let pivot = Lanes(simd, matrix[column][column]);
        definite = pivot.above(tiny, definite, zero);
        // Zero in the lanes that have failed, so that nothing overflows.
        let inverse = definite / pivot.max(tiny).sqrt();
        for row in &mut matrix[column + 1..] {
            row[column] = (Lanes(simd, row[column]) * inverse).1;
        }
        for row in &mut matrix[column / ROWS * ROWS..=column] {
            row[column] = zero.1;
        }
    }
    definite
}
