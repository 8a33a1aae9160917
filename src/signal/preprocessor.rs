//! From the input's numbers to filtered samples in SI units, each with a verdict on its quality.
//!
//! Each sample is scaled, passed through the checks of `quality`, and filtered once for each of its
//! readers. Failed sensors are then interpolated. The verdict also says how long ago the last gap
//! and the last artifact were, from which the status of any window follows.

use super::quality::{Check, Findings, MissingValues, Sample};
use super::{Filter, Interpolator, Reader, Stage};
use crate::model::{ChannelKind, NoticeSender, Rejection, Sensor, Status};

/// An EEG value above this many volts counts as missing. The limit was chosen far above what a
/// wrong unit gives, so that this can still be reported, and low enough for sums of squares in
/// single precision.
const LARGEST_EEG: f64 = 1e6;
/// The same for MEG, in T or T/m. Both limits are about 5 × 10¹² times the default noise of an
/// electrode or a magnetometer.
const LARGEST_MEG: f64 = 0.1;

/// The worst that is known of one sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Quality {
    #[default]
    Good,
    /// It is the first after a gap.
    AfterGap,
    /// The filters' start-up transient has not yet died away.
    Settling,
    Artifact,
    /// It belongs to a pulse, and is replaced by the sample before the pulse.
    Bridged,
    /// A working sensor sent no number.
    Missing,
    /// The input repeats itself, or an electrode may be coming loose.
    Doubtful,
}

/// What is known of a sample and of those before it. The counts include the sample itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct SampleInfo {
    pub time: f64,
    pub quality: Quality,
    /// How many samples there have been since the filters settled after the last gap.
    pub unbroken_for: u64,
    /// The same since the last artifact or missing value.
    pub clean_for: u64,
    /// How many times a frozen input has repeated itself. Else 0.
    pub frozen_for: u64,
    /// Why the sample may not be part of a trial. A bridged one may.
    pub rejection: Option<Rejection>,
    /// It does not follow from the samples before it, as after a gap or during a pulse.
    pub is_restart: bool,
    /// How far the brain is from its first position, if that is followed and known.
    pub head_distance: Option<f64>,
}

impl SampleInfo {
    /// Whether a window of `length` samples that ends with this one can be fitted.
    pub fn window_status(&self, length: usize) -> Status {
        let length = length as u64;
        if self.unbroken_for < length {
            Status::Filling
        } else if self.frozen_for > 0 && self.frozen_for + 1 >= length {
            Status::NoData
        } else if self.clean_for < length {
            Status::Artifact
        } else {
            Status::Valid
        }
    }
}

/// Where a sensor's value is in the input, and how it gets to SI units.
struct Pick {
    column: usize,
    gain: f64,
    /// A larger value, in SI units, counts as missing.
    largest: f64,
}

pub struct Preprocessor {
    picks: Vec<Pick>,
    checks: Vec<Box<dyn Check>>,
    stages: Vec<Stage>,
    /// Fills in the failed sensors after each stage.
    interpolator: Option<Interpolator>,
    /// For how many samples after a start the filters cannot be trusted.
    settling: u64,
    sample: Sample,
    /// How many samples have been taken.
    count: u64,
    is_interrupted: bool,
    /// The number of the first settled sample after the last gap, and after the last artifact.
    unbroken_from: u64,
    clean_from: u64,
    /// The same after each reason to reject a trial, in the order of [`Rejection::ALL`].
    usable_from: [u64; Rejection::ALL.len()],
}

impl Preprocessor {
    pub fn new(
        columns: usize,
        sensors: &[Sensor],
        checks: Vec<Box<dyn Check>>,
        stages: Vec<Stage>,
        settling: usize,
        interpolator: Option<Interpolator>,
        notices: NoticeSender,
    ) -> Self {
        let pick = |&Sensor { column, gain, kind, .. }: &Sensor| Pick {
            column,
            gain,
            largest: if kind == ChannelKind::Eeg { LARGEST_EEG } else { LARGEST_MEG },
        };
        Self {
            picks: sensors.iter().map(pick).collect(),
            checks,
            stages,
            interpolator,
            settling: settling as u64,
            sample: Sample::new(columns, sensors.len(), notices),
            count: 0,
            is_interrupted: false,
            unbroken_from: settling as u64,
            clean_from: 0,
            usable_from: Default::default(),
        }
    }

    /// One that only filters, for channels that are averaged but not fitted.
    pub fn unchecked(
        columns: usize,
        channels: &[Sensor],
        filter: Filter,
        notices: NoticeSender,
    ) -> Self {
        let checks: Vec<Box<dyn Check>> = vec![Box::new(MissingValues::new(channels.len()))];
        let stages = vec![Stage::new(Reader::Trials, filter, channels.len())];
        Self::new(columns, channels, checks, stages, 0, None, notices)
    }

