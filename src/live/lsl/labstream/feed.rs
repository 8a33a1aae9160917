//! The TCP connection on which a sender's samples come.
//!
//! labstream's own inlet takes a read that a signal interrupts for the end of the stream, and
//! passes every sample from one thread to another. This one reads on its caller's thread.

use crate::live::lsl::stream::REPLY_TIMEOUT;
use labstream_net::StreamInfo;
use labstream_proto::feed::{FeedClient, FeedParams, TestPatternError};
use labstream_proto::header;
use labstream_wire::{ByteOrder, Codec, DEDUCED_TIMESTAMP, Format, TimestampDeducer};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

/// The size of the buffer that the socket is read into. It was chosen so that one read takes in
/// many samples.
const BUFFER_BYTES: usize = 1 << 18;
/// The buffer grows up to this size for a long string sample, and a longer one ends the connection. The
/// limit was chosen to bound the memory.
const LONGEST_SAMPLE_BYTES: usize = 1 << 24;

pub struct Feed {
    bytes: Received,
    codec: Codec,
    format: Format,
    channels: usize,
    is_swapped: bool,
    stamps: TimestampDeducer,
}

impl Feed {
    /// The sender keeps up to `capacity` samples that we have not read, and drops older ones.
    pub fn open(info: &StreamInfo, address: SocketAddr, capacity: usize) -> io::Result<Self> {
        let mut params = FeedParams::new(&info.uid, info.format);
        params.hostname = labstream_net::info::hostname();
        params.source_id.clone_from(&info.source_id);
        params.session_id.clone_from(&info.session_id);
        params.max_buffer_length = capacity.try_into().unwrap_or(i32::MAX);
        let (format, channels) = (info.format, info.channel_count as usize);
        let (mut client, request) = FeedClient::start(params, format, channels);

        let mut bytes = Received::request(address, &request)?;
        bytes.expect(|waiting| match client.on_headers(waiting) {
            Err(header::Error::Incomplete) => Ok(None),
            answer => answer.map(Some).map_err(|error| error.to_string()),
        })?;
        bytes.expect(|waiting| match client.on_test_pattern(waiting) {
            Err(TestPatternError::Incomplete) => Ok(None),
            answer => answer.map(Some).map_err(|_| "its test samples are wrong".into()),
        })?;
        let (codec, agreed) =
            client.codec().zip(client.agreement()).ok_or(ErrorKind::InvalidData)?;
        let is_swapped = agreed.order != ByteOrder::native();
        let stamps = TimestampDeducer::new(info.nominal_srate);
        Ok(Self { bytes, codec: *codec, format, channels, is_swapped, stamps })
    }

    /// Waits up to `timeout` for a numeric sample, then appends up to `most` of those that came.
    pub fn read_numbers(
        &mut self,
        most: usize,
        timeout: Duration,
        values: &mut Vec<f64>,
        stamps: &mut Vec<f64>,
    ) -> io::Result<()> {
        let before = stamps.len();
        loop {
            while stamps.len() - before < most
                && let Some(stamp) = self.decode_numbers(values)?
            {
                stamps.push(stamp);
            }
            if stamps.len() > before || !self.bytes.receive(timeout)? {
                return Ok(());
            }
        }
    }

    /// Waits up to `timeout` for a sample, and returns its stamp and its first channel.
    pub fn read_text(&mut self, timeout: Duration) -> io::Result<Option<(f64, String)>> {
        loop {
            match self.codec.decode(self.bytes.waiting()) {
                Ok((sample, length)) => {
                    self.bytes.start += length;
                    let stamp = self.stamps.apply(sample.timestamp);
                    return Ok(sample.values.first().map(|text| (stamp, labstream::as_text(text))));
                }
                Err(labstream_wire::Error::Truncated) if self.bytes.receive(timeout)? => {}
                Err(labstream_wire::Error::Truncated) => return Ok(None),
                Err(_) => return Err(ErrorKind::InvalidData.into()),
            }
        }
    }

    /// Takes one sample if all of it is there. Unlike the codec, it does not allocate.
    fn decode_numbers(&mut self, values: &mut Vec<f64>) -> io::Result<Option<f64>> {
        let width = self.format.width().filter(|&width| width > 0).ok_or(ErrorKind::InvalidData)?;
        let waiting = self.bytes.waiting();
        let stamp_bytes = match waiting.first() {
            None => return Ok(None),
            Some(&labstream_wire::TAG_DEDUCED_TIMESTAMP) => 0,
            Some(&labstream_wire::TAG_TRANSMITTED_TIMESTAMP) => 8,
            Some(_) => return Err(ErrorKind::InvalidData.into()),
        };
        let length = 1 + stamp_bytes + width * self.channels;
        let Some(sample) = waiting.get(1..length) else { return Ok(None) };
        let (stamp, numbers) = sample.split_at(stamp_bytes);
        let decode = |bytes| number(self.format, bytes, self.is_swapped);
        values.extend(numbers.chunks_exact(width).map(decode));
        let stamp = match stamp {
            [] => DEDUCED_TIMESTAMP,
            _ => number(Format::Double64, stamp, self.is_swapped),
        };
        self.bytes.start += length;
        Ok(Some(self.stamps.apply(stamp)))
    }
}

