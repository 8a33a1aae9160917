//! XDF, the files of LabRecorder and of `run --record`.
//!
//! The `xdf` crate needs the whole file in memory, so the reader is ours. It passes over the file
//! once for headers, timestamps, clock offsets and markers, and then streams the values of one
//! stream.

mod chunk;
mod clock_sync;
mod dejitter;
mod index;
mod rate;
pub mod session;
mod stream;
#[cfg(test)]
pub mod tests;
pub mod writer;

use super::checks::check_rate;
use super::encoding::Encoding;
use super::input::{Input, damaged};
use super::recording::{Recording, Selection};
use super::source::{Block, SampleSource};
use super::stream_header;
use super::zero_runs::ZeroRuns;
use crate::error::{Error, Result};
use crate::model::{Clock, GivenPose, Marker, StreamChoice};
pub use chunk::SIGNATURE;
use clock_sync::ClockSync;
use index::{Damage, Index};
use std::collections::VecDeque;
use std::mem::take;
use stream::Stream;

pub fn open(mut input: Input, selection: &Selection) -> Result<Recording> {
    if let Some(session) = session::Session::read(&mut input)? {
        return session.open(input, selection);
    }
    let Index { mut streams, damage, .. } = Index::read(&mut input, selection)?;
    let has_no_signal = streams.iter().all(|stream| stream.stamps.is_empty());
    let (place, encoding) = choose(&streams).map_err(|error| match &damage {
        Some(damage) if has_no_signal && selection.stream == StreamChoice::default() => {
            damage.cause.clone()
        }
        _ => error,
    })?;
    let stream = &mut streams[place];
    let (chunks, mut stamps) = (take(&mut stream.chunks), take(&mut stream.stamps));
    let (count, repeated) = (stream.samples, take(&mut stream.repeated));
    if !repeated.is_empty() {
        tracing::warn!("leaving out {} samples that come twice", repeated.len());
    }
    if let Some(Damage { position, bytes, .. }) = damage {
        tracing::warn!(
            "the recording is cut off or damaged: {bytes} bytes cannot be read, the first at \
             byte {position}; its {count} whole samples are read"
        );
    }
    let mut header = stream_header::parse(&stream.xml)?;
    let may_change = selection.clock != Clock::Sender;
    if may_change {
        rate::to_seconds(stream.rate_hz, &mut stamps);
    }
    header.rate_hz =
        check_rate(rate::checked(stream.rate_hz, selection.rate_hz.is_some(), &stamps))?;
    if may_change && dejitter::dejitter(&mut stamps, header.rate_hz) {
        tracing::warn!(
            "the timestamps jitter or come in bursts, so they are smoothed between gaps; \
             `input.clock: sender` keeps them"
        );
    }
    let clock = ClockSync::fit(&stream.offsets)?;
    let start = clock.clone().local(stamps[0]);
    let markers = markers(&streams, selection.marker_stream.as_ref(), start)?;
    let samples = Samples {
        input,
        channels: header.channels.len(),
        encoding,
        chunks: chunks.into_iter(),
        left_in_chunk: 0,
        place: 0,
        repeated: repeated.into(),
        stamps: stamps.into_iter(),
        clock,
        start,
        sample_bytes: Vec::new(),
        block_bytes: Vec::new(),
        zero_runs: ZeroRuns::default(),
    };
    let mut recording = Recording::new(header, markers, Some(count), samples);
    for stream in &streams {
        let Some(poses) = &stream.poses else { continue };
        let mut clock = ClockSync::fit(&stream.offsets)?;
        let local = |pose: &GivenPose| GivenPose { time: clock.local(pose.time) - start, ..*pose };
        recording.poses.extend(poses.iter().map(local));
    }
    recording.poses.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(recording)
}

fn list<'a>(streams: impl IntoIterator<Item = &'a Stream>) -> String {
    streams.into_iter().map(|stream| format!("\n    {stream}")).collect()
}

