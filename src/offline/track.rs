//! The engine on a whole recording, a step at a time.

use super::reader::{Reader, in_recording};
use crate::config::{Config, Events};
use crate::engine::{Engine, Setup};
use crate::formats::{NewestAverages, Recording};
use crate::model::{Faults, FieldMap, Marker, Output, Scene, Status, Suppression};
use crate::setup::{Inputs, Purpose, listed};
use crate::tracking::RhythmWatch;
use crate::{Error, Result};
use std::collections::{BTreeSet, VecDeque};
use std::time::Instant;
use tracing::{info, warn};

/// The engine gets at most this many seconds of samples in one step. Each step's markers go first, so
/// they are at most this early, much as in a live run. The value was chosen, not derived.
const STEP_SECONDS: f64 = 0.1;

#[derive(Default)]
struct Tally {
    updates: u64,
    valid: u64,
    artifacts: u64,
}

pub struct Tracking {
    pub engine: Engine,
    pub reader: Reader,
    /// Channels of the input that are left out because they are marked bad.
    pub bad_channels: Vec<String>,
    pub faults: Faults,
    pub averages: NewestAverages,
    rhythms: RhythmWatch,
    /// A copy of the engine's scene, which can be read while the engine is borrowed.
    scene: Scene,
    /// The times and codes of the markers that the engine has yet to get.
    markers: VecDeque<(f64, i32)>,
    /// Room for a field map, if they are wanted.
    map: Option<FieldMap>,
    has_new_fit: bool,
    tally: Tally,
    started: Instant,
}

impl Tracking {
    pub fn new(config: &Config, inputs: Inputs, reader: Reader) -> Result<Self> {
        let recording = &reader.recording;
        let inputs = inputs.with_poses_of(recording);
        let mut plan =
            config.setup_with(&recording.header, reader.preview(), Purpose::Track, inputs)?;
        check_length(&plan.setup, recording).map_err(|error| in_recording(error, recording))?;
        if let Some(events) = &mut plan.setup.events {
            let bad = recording.markers.iter().filter(|marker| marker.is_bad());
            let span = |marker: &Marker| {
                [0.0, marker.duration].map(|after| marker.time + after - config.input.delay)
            };
            events.bad_spans = bad.map(span).collect();
        }
        let engine = Engine::from_setup(Setup { describes_averages: true, ..plan.setup })?;
        Ok(Self {
            markers: config.events.as_ref().map_or_else(VecDeque::new, |e| markers(e, recording)),
            rhythms: RhythmWatch::new(engine.scene(), engine.filter()),
            averages: NewestAverages::new(engine.scene()),
            scene: engine.scene().clone(),
            engine,
            bad_channels: plan.bad_channels,
            faults: Faults::default(),
            map: None,
            has_new_fit: false,
            tally: Tally::default(),
            started: Instant::now(),
            reader,
        })
    }

    /// Makes each step end at an update, so that [`Self::field_map`] can show every fit.
    pub fn enable_field_maps(&mut self) {
        self.map = Some(FieldMap::blank(self.engine.scene().sensors.len()));
    }

