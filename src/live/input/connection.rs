//! One connection to one run of a sender, with its header and its clock.

use super::clock_sync::ClockSync;
use crate::formats::stream_header;
use crate::live::lsl::{self, Ended, Inlet, Stream};
use crate::live::record::Tap;
use crate::live::stop::{Stop, TICK};
use crate::model::Header;
use crate::setup::preview_samples;
use crate::{Error, Result, limits};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// LSL is asked to buffer at most this many values while this process is held up. The number was chosen
/// to bound the memory, at 80 MB in double precision.
const QUEUED_VALUES: usize = 10_000_000;
/// At most about this many values are kept while the model is built. The number was chosen to bound the
/// memory, at 400 MB.
const HELD_VALUES: usize = 50_000_000;
/// How long a sender may take to answer a clock query, or to send its first samples. The value was
/// chosen generously.
const START_TIMEOUT: Duration = Duration::from_secs(10);
/// A stream with few channels queues at most this many samples, which is 100 s at 1 kHz.
const MOST_QUEUED_SAMPLES: usize = 100_000;

/// Samples one after the other, with a timestamp each.
#[derive(Debug, Default)]
pub struct Samples {
    pub values: Vec<f64>,
    /// The timestamps, as the sender wrote them.
    pub times: Vec<f64>,
    /// For each run of samples that came together: where it ends, and when it arrived.
    pub arrivals: Vec<(usize, f64)>,
    /// Each sample's place in the recorded stream, if it has one. Empty unless it is recorded.
    pub places: Vec<Option<u64>>,
}

impl Samples {
    /// Makes room for the largest pull, so that no pull allocates.
    pub fn reserve(&mut self, channels: usize) {
        self.values.reserve(limits::PULL_SAMPLES * channels);
        self.times.reserve(limits::PULL_SAMPLES);
        self.arrivals.reserve(1);
        self.places.reserve(limits::PULL_SAMPLES);
    }

    /// Keeps the samples that are `wanted`, which is given each one's timestamp and values in turn.
    pub fn retain(&mut self, channels: usize, mut wanted: impl FnMut(f64, &[f64]) -> bool) {
        let (mut start, mut kept) = (0, 0);
        for (end, _) in &mut self.arrivals {
            for index in start..*end {
                let values = index * channels..(index + 1) * channels;
                if wanted(self.times[index], &self.values[values.clone()]) {
                    self.values.copy_within(values, kept * channels);
                    self.times[kept] = self.times[index];
                    if !self.places.is_empty() {
                        self.places[kept] = self.places[index];
                    }
                    kept += 1;
                }
            }
            start = std::mem::replace(end, kept);
        }
        self.times.truncate(kept);
        self.places.truncate(kept);
        self.values.truncate(kept * channels);
    }

    /// Waits a moment for samples, and appends them.
    fn pull_from(&mut self, inlet: &mut Inlet, tap: &Tap) -> std::result::Result<(), Ended> {
        tap.tend(|| inlet.offset());
        let (before, values_before) = (self.times.len(), self.values.len());
        inlet.pull(limits::PULL_SAMPLES, TICK, &mut self.values, &mut self.times)?;
        self.arrivals.extend((self.times.len() > before).then(|| (self.times.len(), lsl::clock())));
        tap.numbers(&self.times[before..], &self.values[values_before..], &mut self.places);
        Ok(())
    }
}

pub struct Connection {
    pub stream: Stream,
    pub header: Header,
    /// The header as it came.
    xml: String,
    inlet: Inlet,
    tap: Tap,
    clock_sync: Option<ClockSync>,
    /// Pulled but not yet handed on, with the sender's timestamps.
    held: Samples,
    ended: bool,
}

impl Connection {
    /// `rate_hz` replaces the rate that the stream declares.
    pub fn open(mut stream: Stream, rate_hz: Option<f64>) -> Result<Self> {
        stream.rate_hz = rate_hz.unwrap_or(stream.rate_hz);
        check_size(&stream)?;
        let capacity = (QUEUED_VALUES / stream.channels).min(MOST_QUEUED_SAMPLES);
        let (inlet, xml) = Inlet::open(&stream, capacity)?;
        let header = stream_header::parse(&xml).map_err(|error| error.in_stream(&stream.name))?;
        let header = Header { rate_hz: stream.rate_hz, ..header };
        if header.channels.len() != stream.channels {
            return Err(Error::runtime(format!(
                "stream {:?} changed while it was opened",
                stream.name
            )));
        }
        let (tap, held) = Default::default();
        Ok(Self { stream, header, xml, inlet, tap, clock_sync: None, held, ended: false })
    }

