//! Locates one head-position coil, as `mne.chpi.compute_chpi_amplitudes` and `compute_chpi_locs`
//! do.
//!
//! A sine and a cosine at the coil's frequency are fitted to a block of samples, which gives its
//! field at each sensor. A magnetic dipole is then fitted to that field.

use super::map::Weighting;
use crate::head::Array;
use crate::model::Vec3;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// A pose is fitted to a block of this length. Shorter blocks are noisier, and longer ones lag: the
/// pose of one block is 0.4 mm off on the next, and 1.6 mm with blocks of a second.
const BLOCK_S: f64 = 0.2;
/// Two coils that are close in frequency need a block of one over their difference to be told
/// apart. It is lengthened up to this, beyond which the pose would lag too much.
const LONGEST_BLOCK_S: f64 = 1.0;
/// In the fit of the sines, a singular value below this is rounding, as when two coils share a
/// frequency.
const LEAST_SINGULAR_VALUE: f64 = 1e-9;
/// A Gauss–Newton step is at most this long, in metres. The field is far from linear in the
/// position over the few centimetres between a coil and the sensors.
const LONGEST_STEP: f64 = 0.01;
/// The fit ends at a step below this many metres, which is a quarter of a pose's noise.
const CONVERGED: f64 = 5e-5;
/// It also ends after this many steps, which at their longest cross a whole head.
const MOST_STEPS: usize = 20;
/// The field's derivatives are finite differences over this many metres, which is far below
/// `CONVERGED` and far above rounding.
const DERIVATIVE_STEP: f64 = 1e-6;

/// The weights that give the amplitudes of each coil's sine and cosine from a block of samples, by a
/// least-squares fit that has a level and a slope too. There is a column for each sample of the block.
pub fn sine_weights(coils_hz: &[f64], rate_hz: f64) -> DMatrix<f64> {
    let gaps =
        coils_hz.iter().flat_map(|a| coils_hz.iter().map(move |b| a - b)).filter(|&gap| gap > 0.0);
    let seconds = gaps.fold(f64::INFINITY, f64::min).recip().clamp(BLOCK_S, LONGEST_BLOCK_S);
    let (samples, waves) = (((seconds * rate_hz).round() as usize).max(1), 2 * coils_hz.len());
    let model =
        DMatrix::from_fn(samples, waves + 2, |sample, term| match term.checked_sub(waves) {
            Some(power) => (sample as f64 / samples as f64 - 0.5).powi(power as i32),
            None => (TAU
                * (coils_hz[term / 2] * sample as f64 / rate_hz + (term % 2) as f64 / 4.0))
                .sin(),
        });
    let inverse = model
        .pseudo_inverse(LEAST_SINGULAR_VALUE)
        .unwrap_or_else(|_| DMatrix::zeros(waves + 2, samples));
    inverse.rows(0, waves).into()
}

/// A coil's field at its own phase, from the fields of its sine and its cosine.
pub fn field_at_peak(sine_and_cosine: &DMatrix<f64>) -> DVector<f64> {
    let (sine, cosine) = (sine_and_cosine.column(0), sine_and_cosine.column(1));
    let phase = (2.0 * sine.dot(&cosine)).atan2(sine.norm_squared() - cosine.norm_squared()) / 2.0;
    sine * phase.cos() + cosine * phase.sin()
}

#[derive(Clone, Copy, Debug)]
pub struct CoilFit {
    pub position: Vec3,
    /// The share of the field's energy that a magnetic dipole there explains.
    pub goodness: f64,
}

/// Fits a magnetic dipole to a weighted field by Gauss–Newton steps. Its moment is linear, and is solved
/// for at each position.
pub fn fit_coil(
    array: &Array,
    weighting: &Weighting,
    field: &DVector<f64>,
    start: Vec3,
) -> CoilFit {
    let misfit = |position: Vec3| {
        let basis = weighting.apply(array.magnetic_dipole(&position)).qr().q();
        field - &basis * basis.tr_mul(field)
    };
    let (mut position, mut left) = (start, misfit(start));
    for _ in 0..MOST_STEPS {
        let slopes = [Vec3::x(), Vec3::y(), Vec3::z()]
            .map(|axis| (misfit(position + axis * DERIVATIVE_STEP) - &left) / DERIVATIVE_STEP);
        let slopes = DMatrix::from_columns(&slopes);
        let Some(factor) = slopes.tr_mul(&slopes).cholesky() else { break };
        let step = Vec3::from_column_slice(factor.solve(&slopes.tr_mul(&left)).as_slice());
        position -= step.cap_magnitude(LONGEST_STEP);
        left = misfit(position);
        if step.norm() < CONVERGED {
            break;
        }
    }
    CoilFit { position, goodness: (1.0 - left.norm_squared() / field.norm_squared()).max(0.0) }
}
