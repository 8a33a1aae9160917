//! A compressed copy of the orthonormal lead field, with a bound on each point's error.
//!
//! The grid may first be cut into a few *sectors*. A sector's topographies are rotated to their own
//! principal axes, so that each point can drop the weakest axes. The number of axes that it keeps is its
//! *depth*. The values are then rounded to 8-bit integers. What both steps lose is measured for each point.
//!
//! A topography's first axes hold far larger values than its last. So each axis is divided by a scale
//! before the rounding, and a vector is multiplied by the same scale before a product.

use crate::model::Vec3;
use crate::numeric::{
    Aligned, IntegerPanels, PANEL, Panels, Vectors, convert, for_each_product, longest_combination,
    round_column, sorted_eigen,
};
use crate::solver::scan::columns::{Columns, halve};
use pulp::Arch;
use rayon::prelude::*;

/// The grid is halved this many times. Smaller sectors need fewer axes, since they are close to fewer
/// sensors, but each needs a rotation of its own. On real MEG in a BEM, 8 sectors were faster than 4 or 16.
const HALVINGS: usize = 3;
/// The principal axes are fitted to about this many topographies. More would fit them better, and
/// take longer to build.
const SAMPLE: usize = 2000;
/// How many points are rotated in one matrix product.
const CHUNK: usize = 32;
/// Every point keeps at least this many axes. They cost little, and with so few sensors the other
/// dipoles explain nearly all of a point's field, so that small errors matter.
pub const LEAST_DEPTH: usize = 64;
/// The most of a point's topographies, of unit length, that the dropped axes may hold. The rounding
/// loses about as much. On real MEG in a BEM, larger values were slower.
const MOST_DROPPED: f32 = 0.012;
/// An axis's scale is the root of its RMS value over the first axis's, which makes the total rounding
/// error smallest. It is at least this, so that an axis without any field is not divided by zero.
const LEAST_SCALE: f32 = 0.05;
/// Single precision moves a topography by less than this, in the rotation and the scaling.
const ROTATION_ERROR: f32 = 1e-5;

pub struct RoundedLeadField {
    pub directions: usize,
    pub rank: usize,
    pub sectors: Vec<Sector>,
    /// The grid points in the order in which they are stored. Within a sector they are sorted by depth,
    /// because all points of a panel must keep the same number of axes.
    pub points: Vec<u32>,
    /// For each point, a bound on the length of the error that compression leaves in its topography,
    /// whatever the orientation.
    pub errors: Aligned<f32>,
    /// No compressed topography is longer than this.
    pub longest: f32,
}

pub struct Sector {
    /// Where its points start in a projection.
    pub first_row: usize,
    /// The principal axes that any of its points keeps, as rows, each times its scale. Without them no
    /// axis is dropped.
    pub rotation: Option<Panels<f32>>,
    /// The most axes that any of its points keeps.
    pub depth: usize,
    /// Panel `block · directions + direction` has that direction of a block of [`PANEL`] points.
    pub panels: IntegerPanels,
    /// No compressed topography is longer than this, with its axes divided by their scales.
    pub longest_scaled: f32,
}

/// What is known of one point's compressed topographies.
#[derive(Clone, Copy, Default)]
struct Compressed {
    depth: usize,
    /// What an integer step stands for, in each direction.
    steps: [f32; 3],
    error: f32,
    scaled_length: f32,
}

impl RoundedLeadField {
    pub fn new(arch: Arch, positions: &[Vec3], columns: Columns, truncates: bool) -> Self {
        let Columns { directions, rank, .. } = columns;
        let truncates = truncates && rank > LEAST_DEPTH;
        let mut members = vec![Vec::from_iter(0..positions.len() as u32)];
        // Only the last sector may end in a block that is not full.
        while truncates
            && members.len() < 1 << HALVINGS
            && members.iter().all(|points| points.len() >= 2 * PANEL)
        {
            members =
                members.into_iter().flat_map(|points| halve(points, positions, PANEL)).collect();
        }
        let built: Vec<_> = members
            .par_iter()
            .map(|points| Sector::new(arch, columns, points, truncates))
            .collect();
        let mut errors = Aligned::zeros(positions.len().next_multiple_of(PANEL));
        let (mut sectors, mut points) = (Vec::new(), Vec::new());
        for (sector, stored) in built {
            sectors.push(Sector { first_row: points.len() * directions, ..sector });
            for (point, error) in stored {
                errors[points.len()] = error;
                points.push(point);
            }
        }
        let longest = 1.0 + errors.iter().copied().fold(0.0, f32::max);
        Self { directions, rank, sectors, points, errors, longest }
    }

    /// How many integers it holds.
    pub fn values(&self) -> usize {
        self.sectors.iter().map(|sector| sector.panels.values()).sum()
    }

    /// The number of values in a vector's *projection*. That holds the vector's products with all
    /// topographies, padding up to a whole block of points, and last a bound on the products' error.
    pub fn rows(&self) -> usize {
        self.errors.len() * self.directions + 1
    }
}

