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

/// The device-to-head transform at a time of the file. `None` before its first row.
pub fn from_file(rows: &[GivenPose], time: f64) -> Option<Transform> {
    let next = rows.partition_point(|row| row.time <= time);
    let before = rows.get(next.checked_sub(1)?)?;
    let Some(after) =
        rows.get(next).filter(|after| after.time - before.time <= LONGEST_INTERPOLATION_S)
    else {
        return Some(before.device_to_head);
    };
    let share = (time - before.time) / (after.time - before.time);
    let (from, to) = (before.device_to_head, after.device_to_head);
    let turn = Rotation3::from_matrix_unchecked(to.rotation * from.rotation.transpose());
    let rotation = Rotation3::new(rotation_vector(&turn) * share) * from.rotation;
    Some(Transform { rotation, translation: from.translation.lerp(&to.translation, share) })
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
}

impl PoseStream {
    pub fn new(poses: Receiver<GivenPose>) -> Self {
        Self { poses, newest: None, early: None }
    }

    /// The newest device-to-head transform up to a time of the samples.
    pub fn at(&mut self, time: f64) -> Result<Transform, HeadFault> {
        while let Some(pose) = self.early.take().or_else(|| self.poses.try_recv().ok()) {
            if pose.time > time {
                self.early = Some(pose);
                break;
            }
            self.newest = Some(pose);
        }
        let recent = self.newest.filter(|pose| time - pose.time <= SILENCE_S);
        recent.map(|pose| pose.device_to_head).ok_or(HeadFault::NoPoses)
    }
}
