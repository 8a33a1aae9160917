//! A subscription to a stream: its header, its samples and its clock.

use super::clock::lead_over_labstream;
use super::feed::{self, Feed};
use crate::formats::text;
use crate::live::lsl::stream::{self, Ended, Offset};
use crate::{Error, Result, limits};
use labstream_net::{ClockState, StreamInfo};
use std::io::{self, Read};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// A connection to one run of one sender. It never recovers by itself, since the header and the
/// clock must be checked again first.
pub struct Inlet {
    feed: Feed,
    clock: Arc<ClockState>,
}

impl Inlet {
    /// Subscribes to `stream`, and returns its whole header too. Beyond `capacity` waiting
    /// samples the sender drops the oldest.
    pub fn open(
        stream: &stream::Stream<Box<StreamInfo>>,
        capacity: usize,
    ) -> Result<(Self, String)> {
        let unreachable = |error| stream.unreachable(error);
        let [data, service] = addresses(&stream.address).map_err(unreachable)?;
        let header = fetch_header(data).map_err(unreachable)?;
        if header.len() > limits::STREAM_HEADER_BYTES {
            let megabytes = limits::STREAM_HEADER_BYTES >> 20;
            let cause = format!("the header of stream {:?} is over {megabytes} MB", stream.name);
            return Err(Error::input(cause, "have the sender describe less"));
        }
        let header = text::decode_leniently(&header)?;
        let feed = Feed::open(&stream.address, data, capacity).map_err(unreachable)?;
        let clock = Arc::new(ClockState::default());
        let seed = Arc::new(Mutex::new(rand::random::<u64>() | 1));
        labstream_net::clock::start(service, clock.clone(), seed);
        Ok((Self { feed, clock }, header))
    }

    /// `None` until the first measurement is complete.
    pub fn offset(&self) -> Option<Offset> {
        let (lead, doubt) = lead_over_labstream();
        let round_trip = self.clock.uncertainty()? + 2.0 * doubt;
        Some(Offset { seconds: self.clock.offset()? + lead, round_trip })
    }

    /// Waits up to `timeout` for a sample, then appends up to `most` with the sender's timestamps.
    pub fn pull(
        &mut self,
        most: usize,
        timeout: Duration,
        values: &mut Vec<f64>,
        times: &mut Vec<f64>,
    ) -> std::result::Result<(), Ended> {
        self.feed.read_numbers(most, timeout, values, times).map_err(|_| Ended)
    }

    /// Waits up to `timeout` for a sample of a string stream, and returns its first channel.
    pub fn pull_text(
        &mut self,
        timeout: Duration,
    ) -> std::result::Result<Option<(f64, String)>, Ended> {
        self.feed.read_text(timeout).map_err(|_| Ended)
    }
}

impl Drop for Inlet {
    fn drop(&mut self) {
        self.clock.stop();
    }
}

/// Where the sender serves its data, and where it answers clock queries.
fn addresses(info: &StreamInfo) -> io::Result<[SocketAddr; 2]> {
    let (host, ports) = match info.v4address.is_empty() || info.v4data_port == 0 {
        true => (format!("[{}]", info.v6address), [info.v6data_port, info.v6service_port]),
        false => (info.v4address.clone(), [info.v4data_port, info.v4service_port]),
    };
    let [data, service] = ports.map(|port| format!("{host}:{port}").parse());
    Ok([data.map_err(io::Error::other)?, service.map_err(io::Error::other)?])
}

/// Asks the sender for its full header. labstream's own request is not used, since it has no size limit
/// and fails on the Latin-1 `µV` of Windows programs.
fn fetch_header(address: SocketAddr) -> io::Result<Vec<u8>> {
    let (socket, mut header) = (feed::connect(address, b"LSL:fullinfo\r\n")?, Vec::new());
    socket.take(limits::STREAM_HEADER_BYTES as u64 + 1).read_to_end(&mut header)?;
    Ok(header)
}
