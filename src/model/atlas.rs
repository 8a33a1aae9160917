//! The grey matter of an atlas, arranged so that the area nearest to a point is found at once.

use super::{Vec3, Volume};

/// A position belongs to the nearest grey matter within this distance, in metres. The value was
/// chosen to be about a dipole's error at best: a larger one names more positions, and less surely.
const REACH: f64 = 0.010;
/// In `Atlas::steps`: no grey matter in this row is near enough to count.
const FAR: i8 = i8::MAX;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Area {
    pub number: u32,
    pub name: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Atlas {
    /// The areas of grey matter that occur, by ascending number.
    pub areas: Vec<Area>,
    /// Area numbers, and 0 for all that is not grey matter.
    numbers: Volume<u32>,
    /// For each voxel, the steps along the first axis to the nearest grey voxel of its row.
    /// With these, a search looks at a disc of rows instead of a ball of voxels.
    steps: Volume<i8>,
    /// Offsets along the other two axes, each with the least squared distance that the row can
    /// have from a point in the middle row. The nearest come first.
    rows: Vec<(f64, [f64; 2])>,
    voxel_size: Vec3,
}

impl Atlas {
    /// `numbers` holds 0 and the numbers of `areas`.
    pub fn new(numbers: Volume<u32>, areas: Vec<Area>) -> Self {
        let mut steps = numbers.map(|_| FAR);
        let width = numbers.shape[0];
        for (steps, row) in steps.values.chunks_mut(width).zip(numbers.values.chunks(width)) {
            fill_steps(steps, row);
        }
        let voxel_size = numbers.voxel_size();
        let offsets = |axis: usize| {
            let most = (REACH / voxel_size[axis]).ceil() as i32;
            let gap = move |offset: f64| (offset.abs() - 0.5).max(0.0) * voxel_size[axis];
            (-most..=most).map(f64::from).map(move |offset| (gap(offset).powi(2), offset))
        };
        let mut rows: Vec<_> = offsets(1)
            .flat_map(|(across, y)| offsets(2).map(move |(above, z)| (across + above, [y, z])))
            .collect();
        rows.sort_by(|one, other| one.0.total_cmp(&other.0));
        Self { areas, numbers, steps, rows, voxel_size }
    }

    /// The number of the grey voxel whose centre is nearest to `point`, or 0 if none is within
    /// 10 mm. It does not allocate.
    pub fn nearest(&self, point: &Vec3) -> u32 {
        let voxel = self.numbers.to_voxel.apply(point);
        let middle = voxel.map(f64::round);
        // A row's grey voxel nearest to the point is the nearest to one of the two voxels beside it.
        let last = self.numbers.shape[0] - 1;
        let beside = [0, 1].map(|side| ((voxel.x + f64::from(side)) as usize).min(last));
        let (mut least, mut found) = (REACH * REACH, None);
        for &(bound, [y, z]) in &self.rows {
            if bound > least {
                break;
            }
            let row = Vec3::new(0.0, middle.y + y, middle.z + z);
            let Some(start) = self.numbers.index(&row) else { continue };
            for from in beside {
                let steps = self.steps.values[start + from];
                let x = from.wrapping_add_signed(steps.into());
                let offset = Vec3::new(x as f64, row.y, row.z) - voxel;
                let squared = offset.component_mul(&self.voxel_size).norm_squared();
                if steps != FAR && squared < least {
                    (least, found) = (squared, Some(start + x));
                }
            }
        }
        found.map_or(0, |index| self.numbers.values[index])
    }

    pub fn name(&self, number: u32) -> Option<&str> {
        let place = self.areas.binary_search_by_key(&number, |area| area.number).ok()?;
        Some(&self.areas[place].name)
    }
}

/// One pass from each end of the row, each remembering the grey voxel that it saw last.
fn fill_steps(steps: &mut [i8], row: &[u32]) {
    for backwards in [false, true] {
        let mut grey = None;
        for count in 0..row.len() {
            let x = if backwards { row.len() - 1 - count } else { count };
            if row[x] != 0 {
                grey = Some(x as isize);
            }
            let step = grey.map_or(isize::MAX, |grey| grey - x as isize);
            if step.abs() < isize::from(steps[x]).abs() {
                steps[x] = step as i8;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Affine;
    use nalgebra::{Matrix3, Rotation3};
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    #[test]
    fn the_search_agrees_with_trying_every_voxel_and_does_not_allocate() {
        let mut random = StdRng::seed_from_u64(1);
        for (size_mm, grey_share) in [([1.0, 1.0, 1.0], 3e-4), ([3.0, -0.7, 2.0], 2e-3)] {
            let scale = Matrix3::from_diagonal(&Vec3::from(size_mm).map(|mm| 1e3 / mm));
            let matrix = scale * Rotation3::from_euler_angles(0.3, -1.1, 2.0);
            let to_voxel = Affine { matrix, shift: Vec3::new(15.0, 12.0, 10.0) };
            let number = |index: u32| if random.random_bool(grey_share) { index + 1 } else { 0 };
            let values = (0..30 * 25 * 20).map(number).collect();
            let numbers = Volume { shape: [30, 25, 20], values, to_voxel };
            let voxels = numbers.centres().zip(numbers.values.clone());
            let grey: Vec<_> = voxels.filter(|voxel| voxel.1 != 0).collect();
            let atlas = Atlas::new(numbers, Vec::new());

            let mut named = 0;
            for _ in 0..5000 {
                let point = Vec3::from_fn(|_, _| random.random_range(-0.03..0.03));
                let near = grey.iter().map(|(centre, number)| ((centre - point).norm(), *number));
                let nearest = near.filter(|n| n.0 < REACH).min_by(|a, b| a.0.total_cmp(&b.0));
                let expected = nearest.map_or(0, |(_, number)| number);
                let heap =
                    allocation_counter::measure(|| assert_eq!(atlas.nearest(&point), expected));
                assert_eq!(heap.count_total, 0);
                named += usize::from(expected != 0);
            }
            assert!((100..4900).contains(&named), "{named}");
            assert_eq!(atlas.nearest(&Vec3::repeat(f64::NAN)), 0);
        }
    }
}
