//! The engine's slow work: building a new model, and fitting running averages.

use super::region_filters::RegionFilterBuilder;
use super::setup::Setup;
use super::whitened_model::WhitenedModel;
use crate::Result;
use crate::movement::PoseWorker;
use crate::signal::{Baseline, FlankHistory, MeasuredNoise, NoiseModel, Whitener, bridge_patterns};
use crate::solver::{Effort, Method, Solver, SourceSpace};
use crate::tracking::{AverageModel, Averages, Region, Trial};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use std::sync::Arc;
use std::time::Duration;

/// How often the pose's thread looks for a new block. Waking it would cost the sample thread a
/// lock. The time was chosen, not derived, and is short beside a block of 0.1 or 0.2 s.
const POSE_POLL: Duration = Duration::from_millis(5);

/// The baseline's noise, in a form that can be handed on without allocating.
pub type NoiseEstimate = Arc<MeasuredNoise>;

/// The request for a new model, which comes back with the answer. Only one exists, so asking
/// allocates nothing.
#[derive(Default)]
pub struct RebuildRequest {
    /// The sensors that work. The model is built on those of them whose noise is known.
    pub used: Vec<bool>,
    /// For each electrode, the one that it is bridged with, both counted among the electrodes.
    pub partners: Vec<Option<usize>>,
    /// The samples to estimate the noise from, once they are complete.
    pub baseline: Option<Baseline>,
    /// The flanks' samples since the last estimate. They are taken out, and the room comes back.
    pub flanks: Vec<f32>,
    /// The answer, or `None` if there can be no fit with these sensors.
    pub model: Option<Box<WhitenedModel>>,
    /// The baseline's covariance.
    pub noise: Option<NoiseEstimate>,
}

pub enum Job {
    Rebuild(Box<RebuildRequest>),
    Average(Box<Trial>),
    /// Freeing memory can block, so the fit path leaves it to the worker.
    Free {
        _model: Box<WhitenedModel>,
    },
}

/// The slow work of an [`Engine`](crate::Engine): it builds a new model when a channel fails or
/// returns or the noise estimate changes, and fits the running averages.
pub struct Worker {
    setup: Setup,
    noise: NoiseModel,
    /// The sensors whose noise is known.
    measured: Vec<bool>,
    flanks: Option<FlankHistory>,
    regions: RegionFilterBuilder,
    averages: Option<Averages>,
    /// With `head.movement`, once the worker is detached.
    pub(super) poses: Option<PoseWorker>,
    jobs: Receiver<Job>,
    done: Sender<Job>,
}

impl Worker {
    /// Also builds the first model.
    pub(super) fn new(
        setup: Setup,
        jobs: Receiver<Job>,
        done: Sender<Job>,
    ) -> Result<(Self, Box<WhitenedModel>)> {
        let mut noise = setup.noise_model();
        if setup.noise.is_some() || setup.estimates_noise() {
            noise.set_sources(&setup.lead_field);
        }
        let used = vec![true; setup.sensors.len()];
        let whitener = Whitener::new(&noise, &used)?;
        if setup.solver.method == Method::RapBeamformer && setup.window_samples < whitener.rank() {
            tracing::warn!(
                "rap-beamformer needs the covariance's inverse, which {} samples of rank {} do not \
                 give; it loads the diagonal and loses sharpness, so use a longer window",
                setup.window_samples,
                whitener.rank()
            );
        }
        let regions = RegionFilterBuilder::new(&setup, &whitener)?;
        let flanks = setup.flanks.map(|flanks| FlankHistory::new(&flanks, setup.rate_hz));
        let measured = used.clone();
        let mut worker = Self {
            setup,
            noise,
            measured,
            flanks,
            regions,
            averages: None,
            poses: None,
            jobs,
            done,
        };
        let model = worker.model(&used, whitener, None)?;
        Ok((worker, model))
    }

    pub(super) fn regions(&self) -> &[Region] {
        self.regions.regions()
    }

    /// Serves the engine on the calling thread, and returns when the engine has been dropped.
    /// With `head.movement` it starts a second thread, so that no pose waits for a new model.
    pub fn run(self) {
        self.run_with(|_| {});
    }

    /// As [`Self::run`], and tells `is_busy` when each job starts and ends.
    pub(crate) fn run_with(mut self, mut is_busy: impl FnMut(bool)) {
        // Nothing is ever sent: the pose's thread ends when this function drops the sender.
        let (_running, has_ended) = bounded::<()>(0);
        if let Some(mut poses) = self.poses.take() {
            let serve = move || {
                while has_ended.recv_timeout(POSE_POLL) == Err(RecvTimeoutError::Timeout) {
                    poses.serve();
                }
            };
            if let Err(error) = std::thread::Builder::new().name("poses".into()).spawn(serve) {
                tracing::error!("the head cannot be followed, so no window will be valid: {error}");
            }
        }
        while let Ok(job) = self.jobs.recv() {
            is_busy(true);
            // Falling behind would lose trials, which is worse than a less thorough search.
            let effort = if self.jobs.is_empty() { Effort::Brisk } else { Effort::Scans(0) };
            self.serve(job, effort);
            is_busy(false);
        }
    }

