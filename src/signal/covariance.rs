//! The covariance `C = Σ yyᵀ` of a sliding window, updated by adding the new samples and
//! subtracting the old.
//!
//! Since `C` is symmetric, only its lower half `H` is stored, with `C = H + Hᵀ`. The half is cut
//! into *panels* of a few rows, as many as the processor's vector registers work on at once.

use super::sliding::{History, SlidingSum};
use crate::numeric::{Aligned, Strided, Vectors, accumulate, dot, panel_height, scale};
use pulp::{Arch, Simd, WithSimd};
use std::ops::Range;

/// How many samples are added in one pass over the matrix. It affects the speed alone, and was
/// chosen as a trade: more samples mean fewer passes, but must still fit the processor's cache.
const BATCH: usize = 56;

pub struct SlidingCovariance {
    arch: Arch,
    size: usize,
    /// Panel `p` has the rows from `p · height` on, as far as their diagonal block, which is halved.
    panels: SlidingSum<f64>,
    batch: Batch,
    /// One register per column, for `Hᵀx`.
    column_sums: Aligned<f64>,
}

/// The samples being added, arranged for the product.
struct Batch {
    /// Which samples, and with which sign.
    held: [(u64, f64); BATCH],
    count: usize,
    /// `by_row[row · BATCH + sample]`
    by_row: Aligned<f64>,
    panel: Aligned<f64>,
}

impl SlidingCovariance {
    pub fn new(arch: Arch, size: usize) -> Self {
        let height = panel_height::<f64>(arch);
        let sizes = (1..=size.div_ceil(height)).map(|panel| height * size.min(panel * height));
        let batch = Batch {
            held: [(0, 0.0); BATCH],
            count: 0,
            by_row: Aligned::zeros(size * BATCH),
            panel: Aligned::zeros(height * BATCH),
        };
        let column_sums = Aligned::zeros(size * height / 2);
        Self { arch, size, panels: SlidingSum::new(sizes), batch, column_sums }
    }

    pub fn slide(&mut self, samples: &History<f64>, span: Range<u64>, energy: f64) {
        self.panels.slide(span, energy, |index, panel, plus, minus| {
            let mut signed = plus.map(|at| (at, 1.0)).chain(minus.map(|at| (at, -1.0))).peekable();
            while signed.peek().is_some() {
                self.batch.load(samples, signed.by_ref().take(BATCH));
                self.batch.add_to(self.arch, samples, index, panel);
            }
        });
    }

    /// `‖C‖²`, the sum of its squared entries.
    pub fn norm_squared(&self) -> f64 {
        let height = panel_height::<f64>(self.arch);
        let panels = self.panels.parts().iter().enumerate();
        panels
            .map(|(index, panel)| {
                let (below, diagonal) = panel.split_at(index * height * height);
                2.0 * dot(below, below) + 4.0 * dot(diagonal, diagonal)
            })
            .sum()
    }

    /// `outputs[n] += H · inputs[n]`
    pub fn add_half(&self, inputs: &Vectors<f64>, outputs: &mut Vectors<f64>, count: usize) {
        let (height, stride) = (panel_height::<f64>(self.arch), outputs.stride());
        for (index, panel) in self.panels.parts().iter().enumerate() {
            let inputs = Strided { values: inputs.padded(count), stride };
            let values = &mut outputs.padded_mut(count)[index * height..];
            accumulate(self.arch, panel, inputs, Strided { values, stride }, count);
        }
    }

    /// `output += Hᵀ · input`, for an input with its padding.
    pub fn add_other_half(&mut self, input: &[f64], output: &mut [f64]) {
        self.column_sums.fill(0.0);
        let (panels, sums) = (self.panels.parts(), &mut *self.column_sums);
        self.arch.dispatch(Transposed { panels, input, sums, output: &mut output[..self.size] });
    }
}

impl Batch {
    fn load(&mut self, samples: &History<f64>, signed: impl Iterator<Item = (u64, f64)>) {
        let known = std::mem::take(&mut self.count);
        for (column, entry) in signed.enumerate() {
            // Each panel asks for the same samples in turn.
            if column >= known || self.held[column] != entry {
                let slots = self.by_row.chunks_exact_mut(BATCH);
                slots.zip(&samples[entry.0]).for_each(|(slot, value)| slot[column] = *value);
                self.held[column] = entry;
            }
            self.count += 1;
        }
    }

    fn add_to(&mut self, arch: Arch, samples: &History<f64>, index: usize, sums: &mut [f64]) {
        let height = panel_height::<f64>(arch);
        let first = index * height;
        let panel = &mut self.panel[..self.count * height];
        panel.fill(0.0);
        for (column, &(at, sign)) in panel.chunks_exact_mut(height).zip(&self.held) {
            column.iter_mut().zip(&samples[at][first..]).for_each(|(to, from)| *to = sign * from);
        }
        let (below, diagonal) = sums.split_at_mut(first * height);
        for (from, values) in [(0, below), (first, diagonal)] {
            let count = values.len() / height;
            let inputs = Strided { values: &self.by_row[from * BATCH..], stride: BATCH };
            accumulate(arch, panel, inputs, Strided { values, stride: height }, count);
            scale(panel, 0.5);
        }
    }
}

struct Transposed<'a> {
    panels: &'a [Aligned<f64>],
    input: &'a [f64],
    sums: &'a mut [f64],
    output: &'a mut [f64],
}

impl WithSimd for Transposed<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let sums = S::as_mut_simd_f64s(self.sums).0;
        let input = S::as_simd_f64s(self.input).0.as_chunks::<2>().0;
        for (panel, &[upper, lower]) in self.panels.iter().zip(input) {
            let columns = S::as_simd_f64s(panel).0.as_chunks::<2>().0;
            for (sum, column) in sums.iter_mut().zip(columns) {
                let half = simd.mul_add_e_f64s(column[0], upper, *sum);
                *sum = simd.mul_add_e_f64s(column[1], lower, half);
            }
        }
        for (output, sum) in self.output.iter_mut().zip(sums) {
            *output += simd.reduce_sum_f64s(*sum);
        }
    }
}
