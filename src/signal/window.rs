//! The newest whitened samples `Y`, and products with their covariance `C = YYᵀ`.
//!
//! A long window keeps `C` itself up to date. One that is short beside the number of channels
//! multiplies with the samples instead, which is cheaper. The solver sees no difference.

use super::covariance::SlidingCovariance;
pub use super::sliding::History;
use crate::numeric::{Real, Vectors, add_outer_products, convert, dot, for_each_product};
use pulp::Arch;
use std::array::from_fn;
use std::ops::Range;

/// With at least this many dimensions for each sample, `C` is not kept. `Y(Yᵀx)` takes fewer
/// operations than `Cx` from 2 on, and 3 was chosen to leave a margin. It affects the speed alone.
const DIMENSIONS_PER_SAMPLE: usize = 3;

enum Sums {
    Covariance(Box<SlidingCovariance>),
    /// `YᵀY` of a window that is short beside its dimension, where `Y(Yᵀx)` is cheaper than `Cx`.
    /// A sample's row and column are its number modulo the window's length.
    Gram {
        matrix: Vectors<f64>,
        samples: Range<u64>,
    },
}

/// A sliding window. A push only stores its sample. The sums catch up in [`Window::settle`], so a
/// skipped solve costs nothing.
pub struct Window {
    length: usize,
    span: Range<u64>,
    samples: History<f64>,
    energies: Vec<f64>,
    sums: Sums,
    energy: f64,
    norm_squared: f64,
}

impl Window {
    pub fn new(arch: Arch, dimension: usize, length: usize) -> Self {
        Self {
            length,
            span: 0..0,
            samples: History::new(length + length / 2 + 1, dimension),
            energies: vec![0.0; length],
            sums: if DIMENSIONS_PER_SAMPLE * length > dimension {
                Sums::Covariance(Box::new(SlidingCovariance::new(arch, dimension)))
            } else {
                Sums::Gram { matrix: Vectors::zeros(length, length), samples: 0..0 }
            },
            energy: 0.0,
            norm_squared: 0.0,
        }
    }

    /// The sample must be finite.
    pub fn push<T: Real>(&mut self, sample: &[T]) {
        let stored = &mut self.samples[self.span.end];
        convert(stored, sample);
        self.energies[(self.span.end % self.length as u64) as usize] = dot(stored, stored);
        self.span.end += 1;
        self.span.start = self.span.start.max(self.span.end.saturating_sub(self.length as u64));
    }

    pub fn clear(&mut self) {
        self.span.start = self.span.end;
        self.energies.fill(0.0);
    }

    /// Brings the energy, the norm and the products up to date with the samples.
    pub fn settle(&mut self) {
        self.energy = self.energies.iter().sum();
        self.norm_squared = match &mut self.sums {
            Sums::Covariance(covariance) => {
                covariance.slide(&self.samples, self.span.clone(), self.energy);
                covariance.norm_squared()
            }
            Sums::Gram { matrix, samples } => {
                let old = std::mem::replace(samples, self.span.clone());
                slide_gram(matrix, &self.samples, old, self.span.clone());
                let entries = matrix.padded(self.length);
                dot(entries, entries)
            }
        };
    }

    pub fn span(&self) -> Range<u64> {
        self.span.clone()
    }

    /// How many samples it holds now.
    pub fn count(&self) -> usize {
        (self.span.end - self.span.start) as usize
    }

    pub fn dimension(&self) -> usize {
        self.samples[0].len()
    }

    /// Whether it holds `C` itself. If not, products go through the samples.
    pub fn keeps_covariance(&self) -> bool {
        matches!(self.sums, Sums::Covariance(_))
    }

    pub fn samples(&self) -> &History<f64> {
        &self.samples
    }

    /// A copy of `Y`, with a column per sample.
    #[cfg(any(test, feature = "python"))]
    pub fn to_matrix(&self) -> nalgebra::DMatrix<f64> {
        let values = self.span().flat_map(|at| self.samples[at].iter().copied());
        nalgebra::DMatrix::from_iterator(self.dimension(), self.count(), values)
    }

    /// The sample with the most energy, of a window that is not empty.
    pub fn strongest(&self) -> u64 {
        let energy = |at: &u64| self.energies[(at % self.length as u64) as usize];
        self.span().max_by(|a, b| energy(a).total_cmp(&energy(b))).unwrap_or(0)
    }

    /// `tr C`
    pub fn energy(&self) -> f64 {
        self.energy
    }

    /// `‖C‖²`, the sum of its squared entries.
    pub fn norm_squared(&self) -> f64 {
        self.norm_squared
    }

