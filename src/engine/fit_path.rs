//! The half of the engine that works once per hop: whitening, the solver and the tracks. It also
//! cuts trials, and asks the worker for a new model when the old one is out of date.

use super::latest_fit::LatestFit;
use super::sample_queue::QueueReader;
use super::setup::Setup;
use super::whitened_model::{BLOCK_SAMPLES, WhitenedModel};
use super::worker::{Job, NoiseEstimate, RebuildRequest, Worker};
use super::worker_client::WorkerClient;
use crate::model::{
    Anatomy, ChannelKind, Counts, FieldMap, Notice, NoticeSender, Output, RegionMap, Rejection,
    Scene, Status, Update,
};
use crate::signal::{Baseline, BridgeWatch, FlankCollector, Quality, SampleBuffer, SampleInfo};
use crate::solver::Effort;
use crate::tracking::{Epochs, Tracker, UNKNOWN_RADIUS};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Failed sensors are interpolated while they are at most this share of the model's electrodes, and
/// of its MEG sensors. With more, fits pause until there is a new model. The value was chosen, not
/// derived: a higher one gives fewer pauses, and dipoles that rest more on guessed values.
const MOST_INTERPOLATED_SHARE: f64 = 0.25;

/// Whether the model in use can be fitted with, and if not, why.
enum Calibration {
    /// The samples for the noise estimate are being collected.
    Collecting(Baseline),
    /// There is no model with an estimate of the noise yet.
    Estimating,
    Ready,
    /// So many of the model's sensors have failed that the others cannot stand in for them until
    /// the worker has built a new one.
    Outdated,
    /// No model can be built with the sensors that work.
    Impossible,
}

/// The fit path's connections to the sample path and to the log.
pub(super) struct Links {
    pub queue: QueueReader,
    pub latest_fit: triple_buffer::Input<LatestFit>,
    pub notices: NoticeSender,
}

pub struct FitPath {
    window: usize,
    hop: usize,
    pub(super) links: Links,
    buffer: SampleBuffer,
    /// The newest sample as it was queued, what is known of it, and which sensors worked then.
    sample: Vec<f32>,
    info: SampleInfo,
    working: Vec<bool>,
    is_eeg: Vec<bool>,
    flanks: Option<FlankCollector>,
    bridges: BridgeWatch,
    pub(super) model: Box<WhitenedModel>,
    calibration: Calibration,
    worker: WorkerClient,
    noise: Option<NoiseEstimate>,
    tracker: Tracker,
    anatomy: Option<Arc<Anatomy>>,
    epochs: Option<Epochs>,
    /// Where the values for trials start in `sample`.
    trials_from: usize,
    emits_rejections: bool,
    /// A movement of the head that is only measured adds to the radius.
    corrects_movement: bool,
    update: Update,
    /// The scans per update for escaping local optima, and the fraction of one that is left over.
    escape_scans: f64,
    unspent_scans: f64,
    counts: Counts,
    /// The work since the last update, without the caller's.
    pub(super) busy: Duration,
}

impl FitPath {
    /// `setup` need not have a lead field, which the worker keeps.
    pub(super) fn new(
        setup: &Setup,
        mut worker: WorkerClient,
        model: Box<WhitenedModel>,
        links: Links,
    ) -> Self {
        let &Setup { rate_hz, window_samples: window, hop_samples: hop, .. } = setup;
        let (sensors, slots) = (setup.sensors.len(), setup.solver.count.most());
        let limits: Vec<_> =
            setup.sensors.iter().map(|sensor| setup.artifacts.peak_to_peak(sensor.kind)).collect();
        let length = window.max(BLOCK_SAMPLES);
        let epochs = setup.events.clone().map(|events| {
            let limits = [limits.clone(), vec![None; setup.unfitted.len()]].concat();
            Epochs::new(events, rate_hz, &limits, length, links.notices.clone())
        });
        let collect = |samples| Calibration::Collecting(Baseline::new(sensors, rate_hz, samples));
        let flanks = setup.flanks.map(|flanks| FlankCollector::new(&flanks, rate_hz, sensors));
        if let Some((request, flanks)) = worker.request.as_mut().zip(flanks.as_ref()) {
            request.flanks = flanks.spare();
        }
        let mut bridges = BridgeWatch::new(&setup.sensors, rate_hz, links.notices.clone());
        setup.noise.iter().for_each(|covariance| bridges.inspect_covariance(covariance));
        let first = if flanks.is_some() { Calibration::Estimating } else { Calibration::Ready };
        Self {
            window,
            hop,
            links,
            buffer: SampleBuffer::new(length, &limits),
            sample: vec![0.0; setup.queued_values()],
            info: SampleInfo::default(),
            working: vec![true; sensors],
            is_eeg: setup.sensors.iter().map(|sensor| sensor.kind == ChannelKind::Eeg).collect(),
            flanks,
            bridges,
            escape_scans: setup.escape_scans_per_update(model.solver.affordable_scans()),
            unspent_scans: 0.0,
            model,
            calibration: setup.baseline_samples.map_or(first, collect),
            worker,
            noise: None,
            tracker: Tracker::new(slots, 1.0 - hop as f64 / window as f64, setup.uncertainty),
            anatomy: setup.anatomy.clone(),
            epochs,
            trials_from: setup.queued_values() - setup.trial_channels(),
            emits_rejections: setup.describes_averages,
            corrects_movement: setup.movement.as_ref().is_some_and(|movement| movement.corrects),
            update: Update::blank(0.0, Status::Filling, slots),
            counts: Counts::default(),
            busy: Duration::ZERO,
        }
    }

