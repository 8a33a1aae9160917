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

/// Reading the terminal would stop a run that is in the background, as after `diptrack run … &`.
/// From here on such a read fails instead.
pub fn ignore_reads_from_the_background() {
    // SAFETY: ignoring a signal installs no handler, so no code of ours runs in one.
    unsafe { libc::signal(libc::SIGTTIN, libc::SIG_IGN) };
}
