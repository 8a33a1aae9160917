//! The thread that fits dipoles. It fits each window that is not too old, and publishes the result
//! itself.

use super::input::{Arrival, Marker};
use super::lsl;
use super::output::{EngineInfo, FitPublisher, Progress, Reporter};
use super::pacer::Pacer;
use super::priority::{Governor, Level};
use super::record::PageLink;
use super::stop::TICK;
use super::threads::{self, InputStatus};
use super::watchdog::Activity;
use crate::Result;
use crate::engine::FitPath;
use crate::model::{FieldMap, Output, Scene, Status, Update};
use crossbeam_channel::{Receiver, Sender};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering, fence};
use std::thread::JoinHandle;

/// Seconds between field maps, and between the empty updates that are sent while there are no data. The
/// value was chosen to be often enough for a display.
const IDLE_INTERVAL: f64 = 0.1;
/// After an outage, fits that are older than its last empty update are left out, so that times do not go
/// back. That lasts for this many seconds, chosen to let the waiting samples be processed. A window that
/// is still older after that comes from a clock that was set back.
const BACKLOG_WAIT: f64 = 1.0;
/// During a long hop, the thread is woken whenever this many samples wait, so that few are left to
/// process when the hop ends. The number was chosen, and trades wake-ups against that delay.
const BATCH: usize = 32;

/// What the thread needs besides an engine. It passes from one engine's thread to the next.
pub struct FitIo {
    pub input_status: Arc<InputStatus>,
    pub markers: Receiver<Marker>,
    /// The view sends an empty map whenever it wants one filled.
    pub blank_maps: Receiver<FieldMap>,
    pub filled_maps: Sender<(FieldMap, bool)>,
    /// To the report of a session that is recorded.
    pub page: Option<PageLink>,
    pub activity: Activity,
}

#[derive(Default)]
struct Signals {
    /// The thread wants to be woken once this many samples are queued.
    wanted: AtomicUsize,
    closing: AtomicBool,
}

/// The running thread, as the inlet's thread sees it.
pub struct FitThread {
    signals: Arc<Signals>,
    newest: triple_buffer::Input<Option<Arrival>>,
    thread: JoinHandle<(FitPublisher, FitIo)>,
}

impl FitThread {
    /// With more than `most_waiting` samples in its queue, it jumps to the newest window.
    pub fn start(
        path: FitPath,
        info: &EngineInfo,
        most_waiting: usize,
        publisher: FitPublisher,
        reporter: Reporter,
        io: FitIo,
    ) -> Result<Self> {
        let (newest_in, newest) = triple_buffer::triple_buffer(&None);
        let signals = Arc::new(Signals::default());
        let rate_hz = info.scene.rate_hz;
        let fitter = Fitter {
            path,
            publisher,
            reporter,
            io,
            signals: signals.clone(),
            newest,
            pacer: Pacer::new(info.hop_samples as f64 / rate_hz),
            rate_hz,
            scene: info.scene.clone(),
            published: f64::NAN,
            most_waiting,
            busy: 0.0,
            blank: Update::blank(0.0, Status::NoData, info.scene.slots),
            backlog_until: f64::NEG_INFINITY,
            overtaken: 0,
            next_interval: 0.0,
            baseline_sent: false,
        };
        // A real-time solve would hold up whichever program has just been woken to read a region or a trigger.
        let is_real_time = info.scene.regions.is_empty();
        let thread = threads::spawn("fit", move || fitter.run(is_real_time))?;
        Ok(Self { signals, newest: newest_in, thread })
    }

    /// Tells the thread the timing of the newest sample, just before that is queued.
    pub fn announce(&mut self, arrival: Arrival) {
        self.newest.write(Some(arrival));
    }

    /// Wakes the thread, if that is worth it for `waiting` queued samples.
    pub fn wake(&self, waiting: usize) {
        // This pairs with the fence in `Fitter::wait`, so that no wake-up is lost: either that thread
        // sees the new samples, or this one sees how many it is waiting for.
        fence(Ordering::SeqCst);
        if waiting >= self.signals.wanted.load(Ordering::Relaxed) {
            self.thread.thread().unpark();
        }
    }

    pub fn is_running(&self) -> bool {
        !self.thread.is_finished()
    }

    /// Lets the thread take in what is queued, and end.
    pub fn finish(self) -> Result<(FitPublisher, FitIo)> {
        self.signals.closing.store(true, Ordering::Release);
        self.thread.thread().unpark();
        threads::join(self.thread)
    }
}

struct Fitter {
    path: FitPath,
    publisher: FitPublisher,
    reporter: Reporter,
    io: FitIo,
    signals: Arc<Signals>,
    newest: triple_buffer::Output<Option<Arrival>>,
    pacer: Pacer,
    rate_hz: f64,
    scene: Scene,
    /// The time of the newest update that came from the fit path.
    published: f64,
    most_waiting: usize,
    busy: f64,
    /// The last empty update of an outage. Fits with an earlier time are left out until `backlog_until`.
    blank: Update,
    backlog_until: f64,
    /// How many fits have been left out for that reason.
    overtaken: u64,
    next_interval: f64,
    baseline_sent: bool,
}

