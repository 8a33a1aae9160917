//! The fit path's and the worker's side of the regions: their spatial filters under one whitener.

use super::setup::Setup;
use crate::Result;
use crate::numeric::{convert, dot};
use crate::signal::{Baseline, Filter, SensorWeights, SourceCovariance, Whitener};
use crate::solver::Fit;
use crate::tracking::{Region, Rhythm, SpatialFilter};
use nalgebra::{DMatrix, DVector};

/// A region is blind when, without the failed sensors, a filter for it must pass this many times
/// more of the rest of the brain. On a cap of 64, that takes two to four of the electrodes above it.
const BLIND: f64 = 1.12;
/// In that comparison, a sensor's own noise is this share of its signal from the brain.
const LOADING: f64 = 0.05;

/// The regions' filters as the sample path applies them, each a column of weights over the sensors.
#[derive(Clone)]
pub struct RegionWeights {
    /// Each region's matched filter, with the newest fit's prominent dipoles outside it suppressed.
    pub filters: DMatrix<f64>,
    /// The mean and the standard deviation of each region's amplitude over the baseline.
    pub norms: Vec<[f64; 2]>,
    /// Which regions the working sensors do not see well enough.
    pub blind: Vec<bool>,
}

/// The worker's part, which outlasts the models.
pub struct RegionFilterBuilder {
    regions: Vec<Region>,
    norms: Vec<[f64; 2]>,
    /// `None` without regions.
    sources: Option<SourceCovariance>,
}

impl RegionFilterBuilder {
    pub fn new(setup: &Setup, whitener: &Whitener) -> Result<Self> {
        let region = |settings| Region::new(settings, &setup.lead_field, whitener);
        let regions: Vec<_> = setup.regions.iter().map(region).collect::<Result<_>>()?;
        let sources = (!regions.is_empty())
            .then(|| SourceCovariance::new(&setup.lead_field, &setup.noise_model().kinds));
        Ok(Self { norms: vec![[f64::NAN; 2]; regions.len()], regions, sources })
    }

    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// The filters under a new whitener. `baseline` is given when the whitener was made from it.
    pub fn build(
        &mut self,
        setup: &Setup,
        used: &[bool],
        whitener: &Whitener,
        baseline: Option<&Baseline>,
    ) -> RegionFilters {
        let filter = |region| SpatialFilter::new(region, whitener, setup.solver.count.most());
        let filters: Vec<_> = self.regions.iter().map(filter).collect();
        let mut to_sensors = SensorWeights::new(whitener, filters.len());
        let mut matched = DMatrix::zeros(setup.sensors.len(), filters.len());
        to_sensors.convert(whitener, |index| Some((filters[index].weights(), 1.0)), &mut matched);
        if let Some(baseline) = baseline {
            for (index, weights) in matched.column_iter().enumerate() {
                self.norms[index] = baseline_norm(setup, index, weights.as_slice(), baseline);
            }
        }
        let blind = self.blind(setup, used);
        let weights = RegionWeights { filters: matched, norms: self.norms.clone(), blind };
        RegionFilters { regions: self.regions.clone(), filters, to_sensors, weights }
    }

    /// Which regions the `used` sensors see much worse than all of them would.
    fn blind(&self, setup: &Setup, used: &[bool]) -> Vec<bool> {
        let Some(sources) = self.sources.as_ref().filter(|_| used.contains(&false)) else {
            return vec![false; self.regions.len()];
        };
        let noise = setup.noise_model();
        let [with_all, with_used] = [&vec![true; used.len()], used].map(|used| {
            let fields = self.regions.iter().map(|region| &region.field);
            sources.least_variance_filters(fields, LOADING, &noise, used)
        });
        with_used.iter().zip(with_all).map(|(used, all)| used.1 > BLIND * all.1).collect()
    }
}

/// The mean and the standard deviation of a region's amplitude over the baseline.
fn baseline_norm(setup: &Setup, region: usize, weights: &[f64], baseline: &Baseline) -> [f64; 2] {
    let filter = Filter::new(&setup.filter, setup.rate_hz, 0);
    let mut rhythm = Rhythm::new(&setup.regions[region], &filter, setup.rate_hz);
    let settling = rhythm.settling().min(baseline.count() / 2);
    let mut sample = vec![0.0; weights.len()];
    let amplitudes = baseline.samples().map(|values| {
        convert(&mut sample, values);
        rhythm.push(dot(weights, &sample), true).amplitude
    });
    let amplitudes = DVector::from_vec(amplitudes.collect::<Vec<_>>().split_off(settling));
    [amplitudes.mean(), amplitudes.variance().sqrt()]
}

/// The fit path's part, which belongs to one model. It allocates nothing.
pub struct RegionFilters {
    regions: Vec<Region>,
    filters: Vec<SpatialFilter>,
    to_sensors: SensorWeights,
    weights: RegionWeights,
}

impl RegionFilters {
    /// Adapts the filters to a valid fit.
    pub fn adapt(&mut self, whitener: &Whitener, fit: &Fit) {
        for (filter, region) in self.filters.iter_mut().zip(&self.regions) {
            filter.suppress_outside(region, fit);
        }
        let weights = |index: usize| Some((self.filters[index].weights(), 1.0));
        self.to_sensors.convert(whitener, weights, &mut self.weights.filters);
    }

    pub fn weights(&self) -> &RegionWeights {
        &self.weights
    }

    /// Copies the weights into a buffer of the same shape.
    pub fn copy_to(&self, to: &mut RegionWeights) {
        to.filters.copy_from(&self.weights.filters);
        to.norms.copy_from_slice(&self.weights.norms);
        to.blind.copy_from_slice(&self.weights.blind);
    }
}
