//! A region's weights as a map of the head in plain text, seen from above with the nose at the top.

use crate::model::{Sensor, Vec3};

/// Characters are twice as high as they are wide, so each cell is written with a space after it.
const CELLS: usize = 13;
/// A weight is drawn as strong above this share of the largest.
const STRONG: f32 = 0.5;
/// Below this share it is drawn as a dot, so that the few channels that matter stand out.
const WEAK: f32 = 1.0 / 6.0;

pub const LEGEND: &str = "from above, nose up: # and + are positive weights, = and - negative ones";

/// The lines of the map. There are none if no sensor has a position.
pub fn lines(sensors: &[Sensor], weights: &[f32]) -> Vec<String> {
    let placed = || {
        sensors.iter().zip(weights).filter_map(|(sensor, &weight)| Some((sensor.position?, weight)))
    };
    let corner =
        |pick: fn(&Vec3, &Vec3) -> Vec3| placed().map(|(p, _)| p).reduce(|a, b| pick(&a, &b));
    let Some((low, high)) = corner(Vec3::inf).zip(corner(Vec3::sup)) else { return Vec::new() };
    // The centre of a sphere as wide as the array, whose top is the array's.
    let centre =
        Vec3::new((low.x + high.x) / 2.0, (low.y + high.y) / 2.0, high.z - (high.x - low.x) / 2.0);
    let polar = |position: Vec3| (position - centre).angle(&Vec3::z());
    let rim =
        placed().map(|(position, _)| polar(position)).fold(std::f64::consts::FRAC_PI_2, f64::max);

    let mut cells = [[None::<f32>; CELLS]; CELLS];
    for (position, weight) in placed() {
        let way =
            (position - centre).xy().try_normalize(0.0).unwrap_or_default() * polar(position) / rim;
        let index = |along: f64| {
            (((1.0 + along) * (CELLS - 1) as f64 / 2.0).round() as usize).min(CELLS - 1)
        };
        let cell = &mut cells[index(-way.y)][index(way.x)];
        *cell = cell.filter(|other| other.abs() > weight.abs()).or(Some(weight));
    }
    let symbol = |cell: &Option<f32>| match *cell {
        None => "  ",
        Some(weight) if weight > STRONG => "# ",
        Some(weight) if weight > WEAK => "+ ",
        Some(weight) if weight < -STRONG => "= ",
        Some(weight) if weight < -WEAK => "- ",
        Some(_) => ". ",
    };
    cells
        .iter()
        .map(|row| row.iter().map(symbol).collect::<String>().trim_end().to_owned())
        .collect()
}
