//! A sum over a sliding range of samples that cannot drift.

use crate::numeric::{Aligned, Real};
use std::ops::Range;

/// After the energy has fallen by this factor, the rounding of what has left would show.
const COLLAPSE: f64 = 100.0;

/// Adding and subtracting leaves rounding errors behind. So the sum is kept in parts, and one part
/// at a time is summed again from nothing, alongside, and replaces the old one a window later.
/// Every step costs the same, and no error outlives one round of the parts.
pub struct SlidingSum<T> {
    parts: Vec<Aligned<T>>,
    span: Range<u64>,
    /// The new sum of `parts[renewing]`, over the samples from `renewed_from` on.
    renewal: Aligned<T>,
    renewing: usize,
    renewed_from: u64,
    /// The largest energy and the number of samples added, in this round and in the one before.
    wear: [(f64, u64); 2],
}

impl<T: Real> SlidingSum<T> {
    pub fn new(part_sizes: impl Iterator<Item = usize>) -> Self {
        let parts: Vec<Aligned<T>> = part_sizes.map(Aligned::zeros).collect();
        let renewal = Aligned::zeros(parts.iter().map(|part| part.len()).max().unwrap_or(0));
        Self { parts, span: 0..0, renewal, renewing: 0, renewed_from: 0, wear: [(0.0, 0); 2] }
    }

    pub fn parts(&self) -> &[Aligned<T>] {
        &self.parts
    }

    /// The size of the rounding errors, in units of the machine's epsilon: they add up like a random walk.
    pub fn wear(&self) -> f64 {
        self.peak() * ((self.wear[0].1 + self.wear[1].1) as f64).sqrt()
    }

    fn peak(&self) -> f64 {
        self.wear[0].0.max(self.wear[1].0)
    }

    /// Moves on to `span`, whose samples have this `energy`. `change(index, part, plus, minus)` adds
    /// the samples `plus` to a part and takes `minus` off. It looks back half a span at most.
    pub fn slide(
        &mut self,
        span: Range<u64>,
        energy: f64,
        mut change: impl FnMut(usize, &mut [T], Range<u64>, Range<u64>),
    ) {
        let old = std::mem::replace(&mut self.span, span.clone());
        if old == span {
            return;
        }
        let (plus, minus) = (old.end..span.end, old.start..span.start);
        let changes = (plus.end - plus.start) + (minus.end - minus.start);
        if changes >= span.end - span.start || self.peak() > COLLAPSE * energy {
            for (index, part) in self.parts.iter_mut().enumerate() {
                part.fill(T::default());
                change(index, part, span.clone(), 0..0);
            }
            self.wear = [(energy, span.end - span.start); 2];
            return self.renew(0);
        }
        for (index, part) in self.parts.iter_mut().enumerate() {
            change(index, part, plus.clone(), minus.clone());
        }
        self.wear[0] = (self.wear[0].0.max(energy), self.wear[0].1 + changes);
        let part = &mut self.parts[self.renewing];
        let renewal = &mut self.renewal[..part.len()];
        change(self.renewing, renewal, plus, self.renewed_from.min(span.start)..span.start);
        if span.start >= self.renewed_from {
            part.copy_from_slice(renewal);
            self.renew((self.renewing + 1) % self.parts.len());
            if self.renewing == 0 {
                self.wear = [(energy, 0), self.wear[0]];
            }
        }
    }

    fn renew(&mut self, part: usize) {
        self.renewal.fill(T::default());
        (self.renewing, self.renewed_from) = (part, self.span.end);
    }
}
