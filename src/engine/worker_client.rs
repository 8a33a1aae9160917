//! The fit path's end of the worker's channels. It hands buffers over and takes them back, and
//! never waits.

use super::setup::Setup;
use super::whitened_model::WhitenedModel;
use super::worker::{Job, RebuildRequest, Worker};
use crate::Result;
use crate::model::ChannelKind;
use crate::tracking::Trial;
use crossbeam_channel::{Receiver, Sender, bounded};

/// How many trials can be with the worker at once. Later ones wait in the sample buffer. The number
/// was chosen, not derived: more would absorb a longer burst of events, and each takes an epoch's
/// memory.
const TRIALS: usize = 8;
/// Room for every job there can be, so that no send can fail: the trials, the one request for a
/// model, the old models that wait to be freed, and some to spare.
const QUEUE: usize = TRIALS + 4;

pub struct WorkerClient {
    /// The worker itself, until it is given a thread of its own.
    pub worker: Option<Worker>,
    jobs: Sender<Job>,
    done: Receiver<Job>,
    /// `None` while it is with the worker.
    pub request: Option<Box<RebuildRequest>>,
    #[expect(clippy::vec_box, reason = "the boxes travel to the worker and back")]
    pub spare_trials: Vec<Box<Trial>>,
}

impl WorkerClient {
    /// Also gives the first model.
    pub fn new(setup: Setup) -> Result<(Self, Box<WhitenedModel>)> {
        let (sensors, slots) = (setup.sensors.len(), setup.solver.count.most());
        let trials = setup.events.iter().flat_map(|events| {
            let values = events.epoch_samples(setup.rate_hz) * setup.trial_channels();
            (0..TRIALS).map(move |_| Box::new(Trial::blank(values, sensors, slots)))
        });
        let spare_trials = trials.collect();
        let electrodes = setup.sensors.iter().filter(|sensor| sensor.kind == ChannelKind::Eeg);
        let partners = vec![None; electrodes.count()];
        let ((jobs, inbox), (outbox, done)) = (bounded(QUEUE), bounded(QUEUE));
        let (worker, model) = Worker::new(setup, inbox, outbox)?;
        let request =
            RebuildRequest { used: model.used.clone(), partners, ..RebuildRequest::default() };
        let request = Some(Box::new(request));
        Ok((Self { worker: Some(worker), jobs, done, request, spare_trials }, model))
    }

    /// The sensors of the last model that was asked for, or `None` while it is being built.
    pub fn last_request(&self) -> Option<&[bool]> {
        self.request.as_ref().map(|request| request.used.as_slice())
    }

    /// Asks for a model on the `working` sensors, unless one is being built. `add_samples` may put
    /// samples for a new noise estimate into the request.
    pub fn rebuild(
        &mut self,
        working: &[bool],
        partners: &[Option<usize>],
        add_samples: impl FnOnce(&mut RebuildRequest),
    ) {
        if let Some(mut request) = self.request.take() {
            request.used.copy_from_slice(working);
            request.partners.copy_from_slice(partners);
            add_samples(&mut request);
            self.send(Job::Rebuild(request));
        }
    }

    pub fn send(&mut self, job: Job) {
        let _ = self.jobs.try_send(job);
    }

    /// The next job that is done. A worker without a thread of its own does its jobs now.
    pub fn collect(&mut self) -> Option<Job> {
        self.worker.iter_mut().for_each(Worker::catch_up);
        self.done.try_recv().ok()
    }
}
