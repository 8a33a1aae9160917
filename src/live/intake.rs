//! The inlet's thread: feeds the engine, notices stalls, and finds the sender again.

use super::compute::{EngineThread, Wiring};
use super::connection::{Connection, Samples};
use super::lookout::Lookout;
use super::lsl::{self, Stream};
use super::message::{Content, Layout};
use super::pacing::Habits;
use super::stop::{Stop, TICK};
use super::threads::{Complaint, Link};
use crate::Result;
use crate::config::{self, Config, Purpose};
use crate::engine::Engine;
use crate::model::{Header, Status, StreamChoice};
use std::sync::Arc;

/// An engine that fits a connection.
pub struct Model {
    engine: Engine,
    pub layout: Arc<Layout>,
    /// Whether the size of the signals has been compared with their unit.
    unit_checked: bool,
}

impl Model {
    /// Keeps the samples that arrive meanwhile. `None` if the run is stopped first.
    pub fn build(
        config: &Config,
        connection: &mut Connection,
        stop: &Stop,
    ) -> Result<Option<Self>> {
        let mut preview = Vec::new();
        let unit_checked = config.needs_preview(&connection.header);
        while unit_checked && !connection.has_ended() {
            preview = connection.preview(stop);
            if stop.is_requested() {
                return Ok(None);
            } else if preview.len() == connection.preview_values() {
                break;
            }
            tracing::info!(
                "waiting for samples to infer their unit from; input.unit would tell it"
            );
        }
        let header = connection.header.clone();
        let built = connection.hold_during(|| {
            let plan = config.setup(&header, &preview, Purpose::Track)?;
            let hop_samples = plan.setup.hop_samples;
            let refractory = plan.setup.triggers.iter().map(|trigger| trigger.refractory).collect();
            let engine = Engine::from_setup(plan.setup)?;
            let (scene, bad_channels) = (engine.scene().clone(), plan.bad_channels);
            let layout = Arc::new(Layout { scene, hop_samples, refractory, bad_channels });
            Ok(Some(Self { engine, layout, unit_checked }))
        });
        built.map_err(|error: crate::Error| error.in_stream(&connection.stream.name))
    }
}

/// Every sample that reached this process is processed, dropped or unusable.
#[derive(Clone, Copy, Debug, Default)]
pub struct Received {
    pub samples: u64,
    /// For lack of room, while this process was held up.
    pub dropped: u64,
    /// Without a timestamp, or from a sender that does not fit the configuration.
    pub unusable: u64,
    pub reconnections: u64,
}

/// A running engine, and the header that it was built for.
struct Running {
    thread: EngineThread,
    header: Header,
    layout: Arc<Layout>,
    /// The first samples, while they are gathered to check their unit.
    preview: Option<Vec<f64>>,
}

impl Running {
    fn start(model: Model, connection: &Connection, mut wiring: Wiring) -> Result<Self> {
        let Model { engine, layout, unit_checked } = model;
        wiring.outbox.tell(Content::Layout(layout.clone()));
        let (channels, held) = (connection.stream.channels, connection.held());
        let thread = EngineThread::start(engine, channels, layout.hop_samples, held, wiring)?;
        let preview = (!unit_checked).then(Vec::new);
        Ok(Self { thread, header: connection.header.clone(), layout, preview })
    }

    fn check_unit(&mut self, values: &[f64], wanted: usize) {
        if let Some(preview) = &mut self.preview {
            preview.extend(values.iter().take(wanted - preview.len()));
        }
        if let Some(preview) = self.preview.take_if(|preview| preview.len() == wanted) {
            config::doubt_units(&self.layout.scene.sensors, self.header.channels.len(), &preview);
        }
    }
}

pub struct Intake {
    config: Config,
    link: Arc<Link>,
    stop: Stop,
    habits: Habits,
    received: Received,
    complaint: Complaint,
    /// The run of a sender that was found not to fit the configuration.
    refused: Option<String>,
}

impl Intake {
    pub fn new(config: Config, link: Arc<Link>, stop: Stop) -> Self {
        let habits = Habits::new(config.safety.max_age);
        let (received, complaint) = Default::default();
        Self { config, link, stop, habits, received, complaint, refused: None }
    }

    /// Runs until it is asked to stop, or the engine fails.
    pub fn run(mut self, first: Connection, model: Model, wiring: Wiring) -> Result<Received> {
        let mut running = Running::start(model, &first, wiring)?;
        let mut connection = first;
        loop {
            self.pump(&mut connection, &mut running);
            self.received.samples += connection.dropped();
            self.received.dropped += connection.dropped();
            let lost = connection.stream.clone();
            drop(connection);
            let Some((next, model)) = self.reconnect(&lost, &running) else { break };
            if let Some(model) = model {
                running = Running::start(model, &next, running.thread.finish()?)?;
            }
            connection = next;
        }
        running.thread.finish()?;
        Ok(self.received)
    }

