//! Samples in, updates out: intake, whitening, the solver and the readout, in order.

mod errands;
mod intake;
mod readout;
mod setup;
mod stage;
#[cfg(test)]
mod tests;
mod worker;

pub use crate::signal::ArtifactSettings;
pub use setup::Setup;
pub use worker::Worker;

use crate::model::{Counts, FieldMap, Notice, Output, Scene, Status, Update};
use crate::solver::Effort;
use crate::tracking::{Epochs, Tracker};
use crate::{Error, Result};
use errands::Errands;
use intake::{Intake, Quality};
use nalgebra::DMatrix;
use readout::{Moment, Readout};
use stage::{BLOCK, Stage};
use std::sync::Arc;
use std::time::{Duration, Instant};
use worker::{Job, Order};

/// A noise covariance between the sensors, and its degrees of freedom.
pub type NoiseEstimate = Arc<(DMatrix<f64>, usize)>;

/// How fresh the samples of a push are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// `false`: take the samples in, but skip and count the solves that fall due.
    pub solve: bool,
    /// `false`: the samples are too old to stimulate on, so triggers are suppressed.
    pub fire: bool,
}

/// The localizer: takes samples, and gives dipoles, source waveforms, triggers and evoked fits.
///
/// Its results depend on the samples alone, not on how they are cut into pushes. It allocates only
/// when it rebuilds its model: at the end of a noise baseline, and when a channel fails or returns.
pub struct Engine {
    scene: Scene,
    input_channels: usize,
    window: usize,
    hop: usize,
    intake: Intake,
    stage: Box<Stage>,
    tracker: Tracker,
    readout: Readout,
    epochs: Option<Epochs>,
    errands: Errands,
    /// Why the stage cannot be used, if it cannot.
    hindrance: Option<Status>,
    noise: Option<NoiseEstimate>,
    wants_baseline: bool,
    update: Update,
    has_skipped: bool,
    /// Scans per update for escaping local optima, and the fraction of one that is left over.
    scans: (f64, f64),
    counts: Counts,
    /// The work since the last update, without the caller's.
    busy: Duration,
}

impl Engine {
    pub(crate) fn from_setup(setup: Setup) -> Result<Self> {
        let (scene, slots) = (setup.scene(), setup.solver.count.most());
        let (input_channels, window, hop) =
            (setup.input_channels, setup.window_samples, setup.hop_samples);

        let epochs = setup
            .events
            .clone()
            .map(|events| Epochs::new(events, setup.rate_hz, scene.sensors.len()));
        let intake =
            Intake::new(&setup, window.max(BLOCK) + epochs.as_ref().map_or(0, Epochs::reach));
        let (jobs, inbox) = crossbeam_channel::bounded(errands::QUEUE);
        let (outbox, done) = crossbeam_channel::bounded(errands::QUEUE);
        let (worker, stage) =
            Worker::new(setup, epochs.as_ref().map(Epochs::fit_samples), inbox, outbox)?;
        let scans = (worker.setup().escape_scans_per_update(stage.solver.affordable_scans()), 0.0);
        let readout = Readout::new(worker.setup(), worker.regions(), &intake.filter)?;
        let trials = epochs
            .iter()
            .flat_map(|epochs| (0..errands::TRIALS).map(|_| Box::new(epochs.blank_trial(slots))));
        let order = Some(Box::new(Order { used: stage.used.clone(), ..Order::default() }));
        let wants_baseline = intake.baseline.is_some();
        Ok(Self {
            errands: Errands { worker: Some(worker), jobs, done, order, trials: trials.collect() },
            tracker: Tracker::new(slots, 1.0 - hop as f64 / window as f64),
            hindrance: wants_baseline.then_some(Status::Calibrating),
            update: Update::blank(0.0, Status::Filling, slots),
            noise: None,
            has_skipped: false,
            counts: Counts::default(),
            busy: Duration::ZERO,
            scene,
            input_channels,
            window,
            hop,
            intake,
            stage,
            readout,
            epochs,
            wants_baseline,
            scans,
        })
    }

