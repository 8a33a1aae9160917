//! Keeps the times of an output from falling.

use crate::model::Clock;

/// The samples' times step back when a faulty clock is put right, and markers may come out of
/// order. An output's time then stands still until they have caught up.
#[derive(Clone, Copy, Debug)]
pub struct RisingTime {
    /// `None` with `input.clock: sender`, which asks for the sender's times as they are.
    latest: Option<f64>,
}

impl RisingTime {
    pub fn new(clock: Clock) -> Self {
        Self { latest: (clock != Clock::Sender).then_some(f64::NEG_INFINITY) }
    }

    /// The time under which to publish the next row, whose own is `time`.
    pub fn next(&mut self, time: f64) -> f64 {
        self.latest = self.latest.map(|latest| latest.max(time));
        self.latest.unwrap_or(time)
    }
}
