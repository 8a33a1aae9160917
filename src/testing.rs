//! Seeded randomness and simulated heads for the unit tests.

use crate::head::{self, Field, ModelSettings};
use crate::model::{Header, LeadField, Vec3};
use crate::signal::Whitener;
use nalgebra::{DMatrix, DVector};
use proptest::test_runner::{Config, RngSeed};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub fn seeded(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

pub fn gaussian(rng: &mut StdRng, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| rng.sample(StandardNormal))
}

/// The same cases on every run. `PROPTEST_RNG_SEED` chooses others, and `PROPTEST_CASES` their number.
pub fn seeded_cases(cases: u32) -> Config {
    let cases = std::env::var_os("PROPTEST_CASES").map_or(cases, |_| Config::default().cases);
    let config =
        Config { cases, failure_persistence: None, max_shrink_iters: 0, ..Config::default() };
    match config.rng_seed {
        RngSeed::Random => Config { rng_seed: RngSeed::Fixed(1), ..config },
        RngSeed::Fixed(_) => config,
    }
}

/// Rows of unit variance with this correlation between any two.
pub fn waveforms(rng: &mut StdRng, count: usize, samples: usize, correlation: f64) -> DMatrix<f64> {
    let common = DMatrix::from_element(count, 1, correlation.sqrt()) * gaussian(rng, 1, samples);
    common + gaussian(rng, count, samples) * (1.0 - correlation).sqrt()
}

/// A built-in model with the default noise.
pub struct Head {
    pub header: Header,
    pub lead_field: LeadField,
    pub whitener: Whitener,
    field: Field,
}

impl Head {
    pub fn meg(spacing_mm: f64) -> Self {
        Self::new(head::helmet(), spacing_mm)
    }

    pub fn eeg(spacing_mm: f64) -> Self {
        Self::new(head::cap(), spacing_mm)
    }

    pub fn new(header: Header, spacing_mm: f64) -> Self {
        let settings =
            ModelSettings { spacing: Some(spacing_mm * 1e-3), ..ModelSettings::default() };
        let all: Vec<usize> = (0..header.channels.len()).collect();
        let model = head::build(&header, &all, &settings).unwrap();
        let (whitener, field) = (
            Whitener::for_kinds(&model.kinds).unwrap(),
            Field::new(&header, &all, &settings).unwrap(),
        );
        Self { header, lead_field: model.lead_field, whitener, field }
    }

    /// With a random normal at each point, as rough as a cortex.
    pub fn fixed(mut self) -> Self {
        let mut rng = seeded(0);
        let points = 0..self.lead_field.points.len();
        let normals: Vec<Vec3> = points.clone().map(|_| random_direction(&mut rng)).collect();
        let fields: Vec<DVector<f64>> =
            points.map(|point| self.columns(point) * normals[point]).collect();
        let gain = fields.iter().flatten().map(|&value| value as f32).collect();
        self.lead_field = LeadField { fixed: true, normals, gain, ..self.lead_field };
        self
    }

    /// With a third direction that is weak, and fields that change from point to point, as near the
    /// boundaries of a BEM.
    pub fn rough(mut self) -> Self {
        let (mut rng, channels) = (seeded(0), self.header.channels.len());
        for point in self.lead_field.gain.chunks_mut(3 * channels) {
            let (fields, share) = (point.to_vec(), 0.3 * rng.random::<f32>().powi(3) + 0.01);
            for (index, value) in point.iter_mut().enumerate() {
                *value += share
                    * fields[(index + channels) % fields.len()]
                    * rng.sample::<f32, _>(StandardNormal);
            }
        }
        self
    }

    fn columns(&self, point: usize) -> DMatrix<f64> {
        let values = self.lead_field.columns(point).iter().map(|&value| f64::from(value));
        DMatrix::from_iterator(
            self.header.channels.len(),
            self.lead_field.columns_per_point(),
            values,
        )
    }

    pub fn whitened(&self, point: usize) -> DMatrix<f64> {
        self.whitener.times(self.columns(point))
    }

    /// Any point that gives a field.
    pub fn random_point(&self, rng: &mut StdRng) -> usize {
        let mut points =
            std::iter::repeat_with(|| rng.random_range(0..self.lead_field.points.len()));
        points.find(|&point| self.columns(point).amax() > 0.0).unwrap()
    }

    pub fn nearest(&self, mm: [f64; 3]) -> usize {
        let distances =
            self.lead_field.points.iter().map(|point| (point - Vec3::from(mm) * 1e-3).norm());
        DVector::from_iterator(self.lead_field.points.len(), distances).imin()
    }

    /// A whitened field of unit length at a grid point, in a random orientation.
    pub fn topography(&self, rng: &mut StdRng, point: usize) -> DVector<f64> {
        let columns = self.whitened(point);
        (&columns * gaussian(rng, columns.ncols(), 1).column(0)).normalize()
    }

    /// The sensors' reading of a moment in A·m at any position.
    pub fn field(&self, position: &Vec3, moment: &Vec3) -> DVector<f64> {
        self.field.topography(position, moment)
    }
}

pub fn random_direction(rng: &mut StdRng) -> Vec3 {
    Vec3::from_fn(|_, _| rng.sample(StandardNormal)).normalize()
}
