//! The projections of the window's samples and of the dipoles onto an index of the grid. They are
//! most of a scan's work, so each is made once and kept for as long as it may be asked for again.

use super::source::Source;
use crate::numeric::{Vectors, convert};
use crate::signal::Window;

/// How many vectors are projected in one pass over the index.
pub const BATCH: usize = 30;

/// Where a vector's projection goes.
pub struct Target {
    pub place: usize,
    /// Whether an index that rounds vectors must spend twice the work on this one.
    pub is_precise: bool,
}

pub struct Projections {
    /// A ring of the samples' projections, and then those of `known`.
    values: Vectors<f32>,
    ring: usize,
    /// The samples before this one have been projected.
    projected: u64,
    /// The topographies and images that were asked for last, and the scan that last asked for each.
    known: Vectors<f32>,
    asked: Vec<u64>,
    scans: u64,
    /// The places in `values` of each dipole's topography and image.
    dipoles: Vec<[usize; 2]>,
    /// The vectors that wait to be projected, and their places in `values`.
    inputs: Vectors<f32>,
    targets: Vec<Target>,
}

impl Projections {
    /// For projections of `rows` values, and fits of up to `most` dipoles.
    pub fn new(rows: usize, window: &Window, most: usize) -> Self {
        // A fit and a trial have a topography and an image per dipole.
        let (ring, slots) = (window.samples().capacity(), 4 * most);
        Self {
            values: Vectors::zeros(ring + slots, rows),
            ring,
            projected: 0,
            known: Vectors::zeros(slots, window.dimension()),
            asked: vec![0; slots],
            scans: 0,
            dipoles: Vec::with_capacity(most),
            inputs: Vectors::zeros(BATCH, window.dimension()),
            targets: Vec::with_capacity(BATCH),
        }
    }

    #[inline(always)]
    pub fn sample(&self, at: u64) -> &[f32] {
        &self.values[(at % self.ring as u64) as usize]
    }

    /// The projections of a dipole's topography `a` and of its image `Ca / tr C`.
    #[inline(always)]
    pub fn dipole(&self, index: usize) -> [&[f32]; 2] {
        let [topography, image] = self.dipoles[index];
        [&self.values[topography], &self.values[image]]
    }

    /// Whether the window has samples that have not been projected.
    pub fn is_behind(&self, window: &Window) -> bool {
        self.projected < window.span().end
    }

    /// Projects the window's new samples and what `sources` lack together, since reading the index
    /// costs as much as several products. `precise` is for the samples and for the dipoles.
    pub fn follow<'a>(
        &mut self,
        window: &Window,
        sources: impl Iterator<Item = &'a Source>,
        precise: [bool; 2],
        mut project: impl FnMut(&Vectors<f32>, &mut Vectors<f32>, &[Target]),
    ) {
        let mut project_at = |this: &mut Self, waiting: usize| {
            if this.targets.len() >= waiting {
                project(&this.inputs, &mut this.values, &this.targets);
                this.targets.clear();
            }
        };
        for at in self.projected.max(window.span().start)..window.span().end {
            convert(&mut self.inputs[self.targets.len()], &window.samples()[at]);
            self.targets
                .push(Target { place: (at % self.ring as u64) as usize, is_precise: precise[0] });
            project_at(self, BATCH);
        }
        (self.projected, self.scans) = (window.span().end, self.scans + 1);
        self.dipoles.clear();
        for source in sources {
            let vectors = [(&source.topography, 1.0), (&source.image, window.energy().recip())];
            let places = vectors.map(|(vector, factor)| {
                let place = self.find(vector, factor, precise[1]);
                project_at(self, BATCH);
                place
            });
            self.dipoles.push(places);
        }
        project_at(self, 1);
    }

    /// The place of the projection of `factor · vector`. If that is not known, it joins the batch.
    fn find(&mut self, vector: &[f64], factor: f64, is_precise: bool) -> usize {
        let input = &mut self.inputs[self.targets.len()];
        input.iter_mut().zip(vector).for_each(|(to, from)| *to = (from * factor) as f32);
        let slots = 0..self.asked.len();
        let slot = slots.clone().find(|&slot| self.known[slot] == *input).unwrap_or_else(|| {
            let oldest = slots.min_by_key(|&slot| self.asked[slot]).unwrap_or(0);
            self.known[oldest].copy_from_slice(input);
            self.targets.push(Target { place: self.ring + oldest, is_precise });
            oldest
        });
        self.asked[slot] = self.scans;
        self.ring + slot
    }
}
