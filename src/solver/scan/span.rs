//! The span of some dipoles' topographies `A`, and what it explains of the window.
//!
//! It is kept as an orthonormal basis `B = AT`, which Gram–Schmidt gives. `Q = I − BBᵀ` projects it
//! out.
//!
//! A ridge `μ` is handled by giving the topography one more, imaginary sensor of its own, with the
//! value `√μ`, at which the data are zero. `B` is then the real sensors' part of an orthonormal
//! basis, and `TTᵀ = (AᵀA + diag μ)⁻¹`. The explained energy becomes that of a ridge regression on
//! the waveforms `S`: `‖Y‖² − min(‖Y − AS‖² + Σ μᵢ‖sᵢ‖²)`.

use super::source::Source;
use crate::numeric::{Vectors, add_scaled, dot, scale};
use crate::signal::Window;
use nalgebra::DMatrix;

/// If less than this squared length is left of a topography once the other dipoles are projected
/// out, it counts as lying in their span. The value was chosen to lie above the rounding errors of
/// the 32-bit lead field, which the score would otherwise divide by.
pub const IN_SPAN: f64 = 1e-5;

pub struct Span {
    pub count: usize,
    /// `μ` of each dipole.
    ridges: Vec<f64>,
    /// `B`. A topography that adds nothing leaves a zero vector.
    pub basis: Vectors<f64>,
    /// `CB`
    pub images: Vectors<f64>,
    /// `T`, upper triangular.
    pub mixing: DMatrix<f64>,
    /// `BᵀCB`
    pub inner: DMatrix<f64>,
}

/// What the dipoles leave unexplained, read as noise.
#[derive(Clone, Copy, Debug)]
pub struct Residual {
    /// `tr QCQ`
    pub energy: f64,
    pub dimensions: f64,
    /// How many independent samples it is worth: fewer than the window has, after a band-pass.
    pub samples: f64,
}

impl Residual {
    /// The energy that noise alone puts in any one direction.
    pub fn level(&self) -> f64 {
        self.energy / self.dimensions
    }
}

impl Span {
    pub fn new(rank: usize, most: usize) -> Self {
        Self {
            count: 0,
            ridges: vec![0.0; most],
            basis: Vectors::zeros(most, rank),
            images: Vectors::zeros(most, rank),
            mixing: DMatrix::zeros(most, most),
            inner: DMatrix::zeros(most, most),
        }
    }

    /// The sources must have their images.
    pub fn set<'a>(&mut self, sources: impl IntoIterator<Item = &'a Source>) {
        self.count = 0;
        sources.into_iter().for_each(|source| self.add(source, 0.0));
    }

    pub fn set_with_ridge<'a>(&mut self, sources: impl IntoIterator<Item = &'a Source>) {
        self.count = 0;
        sources.into_iter().for_each(|source| self.add(source, source.ridge));
    }

    fn add(&mut self, source: &Source, ridge: f64) {
        let new = self.count;
        self.ridges[new] = ridge;
        self.basis[new].copy_from_slice(&source.topography);
        self.images[new].copy_from_slice(&source.image);
        self.mixing.column_mut(new).fill(0.0);
        self.mixing[(new, new)] = 1.0;
        for old in 0..new {
            let overlap = self.product(old, new);
            for vectors in [&mut self.basis, &mut self.images] {
                let (old, new) = vectors.pair(old, new);
                add_scaled(new, -overlap, old);
            }
            for row in 0..=old {
                self.mixing[(row, new)] -= overlap * self.mixing[(row, old)];
            }
        }
        let rest = self.product(new, new);
        let factor = if rest > IN_SPAN * IN_SPAN { rest.sqrt().recip() } else { 0.0 };
        scale(&mut self.basis[new], factor);
        scale(&mut self.images[new], factor);
        self.mixing.column_mut(new).scale_mut(factor);
        for old in 0..=new {
            let entry = dot(&self.basis[old], &self.images[new]);
            (self.inner[(old, new)], self.inner[(new, old)]) = (entry, entry);
        }
        self.count += 1;
    }

    /// The inner product of two basis vectors, with the ridge's dimensions.
    fn product(&self, i: usize, j: usize) -> f64 {
        let added = |k: usize| self.ridges[k] * self.mixing[(k, i)] * self.mixing[(k, j)];
        dot(&self.basis[i], &self.basis[j]) + (0..=i.min(j)).map(added).sum::<f64>()
    }

    /// `tr BᵀCB`, which AP maximises.
    pub fn explained(&self) -> f64 {
        (0..self.count).map(|i| self.inner[(i, i)]).sum()
    }

    /// `‖QCQ‖² = ‖C‖² − 2‖CB‖² + ‖BᵀCB‖²`, rounded up.
    pub fn residual_norm_squared(&self, window: &Window) -> f64 {
        let images: f64 = (0..self.count).map(|i| dot(&self.images[i], &self.images[i])).sum();
        let inner = self.inner.view((0, 0), (self.count, self.count)).norm_squared();
        (window.norm_squared() - 2.0 * images + inner).max(0.0) + 1e-13 * window.norm_squared()
    }

    /// For noise of `m` dimensions and `ν` samples, `‖R‖² / (tr R)² = (m + ν + 1) / (mν + 2)`,
    /// which is solved for `ν`. Noise that is not white in space also counts as fewer samples.
    pub fn residual(&self, window: &Window) -> Residual {
        let energy = (window.energy() - self.explained()).max(1e-12 * window.energy());
        let dimensions = self.basis.dimension().saturating_sub(self.count).max(1) as f64;
        let ratio = self.residual_norm_squared(window) / (energy * energy);
        let samples = (dimensions + 1.0 - 2.0 * ratio) / (ratio * dimensions - 1.0).max(1e-9);
        Residual { energy, dimensions, samples: samples.max(1.0).min(window.count() as f64) }
    }

    /// The most that `xT` can be off in length, if each `xⱼ` is off by at most `error(j)`.
    pub fn amplification(&self, error: impl Fn(usize) -> f64) -> f64 {
        let column = |k: usize| (0..=k).map(|j| self.mixing[(j, k)].abs() * error(j)).sum::<f64>();
        (0..self.count).map(|k| column(k).powi(2)).sum::<f64>().sqrt()
    }

    /// Entry `(i, j)` of `(AᵀA)⁻¹`.
    pub fn inverse_gram(&self, i: usize, j: usize) -> f64 {
        (0..self.count).map(|k| self.mixing[(i, k)] * self.mixing[(j, k)]).sum()
    }

    /// Entry `(i, j)` of `SSᵀ`, for the waveforms `S = A⁺Y`.
    pub fn power(&self, i: usize, j: usize) -> f64 {
        let row = |k: usize| {
            (0..self.count).map(|l| self.inner[(k, l)] * self.mixing[(j, l)]).sum::<f64>()
        };
        (0..self.count).map(|k| self.mixing[(i, k)] * row(k)).sum()
    }

    /// The energy that only this dipole explains.
    pub fn unique_energy(&self, index: usize) -> f64 {
        self.power(index, index) / self.inverse_gram(index, index).max(f64::MIN_POSITIVE)
    }

    /// Row `index` of `A⁺`.
    pub fn unmixer(&self, index: usize, row: &mut [f64]) {
        row.fill(0.0);
        (0..self.count).for_each(|k| add_scaled(row, self.mixing[(index, k)], &self.basis[k]));
    }
}
