//! MGH volumes: .mgh, and .mgz, which is the same gzipped.
//!
//! A big-endian header of 284 bytes is followed by the voxels, and then by tags that we do not need.

use crate::error::{Error, Result};
use crate::formats::input::{Input, damaged, too_large};
use crate::limits;
use crate::model::{Affine, Vec3, Volume};
use nalgebra::Matrix3;
use std::path::Path;

const HEADER_BYTES: usize = 284;
const CONVERT: &str =
    "give a volume that FreeSurfer wrote; its mri_convert makes one of other formats";

/// Where a volume's voxels lie.
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    shape: [usize; 3],
    /// Columns: the direction of each axis in the scanner's right, anterior and superior.
    directions: Matrix3<f64>,
    voxel_size: Vec3,
    /// The scanner coordinates of the voxel at half the shape.
    pub centre: Vec3,
}

impl Geometry {
    fn voxel_to_scanner(&self) -> Affine {
        let matrix = self.directions * Matrix3::from_diagonal(&self.voxel_size);
        let middle = Vec3::from(self.shape.map(|size| size as f64 / 2.0));
        Affine { matrix, shift: self.centre - matrix * middle }
    }

    /// From MRI coordinates to the scanner's, if this is the volume that the surfaces were made from.
    /// MRI coordinates start at its centre and take its axes for left, inferior and anterior.
    pub fn mri_to_scanner(&self) -> Affine {
        let conformed = Matrix3::from_columns(&[-Vec3::x(), -Vec3::z(), Vec3::y()]);
        Affine { matrix: self.directions * conformed.transpose(), shift: self.centre }
    }
}

/// The voxels in the scanner's coordinates. `f32` holds every label below 2²⁴ exactly.
pub fn read(path: &Path) -> Result<(Volume<f32>, Geometry)> {
    Input::open(path).and_then(volume).map_err(|error| error.in_file(path))
}

pub fn read_geometry(path: &Path) -> Result<Geometry> {
    let geometry = Input::open(path).and_then(|mut input| Ok(header(&mut input)?.0));
    geometry.map_err(|error| error.in_file(path))
}

fn volume(mut input: Input) -> Result<(Volume<f32>, Geometry)> {
    let (geometry @ Geometry { shape, .. }, voxel_type) = header(&mut input)?;
    let input = &mut input;
    let values = match voxel_type {
        0 => voxels(input, shape, |[byte]| f32::from(byte)),
        1 => voxels(input, shape, |bytes| i32::from_be_bytes(bytes) as f32),
        3 => voxels(input, shape, f32::from_be_bytes),
        4 => voxels(input, shape, |bytes| i16::from_be_bytes(bytes).into()),
        10 => voxels(input, shape, |bytes| u16::from_be_bytes(bytes).into()),
        other => Err(Error::input(format!("has voxels of the unknown type {other}"), CONVERT)),
    }?;
    // Reading to the end tests the checksum of a gzipped file.
    input.length()?;
    Ok((Volume { shape, values, to_voxel: geometry.voxel_to_scanner().inverse() }, geometry))
}

/// Reads slice by slice, so that memory is spent only on voxels that are there.
fn voxels<const N: usize>(
    input: &mut Input,
    [columns, rows, slices]: [usize; 3],
    decode: impl Fn([u8; N]) -> f32,
) -> Result<Vec<f32>> {
    let (mut values, mut bytes) = (Vec::new(), Vec::new());
    for _ in 0..slices {
        input.read(columns * rows * N, &mut bytes)?;
        values.extend(bytes.as_chunks().0.iter().map(|&voxel| decode(voxel)));
    }
    Ok(values)
}

/// The geometry, and the code of the voxels' type.
fn header(input: &mut Input) -> Result<(Geometry, i32)> {
    // The version is 1. FreeSurfer keeps what the volume is meant for in the two bytes above it.
    if !matches!(input.signature()?[..], [0, _, _, 1, ..]) {
        return Err(Error::input("is not an MGH volume", CONVERT));
    }
    let bytes = input.array::<HEADER_BYTES>()?;
    let [_version, columns, rows, slices, frames, voxel_type] =
        std::array::from_fn(|word| i32::from_be_bytes(bytes.as_chunks().0[word]));
    if columns.min(rows).min(slices) < 1 {
        return Err(damaged(format!("it claims {columns} × {rows} × {slices} voxels")));
    }
    let shape = [columns, rows, slices].map(|size| size as usize);
    if shape.into_iter().fold(1, usize::saturating_mul) > limits::VOLUME_VOXELS {
        return Err(too_large("voxels", limits::VOLUME_VOXELS));
    }
    if frames != 1 {
        return Err(Error::input(format!("holds {frames} frames, not one volume"), CONVERT));
    }
    // Programs differ in what they assume for such a file, and left and right depend on it.
    if i16::from_be_bytes([bytes[28], bytes[29]]) <= 0 {
        return Err(Error::input("does not say how its voxels lie in the head", CONVERT));
    }
    let numbers: [f64; 15] =
        std::array::from_fn(|word| f32::from_be_bytes(bytes[30..].as_chunks().0[word]).into());
    let (size_mm, centre_mm) = (&numbers[..3], Vec3::from_column_slice(&numbers[12..]));
    let directions = Matrix3::from_column_slice(&numbers[3..12]);
    let (least, most) = limits::VOXEL_MM.into_inner();
    if !size_mm.iter().all(|size| limits::VOXEL_MM.contains(size)) {
        let cause = format!("has voxels of {size_mm:.3?} mm, outside {least} to {most} mm");
        return Err(Error::input(cause, CONVERT));
    }
    let skew = (directions.transpose() * directions - Matrix3::identity()).norm();
    if !(skew < 0.01 && centre_mm.norm().is_finite()) {
        return Err(damaged("its axes are not perpendicular, or its centre is no number"));
    }
    let voxel_size = Vec3::from_column_slice(size_mm) / 1e3;
    Ok((Geometry { shape, directions, voxel_size, centre: centre_mm / 1e3 }, voxel_type))
}
