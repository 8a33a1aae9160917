//! Tables of OPM channels, as in a BIDS-style `positions.tsv`: `name`, `Px`, `Py`, `Pz` for the
//! position, and `Ox`, `Oy`, `Oz` for the direction that the channel measures.

use super::cells::{self, Row};
use super::text;
use crate::model::Vec3;
use crate::{Error, Result, limits};
use std::path::Path;

const TITLES: [&str; 6] = ["px", "py", "pz", "ox", "oy", "oz"];

#[derive(Clone, Debug, PartialEq)]
pub struct OpmChannel {
    pub name: String,
    /// In the table's own unit and axes.
    pub position: Vec3,
    /// A unit vector.
    pub direction: Vec3,
}

/// `None` if the file is no such table, and so may be a montage of electrodes.
pub fn read(path: &Path) -> Result<Option<Vec<OpmChannel>>> {
    let Ok(text) = text::read(path) else { return Ok(None) };
    parse(&text).map_err(|error| error.in_file(path))
}

fn parse(text: &str) -> Result<Option<Vec<OpmChannel>>> {
    if text.lines().count() > limits::MONTAGE_LINES {
        return Ok(None);
    }
    let rows = cells::rows(text);
    let title =
        |cell: &str| cell.split(|c: char| !c.is_alphanumeric()).next().map(str::to_lowercase);
    let find = |row: &Row, wanted: &str| {
        row.cells.iter().position(|cell| title(cell).as_deref() == Some(wanted))
    };
    let Some(first) = rows.iter().position(|row| find(row, TITLES[0]).is_some()) else {
        return Ok(None);
    };
    let remedy = "give each channel a row under the titles name, Px, Py, Pz, Ox, Oy and Oz";
    let column = |wanted| {
        find(&rows[first], wanted)
            .ok_or_else(|| Error::input(format!("lacks the column {wanted}"), remedy))
    };
    let columns = TITLES.into_iter().map(column).collect::<Result<Vec<_>>>()?;
    let label = find(&rows[first], "name").or((0..).find(|at| !columns.contains(at))).unwrap_or(0);

    let mut channels: Vec<OpmChannel> = Vec::new();
    for row in rows[first..].iter().filter(|row| find(row, TITLES[0]).is_none()) {
        let cell = |column: &usize| row.cells.get(*column).map_or("", String::as_str);
        let Some(values) = cells::numbers(&Vec::from_iter(columns.iter().map(cell)), row.line)?
        else {
            continue;
        };
        let (name, [position, direction]) =
            (cell(&label), [0, 3].map(|at| Vec3::from_column_slice(&values[at..at + 3])));
        let problem = match direction.norm() {
            _ if name.is_empty() => "this position has no name",
            _ if channels.iter().any(|known| known.name == name) => "this name has come before",
            0.9..1.1 => {
                channels.push(OpmChannel {
                    name: name.into(),
                    position,
                    direction: direction.normalize(),
                });
                continue;
            }
            _ => "Ox, Oy and Oz are no unit vector",
        };
        return Err(Error::input(format!("line {}: {problem}", row.line), remedy));
    }
    if channels.is_empty() {
        Err(Error::input("holds no sensor", remedy))
    } else {
        Ok(Some(channels))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_read_by_its_titles_and_a_wrong_one_is_refused() {
        let table =
            parse("Oz;Oy;Ox;Px (mm);Py;Pz;Name\n1;0;0;1,5;2;3;A 1\nn/a;n/a;n/a;n/a;n/a;n/a;B\n");
        let only = OpmChannel {
            name: "A 1".into(),
            position: Vec3::new(1.5, 2.0, 3.0),
            direction: Vec3::z(),
        };
        assert_eq!(table.unwrap(), Some(vec![only]));
        assert_eq!(parse("name x y z\nCz 0 0 1").unwrap(), None);
        for (rest, words) in
            [("\nA 1 2 3", "lacks the column ox"), (" Ox Oy Oz\nA 1 2 3 0 0 0", "line 2: Ox")]
        {
            let error = parse(&format!("name Px Py Pz{rest}")).unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
    }
}