/// The place of the one stream that may be the signal and has samples; EEG and MEG come first.
fn choose(streams: &[Stream]) -> Result<(usize, Encoding)> {
    let with_samples = streams.iter().enumerate().filter(|(_, stream)| !stream.stamps.is_empty());
    let mut usable: Vec<_> =
        with_samples.filter_map(|(place, stream)| Some((place, stream.encoding?))).collect();
    let is_eeg_or_meg =
        |stream: &Stream| matches!(stream.kind.to_lowercase().as_str(), "eeg" | "meg");
    if usable.iter().any(|&(place, _)| is_eeg_or_meg(&streams[place])) {
        usable.retain(|&(place, _)| is_eeg_or_meg(&streams[place]));
    }
    match usable[..] {
        [only] => Ok(only),
        [] if streams.is_empty() => {
            Err(Error::input("holds no streams", "check that this is the right file"))
        }
        [] => Err(Error::input(
            "has no stream that fits input.stream and has numeric samples at a regular rate",
            format!(
                "check input.stream, or give input.rate_hz if its rate is 0. Its streams are:{}",
                list(streams)
            ),
        )),
        _ => Err(Error::input(
            format!("has {} streams that could be meant", usable.len()),
            format!(
                "choose one by any of these under input.stream, as in {{number: {}}}:{}",
                streams[usable[0].0].id,
                list(usable.iter().map(|found| &streams[found.0]))
            ),
        )),
    }
}

fn markers(streams: &[Stream], wanted: Option<&StreamChoice>, start: f64) -> Result<Vec<Marker>> {
    let sources: Vec<_> = streams.iter().filter(|stream| stream.gives_markers).collect();
    if wanted.is_some() && sources.is_empty() {
        return Err(Error::input(
            "has no marker stream that fits events.stream",
            format!("check events.stream against its streams:{}", list(streams)),
        ));
    }
    let mut markers = Vec::new();
    for stream in sources {
        let mut clock = ClockSync::fit(&stream.offsets)?;
        let local =
            |marker: &Marker| Marker { time: clock.local(marker.time) - start, ..marker.clone() };
        markers.extend(stream.markers.iter().map(local));
    }
    Ok(markers)
}

struct Samples {
    input: Input,
    channels: usize,
    encoding: Encoding,
    /// The place and the count of the samples of each chunk that is still to come.
    chunks: std::vec::IntoIter<(u64, usize)>,
    left_in_chunk: usize,
    /// The place of the next sample in the stream, and those of the repeats that are still to come.
    place: u64,
    repeated: VecDeque<u64>,
    /// The timestamps that are still to come, on the sender's clock.
    stamps: std::vec::IntoIter<f64>,
    clock: ClockSync,
    /// The first sample's time on the recorder's clock.
    start: f64,
    sample_bytes: Vec<u8>,
    /// The values of a block, without the timestamps between them.
    block_bytes: Vec<u8>,
    zero_runs: ZeroRuns,
}

impl SampleSource for Samples {
    fn next_block(&mut self, block: &mut Block) -> Result<()> {
        self.block_bytes.clear();
        while block.times.is_empty() {
            if self.left_in_chunk == 0 {
                let Some((position, count)) = self.chunks.next() else { return Ok(()) };
                self.input.seek(position)?;
                self.left_in_chunk = count;
            }
            let count = self.left_in_chunk.min(Block::capacity(self.channels));
            for place in self.place..self.place + count as u64 {
                chunk::timestamp(&mut self.input)?;
                self.input.read(self.channels * self.encoding.size(), &mut self.sample_bytes)?;
                if self.repeated.front() == Some(&place) {
                    self.repeated.pop_front();
                } else if let Some(stamp) = self.stamps.next() {
                    block.times.push(self.clock.local(stamp) - self.start);
                    self.block_bytes.extend(&self.sample_bytes);
                }
            }
            self.place += count as u64;
            self.left_in_chunk -= count;
        }
        self.encoding.decode(&self.block_bytes, &mut block.values);
        let time = block.times[0];
        self.zero_runs.blank_samples(&self.block_bytes, &mut block.values, time, self.channels);
        if block.times.iter().any(|time| !time.is_finite()) {
            return Err(damaged("its clock offsets are not numbers"));
        }
        Ok(())
    }
}
