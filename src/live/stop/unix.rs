//! The signals that end a run on Unix.

use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// A flag that Ctrl-C and SIGTERM set. SIGHUP is left alone, so that `nohup` works.
pub fn flag_on_signal() -> std::io::Result<Arc<AtomicBool>> {
    let flag = Arc::default();
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&flag))?;
    }
    // A file that reaches its size limit would end the process within a row. With a handler the
    // write fails instead, as on a full disk.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    Ok(flag)
}
