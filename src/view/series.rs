//! Series that stay small however long a run lasts.

use super::message::{Wave, seconds, three_digits};
use crate::model::Scene;

/// Every n-th item of a series, with n doubled whenever there are too many.
pub struct Thinned<T> {
    items: Vec<T>,
    most: usize,
    stride: u64,
    offered: u64,
}

impl<T> Thinned<T> {
    pub fn new(most: usize) -> Self {
        Self { items: Vec::new(), most: most.max(2), stride: 1, offered: 0 }
    }

    /// Calls `make` only if the item is kept.
    pub fn offer(&mut self, make: impl FnOnce() -> T) {
        if self.offered.is_multiple_of(self.stride) {
            self.items.push(make());
        }
        self.offered += 1;
        if self.items.len() > self.most {
            self.items = self.items.drain(..).step_by(2).collect();
            self.stride *= 2;
        }
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }
}

/// The source waveforms as their extremes over runs of samples, so that no peak is lost.
#[derive(Default)]
pub struct Envelope {
    /// Where each drawn waveform is among the engine's source values.
    columns: Vec<Option<usize>>,
    samples_per_row: usize,
    /// How many more samples the last row takes.
    room: usize,
    rows: Vec<Wave>,
}

impl Envelope {
    pub fn new(scene: &Scene, samples_per_row: usize) -> Self {
        let slots = (1..=scene.slots).map(|slot| format!("d{slot}"));
        let regions =
            scene.regions.iter().flat_map(|r| [r.name.clone(), format!("{}_amplitude", r.name)]);
        let column = |label: String| scene.source_labels.iter().position(|known| *known == label);
        let columns = slots.chain(regions).map(column).collect();
        Self { columns, samples_per_row: samples_per_row.max(1), ..Self::default() }
    }

    pub fn push(&mut self, time: f64, values: &[f64]) {
        if self.room == 0 {
            let empty = vec![f32::NAN; self.columns.len()];
            self.rows.push(Wave { time: seconds(time), low: empty.clone(), high: empty });
            self.room = self.samples_per_row.max(1);
        }
        self.room -= 1;
        let Some(row) = self.rows.last_mut() else { return };
        for (wave, column) in self.columns.iter().enumerate() {
            let value =
                column.and_then(|column| values.get(column)).map_or(f32::NAN, |&v| three_digits(v));
            widen(row, wave, value, value);
        }
    }

    /// Merges neighbouring rows if there are more than `most_values` pairs of extremes.
    pub fn shrink_to(&mut self, most_values: usize) {
        let many = self.rows.len() * self.columns.len().max(1) > most_values;
        // Only whole pairs of full rows are merged, so that all rows span the same time.
        if !many || self.room > 0 || !self.rows.len().is_multiple_of(2) {
            return;
        }
        let mut rows = std::mem::take(&mut self.rows).into_iter();
        while let (Some(mut first), Some(second)) = (rows.next(), rows.next()) {
            for (wave, (&low, &high)) in second.low.iter().zip(&second.high).enumerate() {
                widen(&mut first, wave, low, high);
            }
            self.rows.push(first);
        }
        self.samples_per_row *= 2;
    }

    pub fn rows(&self) -> &[Wave] {
        &self.rows
    }

    /// Removes and returns the rows that are complete.
    pub fn take_full_rows(&mut self) -> Vec<Wave> {
        let full = self.rows.len() - usize::from(self.room > 0);
        self.rows.drain(..full).collect()
    }
}

/// `min` and `max` pass over NaN, so a row is NaN only if all its samples are.
fn widen(row: &mut Wave, wave: usize, low: f32, high: f32) {
    row.low[wave] = row.low[wave].min(low);
    row.high[wave] = row.high[wave].max(high);
}
