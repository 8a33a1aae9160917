//! The first pass over an XDF file: it keeps everything but the values of numeric samples.

use super::chunk::{self, Chunk, SIGNATURE};
use super::clock_sync::Offset;
use super::stream::{Samples, Stream};
use crate::error::{Error, Result};
use crate::formats::input::{Input, cut_off, damaged, too_large};
use crate::formats::recording::Selection;
use crate::formats::text::utf8_or_latin1;
use crate::limits;

#[derive(Default)]
pub struct Index {
    pub streams: Vec<Stream>,
    pub damage: Option<Damage>,
    /// The bytes of headers and markers so far.
    loaded_bytes: u64,
}

/// The parts of a file that could not be read.
pub struct Damage {
    /// What was wrong with the first, and where it starts.
    pub cause: Error,
    pub position: u64,
    pub bytes: u64,
}

/// What a whole chunk holds. Streams are given by their place in the index.
enum Contents {
    Header(u32, String),
    Samples(usize, Samples),
    Offset(usize, Offset),
    Other,
}

impl Index {
    /// Reads all chunks that are whole. After any other it looks for the start of the next.
    pub fn read(input: &mut Input, selection: &Selection) -> Result<Self> {
        let length = input.length()?;
        let (mut index, mut start) = (Self::default(), SIGNATURE.len() as u64);
        // A false start is read before it fails, so many of them could take very long.
        let mut read_in_vain = 0;
        while start < length {
            input.seek(start)?;
            match index.read_chunk(input, length) {
                Ok((contents, end)) => {
                    index.add(contents, end - start, selection)?;
                    start = end;
                }
                Err(cause) => {
                    read_in_vain += input.position() - start;
                    let next = match read_in_vain > 8 * length {
                        true => length,
                        false => index.next_start(input, start, length)?,
                    };
                    let first = Damage { cause, position: start, bytes: 0 };
                    index.damage.get_or_insert(first).bytes += next - start;
                    index.streams.iter_mut().for_each(|stream| stream.follows_damage = true);
                    start = next;
                }
            }
        }
        Ok(index)
    }

    fn place(&self, id: u32) -> Option<usize> {
        self.streams.iter().position(|stream| stream.id == id)
    }

    /// The contents of the chunk at the position of `input`, and its end.
    fn read_chunk(&self, input: &mut Input, length: u64) -> Result<(Contents, u64)> {
        let chunk = Chunk::read(input)?;
        if chunk.end > length {
            return Err(cut_off(format!("it has {length} of at least {} bytes", chunk.end)));
        }
        let size = chunk.left(input)?;
        let contents = match (chunk.kind, self.place(chunk.stream)) {
            (chunk::STREAM_HEADER, Some(_)) => {
                return Err(damaged("two streams have the same number"));
            }
            (chunk::STREAM_HEADER, None) if size > limits::STREAM_HEADER_BYTES as u64 => {
                return Err(too_large("bytes in a stream's header", limits::STREAM_HEADER_BYTES));
            }
            (chunk::STREAM_HEADER, None) => {
                let mut bytes = Vec::new();
                input.read(size as usize, &mut bytes)?;
                let text = utf8_or_latin1(&bytes);
                if text.trim_end_matches('\0').contains('\0') {
                    return Err(damaged("a stream's header has zeros in place of text"));
                }
                Contents::Header(chunk.stream, text)
            }
            (chunk::SAMPLES, None) => {
                return Err(damaged("it has samples of a stream without a header"));
            }
            (chunk::SAMPLES, Some(_)) if size > limits::PART_BYTES as u64 => {
                return Err(too_large("bytes in a chunk", limits::PART_BYTES));
            }
            (chunk::SAMPLES, Some(place)) => {
                Contents::Samples(place, self.streams[place].read_samples(&chunk, input)?)
            }
            (chunk::CLOCK_OFFSET, Some(place)) if size == 16 => {
                let time = f64::from_le_bytes(input.array()?);
                Contents::Offset(place, Offset { time, value: f64::from_le_bytes(input.array()?) })
            }
            (chunk::CLOCK_OFFSET, Some(_)) => {
                return Err(damaged("a clock offset has a wrong size"));
            }
            _ => Contents::Other,
        };
        Ok((contents, chunk.end))
    }

    fn add(&mut self, contents: Contents, size: u64, selection: &Selection) -> Result<()> {
        match contents {
            Contents::Header(..) if self.streams.len() == limits::XDF_STREAMS => {
                return Err(too_large("streams", limits::XDF_STREAMS));
            }
            Contents::Header(id, text) => {
                self.loaded_bytes += size;
                self.streams.push(Stream::new(id, text, selection)?);
            }
            Contents::Samples(place, samples) => {
                let stream = &mut self.streams[place];
                self.loaded_bytes += if stream.encoding.is_none() { size } else { 0 };
                stream.add_samples(samples)?;
            }
            Contents::Offset(place, offset) => self.streams[place].add_offset(offset)?,
            Contents::Other => {}
        }
        if self.loaded_bytes > limits::PART_BYTES as u64 {
            return Err(too_large("bytes of headers and markers", limits::PART_BYTES));
        }
        Ok(())
    }

    /// The first place after `start` that looks like the start of a chunk, or else the end.
    fn next_start(&self, input: &mut Input, start: u64, length: u64) -> Result<u64> {
        input.seek(start + 1)?;
        let is_start = |bytes: &[u8; 16]| chunk::is_start(bytes, |id| self.place(id).is_some());
        let found = input.find([0; 16], is_start)?;
        Ok(found.map_or(length, |window| input.position() - window.len() as u64))
    }
}
