//! One running engine. Its sample path runs here, on the thread that receives the samples, so that a
//! trigger goes out to its readers without waiting for another thread.

use super::fit_thread::{FitIo, FitThread};
use super::input::Arrival;
use super::lsl;
use super::model::Model;
use super::output::{
    BoxLink, EngineInfo, EngineReports, Progress, Publishers, Reporter, SamplePublisher,
    TriggerGate, report_channel,
};
use super::pacer;
use super::threads;
use super::watchdog::{OnStall, Watchdog};
use crate::Result;
use crate::engine::SamplePath;
use crate::model::{Firing, Output, Suppression};
use crate::tracking::TriggerHistory;
use std::sync::Arc;
use std::time::Duration;

/// The fitting thread may fall this many seconds behind the samples. The value trades memory
/// against riding out a stall, and was chosen, not derived.
const QUEUE_SECONDS: f64 = 4.0;
/// The queue between them holds no more than this many values, which bounds the memory for a fast
/// input with many channels.
const QUEUE_VALUES: usize = 16_000_000;
/// The report queues have room for one report per queued sample or hop, and for this many more, such as
/// triggers and averages. The number was chosen generously.
const SPARE_REPORTS: usize = 1024;
/// The worker that builds new models counts as stuck after this long on one job. The value was
/// chosen generously, since reaching it ends the run.
const WORKER_LIMIT: Duration = Duration::from_secs(30);
/// This many times the duration of the first build is added, to allow for a large model or a slow
/// machine.
const WORKER_BUILDS: u32 = 10;
/// The queue has room for at least this many samples, so that a whole chunk of a slow input fits.
/// The number was chosen, not derived.
const SHORTEST_QUEUE: usize = 256;

/// The triggers' last check, the trigger box, and the history of what has fired. They pass from one
/// engine to the next.
pub struct Stimulation {
    pub gate: TriggerGate,
    pub trigger_box: Option<BoxLink>,
    pub history: Option<TriggerHistory>,
}

pub struct Pipeline {
    stimulation: Stimulation,
    path: SamplePath,
    publisher: SamplePublisher,
    reporter: Reporter,
    fit_thread: FitThread,
    info: Arc<EngineInfo>,
    channels: usize,
    /// How many samples the queue to the fit path holds.
    capacity: usize,
    /// The number of samples that ends the next hop.
    hop_end: u64,
    progress: Progress,
}

impl Pipeline {
    /// Starts the engine's threads. The queues get extra room for the `held` samples that arrived while
    /// the model was built.
    pub fn start(
        model: Model,
        held: usize,
        publishers: Publishers,
        mut stimulation: Stimulation,
        io: FitIo,
        watchdog: &Watchdog,
    ) -> Result<(Self, EngineReports)> {
        let Model { mut engine, info, channels, build_time, .. } = model;
        if let Some(worker) = engine.detach_worker() {
            let limit = WORKER_LIMIT + WORKER_BUILDS * build_time;
            let activity = watchdog.watch("worker", limit, OnStall::EndRun);
            let show = move |is_busy| if is_busy { activity.work() } else { activity.rest() };
            threads::spawn("worker", move || worker.run_with(show))?;
        }
        let scene = &info.scene;
        let span = ((QUEUE_SECONDS * scene.rate_hz) as usize)
            .min(QUEUE_VALUES / channels)
            .max(SHORTEST_QUEUE);
        let capacity = held + span;
        let (reporter, samples) =
            report_channel(capacity + SPARE_REPORTS, 0, scene.source_labels.len());
        let (fit_reporter, fits) =
            report_channel(capacity / info.hop_samples + SPARE_REPORTS, scene.slots, 0);
        let reports =
            EngineReports { info: info.clone(), samples, fits, notices: engine.notices().clone() };

        let (mut path, fit_path) = engine.split(capacity);
        if let Some(history) = stimulation.history.take() {
            path.triggers.history = history;
        }
        let Publishers { samples: publisher, fits } = publishers;
        let fit_thread =
            FitThread::start(fit_path, &info, capacity - span / 4, fits, fit_reporter, io)?;
        let (hop_end, progress) = (info.window_samples as u64, Progress::default());
        Ok((
            Self {
                stimulation,
                path,
                publisher,
                reporter,
                fit_thread,
                info,
                channels,
                capacity,
                hop_end,
                progress,
            },
            reports,
        ))
    }

