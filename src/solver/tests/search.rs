//! The fast search against the exhaustive one, on every SIMD path.

use super::exhaustive::Exhaustive;
use super::*;
use crate::model::Vec3;
use crate::numeric::every_arch;
use crate::solver::scan::{Index, IndexKind};
use crate::testing::{Head, gaussian, seeded, seeded_cases};
use nalgebra::DVector;
use proptest::prelude::*;
use rand::RngExt;
use rand::rngs::StdRng;
use std::sync::LazyLock;

struct Fixture {
    head: Head,
    reference: Exhaustive,
    /// One per kind of index and instruction set.
    spaces: Vec<Arc<SourceSpace>>,
}

/// One, two and three directions per point, then a rough lead field and a fine grid.
static FIXTURES: LazyLock<[Fixture; 5]> = LazyLock::new(|| {
    let (rough, fine) = (Head::meg(14.0).rough(), Head::eeg(6.0));
    [Head::meg(12.0).fixed(), Head::meg(12.0), Head::eeg(13.0), rough, fine].map(|head| {
        let reference =
            Exhaustive::new((0..head.lead_field.points.len()).map(|point| head.whitened(point)));
        let space = |arch, kind| {
            Arc::new(
                SourceSpace::with_index(arch, &head.lead_field, &head.whitener, |_| kind).unwrap(),
            )
        };
        let kinds = [IndexKind::Patches, IndexKind::FlatTruncated, IndexKind::Flat].into_iter();
        let spaces =
            kinds.flat_map(|kind| every_arch().into_iter().map(move |arch| space(arch, kind)));
        Fixture { spaces: spaces.collect(), reference, head }
    })
});

#[derive(Clone, Copy, Debug)]
enum Data {
    Noise,
    Correlated,
    Synchronous,
    /// No noise, so the rank is the number of sources.
    LowRank,
    /// Sources, and the dipoles that are projected out, on neighbouring points.
    Coincident,
    /// One source a thousand times the others.
    Lopsided,
    /// Ongoing activity: many sources with falling strengths, of which none stands out.
    Background,
    /// All the energy in one channel or spread evenly, in turn tiny and huge, as would saturate or
    /// overflow integers.
    Extreme,
}

fn any_data() -> impl Strategy<Value = Data> {
    use Data::*;
    prop::sample::select(vec![
        Noise,
        Correlated,
        Synchronous,
        LowRank,
        Coincident,
        Lopsided,
        Background,
        Extreme,
    ])
}

/// Samples, and the points of their three sources.
fn simulate(
    fixture: &Fixture,
    rng: &mut StdRng,
    data: Data,
    samples: usize,
) -> (DMatrix<f64>, [usize; 3]) {
    let space = &fixture.spaces[0];
    let mut points: [usize; 3] = std::array::from_fn(|_| fixture.head.random_point(rng));
    if matches!(data, Data::Coincident) {
        let near = space
            .neighbours()
            .of(points[0])
            .into_iter()
            .filter(|&point| space.to_moment(point).amax() > 0.0);
        points[1..].iter_mut().zip(near).for_each(|(point, near)| *point = near);
    }
    let mut fields =
        DMatrix::from_columns(&points.map(|point| fixture.head.topography(rng, point)));
    fields.column_mut(0).scale_mut(if matches!(data, Data::Lopsided) { 1e3 } else { 1.0 });
    let correlation = if matches!(data, Data::Synchronous) { 1.0 } else { 0.5 };
    let signal = fields * crate::testing::waveforms(rng, 3, samples, correlation) * 6.0;
    let noise = gaussian(rng, signal.nrows(), samples);
    let samples = match data {
        Data::Noise => noise,
        Data::LowRank => signal,
        Data::Background => (1..=40).fold(noise, |sum, order| {
            let point = fixture.head.random_point(rng);
            let field = fixture.head.topography(rng, point) * (12.0 / f64::from(order).sqrt());
            sum + field * gaussian(rng, 1, samples)
        }),
        Data::Extreme => {
            let (size, channel) =
                (10f64.powi(rng.random_range(-12..12)), rng.random_range(0..space.rank()));
            DMatrix::from_fn(noise.nrows(), samples, |row, column| match column % 4 {
                0 => -10.0 * size * f64::from(row == channel),
                1 => size * noise[(row, column)].signum(),
                2 => 0.1 * size * signal[(row, column)],
                _ => 0.0,
            })
        }
        _ => signal + noise,
    };
    (samples, points)
}

