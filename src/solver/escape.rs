//! Gets AP out of local optima, where no single dipole can improve but two together can.

use super::ap::{Ap, Patience};
use super::neighbours::NEIGHBOURS;
use super::source::Sources;
use super::{SourceSpace, tune};
use crate::model::Vec3;
use crate::numeric::{convert, dot, eigen};
use nalgebra::Matrix3;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

pub struct Escape {
    rng: Xoshiro256PlusPlus,
    trial: Sources,
    column: Vec<f64>,
    p: [f64; 6],
}

impl Escape {
    pub fn new(space: &SourceSpace, most: usize) -> Self {
        let p = [
            tune("MARGIN", 0.0),
            tune("NEAR", 0.2),
            tune("DRAWS", 7.0),
            tune("PASSES", 6.0),
            tune("MIND", 0.0),
            tune("X", 0.0),
        ];
        Self {
            rng: SeedableRng::seed_from_u64(0),
            trial: Sources::new(space, most),
            column: vec![0.0; space.rank()],
            p,
        }
    }

    /// Makes the moves that follow independent of those before.
    pub fn reseed(&mut self) {
        self.rng = SeedableRng::seed_from_u64(0);
    }

    /// One pair move. Says whether it improved the fit.
    pub fn try_move(&mut self, ap: &mut Ap, sources: &mut Sources, patience: Patience) -> bool {
        let count = sources.len();
        let before = ap.search.explained(sources);
        let first = self.rng.random_range(0..count);
        let second = (first + self.rng.random_range(1..count)) % count;
        ap.search.span.set([&sources[first], &sources[second]]);
        let (point, weights) = self.candidate(ap, sources[first].point);
        self.trial.copy_from(sources);
        self.trial.replace(first, &ap.search.space, point, weights);
        ap.search.project_out(&mut self.trial, Some(second));
        let needed = before - ap.search.span.explained();
        let Some(partner) = ap.search.best(needed - self.p[0] * before) else { return false };
        self.trial.replace(second, &ap.search.space, partner.point, partner.weights);
        self.trial[second].settled = true;
        if partner.score <= needed && partner.point == sources[second].point {
            return false;
        }
        ap.converge(&mut self.trial, Patience { passes: self.p[3] as usize, ..patience });
        let improved = ap.search.explained(&mut self.trial) > before * (1.0 + 1e-7);
        if improved {
            sources.copy_from(&self.trial);
            ap.converge(sources, patience);
        }
        improved
    }

    fn candidate(&mut self, ap: &Ap, near: usize) -> (usize, Vec3) {
        let (space, span) = (&ap.search.space, &ap.search.span);
        let is_near = self.rng.random_bool(self.p[1]);
        let draws = if is_near {
            1
        } else {
            1 << self.rng.random_range(self.p[4] as usize..=self.p[2] as usize)
        };
        let mut best = (-1.0, 0, Matrix3::zeros());
        for _ in 0..draws {
            let point = match is_near {
                true => space.neighbours().of(near)[self.rng.random_range(0..NEIGHBOURS)],
                false => self.rng.random_range(0..space.points().len()),
            };
            let mut overlaps = Matrix3::zeros();
            for direction in 0..space.directions() {
                convert(&mut self.column, space.basis(point, direction));
                (0..span.count)
                    .for_each(|k| overlaps[(direction, k)] = dot(&self.column, &span.basis[k]));
            }
            if overlaps.norm_squared() > best.0 {
                best = (overlaps.norm_squared(), point, overlaps);
            }
        }
        (best.1, eigen((best.2 * best.2.transpose()).data.0).1[0].into())
    }
}
