//! Gathers a live run's results into messages for the page.

use super::average::{Event, Histories};
use super::backlog::{Backlog, Updates};
use super::head_path::HeadPath;
use super::message::{self, Field, Fit, Message, Trigger, Truth, json, seconds};
use super::mri::Mri;
use super::series::Envelope;
use crate::model::{Anatomy, FieldMap, Health, Output, Scene, Status, Update, Vec3};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;

/// Results go to the page twenty times a second, which looks smooth and costs little.
const BATCH_INTERVAL: Duration = Duration::from_millis(50);
/// About one fit and two waveform rows per pixel of the time plot.
const FIT_INTERVAL_S: f64 = 0.008;
const WAVE_ROWS_HZ: f64 = 250.0;

/// Takes a run's results for the live page. Its methods lock and allocate, so keep them off the engine's thread.
/// They never wait for a page. The server stops when the last clone is dropped.
#[derive(Clone)]
pub struct Feed {
    state: SharedState,
    /// The server runs until this is dropped.
    _server: Arc<oneshot::Sender<()>>,
}

impl Feed {
    pub(super) fn new(state: SharedState, server: oneshot::Sender<()>) -> Self {
        Self { state, _server: Arc::new(server) }
    }

    /// Starts the pictures afresh. Call it before `output`, and again for a new engine.
    pub fn scene(&self, scene: &Scene) {
        let message = message::Scene::new(scene);
        let waves = Envelope::new(scene, (scene.rate_hz / WAVE_ROWS_HZ).round() as usize);
        let mut state = self.state.lock();
        state.run = Run {
            waves,
            averages: Histories::new(scene, false),
            head: HeadPath::new(scene),
            ..Run::default()
        };
        state.anatomy.clone_from(&scene.anatomy);
        let State { backlog, run, .. } = &mut *state;
        backlog.post(&Message::Scene(&message));
        run.head.iter().for_each(|head| backlog.post(&head.message()));
    }

    /// Takes every output of the engine.
    pub fn output(&self, output: &Output) {
        let state = &mut *self.state.lock();
        match *output {
            Output::Update(update) => state.run.push_update(update),
            Output::Sources { time, values } => state.run.waves.push(time, values),
            Output::Trigger { time, index, firing } if !firing.is_cancelled => {
                state.run.triggers.push(Trigger { time: seconds(time), index });
            }
            Output::Pose(pose) => {
                if let Some(head) = &mut state.run.head {
                    head.push(&pose);
                    state.backlog.post(&head.message());
                }
            }
            _ => {
                if let Some((event, history)) = state.run.averages.take(output) {
                    state.backlog.post(&Message::Average(&history.message()));
                    state.run.events.push(event);
                }
            }
        }
        state.post_batch_if_due();
    }

    /// Ten maps a second are plenty.
    pub fn field(&self, map: &FieldMap) {
        // The live page shows the newest map, whatever its time.
        let field = Field::new(map.time, map);
        self.state.lock().backlog.post(&Message::Fields(&[field]));
    }

    /// Call it at least once a second, also while there is no stream: silence raises the banner.
    pub fn health(&self, health: &Health) {
        let health = message::Health::new(health);
        self.state.lock().backlog.post(&Message::Health(&health));
    }

    /// Where the simulated sources are at `time`, on the clock of the updates.
    pub fn truth(&self, time: f64, positions: &[Vec3]) {
        let mut state = self.state.lock();
        state.run.truths.push(Truth::new(time, positions));
        state.post_batch_if_due();
    }
}

/// What the feed and the server share.
#[derive(Clone, Default)]
pub struct SharedState(Arc<Mutex<State>>);

impl SharedState {
    /// A fault in the pictures must not end the run, so a poisoned lock is used as it is.
    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn updates_after(&self, seen: u64) -> Updates {
        let mut state = self.lock();
        // When the data stop, no further output would post the last batch.
        state.post_batch_if_due();
        state.backlog.after(seen)
    }

    /// The message with the MRI. It is packed on the server's thread and outside the lock, so that
    /// no result waits for it.
    pub fn mri(&self) -> Option<Vec<u8>> {
        let anatomy = self.lock().anatomy.clone()?;
        Some(json(&Message::Mri(&Mri::new(&anatomy))))
    }
}

#[derive(Default)]
struct State {
    backlog: Backlog,
    run: Run,
    anatomy: Option<Arc<Anatomy>>,
    last_batch: Option<Instant>,
}

impl State {
    fn post_batch_if_due(&mut self) {
        if self.last_batch.is_some_and(|last| last.elapsed() < BATCH_INTERVAL) {
            return;
        }
        let waves = &self.run.waves.take_full_rows();
        let Run { fits, triggers, events, truths, .. } = &mut self.run;
        if fits.len() + waves.len() + triggers.len() + events.len() + truths.len() > 0 {
            self.backlog.post(&Message::Batch { fits, waves, triggers, events, truths });
            self.last_batch = Some(Instant::now());
            fits.clear();
            triggers.clear();
            events.clear();
            truths.clear();
        }
    }
}

/// One engine's results that are not yet in a batch, and its running averages.
#[derive(Default)]
struct Run {
    fits: Vec<Fit>,
    last_fit: Option<(f64, Status)>,
    waves: Envelope,
    triggers: Vec<Trigger>,
    truths: Vec<Truth>,
    events: Vec<Event>,
    averages: Histories,
    head: Option<HeadPath>,
}

impl Run {
    fn push_update(&mut self, update: &Update) {
        let redundant = self.last_fit.is_some_and(|(time, status)| {
            status == update.status && (update.time - time).abs() < FIT_INTERVAL_S
        });
        if !redundant {
            self.last_fit = Some((update.time, update.status));
            self.fits.push(Fit::new(update));
        }
    }
}
