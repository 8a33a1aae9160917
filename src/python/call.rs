//! A call into the library: without the GIL, with its log in `logging` and its error raised.

use crate::{Error, ErrorKind, Result};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::cell::RefCell;
use std::sync::{LazyLock, Mutex, MutexGuard};
use tracing::field::Field;
use tracing::{Dispatch, Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

thread_local! {
    /// What the call on this thread has logged, with the levels of `logging`.
    static MESSAGES: RefCell<Vec<(u8, String)>> = const { RefCell::new(Vec::new()) };
}

/// Keeps the messages until the call ends, so that logging never waits for the GIL.
struct Collector;

impl<S: Subscriber> Layer<S> for Collector {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let level = match *event.metadata().level() {
            Level::ERROR => 40,
            Level::WARN => 30,
            Level::INFO => 20,
            _ => 10,
        };
        let mut text = String::new();
        event.record(&mut |_: &Field, value: &dyn std::fmt::Debug| {
            text += &crate::log::entry(value);
        });
        MESSAGES.with_borrow_mut(|messages| messages.push((level, text)));
    }
}

type Logged<T> = (Result<T>, Vec<(u8, String)>);

fn collect_log<T>(work: impl FnOnce() -> Result<T>) -> Logged<T> {
    static COLLECTOR: LazyLock<Dispatch> =
        LazyLock::new(|| Dispatch::new(tracing_subscriber::registry().with(Collector)));
    (tracing::dispatcher::with_default(&COLLECTOR, work), MESSAGES.take())
}

fn deliver<T>(py: Python<'_>, (result, messages): Logged<T>) -> PyResult<T> {
    if !messages.is_empty() {
        let logger = py.import("logging")?.call_method1("getLogger", ("diptrack",))?;
        for message in messages {
            logger.call_method1("log", message)?;
        }
    }
    result.map_err(|error| exception(&error))
}

/// Does `work` on the calling thread.
pub fn short<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    deliver(py, py.detach(|| collect_log(work)))
}

/// Does `work` on a pool of threads that ends with it. With rayon's global pool, a child that
/// `multiprocessing` forks later would wait for ever for threads that it has not inherited.
pub fn parallel<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    let pool = pool().map_err(|error| exception(&error))?;
    deliver(py, py.detach(|| pool.install(|| collect_log(work))))
}

pub fn pool() -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().build();
    pool.map_err(|error| Error::runtime(format!("cannot start threads: {error}")))
}

/// Takes a lock, which only a call that has let go of the GIL may wait for.
pub fn lock<T>(mutex: &Mutex<T>) -> Result<MutexGuard<'_, T>> {
    mutex.lock().map_err(|_| Error::runtime("an earlier call failed; please report this"))
}

fn exception(error: &Error) -> PyErr {
    match error.kind() {
        ErrorKind::BadInput => PyValueError::new_err(error.to_string()),
        ErrorKind::Failure => PyRuntimeError::new_err(error.to_string()),
    }
}