impl Sector {
    /// Also gives the `points` in the order in which they are stored, each with its error.
    fn new(
        arch: Arch,
        columns: Columns,
        points: &[u32],
        truncates: bool,
    ) -> (Self, Vec<(u32, f32)>) {
        let Columns { directions, rank, .. } = columns;
        let mut scales = vec![1.0; rank];
        let axes = truncates.then(|| {
            let sample = columns.sample(points, SAMPLE);
            let (powers, axes) = sorted_eigen((&sample * sample.transpose()).cast());
            for (scale, power) in scales.iter_mut().zip(&powers) {
                *scale = ((power / powers[0]).powf(0.25) as f32).max(LEAST_SCALE);
            }
            axes.transpose().cast::<f32>()
        });
        let whole = axes.as_ref().map(|axes| Panels::new(arch, rank, rank, |i, j| axes[(i, j)]));
        let (rounded, compressed) = compress(columns, points, whole.as_ref(), &scales);
        let mut order = Vec::from_iter(0..points.len());
        order.sort_by_key(|&n| compressed[n].depth);
        let depth_of = |block: &[usize]| block.last().map_or(0, |&n| padded(compressed[n].depth));
        let depths = order.chunks(PANEL).map(depth_of).sum::<usize>();
        let mut panels = IntegerPanels::new(arch, depths * directions);
        for block in order.chunks(PANEL) {
            for direction in 0..directions {
                panels.push(block.iter().map(|&n| {
                    let column = &rounded[(n * directions + direction) * padded(rank)..];
                    (&column[..depth_of(block)], compressed[n].steps[direction])
                }));
            }
        }
        let depth = depth_of(&order).min(rank);
        let sector = Self {
            first_row: 0,
            rotation: axes
                .map(|axes| Panels::new(arch, depth, rank, |i, j| scales[i] * axes[(i, j)])),
            depth,
            panels,
            longest_scaled: compressed.iter().map(|point| point.scaled_length).fold(0.0, f32::max),
        };
        (sector, order.iter().map(|&n| (points[n], compressed[n].error)).collect())
    }
}

/// The bound on the rounding error of a projection's products, which is stored as its last value.
pub fn error_of(projection: &[f32]) -> f64 {
    projection.last().copied().unwrap_or(0.0).into()
}

pub fn error_mut(projection: &mut [f32]) -> &mut f32 {
    &mut projection[projection.len() - 1]
}

/// The integers are multiplied in pairs, so their number is made even.
fn padded(count: usize) -> usize {
    count.next_multiple_of(2)
}

/// The topographies of `points` in integers, with zeros beyond a point's depth, and what is known of each point.
fn compress(
    columns: Columns,
    points: &[u32],
    rotation: Option<&Panels<f32>>,
    scales: &[f32],
) -> (Vec<i8>, Vec<Compressed>) {
    let Columns { directions, rank, .. } = columns;
    let (count, size) = (CHUNK * directions, directions * padded(rank));
    let mut compressed = vec![Compressed::default(); points.len()];
    let mut rounded = vec![0; compressed.len() * size];
    let chunks = (rounded.par_chunks_mut(CHUNK * size).zip(compressed.par_chunks_mut(CHUNK)))
        .zip(points.par_chunks(CHUNK));
    let room = || ([(); 2].map(|()| Vectors::zeros(count, rank)), Rounder::new(scales));
    chunks.for_each_init(room, |([inputs, rotated], rounder), ((rounded, compressed), points)| {
        let topographies = points.iter().flat_map(|&point| columns.of_point(point).chunks(rank));
        topographies.enumerate().for_each(|(n, column)| inputs[n].copy_from_slice(column));
        if let Some(rotation) = rotation {
            rotation.multiply(inputs, rotated, points.len() * directions);
        }
        let fields = if rotation.is_some() { &*rotated } else { &*inputs };
        for (index, (point, rounded)) in
            compressed.iter_mut().zip(rounded.chunks_mut(size)).enumerate()
        {
            let fields = &fields.three_from(index * directions)[..directions];
            let depth = if rotation.is_some() { depth(fields) } else { rank };
            *point = rounder.round(fields, depth, rounded);
        }
    });
    (rounded, compressed)
}

/// How many axes a point with these topographies needs.
fn depth(fields: &[&[f32]]) -> usize {
    let mut dropped = 0.0;
    let is_needed = |&axis: &usize| {
        dropped += fields.iter().map(|field| field[axis].powi(2)).sum::<f32>();
        dropped > MOST_DROPPED.powi(2)
    };
    (LEAST_DEPTH..fields[0].len()).rfind(is_needed).map_or(LEAST_DEPTH, |axis| axis + 1)
}

/// Rounds one point after the other, and measures what that loses.
struct Rounder<'a> {
    scales: &'a [f32],
    values: Vec<f32>,
    lost: Vectors<f64>,
}

impl<'a> Rounder<'a> {
    fn new(scales: &'a [f32]) -> Self {
        Self { scales, values: vec![0.0; scales.len()], lost: Vectors::zeros(3, scales.len()) }
    }

    /// Writes the first `depth` axes of a point's topographies to `rounded`, which holds zeros.
    fn round(&mut self, fields: &[&[f32]], depth: usize, rounded: &mut [i8]) -> Compressed {
        let (mut steps, mut squares) = ([0.0; 3], 0.0);
        let columns = fields.iter().zip(rounded.chunks_mut(padded(self.scales.len())));
        for (direction, (field, rounded)) in columns.enumerate() {
            let axes = || field.iter().zip(self.scales);
            self.values.iter_mut().zip(axes()).for_each(|(to, (value, scale))| *to = value / scale);
            let step = round_column(rounded, &self.values[..depth]);
            for ((lost, (value, scale)), &n) in self.values.iter_mut().zip(axes()).zip(&*rounded) {
                *lost = value - scale * step * f32::from(n);
            }
            convert(&mut self.lost[direction], &self.values);
            steps[direction] = step;
            squares +=
                step * step * rounded.iter().map(|&n| i32::from(n).pow(2)).sum::<i32>() as f32;
        }
        let (lost, mut products) = (&self.lost.three_from(0)[..fields.len()], [[0.0; 3]; 3]);
        for_each_product(lost, lost.len(), |n| lost[n], |n, found| products[n] = found);
        let error = longest_combination(lost.len(), |i, j| products[i][j] as f32) + ROTATION_ERROR;
        Compressed { depth, steps, error, scaled_length: 1.0001 * squares.sqrt() }
    }
}
