//! The whitener, which turns the sensors' values into uncorrelated components of unit noise
//! variance.
//!
//! It is that of `mne.cov.compute_whitener` with `pca=True`: the projectors are applied, and the
//! noise covariance's eigenvectors within its rank are scaled by their eigenvalues. It also leaves
//! out the silent directions that `noise_model` describes.

use super::noise_model::{NoiseModel, QUIET};
use crate::model::ChannelKind;
use crate::numeric::{Panels, Vectors, convert, dot};
use crate::{Error, Result};
use nalgebra::{DMatrix, DVector};
use pulp::Arch;

/// `W` with `W P C Pᵀ Wᵀ = I`, where `P` applies the projectors and the EEG average reference.
pub struct Whitener {
    /// rank × sensors. Sensors that are not in use have zero columns.
    matrix: DMatrix<f64>,
    /// sensors × rank: back from components to the projected field.
    inverse: DMatrix<f64>,
    used: Vec<bool>,
    /// `W` and `Wᵀ` in single precision, for the work at every sample and hop.
    forward: Product,
    transposed: Product,
}

/// A matrix that is laid out for fast products.
enum Product {
    Diagonal(Vec<f32>),
    Dense(Panels<f32>),
}

impl Product {
    fn new(matrix: &DMatrix<f64>) -> Self {
        if is_diagonal(matrix) {
            return Self::Diagonal(matrix.diagonal().iter().map(|&gain| gain as f32).collect());
        }
        let entry = |row, column| matrix[(row, column)] as f32;
        Self::Dense(Panels::new(Arch::new(), matrix.nrows(), matrix.ncols(), entry))
    }

    fn apply(&self, inputs: &Vectors<f32>, outputs: &mut Vectors<f32>, count: usize) {
        match self {
            Self::Dense(matrix) => matrix.multiply(inputs, outputs, count),
            Self::Diagonal(gains) => {
                for n in 0..count {
                    let values = inputs[n].iter().zip(gains);
                    outputs[n].iter_mut().zip(values).for_each(|(to, (x, gain))| *to = x * gain);
                }
            }
        }
    }
}

impl Whitener {
    pub fn new(noise: &NoiseModel, used: &[bool]) -> Result<Self> {
        if !used.contains(&true) {
            return Err(Error::input(
                "no channel both works and has an estimate of its noise",
                "mend the channels, and start again",
            ));
        }
        let (mut matrix, mut inverse) =
            (DMatrix::zeros(0, used.len()), DMatrix::zeros(used.len(), 0));
        for sensors in noise.modalities(used) {
            let (forth, back) = whiten_modality(noise, &sensors)?;
            let (first, rank) = (matrix.nrows(), forth.nrows());
            matrix = matrix.insert_rows(first, rank, 0.0);
            inverse = inverse.insert_columns(first, rank, 0.0);
            for (index, &sensor) in sensors.iter().enumerate() {
                matrix.view_mut((first, sensor), (rank, 1)).copy_from(&forth.column(index));
                inverse.view_mut((sensor, first), (1, rank)).copy_from(&back.row(index));
            }
        }
        let (forward, transposed) = (Product::new(&matrix), Product::new(&matrix.transpose()));
        Ok(Self { matrix, inverse, used: used.to_vec(), forward, transposed })
    }

    /// For sensors of these kinds with the default noise and no projectors.
    pub fn for_kinds(kinds: &[ChannelKind]) -> Result<Self> {
        let noise = NoiseModel { kinds: kinds.to_vec(), ..NoiseModel::default() };
        Self::new(&noise, &vec![true; kinds.len()])
    }

    pub fn rank(&self) -> usize {
        self.matrix.nrows()
    }

    pub fn sensors(&self) -> usize {
        self.matrix.ncols()
    }

    /// `tr(W C Wᵀ)`, from the lower triangle of `C`.
    pub fn energy(&self, covariance: &DMatrix<f64>) -> f64 {
        let column = |sensor: usize| &self.matrix.as_slice()[sensor * self.rank()..][..self.rank()];
        let pairs = (0..self.sensors()).flat_map(|j| (j..self.sensors()).map(move |i| (i, j)));
        let term = |(i, j)| covariance[(i, j)] * dot(column(i), column(j));
        pairs.map(|(i, j)| if i == j { term((i, j)) } else { 2.0 * term((i, j)) }).sum()
    }

