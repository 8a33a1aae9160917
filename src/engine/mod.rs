//! The engine, which takes samples and gives results. It has three parts, which
//! docs/architecture.md draws:
//!
//! - The *sample path* checks and filters every sample, and gives source waveforms and triggers.
//! - The *fit path* fits dipoles to the newest window, once per hop.
//! - The *worker* does what takes longer than a hop: it builds a new whitener and solver (a
//!   *model*), and fits the running averages.
//!
//! Live, each has a thread, and neither path allocates or waits. Offline, [`Engine`] runs them in
//! turn.

mod fit_path;
mod latest_fit;
mod region_filters;
mod region_outputs;
mod sample_path;
mod sample_queue;
mod setup;
#[cfg(test)]
mod tests;
mod whitened_model;
mod worker;
mod worker_client;

pub use fit_path::FitPath;
pub use sample_path::SamplePath;
pub use setup::Setup;
#[cfg(feature = "python")]
pub use whitened_model::WhitenedWindow;
pub use worker::{NoiseEstimate, Worker};

use crate::Result;
use crate::model::{
    Counts, FieldMap, Notice, Output, RegionMap, Scene, Suppression, Update, notice_channel,
};
use crate::signal::{Filter, Interpolator};
use crossbeam_channel::Receiver;
use fit_path::Links;
use latest_fit::LatestFit;
use std::time::{Duration, Instant};
use whitened_model::BLOCK_SAMPLES;
use worker_client::WorkerClient;

/// What to do with the samples of a push, besides taking them in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// `false`: skip and count the solves that fall due.
    pub solve: bool,
    /// `false`: the samples are too old to stimulate on, so triggers are suppressed.
    pub fire: bool,
}

/// The localizer: takes samples, and gives dipoles, source waveforms, triggers and evoked fits.
///
/// Its results depend on the samples alone, not on how they are cut into pushes. It allocates only
/// when it rebuilds its model or fits the head's pose, which [`Engine::detach_worker`] moves to another thread.
pub struct Engine {
    scene: Scene,
    input_channels: usize,
    sample_path: SamplePath,
    fit_path: FitPath,
    notices: Receiver<Notice>,
}

