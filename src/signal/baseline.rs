//! Estimates the noise covariance from a stretch of the input, as `mne.compute_raw_covariance`
//! does.
//!
//! Artifacts and the samples of failed sensors are left out. The sample covariance of the rest is
//! shrunk towards its diagonal, by an amount that follows from how much it varies between parts of
//! the stretch. Directions that the data cannot fill, as after MaxFilter or with bridged
//! electrodes, are kept free of noise, so that the whitener can recognise them and leave them out.

use super::noise_model::{MOST_SENSORS_PER_RANK, NoiseModel};
use crate::numeric::median;
use nalgebra::{DMatrix, DVector};

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// The baseline is cut into this many stretches, to see how much the estimate varies. More would be
/// shorter, and no longer independent of each other in slow rhythms.
const STRETCHES: usize = 10;
/// The least weight of the diagonal in the estimate. It keeps the inverse bounded, and is too small
/// to bury the weak components of a brain's background.
const LEAST_SHRINKAGE: f64 = 0.002;
/// An artifact starts before it is large enough to be detected, so this much before it is dropped
/// too. It is about the time in which a blink rises.
const ONSET_S: f64 = 0.1;
/// The baseline goes on beyond its time until this share of the wanted samples is free of
/// artifacts. A higher share would keep a restless person waiting, and a lower one gives a poor
/// estimate.
const LEAST_USABLE_SHARE: f64 = 0.25;
/// Artifacts that the checks have missed are looked for in moments of this length, a cycle of
/// alpha.
const MOMENT_S: f64 = 0.1;
/// A moment with this many times the median energy is dropped. That is about three times the usual
/// amplitude, which spares most bursts of a rhythm.
const OUTLIER_TIMES_MEDIAN: f64 = 10.0;
/// One stretch in this many is held out to measure the noise of directions that were found on the
/// others. That is three of the ten, and leaves most of the samples for finding them.
const HELD_OUT_EVERY: usize = 3;
/// The data's rank is taken for real only if its last eigenvalue is above this share of the
/// largest. That is a thousand times the level at which eigenvalues that merely fade out are cut
/// off.
const ABRUPT_END: f64 = 1e-9;
/// A sensor with less variance than this, in SI units, is flat. It is far below any sensor's noise.
const FLAT_VARIANCE: f64 = 1e-60;
/// Its square root, which stands in for a flat sensor's RMS so that nothing is divided by zero.
const FLAT_RMS: f64 = 1e-30;

/// An estimate of the noise.
#[derive(Debug)]
pub struct MeasuredNoise {
    /// Between all sensors. Those that were not measured have a stand-in on the diagonal.
    pub covariance: DMatrix<f64>,
    /// The sensors whose noise is known. The others must stay out of a fit with this covariance.
    pub measured: Vec<bool>,
    pub degrees_of_freedom: usize,
}

/// A sample's values, with NaN in the place of those that were filled in for failed sensors.
pub(super) fn measured_values(sample: &[f32], working: &[bool]) -> impl Iterator<Item = f32> {
    sample.iter().zip(working).map(|(&value, &works)| if works { value } else { f32::NAN })
}

/// Filtered samples without artifacts.
pub struct Baseline {
    sensors: usize,
    rate_hz: f64,
    values: Vec<f32>,
    wanted: usize,
    offered: usize,
    /// How many samples have been kept since the last artifact.
    run: usize,
}

impl Baseline {
    pub fn new(sensors: usize, rate_hz: f64, samples: usize) -> Self {
        let values = Vec::with_capacity(sensors * samples);
        Self { sensors, rate_hz, values, wanted: samples, offered: 0, run: 0 }
    }

    /// One that is complete, from samples in which NaN stands for a failed sensor.
    pub(super) fn of(sensors: usize, rate_hz: f64, values: Vec<f32>) -> Self {
        Self { values, ..Self::new(sensors, rate_hz, 0) }
    }

    /// Takes the next sample, or `None` for one that is not to be trusted.
    pub fn offer(&mut self, sample: Option<&[f32]>, working: &[bool]) {
        self.offered += 1;
        if let Some(sample) = sample {
            self.values.extend(measured_values(sample, working));
            self.run += 1;
        } else {
            let onset = std::mem::take(&mut self.run).min((ONSET_S * self.rate_hz) as usize);
            self.values.truncate(self.values.len() - onset * self.sensors);
        }
    }

