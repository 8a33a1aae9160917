//! The two indexes of a grid, and which of them serves where. docs/method.md compares them.

use super::columns::Columns;
use super::flat::{FlatSweeper, LEAST_DEPTH, RoundedLeadField};
use super::patches::{PatchSweeper, Patches};
use super::sweeper::Sweeper;
use crate::model::Vec3;
use pulp::Arch;
use std::sync::Arc;

/// A flat pass keeps a value for each topography and sample. This many take 100 MB with their slack.
const MOST_FLAT_VALUES: usize = 16_000_000;

/// The windows that a source space will be scanned for.
#[derive(Clone, Copy, Debug)]
pub enum Windows {
    /// A few, of up to this many samples. Building the index is then most of the work.
    Few(usize),
    /// So many, of up to this many samples, that the scans are most of the work.
    Many(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexKind {
    /// All of the lead field in integers, which takes next to no time to build.
    Flat,
    /// The same along its principal axes, without the axes that a point hardly reaches.
    FlatTruncated,
    Patches,
}

impl IndexKind {
    pub fn choose(points: &[Vec3], columns: Columns, windows: Windows) -> Self {
        let fits = |samples: usize| columns.count().saturating_mul(samples) <= MOST_FLAT_VALUES;
        // With few sensors a projection onto patches costs little, however many there are.
        let is_rough = || columns.rank > LEAST_DEPTH && !Patches::would_pay(points, columns);
        match windows {
            Windows::Few(samples) if fits(samples) => Self::Flat,
            Windows::Many(samples) if fits(samples) && is_rough() => Self::FlatTruncated,
            _ => Self::Patches,
        }
    }
}

pub enum Index {
    Flat(Arc<RoundedLeadField>),
    Patches(Arc<Patches>),
}

impl Index {
    pub fn new(kind: IndexKind, arch: Arch, points: &[Vec3], columns: Columns) -> Self {
        match kind {
            IndexKind::Patches => Self::Patches(Arc::new(Patches::new(arch, points, columns))),
            _ => {
                let truncates = kind == IndexKind::FlatTruncated;
                Self::Flat(Arc::new(RoundedLeadField::new(arch, points, columns, truncates)))
            }
        }
    }

    /// The length of a vector's projection on the index.
    pub fn rows(&self) -> usize {
        match self {
            Self::Flat(field) => field.rows(),
            Self::Patches(patches) => patches.rows(),
        }
    }

    pub fn sweeper(&self, arch: Arch, directions: usize, most: usize) -> Box<dyn Sweeper> {
        match self {
            Self::Flat(field) => Box::new(FlatSweeper::new(arch, field.clone(), most)),
            Self::Patches(patches) => {
                Box::new(PatchSweeper::new(arch, patches.clone(), directions, most))
            }
        }
    }
}
