//! An outlet that writes to its readers' sockets on the thread that pushes.
//!
//! labstream's own outlet hands each sample to one thread per reader, which costs a wake-up, and
//! holds samples back for up to 200 ms if the reader asked for a chunk length. So only the
//! protocol's parsers and encoders are taken from labstream here.

mod discovery;
mod server;
mod sockets;
mod subscriber;
#[cfg(test)]
mod tests;

use crate::formats::stream_header::Element;
use crate::live::lsl::clock;
use crate::live::lsl::outlet_info::{Format, OutletInfo};
use crate::live::lsl::settings::{self, Reach};
use crate::{Result, limits};
use labstream_net::{Node, StreamInfo};
use labstream_wire::{ByteOrder, Codec, Sample, Value};
use server::Server;
use std::io;

/// Once this many bytes are pending, they are sent without waiting for a flush, so that their buffer
/// need never grow. The size was chosen, not derived.
const FLUSH_BYTES: usize = 64 << 10;

/// A stream of ours. Neither pushing nor flushing ever waits for a reader.
pub struct Outlet {
    server: Server,
    codec: Codec,
    /// Kept so that a push does not allocate.
    sample: Sample,
    /// The samples since the last flush, encoded, and their number.
    pending: Vec<u8>,
    pending_samples: usize,
}

impl Outlet {
    pub fn open(header: &OutletInfo) -> Result<Self> {
        let open = || -> io::Result<Self> {
            let mut info = stream_info(header);
            let announcer = discovery::Announcer::shared()?;
            (info.v4service_port, info.v6service_port) = announcer.ports();
            let server = Server::start(info)?;
            announcer.announce(server.info());
            Ok(Self::on(server))
        };
        open().map_err(|error| header.refused(error))
    }

    fn on(server: Server) -> Self {
        let (format, channels) = (server.info().format, server.info().channel_count as usize);
        let mut values = Vec::with_capacity(channels);
        if format == labstream::Format::String {
            values.push(Value::Str(Vec::with_capacity(limits::LABEL_BYTES)));
        }
        Self {
            codec: Codec::new(format, channels, ByteOrder::Little),
            sample: Sample { timestamp: 0.0, values },
            pending: Vec::with_capacity(2 * FLUSH_BYTES),
            pending_samples: 0,
            server,
        }
    }

    pub fn has_consumers(&self) -> bool {
        self.server.has_subscribers()
    }

    /// Adds a sample, which goes out with the next flush at the latest.
    pub fn push(&mut self, time: f64, values: &[impl Copy + Into<f64>]) {
        let values = values.iter().map(|&value| match self.codec.format {
            labstream::Format::Float32 => Value::F32(value.into() as f32),
            _ => Value::F64(value.into()),
        });
        self.sample.values.clear();
        self.sample.values.extend(values);
        self.encode(time);
        if self.pending.len() >= FLUSH_BYTES {
            self.flush();
        }
    }

    /// Sends a sample of a string stream at once.
    pub fn send_text(&mut self, time: f64, text: &str) {
        match self.sample.values.first_mut() {
            Some(Value::Str(bytes)) => text.as_bytes().clone_into(bytes),
            _ => self.sample.values = vec![Value::Str(text.into())],
        }
        self.encode(time);
        self.flush();
    }

    /// Sends what has been pushed, with one system call per reader.
    pub fn flush(&mut self) {
        if self.pending_samples > 0 {
            self.server.send(&self.pending, std::mem::take(&mut self.pending_samples));
            self.pending.clear();
        }
    }

    fn encode(&mut self, time: f64) {
        self.sample.timestamp = time;
        let start = self.pending.len();
        match self.codec.encode(&self.sample, &mut self.pending) {
            Ok(()) => self.pending_samples += 1,
            Err(error) => {
                self.pending.truncate(start);
                tracing::error!("cannot send a sample of {:?}: {error}", self.server.info().name);
            }
        }
    }
}

fn stream_info(header: &OutletInfo) -> StreamInfo {
    let format = match header.format {
        Format::Float32 => labstream::Format::Float32,
        Format::Float64 => labstream::Format::Double64,
        Format::Text => labstream::Format::String,
    };
    let channels = header.channels as u32;
    let mut info =
        StreamInfo::new(&header.name, &header.stream_type, channels, format, header.rate_hz);
    info.source_id.clone_from(&header.source_id);
    info.desc = node(&header.description);
    info.uid = labstream_net::make_uid();
    info.created_at = clock();
    info.session_id.clone_from(&labstream_net::config::get().session_id);
    info.hostname = gethostname::gethostname().to_string_lossy().into();
    if settings::reach() == Reach::ThisMachine {
        info.v4address = "127.0.0.1".into();
    }
    info
}

fn node(element: &Element) -> Node {
    let mut parent = Node::element(element.name);
    parent.children = element.children.iter().map(node).collect();
    if !element.text.is_empty() {
        parent.children.push(Node::text(&element.text));
    }
    parent
}
