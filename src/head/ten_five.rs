//! The 10-05 system on a unit sphere, from its geometric definition (Oostenveld and Praamstra 2001).
//!
//! The nasion, the ears and the inion lie on a rim around the vertex. The midline is cut into 20
//! equal steps, and so is each half of the rings at 80, 90 and 100 % of the way down to the rim.
//! A row runs from the midline to the 80 % ring along a circle, in 8 equal steps.

use super::labels::label_key;
use super::sphere::Sphere;
use crate::model::Vec3;
use std::collections::HashMap;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// The names of the rows of electrodes, from front to back. Towards the ears, the central rows take the
/// name after the slash.
const ROWS: &str =
    "N NFp Fp AFp AF AFF F FFC/FFT FC/FT FCC/FTT C/T CCP/TTP CP/TP CPP/TPP P PPO PO POO O OI I";

/// Each label's direction from the centre of the typical head. The rim of that head is the plane z = 0,
/// which lies 115° from the vertex.
static DIRECTIONS: LazyLock<HashMap<String, Vec3>> = LazyLock::new(|| {
    let head = Sphere::TYPICAL;
    let electrodes = electrodes((-head.centre.z / head.radius).acos());
    electrodes.into_iter().map(|(label, direction)| (label_key(&label), direction)).collect()
});

/// For each label, the direction of its electrode from the centre of the head.
pub fn directions(labels: &[&str]) -> Vec<Option<Vec3>> {
    let keys: Vec<String> = labels.iter().map(|label| label_key(label)).collect();
    let biosemi = has_biosemi_numbering(&keys);
    let direction = |key: &String| match key.as_str() {
        key if biosemi && is_letter_and_number(key) => None,
        "O9" => DIRECTIONS.get("I1"),
        "O10" => DIRECTIONS.get("I2"),
        key => DIRECTIONS.get(key),
    };
    keys.iter().map(|key| direction(key).copied()).collect()
}

/// BioSemi numbers its electrodes A1…A32, B1…B32 and so on, so its C3 is not the 10-20 system's.
fn has_biosemi_numbering(keys: &[String]) -> bool {
    let numbered =
        keys.iter().filter(|key| key.starts_with(['C', 'F']) && is_letter_and_number(key));
    // Some 10-05 caps add an F11 and an F12.
    let is_system = |key: &str| DIRECTIONS.contains_key(key) || matches!(key, "F11" | "F12");
    numbered.filter(|key| !is_system(key)).count() >= 2
}

fn is_letter_and_number(key: &str) -> bool {
    key.get(1..).is_some_and(|number| number.parse::<u32>().is_ok())
}

/// Every electrode, for a rim that lies `rim` radians from the vertex.
pub(super) fn electrodes(rim: f64) -> Vec<(String, Vec3)> {
    let mut electrodes = Vec::new();
    for (row, names) in ROWS.split(' ').enumerate() {
        let (inner, outer) = names.split_once('/').unwrap_or((names, names));
        let from_vertex = rim * (10.0 - row as f64) / 10.0;
        let midline = on_sphere(from_vertex, 0.0);
        electrodes.push((format!("{inner}z"), midline));
        // The first and the last three rows are short pieces of the rings themselves.
        let on_ring = !(3..=17).contains(&row);
        let azimuth = PI * row as f64 / 20.0;
        for step in 1..=if on_ring { 2_u32 } else { 10 } {
            let right = match f64::from(step) {
                step if on_ring => on_sphere(from_vertex, (PI * step / 20.0).copysign(from_vertex)),
                step if step < 8.0 => along_row(midline, on_sphere(0.8 * rim, azimuth), step / 8.0),
                step => on_sphere(rim * step / 10.0, azimuth),
            };
            let name = if step < 7 { inner } else { outer };
            let (even, half) = (step.next_multiple_of(2), if step % 2 == 1 { "h" } else { "" });
            electrodes.push((format!("{name}{even}{half}"), right));
            electrodes.push((format!("{name}{}{half}", even - 1), mirrored(right)));
        }
    }
    electrodes
}

/// The azimuth turns from the nose to the right ear.
fn on_sphere(from_vertex: f64, azimuth: f64) -> Vec3 {
    let across = from_vertex.sin();
    Vec3::new(across * azimuth.sin(), across * azimuth.cos(), from_vertex.cos())
}

fn mirrored(point: Vec3) -> Vec3 {
    Vec3::new(-point.x, point.y, point.z)
}

/// A `fraction` of the way from `midline` to `end`, on the circle that also holds `end`'s mirror.
fn along_row(midline: Vec3, end: Vec3, fraction: f64) -> Vec3 {
    let normal = (end - midline).cross(&Vec3::x()).normalize();
    let centre = normal * normal.dot(&midline);
    let (from, to) = (midline - centre, end - centre);
    centre + from.slerp(&to, fraction) * from.norm()
}
