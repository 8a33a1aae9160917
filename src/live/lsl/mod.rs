//! Lab Streaming Layer. Only this module knows which library speaks it.

#[cfg_attr(feature = "liblsl", path = "liblsl.rs")]
#[cfg_attr(not(feature = "liblsl"), path = "labstream.rs")]
mod library;
mod settings;

pub use library::{Inlet, Outlet, clock, resolve};
pub use settings::{Reach, configure};

use crate::Error;
use crate::formats::stream_header::Element;
use std::fmt;
use std::time::Duration;

/// How long a sender may take to answer a request.
const PATIENCE: Duration = Duration::from_secs(5);

/// A stream that answered a search.
#[derive(Clone, Debug)]
pub struct Stream {
    pub name: String,
    pub stream_type: String,
    pub source_id: String,
    pub host: String,
    /// Changes whenever the sender starts again.
    pub uid: String,
    pub channels: usize,
    /// 0 for an irregular stream.
    pub rate_hz: f64,
    /// LSL's word for it, such as `float32`.
    pub format: String,
    address: library::Address,
}

impl Stream {
    pub fn is_text(&self) -> bool {
        self.format == "string"
    }

    fn unreachable(&self, cause: impl fmt::Display) -> Error {
        Error::runtime(format!(
            "cannot connect to stream {:?} on {:?}: {cause}\n  \
             let TCP ports 16572 to 16604 through the sender's firewall; a sender that speaks \
             only protocol 1.00 needs diptrack built with the cargo feature `liblsl`",
            self.name, self.host
        ))
    }
}

impl fmt::Display for Stream {
    // Quoting escapes any control characters in what the sender wrote.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, stream_type, source_id, host, channels, rate_hz, .. } = self;
        write!(f, "{name:?} (type {stream_type:?}, source_id {source_id:?}, host {host:?}, ")?;
        write!(f, "{channels} channels, {rate_hz} Hz)")
    }
}

/// One measurement of what must be added to a sender's timestamps to get the local clock.
#[derive(Clone, Copy, Debug)]
pub struct Offset {
    pub seconds: f64,
    /// The measurement is right to within half of this.
    pub round_trip: f64,
}

/// The sender has closed the connection, and all its samples have been pulled.
#[derive(Debug)]
pub struct Ended;

/// What an outlet carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Float32,
    Float64,
    Text,
}

/// The header of an outlet.
#[derive(Clone, Debug, PartialEq)]
pub struct Offer {
    pub name: String,
    pub stream_type: String,
    pub source_id: String,
    pub channels: usize,
    /// 0 for an irregular stream.
    pub rate_hz: f64,
    pub format: Format,
    pub description: Element,
}

impl Offer {
    fn refused(&self, cause: impl fmt::Display) -> Error {
        Error::runtime(format!(
            "cannot open the outlet {:?}: {cause}\n  \
             close other outlets on this machine, or raise ports.PortRange in lsl_api.cfg",
            self.name
        ))
    }
}

/// Gives the outlets' threads time to send what is queued. Neither library says when they have,
/// and both discard the rest when an outlet is dropped.
pub fn drain<'a>(outlets: impl IntoIterator<Item = &'a Outlet>) {
    if outlets.into_iter().any(Outlet::has_consumers) {
        std::thread::sleep(Duration::from_millis(500));
    }
}

fn cannot_search(cause: impl fmt::Display) -> Error {
    Error::runtime(format!("cannot search for LSL streams: {cause}"))
}
