//! The request to end a run, from a signal, a timer or a thread.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

pub use system::{ignore_suspension, prepare_keyboard};

use crate::{Error, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// Waiting threads wake this often to check for the request. The value was chosen so that a run ends
/// promptly and idle threads cost little.
pub const TICK: Duration = Duration::from_millis(50);

/// Its clones share one request.
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// A request that Ctrl-C makes, and the system's other ways of asking a program to end.
    pub fn on_signal() -> Result<Self> {
        let refused = |error| Error::runtime(format!("cannot catch Ctrl-C: {error}"));
        system::flag_on_signal().map(Self).map_err(refused)
    }

    pub fn request(&self) {
        self.0.store(true, Ordering::Release);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Acquire)
    }

    /// Waits up to `most` for `condition`, and says whether it came true.
    pub fn wait_for(&self, most: Duration, condition: impl Fn() -> bool) -> bool {
        let start = std::time::Instant::now();
        while !condition() {
            let left = most.saturating_sub(start.elapsed());
            if left.is_zero() || self.is_requested() {
                return false;
            }
            std::thread::sleep(left.min(TICK));
        }
        true
    }

    /// Sleeps for `duration`, or until the request is made.
    pub fn sleep(&self, duration: Duration) {
        self.wait_for(duration, || false);
    }
}