    /// Does the jobs that wait, and returns.
    pub(super) fn catch_up(&mut self) {
        while let Ok(job) = self.jobs.try_recv() {
            self.serve(job, Effort::Brisk);
        }
    }

    fn serve(&mut self, mut job: Job, effort: Effort) {
        match &mut job {
            Job::Free { .. } => return,
            Job::Rebuild(request) => {
                let model = self.rebuild(request).inspect_err(|error| {
                    tracing::error!("there can be no fit with the channels that work: {error}")
                });
                request.model = model.ok();
            }
            Job::Average(trial) => {
                let Some(averages) = &mut self.averages else { return };
                averages.add(trial, effort);
                self.setup.anatomy.iter().for_each(|anatomy| anatomy.locate(&mut trial.update));
                if self.setup.describes_averages {
                    trial.average = averages.describe(trial).map(Arc::new);
                }
            }
        }
        // It fails only when the engine is gone.
        let _ = self.done.send(job);
    }

    fn rebuild(&mut self, request: &mut RebuildRequest) -> Result<Box<WhitenedModel>> {
        let mut baseline = request.baseline.take();
        if let Some(baseline) = &mut baseline {
            request.noise = Some(Arc::new(self.learn_noise(baseline)));
            self.warn_of_unmeasured();
        }
        if let Some(history) = self.flanks.as_mut().filter(|_| !request.flanks.is_empty()) {
            let mut samples = history.newest(&mut request.flanks, request.used.len());
            self.learn_noise(&mut samples);
        }
        let pairs = request.used.iter().zip(&self.measured);
        let used: Vec<bool> = pairs.map(|(works, is_measured)| works & is_measured).collect();
        // The estimates above go without these projectors, so that they still hold once a bridge is mended.
        let lasting = self.noise.projectors.len();
        self.noise.projectors.extend(bridge_patterns(&self.noise.kinds, &used, &request.partners));
        let whitener = Whitener::new(&self.noise, &used);
        let model = whitener.and_then(|whitener| self.model(&used, whitener, baseline.as_ref()));
        self.noise.projectors.truncate(lasting);
        model
    }

    /// Takes the noise of these samples for all later models.
    fn learn_noise(&mut self, samples: &mut Baseline) -> MeasuredNoise {
        let estimate = samples.estimate(&self.noise, self.setup.artifacts.drop_dead_sensors);
        self.noise.covariance = Some(estimate.covariance.clone());
        self.measured.clone_from(&estimate.measured);
        estimate
    }

    fn warn_of_unmeasured(&self) {
        let sensors = self.setup.sensors.iter().zip(&self.measured);
        let names: Vec<_> = sensors.filter(|(_, known)| !**known).map(|(s, _)| &s.name).collect();
        if !names.is_empty() {
            tracing::warn!(
                "these channels failed for too much of the baseline, so they stay out of the fit \
                 even if they work again; mend them and take a new baseline: {names:?}"
            );
        }
    }

    fn model(
        &mut self,
        used: &[bool],
        whitener: Whitener,
        baseline: Option<&Baseline>,
    ) -> Result<Box<WhitenedModel>> {
        let (setup, whitener) = (&self.setup, Arc::new(whitener));
        setup.solver.check_rank(whitener.rank())?;
        let space = Arc::new(SourceSpace::new(&setup.lead_field, &whitener, setup.windows())?);
        let solver = Solver::new(space.clone(), setup.solver, setup.window_samples)?;
        let slots = setup.solver.count.most();
        if let Some(events) = &setup.events {
            let solver = Solver::new(space, setup.solver, events.fit_samples(setup.rate_hz))?;
            let model = AverageModel { whitener: whitener.clone(), solver };
            match &mut self.averages {
                Some(averages) => averages.set_model(model),
                None => {
                    let (codes, layout) = (setup.event_codes(), setup.epoch.clone());
                    let (channels, uncertainty) = (setup.trial_channels(), setup.uncertainty);
                    self.averages =
                        Some(Averages::new(codes, layout, channels, model, slots, uncertainty));
                }
            }
        }
        let regions = self.regions.build(setup, used, &self.noise, &whitener, baseline);
        Ok(Box::new(WhitenedModel::new(used, whitener, solver, slots, regions)))
    }
}
