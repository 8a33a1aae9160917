//! From the input's numbers to filtered samples that are known to be sound, or known not to be.

use super::Setup;
use crate::model::{ChannelKind, Notice, Status};
use crate::signal::{ArtifactDetector, Baseline, Filter, GapDetector, Record, SensorWatch};
use std::collections::VecDeque;

/// An input that repeats itself for this many seconds, and this many samples, has frozen.
const FROZEN: (f64, u64) = (0.02, 8);
/// How many notices can wait to be read. Later ones push out the oldest.
const NOTICES: usize = 4096;

pub struct Notices(VecDeque<Notice>);

impl Notices {
    pub fn post(&mut self, notice: Notice) {
        if self.0.len() == NOTICES {
            self.0.pop_front();
        }
        self.0.push_back(notice);
    }

    pub fn take(&mut self) -> Option<Notice> {
        self.0.pop_front()
    }
}

/// What became of one sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Quality {
    #[default]
    Sound,
    /// It is the first after a gap.
    Restart,
    /// The filters are finding their feet after a start.
    Settling,
    Artifact,
    /// A sensor in use sent no number.
    Missing,
    /// The input repeats itself.
    Frozen,
}

pub struct Intake {
    pub record: Record,
    pub filter: Filter,
    pub notices: Notices,
    /// Until it is handed over.
    pub baseline: Option<Baseline>,
    /// Per sensor: its column, its gain, and the size beyond which a value is no measurement.
    picks: Vec<(usize, f64, f64)>,
    all: Vec<bool>,
    watch: Option<SensorWatch>,
    detector: Option<ArtifactDetector>,
    clock: GapDetector,
    sample: Vec<f64>,
    /// Each sensor's last number; NaN before its first.
    held: Vec<f64>,
    is_interrupted: bool,
    /// The first settled sample after the last gap, and after the last artifact.
    unbroken_from: u64,
    clean_from: u64,
    repeats: u64,
    frozen_after: u64,
}

impl Intake {
    /// `reach` is how many samples the record must hold.
    pub fn new(setup: &Setup, reach: usize) -> Self {
        let kinds: Vec<ChannelKind> = setup.sensors.iter().map(|sensor| sensor.kind).collect();
        let limits: Vec<_> = kinds.iter().map(|&kind| setup.artifacts.peak_to_peak(kind)).collect();
        // Far above any unit's mistake, and low enough for sums of squares in single precision.
        let largest = |kind| if kind == ChannelKind::Eeg { 1e6 } else { 0.1 };
        let (rate_hz, sensors) = (setup.rate_hz, kinds.len());
        let filter = Filter::new(&setup.filter, rate_hz, sensors);
        Self {
            record: Record::new(reach, &limits),
            notices: Notices(VecDeque::with_capacity(NOTICES)),
            baseline: setup
                .baseline_samples
                .map(|samples| Baseline::new(sensors, rate_hz, samples)),
            picks: setup.sensors.iter().map(|s| (s.column, s.gain, largest(s.kind))).collect(),
            all: vec![true; sensors],
            watch: setup
                .artifacts
                .drop_dead_sensors
                .then(|| SensorWatch::new(&setup.sensors, rate_hz)),
            detector: setup.artifacts.detect.then(|| ArtifactDetector::new(&kinds, rate_hz)),
            clock: GapDetector::new(rate_hz),
            sample: vec![0.0; sensors],
            held: vec![f64::NAN; sensors],
            is_interrupted: false,
            unbroken_from: filter.settling() as u64,
            clean_from: 0,
            repeats: 0,
            frozen_after: ((FROZEN.0 * rate_hz) as u64).max(FROZEN.1),
            filter,
        }
    }

    /// The record, and which sensors work.
    pub fn record_and_used(&mut self) -> (&mut Record, &[bool]) {
        (&mut self.record, self.watch.as_ref().map_or(&self.all, SensorWatch::used))
    }

    pub fn used(&self) -> &[bool] {
        self.watch.as_ref().map_or(&self.all, SensorWatch::used)
    }

    pub fn interrupt(&mut self) {
        self.is_interrupted = self.record.span().end > 0;
        self.clock.forget();
    }

