//! Vector operations, and factorisations of small matrices in place.

use super::simd::Real;
use nalgebra::{DMatrix, DVector};
use pulp::{Arch, Simd, WithSimd};
use std::ops::{Add, Mul};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);
    impl WithSimd for Dot<'_> {
        type Output = f64;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let ((a, a_rest), (b, b_rest)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
            let ((a, a_odd), (b, b_odd)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
            let mut sums = [simd.splat_f64s(0.0); 4];
            for (a, b) in a.iter().zip(b) {
                for n in 0..4 {
                    sums[n] = simd.mul_add_e_f64s(a[n], b[n], sums[n]);
                }
            }
            let mut sum =
                simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
            for (a, b) in a_odd.iter().zip(b_odd) {
                sum = simd.mul_add_e_f64s(*a, *b, sum);
            }
            simd.reduce_sum_f64s(sum) + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
        }
    }
    debug_assert_eq!(a.len(), b.len());
    // Choosing the instruction set takes longer than a few products do.
    if a.len() < 12 {
        return a.iter().zip(b).map(|(a, b)| a * b).sum();
    }
    Arch::new().dispatch(Dot(a, b))
}

/// `sum += factor · values`
pub fn add_scaled<T, U>(sum: &mut [T], factor: T, values: &[U])
where
    T: Real + Add<Output = T> + Mul<Output = T>,
    U: Copy + Into<T>,
{
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for (sum, &value) in sum.iter_mut().zip(values) {
                *sum = *sum + factor * value.into();
            }
        },
    );
}

pub fn scale<T: Real + Mul<Output = T>>(values: &mut [T], factor: T) {
    values.iter_mut().for_each(|value| *value = *value * factor);
}

/// The eigenvalues and eigenvectors of a symmetric matrix of any size, largest first. It allocates.
pub fn sorted_eigen(matrix: DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
    let eigen = matrix.symmetric_eigen();
    let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    (eigen.eigenvalues.select_rows(&order), eigen.eigenvectors.select_columns(&order))
}

/// Copies between precisions.
pub fn convert<T: Real, U: Real>(to: &mut [T], from: &[U]) {
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for (to, &from) in to.iter_mut().zip(from) {
                *to = T::from_f64(from.into());
            }
        },
    );
}

/// Overwrites the lower triangle of an `n × n` matrix with `L`, where `LLᵀ` is the matrix.
/// `false` if it is not positive definite.
pub fn cholesky(matrix: &mut [f64], n: usize) -> bool {
    for i in 0..n {
        for j in 0..=i {
            let rest = matrix[i * n + j] - dot(&matrix[i * n..][..j], &matrix[j * n..][..j]);
            matrix[i * n + j] = if j < i { rest / matrix[j * n + j] } else { rest.sqrt() };
        }
        if !matrix[i * n + i].is_normal() {
            return false;
        }
    }
    true
}

/// `x ← (LLᵀ)⁻¹x` for the factor that [`cholesky`] left.
pub fn solve_cholesky(factor: &[f64], x: &mut [f64]) {
    let n = x.len();
    for i in 0..n {
        x[i] = (x[i] - dot(&factor[i * n..][..i], &x[..i])) / factor[i * n + i];
    }
    for i in (0..n).rev() {
        x[i] /= factor[i * n + i];
        let known = x[i];
        add_scaled(&mut x[..i], -known, &factor[i * n..][..i]);
    }
}

/// The eigenvalues of a symmetric matrix, largest first, and their vectors, by Jacobi rotations.
pub fn eigen<const N: usize>(mut matrix: [[f64; N]; N]) -> ([f64; N], [[f64; N]; N]) {
    /// Jacobi's method converges quadratically and ends by itself. This generous limit only guards
    /// against a loop without end.
    const SWEEPS: usize = 30;
    let mut vectors: [[f64; N]; N] =
        std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)));
    let negligible = 1e-16 * (0..N).map(|i| matrix[i][i].abs()).sum::<f64>();
    for _ in 0..SWEEPS {
        let mut rotated = false;
        for q in 1..N {
            for p in 0..q {
                if matrix[p][q].abs() > negligible {
                    rotate(&mut matrix, &mut vectors, p, q);
                    rotated = true;
                }
            }
        }
        if !rotated {
            break;
        }
    }
    let mut order: [usize; N] = std::array::from_fn(|i| i);
    order.sort_unstable_by(|&a, &b| matrix[b][b].total_cmp(&matrix[a][a]));
    (order.map(|i| matrix[i][i]), order.map(|i| vectors[i]))
}