    /// `outputs[n] = C · inputs[n]`
    pub fn apply(&mut self, inputs: &Vectors<f64>, outputs: &mut Vectors<f64>, count: usize) {
        self.apply_half(inputs, outputs, count);
        for (n, input) in inputs.padded(count).chunks(inputs.stride()).enumerate() {
            match &mut self.sums {
                Sums::Covariance(covariance) => covariance.add_other_half(input, &mut outputs[n]),
                Sums::Gram { .. } => outputs[n].iter_mut().for_each(|value| *value *= 2.0),
            }
        }
    }

    /// `outputs[n] = H · inputs[n]` for an `H` with `C = H + Hᵀ`, which is enough for `xᵀCy`.
    pub fn apply_half(&self, inputs: &Vectors<f64>, outputs: &mut Vectors<f64>, count: usize) {
        outputs.padded_mut(count).fill(0.0);
        match &self.sums {
            _ if count == 0 => {}
            Sums::Covariance(covariance) => covariance.add_half(inputs, outputs, count),
            Sums::Gram { .. } => {
                for start in self.span().step_by(4) {
                    let samples = from_fn(|n| self.samples.with_padding(start + n as u64));
                    let factors =
                        from_fn(|n| if start + (n as u64) < self.span.end { 0.5 } else { 0.0 });
                    add_outer_products(inputs, samples, factors, outputs, count);
                }
            }
        }
    }

    /// `‖C − YYᵀ‖ / ‖YYᵀ‖` against a sum made afresh.
    #[cfg(test)]
    pub fn drift(&mut self) -> f64 {
        use nalgebra::DMatrix;
        self.settle();
        let size = self.dimension();
        let samples = self.to_matrix();
        let fresh = &samples * samples.transpose();
        let (mut units, mut columns) = (Vectors::zeros(size, size), Vectors::zeros(size, size));
        (0..size).for_each(|n| units[n][n] = 1.0);
        self.apply(&units, &mut columns, size);
        assert!((self.norm_squared / fresh.norm_squared() - 1.0).abs() < 1e-9);
        assert!((self.energy / fresh.trace() - 1.0).abs() < 1e-9);
        (DMatrix::from_fn(size, size, |row, column| columns[column][row]) - &fresh).norm()
            / fresh.norm()
    }
}

/// Brings `YᵀY` from the samples `old` to the samples `new`. Rows without a sample are zero.
fn slide_gram(matrix: &mut Vectors<f64>, samples: &History<f64>, old: Range<u64>, new: Range<u64>) {
    let length = matrix.count();
    let slot = |at: u64| (at % length as u64) as usize;
    for gone in (old.start..old.end.min(new.start)).map(slot) {
        matrix[gone].fill(0.0);
        (0..length).for_each(|row| matrix[row][gone] = 0.0);
    }
    for first in (old.end.max(new.start)..new.end).step_by(3) {
        let end = new.end.min(first + 3);
        let added = [0, 1, 2].map(|n| &samples[first + n]);
        let earlier = |n: usize| &samples[new.start + n as u64];
        let (added, count) = (&added[..(end - first) as usize], (end - new.start) as usize);
        for_each_product(added, count, earlier, |n, products| {
            let column = slot(new.start + n as u64);
            for (row, product) in (first..end).map(slot).zip(products) {
                (matrix[row][column], matrix[column][row]) = (product, product);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::every_arch;
    use crate::testing::{gaussian, seeded, seeded_cases};
    use proptest::prelude::*;
    use rand::RngExt;

    proptest! {
        #![proptest_config(seeded_cases(40))]

        #[test]
        fn the_sliding_covariance_equals_a_fresh_sum(
            seed: u64, (size, length) in (1..50usize, 1..120usize).boxed().prop_union((40..70usize, 1..14usize).boxed()), hop in 1..40usize,
        ) {
            for arch in every_arch() {
                let mut rng = seeded(seed);
                let mut window = Window::new(arch, size, length);
                for _ in 0..150 {
                    if rng.random_bool(0.01) {
                        window.clear();
                    }
                    // Now and then a skipped solve, or an artifact a billion times the signal.
                    let count = if rng.random_bool(0.05) { 3 * hop } else { hop };
                    let gain = if rng.random_bool(0.02) { 1e9 } else { 1.0 };
                    (0..count).for_each(|_| window.push((gaussian(&mut rng, size, 1) * gain).as_slice()));
                    prop_assert!(window.drift() < 1e-12, "{arch:?}");
                }
            }
        }
    }
}
