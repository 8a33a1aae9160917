//! What is known of the sensors' noise, and which directions of its covariance can be trusted.
//!
//! The rank is found as the first *cliff* in the eigenvalues, a fall so steep that only rounding
//! can lie beyond it. Within that rank, a direction is *silent* if sources would give a field in it
//! and yet it has next to no noise. The whitener leaves out both the null space and the silent
//! directions.

use super::ProjectorSpan;
use crate::model::{ChannelKind, LeadField};
use crate::numeric::{median, sorted_eigen};
use nalgebra::{DMatrix, DVector};

/// An eigenvalue below this share of the largest is the rounding of double precision.
const ZERO: f64 = 1e-12;
/// The data end where one eigenvalue is this many times the next. Real spectra fall by less than 30.
const CLIFF: f64 = 1e3;
/// What follows such a cliff is below this share of the largest, as single precision's rounding is.
const BELOW_CLIFF: f64 = 1e-6;
/// A rank is at least the number of sensors divided by this. An earlier cliff is taken for strong
/// interference. The value was chosen, not derived. MaxFilter leaves about a quarter, well above
/// it.
pub(super) const MOST_SENSORS_PER_RANK: usize = 8;
/// MaxFilter's rank holds for a covariance whose last eigenvalue within it is this many times the
/// median of those beyond. That of unfiltered MEG has about 4.
const STATED_CLIFF: f64 = 10.0;
/// A direction can be silent only if its noise is this many times below that of the stronger
/// directions. This spares the magnetometers of an empty room, which are some 20 times below.
pub(super) const QUIET: f64 = 50.0;
/// It is silent if its ratio of lead field power to noise is also this many times theirs. In the
/// EEG of four people, sound directions have 1 to 10 and those of bridges 40 and more.
const OVERTRUSTED: f64 = 10.0;

/// What is known of the sensors' noise.
#[derive(Clone, Debug, Default)]
pub struct NoiseModel {
    pub kinds: Vec<ChannelKind>,
    /// Patterns to project out, each with one value per sensor. EEG's average reference is implied.
    pub projectors: Vec<Vec<f64>>,
    /// `None`: 5 fT/cm, 20 fT and 0.2 µV on the diagonal.
    pub covariance: Option<DMatrix<f64>>,
    /// The rank that MaxFilter left the MEG data with.
    pub meg_rank: Option<usize>,
    /// The covariance of sources throughout the head. Without it no direction counts as silent.
    pub sources: Option<DMatrix<f64>>,
}

impl NoiseModel {
    /// Sets [`Self::sources`] to `LLᵀ`. Each field is first brought to one size, so that a few
    /// points close to a sensor or to a BEM's surface do not outweigh the rest.
    pub fn set_sources(&mut self, lead_field: &LeadField) {
        let mut fields = lead_field.some_columns();
        for sensors in self.modalities(&vec![true; self.kinds.len()]) {
            let sizes = self.sizes(&sensors);
            for mut field in fields.column_iter_mut() {
                let norm = field.select_rows(&sensors).component_div(&sizes).norm();
                sensors.iter().for_each(|&sensor| field[sensor] /= norm.max(f64::MIN_POSITIVE));
            }
        }
        self.sources = Some(&fields * fields.transpose());
    }

    /// The MEG sensors and the EEG sensors that are in use. As in MNE-Python, each set is whitened alone.
    pub(super) fn modalities(&self, used: &[bool]) -> impl Iterator<Item = Vec<usize>> + use<> {
        let of = |eeg: bool| -> Vec<usize> {
            let wanted = |&s: &usize| used[s] && (self.kinds[s] == ChannelKind::Eeg) == eeg;
            (0..used.len()).filter(wanted).collect()
        };
        [of(false), of(true)].into_iter().filter(|sensors| !sensors.is_empty())
    }

    /// What to divide the sensors' values by. Tesla and tesla per metre must be of one size before
    /// small eigenvalues can be judged.
    pub(super) fn sizes(&self, sensors: &[usize]) -> DVector<f64> {
        DVector::from_iterator(sensors.len(), sensors.iter().map(|&s| usual_noise(self.kinds[s])))
    }

