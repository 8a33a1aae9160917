//! The whitened lead field, arranged for the search.

use super::columns::Columns;
use super::index::{Index, IndexKind, Windows};
use super::neighbours::Neighbours;
use crate::model::{LeadField, Vec3};
use crate::progress::Progress;
use crate::signal::Whitener;
use crate::{Error, Result};
use nalgebra::{DMatrix, Matrix3};
use pulp::Arch;
use rayon::prelude::*;
use std::sync::OnceLock;

/// A direction whose field is below this share of the point's strongest is dropped, as a radial one
/// is in a MEG sphere. The value was chosen to lie well above the rounding of a 32-bit lead field.
const SILENT: f64 = 1e-4;
/// How many points are whitened in one matrix product.
const CHUNK: usize = 128;

pub struct SourceSpace {
    pub(in crate::solver) arch: Arch,
    pub(in crate::solver) index: Index,
    points: Vec<Vec3>,
    rank: usize,
    /// The most directions with a field that any point has: 1, 2 or 3.
    directions: usize,
    /// `basis[(point · directions + direction) · rank + component]`: orthonormal at each point,
    /// with zeros for silent directions.
    basis: Vec<f32>,
    /// Column `d` is the moment in A·m whose whitened field is the point's basis vector `d`.
    moments: Vec<Matrix3<f32>>,
    free: bool,
    is_surface: bool,
    neighbours: OnceLock<Neighbours>,
}

impl SourceSpace {
    pub fn new(lead_field: &LeadField, whitener: &Whitener, windows: Windows) -> Result<Self> {
        let choose = |columns: Columns| IndexKind::choose(&lead_field.points, columns, windows);
        Self::with_index(Arch::new(), lead_field, whitener, choose)
    }

    pub(in crate::solver) fn with_index(
        arch: Arch,
        lead_field: &LeadField,
        whitener: &Whitener,
        choose: impl FnOnce(Columns) -> IndexKind,
    ) -> Result<Self> {
        if lead_field.gain.iter().filter(|value| !value.is_finite()).count() > 0 {
            return Err(Error::input(
                "the lead field holds values that are not numbers",
                "compute the forward solution again, with no source on a sensor or a surface",
            ));
        }
        let (rank, stored) = (whitener.rank(), lead_field.columns_per_point());
        let (mut basis, moments) = orthonormalise(lead_field, whitener);
        let detectable =
            |moment: &Matrix3<f32>| moment.column_iter().filter(|c| c.amax() > 0.0).count();
        let directions = moments.iter().map(detectable).max().unwrap_or(0);
        if directions == 0 {
            return Err(Error::input(
                "no point of the source space gives a field at the channels in use",
                "check head.forward, input.sensors and input.bads",
            ));
        }
        let size = directions * rank;
        if directions < stored {
            for point in 0..moments.len() {
                basis
                    .copy_within(point * stored * rank..point * stored * rank + size, point * size);
            }
            basis.truncate(moments.len() * size);
            basis.shrink_to_fit();
        }
        let columns = Columns { values: &basis, directions, rank };
        Ok(Self {
            arch,
            index: Index::new(choose(columns), arch, &lead_field.points, columns),
            points: lead_field.points.clone(),
            rank,
            directions,
            basis,
            moments,
            free: !lead_field.fixed,
            is_surface: !lead_field.vertices.is_empty(),
            neighbours: OnceLock::new(),
        })
    }

