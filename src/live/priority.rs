//! Real-time priority for the threads on the data's path.

use std::cell::Cell;
use thread_priority::{ThreadPriority, ThreadPriorityValue};

/// The share of time spent computing is measured over at least this many seconds. The value was chosen
/// to span several hops and still notice an overload soon.
const PERIOD: f64 = 0.1;
/// A real-time thread takes its processor from all other programs, the sender and the stimulator
/// among them. So it gives the priority up when it computes for more than this share of the time.
/// The value was chosen to leave them a good part of the processor.
const OVERLOAD: f64 = 0.6;
/// It asks for the priority again below this share. The gap was chosen so that it does not switch
/// back and forth.
const RECOVERY: f64 = 0.4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Normal,
    Fits,
    /// Above `Fits`, so that a trigger interrupts a solve.
    Samples,
    /// Above all, so that a trigger box gets its code on time.
    Pulses,
}

thread_local! {
    static CURRENT: Cell<Level> = const { Cell::new(Level::Normal) };
}

/// The level that the calling thread has been granted.
pub fn current() -> Level {
    CURRENT.get()
}

/// Asks for `level` for the calling thread. Returns whether the system granted it.
pub fn request(level: Level) -> bool {
    let granted = set(level).is_ok();
    if granted || level == Level::Normal {
        CURRENT.set(level);
    }
    granted
}

fn priority(value: u8) -> Result<ThreadPriority, thread_priority::Error> {
    let value = ThreadPriorityValue::try_from(value);
    value.map(ThreadPriority::Crossplatform).map_err(|_| thread_priority::Error::Priority("range"))
}

#[cfg(unix)]
fn set(level: Level) -> Result<(), thread_priority::Error> {
    use thread_priority::ThreadSchedulePolicy::{Normal, Realtime};
    use thread_priority::{NormalThreadSchedulePolicy::Other, RealtimeThreadSchedulePolicy::Fifo};
    let (policy, value) = match level {
        // The default of macOS, and what the crate maps to a nice value of 0 on Linux.
        Level::Normal => (Normal(Other), if cfg!(target_vendor = "apple") { 31 } else { 47 }),
        // Within the range of macOS, and below Linux's interrupt threads at 50.
        Level::Fits => (Realtime(Fifo), 35),
        Level::Samples => (Realtime(Fifo), 40),
        Level::Pulses => (Realtime(Fifo), 45),
    };
    let thread = thread_priority::thread_native_id();
    thread_priority::set_thread_priority_and_policy(thread, priority(value)?, policy)
}

#[cfg(windows)]
fn set(level: Level) -> Result<(), thread_priority::Error> {
    // The crate maps these to THREAD_PRIORITY_NORMAL, _HIGHEST and _TIME_CRITICAL.
    let value = match level {
        Level::Normal => 47,
        Level::Fits => 80,
        Level::Samples | Level::Pulses => 99,
    };
    thread_priority::set_current_thread_priority(priority(value)?)
}

/// Keeps the thread that calls it at a raised level, unless that thread is overloaded.
#[derive(Debug)]
pub struct Governor {
    level: Level,
    /// The start of the period, and the seconds of work since.
    start: f64,
    busy: f64,
    is_refused: bool,
}

impl Governor {
    /// The thread is raised after a first quiet period, so not while it catches up at the start.
    pub fn new(level: Level, now: f64) -> Self {
        Self { level, start: now, busy: 0.0, is_refused: false }
    }

    /// Counts work between two times of the LSL clock.
    pub fn worked(&mut self, from: f64, to: f64) {
        if let Some(level) = self.decide(current(), from, to)
            && !request(level)
            && level != Level::Normal
        {
            tracing::debug!("real-time priority was refused for {:?}", self.level);
            self.is_refused = true;
        }
    }

    /// Goes back to the normal level, before slow work that is not counted.
    pub fn lower(&self) {
        if current() != Level::Normal {
            request(Level::Normal);
        }
    }

    /// The level to change to, if any.
    fn decide(&mut self, current: Level, from: f64, to: f64) -> Option<Level> {
        self.busy += to - from;
        if to - self.start < PERIOD || self.is_refused {
            return None;
        }
        let load = std::mem::take(&mut self.busy) / (to - std::mem::replace(&mut self.start, to));
        match current {
            Level::Normal => (load < RECOVERY).then_some(self.level),
            _ => (load > OVERLOAD).then_some(Level::Normal),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overloaded_thread_gives_up_its_priority_until_it_has_recovered() {
        let (mut governor, mut level, mut now) =
            (Governor::new(Level::Fits, 0.0), Level::Normal, 0.0);
        let levels = [0.1, 0.5, 1.0, 0.5, 0.1].map(|load| {
            for _hop in 0..25 {
                level = governor.decide(level, now, now + 0.01 * load).unwrap_or(level);
                now += 0.01;
            }
            level
        });
        assert_eq!(levels, [Level::Fits, Level::Fits, Level::Normal, Level::Normal, Level::Fits]);
    }
}
