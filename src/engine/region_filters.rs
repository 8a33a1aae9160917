//! Builds and adapts the spatial filters that give each region's waveform from the sensors.
//!
//! The worker builds them anew with each whitener, and decides whether the sensors that work still
//! see a region. One that they do not is *blind*. After each fit, the fit path adapts the filters
//! to suppress strong dipoles outside their regions.

use super::setup::Setup;
use crate::Result;
use crate::model::ChannelKind;
use crate::numeric::{convert, dot};
use crate::signal::{Baseline, Filter, NoiseModel, SensorWeights, SourceCovariance, Whitener};
use crate::solver::Fit;
use crate::tracking::{Background, GivenWeights, Region, Rhythm, SpatialFilter, Zscore};
use nalgebra::{DMatrix, DVector};

/// Without its failed sensors, a filter with a gain of 1 passes more of the rest of the brain. Beyond
/// this factor the region is blind. On a cap of 64, the one electrode above it costs up to 1.27.
const MOST_LEAKAGE: f64 = 1.35;
/// It is also blind if most of this many electrodes nearest to it have failed. The number was
/// chosen, not derived, and is about one electrode and the ring around it.
const NEAREST_ELECTRODES: usize = 6;
/// The diagonal loading in that comparison: a sensor's own noise, as a share of the variance that
/// it gets from the brain. It was chosen, not derived, and equals the default `reg` of
/// `mne.beamformer.make_lcmv`.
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
    /// For each region, the weights that stand in for our filter.
    given: Vec<Option<GivenWeights>>,
    /// `None` without regions.
    sources: Option<SourceCovariance>,
}

impl RegionFilterBuilder {
    pub fn new(setup: &Setup, whitener: &Whitener) -> Result<Self> {
        let region = |settings| Region::new(settings, &setup.lead_field, whitener);
        let regions: Vec<_> = setup.regions.iter().map(region).collect::<Result<_>>()?;
        let noise = setup.noise_model();
        let sources =
            (!regions.is_empty()).then(|| SourceCovariance::new(&setup.lead_field, &noise.kinds));
        let given = setup.regions.iter().zip(&regions).map(|(settings, region)| {
            let given = settings.weights.as_ref().zip(sources.as_ref());
            given
                .map(|(weights, sources)| {
                    GivenWeights::new(weights, region, sources, LOADING, &noise)
                })
                .transpose()
        });
        let norms = setup.regions.iter().map(|settings| match settings.zscore {
            Some(Zscore::Given { mean, deviation }) => [mean, deviation],
            _ => [f64::NAN; 2],
        });
        Ok(Self { norms: norms.collect(), given: given.collect::<Result<_>>()?, regions, sources })
    }

    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// The filters under a new whitener. `baseline` is given when the whitener was made from it.
    pub fn build(
        &mut self,
        setup: &Setup,
        used: &[bool],
        noise: &NoiseModel,
        whitener: &Whitener,
        baseline: Option<&Baseline>,
    ) -> RegionFilters {
        let background =
            self.sources.as_ref().map(|sources| Background::new(sources, noise, whitener));
        let (slots, losses) = (setup.solver.count.most(), self.losses(setup, used));
        let filter = |(index, background): (usize, &Background)| match &self.given[index] {
            Some(given) => RegionFilter::Given(given.scaled.clone()),
            // With this gain the output is the best guess at what all sensors would have given.
            // With a gain of 1 it would read higher, which looks like a stronger rhythm.
            None => RegionFilter::Own {
                filter: SpatialFilter::new(&self.regions[index], whitener, background, slots),
                gain: losses[index].powi(-2),
            },
        };
        let filters = (0..self.regions.len()).zip(background.iter().cycle()).map(filter);
        let is_blind = |index: usize| match &self.given[index] {
            Some(given) => given.is_blind(used),
            None => losses[index] > MOST_LEAKAGE || lacks_nearest(setup, index, used),
        };
        let mut built = RegionFilters {
            regions: self.regions.clone(),
            filters: filters.collect(),
            to_sensors: SensorWeights::new(whitener, self.regions.len()),
            weights: RegionWeights {
                filters: DMatrix::zeros(setup.sensors.len(), self.regions.len()),
                norms: Vec::new(),
                blind: (0..self.regions.len()).map(is_blind).collect(),
            },
        };
        built.write_weights(whitener);
        for (index, weights) in built.weights.filters.column_iter().enumerate() {
            if let (Some(baseline), Some(Zscore::Baseline)) =
                (baseline, setup.regions[index].zscore)
            {
                self.norms[index] = baseline_norm(setup, index, weights.as_slice(), baseline);
            }
        }
        built.weights.norms.clone_from(&self.norms);
        built
    }

    /// For each region, how many times more of the rest of the brain the `used` sensors let through
    /// than all of them would.
    fn losses(&self, setup: &Setup, used: &[bool]) -> Vec<f64> {
        let Some(sources) = self.sources.as_ref().filter(|_| used.contains(&false)) else {
            return vec![1.0; self.regions.len()];
        };
        let noise = setup.noise_model();
        let [with_all, with_used] = [&vec![true; used.len()], used].map(|used| {
            let fields = self.regions.iter().map(|region| &region.field);
            sources.least_variance_filters(fields, LOADING, &noise, used)
        });
        with_used.iter().zip(with_all).map(|(used, all)| used.1 / all.1).collect()
    }
}

/// Whether most of the electrodes nearest to a region have failed, while others are in use.
fn lacks_nearest(setup: &Setup, region: usize, used: &[bool]) -> bool {
    let center = setup.regions[region].outline.center;
    let electrodes =
        setup.sensors.iter().zip(used).filter(|(sensor, _)| sensor.kind == ChannelKind::Eeg);
    let mut electrodes: Vec<_> = electrodes
        .filter_map(|(sensor, &used)| Some(((sensor.position? - center).norm(), used)))
        .collect();
    electrodes.sort_by(|one, other| one.0.total_cmp(&other.0));
    let failed = electrodes.iter().take(NEAREST_ELECTRODES).filter(|(_, used)| !used).count();
    2 * failed > NEAREST_ELECTRODES && electrodes.iter().any(|(_, used)| *used)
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

enum RegionFilter {
    Own {
        filter: SpatialFilter,
        gain: f64,
    },
    /// Weights over the sensors.
    Given(DVector<f64>),
}

/// The fit path's part, which belongs to one model. It allocates nothing.
pub struct RegionFilters {
    regions: Vec<Region>,
    filters: Vec<RegionFilter>,
    to_sensors: SensorWeights,
    weights: RegionWeights,
}

impl RegionFilters {
    /// Adapts the filters to a valid fit.
    pub fn adapt(&mut self, whitener: &Whitener, fit: &Fit) {
        for (filter, region) in self.filters.iter_mut().zip(&self.regions) {
            if let RegionFilter::Own { filter, .. } = filter {
                filter.suppress_outside(region, fit);
            }
        }
        self.write_weights(whitener);
    }

    fn write_weights(&mut self, whitener: &Whitener) {
        let own = |index: usize| match &self.filters[index] {
            RegionFilter::Own { filter, gain } => Some((filter.weights(), *gain)),
            RegionFilter::Given(_) => None,
        };
        self.to_sensors.convert(whitener, own, &mut self.weights.filters);
        for (filter, mut column) in self.filters.iter().zip(self.weights.filters.column_iter_mut())
        {
            if let RegionFilter::Given(weights) = filter {
                column.copy_from(weights);
            }
        }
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
