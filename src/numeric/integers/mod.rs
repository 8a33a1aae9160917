//! Products of constant columns in 8-bit integers with vectors in 16-bit ones. Reading the columns is
//! most of the work, and they take a quarter of the memory of single precision.
//!
//! A vector is scaled to a length of [`UNIT`], and no value of a column exceeds 127. By the
//! Cauchy–Schwarz inequality, 32-bit sums then cannot overflow for columns of up to 200,000 values.

#[cfg(target_arch = "x86_64")]
mod x86;

use crate::numeric::vectors::Vectors;
use pulp::Arch;

/// The length of a vector in integers, which is the largest that 16 bits hold.
const UNIT: f32 = i16::MAX as f32;
/// A *panel* is a group of this many columns that are stored together. Their 32-bit sums fill two
/// AVX-512 registers.
pub const PANEL: usize = 32;

/// The nearest integer. Adding the shift leaves it in the low bits, without a call into the math library.
#[inline(always)]
fn nearest(value: f32) -> i16 {
    const SHIFT: f32 = 1.5 * (1 << 23) as f32;
    (value.clamp(-UNIT, UNIT) + SHIFT).to_bits() as i16
}

/// Rounds a column so that its largest value becomes ±127, and returns what an integer step stands for.
pub fn round_column(rounded: &mut [i8], values: &[f32]) -> f32 {
    // The bits of positive floats sort as the floats do, and integers are compared several at a time.
    let largest = values.iter().fold(0, |most, value| value.abs().to_bits().max(most));
    let step = (f32::from_bits(largest) / f32::from(i8::MAX)).max(f32::MIN_POSITIVE);
    let per_step = step.recip();
    rounded.iter_mut().zip(values).for_each(|(to, value)| *to = nearest(value * per_step) as i8);
    step
}

/// Two successive values of each column of a panel. It fills one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Pairs([[i8; 2]; PANEL]);

/// Constant columns, in panels that may each have their own number of values.
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code, reason = "there is one path"))]
pub struct IntegerPanels {
    arch: Arch,
    /// Whether to multiply and add in one instruction where there is one. Tests also try without.
    fuses: bool,
    pairs: Vec<Pairs>,
    /// For each panel, how many of `pairs` it has and what an integer step stands for in each column.
    panels: Vec<(usize, [f32; PANEL])>,
}

impl IntegerPanels {
    /// With room for panels whose lengths add up to `length`.
    pub fn new(arch: Arch, length: usize) -> Self {
        Self { arch, fuses: true, pairs: Vec::with_capacity(length / 2), panels: Vec::new() }
    }

    /// Adds a panel of up to [`PANEL`] columns, all of the same even length, each with its step.
    pub fn push<'a>(&mut self, columns: impl Iterator<Item = (&'a [i8], f32)>) {
        let (start, mut steps) = (self.pairs.len(), [0.0; PANEL]);
        for (index, (column, step)) in columns.enumerate() {
            self.pairs.resize(start + column.len() / 2, Pairs::default());
            let pairs = self.pairs[start..].iter_mut().zip(column.as_chunks().0);
            pairs.for_each(|(to, pair)| to.0[index] = *pair);
            steps[index] = step;
        }
        self.panels.push((self.pairs.len() - start, steps));
    }

    /// How many integers it holds.
    pub fn values(&self) -> usize {
        self.pairs.len() * 2 * PANEL
    }

    /// Writes each vector's products with all columns to its target among `outputs`, from `first_row` on.
    pub fn multiply(&self, vectors: &RoundedVectors, outputs: &mut Vectors<f32>, first_row: usize) {
        let product = Product { panels: self, vectors, outputs, first_row };
        #[cfg(target_arch = "x86_64")]
        x86::multiply(self.arch, self.fuses, product);
        #[cfg(not(target_arch = "x86_64"))]
        product.run(Portable);
    }
}

/// Describes one vector in integers. It stands for an input vector or, if `is_rest`, for the error
/// that rounding that vector left.
#[derive(Clone, Copy)]
struct Part {
    /// What an integer step stands for.
    step: f32,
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
    /// With room for `count` vectors of up to `length` values.
    pub fn new(count: usize, length: usize) -> Self {
        let stride = length.next_multiple_of(2);
        let (values, parts) = (vec![0; 2 * count * stride], Vec::with_capacity(2 * count));
        Self { values, stride, parts, rest: vec![0.0; length] }
    }

    pub fn clear(&mut self) {
        self.parts.clear();
    }