    /// Takes in samples, one after the other with a timestamp in seconds each, and passes every result to `emit`.
    ///
    /// # Errors
    /// If there is not one value per channel and timestamp, or a timestamp is not a number.
    /// Nothing is taken in then. Values that are not numbers are no error: their windows are marked.
    pub fn push(
        &mut self,
        samples: &[f64],
        times: &[f64],
        emit: impl FnMut(Output<'_>),
    ) -> Result<()> {
        self.push_at(Pace { solve: true, fire: true }, samples, times, emit)
    }

    pub(crate) fn push_at(
        &mut self,
        pace: Pace,
        mut samples: &[f64],
        mut times: &[f64],
        mut emit: impl FnMut(Output<'_>),
    ) -> Result<()> {
        self.check(samples, times)?;
        while !times.is_empty() {
            let to_update = self.samples_to_update();
            let count = times.len().min(to_update).min(BLOCK);
            let (block, stamps);
            (block, samples) = samples.split_at(count * self.input_channels);
            (stamps, times) = times.split_at(count);
            self.take_block(pace, block, stamps, &mut emit);
            if count == to_update {
                self.run_errands(&mut emit);
                self.has_skipped = !pace.solve;
                if pace.solve {
                    let effort = self.next_effort();
                    self.solve(effort);
                    emit(Output::Update(&self.update));
                } else {
                    self.counts.skipped += 1;
                }
            }
            self.send_trials(&mut emit);
        }
        Ok(())
    }

    fn check(&self, samples: &[f64], times: &[f64]) -> Result<()> {
        if samples.len() != times.len() * self.input_channels {
            return Err(Error::input(
                format!(
                    "{} values are not {} samples of {} channels",
                    samples.len(),
                    times.len(),
                    self.input_channels
                ),
                "push every channel of the header, sample after sample, with one timestamp per sample",
            ));
        }
        match times.iter().find(|time| !time.is_finite()) {
            Some(time) => Err(Error::input(
                format!("a sample's timestamp is {time}"),
                "give every sample a time in seconds",
            )),
            None => Ok(()),
        }
    }

    fn take_block(
        &mut self,
        pace: Pace,
        block: &[f64],
        times: &[f64],
        emit: &mut impl FnMut(Output<'_>),
    ) {
        let started = Instant::now();
        let first = self.counts.samples;
        let mut qualities = [Quality::Sound; BLOCK];
        for ((input, &time), quality) in
            block.chunks(self.input_channels).zip(times).zip(&mut qualities)
        {
            *quality = self.intake.take(input, time);
            self.counts.gaps += u64::from(*quality == Quality::Restart);
            let dropped = self
                .epochs
                .as_mut()
                .and_then(|epochs| epochs.watch(input, self.counts.samples, time));
            dropped.into_iter().for_each(|notice| self.intake.notices.post(notice));
            self.counts.samples += 1;
        }
        self.stage.take(&self.intake.record, first..self.counts.samples);
        let mut emitting = Duration::ZERO;
        let mut emit = |output: Output<'_>| {
            let started = Instant::now();
            emit(output);
            emitting += started.elapsed();
        };
        for (n, (&time, quality)) in times.iter().zip(qualities).enumerate() {
            let now = Moment {
                time,
                quality,
                update: &self.update,
                links: self.tracker.links(),
                is_stale: !pace.fire || self.has_skipped,
                is_calibrated: self.hindrance.is_none(),
            };
            self.readout.read(&mut self.stage, n, &now, &mut self.counts, &mut emit);
        }
        self.busy += started.elapsed().saturating_sub(emitting);
    }

    /// Stages change only between hops, so that results do not depend on the size of the pushes.
    fn run_errands(&mut self, emit: &mut impl FnMut(Output<'_>)) {
        self.errands.order_stage(&mut self.intake);
        while let Some(job) = self.errands.collect() {
            self.receive(job, emit);
        }
        let uses_lost_sensor =
            self.stage.used.iter().zip(self.intake.used()).any(|(used, works)| used & !works);
        let is_outdated = uses_lost_sensor || self.wants_baseline;
        let has_failed =
            self.errands.order.as_ref().is_some_and(|order| order.used == self.intake.used())
                && self.intake.baseline.is_none();
        self.hindrance =
            is_outdated.then_some(if has_failed { Status::NoData } else { Status::Calibrating });
    }

    fn send_trials(&mut self, emit: &mut impl FnMut(Output<'_>)) {
        // Trials wait in the record while the stage is being built.
        while self.errands.order.is_some()
            && self
                .epochs
                .as_mut()
                .is_some_and(|epochs| self.errands.send_trial(epochs, &mut self.intake))
        {
            while let Some(job) = self.errands.collect() {
                self.receive(job, emit);
            }
        }
    }

    fn receive(&mut self, job: Job, emit: &mut impl FnMut(Output<'_>)) {
        match job {
            Job::Average(trial) => {
                emit(Output::Evoked {
                    code: trial.code,
                    trials: trial.trials,
                    update: &trial.update,
                });
                self.errands.trials.push(trial);
            }
            Job::Build(mut order) => {
                let started = Instant::now();
                if let Some(mut stage) = order.stage.take() {
                    stage.catch_up(&self.intake.record, self.window);
                    self.intake.notices.post(Notice::Calibrated { rank: stage.whitener.rank() });
                    self.errands.discard(std::mem::replace(&mut self.stage, stage));
                    self.readout.restart(&order.norms);
                    self.update.clear(Status::Calibrating);
                    self.wants_baseline = false;
                }
                self.noise = order.noise.clone();
                self.errands.order = Some(order);
                self.busy += started.elapsed();
            }
            Job::Discard { .. } => {}
        }
    }

    fn next_effort(&mut self) -> Effort {
        let (per_update, left_over) = &mut self.scans;
        *left_over += *per_update;
        let scans = left_over.floor();
        *left_over -= scans;
        Effort::Scans(scans as usize)
    }

    fn solve(&mut self, effort: Effort) {
        let started = Instant::now();
        let status = self.hindrance.unwrap_or_else(|| self.intake.status(self.window));
        let fit = (status == Status::Valid).then(|| self.stage.solver.solve(effort));
        match fit.filter(|fit| !fit.gof_percent.is_nan()) {
            Some(fit) => {
                self.tracker.follow(fit, &mut self.update);
                self.readout.aim(&mut self.stage);
            }
            None => {
                self.update.clear(if status == Status::Valid { Status::NoData } else { status })
            }
        }
        self.update.time = self.intake.record.time(self.counts.samples.saturating_sub(1));
        self.update.compute_time =
            (std::mem::take(&mut self.busy) + started.elapsed()).as_secs_f64();
        self.counts.updates += 1;
    }

    /// Fits the newest window as well as can be, whether or not a hop is complete.
    pub(crate) fn fit_now(&mut self) -> Result<&Update> {
        self.run_errands(&mut |_| {});
        self.solve(Effort::Thorough);
        Ok(&self.update)
    }

    /// Reports an event at `time` on the samples' clock. It may come before its samples, or up to
    /// five seconds after the end of its epoch.
    pub fn mark(&mut self, time: f64, code: i32) {
        let dropped = self.epochs.as_mut().and_then(|epochs| epochs.mark(time, code));
        dropped.into_iter().for_each(|notice| self.intake.notices.post(notice));
    }

    /// Says that the next sample does not follow the last one, as after a reconnection.
    pub fn interrupt(&mut self) {
        self.intake.interrupt();
    }

    /// The labels of [`Output::Sources`]: `d1`, `d2`, … in nAm, then for each region `R` and
    /// `R_amplitude` in nAm, `R_phase` in degrees and, if configured, `R_zscore`.
    pub fn source_labels(&self) -> &[String] {
        &self.scene.source_labels
    }

    /// Hands the slow work to another thread. Until then `push` does it in place.
    pub(crate) fn detach_worker(&mut self) -> Option<Worker> {
        self.errands.worker.take()
    }

    /// How many more samples complete the next update.
    pub(crate) fn samples_to_update(&self) -> usize {
        match self.counts.samples.checked_sub(self.window as u64) {
            Some(after) => self.hop - (after % self.hop as u64) as usize,
            None => self.window - self.counts.samples as usize,
        }
    }

    pub(crate) fn next_notice(&mut self) -> Option<Notice> {
        self.intake.notices.take()
    }

    pub(crate) fn scene(&self) -> &Scene {
        &self.scene
    }

    pub(crate) fn counts(&self) -> Counts {
        self.counts
    }

    pub(crate) fn rank(&self) -> usize {
        self.stage.whitener.rank()
    }

    /// The filters' group delay at a frequency, in seconds.
    pub(crate) fn filter_delay(&self, hz: f64) -> f64 {
        self.intake.filter.delay(hz)
    }

    /// Fills `map`, whose vectors have one value per sensor, from the newest fit. `false` if there is none.
    pub(crate) fn field_map(&mut self, map: &mut FieldMap) -> bool {
        let has_fit = self.update.status == Status::Valid;
        if has_fit {
            map.time = self.intake.record.time(self.counts.samples - 1 - self.stage.field_map(map));
        }
        has_fit
    }

    /// The baseline's noise covariance, once it is over. Cloning the handle does not allocate.
    pub(crate) fn baseline(&self) -> Option<NoiseEstimate> {
        self.noise.clone()
    }
}
