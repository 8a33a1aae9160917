//! The integer product's instructions on AVX2 and AVX-512.

use super::{MultiplyAdd, Portable, Product};
use crate::numeric::Lanes;
use pulp::x86::{V3, V4};
use pulp::{Arch, Simd, cast, i16x16, i16x32, i32x8, i32x16};
use std::arch::x86_64::_mm512_dpwssds_epi32;

pulp::simd_type! {
    /// The part of AVX-512 that multiplies and adds integers in one instruction.
    struct Vnni {
        avx512f: "avx512f",
        avx512bw: "avx512bw",
        avx512dq: "avx512dq",
        avx512vl: "avx512vl",
        avx512vnni: "avx512vnni",
    }
}

/// Runs the product on the instructions of `arch`, and with `fuses` on VNNI if the processor has it.
pub(super) fn multiply(arch: Arch, fuses: bool, product: Product) {
    match (arch, Vnni::try_new().filter(|_| fuses)) {
        (Arch::V4(simd), Some(vnni)) => vnni.vectorize(
            #[inline(always)]
            || product.run(Avx512(simd, Some(vnni))),
        ),
        (Arch::V4(simd), None) => simd.vectorize(
            #[inline(always)]
            || product.run(Avx512(simd, None)),
        ),
        (Arch::V3(simd), _) => simd.vectorize(
            #[inline(always)]
            || product.run(simd),
        ),
        _ => product.run(Portable),
    }
}

impl MultiplyAdd for V3 {
    const LANES: usize = 8;
    const MOST_VECTORS: usize = 5;
    type Columns = i16x16;
    type Sums = i32x8;

    #[inline(always)]
    fn widen(self, pairs: &[[i8; 2]]) -> i16x16 {
        self.convert_i8x16_to_i16x16(cast(pairs.as_chunks::<8>().0[0]))
    }

    #[inline(always)]
    fn add(self, sums: i32x8, columns: i16x16, pair: [i16; 2]) -> i32x8 {
        let pair = cast(self.splat_i32x8(cast(pair)));
        self.wrapping_add_i32x8(sums, self.multiply_wrapping_add_adjacent_i16x16(columns, pair))
    }

    #[inline(always)]
    fn store(self, outputs: &mut [f32], sums: i32x8, steps: &[f32], step: f32, adds: bool) {
        store(Lanes(self, self.convert_i32x8_to_f32x8(sums)), outputs, steps, step, adds);
    }
}

#[derive(Clone, Copy)]
struct Avx512(V4, Option<Vnni>);

impl MultiplyAdd for Avx512 {
    const LANES: usize = 16;
    const MOST_VECTORS: usize = 8;
    type Columns = i16x32;
    type Sums = i32x16;

    #[inline(always)]
    fn widen(self, pairs: &[[i8; 2]]) -> i16x32 {
        self.0.convert_i8x32_to_i16x32(cast(pairs.as_chunks::<16>().0[0]))
    }

    #[inline(always)]
    fn add(self, sums: i32x16, columns: i16x32, pair: [i16; 2]) -> i32x16 {
        let (simd, pair) = (self.0, cast(self.0.splat_i32x16(cast(pair))));
        match self.1 {
            // The sums never saturate. This form is used since the compiler splits the other in two.
            // SAFETY: a `Vnni` exists only on a processor that has this instruction, which `pulp` lacks.
            Some(_) => cast(unsafe { _mm512_dpwssds_epi32(cast(sums), cast(columns), cast(pair)) }),
            None => simd.wrapping_add_i32x16(
                sums,
                simd.multiply_wrapping_add_adjacent_i16x32(columns, pair),
            ),
        }
    }

    #[inline(always)]
    fn store(self, outputs: &mut [f32], sums: i32x16, steps: &[f32], step: f32, adds: bool) {
        store(Lanes(self.0, self.0.convert_i32x16_to_f32x16(sums)), outputs, steps, step, adds);
    }
}

#[inline(always)]
fn store<S: Simd>(sums: Lanes<S>, outputs: &mut [f32], steps: &[f32], step: f32, adds: bool) {
    let (simd, output) = (sums.0, &mut S::as_mut_simd_f32s(outputs).0[0]);
    let known = if adds { Lanes(simd, *output) } else { Lanes::splat(simd, 0.0) };
    *output =
        known.plus(Lanes::splat(simd, step), sums * Lanes(simd, S::as_simd_f32s(steps).0[0])).1;
}
