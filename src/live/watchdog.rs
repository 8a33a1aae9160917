//! Notices a thread that has panicked, or that is stuck in one piece of work.

use super::stop::TICK;
use super::threads::lock;
use crate::{Error, Result};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, Once, Weak};
use std::time::Duration;

/// The run ends if the receiving or the fitting thread is stuck for this long. The value was chosen
/// generously: a fit that takes so long is of no use live.
pub const STALL_LIMIT: Duration = Duration::from_secs(15);
/// Stands in place of the count of checks while a thread has no work, and so cannot be stuck.
const RESTING: u32 = u32::MAX;

/// One description for each panic of this process.
static PANICS: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// What follows when a thread stalls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnStall {
    EndRun,
    Warn,
}

/// A thread's handle for showing that it is not stuck. It counts the watchdog's checks since the thread
/// last started a piece of work. Counting checks instead of time keeps a pause of the whole process from
/// looking like a stall.
#[derive(Debug)]
pub struct Activity(Arc<AtomicU32>);

impl Activity {
    /// Starts a piece of work. One of the two methods must be called again within the limit.
    pub fn work(&self) {
        self.0.store(0, Ordering::Relaxed);
    }

    /// Starts a wait that may take any time.
    pub fn rest(&self) {
        self.0.store(RESTING, Ordering::Relaxed);
    }
}

struct Watched {
    name: String,
    limit: Duration,
    on_stall: OnStall,
    checks: Weak<AtomicU32>,
}

/// Its clones watch the same threads.
#[derive(Clone)]
pub struct Watchdog(Arc<Mutex<Vec<Watched>>>);

impl Watchdog {
    /// From here on it sees the panics of all threads, those of libraries too.
    pub fn start() -> Self {
        static HOOK: Once = Once::new();
        HOOK.call_once(|| {
            let print = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                let thread = std::thread::current();
                let name = thread.name().unwrap_or("unnamed");
                lock(&PANICS).push(format!("the {name} thread failed: it {panic}"));
                print(panic);
            }));
        });
        Self(Arc::default())
    }

    /// Watches a thread until the activity is dropped. It starts at rest.
    pub fn watch(&self, name: &str, limit: Duration, on_stall: OnStall) -> Activity {
        let checks = Arc::new(AtomicU32::new(RESTING));
        lock(&self.0).push(Watched {
            name: name.into(),
            limit,
            on_stall,
            checks: Arc::downgrade(&checks),
        });
        Activity(checks)
    }

    /// To be called once per [`TICK`]. An error says why the run must end.
    pub fn check(&self) -> Result<()> {
        let mut failures = self.stalls();
        failures.extend_from_slice(&lock(&PANICS));
        if failures.is_empty() {
            return Ok(());
        }
        Err(Error::runtime(format!("{}\n  please report this", failures.join("\n  "))))
    }

    fn stalls(&self) -> Vec<String> {
        let mut threads = lock(&self.0);
        threads.retain(|thread| thread.checks.strong_count() > 0);
        let stall = |Watched { name, limit, on_stall, checks }: &Watched| {
            let count = |checks: u32| checks.checked_add(1);
            let before =
                checks.upgrade()?.fetch_update(Ordering::Relaxed, Ordering::Relaxed, count);
            if u128::from(before.ok()?) != limit.as_millis() / TICK.as_millis() {
                return None;
            }
            let stall = format!("the {name} thread has been stuck for {} s", limit.as_secs());
            if *on_stall == OnStall::Warn {
                tracing::warn!("{stall}; the outlets go on without it");
            }
            (*on_stall == OnStall::EndRun).then_some(stall)
        };
        threads.iter().filter_map(stall).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::live::threads;

    #[test]
    fn only_work_that_outlasts_its_limit_is_a_stall() {
        let watchdog = Watchdog::start();
        let stalls = |checks| (0..checks).flat_map(|_| watchdog.stalls()).collect::<Vec<_>>();
        let solver = watchdog.watch("solver", Duration::from_secs(1), OnStall::EndRun);
        let disk = watchdog.watch("disk", Duration::from_secs(1), OnStall::Warn);
        disk.work();
        for _ in 0..3 {
            solver.work();
            assert_eq!(stalls(20), [""; 0]);
        }
        solver.rest();
        assert_eq!(stalls(100), [""; 0]);
        solver.work();
        assert_eq!(stalls(21), ["the solver thread has been stuck for 1 s"]);
        solver.work();
        drop(solver);
        assert_eq!(stalls(100), [""; 0]);
    }

    #[test]
    fn a_panic_of_a_thread_that_nobody_joins_ends_the_run() {
        let watchdog = Watchdog::start();
        let worker = threads::spawn("worker", || panic!("no such rank")).unwrap();
        while !worker.is_finished() {
            std::thread::sleep(TICK);
        }
        let error = watchdog.check().unwrap_err().to_string();
        assert!(error.contains("the worker thread failed") && error.contains("no such rank"));
    }
}
