//! Which grid points lie next to which.

use crate::model::Vec3;
use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;

/// A point has this many neighbours: the others of the 3 × 3 × 3 cube around it in a volume grid.
pub const NEIGHBOURS: usize = 26;
/// The search for them starts within this many metres, which is less than any usual grid's spacing.
const LEAST_REACH: f64 = 1e-3;
/// It widens by this factor until it has enough. A smaller factor needs more rounds, and a larger
/// one finds more points to sort.
const GROWTH: f64 = 1.3;
/// A distance counts as that of a cubic lattice to within this share, which was chosen to allow for
/// rounded positions.
const LATTICE_TOLERANCE: f64 = 0.01;
/// In a lattice, more than this share of the points have their nearest neighbour at one spacing.
/// The value was chosen to allow for stray points at the edge.
const LEAST_REGULAR_SHARE: f64 = 0.9;
/// More than this share of them also have the whole cube around them, which no point of a surface
/// has. It was chosen this low since a coarse grid is mostly edge.
const LEAST_INNER_SHARE: f64 = 0.05;

pub struct Neighbours {
    /// Per point, nearest first. A grid with too few points repeats the point itself.
    nearest: Vec<[u32; NEIGHBOURS]>,
}

impl Neighbours {
    pub fn new(points: &[Vec3]) -> Self {
        let entries =
            points.iter().zip(0u32..).map(|(&at, index)| GeomWithData::new(at.into(), index));
        let tree: RTree<GeomWithData<[f64; 3], u32>> = RTree::bulk_load(entries.collect());
        // The reach that served one point mostly serves the next, and is far quicker to search.
        let start = || (LEAST_REACH, Vec::new());
        let nearest = points.par_iter().zip(0..points.len() as u32).map_init(
            start,
            |(reach, found), (&point, index)| {
                loop {
                    let within = tree.locate_within_distance(point.into(), *reach * *reach);
                    let others = within.filter(|entry| entry.data != index);
                    found.clear();
                    found.extend(
                        others
                            .map(|entry| ((Vec3::from(*entry.geom()) - point).norm(), entry.data)),
                    );
                    if found.len() >= NEIGHBOURS.min(points.len() - 1) || reach.is_infinite() {
                        break;
                    }
                    *reach *= GROWTH;
                }
                found.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
                found.truncate(NEIGHBOURS);
                *reach = found.last().map_or(0.0, |last| 1.01 * last.0).max(LEAST_REACH);
                std::array::from_fn(|order| found.get(order).map_or(index, |other| other.1))
            },
        );
        Self { nearest: nearest.collect() }
    }

    pub fn of(&self, point: usize) -> [usize; NEIGHBOURS] {
        self.nearest[point].map(|other| other as usize)
    }

    /// The spacing, if the points form a cubic lattice in three dimensions.
    pub fn lattice_spacing(&self, points: &[Vec3]) -> Option<f64> {
        let distance =
            |point: usize, order: usize| (points[self.of(point)[order]] - points[point]).norm();
        let spacing = (0..points.len()).map(|point| distance(point, 0)).min_by(f64::total_cmp)?;
        let share_at = |order: usize, expected: f64| {
            let fits = |&point: &usize| {
                (distance(point, order) / expected - 1.0).abs() < LATTICE_TOLERANCE
            };
            (0..points.len()).filter(fits).count() as f64 / points.len() as f64
        };
        let is_lattice = share_at(0, spacing) > LEAST_REGULAR_SHARE
            && share_at(NEIGHBOURS - 1, 3f64.sqrt() * spacing) > LEAST_INNER_SHARE;
        is_lattice.then_some(spacing)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{gaussian, seeded};

    #[test]
    fn they_are_the_nearest_points_in_order() {
        for count in [1, 5, 300] {
            let cloud = gaussian(&mut seeded(1), 3, count) * 0.03;
            let points = Vec::from_iter(cloud.as_slice().chunks(3).map(Vec3::from_row_slice));
            let neighbours = Neighbours::new(&points);
            for (index, point) in points.iter().enumerate() {
                let mut others = Vec::from_iter((0..count).filter(|&other| other != index));
                others.sort_by(|&a, &b| {
                    (points[a] - point).norm().total_cmp(&(points[b] - point).norm())
                });
                others.resize(NEIGHBOURS, index);
                assert_eq!(neighbours.of(index)[..], others);
            }
        }
    }
}
