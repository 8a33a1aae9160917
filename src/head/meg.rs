//! The magnetic field outside a spherical conductor, as coils read it.

use super::coils;
use super::labels::label_key;
use super::sphere::{HEAD_RADII, Sphere};
use crate::model::{Channel, Coil, Header, Placement, Transform, Vec3};
use crate::{Error, Result};
use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};
use std::array::from_fn;

/// μ₀ / 4π in T·m/A.
const MAGNETIC_CONSTANT: f64 = 1e-7;

/// The coil of a channel, if the header gives a usable one.
pub fn coil(channel: &Channel) -> Option<&Coil> {
    let Some(Placement::Coil(coil)) = &channel.placement else { return None };
    let finite = coil.origin.iter().chain(&coil.axes).all(|value| value.is_finite());
    (finite && coil.axes.column(2).norm() > 0.5).then_some(coil)
}

pub fn to_head(header: &Header, coil: &Coil) -> Option<Transform> {
    if coil.in_head_frame { Some(Transform::identity()) } else { header.device_to_head }
}

/// One coil in head coordinates.
#[derive(Clone, Debug)]
pub struct Pickup {
    pub position: Vec3,
    pub normal: Vec3,
    /// Integration points and their weights.
    pub points: Vec<(Vec3, f64)>,
}

impl Pickup {
    pub fn new(header: &Header, name: &str, coil: &Coil) -> Result<Self> {
        let points = coils::integration_points(coil.coil_type).ok_or_else(|| {
            Error::input(
                format!("channel {name} has the unknown coil type {}", coil.coil_type),
                "compute a forward solution with MNE-Python and name it under head.forward",
            )
        })?;
        let to_head = to_head(header, coil).ok_or_else(|| {
            Error::input(
                "the MEG sensors have no device-to-head transform, so the head's place is unknown",
                "name a FIF recording of this session under input.info, or give head.forward",
            )
        })?;
        let place = |point: Vec3| to_head.apply(&(coil.origin + coil.axes * point));
        Ok(Self {
            position: place(Vec3::zeros()),
            normal: to_head.rotation * coil.axes.column(2),
            points: points.into_iter().map(|(point, weight)| (place(point), weight)).collect(),
        })
    }
}

/// A coil as seen from the centre of its sphere.
#[derive(Clone, Debug)]
struct CentredCoil {
    centre: Vec3,
    normal: Vec3,
    nodes: Vec<IntegrationPoints>,
}

/// This many integration points are computed together, which is as many as one AVX2 register holds.
const TOGETHER: usize = 4;

/// Some integration points, with all that does not depend on the source.
#[derive(Clone, Copy, Debug)]
struct IntegrationPoints {
    position: [[f64; TOGETHER]; 3],
    distance: [f64; TOGETHER],
    /// The cosine between the position and the coil's normal.
    radial: [f64; TOGETHER],
    weight: [f64; TOGETHER],
}

impl CentredCoil {
    fn new(pickup: &Pickup, centre: Vec3) -> Self {
        let nodes = pickup.points.chunks(TOGETHER).map(|points| {
            // Places that are left over repeat the first point, without weight.
            let points: [_; TOGETHER] =
                from_fn(|n| points.get(n).copied().unwrap_or((points[0].0, 0.0)));
            let positions = points.map(|(point, _)| point - centre);
            IntegrationPoints {
                position: from_fn(|axis| positions.map(|position| position[axis])),
                distance: positions.map(|position| position.norm()),
                radial: positions.map(|position| position.dot(&pickup.normal) / position.norm()),
                weight: points.map(|(_, weight)| weight * MAGNETIC_CONSTANT),
            }
        });
        Self { centre, normal: pickup.normal, nodes: nodes.collect() }
    }

    fn gain(&self, position: &Vec3) -> Vec3 {
        Arch::new().dispatch(Gain { coil: self, source: position - self.centre })
    }
}

struct Gain<'a> {
    coil: &'a CentredCoil,
    source: Vec3,
}

impl WithSimd for Gain<'_> {
    type Output = Vec3;

    /// Sarvas (1987): `B·n = μ₀/4π · q·(r₀ × (F n − (∇F·n) r)) / F²`, with `F = a (r a + a·r)`
    /// and `a = r − r₀`.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Vec3 {
        let Self { coil, source } = self;
        let source_along_normal = source.dot(&coil.normal);
        let (mut of_normal, mut of_positions) = ([0.0; TOGETHER], [[0.0; TOGETHER]; 3]);
        for node in &coil.nodes {
            for n in 0..TOGETHER {
                let (x, y, z) = (node.position[0][n], node.position[1][n], node.position[2][n]);
                let (r, ax, ay, az) = (node.distance[n], x - source.x, y - source.y, z - source.z);
                let (a, a_dot_r) = ((ax * ax + ay * ay + az * az).sqrt(), ax * x + ay * y + az * z);
                let f_over_a = r * a + a_dot_r;
                let inverse_f = (a * f_over_a).recip();
                let shared = a + 2.0 * r + a_dot_r * f_over_a * inverse_f;
                let slope =
                    (a * a + (a + shared) * r) * node.radial[n] - shared * source_along_normal;
                let factor = node.weight[n] * slope * inverse_f * inverse_f;
                of_normal[n] += node.weight[n] * inverse_f;
                of_positions[0][n] += x * factor;
                of_positions[1][n] += y * factor;
                of_positions[2][n] += z * factor;
            }
        }
        let total = |parts: [f64; TOGETHER]| parts.iter().sum::<f64>();
        source.cross(&(coil.normal * total(of_normal) - Vec3::from(of_positions.map(total))))
    }
}

