//! Takes work that allocates or may block, such as logging, off the threads on the data's path.

use super::stop::TICK;
use super::threads;
use crossbeam_channel::{Sender, TryRecvError, bounded};
use std::sync::Arc;
use std::thread::JoinHandle;

/// How many items can wait. More than these within one tick would only say the same again.
const WAITING: usize = 256;

/// A queue that a thread of its own works off. Dropping the last clone waits for the last item.
pub struct Deferred<T> {
    /// It is dropped first, which tells the thread to end.
    items: Sender<T>,
    thread: Arc<Joined>,
}

struct Joined(Option<JoinHandle<()>>);

impl<T: Send + 'static> Deferred<T> {
    pub fn start(mut work: impl FnMut(T) + Send + 'static) -> Self {
        let (items, waiting) = bounded(WAITING);
        // The thread polls, since a sender takes a lock to wake a receiver that waits on the channel.
        let serve = move || loop {
            match waiting.try_recv() {
                Ok(item) => work(item),
                Err(TryRecvError::Empty) => std::thread::park_timeout(TICK),
                Err(TryRecvError::Disconnected) => return,
            }
        };
        let thread =
            threads::spawn("deferred", serve).inspect_err(|error| tracing::error!("{error}"));
        Self { items, thread: Arc::new(Joined(thread.ok())) }
    }

    /// It neither locks nor allocates.
    pub fn post(&self, item: T) {
        let _ = self.items.try_send(item);
    }
}

impl<T> Clone for Deferred<T> {
    fn clone(&self) -> Self {
        Self { items: self.items.clone(), thread: self.thread.clone() }
    }
}

impl Drop for Joined {
    fn drop(&mut self) {
        if let Some(thread) = self.0.take() {
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}
