//! The orthonormal topographies of all grid points, from which an index is built.

use crate::model::Vec3;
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

    /// One point's topographies, one after the other.
    pub fn of_point(&self, point: u32) -> &[f32] {
        let size = self.directions * self.rank;
        &self.values[point as usize * size..][..size]
    }

    pub fn of(&self, points: &[u32]) -> DMatrix<f32> {
        let values = Vec::from_iter(points.iter().map(|&point| self.of_point(point))).concat();
        DMatrix::from_vec(self.rank, points.len() * self.directions, values)
    }
}

/// Cuts some of the `points` across their longest side. If there are enough, the first half gets a
/// multiple of `block`.
pub fn halve(mut members: Vec<u32>, points: &[Vec3], block: usize) -> [Vec<u32>; 2] {
    let positions = || members.iter().map(|&point| points[point as usize]);
    let mean = positions().sum::<Vec3>() / members.len().max(1) as f64;
    let axis = positions().map(|at| (at - mean).abs()).sum::<Vec3>().imax();
    members.sort_by(|&a, &b| points[a as usize][axis].total_cmp(&points[b as usize][axis]));
    let middle = members.len() / 2;
    let cut = if members.len() > block { (middle + block / 2) / block * block } else { middle };
    let second = members.split_off(cut);
    [members, second]
}
