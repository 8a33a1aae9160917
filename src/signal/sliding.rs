//! A ring buffer of samples, and a sum over a sliding range of them whose rounding errors cannot
//! build up.

use crate::numeric::{Aligned, Real, Vectors};
use std::ops::{Index, IndexMut, Range};

/// If the energy falls by this factor the sum starts afresh, since the rounding errors of the
/// large samples that have left would matter beside the small ones that remain. The value was
/// chosen, not derived: it gives up two digits at most, and ordinary changes of amplitude do not
/// reach it.
const COLLAPSE: f64 = 100.0;

/// A ring of vectors, indexed by the number of the sample since the start.
pub struct History<T>(Vectors<T>);

impl<T: Real> History<T> {
    pub fn new(capacity: usize, dimension: usize) -> Self {
        Self(Vectors::zeros(capacity, dimension))
    }

    pub fn capacity(&self) -> usize {
        self.0.count()
    }

    pub fn with_padding(&self, at: u64) -> &[T] {
        self.0.with_padding((at % self.capacity() as u64) as usize)
    }
}

impl<T: Real> Index<u64> for History<T> {
    type Output = [T];
    #[inline(always)]
    fn index(&self, at: u64) -> &[T] {
        &self.0[(at % self.capacity() as u64) as usize]
    }
}

impl<T: Real> IndexMut<u64> for History<T> {
    fn index_mut(&mut self, at: u64) -> &mut [T] {
        let slot = at % self.capacity() as u64;
        &mut self.0[slot as usize]
    }
}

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
    rounds: [(f64, u64); 2],
}

impl<T: Real> SlidingSum<T> {
    pub fn new(part_sizes: impl Iterator<Item = usize>) -> Self {
        let parts: Vec<Aligned<T>> = part_sizes.map(Aligned::zeros).collect();
        let renewal = Aligned::zeros(parts.iter().map(|part| part.len()).max().unwrap_or(0));
        Self { parts, span: 0..0, renewal, renewing: 0, renewed_from: 0, rounds: [(0.0, 0); 2] }
    }

    pub fn parts(&self) -> &[Aligned<T>] {
        &self.parts
    }

    /// The size of the rounding errors, in units of the machine's epsilon: they add up like a
    /// random walk.
    pub fn rounding_error(&self) -> f64 {
        self.peak() * ((self.rounds[0].1 + self.rounds[1].1) as f64).sqrt()
    }

    fn peak(&self) -> f64 {
        self.rounds[0].0.max(self.rounds[1].0)
    }

    /// Moves on to `span`, whose samples have this `energy`. `change(index, part, plus, minus)`
    /// adds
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
            self.rounds = [(energy, span.end - span.start); 2];
            return self.renew(0);
        }
        for (index, part) in self.parts.iter_mut().enumerate() {
            change(index, part, plus.clone(), minus.clone());
        }
        self.rounds[0] = (self.rounds[0].0.max(energy), self.rounds[0].1 + changes);
        let part = &mut self.parts[self.renewing];
        let renewal = &mut self.renewal[..part.len()];
        change(self.renewing, renewal, plus, self.renewed_from.min(span.start)..span.start);
        if span.start >= self.renewed_from {
            part.copy_from_slice(renewal);
            self.renew((self.renewing + 1) % self.parts.len());
            if self.renewing == 0 {
                self.rounds = [(energy, 0), self.rounds[0]];
            }
        }
    }

    fn renew(&mut self, part: usize) {
        self.renewal.fill(T::default());
        (self.renewing, self.renewed_from) = (part, self.span.end);
    }
}
