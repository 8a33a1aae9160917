//! The MEG or EEG stream: passes its samples on, notices stalls, and finds the sender again.

use super::connection::{Connection, Samples};
use super::markers::{self, Marker, StampShift};
use super::remark::Remark;
use super::resolver::BackgroundResolver;
use super::sender_timing::{Arrival, SenderTiming};
use super::successor::{self, Succession};
use crate::config::Config;
use crate::live::deferred::Deferred;
use crate::live::log_once::LogOnce;
use crate::live::lsl::{self, Ended, Stream};
use crate::live::record::Tap;
use crate::live::stop::{Stop, TICK};
#[cfg(all(test, not(feature = "liblsl")))]
use crate::live::tests::on_data_path;
use crate::model::{Header, Repeats, Status, fingerprint};
use crate::signal::timestamps::Restamper;
use crate::{Result, limits};
use crossbeam_channel::Receiver;
use std::time::Instant;

/// What the input's samples go to. Its methods are called on the thread that receives them.
pub trait Sink {
    /// An engine that is built but not yet in use.
    type Model;

    /// Builds a model for a sender that has returned with another header. It may take seconds.
    /// `preview` holds the first samples, if their unit must be inferred.
    fn build(&mut self, header: &Header, preview: &[f64]) -> Result<Self::Model>;

    /// Starts the engine of `model`. `held` samples arrived while it was built, and the next write
    /// brings them all at once.
    fn switch_to(&mut self, model: Self::Model, held: usize) -> Result<()>;

    /// Takes samples, one after the other, with one arrival each.
    fn write(&mut self, arrivals: &[Arrival], values: &[f64]);

    /// Says why no samples come, or with `None` that they do.
    fn set_outage(&mut self, outage: Option<Status>);

    /// `false` once it has failed, which ends the input too.
    fn is_running(&self) -> bool;
}

/// MNE-LSL's player, which stamps its samples ahead of the clock, has this `source_id`.
const PLAYER: &str = "MNE-LSL";

/// Counts of the input's samples. Each one that reached this process is either processed or counted as
/// unusable.
#[derive(Clone, Copy, Debug, Default)]
pub struct Received {
    pub samples: u64,
    /// Missing between the timestamps of those that came.
    pub dropped: u64,
    /// Sent twice, without a timestamp, or from a sender that does not fit the configuration.
    pub unusable: u64,
    pub reconnections: u64,
}

/// The input stream, connected but not yet passing samples on.
pub struct Input {
    connection: Connection,
    /// All streams that answered the search for this one.
    in_reach: Vec<Stream>,
    reader: SignalReader,
    marker_tap: Tap,
}

impl Input {
    /// Waits for the configured stream, and connects to it.
    pub fn open(config: &Config, stop: &Stop) -> Result<Self> {
        let (stream, in_reach) =
            config.input.stream.wait_for_signal(config.input.rate_hz.is_some(), stop)?;
        let connection = Connection::open(stream, config.input.rate_hz)?;
        tracing::info!("reading {}", connection.stream);
        let reader = SignalReader {
            config: config.clone(),
            stop: stop.clone(),
            header: connection.header.clone(),
            timing: SenderTiming::new(config.safety.max_age),
            arrivals: Vec::with_capacity(limits::PULL_SAMPLES),
            received: Received::default(),
            shift: StampShift::default(),
            tap: Tap::default(),
        };
        Ok(Self { connection, in_reach, reader, marker_tap: Tap::default() })
    }

    /// Records the signal and the markers from now on, across reconnections.
    pub fn record(&mut self, signal: Tap, markers: Tap) {
        self.connection.record(&signal);
        (self.reader.tap, self.marker_tap) = (signal, markers);
    }

    pub fn stream(&self) -> &Stream {
        &self.connection.stream
    }

    pub fn in_reach(&self) -> &[Stream] {
        &self.in_reach
    }

    /// How many samples the first write will bring at once.
    pub fn held(&self) -> usize {
        self.connection.held()
    }

    /// Starts to read the marker stream, if the events come from one or it is recorded.
    pub fn start_markers(&self) -> Result<Receiver<Marker>> {
        let SignalReader { config, stop, header, shift, .. } = &self.reader;
        markers::start(
            config,
            header,
            &self.in_reach,
            shift.clone(),
            self.marker_tap.clone(),
            stop.clone(),
        )
    }

