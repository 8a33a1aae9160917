//! Samples in, updates out.

mod setup;

pub use setup::{ArtifactSettings, Setup};

use crate::Result;
use crate::model::*;
use nalgebra::DMatrix;

/// How fresh the samples of a push are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// `false`: take the samples in, but skip and count the solves that fall due.
    pub solve: bool,
    /// `false`: the samples are too old to stimulate on, so triggers are suppressed.
    pub fire: bool,
}

/// The slow work of an engine: rebuilding its model, and fitting running averages.
pub struct Worker;

impl Worker {
    /// Serves the engine until it is dropped.
    pub fn run(self) {}
}

/// The localizer.
pub struct Engine {
    scene: Scene,
    update: Update,
    setup: Setup,
    counts: Counts,
}

impl Engine {
    pub(crate) fn from_setup(setup: Setup) -> Result<Self> {
        let slots = setup.solver.count.most();
        let scene = Scene {
            rate_hz: setup.rate_hz,
            points: setup.lead_field.points.clone(),
            sensors: setup.sensors.clone(),
            slots,
            source_labels: (1..=slots).map(|d| format!("d{d}")).collect(),
            ..Scene::default()
        };
        let update = Update::blank(0.0, Status::Filling, slots);
        Ok(Self { scene, update, setup, counts: Counts::default() })
    }

    /// Takes in samples, one after the other with a timestamp each, and passes every result to `emit`.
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
        _pace: Pace,
        _samples: &[f64],
        times: &[f64],
        mut emit: impl FnMut(Output<'_>),
    ) -> Result<()> {
        for &time in times {
            self.counts.samples += 1;
            if self.counts.samples.is_multiple_of(self.setup.hop_samples as u64) {
                self.update.time = time;
                emit(Output::Update(&self.update));
            }
        }
        Ok(())
    }

    /// Fits the newest window, whether or not a hop is complete.
    pub(crate) fn fit_now(&mut self) -> Result<&Update> {
        Ok(&self.update)
    }

    /// Reports an event at `time` on the samples' clock. It may come before or after its samples.
    pub fn mark(&mut self, _time: f64, _code: i32) {}

    /// Says that the next sample does not follow the last one, as after a reconnection.
    pub fn interrupt(&mut self) {}

    /// The labels of [`Output::Sources`].
    pub fn source_labels(&self) -> &[String] {
        &self.scene.source_labels
    }

    /// Hands the slow work to another thread. Until then `push` does it in place.
    pub(crate) fn detach_worker(&mut self) -> Option<Worker> {
        Some(Worker)
    }

    /// How many more samples complete the next update.
    pub(crate) fn samples_to_update(&self) -> usize {
        self.setup.hop_samples - self.counts.samples as usize % self.setup.hop_samples
    }

    pub(crate) fn next_notice(&mut self) -> Option<Notice> {
        None
    }

    pub(crate) fn scene(&self) -> &Scene {
        &self.scene
    }

    pub(crate) fn counts(&self) -> Counts {
        self.counts
    }

    pub(crate) fn rank(&self) -> usize {
        self.scene.sensors.len()
    }

    /// The filters' group delay at a frequency, in seconds.
    pub(crate) fn filter_delay(&self, _hz: f64) -> f64 {
        0.0
    }

    /// Fills `map`, whose vectors have one value per sensor, from the newest fit. `false` if there is none.
    pub(crate) fn field_map(&mut self, _map: &mut FieldMap) -> bool {
        false
    }

    /// The noise covariance between the sensors and its degrees of freedom, once the baseline is over.
    /// Cloning the handle does not allocate.
    pub(crate) fn baseline(&self) -> Option<std::sync::Arc<(DMatrix<f64>, usize)>> {
        None
    }
}
