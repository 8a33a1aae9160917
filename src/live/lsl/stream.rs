//! Another program's stream, and what an inlet learns of it.

use crate::Error;
use std::fmt;
use std::time::Duration;

/// How long a sender may take to answer a request. The value was chosen generously.
pub(super) const REPLY_TIMEOUT: Duration = Duration::from_secs(5);

/// A stream that answered a search.
#[derive(Clone, Debug)]
pub struct Stream<Address> {
    pub name: String,
    pub stream_type: String,
    pub source_id: String,
    pub host: String,
    /// Changes whenever the sender starts again.
    pub uid: String,
    /// When it was opened, on the sender's clock.
    pub created: f64,
    pub channels: usize,
    /// 0 for an irregular stream.
    pub rate_hz: f64,
    /// LSL's word for it, such as `float32`.
    pub format: String,
    /// What the library needs to connect to it.
    pub(super) address: Address,
}

impl<Address> Stream<Address> {
    pub fn is_text(&self) -> bool {
        self.format == "string"
    }

    pub(super) fn unreachable(&self, cause: impl fmt::Display) -> Error {
        Error::runtime(format!(
            "cannot connect to stream {:?} on {:?}: {cause}\n  \
             let TCP ports 16572 to 16604 through the sender's firewall; a sender that speaks \
             only protocol 1.00 needs diptrack built with the cargo feature `liblsl`",
            self.name, self.host
        ))
    }
}

impl<Address> fmt::Display for Stream<Address> {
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

pub(super) fn cannot_search(cause: impl fmt::Display) -> Error {
    Error::runtime(format!("cannot search for LSL streams: {cause}"))
}
