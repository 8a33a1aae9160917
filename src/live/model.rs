//! Builds an engine for the input's header.

use super::output::EngineInfo;
use crate::Result;
use crate::config::Config;
use crate::engine::{Engine, Setup};
use crate::model::{GivenPose, Header};
use crate::setup::{self, Inputs, Purpose};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub type Poses = Option<crossbeam_channel::Receiver<GivenPose>>;

/// An engine that is built but not yet running.
pub struct Model {
    pub engine: Engine,
    pub info: Arc<EngineInfo>,
    pub channels: usize,
    pub build_time: Duration,
    /// `None` if the unit was inferred from the samples, and so needs no check against them.
    pub unit_check: Option<UnitCheck>,
}

impl Model {
    /// `poses` are those of the pose stream, if there is one.
    pub fn build(config: &Config, header: &Header, preview: &[f64], poses: &Poses) -> Result<Self> {
        let start = Instant::now();
        let plan = config.setup_with(
            header,
            preview,
            Purpose::Track,
            Inputs { poses: poses.clone(), ..Inputs::default() },
        )?;
        let (window_samples, hop_samples) = (plan.setup.window_samples, plan.setup.hop_samples);
        let (triggers, filter) = (plan.setup.triggers.clone(), plan.setup.filter);
        let engine = Engine::from_setup(Setup { describes_averages: true, ..plan.setup })?;
        let (scene, bad_channels) = (engine.scene().clone(), plan.bad_channels);
        let info = Arc::new(EngineInfo {
            scene,
            filter,
            window_samples,
            hop_samples,
            triggers,
            bad_channels,
        });
        let channels = header.channels.len();
        let wanted = setup::preview_samples(header.rate_hz) * channels;
        let unit_check = (!config.needs_preview(header)).then(|| UnitCheck {
            info: info.clone(),
            channels,
            wanted,
            values: Vec::with_capacity(wanted),
        });
        Ok(Self { engine, info, channels, build_time: start.elapsed(), unit_check })
    }
}

/// Gathers the first samples, to warn if their size does not fit their stated unit.
pub struct UnitCheck {
    info: Arc<EngineInfo>,
    channels: usize,
    wanted: usize,
    values: Vec<f64>,
}

impl UnitCheck {
    /// Returns whether it has enough values now.
    pub fn take(&mut self, values: &[f64]) -> bool {
        self.values.extend(values.iter().take(self.wanted - self.values.len()));
        self.values.len() == self.wanted
    }

    pub fn judge(self) {
        setup::doubt_units(
            &self.info.scene.sensors,
            self.channels,
            self.info.scene.rate_hz,
            &self.values,
        );
    }
}
