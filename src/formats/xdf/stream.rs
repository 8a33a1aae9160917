//! One stream of an XDF file: its header, timestamps, clock offsets and markers.

use super::chunk::{self, Chunk};
use super::clock_sync::Offset;
use crate::error::Result;
use crate::formats::checks::add_marker;
use crate::formats::encoding::{Encoding, Number};
use crate::formats::input::{Input, damaged, too_large};
use crate::formats::recording::Selection;
use crate::formats::sensor::kind_named;
use crate::formats::text::utf8_or_latin1;
use crate::formats::{pos, xml};
use crate::limits;
use crate::model::{ChannelKind, GivenPose, Marker, Repeats, StreamChoice, fingerprint};
use std::fmt;

/// The stamps of a trigger line that is sent in bursts may lie this far apart without a pause.
const JITTER_S: f64 = 0.05;

pub struct Stream {
    pub id: u32,
    pub xml: String,
    name: String,
    pub kind: String,
    source_id: String,
    host: String,
    pub rate_hz: f64,
    pub channels: usize,
    /// `None` for strings.
    pub encoding: Option<Encoding>,
    /// It is numeric and regular, and fits `input.stream`.
    pub may_be_signal: bool,
    pub gives_markers: bool,
    /// The head's poses on the sender's clock, if this is the stream that they were asked from.
    pub poses: Option<Vec<GivenPose>>,
    pub samples: u64,
    /// Of every sample, on the sender's clock. Kept only if the stream may be the signal.
    pub stamps: Vec<f64>,
    /// Where in the file each whole chunk's samples start, and how many it has. Kept likewise.
    pub chunks: Vec<(u64, usize)>,
    /// The places of the samples that came twice, among all in `chunks`. `samples` and `stamps` leave them out.
    pub repeated: Vec<u64>,
    repeats: Repeats,
    pub offsets: Vec<Offset>,
    /// On the sender's clock.
    pub markers: Vec<Marker>,
    last_stamp: f64,
    /// Samples may have been lost since `last_stamp`.
    pub follows_damage: bool,
    /// The latest value of a trigger line.
    level: String,
}

/// The contents of a chunk of samples, which have been checked but not yet added to their stream.
pub struct Samples {
    position: u64,
    stamps: Vec<f64>,
    /// Of each sample's values, in a stream that may be the signal and gives no markers.
    fingerprints: Vec<u64>,
    /// Each sample's first channel, in a stream that gives markers.
    texts: Vec<String>,
    poses: Vec<GivenPose>,
}

impl fmt::Display for Stream {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { id, name, kind, source_id, host, channels, rate_hz, samples, .. } = self;
        write!(out, "name {name:?}, type {kind:?}, source_id {source_id:?}, host {host:?}, ")?;
        write!(out, "number {id}: {channels} channels, {rate_hz} Hz, {samples} samples")
    }
}

pub fn encoding(format: &str) -> Result<Option<Encoding>> {
    Ok(Some(Encoding::little(match format {
        "string" => return Ok(None),
        "int8" => Number::I8,
        "int16" => Number::I16,
        "int32" => Number::I32,
        "int64" => Number::I64,
        "float32" => Number::F32,
        "double64" => Number::F64,
        _ => return Err(damaged(format!("a stream has the channel format {format:?}"))),
    })))
}

impl Stream {
    pub fn new(id: u32, text: String, selection: &Selection) -> Result<Self> {
        let document = xml::parse(&text)?;
        let info = document.root_element();
        let [name, kind, source_id, host] =
            ["name", "type", "source_id", "hostname"].map(|key| xml::text(info, key).to_owned());
        let declared_hz = xml::number(info, "nominal_srate").unwrap_or(0.0);
        let encoding = encoding(xml::text(info, "channel_format"))?;
        let channels = xml::number(info, "channel_count").unwrap_or(0.0) as usize;
        let fits = |choice: &StreamChoice| {
            choice.fits(&name, &kind, &source_id)
                && choice.host.as_ref().is_none_or(|wanted| wanted.eq_ignore_ascii_case(&host))
                && choice.number.is_none_or(|wanted| wanted == id)
        };
        let has_marker_type = kind_named(&kind) == ChannelKind::Stim;
        let gives_markers = match &selection.marker_stream {
            Some(wanted) => fits(wanted),
            None => {
                encoding.is_none() || (has_marker_type && (declared_hz == 0.0 || channels == 1))
            }
        };
        let gives_poses =
            channels == pos::STREAM_CHANNELS && selection.pose_stream.as_ref().is_some_and(fits);
        let is_selected = encoding.is_some() && !gives_poses && fits(&selection.stream);
        let true_hz = selection.rate_hz.filter(|_| is_selected && !gives_markers);
        let rate_hz = true_hz.unwrap_or(declared_hz);
        Ok(Self {
            id,
            xml: text,
            name,
            kind,
            source_id,
            host,
            rate_hz,
            channels,
            encoding,
            may_be_signal: is_selected && rate_hz > 0.0,
            gives_markers,
            poses: gives_poses.then(Vec::new),
            samples: 0,
            stamps: Vec::new(),
            chunks: Vec::new(),
            repeated: Vec::new(),
            repeats: Repeats::new(rate_hz),
            offsets: Vec::new(),
            markers: Vec::new(),
            last_stamp: 0.0,
            follows_damage: false,
            level: String::new(),
        })
    }

    fn period(&self) -> f64 {
        if self.rate_hz > 0.0 { self.rate_hz.recip() } else { 0.0 }
    }

