//! Carries results from the sample path and the fit path to the slower threads, which write the files,
//! the log and the view. Sending neither allocates nor waits.

use crate::engine::NoiseEstimate;
use crate::model::{
    Average, Counts, Dipole, Firing, HeadPose, Notice, Output, RejectedTrial, Response, Scene,
    Trials, Update,
};
use crate::signal::FilterSettings;
use crate::tracking::TriggerSettings;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::Arc;

/// What the outputs must know of an engine.
#[derive(Debug)]
pub struct EngineInfo {
    pub scene: Scene,
    pub filter: FilterSettings,
    pub window_samples: usize,
    pub hop_samples: usize,
    pub triggers: Vec<TriggerSettings>,
    pub bad_channels: Vec<String>,
}

/// The totals of one path, or their sum over several.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub counts: Counts,
    /// Seconds spent computing.
    pub busy: f64,
    /// The timestamp of the newest sample.
    pub newest: Option<f64>,
    /// Over all engines so far. Only the sample path knows them.
    pub trials: Option<Trials>,
    /// Samples that the fit path was too far behind to get.
    pub unfitted: u64,
    /// Results that were published, but for whose report there was no room.
    pub unreported: u64,
}

impl std::ops::Add for Progress {
    type Output = Self;

    fn add(self, later: Self) -> Self {
        Self {
            counts: self.counts + later.counts,
            busy: self.busy + later.busy,
            newest: later.newest.or(self.newest),
            trials: later.trials.or(self.trials),
            unfitted: self.unfitted + later.unfitted,
            unreported: self.unreported + later.unreported,
        }
    }
}

/// `age` is the time from the newest sample's timestamp to publication, in seconds.
#[derive(Clone, Debug)]
pub enum Report {
    /// The reports that follow come from a new engine.
    Engine(Arc<EngineInfo>),
    Update {
        update: Update,
        age: f64,
    },
    Evoked {
        response: Response,
        update: Update,
        age: f64,
    },
    Average(Arc<Average>),
    Rejected(RejectedTrial),
    Pose(HeadPose),
    Sources {
        time: f64,
        values: Vec<f64>,
    },
    Trigger(Firing),
    Notice(Notice),
    Progress(Progress),
    Baseline(NoiseEstimate),
}

impl Report {
    /// The result that it holds, with its age.
    pub fn output(&self) -> Option<(Output<'_>, f64)> {
        Some(match *self {
            Self::Update { ref update, age } => (Output::Update(update), age),
            Self::Evoked { response, ref update, age } => (Output::evoked(response, update), age),
            Self::Average(ref average) => (Output::Average(average), f64::NAN),
            Self::Pose(pose) => (Output::Pose(pose), f64::NAN),
            Self::Rejected(rejected) => (Output::Rejected(rejected), f64::NAN),
            Self::Sources { time, ref values } => (Output::Sources { time, values }, f64::NAN),
            Self::Trigger(firing) => (firing.into(), f64::NAN),
            _ => return None,
        })
    }
}

/// A channel for `capacity` reports of `slots` dipoles or `values` source values.
///
/// So that sending does not allocate, a report is queued with empty vectors. Their contents go through
/// separate ring buffers, and the receiver puts them back.
pub fn report_channel(capacity: usize, slots: usize, values: usize) -> (Reporter, Reports) {
    let (reports_in, reports_out) = HeapRb::new(capacity).split();
    // One more, since the receiver frees a report's place before that of its contents.
    let (slots_in, slots_out) = HeapRb::new((capacity + 1) * slots.max(1)).split();
    let (values_in, values_out) = HeapRb::new((capacity + 1) * values.max(1)).split();
    let (progress_in, progress_out) = triple_buffer::triple_buffer(&Progress::default());
    (
        Reporter {
            reports: reports_in,
            slots: slots_in,
            values: values_in,
            progress: progress_in,
            lost: 0,
        },
        Reports {
            reports: reports_out,
            slots: slots_out,
            values: values_out,
            progress: progress_out,
            lengths: (slots, values),
        },
    )
}

