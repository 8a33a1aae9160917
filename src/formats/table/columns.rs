//! Labels, units and values of the published columns. `time` is not among them: on LSL it is the
//! sample's timestamp.

use crate::model::{Dipole, Scene, Update};

/// A published column: a channel of an outlet, or a column of a CSV file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    pub label: String,
    /// `none` for counts, codes and unit vectors.
    pub unit: &'static str,
}

const NO_UNIT: &str = "none";

const FIT: [(&str, &str); 6] = [
    ("status", NO_UNIT),
    ("dipoles", NO_UNIT),
    ("gof", "percent"),
    ("iterations", NO_UNIT),
    ("compute_ms", "ms"),
    ("age_ms", "ms"),
];

const SLOT: [(&str, &str); 9] = [
    ("track", NO_UNIT),
    ("x", "mm"),
    ("y", "mm"),
    ("z", "mm"),
    ("ox", NO_UNIT),
    ("oy", NO_UNIT),
    ("oz", NO_UNIT),
    ("amplitude", "nAm"),
    ("volume", "mm^3"),
];

fn column(label: impl Into<String>, unit: &'static str) -> Column {
    Column { label: label.into(), unit }
}

pub fn track_columns(slots: usize) -> Vec<Column> {
    let dipoles =
        (1..=slots).flat_map(|d| SLOT.map(|(label, unit)| column(format!("d{d}_{label}"), unit)));
    FIT.into_iter().map(|(label, unit)| column(label, unit)).chain(dipoles).collect()
}

pub fn evoked_columns(slots: usize) -> Vec<Column> {
    let mut columns = track_columns(slots);
    columns.extend([column("code", NO_UNIT), column("trials", NO_UNIT)]);
    columns
}

pub fn source_columns(scene: &Scene) -> Vec<Column> {
    let unit = |label: &str| {
        let ends =
            |suffix| scene.regions.iter().any(|r| label.strip_prefix(&r.name) == Some(suffix));
        match (ends("_phase"), ends("_zscore")) {
            (true, _) => "degrees",
            (_, true) => NO_UNIT,
            _ => "nAm",
        }
    };
    scene.source_labels.iter().map(|label| column(label, unit(label))).collect()
}

/// The one column of the triggers, which holds text.
pub fn trigger_columns() -> Vec<Column> {
    vec![column("trigger", NO_UNIT)]
}

/// Replaces `row` by the values of [`track_columns`]. `age` is in seconds, and NaN unless live.
pub fn track_row(update: &Update, age: f64, row: &mut Vec<f32>) {
    let fit = [
        f64::from(update.status as u8),
        update.dipoles().count() as f64,
        update.gof_percent,
        update.iterations as f64,
        update.compute_time * 1e3,
        age * 1e3,
    ];
    let slots = update.slots.iter().flat_map(|slot| slot.map_or([f64::NAN; 9], slot_values));
    row.clear();
    row.extend(fit.into_iter().chain(slots).map(|value| value as f32));
}

/// Replaces `row` by the values of [`evoked_columns`].
pub fn evoked_row(code: i32, trials: usize, update: &Update, age: f64, row: &mut Vec<f32>) {
    track_row(update, age, row);
    row.extend([code as f32, trials as f32]);
}

/// Replaces `row` by the values of [`source_columns`].
pub fn source_row(values: &[f64], row: &mut Vec<f32>) {
    row.clear();
    row.extend(values.iter().map(|&value| value as f32));
}

fn slot_values(dipole: Dipole) -> [f64; SLOT.len()] {
    let [x, y, z] = dipole.position.map(|metres| metres * 1e3);
    let [ox, oy, oz] = dipole.orientation;
    [f64::from(dipole.track), x, y, z, ox, oy, oz, dipole.amplitude * 1e9, dipole.volume * 1e9]
}
