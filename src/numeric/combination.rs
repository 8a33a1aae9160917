//! Weighted sums of many vectors, which stay in registers until all terms have been added.

use super::simd::Real;
use pulp::{Arch, Simd, WithSimd};
use std::ops::{Add, Mul};

/// `sum += Σ factor · vector`. No vector may be shorter than the sum.
pub fn add_combination<T, U>(sum: &mut [T], terms: &[(T, &[U])])
where
    T: Real + Add<Output = T> + Mul<Output = T>,
    U: Copy + Into<T>,
{
    Arch::new().dispatch(Combination { sum, terms });
}

struct Combination<'a, T, U> {
    sum: &'a mut [T],
    terms: &'a [(T, &'a [U])],
}

impl<T, U> WithSimd for Combination<'_, T, U>
where
    T: Real + Add<Output = T> + Mul<Output = T>,
    U: Copy + Into<T>,
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) {
        let done = self.add_pieces::<32>(0);
        let done = self.add_pieces::<8>(done);
        self.add_pieces::<1>(done);
    }
}

impl<T, U> Combination<'_, T, U>
where
    T: Real + Add<Output = T> + Mul<Output = T>,
    U: Copy + Into<T>,
{
    /// Adds to as many whole pieces of `N` values as there are from `first` on, and returns their end.
    #[inline(always)]
    fn add_pieces<const N: usize>(&mut self, mut first: usize) -> usize {
        for piece in self.sum[first..].as_chunks_mut::<N>().0 {
            let mut total = *piece;
            for &(factor, vector) in self.terms {
                let vector = &vector[first..][..N];
                for n in 0..N {
                    total[n] = total[n] + factor * vector[n].into();
                }
            }
            (*piece, first) = (total, first + N);
        }
        first
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_length_and_number_of_terms_equals_the_plain_sum() {
        for (length, count) in [(1, 1), (7, 0), (43, 32), (75, 33), (96, 70)] {
            let vector = |n: usize| Vec::from_iter((0..length).map(|i| ((i * n) % 7) as f32));
            let vectors: Vec<_> = (0..count).map(vector).collect();
            let mut sum = vec![1.0; length];
            add_combination(
                &mut sum,
                &Vec::from_iter((0..count).map(|n| (n as f64, &vectors[n][..]))),
            );
            for (i, &sum) in sum.iter().enumerate() {
                assert_eq!(sum, (1 + (0..count).map(|n| i * n % 7 * n).sum::<usize>()) as f64);
            }
        }
    }
}
