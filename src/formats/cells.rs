//! Lines of text to cells, whatever separates them.

use crate::{Error, Result};

/// `None` stands for any run of white space.
const SEPARATORS: [Option<char>; 5] = [Some(';'), Some('\t'), Some(','), Some('|'), None];
/// How many lines the separator is chosen from.
const SAMPLE: usize = 200;

/// A line that holds something.
pub struct Row {
    /// Counted from 1.
    pub line: usize,
    pub cells: Vec<String>,
}

/// The lines that are neither blank nor comments, with their numbers.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_comment = |line: &str| ["#", "//", "%"].iter().any(|mark| line.starts_with(mark));
    (1..).zip(text.lines()).filter(move |(_, line)| {
        let line = line.trim_start();
        !line.is_empty() && !is_comment(line)
    })
}

/// Splits at the separator that gives the most rows of numbers.
pub fn rows(text: &str) -> Vec<Row> {
    rows_of(text, has_numbers)
}

/// Splits at the separator that gives the most rows that are `wanted`.
pub fn rows_of(text: &str, wanted: fn(&[String]) -> bool) -> Vec<Row> {
    let score = |separator: &Option<char>| {
        lines(text)
            .take(SAMPLE)
            .map(|(_, line)| split(line, *separator))
            .filter(|cells| wanted(cells))
            .count()
    };
    // `max_by_key` takes the last of equal scores. The order is reversed so that white space is
    // chosen only if nothing else does as well, since labels may hold spaces.
    let separator = SEPARATORS.into_iter().rev().max_by_key(score).flatten();
    let rows = lines(text).map(|(line, text)| Row { line, cells: split(text, separator) });
    rows.filter(|row| row.cells.iter().any(|cell| !cell.is_empty())).collect()
}

/// Whether a row holds coordinates, whole or damaged, and is no mere title.
pub fn has_numbers(cells: &[String]) -> bool {
    cells.iter().filter_map(|cell| number(cell)).count() >= 2
}

/// Lines are split one by one, so that a stray quote cannot swallow the rest of the file.
fn split(line: &str, separator: Option<char>) -> Vec<String> {
    let clean = |cell: &str| cell.trim().trim_matches(['"', '\'']).trim().to_owned();
    let mut quoted = false;
    let cells = line.split(|character: char| {
        quoted ^= character == '"';
        !quoted && separator.map_or(character.is_whitespace(), |s| character == s)
    });
    cells.map(clean).filter(|cell| separator.is_some() || !cell.is_empty()).collect()
}

/// A finite number, with a decimal point or a decimal comma.
pub fn number(cell: &str) -> Option<f64> {
    let plain = cell.trim().replace(',', ".").replace('−', "-");
    plain.parse().ok().filter(|value: &f64| value.is_finite())
}

/// The ways in which programs write "no position".
pub fn is_missing(cell: &str) -> bool {
    let marks = ["", "n/a", "#n/a", "na", "nan", "null", "none", "-", "[]"];
    marks.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// The numbers in `cells`, or `None` if they are all marked as missing.
pub fn numbers(cells: &[&str], line: usize) -> Result<Option<Vec<f64>>> {
    if cells.iter().all(|cell| is_missing(cell)) {
        return Ok(None);
    }
    let value = |cell: &&str| {
        number(cell).ok_or_else(|| {
            Error::input(
                format!("line {line}: the coordinate {:?} is not a number", shortened(cell)),
                "correct it, or write n/a for all of that electrode's coordinates",
            )
        })
    };
    cells.iter().map(value).collect::<Result<_>>().map(Some)
}

fn shortened(cell: &str) -> String {
    cell.chars().take(40).collect()
}
