//! From the dictionaries of `python/diptrack/_objects.py` to what the FIF readers give.

use super::arrays::{matrix, single_matrix};
use crate::config::Config;
use crate::formats::fif::{self, Forward};
use crate::formats::{sensor, text};
use crate::model::{
    Channel, Compensation, Header, Hemisphere, LeadField, Projector, Transform, Vec3,
};
use crate::setup::{Inputs, check_lead_field};
use crate::{Error, Result};
use nalgebra::{DMatrix, Matrix3};
use pyo3::prelude::*;
use std::path::PathBuf;

/// The arguments that every function of the package has.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Arguments {
    pub info: Info,
    pub config: ConfigSource,
    pub forward: Option<ForwardSolution>,
    pub noise_cov: Option<NoiseCovariance>,
}

impl Arguments {
    pub fn convert(self) -> Result<(Config, Header, Inputs)> {
        let (config, header) = (self.config.read()?, self.info.header()?);
        let mut inputs =
            self.noise_cov.map(NoiseCovariance::inputs).transpose()?.unwrap_or_default();
        inputs.forward = self.forward.map(ForwardSolution::forward).transpose()?;
        Ok((config, header, inputs))
    }
}

/// A file, or else a dictionary as JSON, which is YAML too.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ConfigSource {
    path: Option<PathBuf>,
    json: String,
}

impl ConfigSource {
    fn read(&self) -> Result<Config> {
        match &self.path {
            Some(path) => Config::load(path),
            None => Config::from_yaml(&self.json).map_err(without_line),
        }
    }

    pub fn text(&self) -> Result<String> {
        self.path.as_deref().map_or_else(|| Ok(self.json.clone()), text::read)
    }
}

