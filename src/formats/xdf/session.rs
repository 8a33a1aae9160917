//! The XDF file of `run --record`, read as the engine got it.
//!
//! Each connection to a sender is a stream of its own, as it came. Which samples the engine got, and
//! under which times, depended on when they arrived. So two further streams note that, and this
//! reader follows them in place of judging the timestamps again.

use super::chunk::{self, Chunk, SIGNATURE};
use super::stream::encoding;
use super::writer::STAMP_BYTES;
use crate::error::{Error, Result};
use crate::formats::checks::{add_marker, check_rate};
use crate::formats::encoding::Encoding;
use crate::formats::input::{Input, damaged};
use crate::formats::pos;
use crate::formats::recording::{Recording, Selection};
use crate::formats::source::{Block, SampleSource};
use crate::formats::text::utf8_or_latin1;
use crate::formats::{stream_header, xml};
use crate::limits;
use crate::model::{GivenPose, Header, Marker};
use std::collections::BTreeMap;

/// The version of a session's folder. The XDF file's header has it under `VERSION_KEY`.
pub const VERSION: u32 = 1;
pub const VERSION_KEY: &str = "diptrack_session";

/// A stream that diptrack adds to the input's.
pub struct OwnStream {
    pub id: u32,
    pub name: &'static str,
    pub format: &'static str,
    pub labels: &'static [&'static str],
}

/// For each sample that the engine got, under the time that it gave it: the number of its stream,
/// its place there from 0, and 1 if the window started again with it.
pub const USED_SAMPLES: OwnStream = OwnStream {
    id: 1,
    name: "diptrack-used-samples",
    format: "double64",
    labels: &["stream", "sample", "restart"],
};
/// Each marker, at its time on the clock of the used samples.
pub const USED_MARKERS: OwnStream =
    OwnStream { id: 2, name: "diptrack-used-markers", format: "string", labels: &["marker"] };
/// Each pose of a pose stream, at its time on the clock of the used samples.
pub const USED_POSES: OwnStream = OwnStream {
    id: 0,
    name: "diptrack-used-poses",
    format: "double64",
    labels: &["R11", "R12", "R13", "R21", "R22", "R23", "R31", "R32", "R33", "Tx", "Ty", "Tz"],
};
/// The input's streams are numbered from here on.
pub const FIRST_INPUT_ID: u32 = 3;

impl OwnStream {
    pub fn xml(&self) -> String {
        let Self { name, format, labels, .. } = self;
        let channel = |label| format!("<channel><label>{label}</label></channel>");
        format!(
            "<?xml version=\"1.0\"?><info><name>{name}</name><type>Timing</type>\
             <channel_count>{}</channel_count><nominal_srate>0</nominal_srate>\
             <channel_format>{format}</channel_format><desc><channels>{}</channels></desc></info>",
            labels.len(),
            String::from_iter(labels.iter().map(channel))
        )
    }
}

/// A sample that the engine got.
struct Used {
    time: f64,
    /// Where its values are in the file.
    position: u64,
    stream: u32,
    restart: bool,
}

struct Connection {
    xml: String,
    /// `None` for strings.
    encoding: Option<Encoding>,
    /// The bytes of a sample's values.
    width: u64,
    /// The place in the stream of each chunk's first sample, and where that is in the file.
    chunks: Vec<(u64, u64)>,
    samples: u64,
}

impl Connection {
    fn new(text: String) -> Result<Self> {
        let document = xml::parse(&text)?;
        let info = document.root_element();
        let encoding = encoding(xml::text(info, "channel_format"))?;
        let channels = xml::number(info, "channel_count").unwrap_or(0.0) as u32;
        let width = u64::from(channels) * encoding.map_or(0, Encoding::size) as u64;
        Ok(Self { xml: text, encoding, width, chunks: Vec::new(), samples: 0 })
    }

    fn position(&self, sample: u64) -> Option<u64> {
        let chunk = self.chunks.partition_point(|&(first, _)| first <= sample).checked_sub(1)?;
        let ((first, position), stamp) = (self.chunks[chunk], STAMP_BYTES as u64);
        (sample < self.samples).then(|| position + (sample - first) * (stamp + self.width) + stamp)
    }
}