impl Engine {
    pub(crate) fn from_setup(mut setup: Setup) -> Result<Self> {
        let lead_field = std::mem::take(&mut setup.lead_field);
        let points = lead_field.points.clone();
        let interpolator = (setup.artifacts.drop_dead_sensors)
            .then(|| Interpolator::new(&lead_field, &setup.noise_model()));
        let (client, model) = WorkerClient::new(Setup { lead_field, ..setup.clone() })?;
        let (sensors, slots) = (setup.sensors.len(), setup.solver.count.most());

        let (writer, queue) =
            sample_queue::sample_queue(setup.queued_values(), sensors, BLOCK_SAMPLES);
        let (weights, is_calibrated) = (model.regions.weights(), !setup.estimates_noise());
        let no_fit = LatestFit::new(slots, sensors, weights.clone(), is_calibrated);
        let (latest_fit, fit_reader) = triple_buffer::triple_buffer(&no_fit);
        let (sender, notices) = notice_channel();

        let regions = client.worker.as_ref().map_or(&[][..], Worker::regions);
        let sample_path =
            SamplePath::new(&setup, regions, interpolator, writer, fit_reader, sender.clone());
        let links = Links { queue, latest_fit, notices: sender };
        Ok(Self {
            scene: setup.scene(points),
            input_channels: setup.input_channels,
            fit_path: FitPath::new(&setup, client, model, links),
            sample_path,
            notices,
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

    /// Refuses what [`Self::push`] would refuse.
    #[cfg(feature = "python")]
    pub(crate) fn check(&self, samples: &[f64], times: &[f64]) -> Result<()> {
        self.sample_path.check(samples, times)
    }

    /// Runs the two paths in turn, so that every sample meets the fit of the hop before it.
    pub(crate) fn push_at(
        &mut self,
        pace: Pace,
        mut samples: &[f64],
        mut times: &[f64],
        mut emit: impl FnMut(Output<'_>),
    ) -> Result<()> {
        self.sample_path.check(samples, times)?;
        let withhold = (!pace.fire).then_some(Suppression::Stale);
        while !times.is_empty() {
            let count = times.len().min(self.samples_to_update()).min(BLOCK_SAMPLES);
            let (block, stamps);
            (block, samples) = samples.split_at(count * self.input_channels);
            (stamps, times) = times.split_at(count);
            let (started, mut emitting) = (Instant::now(), Duration::ZERO);
            self.sample_path.push(
                block,
                stamps,
                withhold,
                |_| Ok(()),
                |output| {
                    let started = Instant::now();
                    emit(output);
                    emitting += started.elapsed();
                },
            )?;
            self.fit_path.busy += started.elapsed().saturating_sub(emitting);
            self.fit_path.advance(pace.solve, &mut emit);
        }
        Ok(())
    }

    /// Reports an event at `time` on the samples' clock. It may come before its samples, or up to
    /// five seconds after the end of its epoch.
    pub fn mark(&mut self, time: f64, code: i32) {
        self.fit_path.mark(time, code);
    }

    /// Says that the next sample does not follow the last one, as after a reconnection.
    pub fn interrupt(&mut self) {
        self.sample_path.interrupt();
    }

    /// The labels of [`Output::Sources`]: `d1`, `d2`, … in nAm, then for each region `R` and
    /// `R_amplitude` in nAm, `R_phase` in degrees and, if configured, `R_zscore`, then each
    /// region's `R_phase_error` in degrees, then each region's `R_valid`, which is 1 or 0, and last
    /// `R_threshold` in nAm and `R_reward` of each region that has a `reward`.
    pub fn source_labels(&self) -> &[String] {
        &self.scene.source_labels
    }

    /// Takes the slow work out of [`Engine::push`], for a live loop: call [`Worker::run`] on another
    /// thread. The first call gives the worker, and later ones `None`.
    ///
    /// `push` then neither allocates nor waits. The hop at which a new model comes into use then
    /// depends on that thread's speed, and no longer on the samples alone.
    pub fn detach_worker(&mut self) -> Option<Worker> {
        let mut worker = self.fit_path.detach_worker()?;
        worker.poses = self.sample_path.head.as_mut().and_then(|head| head.worker.take());
        Some(worker)
    }

    /// The two paths of a new engine, for a thread each, with room for `queue_samples` between them.
    /// [`Self::notices`] and [`Self::scene`] serve both.
    pub(crate) fn split(mut self, queue_samples: usize) -> (SamplePath, FitPath) {
        (self.sample_path.queue, self.fit_path.links.queue) = sample_queue::sample_queue(
            self.sample_path.queued.len(),
            self.scene.sensors.len(),
            queue_samples,
        );
        (self.sample_path, self.fit_path)
    }

    pub(crate) fn fit_now(&mut self) -> &Update {
        self.fit_path.fit_now()
    }

    /// The newest window, to be fitted elsewhere, or why it cannot be.
    #[cfg(feature = "python")]
    pub(crate) fn whitened_window(&mut self) -> std::result::Result<WhitenedWindow, crate::Status> {
        self.fit_path.whitened_window()
    }

    pub(crate) fn samples_to_update(&self) -> usize {
        self.fit_path.samples_to_update()
    }

    /// What the operator should hear of, from both paths, which cannot log.
    pub(crate) fn notices(&self) -> &Receiver<Notice> {
        &self.notices
    }

    #[cfg(test)]
    pub(crate) fn next_notice(&mut self) -> Option<Notice> {
        self.notices.try_recv().ok()
    }

    /// Logs the notices that wait.
    pub(crate) fn log_notices(&self) {
        self.notices().try_iter().for_each(|notice| notice.log(&self.scene));
    }

    pub(crate) fn scene(&self) -> &Scene {
        &self.scene
    }

    pub(crate) fn counts(&self) -> Counts {
        self.sample_path.counts() + self.fit_path.counts()
    }

    /// Where each region listens just now.
    pub(crate) fn region_maps(&self) -> Vec<RegionMap> {
        self.fit_path.region_maps(&self.scene)
    }

    pub(crate) fn rank(&self) -> usize {
        self.fit_path.rank()
    }

    pub(crate) fn filter(&self) -> &Filter {
        &self.sample_path.filter
    }

    pub(crate) fn field_map(&mut self, map: &mut FieldMap) -> bool {
        self.fit_path.field_map(map)
    }

    pub(crate) fn baseline(&self) -> Option<NoiseEstimate> {
        self.fit_path.baseline()
    }
}
