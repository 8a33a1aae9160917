//! Estimates the values of failed sensors from the working ones, much as `interpolate_bads` does.
//!
//! The model in use, the regions and the running averages can then go on through a sensor's failure
//! and return. The field is taken to be that of random sources throughout the head, so its
//! covariance is `K = LLᵀ + noise` for the lead field `L`. With `P = K⁻¹`, the expected values of
//! the failed sensors `f`, given the values `x` of the working ones `w`, are `−P_ff⁻¹ P_fw x_w`.

use super::{NoiseModel, SourceCovariance};
use crate::model::{ChannelKind, LeadField};
use crate::numeric::{cholesky, dot, solve_cholesky};
use nalgebra::DMatrix;

/// A sensor's own noise, as a share of its variance. It regularises `P`, and was chosen, not
/// derived: less follows a focal field more closely, and more passes on less of the neighbours'
/// noise.
const NOISE_SHARE: f64 = 0.002;

pub struct Interpolator {
    /// `P`, on values that are divided by `sizes`.
    precision: DMatrix<f64>,
    sizes: Vec<f64>,
    working: Vec<bool>,
    failed: Vec<usize>,
    /// The Cholesky factor of `P_ff`.
    factor: Vec<f64>,
    scaled: Vec<f64>,
    estimates: Vec<f64>,
}

impl Interpolator {
    pub fn new(lead_field: &LeadField, noise: &NoiseModel) -> Self {
        let (kinds, count) = (&noise.kinds, noise.kinds.len());
        let sources = SourceCovariance::new(lead_field, kinds);
        let covariance = sources.loaded(NOISE_SHARE, noise);
        // No head model is good enough to predict MEG from EEG.
        let is_eeg = |sensor: usize| kinds[sensor] == ChannelKind::Eeg;
        let covariance =
            covariance.map_with_location(|i, j, k| k * f64::from(is_eeg(i) == is_eeg(j)));
        let inverse = covariance.cholesky().map(|factor| factor.inverse());
        Self {
            precision: inverse.unwrap_or_else(|| DMatrix::identity(count, count)),
            sizes: sources.sizes.data.into(),
            working: vec![true; count],
            failed: Vec::with_capacity(count),
            factor: vec![0.0; count * count],
            scaled: vec![0.0; count],
            estimates: vec![0.0; count],
        }
    }

    /// Replaces the values of the sensors that do not work. It allocates nothing.
    pub fn apply(&mut self, sample: &mut [f64], working: &[bool]) {
        if self.working != working {
            self.prepare(working);
        }
        if self.failed.is_empty() {
            return;
        }
        for (sensor, scaled) in self.scaled.iter_mut().enumerate() {
            *scaled = if working[sensor] { sample[sensor] / self.sizes[sensor] } else { 0.0 };
        }
        let estimates = &mut self.estimates[..self.failed.len()];
        for (estimate, &sensor) in estimates.iter_mut().zip(&self.failed) {
            *estimate = -dot(self.precision.column(sensor).as_slice(), &self.scaled);
        }
        solve_cholesky(&self.factor, estimates);
        for (estimate, &sensor) in estimates.iter().zip(&self.failed) {
            sample[sensor] = estimate * self.sizes[sensor];
        }
    }

    fn prepare(&mut self, working: &[bool]) {
        self.working.copy_from_slice(working);
        self.failed.clear();
        self.failed.extend((0..working.len()).filter(|&sensor| !working[sensor]));
        let pairs = self.failed.iter().flat_map(|&i| self.failed.iter().map(move |&j| (i, j)));
        self.factor.iter_mut().zip(pairs).for_each(|(entry, pair)| *entry = self.precision[pair]);
        if !cholesky(&mut self.factor, self.failed.len()) {
            self.failed.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Vec3;
    use crate::testing::Head;

    #[test]
    fn a_dipoles_field_is_restored_whatever_the_reference() {
        let head = Head::eeg(15.0);
        let noise = NoiseModel { kinds: vec![ChannelKind::Eeg; 64], ..NoiseModel::default() };
        let mut interpolator = Interpolator::new(&head.lead_field, &noise);
        let field = head.field(&Vec3::new(-0.03, 0.01, 0.07), &Vec3::new(0.0, 0.6, 0.8));
        let working: Vec<_> = (0..64).map(|s| s != field.iamax() && s % 9 != 0).collect();
        let truth = field.add_scalar(5.0 * field.amax());
        let mut sample = truth.zip_map(&working.clone().into(), |x, works| x * f64::from(works));
        let work = || interpolator.apply(sample.as_mut_slice(), &working);
        assert_eq!(allocation_counter::measure(work).count_total, 0);
        assert!((sample - truth).amax() < 0.05 * field.amax());
    }
}
