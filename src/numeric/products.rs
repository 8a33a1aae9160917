//! The inner products of up to three vectors with many others.

use super::vectors::Vectors;
use pulp::{Arch, Simd, WithSimd};
use std::array::from_fn;

/// Calls `report(n, products)` for each `n < count`, with the products of `other(n)` and each of
/// the one to three `vectors`. The remaining products are zero.
pub fn for_each_product<'a>(
    vectors: &[&[f64]],
    count: usize,
    other: impl Fn(usize) -> &'a [f64],
    mut report: impl FnMut(usize, [f64; 3]),
) {
    let mut done = 0;
    while done < count {
        let other = |n: usize| other(done + n);
        let report = |n: usize, products| report(done + n, products);
        done += match count - done {
            4.. => some_products::<4>(vectors, from_fn(other), report),
            2.. => some_products::<2>(vectors, from_fn(other), report),
            _ => some_products::<1>(vectors, from_fn(other), report),
        };
    }
}

fn some_products<const N: usize>(
    vectors: &[&[f64]],
    others: [&[f64]; N],
    mut report: impl FnMut(usize, [f64; 3]),
) -> usize {
    let vector = |index: usize| vectors[index];
    let products = match vectors.len() {
        1 => Arch::new().dispatch(Products::<1, N>(from_fn(vector), others)),
        2 => Arch::new().dispatch(Products::<2, N>(from_fn(vector), others)),
        _ => Arch::new().dispatch(Products::<3, N>(from_fn(vector), others)),
    };
    products.into_iter().enumerate().for_each(|(n, products)| report(n, products));
    N
}

/// `sums[k] += Σ factor · other · (otherᵀ vectors[k])` over four `others`, for each `k` below `count`. So
/// few stay in the fastest cache between their two uses. They must have the padding of [`Vectors`].
pub fn add_outer_products(
    vectors: &Vectors<f64>,
    others: [&[f64]; 4],
    factors: [f64; 4],
    sums: &mut Vectors<f64>,
    count: usize,
) {
    let stride = vectors.stride();
    let groups =
        vectors.padded(count).chunks(2 * stride).zip(sums.padded_mut(count).chunks_mut(2 * stride));
    for (vectors, sums) in groups {
        match vectors.split_at(stride) {
            (one, []) => Arch::new().dispatch(OuterProducts {
                products: Products([one], others),
                factors,
                sums,
            }),
            (one, two) => Arch::new().dispatch(OuterProducts {
                products: Products([one, two], others),
                factors,
                sums,
            }),
        }
    }
}

struct OuterProducts<'a, const K: usize> {
    products: Products<'a, K, 4>,
    factors: [f64; 4],
    sums: &'a mut [f64],
}

impl<const K: usize> WithSimd for OuterProducts<'_, K> {
    type Output = ();

    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "plain loops of fixed length stay in registers")]
    fn with_simd<S: Simd>(self, simd: S) {
        let (sums, registers) =
            (S::as_mut_simd_f64s(self.sums).0, self.products.0[0].len() / S::F64_LANES);
        let mut others: [&[S::f64s]; 4] = [&[]; 4];
        for n in 0..4 {
            others[n] = &S::as_simd_f64s(self.products.1[n]).0[..registers];
        }
        let products = self.products.with_simd(simd);
        for k in 0..K {
            let mut weights = [simd.splat_f64s(0.0); 4];
            for n in 0..4 {
                weights[n] = simd.splat_f64s(self.factors[n] * products[n][k]);
            }
            let sums = &mut sums[k * registers..][..registers];
            for index in 0..registers {
                let mut sum = sums[index];
                for n in 0..4 {
                    sum = simd.mul_add_e_f64s(weights[n], others[n][index], sum);
                }
                sums[index] = sum;
            }
        }
    }
}

struct Products<'a, const K: usize, const N: usize>([&'a [f64]; K], [&'a [f64]; N]);

impl<const K: usize, const N: usize> WithSimd for Products<'_, K, N> {
    type Output = [[f64; 3]; N];

    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "plain loops of fixed length stay in registers")]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let length = self.0[0].len();
        let registers = length / S::F64_LANES;
        let mut a: [&[S::f64s]; K] = [&[]; K];
        let mut b: [&[S::f64s]; N] = [&[]; N];
        for k in 0..K {
            a[k] = &S::as_simd_f64s(self.0[k]).0[..registers];
        }
        for n in 0..N {
            b[n] = &S::as_simd_f64s(self.1[n]).0[..registers];
        }
        let mut sums = [[simd.splat_f64s(0.0); K]; N];
        for index in 0..registers {
            for n in 0..N {
                for k in 0..K {
                    sums[n][k] = simd.mul_add_e_f64s(a[k][index], b[n][index], sums[n][k]);
                }
            }
        }
        let mut products = [[0.0; 3]; N];
        for n in 0..N {
            for k in 0..K {
                products[n][k] = simd.reduce_sum_f64s(sums[n][k]);
            }
        }
        for index in registers * S::F64_LANES..length {
            for n in 0..N {
                for k in 0..K {
                    products[n][k] += self.0[k][index] * self.1[n][index];
                }
            }
        }
        products
    }
}
