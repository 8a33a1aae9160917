//! Bounds the score of each point of a patch, one point per SIMD lane.
//!
//! A topography is `l = Uc + r`, so `‖YᵀQUc‖² = cᵀMc` with `M = UᵀQCQU`. The last coordinates are
//! small. Most points are ruled out by the first [`SHALLOW`] alone, for a quarter of the work, with
//! the others counted as part of `r`.

use super::basis::DEPTH;
use super::division::{Patch, SHALLOW};
use super::group::Group;
use crate::numeric::{Lanes, unrolled};
use crate::solver::scan::bounds::{Candidate, Terms};
use crate::solver::scan::pencil::Small;
use pulp::Simd;

/// [`SHALLOW`] coordinates of a block of points, in `K` directions.
type Coordinates<S, const K: usize> = [[<S as Simd>::f32s; K]; SHALLOW];

/// Adds to `candidates` the points whose bound is above the floor.
/// The patch is in this `lane` of its group. `ROWS · K` registers hold the sums of a product.
#[inline(always)]
pub fn bound_points<S: Simd, const K: usize, const ROWS: usize>(
    simd: S,
    patch: &Patch,
    group: &Group<S>,
    lane: usize,
    candidates: &mut Vec<Candidate>,
) {
    // With a local copy, the compiler can move what depends only on the constants out of the loop.
    let constants = &{ *group.constants };
    let shallow: &[Coordinates<S, K>] =
        S::as_simd_f32s(&patch.coordinates[0]).0.as_chunks().0.as_chunks().0;
    let deep: &[Coordinates<S, K>] =
        S::as_simd_f32s(&patch.coordinates[1]).0.as_chunks().0.as_chunks().0;
    let leftovers = S::as_simd_f32s(&patch.leftovers).0.as_chunks::<2>().0;
    let [deep_top, deep_overlap] = group.deep_norms(lane);
    // The bound for many dipoles needs the whole length of the rest.
    let deep_overlap = if constants.is_crowded { 1.0 } else { deep_overlap };
    let (matrix, zero) = (group.half_matrix(lane), [[Lanes::splat(simd, 0.0); K]; K]);
    for (block, points) in patch.points.chunks(S::F32_LANES).enumerate() {
        // Without `black_box`, the compiler copies the whole matrix to the stack before the loop.
        let matrix = std::hint::black_box(matrix);
        let (shallow, deep) = (&shallow[block], &deep[block]);
        let (leftover, shallow_leftover) =
            (Lanes(simd, leftovers[block][0]), Lanes(simd, leftovers[block][1]));
        let top_error = leftover * Lanes::splat(simd, constants.largest_singular_value);
        // The overlap is computed first. If its loop ran after `top` was computed, the compiler would
        // move `top` out of the registers.
        let rough = Terms {
            overlap: overlap(simd, group, lane, [shallow]),
            top: add_form::<S, K, ROWS>(simd, matrix, &[], shallow, zero),
            top_error: top_error.plus(shallow_leftover, Lanes::splat(simd, deep_top)),
            overlap_error: leftover.plus(shallow_leftover, Lanes::splat(simd, deep_overlap)),
        };
        if rough.is_below_floor(constants) {
            continue;
        }
        let matrix = std::hint::black_box(matrix);
        let full = Terms {
            overlap: overlap(simd, group, lane, [shallow, deep]),
            top: add_form::<S, K, ROWS>(simd, matrix, shallow, deep, rough.top),
            top_error,
            overlap_error: leftover,
        };
        full.list(constants, points, candidates);
    }
}

/// Adds to `form` the terms of `cᵀMc` that the coordinates `new` bring, after the `earlier` ones.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "plain loops of fixed length stay in registers")]
fn add_form<S: Simd, const K: usize, const ROWS: usize>(
    simd: S,
    half_matrix: &[f32],
    earlier: &[[S::f32s; K]],
    new: &Coordinates<S, K>,
    mut form: Small<S, K>,
) -> Small<S, K> {
    let half_matrix = &half_matrix[..(DEPTH * DEPTH - 1) * S::F32_LANES + 1];
    let entry = |row: usize, column: usize| half_matrix[(row * DEPTH + column) * S::F32_LANES];
    let mut sums = [[Lanes::splat(simd, 0.0); K]; K];
    for step in 0..SHALLOW / ROWS {
        let (first, top_row) = (step * ROWS, earlier.len() + step * ROWS);
        let mut products = [[Lanes::splat(simd, 0.0); K]; ROWS];
        for (start, columns) in [(0, earlier), (earlier.len(), &new[..first])] {
            for (column, c) in columns.iter().enumerate() {
                for row in 0..ROWS {
                    add_multiple(&mut products[row], entry(top_row + row, start + column), c);
                }
            }
        }
        unrolled!(for column in 0..ROWS {
            let c = &new[first + column];
            for row in column..ROWS {
                add_multiple(&mut products[row], entry(top_row + row, top_row + column), c);
            }
            for i in 0..K {
                for j in 0..K {
                    sums[i][j] = sums[i][j].plus(products[column][i], Lanes(simd, c[j]));
                }
            }
        });
    }
    for i in 0..K {
        for j in 0..i + 1 {
            form[i][j] = form[i][j] + sums[i][j] + sums[j][i];
        }
    }
    form
}

#[inline(always)]
fn add_multiple<S: Simd, const K: usize>(sum: &mut [Lanes<S>; K], factor: f32, c: &[S::f32s; K]) {
    let simd = sum[0].0;
    for i in 0..K {
        sum[i] = sum[i].plus(Lanes::splat(simd, factor), Lanes(simd, c[i]));
    }
}

/// `‖BᵀUc‖²` over the first `HALVES · SHALLOW` coordinates.
#[inline(always)]
fn overlap<S: Simd, const K: usize, const HALVES: usize>(
    simd: S,
    group: &Group<S>,
    lane: usize,
    halves: [&Coordinates<S, K>; HALVES],
) -> Small<S, K> {
    let zero = Lanes::splat(simd, 0.0);
    let mut form = [[zero; K]; K];
    for other in 0..group.other_count {
        let vector = &group.other(other)[lane..][..(DEPTH - 1) * S::F32_LANES + 1];
        // Two sums, so that one need not wait for the other.
        let mut b = [[zero; K]; 2];
        for half in 0..HALVES {
            for row in 0..SHALLOW {
                let factor = vector[(half * SHALLOW + row) * S::F32_LANES];
                add_multiple(&mut b[row % 2], factor, &halves[half][row]);
            }
        }
        for i in 0..K {
            b[0][i] = b[0][i] + b[1][i];
            for j in 0..i + 1 {
                form[i][j] = form[i][j].plus(b[0][i], b[0][j]);
            }
        }
    }
    form
}
