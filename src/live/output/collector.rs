//! Gathers the reports of both paths, and of one engine after another, for the slower threads.

use super::background::BackgroundThread;
use super::loop_timing::LoopTiming;
use super::report::{EngineInfo, Progress, Report, Reports};
use crate::Result;
use crate::model::{Firing, Notice, Status};
use crossbeam_channel::Receiver;
use std::sync::Arc;

/// The receiving ends of one engine's channels.
pub struct EngineReports {
    pub info: Arc<EngineInfo>,
    pub samples: Reports,
    pub fits: Reports,
    pub notices: Receiver<Notice>,
}

/// The totals of what a run has published.
#[derive(Clone, Debug, Default)]
pub struct Published {
    pub timing: LoopTiming,
    pub progress: Progress,
    /// Updates, by their status code.
    pub updates: [u64; Status::NoData as usize + 1],
}

pub struct Collector {
    /// An engine arrives here once the one before it has ended.
    engines: Receiver<EngineReports>,
    current: Option<EngineReports>,
    /// With a trigger box, the triggers come from its thread.
    pulses: Receiver<Firing>,
    /// The totals of the engines before the current one.
    earlier: Progress,
    published: Published,
    threads: Vec<BackgroundThread>,
}

impl Collector {
    pub fn new(
        engines: Receiver<EngineReports>,
        pulses: Receiver<Firing>,
        threads: Vec<BackgroundThread>,
    ) -> Self {
        let (earlier, published) = Default::default();
        Self { engines, current: None, pulses, earlier, published, threads }
    }

    /// Passes on the reports that wait, and then the totals. It waits for nobody.
    pub fn collect(&mut self) {
        while let Ok(next) = self.engines.try_recv() {
            self.drain();
            self.earlier = self.published.progress;
            pass_on(&mut self.threads, &Report::Engine(next.info.clone()));
            self.current = Some(next);
        }
        self.drain();
        pass_on(&mut self.threads, &Report::Progress(self.published.progress));
    }

    fn drain(&mut self) {
        let Some(EngineReports { samples, fits, notices, .. }) = &mut self.current else { return };
        self.published.progress = self.earlier + samples.progress() + fits.progress();
        let pulses: Vec<_> = self.pulses.try_iter().collect();
        pulses.iter().for_each(|&firing| self.published.timing.add_pulse(firing));
        let pulses = pulses.into_iter().map(Report::Trigger);
        let notices = notices.try_iter().map(Report::Notice);
        for report in notices.chain(samples.drain()).chain(fits.drain()).chain(pulses) {
            if let Report::Notice(Notice::Code { code, time }) = report {
                self.published.timing.add_code(time, code);
            }
            if let Report::Update { update, .. } = &report {
                self.published.updates[update.status as usize] += 1;
            }
            pass_on(&mut self.threads, &report);
        }
    }

    /// Lets the slower threads finish. The result is the first of their failures.
    pub fn finish(mut self) -> (Published, Result<()>) {
        self.collect();
        let unreported = self.published.progress.unreported;
        let waits: Vec<_> = self.threads.into_iter().map(|t| t.finish(unreported)).collect();
        let outcomes: Vec<_> = waits.into_iter().map(|wait| wait()).collect();
        (self.published, outcomes.into_iter().collect())
    }
}

fn pass_on(threads: &mut [BackgroundThread], report: &Report) {
    threads.iter_mut().for_each(|thread| thread.offer(report));
}
