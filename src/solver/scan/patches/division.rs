//! Cuts the grid into patches whose topographies lie close to a small subspace.
//!
//! A patch has an orthonormal basis `U`. For each topography `l`, it stores the coordinates `c = Uᵀl`
//! and the *leftover* `ε`, which is the length of `l − Uc`. So the search reads only [`DEPTH`] numbers
//! for a topography, however many sensors there are.

use super::basis::{self, DEPTH, longest};
use crate::model::Vec3;
use crate::numeric::{Aligned, Panels, lane_count, largest_eigenvalue};
use crate::progress::Progress;
use crate::solver::scan::columns::{Columns, halve};
use nalgebra::DMatrix;
use pulp::Arch;
use rayon::prelude::*;
use std::array::from_fn;

/// A first, cheaper bound uses only this many of a patch's basis vectors, the strongest. The code calls
/// their coordinates *shallow*, and the others *deep*.
pub const SHALLOW: usize = DEPTH / 2;
/// This is added to every `ε`, to allow for the rounding of the coordinates. It was chosen at about 17
/// times the precision of `f32`.
const ROUNDING: f32 = 2e-6;
/// A basis is fitted to about this many topographies of its patch. More would fit it better, and take
/// longer to build.
const SAMPLE: usize = 800;
/// The patches' bases all lie within one shared basis, which may miss this share of the patches' mean
/// `ε`. A larger share makes projections cheaper and the bounds looser. The value was chosen.
const SHARED_LEFTOVER: f32 = 0.4;
/// The patch count is a multiple of this, the most lanes of any instruction set.
const GROUP: usize = 16;
/// Patches are cut at multiples of this many points, so that little padding is needed.
const BLOCK: usize = 8;
/// The grid is divided until it has this many patches per unit of `Σε²`, summed over all topographies.
/// That was fastest in timings on real and simulated data.
const PATCHES_PER_LEFTOVER: f64 = 150.0;
/// Trying to rule out whole patches saves time only if their group holds at least this many SIMD blocks
/// of topographies. The value comes from the same timings.
const WORTH_PRUNING: usize = 64;
/// There are never more patches than this, which bounds the memory and the time to build them.
const MOST_PATCHES: usize = 4096;
/// With fewer topographies per patch than this, a flat pass was faster in the same timings.
const LEAST_PAYING_SIZE: usize = 4 * DEPTH;
/// How many patches are tried to tell whether patches pay.
const PROBES: usize = 32;

/// The compressed topographies of one patch. Its points are stored in blocks, with one point in each
/// SIMD lane. The last block is padded with zeros.
pub struct Patch {
    pub points: Vec<u32>,
    /// The first [`SHALLOW`] coordinates, and the others, each as
    /// `[((block · SHALLOW + vector) · directions + direction) · lanes + lane]`.
    pub coordinates: [Aligned<f32>; 2],
    /// For each block, first the `ε` of each point and then the length of its deep coordinates, both in
    /// the orientation that makes them largest.
    pub leftovers: Aligned<f32>,
    worst_leftover: f32,
    /// Weights `p` such that `Σ pᵢcᵢ² ≤ 0` for every topography of the patch. `pᵢ` is large if the
    /// coordinate `cᵢ` is small throughout the patch. `pruning.rs` uses them to tighten its test.
    penalties: [f32; DEPTH],
}

pub struct Patches {
    pub all: Vec<Patch>,
    /// `Vᵀ`, whose rows span all the bases. They are fewer than the rank, which makes projections cheaper.
    pub shared: Panels<f32>,
    /// Every patch's `UᵀV`, in rows `(group · DEPTH + vector) · lanes + lane`.
    pub bases: Panels<f32>,
    /// Per patch, the largest `ε / ‖c‖`.
    pub worst_leftovers: Aligned<f32>,
    /// Every patch's penalties, in the same order.
    pub penalties: Aligned<f32>,
    /// Patches are tested in groups of this many, one per lane.
    pub lanes: usize,
}

/// A patch that may still be split.
struct PatchDraft {
    points: Vec<u32>,
    /// `Uᵀ`
    basis: DMatrix<f32>,
    /// The RMS of `ε`.
    leftover: f32,
}

