//! ASA electrode files (.elc): a section of positions, then one of labels.

use super::points::{Axes, Montage, length_unit};
use crate::formats::cells;
use crate::model::Vec3;
use crate::{Error, Result};

#[derive(Clone, Copy)]
enum Section {
    Positions,
    Labels,
    Other,
}

pub fn has_sections(text: &str) -> bool {
    text.lines().any(|line| keyword(line).0 == "numberpositions")
}

pub fn parse(text: &str) -> Result<Montage> {
    let (mut section, mut unit, mut declared) = (Section::Other, None, None);
    let (mut positions, mut inline_labels, mut label_lines) = (Vec::new(), Vec::new(), Vec::new());
    for (number, line) in cells::lines(text) {
        let (word, value) = keyword(line);
        match (word.as_str(), section) {
            ("positions", _) => section = Section::Positions,
            ("labels", _) => section = Section::Labels,
            ("unitposition", _) => unit = length_unit(value),
            ("numberpositions", _) => declared = value.parse::<usize>().ok(),
            (word, _) if starts_another_section(word) => section = Section::Other,
            (_, Section::Positions) => {
                let (label, values) = line.rsplit_once(':').unwrap_or(("", line));
                inline_labels.push(label.trim());
                positions.push(position(values, number)?);
            }
            (_, Section::Labels) => label_lines.push(line.trim()),
            (_, Section::Other) => {}
        }
    }
    let labels = if inline_labels.iter().all(|label| !label.is_empty()) {
        inline_labels
    } else if label_lines.len() == positions.len() {
        label_lines
    } else {
        label_lines.iter().flat_map(|line| line.split_whitespace()).collect()
    };
    let declared = declared.unwrap_or(positions.len());
    if positions.len() != declared || labels.len() != declared {
        let (positions, labels) = (positions.len(), labels.len());
        return Err(Error::input(
            format!("has {positions} positions and {labels} labels for {declared} electrodes"),
            "the file is cut off or was edited; export it again",
        ));
    }
    let points = labels.into_iter().zip(positions).filter_map(|(l, p)| Some((l.to_owned(), p?)));
    // MNE's templates have x to the right and ANT's digitiser has it to the front.
    Ok(Montage { points: points.collect(), unit, axes: Axes::Unknown })
}

/// A line's first word in lower case, and the rest.
fn keyword(line: &str) -> (String, &str) {
    let is_gap = |character: char| character == '=' || character.is_whitespace();
    let (word, rest) = line.trim().split_once(is_gap).unwrap_or((line.trim(), ""));
    (word.to_lowercase(), rest.trim_matches(is_gap))
}

fn starts_another_section(word: &str) -> bool {
    let starts = ["number", "unit", "headshape", "polygons", "typepolygons", "positions2d"];
    starts.iter().any(|start| word.starts_with(start))
}

fn position(text: &str, line: usize) -> Result<Option<Vec3>> {
    let values: Vec<&str> = text.split_whitespace().collect();
    if values.len() != 3 {
        return Err(Error::input(
            format!("line {line}: expected 3 coordinates, found {}", values.len()),
            "correct the line, or export the file again",
        ));
    }
    Ok(cells::numbers(&values, line)?.map(Vec3::from_vec))
}