/// The error of a configuration that was not written in lines.
pub fn without_line(error: Error) -> Error {
    let message = error.to_string();
    match message.strip_prefix("line 1: ").and_then(|rest| rest.split_once("\n  ")) {
        Some((cause, remedy)) => Error::input(cause, remedy),
        None => error,
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Info {
    rate_hz: f64,
    channels: Vec<FifChannel>,
    projectors: Vec<NamedMatrix>,
    device_to_head: Option<Affine>,
    /// The kind, the number and the position of each digitised point.
    head_points: Vec<(i32, i32, [f64; 3])>,
    /// The weights of each grade.
    compensations: Vec<(i32, NamedMatrix)>,
    meg_rank: Option<usize>,
    coils_hz: Vec<f64>,
    lowpass_hz: Option<f64>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct FifChannel {
    name: String,
    kind: i32,
    unit: i32,
    /// The samples are in 10 to this power of `unit`.
    exponent: i32,
    coil_type: i32,
    loc: [f64; 12],
    bad: bool,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct NamedMatrix {
    name: String,
    /// Empty for a projector.
    rows: Vec<String>,
    columns: Vec<String>,
    #[pyo3(from_py_with = matrix)]
    values: DMatrix<f64>,
}

type Affine = [[f64; 4]; 4];

impl Info {
    fn header(self) -> Result<Header> {
        let channels: Vec<_> = self.channels.iter().map(FifChannel::channel).collect();
        let coils = channels.iter().zip(&self.channels).map(|(c, fif)| (c.kind, fif.coil_type));
        let with_weights = |unweighted: Compensation| {
            let found = self.compensations.into_iter().find(|(own, _)| *own == unweighted.grade);
            found.map_or(Ok(unweighted), |(grade, weights)| weights.compensation(grade))
        };
        let point =
            |(kind, number, at): (_, _, [f64; 3])| sensor::head_point(kind, number, at.into());
        Ok(Header {
            compensation: sensor::compensation_grade(coils).map(with_weights).transpose()?,
            projectors: projectors(self.projectors)?,
            device_to_head: self.device_to_head.and_then(rigid),
            head_points: self.head_points.into_iter().filter_map(point).collect(),
            meg_rank: self.meg_rank,
            coils_hz: sensor::coils_in_band(
                self.coils_hz.into_iter(),
                self.rate_hz,
                self.lowpass_hz,
            ),
            ..Header::new(self.rate_hz, channels)
        })
    }
}

impl FifChannel {
    fn channel(&self) -> Channel {
        let Self { name, kind, unit, coil_type, loc, .. } = self;
        let channel = sensor::channel(name.clone(), *kind, *unit, *coil_type, loc);
        Channel { bad: self.bad, unit: Some(10_f64.powi(self.exponent)), ..channel }
    }
}

impl NamedMatrix {
    fn check(&self, rows: usize) -> Result<()> {
        if self.values.shape() == (rows, self.columns.len()) && self.values.norm().is_finite() {
            return Ok(());
        }
        let cause = format!("{:?} lacks a number for each of its channels", self.name);
        Err(Error::input(cause, "compute it again, or remove it"))
    }

    fn compensation(self, grade: i32) -> Result<Compensation> {
        self.check(self.rows.len())?;
        Ok(Compensation { grade, rows: self.rows, references: self.columns, weights: self.values })
    }
}

fn projectors(matrices: Vec<NamedMatrix>) -> Result<Vec<Projector>> {
    let projector = |matrix: NamedMatrix| {
        matrix.check(matrix.values.nrows())?;
        let vectors = matrix.values.row_iter().map(|row| row.iter().copied().collect()).collect();
        Ok(Projector { name: matrix.name, channels: matrix.columns, vectors })
    };
    matrices.into_iter().map(projector).collect()
}

fn rigid(affine: Affine) -> Option<Transform> {
    let rotation = Matrix3::from_fn(|row, column| affine[row][column]);
    sensor::rigid(rotation, Vec3::from_fn(|row, _| affine[row][3]))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct NoiseCovariance {
    channels: Vec<String>,
    #[pyo3(from_py_with = matrix)]
    values: DMatrix<f64>,
    bads: Vec<String>,
    projectors: Vec<NamedMatrix>,
}

impl NoiseCovariance {
    fn inputs(self) -> Result<Inputs> {
        let mut inputs =
            Inputs::default().with_noise_covariance(&self.channels, self.values.as_slice())?;
        if let Some(covariance) = &mut inputs.covariance {
            (covariance.bads, covariance.projectors) = (self.bads, projectors(self.projectors)?);
        }
        Ok(inputs)
    }
}

/// In head coordinates. Points and directions are the columns of their matrices.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ForwardSolution {
    /// Its channels are the rows of `gain`.
    info: Info,
    #[pyo3(from_py_with = single_matrix)]
    gain: DMatrix<f32>,
    fixed: bool,
    #[pyo3(from_py_with = matrix)]
    points: DMatrix<f64>,
    /// The direction of the moment for each column of `gain`.
    #[pyo3(from_py_with = matrix)]
    directions: DMatrix<f64>,
    /// None at all, unless every source space has them. So too the vertices.
    #[pyo3(from_py_with = matrix)]
    normals: DMatrix<f64>,
    /// Whether each is in the left hemisphere, and its number.
    vertices: Vec<(bool, u32)>,
    mri_to_head: Option<Affine>,
    subject: Option<String>,
}

impl ForwardSolution {
    fn forward(self) -> Result<Forward> {
        let header = self.info.header()?;
        let (points, directions) = (vectors(&self.points), vectors(&self.directions));
        if self.gain.shape() != (header.channels.len(), directions.len()) || self.gain.is_empty() {
            let cause = "the forward solution's gain does not fit its channels and sources";
            return Err(Error::input(cause, "compute the forward solution again"));
        }
        let normals = if self.fixed { directions.clone() } else { vectors(&self.normals) };
        let normals = normals.iter().filter_map(|normal| normal.try_normalize(1e-6)).collect();
        let side = |left| if left { Hemisphere::Left } else { Hemisphere::Right };
        let vertices = self.vertices.iter().map(|&(left, vertex)| (side(left), vertex)).collect();
        let mut lead_field = LeadField {
            channels: header.channels.iter().map(|channel| channel.name.clone()).collect(),
            normals: for_each_or_none(normals, &points),
            vertices: for_each_or_none(vertices, &points),
            points,
            fixed: self.fixed,
            gain: self.gain.data.into(),
        };
        if !self.fixed {
            turn_to_head_axes(&mut lead_field, &directions);
        }
        fif::zero_singular_point(&mut lead_field)?;
        check_lead_field(&lead_field)?;
        let mri_to_head = self.mri_to_head.and_then(rigid);
        Ok(Forward { lead_field, header, mri_to_head, subject: self.subject })
    }
}

fn vectors(columns: &DMatrix<f64>) -> Vec<Vec3> {
    columns.as_slice().chunks_exact(3).map(Vec3::from_column_slice).collect()
}

fn for_each_or_none<T>(values: Vec<T>, points: &[Vec3]) -> Vec<T> {
    if values.len() == points.len() { values } else { Vec::new() }
}

/// With MNE's `surf_ori`, each point's three columns are for moments along axes of its own.
fn turn_to_head_axes(lead_field: &mut LeadField, directions: &[Vec3]) {
    let size = 3 * lead_field.channels.len();
    for (point, axes) in lead_field.gain.chunks_exact_mut(size).zip(directions.chunks_exact(3)) {
        let rotation = Matrix3::from_columns(axes);
        if rotation != Matrix3::identity() {
            fif::rotate_point(point, &rotation);
        }
    }
}
