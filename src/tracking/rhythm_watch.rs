//! Warns when a phase trigger watches a region that has no rhythm.
//!
//! Noise in a band has a phase too, and now and then one that is known well enough to fire a trigger.

use super::Spectrum;
use crate::model::{RegionColumn, Scene, ValidValues};
use crate::signal::Filter;

/// A region is judged anew after this many segments of its spectrum, about half a minute for alpha.
/// More would find a weaker peak, but warn later. The value was chosen, not derived.
const SEGMENTS: usize = 25;

/// Reads the regions' waveforms as they are published, and so runs outside the engine's threads.
pub struct RhythmWatch {
    waveforms: ValidValues,
    /// The regions that have not been warned of, each with its band and its spectrum so far.
    watched: Vec<(usize, [f64; 2], Spectrum)>,
}

impl RhythmWatch {
    pub fn new(scene: &Scene, filter: &Filter) -> Self {
        let watched = (scene.phase_regions.iter())
            .map(|r| (r.region, r.band_hz, Spectrum::new(r.band_hz, filter, scene.rate_hz)));
        Self {
            waveforms: ValidValues::new(scene, RegionColumn::Waveform),
            watched: watched.collect(),
        }
    }

    /// Takes a row of the sources.
    pub fn take(&mut self, row: &[f64], scene: &Scene) {
        self.watched.retain_mut(|(region, [low, high], spectrum)| {
            let (value, is_valid) = self.waveforms.of_region(*region, row);
            spectrum.push(is_valid.then_some(value));
            if spectrum.segments() < SEGMENTS {
                return true;
            }
            let has_peak = spectrum.peak().is_some();
            spectrum.clear();
            if !has_peak {
                tracing::warn!(
                    "the region {:?} shows no clear peak between {low} and {high} Hz, so its phase \
                     triggers may fire on noise; `diptrack calibrate` looks for the person's rhythm",
                    scene.regions[*region].name
                );
            }
            has_peak
        });
    }
}