    /// `W · fields`, in double precision.
    pub fn times(&self, fields: DMatrix<f64>) -> DMatrix<f64> {
        match self.forward {
            Product::Dense(_) => &self.matrix * fields,
            Product::Diagonal(_) => scale_rows(fields, &self.matrix.diagonal()),
        }
    }

    /// Each sensor's variance in SI units, after the projectors, for a covariance of whitened samples.
    pub fn variances(&self, whitened: &DMatrix<f64>) -> Vec<f64> {
        (&self.inverse * whitened).component_mul(&self.inverse).column_sum().data.into()
    }

    /// `whitened[n] = W · samples[n]` for `n < count`.
    pub fn apply(&self, samples: &Vectors<f32>, whitened: &mut Vectors<f32>, count: usize) {
        self.forward.apply(samples, whitened, count);
    }

    /// The field at the sensors, in SI units, that whitens to `components`. It is NaN at a sensor
    /// that is not in use.
    pub fn undo(&self, components: &[f64], field: &mut [f32]) {
        let starts = self.used.iter().map(|&is_used| if is_used { 0.0 } else { f32::NAN });
        field.iter_mut().zip(starts).for_each(|(sum, start)| *sum = start);
        for (column, weight) in self.inverse.as_slice().chunks(field.len()).zip(components) {
            field.iter_mut().zip(column).for_each(|(sum, value)| *sum += (weight * value) as f32);
        }
    }
}

/// Turns spatial filters on whitened samples into the same filters on the sensors: `w ↦ Wᵀw`.
pub struct SensorWeights {
    whitened: Vectors<f32>,
    on_sensors: Vectors<f32>,
}

impl SensorWeights {
    /// With room for `count` filters, so that converting them allocates nothing.
    pub fn new(whitener: &Whitener, count: usize) -> Self {
        let (rank, sensors) = whitener.matrix.shape();
        Self { whitened: Vectors::zeros(count, rank), on_sensors: Vectors::zeros(count, sensors) }
    }

    /// Fills each column of `weights` from the filter with its index, times a factor. It is left
    /// undefined where there is none.
    pub fn convert<'a>(
        &mut self,
        whitener: &Whitener,
        filter: impl Fn(usize) -> Option<(&'a [f64], f64)>,
        weights: &mut DMatrix<f64>,
    ) {
        let count = weights.ncols();
        for (index, (filter, factor)) in (0..count).filter_map(|n| Some((n, filter(n)?))) {
            let pairs = self.whitened[index].iter_mut().zip(filter);
            pairs.for_each(|(to, weight)| *to = (factor * weight) as f32);
        }
        whitener.transposed.apply(&self.whitened, &mut self.on_sensors, count);
        for (index, mut column) in weights.column_iter_mut().enumerate() {
            convert(column.as_mut_slice(), &self.on_sensors[index]);
        }
    }
}

fn is_diagonal(matrix: &DMatrix<f64>) -> bool {
    let on_diagonal = |index: usize| index.is_multiple_of(matrix.nrows() + 1);
    matrix.is_square() && matrix.iter().enumerate().all(|(at, &x)| x == 0.0 || on_diagonal(at))
}

/// The whitener of one modality, and its inverse.
fn whiten_modality(noise: &NoiseModel, sensors: &[usize]) -> Result<(DMatrix<f64>, DMatrix<f64>)> {
    let covariance = noise.covariance_between(sensors);
    let variances = covariance.diagonal();
    if !covariance.iter().all(|x| x.is_finite()) || variances.min() < 0.0 || variances.max() == 0.0
    {
        return Err(Error::input(
            "the noise covariance is zero, negative or not a number",
            "estimate it again, or leave noise.covariance out",
        ));
    }
    let projection = noise.projection(sensors);
    let sizes = noise.sizes(sensors);
    if is_diagonal(&projection) && projection.trace() == sensors.len() as f64 {
        let deviations = variances.map(f64::sqrt);
        let scaled = deviations.component_div(&sizes);
        if is_diagonal(&covariance) && scaled.max().powi(2) < QUIET * scaled.min().powi(2) {
            let gains = deviations.map(f64::recip);
            return Ok((DMatrix::from_diagonal(&gains), DMatrix::from_diagonal(&deviations)));
        }
    }
    let scaled = scale_rows(projection, &sizes.map(f64::recip)).transpose();
    let (values, vectors) = noise.components(sensors, &scaled * covariance * scaled.transpose());
    let directions = scaled.transpose() * &vectors;
    let silent = noise.silent(sensors, values.as_slice(), &directions);
    let deviations = values.remove_rows_at(&silent).map(f64::sqrt);
    let [directions, vectors] =
        [directions, vectors].map(|matrix| matrix.remove_columns_at(&silent).transpose());
    Ok((
        scale_rows(directions, &deviations.map(f64::recip)),
        scale_rows(scale_rows(vectors, &deviations).transpose(), &sizes),
    ))
}

