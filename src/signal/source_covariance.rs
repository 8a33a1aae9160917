//! The covariance at the sensors of equal, independent sources throughout the head: `LLᵀ`.

use super::NoiseModel;
use crate::model::{ChannelKind, LeadField};
use nalgebra::{DMatrix, DVector};

pub struct SourceCovariance {
    /// Between values that are divided by `sizes`, so that its diagonal has a mean of 1 for each kind.
    pub matrix: DMatrix<f64>,
    /// For each sensor, the RMS of its kind, in SI units per A·m and up to a common factor.
    pub sizes: DVector<f64>,
}

impl SourceCovariance {
    pub fn new(lead_field: &LeadField, kinds: &[ChannelKind]) -> Self {
        let count = kinds.len();
        let mut fields = lead_field.some_columns();
        let powers: Vec<f64> = fields.row_iter().map(|row| row.norm_squared()).collect();
        let size = |kind: &ChannelKind| {
            let peers = (0..count).filter(|&sensor| kinds[sensor] == *kind);
            (peers.clone().map(|s| powers[s]).sum::<f64>() / peers.count() as f64)
                .sqrt()
                .max(1e-100)
        };
        let sizes = DVector::from_iterator(count, kinds.iter().map(size));
        fields.column_iter_mut().for_each(|mut field| field.component_div_assign(&sizes));
        Self { matrix: &fields * fields.transpose(), sizes }
    }

    /// `matrix`, with `loading` on its diagonal for the sensors' own noise, and with so much variance
    /// along each projector and the EEG's reference that its inverse ignores them.
    pub fn loaded(&self, loading: f64, noise: &NoiseModel) -> DMatrix<f64> {
        /// The variance of a pattern that is projected out, as a multiple of all sensors' together.
        /// It was chosen large enough to act as a projection, and small enough to keep the inverse
        /// accurate.
        const PROJECTED: f64 = 1e4;
        let count = self.sizes.len();
        let mut covariance = &self.matrix + DMatrix::identity(count, count) * loading;
        let reference =
            noise.kinds.iter().map(|&kind| f64::from(kind == ChannelKind::Eeg)).collect();
        for pattern in noise.projectors.iter().chain([&reference]) {
            let pattern = DVector::from_column_slice(pattern).component_div(&self.sizes);
            if let Some(unit) = pattern.try_normalize(0.0) {
                covariance.ger(PROJECTED * count as f64, &unit, &unit, 1.0);
            }
        }
        covariance
    }

    /// For each of `fields`, the weights over the `used` sensors that pass it with a gain of 1 and
    /// as little else of the brain as they can, and the RMS of what they do pass. That RMS is on
    /// one scale for all sets of sensors. It is infinite where the sensors do not see the field.
    pub fn least_variance_filters<'a>(
        &self,
        fields: impl Iterator<Item = &'a DVector<f64>>,
        loading: f64,
        noise: &NoiseModel,
        used: &[bool],
    ) -> Vec<(DVector<f64>, f64)> {
        let sensors: Vec<_> = (0..used.len()).filter(|&sensor| used[sensor]).collect();
        let factor =
            self.loaded(loading, noise).select_rows(&sensors).select_columns(&sensors).cholesky();
        let filter = |field: &DVector<f64>| {
            let field = field.component_div(&self.sizes).select_rows(&sensors);
            let solved = factor.as_ref().map_or(field.clone(), |factor| factor.solve(&field));
            let (gain, mut weights) = (solved.dot(&field), DVector::zeros(used.len()));
            for (&sensor, weight) in sensors.iter().zip(&solved) {
                weights[sensor] = weight / gain / self.sizes[sensor];
            }
            (weights, gain.sqrt().recip())
        };
        fields.map(filter).collect()
    }
}