    pub fn add_offset(&mut self, offset: Offset) -> Result<()> {
        if self.offsets.len() == limits::CLOCK_OFFSETS {
            return Err(too_large("clock offsets in a stream", limits::CLOCK_OFFSETS));
        }
        self.offsets.extend((offset.time + offset.value).is_finite().then_some(offset));
        Ok(())
    }

    /// Walks through a chunk's samples, which must fill it exactly.
    pub fn read_samples(&self, chunk: &Chunk, input: &mut Input) -> Result<Samples> {
        let count = chunk::count(input)?;
        let width = self.channels.saturating_mul(self.encoding.map_or(2, Encoding::size)) as u64;
        if count.saturating_mul(width.saturating_add(1)) > chunk.left(input)? {
            let name = &self.name;
            return Err(damaged(format!(
                "a chunk is too short for its {count} samples of {name:?}"
            )));
        }
        let misfit = || damaged("its samples do not fit their stream's channels and format");
        let mut samples = Samples {
            position: input.position(),
            stamps: vec![],
            fingerprints: vec![],
            texts: vec![],
            poses: vec![],
        };
        let mut values = Vec::new();
        let (mut stamp, mut is_adrift) = (self.last_stamp, self.follows_damage);
        for _ in 0..count {
            // A sample without a stamp follows the one before at the stream's rate.
            let (own, deduced) = (chunk::timestamp(input)?, stamp + self.period());
            stamp = own.unwrap_or(deduced);
            // After damage there is no sample before, so those count back from the first stamp.
            if own.is_some() && std::mem::take(&mut is_adrift) {
                samples.stamps.iter_mut().for_each(|earlier| *earlier += stamp - deduced);
            }
            if !stamp.is_finite() || stamp.abs() > limits::TIMESTAMP {
                return Err(damaged("a timestamp is not a time"));
            }
            samples.stamps.push(stamp);
            if self.gives_markers || self.encoding.is_none() {
                samples.texts.push(self.read_first_channel(chunk, input)?);
            } else if let Some(encoding) = self.encoding.filter(|_| self.poses.is_some()) {
                input.read(width as usize, &mut values)?;
                let mut numbers = Vec::new();
                encoding.decode(&values, &mut numbers);
                let pose = |device_to_head| GivenPose::new(stamp, device_to_head);
                samples.poses.extend(pos::from_sample(&numbers).map(pose));
            } else if self.may_be_signal {
                input.read(width as usize, &mut values)?;
                let (words, rest) = values.as_chunks();
                let words = words.iter().map(|&word| u64::from_le_bytes(word));
                samples.fingerprints.push(fingerprint(words.chain(rest.iter().map(|&b| b.into()))));
            } else {
                input.seek(input.position() + width)?;
            }
            chunk.left(input).map_err(|_| misfit())?;
        }
        if input.position() == chunk.end { Ok(samples) } else { Err(misfit()) }
    }

    fn read_first_channel(&self, chunk: &Chunk, input: &mut Input) -> Result<String> {
        let (mut bytes, mut value) = (Vec::new(), Vec::new());
        let mut first = String::new();
        for channel in 0..self.channels {
            let size = match self.encoding {
                Some(encoding) => encoding.size() as u64,
                None => chunk::count(input)?,
            };
            if size > chunk.left(input)? {
                return Err(damaged("a marker is longer than its chunk"));
            }
            input.read(size as usize, &mut bytes)?;
            match self.encoding {
                _ if channel > 0 => {}
                Some(encoding) => {
                    encoding.decode(&bytes, &mut value);
                    first = value[0].to_string();
                }
                None => first = utf8_or_latin1(&bytes),
            }
        }
        Ok(first)
    }

    pub fn add_samples(&mut self, samples: Samples) -> Result<()> {
        let Samples { position, mut stamps, fingerprints, texts, poses } = samples;
        self.poses.iter_mut().for_each(|all| all.extend(&poses));
        if self.gives_markers {
            for (&time, text) in stamps.iter().zip(texts) {
                self.add_marker(time, text)?;
            }
        }
        self.last_stamp = stamps.last().copied().unwrap_or(self.last_stamp);
        self.follows_damage &= stamps.is_empty();
        if self.may_be_signal && !stamps.is_empty() {
            self.chunks.push((position, stamps.len()));
            let mut fingerprints = fingerprints.into_iter();
            let mut places = self.samples + self.repeated.len() as u64..;
            stamps.retain(|&stamp| {
                let is_repeat =
                    fingerprints.next().is_some_and(|f| self.repeats.is_repeat(stamp, f));
                self.repeated.extend(places.next().filter(|_| is_repeat));
                !is_repeat
            });
            self.stamps.extend(&stamps);
        }
        self.samples += stamps.len() as u64;
        Ok(())
    }

    /// A numeric stream with a rate is a trigger line, and gives a marker wherever it changes to a
    /// value other than 0. Some declare a rate but send only at events, so a pause ends a value too.
    fn add_marker(&mut self, time: f64, text: String) -> Result<()> {
        let pause = time - std::mem::replace(&mut self.last_stamp, time);
        if self.rate_hz > 0.0 && self.encoding.is_some() {
            let repeats = std::mem::replace(&mut self.level, text.clone()) == text;
            if text == "0" || (repeats && pause <= (1.5 * self.period()).max(JITTER_S)) {
                return Ok(());
            }
        }
        if text.is_empty() { Ok(()) } else { add_marker(&mut self.markers, time, 0.0, text) }
    }
}
