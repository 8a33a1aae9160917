//! The dipoles' moments, the goodness of fit and the residual at each sample of a fitted window.

use crate::numeric::{dot, sorted_eigen};
use crate::signal::Whitener;
use crate::solver::{Estimate, Fit};
use nalgebra::{DMatrix, DVector};

/// Each matrix has a column per sample.
pub struct TimeCourses {
    pub dipoles: Vec<Estimate>,
    /// Per dipole, its moment along its orientation, in A·m.
    pub moments: DMatrix<f64>,
    /// Per dipole, its part of the goodness of fit. The parts add up to that of all dipoles.
    pub gof_percent: DMatrix<f64>,
    /// Per sensor, what the dipoles leave of the projected field, in SI units.
    pub residual: DMatrix<f64>,
    /// The energy of each sample's whitened residual.
    pub misfit: Vec<f64>,
    /// The residual's degrees of freedom: the whitener's rank minus the number of dipoles.
    pub freedom: usize,
}

impl TimeCourses {
    /// `measured` holds the whitened samples, which came from so many `sensors`.
    pub fn new(fit: &Fit, measured: &DMatrix<f64>, whitener: &Whitener, sensors: usize) -> Self {
        let (rank, count) = (whitener.rank(), fit.dipoles.len());
        let unmixers = DMatrix::from_fn(count, rank, |dipole, row| fit.unmixers[dipole][row]);
        // An *unmixer* is the row of weights that gives a dipole's moment from a whitened sample. The
        // topographies have unit length, so dividing each by the moment that it gives yields the field
        // of a unit moment.
        let fields = DMatrix::from_fn(rank, count, |row, dipole| {
            let topography = &fit.topographies[dipole];
            topography[row] / dot(&fit.unmixers[dipole], topography).max(f64::MIN_POSITIVE)
        });
        let moments = unmixers * measured;
        let left = measured - &fields * &moments;

        let mut field = vec![0.0; sensors];
        let mut residual = DMatrix::zeros(field.len(), left.ncols());
        for (whitened, mut column) in left.column_iter().zip(residual.column_iter_mut()) {
            whitener.undo(whitened.as_slice(), &mut field);
            column.iter_mut().zip(&field).for_each(|(to, &value)| *to = value.into());
        }
        Self {
            dipoles: fit.dipoles.clone(),
            gof_percent: split_gof(&fields, &moments, measured, &left),
            misfit: left.column_iter().map(|column| column.norm_squared()).collect(),
            freedom: rank - count,
            moments,
            residual,
        }
    }
}

/// Divides the explained energy as MNE-Python does: along each principal axis `u` of the dipoles'
/// fields `g`, in proportion to `(uᵀg · moment)²`.
fn split_gof(
    fields: &DMatrix<f64>,
    moments: &DMatrix<f64>,
    measured: &DMatrix<f64>,
    left: &DMatrix<f64>,
) -> DMatrix<f64> {
    let mut gof = DMatrix::zeros(moments.nrows(), moments.ncols());
    if fields.is_empty() {
        return gof;
    }
    let (_, weights) = sorted_eigen((fields.transpose() * fields).normalize());
    let axes = weights.column_iter().filter_map(|weights| (fields * weights).try_normalize(0.0));
    for axis in axes {
        let loadings = fields.tr_mul(&axis);
        for (sample, mut gof) in gof.column_iter_mut().enumerate() {
            let (measured, left) = (measured.column(sample), left.column(sample));
            let explained = axis.dot(&measured).powi(2) - axis.dot(&left).powi(2);
            let parts: DVector<f64> = loadings.component_mul(&moments.column(sample));
            if let Some(parts) = parts.try_normalize(0.0) {
                gof +=
                    parts.map(|part| part * part) * (100.0 * explained / measured.norm_squared());
            }
        }
    }
    gof
}
