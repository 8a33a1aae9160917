//! Buffers that start on a cache line.

use super::simd::Real;
use std::ops::{Deref, DerefMut, Index, IndexMut};

/// The bytes in a cache line of x86 processors, and in a register of AVX-512.
const CACHE_LINE: usize = 64;
/// Vectors are padded to a multiple of this many values, so that kernels can write whole panels. It is
/// the height of the tallest panel, two AVX-512 registers of `f32`.
const PADDING: usize = 32;

/// A slice of zeros whose SIMD loads never straddle two cache lines.
pub struct Aligned<T> {
    storage: Vec<T>,
    start: usize,
    len: usize,
}

impl<T: Real> Aligned<T> {
    pub fn zeros(len: usize) -> Self {
        let slack = CACHE_LINE / size_of::<T>();
        let mut storage = vec![T::default(); len + slack];
        // The system maps zeroed memory only at its first write. Writing now keeps that delay out of the
        // real-time updates.
        std::hint::black_box(&mut storage).fill(T::default());
        let start = storage.as_ptr().align_offset(CACHE_LINE).min(slack);
        Self { storage, start, len }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];
    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..][..self.len]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..][..self.len]
    }
}

/// A fixed number of vectors of one length, each padded with zeros.
pub struct Vectors<T> {
    values: Aligned<T>,
    count: usize,
    len: usize,
    stride: usize,
}

impl<T: Real> Vectors<T> {
    pub fn zeros(count: usize, len: usize) -> Self {
        let stride = len.max(1).next_multiple_of(PADDING);
        Self { values: Aligned::zeros(count * stride), count, len, stride }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn dimension(&self) -> usize {
        self.len
    }

    /// The distance between the starts of two vectors in [`Self::padded`].
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The first `count` vectors with their padding.
    pub fn padded(&self, count: usize) -> &[T] {
        &self.values[..count * self.stride]
    }

    /// One vector with its padding.
    pub fn with_padding(&self, index: usize) -> &[T] {
        &self.values[index * self.stride..][..self.stride]
    }

    pub fn padded_mut(&mut self, count: usize) -> &mut [T] {
        &mut self.values[..count * self.stride]
    }

    /// Three vectors from `first` on, with empty ones past the end.
    pub fn three_from(&self, first: usize) -> [&[T]; 3] {
        std::array::from_fn(|n| if first + n < self.count { &self[first + n] } else { &[] })
    }

    /// An earlier vector to read, and a later one to write.
    pub fn pair(&mut self, earlier: usize, later: usize) -> (&[T], &mut [T]) {
        let (head, tail) = self.values.split_at_mut(later * self.stride);
        (&head[earlier * self.stride..][..self.len], &mut tail[..self.len])
    }
}

impl<T> Index<usize> for Vectors<T> {
    type Output = [T];
    #[inline(always)]
    fn index(&self, index: usize) -> &[T] {
        &self.values[index * self.stride..][..self.len]
    }
}

impl<T> IndexMut<usize> for Vectors<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut [T] {
        &mut self.values[index * self.stride..][..self.len]
    }
}
