//! How far noise may have moved each dipole, from the curvature of the fit.

use super::gauss_newton::GaussNewton;
use crate::numeric::{dot, solve_cholesky};
use crate::solver::scan::{Residual, Source, SourceSpace, Span};
use nalgebra::Matrix3;

/// The 95 % point of χ² with three degrees of freedom.
const CHI_SQUARED: f64 = 7.815;
/// The noise level is estimated from the residual, so the right quantile is that of 3F(3, ν) and
/// not that of χ². Taking this off the `ν` degrees of freedom approximates it, to within 4 % from
/// `ν = 30` on.
const F_CORRECTION: f64 = 2.4;

/// Passes each dipole's 95 % confidence ellipsoid to `report`, or nothing if the fit is degenerate.
/// The ellipsoid is given as the matrix `S` for which a displacement `δ` lies inside if
/// `δᵀS⁻¹δ ≤ 1`.
///
/// The positions' covariance is the sandwich estimate `σ²H⁻¹JH⁻¹`. `H` is the fit's curvature with
/// the noise's share taken out of the dipoles' power, `J` the same with it left in, and `σ²` the
/// residual's variance per independent sample.
pub fn confidence_regions(
    fit: &mut GaussNewton,
    space: &SourceSpace,
    span: &Span,
    sources: &[Source],
    residual: Residual,
    mut report: impl FnMut(usize, Matrix3<f64>),
) {
    fit.linearise(space, span, sources, residual);
    if !fit.factorise(sources, 0.0, |_, _| false) {
        fit.curvature.copy_from_slice(&fit.observed);
        if !fit.factorise(sources, 1e-9, |_, _| false) {
            return;
        }
    }
    let size = sources.len() * fit.width;
    // The fitted parameters take up some of the noise, and an estimated σ² widens χ² to 3F.
    let freedom = residual.dimensions * residual.samples - size as f64;
    let variance = residual.energy / (freedom - F_CORRECTION).max(1.0);
    for index in 0..sources.len() {
        for axis in 0..3 {
            let column = &mut fit.columns[axis][..size];
            column.fill(0.0);
            column[index * fit.width + axis] = 1.0;
            solve_cholesky(&fit.factor, column);
        }
        let entry = |i: usize, j: usize| -> f64 {
            let rows = fit.observed.chunks(size).zip(&fit.columns[i][..size]);
            rows.map(|(row, weight)| weight * dot(row, &fit.columns[j][..size])).sum()
        };
        report(
            index,
            Matrix3::from_fn(entry) * (CHI_SQUARED * variance * fit.fields.spacing.powi(2)),
        );
    }
}
