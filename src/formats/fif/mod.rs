//! The FIF files of Neuromag and MNE.

use crate::error::{Error, Result};
use crate::model::{Covariance, Header, LeadField, Transform, Vec3};
use std::path::Path;

pub struct Forward {
    pub lead_field: LeadField,
    /// Its channels are those of the lead field, in their order. It has no rate.
    pub header: Header,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Surface {
    pub points: Vec<Vec3>,
    pub triangles: Vec<[usize; 3]>,
}

fn missing<T>() -> Result<T> {
    Err(Error::runtime("FIF files cannot be read yet"))
}

pub fn read_forward(_path: &Path) -> Result<Forward> {
    missing()
}

pub fn read_header(_path: &Path) -> Result<Header> {
    missing()
}

pub fn read_covariance(_path: &Path) -> Result<Covariance> {
    missing()
}

pub fn write_covariance(_path: &Path, _covariance: &Covariance) -> Result<()> {
    missing()
}

pub fn read_inner_skull(_path: &Path) -> Result<Surface> {
    missing()
}

pub fn read_mri_to_head(_path: &Path) -> Result<Transform> {
    missing()
}