/// The largest eigenvalue of a positive semidefinite matrix of up to three rows.
pub fn largest_eigenvalue(size: usize, entry: impl Fn(usize, usize) -> f32) -> f64 {
    let padded = |i: usize, j: usize| if i.max(j) < size { f64::from(entry(i, j)) } else { 0.0 };
    eigen::<3>(std::array::from_fn(|i| std::array::from_fn(|j| padded(i, j)))).0[0]
}

/// The largest singular value of a matrix of up to three columns, given their inner products. It is
/// raised by 0.01 %, so that it is an upper bound despite rounding.
pub fn longest_combination(count: usize, product: impl Fn(usize, usize) -> f32) -> f32 {
    1.0001 * largest_eigenvalue(count, product).max(0.0).sqrt() as f32
}

/// Zeroes `matrix[p][q]`.
fn rotate<const N: usize>(
    matrix: &mut [[f64; N]; N],
    vectors: &mut [[f64; N]; N],
    p: usize,
    q: usize,
) {
    let (first, second, off) = (matrix[p][p], matrix[q][q], matrix[p][q]);
    let ratio = (second - first) / (2.0 * off);
    let tangent = ratio.signum() / (ratio.abs() + (ratio * ratio + 1.0).sqrt());
    let cosine = 1.0 / (tangent * tangent + 1.0).sqrt();
    let sine = tangent * cosine;
    for rows in [&mut *matrix, vectors] {
        let (a, b) = (rows[p], rows[q]);
        rows[p] = std::array::from_fn(|k| cosine * a[k] - sine * b[k]);
        rows[q] = std::array::from_fn(|k| sine * a[k] + cosine * b[k]);
    }
    (matrix[p][p], matrix[q][q]) = (first - tangent * off, second + tangent * off);
    (matrix[p][q], matrix[q][p]) = (0.0, 0.0);
    let (a, b) = (matrix[p], matrix[q]);
    for (k, row) in matrix.iter_mut().enumerate() {
        (row[p], row[q]) = (a[k], b[k]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second difference, whose eigenvalues are `2 − 2 cos(kπ / 8)`.
    fn second_difference() -> [[f64; 7]; 7] {
        let entry = |distance| [2.0, -1.0].get(distance).copied().unwrap_or(0.0);
        std::array::from_fn(|i| std::array::from_fn(|j| entry(i.abs_diff(j))))
    }

    #[test]
    fn eigenpairs_are_the_known_ones() {
        let matrix = second_difference();
        let (values, vectors) = eigen(matrix);
        for k in 0..7 {
            let known = 2.0 - 2.0 * ((7 - k) as f64 * std::f64::consts::PI / 8.0).cos();
            assert!((values[k] - known).abs() < 1e-13);
            for (row, entry) in matrix.iter().zip(vectors[k]) {
                assert!((dot(row, &vectors[k]) - known * entry).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn cholesky_solves_and_refuses_what_is_not_definite() {
        let matrix = second_difference();
        let truth = [1.0, -2.0, 3.0, 0.5, 0.0, 7.0, -1.0];
        let mut x = matrix.map(|row| dot(&row, &truth));
        let mut factor = matrix;
        assert!(cholesky(factor.as_flattened_mut(), 7));
        solve_cholesky(factor.as_flattened(), &mut x);
        assert!(x.iter().zip(truth).all(|(x, truth)| (x - truth).abs() < 1e-12));
        assert!(!cholesky(&mut [1.0, 2.0, 2.0, 1.0], 2));
    }
}
