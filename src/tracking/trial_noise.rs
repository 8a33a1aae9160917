//! How much the trials of an average differ, and so whether the average is more than their noise.
//!
//! The noise is learnt from each new trial's deviation from the mean of the trials before it. Scaled
//! by `√((n − 1) / n)`, these deviations are uncorrelated and each has the variance of one trial.

use crate::numeric::{add_scaled, dot};
use crate::signal::Whitener;
use nalgebra::DMatrix;

/// An average stands out if it lies this many standard deviations above what noise gives. The test
/// is repeated after every trial, so it is stricter than the usual 5 %: one look in 740 passes by chance.
const DEVIATIONS: f64 = 3.0;
/// Real trials are neither independent nor of one size, so however many there are, an `snr` below
/// this is not taken for a response. Averages of random events in real EEG end at about 1, and with
/// this limit 0.3 % of their fits wrongly stand out (docs/accuracy.md).
const LEAST_SNR: f64 = 1.25;
/// Until the trials show otherwise, the noise is taken to have this few degrees of freedom: those of
/// one rhythm, which has an amplitude and a phase.
const FEWEST_FREEDOM: f64 = 2.0;

pub struct TrialNoise {
    /// The lower triangle of the sum of `d dᵀ` over the samples `d` of all deviations. It is kept
    /// between the sensors, so that it outlasts a change of the whitener.
    scatter: DMatrix<f64>,
    /// The same sum's whitened energy.
    energy: f64,
    deviations: usize,
    /// The newest deviation, whitened, with room for a value per sensor in each sample.
    newest: Vec<f64>,
    /// Its energy, or 0 if it was whitened otherwise than the next one will be.
    newest_energy: f64,
    /// The energy of the deviation that is being added, and its product with the one before.
    partial: [f64; 2],
    /// The sum of the squared cosines between successive deviations, and how many there are.
    cosines: f64,
    pairs: usize,
}

impl TrialNoise {
    pub fn new(samples: usize, sensors: usize) -> Self {
        Self {
            scatter: DMatrix::zeros(sensors, sensors),
            energy: 0.0,
            deviations: 0,
            newest: vec![0.0; samples * sensors],
            newest_energy: 0.0,
            partial: [0.0; 2],
            cosines: 0.0,
            pairs: 0,
        }
    }

    /// Takes the sample `at` of a deviation, at the sensors and whitened.
    pub fn add_sample(&mut self, at: usize, deviation: &[f32], whitened: &[f64]) {
        let sensors = deviation.len();
        for (sensor, column) in self.scatter.as_mut_slice().chunks_mut(sensors).enumerate() {
            add_scaled(&mut column[sensor..], f64::from(deviation[sensor]), &deviation[sensor..]);
        }
        let before = &mut self.newest[at * sensors..][..whitened.len()];
        self.partial[0] += dot(whitened, whitened);
        self.partial[1] += dot(whitened, before);
        before.copy_from_slice(whitened);
    }

    /// Ends a deviation whose samples have all been added.
    pub fn end_deviation(&mut self) {
        let [energy, product] = std::mem::take(&mut self.partial);
        let energies = energy * std::mem::replace(&mut self.newest_energy, energy);
        if energies > 0.0 {
            self.cosines += product * product / energies;
            self.pairs += 1;
        }
        self.energy += energy;
        self.deviations += 1;
    }

    pub fn rewhiten(&mut self, whitener: &Whitener) {
        if self.deviations > 0 {
            (self.energy, self.newest_energy) = (whitener.energy(&self.scatter), 0.0);
        }
    }

    /// The whitened energy of the average's standard error, `Σ‖d‖² / (n (n − 1))`. NaN for one trial.
    pub fn error_energy(&self) -> f64 {
        self.energy / (self.deviations * (self.deviations + 1)) as f64
    }

    /// The least `snr` that counts as a response, or infinity if the trials are too few for any.
    ///
    /// For noise alone, `snr²` follows an F distribution with `k` and `k (n − 1)` degrees of freedom.
    /// A trial's `k` is far below its number of values, since these are correlated. It is found from
    /// the squared cosine between two deviations, whose mean is `1 / k`.
    pub fn least_snr(&self) -> f64 {
        let freedom = (self.pairs + 1) as f64 / (self.cosines + FEWEST_FREEDOM.recip());
        f_quantile(freedom, freedom * self.deviations as f64).sqrt().max(LEAST_SNR)
    }
}

/// The value that an F distribution exceeds as seldom as a normal one exceeds `DEVIATIONS`. The cube
/// root of a mean of `k` squares is nearly normal, with the variance `2 / 9k` and a mean that much below 1.
fn f_quantile(above: f64, below: f64) -> f64 {
    let [a, b] = [above, below].map(|freedom| 2.0 / (9.0 * freedom));
    let z_squared = DEVIATIONS * DEVIATIONS;
    // The cube root u solves ((1 − b) u − (1 − a))² = z² (b u² + a).
    let (square, linear) = ((1.0 - b).powi(2) - z_squared * b, (1.0 - a) * (1.0 - b));
    let constant = (1.0 - a).powi(2) - z_squared * a;
    match square > 0.0 && b < 1.0 {
        true => ((linear + (linear * linear - square * constant).sqrt()) / square).powi(3),
        false => f64::INFINITY,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantile_agrees_with_scipy_and_errs_on_the_strict_side_for_few_trials() {
        // scipy.stats.f.isf(scipy.stats.norm.sf(3), above, below)
        for (above, below, exact) in
            [(3.0, 60.0, 5.898), (10.0, 200.0, 3.032), (100.0, 900.0, 1.519)]
        {
            assert!((f_quantile(above, below) / exact - 1.0).abs() < 0.03, "{above} {below}");
        }
        assert!(f_quantile(4.0, 8.0) > 13.174 && f_quantile(2.0, 2.0) == f64::INFINITY);
        assert_eq!(TrialNoise::new(1, 1).least_snr(), f64::INFINITY);
    }
}
