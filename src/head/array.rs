//! The readings of the MEG sensors for fields that need no conductor model: multipoles, as in Maxwell
//! filtering, and magnetic dipoles, such as head-position coils.

use super::meg::{self, Pickup};
use crate::model::{Header, Transform, Vec3};
use crate::{Error, Result};
use nalgebra::{Complex, DMatrix};

/// Lengths are divided by this many metres, about a helmet's radius, so that the multipoles of all
/// degrees are of one size at the sensors.
const RADIUS: f64 = 0.1;
/// A field is computed from its scalar potential by a central difference, with this step in metres to
/// either side. Sensors are centimetres from any source, so the relative error is below a millionth.
const STEP: f64 = 1e-5;
/// A multipole whose readings are below this share of what magnetometers would read is not seen at
/// all, as a uniform field is not by gradiometers.
const UNSEEN: f64 = 1e-6;

/// The sensors in the coordinates of the head at the header's position. A row of an electrode is zero.
#[derive(Clone, Debug)]
pub struct Array {
    sensors: Vec<Option<Pickup>>,
    references: Vec<Pickup>,
    /// References × sensors.
    weights: DMatrix<f64>,
}

impl Array {
    /// Its rows are the header's `columns`, and `None` stands for an electrode.
    pub fn new(header: &Header, columns: &[Option<usize>]) -> Result<Self> {
        let pickup = |column: usize| {
            let channel = &header.channels[column];
            let coil = meg::coil(channel).ok_or_else(|| {
                let remedy = "name a FIF recording with these sensors under input.info";
                Error::input(
                    format!("the position of channel {} is not known", channel.name),
                    remedy,
                )
            })?;
            Pickup::new(header, &channel.name, coil)
        };
        let sensors = columns.iter().map(|column| column.map(pickup).transpose());
        let of_meg: Vec<_> = columns.iter().flatten().copied().collect();
        // A forward solution may not say how its sensors were compensated. That changes the fields of
        // the head by a few per cent, which hardly matters to the difference between two poses.
        let (references, known) = meg::compensation(header, &of_meg)
            .unwrap_or_else(|_| (Vec::new(), DMatrix::zeros(0, of_meg.len())));
        let mut weights = DMatrix::zeros(references.len(), columns.len());
        let rows = (0..columns.len()).filter(|&row| columns[row].is_some());
        rows.zip(known.column_iter()).for_each(|(row, own)| weights.set_column(row, &own));
        Ok(Self { sensors: sensors.collect::<Result<_>>()?, references, weights })
    }

    /// The sensor patterns of distant sources up to `order`: 3 uniform fields, 5 gradients, and so on.
    /// As in `mne.preprocessing.compute_proj_hfc`, the reference coils are not subtracted.
    pub fn outer(&self, order: usize) -> Vec<Vec<f64>> {
        let field = |point: &Vec3, normal: &Vec3, weight: f64, sums: &mut [f64]| {
            add_multipoles(point, normal, weight, order, false, sums);
        };
        let readings = read(self.sensors.iter().map(Option::as_ref), count(order), field);
        let seen = readings.column_iter().filter(|pattern| pattern.amax() > UNSEEN / RADIUS);
        seen.map(|pattern| pattern.iter().copied().collect()).collect()
    }

    /// The fields of the multipoles up to `order` that lie at `origin` and move with the head.
    /// `to_head` takes the array's coordinates to those of the head as it is now.
    pub fn inner(&self, to_head: &Transform, origin: &Vec3, order: usize) -> DMatrix<f64> {
        self.compensated(count(order), |point, normal, weight, sums| {
            let (point, normal) = (to_head.apply(point) - origin, to_head.rotation * normal);
            add_multipoles(&point, &normal, weight, order, true, sums);
        })
    }

    /// The fields of magnetic dipoles along x, y and z, but for a common factor:
    /// `(3 r (r·n) / r² − n) / r³`.
    pub fn magnetic_dipole(&self, position: &Vec3) -> DMatrix<f64> {
        self.compensated(3, |point, normal, weight, sums| {
            let r = (point - position) / RADIUS;
            let inverse = r.norm_squared().recip();
            let field = (r * (3.0 * r.dot(normal) * inverse) - normal)
                * (weight * inverse * inverse.sqrt());
            sums.iter_mut().zip(&field).for_each(|(sum, part)| *sum += part);
        })
    }

    fn compensated(
        &self,
        count: usize,
        field: impl Fn(&Vec3, &Vec3, f64, &mut [f64]),
    ) -> DMatrix<f64> {
        let readings = read(self.sensors.iter().map(Option::as_ref), count, &field);
        match self.references.is_empty() {
            true => readings,
            false => {
                readings
                    - self.weights.tr_mul(&read(self.references.iter().map(Some), count, field))
            }
        }
    }
}

