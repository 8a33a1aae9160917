//! A table of a spatial filter: a channel's label and its weight on each line.

use super::cells::{number, rows_of};
use super::text;
use crate::{Error, Result};
use std::path::Path;

pub fn read(path: &Path) -> Result<Vec<(String, f64)>> {
    parse(&text::read(path)?).map_err(|error| error.in_file(path))
}

fn parse(text: &str) -> Result<Vec<(String, f64)>> {
    let mut weights = Vec::new();
    for (index, row) in rows_of(text, |cells| entry(cells).is_some()).iter().enumerate() {
        // Spreadsheets put `sep=;` or a title above the row of headings.
        let is_heading =
            weights.is_empty() && index < 3 && !row.cells.iter().any(|cell| has_digit(cell));
        match entry(&row.cells) {
            Some(entry) => weights.push(entry),
            None if is_heading => {}
            None => {
                return Err(Error::input(
                    format!("line {} is not a label and one weight", row.line),
                    "write each channel on a line of its own, as in `C3,0.5`",
                ));
            }
        }
    }
    Ok(weights)
}

fn has_digit(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
}

fn entry(cells: &[String]) -> Option<(String, f64)> {
    match Vec::from_iter(cells.iter().filter(|cell| !cell.is_empty()))[..] {
        [label, weight] => Some((label.clone(), number(weight)?)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_read_however_it_was_saved_and_a_damaged_one_is_refused() {
        let expected = [("C3".to_owned(), 1.0), ("EEG 7".to_owned(), -0.25)];
        for text in [
            "C3,1\nEEG 7,-0.25",
            "sep=;\r\nchannel;weight;\r\nC3;1,0;\r\n\"EEG 7\";-0,25;\r\n;;\r\n",
            "# Hjorth\nname\tweight\nC3\t1e0\nEEG 7\t−0.25\n",
        ] {
            assert_eq!(parse(text).unwrap(), expected, "{text:?}");
        }
        for text in ["C3,1\nC4,-0,25", "C3,1\nC4,nan", "C3,one\nC4,1", "C3,1,2\nC4,3,4"] {
            assert!(parse(text).unwrap_err().to_string().contains("line"), "{text:?}");
        }
    }
}