    /// The eigenvalues and vectors of a scaled covariance between `sensors`, without its null space.
    pub(super) fn components(
        &self,
        sensors: &[usize],
        matrix: DMatrix<f64>,
    ) -> (DVector<f64>, DMatrix<f64>) {
        let (values, vectors) = sorted_eigen(matrix);
        let stated = self.meg_rank.filter(|_| self.kinds[sensors[0]] != ChannelKind::Eeg);
        let rank = true_rank(values.as_slice(), stated);
        (values.rows(0, rank).into(), vectors.columns(0, rank).into())
    }

    /// The places of the silent directions: those in which sources would give a field, and yet there
    /// is next to no noise. Since the brain is never silent, something has taken that direction out
    /// of the data, such as a bridge, an interpolation, ICA or MaxFilter. A whitener that kept it
    /// would take the lack of a field there for a very exact measurement.
    ///
    /// Each column of `directions` has weights over `sensors`, and its noise is in `variances`. The
    /// first half are the stronger ones, with which the others are compared.
    pub(super) fn silent(
        &self,
        sensors: &[usize],
        variances: &[f64],
        directions: &DMatrix<f64>,
    ) -> Vec<usize> {
        let Some(sources) = &self.sources else { return Vec::new() };
        let fields = sources.select_rows(sensors).select_columns(sensors) * directions;
        let trust = |at: usize| directions.column(at).dot(&fields.column(at)) / variances[at];
        let half = variances.len() / 2;
        let usual_trust = median((0..half).map(trust)).unwrap_or(f64::INFINITY);
        let usual_variance = median(variances[..half].iter().copied()).unwrap_or(0.0);
        let is_silent = |&at: &usize| {
            QUIET * variances[at] < usual_variance && trust(at) > OVERTRUSTED * usual_trust
        };
        (0..variances.len()).filter(is_silent).collect()
    }

    pub(super) fn covariance_between(&self, sensors: &[usize]) -> DMatrix<f64> {
        match &self.covariance {
            Some(matrix) => matrix.select_rows(sensors).select_columns(sensors),
            None => DMatrix::from_diagonal(&self.sizes(sensors).map(|size| size * size)),
        }
    }

    /// `I − UUᵀ` for values that are divided by their [`Self::sizes`], with `U` an orthonormal basis of the
    /// projectors on `sensors`. In SI units, a pattern that spans both kinds of MEG sensor would mix the
    /// gradiometers' far larger numbers into the magnetometers' field maps.
    pub(super) fn projection(&self, sensors: &[usize]) -> DMatrix<f64> {
        let mut span = ProjectorSpan::new(sensors.iter().map(|&sensor| self.kinds[sensor]));
        for pattern in &self.projectors {
            let pattern =
                DVector::from_iterator(sensors.len(), sensors.iter().map(|&s| pattern[s]));
            span.add(&pattern.component_div(&self.sizes(sensors)));
        }
        span.projection()
    }
}

/// The noise that is assumed without an estimate, in SI units: 5 fT/cm, 0.2 µV and 20 fT. These are
/// the defaults of `mne.make_ad_hoc_cov`.
pub fn usual_noise(kind: ChannelKind) -> f64 {
    match kind {
        ChannelKind::Grad => 5e-13,
        ChannelKind::Eeg => 0.2e-6,
        _ => 20e-15,
    }
}

/// How many of the descending eigenvalues are more than rounding: those before the first cliff.
fn true_rank(values: &[f64], stated: Option<usize>) -> usize {
    let positive = values.iter().take_while(|&&value| value > ZERO * values[0]).count();
    let is_cliff = |rank: usize| {
        values[rank - 1] > CLIFF * values[rank] && values[rank] < BELOW_CLIFF * values[0]
    };
    // Runs that were MaxFiltered apart and then joined leave a slope in the place of the cliff.
    let is_stated_end = |rank: usize| {
        Some(rank) == stated && values[rank - 1] > STATED_CLIFF * values[(rank + values.len()) / 2]
    };
    let mut ranks = (values.len() / MOST_SENSORS_PER_RANK).max(2)..positive;
    ranks.find(|&rank| is_cliff(rank) || is_stated_end(rank)).unwrap_or(positive)
}
