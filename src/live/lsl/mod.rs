//! Lab Streaming Layer. Only this module knows which library speaks it.

#[cfg_attr(feature = "liblsl", path = "liblsl/mod.rs")]
#[cfg_attr(not(feature = "liblsl"), path = "labstream/mod.rs")]
mod library;
mod outlet_info;
mod settings;
mod stream;

pub use library::{Inlet, Outlet, Stream, clock, resolve};
pub use outlet_info::{Format, OWN_SOURCE, OutletInfo};
pub use settings::Reach;
pub use stream::{Ended, Offset};

use crate::Result;
use std::time::Duration;

/// Readers get this long to take the last samples. It was chosen as ample for a local network, and short
/// for the operator.
const DRAIN_TIME: Duration = Duration::from_millis(500);

/// Sets LSL up. The libraries read their settings once, so this comes before any other use.
pub fn configure(reach: Reach) -> Result<()> {
    settings::prepare(reach)?.map_or(Ok(()), |text| library::load(&text))
}

/// Gives the outlets' threads time to send what is queued. Neither library says when they have,
/// and both discard the rest when an outlet is dropped.
pub fn drain<'a>(outlets: impl IntoIterator<Item = &'a Outlet>) {
    if outlets.into_iter().any(Outlet::has_consumers) {
        std::thread::sleep(DRAIN_TIME);
    }
}
