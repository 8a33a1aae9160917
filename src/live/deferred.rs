//! Moves work that allocates or may block, such as logging, away from the threads that process samples.

use super::stop::TICK;
use super::threads;
use crossbeam_channel::{Sender, TryRecvError, bounded};
use std::sync::Arc;
use std::thread::JoinHandle;

/// This many items can wait, and further ones are dropped. The number was chosen: a larger burst would
/// only repeat the same message.
const WAITING: usize = 256;

/// A queue whose items are handled by a thread of its own. Dropping the last clone waits until all of
/// them have been handled.
pub struct Deferred<T> {
    /// This field is dropped before `thread`, which tells the thread to end.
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

    /// Queues an item without locking or allocating. The item is dropped if the queue is full.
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