    /// Adds a vector whose products go to the output `target`, and returns the length of its rounding
    /// error. If `is_precise`, that error is multiplied as a second vector and added back, which doubles
    /// the work.
    #[inline(always)]
    pub fn push(&mut self, vector: &[f32], target: usize, is_precise: bool) -> f32 {
        let rest = &mut self.rest[..vector.len()];
        rest.copy_from_slice(vector);
        let mut left = length(rest);
        for is_rest in [false, true].into_iter().take(1 + usize::from(is_precise)) {
            let step = (left / UNIT).max(f32::MIN_POSITIVE);
            let rounded = &mut self.values[self.parts.len() * self.stride..];
            let per_step = step.recip();
            for (rest, rounded) in rest.iter_mut().zip(rounded) {
                *rounded = nearest(*rest * per_step);
                *rest -= step * f32::from(*rounded);
            }
            self.parts.push(Part { step, target, is_rest });
            left = length(rest);
        }
        left
    }
}

/// In double precision, where no square overflows or vanishes.
#[inline(always)]
fn length(vector: &[f32]) -> f32 {
    // Independent partial sums let the processor overlap the additions.
    let (mut squares, (whole, rest)) = ([0.0; 16], vector.as_chunks::<16>());
    let square = |&value: &f32| f64::from(value).powi(2);
    for values in whole {
        squares.iter_mut().zip(values).for_each(|(sum, value)| *sum += square(value));
    }
    (squares.iter().sum::<f64>() + rest.iter().map(square).sum::<f64>()).sqrt() as f32
}

/// The instructions that the product needs, which `pulp` does not have for every processor.
trait MultiplyAdd: Copy {
    /// How many columns one register serves.
    const LANES: usize;
    /// The most vectors whose sums for two registers of columns stay in registers.
    const MOST_VECTORS: usize;
    /// Two 16-bit values of each column.
    type Columns: Copy;
    type Sums: Copy + pulp::bytemuck::Pod;
    /// Loads the first `LANES` pairs.
    fn widen(self, pairs: &[[i8; 2]]) -> Self::Columns;
    /// Adds each column's `pair[0] · column[0] + pair[1] · column[1]` to its sum.
    fn add(self, sums: Self::Sums, columns: Self::Columns, pair: [i16; 2]) -> Self::Sums;
    /// Writes `step · steps · sums` to the first `LANES` outputs, or adds it to them.
    fn store(self, outputs: &mut [f32], sums: Self::Sums, steps: &[f32], step: f32, adds: bool);
}

/// Plain code for all other processors, NEON's among them. Vectorising it is left to the compiler.
#[derive(Clone, Copy)]
struct Portable;

impl MultiplyAdd for Portable {
    const LANES: usize = 8;
    const MOST_VECTORS: usize = 4;
    type Columns = [[i16; 8]; 2];
    type Sums = [i32; 8];

    #[inline(always)]
    fn widen(self, pairs: &[[i8; 2]]) -> Self::Columns {
        [0, 1].map(|half| std::array::from_fn(|lane| pairs[lane][half].into()))
    }

    #[inline(always)]
    fn add(self, sums: Self::Sums, columns: Self::Columns, pair: [i16; 2]) -> Self::Sums {
        std::array::from_fn(|lane| {
            let product = |n: usize| i32::from(columns[n][lane]).wrapping_mul(pair[n].into());
            sums[lane].wrapping_add(product(0)).wrapping_add(product(1))
        })
    }

    #[inline(always)]
    fn store(self, outputs: &mut [f32], sums: Self::Sums, steps: &[f32], step: f32, adds: bool) {
        for ((output, sum), steps) in outputs.iter_mut().zip(sums).zip(steps) {
            *output = if adds { *output } else { 0.0 } + step * (steps * sum as f32);
        }
    }
}

struct Product<'a> {
    panels: &'a IntegerPanels,
    vectors: &'a RoundedVectors,
    outputs: &'a mut Vectors<f32>,
    first_row: usize,
}