impl Patches {
    pub fn new(arch: Arch, points: &[Vec3], columns: Columns) -> Self {
        let everything: Vec<u32> = (0..points.len() as u32).collect();
        let overview = columns.sample(&everything, 3 * SAMPLE);
        let mut drafts = divide(PatchDraft::new(everything, columns), points, columns);
        let count = drafts.len();
        let progress = Progress::start("Indexing the grid", count);
        let leftover = drafts.iter().map(|draft| draft.leftover).sum::<f32>() / count as f32;
        let shared = basis::covering(&overview, SHARED_LEFTOVER * leftover);
        let inner: Vec<_> =
            drafts.par_iter().map(|draft| basis::within(&shared, &draft.basis)).collect();
        drafts.par_iter_mut().zip(&inner).for_each(|(draft, inner)| {
            draft.basis = (inner * &shared).cast();
            draft.points = in_compact_blocks(std::mem::take(&mut draft.points), points);
        });
        let lanes = lane_count::<f32>(arch);
        let all: Vec<Patch> = drafts
            .par_iter()
            .map(|draft| draft.finish(columns, lanes))
            .inspect(|_| progress.advance(1))
            .collect();
        let mut worst_leftovers = Aligned::zeros(count);
        for (worst, patch) in worst_leftovers.iter_mut().zip(&all) {
            let leftover = patch.worst_leftover;
            *worst = leftover / (1.0 - leftover * leftover).max(1e-6).sqrt();
        }
        let bases = Panels::new(arch, count * DEPTH, shared.nrows(), |row, component| {
            inner[row / (DEPTH * lanes) * lanes + row % lanes][(row / lanes % DEPTH, component)]
                as f32
        });
        let mut penalties = Aligned::zeros(count * DEPTH);
        for (row, penalty) in penalties.iter_mut().enumerate() {
            *penalty =
                all[row / (DEPTH * lanes) * lanes + row % lanes].penalties[row / lanes % DEPTH];
        }

        let shared = Panels::new(arch, shared.nrows(), columns.rank, |row, column| {
            shared[(row, column)] as f32
        });
        Self { all, shared, bases, worst_leftovers, penalties, lanes }
    }

    /// Whether patches of at least [`LEAST_PAYING_SIZE`] topographies would serve this grid. A few such
    /// patches are tried, and judged by the rule with which [`divide`] goes on splitting.
    pub fn would_pay(points: &[Vec3], columns: Columns) -> bool {
        let size = LEAST_PAYING_SIZE / columns.directions;
        if least_patches(columns) * size as f64 > points.len() as f64 {
            return false;
        }
        let squares = (0..PROBES).into_par_iter().map(|probe| {
            let centre = points[(2 * probe + 1) * points.len() / (2 * PROBES)];
            let distance = |point: &u32| (points[*point as usize] - centre).norm_squared();
            let mut nearest: Vec<u32> = (0..points.len() as u32).collect();
            nearest.select_nth_unstable_by(size - 1, |a, b| distance(a).total_cmp(&distance(b)));
            nearest.truncate(size);
            f64::from(PatchDraft::new(nearest, columns).leftover).powi(2)
        });
        let mean = squares.collect::<Vec<_>>().iter().sum::<f64>() / PROBES as f64;
        PATCHES_PER_LEFTOVER * mean * LEAST_PAYING_SIZE as f64 <= 1.0
    }

    /// Whether to test a group's patches whole. If they are small, it is cheaper to bound all their points.
    pub fn is_worth_pruning(&self, group: usize, directions: usize) -> bool {
        let members = self.all.iter().skip(group * self.lanes).take(self.lanes);
        let blocks: usize = members.map(|patch| patch.points.len().div_ceil(self.lanes)).sum();
        blocks * directions >= WORTH_PRUNING
    }

    /// The length of a vector's projection on all patches.
    pub fn rows(&self) -> usize {
        self.all.len() * DEPTH
    }
}

/// The smallest number of patches to make. With this many, projecting a vector onto all patches costs
/// about as much as bounding the points of a few of them.
fn least_patches(columns: Columns) -> f64 {
    (columns.count() as f64).sqrt() / 2.0
}

