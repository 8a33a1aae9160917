//! The engine's side of the slow work. It hands buffers to the worker and takes them back, and never waits.

use super::intake::Intake;
use super::stage::Stage;
use super::worker::{Job, Order, Worker};
use crate::tracking::{Epochs, Trial};
use crossbeam_channel::{Receiver, Sender};

/// How many trials can be with the worker at once. Later ones wait in the record.
pub const TRIALS: usize = 8;
/// Room for every buffer there is, so that no send can fail.
pub const QUEUE: usize = TRIALS + 4;

pub struct Errands {
    /// Until it is given its own thread.
    pub worker: Option<Worker>,
    pub jobs: Sender<Job>,
    pub done: Receiver<Job>,
    /// `None` while it is with the worker. It keeps the sensors that were last asked for.
    pub order: Option<Box<Order>>,
    #[expect(clippy::vec_box, reason = "the boxes travel to the worker and back")]
    pub trials: Vec<Box<Trial>>,
}

impl Errands {
    /// Orders a new stage if the baseline is over or the working sensors have changed.
    pub fn order_stage(&mut self, intake: &mut Intake) {
        let is_due = |order: &mut Box<Order>| match &intake.baseline {
            Some(baseline) => baseline.is_complete(),
            None => order.used != intake.used(),
        };
        if let Some(mut order) = self.order.take_if(is_due) {
            order.used.copy_from_slice(intake.used());
            order.baseline = intake.baseline.take();
            self.send(Job::Build(order));
        }
    }

    /// Sends off the next epoch that is complete, and says whether there was one.
    pub fn send_trial(&mut self, epochs: &mut Epochs, intake: &mut Intake) -> bool {
        let Some(mut trial) = self.trials.pop() else { return false };
        let (record, used) = intake.record_and_used();
        let outcome = epochs.cut(record, used, &mut trial);
        match outcome {
            Some(Ok(())) => self.send(Job::Average(trial)),
            Some(Err(notice)) => {
                intake.notices.post(notice);
                self.trials.push(trial);
            }
            None => self.trials.push(trial),
        }
        outcome.is_some()
    }

    pub fn discard(&mut self, stage: Box<Stage>) {
        self.send(Job::Discard { _stage: stage });
    }

    fn send(&mut self, job: Job) {
        let _ = self.jobs.try_send(job);
    }

    /// The next job that is done. Without a thread of its own, the worker does them now.
    pub fn collect(&mut self) -> Option<Job> {
        self.worker.iter_mut().for_each(Worker::catch_up);
        self.done.try_recv().ok()
    }
}
