//! The head's path: MaxFilter's `.pos` files, and the samples of MEGIN's pose stream.

use super::sensor::rigid;
use super::{cells, text};
use crate::model::{GivenPose, HeadPose, Transform, Vec3};
use crate::{Error, Result};
use nalgebra::{Matrix3, Quaternion, Rotation3, UnitQuaternion};
use std::path::Path;

/// The first line of a `.pos` file.
pub const TITLES: [&str; 10] =
    ["Time", "q1", "q2", "q3", "q4", "q5", "q6", "g-value", "error", "velocity"];
/// The values of a sample of the pose stream: the rotation by rows, and then the shift in metres.
pub const STREAM_CHANNELS: usize = 12;
/// No head lies further than this many metres from a helmet's origin, so a larger shift has another unit.
const LARGEST_SHIFT: f64 = 0.3;

/// A row is a poor fit below this g-value, or above this error in metres. MNE-Python asks each coil
/// for 0.98 and 5 mm. These limits are wider, so that only a row that is plainly wrong is refused.
const LEAST_GOODNESS: f64 = 0.9;
const LARGEST_ERROR: f64 = 0.01;

/// The device-to-head transform of a sample of the pose stream, if it is one.
pub fn from_sample(values: &[f64]) -> Option<Transform> {
    let (rotation, shift) = (values.len() == STREAM_CHANNELS).then(|| values.split_at(9))?;
    let pose = rigid(Matrix3::from_row_slice(rotation), Vec3::from_row_slice(shift))?;
    (pose.rotation.determinant() > 0.0 && pose.translation.norm() < LARGEST_SHIFT).then_some(pose)
}

/// The rows of a file, whose times ascend.
pub fn read(path: &Path) -> Result<Vec<GivenPose>> {
    parse(&text::read(path)?).map_err(|error| error.in_file(path))
}

fn parse(text: &str) -> Result<Vec<GivenPose>> {
    let remedy = "give the .pos file that MaxFilter or mne.chpi.write_head_pos wrote";
    let mut poses: Vec<GivenPose> = Vec::new();
    for row in cells::rows(text).iter().skip_while(|row| !cells::has_numbers(&row.cells)) {
        let wrong = |problem: &str| Error::input(format!("line {}: {problem}", row.line), remedy);
        let numbers =
            row.cells.iter().filter(|cell| !cell.is_empty()).map(|cell| cells::number(cell));
        let Some(Ok([time, x, y, z, shift @ ..])) =
            numbers.clone().take(7).collect::<Option<Vec<_>>>().map(<[f64; 7]>::try_from)
        else {
            return Err(wrong("expected a time, three parts of a quaternion and a shift"));
        };
        let (squared, translation) = (x * x + y * y + z * z, Vec3::from(shift));
        if squared > 1.001 || translation.norm() >= LARGEST_SHIFT {
            return Err(wrong("this is no rotation with a shift in metres"));
        }
        if poses.last().is_some_and(|last| time < last.time) {
            return Err(wrong("the time goes backwards"));
        }
        let rotation = UnitQuaternion::new_normalize(Quaternion::new(
            (1.0 - squared).max(0.0).sqrt(),
            x,
            y,
            z,
        ));
        let rotation = rotation.to_rotation_matrix().into_inner();
        // Files that were made by hand have zeros or nothing in these two columns.
        let [goodness, error] =
            [7, 8].map(|column| numbers.clone().nth(column).flatten().unwrap_or(0.0));
        let is_poor = goodness > 0.0 && goodness < LEAST_GOODNESS || error > LARGEST_ERROR;
        poses.push(GivenPose {
            time,
            device_to_head: Transform { rotation, translation },
            is_poor,
        });
    }
    if poses.is_empty() { Err(Error::input("holds no head position", remedy)) } else { Ok(poses) }
}

/// The values under [`TITLES`] after the time. The quaternion's real part is positive, and left out.
pub fn row(pose: &HeadPose) -> [f32; 9] {
    let Transform { rotation, translation: t } = pose.device_to_head;
    let quaternion =
        UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(rotation));
    let q = quaternion.imag() * quaternion.w.signum();
    [q.x, q.y, q.z, t.x, t.y, t.z, pose.goodness, pose.error, pose.speed].map(|value| value as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_1_of_the_written_file_opens() {
        // It is the path of the real coils in meg/artemis-hpi_raw.fif, whose header has this shift.
        let poses = parse(include_str!("../../tests/formats/v1/head.pos")).unwrap();
        let off = |pose: &GivenPose| {
            (pose.device_to_head.translation - Vec3::new(1.1e-3, 3.4e-3, -16.2e-3)).norm()
        };
        assert!(
            poses.len() == 5 && poses[4].time == 0.899 && poses.iter().all(|pose| off(pose) < 1e-3)
        );
    }

    #[test]
    fn a_row_is_a_quaternion_and_a_shift_and_anything_else_is_refused() {
        let poses = parse(" Time q1 q2\n  9.5  0 0 0.70710678  0.001 0 0.06 1 0 0\n").unwrap();
        let moved = poses[0].device_to_head.apply(&Vec3::x());
        assert!(poses[0].time == 9.5 && (moved - Vec3::new(0.001, 1.0, 0.06)).norm() < 1e-6);
        for (text, words) in [
            ("1 0 0 0 0 0 60", "in metres"),
            ("2 0 0 0 0 0 0\n1 0 0 0 0 0 0", "line 2: the time"),
            ("1 0 0 0 0", "line 1: expected"),
            ("Time q1", "no head position"),
        ] {
            assert!(parse(text).unwrap_err().to_string().contains(words), "{text}");
        }
        assert!(from_sample(&[0.0; 12]).is_none());
    }

    #[test]
    fn a_row_is_poor_only_if_it_says_so() {
        let ends = ["", "0 0 0", "0.99 0.003 0", "0.3 0.001 0", "0.99 0.02 0"];
        let is_poor = |end| parse(&format!("1 0 0 0 0 0 0.04 {end}")).unwrap()[0].is_poor;
        assert_eq!(ends.map(is_poor), [false, false, false, true, true]);
    }
}
