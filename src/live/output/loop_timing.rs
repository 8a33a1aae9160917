//! How well a trigger box's pulses were timed, and how long they took to come back in the data.

use crate::model::Firing;
use crate::numeric::median;

/// A code on the trigger channel is taken for a pulse's echo if it comes within this range of seconds
/// after the pulse was written. The range was chosen generously. It starts below zero because an
/// amplifier may stamp its samples too early.
const ECHO_SPAN: std::ops::Range<f64> = -0.05..0.5;
/// No more pulses and codes than this are kept, which is a day of one a second.
const MOST_KEPT: usize = 100_000;

#[derive(Clone, Debug, Default)]
pub struct LoopTiming {
    /// The pulses that were meant for the box.
    pulses: Vec<Firing>,
    /// The time and the code of each onset on the trigger channel.
    codes: Vec<(f64, i32)>,
}

impl LoopTiming {
    pub fn add_pulse(&mut self, firing: Firing) {
        self.pulses.extend((!firing.is_sham && self.pulses.len() < MOST_KEPT).then_some(firing));
    }

    pub fn add_code(&mut self, time: f64, code: i32) {
        self.codes.extend((self.codes.len() < MOST_KEPT).then_some((time, code)));
    }

    /// `has_codes` is false for a line that only goes high, whose echo may have any code.
    pub fn log(&self, has_codes: bool) {
        let sent: Vec<_> = self.pulses.iter().filter(|pulse| pulse.sent.is_finite()).collect();
        tracing::info!(
            "serial port: {} pulses sent, {} not",
            sent.len(),
            self.pulses.len() - sent.len()
        );
        if sent.is_empty() {
            return;
        }
        tracing::info!(
            "pulses were decided on {} before their aim, and written {} after it",
            in_ms(sent.iter().map(|pulse| pulse.ahead).collect()),
            in_ms(sent.iter().map(|pulse| pulse.sent).collect())
        );
        let echo = |pulse: &&Firing| {
            let own =
                self.codes.iter().filter(|(_, code)| !has_codes || *code == i32::from(pulse.code));
            let delays = own.map(|(time, _)| time - pulse.time - pulse.sent);
            delays
                .filter(|delay| ECHO_SPAN.contains(delay))
                .min_by(|a, b| a.abs().total_cmp(&b.abs()))
        };
        let delays: Vec<f64> = sent.iter().filter_map(echo).collect();
        match delays.len() {
            0 => tracing::info!(
                "no code came back on a trigger channel, so the loop's delay is not known"
            ),
            count => tracing::info!(
                "loop delay: {} from writing a code to the trigger channel, over {count} of {} pulses; \
                 that belongs in input.delay_ms",
                in_ms(delays),
                sent.len()
            ),
        }
    }
}

/// The median and the range, as in `4.1 ms (3.9 to 5.0)`.
fn in_ms(seconds: Vec<f64>) -> String {
    let ms = || seconds.iter().map(|seconds| 1e3 * seconds);
    let (least, most) =
        (ms().fold(f64::INFINITY, f64::min), ms().fold(f64::NEG_INFINITY, f64::max));
    format!("{:.1} ms ({least:.1} to {most:.1})", median(ms()).unwrap_or(f64::NAN))
}