    /// Builds the first model, as [`Sink::build`] does later ones, and measures the sender's
    /// clock. `None` if the run is stopped first.
    pub fn prepare<Model>(
        &mut self,
        build: impl FnOnce(&Header, &[f64]) -> Result<Model>,
    ) -> Result<Option<Model>> {
        let Self { connection, reader, .. } = self;
        let Some(model) = reader.build(connection, build)? else { return Ok(None) };
        connection.synchronize(&reader.stop)?;
        tracing::info!("adding {:.4} s to the sender's timestamps", connection.offset());
        Ok((!reader.stop.is_requested()).then_some(model))
    }

    /// Passes samples to `sink`, across reconnections, until the run is stopped or `sink` fails.
    pub fn run(self, sink: &mut impl Sink) -> Result<Received> {
        let Self { mut connection, mut reader, .. } = self;
        loop {
            reader.read(&mut connection, sink);
            let lost = connection.stream.clone();
            drop(connection);
            let Some((next, model)) = reader.reconnect(lost, sink) else { break };
            if let Some(model) = model {
                sink.switch_to(model, next.held())?;
                reader.header = next.header.clone();
            }
            connection = next;
        }
        Ok(reader.received)
    }
}

/// What lasts as long as one connection.
struct Reading {
    samples: Samples,
    restamper: Restamper,
    repeats: Repeats,
    remarks: Deferred<Remark>,
}

/// Just runs `work`. Tests replace this function with one that counts allocations, since the code that
/// handles samples must make none.
#[cfg(not(all(test, not(feature = "liblsl"))))]
fn on_data_path<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// What lasts from one connection to the next.
struct SignalReader {
    config: Config,
    stop: Stop,
    /// The header that the model in use was built for.
    header: Header,
    timing: SenderTiming,
    arrivals: Vec<Arrival>,
    received: Received,
    shift: StampShift,
    tap: Tap,
}

impl SignalReader {
    /// Calls `build`, and keeps the samples that arrive meanwhile. `None` if the run is stopped first.
    fn build<Model>(
        &self,
        connection: &mut Connection,
        build: impl FnOnce(&Header, &[f64]) -> Result<Model>,
    ) -> Result<Option<Model>> {
        let mut preview = Vec::new();
        let needs_preview = self.config.needs_preview(&connection.header);
        while needs_preview && !connection.has_ended() {
            preview = connection.preview(&self.stop);
            if self.stop.is_requested() {
                return Ok(None);
            } else if preview.len() == connection.preview_values() {
                break;
            }
            tracing::info!(
                "waiting for samples to infer their unit from; input.unit would tell it"
            );
        }
        let header = connection.header.clone();
        let built = connection.hold_during(|| build(&header, &preview));
        built.map(Some).map_err(|error| error.in_stream(&connection.stream.name))
    }

    fn goes_on(&self, sink: &impl Sink) -> bool {
        !self.stop.is_requested() && sink.is_running()
    }

    /// Passes samples on until the connection ends or is replaced, or the run does.
    fn read(&mut self, connection: &mut Connection, sink: &mut impl Sink) {
        let mut stall: Option<BackgroundResolver> = None;
        // Counting no more than a tick for each pull keeps a pause of this process from looking like a stall.
        let mut silence = 0.0;
        self.timing.reconnect();
        let Stream { rate_hz, source_id, name, channels, .. } = &connection.stream;
        let mut reading = Reading {
            samples: Samples::default(),
            restamper: Restamper::new(self.config.input.clock, *rate_hz, source_id == PLAYER),
            repeats: Repeats::new(*rate_hz),
            remarks: Remark::start_log(name),
        };
        reading.samples.reserve(*channels);
        while self.goes_on(sink) || connection.held() > 0 {
            let pull_started = Instant::now();
            let pulled = on_data_path(|| self.pull(connection, &mut reading, sink));
            let name = &connection.stream.name;
            if pulled.is_err() {
                drop(reading);
                return tracing::warn!(
                    "no data: stream {name:?} has ended; waiting for it to return"
                );
            }
            if !reading.samples.times.is_empty() {
                if stall.take().is_some() {
                    reading.remarks.post(Remark::SendsAgain);
                }
                silence = 0.0;
            } else if let Some(stall) = &mut stall {
                let stream = &connection.stream;
                if stall.is_replaced(stream, |other| {
                    successor::may_succeed(&self.config, stream, other)
                }) {
                    return;
                }
            } else {
                silence += pull_started.elapsed().min(TICK).as_secs_f64();
                if silence > self.timing.stall_limit() {
                    tracing::warn!("no data: stream {name:?} has sent nothing for {silence:.1} s");
                    sink.set_outage(Some(Status::NoData));
                    stall = Some(BackgroundResolver::new());
                }
            }
        }
    }