impl Product<'_> {
    #[inline(always)]
    fn run<M: MultiplyAdd>(mut self, simd: M) {
        let (mut rest, count) = (&self.panels.pairs[..], self.vectors.parts.len());
        // The vectors are divided evenly into as few groups as fit the registers.
        let group = count.div_ceil(count.div_ceil(M::MOST_VECTORS).max(1)).max(1);
        for (index, &(size, _)) in self.panels.panels.iter().enumerate() {
            let panel;
            (panel, rest) = rest.split_at(size);
            let mut first = 0;
            while first < count {
                match group.min(count - first).min(M::MOST_VECTORS) {
                    1 => self.multiply::<M, 1>(simd, panel, index, first),
                    2 => self.multiply::<M, 2>(simd, panel, index, first),
                    3 => self.multiply::<M, 3>(simd, panel, index, first),
                    4 => self.multiply::<M, 4>(simd, panel, index, first),
                    5 => self.multiply::<M, 5>(simd, panel, index, first),
                    6 => self.multiply::<M, 6>(simd, panel, index, first),
                    7 => self.multiply::<M, 7>(simd, panel, index, first),
                    _ => self.multiply::<M, 8>(simd, panel, index, first),
                }
                first += group;
            }
        }
    }

    /// Multiplies the panel of this `index` with `N` parts from `first` on.
    #[inline(always)]
    fn multiply<M: MultiplyAdd, const N: usize>(
        &mut self,
        simd: M,
        panel: &[Pairs],
        index: usize,
        first: usize,
    ) {
        let RoundedVectors { values, stride, parts, .. } = self.vectors;
        let mut vectors: [&[[i16; 2]]; N] = [&[]; N];
        for n in 0..N {
            vectors[n] = &values[(first + n) * stride..].as_chunks().0[..panel.len()];
        }
        let width = 2 * M::LANES;
        for start in (0..PANEL / width).map(|strip| strip * width) {
            let mut sums: [[M::Sums; 2]; N] = [[pulp::bytemuck::Zeroable::zeroed(); 2]; N];
            for at in 0..panel.len() {
                let pairs = &panel[at].0[start..][..width];
                let columns = [simd.widen(pairs), simd.widen(&pairs[M::LANES..])];
                for n in 0..N {
                    sums[n][0] = simd.add(sums[n][0], columns[0], vectors[n][at]);
                    sums[n][1] = simd.add(sums[n][1], columns[1], vectors[n][at]);
                }
            }
            let steps = &self.panels.panels[index].1[start..][..width];
            for n in 0..N {
                let Part { step, target, is_rest } = parts[first + n];
                let outputs = &mut self.outputs[target][self.first_row + index * PANEL + start..];
                for (half, at) in [0, M::LANES].into_iter().enumerate() {
                    simd.store(&mut outputs[at..], sums[n][half], &steps[at..], step, is_rest);
                }
            }
        }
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
            [(2, 1, false), (64, 7, true), (300, 9, false), (300, 16, false), (2048, 11, true)]
        {
            let (columns, vectors) = (unit_vectors(length, 37), unit_vectors(length, count));
            let mut rounded = vec![0; columns.len()];
            let pairs = rounded.chunks_mut(length).zip(columns.as_slice().chunks(length));
            let steps = Vec::from_iter(pairs.map(|(to, column)| round_column(to, column)));
            let kept = DMatrix::from_fn(length, 37, |row, n| {
                f64::from(rounded[n * length + row]) * f64::from(steps[n])
            });
            for (lost, &step) in (&kept - columns.cast::<f64>()).column_iter().zip(&steps) {
                assert!(lost.amax() <= 0.501 * f64::from(step));
            }
            let paths = every_arch().into_iter().flat_map(|arch| [(arch, false), (arch, true)]);
            for ((arch, fuses), size) in
                paths.flat_map(|path| [0.0, 1e-20, 1.0, 1e20].map(|size| (path, size)))
            {
                let mut panels = IntegerPanels { fuses, ..IntegerPanels::new(arch, 0) };
                for (panel, steps) in rounded.chunks(PANEL * length).zip(steps.chunks(PANEL)) {
                    panels.push(panel.chunks(length).zip(steps.iter().copied()));
                }
                let (mut inputs, mut outputs) =
                    (Vectors::zeros(count, length), Vectors::zeros(count, 2 * PANEL));
                (0..count)
                    .for_each(|n| inputs[n].copy_from_slice((vectors.column(n) * size).as_slice()));
                outputs.padded_mut(count).fill(f32::NAN);
                let mut batch = RoundedVectors::new(count, length);
                let errors = Vec::from_iter(
                    (0..count).map(|n| batch.push(&inputs[n], count - 1 - n, is_precise)),
                );
                // Each value is off by at most half an integer step.
                let share = 0.51 * (length as f32).sqrt() / UNIT;
                let most = size * share.powi(1 + i32::from(is_precise));
                assert!(errors.iter().all(|&error| error <= most));
                panels.multiply(&batch, &mut outputs, 0);
                let plain = kept.tr_mul(&(&vectors * size).cast::<f64>());
                for (n, column) in (0..count).flat_map(|n| (0..37).map(move |column| (n, column))) {
                    let error = f64::from(outputs[count - 1 - n][column]) - plain[(column, n)];
                    assert!(
                        error.abs()
                            <= kept.column(column).norm()
                                * f64::from(errors[n] + 4.0 * f32::EPSILON * size),
                        "{arch:?}, {length}, {size}: {error}"
                    );
                }
            }
        }
    }
}
