//! The fit of one window.

use super::excerpt::Excerpt;
use super::reader::Reader;
use crate::config::Config;
use crate::engine::{Engine, Pace, Setup};
use crate::model::{Header, Status, Update};
use crate::progress::Progress;
use crate::setup::{Inputs, Plan, Purpose, listed};
use crate::signal::{ArtifactSettings, FilterSettings};
use crate::{Error, Result};
use tracing::{info, warn};

/// Samples pushed at this pace only enter the filters and the window. Nothing is fitted, and no trigger
/// fires.
pub(super) const TAKE_IN: Pace = Pace { solve: false, fire: false };

pub struct WindowFit {
    /// The engine that made the fit, which knows its sensors and its baseline.
    pub engine: Engine,
    pub update: Update,
    /// The times of the window's first and last sample.
    pub times: [f64; 2],
}

impl Config {
    /// Fits one window as thoroughly as `diptrack fit` does: without sliding, and with only the
    /// filters and checks that the configuration asks for. `samples` is as for [`Engine::push`],
    /// and the times count from the first sample.
    ///
    /// # Errors
    /// As for [`Config::engine_with`], and if `samples` is empty or ends within a sample.
    pub fn fit(&self, header: &Header, inputs: Inputs, samples: &[f64]) -> Result<Update> {
        let (values, width) = (samples.len(), header.channels.len());
        if values == 0 || !values.is_multiple_of(width) {
            return Err(Error::input(
                format!("{values} values are no whole number of samples of {width} channels"),
                "give every channel of the header, sample after sample",
            ));
        }
        let rate_hz = self.input.rate_hz.unwrap_or(header.rate_hz);
        let times: Vec<_> = (0..values / width).map(|n| n as f64 / rate_hz).collect();
        let plan =
            self.setup_with(header, samples, Purpose::Fit { samples: times.len() }, inputs)?;
        Ok(fit_excerpt(plan, &Excerpt::whole(samples, &times, width), samples, |_| Ok(()))?.update)
    }
}

/// Fits the samples of a recording from `tmin` to `tmax`. `reopen` gives it again from its start,
/// in case the samples before the window matter.
pub fn fit_recording(
    config: &Config,
    inputs: Inputs,
    reader: &mut Reader,
    reopen: impl FnOnce() -> Result<Reader>,
    [tmin, tmax]: [f64; 2],
) -> Result<WindowFit> {
    let excerpt = Excerpt::find(reader, tmin, tmax)?;
    let purpose = Purpose::Fit { samples: excerpt.window().1.len() };
    let plan = config.setup_with(&reader.recording.header, reader.preview(), purpose, inputs)?;
    let push_past = |engine: &mut Engine| take_in(engine, &mut reopen()?, excerpt.samples_before);
    fit_excerpt(plan, &excerpt, reader.preview(), push_past)
}

/// `start` holds the recording's first samples, and `push_past` gives the engine all before the window.
fn fit_excerpt(
    mut plan: Plan,
    excerpt: &Excerpt,
    start: &[f64],
    push_past: impl FnOnce(&mut Engine) -> Result<()>,
) -> Result<WindowFit> {
    let dead = excerpt.dead_sensors(&plan.setup.sensors, plan.setup.rate_hz, start);
    drop_sensors(&mut plan, &dead);
    let needs_past = needs_past(&plan.setup, excerpt)?;
    let mut engine = Engine::from_setup(plan.setup)?;
    if needs_past {
        push_past(&mut engine)?;
    }
    let (samples, times) = excerpt.window();
    engine.push_at(TAKE_IN, samples, times, |_| {})?;
    let mut update = engine.fit_now().clone();
    engine.log_notices();
    // The engine sees too little of a short window to tell that the amplifier has frozen.
    if update.status == Status::Valid && excerpt.is_frozen(&engine.scene().sensors) {
        update.clear(Status::NoData);
    }
    let (begin, end) = (times[0], times[times.len() - 1]);
    info!("the window has {} samples, from {begin:.4} s to {end:.4} s", times.len());
    explain(update.status);
    Ok(WindowFit { engine, update, times: [begin, end] })
}

pub(super) fn drop_sensors(plan: &mut Plan, dead: &[usize]) {
    let sensors = &plan.setup.sensors;
    if !dead.is_empty() {
        let names: Vec<_> = dead.iter().map(|&sensor| &sensors[sensor].name).collect();
        warn!("left out, since they are flat or not numbers in the window: {}", listed(&names));
        let kept: Vec<_> = (0..sensors.len()).filter(|sensor| !dead.contains(sensor)).collect();
        plan.keep_sensors(&kept);
    }
}

/// Whether the samples before the window matter: to a filter, a baseline or an artifact detector.
pub(super) fn needs_past(setup: &Setup, excerpt: &Excerpt) -> Result<bool> {
    if setup.baseline_samples.is_some_and(|baseline| baseline > excerpt.samples_before) {
        return Err(Error::input(
            "the window starts before the baseline of noise.baseline_s is over",
            "give a later --tmin or a shorter baseline, or use noise.covariance",
        ));
    }
    let ArtifactSettings { detect, drop_dead_sensors, blank, .. } = setup.artifacts;
    let watches = detect || drop_dead_sensors || blank > 0.0;
    Ok(watches || setup.filter != FilterSettings::default() || setup.baseline_samples.is_some())
}

fn take_in(engine: &mut Engine, reader: &mut Reader, mut count: usize) -> Result<()> {
    let progress = Progress::start("filtering", count);
    while count > 0
        && let Some((samples, times)) = reader.next(count)?
    {
        engine.push_at(TAKE_IN, samples, times, |_| {})?;
        count -= times.len();
        progress.advance(times.len());
    }
    Ok(())
}

fn explain(status: Status) {
    let why = match status {
        Status::Valid => return,
        Status::Filling => "the recording has a gap within the window",
        Status::Calibrating => {
            "the noise estimate is not complete by the window's start, or many sensors have just failed"
        }
        Status::Artifact => "the window holds an artifact or samples that are not numbers",
        Status::NoData => "the channels are flat",
    };
    warn!("there is no fit (status {}): {why}", status as u8);
}
