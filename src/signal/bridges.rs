//! Names the electrodes that gel or sweat has joined, so that the operator can mend them.
//!
//! A pair's *distance* is the variance of its difference, as in
//! `mne.preprocessing.compute_bridged_electrodes`. It is measured over about 10 s at a time, and a
//! pair is bridged if its distance is far below what is usual on this cap. Both then read the mean
//! of their two potentials, so the model leaves their difference out.

use crate::model::{ChannelKind, Notice, NoticeSender, Sensor};
use crate::numeric::median_in_place;
use nalgebra::{DMatrix, DVector};

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// Samples are averaged down to about this rate. Above it the amplifier's own noise, which no bridge
/// shares, outweighs the brain's.
const BIN_HZ: f64 = 50.0;
/// Pairs are judged about this often. A longer time gives surer variances and a later warning.
const JUDGE_EVERY_S: f64 = 10.0;
/// How many of those averages, or bins, that takes.
const BINS: usize = (JUDGE_EVERY_S * BIN_HZ) as usize;
/// A bridged pair's distance is below this share of the median between an electrode and its closest.
/// In four people, the bridges that MNE-Python finds have 0.003 to 0.05, and mostly 0.01.
const BRIDGED: f64 = 0.03;
/// It is mended above this share, which is far enough from the other for the log not to flicker.
const MENDED: f64 = 0.2;
/// Two sound electrodes read alike too if a few sources outweigh all else, as in a simulation or
/// under mains hum. So the variance that is left after regressing out up to this many electrodes
/// serves as a second measure. The number is meant to exceed that of such sources.
const REGRESSORS: usize = 16;
/// A bridged pair's distance is also below this share of that variance's median. Those bridges have
/// 0.01 to 0.05, and noise that is independent between the two gives about 1 or more.
const OWN_SHARE: f64 = 0.05;
/// With less of that variance than (0.01 µV)², below any amplifier's noise, the input is simulated.
const LEAST_OWN_VARIANCE: f64 = 1e-16;

/// The difference of each bridged pair that is `used`, as a pattern over all sensors to project out.
/// `partners` is as [`BridgeWatch::partners`] gives it.
pub fn bridge_patterns(
    kinds: &[ChannelKind],
    used: &[bool],
    partners: &[Option<usize>],
) -> Vec<Vec<f64>> {
    let electrodes = Vec::from_iter((0..kinds.len()).filter(|&s| kinds[s] == ChannelKind::Eeg));
    let pairs = electrodes.iter().zip(partners).filter_map(|(&a, b)| Some((a, electrodes[(*b)?])));
    let pattern =
        |(a, b)| (0..kinds.len()).map(|s| f64::from(s == a) - f64::from(s == b)).collect();
    pairs.filter(|&(a, b)| used[a] && used[b]).map(pattern).collect()
}

/// Gathers the covariance between the electrodes, and reports bridges. It allocates nothing once
/// built.
pub struct BridgeWatch {
    /// The sensors that are electrodes. All else here is in their order.
    electrodes: Vec<usize>,
    /// The sum of the newest samples, how many it holds, and how many it takes.
    bin: DVector<f64>,
    in_bin: usize,
    bin_length: usize,
    /// Since the last judgement: the number of bins, their sum, and the lower triangle of the sum
    /// of their products. An electrode that has failed in that time has NaN.
    bins: usize,
    sums: DVector<f64>,
    products: DMatrix<f64>,
    /// The electrode with which each has been reported.
    partners: Vec<Option<usize>>,
    factors: DMatrix<f64>,
    scratch: Vec<f64>,
    notices: NoticeSender,
}

impl BridgeWatch {
    pub fn new(sensors: &[Sensor], rate_hz: f64, notices: NoticeSender) -> Self {
        let electrodes: Vec<_> =
            (0..sensors.len()).filter(|&s| sensors[s].kind == ChannelKind::Eeg).collect();
        let count = electrodes.len();
        Self {
            electrodes,
            bin: DVector::zeros(count),
            in_bin: 0,
            bin_length: ((rate_hz / BIN_HZ).round() as usize).max(1),
            bins: 0,
            sums: DVector::zeros(count),
            products: DMatrix::zeros(count, count),
            partners: vec![None; count],
            factors: DMatrix::zeros(count, REGRESSORS),
            scratch: Vec::with_capacity(count),
            notices,
        }
    }

    /// For each electrode, the one that it is bridged with. Both are counted among the electrodes alone.
    pub fn partners(&self) -> &[Option<usize>] {
        &self.partners
    }