    /// The newest sample as `reader` gets it, with every value finite. Empty if it has no stage.
    pub fn output(&self, reader: Reader) -> &[f64] {
        let stage = self.stages.iter().find(|stage| stage.reader == reader);
        stage.map_or(&[], |stage| &stage.output)
    }

    /// The newest sample before the filters, and which sensors work.
    pub fn checked(&self) -> &Sample {
        &self.sample
    }

    /// Says that the next sample does not follow the last one.
    pub fn interrupt(&mut self) {
        self.is_interrupted = self.count > 0;
    }

    /// Picks, scales, checks and filters one input sample. `correct` may change it before the filters.
    pub fn take(
        &mut self,
        input: &[f64],
        time: f64,
        correct: impl FnOnce(&mut Sample),
    ) -> SampleInfo {
        let sample = &mut self.sample;
        for (value, pick) in sample.values.iter_mut().zip(&self.picks) {
            let scaled = input[pick.column] * pick.gain;
            *value = if scaled.abs() <= pick.largest { scaled } else { f64::NAN };
        }
        sample.input.copy_from_slice(input);
        let follows_gap = std::mem::take(&mut self.is_interrupted);
        (sample.time, sample.findings) = (time, Findings { follows_gap, ..Findings::default() });
        sample.restarted.fill(false);
        self.checks.iter_mut().for_each(|check| check.inspect(sample));
        correct(sample);
        for stage in &mut self.stages {
            stage.take(sample);
            if let Some(interpolator) = &mut self.interpolator {
                interpolator.apply(&mut stage.output, &sample.working);
            }
        }
        self.describe()
    }

    /// Counts the newest sample, and sums up what the checks have found.
    fn describe(&mut self) -> SampleInfo {
        let Findings {
            follows_gap,
            is_starting,
            is_artifact,
            is_head_lost,
            is_decaying,
            is_bridged,
            is_missing,
            is_doubtful,
            frozen_for,
            faults,
            ..
        } = self.sample.findings;
        let settled_at = self.count + self.settling;
        if follows_gap {
            self.unbroken_from = settled_at;
        }
        if is_starting {
            self.unbroken_from = settled_at + 1;
        }
        if is_head_lost {
            self.clean_from = self.clean_from.max(self.count + 1);
            self.usable_from[Rejection::HeadPosition as usize] = self.count + 1;
        }
        // Zeros add nothing to a window, but any other repeated sample would outweigh the rest.
        let repeats_a_field = frozen_for > 0 && self.sample.values.iter().any(|&x| x != 0.0);
        if is_artifact || is_missing || repeats_a_field {
            self.clean_from = settled_at + 1;
            let reason = match () {
                _ if is_missing => Some(Rejection::MissingSamples),
                _ if repeats_a_field || is_decaying && faults.iter().any(Option::is_some) => {
                    Some(Rejection::SignalFault)
                }
                _ if is_decaying => Some(Rejection::Pulse),
                _ if self.output(Reader::SingleEvents).is_empty() => Some(Rejection::Artifact),
                _ => None,
            };
            reason
                .into_iter()
                .for_each(|reason| self.usable_from[reason as usize] = settled_at + 1);
        }
        self.count += 1;
        if is_bridged {
            self.clean_from = self.clean_from.max(self.count);
        }
        let unbroken_for = self.count.saturating_sub(self.unbroken_from);
        let clean_for = self.count.saturating_sub(self.clean_from);
        let quality = match () {
            _ if follows_gap => Quality::AfterGap,
            _ if is_missing => Quality::Missing,
            _ if is_starting => Quality::Settling,
            _ if is_artifact || is_head_lost => Quality::Artifact,
            _ if is_bridged => Quality::Bridged,
            _ if is_doubtful || frozen_for > 0 => Quality::Doubtful,
            _ if unbroken_for == 0 || clean_for == 0 => Quality::Settling,
            _ => Quality::Good,
        };
        let is_present = |reason: &Rejection| self.count <= self.usable_from[*reason as usize];
        let rejection = match unbroken_for == 0 || follows_gap {
            true => Some(Rejection::MissingSamples),
            false => Rejection::ALL.into_iter().find(is_present),
        };
        SampleInfo {
            time: self.sample.time,
            rejection,
            is_restart: follows_gap || is_decaying,
            head_distance: None,
            quality,
            unbroken_for,
            clean_for,
            frozen_for,
        }
    }
}
