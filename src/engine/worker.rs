//! The engine's slow work: building its stage anew, and fitting running averages.

use super::stage::Stage;
use super::{NoiseEstimate, Setup};
use crate::Result;
use crate::numeric::{Vectors, convert};
use crate::signal::{Baseline, Filter, NoiseModel, Whitener};
use crate::solver::{Effort, Method, Solver, SourceSpace};
use crate::tracking::{Averages, Region, Rhythm, SpatialFilter, Trial};
use crossbeam_channel::{Receiver, Sender};
use std::sync::Arc;

/// The request for a stage and its answer. One exists, so asking allocates nothing.
#[derive(Default)]
pub struct Order {
    pub used: Vec<bool>,
    pub baseline: Option<Baseline>,
    /// `None` if there can be no fit with these sensors.
    pub stage: Option<Box<Stage>>,
    pub noise: Option<NoiseEstimate>,
    /// The mean and the standard deviation of each region's amplitude over the baseline.
    pub norms: Vec<[f64; 2]>,
}

pub enum Job {
    Build(Box<Order>),
    Average(Box<Trial>),
    /// Freeing memory can block, so the engine sends it here.
    Discard {
        _stage: Box<Stage>,
    },
}

pub struct Worker {
    setup: Setup,
    noise: NoiseModel,
    regions: Vec<Region>,
    averages: Option<(Averages, usize)>,
    /// What the averages are fitted with.
    evoked: Option<(Arc<Whitener>, Solver)>,
    jobs: Receiver<Job>,
    done: Sender<Job>,
}

impl Worker {
    /// Also builds the first stage. `fit_samples` is the length of a trial, if there are events.
    pub(super) fn new(
        mut setup: Setup,
        fit_samples: Option<usize>,
        jobs: Receiver<Job>,
        done: Sender<Job>,
    ) -> Result<(Self, Box<Stage>)> {
        let noise = NoiseModel {
            kinds: setup.sensors.iter().map(|sensor| sensor.kind).collect(),
            projectors: std::mem::take(&mut setup.projectors),
            covariance: setup.noise.take(),
            meg_rank: setup.meg_rank,
        };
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
        let regions =
            setup.regions.iter().map(|region| Region::new(region, &setup.lead_field, &whitener));
        let regions = regions.collect::<Result<_>>()?;
        let averages = setup.events.as_ref().zip(fit_samples).map(|(events, samples)| {
            (Averages::new(&events.codes, samples, used.len(), setup.solver.count.most()), samples)
        });
        let mut worker = Self { setup, noise, regions, averages, evoked: None, jobs, done };
        let stage = worker.stage(&used, whitener)?;
        Ok((worker, stage))
    }

    pub(super) fn setup(&self) -> &Setup {
        &self.setup
    }

    pub(super) fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// Serves the engine until it is dropped.
    pub fn run(mut self) {
        while let Ok(job) = self.jobs.recv() {
            // Falling behind would lose trials, which is worse than a less searching fit.
            let effort = if self.jobs.is_empty() { Effort::Brisk } else { Effort::Scans(0) };
            self.serve(job, effort);
        }
    }

    /// Does the jobs that wait, on the caller's thread.
    pub(super) fn catch_up(&mut self) {
        while let Ok(job) = self.jobs.try_recv() {
            self.serve(job, Effort::Brisk);
        }
    }

    fn serve(&mut self, mut job: Job, effort: Effort) {
        match &mut job {
            Job::Discard { .. } => return,
            Job::Build(order) => {
                let stage = self.build(order);
                order.stage = stage
                    .inspect_err(|error| {
                        tracing::error!("there can be no fit with the channels that work: {error}")
                    })
                    .ok();
            }
            Job::Average(trial) => {
                if let (Some((averages, _)), Some((whitener, solver))) =
                    (&mut self.averages, &mut self.evoked)
                {
                    averages.add(trial, whitener, solver, effort);
                }
            }
        }
        // It fails only when the engine is gone.
        let _ = self.done.send(job);
    }

    fn build(&mut self, order: &mut Order) -> Result<Box<Stage>> {
        let baseline = order.baseline.take();
        if let Some(baseline) = &baseline {
            let covariance = baseline.covariance(&self.noise);
            order.noise = Some(Arc::new((covariance.clone(), baseline.count().saturating_sub(1))));
            self.noise.covariance = Some(covariance);
        }
        let mut stage = self.stage(&order.used, Whitener::new(&self.noise, &order.used)?)?;
        if let Some(baseline) = &baseline {
            order.norms = (0..self.regions.len())
                .map(|index| self.norm(baseline, &mut stage, index))
                .collect::<Result<_>>()?;
        }
        Ok(stage)
    }

    fn stage(&mut self, used: &[bool], whitener: Whitener) -> Result<Box<Stage>> {
        let (setup, whitener) = (&self.setup, Arc::new(whitener));
        setup.solver.check_rank(whitener.rank())?;
        let space = Arc::new(SourceSpace::new(&setup.lead_field, &whitener)?);
        let solver = Solver::new(space.clone(), setup.solver, setup.window_samples)?;
        if let Some((_, samples)) = self.averages {
            self.evoked = Some((whitener.clone(), Solver::new(space, setup.solver, samples)?));
        }
        let filter = |region| {
            SpatialFilter::new(region, &whitener, setup.rate_hz, setup.solver.count.most())
        };
        let filters = self.regions.iter().map(filter).collect();
        Ok(Box::new(Stage::new(used, whitener, solver, filters)))
    }

    /// The mean and the standard deviation of a region's amplitude over the baseline.
    fn norm(&self, baseline: &Baseline, stage: &mut Stage, region: usize) -> Result<[f64; 2]> {
        let (setup, rank) = (&self.setup, stage.whitener.rank());
        let filter = Filter::new(&setup.filter, setup.rate_hz, 0);
        let mut rhythm = Rhythm::new(&setup.regions[region], &filter, setup.rate_hz)?;
        let settling = rhythm.settling().min(baseline.count() / 2);
        let (mut sample, mut whitened) =
            (Vectors::zeros(1, setup.sensors.len()), Vectors::zeros(1, rank));
        let mut components = vec![0.0; rank];
        let amplitudes = baseline.samples().map(|values| {
            sample[0].copy_from_slice(values);
            stage.whitener.apply(&sample, &mut whitened, 1);
            convert(&mut components, &whitened[0]);
            rhythm.push(stage.filters[region].read(&components), true).amplitude
        });
        let amplitudes =
            nalgebra::DVector::from_vec(amplitudes.collect::<Vec<_>>().split_off(settling));
        Ok([amplitudes.mean(), amplitudes.variance().sqrt()])
    }
}