/// Integrates `count` fields over each coil, and returns the readings as coils × fields.
/// `field(point, normal, weight, sums)` must add each field's weighted component along `normal` to
/// `sums`.
fn read<'a>(
    pickups: impl ExactSizeIterator<Item = Option<&'a Pickup>>,
    count: usize,
    field: impl Fn(&Vec3, &Vec3, f64, &mut [f64]),
) -> DMatrix<f64> {
    let mut by_coil = DMatrix::zeros(count, pickups.len());
    for (pickup, sums) in pickups.zip(by_coil.as_mut_slice().chunks_mut(count.max(1))) {
        let Some(pickup) = pickup else { continue };
        pickup
            .points
            .iter()
            .for_each(|(point, weight)| field(point, &pickup.normal, *weight, sums));
    }
    by_coil.transpose()
}

/// How many multipoles there are of the degrees 1 to `order`.
fn count(order: usize) -> usize {
    order * (order + 2)
}

/// Adds `weight` times the slope of each multipole's potential along `normal`.
fn add_multipoles(
    point: &Vec3,
    normal: &Vec3,
    weight: f64,
    order: usize,
    is_inner: bool,
    sums: &mut [f64],
) {
    for side in [1.0, -1.0] {
        let place = (point + normal * (side * STEP)) / RADIUS;
        add_harmonics(&place, side * weight / (2.0 * STEP), order, is_inner, sums);
    }
}

/// Adds `weight` times the real solid harmonics of the degrees 1 to `order`, with Schmidt's norm. The
/// outer ones grow as `rˡ`, and the inner ones fall as `r⁻ˡ⁻¹`, which is the outer ones' value at the
/// point's mirror image in the unit sphere, over `r`.
fn add_harmonics(point: &Vec3, weight: f64, order: usize, is_inner: bool, sums: &mut [f64]) {
    let (point, weight) = match is_inner {
        true => (point / point.norm_squared(), weight / point.norm()),
        false => (*point, weight),
    };
    let (squared, mut sums) = (point.norm_squared(), sums.iter_mut());
    let mut sectoral = Complex::from(weight);
    for m in 0..=order {
        // The three-term recurrence of the associated Legendre functions, upwards in the degree.
        let (mut before, mut now, mut norm) = (Complex::from(0.0), sectoral, 0.0);
        for degree in m..=order {
            let parts = &[now.re, now.im][..usize::from(degree > 0) + usize::from(m > 0)];
            parts.iter().zip(&mut sums).for_each(|(part, sum)| *sum += part);
            let next_norm = (((degree + 1).pow(2) - m * m) as f64).sqrt();
            let next = now * ((2 * degree + 1) as f64 * point.z) - before * (norm * squared);
            (before, now, norm) = (now, next * next_norm.recip(), next_norm);
        }
        let share = if m == 0 { 1.0 } else { (2 * m + 1) as f64 / (2 * m + 2) as f64 };
        sectoral *= Complex::new(point.x, point.y) * share.sqrt();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::head::{Field, ModelSettings, helmet};
    use nalgebra::DVector;

    fn share_outside(basis: DMatrix<f64>, field: DVector<f64>) -> f64 {
        let q = basis.qr().q();
        (&field - &q * q.tr_mul(&field)).norm() / field.norm()
    }

    #[test]
    fn the_outer_multipoles_hold_a_distant_source_and_the_inner_ones_a_brain() {
        let (header, columns) = (helmet(), Vec::from_iter(0..306));
        let array = Array::new(&header, &Vec::from_iter((0..306).map(Some))).unwrap();
        let distant: DVector<f64> =
            array.magnetic_dipole(&Vec3::new(2.0, 2.0, -1.0)).column(1).into();
        let left = [1, 2, 3].map(|order| {
            let patterns = array.outer(order);
            assert_eq!(patterns.len(), count(order));
            share_outside(
                DMatrix::from_vec(306, patterns.len(), patterns.concat()),
                distant.clone(),
            )
        });
        assert!(left[0] < 0.8 && left[1] < left[0] / 5.0 && left[2] < left[1] / 5.0, "{left:?}");

        let head = Field::new(&header, &columns, &ModelSettings::default()).unwrap();
        let brain = head.topography(&Vec3::new(0.03, 0.01, 0.07), &Vec3::y());
        let inner = array.inner(&Transform::identity(), &Vec3::new(0.0, 0.0, 0.04), 8);
        assert!(share_outside(inner, brain) < 0.01);
    }
}
