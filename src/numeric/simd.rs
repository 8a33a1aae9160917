//! Thin wrappers over `pulp`, so that each kernel is written once for every instruction set.
//!
//! Whatever a kernel calls must be `#[inline(always)]`, or it is compiled without the instructions.

use pulp::{Arch, Simd, WithSimd};
use std::ops::{Add, Div, Mul, Sub};

/// `f32` or `f64`.
pub trait Real: Copy + Default + Send + Sync + Into<f64> + 'static {
    type Register<S: Simd>: Copy;

    fn from_f64(value: f64) -> Self;
    fn registers<S: Simd>(values: &[Self]) -> &[Self::Register<S>];
    fn registers_mut<S: Simd>(values: &mut [Self]) -> &mut [Self::Register<S>];
    fn splat<S: Simd>(simd: S, value: Self) -> Self::Register<S>;
    /// `sum += a · b`
    fn add_product<S: Simd>(
        simd: S,
        sum: &mut Self::Register<S>,
        a: Self::Register<S>,
        b: Self::Register<S>,
    );
}

macro_rules! real {
    ($real:ty, $register:ident, $view:ident, $view_mut:ident, $splat:ident, $mul_add:ident) => {
        impl Real for $real {
            type Register<S: Simd> = S::$register;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn registers<S: Simd>(values: &[Self]) -> &[S::$register] {
                S::$view(values).0
            }
            #[inline(always)]
            fn registers_mut<S: Simd>(values: &mut [Self]) -> &mut [S::$register] {
                S::$view_mut(values).0
            }
            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$register {
                simd.$splat(value)
            }
            #[inline(always)]
            fn add_product<S: Simd>(
                simd: S,
                sum: &mut S::$register,
                a: S::$register,
                b: S::$register,
            ) {
                *sum = simd.$mul_add(a, b, *sum);
            }
        }
    };
}
real!(f32, f32s, as_simd_f32s, as_mut_simd_f32s, splat_f32s, mul_add_e_f32s);
real!(f64, f64s, as_simd_f64s, as_mut_simd_f64s, splat_f64s, mul_add_e_f64s);

/// How many values of `T` one register of `arch` holds.
pub fn lane_count<T: Real>(arch: Arch) -> usize {
    struct Bytes;
    impl WithSimd for Bytes {
        type Output = (usize, usize);
        fn with_simd<S: Simd>(self, _: S) -> Self::Output {
            (S::F32_LANES, S::F64_LANES)
        }
    }
    let (single, double) = arch.dispatch(Bytes);
    if size_of::<T>() == size_of::<f32>() { single } else { double }
}

/// Every instruction set that this processor can run.
#[cfg(test)]
pub fn every_arch() -> Vec<Arch> {
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_mut))]
    let mut all = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    if matches!(all[1], Arch::V4(_)) {
        all.extend(pulp::x86::V3::try_new().map(Arch::V3));
    }
    all
}

/// Repeats the body of `for index in 0..count { … }` at compile time, for a count of up to 12. The
/// compiler does not unroll nested loops whose inner range depends on the outer index, and then keeps
/// their sums in memory instead of registers.
macro_rules! unrolled {
    (for $index:ident in 0..$count:tt $body:block) => {
        const { assert!($count <= 12) };
        unrolled!($index, $count, $body, 0 1 2 3 4 5 6 7 8 9 10 11);
    };
    ($index:ident, $count:tt, $body:block, $($value:literal)*) => {
        $(if $value < $count {
            let $index: usize = $value;
            $body
        })*
    };
}
pub(crate) use unrolled;

/// A register of `f32` with arithmetic operators.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>(pub S, pub S::f32s);

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self(simd, simd.splat_f32s(value))
    }

    /// `self + a · b`
    #[inline(always)]
    pub fn plus(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f32s(a.1, b.1, self.1))
    }

    /// `self − a · b`
    #[inline(always)]
    pub fn minus(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.negate_mul_add_e_f32s(a.1, b.1, self.1))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f32s(self.1))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0, self.0.max_f32s(self.1, other.1))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0, self.0.min_f32s(self.1, other.1))
    }

    /// Per lane, `then` where `self > limit`, and `otherwise` elsewhere and for NaN.
    #[inline(always)]
    pub fn above(self, limit: Self, then: Self, otherwise: Self) -> Self {
        let mask = self.0.greater_than_f32s(self.1, limit.1);
        Self(self.0, self.0.select_f32s(mask, then.1, otherwise.1))
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    };
}
operator!(Add, add, add_f32s);
operator!(Sub, sub, sub_f32s);
operator!(Mul, mul, mul_f32s);
operator!(Div, div, div_f32s);