fn number(format: Format, bytes: &[u8], is_swapped: bool) -> f64 {
    fn ordered<const N: usize>(bytes: &[u8], is_swapped: bool) -> [u8; N] {
        std::array::from_fn(|at| bytes[if is_swapped { N - 1 - at } else { at }])
    }
    match format {
        Format::Float32 => f32::from_ne_bytes(ordered(bytes, is_swapped)).into(),
        Format::Int8 => i8::from_ne_bytes(ordered(bytes, is_swapped)).into(),
        Format::Int16 => i16::from_ne_bytes(ordered(bytes, is_swapped)).into(),
        Format::Int32 => i32::from_ne_bytes(ordered(bytes, is_swapped)).into(),
        Format::Int64 => i64::from_ne_bytes(ordered(bytes, is_swapped)) as f64,
        _ => f64::from_ne_bytes(ordered(bytes, is_swapped)),
    }
}

/// Connects to a sender's data port, and sends `request`.
pub fn connect(address: SocketAddr, request: &[u8]) -> io::Result<TcpStream> {
    let mut socket = TcpStream::connect_timeout(&address, REPLY_TIMEOUT)?;
    socket.set_nodelay(true)?;
    socket.set_read_timeout(Some(REPLY_TIMEOUT))?;
    socket.write_all(request)?;
    Ok(socket)
}

/// A socket, and the bytes from it that are not yet decoded.
struct Received {
    socket: TcpStream,
    timeout: Duration,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl Received {
    fn request(address: SocketAddr, request: &[u8]) -> io::Result<Self> {
        let (socket, buffer) = (connect(address, request)?, vec![0; BUFFER_BYTES]);
        Ok(Self { socket, timeout: REPLY_TIMEOUT, buffer, start: 0, end: 0 })
    }

    fn waiting(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Receives until `parse` has enough bytes, and says how many it has used.
    fn expect(
        &mut self,
        mut parse: impl FnMut(&[u8]) -> Result<Option<usize>, String>,
    ) -> io::Result<()> {
        let start = Instant::now();
        loop {
            if let Some(used) = parse(self.waiting()).map_err(io::Error::other)? {
                self.start += used;
                return Ok(());
            } else if !self.receive(REPLY_TIMEOUT)? && start.elapsed() >= REPLY_TIMEOUT {
                return Err(ErrorKind::TimedOut.into());
            }
        }
    }

    /// Waits up to `timeout` for more bytes, and says whether any came. They end the wait at once,
    /// however coarse the system's timer is.
    fn receive(&mut self, timeout: Duration) -> io::Result<bool> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        if self.end == LONGEST_SAMPLE_BYTES {
            return Err(ErrorKind::InvalidData.into());
        } else if self.end == self.buffer.len() {
            self.buffer.resize(2 * self.end, 0);
        }
        if std::mem::replace(&mut self.timeout, timeout) != timeout {
            self.socket.set_read_timeout(Some(timeout))?;
        }
        // On Windows a read that times out may lose the bytes that come just then. A peek cannot.
        let ready = if cfg!(windows) { self.socket.peek(&mut [0]) } else { Ok(1) };
        let read = ready.and_then(|_| self.socket.read(&mut self.buffer[self.end..]));
        match read.map_err(|error| (error.kind(), error)) {
            Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
            Ok(count) => {
                self.end += count;
                Ok(true)
            }
            // Linux interrupts the read when a suspended process goes on.
            Err((ErrorKind::Interrupted | ErrorKind::WouldBlock | ErrorKind::TimedOut, _)) => {
                Ok(false)
            }
            Err((_, error)) => Err(error),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use labstream_wire::{Sample, Value};

    #[test]
    fn numbers_are_decoded_as_the_codec_encodes_them() {
        let samples = [
            (Format::Float32, Value::F32(-1.5), -1.5),
            (Format::Double64, Value::F64(1e-13), 1e-13),
            (Format::Int8, Value::I8(-7), -7.0),
            (Format::Int16, Value::I16(-300), -300.0),
            (Format::Int32, Value::I32(-8_192_000), -8_192_000.0),
            (Format::Int64, Value::I64(-1 << 40), -(2.0_f64.powi(40))),
        ];
        for (format, value, expected) in samples {
            for order in [ByteOrder::Little, ByteOrder::Big] {
                let sample = Sample { timestamp: 12.25, values: vec![value.clone()] };
                let bytes = Codec::new(format, 1, order).encode_to_vec(&sample).unwrap();
                let is_swapped = order != ByteOrder::native();
                assert_eq!(number(Format::Double64, &bytes[1..9], is_swapped), 12.25);
                assert_eq!(number(format, &bytes[9..], is_swapped), expected);
            }
        }
    }
}