    fn goes_on(&self, running: &Running) -> bool {
        !self.stop.is_requested() && running.thread.is_running()
    }

    /// Passes samples on until the connection is of no more use.
    fn pump(&mut self, connection: &mut Connection, running: &mut Running) {
        let mut samples = Samples::default();
        let mut stall: Option<Lookout> = None;
        // Counting empty pulls, not time, keeps a pause of this process from looking like a stall.
        let mut silence = 0.0;
        self.habits.reconnect();
        while self.goes_on(running) || connection.held() > 0 {
            let pulled = connection.pull(&mut samples);
            let name = &connection.stream.name;
            if pulled.is_err() {
                return tracing::warn!(
                    "no data: stream {name:?} has ended; waiting for it to return"
                );
            }
            if !samples.times.is_empty() {
                self.link.set_outage(None);
                self.feed(&samples, &connection.stream, &mut running.thread);
                running.check_unit(&samples.values, connection.preview_values());
                if stall.take().is_some() {
                    tracing::info!("stream {name:?} is sending again");
                }
                silence = 0.0;
            } else if let Some(stall) = &mut stall {
                let stream = &connection.stream;
                if stall.is_replaced(stream, |streams| self.query().successor(stream, streams)) {
                    return;
                }
            } else {
                silence += TICK.as_secs_f64();
                if silence > self.habits.stall_limit() {
                    tracing::warn!("no data: stream {name:?} has sent nothing for {silence:.1} s");
                    self.link.set_outage(Some(Status::NoData));
                    stall = Some(Lookout::new());
                }
            }
        }
    }

    fn feed(&mut self, samples: &Samples, stream: &Stream, engine: &mut EngineThread) {
        let now = lsl::clock();
        self.received.samples += samples.times.len() as u64;
        for (&time, values) in samples.times.iter().zip(samples.values.chunks(stream.channels)) {
            if time.is_finite() {
                engine.write(self.habits.arrive(time, stream.rate_hz, now), values);
            } else {
                self.received.unusable += 1;
                self.complaint.raise("leaving out samples whose timestamp is not a number");
            }
        }
        engine.wake();
    }

    /// The next connection, with a new model if its header is not the old one.
    fn reconnect(
        &mut self,
        lost: &Stream,
        running: &Running,
    ) -> Option<(Connection, Option<Model>)> {
        self.complaint = Complaint::default();
        let mut lookout = Lookout::new();
        while self.goes_on(running) {
            self.link.set_outage(Some(Status::NoData));
            self.stop.sleep(TICK);
            let Some(found) = lookout.poll().transpose() else { continue };
            match found.and_then(|streams| self.try_connect(streams, lost, &running.header)) {
                Ok(None) => {}
                Ok(connected) => return connected,
                Err(error) => self.complaint.raise(format!("still no data: {error}")),
            }
        }
        None
    }

    fn try_connect(
        &mut self,
        mut streams: Vec<Stream>,
        lost: &Stream,
        header: &Header,
    ) -> Result<Option<(Connection, Option<Model>)>> {
        streams.retain(|stream| Some(&stream.uid) != self.refused.as_ref());
        let Some(stream) = self.query().successor(lost, &streams)? else { return Ok(None) };
        let mut connection = Connection::open(stream)?;
        let prepared = self.prepare(&mut connection, header);
        if prepared.is_err() || self.stop.is_requested() {
            self.received.samples += connection.held() as u64;
            self.received.unusable += connection.held() as u64;
            return prepared.map(|_| None);
        }
        tracing::info!("reconnected to {}", connection.stream);
        self.received.reconnections += 1;
        prepared.map(|model| Some((connection, model)))
    }

    fn prepare(&mut self, connection: &mut Connection, header: &Header) -> Result<Option<Model>> {
        let mut model = None;
        if connection.header != *header {
            let stream = &connection.stream;
            tracing::warn!(
                "the sender is back with another header, {stream}; building a new model"
            );
            self.link.set_outage(Some(Status::Calibrating));
            let built = Model::build(&self.config, connection, &self.stop);
            model = built.inspect_err(|_| self.refused = Some(connection.stream.uid.clone()))?;
        }
        connection.synchronize(&self.stop).map(|()| model)
    }

    fn query(&self) -> &StreamChoice {
        &self.config.input.stream
    }
}
