//! Weighted sums of many vectors, which stay in registers until all terms have been added.

use super::simd::Real;
use pulp::{Arch, Simd, WithSimd};
use std::ops::{Add, Mul};

/// So many registers are summed at a time. That is enough to keep the processor busy, and half of
/// what AVX2 has.
const REGISTERS: usize = 8;

/// `sum += Σ factor · vector`. No vector may be shorter than the sum.
pub fn add_combination<T>(sum: &mut [T], terms: &[(T, &[T])])
where
    T: Real + Add<Output = T> + Mul<Output = T>,
{
    Arch::new().dispatch(Combination { sum, terms });
}

struct Combination<'a, T> {
    sum: &'a mut [T],
    terms: &'a [(T, &'a [T])],
}

impl<T: Real + Add<Output = T> + Mul<Output = T>> WithSimd for Combination<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match T::registers::<S>(self.sum).len() {
            REGISTERS.. => self.add_pieces::<S, REGISTERS>(simd),
            2.. => self.add_pieces::<S, 2>(simd),
            _ => {
                for &(factor, vector) in self.terms {
                    let pairs = self.sum.iter_mut().zip(vector);
                    pairs.for_each(|(sum, &value)| *sum = *sum + factor * value);
                }
            }
        }
    }
}

impl<T: Real> Combination<'_, T> {
    /// Works on `N` registers at a time. The last piece may overlap the one before, so it is summed
    /// first and written last.
    #[inline(always)]
    fn add_pieces<S: Simd, const N: usize>(self, simd: S) {
        let size = N * size_of::<T::Register<S>>() / size_of::<T>();
        let last = self.sum.len() - size;
        let end = self.total::<S, N>(simd, last);
        for first in (0..last).step_by(size) {
            let piece = self.total::<S, N>(simd, first);
            T::registers_mut::<S>(&mut self.sum[first..])[..N].copy_from_slice(&piece);
        }
        T::registers_mut::<S>(&mut self.sum[last..]).copy_from_slice(&end);
    }

    /// `N` registers of the result, from the value `first` on.
    #[inline(always)]
    fn total<S: Simd, const N: usize>(&self, simd: S, first: usize) -> [T::Register<S>; N] {
        let mut piece = T::registers::<S>(&self.sum[first..]).as_chunks::<N>().0[0];
        for &(factor, vector) in self.terms {
            let values = &T::registers::<S>(&vector[first..])[..N];
            for n in 0..N {
                T::add_product(simd, &mut piece[n], T::splat(simd, factor), values[n]);
            }
        }
        piece
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_length_and_number_of_terms_equals_the_plain_sum() {
        for (length, count) in [(1, 1), (7, 0), (43, 32), (75, 33), (96, 70), (128, 3)] {
            let vector = |n: usize| Vec::from_iter((0..length).map(|i| ((i * n) % 7) as f64));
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
