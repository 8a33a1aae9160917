//! Standard error, which a live run must never wait for.

use crossbeam_channel::{Sender, bounded};
use std::io::{self, Write};
use std::sync::OnceLock;
use std::time::Duration;

/// How many lines wait for a blocked standard error before further ones are dropped.
const WAITING_LINES: usize = 4096;
/// How long the program's end waits for them.
const PATIENCE: Duration = Duration::from_secs(2);

enum Entry {
    Text(Vec<u8>),
    Flush(Sender<()>),
}

static QUEUE: OnceLock<Sender<Entry>> = OnceLock::new();

/// The log's writer. A closed standard error is no reason to fail, so it never does.
pub struct Stderr;

impl Write for Stderr {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        match QUEUE.get() {
            Some(queue) => drop(queue.try_send(Entry::Text(text.into()))),
            None => drop(io::stderr().write_all(text)),
        }
        Ok(text.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// From now on a thread of its own writes the log.
pub fn detach() {
    QUEUE.get_or_init(|| {
        let (queue, entries) = bounded(WAITING_LINES);
        std::thread::spawn(move || {
            for entry in entries {
                match entry {
                    Entry::Text(text) => drop(io::stderr().write_all(&text)),
                    Entry::Flush(done) => drop(done),
                }
            }
        });
        queue
    });
}

/// Waits a little for the lines that are not yet written.
pub fn flush() {
    let (done, finished) = bounded(0);
    if QUEUE.get().is_some_and(|queue| queue.send_timeout(Entry::Flush(done), PATIENCE).is_ok()) {
        let _ = finished.recv_timeout(PATIENCE);
    }
}