    /// Gives the engine the next few samples, and returns how many: 0 at the recording's end.
    pub fn step(&mut self, mut emit: impl FnMut(Output<'_>)) -> Result<usize> {
        let Self { engine, reader, markers, tally, faults, averages, rhythms, scene, .. } = self;
        let step = (engine.scene().rate_hz * STEP_SECONDS) as usize;
        let most = if self.map.is_some() { engine.samples_to_update().min(step) } else { step };
        let (done, restarts) = (engine.counts().samples, &reader.recording.restarts);
        let later = restarts.partition_point(|&restart| restart <= done);
        if restarts[..later].last() == Some(&done) {
            engine.interrupt();
        }
        let most = restarts.get(later).map_or(most, |next| most.min((next - done) as usize));
        let Some((samples, times)) = reader.next(most)? else { return Ok(0) };
        while let Some(&(time, code)) = markers.front()
            && times.last().is_some_and(|&newest| time <= newest)
        {
            engine.mark(time, code);
            markers.pop_front();
        }
        let valid_before = tally.valid;
        engine.push(samples, times, |output| {
            if let Output::Update(update) = output {
                tally.updates += 1;
                tally.valid += u64::from(update.status == Status::Valid);
                tally.artifacts += u64::from(update.status == Status::Artifact);
            }
            if let Output::Sources { values, .. } = output {
                rhythms.take(values, scene);
            }
            averages.output(&output);
            emit(output);
        })?;
        self.has_new_fit = tally.valid > valid_before;
        for notice in engine.notices().try_iter() {
            notice.log(engine.scene());
            faults.note(notice, engine.scene());
        }
        Ok(times.len())
    }

    /// The field map of a valid fit that the last step ended with.
    pub fn field_map(&mut self) -> Option<&FieldMap> {
        let map = self.map.as_mut().filter(|_| self.has_new_fit)?;
        self.engine.field_map(map).then_some(map)
    }

    /// Logs a summary, and saves the baseline's covariance if `noise.save` asks for it.
    pub fn finish(&self, config: &Config) -> Result<()> {
        log_summary(&self.engine, &self.tally, self.started.elapsed().as_secs_f64());
        if let Some(events) = &config.events
            && self.engine.counts().events.wanted == 0
        {
            describe_markers(events, &self.reader.recording);
        }
        match self.engine.baseline() {
            Some(baseline) => config.save_baseline(&self.engine.scene().sensors, &baseline)?,
            None if config.noise.baseline.is_some() => warn!("the baseline was never completed"),
            None => {}
        }
        Ok(())
    }
}

fn check_length(setup: &Setup, recording: &Recording) -> Result<()> {
    let baseline = setup.baseline_samples.unwrap_or(0);
    for (key, needed) in
        [("window.length_ms", setup.window_samples), ("noise.baseline_s", baseline)]
    {
        if let Some(samples) = recording.samples.filter(|&samples| samples < needed as u64) {
            let cause = format!("the recording has {samples} samples, but {key} needs {needed}");
            return Err(Error::input(cause, format!("shorten {key}")));
        }
    }
    Ok(())
}

/// The times and codes of the recording's markers.
fn markers(events: &Events, recording: &Recording) -> VecDeque<(f64, i32)> {
    recording.markers.iter().filter_map(|m| Some((m.time, events.code(&m.text)?))).collect()
}

/// Says what a recording has in which no event was found.
fn describe_markers(events: &Events, recording: &Recording) {
    let texts: BTreeSet<_> = recording.markers.iter().map(|marker| &marker.text).collect();
    if !texts.is_empty() {
        let remedy = match events.channel {
            Some(_) => "leave events.channel out to use them",
            None => "list their codes under events.codes, or give words a code under events.names",
        };
        warn!("the recording's markers: {}; {remedy}", listed(&Vec::from_iter(texts)));
    }
}

fn log_summary(engine: &Engine, tally: &Tally, seconds: f64) {
    let (counts, scene) = (engine.counts(), engine.scene());
    let Tally { updates, valid, artifacts } = tally;
    let length = counts.samples as f64 / scene.rate_hz;
    info!(
        "tracked {length:.1} s in {seconds:.2} s: {updates} updates, {valid} valid, \
         {artifacts} with artifacts, {} gaps",
        counts.gaps
    );
    if *valid == 0 {
        warn!("no window gave a valid fit; the status column says why");
    }
    if !scene.triggers.is_empty() {
        let reasons =
            Suppression::ALL.iter().zip(counts.suppressed).filter(|(_, count)| *count > 0);
        let reasons: Vec<_> = reasons.map(|(reason, count)| format!("{count} {reason}")).collect();
        info!("{} triggers fired; suppressed: {}", counts.triggers, listed(&reasons));
    }
    counts.events.log(scene);
}
