//! Labels, units and values of the published columns. `time` is not among them: on LSL it is the
//! sample's timestamp.

use crate::model::{Dipole, Firing, NO_UNIT, Response, Scene, Update};

/// A published column: a channel of an outlet, or a column of a CSV file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    pub label: String,
    /// `none` for counts, codes and unit vectors.
    pub unit: &'static str,
}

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

/// With anatomy.
const PLACE: [(&str, &str); 4] =
    [("mni_x", "mm"), ("mni_y", "mm"), ("mni_z", "mm"), ("area", NO_UNIT)];

fn column(label: impl Into<String>, unit: &'static str) -> Column {
    Column { label: label.into(), unit }
}

/// `fields` of the first slot, then of the second, and so on.
fn per_slot(slots: usize, fields: &[(&str, &'static str)]) -> Vec<Column> {
    let of_slot = |d| fields.iter().map(move |(label, unit)| column(format!("d{d}_{label}"), unit));
    (1..=slots).flat_map(of_slot).collect()
}

/// A new column goes at the very end, so that a reader that counts columns keeps working. That is
/// why `trial` stands amid the slots' columns.
fn fit_columns(scene: &Scene, trial: &[&str]) -> Vec<Column> {
    let slots = scene.slots;
    let mut columns: Vec<Column> = FIT.map(|(label, unit)| column(label, unit)).into();
    columns.extend(per_slot(slots, &SLOT));
    columns.extend(trial.iter().map(|&label| column(label, NO_UNIT)));
    columns.extend(per_slot(slots, &[("radius", "mm")]));
    if scene.anatomy.is_some() {
        columns.extend(per_slot(slots, &PLACE));
    }
    columns
}

pub fn track_columns(scene: &Scene) -> Vec<Column> {
    let mut columns = fit_columns(scene, &[]);
    columns.extend(scene.head_limit.map(|_| column("head_mm", "mm")));
    columns
}

/// The last columns of the fit of an average, each with its value.
type ResponseColumn = (&'static str, &'static str, fn(&Response) -> f64);
const RESPONSE: [ResponseColumn; 3] = [
    ("snr", NO_UNIT, |response| response.snr),
    ("peak_ms", "ms", |response| response.peak * 1e3),
    ("rejected", NO_UNIT, |response| response.rejected as f64),
];

pub fn evoked_columns(scene: &Scene) -> Vec<Column> {
    let mut columns = fit_columns(scene, &["code", "trials"]);
    columns.extend(RESPONSE.map(|(label, unit, _)| column(label, unit)));
    columns
}

pub fn source_columns(scene: &Scene) -> Vec<Column> {
    let labels = scene.source_labels.iter().zip(&scene.source_units);
    labels.map(|(label, unit)| column(label, unit)).collect()
}

/// The one channel of the triggers' outlet, which holds text. It is their table's first column too.
pub fn trigger_name_column() -> Column {
    column("trigger", NO_UNIT)
}

/// The further columns of the triggers' table, each with its value.
type FiringColumn = (&'static str, &'static str, fn(&Firing) -> f64);
const FIRING: [FiringColumn; 7] = [
    ("code", NO_UNIT, |firing| firing.code.into()),
    ("trial", NO_UNIT, |firing| firing.trial.into()),
    ("target_deg", "degrees", |firing| firing.target.to_degrees()),
    ("amplitude", "nAm", |firing| firing.amplitude * 1e9),
    ("phase_error", "degrees", |firing| firing.phase_error.to_degrees()),
    ("sham", NO_UNIT, |firing| firing.is_sham.into()),
    // Only with a trigger box.
    ("sent_ms", "ms", |firing| firing.sent * 1e3),
];

fn firing_columns(scene: &Scene) -> &'static [FiringColumn] {
    &FIRING[..FIRING.len() - usize::from(!scene.has_box)]
}

pub fn trigger_columns(scene: &Scene) -> Vec<Column> {
    let numbers = firing_columns(scene).iter().map(|&(label, unit, _)| column(label, unit));
    [trigger_name_column()].into_iter().chain(numbers).collect()
}

/// Replaces `row` by the values of [`trigger_columns`] that follow the name.
pub fn trigger_row(scene: &Scene, firing: &Firing, row: &mut Vec<f32>) {
    row.clear();
    row.extend(firing_columns(scene).iter().map(|(.., value)| value(firing) as f32));
}

/// Replaces `row` by the values of [`track_columns`]. `age` is in seconds, and NaN unless live.
pub fn track_row(scene: &Scene, update: &Update, age: f64, row: &mut Vec<f32>) {
    fit_row(scene, update, age, &[], row);
    let head_mm = update.head_distance.map_or(f64::NAN, |metres| metres * 1e3);
    row.extend(scene.head_limit.map(|_| head_mm as f32));
}

/// Replaces `row` by the values of [`evoked_columns`].
pub fn evoked_row(
    scene: &Scene,
    response: &Response,
    update: &Update,
    age: f64,
    row: &mut Vec<f32>,
) {
    fit_row(scene, update, age, &[response.code as f32, response.trials as f32], row);
    row.extend(RESPONSE.map(|(.., value)| value(response) as f32));
}

fn fit_row(scene: &Scene, update: &Update, age: f64, trial: &[f32], row: &mut Vec<f32>) {
    let fit = [
        f64::from(update.status as u8),
        update.dipoles().count() as f64,
        update.gof_percent,
        update.iterations as f64,
        update.compute_time * 1e3,
        age * 1e3,
    ];
    row.clear();
    row.extend(fit.map(|value| value as f32));
    extend_per_slot(row, update, slot_values);
    row.extend(trial);
    extend_per_slot(row, update, |dipole| [dipole.radius * 1e3]);
    if scene.anatomy.is_some() {
        extend_per_slot(row, update, place_values);
    }
}

/// An empty slot holds NaN.
fn extend_per_slot<const N: usize>(
    row: &mut Vec<f32>,
    update: &Update,
    values: impl Fn(Dipole) -> [f64; N],
) {
    let slots = update.slots.iter().flat_map(|slot| slot.map_or([f64::NAN; N], &values));
    row.extend(slots.map(|value| value as f32));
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

fn place_values(dipole: Dipole) -> [f64; PLACE.len()] {
    let [x, y, z] = dipole.mni.unwrap_or([f64::NAN; 3]).map(|metres| metres * 1e3);
    [x, y, z, f64::from(dipole.area)]
}
