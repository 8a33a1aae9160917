//! Live input and output: LSL, threads, reconnection and health.
//!
//! ```text
//! intake ─► ring ─► compute ─► message ─► publish ─► outlets, osc
//! markers ─────────────┘                     ├─► record (CSV)
//!                                            └─► monitor (log, view)
//! ```
//!
//! `intake`, `markers`, `compute`, `publish` and `record` each have a thread, which `session`
//! starts. `monitor` runs on the caller's. No thread waits for one that does I/O.

mod clock;
mod compute;
mod connection;
mod intake;
mod lookout;
pub mod lsl;
mod markers;
mod message;
mod monitor;
mod osc;
mod outlets;
mod pacing;
mod player;
mod publish;
mod record;
mod ring;
mod search;
mod session;
mod stop;
mod summary;
mod threads;

pub use player::Player;
pub use session::Session;
pub use stop::Stop;

use crate::Result;
use crate::model::{Header, StreamChoice};
use connection::Connection;

/// A look at a live stream.
pub struct Probe {
    pub header: Header,
    /// About half a second of samples as they arrive; fewer, or none, if the sender is silent.
    pub preview: Vec<f64>,
}

/// Finds the one stream that matches, as `run` would, and reads its header and first samples.
pub fn probe(query: &StreamChoice) -> Result<Probe> {
    lsl::configure(lsl::Reach::Configured)?;
    let stop = Stop::default();
    let mut connection = Connection::open(query.wait_for_signal(&stop)?.0)?;
    let preview = connection.preview(&stop);
    Ok(Probe { header: connection.header, preview })
}
