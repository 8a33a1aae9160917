//! Encodes the chunks of an XDF file. It does no I/O, and allocates only for headers and footers.

use super::chunk::{CLOCK_OFFSET, FILE_HEADER, SAMPLES, SIGNATURE, STREAM_FOOTER, STREAM_HEADER};

/// The bytes of a timestamp, with the byte that announces it.
pub const STAMP_BYTES: usize = 9;

/// What a file starts with. `more` holds further elements of its header.
pub fn file_start(more: &str) -> Vec<u8> {
    let xml = format!("<?xml version=\"1.0\"?><info><version>1.0</version>{more}</info>");
    let mut bytes = SIGNATURE.to_vec();
    chunk(&mut bytes, FILE_HEADER, &[xml.as_bytes()]);
    bytes
}

fn chunk(out: &mut Vec<u8>, kind: u16, parts: &[&[u8]]) {
    out.extend(count(size_of::<u16>() + parts.iter().map(|part| part.len()).sum::<usize>()));
    out.extend(kind.to_le_bytes());
    parts.iter().for_each(|part| out.extend_from_slice(part));
}

fn count(number: usize) -> [u8; 5] {
    let [a, b, c, d] = (number as u32).to_le_bytes();
    [4, a, b, c, d]
}

/// Gathers one stream's samples, until they are taken as a chunk. Every sample has its timestamp.
pub struct StreamWriter {
    pub id: u32,
    /// LSL's word for the type of the values, such as `float32`.
    format: String,
    channels: usize,
    waiting: Vec<u8>,
    waiting_samples: usize,
    /// How many samples have been added, and the timestamps of the first and the last.
    pub samples: u64,
    span: [f64; 2],
}

impl StreamWriter {
    /// It has room for `capacity` bytes of samples from the start.
    pub fn new(id: u32, format: &str, channels: usize, capacity: usize) -> Self {
        let (format, waiting) = (format.into(), Vec::with_capacity(capacity));
        Self { id, format, channels, waiting, waiting_samples: 0, samples: 0, span: [0.0; 2] }
    }

    pub fn waiting_bytes(&self) -> usize {
        self.waiting.len()
    }

    /// Adds a sample, whose values came in the stream's format and so fit it.
    pub fn add_numbers(&mut self, stamp: f64, values: &[f64]) {
        fn put<const N: usize>(out: &mut Vec<u8>, values: &[f64], bytes: impl Fn(f64) -> [u8; N]) {
            out.extend(values.iter().flat_map(|&value| bytes(value)));
        }
        self.add_stamp(stamp);
        let out = &mut self.waiting;
        match self.format.as_str() {
            "float32" => put(out, values, |value| (value as f32).to_le_bytes()),
            "int8" => put(out, values, |value| (value as i8).to_le_bytes()),
            "int16" => put(out, values, |value| (value as i16).to_le_bytes()),
            "int32" => put(out, values, |value| (value as i32).to_le_bytes()),
            "int64" => put(out, values, |value| (value as i64).to_le_bytes()),
            _ => put(out, values, f64::to_le_bytes),
        }
    }

    /// Adds a sample of a string stream. Channels after the first are left empty.
    pub fn add_text(&mut self, stamp: f64, text: &str) {
        self.add_stamp(stamp);
        self.waiting.extend(count(text.len()));
        self.waiting.extend(text.as_bytes());
        (1..self.channels).for_each(|_| self.waiting.extend(count(0)));
    }

    fn add_stamp(&mut self, stamp: f64) {
        self.span = [if self.samples == 0 { stamp } else { self.span[0] }, stamp];
        self.samples += 1;
        self.waiting_samples += 1;
        self.waiting.push(8);
        self.waiting.extend(stamp.to_le_bytes());
    }

    pub fn header(&self, xml: &str, out: &mut Vec<u8>) {
        chunk(out, STREAM_HEADER, &[&self.id.to_le_bytes(), xml.as_bytes()]);
    }

    /// Moves the waiting samples to `out`.
    pub fn take_samples(&mut self, out: &mut Vec<u8>) {
        if let samples @ 1.. = std::mem::take(&mut self.waiting_samples) {
            chunk(out, SAMPLES, &[&self.id.to_le_bytes(), &count(samples), &self.waiting]);
            self.waiting.clear();
        }
    }

    /// At `time` on the sender's clock, the local one was ahead by `seconds`.
    pub fn clock_offset(&self, time: f64, seconds: f64, out: &mut Vec<u8>) {
        let id = self.id.to_le_bytes();
        chunk(out, CLOCK_OFFSET, &[&id, &time.to_le_bytes(), &seconds.to_le_bytes()]);
    }

    pub fn footer(&self, out: &mut Vec<u8>) {
        let Self { samples, span: [first, last], .. } = self;
        let xml = format!(
            "<?xml version=\"1.0\"?><info><first_timestamp>{first}</first_timestamp>\
             <last_timestamp>{last}</last_timestamp><sample_count>{samples}</sample_count></info>"
        );
        chunk(out, STREAM_FOOTER, &[&self.id.to_le_bytes(), xml.as_bytes()]);
    }
}
