//! Moves all dipoles together to their best positions between the grid points.
//!
//! This is a nonlinear least-squares fit by damped Gauss–Newton (Levenberg–Marquardt) steps, which
//! maximise the explained energy. Each dipole's parameters are its offset from its grid point and
//! its orientation, and the lead field between the points is interpolated.
//!
//! Let `d` be the derivatives of the topographies by those parameters, and `P = A⁺CA⁺ᵀ` the
//! products of the dipoles' waveforms. Then half the gradient is `dᵀQCA⁺ᵀ`, and half the curvature
//! is `dᵀQd ∘ P`. Noise of level `σ²` adds `σ²(AᵀA)⁻¹` to `P` but nothing to the true curvature, so
//! that term is taken out.

use super::interpolate::LocalFields;
use crate::model::Vec3;
use crate::numeric::{
    Vectors, add_scaled, cholesky, convert, dot, for_each_product, solve_cholesky,
};
use crate::solver::scan::{Residual, Search, Source, SourceSpace, Sources, Span};

/// A dipole may be this many grid spacings from its grid point. That is `√3 / 2`, the distance to a
/// corner of the point's cell, so every position in the grid can be reached.
const MOST_OFFSET: f64 = 0.87;
/// Beyond this many spacings, a dipole is assigned to a nearer grid point if there is one. The
/// value was chosen a little above a half, so that a dipole midway does not alternate between two.
const REASSIGN_OFFSET: f64 = 0.6;
/// Two dipoles can mimic a quadrupole with huge opposite moments. So no step may bring a topography
/// closer than this to the span of the others, as the squared sine of the angle. The value was
/// chosen, not derived. At it, a moment's noise is ten times that of a lone dipole.
const LEAST_SEPARATION: f64 = 0.01;
/// The fit ends when a step would gain less than this share of one sample's noise variance. Such a
/// step is about a tenth of the position's standard error.
const NEGLIGIBLE: f64 = 0.01;
/// In data without noise, the fit ends when a step would gain less than this share of the explained
/// energy. The value was chosen to lie above rounding errors.
const NEGLIGIBLE_SHARE: f64 = 1e-10;
/// The other grid point must be nearer by this many spacings, a margin that was chosen like that of
/// [`REASSIGN_OFFSET`].
const REASSIGN_GAIN: f64 = 0.1;
/// The damping is the share by which the curvature's diagonal is raised, which shortens the step.
/// It was chosen to start this low because the grid's best point is already near the optimum.
const FIRST_DAMPING: f64 = 1e-4;
/// The damping falls by this factor after a step that succeeds, and rises by it after one that
/// fails, as is usual for Levenberg–Marquardt.
const DAMPING_FACTOR: f64 = 10.0;
/// After a failed step the damping is at least this. The value was chosen so that a live update
/// does not spend its few steps on dampings that change next to nothing.
const DAMPING_AFTER_FAILURE: f64 = 0.1;
/// The noise that is taken out of `P` is at most this share of the weakest dipole's own energy. Any
/// value below 1 leaves that dipole some curvature, and this one was chosen, not derived.
const MOST_NOISE_SHARE: f64 = 0.8;
/// A dipole at [`MOST_OFFSET`] is kept from moving further out by adding this many times its own
/// curvature in that direction. The value was chosen to stop it without spoiling the equations'
/// condition.
const PIN_STIFFNESS: f64 = 100.0;
/// A dipole counts as being at [`MOST_OFFSET`] from this share of it on. Any value just below 1
/// would do.
const EDGE_SHARE: f64 = 0.99;

pub struct GaussNewton {
    pub(super) fields: LocalFields,
    /// The number of parameters per dipole: three for its offset, and then those of its
    /// orientation.
    pub(super) width: usize,
    /// `d` and `Bᵀd`
    derivatives: Vectors<f64>,
    inside: Vectors<f64>,
    gradient: Vec<f64>,
    /// With the noise taken out of `P`, and with it left in.
    pub(super) curvature: Vec<f64>,
    pub(super) observed: Vec<f64>,
    pub(super) factor: Vec<f64>,
    step: Vec<f64>,
    pub(super) columns: Vectors<f64>,
    previous: Sources,
    start: Sources,
}

impl GaussNewton {
    pub fn new(space: &SourceSpace, spacing: f64, most: usize) -> Self {
        let width = 3 + space.directions();
        let size = most * width;
        Self {
            fields: LocalFields::new(space, spacing, most),
            width,
            derivatives: Vectors::zeros(size, space.rank()),
            inside: Vectors::zeros(size, most),
            gradient: vec![0.0; size],
            curvature: vec![0.0; size * size],
            observed: vec![0.0; size * size],
            factor: vec![0.0; size * size],
            step: vec![0.0; size],
            columns: Vectors::zeros(3, size),
            previous: Sources::new(space, most),
            start: Sources::new(space, most),
        }
    }

