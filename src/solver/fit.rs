//! The result of a fit, in physical units.

use super::refine::{GaussNewton, confidence_regions};
use super::scan::{Source, SourceSpace, Span};
use crate::model::Vec3;
use crate::numeric::{Vectors, add_scaled, dot, scale};
use crate::signal::Window;
use nalgebra::Matrix3;
use std::f64::consts::PI;

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub position: Vec3,
    /// A unit vector: the normal for a fixed source, else the moment at the window's strongest sample.
    pub orientation: Vec3,
    /// The RMS moment in A·m.
    pub amplitude: f64,
    /// `S` of the 95 % region `δᵀS⁻¹δ ≤ 1`. `None` where positions are tied to the grid.
    pub region: Option<Matrix3<f64>>,
    /// The energy of its whitened field, over what the residual has in one direction of sensor
    /// space. It is a ratio of signal to noise in power, and about 1 for a dipole that was put
    /// anywhere in white noise.
    pub strength: f64,
    /// How far the dipole stands out from what the fit leaves unexplained. It is the energy that
    /// only this dipole explains, over that of a typical principal component of the residual `R`,
    /// `‖R‖² / tr R`. Ongoing brain activity has a few strong components, so against it the
    /// prominence is far lower than the strength.
    pub prominence: f64,
}

impl Estimate {
    /// The volume of its 95 % region, or NaN if it has none.
    pub fn volume(&self) -> f64 {
        self.region.map_or(f64::NAN, |region| 4.0 / 3.0 * PI * region.determinant().max(0.0).sqrt())
    }
}

pub struct Fit {
    pub dipoles: Vec<Estimate>,
    /// The share of the window's energy that the dipoles explain; NaN if it has none.
    pub gof_percent: f64,
    pub iterations: usize,
    /// Where a cold start put the dipoles before the first pass.
    pub greedy_positions: Vec<Vec3>,
    /// Each dipole's whitened field, of unit length, for a moment along its orientation.
    pub topographies: Vectors<f64>,
    /// Each dipole's moment in A·m is the product of its vector here and a whitened sample.
    pub unmixers: Vectors<f64>,
}

impl Fit {
    pub(super) fn new(rank: usize, most: usize) -> Self {
        Self {
            dipoles: Vec::with_capacity(most),
            gof_percent: f64::NAN,
            iterations: 0,
            greedy_positions: Vec::with_capacity(most),
            topographies: Vectors::zeros(most, rank),
            unmixers: Vectors::zeros(most, rank),
        }
    }

    /// Writes the part of a whitened sample that the dipoles explain.
    pub fn predict(&self, sample: &[f64], fitted: &mut [f64]) {
        fitted.fill(0.0);
        for index in 0..self.dipoles.len() {
            let (topography, unmixer) = (&self.topographies[index], &self.unmixers[index]);
            let size = dot(unmixer, sample) / dot(unmixer, topography).max(f64::MIN_POSITIVE);
            add_scaled(fitted, size, topography);
        }
    }

    pub(super) fn clear(&mut self) {
        self.dipoles.clear();
        self.greedy_positions.clear();
        (self.gof_percent, self.iterations) = (f64::NAN, 0);
    }

    /// `span` is that of the sources, under the covariance of `window`.
    pub(super) fn describe(
        &mut self,
        space: &SourceSpace,
        window: &Window,
        span: &Span,
        sources: &[Source],
        mut gauss_newton: Option<&mut GaussNewton>,
    ) {
        let residual = span.residual(window);
        let background = span.residual_norm_squared(window) / residual.energy;
        let strongest = &window.samples()[window.strongest()];
        self.gof_percent = (100.0 * span.explained() / window.energy()).clamp(0.0, 100.0);
        for (index, source) in sources.iter().enumerate() {
            let (position, moment) = match &mut gauss_newton {
                Some(gauss_newton) => {
                    (gauss_newton.position(space, source), gauss_newton.moment(space, source))
                }
                None => {
                    (space.points()[source.point], space.to_moment(source.point) * source.weights)
                }
            };
            span.unmixer(index, &mut self.unmixers[index]);
            let is_reversed = space.is_free() && dot(&self.unmixers[index], strongest) < 0.0;
            let sign = if is_reversed { -1.0 } else { 1.0 };
            scale(&mut self.unmixers[index], sign * moment.norm());
            self.topographies[index].copy_from_slice(&source.topography);
            scale(&mut self.topographies[index], sign);
            let power = span.power(index, index).max(0.0);
            self.dipoles.push(Estimate {
                position,
                orientation: (moment * sign).try_normalize(0.0).unwrap_or(Vec3::z()),
                amplitude: moment.norm() * (power / window.count() as f64).sqrt(),
                region: None,
                strength: power / residual.level(),
                prominence: span.unique_energy(index) / background.max(residual.level()),
            });
        }
        if let Some(gauss_newton) = gauss_newton.filter(|_| !sources.is_empty()) {
            let report = |index: usize, region| self.dipoles[index].region = Some(region);
            confidence_regions(gauss_newton, space, span, sources, residual, report);
        }
    }
}