#[derive(Default)]
pub struct Session {
    connections: BTreeMap<u32, Connection>,
    used: Vec<Used>,
    markers: Vec<Marker>,
    poses: Vec<GivenPose>,
}

impl Session {
    /// `None` if another program wrote the file, or the engine got none of its samples.
    pub fn read(input: &mut Input) -> Result<Option<Self>> {
        let length = input.length()?;
        let Ok(Some(version)) = read_version(input) else { return Ok(None) };
        if version > f64::from(VERSION) {
            let cause = format!("is a session of the later format {version}");
            return Err(Error::input(cause, "update diptrack"));
        }
        let mut session = Self::default();
        while let start = input.position()
            && start < length
        {
            if session.read_chunk(input, length).is_err() {
                tracing::warn!(
                    "the recording is cut off or damaged: its last {} bytes cannot be read; the {} \
                     samples before them are read",
                    length - start,
                    session.used.len()
                );
                break;
            }
        }
        Ok((!session.used.is_empty()).then_some(session))
    }

    fn read_chunk(&mut self, input: &mut Input, length: u64) -> Result<()> {
        let chunk = Chunk::read(input)?;
        if chunk.end > length {
            return Err(damaged("a chunk is cut off"));
        }
        match chunk.kind {
            chunk::STREAM_HEADER => {
                let connection = Connection::new(read_text(input, chunk.left(input)?)?)?;
                self.connections.entry(chunk.stream).or_insert(connection);
            }
            chunk::SAMPLES => self.read_samples(&chunk, input)?,
            _ => {}
        }
        chunk.left(input)?;
        input.seek(chunk.end)
    }

    fn read_samples(&mut self, chunk: &Chunk, input: &mut Input) -> Result<()> {
        let count = chunk::count(input)?;
        if chunk.stream == USED_SAMPLES.id {
            (0..count).try_for_each(|_| self.read_used_sample(input))
        } else if chunk.stream == USED_POSES.id {
            (0..count).try_for_each(|_| self.read_pose(input))
        } else if chunk.stream == USED_MARKERS.id {
            (0..count).try_for_each(|_| {
                let (time, size) = (chunk::timestamp(input)?, chunk::count(input)?);
                add_marker(
                    &mut self.markers,
                    time.unwrap_or(f64::NAN),
                    0.0,
                    read_text(input, size)?,
                )
            })
        } else if let Some(connection) = self.connections.get_mut(&chunk.stream)
            && connection.encoding.is_some()
        {
            if count.checked_mul(STAMP_BYTES as u64 + connection.width) != Some(chunk.left(input)?)
            {
                return Err(damaged("its samples do not fit their stream's channels and format"));
            }
            connection.chunks.push((connection.samples, input.position()));
            connection.samples += count;
            Ok(())
        } else {
            Ok(())
        }
    }

    fn read_used_sample(&mut self, input: &mut Input) -> Result<()> {
        let time = chunk::timestamp(input)?.filter(|time| time.abs() <= limits::TIMESTAMP);
        let mut next = || input.array().map(f64::from_le_bytes);
        let (stream, sample, restart) = (next()? as u32, next()? as u64, next()? != 0.0);
        let position = self.connections.get(&stream).and_then(|found| found.position(sample));
        let (time, position) = time.zip(position).ok_or_else(|| damaged("a sample is missing"))?;
        self.used.push(Used { time, position, stream, restart });
        Ok(())
    }

    fn read_pose(&mut self, input: &mut Input) -> Result<()> {
        let time = chunk::timestamp(input)?.filter(|time| time.abs() <= limits::TIMESTAMP);
        let values = (0..pos::STREAM_CHANNELS).map(|_| input.array().map(f64::from_le_bytes));
        let pose = pos::from_sample(&values.collect::<Result<Vec<_>>>()?);
        let (time, pose) = time.zip(pose).ok_or_else(|| damaged("a pose is no pose"))?;
        self.poses.push(GivenPose::new(time, pose));
        Ok(())
    }

