//! Small orthonormal bases that lie close to many topographies. A basis is stored as rows.

use crate::numeric::{longest_combination, sorted_eigen};
use nalgebra::{DMatrix, DMatrixView};

/// Each patch has this many basis vectors. More give tighter bounds, and cost more for each point
/// and patch.
pub const DEPTH: usize = 24;

/// [`DEPTH`] rows close to the leading left singular vectors, strongest first, by one step of
/// subspace iteration. Rows beyond the dimension are zero.
pub fn leading(columns: &DMatrix<f32>) -> DMatrix<f32> {
    let depth = DEPTH.min(columns.nrows());
    let mut rows = DMatrix::zeros(DEPTH, columns.nrows());
    if columns.is_empty() {
        return rows;
    }
    // In double precision, since the weakest direction may have a 10⁻¹⁰th of the power.
    let columns = columns.map(f64::from);
    let flipped = columns.transpose();
    let pseudo_random = |row: usize, column: usize| ((row * DEPTH + column) as f64).powi(2).sin();
    let mut basis = (&columns * DMatrix::from_fn(columns.ncols(), depth, pseudo_random)).qr().q();
    basis = (&columns * (&flipped * basis)).qr().q();
    let inside = flipped * &basis;
    let axes = sorted_eigen(inside.transpose() * inside).1;
    rows.rows_mut(0, depth).copy_from(&(basis * axes).transpose().cast::<f32>());
    rows
}

/// The leading principal axes of the columns, as rows. There are just enough of them, but at least
/// [`DEPTH`] if the dimension allows, for the RMS length of what they miss to be at most `leftover`.
pub fn covering(columns: &DMatrix<f32>, leftover: f32) -> DMatrix<f64> {
    let columns = columns.map(f64::from);
    let (powers, axes) = sorted_eigen(&columns * columns.transpose());
    let allowed = f64::from(leftover).powi(2) * columns.ncols() as f64;
    let is_enough = |&count: &usize| powers.as_slice()[count..].iter().sum::<f64>() <= allowed;
    let count = (DEPTH..powers.len()).find(is_enough).unwrap_or(powers.len());
    axes.columns(0, count).transpose()
}

/// The basis nearest to `basis` within the span of `shared`, in the coordinates of `shared`.
pub fn within(shared: &DMatrix<f64>, basis: &DMatrix<f32>) -> DMatrix<f64> {
    let (mut rows, depth) = (DMatrix::zeros(DEPTH, shared.nrows()), DEPTH.min(shared.nrows()));
    let moved = shared * basis.rows(0, depth).transpose().cast::<f64>();
    rows.rows_mut(0, depth).copy_from(&moved.qr().q().transpose());
    rows
}

/// The largest length of a unit combination of up to three columns, rounded up.
pub fn longest(columns: DMatrixView<f32>) -> f32 {
    let product = |i, j| columns.column(i).dot(&columns.column(j));
    longest_combination(columns.ncols(), product)
}