    pub fn points(&self) -> &[Vec3] {
        &self.points
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub(in crate::solver) fn is_free(&self) -> bool {
        self.free
    }

    pub(in crate::solver) fn directions(&self) -> usize {
        self.directions
    }

    pub(in crate::solver) fn basis(&self, point: usize, direction: usize) -> &[f32] {
        &self.basis[(point * self.directions + direction) * self.rank..][..self.rank]
    }

    /// From weights of a point's basis to a moment in A·m.
    pub(in crate::solver) fn to_moment(&self, point: usize) -> Matrix3<f64> {
        self.moments[point].cast()
    }

    /// From a moment in A·m to weights of a point's basis.
    pub(in crate::solver) fn to_weights(&self, point: usize) -> Matrix3<f64> {
        let mut moments = self.to_moment(point);
        for mut column in moments.column_iter_mut().filter(|column| column.amax() > 0.0) {
            column /= column.norm_squared();
        }
        moments.transpose()
    }

    /// Found on first use, which [`Solver::new`](crate::solver::Solver::new) makes sure is at start-up.
    pub(in crate::solver) fn neighbours(&self) -> &Neighbours {
        self.neighbours.get_or_init(|| Neighbours::new(&self.points))
    }

    /// The spacing of a regular volume grid with free orientations, between whose points dipoles can lie.
    pub(in crate::solver) fn lattice_spacing(&self) -> Option<f64> {
        (self.free && !self.is_surface).then(|| self.neighbours().lattice_spacing(&self.points))?
    }
}

/// Each point's whitened columns as an orthonormal basis, strongest direction first, and its moments.
fn orthonormalise(lead_field: &LeadField, whitener: &Whitener) -> (Vec<f32>, Vec<Matrix3<f32>>) {
    let (rank, columns) = (whitener.rank(), lead_field.columns_per_point());
    let (points, sensors) = (lead_field.points.len(), lead_field.channels.len());
    let mut basis = vec![0.0; points * columns * rank];
    let mut moments = vec![Matrix3::zeros(); points];
    let progress = Progress::start("Whitening the lead field", points.div_ceil(CHUNK));
    let chunks =
        basis.par_chunks_mut((CHUNK * columns * rank).max(1)).zip(moments.par_chunks_mut(CHUNK));
    chunks.enumerate().for_each(|(chunk, (basis, moments))| {
        let gain = &lead_field.gain[chunk * CHUNK * columns * sensors..];
        let gain =
            Vec::from_iter(gain[..moments.len() * columns * sensors].iter().map(|&x| f64::from(x)));
        let fields = whitener.times(DMatrix::from_vec(sensors, moments.len() * columns, gain));
        let points = fields.as_slice().chunks(columns * rank).zip(basis.chunks_mut(columns * rank));
        for (index, ((fields, basis), moment)) in points.zip(moments).enumerate() {
            let mut weights = orthonormalise_point(fields, basis, rank);
            if lead_field.fixed {
                let normal = lead_field.normals.get(chunk * CHUNK + index).copied();
                weights.set_column(0, &(normal.unwrap_or(Vec3::z()) * weights[(0, 0)]));
            }
            *moment = weights.cast();
        }
        progress.advance(1);
    });
    (basis, moments)
}

/// Fills `basis` with `fields · weights`, and returns those weights.
fn orthonormalise_point(fields: &[f64], basis: &mut [f32], rank: usize) -> Matrix3<f64> {
    use crate::numeric::{dot, eigen};
    let mut gram = [[0.0; 3]; 3];
    for (row, a) in gram.iter_mut().zip(fields.chunks(rank)) {
        row.iter_mut().zip(fields.chunks(rank)).for_each(|(entry, b)| *entry = dot(a, b));
    }
    let (powers, directions) = eigen(gram);
    let mut weights = Matrix3::zeros();
    for (index, basis) in basis.chunks_mut(rank).enumerate() {
        if powers[index] > (SILENT * SILENT * powers[0]).max(1e-60) {
            let [x, y, z] = directions[index].map(|weight| weight / powers[index].sqrt());
            weights.set_column(index, &Vec3::new(x, y, z));
            // A fixed point has one field, and then y and z are zero.
            let field = |axis: usize| fields.chunks(rank).nth(axis).unwrap_or(&fields[..rank]);
            for (value, ((a, b), c)) in
                basis.iter_mut().zip(field(0).iter().zip(field(1)).zip(field(2)))
            {
                *value = (x * a + y * b + z * c) as f32;
            }
        }
    }
    weights
}
