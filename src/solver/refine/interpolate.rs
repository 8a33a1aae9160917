//! The lead field between the points of a volume grid.
//!
//! Around a grid point, the field of a fixed moment is taken as the quadratic in the offset that
//! passes through the point and fits its neighbours best. Only the stored lead field is needed,
//! so it works alike for spheres and for loaded models.

use crate::model::Vec3;
use crate::numeric::{Panels, Vectors, add_combination, convert};
use crate::solver::scan::{NEIGHBOURS, Source, SourceSpace};
use nalgebra::{Matrix3, SMatrix, SVector};
use std::array::from_fn;

/// A quadratic in three coordinates has this many terms beside the constant one.
const TERMS: usize = 9;
/// At the grid's edge, the neighbours may not determine every coefficient. This ridge on the linear
/// terms keeps the fit solvable there, and was chosen too small to matter elsewhere.
const SLOPE_RIDGE: f64 = 1e-9;
/// The ridge on the quadratic terms was chosen far larger, so that where the neighbours leave a
/// choice, the field is taken to change linearly.
const CURVATURE_RIDGE: f64 = 1e-5;
/// A neighbour's share in a coefficient is dropped below this, which is about the precision of the
/// 32-bit lead field. That saves the work of adding it.
const LEAST_SHARE: f64 = 1e-7;
type Terms = SVector<f64, TERMS>;

fn terms(at: &Vec3) -> Terms {
    let (x, y, z) = (at.x, at.y, at.z);
    Terms::from([x, y, z, x * x, y * y, z * z, y * z, x * z, x * y])
}

/// The derivatives of [`terms`] along one axis.
fn slopes(at: &Vec3, axis: usize) -> Terms {
    // A central difference is exact for a quadratic.
    let step = Vec3::ith(axis, 0.5);
    terms(&(at + step)) - terms(&(at - step))
}

/// The quadratic around one grid point. Offsets are in grid spacings.
pub struct LocalField {
    point: Option<usize>,
    directions: usize,
    /// Column `term · directions + direction`. The constant term comes last.
    coefficients: Panels<f32>,
    /// The same for the projector onto the moments that give a field.
    detectable: [Matrix3<f64>; TERMS + 1],
}

impl LocalField {
    fn new(space: &SourceSpace) -> Self {
        Self {
            point: None,
            directions: space.directions(),
            coefficients: Panels::new(
                space.arch,
                space.rank(),
                (TERMS + 1) * space.directions(),
                |_, _| 0.0,
            ),
            detectable: [Matrix3::zeros(); TERMS + 1],
        }
    }

    /// `differences` is room for a vector per neighbour, and `sum` for one more.
    fn fit(
        &mut self,
        space: &SourceSpace,
        spacing: f64,
        point: usize,
        differences: &mut Vectors<f32>,
        sum: &mut Vectors<f32>,
    ) {
        let (k, neighbours) = (self.directions, space.neighbours().of(point));
        let offsets =
            neighbours.map(|other| (space.points()[other] - space.points()[point]) / spacing);
        let detectable = |point| space.to_moment(point) * space.to_weights(point);
        self.point = Some(point);
        self.detectable = [Matrix3::zeros(); TERMS + 1];
        self.detectable[TERMS] = detectable(point);
        let shares = least_squares(&offsets);
        let mixings = neighbours.map(|other| space.to_weights(other) * space.to_moment(point));
        for direction in 0..k {
            let own = space.basis(point, direction);
            sum[0].copy_from_slice(own);
            self.coefficients.set_column(TERMS * k + direction, sum.padded(1));
            differences.padded_mut(NEIGHBOURS).fill(0.0);
            for (n, (&other, mixing)) in neighbours.iter().zip(&mixings).enumerate() {
                let terms: [_; 4] = from_fn(|term| match term.checked_sub(1) {
                    Some(row) if row < k => {
                        (mixing[(row, direction)] as f32, space.basis(other, row))
                    }
                    _ => (-1.0, own),
                });
                add_combination(&mut differences[n], &terms[..=k]);
            }
            for term in 0..TERMS {
                // On a lattice, many of the shares are zero.
                let (mut terms, mut count) = ([(0.0, own); NEIGHBOURS], 0);
                for (n, shares) in shares.iter().enumerate() {
                    terms[count] = (shares[term] as f32, &differences[n]);
                    count += usize::from(shares[term] != 0.0);
                }
                sum[0].fill(0.0);
                add_combination(&mut sum[0], &terms[..count]);
                self.coefficients.set_column(term * k + direction, sum.padded(1));
            }
        }
        for (other, shares) in neighbours.into_iter().zip(shares) {
            let change = detectable(other) - self.detectable[TERMS];
            self.detectable
                .iter_mut()
                .zip(&shares)
                .for_each(|(sum, &share)| *sum += change * share);
        }
    }

