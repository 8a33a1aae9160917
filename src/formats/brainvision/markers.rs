//! The .vmrk file.

use super::ini::fields;
use crate::error::Result;
use crate::formats::checks::add_marker;
use crate::formats::text;
use crate::limits;
use crate::model::Marker;
use std::path::Path;

/// All markers that are whole. The samples are of use without them, so damage is only warned of.
pub fn read(path: &Path, rate_hz: f64) -> Result<Vec<Marker>> {
    if !path.is_file() {
        tracing::warn!("{} is missing, so there are no markers", path.display());
        return Ok(Vec::new());
    }
    let text = text::decode_leniently(&text::load(path, limits::TEXT_BYTES)?).unwrap_or_default();
    let (mut markers, mut broken, mut fields_before) = (Vec::new(), 0, 0);
    for line in text.split_inclusive('\n') {
        if line.contains('\0') {
            broken += 1;
            continue;
        }
        let Some(entry) = entry(line) else { continue };
        // Each is `type,description,position,length,channel`, with positions from 1.
        let [kind, description, position, length] = fields(entry);
        let count = entry.split(',').count();
        let ends_in_position = !line.ends_with('\n') && count == 3 && fields_before != 3;
        fields_before = count;
        match position.parse::<f64>() {
            // Every recording opens with a segment, which is no event.
            Ok(..=1.0) if kind.eq_ignore_ascii_case("New Segment") => {}
            Ok(sample) if !ends_in_position => {
                let duration = length.parse().map_or(0.0, |samples: f64| samples / rate_hz);
                add_marker(
                    &mut markers,
                    (sample - 1.0) / rate_hz,
                    duration,
                    format!("{kind}/{description}"),
                )?;
            }
            _ => broken += 1,
        }
    }
    let (file, whole) = (path.display(), markers.len());
    if broken > 0 {
        tracing::warn!("{file} is damaged in {broken} lines; its {whole} whole markers are read");
    } else if !text.trim_start().to_lowercase().starts_with("brain") {
        tracing::warn!("{file} lacks its first lines; the {whole} markers that it has are read");
    }
    Ok(markers)
}

/// The value of a line `Mk7=value`.
fn entry(line: &str) -> Option<&str> {
    let (key, value) = line.split_once('=')?;
    let (name, number) = key.trim().split_at_checked(2)?;
    (name.eq_ignore_ascii_case("mk") && number.parse::<u64>().is_ok()).then_some(value.trim())
}
