//! What to fit, and how.

use super::scan::{SourceSpace, Windows};
use crate::{Error, Result, limits};

/// A thorough fit spends this many scans per pair of dipoles on escaping local optima. The value
/// trades time against the chance of a missed optimum and was chosen, not derived. docs/accuracy.md
/// has the errors that remain on synchronous sources.
const SCANS_PER_PAIR: usize = 300;
/// It spends no more than this in all, which five dipoles reach. The limit was chosen to bound the
/// time of a fit.
const MOST_SCANS: usize = 3000;
/// Building a fast index takes about as long as so many products with the whole lead field do.
const PRODUCTS_PER_BUILD: usize = 3000;

/// The scans that a thorough fit of `count` dipoles spends on escaping local optima.
pub(super) fn thorough_scans(count: usize) -> usize {
    (SCANS_PER_PAIR * count * count.saturating_sub(1) / 2).min(MOST_SCANS)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    #[default]
    Ap,
    ApWmusic,
    ApMusic,
    Music,
    RapMusic,
    TrapMusic,
    RapBeamformer,
}

impl Method {
    pub const ALL: [Self; 7] = [
        Self::Ap,
        Self::ApWmusic,
        Self::ApMusic,
        Self::Music,
        Self::RapMusic,
        Self::TrapMusic,
        Self::RapBeamformer,
    ];

    /// Whether it revisits its dipoles. Only such methods start warm and are refined.
    pub fn alternates(self) -> bool {
        matches!(self, Self::Ap | Self::ApWmusic | Self::ApMusic)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Ap => "ap",
            Self::ApWmusic => "ap-wmusic",
            Self::ApMusic => "ap-music",
            Self::Music => "music",
            Self::RapMusic => "rap-music",
            Self::TrapMusic => "trap-music",
            Self::RapBeamformer => "rap-beamformer",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    Exactly(usize),
    /// As many as the data support, up to this.
    UpTo(usize),
}

impl Count {
    pub fn most(self) -> usize {
        match self {
            Self::Exactly(count) | Self::UpTo(count) => count,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SolverSettings {
    pub method: Method,
    pub count: Count,
    /// For the subspace methods. `None`: as many as dipoles.
    pub subspace_rank: Option<usize>,
    pub warm_start: bool,
    /// `false` is the published algorithm on the grid, with nothing added.
    pub refine: bool,
}

impl SolverSettings {
    /// The dimension of the signal subspace.
    pub(super) fn signal_rank(&self) -> usize {
        self.subspace_rank.unwrap_or(self.count.most())
    }

    /// What so many thorough `fits` of up to `samples` each ask of a source space. `None` is no limit.
    pub fn windows(&self, fits: Option<usize>, samples: usize) -> Windows {
        let count = self.count.most();
        let scans = if self.refine && self.method.alternates() { thorough_scans(count) } else { 0 };
        // Each scan needs a topography and an image of all dipoles but one.
        let products = 1 + (scans + count) * 2 * count.saturating_sub(1);
        match fits {
            Some(fits) if fits.saturating_mul(products) <= PRODUCTS_PER_BUILD => {
                Windows::Few(samples)
            }
            _ => Windows::Many(samples),
        }
    }

    pub fn check_rank(&self, rank: usize) -> Result<()> {
        match self.count.most() {
            most if most < rank => Ok(()),
            most => Err(Error::input(
                format!(
                    "{most} dipoles are more than the rank allows: the whitened data have rank {rank}"
                ),
                "lower solver.dipoles (solver.max_dipoles with auto) below the rank, or use more channels",
            )),
        }
    }

    /// Refuses what cannot work on windows of this many samples, and says why.
    pub(super) fn check(&self, space: &SourceSpace, samples: usize) -> Result<()> {
        let (name, most, rank) = (self.method.name(), self.count.most(), space.rank());
        let uses_subspace = !matches!(self.method, Method::Ap | Method::RapBeamformer);
        let signal_rank = self.signal_rank();
        self.check_rank(rank)?;
        let (cause, remedy) = if most == 0 || most > space.points().len().min(limits::DIPOLES) {
            (
                format!("{most} dipoles cannot be placed on {} grid points", space.points().len()),
                "change solver.dipoles, or use a finer grid",
            )
        } else if rank <= space.directions() {
            (
                format!("data of rank {rank} cannot place a dipole: every point fits them alike"),
                "use at least five electrodes, and far more for a position that can be trusted",
            )
        } else if matches!(self.count, Count::UpTo(_)) && self.method != Method::Ap {
            (
                format!("{name} cannot count dipoles: it needs their number before it starts"),
                "give solver.dipoles a number, or use solver.method: ap",
            )
        } else if uses_subspace && !(1..rank).contains(&signal_rank) {
            (
                format!(
                    "{name} needs a signal subspace smaller than the data's rank of {rank}, not of {signal_rank}"
                ),
                "lower solver.subspace_rank",
            )
        } else if uses_subspace && samples < signal_rank {
            (
                format!(
                    "{name} needs a signal subspace of rank {signal_rank}, which a window of {samples} samples cannot span"
                ),
                "use a longer window, a lower solver.subspace_rank, or solver.method: ap",
            )
        } else if self.method == Method::RapBeamformer && samples <= most {
            (
                format!(
                    "{name} inverts the covariance, and {samples} samples give too little of it for {most} dipoles"
                ),
                "use a longer window, or solver.method: ap",
            )
        } else if samples.saturating_mul(space.index.rows()) > 4 * limits::WINDOW_VALUES {
            (
                format!(
                    "a window of {samples} samples is too long for a grid of {} points",
                    space.points().len()
                ),
                "shorten the window, or use a coarser grid",
            )
        } else {
            return Ok(());
        };
        Err(Error::input(cause, remedy))
    }
}
