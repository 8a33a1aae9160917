//! Repeated searches for a sender that has ended or fallen silent.

use crate::Result;
use crate::live::lsl::{self, Stream};
use crate::live::threads;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A search sends hundreds of multicast packets, so the pause between searches grows as the wait goes
/// on, up to this chosen limit. They also listen longer, for a sender that is too busy to answer at
/// once.
const LONGEST_PAUSE: Duration = Duration::from_millis(1500);

/// Searches on a thread of its own, so that samples which come meanwhile are not kept waiting.
pub struct BackgroundResolver {
    start: Instant,
    search: Option<JoinHandle<Result<Vec<Stream>>>>,
    vanished: bool,
}

impl BackgroundResolver {
    pub fn new() -> Self {
        Self { start: Instant::now(), search: None, vanished: false }
    }

    /// The streams in reach, each time that a search is complete. It does not wait.
    pub fn poll(&mut self) -> Result<Option<Vec<Stream>>> {
        if let Some(finished) = self.search.take_if(|search| search.is_finished()) {
            return threads::join(finished)?.map(Some);
        }
        if self.search.is_none() {
            let pause = (self.start.elapsed() / 20).min(LONGEST_PAUSE);
            let search = move || {
                std::thread::sleep(pause);
                lsl::resolve(pause)
            };
            self.search = Some(threads::spawn("search", search)?);
        }
        Ok(None)
    }

    /// Whether the open but silent connection to `stream` should be given up. A sender that pauses and a
    /// broken network link look alike, since neither closes the connection. The link counts as broken if
    /// some search has missed the stream, and the latest one finds a stream that `may_succeed` accepts
    /// in its place.
    pub fn is_replaced(&mut self, stream: &Stream, may_succeed: impl Fn(&Stream) -> bool) -> bool {
        let Ok(Some(streams)) = self.poll() else { return false };
        self.vanished |= streams.iter().all(|other| other.uid != stream.uid);
        self.vanished && streams.iter().any(may_succeed)
    }
}
