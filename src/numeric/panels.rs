//! The matrix product that all kernels share. A matrix is cut into *panels*, which are strips of as many
//! rows as two SIMD registers hold. Each panel is stored column after column.

use super::simd::{Real, lane_count};
use super::vectors::{Aligned, Vectors};
use pulp::{Arch, Simd, WithSimd};

pub fn panel_height<T: Real>(arch: Arch) -> usize {
    2 * lane_count::<T>(arch)
}

/// Vectors that start `stride` apart in `values`.
pub struct Strided<V> {
    pub values: V,
    pub stride: usize,
}

/// `sums[n] += panel · inputs[n]` for `N` inputs, held in registers throughout.
#[inline(always)]
pub fn tile<S: Simd, T: Real, const N: usize>(
    simd: S,
    panel: &[T],
    inputs: &[T],
    stride: usize,
    mut sums: [[T::Register<S>; 2]; N],
) -> [[T::Register<S>; 2]; N] {
    let (columns, _) = T::registers::<S>(panel).as_chunks::<2>();
    let mut rows = [&inputs[..columns.len()]; N];
    for (n, row) in rows.iter_mut().enumerate() {
        *row = &inputs[n * stride..][..columns.len()];
    }
    // With one index into slices of equal length, the compiler can drop the bounds checks.
    for column in 0..columns.len() {
        let [upper, lower] = columns[column];
        for n in 0..N {
            let factor = T::splat(simd, rows[n][column]);
            T::add_product(simd, &mut sums[n][0], upper, factor);
            T::add_product(simd, &mut sums[n][1], lower, factor);
        }
    }
    sums
}

/// `outputs[n] += panel · inputs[n]` for `n < count`. No result depends on `count`.
pub fn accumulate<T: Real>(
    arch: Arch,
    panel: &[T],
    inputs: Strided<&[T]>,
    outputs: Strided<&mut [T]>,
    count: usize,
) {
    arch.dispatch(Product { panel, inputs, outputs, count });
}

struct Product<'a, T> {
    panel: &'a [T],
    inputs: Strided<&'a [T]>,
    outputs: Strided<&'a mut [T]>,
    count: usize,
}

impl<T: Real> Product<'_, T> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(&mut self, simd: S, first: usize) -> usize {
        let stride = self.outputs.stride;
        let mut sums = [[T::splat(simd, T::default()); 2]; N];
        for (n, sum) in sums.iter_mut().enumerate() {
            let output = T::registers::<S>(&self.outputs.values[(first + n) * stride..]);
            *sum = [output[0], output[1]];
        }
        let inputs = &self.inputs.values[first * self.inputs.stride..];
        let sums = tile::<S, T, N>(simd, self.panel, inputs, self.inputs.stride, sums);
        for (n, sum) in sums.iter().enumerate() {
            let output = T::registers_mut::<S>(&mut self.outputs.values[(first + n) * stride..]);
            [output[0], output[1]] = *sum;
        }
        N
    }
}

impl<T: Real> WithSimd for Product<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut done = 0;
        while done < self.count {
            done += match self.count - done {
                10.. if S::REGISTER_COUNT >= 32 => self.run::<S, 10>(simd, done),
                7 if S::REGISTER_COUNT >= 32 => self.run::<S, 7>(simd, done),
                8 | 7 | 4 => self.run::<S, 4>(simd, done),
                6.. => self.run::<S, 6>(simd, done),
                5 => self.run::<S, 5>(simd, done),
                3 => self.run::<S, 3>(simd, done),
                2 => self.run::<S, 2>(simd, done),
                _ => self.run::<S, 1>(simd, done),
            };
        }
    }
}

/// A constant matrix, laid out for products with a few vectors at a time.
pub struct Panels<T> {
    arch: Arch,
    columns: usize,
    values: Aligned<T>,
}

impl<T: Real> Panels<T> {
    pub fn new(arch: Arch, rows: usize, columns: usize, entry: impl Fn(usize, usize) -> T) -> Self {
        let height = panel_height::<T>(arch);
        let mut values = Aligned::zeros(rows.next_multiple_of(height) * columns);
        for row in 0..rows {
            let panel = &mut values[row / height * height * columns..];
            for column in 0..columns {
                panel[column * height + row % height] = entry(row, column);
            }
        }
        Self { arch, columns, values }
    }

    /// Replaces a column. `values` must have the padding of [`Vectors`].
    pub fn set_column(&mut self, column: usize, values: &[T]) {
        let height = panel_height::<T>(self.arch);
        for (panel, values) in
            self.values.chunks_mut(height * self.columns).zip(values.chunks(height))
        {
            panel[column * height..][..height].copy_from_slice(values);
        }
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// `outputs[n] = self · inputs[n]` for `n < count`.
    pub fn multiply(&self, inputs: &Vectors<T>, outputs: &mut Vectors<T>, count: usize) {
        if count == 0 {
            return;
        }
        let height = panel_height::<T>(self.arch);
        let stride = outputs.stride();
        let outputs = outputs.padded_mut(count);
        outputs.fill(T::default());
        for (index, panel) in self.values.chunks(height * self.columns).enumerate() {
            let inputs = Strided { values: inputs.padded(count), stride: inputs.stride() };
            let outputs = Strided { values: &mut outputs[index * height..], stride };
            accumulate(self.arch, panel, inputs, outputs, count);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::every_arch;

    #[test]
    fn every_path_and_batch_size_equals_the_plain_product() {
        let entry = |row: usize, column: usize| ((row * 7 + column * 3) % 11) as f32 - 5.0;
        for arch in every_arch() {
            let matrix = Panels::new(arch, 37, 13, entry);
            for count in 1..=23 {
                let mut inputs = Vectors::zeros(count, 13);
                let mut outputs = Vectors::zeros(count, 37);
                outputs.padded_mut(count).fill(f32::NAN);
                for n in 0..count {
                    (0..13).for_each(|column| inputs[n][column] = entry(column, n + 1));
                }
                matrix.multiply(&inputs, &mut outputs, count);
                for (n, row) in (0..count).flat_map(|n| (0..37).map(move |row| (n, row))) {
                    let plain: f32 = (0..13).map(|c| entry(row, c) * inputs[n][c]).sum();
                    assert_eq!(outputs[n][row], plain, "{arch:?}");
                }
            }
        }
    }
}
