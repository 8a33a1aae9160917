//! The field of a unit dipole at each point of a source space.

use super::Vec3;
use nalgebra::DMatrix;

/// So many columns stand for the whole head. It is several times the channels of the largest systems.
const SOME_COLUMNS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hemisphere {
    Left,
    Right,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct LeadField {
    pub channels: Vec<String>,
    pub points: Vec<Vec3>,
    /// One unit normal per point, or none if the source space has no meaningful ones.
    pub normals: Vec<Vec3>,
    /// Each point's FreeSurfer vertex in a surface source space, else empty.
    pub vertices: Vec<(Hemisphere, u32)>,
    /// One column per point, along its normal. Otherwise three: x, y and z.
    pub fixed: bool,
    /// `gain[(point · columns_per_point + column) · channels + channel]`, per A·m.
    pub gain: Vec<f32>,
}

impl LeadField {
    pub fn columns_per_point(&self) -> usize {
        if self.fixed { 1 } else { 3 }
    }

    /// The columns of one point, one after the other.
    pub fn columns(&self, point: usize) -> &[f32] {
        let size = self.columns_per_point() * self.channels.len();
        &self.gain[point * size..][..size]
    }

    /// Columns from all over the source space, for the covariance of sources throughout the head.
    pub(crate) fn some_columns(&self) -> DMatrix<f64> {
        let count = self.channels.len();
        let stride = (self.gain.len() / count / SOME_COLUMNS) | 1;
        // A stride that is a multiple of 3 would take only one of a point's three directions.
        let stride = if stride.is_multiple_of(3) { stride + 2 } else { stride };
        let columns = self.gain.chunks(count).step_by(stride);
        let values: Vec<f64> = columns.flatten().map(|&value| value.into()).collect();
        DMatrix::from_vec(count, values.len() / count, values)
    }

    /// Keeps the channels `rows`, which ascend, and with `fix` only each point's column `L·n`. The gain
    /// may take most of the memory, so this works in place: no value moves to a later index.
    pub fn pick(&mut self, rows: &[usize], fix: bool) {
        let LeadField { channels, gain, normals, .. } = self;
        let width = channels.len();
        if rows.len() == width && !fix {
            return;
        }
        let columns = if fix { normals.len() } else { gain.len() / width };
        for column in 0..columns {
            for (place, &row) in rows.iter().enumerate() {
                let along = |axis| f64::from(gain[(3 * column + axis) * width + row]);
                gain[column * rows.len() + place] = match fix {
                    true => Vec3::from_fn(|axis, _| along(axis)).dot(&normals[column]) as f32,
                    false => gain[column * width + row],
                };
            }
        }
        gain.truncate(columns * rows.len());
        gain.shrink_to_fit();
        *channels = rows.iter().map(|&row| channels[row].clone()).collect();
        self.fixed |= fix;
    }
}