    /// A sender that returns with another header gets a new model, and starts a new part of the
    /// session. Gives each part's header and the numbers of its streams.
    fn parts(&self, selection: &Selection) -> Result<Vec<(Header, Vec<u32>)>> {
        let mut parts: Vec<(Header, Vec<u32>)> = Vec::new();
        for run in self.used.chunk_by(|a, b| a.stream == b.stream) {
            let id = run[0].stream;
            let mut header = stream_header::parse(&self.connections[&id].xml)?;
            header.rate_hz = check_rate(selection.rate_hz.unwrap_or(header.rate_hz))?;
            match parts.last_mut() {
                Some((before, ids)) if *before == header => ids.push(id),
                _ => parts.push((header, vec![id])),
            }
        }
        Ok(parts)
    }

    /// The first part, or the one that holds the stream with the selected number.
    pub fn open(mut self, input: Input, selection: &Selection) -> Result<Recording> {
        let parts = self.parts(selection)?;
        let numbers = Vec::from_iter(parts.iter().map(|(_, ids)| ids[0].to_string())).join(", ");
        let remedy = format!("input.stream: {{number: N}} chooses a part, with N out of {numbers}");
        let wanted = selection.stream.number;
        if wanted.is_none() && parts.len() > 1 {
            tracing::warn!(
                "the sender's header changed during the session, and only the part before that is \
                 read; {remedy}"
            );
        }
        let (header, ids) = (parts.into_iter())
            .find(|(_, ids)| wanted.is_none_or(|id| ids.contains(&id)))
            .ok_or_else(|| Error::input("has no part that fits input.stream", remedy))?;
        self.used.retain(|used| ids.contains(&used.stream));
        let Self { connections, used, mut markers, poses } = self;
        let (start, count) = (used[0].time, used.len() as u64);
        markers.iter_mut().for_each(|marker| marker.time -= start);
        let restarts = (0..).zip(&used).skip(1).filter(|(_, used)| used.restart);
        let restarts = restarts.map(|(place, _)| place).collect();
        let (used, channels) = (used.into_iter(), header.channels.len());
        let samples = Samples { input, connections, used, start, channels, bytes: Vec::new() };
        let mut recording = Recording::new(header, markers, Some(count), samples);
        recording.restarts = restarts;
        recording
            .poses
            .extend(poses.iter().map(|pose| GivenPose { time: pose.time - start, ..*pose }));
        Ok(recording)
    }
}

/// Leaves `input` after the file's header.
fn read_version(input: &mut Input) -> Result<Option<f64>> {
    input.seek(SIGNATURE.len() as u64)?;
    let size = Chunk::read(input)?.left(input)?;
    let text = read_text(input, size)?;
    Ok(xml::number(xml::parse(&text)?.root_element(), VERSION_KEY))
}

fn read_text(input: &mut Input, size: u64) -> Result<String> {
    if size > limits::STREAM_HEADER_BYTES as u64 {
        return Err(damaged("a text is too long"));
    }
    let mut bytes = Vec::new();
    input.read(size as usize, &mut bytes)?;
    Ok(utf8_or_latin1(&bytes))
}

struct Samples {
    input: Input,
    connections: BTreeMap<u32, Connection>,
    used: std::vec::IntoIter<Used>,
    start: f64,
    channels: usize,
    bytes: Vec<u8>,
}

impl SampleSource for Samples {
    fn next_block(&mut self, block: &mut Block) -> Result<()> {
        for used in self.used.by_ref().take(Block::capacity(self.channels)) {
            let Connection { encoding, width, .. } = self.connections[&used.stream];
            self.input.seek(used.position)?;
            self.input.read(width as usize, &mut self.bytes)?;
            encoding.iter().for_each(|encoding| encoding.decode(&self.bytes, &mut block.values));
            block.times.push(used.time - self.start);
        }
        if block.values.len() != block.times.len() * self.channels {
            return Err(damaged("its samples do not fit their stream's channels"));
        }
        Ok(())
    }
}