    /// Forgets all samples, and starts its time again.
    pub fn restart(&mut self) {
        self.values.clear();
        (self.offered, self.run) = (0, 0);
    }

    /// Whether its time is over and enough of it was usable. Otherwise it goes on.
    pub fn is_complete(&self) -> bool {
        self.offered >= self.wanted
            && self.count() as f64 >= LEAST_USABLE_SHARE * self.wanted as f64
    }

    pub fn count(&self) -> usize {
        self.values.len() / self.sensors
    }

    /// The samples that have been kept. Their values are all numbers once [`Self::estimate`] has
    /// been called.
    pub fn samples(&self) -> impl Iterator<Item = &[f32]> {
        self.values.chunks(self.sensors)
    }

    /// The noise of the sensors that worked. A flat sensor counts as measured only if
    /// `flat_is_reference`, which says that a check has let it pass as the reference electrode.
    pub fn estimate(&mut self, noise: &NoiseModel, flat_is_reference: bool) -> MeasuredNoise {
        let worked = self.leave_out_failures();
        let (covariance, live) = self.covariance(noise);
        let is_measured =
            |s: usize| live[s] || flat_is_reference && worked[s] && covariance[(s, s)] > 0.0;
        let measured = (0..self.sensors).map(is_measured).collect();
        MeasuredNoise { covariance, measured, degrees_of_freedom: self.count().saturating_sub(1) }
    }

    /// Keeps only samples and sensors without a failure, and says which sensors those are. The
    /// others are set to zero.
    ///
    /// A sensor that failed costs the samples in which it did, as long as half of them are left.
    /// Those that failed least come first.
    fn leave_out_failures(&mut self) -> Vec<bool> {
        let failures = |sensor: usize| self.samples().map(move |sample| sample[sensor].is_nan());
        let mut order: Vec<usize> = (0..self.sensors).collect();
        order.sort_by_cached_key(|&sensor| failures(sensor).filter(|&failed| failed).count());
        let (mut kept, mut worked) = (vec![true; self.count()], vec![false; self.sensors]);
        for sensor in order {
            let left: Vec<bool> =
                failures(sensor).zip(&kept).map(|(failed, &kept)| kept && !failed).collect();
            if 2 * left.iter().filter(|&&kept| kept).count() >= left.len() {
                (kept, worked[sensor]) = (left, true);
            }
        }
        let mut places = 0..;
        self.values.retain(|_| places.next().is_some_and(|place| kept[place / self.sensors]));
        for (value, &worked) in self.values.iter_mut().zip(worked.iter().cycle()) {
            *value = if worked { *value } else { 0.0 };
        }
        worked
    }

    /// `(1 − α) C + α diag C` between the sensors, with `α` the square of Ledoit and Wolf's weight.
    /// Theirs suits `C` itself, and in a brain's background buries the weak components that its inverse needs.
    ///
    /// Data of low rank, as after MaxFilter, keep that rank, and silent directions get no noise at
    /// all. A sensor that was flat gets the median variance of its kind. The second result says
    /// which sensors were not flat.
    fn covariance(&self, noise: &NoiseModel) -> (DMatrix<f64>, Vec<bool>) {
        let stretches = self.stretch_covariances();
        let mut covariance = stretches.iter().sum::<DMatrix<f64>>() / stretches.len() as f64;
        let variances = covariance.diagonal();
        let live: Vec<bool> = variances.iter().map(|&variance| variance > FLAT_VARIANCE).collect();
        let mut estimate = DMatrix::from_diagonal(&DVector::from_fn(self.sensors, |sensor, _| {
            let peers =
                (0..self.sensors).filter(|&s| live[s] && noise.kinds[s] == noise.kinds[sensor]);
            median(peers.map(|s| variances[s])).unwrap_or(0.0)
        }));
        let sizes = variances.map(|variance| variance.sqrt().max(FLAT_RMS));
        let sizes = &sizes * sizes.transpose();
        covariance.component_div_assign(&sizes);
        for sensors in noise.modalities(&live) {
            let between =
                |matrix: &DMatrix<f64>| matrix.select_rows(&sensors).select_columns(&sensors);
            let correlation = between(&covariance);
            let scatter = |stretch: &DMatrix<f64>| {
                (between(&stretch.component_div(&sizes)) - &correlation).norm_squared()
            };
            let count = stretches.len() as f64;
            let error = stretches.iter().map(scatter).sum::<f64>() / (count * (count - 1.0));
            let structure = correlation.norm_squared() - sensors.len() as f64;
            let weight = (error / structure).abs();
            let shrinkage = if weight < 1.0 { weight.powi(2).max(LEAST_SHRINKAGE) } else { 1.0 };
            let shrunk = &correlation * (1.0 - shrinkage)
                + self.span(noise, &sensors, &correlation) * shrinkage;
            let stretches: Vec<_> = stretches.iter().map(between).collect();
            let shrunk =
                without_silent(shrunk.component_mul(&between(&sizes)), &stretches, noise, &sensors);
            for (i, &row) in sensors.iter().enumerate() {
                for (j, &column) in sensors.iter().enumerate() {
                    estimate[(row, column)] = shrunk[(i, j)];
                }
            }
        }
        (estimate, live)
    }

