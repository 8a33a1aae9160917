//! The four outputs as the bytes of NumPy record arrays, with the columns of the CSV files.

use crate::formats::table::{
    Column, evoked_columns, evoked_row, source_columns, source_row, track_columns, track_row,
    trigger_columns, trigger_row,
};
use crate::model::{Output, Scene};
use numpy::PyArray1;
use pyo3::prelude::*;

/// The columns of a fit or a trigger that hold a whole number in every row.
const WHOLE: [&str; 8] =
    ["status", "dipoles", "iterations", "code", "trials", "rejected", "trial", "sham"];

/// The label and the NumPy type of each field of a record.
pub type Fields = Vec<(String, String)>;
/// One for each of tracks, sources, triggers and evoked.
pub type PerTable<T> = [T; 4];

pub struct Records {
    scene: Scene,
    tracks: Table,
    sources: Table,
    triggers: Table,
    evoked: Table,
    /// As NumPy stores text: UTF-32, padded to one length.
    trigger_names: Vec<Vec<u8>>,
    row: Vec<f32>,
}

impl Records {
    pub fn new(scene: &Scene) -> Self {
        let width = scene.triggers.iter().map(|name| name.chars().count()).max().unwrap_or(1);
        let encode = |name: &String| {
            let padded = name.chars().map(u32::from).chain(std::iter::repeat(0)).take(width);
            padded.flat_map(u32::to_ne_bytes).collect()
        };
        let of_fit = |label: &str| if WHOLE.contains(&label) { "i4" } else { "f4" };
        let text = format!("U{width}");
        Self {
            tracks: Table::new(track_columns(scene), of_fit),
            sources: Table::new(source_columns(scene), |_| "f4"),
            triggers: Table::new(trigger_columns(scene), |label| {
                if label == "trigger" { &text } else { of_fit(label) }
            }),
            evoked: Table::new(evoked_columns(scene), of_fit),
            trigger_names: scene.triggers.iter().map(encode).collect(),
            row: Vec::new(),
            scene: scene.clone(),
        }
    }

    pub fn fields(&self) -> PerTable<Fields> {
        [&self.tracks, &self.sources, &self.triggers, &self.evoked].map(|table| {
            let time = ("time".to_owned(), "f8".to_owned());
            [time].into_iter().chain(table.fields.iter().cloned()).collect()
        })
    }

    pub fn add(&mut self, output: &Output<'_>) {
        let row = &mut self.row;
        match *output {
            Output::Update(update) => {
                track_row(&self.scene, update, f64::NAN, row);
                self.tracks.add(update.time, row);
            }
            Output::Sources { time, values } => {
                source_row(values, row);
                self.sources.add(time, row);
            }
            Output::Trigger { time, index, firing } => {
                trigger_row(&self.scene, &firing, row);
                self.triggers.bytes.extend(time.to_ne_bytes());
                self.triggers.bytes.extend(&self.trigger_names[index]);
                self.triggers.add_last(row);
            }
            other => {
                let Some((response, update)) = other.as_evoked() else { return };
                evoked_row(&self.scene, &response, update, f64::NAN, row);
                self.evoked.add(update.time, row);
            }
        }
    }

    /// Hands over the records since the last call.
    pub fn take(&mut self) -> PerTable<Vec<u8>> {
        [&mut self.tracks, &mut self.sources, &mut self.triggers, &mut self.evoked]
            .map(|table| std::mem::take(&mut table.bytes))
    }
}

/// Gives the records' memory to NumPy, without a copy.
pub fn to_numpy(py: Python<'_>, tables: PerTable<Vec<u8>>) -> PerTable<Bound<'_, PyArray1<u8>>> {
    tables.map(|bytes| PyArray1::from_vec(py, bytes))
}

struct Table {
    /// Those after the time.
    fields: Fields,
    bytes: Vec<u8>,
}

impl Table {
    fn new<'a>(columns: Vec<Column>, type_of: impl Fn(&str) -> &'a str) -> Self {
        let field = |Column { label, .. }| {
            let kind = type_of(&label).to_owned();
            (label, kind)
        };
        Self { fields: columns.into_iter().map(field).collect(), bytes: Vec::new() }
    }

    fn add(&mut self, time: f64, row: &[f32]) {
        self.bytes.extend(time.to_ne_bytes());
        self.add_last(row);
    }

    /// Ends a record with the values of its last fields.
    fn add_last(&mut self, row: &[f32]) {
        for (&value, (_, kind)) in row.iter().zip(&self.fields[self.fields.len() - row.len()..]) {
            let whole = kind == "i4";
            self.bytes.extend(if whole {
                (value as i32).to_ne_bytes()
            } else {
                value.to_ne_bytes()
            });
        }
    }
}
