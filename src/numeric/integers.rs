//! Products of vectors of unit length in 16-bit integers, which take half the time and half the
//! memory of single precision.
//!
//! A length of 1 becomes [`UNIT`]. By the Cauchy–Schwarz inequality no partial sum of a product then
//! comes to much more than 2³⁰, so 32 bits cannot overflow, whatever the values.

use super::vectors::Vectors;
use pulp::Arch;

/// The integer that stands for 1, which is the largest that 16 bits hold.
pub const UNIT: f32 = i16::MAX as f32;
/// A *panel* is a group of this many columns that are multiplied together. Their 32-bit sums fill one
/// AVX-512 register.
pub const PANEL: usize = 16;

/// A bound on the length of the rounding error of a unit vector with this many values. Each value is off
/// by at most half an integer step, and 0.51 also allows for its scaling in single precision.
pub fn rounding_error(values: usize) -> f32 {
    0.51 * (values as f32).sqrt() / UNIT
}

/// Rounds `factor · values`, whose length must be at most 1.
pub fn round_unit(rounded: &mut [i16], values: &[f32], factor: f32) {
    /// Adding this leaves the nearest integer in the low bits, without a call into the math library.
    const SHIFT: f32 = 1.5 * (1 << 23) as f32;
    for (rounded, value) in rounded.iter_mut().zip(values) {
        *rounded = ((value * factor * UNIT).clamp(-UNIT, UNIT) + SHIFT).to_bits() as i16;
    }
}

/// Two successive values of each column of a panel. It fills one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Pairs([[i16; 2]; PANEL]);

/// Constant columns of unit length, in panels that may each have their own number of values.
pub struct IntegerPanels {
    arch: Arch,
    pairs: Vec<Pairs>,
    /// How many of `pairs` each panel has.
    sizes: Vec<usize>,
}

impl IntegerPanels {
    /// With room for panels whose lengths add up to `length`.
    pub fn new(arch: Arch, length: usize) -> Self {
        Self { arch, pairs: Vec::with_capacity(length / 2), sizes: Vec::new() }
    }

    /// Adds a panel of up to [`PANEL`] columns, all of the same even length.
    pub fn push<'a>(&mut self, columns: impl Iterator<Item = &'a [i16]>) {
        let start = self.pairs.len();
        for (index, column) in columns.enumerate() {
            self.pairs.resize(start + column.len() / 2, Pairs::default());
            let pairs = self.pairs[start..].iter_mut().zip(column.as_chunks().0);
            pairs.for_each(|(to, pair)| to.0[index] = *pair);
        }
        self.sizes.push(self.pairs.len() - start);
    }

    /// How many integers it holds.
    pub fn values(&self) -> usize {
        self.pairs.len() * 2 * PANEL
    }

    /// Writes each vector's products with all columns to its target among `outputs`.
    pub fn multiply(&self, vectors: &RoundedVectors, outputs: &mut Vectors<f32>) {
        let product = Product { panels: self, vectors, outputs };
        match self.arch {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(simd) => simd.vectorize(
                #[inline(always)]
                || product.run(simd),
            ),
            #[cfg(target_arch = "x86_64")]
            Arch::V3(simd) => simd.vectorize(
                #[inline(always)]
                || product.run(simd),
            ),
            _ => product.run(Portable),
        }
    }
}

/// Describes one unit vector in integers. It stands for an input vector or, if `is_rest`, for the error
/// that rounding that vector left.
struct Part {
    /// The factor that turns a sum of integer products into the real inner product.
    factor: f32,
    target: usize,
    is_rest: bool,
}

/// A batch of vectors of any length, rounded for [`IntegerPanels::multiply`].
pub struct RoundedVectors {
    values: Vec<i16>,
    stride: usize,
    parts: Vec<Part>,
    rest: Vec<f32>,
}

impl RoundedVectors {
    pub fn new(count: usize, length: usize) -> Self {
        let stride = length.next_multiple_of(2);
        let (values, parts) = (vec![0; 2 * count * stride], Vec::with_capacity(2 * count));
        Self { values, stride, parts, rest: vec![0.0; length] }
    }

    pub fn clear(&mut self) {
        self.parts.clear();
    }

