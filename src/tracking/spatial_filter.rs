//! The spatial filter that reads a region's moment from whitened samples.
//!
//! Like an LCMV beamformer, it has unit gain for the region and passes as little else as it can.
//! Its covariance is not that of the running data but a modelled [`Background`], and it also
//! suppresses strong fitted dipoles that lie outside the region.

use super::Region;
use crate::model::ChannelKind;
use crate::numeric::{add_scaled, cholesky, dot, scale, solve_cholesky};
use crate::signal::{NoiseModel, SourceCovariance, Whitener};
use crate::solver::Fit;
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// Suppression of a dipole fades in over this distance outside the region, in metres, so that one
/// on the edge does not switch it on and off. The value was chosen, not derived: a larger one lets
/// near sources leak in, and a smaller one may cancel the region's own source when it is fitted a
/// little off.
const EDGE: f64 = 0.015;
/// A dipole is suppressed only above this prominence, which says how far it stands out from what
/// the fit leaves unexplained. The value lies above the dipoles of ongoing EEG, since suppressing
/// those gains nothing and passes more of the electrodes' noise.
const LEAST_PROMINENCE: f64 = 15.0;
/// The largest entry of `Γ`, which sets how deeply a dipole is suppressed. It was chosen to be as
/// good as a perfect null while the equations stay well conditioned.
const DEEPEST: f64 = 1e6;
/// Each sensor's own noise, as a share of its kind's variance from the whole brain. It keeps the
/// weights small, so that a rhythm that lies a little off is not cancelled. On four people, 0.05
/// lost a tenth of the mu rhythm's contrast, and 0.2 let occipital alpha in.
const LOADING: f64 = 0.085;
/// A dipole's entry of `Γ` is this times the square of its prominence beyond [`LEAST_PROMINENCE`].
/// A larger value suppresses sooner, and passes more sensor noise. It was chosen, not derived.
const DEPTH_PER_PROMINENCE: f64 = 4.0;

/// What a region's filter should pass as little of as it can, as a covariance `N` of whitened samples.
///
/// The measured noise alone would not do, since a filter that is fitted to it passes whatever was
/// quiet then, such as the alpha rhythm of eyes that close later. So equal sources throughout the
/// brain are added, with as much variance as the noise has.
pub struct Background(Option<Cholesky<f64, Dyn>>);

impl Background {
    pub fn new(sources: &SourceCovariance, noise: &NoiseModel, whitener: &Whitener) -> Self {
        let in_si_units =
            sources.matrix.component_mul(&(&sources.sizes * sources.sizes.transpose()));
        let brain = whitener.times(whitener.times(in_si_units).transpose());
        let white = DMatrix::identity(whitener.rank(), whitener.rank());
        let [of_brain, of_noise] = [&brain, &white]
            .map(|covariance| mean_by_kind(&whitener.variances(covariance), &noise.kinds));
        let ratios = of_brain.iter().zip(&of_noise).filter(|(_, noise)| **noise > 0.0);
        let ratio =
            ratios.clone().map(|(brain, noise)| brain / noise).sum::<f64>() / ratios.count() as f64;
        let own = whitener
            .times(DMatrix::from_diagonal(&of_brain.map(|variance| (LOADING * variance).sqrt())));
        let modelled = (brain + &own * own.transpose()) / ratio;
        Self(if noise.covariance.is_some() { modelled + white } else { modelled }.cholesky())
    }
}

/// For each sensor, the mean variance of the sensors of its kind that are in use.
fn mean_by_kind(variances: &[f64], kinds: &[ChannelKind]) -> DVector<f64> {
    DVector::from_fn(kinds.len(), |sensor, _| {
        let peers = (0..kinds.len()).filter(|&s| kinds[s] == kinds[sensor] && variances[s] > 0.0);
        peers.clone().map(|s| variances[s]).sum::<f64>() / peers.count().max(1) as f64
    })
}

/// `w ∝ (I + AΓAᵀ)⁻¹N⁻¹a` with `wᵀa = 1`, for the region's whitened topography `a`, the background
/// `N` and the outside dipoles' `A`. `Γ` grows with each dipole's prominence.
pub struct SpatialFilter {
    topography: Vec<f64>,
    /// `N⁻¹a`
    matched: Vec<f64>,
    weights: Vec<f64>,
    outside: Vec<usize>,
    gram: Vec<f64>,
    shares: Vec<f64>,
}

impl SpatialFilter {
    pub fn new(
        region: &Region,
        whitener: &Whitener,
        background: &Background,
        dipoles: usize,
    ) -> Self {
        let field = DMatrix::from_column_slice(region.field.len(), 1, region.field.as_slice());
        let topography = whitener.times(field);
        let matched = background.0.as_ref().map_or(topography.clone(), |n| n.solve(&topography));
        let matched: Vec<f64> = (&matched / matched.dot(&topography)).data.into();
        Self {
            topography: topography.data.into(),
            weights: matched.clone(),
            matched,
            outside: Vec::with_capacity(dipoles),
            gram: vec![0.0; dipoles * dipoles],
            shares: vec![0.0; dipoles],
        }
    }

    /// Suppresses the fit's dipoles outside the region.
    pub fn suppress_outside(&mut self, region: &Region, fit: &Fit) {
        self.outside.clear();
        for (index, dipole) in fit.dipoles.iter().enumerate() {
            let allowed = DEEPEST.powf((region.distance(&dipole.position) / EDGE).min(1.0)) - 1.0;
            let depth = (DEPTH_PER_PROMINENCE
                * (dipole.prominence - LEAST_PROMINENCE).max(0.0).powi(2))
            .min(allowed);
            if depth > 1e-6 {
                self.shares[self.outside.len()] = depth.recip();
                self.outside.push(index);
            }
        }
        let count = self.outside.len();
        let topography = |i: usize| &fit.topographies[self.outside[i]];
        for i in 0..count {
            (0..=i).for_each(|j| self.gram[i * count + j] = dot(topography(i), topography(j)));
            self.gram[i * count + i] += self.shares[i];
            self.shares[i] = dot(topography(i), &self.matched);
        }
        if !cholesky(&mut self.gram, count) {
            return;
        }
        solve_cholesky(&self.gram, &mut self.shares[..count]);
        self.weights.copy_from_slice(&self.matched);
        (0..count).for_each(|i| add_scaled(&mut self.weights, -self.shares[i], topography(i)));
        let gain = dot(&self.weights, &self.topography);
        scale(&mut self.weights, gain.recip());
    }

    /// Their product with a whitened sample is the region's moment in A·m.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }
}