    /// The part of a moment that gives a field at `offset`.
    pub fn detectable_part(&self, offset: &Vec3, moment: &Vec3) -> Vec3 {
        let factors = terms(offset);
        self.detectable
            .iter()
            .zip(factors.iter().chain([&1.0]))
            .map(|(part, &factor)| part * moment * factor)
            .sum()
    }
}

/// Each neighbour's share in each coefficient. Near ones count most, since the cubic rest grows with distance.
fn least_squares(offsets: &[Vec3; NEIGHBOURS]) -> [Terms; NEIGHBOURS] {
    let weighted = |offset: &Vec3| terms(offset) / offset.norm_squared().max(1.0).powi(3);
    let ridge = Terms::from_fn(|term, _| if term < 3 { SLOPE_RIDGE } else { CURVATURE_RIDGE });
    let mut normal = SMatrix::<f64, TERMS, TERMS>::from_diagonal(&ridge);
    offsets.iter().for_each(|offset| normal += weighted(offset) * terms(offset).transpose());
    let inverse = normal.cholesky().map_or(SMatrix::zeros(), |factor| factor.inverse());
    offsets.map(|offset| {
        (inverse * weighted(&offset))
            .map(|share| if share.abs() > LEAST_SHARE { share } else { 0.0 })
    })
}

/// A cache of the quadratics that were used last, the newest first. It has room for a few per
/// dipole.
pub struct LocalFields {
    pub spacing: f64,
    recent: Vec<LocalField>,
    differences: Vectors<f32>,
    /// The weights of a quadratic's coefficients for up to six fields, and those fields.
    factors: Vectors<f32>,
    fields: Vectors<f32>,
}

impl LocalFields {
    pub fn new(space: &SourceSpace, spacing: f64, dipoles: usize) -> Self {
        let recent = (0..4 * dipoles + 2).map(|_| LocalField::new(space)).collect();
        Self {
            spacing,
            recent,
            differences: Vectors::zeros(NEIGHBOURS, space.rank()),
            factors: Vectors::zeros(6, (TERMS + 1) * space.directions()),
            fields: Vectors::zeros(6, space.rank()),
        }
    }

    /// Gives the source the topography of its offset and weights.
    pub fn evaluate(&mut self, space: &SourceSpace, source: &mut Source) {
        self.set_factors(0, &terms(&source.offset), 1.0, &source.weights);
        self.combine(space, source.point, 1);
        convert(&mut source.topography, &self.fields[0]);
        source.take_new_topography();
    }

    /// The derivatives of a source's field by the three coordinates of its offset, and then by its weights.
    pub fn derivatives(&mut self, space: &SourceSpace, source: &Source) -> &Vectors<f32> {
        for axis in 0..3 {
            self.set_factors(axis, &slopes(&source.offset, axis), 0.0, &source.weights);
            self.set_factors(3 + axis, &terms(&source.offset), 1.0, &Vec3::ith(axis, 1.0));
        }
        self.combine(space, source.point, 3 + space.directions());
        &self.fields
    }

    fn set_factors(&mut self, index: usize, terms: &Terms, constant: f64, weights: &Vec3) {
        let directions = self.factors.dimension() / (TERMS + 1);
        for (factors, term) in
            self.factors[index].chunks_mut(directions).zip(terms.iter().chain([&constant]))
        {
            factors.iter_mut().zip(weights).for_each(|(to, weight)| *to = (term * weight) as f32);
        }
    }

    fn combine(&mut self, space: &SourceSpace, point: usize, count: usize) {
        self.around(space, point);
        self.recent[0].coefficients.multiply(&self.factors, &mut self.fields, count);
    }

    pub fn around(&mut self, space: &SourceSpace, point: usize) -> &LocalField {
        let known = self.recent.iter().position(|field| field.point == Some(point));
        let last = self.recent.len() - 1;
        self.recent[..=known.unwrap_or(last)].rotate_right(1);
        if known.is_none() {
            self.recent[0].fit(space, self.spacing, point, &mut self.differences, &mut self.fields);
        }
        &self.recent[0]
    }
}
