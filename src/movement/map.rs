//! Maps the field of a head that has moved to the field that it would give *at home*, the position
//! that the lead field was made for.
//!
//! As in MaxFilter's movement compensation, the field is written as a sum of inner multipoles that
//! are fixed to the head. With `S₀` and `Sₜ` their fields at home and now, the map is
//! `y ↦ y + (S₀ − Sₜ) Sₜ⁺ y`. At rest it is the identity, so it does not change the data of a still
//! head.

use super::MovementSettings;
use crate::model::Transform;
use crate::numeric::{add_scaled, dot};
use nalgebra::{DMatrix, DVector};

/// The highest degree of the multipoles, which is MaxFilter's too. There are 80 up to it.
const ORDER: usize = 8;
const MULTIPOLES: usize = ORDER * (ORDER + 2);
/// The ridge of `Sₜ⁺`, as a share of the mean eigenvalue. Without it the multipoles that the array
/// hardly sees would amplify the sensors' noise. It was chosen, not derived: a larger one passes
/// less noise, and corrects less of a field's fine detail.
const RIDGE: f64 = 0.01;
/// A pattern of interference with less than this share outside the span of the others adds nothing.
/// It is about ten times the precision of the 32-bit numbers in which projectors are stored.
const ROUNDING: f64 = 1e-6;

/// Turns readings into what the fits of coils and multipoles work with: they are divided by the
/// sensors'
/// usual noise, and are without the failed sensors and the interference.
pub struct Weighting {
    scales: DVector<f64>,
    /// An orthonormal basis of the scaled interference.
    interference: DMatrix<f64>,
}

impl Weighting {
    /// `scales` is 0 for a sensor that does not count.
    pub fn new(scales: DVector<f64>, interference: &[Vec<f64>]) -> Self {
        let mut this = Self { interference: DMatrix::zeros(scales.len(), 0), scales };
        for pattern in interference {
            let pattern = DMatrix::from_column_slice(pattern.len(), 1, pattern);
            let size = pattern.component_mul(&this.scales).norm();
            if let Some(new) = this.apply(pattern).try_normalize(ROUNDING * size) {
                this.interference.extend(new.column_iter());
            }
        }
        this
    }

    /// Works on each column.
    pub fn apply(&self, mut fields: DMatrix<f64>) -> DMatrix<f64> {
        fields.column_iter_mut().for_each(|mut field| field.component_mul_assign(&self.scales));
        let shares = self.interference.transpose() * &fields;
        fields - &self.interference * shares
    }

    pub fn sensors_in_use(&self) -> usize {
        self.scales.iter().filter(|&&scale| scale > 0.0).count()
    }
}

/// Both matrices have a row per sensor and a column per multipole, in SI units.
#[derive(Clone)]
pub struct Map {
    /// The transpose of `Sₜ⁺`.
    to_moments: DMatrix<f64>,
    /// `S₀ − Sₜ`
    difference: DMatrix<f64>,
}

impl Map {
    pub fn identity(sensors: usize) -> Self {
        let zeros = DMatrix::zeros(sensors, MULTIPOLES);
        Self { to_moments: zeros.clone(), difference: zeros }
    }

    /// `S₀`
    pub fn at_home(settings: &MovementSettings) -> DMatrix<f64> {
        settings.array.inner(&Transform::identity(), &settings.centre, ORDER)
    }

    /// `moved` takes a point of the head to where it is now, in the coordinates of the head at
    /// home.
    pub fn new(
        settings: &MovementSettings,
        at_home: &DMatrix<f64>,
        moved: &Transform,
        weighting: &Weighting,
    ) -> Option<Self> {
        let now = settings.array.inner(&moved.inverse(), &settings.centre, ORDER);
        let (difference, seen) = (at_home - &now, weighting.apply(now));
        let mut products = seen.transpose() * &seen;
        let ridge = RIDGE * products.trace() / MULTIPOLES as f64;
        products.set_diagonal(&products.diagonal().add_scalar(ridge));
        let mut to_moments = seen * products.cholesky()?.inverse();
        to_moments
            .column_iter_mut()
            .for_each(|mut column| column.component_mul_assign(&weighting.scales));
        Some(Self { to_moments, difference })
    }

    /// Adds `(S₀ − Sₜ) Sₜ⁺ field` to `sum`. It allocates nothing.
    pub fn add_correction(&self, field: &[f64], sum: &mut [f64]) {
        let [weights, differences] = [&self.to_moments, &self.difference]
            .map(|matrix| matrix.as_slice().chunks(field.len()));
        weights
            .zip(differences)
            .for_each(|(weights, difference)| add_scaled(sum, dot(weights, field), difference));
    }
}