#[test]
fn the_fixtures_have_patches_that_are_tested_whole_and_patches_that_are_not() {
    for arch in 0..every_arch().len() {
        let choices = FIXTURES.iter().flat_map(|fixture| {
            let Index::Patches(patches) = &fixture.spaces[arch].index else { unreachable!() };
            let k = fixture.spaces[arch].directions();
            (0..patches.all.len() / patches.lanes).map(move |n| patches.is_worth_pruning(n, k))
        });
        let (whole, not): (Vec<bool>, Vec<bool>) = choices.partition(|&is_worth| is_worth);
        assert!(whole.len() >= 2 && not.len() >= 2, "{} and {}", whole.len(), not.len());
    }
}

proptest! {
    #![proptest_config(seeded_cases(150))]

    #[test]
    fn the_pruned_scan_finds_the_exhaustive_maximum(
        seed: u64, fixture in 0..5usize, data in any_data(), others in 0..4usize,
        length in prop::sample::select(vec![1, 2, 20, 60, 120]), ridge in prop::sample::select(vec![0.0, 0.0, 1e-3, 0.1]),
    ) {
        let (fixture, mut rng) = (&FIXTURES[fixture], seeded(seed));
        let (samples, points) = simulate(fixture, &mut rng, data, length + 35);
        prop_assume!(samples.columns(35, length).amax() > 0.0);
        let weights = Vec3::from_fn(|i, _| if i < fixture.spaces[0].directions() { rng.random_range(0.2..1.0) } else { 0.0 });
        let mut scores = Vec::new();
        for space in &fixture.spaces {
            let mut search = Search::new(space.clone(), length, 3);
            let mut sources = Sources::new(space, 3);
            points[..others].iter().for_each(|&point| sources.push(space, point, weights));
            search.ridge = ridge;
            sources.iter_mut().skip(1).for_each(|source| source.ridge = ridge / 2.0);
            // The window slides there in steps, so that the running sums are what is tested.
            for (at, sample) in samples.column_iter().enumerate() {
                search.window.push(sample.as_slice());
                if at % 7 == 6 || at + 1 == samples.ncols() {
                    search.begin();
                    sources.forget_window();
                    search.project_out(&mut sources, None);
                }
            }
            if scores.is_empty() {
                let topographies: Vec<_> = sources.iter().map(|source| (DVector::from_vec(source.topography.clone()), source.ridge)).collect();
                scores = fixture.reference.scores_with_ridge(&samples.columns(35, length).into(), &topographies, ridge);
            }
            let best = scores.iter().map(|score| score.0).fold(0.0, f64::max);
            // The lead field is stored in single precision, which blurs scores by this much.
            let tie = 1e-5 * best + 1e-6 * (best * search.window.energy()).sqrt();
            for floor in [f64::NEG_INFINITY, 0.5 * best - tie, best - 2.0 * tie] {
                let found = search.best(floor);
                prop_assert!(found.is_some_and(|found| scores[found.point].0 >= best - tie), "{:?} {found:?} {best}", space.arch);
            }
        }
    }

    #[test]
    fn no_point_that_beats_the_floor_is_ever_ruled_out(
        seed: u64, fixture in 0..5usize, data in any_data(), others in 0..8usize, share in 0.001..0.3f64,
        ridge in prop::sample::select(vec![0.0, 0.02]),
    ) {
        let (fixture, mut rng) = (&FIXTURES[fixture], seeded(seed));
        let (samples, points) = simulate(fixture, &mut rng, data, 30);
        let space = &fixture.spaces[rng.random_range(0..fixture.spaces.len())];
        let (mut search, mut sources) = (Search::new(space.clone(), 30, others + 1), Sources::new(space, others + 1));
        let more = std::iter::repeat_with(|| fixture.head.random_point(&mut rng));
        points.into_iter().chain(more).take(others + 1).for_each(|point| sources.push(space, point, Vec3::x()));
        sources.iter_mut().for_each(|source| source.ridge = ridge);
        samples.column_iter().for_each(|sample| search.window.push(sample.as_slice()));
        search.begin();
        search.project_out(&mut sources, Some(others));
        let mut scores: Vec<f64> = (0..space.points().len()).map(|point| search.score(point).score).collect();
        scores.sort_by(|a, b| b.total_cmp(a));
        let floor = scores[(share * scores.len() as f64) as usize];
        search.gather(floor);
        let found = std::iter::from_fn(|| search.next(floor)).count();
        prop_assert_eq!(found, scores.partition_point(|&score| score > floor));
    }
}

