//! The thread that turns a marker stream into events.

use super::connection::{Connection, Samples};
use super::resolver::BackgroundResolver;
use super::search::list;
use crate::Result;
use crate::config::{Config, Events};
use crate::formats::sensor::kind_named;
use crate::live::log_once::LogOnce;
use crate::live::lsl::{self, Ended, Stream};
use crate::live::record::Tap;
use crate::live::stop::{Stop, TICK};
use crate::live::threads;
use crate::model::{ChannelKind, Clock, Header, StreamChoice};
use crossbeam_channel::{Receiver, Sender, bounded, never};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// This many events may wait while a model is built. The number was chosen generously.
const WAITING: usize = 16_384;
/// A marker stream may be quiet for a long time. After this much silence, searches check whether its
/// sender has been replaced. The value was chosen, and trades network traffic against a prompt
/// reconnection.
const QUIET: Duration = Duration::from_secs(10);
/// In a regular stream, a repeated value is the same event unless a pause lies between. Timestamps up to
/// this many seconds apart never count as a pause. The value was chosen to allow for senders that work
/// in bursts.
const JITTER: f64 = 0.05;
/// A marker whose timestamp is this many seconds from its arrival is taken to be stamped by another
/// clock. The value was chosen far above any real delay.
const OTHER_CLOCK: f64 = 60.0;

/// An event from a marker stream.
#[derive(Clone, Copy, Debug)]
pub struct Marker {
    /// In the local clock.
    pub time: f64,
    pub code: i32,
}

/// What is added to the signal's timestamps while they are being replaced, else 0.
#[derive(Clone, Debug, Default)]
pub struct StampShift(Arc<AtomicU64>);

impl StampShift {
    pub fn set(&self, seconds: f64) {
        self.0.store(seconds.to_bits(), Ordering::Relaxed);
    }

    fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Ordering::Relaxed))
    }
}

/// Follows the marker stream until `stop`, if events may come from it or the session is recorded.
pub fn start(
    config: &Config,
    header: &Header,
    in_reach: &[Stream],
    shift: StampShift,
    tap: Tap,
    stop: Stop,
) -> Result<Receiver<Marker>> {
    let events = config.events.clone().filter(|events| events.channel.is_none());
    if events.is_none() && !tap.is_recording() {
        return Ok(never());
    }
    let named = events.as_ref().and_then(|events| events.stream.clone());
    let has_channel = header.channels.iter().any(|channel| channel.kind == ChannelKind::Stim);
    let is_optional = events.is_none() || (has_channel && named.is_none());
    let first = choose(named.as_ref(), in_reach)
        .or_else(|e| if is_optional { Ok(None) } else { Err(e) })?;
    let (markers, receiver) = bounded(WAITING);
    let (clock, log_once, warned) = (config.input.clock, LogOnce::default(), [false; 2]);
    let mut reader = MarkerReader {
        events,
        named,
        is_optional,
        clock,
        shift,
        tap,
        markers,
        stop,
        log_once,
        warned,
    };
    threads::spawn("markers", move || reader.run(first))?;
    Ok(receiver)
}

/// Without a name, any stream will do whose type says that it holds events, as in an XDF file.
fn is_wanted(named: Option<&StreamChoice>, stream: &Stream) -> bool {
    let holds_events = || {
        kind_named(&stream.stream_type) == ChannelKind::Stim
            && (stream.is_text() || stream.rate_hz == 0.0 || stream.channels == 1)
    };
    named.map_or_else(
        || StreamChoice::default().matches(stream) && holds_events(),
        |named| named.matches(stream),
    )
}

/// The one marker stream. Without a name, one of LSL's usual type comes before the others.
fn choose(named: Option<&StreamChoice>, streams: &[Stream]) -> Result<Option<Stream>> {
    let usual = StreamChoice { kind: Some("Markers".into()), ..StreamChoice::default() };
    if let Some(stream) = named.unwrap_or(&usual).markers(streams)? {
        return Ok(Some(stream));
    }
    let others: Vec<_> =
        streams.iter().filter(|stream| is_wanted(named, stream)).cloned().collect();
    StreamChoice::default().markers(&others)
}

/// The warning while no marker stream is in reach. It lists the streams of text that could be named.
fn not_found(named: Option<&StreamChoice>, streams: &[Stream]) -> String {
    let wanted = named.map_or("one of type \"Markers\"".into(), ToString::to_string);
    let others = list(streams.iter().filter(|s| s.is_text() && StreamChoice::default().matches(s)));
    let hint = if others.is_empty() { "" } else { "; events.stream can name one of these:" };
    format!("no marker stream found: waiting for {wanted}{hint}{others}")
}