    /// The projector onto the dimensions that the data can fill.
    fn span(
        &self,
        noise: &NoiseModel,
        sensors: &[usize],
        correlation: &DMatrix<f64>,
    ) -> DMatrix<f64> {
        let (values, vectors) = noise.components(sensors, correlation.clone());
        let rank = values.len();
        // Few or narrow-band samples also leave dimensions empty, but they fade out without a cliff.
        let ends_abruptly = rank > 0 && values[rank - 1] > ABRUPT_END * values[0];
        if ends_abruptly && rank + 2 < self.count() && MOST_SENSORS_PER_RANK * rank >= sensors.len()
        {
            &vectors * vectors.transpose()
        } else {
            DMatrix::identity(sensors.len(), sensors.len())
        }
    }

    fn stretch_covariances(&self) -> Vec<DMatrix<f64>> {
        let all = DMatrix::from_iterator(
            self.sensors,
            self.count(),
            self.values.iter().map(|&x| f64::from(x)),
        );
        let mut kept = all.select_columns(&self.ordinary(&all));
        drop(all);
        let mean = kept.column_mean();
        kept.column_iter_mut().for_each(|mut sample| sample -= &mean);
        let stretches = STRETCHES.min(kept.ncols());
        let edge = |stretch: usize| stretch * kept.ncols() / stretches;
        (0..stretches)
            .map(|stretch| {
                let samples = kept.columns_range(edge(stretch)..edge(stretch + 1));
                samples * samples.transpose() / samples.ncols() as f64
            })
            .collect()
    }

    /// The samples outside outlying moments, such as a blink before the detector had warmed up.
    fn ordinary(&self, samples: &DMatrix<f64>) -> Vec<usize> {
        let moment = ((MOMENT_S * self.rate_hz) as usize).max(1);
        let mut energies = vec![0.0; samples.ncols().div_ceil(moment)];
        for row in samples.row_iter() {
            let level = median(row.iter().copied()).unwrap_or(0.0);
            let squares: Vec<f64> = row.iter().map(|x| (x - level).powi(2)).collect();
            let usual = median(squares.iter().copied()).unwrap_or(0.0);
            for (energy, squares) in energies.iter_mut().zip(squares.chunks(moment)) {
                *energy += if usual > 0.0 { squares.iter().sum::<f64>() / usual } else { 0.0 };
            }
        }
        let limit = OUTLIER_TIMES_MEDIAN * median(energies.iter().copied()).unwrap_or(0.0);
        (0..samples.ncols()).filter(|sample| energies[sample / moment] <= limit).collect()
    }
}