impl Fitter {
    fn run(mut self, is_real_time: bool) -> (FitPublisher, FitIo) {
        let mut governor = is_real_time.then(|| Governor::new(Level::Fits, lsl::clock()));
        loop {
            self.io.activity.work();
            let was_closing = self.signals.closing.load(Ordering::Acquire);
            for Marker { time, code } in self.io.markers.try_iter() {
                self.path.mark(time, code);
            }
            if self.path.waiting() > 0 {
                let start = lsl::clock();
                self.advance(start);
                let end = lsl::clock();
                self.busy += end - start;
                self.report();
                governor.iter_mut().for_each(|governor| governor.worked(start, end));
            } else if was_closing {
                self.io.activity.rest();
                if let Some(page) = &self.io.page {
                    let _ = page.region_maps.send(self.path.region_maps(&self.scene));
                }
                return (self.publisher, self.io);
            }
            self.serve_interval();
            if !was_closing {
                self.wait();
            }
        }
    }

    /// Sleeps until enough samples wait. It also wakes after a [`TICK`], for the work that is due even
    /// without samples.
    fn wait(&self) {
        let wanted = self.path.samples_to_update().min(BATCH);
        self.signals.wanted.store(wanted, Ordering::Relaxed);
        fence(Ordering::SeqCst);
        if self.path.waiting() < wanted {
            std::thread::park_timeout(TICK);
        }
    }

    fn advance(&mut self, now: f64) {
        let waiting = self.path.waiting();
        if waiting > self.most_waiting {
            self.pacer.begin_skipping(now);
        }
        let behind = waiting.saturating_sub(self.path.samples_to_update()) as f64 / self.rate_hz;
        let newest = self.newest.read().unwrap_or_default();
        let solve = self.pacer.solve(&newest, behind, now);
        let oldest = if now < self.backlog_until { self.blank.time } else { f64::NEG_INFINITY };
        let Self { path, publisher, reporter, blank, overtaken, published, .. } = self;
        path.advance(solve, |output| match output {
            // An empty update with a later time has gone out already. A fit must keep its true time, so
            // this one is left out.
            Output::Update(update) if update.time < oldest && update.status == Status::Valid => {
                *overtaken += 1;
            }
            Output::Update(update) => {
                let age = lsl::clock() - update.time;
                let update = if update.time < oldest {
                    blank.status = update.status;
                    &*blank
                } else {
                    update
                };
                let update = publisher.update(update, age);
                *published = update.time;
                reporter.output(Output::Update(update), age);
            }
            output => match output.as_evoked() {
                Some((response, update)) => {
                    let age = lsl::clock() - update.time;
                    let update = publisher.evoked(&response, update, age);
                    reporter.output(Output::evoked(response, update), age);
                }
                None => reporter.output(output, f64::NAN),
            },
        });
    }

    fn report(&mut self) {
        if !self.baseline_sent {
            self.baseline_sent = self.path.baseline().is_some_and(|b| self.reporter.baseline(b));
        }
        let (mut counts, busy) = (self.path.counts(), self.busy);
        counts.updates -= self.overtaken;
        counts.skipped += self.overtaken;
        self.reporter.progress(Progress { counts, busy, ..Progress::default() });
    }

    /// A few times a second: a field map, and a blank update if there are no data.
    fn serve_interval(&mut self) {
        let now = lsl::clock();
        if now < self.next_interval {
            return;
        }
        self.next_interval = now + IDLE_INTERVAL;
        if let Some(status) = self.io.input_status.outage().filter(|_| self.path.waiting() == 0) {
            // The samples' time goes on from the newest one, so the sender's delay still applies.
            let newest = *self.newest.read();
            let time = newest.map_or(now, |newest| newest.time + (now - newest.arrived));
            (self.blank.time, self.blank.status) = (time, status);
            self.backlog_until = now + BACKLOG_WAIT;
            let age = newest.map_or(f64::NAN, |newest| now - newest.time);
            self.reporter.output(Output::Update(self.publisher.update(&self.blank, age)), age);
        }
        let sensors = self.scene.sensors.len();
        let mut fill =
            |map: &mut FieldMap| map.measured.len() == sensors && self.path.field_map(map);
        if let Ok(mut map) = self.io.blank_maps.try_recv() {
            let filled = fill(&mut map);
            let _ = self.io.filled_maps.try_send((map, filled));
        }
        if let Some(page) = &self.io.page
            && let Ok(mut map) = page.blank_maps.try_recv()
        {
            let time = fill(&mut map).then_some(self.published);
            let _ = page.filled_maps.try_send((map, time));
        }
    }
}
