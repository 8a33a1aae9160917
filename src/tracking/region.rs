//! A region's extent, and its field at the sensors.

use super::RegionSettings;
use crate::model::{LeadField, Outline, Vec3};
use crate::numeric::eigen;
use crate::signal::Whitener;
use crate::{Error, Result};
use nalgebra::{DMatrix, DVector, Matrix3};

/// A dipole counts as inside a label if it is this near one of its points, in metres. The value was
/// chosen to be about the spacing of a usual source space.
const LABEL_MARGIN: f64 = 0.005;
/// A region points outward by default, but only if the whitened field of that direction is above
/// this share of the strongest direction's. The value was chosen to pass EEG, which sees radial
/// sources well, and not MEG, which hardly does.
const LEAST_OUTWARD_FIELD: f64 = 0.35;
/// A direction that the user gives is refused below this share of the strongest direction's field,
/// since its spatial filter would amplify the noise twentyfold. With fixed orientations, the limit
/// applies to the RMS cosine between the direction and the normals. It was chosen, not derived.
const LEAST_GIVEN_FIELD: f64 = 0.05;
/// In a volume, the field at a region's centre is a mean over the grid points around it, weighted
/// by a Gaussian with at least this standard deviation, in metres. The value was chosen to take in
/// the nearest points of a usual grid, and little else.
const LEAST_WIDTH: f64 = 0.004;

#[derive(Clone)]
pub struct Region {
    outline: Outline,
    label: Vec<Vec3>,
    /// The field at the sensors of 1 A·m along the region's direction.
    pub field: DVector<f64>,
}

impl Region {
    pub fn new(
        settings: &RegionSettings,
        lead_field: &LeadField,
        whitener: &Whitener,
    ) -> Result<Self> {
        let outline = settings.outline.clone();
        let members = members(&outline, lead_field);
        let outward =
            (outline.center - middle(&lead_field.points)).try_normalize(1e-4).unwrap_or(Vec3::z());
        let field = if lead_field.fixed {
            fixed_field(
                lead_field,
                &members,
                settings.direction.unwrap_or_else(|| main_normal(lead_field, &members, &outward)),
            )
        } else {
            let fields = free_fields(lead_field, &members);
            let direction = visible_direction(settings, &whitener.times(fields.clone()), outward);
            direction.map(|direction| fields * direction)
        };
        let field = field.ok_or_else(|| {
            Error::input(
                format!("region {:?} gives no field along its direction", outline.name),
                "MEG cannot see a radial source, nor a fixed model one across its normals; choose another direction",
            )
        })?;
        let label = outline.label_points.iter().map(|&point| lead_field.points[point]).collect();
        Ok(Self { outline, label, field })
    }

    pub fn name(&self) -> &str {
        &self.outline.name
    }

    /// How far outside the region a position is; zero or less inside it.
    pub fn distance(&self, position: &Vec3) -> f64 {
        let nearest =
            self.label.iter().map(|point| (point - position).norm_squared()).min_by(f64::total_cmp);
        match nearest {
            Some(squared) => squared.sqrt() - LABEL_MARGIN,
            None => (position - self.outline.center).norm() - self.outline.radius,
        }
    }
}

fn middle(points: &[Vec3]) -> Vec3 {
    let corner =
        |pick: fn(&Vec3, &Vec3) -> Vec3| points.iter().copied().reduce(|a, b| pick(&a, &b));
    (corner(Vec3::inf).unwrap_or_default() + corner(Vec3::sup).unwrap_or_default()) / 2.0
}

/// The region's grid points and their weights. A label's points count alike. Those of a sphere are
/// weighted by a Gaussian around its centre, which in a volume is so narrow that the centre stands
/// for the whole.
fn members(outline: &Outline, lead_field: &LeadField) -> Vec<(usize, f64)> {
    if !outline.label_points.is_empty() {
        return outline.label_points.iter().map(|&point| (point, 1.0)).collect();
    }
    let distances: Vec<f64> =
        lead_field.points.iter().map(|point| (point - outline.center).norm()).collect();
    let nearest = distances.iter().copied().fold(f64::INFINITY, f64::min);
    let width = if lead_field.fixed { outline.radius / 2.0 } else { nearest.max(LEAST_WIDTH) };
    let inside =
        distances.into_iter().enumerate().filter(|(_, distance)| *distance <= outline.radius);
    inside.map(|(point, distance)| (point, (-0.5 * (distance / width).powi(2)).exp())).collect()
}

fn columns(lead_field: &LeadField, point: usize) -> DMatrix<f64> {
    let values = lead_field.columns(point).iter().map(|&value| f64::from(value));
    DMatrix::from_iterator(lead_field.channels.len(), lead_field.columns_per_point(), values)
}

/// The mean fields of moments along x, y and z.
fn free_fields(lead_field: &LeadField, members: &[(usize, f64)]) -> DMatrix<f64> {
    let fields = members.iter().map(|&(point, weight)| columns(lead_field, point) * weight);
    fields.sum::<DMatrix<f64>>() / members.iter().map(|member| member.1).sum::<f64>()
}

/// Each point takes part as far as its normal lies along `direction`, so that folds do not cancel.
fn fixed_field(
    lead_field: &LeadField,
    members: &[(usize, f64)],
    direction: Vec3,
) -> Option<DVector<f64>> {
    let (mut field, mut moment, mut total) = (DVector::zeros(lead_field.channels.len()), 0.0, 0.0);
    for &(point, weight) in members {
        let along = lead_field.normals.get(point)?.dot(&direction);
        field += columns(lead_field, point).column(0) * (weight * along);
        (moment, total) = (moment + weight * along * along, total + weight);
    }
    (moment > LEAST_GIVEN_FIELD * LEAST_GIVEN_FIELD * total).then(|| field / moment)
}

/// The axis that most normals lie along, pointing outward.
fn main_normal(lead_field: &LeadField, members: &[(usize, f64)], outward: &Vec3) -> Vec3 {
    let normals = members
        .iter()
        .filter_map(|&(point, weight)| Some((lead_field.normals.get(point)?, weight)));
    let scatter: Matrix3<f64> =
        normals.map(|(normal, weight)| normal * normal.transpose() * weight).sum();
    let axis = Vec3::from(eigen(scatter.data.0).1[0]);
    axis * 1f64.copysign(axis.dot(outward))
}

fn visible_direction(
    settings: &RegionSettings,
    whitened: &DMatrix<f64>,
    outward: Vec3,
) -> Option<Vec3> {
    let gram: Matrix3<f64> =
        Matrix3::from_iterator((whitened.transpose() * whitened).iter().copied());
    let (powers, axes) = eigen(gram.data.0);
    let share = |direction: &Vec3| (direction.dot(&(gram * direction)) / powers[0]).sqrt();
    match settings.direction {
        Some(direction) => Some(direction).filter(|direction| share(direction) > LEAST_GIVEN_FIELD),
        None if share(&outward) > LEAST_OUTWARD_FIELD => Some(outward),
        None => {
            let axis = Vec3::from(axes[0]);
            let axis = axis * axis[axis.iamax()].signum();
            tracing::warn!(
                "region {:?}: the sensors hardly see an outward source, so its direction is the one that they see best, \
                 [{:.2}, {:.2}, {:.2}]; set `direction` to choose another",
                settings.outline.name,
                axis.x,
                axis.y,
                axis.z
            );
            (powers[0] > 0.0).then_some(axis)
        }
    }
}