    /// Records the samples that are held, and all that follow.
    pub fn record(&mut self, tap: &Tap) {
        tap.connect(&self.stream, &self.xml);
        tap.numbers(&self.held.times, &self.held.values, &mut self.held.places);
        self.tap = tap.clone();
    }

    /// The first samples, from which the unit can be inferred; fewer if the sender is slow to
    /// send them. [`Self::pull`] still returns them later.
    pub fn preview(&mut self, stop: &Stop) -> Vec<f64> {
        let start = Instant::now();
        let wanted = self.preview_values();
        while self.held.values.len() < wanted && start.elapsed() < START_TIMEOUT {
            if stop.is_requested() || self.ended {
                break;
            }
            self.hold();
        }
        self.held.values[..self.held.values.len().min(wanted)].to_vec()
    }

    pub fn preview_values(&self) -> usize {
        preview_samples(self.stream.rate_hz) * self.stream.channels
    }

    /// Whether the sender went away while its samples were held.
    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// Does slow `work`, and keeps the samples that arrive meanwhile.
    pub fn hold_during<T>(&mut self, work: impl FnOnce() -> T) -> T {
        /// Also ends the holding if the work panics, which would otherwise hang the scope.
        struct Done<'a>(&'a AtomicBool);
        impl Drop for Done<'_> {
            fn drop(&mut self) {
                self.0.store(true, Ordering::Release);
            }
        }
        let done = AtomicBool::new(false);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !done.load(Ordering::Acquire) {
                    self.hold();
                }
            });
            let _done = Done(&done);
            work()
        })
    }

    /// Waits until the sender's clock is known, which must be so before [`Self::pull`].
    pub fn synchronize(&mut self, stop: &Stop) -> Result<()> {
        let start = Instant::now();
        while self.clock_sync.is_none() && !stop.is_requested() {
            if start.elapsed() > START_TIMEOUT
                || (self.ended && start.elapsed() > START_TIMEOUT / 10)
            {
                return Err(Error::runtime(format!(
                    "stream {:?} does not answer clock queries\n  \
                     check that it is still there, and let UDP ports 16572 to 16604 through its firewall",
                    self.stream.name
                )));
            }
            self.hold();
        }
        Ok(())
    }

    /// Replaces `samples` with those that wait. It waits a moment for the first.
    pub fn pull(&mut self, samples: &mut Samples) -> std::result::Result<(), Ended> {
        if self.held.times.is_empty() {
            samples.values.clear();
            samples.times.clear();
            samples.arrivals.clear();
            samples.places.clear();
            return samples.pull_from(&mut self.inlet, &self.tap);
        }
        *samples = std::mem::take(&mut self.held);
        samples.reserve(self.stream.channels);
        Ok(())
    }

    /// Waits a moment for a sample of a string stream, and returns it in the local clock.
    pub fn pull_text(&mut self) -> std::result::Result<Option<(f64, String)>, Ended> {
        self.tap.tend(|| self.inlet.offset());
        let sample = self.inlet.pull_text(TICK)?;
        if let Some((stamp, text)) = &sample {
            self.tap.text(*stamp, text, self.stream.channels);
        }
        Ok(sample.map(|(time, text)| (time + self.offset(), text)))
    }

    /// How many samples have been kept for the first pull.
    pub fn held(&self) -> usize {
        self.held.times.len()
    }

    /// What is added to the sender's timestamps just now.
    pub fn offset(&mut self) -> f64 {
        let measured = self.inlet.offset();
        self.clock_sync.as_mut().map_or(0.0, |c| c.follow(measured, lsl::clock()))
    }

    /// Waits a moment for samples, and keeps them for the first pull.
    fn hold(&mut self) {
        if self.clock_sync.is_none() {
            self.clock_sync = self.inlet.offset().map(|first| ClockSync::new(first, lsl::clock()));
        }
        if self.ended || self.stream.is_text() || self.held.values.len() >= HELD_VALUES {
            self.tap.tend(|| self.inlet.offset());
            std::thread::sleep(TICK);
        } else {
            self.ended = self.held.pull_from(&mut self.inlet, &self.tap).is_err();
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.tap.disconnect();
    }
}

fn check_size(stream: &Stream) -> Result<()> {
    let Stream { name, channels, rate_hz, .. } = stream;
    if !(1..=limits::CHANNELS).contains(channels) {
        let remedy = format!("send between 1 and {} channels", limits::CHANNELS);
        return Err(Error::input(format!("stream {name:?} has {channels} channels"), remedy));
    }
    if !(0.0..=limits::RATE_HZ).contains(rate_hz) {
        let remedy = format!("send at most {} Hz", limits::RATE_HZ);
        return Err(Error::input(format!("stream {name:?} has a rate of {rate_hz} Hz"), remedy));
    }
    Ok(())
}
