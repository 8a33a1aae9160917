//! The orthonormal topographies of all grid points, from which an index is built.

use nalgebra::DMatrix;

#[derive(Clone, Copy)]
pub struct Columns<'a> {
    /// `values[(point · directions + direction) · rank + component]`
    pub values: &'a [f32],
    pub directions: usize,
    pub rank: usize,
}

impl Columns<'_> {
    /// How many topographies there are.
    pub fn count(&self) -> usize {
        self.values.len() / self.rank
    }

    /// About `wanted` topographies of these points.
    pub fn sample(&self, points: &[u32], wanted: usize) -> DMatrix<f32> {
        let step = (points.len() * self.directions).div_ceil(wanted).max(1);
        // An odd multiplier spreads the sample over a lattice, where a plain step could follow one row.
        let chosen =
            (0..points.len().div_ceil(step)).map(|n| n * step + n.wrapping_mul(0x9E37) / 7 % step);
        self.of(&chosen.filter_map(|index| points.get(index).copied()).collect::<Vec<_>>())
    }

    pub fn of(&self, points: &[u32]) -> DMatrix<f32> {
        let size = self.directions * self.rank;
        let mut values = Vec::with_capacity(points.len() * size);
        for &point in points {
            values.extend_from_slice(&self.values[point as usize * size..][..size]);
        }
        DMatrix::from_vec(self.rank, points.len() * self.directions, values)
    }
}
