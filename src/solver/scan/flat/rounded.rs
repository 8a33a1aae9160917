//! A compressed copy of the orthonormal lead field, with a bound on each point's error.
//!
//! The topographies may first be rotated to their principal axes, so that each point can drop the
//! weakest axes. The number of axes that it keeps is its *depth*. The values are then rounded to 16-bit
//! integers.

use crate::numeric::{
    Aligned, IntegerPanels, PANEL, Panels, UNIT, Vectors, longest_combination, round_unit,
    rounding_error, sorted_eigen,
};
use crate::solver::scan::columns::Columns;
use pulp::Arch;
use rayon::prelude::*;

/// The principal axes are fitted to about this many topographies. More would fit them better, and
/// take longer to build.
const SAMPLE: usize = 2000;
/// How many points are rotated in one matrix product.
const CHUNK: usize = 32;
/// Every point keeps at least this many axes. They cost little, and with so few sensors the other
/// dipoles explain nearly all of a point's field, so that small errors matter.
pub const LEAST_DEPTH: usize = 64;
/// The most of a point's topographies, of unit length, that the dropped axes may hold. On real MEG in
/// a BEM, half of this and one and a half times it were both slower.
const MOST_DROPPED: f32 = 0.02;
/// The rotation in single precision moves a topography by less than this.
const ROTATION_ERROR: f32 = 1e-5;

pub struct RoundedLeadField {
    pub directions: usize,
    pub rank: usize,
    /// `Vᵀ`, whose rows are the principal axes, strongest first. Without it no axis is dropped.
    pub rotation: Option<Panels<f32>>,
    /// The grid points in the order in which they are stored. They are sorted by depth, because all
    /// points of a panel must keep the same number of axes.
    pub points: Vec<u32>,
    /// Panel `block · directions + direction` has that direction of a block of [`PANEL`] points.
    pub panels: IntegerPanels,
    /// For each point, a bound on the length of the error that compression leaves in its topography,
    /// whatever the orientation.
    pub errors: Aligned<f32>,
}

impl RoundedLeadField {
    pub fn new(arch: Arch, columns: Columns, truncates: bool) -> Self {
        let Columns { directions, rank, .. } = columns;
        let mut points: Vec<u32> = (0..(columns.count() / directions) as u32).collect();
        let rotation = (truncates && rank > LEAST_DEPTH).then(|| {
            let sample = columns.sample(&points, SAMPLE);
            let axes = sorted_eigen((&sample * sample.transpose()).cast()).1;
            Panels::new(arch, rank, rank, |row, column| axes[(column, row)] as f32)
        });
        let (rounded, length) = (round(columns, rotation.as_ref()), rank.next_multiple_of(2));
        let of_point =
            |point: u32| &rounded[point as usize * directions * length..][..directions * length];
        let depths: Vec<usize> = match rotation {
            Some(_) => points.par_iter().map(|&point| depth(of_point(point), length)).collect(),
            None => vec![length; points.len()],
        };
        points.sort_by_key(|&point| depths[point as usize]);
        let depth_of = |block: &[u32]| block.last().map_or(0, |&point| depths[point as usize]);

        let mut errors = Aligned::zeros(points.len().next_multiple_of(PANEL));
        let of_rounding = (directions as f32).sqrt() * rounding_error(rank) + ROTATION_ERROR;
        errors.par_chunks_mut(PANEL).zip(points.par_chunks(PANEL)).for_each(|(errors, block)| {
            for (error, &point) in errors.iter_mut().zip(block) {
                *error = dropped_length(of_point(point), length, depth_of(block)) + of_rounding;
            }
        });
        let mut panels = IntegerPanels::new(
            arch,
            points.chunks(PANEL).map(depth_of).sum::<usize>() * directions,
        );
        for block in points.chunks(PANEL) {
            for direction in 0..directions {
                let column = |&point| &of_point(point)[direction * length..][..depth_of(block)];
                panels.push(block.iter().map(column));
            }
        }
        Self { directions, rank, rotation, points, panels, errors }
    }

    /// The number of values in a vector's *projection*. That holds the vector's products with all
    /// topographies, padding up to a whole block of points, and last a bound on the products' error.
    pub fn rows(&self) -> usize {
        self.errors.len() * self.directions + 1
    }
}

/// The bound on the rounding error of a projection's products, which is stored as its last value.
pub fn error_of(projection: &[f32]) -> f64 {
    projection.last().copied().unwrap_or(0.0).into()
}

/// All topographies in integers, each padded to an even length.
fn round(columns: Columns, rotation: Option<&Panels<f32>>) -> Vec<i16> {
    let (rank, length, count) =
        (columns.rank, columns.rank.next_multiple_of(2), CHUNK * columns.directions);
    let mut rounded = vec![0; columns.count() * length];
    let chunks =
        rounded.par_chunks_mut(count * length).zip(columns.values.par_chunks(count * rank));
    let room = || [(); 2].map(|()| Vectors::zeros(count, rank));
    chunks.for_each_init(room, |[inputs, rotated], (rounded, values)| {
        if let Some(rotation) = rotation {
            values
                .chunks(rank)
                .enumerate()
                .for_each(|(n, column)| inputs[n].copy_from_slice(column));
            rotation.multiply(inputs, rotated, values.len() / rank);
        }
        for (n, (to, column)) in rounded.chunks_mut(length).zip(values.chunks(rank)).enumerate() {
            round_unit(to, if rotation.is_some() { &rotated[n] } else { column }, 1.0);
        }
    });
    rounded
}

/// How many axes a point needs, as an even number. Its topographies have this `length` each.
fn depth(point: &[i16], length: usize) -> usize {
    let (mut depth, mut dropped) = (length, 0.0);
    while depth > LEAST_DEPTH {
        let pairs = point.chunks(length).flat_map(|column| &column[depth - 2..depth]);
        dropped += pairs.map(|&value| f32::from(value).powi(2)).sum::<f32>();
        if dropped > (MOST_DROPPED * UNIT).powi(2) {
            break;
        }
        depth -= 2;
    }
    depth
}

/// The length of the part of a point's topography that is lost if only `depth` axes are kept, in the
/// orientation that loses most.
fn dropped_length(point: &[i16], length: usize, depth: usize) -> f32 {
    let tail = |direction: usize| &point[direction * length..][depth..length];
    let product = |i, j| {
        let products = tail(i).iter().zip(tail(j)).map(|(&a, &b)| i32::from(a) * i32::from(b));
        products.sum::<i32>() as f32
    };
    longest_combination(point.len() / length, product) / UNIT
}