    /// Takes up to `steps` steps. The explained energy never falls.
    pub fn run(&mut self, search: &mut Search, sources: &mut Sources, steps: usize) {
        let at_start = search.objective(sources);
        self.start.copy_from(sources);
        let (mut explained, mut damping, mut is_linearised) = (at_start, FIRST_DAMPING, false);
        let (mut negligible, mut closest) = (0.0, 0.0);
        for _ in 0..steps {
            if !is_linearised {
                let residual = search.span.residual(&search.window);
                self.linearise(&search.space, &search.span, sources, residual);
                negligible = (NEGLIGIBLE * residual.level() / residual.samples)
                    .max(NEGLIGIBLE_SHARE * explained);
                (closest, is_linearised) = (separation(&search.span).min(LEAST_SEPARATION), true);
            }
            let gain = self.find_step(sources, damping);
            if gain.is_some_and(|gain| gain <= negligible) {
                break;
            }
            if gain.is_some() {
                self.previous.copy_from(sources);
                self.take_step(&search.space, sources);
                if search.objective(sources) > explained && separation(&search.span) >= closest {
                    sources
                        .iter_mut()
                        .for_each(|source| self.reassign_point(&search.space, source));
                    (explained, damping, is_linearised) =
                        (search.objective(sources), damping / DAMPING_FACTOR, false);
                    continue;
                }
                sources.copy_from(&self.previous);
            }
            damping = (damping * DAMPING_FACTOR).max(DAMPING_AFTER_FAILURE);
        }
        // Neighbouring quadratics differ slightly, so a change of grid point can lose more than the step gained.
        if explained < at_start {
            sources.copy_from(&self.start);
        }
    }

    pub(super) fn linearise(
        &mut self,
        space: &SourceSpace,
        span: &Span,
        sources: &[Source],
        residual: Residual,
    ) {
        let (width, size) = (self.width, sources.len() * self.width);
        for (index, source) in sources.iter().enumerate() {
            let found = self.fields.derivatives(space, source);
            for parameter in 0..width {
                let derivative = &mut self.derivatives[index * width + parameter];
                convert(derivative, &found[parameter]);
                // The ridge is on topographies of unit length, so a change of length counts for nothing.
                add_scaled(derivative, -dot(derivative, &source.topography), &source.topography);
            }
        }
        // Three derivatives at a time share the passes over the other vectors.
        for first in (0..size).step_by(3) {
            let some = &self.derivatives.three_from(first)[..3.min(size - first)];
            let mut images = [[0.0; 3]; crate::limits::DIPOLES];
            for_each_product(some, span.count, |k| &span.images[k], |k, found| images[k] = found);
            for_each_product(
                some,
                span.count,
                |k| &span.basis[k],
                |k, found| {
                    (first..size).zip(found).for_each(|(p, product)| self.inside[p][k] = product);
                },
            );
            let (end, earlier) = (first + some.len(), |q| &self.derivatives[q]);
            for_each_product(some, end, earlier, |q, found| {
                (first..end)
                    .zip(found)
                    .for_each(|(p, product)| self.observed[p * size + q] = product);
            });
            for p in first..end {
                let inside = &self.inside[p][..span.count];
                let along = |k: usize| {
                    let explained = dot(inside, &span.inner.column(k).as_slice()[..span.count]);
                    span.mixing[(p / width, k)] * (images[k][p - first] - explained)
                };
                self.gradient[p] = (0..span.count).map(along).sum();
            }
        }
        let weakest =
            (0..span.count).map(|index| span.unique_energy(index)).fold(f64::INFINITY, f64::min);
        let level = residual.level().min(MOST_NOISE_SHARE * weakest);
        for (i, j) in (0..sources.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let power = span.power(i, j);
            let signal = power - level * span.inverse_gram(i, j);
            for p in i * width..(i + 1) * width {
                for q in j * width..((j + 1) * width).min(p + 1) {
                    let overlap = self.observed[p * size + q]
                        - dot(&self.inside[p][..span.count], &self.inside[q][..span.count]);
                    for at in [p * size + q, q * size + p] {
                        (self.curvature[at], self.observed[at]) =
                            (overlap * signal, overlap * power);
                    }
                }
            }
        }
    }

