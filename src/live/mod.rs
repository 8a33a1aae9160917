//! Live input and output: LSL, threads, reconnection and health.

mod clock;
mod connection;
pub mod lsl;
mod search;
mod stop;

pub use search::Query;
pub use stop::Stop;

use crate::Result;
use crate::model::Header;
use connection::Connection;

/// A look at a live stream.
pub struct Probe {
    pub stream: lsl::Stream,
    pub header: Header,
    /// About half a second of samples as they arrive; fewer, or none, if the sender is silent.
    pub preview: Vec<f64>,
}

/// Finds the one stream that matches, as `run` would, and reads its header and first samples.
pub fn probe(query: &Query) -> Result<Probe> {
    lsl::configure(lsl::Reach::Configured)?;
    let stop = Stop::default();
    let mut connection = Connection::open(query.wait_for_signal(&stop)?.0)?;
    let preview = connection.preview(&stop);
    Ok(Probe { stream: connection.stream, header: connection.header, preview })
}
