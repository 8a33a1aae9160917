//! Reads a stream without running an engine on it.

use super::connection::Connection;
use crate::Result;
use crate::live::lsl;
use crate::live::stop::Stop;
use crate::model::{Header, StreamChoice};

/// A live stream's header and first samples.
pub struct Probe {
    pub header: Header,
    /// About half a second of samples as they arrive; fewer, or none, if the sender is silent.
    pub preview: Vec<f64>,
}

/// Finds the one stream that matches, as `run` would, and reads its header and first samples.
pub fn probe(query: &StreamChoice) -> Result<Probe> {
    lsl::configure(lsl::Reach::Configured)?;
    let stop = Stop::default();
    let mut connection = Connection::open(query.wait_for_signal(false, &stop)?.0, None)?;
    let preview = connection.preview(&stop);
    Ok(Probe { header: connection.header.clone(), preview })
}