/// MEG sensors, each with its sphere, and the reference coils that are subtracted from them.
#[derive(Clone, Debug)]
pub struct Coils {
    sensors: Vec<CentredCoil>,
    references: Vec<CentredCoil>,
    /// References × sensors.
    weights: DMatrix<f64>,
}

impl Coils {
    /// With a `surface`, each sensor gets the sphere that fits the part of it nearby.
    pub fn new(pickups: &[Pickup], centre: Vec3, surface: Option<&[Vec3]>) -> Self {
        let centred = |pickup: &Pickup| {
            let local = surface.and_then(|surface| local_centre(surface, &pickup.position));
            CentredCoil::new(pickup, local.unwrap_or(centre))
        };
        let weights = DMatrix::zeros(0, pickups.len());
        Self { sensors: pickups.iter().map(centred).collect(), references: Vec::new(), weights }
    }

    /// Applies the header's gradient compensation to the sensors, which are its `columns`.
    pub fn compensate(&mut self, header: &Header, columns: &[usize], centre: Vec3) -> Result<()> {
        let (references, weights) = compensation(header, columns)?;
        self.references =
            references.iter().map(|pickup| CentredCoil::new(pickup, centre)).collect();
        self.weights = weights;
        Ok(())
    }

    /// Appends what each sensor reads for unit dipoles along x, y and z.
    pub fn gains(&self, position: &Vec3, gains: &mut Vec<Vec3>) {
        let references: Vec<Vec3> = self.references.iter().map(|r| r.gain(position)).collect();
        gains.extend(self.sensors.iter().zip(self.weights.column_iter()).map(
            |(sensor, weights)| {
                let subtracted: Vec3 = references.iter().zip(&weights).map(|(g, w)| g * *w).sum();
                sensor.gain(position) - subtracted
            },
        ));
    }
}

/// The reference coils of the header's gradient compensation, and their weights in each of the
/// sensors at `columns`, as references × sensors.
pub fn compensation(header: &Header, columns: &[usize]) -> Result<(Vec<Pickup>, DMatrix<f64>)> {
    let Some(compensation) = &header.compensation else {
        return Ok((Vec::new(), DMatrix::zeros(0, columns.len())));
    };
    if compensation.rows.is_empty() {
        return Err(Error::input(
            format!("gradient compensation of grade {} lacks its weights", compensation.grade),
            "name a recording that has its reference channels under input.info",
        ));
    }
    let keys: Vec<String> = header.channels.iter().map(|c| label_key(&c.name)).collect();
    let mut references = Vec::new();
    for name in &compensation.references {
        let key = label_key(name);
        let channel = keys.iter().position(|k| *k == key).map(|c| &header.channels[c]);
        let coil = channel.and_then(coil).ok_or_else(|| {
            Error::input(
                format!("gradient compensation needs the position of reference coil {name}"),
                "name a recording that has its reference channels under input.info",
            )
        })?;
        references.push(Pickup::new(header, name, coil)?);
    }
    let mut weights = DMatrix::zeros(references.len(), columns.len());
    for (name, row) in compensation.rows.iter().zip(compensation.weights.row_iter()) {
        let key = label_key(name);
        if let Some(sensor) = columns.iter().position(|&column| keys[column] == key) {
            weights.set_column(sensor, &row.transpose());
        }
    }
    Ok((references, weights))
}

/// Overlapping spheres (Huang, Mosher and Leahy 1999). A patch of the boundary adds to the field
/// at the sensor as 1 / distance², so its squared misfit is weighted by 1 / distance⁴.
fn local_centre(surface: &[Vec3], sensor: &Vec3) -> Option<Vec3> {
    // The added 20 mm keep the nearest point from taking all the weight for a sensor on the scalp.
    let weight = |point: &Vec3| ((point - sensor).norm_squared() + 0.02_f64.powi(2)).powi(-2);
    let sphere = Sphere::fit_weighted(surface, weight)?;
    HEAD_RADII.contains(&sphere.radius).then_some(sphere.centre)
}