/// Halves the patches with the largest total `ε`, for as long as that makes scans faster. Each patch
/// costs a projection at every update. In return, smaller patches have tighter bounds, so fewer points
/// are scored exactly. The number of those grows with `Σε²`, which is large on a coarse grid and near
/// the boundaries of a BEM.
fn divide(whole: PatchDraft, points: &[Vec3], columns: Columns) -> Vec<PatchDraft> {
    let least = least_patches(columns);
    let progress = Progress::start("Dividing the grid", least as usize);
    let mut drafts = vec![whole];
    loop {
        let squares =
            drafts.iter().map(|draft| draft.total_leftover() * draft.leftover).sum::<f32>();
        let paying = PATCHES_PER_LEFTOVER * f64::from(squares) * columns.directions as f64;
        let wanted = (least.max(paying) as usize)
            .clamp(1, MOST_PATCHES)
            .max(drafts.len())
            .next_multiple_of(GROUP);
        if drafts.len() == wanted {
            return drafts;
        }
        drafts.sort_by(|a, b| a.total_leftover().total_cmp(&b.total_leftover()));
        let splits = drafts.len().div_ceil(4).min(wanted - drafts.len());
        let worst = drafts.split_off(drafts.len() - splits);
        let halves = worst.into_par_iter().flat_map(|draft| halve(draft.points, points, BLOCK));
        drafts.par_extend(halves.map(|half| PatchDraft::new(half, columns)));
        progress.set(drafts.len());
    }
}

/// An order in which the points of each block are near one another, so that most blocks can be ruled out whole.
fn in_compact_blocks(members: Vec<u32>, points: &[Vec3]) -> Vec<u32> {
    if members.len() <= BLOCK {
        return members;
    }
    halve(members, points, BLOCK).map(|half| in_compact_blocks(half, points)).concat()
}

impl PatchDraft {
    fn new(points: Vec<u32>, columns: Columns) -> Self {
        let sample = columns.sample(&points, SAMPLE);
        let basis = basis::leading(&sample);
        let rest = (&sample - basis.transpose() * (&basis * &sample)).norm();
        let leftover = rest / (sample.ncols().max(1) as f32).sqrt() + ROUNDING;
        Self { points, basis, leftover }
    }

    /// The RMS of `ε` times the number of points. The patches for which this is largest are split first.
    fn total_leftover(&self) -> f32 {
        self.leftover * self.points.len() as f32
    }

    fn finish(&self, columns: Columns, lanes: usize) -> Patch {
        let (padded, directions) = (self.points.len().next_multiple_of(lanes), columns.directions);
        let mut coordinates = [(); 2].map(|()| Aligned::zeros(padded * directions * SHALLOW));
        let (mut leftovers, mut worst_leftover) = (Aligned::zeros(2 * padded), ROUNDING);
        let mut rest = columns.of(&self.points);
        let inside = &self.basis * &rest;
        rest.gemm(-1.0, &self.basis.transpose(), &inside, 1.0);
        for index in 0..self.points.len() {
            let (block, lane, first) = (index / lanes, index % lanes, index * directions);
            let leftover = longest(rest.columns(first, directions)) + ROUNDING;
            worst_leftover = worst_leftover.max(leftover);
            leftovers[2 * block * lanes + lane] = leftover;
            leftovers[(2 * block + 1) * lanes + lane] =
                longest(inside.view((SHALLOW, first), (SHALLOW, directions)));
            for direction in 0..directions {
                for (vector, &value) in inside.column(first + direction).iter().enumerate() {
                    let row = (block * SHALLOW + vector % SHALLOW) * directions + direction;
                    coordinates[vector / SHALLOW][row * lanes + lane] = value;
                }
            }
        }
        let penalties = penalties(inside.as_slice().as_chunks().0, directions, worst_leftover);
        Patch { points: self.points.clone(), coordinates, leftovers, worst_leftover, penalties }
    }
}

/// `pᵢ = wᵢ − κ`, where `wᵢ` is one over the RMS of coordinate `i` and `κ` the largest `Σ wᵢcᵢ² / ‖c‖²`.
fn penalties(columns: &[[f32; DEPTH]], directions: usize, worst_leftover: f32) -> [f32; DEPTH] {
    let weights: [f32; DEPTH] = from_fn(|i| {
        let squares: f32 = columns.iter().map(|c| c[i] * c[i]).sum();
        (squares / columns.len().max(1) as f32).max(1e-8).sqrt().recip()
    });
    let largest = columns.chunks(directions).map(|point| {
        let form = |a: &[f32; DEPTH], b: &[f32; DEPTH]| {
            (0..DEPTH).map(|i| weights[i] * a[i] * b[i]).sum::<f32>()
        };
        largest_eigenvalue(point.len(), |i, j| form(&point[i], &point[j]))
    });
    let limit =
        1.001 * largest.fold(0.0, f64::max) as f32 / (1.0 - worst_leftover.powi(2)).max(1e-6);
    weights.map(|weight| weight - limit)
}