    /// Takes queued samples as far as the next update at most, and emits what falls due. Without
    /// `solve` that update is skipped and counted, which is how a fit path catches up.
    pub fn advance(&mut self, solve: bool, mut emit: impl FnMut(Output<'_>)) {
        let due = self.samples_to_update();
        let mut taken = 0;
        while let count @ 1.. = self.waiting().min(due - taken).min(BLOCK_SAMPLES) {
            self.take_block(count);
            taken += count;
            if taken == due {
                self.refresh_model(&mut emit);
                if solve {
                    let effort = self.next_effort();
                    self.solve(effort);
                    emit(Output::Update(&self.update));
                    self.share_fit();
                } else {
                    self.counts.skipped += 1;
                }
            }
            self.send_trials(&mut emit);
        }
    }

    fn take_block(&mut self, count: usize) {
        let (started, first) = (Instant::now(), self.buffer.span().end);
        for _ in 0..count {
            let Some(entry) = self.links.queue.pop(&mut self.sample, &mut self.working) else {
                break;
            };
            self.info = entry.info;
            let (for_fits, for_trials) = self.sample.split_at(self.trials_from);
            let (sample, of_flanks) = for_fits.split_at(self.working.len());
            let is_good = entry.info.quality == Quality::Good;
            self.buffer.push(sample, &entry.info);
            if is_good {
                self.flanks.iter_mut().for_each(|flanks| flanks.offer(of_flanks, &self.working));
                self.bridges.offer(sample, &self.working);
            }
            if let Calibration::Collecting(baseline) = &mut self.calibration
                && !baseline.is_complete()
            {
                baseline.offer(is_good.then_some(sample), &self.working);
                // A current that is ramped up is in the samples long before it can be recognised.
                if entry.info.is_restart && entry.info.rejection == Some(Rejection::SignalFault) {
                    baseline.restart();
                }
            }
            self.epochs
                .iter_mut()
                .for_each(|epochs| epochs.push(for_trials, &entry.info, entry.event));
        }
        self.model.take(&self.buffer, first..self.buffer.span().end);
        self.busy += started.elapsed();
    }

    /// Asks for a new model if one is needed, and swaps in one that is ready. This happens only
    /// between hops, so that results do not depend on the size of the pushes.
    fn refresh_model(&mut self, emit: &mut impl FnMut(Output<'_>)) {
        match std::mem::replace(&mut self.calibration, Calibration::Estimating) {
            Calibration::Collecting(baseline) if baseline.is_complete() => {
                let add_samples = |request: &mut RebuildRequest| request.baseline = Some(baseline);
                self.worker.rebuild(&self.working, self.bridges.partners(), add_samples);
            }
            collecting @ Calibration::Collecting(_) => self.calibration = collecting,
            other => {
                self.calibration = other;
                self.request_model();
            }
        }
        self.receive_jobs(emit);
        self.calibration = match self.calibration {
            Calibration::Collecting(_) => return,
            Calibration::Estimating if self.flanks.is_some() => return,
            Calibration::Estimating if self.worker.last_request().is_none() => return,
            Calibration::Ready | Calibration::Outdated if self.can_fill_in() => Calibration::Ready,
            // The answer to the request for these very sensors has come, and held no model.
            _ if self.worker.last_request() == Some(&self.working) => Calibration::Impossible,
            _ => Calibration::Outdated,
        };
    }

    /// Whether the working sensors can stand in for those of the model that have failed. EEG and
    /// MEG are judged apart, since neither predicts the other.
    fn can_fill_in(&self) -> bool {
        [true, false].into_iter().all(|eeg| {
            let used =
                (0..self.working.len()).filter(|&s| self.model.used[s] && self.is_eeg[s] == eeg);
            let failed = used.clone().filter(|&sensor| !self.working[sensor]).count();
            failed as f64 <= MOST_INTERPOLATED_SHARE * used.count() as f64
        })
    }

    /// Asks for a model if the working sensors or the bridges have changed, or the flanks have a new
    /// estimate to give.
    fn request_model(&mut self) {
        let awaits_noise = matches!(self.calibration, Calibration::Estimating);
        let partners = self.bridges.partners();
        let is_outdated =
            |last: &RebuildRequest| last.used != self.working || last.partners != partners;
        if let Some(flanks) = self.flanks.as_mut().filter(|flanks| flanks.is_due()) {
            self.worker
                .rebuild(&self.working, partners, |request| flanks.hand_over(&mut request.flanks));
        } else if !awaits_noise && self.worker.request.as_deref().is_some_and(is_outdated) {
            self.worker.rebuild(&self.working, partners, |_| {});
        }
    }

    fn send_trials(&mut self, emit: &mut impl FnMut(Output<'_>)) {
        while let Some(epochs) = &mut self.epochs
            && let Some(mut trial) = self.worker.spare_trials.pop()
        {
            match epochs.cut(&self.working, &mut trial) {
                Some(Ok(())) => {
                    self.worker.send(Job::Average(trial));
                    self.receive_jobs(emit);
                }
                Some(Err(rejected)) => {
                    self.worker.spare_trials.push(trial);
                    if self.emits_rejections {
                        emit(Output::Rejected(rejected));
                    }
                }
                None => return self.worker.spare_trials.push(trial),
            }
        }
    }

    fn receive_jobs(&mut self, emit: &mut impl FnMut(Output<'_>)) {
        while let Some(job) = self.worker.collect() {
            match job {
                Job::Average(trial) => {
                    emit(Output::evoked(trial.response, &trial.update));
                    trial.average.iter().for_each(|average| emit(Output::Average(average)));
                    self.worker.spare_trials.push(trial);
                }
                Job::Rebuild(request) => self.swap_model(request),
                Job::Free { .. } => {}
            }
        }
    }

    fn swap_model(&mut self, mut request: Box<RebuildRequest>) {
        let started = Instant::now();
        if let Some(mut model) = request.model.take() {
            let end = self.buffer.span().end;
            model.take(&self.buffer, end.saturating_sub(self.window as u64)..end);
            if !matches!(self.calibration, Calibration::Ready) || model.used != self.model.used {
                self.links.notices.post(Notice::Calibrated { rank: model.whitener.rank() });
            }
            model.solver.continue_from(&self.model.solver);
            self.worker.send(Job::Free { _model: std::mem::replace(&mut self.model, model) });
            self.calibration = Calibration::Ready;
        }
        self.noise.clone_from(&request.noise);
        self.worker.request = Some(request);
        self.busy += started.elapsed();
    }

    fn next_effort(&mut self) -> Effort {
        self.unspent_scans += self.escape_scans;
        let scans = self.unspent_scans.floor();
        self.unspent_scans -= scans;
        Effort::Scans(scans as usize)
    }

    /// Whether the newest window can be fitted.
    fn status(&mut self) -> Status {
        let end = self.buffer.span().end;
        let window = end.saturating_sub(self.window as u64)..end;
        match (&self.calibration, self.info.window_status(self.window)) {
            (Calibration::Ready, Status::Valid)
                if self.buffer.exceeds_limits(window, &self.working) =>
            {
                Status::Artifact
            }
            (Calibration::Ready, status) => status,
            (Calibration::Impossible, _) => Status::NoData,
            _ => Status::Calibrating,
        }
    }

    fn solve(&mut self, effort: Effort) {
        let started = Instant::now();
        match self.status() {
            Status::Valid => match self.model.solver.solve(effort) {
                fit if fit.gof_percent.is_nan() => self.update.clear(Status::NoData),
                fit => self.tracker.follow(fit, &mut self.update),
            },
            status => {
                if status == Status::Artifact {
                    self.model.solver.keep_up();
                }
                self.update.clear(status);
            }
        }
        self.anatomy.iter().for_each(|anatomy| anatomy.locate(&mut self.update));
        (self.update.time, self.update.head_distance) = (self.info.time, self.info.head_distance);
        if let Some(distance) = self.info.head_distance.filter(|_| !self.corrects_movement) {
            for dipole in self.update.slots.iter_mut().flatten() {
                dipole.radius = dipole.radius.hypot(distance).min(UNKNOWN_RADIUS);
            }
        }
        self.update.compute_time =
            (std::mem::take(&mut self.busy) + started.elapsed()).as_secs_f64();
        self.counts.updates += 1;
    }

    /// Hands the newest fit to the sample path. The update has gone out by now, so this does not delay it.
    fn share_fit(&mut self) {
        let started = Instant::now();
        let (latest, model) = (self.links.latest_fit.input_buffer_mut(), &mut *self.model);
        latest.update.copy_from(&self.update);
        latest.is_calibrated = matches!(self.calibration, Calibration::Ready);
        if self.update.status == Status::Valid {
            model.write_unmixers(self.tracker.links(), &mut latest.unmixers);
            model.regions.adapt(&model.whitener, model.solver.fit());
        }
        model.regions.copy_to(&mut latest.regions);
        self.links.latest_fit.publish();
        self.busy += started.elapsed();
    }

    /// Fits the newest window as well as can be, whether or not a hop is complete.
    pub fn fit_now(&mut self) -> &Update {
        self.refresh_model(&mut |_| {});
        self.solve(Effort::Thorough);
        &self.update
    }

    #[cfg(feature = "python")]
    pub fn whitened_window(&mut self) -> Result<super::WhitenedWindow, Status> {
        self.refresh_model(&mut |_| {});
        match self.status() {
            Status::Valid => Ok(self.model.window()),
            status => Err(status),
        }
    }

    /// Reports an event at `time` on the samples' clock.
    pub fn mark(&mut self, time: f64, code: i32) {
        self.epochs.iter_mut().for_each(|epochs| epochs.add_marker(time, code));
    }

    /// Takes the worker out, for a thread of its own. Until then its work is done in place.
    pub fn detach_worker(&mut self) -> Option<Worker> {
        self.worker.worker.take()
    }

    /// How many samples wait in the queue.
    pub fn waiting(&self) -> usize {
        self.links.queue.waiting()
    }

    /// How many more samples complete the next update.
    pub fn samples_to_update(&self) -> usize {
        let taken = self.buffer.span().end;
        match taken.checked_sub(self.window as u64) {
            Some(after) => self.hop - (after % self.hop as u64) as usize,
            None => self.window - taken as usize,
        }
    }

    /// The totals of updates, skipped solves and events.
    pub fn counts(&self) -> Counts {
        Counts {
            events: self.epochs.as_ref().map(Epochs::counts).unwrap_or_default(),
            ..self.counts
        }
    }

    pub fn rank(&self) -> usize {
        self.model.whitener.rank()
    }

    /// Fills `map`, whose vectors have one value per sensor, from the newest fit. `false` if there is none.
    pub fn field_map(&mut self, map: &mut FieldMap) -> bool {
        let has_fit =
            self.update.status == Status::Valid && self.model.solver.fit().gof_percent >= 0.0;
        if has_fit {
            map.time = self.buffer.time(self.buffer.span().end - 1 - self.model.field_map(map));
        }
        has_fit
    }

    /// Where each of the scene's regions listens just now.
    pub fn region_maps(&self, scene: &Scene) -> Vec<RegionMap> {
        let filters = self.model.regions.weights().filters.column_iter();
        (scene.regions.iter().zip(filters))
            .map(|(region, weights)| {
                RegionMap::new(&region.name, weights.as_slice(), &scene.sensors)
            })
            .collect()
    }

    /// The baseline's noise covariance, once it is over. Cloning the handle does not allocate.
    pub fn baseline(&self) -> Option<NoiseEstimate> {
        self.noise.clone()
    }
}
