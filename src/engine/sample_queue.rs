//! The ring buffer that takes filtered samples from the sample path to the fit path, without a lock.

use crate::model::Rejection;
use crate::signal::{Quality, SampleInfo};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

/// What goes with a sample's values.
#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub info: SampleInfo,
    /// The code of an event that starts at this sample on the trigger channel.
    pub event: Option<i32>,
}

/// A queue for `capacity` samples of so many `values` from so many `sensors`.
pub fn sample_queue(values: usize, sensors: usize, capacity: usize) -> (QueueWriter, QueueReader) {
    let (values_in, values_out) = HeapRb::new(values * capacity).split();
    let (working_in, working_out) = HeapRb::new(sensors * capacity).split();
    let (entries_in, entries_out) = HeapRb::new(capacity).split();
    (
        QueueWriter { values: values_in, working: working_in, entries: entries_in, written: None },
        QueueReader { values: values_out, working: working_out, entries: entries_out },
    )
}

// A sample's values go in and out before its entry does, so the ring of entries alone says how many
// samples wait and how much room there is.
pub struct QueueWriter {
    values: HeapProd<f32>,
    working: HeapProd<bool>,
    entries: HeapProd<Entry>,
    /// How many samples have gone in since one was dropped, if any was.
    written: Option<u64>,
}

impl QueueWriter {
    pub fn room(&self) -> usize {
        self.entries.vacant_len()
    }

    /// Adds a sample. A full queue drops it, which the fit path then sees as a gap.
    pub fn push(&mut self, mut entry: Entry, values: &[f32], working: &[bool]) {
        if self.entries.is_full() {
            self.written = Some(0);
            return;
        }
        if let Some(written) = &mut self.written {
            if *written == 0 {
                entry.info.quality = Quality::AfterGap;
                entry.info.rejection = Some(Rejection::MissingSamples);
            }
            *written += 1;
            entry.info.unbroken_for = entry.info.unbroken_for.min(*written);
        }
        self.values.push_slice(values);
        self.working.push_slice(working);
        let _ = self.entries.try_push(entry);
    }
}

pub struct QueueReader {
    values: HeapCons<f32>,
    working: HeapCons<bool>,
    entries: HeapCons<Entry>,
}

impl QueueReader {
    pub fn waiting(&self) -> usize {
        self.entries.occupied_len()
    }

    /// Takes the oldest sample, if there is one.
    pub fn pop(&mut self, values: &mut [f32], working: &mut [bool]) -> Option<Entry> {
        let entry = *self.entries.first()?;
        self.values.pop_slice(values);
        self.working.pop_slice(working);
        self.entries.skip(1);
        Some(entry)
    }
}
