//! FreeSurfer's .label files: the vertices of a patch of cortex.

use super::text;
use crate::error::{Error, Result};
use crate::model::Hemisphere;
use std::path::Path;

/// The label's hemisphere, which only its file name tells, and its vertices in ascending order.
pub fn read(path: &Path) -> Result<(Hemisphere, Vec<u32>)> {
    let text = text::read(path)?;
    let label = vertices(&text).and_then(|vertices| Ok((hemisphere(path)?, vertices)));
    label.map_err(|error| error.in_file(path))
}

fn hemisphere(path: &Path) -> Result<Hemisphere> {
    let name = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let has = |side| name.split(['.', '-', '_']).any(|word| word == side);
    match (has("lh"), has("rh")) {
        (true, false) => Ok(Hemisphere::Left),
        (false, true) => Ok(Hemisphere::Right),
        _ => Err(Error::input(
            "the label's file name does not tell its hemisphere",
            "name it like lh.NAME.label or NAME-rh.label",
        )),
    }
}

/// After a comment and a count, each row is a vertex, its position and a value.
pub(super) fn vertices(text: &str) -> Result<Vec<u32>> {
    let refuse = |cause: String| {
        Error::input(cause, "give a surface label as FreeSurfer or mne.write_label writes it")
    };
    let lines = text.lines().map(str::trim).zip(1..);
    let mut rows = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
    let count: usize = (rows.next().and_then(|(line, _)| line.parse().ok()))
        .ok_or_else(|| refuse("the label does not start with its number of vertices".into()))?;
    let vertex = |(line, number): (&str, usize)| {
        let words: Vec<_> = line.split_whitespace().collect();
        (words[0].parse().ok().filter(|_| words.len() >= 4))
            .ok_or_else(|| refuse(format!("line {number} is not a vertex and its position")))
    };
    let mut vertices = rows.map(vertex).collect::<Result<Vec<u32>>>()?;
    if vertices.len() != count {
        return Err(refuse(format!("the label has {} of its {count} vertices", vertices.len())));
    }
    vertices.sort_unstable();
    vertices.dedup();
    Ok(vertices)
}

#[cfg(test)]
mod tests {
    use super::*;

    const LABEL: &str = "#!ascii label\n2\n70 -5.1 2.0 3.0 0.0\n9 1.0 2.0 3.0 0.0\n";

    #[test]
    fn the_name_gives_the_hemisphere() {
        let folder = tempfile::tempdir().unwrap();
        let named = |name| {
            std::fs::write(folder.path().join(name), LABEL).unwrap();
            read(&folder.path().join(name))
        };
        assert_eq!(named("lh.V1.label").unwrap(), (Hemisphere::Left, vec![9, 70]));
        assert_eq!(named("Aud-rh.label").unwrap().0, Hemisphere::Right);
        assert!(named("rhinal.label").unwrap_err().to_string().contains("hemisphere"));
    }

    #[test]
    fn cut_off_and_volume_labels_are_refused() {
        assert!(vertices(&LABEL[..36]).unwrap_err().to_string().contains("1 of its 2"));
        assert!(vertices("#\n1\n-1 0 0 0 0").unwrap_err().to_string().contains("line 3"));
    }
}