    /// Adds a vector whose products go to the output `target`, and returns a bound on their error from
    /// rounding it. If `is_precise`, the rounding error is multiplied as a second vector and added back,
    /// which doubles the work.
    pub fn push(&mut self, vector: &[f32], target: usize, is_precise: bool) -> f32 {
        self.rest.copy_from_slice(vector);
        for is_rest in [false, true].into_iter().take(1 + usize::from(is_precise)) {
            let length = self.rest_length().max(f32::MIN_POSITIVE);
            let rounded = &mut self.values[self.parts.len() * self.stride..][..self.stride];
            round_unit(rounded, &self.rest, length.recip());
            let step = length / UNIT;
            self.rest.iter_mut().zip(rounded).for_each(|(rest, n)| *rest -= step * f32::from(*n));
            self.parts.push(Part { factor: step / UNIT, target, is_rest });
        }
        // Rounding may have made a column this much longer than 1.
        self.rest_length() * (1.0 + 2.0 * rounding_error(vector.len()))
    }

    fn rest_length(&self) -> f32 {
        // Independent partial sums let the processor overlap the additions.
        let mut squares = [0.0; 8];
        for values in self.rest.chunks(squares.len()) {
            squares
                .iter_mut()
                .zip(values)
                .for_each(|(sum, &value)| *sum += f64::from(value).powi(2));
        }
        squares.iter().sum::<f64>().sqrt() as f32
    }
}

/// The one instruction that the product needs, and that `pulp` does not have for every processor.
trait MultiplyAdd: Copy {
    type Sums: Copy;
    fn zero(self) -> Self::Sums;
    /// Adds each column's `pair[0] · column[0] + pair[1] · column[1]` to its sum.
    fn add(self, sums: Self::Sums, columns: &Pairs, pair: [i16; 2]) -> Self::Sums;
    fn unpack(self, sums: Self::Sums) -> [i32; PANEL];
}

/// Plain code for all other processors, NEON's among them. Vectorising it is left to the compiler.
#[derive(Clone, Copy)]
struct Portable;

impl MultiplyAdd for Portable {
    type Sums = [i32; PANEL];

    #[inline(always)]
    fn zero(self) -> Self::Sums {
        [0; PANEL]
    }

    #[inline(always)]
    fn add(self, mut sums: Self::Sums, columns: &Pairs, pair: [i16; 2]) -> Self::Sums {
        for (sum, column) in sums.iter_mut().zip(&columns.0) {
            let product = |n: usize| i32::from(column[n]).wrapping_mul(pair[n].into());
            *sum = sum.wrapping_add(product(0)).wrapping_add(product(1));
        }
        sums
    }

    #[inline(always)]
    fn unpack(self, sums: Self::Sums) -> [i32; PANEL] {
        sums
    }
}

#[cfg(target_arch = "x86_64")]
macro_rules! multiply_add {
    ($simd:ident, $count:literal, $narrow:ident, $wide:ident, $splat:ident, $multiply:ident, $add:ident) => {
        impl MultiplyAdd for pulp::x86::$simd {
            type Sums = [pulp::$wide; $count];

            #[inline(always)]
            fn zero(self) -> Self::Sums {
                [self.$splat(0); $count]
            }

            #[inline(always)]
            fn add(self, mut sums: Self::Sums, columns: &Pairs, pair: [i16; 2]) -> Self::Sums {
                let columns: [pulp::$narrow; $count] = pulp::cast(columns.0);
                let pair = pulp::cast(self.$splat(pulp::cast(pair)));
                for (sum, columns) in sums.iter_mut().zip(columns) {
                    *sum = self.$add(*sum, self.$multiply(columns, pair));
                }
                sums
            }

            #[inline(always)]
            fn unpack(self, sums: Self::Sums) -> [i32; PANEL] {
                pulp::cast(sums)
            }
        }
    };
}
#[cfg(target_arch = "x86_64")]
multiply_add!(
    V3,
    2,
    i16x16,
    i32x8,
    splat_i32x8,
    multiply_wrapping_add_adjacent_i16x16,
    wrapping_add_i32x8
);
#[cfg(target_arch = "x86_64")]
multiply_add!(
    V4,
    1,
    i16x32,
    i32x16,
    splat_i32x16,
    multiply_wrapping_add_adjacent_i16x32,
    wrapping_add_i32x16
);

struct Product<'a> {
    panels: &'a IntegerPanels,
    vectors: &'a RoundedVectors,
    outputs: &'a mut Vectors<f32>,
}

