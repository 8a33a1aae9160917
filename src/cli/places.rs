//! The lines of `diptrack check` on the anatomy, and on where each region ended up.

use crate::engine::Setup;
use crate::head::in_mm;
use crate::model::{Anatomy, Outline, Vec3};
use std::collections::BTreeMap;

/// A region's description names this many sensors, which fit on one line.
const SENSORS_SHOWN: usize = 3;
/// It names this many areas, for the same reason.
const AREAS_SHOWN: usize = 5;

/// Each line has a title, which is empty if it continues the line before.
pub fn describe(setup: &Setup) -> Vec<(&'static str, String)> {
    let anatomy = setup.anatomy.as_deref();
    let mut lines =
        Vec::from_iter(anatomy.map(|Anatomy { subject, atlas_name, atlas, .. }| {
            ("anatomy", format!("{subject}, with {} areas from {atlas_name}", atlas.areas.len()))
        }));
    for outline @ Outline { name, center, .. } in setup.regions.iter().map(|r| &r.outline) {
        let mni = anatomy.map(|anatomy| in_mm(&anatomy.head_to_mni().apply(center)));
        let mni = mni.map_or(String::new(), |mni| format!(", MNI {mni}"));
        lines.push(("region", format!("{name}: centre {}{mni}", in_mm(center))));
        let points = members(outline, &setup.lead_field.points);
        let (count, radius_mm) = (points.len(), outline.radius * 1e3);
        let sensors = nearest_sensors(setup, center);
        lines.push(("", format!("covers {count} source points within {radius_mm:.0} mm{sensors}")));
        lines.extend(anatomy.map(|anatomy| ("", format!("in {}", areas(anatomy, &points)))));
    }
    lines
}

fn members(outline: &Outline, points: &[Vec3]) -> Vec<Vec3> {
    if outline.label_points.is_empty() {
        let inside = |point: &Vec3| (point - outline.center).norm() <= outline.radius;
        return points.iter().copied().filter(inside).collect();
    }
    outline.label_points.iter().map(|&point| points[point]).collect()
}

fn nearest_sensors(setup: &Setup, center: &Vec3) -> String {
    let mut sensors: Vec<(f64, &str)> = (setup.sensors.iter())
        .filter_map(|sensor| Some(((sensor.position? - center).norm(), sensor.name.as_str())))
        .collect();
    sensors.sort_by(|one, other| one.0.total_cmp(&other.0));
    let names: Vec<&str> = sensors.iter().take(SENSORS_SHOWN).map(|(_, name)| *name).collect();
    match names.is_empty() {
        true => String::new(),
        false => format!(", nearest to {}", crate::setup::listed(&names)),
    }
}

/// The areas that hold most of `points`, each with its share.
fn areas(anatomy: &Anatomy, points: &[Vec3]) -> String {
    let mut counts: BTreeMap<u32, usize> = BTreeMap::new();
    for point in points {
        *counts.entry(anatomy.area_at(point)).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let share = |&(number, count): &(u32, usize)| {
        let name = anatomy.atlas.name(number).unwrap_or("no grey matter");
        format!("{name} {:.0} %", 100.0 * count as f64 / points.len() as f64)
    };
    counts.iter().take(AREAS_SHOWN).map(share).collect::<Vec<_>>().join(", ")
}
