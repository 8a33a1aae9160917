//! LSL through the C++ library, by way of the `lsl` crate.

use super::{Ended, Format, Offer, Offset, PATIENCE, Stream, cannot_search};
use crate::formats::stream_header::Element;
use crate::{Error, Result};
use lsl::{ChannelFormat, ExPushable, Pullable, StreamInfo, XMLElement};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// A search result. It is kept whole, since its XML lacks the sender's address.
pub(super) type Address = Arc<Mutex<Found>>;

#[derive(Debug)]
pub(super) struct Found(StreamInfo);

// SAFETY: the crate's `StreamInfo` is an `Rc` of a pointer to a liblsl object, which any thread may
// use. Only `desc` would share that `Rc`, and it is never called on a search result.
unsafe impl Send for Found {}

/// Long enough for the queries to `KnownPeers`, which go out half a second after the others.
const ROUND: Duration = Duration::from_secs(1);
/// How much an outlet keeps for a slow reader. This is liblsl's default.
const OUTLET_SECONDS: i32 = 360;

/// This version of liblsl takes settings only from a file, which it reads at its first use.
pub(super) fn load(settings: &str) -> Result<()> {
    let path = std::env::temp_dir().join(format!("diptrack-{:016x}.cfg", rand::random::<u64>()));
    std::fs::write(&path, settings).map_err(|error| Error::runtime(error).in_file(&path))?;
    // SAFETY: liblsl, the only C code here that reads the environment, has not been called yet.
    unsafe { std::env::set_var("LSLAPICFG", &path) };
    lsl::protocol_version();
    std::fs::remove_file(&path).map_err(|error| Error::runtime(error).in_file(&path))
}

/// The local LSL clock, in seconds.
pub fn clock() -> f64 {
    lsl::local_clock()
}

/// Every stream of this session that answers within `wait`, or within one round of queries.
pub fn resolve(wait: Duration) -> Result<Vec<Stream>> {
    let stream = |info: StreamInfo| Stream {
        name: info.stream_name(),
        stream_type: info.stream_type(),
        source_id: info.source_id(),
        host: info.hostname(),
        uid: info.uid(),
        channels: info.channel_count().max(0) as usize,
        rate_hz: info.nominal_srate(),
        format: info.channel_format().to_string(),
        address: Arc::new(Mutex::new(Found(info))),
    };
    let seconds = wait.max(ROUND).as_secs_f64();
    Ok(lsl::resolve_streams(seconds).map_err(cannot_search)?.into_iter().map(stream).collect())
}

/// A connection to one run of one sender. It never recovers by itself, since the header must be
/// checked again first.
pub struct Inlet {
    inlet: lsl::StreamInlet,
    sample: Vec<f64>,
}

// SAFETY: the crate's inlet is a pointer to a liblsl object, which any thread may use.
unsafe impl Send for Inlet {}

impl Inlet {
    /// Subscribes to `stream`, and returns its whole header too. Beyond `capacity` waiting
    /// samples the oldest are dropped.
    pub fn open(stream: &Stream, capacity: usize) -> Result<(Self, String)> {
        // liblsl counts seconds, or hundreds of samples if the stream is irregular.
        let unit = if stream.rate_hz > 0.0 { stream.rate_hz } else { 100.0 };
        let length = (capacity as f64 / unit).ceil() as i32;
        let found = stream.address.lock().unwrap_or_else(PoisonError::into_inner);
        let inlet = lsl::StreamInlet::new(&found.0, length, 0, false)
            .map_err(|error| stream.unreachable(error))?;
        let (this, patience) = (Self { inlet, sample: Vec::new() }, PATIENCE.as_secs_f64());
        let header = this.inlet.info(patience).and_then(|info| info.to_xml());
        match header.and_then(|header| this.inlet.open_stream(patience).map(|()| header)) {
            Ok(header) => Ok((this, header)),
            Err(error) => {
                // This version of liblsl can hang for ever in closing an inlet that never connected.
                let _ = std::thread::Builder::new().spawn(move || drop(this));
                Err(stream.unreachable(error))
            }
        }
    }

    /// `None` until the first measurement is complete.
    pub fn offset(&self) -> Option<Offset> {
        let (seconds, _, round_trip) = self.inlet.time_correction_ex(0.0).ok()?;
        Some(Offset { seconds, round_trip })
    }

    /// liblsl does not say how many samples it drops. They show as a gap.
    pub fn dropped(&self) -> u64 {
        0
    }

    /// Waits up to `timeout` for a sample, then appends up to `most` with the sender's timestamps.
    pub fn pull(
        &mut self,
        most: usize,
        timeout: Duration,
        values: &mut Vec<f64>,
        times: &mut Vec<f64>,
    ) -> std::result::Result<(), Ended> {
        for count in 0..most {
            let wait = if count == 0 { timeout.as_secs_f64() } else { 0.0 };
            match self.inlet.pull_sample_buf(&mut self.sample, wait) {
                Ok(time) if time != 0.0 => {
                    times.push(time);
                    values.extend_from_slice(&self.sample);
                }
                Err(_) if count == 0 => return Err(Ended),
                _ => break,
            }
        }
        Ok(())
    }

    /// Waits up to `timeout` for a sample of a string stream, and returns its first channel.
    pub fn pull_text(
        &mut self,
        timeout: Duration,
    ) -> std::result::Result<Option<(f64, String)>, Ended> {
        let (texts, time): (Vec<String>, f64) =
            self.inlet.pull_sample(timeout.as_secs_f64()).map_err(|_| Ended)?;
        Ok(texts.into_iter().next().map(|text| (time, text)))
    }
}

/// A stream of ours. Pushing never waits for a reader.
pub struct Outlet(lsl::StreamOutlet);

// SAFETY: the crate's outlet is a pointer to a liblsl object, which any thread may use.
unsafe impl Send for Outlet {}

impl Outlet {
    pub fn open(offer: &Offer) -> Result<Self> {
        let format = match offer.format {
            Format::Float32 => ChannelFormat::Float32,
            Format::Float64 => ChannelFormat::Double64,
            Format::Text => ChannelFormat::String,
        };
        let Offer { name, stream_type, source_id, rate_hz, .. } = offer;
        let open = || {
            let channels = offer.channels as u32;
            let mut info =
                StreamInfo::new(name, stream_type, channels, *rate_hz, format, source_id)?;
            append(&mut info.desc(), &offer.description);
            lsl::StreamOutlet::new(&info, 0, OUTLET_SECONDS)
        };
        open().map(Self).map_err(|error| offer.refused(error))
    }

    pub fn has_consumers(&self) -> bool {
        self.0.have_consumers()
    }

    pub fn push(&self, time: f64, values: &[impl Copy + Into<f64>]) {
        let values: Vec<f64> = values.iter().map(|&value| value.into()).collect();
        report(self.0.push_sample_ex(&values, time, true));
    }

    pub fn push_text(&self, time: f64, text: &str) {
        report(self.0.push_sample_ex(&vec![text], time, true));
    }
}

fn report(pushed: std::result::Result<(), lsl::Error>) {
    if let Err(error) = pushed {
        tracing::error!("liblsl could not send a sample: {error}");
    }
}

fn append(parent: &mut XMLElement, element: &Element) {
    for child in &element.children {
        if child.children.is_empty() {
            // The crate panics on a NUL.
            parent.append_child_value(child.name, &child.text.replace('\0', ""));
        } else {
            append(&mut parent.append_child(child.name), child);
        }
    }
}