struct MarkerReader {
    /// `None` if the markers are only recorded.
    events: Option<Events>,
    /// `events.stream`, if that is given.
    named: Option<StreamChoice>,
    /// The events need no markers, so there may well be no marker stream.
    is_optional: bool,
    clock: Clock,
    shift: StampShift,
    tap: Tap,
    markers: Sender<Marker>,
    stop: Stop,
    log_once: LogOnce,
    /// Whether a marker without a code has been logged, and one with an unusable timestamp.
    warned: [bool; 2],
}

impl MarkerReader {
    fn run(&mut self, mut found: Option<Stream>) {
        while let Some(stream) = found.take().or_else(|| self.find()) {
            if let Err(error) = self.follow(stream) {
                self.log_once.warn(error);
            }
        }
    }

    /// Waits for the stream. `None` if the run is stopped first.
    fn find(&mut self) -> Option<Stream> {
        let mut resolver = BackgroundResolver::new();
        while !self.stop.is_requested() {
            self.stop.sleep(TICK);
            let Some(found) = resolver.poll().transpose() else { continue };
            let chosen =
                found.and_then(|streams| Ok((choose(self.named.as_ref(), &streams)?, streams)));
            match chosen {
                Ok((Some(stream), _)) => return Some(stream),
                Ok(_) if self.is_optional => {}
                Ok((None, streams)) => self.log_once.warn(not_found(self.named.as_ref(), &streams)),
                Err(error) => self.log_once.warn(error),
            }
        }
        None
    }

    /// Reads the stream until it is gone.
    fn follow(&mut self, stream: Stream) -> Result<()> {
        let mut connection = Connection::open(stream, None)?;
        connection.record(&self.tap);
        connection.synchronize(&self.stop)?;
        tracing::info!("reading markers from {}", connection.stream);
        self.log_once = LogOnce::default();
        let mut level = (0.0, 0.0);
        let (mut heard, mut resolver) = (Instant::now(), BackgroundResolver::new());
        while !self.stop.is_requested() {
            match self.read(&mut connection, &mut level) {
                Ok(true) => (heard, resolver) = (Instant::now(), BackgroundResolver::new()),
                Ok(false) if heard.elapsed() < QUIET => {}
                Ok(false)
                    if !resolver
                        .is_replaced(&connection.stream, |s| is_wanted(self.named.as_ref(), s)) => {
                }
                _ => break,
            }
        }
        Ok(())
    }

    /// Passes on the events that arrive within a moment, and says whether anything did.
    /// `level` is the last time and value of a regular stream, in which an event is a change. Some
    /// declare a rate but send only at events, so a pause ends a value too.
    fn read(
        &mut self,
        connection: &mut Connection,
        level: &mut (f64, f64),
    ) -> std::result::Result<bool, Ended> {
        if connection.stream.is_text() {
            let marker = connection.pull_text()?;
            return Ok(marker.map(|(time, text)| self.mark_text(time, &text)).is_some());
        }
        let mut samples = Samples::default();
        connection.pull(&mut samples)?;
        let offset = connection.offset();
        let Connection { stream, header, .. } = connection;
        for (stamp, values) in samples.times.iter().zip(samples.values.chunks(stream.channels)) {
            let time = stamp + offset;
            let (before, value) = std::mem::replace(level, (time, values[0]));
            let is_held = value == values[0] && time - before <= JITTER.max(1.5 / stream.rate_hz);
            if stream.stream_type == "annotations" {
                // MNE-LSL has one channel per description.
                for (channel, _) in header.channels.iter().zip(values).filter(|(_, v)| **v != 0.0) {
                    self.mark_text(time, &channel.name);
                }
            } else if stream.rate_hz == 0.0 || (!is_held && values[0] != 0.0) {
                self.mark_text(time, &values[0].to_string());
            }
        }
        Ok(!samples.times.is_empty())
    }

    fn mark_text(&mut self, stamp: f64, text: &str) {
        let time = self.true_time(stamp);
        self.tap.used_marker(time, text);
        let Some(events) = &self.events else { return };
        match events.code(text) {
            Some(code) if self.markers.try_send(Marker { time, code }).is_err() => {
                tracing::warn!("event {code} was dropped: {WAITING} events are waiting already");
            }
            None if !std::mem::replace(&mut self.warned[0], true) => tracing::warn!(
                "markers without a number, such as {text:?}, are ignored; events.names can give \
                 them one"
            ),
            _ => {}
        }
    }

    /// A marker's time on the local clock. Its timestamp may come from the LSL clock, or from the same
    /// faulty clock as the signal's, and then needs the same correction. Whichever reading is nearer to
    /// its arrival is taken.
    fn true_time(&mut self, stamp: f64) -> f64 {
        let (now, shifted) = (lsl::clock(), stamp + self.shift.get());
        let time = if (shifted - now).abs() < (stamp - now).abs() { shifted } else { stamp };
        if self.clock == Clock::Sender || (time - now).abs() < OTHER_CLOCK {
            return time;
        }
        if !std::mem::replace(&mut self.warned[1], true) {
            tracing::warn!("the markers are not stamped by the LSL clock, so their arrival counts");
        }
        now
    }
}
