//! The signals that end a run on Unix.

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// A flag that Ctrl-C, SIGTERM, SIGQUIT and a closed terminal set.
pub fn flag_on_signal() -> std::io::Result<Arc<AtomicBool>> {
    let flag = Arc::default();
    // `nohup` starts a program with SIGHUP ignored, and that must stay so.
    let hang_up = (!ignore(SIGHUP)).then_some(SIGHUP);
    for signal in [SIGINT, SIGTERM, SIGQUIT].into_iter().chain(hang_up) {
        signal_hook::flag::register(signal, Arc::clone(&flag))?;
    }
    // A file that reaches its size limit would end the process within a row. With a handler the
    // write fails instead, as on a full disk.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    Ok(flag)
}

/// Ignores a signal from now on, and says whether it was ignored already.
fn ignore(signal: libc::c_int) -> bool {
    // SAFETY: ignoring a signal installs no handler, so no code of ours runs in one.
    unsafe { libc::signal(signal, libc::SIG_IGN) == libc::SIG_IGN }
}

/// Makes Ctrl-Z do nothing, since it could stop the program with a trigger box's line high.
pub fn ignore_suspension() {
    ignore(libc::SIGTSTP);
}

/// Discards what has been typed so far, so that an "a" from before the run was ready cannot arm it.
/// Reading the terminal would also stop a run that is in the background, as after `diptrack run … &`.
/// From here on such a read fails instead.
pub fn prepare_keyboard() {
    ignore(libc::SIGTTIN);
    // SAFETY: these calls take no pointer, and only fail if standard input is no terminal.
    unsafe {
        if libc::tcgetpgrp(libc::STDIN_FILENO) == libc::getpgrp() {
            libc::tcflush(libc::STDIN_FILENO, libc::TCIFLUSH);
        }
    }
}
