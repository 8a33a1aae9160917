//! A spatial filter that the lab gives, such as a Hjorth Laplacian or the result of CSP or ICA.

use super::Region;
use crate::signal::{NoiseModel, ProjectorSpan, SourceCovariance};
use crate::{Error, Result};
use nalgebra::DVector;

/// A filter's *efficiency* is the amplitude that it passes from the region over that from the rest
/// of the brain, as a share of the best ratio that these sensors allow. Weights below this
/// efficiency are refused. An electrode or a Laplacian has over 0.6 for the region under it, and
/// under 0.2 for the other hemisphere's.
const BLIND_EFFICIENCY: f64 = 0.1;
/// Weights below this efficiency get a warning. It lies just above that of the wrong hemisphere.
const POOR_EFFICIENCY: f64 = 0.25;
/// A region stays valid while its failed channels, which are interpolated from the others, have no
/// more than this share of the squared weights. A neighbour in a Hjorth Laplacian has 5 %, so the
/// value was chosen below that.
const NEGLIGIBLE: f64 = 0.01;

#[derive(Clone)]
pub struct GivenWeights {
    /// Over the sensors. They give the region's moment in A·m from a sample with any reference.
    pub scaled: DVector<f64>,
    /// Each sensor's share of the squared weights, as they were given.
    shares: DVector<f64>,
}

impl GivenWeights {
    /// `given` applies to samples after the projectors and the EEG's average reference.
    /// `loading` is each sensor's own noise, as a share of its variance from the brain.
    pub fn new(
        given: &[f64],
        region: &Region,
        sources: &SourceCovariance,
        loading: f64,
        noise: &NoiseModel,
    ) -> Result<Self> {
        let given = DVector::from_column_slice(given);
        let mut span = ProjectorSpan::new(noise.kinds.iter().copied());
        for pattern in &noise.projectors {
            span.add(&DVector::from_column_slice(pattern));
        }
        let weights = span.projection() * &given;
        let gain = weights.dot(&region.field);

        let on_one_scale = weights.component_mul(&sources.sizes);
        let passed = on_one_scale.dot(&(sources.loaded(loading, noise) * &on_one_scale)).sqrt();
        let all = vec![true; given.len()];
        let best =
            sources.least_variance_filters([&region.field].into_iter(), loading, noise, &all);
        let is_left = weights.norm() > 1e-9 * given.norm();
        let efficiency = if is_left { best[0].1 * gain.abs() / passed } else { 0.0 };
        let finding = format!(
            "the weights of the region {:?} hardly see it: they reach {:.0} % of the best filter's \
             ratio of the region to the rest of the brain",
            region.name(),
            100.0 * efficiency
        );
        let remedy = "check their labels, and move the region or turn its direction to the source that they pick up";
        if efficiency.is_nan() || efficiency < BLIND_EFFICIENCY {
            return Err(Error::input(finding, remedy));
        } else if efficiency < POOR_EFFICIENCY {
            tracing::warn!("{finding}; {remedy}");
        }
        let squares = given.component_mul(&sources.sizes).map(|weight| weight * weight);
        Ok(Self { scaled: weights / gain, shares: &squares / squares.sum() })
    }

    /// Whether the filter depends on a sensor that is not in use.
    pub fn is_blind(&self, used: &[bool]) -> bool {
        let failed = self.shares.iter().zip(used).filter(|(_, used)| !**used);
        failed.map(|(share, _)| share).sum::<f64>() > NEGLIGIBLE
    }
}