impl Product<'_> {
    #[inline(always)]
    fn run(mut self, simd: impl MultiplyAdd) {
        let (mut rest, count) = (&self.panels.pairs[..], self.vectors.parts.len());
        for (index, &size) in self.panels.sizes.iter().enumerate() {
            let panel;
            (panel, rest) = rest.split_at(size);
            let mut done = 0;
            while done < count {
                done += match count - done {
                    1 => self.tile::<1>(simd, panel, index, done),
                    2 => self.tile::<2>(simd, panel, index, done),
                    3 | 6 => self.tile::<3>(simd, panel, index, done),
                    4 | 7 | 8 => self.tile::<4>(simd, panel, index, done),
                    _ => self.tile::<5>(simd, panel, index, done),
                };
            }
        }
    }

    /// Multiplies the panel of this `index` with `N` parts from `first` on, and returns `N`.
    #[inline(always)]
    fn tile<const N: usize>(
        &mut self,
        simd: impl MultiplyAdd,
        panel: &[Pairs],
        index: usize,
        first: usize,
    ) -> usize {
        let RoundedVectors { values, stride, parts, .. } = self.vectors;
        let mut vectors: [&[[i16; 2]]; N] = [&[]; N];
        for n in 0..N {
            vectors[n] = &values[(first + n) * stride..].as_chunks().0[..panel.len()];
        }
        let mut sums = [simd.zero(); N];
        for at in 0..panel.len() {
            for n in 0..N {
                sums[n] = simd.add(sums[n], &panel[at], vectors[n][at]);
            }
        }
        for n in 0..N {
            let Part { factor, target, is_rest } = parts[first + n];
            let outputs = &mut self.outputs[target][index * PANEL..][..PANEL];
            let sums = simd.unpack(sums[n]);
            if is_rest {
                (0..PANEL).for_each(|at| outputs[at] += factor * sums[at] as f32);
            } else {
                (0..PANEL).for_each(|at| outputs[at] = factor * sums[at] as f32);
            }
        }
        N
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::every_arch;
    use crate::testing::{gaussian, seeded};
    use nalgebra::DMatrix;

    /// Vectors that drive single values, pairs or whole sums to their limits, and then random ones.
    fn unit_vectors(length: usize, count: usize) -> DMatrix<f32> {
        let random = gaussian(&mut seeded(1), length, count);
        let mut vectors = DMatrix::from_fn(length, count, |row, column| {
            let sign = if column % 2 == 0 { -1.0 } else { 1.0 };
            sign * [f64::from(row == 0), f64::from(row < 2), 1.0]
                .get(column / 2)
                .unwrap_or(&random[(row, column)])
        });
        vectors.column_iter_mut().for_each(|mut vector| vector /= vector.norm());
        vectors.cast()
    }

    #[test]
    fn no_product_is_off_by_more_than_the_stated_error_on_any_path() {
        for (length, count, is_precise) in
            [(2, 1, false), (64, 7, true), (300, 9, false), (2048, 11, true)]
        {
            let (columns, vectors) = (unit_vectors(length, 21), unit_vectors(length, count));
            let mut rounded = vec![0; columns.len()];
            round_unit(&mut rounded, columns.as_slice(), 1.0);
            let kept = DMatrix::from_fn(length, 21, |row, n| {
                f64::from(rounded[n * length + row]) / f64::from(UNIT)
            });
            let mut lost = &kept - columns.cast::<f64>();
            assert!(
                lost.column_iter_mut().all(|lost| lost.norm() <= f64::from(rounding_error(length)))
            );
            for (arch, size) in every_arch()
                .into_iter()
                .flat_map(|arch| [0.0, 1e-20, 1.0, 1e20].map(|size| (arch, size)))
            {
                let mut panels = IntegerPanels::new(arch, 0);
                rounded.chunks(PANEL * length).for_each(|panel| panels.push(panel.chunks(length)));
                let (mut inputs, mut outputs) =
                    (Vectors::zeros(count, length), Vectors::zeros(count, 2 * PANEL));
                (0..count)
                    .for_each(|n| inputs[n].copy_from_slice((vectors.column(n) * size).as_slice()));
                outputs.padded_mut(count).fill(f32::NAN);
                let mut batch = RoundedVectors::new(count, length);
                let errors = Vec::from_iter(
                    (0..count).map(|n| batch.push(&inputs[n], count - 1 - n, is_precise)),
                );
                let most = size * rounding_error(length).powi(1 + i32::from(is_precise));
                assert!(errors.iter().all(|&error| error <= most));
                panels.multiply(&batch, &mut outputs);
                let plain = kept.tr_mul(&(&vectors * size).cast::<f64>());
                for (n, column) in (0..count).flat_map(|n| (0..21).map(move |column| (n, column))) {
                    let error = f64::from(outputs[count - 1 - n][column]) - plain[(column, n)];
                    assert!(
                        error.abs() <= f64::from(errors[n] + 4.0 * f32::EPSILON * size),
                        "{arch:?}, {length}, {size}: {error}"
                    );
                }
            }
        }
    }
}
