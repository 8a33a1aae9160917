//! Montages with one row per electrode: .sfp, .locs, .ced, BIDS, label-theta-phi text and CSV.

use super::points::{Axes, Montage, from_angles, from_front_left_up, length_unit};
use crate::formats::cells::{self, Row};
use crate::model::Vec3;
use crate::{Error, Result};

const LABEL_TITLES: [&str; 8] =
    ["label", "labels", "name", "ch_name", "site", "electrode", "channel", "chan"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Coordinates {
    /// x, y, z along axes that the format may leave open.
    Cartesian,
    /// EEGLAB's X, Y, Z: front, left, up.
    FrontLeftUp,
    /// BESA's theta and phi.
    Angles,
    /// EEGLAB's theta, from the nose to the right, and radius, 0.5 at 90° from the vertex.
    Polar,
}

impl Coordinates {
    fn count(self) -> usize {
        if matches!(self, Self::Angles | Self::Polar) { 2 } else { 3 }
    }

    fn point(self, values: &[f64]) -> Vec3 {
        match self {
            Self::Cartesian => Vec3::from_column_slice(values),
            Self::FrontLeftUp => from_front_left_up(Vec3::from_column_slice(values)),
            Self::Angles => from_angles(values[0], values[1]),
            Self::Polar => from_angles(values[1] * 180.0, 90.0 - values[0]),
        }
    }
}

pub fn parse(text: &str, extension: &str) -> Result<Montage> {
    let rows = cells::rows(text);
    let titled =
        rows.iter().enumerate().find_map(|(at, row)| Some((at, Columns::from_titles(row)?)));
    let (points, coordinates, unit) = match titled {
        Some((at, columns)) => {
            (columns.points(&rows[at + 1..])?, columns.coordinates, columns.unit)
        }
        None => {
            let (points, coordinates) = untitled(&rows, extension)?;
            (points, coordinates, None)
        }
    };
    let axes = match coordinates {
        Coordinates::Cartesian if extension == "sfp" => Axes::Customary,
        Coordinates::Cartesian => Axes::Unknown,
        _ => Axes::Defined,
    };
    Ok(Montage { points, unit, axes })
}

/// What a row of titles says about the rows below it.
struct Columns {
    label: usize,
    values: Vec<usize>,
    coordinates: Coordinates,
    unit: Option<f64>,
}

impl Columns {
    fn from_titles(row: &Row) -> Option<Self> {
        let (titles, units): (Vec<String>, Vec<Option<f64>>) =
            row.cells.iter().map(|cell| title_and_unit(cell)).unzip();
        let find = |name: &&str| titles.iter().position(|title| title == name);
        let all = |names: &[&str]| names.iter().map(find).collect::<Option<Vec<usize>>>();
        let from_eeglab = find(&"sph_theta").is_some();
        let choices: [(&[&str], _); 3] = [
            (
                &["x", "y", "z"],
                if from_eeglab { Coordinates::FrontLeftUp } else { Coordinates::Cartesian },
            ),
            (&["theta", "phi"], Coordinates::Angles),
            (&["theta", "radius"], Coordinates::Polar),
        ];
        let (values, coordinates) =
            choices.into_iter().find_map(|(names, kind)| Some((all(names)?, kind)))?;
        let first_other = (0..=titles.len()).find(|column| !values.contains(column))?;
        let label = LABEL_TITLES.iter().find_map(find).unwrap_or(first_other);
        Some(Self { label, unit: units[values[0]], values, coordinates })
    }

    fn points(&self, rows: &[Row]) -> Result<Vec<(String, Vec3)>> {
        let mut points = Vec::new();
        for row in rows.iter().filter(|row| Self::from_titles(row).is_none()) {
            let cell = |column: &usize| row.cells.get(*column).map_or("", String::as_str);
            let values: Vec<&str> = self.values.iter().map(cell).collect();
            let Some(values) = cells::numbers(&values, row.line)? else { continue };
            if cell(&self.label).is_empty() {
                return Err(Error::input(
                    format!("line {}: this position has no label", row.line),
                    "put each electrode's label in a column with the title \"label\"",
                ));
            }
            points.push((cell(&self.label).to_owned(), self.coordinates.point(&values)));
        }
        Ok(points)
    }
}

/// `X (mm)` and `x_mm` are both the title `x` in millimetres.
fn title_and_unit(cell: &str) -> (String, Option<f64>) {
    let cell = cell.to_lowercase();
    let mut words = cell.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let (first, unit) = (words.next().unwrap_or(""), words.next().and_then(length_unit));
    let is_coordinate = matches!(first, "x" | "y" | "z" | "theta" | "phi");
    (if is_coordinate { first.to_owned() } else { cell.clone() }, unit)
}

/// Without titles, the count of numbers in most rows shows what they are. Text above is skipped.
fn untitled(rows: &[Row], extension: &str) -> Result<(Vec<(String, Vec3)>, Coordinates)> {
    let polar = matches!(extension, "loc" | "locs" | "eloc");
    let two = if polar { Coordinates::Polar } else { Coordinates::Angles };
    let entries: Vec<(String, Vec<&str>)> =
        rows.iter().map(|row| label_and_values(row, polar)).collect();
    let having = |count: usize| entries.iter().filter(|(_, values)| values.len() == count).count();
    let coordinates = if having(2) > having(3) { two } else { Coordinates::Cartesian };
    let is_whole = |values: &[&str]| values.len() == coordinates.count();
    let mut points = Vec::new();
    let rows = rows.iter().zip(&entries).skip_while(|(row, _)| !cells::has_numbers(&row.cells));
    for (row, (label, values)) in rows {
        if label.is_empty() || !is_whole(values) {
            return Err(Error::input(
                format!(
                    "line {}: expected a label and {} coordinates",
                    row.line,
                    coordinates.count()
                ),
                "correct the line, or give the columns titles such as label, x, y, z",
            ));
        }
        if let Some(values) = cells::numbers(values, row.line)? {
            points.push((label.clone(), coordinates.point(&values)));
        }
    }
    Ok((points, coordinates))
}

/// The label stands before or after the coordinates, and a running number may come first.
fn label_and_values(row: &Row, polar: bool) -> (String, Vec<&str>) {
    let cells: Vec<&str> = row.cells.iter().map(String::as_str).filter(|c| !c.is_empty()).collect();
    let is_value = |cell: &&&str| cells::number(cell).is_some() || cells::is_missing(cell);
    let is_count = |cell: &str| cell.parse::<u32>().is_ok();
    let leading = cells.iter().take_while(is_value).count();
    let trailing = cells.iter().rev().take_while(is_value).count();
    if trailing == 0 && leading > 0 {
        let numbered = leading == 4 || polar && leading == 3;
        return (cells[leading..].join(" "), cells[usize::from(numbered)..leading].to_vec());
    }
    // The label may itself be or end in a number, as `EEG 001` does.
    let mut start = cells.len() - trailing;
    if start == 0 || trailing == 4 {
        start += usize::from(is_count(cells[start]));
    }
    let numbered = start > 1 && is_count(cells[0]);
    (cells[usize::from(numbered)..start].join(" "), cells[start..].to_vec())
}