    /// Adds one input sample to the record.
    pub fn take(&mut self, input: &[f64], time: f64) -> Quality {
        let at = self.record.span().end;
        let jump = self.clock.jump(time);
        jump.into_iter().for_each(|seconds| self.notices.post(Notice::Gap { time, seconds }));
        let is_restart = std::mem::take(&mut self.is_interrupted) || jump.is_some();
        let is_missing = self.pick(input);
        let settled_at = at + self.filter.settling() as u64;
        if is_restart {
            self.unbroken_from = settled_at;
            (0..self.sample.len()).for_each(|sensor| self.restart(sensor));
        }
        let is_artifact =
            self.detector.as_mut().is_some_and(|detector| detector.is_artifact(&self.sample));
        let is_artifact =
            is_artifact || self.watch.as_ref().is_some_and(SensorWatch::has_wild_sensor);
        let is_frozen = self.repeats >= self.frozen_after;
        // Zeros add nothing to a window, but a held sample would outweigh the others.
        let is_held = is_frozen && self.sample.iter().any(|&value| value != 0.0);
        if is_artifact || is_missing || is_held {
            self.clean_from = settled_at + 1;
        }
        if is_artifact {
            // The filters would ring with it long after it has gone.
            self.sample
                .iter()
                .enumerate()
                .for_each(|(sensor, &level)| self.filter.restart(sensor, level));
        }
        self.filter.apply(&mut self.sample);
        let is_settled = at >= self.unbroken_from.max(self.clean_from);
        let quality = match () {
            _ if is_restart => Quality::Restart,
            _ if is_missing => Quality::Missing,
            _ if is_artifact => Quality::Artifact,
            _ if is_frozen => Quality::Frozen,
            _ if !is_settled => Quality::Settling,
            _ => Quality::Sound,
        };
        self.record.push(&self.sample, time, is_settled && !is_restart);
        if let Some(baseline) = self.baseline.as_mut().filter(|baseline| !baseline.is_complete()) {
            baseline.offer((quality == Quality::Sound).then(|| self.record.sample(at)));
        }
        quality
    }

    /// Fills `sample` with finite numbers in SI units, and says whether a sensor in use had none.
    fn pick(&mut self, input: &[f64]) -> bool {
        for (value, &(column, gain, largest)) in self.sample.iter_mut().zip(&self.picks) {
            let scaled = input[column] * gain;
            *value = if scaled.abs() <= largest { scaled } else { f64::NAN };
        }
        if let Some(watch) = &mut self.watch {
            watch.observe(&self.sample, |notice| {
                if let (
                    Some(detector),
                    Notice::SensorLost { sensor, .. } | Notice::SensorBack { sensor },
                ) = (&mut self.detector, notice)
                {
                    detector.set_used(sensor, matches!(notice, Notice::SensorBack { .. }));
                }
                self.notices.post(notice);
            });
        }
        let (mut has_holes, mut has_changed) = (false, false);
        for (value, held) in self.sample.iter().zip(&self.held) {
            has_holes |= (value + held).is_nan();
            has_changed |= value != held;
        }
        self.repeats = if has_changed { 0 } else { self.repeats + 1 };
        if !has_holes && !self.watch.as_ref().is_some_and(SensorWatch::has_lost_any) {
            self.held.copy_from_slice(&self.sample);
            return false;
        }
        (0..self.sample.len()).fold(false, |is_missing, sensor| self.mend(sensor) | is_missing)
    }

    /// Holds a sensor's last number in place of a missing one, and says whether that matters.
    fn mend(&mut self, sensor: usize) -> bool {
        let (value, held) = (self.sample[sensor], self.held[sensor]);
        if value.is_nan() {
            self.sample[sensor] = if held.is_nan() { 0.0 } else { held };
            return self.used()[sensor];
        }
        self.held[sensor] = value;
        if held.is_nan() || self.watch.as_ref().is_some_and(|watch| watch.is_failing(sensor)) {
            self.restart(sensor);
        }
        false
    }

    fn restart(&mut self, sensor: usize) {
        let level = self.sample[sensor];
        self.filter.restart(sensor, level);
        self.detector.iter_mut().for_each(|detector| detector.restart(sensor, level));
    }

    /// Whether the newest `length` samples can be fitted.
    pub fn status(&mut self, length: usize) -> Status {
        let end = self.record.span().end;
        let Some(start) =
            end.checked_sub(length as u64).filter(|&start| start >= self.unbroken_from)
        else {
            return Status::Filling;
        };
        if self.repeats >= self.frozen_after.max(length as u64 - 1) {
            return Status::NoData;
        }
        let has_artifact = start < self.clean_from;
        let (record, used) = self.record_and_used();
        if has_artifact || record.exceeds_limits(start..end, used) {
            Status::Artifact
        } else {
            Status::Valid
        }
    }
}
