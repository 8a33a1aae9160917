//! Projects the fields of distant sources out of raw MEG, so that the later checks see what the fit
//! will see.
//!
//! The patterns are fitted to each sample's change by least squares, over the sensors that work,
//! and their summed fit is subtracted. The whitener projects the same patterns out of the samples
//! and the lead field, so nothing that is done here changes a dipole.

use super::{Check, Sample, Steps};
use crate::model::Sensor;
use crate::numeric::{add_scaled, cholesky, dot, solve_cholesky};
use crate::signal::usual_noise;

/// This is added to the diagonal of the patterns' Gram matrix, which is 1 while all sensors work.
/// It keeps the fit solvable if a pattern lies on failed sensors alone. Any value far above
/// rounding and far below 1 would do.
const RIDGE: f64 = 1e-9;

pub struct FarFields {
    /// The patterns in SI units, each scaled so that its dot product with its `weights` is 1.
    patterns: Vec<Vec<f64>>,
    /// Each pattern divided by the sensors' usual noise variance.
    weights: Vec<Vec<f64>>,
    /// The Cholesky factor of their products over the sensors that work.
    factor: Vec<f64>,
    working: Vec<bool>,
    steps: Steps,
    /// How much of each pattern the newest step holds, and the newest sample.
    changes: Vec<f64>,
    sizes: Vec<f64>,
}

impl FarFields {
    /// Each pattern has a value per sensor.
    pub fn new(patterns: &[Vec<f64>], sensors: &[Sensor]) -> Self {
        let weighted = |pattern: &Vec<f64>| -> Vec<f64> {
            pattern
                .iter()
                .zip(sensors)
                .map(|(value, s)| value / usual_noise(s.kind).powi(2))
                .collect()
        };
        let at_unit_size = |pattern: &Vec<f64>| {
            let size = dot(pattern, &weighted(pattern)).sqrt();
            pattern.iter().map(|value| value / size).collect()
        };
        let (patterns, count): (Vec<_>, _) =
            (patterns.iter().map(at_unit_size).collect(), patterns.len());
        let mut this = Self {
            weights: patterns.iter().map(weighted).collect(),
            patterns,
            factor: vec![0.0; count * count],
            working: vec![true; sensors.len()],
            steps: Steps::new(sensors.len()),
            changes: vec![0.0; count],
            sizes: vec![0.0; count],
        };
        this.factorize();
        this
    }

    fn factorize(&mut self) {
        let count = self.patterns.len();
        for (at, entry) in self.factor.iter_mut().enumerate() {
            let (row, column) = (at / count, at % count);
            let terms = self.weights[row].iter().zip(&self.patterns[column]).zip(&self.working);
            let product: f64 = terms.map(|((a, b), &works)| a * b * f64::from(works)).sum();
            *entry = product + RIDGE * f64::from(row == column);
        }
        cholesky(&mut self.factor, count);
    }
}

impl Check for FarFields {
    fn inspect(&mut self, sample: &mut Sample) {
        if self.working != sample.working {
            self.working.copy_from_slice(&sample.working);
            self.factorize();
        }
        let steps = self.steps.to(sample);
        self.changes
            .iter_mut()
            .zip(&self.weights)
            .for_each(|(change, weights)| *change = dot(weights, steps));
        solve_cholesky(&self.factor, &mut self.changes);
        add_scaled(&mut self.sizes, 1.0, &self.changes);
        for (size, pattern) in self.sizes.iter().zip(&self.patterns) {
            add_scaled(&mut sample.values, -size, pattern);
        }
    }
}