fn scale_rows(mut matrix: DMatrix<f64>, factors: &DVector<f64>) -> DMatrix<f64> {
    matrix.column_iter_mut().for_each(|mut column| column.component_mul_assign(factors));
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::noise_model::usual_noise;
    use crate::testing::{gaussian, seeded};
    use ChannelKind::{Eeg, Grad, Mag};

    #[test]
    fn noise_of_low_rank_becomes_white_even_when_stored_in_single_precision() {
        let kinds: Vec<_> = (0..90).map(|s| if s % 3 == 0 { Mag } else { Grad }).collect();
        let mut mixing = gaussian(&mut seeded(1), 90, 25);
        (0..90).for_each(|s| mixing.row_mut(s).scale_mut(usual_noise(kinds[s])));
        let covariance = (&mixing * mixing.transpose()).map(|x| f64::from(x as f32));
        let noise = NoiseModel { kinds, covariance: Some(covariance), ..NoiseModel::default() };
        let whitener = Whitener::new(&noise, &[true; 90]).unwrap();
        assert_eq!(whitener.rank(), 25);
        let white = whitener.times(mixing);
        assert!((&white * white.transpose() - DMatrix::identity(25, 25)).amax() < 1e-5);
    }

    #[test]
    fn joined_runs_are_whitened_at_maxfilters_rank_and_unfiltered_noise_is_not() {
        let mut rng = seeded(2);
        let first = gaussian(&mut rng, 90, 25) * 1e-13;
        let moved = (0..25)
            .map(|n| first.column(n) + gaussian(&mut rng, 90, 1) * 1e-13 * 0.7f64.powi(n as i32));
        let second = DMatrix::from_columns(&Vec::from_iter(moved));
        let rank_of = |covariance| {
            let (kinds, covariance) = (vec![Mag; 90], Some(covariance));
            let noise =
                NoiseModel { kinds, covariance, meg_rank: Some(25), ..NoiseModel::default() };
            Whitener::new(&noise, &[true; 90]).unwrap().rank()
        };
        assert_eq!(rank_of(&first * first.transpose() + &second * second.transpose()), 25);
        let unfiltered = gaussian(&mut rng, 90, 500) * 1e-13;
        assert_eq!(rank_of(&unfiltered * unfiltered.transpose()), 90);
    }

    #[test]
    fn projectors_the_reference_and_unused_sensors_are_not_seen() {
        let pattern: Vec<f64> = (0..12).map(|s| if s < 6 { f64::from(s) } else { 0.0 }).collect();
        let kinds = [[Mag; 6], [Eeg; 6]].concat();
        let projectors = vec![pattern.clone(), pattern.clone()];
        let noise = NoiseModel { kinds, projectors, ..NoiseModel::default() };
        let used: Vec<bool> = (0..12).map(|s| s != 2 && s != 7).collect();
        let whitener = Whitener::new(&noise, &used).unwrap();
        assert_eq!(whitener.rank(), 8);
        let unseen = DMatrix::from_fn(12, 1, |s, _| match s {
            2 | 7 => 1.0,
            6.. => 1e-3,
            _ => 1e-12 * pattern[s],
        });
        assert!(whitener.times(unseen).amax() < 1e-9);
        assert!((&whitener.matrix * &whitener.inverse - DMatrix::identity(8, 8)).amax() < 1e-9);
    }

    #[test]
    fn a_covariance_of_nothing_is_refused() {
        let covariance = Some(DMatrix::zeros(3, 3));
        let noise = NoiseModel { kinds: vec![Mag; 3], covariance, ..NoiseModel::default() };
        assert!(Whitener::new(&noise, &[true; 3]).is_err());
    }
}