    /// Factorises the curvature. `pinned` says which dipoles may not move further from their grid point.
    pub(super) fn factorise(
        &mut self,
        sources: &[Source],
        damping: f64,
        pinned: impl Fn(usize, &Source) -> bool,
    ) -> bool {
        let (width, size) = (self.width, sources.len() * self.width);
        self.factor[..size * size].copy_from_slice(&self.curvature[..size * size]);
        for (index, source) in sources.iter().enumerate() {
            let first = index * width;
            let entry = |i: usize, j: usize| (first + i) * size + first + j;
            let stiffness =
                (0..width).map(|i| self.curvature[entry(i, i)].abs()).sum::<f64>() + 1e-100;
            let pin = if pinned(index, source) { PIN_STIFFNESS * stiffness } else { 0.0 };
            for i in 0..width {
                self.factor[entry(i, i)] +=
                    damping * self.curvature[entry(i, i)].abs() + 1e-12 * stiffness;
                for j in 0..=i {
                    // Scaling the weights changes nothing, so that direction is pinned too.
                    self.factor[entry(i, j)] += match (i, j) {
                        (0..3, _) => pin * source.offset[i] * source.offset[j],
                        (_, 3..) => stiffness * source.weights[i - 3] * source.weights[j - 3],
                        _ => 0.0,
                    };
                }
            }
        }
        cholesky(&mut self.factor, size)
    }

    /// Fills `step`, and returns the gain that it promises.
    fn find_step(&mut self, sources: &[Source], damping: f64) -> Option<f64> {
        let (width, size) = (self.width, sources.len() * self.width);
        let mut at_edge = [false; crate::limits::DIPOLES];
        for _ in 0..2 {
            self.factorise(sources, damping, |index, _| at_edge[index]).then_some(())?;
            let step = &mut self.step[..size];
            step.copy_from_slice(&self.gradient[..size]);
            solve_cholesky(&self.factor, step);
            for ((at_edge, source), step) in at_edge.iter_mut().zip(sources).zip(step.chunks(width))
            {
                let outward = source.offset.dot(&Vec3::from_row_slice(&step[..3])) > 0.0;
                *at_edge |= outward && source.offset.norm() > EDGE_SHARE * MOST_OFFSET;
            }
            if !at_edge.contains(&true) {
                break;
            }
        }
        Some(dot(&self.step[..size], &self.gradient[..size]))
    }

    fn take_step(&mut self, space: &SourceSpace, sources: &mut Sources) {
        let steps = || self.step.chunks(self.width).take(sources.len());
        let longest = steps().map(|step| dot(&step[..3], &step[..3]).sqrt()).fold(0.0, f64::max);
        let share = (MOST_OFFSET / longest).min(1.0);
        for (source, step) in sources.iter_mut().zip(self.step.chunks(self.width)) {
            source.offset = (source.offset + Vec3::from_row_slice(&step[..3]) * share)
                .cap_magnitude(MOST_OFFSET);
            source
                .weights
                .iter_mut()
                .zip(&step[3..])
                .for_each(|(weight, step)| *weight += share * step);
            self.fields.evaluate(space, source);
        }
        sources.unsettle();
    }

    fn reassign_point(&mut self, space: &SourceSpace, source: &mut Source) {
        if source.offset.norm() <= REASSIGN_OFFSET {
            return;
        }
        let (position, spacing) = (self.position(space, source), self.fields.spacing);
        let offset_from = |point: usize| (position - space.points()[point]) / spacing;
        let detectable = space
            .neighbours()
            .of(source.point)
            .into_iter()
            .filter(|&point| space.to_moment(point).amax() > 0.0);
        let nearest =
            detectable.min_by(|&a, &b| offset_from(a).norm().total_cmp(&offset_from(b).norm()));
        if let Some(point) = nearest
            .filter(|&point| offset_from(point).norm() < source.offset.norm() - REASSIGN_GAIN)
        {
            source.weights = space.to_weights(point) * self.moment(space, source);
            (source.point, source.offset) = (point, offset_from(point));
            self.fields.evaluate(space, source);
        }
    }

    /// Puts a source at this offset from its grid point, with the moment that it has.
    pub fn shift(&mut self, space: &SourceSpace, source: &mut Source, offset: Vec3) {
        source.offset = offset;
        self.fields.evaluate(space, source);
    }

    pub fn position(&self, space: &SourceSpace, source: &Source) -> Vec3 {
        space.points()[source.point] + source.offset * self.fields.spacing
    }

    /// The moment in A·m whose whitened field is the source's topography.
    pub fn moment(&mut self, space: &SourceSpace, source: &Source) -> Vec3 {
        let moment = space.to_moment(source.point) * source.weights;
        self.fields.around(space, source.point).detectable_part(&source.offset, &moment)
    }
}

/// The smallest squared sine between a topography and the span of the others.
fn separation(span: &Span) -> f64 {
    (0..span.count).map(|index| span.inverse_gram(index, index).recip()).fold(1.0, f64::min)
}
