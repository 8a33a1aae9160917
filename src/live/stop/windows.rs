//! Console events on Windows, which has no signals.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, FlushConsoleInputBuffer, GetStdHandle, STD_INPUT_HANDLE,
    SetConsoleCtrlHandler,
};
use windows_sys::core::BOOL;

static FLAG: OnceLock<Arc<AtomicBool>> = OnceLock::new();

/// The flag that Ctrl-C, Ctrl-Break and closing the console set.
pub fn flag_on_signal() -> std::io::Result<Arc<AtomicBool>> {
    let flag = FLAG.get_or_init(Arc::default).clone();
    // SAFETY: `handle` has the signature of a `HandlerRoutine`, and lasts as long as the process.
    match unsafe { SetConsoleCtrlHandler(Some(handle), 1) } {
        0 => Err(std::io::Error::last_os_error()),
        _ => Ok(flag),
    }
}

/// Windows calls this on a new thread.
extern "system" fn handle(event: u32) -> BOOL {
    if let Some(flag) = FLAG.get() {
        flag.store(true, Ordering::Release);
    }
    // After any other event Windows ends the process when this returns, or after 5 s. Staying
    // here gives the run that time to close its files and exit by itself.
    if event != CTRL_C_EVENT && event != CTRL_BREAK_EVENT {
        loop {
            std::thread::park();
        }
    }
    1
}

/// Windows has no key that suspends a program.
pub fn ignore_suspension() {}

/// Discards what has been typed so far, so that an "a" from before the run was ready cannot arm it.
pub fn prepare_keyboard() {
    // SAFETY: the call only fails if the handle is not a console's.
    unsafe { FlushConsoleInputBuffer(GetStdHandle(STD_INPUT_HANDLE)) };
}
