//! Running averages, and why trials are left out of them.

use super::{FieldMap, Header, Update};
use std::fmt;

/// Why an event gave no trial. Where several reasons apply, the first of them is named.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rejection {
    /// The epoch has a gap, values that are not numbers, or filters that have not settled.
    MissingSamples,
    /// An annotation of the recording calls a part of the epoch bad.
    MarkedBad,
    /// The signal is no brain's, as with a cap that is off.
    SignalFault,
    /// The head's position is unknown, too far off, or changing fast.
    HeadPosition,
    Pulse,
    Artifact,
    /// A sensor swings beyond a peak-to-peak limit of the configuration.
    Limit,
}

impl Rejection {
    pub const ALL: [Self; 7] = [
        Self::MissingSamples,
        Self::MarkedBad,
        Self::SignalFault,
        Self::HeadPosition,
        Self::Pulse,
        Self::Artifact,
        Self::Limit,
    ];
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::MissingSamples => "missing samples",
            Self::MarkedBad => "marked bad",
            Self::SignalFault => "signal fault",
            Self::HeadPosition => "head position",
            Self::Pulse => "pulse or jump",
            Self::Artifact => "blink or movement",
            Self::Limit => "peak-to-peak limit",
        })
    }
}

/// How many trials of one code were left out, in the order of [`Rejection::ALL`].
pub type Rejections = [usize; Rejection::ALL.len()];

/// An event that gave no trial.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RejectedTrial {
    pub code: i32,
    pub time: f64,
    pub reason: Rejection,
    /// The totals of its code, with this trial among them.
    pub so_far: Rejections,
}

/// What is published beside the fit of an average.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Response {
    pub code: i32,
    /// How many trials were fitted together.
    pub trials: usize,
    /// How many trials of this code have been left out so far.
    pub rejected: usize,
    /// The whitened average's RMS in the fitted part over that of its standard error. NaN for one trial.
    pub snr: f64,
    /// When the whitened average is strongest within the fitted part, in seconds from the event.
    pub peak: f64,
}

/// The channels and the samples that the averages of a run have.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct EpochLayout {
    /// The input's MEG and EEG channels in their order, whether they are fitted or not.
    pub header: Header,
    /// Where each of those channels is in a sample of [`Average::mean`], which has the fitted sensors
    /// first. A reference coil whose signal is not sent has no place.
    pub places: Vec<Option<usize>>,
    /// The epoch and its fitted part in samples from the event, both ends included.
    pub epoch: [i64; 2],
    pub fit: [i64; 2],
    pub highpass_hz: Option<f64>,
    pub lowpass_hz: Option<f64>,
    /// Each event is fitted alone.
    pub is_single: bool,
}

impl EpochLayout {
    pub fn samples(&self) -> usize {
        (self.epoch[1] - self.epoch[0] + 1) as usize
    }
}

/// All that pictures and files need of one code after a trial. Its series span the whole epoch,
/// sample after sample, in SI units.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Average {
    pub response: Response,
    pub update: Update,
    /// The mean of the trials, before the projectors and the EEG's average reference.
    pub mean: Vec<f32>,
    /// How many trials the mean holds, also where each is fitted alone.
    pub averaged: usize,
    /// The sensors whose mean is not to be trusted, since they had failed in most of the trials.
    pub failed: Vec<bool>,
    /// The least `snr` that noise alone would hardly give. Infinite while the trials are too few to tell.
    pub least_snr: f64,
    /// What was fitted, after the projectors and the reference. NaN for a sensor that is not in the fit.
    pub fields: Vec<f32>,
    /// The RMS of the whitened field. It is a multiple of the standard error's, where there is one.
    pub power: Vec<f32>,
    /// The moment of each slot's dipole, or NaN.
    pub moments: Vec<f32>,
    /// The field at the peak. Its time counts from the event.
    pub map: FieldMap,
}
