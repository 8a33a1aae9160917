//! The thread that reads the head's poses from MEGIN's pose stream.

use super::connection::{Connection, Samples};
use super::resolver::BackgroundResolver;
use crate::Result;
use crate::config::Config;
use crate::formats::pos;
use crate::live::log_once::LogOnce;
use crate::live::lsl::{self, Stream};
use crate::live::record::Tap;
use crate::live::stop::{Stop, TICK};
use crate::live::threads;
use crate::model::{GivenPose, StreamChoice};
use crossbeam_channel::{Receiver, Sender, bounded};
use std::time::{Duration, Instant};

/// This many poses may wait while a model is built or the samples pause. The number was chosen
/// generously.
const WAITING: usize = 16_384;
/// After this long without a pose, searches check whether the sender has started again. The value was
/// chosen, and trades network traffic against a prompt reconnection.
const QUIET: Duration = Duration::from_secs(2);
/// A timestamp more than this many seconds before its arrival is taken to be from another clock, and the
/// time of arrival is used instead. The value was chosen far above any real delay.
const OTHER_CLOCK: f64 = 60.0;

/// Follows the pose stream until `stop`, if the configuration names one.
pub fn start(config: &Config, tap: Tap, stop: &Stop) -> Result<Option<Receiver<GivenPose>>> {
    let Some(choice) = config.head.pose_stream().cloned() else { return Ok(None) };
    let (poses, receiver) = bounded(WAITING);
    let reader =
        PoseReader { choice, poses, tap, stop: stop.clone(), log_once: LogOnce::default() };
    threads::spawn("pose stream", move || reader.run())?;
    Ok(Some(receiver))
}

struct PoseReader {
    choice: StreamChoice,
    poses: Sender<GivenPose>,
    tap: Tap,
    stop: Stop,
    log_once: LogOnce,
}

impl PoseReader {
    fn run(mut self) {
        let mut resolver = BackgroundResolver::new();
        while !self.stop.is_requested() {
            self.stop.sleep(TICK);
            let Some(found) = resolver.poll().transpose() else { continue };
            match found.and_then(|streams| self.choice.poses(&streams)) {
                Ok(Some(stream)) => {
                    self.follow(stream).unwrap_or_else(|error| self.log_once.warn(error));
                    resolver = BackgroundResolver::new();
                }
                Ok(None) => self
                    .log_once
                    .warn(format!("no pose stream of 12 channels: waiting for {}", self.choice)),
                Err(error) => self.log_once.warn(error),
            }
        }
    }

    /// Reads the stream until it is gone.
    fn follow(&mut self, stream: Stream) -> Result<()> {
        let mut connection = Connection::open(stream, None)?;
        connection.record(&self.tap);
        connection.synchronize(&self.stop)?;
        tracing::info!("reading the head's poses from {}", connection.stream);
        self.log_once = LogOnce::default();
        let (mut samples, mut heard, mut resolver) =
            (Samples::default(), Instant::now(), BackgroundResolver::new());
        while !self.stop.is_requested() && connection.pull(&mut samples).is_ok() {
            if !samples.times.is_empty() {
                (heard, resolver) = (Instant::now(), BackgroundResolver::new());
            } else if heard.elapsed() > QUIET
                && resolver.is_replaced(&connection.stream, |s| self.choice.matches(s))
            {
                break;
            }
            let (offset, now) = (connection.offset(), lsl::clock());
            for (stamp, values) in
                samples.times.iter().zip(samples.values.chunks(pos::STREAM_CHANNELS))
            {
                let time = Some(stamp + offset)
                    .filter(|time| (now - OTHER_CLOCK..now).contains(time))
                    .unwrap_or(now);
                let Some(device_to_head) = pos::from_sample(values) else {
                    self.log_once.warn(
                        "the pose stream sent values that are not R11 … R33 of a rotation and Tx, \
                         Ty, Tz in metres",
                    );
                    continue;
                };
                self.tap.used_pose(time, values);
                // The queue is full only if no samples have come for a very long time.
                let _ = self.poses.try_send(GivenPose::new(time, device_to_head));
            }
        }
        Ok(())
    }
}