    /// Waits a moment for samples, and passes them on. It neither locks nor allocates.
    fn pull(
        &mut self,
        connection: &mut Connection,
        reading: &mut Reading,
        sink: &mut impl Sink,
    ) -> std::result::Result<(), Ended> {
        let Reading { samples, repeats, remarks, .. } = reading;
        connection.pull(samples)?;
        let (offset, pulled) = (connection.offset(), samples.times.len());
        self.received.samples += pulled as u64;
        samples.retain(connection.stream.channels, |stamp, values| {
            !repeats.is_repeat(stamp, fingerprint(values.iter().map(|value| value.to_bits())))
        });
        if let repeated @ 1.. = pulled - samples.times.len() {
            self.received.unusable += repeated as u64;
            remarks.post(Remark::Repeats);
        }
        if !samples.times.is_empty() {
            sink.set_outage(None);
            self.pass_on(reading, offset, &connection.stream, sink);
        }
        Ok(())
    }

    /// Corrects the timestamps of the pulled samples, and gives the samples to `sink`. `offset` is added
    /// to the sender's clock to get the local one.
    fn pass_on(
        &mut self,
        reading: &mut Reading,
        offset: f64,
        stream: &Stream,
        sink: &mut impl Sink,
    ) {
        let Reading { samples, restamper, remarks, .. } = reading;
        let (now, channels) = (lsl::clock(), stream.channels);
        let mut start = 0;
        for &(end, arrival) in &samples.arrivals {
            restamper.observe(&samples.times[start..end], offset, arrival);
            start = end;
        }
        self.arrivals.clear();
        for (index, sample) in std::iter::from_fn(|| restamper.take()).enumerate() {
            if sample.time.is_finite() {
                let values = index * channels..(index + 1) * channels;
                samples.values.copy_within(values, self.arrivals.len() * channels);
                if !samples.places.is_empty() {
                    samples.places[self.arrivals.len()] = samples.places[index];
                }
                self.arrivals.push(self.timing.arrive(sample, stream.rate_hz, now));
            } else {
                self.received.unusable += 1;
                remarks.post(Remark::NoTimestamp);
            }
        }
        sink.write(&self.arrivals, &samples.values[..self.arrivals.len() * channels]);
        let used = samples.places.iter().zip(&self.arrivals);
        self.tap.used_samples(used.filter_map(|(place, a)| Some(((*place)?, a.time, a.restart))));
        self.shift.set(restamper.shift());
        self.received.dropped += restamper.take_lost();
        while let Some(finding) = restamper.next_finding() {
            remarks.post(Remark::Clock(finding));
        }
    }

    /// The next connection, with a new model if its header is not the old one.
    fn reconnect<S: Sink>(
        &mut self,
        lost: Stream,
        sink: &mut S,
    ) -> Option<(Connection, Option<S::Model>)> {
        let mut log_once = LogOnce::default();
        let mut resolver = BackgroundResolver::new();
        let (config, last_heard) = (self.config.clone(), self.timing.last_heard());
        let mut succession = Succession::new(&config, lost, last_heard.unwrap_or_else(lsl::clock));
        while self.goes_on(sink) {
            sink.set_outage(Some(Status::NoData));
            self.stop.sleep(TICK);
            let Some(found) = resolver.poll().transpose() else { continue };
            match found.and_then(|streams| self.try_connect(&streams, &mut succession, sink)) {
                Ok(None) => {}
                Ok(connected) => return connected,
                Err(error) => log_once.warn(format!("still no data: {error}")),
            }
        }
        None
    }

    fn try_connect<S: Sink>(
        &mut self,
        streams: &[Stream],
        succession: &mut Succession,
        sink: &mut S,
    ) -> Result<Option<(Connection, Option<S::Model>)>> {
        let Some(mut connection) = succession.connect(streams, &self.stop)? else {
            return Ok(None);
        };
        connection.record(&self.tap);
        let model = self.model_for(&mut connection, sink);
        if model.is_err() || self.stop.is_requested() {
            succession.refuse(&connection.stream);
            self.received.samples += connection.held() as u64;
            self.received.unusable += connection.held() as u64;
            return model.map(|_| None);
        }
        tracing::info!("reconnected to {}", connection.stream);
        self.received.reconnections += 1;
        model.map(|model| Some((connection, model)))
    }

    /// A new model, if the connection's header is not the old one.
    fn model_for<S: Sink>(
        &self,
        connection: &mut Connection,
        sink: &mut S,
    ) -> Result<Option<S::Model>> {
        if connection.header == self.header {
            return Ok(None);
        }
        let stream = &connection.stream;
        tracing::warn!("the sender is back with another header, {stream}; building a new model");
        sink.set_outage(Some(Status::Calibrating));
        self.build(connection, |header, preview| sink.build(header, preview))
    }
}