/// Projects the silent directions out of a shrunk covariance between `sensors`. Shrinking has given
/// them some noise, so the whitener could no longer tell them, and would still trust them too much.
///
/// Too few samples also leave directions without noise, but other samples have some there. So each
/// direction's noise is measured on stretches that had no part in finding it.
fn without_silent(
    shrunk: DMatrix<f64>,
    stretches: &[DMatrix<f64>],
    noise: &NoiseModel,
    sensors: &[usize],
) -> DMatrix<f64> {
    let sum = |held_out: bool| {
        let part =
            stretches.iter().enumerate().filter(|(n, _)| (n % HELD_OUT_EVERY == 1) == held_out);
        part.fold(&shrunk * 0.0, |sum, (_, stretch)| sum + stretch)
    };
    let sizes = noise.sizes(sensors);
    let scaled = noise.projection(sensors) * DMatrix::from_diagonal(&sizes.map(f64::recip));
    let (_, vectors) = noise.components(sensors, &scaled * sum(false) * scaled.transpose());
    let directions = scaled.transpose() * &vectors;
    let variances = (sum(true) * &directions).component_mul(&directions).row_sum();
    let silent = noise.silent(sensors, variances.as_slice(), &directions);
    if silent.is_empty() {
        return shrunk;
    }
    let patterns = DMatrix::from_diagonal(&sizes) * vectors.select_columns(&silent);
    let projector = DMatrix::identity(sensors.len(), sensors.len())
        - patterns * directions.select_columns(&silent).transpose();
    &projector * shrunk * projector.transpose()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ChannelKind;
    use crate::signal::Whitener;
    use crate::testing::{gaussian, seeded};

    fn whitener_from(samples: &DMatrix<f64>) -> Whitener {
        let mut baseline = Baseline::new(samples.nrows(), 500.0, samples.ncols());
        for sample in samples.map(|x| x as f32).column_iter() {
            baseline.offer(Some(sample.as_slice()), &[true; 40]);
        }
        assert!(baseline.is_complete());
        let mut noise = NoiseModel { kinds: vec![ChannelKind::Mag; 40], ..NoiseModel::default() };
        noise.covariance = Some(baseline.estimate(&noise, false).covariance);
        Whitener::new(&noise, &[true; 40]).unwrap()
    }

    #[test]
    fn low_rank_noise_is_whitened_at_its_rank_despite_an_artifact() {
        let mut rng = seeded(3);
        let mixing = gaussian(&mut rng, 40, 12) * 1e-13;
        let mut samples = &mixing * gaussian(&mut rng, 12, 5000);
        samples.columns_mut(20, 20).add_scalar_mut(1e-10);
        let whitener = whitener_from(&samples);
        assert_eq!(whitener.rank(), 12);
        let white = whitener.times(mixing);
        assert!((&white * white.transpose() - DMatrix::identity(12, 12)).amax() < 0.12);
    }

    #[test]
    fn a_dead_kind_of_sensor_is_not_measured_and_what_was_filled_in_changes_nothing() {
        let kinds = [[ChannelKind::Mag; 20], [ChannelKind::Eeg; 20]].concat();
        let working: Vec<bool> = kinds.iter().map(|&kind| kind == ChannelKind::Mag).collect();
        let noise = NoiseModel { kinds, ..NoiseModel::default() };
        let [one, other] = [1e-6, 1e-3].map(|filled_in| {
            let mut samples = gaussian(&mut seeded(5), 40, 1000);
            samples.rows_mut(0, 20).scale_mut(1e-13);
            samples.rows_mut(20, 20).scale_mut(filled_in);
            let mut baseline = Baseline::new(40, 500.0, 1000);
            for sample in samples.map(|x| x as f32).column_iter() {
                baseline.offer(Some(sample.as_slice()), &working);
            }
            baseline.estimate(&noise, true)
        });
        assert_eq!((&one.measured, one.degrees_of_freedom), (&working, 999));
        assert_eq!(one.covariance, other.covariance);
    }

    #[test]
    fn fewer_samples_than_sensors_give_full_rank_and_no_blow_up() {
        let mut rng = seeded(4);
        let whitener = whitener_from(&(gaussian(&mut rng, 40, 30) * 1e-13));
        assert_eq!(whitener.rank(), 40);
        let variance = whitener.times(gaussian(&mut rng, 40, 1000) * 1e-13).norm_squared() / 40e3;
        assert!((0.8..1.5).contains(&variance), "{variance}");
    }
}