proptest! {
    #![proptest_config(seeded_cases(12))]

    #[test]
    fn the_published_algorithm_takes_the_plain_solvers_path(seed: u64, fixture in 0..3usize, dipoles in 1..4usize) {
        let (fixture, mut rng) = (&FIXTURES[fixture], seeded(seed));
        let (samples, _) = simulate(fixture, &mut rng, Data::Correlated, 30);
        let (points, passes) = fixture.reference.solve(&samples, dipoles);
        for space in &fixture.spaces {
            let mut solver = Solver::new(space.clone(), published(Method::Ap, dipoles), 30).unwrap();
            let fit = solver.fit_window(&samples);
            prop_assert!(fit.dipoles.iter().map(|dipole| dipole.position).eq(points.iter().map(|&point| space.points()[point])));
            prop_assert_eq!(fit.iterations, passes);
        }
    }
}

#[test]
fn a_rough_lead_field_gets_the_flat_pass_unless_its_window_is_too_long() {
    let is_flat = |head: &Head, windows| {
        let space = SourceSpace::new(&head.lead_field, &head.whitener, windows).unwrap();
        matches!(space.index, Index::Flat(_))
    };
    let (rough, fine) = (&FIXTURES[3].head, &FIXTURES[4].head);
    assert!(is_flat(rough, Windows::Many(250)) && !is_flat(rough, Windows::Many(100_000)));
    assert!(is_flat(fine, Windows::Few(250)) && !is_flat(fine, Windows::Many(250)));
}

#[test]
fn every_method_finds_clear_independent_sources() {
    for (fixture, method) in
        FIXTURES[..3].iter().flat_map(|fixture| Method::ALL.map(|method| (fixture, method)))
    {
        let (space, mut rng) = (&fixture.spaces[1], seeded(2));
        let points = [[-50.0, 0.0, 60.0], [45.0, 20.0, 70.0], [0.0, -50.0, 60.0]]
            .map(|mm| fixture.head.nearest(mm));
        let fields =
            DMatrix::from_columns(&points.map(|point| fixture.head.topography(&mut rng, point)));
        for length in [40, 400] {
            let samples = &fields * gaussian(&mut rng, 3, length) * 40.0
                + gaussian(&mut rng, space.rank(), length);
            let mut solver = Solver::new(space.clone(), published(method, 3), length).unwrap();
            let fit = solver.fit_window(&samples);
            for point in points {
                assert!(
                    fit.dipoles.iter().any(|dipole| dipole.position == space.points()[point]),
                    "{method:?} {length}"
                );
            }
        }
    }
}

#[test]
fn the_beamformer_follows_its_formula() {
    let (fixture, mut rng) = (&FIXTURES[0], seeded(3));
    for length in [30, 330] {
        let (samples, _) = simulate(fixture, &mut rng, Data::Correlated, length);
        let space = &fixture.spaces[1];
        let identity = DMatrix::identity(space.rank(), space.rank());
        let loaded = &samples * samples.transpose()
            + &identity * (0.05 * samples.norm_squared() / space.rank() as f64);
        let mut solver =
            Solver::new(space.clone(), published(Method::RapBeamformer, 2), length).unwrap();
        let mut q = identity.clone();
        for dipole in &solver.fit_window(&samples).dipoles {
            // (QCQ + I − Q)⁻¹ is (QCQ)⁺ on the range of Q.
            let inverse = (&q * &loaded * &q + &identity - &q).try_inverse().unwrap();
            let projected = (0..space.points().len())
                .map(|point| (point, &q * fixture.head.whitened(point).normalize()));
            let score = |l: &DMatrix<f64>| l.norm_squared() / l.dot(&(&inverse * l));
            let scored = projected
                .filter(|(_, l)| l.norm_squared() > 1e-5)
                .map(|(point, l)| (score(&l), point, l));
            let (_, point, l) = scored.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
            assert_eq!(dipole.position, space.points()[point]);
            q -= &l * l.transpose() / l.norm_squared();
        }
    }
}

#[test]
fn what_cannot_work_says_why() {
    let refusal = |settings, samples| {
        Solver::new(FIXTURES[2].spaces[0].clone(), settings, samples).err().unwrap().to_string()
    };
    assert!(refusal(published(Method::Ap, 63), 50).contains("rank 63"));
    assert!(refusal(published(Method::RapMusic, 2), 1).contains("solver.subspace_rank"));
    assert!(refusal(published(Method::RapBeamformer, 2), 2).contains("longer window"));
    assert!(
        refusal(SolverSettings { count: Count::UpTo(3), ..published(Method::Music, 2) }, 50)
            .contains("cannot count")
    );
}