pub struct Reporter {
    reports: HeapProd<Report>,
    slots: HeapProd<Option<Dipole>>,
    values: HeapProd<f64>,
    progress: triple_buffer::Input<Progress>,
    lost: u64,
}

impl Reporter {
    pub fn room(&self) -> usize {
        self.reports.vacant_len()
    }

    /// Reports a result, or counts it as lost if there is no room.
    pub fn output(&mut self, output: Output<'_>, age: f64) {
        if self.reports.is_full() {
            return self.lost += 1;
        }
        let mut without_slots = |update: &Update| {
            self.slots.push_slice(&update.slots);
            Update { slots: Vec::new(), ..*update }
        };
        let report = match output {
            Output::Update(update) => Report::Update { update: without_slots(update), age },
            Output::Evoked { code, trials, update, snr, peak, rejected } => {
                let response = Response { code, trials, rejected, snr, peak };
                Report::Evoked { response, update: without_slots(update), age }
            }
            Output::Average(average) => Report::Average(average.clone()),
            Output::Pose(pose) => Report::Pose(pose),
            Output::Rejected(rejected) => Report::Rejected(rejected),
            Output::Sources { time, values } => {
                self.values.push_slice(values);
                Report::Sources { time, values: Vec::new() }
            }
            Output::Trigger { firing, .. } => Report::Trigger(firing),
        };
        let _ = self.reports.try_push(report);
    }

    /// Returns whether there was room.
    pub fn baseline(&mut self, baseline: NoiseEstimate) -> bool {
        self.reports.try_push(Report::Baseline(baseline)).is_ok()
    }

    /// Replaces the totals that were reported before.
    pub fn progress(&mut self, progress: Progress) {
        self.progress.write(Progress { unreported: self.lost, ..progress });
    }
}

pub struct Reports {
    reports: HeapCons<Report>,
    slots: HeapCons<Option<Dipole>>,
    values: HeapCons<f64>,
    progress: triple_buffer::Output<Progress>,
    /// The number of slots in an update, and of values in a source sample.
    lengths: (usize, usize),
}

impl Reports {
    /// The reports that wait just now.
    pub fn drain(&mut self) -> impl Iterator<Item = Report> {
        (0..self.reports.occupied_len()).map_while(|_| {
            let mut report = self.reports.try_pop()?;
            match &mut report {
                Report::Update { update, .. } | Report::Evoked { update, .. } => {
                    update.slots.resize(self.lengths.0, None);
                    self.slots.pop_slice(&mut update.slots);
                }
                Report::Sources { values, .. } => {
                    values.resize(self.lengths.1, 0.0);
                    self.values.pop_slice(values);
                }
                _ => {}
            }
            Some(report)
        })
    }

    pub fn progress(&mut self) -> Progress {
        *self.progress.read()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_channel_counts_what_it_loses_and_never_allocates() {
        let (mut reporter, mut reports) = report_channel(2, 0, 2);
        let mut send = |time: f64| {
            reporter.output(Output::Sources { time, values: &[time, -time] }, 0.0);
            reporter.progress(Progress::default());
        };
        let allocations =
            allocation_counter::measure(|| [1.0, 2.0, 3.0].into_iter().for_each(&mut send));
        assert_eq!(allocations.count_total, 0);
        let mut received: Vec<_> = reports.drain().collect();
        send(4.0);
        received.extend(reports.drain());
        let values = received.into_iter().flat_map(|report| match report {
            Report::Sources { values, .. } => values,
            other => panic!("{other:?}"),
        });
        assert_eq!(values.collect::<Vec<_>>(), [1.0, -1.0, 2.0, -2.0, 4.0, -4.0]);
        assert_eq!(reports.progress().unreported, 1);
    }
}
