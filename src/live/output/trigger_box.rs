//! The thread that writes each trigger's code to a serial port, at the moment that it aims at.

use super::serial_line::SerialLine;
use super::trigger_gate::Pulse;
use crate::Result;
use crate::config::Serial;
use crate::live::arming::Arming;
use crate::live::priority::{self, Level};
use crate::live::stop::{Stop, TICK, ignore_suspension};
use crate::live::{lsl, threads};
use crate::model::Firing;
use crossbeam_channel::{Receiver, Sender, TryRecvError, bounded};
use std::thread::{JoinHandle, Thread};
use std::time::Duration;

/// This many pulses, or outcomes, can wait. The number was chosen generously, since
/// `safety.min_interval_ms` keeps them far fewer.
const WAITING: usize = 4096;
/// A sleep can overrun, so the last this many seconds of a wait are spent polling the clock. The value
/// was chosen, and trades processor time against punctual pulses.
const SLEEP_ERROR: f64 = 0.001;
/// A pulse that is due more than this many seconds from now is refused. That is a little more than
/// `lead_ms` allows, so its time must come from a wrong clock.
const FURTHEST_AIM: f64 = 1.1;

/// The handle by which the sample path sends pulses to the serial port's thread. Neither of its methods
/// locks or waits.
#[derive(Clone)]
pub struct BoxLink {
    pulses: Sender<Pulse>,
    unsent: Receiver<Firing>,
    writer: Thread,
}

impl BoxLink {
    pub fn send(&self, pulse: Pulse) {
        let _ = self.pulses.try_send(pulse);
        self.writer.unpark();
    }

    /// A trigger whose pulse was cancelled or dropped.
    pub fn next_unsent(&self) -> Option<Firing> {
        self.unsent.try_recv().ok()
    }
}

/// The running thread. Dropping it cancels what is still to come, and waits until the line is low.
pub struct TriggerBox {
    pub link: BoxLink,
    /// Each trigger, once its aim has passed, with the time at which its code was written.
    pub outcomes: Receiver<Firing>,
    close: Stop,
    thread: Option<JoinHandle<()>>,
}

impl TriggerBox {
    /// Opens the port, which sends no pulse.
    pub fn open(serial: &Serial, min_interval: f64, arming: &Arming, stop: &Stop) -> Result<Self> {
        let ((pulses, inbox), (unsent_out, unsent), (outcomes_out, outcomes)) =
            (bounded(WAITING), bounded(WAITING), bounded(WAITING));
        let close = Stop::default();
        ignore_suspension();
        let writer = Writer {
            line: Some(SerialLine::open(serial)?),
            failed: None,
            serial: serial.clone(),
            min_interval,
            last_written: f64::NEG_INFINITY,
            arming: arming.clone(),
            stops: [stop.clone(), close.clone()],
            unsent: unsent_out,
            outcomes: outcomes_out,
        };
        let thread = threads::spawn("serial", move || writer.run(&inbox))?;
        let link = BoxLink { pulses, unsent, writer: thread.thread().clone() };
        Ok(Self { link, outcomes, close, thread: Some(thread) })
    }
}

impl Drop for TriggerBox {
    fn drop(&mut self) {
        self.close.request();
        self.thread.take().map(JoinHandle::join);
    }
}

struct Writer {
    /// `None` after the port has failed.
    line: Option<SerialLine>,
    /// The port after it has failed, for as long as its line may still be high.
    failed: Option<SerialLine>,
    serial: Serial,
    min_interval: f64,
    last_written: f64,
    arming: Arming,
    /// The stop request of the whole run, and one for this thread alone.
    stops: [Stop; 2],
    unsent: Sender<Firing>,
    outcomes: Sender<Firing>,
}

impl Writer {
    fn run(mut self, pulses: &Receiver<Pulse>) {
        priority::request(Level::Pulses);
        while !self.stops[1].is_requested() || !pulses.is_empty() {
            // It does not wait on the channel, since the sender would take a lock to wake it.
            match pulses.try_recv() {
                Ok(pulse) => self.deliver(pulse),
                Err(TryRecvError::Empty) => {
                    std::thread::park_timeout(TICK);
                    if pulses.is_empty() {
                        self.watch_port();
                    }
                }
                Err(TryRecvError::Disconnected) => return,
            }
        }
    }

    fn has_ended(&self) -> bool {
        self.stops.iter().any(Stop::is_requested)
    }

    fn deliver(&mut self, pulse: Pulse) {
        let Firing { time: aim, trial, .. } = pulse.firing;
        let (sent, problem) = match self.write(&pulse) {
            Ok(written) => (written - aim, None),
            Err(problem) => (f64::NAN, Some(problem)),
        };
        let firing = Firing { sent, is_cancelled: problem.is_some(), ..pulse.firing };
        let _ = self.outcomes.try_send(firing);
        if let Some(problem) = problem {
            let _ = self.unsent.try_send(firing);
            tracing::warn!(
                "the pulse of trial {trial} was not sent ({problem}), so that trial is still to be made"
            );
        }
    }

    /// Gives the time at which the code was written, which is NaN for a sham trigger.
    fn write(&mut self, pulse: &Pulse) -> std::result::Result<f64, String> {
        // The pulse before may have been a little late.
        let moment = pulse.firing.time.max(self.last_written + self.min_interval);
        if moment > lsl::clock() + FURTHEST_AIM {
            return Err("its aim lies too far ahead".into());
        }
        wait_until(moment, || self.has_ended());
        if self.has_ended() {
            return Err("the run has ended".into());
        }
        pulse.check(&self.arming, lsl::clock()).map_err(|reason| reason.to_string())?;
        if pulse.firing.is_sham {
            return Ok(f64::NAN);
        }
        let line = self.line.as_mut().ok_or("the port is closed")?;
        let raised = line.raise(pulse.firing.code);
        self.last_written = lsl::clock();
        if let Err(error) = raised {
            self.fail(&error);
            return Err("the port has failed".into());
        }
        wait_until(self.last_written + self.serial.pulse, || false);
        if let Err(error) = line.lower() {
            self.fail(&error);
        }
        Ok(self.last_written)
    }

    /// Notices a port that has gone, and opens it again once the operator arms the run.
    fn watch_port(&mut self) {
        // It must be closed before it can be opened again, which also lowers the line.
        let is_armed = self.arming.spell().is_some();
        self.failed.take_if(|line| line.lower().is_ok() || line.check().is_err() || is_armed);
        let outcome = match &self.line {
            Some(line) => line.check().map_err(|error| error.to_string()),
            None if !is_armed => Ok(()),
            None => SerialLine::open_again(&self.serial)
                .map(|line| self.line = Some(line))
                .map_err(|error| error.to_string()),
        };
        if let Err(error) = outcome {
            self.fail(&error);
        }
    }

    fn fail(&mut self, error: &dyn std::fmt::Display) {
        self.arming.set(false, "because the serial port has failed");
        self.failed = self.line.take();
        tracing::error!(
            "the serial port {} has failed: {error}; mend it, and then arm again",
            self.serial.port
        );
    }
}

/// Waits for a moment of the LSL clock, unless `is_over` first.
fn wait_until(moment: f64, is_over: impl Fn() -> bool) {
    while let left = moment - lsl::clock()
        && left > 0.0
        && !is_over()
    {
        match left > SLEEP_ERROR {
            true => std::thread::sleep(Duration::from_secs_f64(left - SLEEP_ERROR).min(TICK)),
            false => std::hint::spin_loop(),
        }
    }
}
