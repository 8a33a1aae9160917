//! The field of a unit dipole at each point of a source space.

use super::Vec3;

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
}
