//! The pieces that an XDF file is made of.

use crate::error::Result;
use crate::formats::input::{Input, damaged};

pub const SIGNATURE: &[u8] = b"XDF:";

pub const FILE_HEADER: u16 = 1;
pub const STREAM_HEADER: u16 = 2;
pub const SAMPLES: u16 = 3;
pub const CLOCK_OFFSET: u16 = 4;
pub const STREAM_FOOTER: u16 = 6;

pub struct Chunk {
    pub kind: u16,
    /// 0 in the kinds of chunk that are skipped.
    pub stream: u32,
    pub end: u64,
}

impl Chunk {
    /// Leaves `input` at the chunk's contents.
    pub fn read(input: &mut Input) -> Result<Self> {
        let size = count(input)?;
        let end = input.position().saturating_add(size);
        let kind = u16::from_le_bytes(input.array()?);
        if !(FILE_HEADER..=STREAM_FOOTER).contains(&kind) {
            return Err(damaged(format!("a chunk has the unknown kind {kind}")));
        }
        let of_a_stream = matches!(kind, STREAM_HEADER | SAMPLES | CLOCK_OFFSET);
        let stream = if of_a_stream { u32::from_le_bytes(input.array()?) } else { 0 };
        if input.position() > end {
            return Err(damaged(format!("a chunk has only {size} bytes")));
        }
        Ok(Self { kind, stream, end })
    }

    /// The bytes from the position of `input` to the chunk's end.
    pub fn left(&self, input: &Input) -> Result<u64> {
        self.end.checked_sub(input.position()).ok_or_else(|| damaged("a chunk overflows its size"))
    }
}

/// Whether these bytes look like the start of a new stream's header, or of a chunk of a known one.
pub fn is_start(bytes: &[u8; 16], is_known: impl Fn(u32) -> bool) -> bool {
    let [width @ (1 | 4 | 8), ..] = *bytes else { return false };
    let [kind, 0, a, b, c, d, first, ..] = bytes[1 + usize::from(width)..] else { return false };
    match u16::from(kind) {
        STREAM_HEADER => first == b'<',
        SAMPLES | CLOCK_OFFSET => is_known(u32::from_le_bytes([a, b, c, d])),
        _ => false,
    }
}

/// A number of 1, 4 or 8 bytes, after a byte that says how many.
pub fn count(input: &mut Input) -> Result<u64> {
    match input.array()? {
        [1] => Ok(u8::from_le_bytes(input.array()?).into()),
        [4] => Ok(u32::from_le_bytes(input.array()?).into()),
        [8] => Ok(u64::from_le_bytes(input.array()?)),
        _ => Err(damaged(format!("there is no length at byte {}", input.position() - 1))),
    }
}

/// The timestamp at the start of a sample, if it has one.
pub fn timestamp(input: &mut Input) -> Result<Option<f64>> {
    match input.array()? {
        [0] => Ok(None),
        [8] => Ok(Some(f64::from_le_bytes(input.array()?))),
        _ => Err(damaged(format!("there is no sample at byte {}", input.position() - 1))),
    }
}
