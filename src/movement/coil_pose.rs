//! The head's pose from its coils. As in `mne.chpi`, each coil is found by itself, and the pose is the
//! rigid motion that takes the digitised coils nearest to those places.

use super::coil_fit::{CoilFit, field_at_peak, fit_coil};
use super::map::Weighting;
use crate::head::Array;
use crate::model::{CoilFault, HeadFault, Transform, Vec3};
use nalgebra::{DMatrix, Matrix3};

/// Three points are the fewest that fix a rigid motion.
const FEWEST_COILS: usize = 3;
/// A coil is off if its RMS over the sensors is below this many times their usual noise: 60 fT.
/// Noise alone gives about 0.4, and a real coil some hundreds.
const OFF_TIMES_NOISE: f64 = 3.0;
/// A coil fits badly below this goodness of fit, as in MaxFilter and MNE-Python.
const LEAST_GOODNESS: f64 = 0.98;
/// At first a coil may lie this many metres from where the pose puts it, since digitising is that
/// inexact: MaxFilter allows 5 mm, and real coils of a baby lay as far off.
const DIGITISING_ERROR: f64 = 0.007;
/// Later it is compared with where it was first found, and counts as loose beyond this many metres.
/// A coil that sits still is found again within a few tenths of a millimetre.
const SLIP: f64 = 0.002;
/// A 3 × 3 SVD converges in a few iterations. This limit only ends one on values that are not
/// numbers.
const MOST_SVD_ITERATIONS: usize = 100;

struct Coil {
    /// Where it was last found, in the coordinates of the head at home.
    found: Option<Vec3>,
    /// Where it sits on the head, once it has been part of a pose.
    on_head: Option<Vec3>,
}

/// A pose that the coils agree on.
pub struct CoilPose {
    /// Takes a point of the head to where it is now, in the coordinates of the head at home.
    pub moved: Transform,
    pub goodness: f64,
    pub error: f64,
}

/// A coil that has been found in this block, with the point of the head that it is taken to sit on.
#[derive(Clone, Copy)]
struct Pair {
    coil: usize,
    fit: CoilFit,
    on_head: Vec3,
    tolerance: f64,
}

pub struct Coils {
    coils: Vec<Coil>,
    digitised: Vec<Vec3>,
    moved: Transform,
}

impl Coils {
    pub fn new(count: usize, digitised: Vec<Vec3>) -> Self {
        let coils = (0..count).map(|_| Coil { found: None, on_head: None }).collect();
        Self { coils, digitised, moved: Transform::identity() }
    }

    /// `amplitudes` has a column for each coil's sine and cosine. `faults` gets an entry for each coil.
    pub fn pose(
        &mut self,
        array: &Array,
        weighting: &Weighting,
        amplitudes: &DMatrix<f64>,
        faults: &mut [Option<CoilFault>],
    ) -> Result<CoilPose, HeadFault> {
        let mut fits = Vec::new();
        for (coil, fault) in faults.iter_mut().enumerate() {
            let found = self.find(coil, array, weighting, amplitudes);
            // It counts as loose unless it turns out to be part of the pose.
            *fault = Some(found.err().unwrap_or(CoilFault::Loose));
            fits.extend(found.ok().map(|fit| (coil, fit)));
        }
        let mut pairs = self.pair_up(&fits);
        let moved = loop {
            match rigid_fit(&pairs) {
                Some((moved, worst)) if worst <= 1.0 => break Ok(moved),
                _ if pairs.len() > FEWEST_COILS => drop(pairs.remove(odd_one(&pairs))),
                _ if fits.len() < FEWEST_COILS => break Err(HeadFault::TooFewCoils),
                _ => break Err(HeadFault::CoilsDisagree),
            }
        };
        // Without a pose, nothing tells which of the coils that were found is at fault.
        match moved {
            Ok(_) => pairs.iter().for_each(|pair| faults[pair.coil] = None),
            Err(_) => fits.iter().for_each(|&(coil, _)| faults[coil] = None),
        }
        self.moved = moved?;
        let mean =
            |of: &dyn Fn(&Pair) -> f64| pairs.iter().map(of).sum::<f64>() / pairs.len() as f64;
        let (goodness, error) =
            (mean(&|pair| pair.fit.goodness), mean(&|pair| pair.distance(&self.moved)));
        for pair in &pairs {
            self.coils[pair.coil]
                .on_head
                .get_or_insert(self.moved.inverse().apply(&pair.fit.position));
        }
        Ok(CoilPose { moved: self.moved, goodness, error })
    }

