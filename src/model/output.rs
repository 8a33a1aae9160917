//! What the engine reports.

use super::{Average, Firing, HeadPose, RejectedTrial, Response};
use std::sync::Arc;

/// Moments are reported in nAm.
pub const NAM_PER_AM: f64 = 1e9;

/// Whether an update holds a fit, and if not, why. `status as u8` is the published code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// A valid fit, even one that finds no dipoles.
    Valid = 0,
    /// The window is not yet full, after the start or a gap.
    #[default]
    Filling = 1,
    /// The first estimate of the noise is being made, or a model for another input.
    Calibrating = 2,
    /// The window holds a blink, a jump or samples that are not numbers.
    Artifact = 3,
    /// No samples arrive, or the channels are flat.
    NoData = 4,
}

/// One source, in head coordinates (right, front, up) and SI units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Dipole {
    /// The identity, which a source keeps while it lasts. Numbers start at 1.
    pub track: u32,
    /// In metres.
    pub position: [f64; 3],
    /// A unit vector whose sign does not flip along a track.
    pub orientation: [f64; 3],
    /// The RMS moment over the window, in A·m.
    pub amplitude: f64,
    /// The 95 % confidence volume in m³, or NaN where positions are tied to the grid.
    pub volume: f64,
    /// How far off the position may be, in metres, counting other brain activity and the head
    /// model's error.
    ///
    /// It holds the source 8 or 9 times in 10, but only with a noise estimate and where that
    /// source dominates the window. The estimate can be a covariance, a baseline, or the flanks,
    /// which are the frequency bands on either side of the pass band. With the default noise, the
    /// radius says only how well the dipole is placed for whatever is strongest.
    pub radius: f64,
    /// The position in MNI coordinates, in metres, if the configuration has `anatomy`.
    pub mni: Option<[f64; 3]>,
    /// The atlas's number of the nearest grey matter within 10 mm. Else, and without `anatomy`, 0.
    pub area: u32,
    /// `S` of the 95 % confidence region `δᵀS⁻¹δ ≤ 1`, in m²; zero when `volume` is NaN.
    pub(crate) ellipsoid: [[f64; 3]; 3],
}

/// The fit of one window.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Update {
    /// The timestamp of the window's newest sample.
    pub time: f64,
    /// Whether there is a fit.
    pub status: Status,
    /// One place, or *slot*, for each dipole that may be fitted. A source keeps its slot while it
    /// lasts, so the same index follows the same source. All are empty unless the status is valid.
    pub slots: Vec<Option<Dipole>>,
    /// The share of the whitened window's energy that the dipoles explain; NaN without a fit.
    pub gof_percent: f64,
    /// Passes over all dipoles, the one that confirms convergence included.
    pub iterations: usize,
    /// All the work since the update before, in seconds.
    pub compute_time: f64,
    /// With `head.movement`, how far the brain is from its first position: the RMS over the source
    /// points, in metres. `None` while that is not known.
    pub head_distance: Option<f64>,
}

impl Update {
    /// An update without a fit.
    pub(crate) fn blank(time: f64, status: Status, slots: usize) -> Self {
        Self { time, status, slots: vec![None; slots], gof_percent: f64::NAN, ..Self::default() }
    }

    /// Copies another update into the room that this one has already.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        let mut slots = std::mem::take(&mut self.slots);
        slots.clone_from(&other.slots);
        *self = Self { slots, ..*other };
    }

    /// Takes the fit out, in place.
    pub(crate) fn clear(&mut self, status: Status) {
        self.slots.fill(None);
        (self.status, self.gof_percent, self.iterations) = (status, f64::NAN, 0);
    }

    /// The dipoles in use, in the order of their slots.
    pub fn dipoles(&self) -> impl Iterator<Item = &Dipole> {
        self.slots.iter().flatten()
    }
}

/// One result of [`Engine::push`](crate::Engine::push), borrowed from the engine's own buffers.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Output<'a> {
    /// The fit of a window, once per hop.
    Update(&'a Update),
    /// One sample of the source waveforms.
    #[non_exhaustive]
    Sources {
        /// The input sample's timestamp.
        time: f64,
        /// In the order and the units of [`Engine::source_labels`](crate::Engine::source_labels).
        values: &'a [f64],
    },
    /// A trigger fired.
    #[non_exhaustive]
    Trigger {
        /// Its aim: the moment at which the stimulus should arrive, on the clock of the samples.
        time: f64,
        /// Its place in the configuration's `triggers`.
        index: usize,
        /// For the command's own tables. Not part of the library's API.
        #[doc(hidden)]
        firing: Firing,
    },
    /// The fit of a running average, after each accepted trial.
    #[non_exhaustive]
    Evoked {
        /// The event code.
        code: i32,
        /// How many trials the average holds.
        trials: usize,
        /// The fit. Its time is that of the newest event.
        update: &'a Update,
        /// The whitened average's RMS in `events.fit_ms` over that of its standard error. Noise
        /// alone gives about 1, and a single trial NaN.
        snr: f64,
        /// When the whitened average is strongest within `events.fit_ms`, in seconds from the event.
        peak: f64,
        /// How many trials of this code have been left out so far.
        rejected: usize,
    },
    /// For the command's own pictures and files. An engine of the library never gives it.
    #[doc(hidden)]
    Average(&'a Arc<Average>),
    /// For the command's own pictures. An engine of the library never gives it.
    #[doc(hidden)]
    Rejected(RejectedTrial),
    /// With `head.movement`, for the command's own pictures and files. Not part of the library's API.
    #[doc(hidden)]
    Pose(HeadPose),
}

impl<'a> Output<'a> {
    pub(crate) fn evoked(response: Response, update: &'a Update) -> Self {
        let Response { code, trials, rejected, snr, peak } = response;
        Self::Evoked { code, trials, update, snr, peak, rejected }
    }

    /// The inverse of [`Self::evoked`].
    pub(crate) fn as_evoked(self) -> Option<(Response, &'a Update)> {
        let Self::Evoked { code, trials, update, snr, peak, rejected } = self else { return None };
        Some((Response { code, trials, rejected, snr, peak }, update))
    }
}

impl From<Firing> for Output<'_> {
    fn from(firing: Firing) -> Self {
        Self::Trigger { time: firing.time, index: firing.index, firing }
    }
}
