//! A thread that takes reports and may block, on a disk or a terminal, without holding up the run.

use super::report::Report;
use crate::live::threads;
use crate::live::watchdog::{Activity, OnStall, Watchdog};
use crate::{Error, Result};
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use std::time::{Duration, Instant};

/// After this long on one report, the thread counts as stuck. The end of a run waits as long for it. The
/// value was chosen to allow for a slow disk.
const TIMEOUT: Duration = Duration::from_secs(10);

/// What such a thread does. An error is logged and makes the exit status 1, but the run goes on.
pub trait Consumer: Send + 'static {
    const NAME: &str;
    /// Beyond this many waiting reports, further ones are dropped. The number was chosen to bound the
    /// memory, and is 100 s of reports at 1 kHz.
    const QUEUE_LENGTH: usize = 100_000;

    /// Whether it has a use for reports of this kind.
    fn wants(&self) -> fn(&Report) -> bool;

    /// The name of the file that this consumer writes, if any. A dropped report is then an error, since
    /// it leaves that file incomplete.
    fn file(&self) -> Option<String> {
        None
    }

    fn take(&mut self, report: &Report) -> Result<()>;

    /// Called at the start, and whenever no more reports wait.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// Called after the last report.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

pub struct BackgroundThread {
    name: &'static str,
    wants: fn(&Report) -> bool,
    file: Option<String>,
    queue: Sender<Report>,
    queue_length: usize,
    dropped: u64,
    outcome: Receiver<Result<()>>,
}

impl BackgroundThread {
    pub fn start<C: Consumer>(consumer: C, watchdog: &Watchdog) -> Result<Self> {
        // A bounded channel would take the memory of its worst case from the start.
        let (queue, reports) = unbounded();
        let (finished, outcome) = bounded(1);
        let (wants, file) = (consumer.wants(), consumer.file());
        let watched = file.as_ref().map_or(C::NAME.into(), |file| format!("{} ({file})", C::NAME));
        let activity = watchdog.watch(&watched, TIMEOUT, OnStall::Warn);
        threads::spawn(C::NAME, move || finished.send(consume(consumer, &reports, &activity)))?;
        Ok(Self {
            name: C::NAME,
            wants,
            file,
            queue,
            queue_length: C::QUEUE_LENGTH,
            dropped: 0,
            outcome,
        })
    }

    pub fn offer(&mut self, report: &Report) {
        if !(self.wants)(report) {
            return;
        }
        let is_vital = matches!(report, Report::Engine(_) | Report::Baseline(_));
        if self.queue.len() < self.queue_length || is_vital {
            let _ = self.queue.send(report.clone());
        } else {
            self.dropped += 1;
        }
    }

    /// Lets the thread end. The function that is returned waits for that, and gives the first
    /// failure. `unreported` results were lost on their way here.
    pub fn finish(self, unreported: u64) -> impl FnOnce() -> Result<()> {
        let Self { name, file, queue, dropped, outcome, .. } = self;
        drop(queue);
        let deadline = Instant::now() + TIMEOUT;
        move || {
            let incomplete =
                |cause: String| Error::runtime(format!("the {name} output is incomplete: {cause}"));
            let subject = file.as_deref().unwrap_or("it");
            let blocked = |_| incomplete(format!("{subject} takes no more data"));
            outcome.recv_deadline(deadline).map_err(blocked)??;
            match dropped + unreported {
                rows @ 1.. if file.is_some() => Err(incomplete(format!(
                    "{rows} rows were left out while {subject} took no data"
                ))),
                _ => Ok(()),
            }
        }
    }
}

fn consume(
    mut consumer: impl Consumer,
    reports: &Receiver<Report>,
    activity: &Activity,
) -> Result<()> {
    let mut outcome = Ok(());
    let mut note = |result: Result<()>| {
        if let Err(error) = result {
            tracing::error!("{error}; the run goes on without that file");
            outcome = std::mem::replace(&mut outcome, Ok(())).and(Err(error));
        }
    };
    activity.work();
    note(consumer.flush());
    activity.rest();
    for report in reports {
        activity.work();
        note(consumer.take(&report));
        if reports.is_empty() {
            note(consumer.flush());
            activity.rest();
        }
    }
    note(consumer.finish());
    outcome
}
