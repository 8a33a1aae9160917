//! A lead field and a noise covariance, from memory or from the files that a configuration names.

use crate::config::Config;
use crate::formats::Recording;
use crate::formats::fif::{self, Forward};
use crate::model::{Channel, Covariance, GivenPose, Header, LeadField, Vec3};
use crate::{Error, Result};
use crossbeam_channel::{Receiver, unbounded};
use nalgebra::DMatrix;
use std::path::{Path, PathBuf};

/// A lead field and a noise covariance from memory, in the place of the files that `head.forward`
/// and `noise.covariance` name. Their channels are matched to the input's by label.
#[derive(Default)]
pub struct Inputs {
    pub(crate) forward: Option<Forward>,
    pub(crate) covariance: Option<Covariance>,
    /// The head's poses, if `head.movement.from` names a stream and that is being read.
    pub(crate) poses: Option<Receiver<GivenPose>>,
}

/// Something that was read or given, and what messages call it.
pub type Named<T> = Option<(T, PathBuf)>;

impl Inputs {
    /// Adds the poses of a recording's pose stream, if it has any.
    pub(crate) fn with_poses_of(self, recording: &Recording) -> Self {
        let (sender, poses) = unbounded();
        // Sending cannot fail, since the receiver is here.
        recording.poses.iter().for_each(|&pose| _ = sender.send(pose));
        Self { poses: (!recording.poses.is_empty()).then_some(poses), ..self }
    }

    /// Adds the lead field of `points`, which are in metres and head coordinates.
    ///
    /// `gain` holds columns with one value per channel, in SI units per A·m, point after point.
    /// Without `normals` a point has three columns, for moments along x, y and z. With them its
    /// orientation is fixed, and it has one column, for a moment along its normal.
    ///
    /// # Errors
    /// If the sizes do not agree, or a value is not a number.
    pub fn with_lead_field(
        self,
        channels: &[Channel],
        points: &[[f64; 3]],
        normals: Option<&[[f64; 3]]>,
        gain: Vec<f32>,
    ) -> Result<Self> {
        let unit = |normal: &[f64; 3]| Vec3::from(*normal).normalize();
        let lead_field = LeadField {
            channels: channels.iter().map(|channel| channel.name.clone()).collect(),
            points: points.iter().map(|&point| point.into()).collect(),
            normals: normals.unwrap_or_default().iter().map(unit).collect(),
            fixed: normals.is_some(),
            gain,
            ..LeadField::default()
        };
        check_lead_field(&lead_field)?;
        let header = Header::new(0.0, channels.to_vec());
        Ok(Self { forward: Some(Forward { lead_field, header, ..Forward::default() }), ..self })
    }

    /// Adds the noise covariance between the channels with these `labels`: a symmetric matrix in
    /// SI units, row after row.
    ///
    /// # Errors
    /// If the matrix has another size, or is not symmetric.
    pub fn with_noise_covariance(self, labels: &[impl AsRef<str>], matrix: &[f64]) -> Result<Self> {
        let (size, values) = (labels.len(), matrix.len());
        let remedy = "give a symmetric matrix with a row and a column for each label";
        if values != size * size {
            let cause = format!("the noise covariance has {values} values for {size} channels");
            return Err(Error::input(cause, remedy));
        }
        let matrix = DMatrix::from_row_slice(size, size, matrix);
        let is_lopsided = |(i, j): (usize, usize)| {
            (matrix[(i, j)] - matrix[(j, i)]).powi(2) > 1e-10 * matrix[(i, i)] * matrix[(j, j)]
        };
        if (0..size).flat_map(|i| (0..i).map(move |j| (i, j))).any(is_lopsided) {
            return Err(Error::input("the noise covariance is not symmetric", remedy));
        }
        let channels = labels.iter().map(|label| label.as_ref().to_owned()).collect();
        let (bads, projectors) = (Vec::new(), Vec::new());
        let covariance = Covariance { channels, matrix, bads, projectors, degrees_of_freedom: 0 };
        Ok(Self { covariance: Some(covariance), ..self })
    }

    /// Reads the files that `config` names for what is not given here.
    pub(super) fn load(self, config: &Config) -> Result<(Named<Forward>, Named<Covariance>)> {
        if self.covariance.is_some() && config.noise.is_estimated() {
            return Err(Error::input(
                "a noise covariance is given, but the configuration estimates one under noise",
                "leave out one of the two",
            ));
        }
        let (forward, covariance) =
            (config.head.forward.as_ref(), config.noise.covariance.as_ref());
        let covariance = one_of(
            (self.covariance, "the noise covariance"),
            (covariance, "noise.covariance"),
            fif::read_covariance,
        )?;
        let given = (self.forward, "the forward solution");
        Ok((one_of(given, (forward, "head.forward"), fif::read_forward)?, covariance))
    }
}

fn one_of<T>(
    (given, name): (Option<T>, &str),
    (path, key): (Option<&PathBuf>, &str),
    read: fn(&Path) -> Result<T>,
) -> Result<Named<T>> {
    match (given, path) {
        (Some(_), Some(_)) => Err(Error::input(
            format!("{name} is given, but {key} names a file too"),
            "leave out one of the two",
        )),
        (None, Some(path)) => Ok(Some((read(path)?, path.clone()))),
        (given, None) => Ok(given.map(|given| (given, name.into()))),
    }
}

/// Refuses a lead field from memory whose parts do not fit together.
pub fn check_lead_field(lead_field: &LeadField) -> Result<()> {
    let LeadField { channels, points, normals, gain, fixed, .. } = lead_field;
    let (channels, count, columns) = (channels.len(), points.len(), lead_field.columns_per_point());
    let refuse =
        |cause: String, remedy| Err(Error::input(format!("the lead field {cause}"), remedy));
    if gain.is_empty() || gain.len() != channels * count * columns {
        let wanted = format!("{channels} channels × {count} points × {columns} orientations");
        let cause = format!("has {} values, which are not {wanted}", gain.len());
        return refuse(cause, "give one value for each of those");
    }
    if *fixed && normals.len() != count {
        let cause = format!("has {} normals for {count} points", normals.len());
        return refuse(cause, "give one normal per point");
    }
    let mut coordinates = points.iter().chain(normals).flatten();
    if !(gain.iter().all(|value| value.is_finite()) && coordinates.all(|value| value.is_finite())) {
        return refuse("holds values that are not numbers".into(), "compute it again");
    }
    if points.iter().any(|point| point.norm() > 1.0) {
        return refuse("has points far outside any head".into(), "give their positions in metres");
    }
    Ok(())
}