    /// Reports the bridges in a covariance between all sensors. It comes before the first sample.
    pub fn inspect_covariance(&mut self, covariance: &DMatrix<f64>) {
        self.products = covariance.select_rows(&self.electrodes).select_columns(&self.electrodes);
        self.judge();
    }

    /// Takes a filtered sample without artifacts.
    pub fn offer(&mut self, sample: &[f32], working: &[bool]) {
        for (sum, &sensor) in self.bin.iter_mut().zip(&self.electrodes) {
            *sum += if working[sensor] { sample[sensor].into() } else { f64::NAN };
        }
        self.in_bin = (self.in_bin + 1) % self.bin_length;
        if self.in_bin > 0 {
            return;
        }
        self.bin /= self.bin_length as f64;
        self.sums += &self.bin;
        self.products.syger(1.0, &self.bin, &self.bin, 1.0);
        self.bin.fill(0.0);
        self.bins = (self.bins + 1) % BINS;
        if self.bins == 0 {
            let share = (BINS as f64).recip();
            self.products.syger(-share * share, &self.sums, &self.sums, share);
            self.judge();
        }
    }

    /// Reports what has changed, by the covariance that is in `products`, and starts afresh.
    fn judge(&mut self) {
        let own_variance = self.own_variance();
        if own_variance > LEAST_OWN_VARIANCE {
            let usual = self.usual_distance();
            for electrode in 0..self.electrodes.len() {
                match self.partners[electrode] {
                    Some(other) if self.distance(electrode, other) > MENDED * usual => {
                        self.report(electrode, other, true);
                    }
                    Some(_) => {}
                    None => {
                        let limit = (BRIDGED * usual).min(OWN_SHARE * own_variance);
                        if let Some((other, _)) = self.closest(electrode).filter(|c| c.1 < limit) {
                            self.report(electrode, other, false);
                        }
                    }
                }
            }
        }
        self.sums.fill(0.0);
        self.products.fill(0.0);
    }

    fn report(&mut self, a: usize, b: usize, is_mended: bool) {
        for (one, other) in [(a, b), (b, a)] {
            let partner = &mut self.partners[one];
            *partner =
                if is_mended { partner.filter(|&p| p != other) } else { partner.or(Some(other)) };
        }
        let pair = [a.min(b), a.max(b)].map(|electrode| self.electrodes[electrode]);
        self.notices.post(Notice::Bridge { pair, is_mended });
    }

    fn covariance(&self, a: usize, b: usize) -> f64 {
        self.products[(a.max(b), a.min(b))]
    }

    /// NaN if one of the two has failed, or if both are flat.
    fn distance(&self, a: usize, b: usize) -> f64 {
        let variances = self.covariance(a, a) + self.covariance(b, b);
        if variances > 0.0 { variances - 2.0 * self.covariance(a, b) } else { f64::NAN }
    }

    /// The electrode that reads most like this one, and their distance.
    fn closest(&self, electrode: usize) -> Option<(usize, f64)> {
        let others = (0..self.electrodes.len()).filter(|&other| other != electrode);
        let distances = others.map(|other| (other, self.distance(electrode, other)));
        distances.filter(|other| !other.1.is_nan()).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn usual_distance(&mut self) -> f64 {
        self.scratch.clear();
        for electrode in 0..self.electrodes.len() {
            let distance = self.closest(electrode).map(|(_, distance)| distance);
            self.scratch.extend(distance);
        }
        median_in_place(&mut self.scratch).unwrap_or(0.0)
    }

    /// The median variance that is left once the electrodes with the most have been regressed out, one
    /// after the other. These are the first steps of a pivoted Cholesky factorisation.
    fn own_variance(&mut self) -> f64 {
        let count = self.electrodes.len();
        self.scratch.clear();
        self.scratch.extend((0..count).map(|electrode| self.products[(electrode, electrode)]));
        for step in 0..REGRESSORS.min(count / 2) {
            let left = self.scratch.iter().copied().enumerate();
            let largest =
                left.filter(|e| e.1 > LEAST_OWN_VARIANCE).max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((pivot, variance)) = largest else { return 0.0 };
            for electrode in 0..count {
                let known = |n| self.factors[(electrode, n)] * self.factors[(pivot, n)];
                let rest = self.covariance(electrode, pivot) - (0..step).map(known).sum::<f64>();
                self.factors[(electrode, step)] = rest / variance.sqrt();
                self.scratch[electrode] -= rest * rest / variance;
            }
            self.scratch[pivot] = f64::NAN;
        }
        self.scratch.retain(|variance| !variance.is_nan());
        median_in_place(&mut self.scratch).unwrap_or(0.0)
    }
}