    /// Takes in samples and publishes their results. `newer` more samples have arrived already.
    pub fn take(
        &mut self,
        arrivals: &[Arrival],
        values: &[f64],
        newer: usize,
        max_age: f64,
    ) -> Result<()> {
        let start = lsl::clock();
        while let Some(firing) =
            self.stimulation.trigger_box.as_ref().and_then(BoxLink::next_unsent)
        {
            self.path.triggers.take_back(&firing);
        }
        let counts_behind = (newer..newer + arrivals.len()).rev();
        for ((arrival, sample), behind) in
            arrivals.iter().zip(values.chunks(self.channels)).zip(counts_behind)
        {
            let now = lsl::clock();
            let is_fresh =
                pacer::is_fresh(arrival, behind as f64 / self.info.scene.rate_hz, now, max_age);
            self.take_sample(arrival, sample, is_fresh)?;
        }
        self.publisher.flush();
        let counts = self.path.counts();
        // OSC carries no timestamps, so of a backlog it gets only the newest sample.
        if newer == 0 && counts.samples >= self.hop_end {
            let hop = self.info.hop_samples as u64;
            self.hop_end += ((counts.samples - self.hop_end) / hop + 1) * hop;
            self.publisher.end_hop();
        }
        self.wake_fit_thread();
        (self.progress.counts, self.progress.trials) = (counts, Some(self.path.triggers.trials()));
        self.progress.busy += lsl::clock() - start;
        self.reporter.progress(self.progress);
        Ok(())
    }

    fn take_sample(&mut self, arrival: &Arrival, sample: &[f64], is_fresh: bool) -> Result<()> {
        if arrival.restart && self.progress.newest.is_some() {
            self.path.interrupt();
        }
        if !is_fresh {
            self.wait_for_room();
        }
        self.progress.unfitted += u64::from(self.path.queue_room() == 0);
        self.progress.newest = Some(arrival.time);
        self.fit_thread.announce(*arrival);
        let Self { path, publisher, reporter, stimulation, .. } = self;
        let Stimulation { gate, trigger_box, .. } = stimulation;
        let withhold = match () {
            _ if gate.is_paused() => Some(Suppression::Paused),
            _ if !arrival.is_verified => Some(Suppression::UnverifiedClock),
            _ if !is_fresh => Some(Suppression::Stale),
            _ => None,
        };
        let last_check = |firing: &Firing| {
            let pulse = gate.pass(*firing, arrival.fresh_until, lsl::clock())?;
            trigger_box.iter().for_each(|trigger_box| trigger_box.send(pulse));
            Ok(())
        };
        path.push(sample, &[arrival.time], withhold, last_check, |output| match output {
            Output::Trigger { time, index, .. } => {
                publisher.trigger(index, time);
                // A trigger box reports it, once it knows when the code was written.
                if trigger_box.is_none() {
                    reporter.output(output, f64::NAN);
                }
            }
            Output::Sources { time, values } => {
                let time = publisher.sources(time, values);
                reporter.output(Output::Sources { time, values }, f64::NAN);
            }
            other => reporter.output(other, f64::NAN),
        })
    }

    /// A backlog of many seconds would overflow the queues. Its samples can fire no trigger, so
    /// they wait for room rather than go missing from the averages and the files.
    fn wait_for_room(&self) {
        while (self.path.queue_room() == 0 || self.reporter.room() == 0) && self.is_running() {
            self.wake_fit_thread();
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    fn wake_fit_thread(&self) {
        self.fit_thread.wake(self.capacity - self.path.queue_room());
    }

    pub fn is_running(&self) -> bool {
        self.fit_thread.is_running()
    }

    /// Lets the fit path take in what is queued, and gives back what outlasts the engine.
    pub fn finish(self) -> Result<(Publishers, Stimulation, FitIo)> {
        let (fits, io) = self.fit_thread.finish()?;
        let stimulation =
            Stimulation { history: Some(self.path.triggers.history), ..self.stimulation };
        Ok((Publishers { samples: self.publisher, fits }, stimulation, io))
    }
}
