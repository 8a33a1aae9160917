//! Feeds the input's samples to an engine, and replaces the engine when the header changes.

use super::arming::Arming;
use super::deferred::Deferred;
use super::fit_thread::FitIo;
use super::input::{Arrival, Sink};
use super::lsl;
use super::model::{Model, Poses, UnitCheck};
use super::output::{EngineReports, Publishers};
use super::pipeline::{Pipeline, Stimulation};
use super::priority::{Governor, Level};
use super::threads::InputStatus;
use super::watchdog::{Activity, OnStall, STALL_LIMIT, Watchdog};
use crate::config::Config;
use crate::model::{Header, Status};
use crate::{Error, Result};
use crossbeam_channel::Sender;
use std::sync::Arc;

/// When many samples arrive at once, their results go out after every so many, and do not wait for
/// the last. It counts samples and not seconds, since it bounds work. The number was chosen, not
/// derived.
const PIECE: usize = 64;

pub struct Feeder {
    config: Config,
    poses: Poses,
    arming: Arming,
    input_status: Arc<InputStatus>,
    watchdog: Watchdog,
    activity: Activity,
    governor: Governor,
    /// Hands each new engine's report channels to the collector.
    engines: Sender<EngineReports>,
    /// The running engine, or why there is none.
    pipeline: Result<Pipeline>,
    channels: usize,
    unit_check: Option<UnitCheck>,
    unit_judge: Deferred<UnitCheck>,
}

impl Feeder {
    pub fn new(
        config: Config,
        poses: Poses,
        arming: Arming,
        input_status: Arc<InputStatus>,
        watchdog: Watchdog,
        engines: Sender<EngineReports>,
    ) -> Self {
        Self {
            config,
            poses,
            arming,
            input_status,
            activity: watchdog.watch("inlet", STALL_LIMIT, OnStall::EndRun),
            watchdog,
            governor: Governor::new(Level::Samples, lsl::clock()),
            engines,
            pipeline: Err(no_engine()),
            channels: 0,
            unit_check: None,
            unit_judge: Deferred::start(UnitCheck::judge),
        }
    }

    /// Starts the engine of `model`. `held` samples arrived while it was built, and the next write
    /// brings them all at once.
    pub fn start(
        &mut self,
        mut model: Model,
        held: usize,
        publishers: Publishers,
        stimulation: Stimulation,
        io: FitIo,
    ) -> Result<()> {
        (self.channels, self.unit_check) = (model.channels, model.unit_check.take());
        let (pipeline, reports) =
            Pipeline::start(model, held, publishers, stimulation, io, &self.watchdog)?;
        let _ = self.engines.send(reports);
        self.pipeline = Ok(pipeline);
        Ok(())
    }

    /// Lets the engine take in the samples that still wait, and closes the outlets.
    pub fn finish(self) -> Result<()> {
        self.activity.rest();
        self.pipeline?.finish().map(|(publishers, ..)| publishers.close())
    }
}

fn no_engine() -> Error {
    Error::runtime("the engine did not start")
}

impl Sink for Feeder {
    type Model = Model;

    fn build(&mut self, header: &Header, preview: &[f64]) -> Result<Model> {
        Model::build(&self.config, header, preview, &self.poses)
    }

    fn switch_to(&mut self, model: Model, held: usize) -> Result<()> {
        let (mut publishers, stimulation, io) =
            std::mem::replace(&mut self.pipeline, Err(no_engine()))?.finish()?;
        publishers.change_engine(&model.info.scene)?;
        self.start(model, held, publishers, stimulation, io)
    }

    fn write(&mut self, arrivals: &[Arrival], values: &[f64]) {
        let mut newer = arrivals.len();
        for (arrivals, values) in arrivals.chunks(PIECE).zip(values.chunks(PIECE * self.channels)) {
            let Ok(pipeline) = &mut self.pipeline else { return };
            self.activity.work();
            let start = lsl::clock();
            newer -= arrivals.len();
            if let Err(error) = pipeline.take(arrivals, values, newer, self.config.safety.max_age) {
                self.pipeline = Err(error);
            }
            self.governor.worked(start, lsl::clock());
        }
        if let Some(check) = self.unit_check.take_if(|check| check.take(values)) {
            self.unit_judge.post(check);
        }
    }

    /// Notes that samples have stopped or resumed. The watchdog is off during an outage, since
    /// reconnecting and building a model may take any time.
    fn set_outage(&mut self, outage: Option<Status>) {
        // With `safety.start_paused`, triggers are paused both when an outage starts and when it ends,
        // so that arming during the outage has no effect after it.
        if self.config.safety.start_paused
            && outage.is_some() != self.input_status.outage().is_some()
        {
            self.arming.set(false, "because the stream was lost");
        }
        self.input_status.set_outage(outage);
        if outage.is_some() {
            self.activity.rest();
            self.governor.lower();
        }
    }

    fn is_running(&self) -> bool {
        if self.input_status.outage().is_none() {
            self.activity.work();
        }
        self.pipeline.as_ref().is_ok_and(Pipeline::is_running)
    }
}