    /// Looks for a coil where it was last found, and failing that, from each digitised position.
    fn find(
        &mut self,
        coil: usize,
        array: &Array,
        weighting: &Weighting,
        amplitudes: &DMatrix<f64>,
    ) -> Result<CoilFit, CoilFault> {
        let field = field_at_peak(&weighting.apply(amplitudes.columns(2 * coil, 2).into()));
        if field.norm_squared()
            <= OFF_TIMES_NOISE * OFF_TIMES_NOISE * weighting.sensors_in_use() as f64
        {
            return Err(CoilFault::Off);
        }
        let starts = self.coils[coil]
            .found
            .into_iter()
            .chain(self.digitised.iter().map(|at| self.moved.apply(at)));
        let fit = starts
            .map(|start| fit_coil(array, weighting, &field, start))
            .find(|fit| fit.goodness >= LEAST_GOODNESS);
        self.coils[coil].found = fit.map(|fit| fit.position);
        fit.ok_or(CoilFault::FitsBadly)
    }

    /// No header says reliably which frequency drives which digitised coil. So a coil that has not
    /// yet been part of a pose is taken for the nearest one that is free, at the head's last pose.
    fn pair_up(&self, fits: &[(usize, CoilFit)]) -> Vec<Pair> {
        let is_taken = |point: &&Vec3| {
            self.coils
                .iter()
                .filter_map(|coil| coil.on_head)
                .any(|at| (at - *point).norm() <= DIGITISING_ERROR)
        };
        let mut candidates = Vec::new();
        for &(coil, fit) in fits {
            match self.coils[coil].on_head {
                Some(on_head) => candidates.push(Pair { coil, fit, on_head, tolerance: SLIP }),
                None => {
                    candidates.extend(
                        self.digitised.iter().filter(|point| !is_taken(point)).map(|&on_head| {
                            Pair { coil, fit, on_head, tolerance: DIGITISING_ERROR }
                        }),
                    )
                }
            }
        }
        candidates.sort_by(|a, b| a.distance(&self.moved).total_cmp(&b.distance(&self.moved)));
        let mut pairs: Vec<Pair> = Vec::new();
        for new in candidates {
            if pairs.iter().all(|pair| pair.coil != new.coil && pair.on_head != new.on_head) {
                pairs.push(new);
            }
        }
        pairs
    }
}

impl Pair {
    fn distance(&self, moved: &Transform) -> f64 {
        (moved.apply(&self.on_head) - self.fit.position).norm()
    }
}

/// The pair without which the others agree best.
fn odd_one(pairs: &[Pair]) -> usize {
    let worst_without = |at: &usize| {
        let others = [&pairs[..*at], &pairs[at + 1..]].concat();
        rigid_fit(&others).map_or(f64::INFINITY, |(_, worst)| worst)
    };
    (0..pairs.len()).min_by(|a, b| worst_without(a).total_cmp(&worst_without(b))).unwrap_or(0)
}

/// The least-squares rigid motion (Kabsch 1976), and the largest distance that it leaves, in tolerances.
fn rigid_fit(pairs: &[Pair]) -> Option<(Transform, f64)> {
    if pairs.len() < FEWEST_COILS {
        return None;
    }
    let mean = |of: fn(&Pair) -> Vec3| pairs.iter().map(of).sum::<Vec3>() / pairs.len() as f64;
    let (from, to) = (mean(|pair| pair.on_head), mean(|pair| pair.fit.position));
    let overlap: Matrix3<f64> =
        pairs.iter().map(|pair| (pair.fit.position - to) * (pair.on_head - from).transpose()).sum();
    let svd = overlap.try_svd(true, true, f64::EPSILON, MOST_SVD_ITERATIONS)?;
    let (u, v_t) = (svd.u?, svd.v_t?);
    let rotation = u * Matrix3::from_diagonal(&Vec3::new(1.0, 1.0, (u * v_t).determinant())) * v_t;
    let moved = Transform { rotation, translation: to - rotation * from };
    let worst = pairs.iter().map(|pair| pair.distance(&moved) / pair.tolerance).fold(0.0, f64::max);
    Some((moved, worst))
}
