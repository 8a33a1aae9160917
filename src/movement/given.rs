//! Head poses that come from outside, in place of a fit to the coils: from a MaxFilter `.pos` file,
//! between whose rows they are interpolated, or from a stream, whose newest pose holds.

use crate::model::{GivenPose, HeadFault, Transform};
use crossbeam_channel::Receiver;
use nalgebra::Rotation3;

/// Given poses are looked up this often. It was chosen, not derived: a shorter time follows the
/// head more closely, and each new pose may cost a new map.
pub const BLOCK_S: f64 = 0.1;
/// MaxFilter writes a row at least once a second. Rows that are further apart than this many seconds
/// say nothing of the time between them, so the earlier one holds.
const LONGEST_INTERPOLATION_S: f64 = 1.5;
/// A stream has stopped if it has sent no pose for this long. MEGIN's bridge may send as seldom as
/// once a second, so this allows for one lost pose and some delay.
const SILENCE_S: f64 = 2.5;
/// A stream that sends more often has stopped sooner: after twice its longest interval so far, and this
/// many seconds of delay. The value was chosen to forgive a busy network.
const DELAY_S: f64 = 0.5;
/// That longest interval counts only once there have been this many. The number was chosen, not derived.
const FEWEST_INTERVALS: u32 = 10;

pub struct PoseFile {
    rows: Vec<GivenPose>,
    has_warned: bool,
}

impl PoseFile {
    pub fn new(rows: Vec<GivenPose>) -> Self {
        Self { rows, has_warned: false }
    }

    /// The device-to-head transform at a time of the file. `None` before its first row.
    pub fn at(&mut self, time: f64) -> Result<Option<Transform>, HeadFault> {
        let next = self.rows.partition_point(|row| row.time <= time);
        let Some(before) = next.checked_sub(1).map(|row| &self.rows[row]) else { return Ok(None) };
        if time - before.time > SILENCE_S && !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "the .pos file has no row for over {SILENCE_S} s after {:.1} s. In such a stretch the \
                 head is taken to keep still, and if it did not, the dipoles are wrong",
                before.time
            );
        }
        let is_near = |after: &&GivenPose| after.time - before.time <= LONGEST_INTERPOLATION_S;
        match self.rows.get(next).filter(is_near) {
            _ if before.is_poor => Err(HeadFault::PoorRow),
            Some(after) if after.is_poor => Err(HeadFault::PoorRow),
            Some(after) => Ok(Some(interpolate(before, after, time))),
            None => Ok(Some(before.device_to_head)),
        }
    }
}

fn interpolate(before: &GivenPose, after: &GivenPose, time: f64) -> Transform {
    let share = (time - before.time) / (after.time - before.time);
    let (from, to) = (before.device_to_head, after.device_to_head);
    let turn = Rotation3::from_matrix_unchecked(to.rotation * from.rotation.transpose());
    let rotation = Rotation3::new(rotation_vector(&turn) * share) * from.rotation;
    Transform { rotation, translation: from.translation.lerp(&to.translation, share) }
}

/// The axis times the angle. By way of a quaternion, it is exact for small angles too.
pub fn rotation_vector(rotation: &Rotation3<f64>) -> crate::model::Vec3 {
    nalgebra::UnitQuaternion::from_rotation_matrix(rotation).scaled_axis()
}

pub struct PoseStream {
    poses: Receiver<GivenPose>,
    newest: Option<GivenPose>,
    /// One that has been received before its time.
    early: Option<GivenPose>,
    /// The longest time between two poses, other than an outage, and how many such times there were.
    longest_interval: f64,
    intervals: u32,
}

impl PoseStream {
    pub fn new(poses: Receiver<GivenPose>) -> Self {
        Self { poses, newest: None, early: None, longest_interval: 0.0, intervals: 0 }
    }

    /// The newest device-to-head transform up to a time of the samples.
    pub fn at(&mut self, time: f64) -> Result<Transform, HeadFault> {
        while let Some(pose) = self.early.take().or_else(|| self.poses.try_recv().ok()) {
            if pose.time > time {
                self.early = Some(pose);
                break;
            }
            let interval = self.newest.replace(pose).map(|before| pose.time - before.time);
            if let Some(interval) = interval.filter(|&interval| interval <= SILENCE_S) {
                self.longest_interval = self.longest_interval.max(interval);
                self.intervals = self.intervals.saturating_add(1);
            }
        }
        let silence = match self.intervals {
            FEWEST_INTERVALS.. => SILENCE_S.min(2.0 * self.longest_interval + DELAY_S),
            _ => SILENCE_S,
        };
        let recent = self.newest.filter(|pose| time - pose.time <= silence);
        recent.map(|pose| pose.device_to_head).ok_or(HeadFault::NoPoses)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_more_often_a_stream_sends_the_sooner_its_silence_is_a_fault() {
        for (interval, sound, stopped) in [(0.2, 0.8, 1.0), (1.0, 2.4, 2.6)] {
            let (sender, poses) = crossbeam_channel::unbounded();
            let pose = |n| GivenPose::new(f64::from(n) * interval, Transform::identity());
            (-20..=0).for_each(|n| sender.send(pose(n)).unwrap());
            let mut stream = PoseStream::new(poses);
            assert!(stream.at(sound).is_ok());
            assert_eq!(stream.at(stopped), Err(HeadFault::NoPoses));
        }
    }

    #[test]
    fn a_poor_row_of_a_file_gives_no_pose_on_either_side_of_it() {
        let row = |n| GivenPose {
            is_poor: n == 2,
            ..GivenPose::new(f64::from(n), Transform::identity())
        };
        let mut file = PoseFile::new((0..5).map(row).collect());
        assert_eq!(
            [0.5, 1.5, 2.5, 3.5].map(|time| file.at(time).is_ok()),
            [true, false, false, true]
        );
    }
}
