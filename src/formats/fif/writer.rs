//! Puts a small FIF file together in memory.

use super::codes::{data, tag};
use crate::formats::replace_file;
use flate2::{Compression, write::GzEncoder};
use std::io::{self, Write};
use std::path::Path;

pub struct Writer(Vec<u8>);

impl Writer {
    pub fn new() -> Self {
        const VERSION_1_4: i32 = 0x1_0004;
        let mut file = Self(Vec::new());
        file.tag(
            tag::FILE_ID,
            data::ID,
            [VERSION_1_4, 0, 0, 0, 0].map(i32::to_be_bytes).as_flattened(),
        );
        file.ints(tag::DIRECTORY_POINTER, &[-1]);
        file
    }

    pub fn tag(&mut self, kind: i32, data_type: i32, bytes: &[u8]) {
        let next = if kind == tag::NOTHING { -1 } else { 0 };
        self.0.extend(
            [kind, data_type, bytes.len() as i32, next].map(i32::to_be_bytes).as_flattened(),
        );
        self.0.extend(bytes);
    }

    pub fn block(&mut self, kind: i32, contents: impl FnOnce(&mut Self)) {
        self.ints(tag::BLOCK_START, &[kind]);
        contents(self);
        self.ints(tag::BLOCK_END, &[kind]);
    }

    pub fn ints(&mut self, kind: i32, values: &[i32]) {
        let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_be_bytes()).collect();
        self.tag(kind, data::INT, &bytes);
    }

    pub fn doubles(&mut self, kind: i32, values: impl IntoIterator<Item = f64>) {
        let bytes: Vec<u8> = values.into_iter().flat_map(f64::to_be_bytes).collect();
        self.tag(kind, data::DOUBLE, &bytes);
    }

    /// A tag of whole numbers that are followed by numbers in single precision.
    pub fn record(&mut self, kind: i32, data_type: i32, ints: &[i32], floats: &[f64]) {
        let floats = floats.iter().map(|&value| (value as f32).to_be_bytes());
        let words = ints.iter().map(|value| value.to_be_bytes()).chain(floats);
        self.tag(kind, data_type, &words.flatten().collect::<Vec<_>>());
    }

    pub fn float(&mut self, kind: i32, value: f64) {
        self.record(kind, data::FLOAT, &[], &[value]);
    }

    /// In single precision, row after row.
    pub fn matrix(&mut self, kind: i32, columns: usize, values: &[f64]) {
        let shape =
            [columns, values.len() / columns.max(1), 2].map(|count| (count as i32).to_be_bytes());
        let numbers = values.iter().map(|&value| (value as f32).to_be_bytes());
        let bytes: Vec<u8> = numbers.chain(shape).flatten().collect();
        self.tag(kind, data::MATRIX | data::FLOAT, &bytes);
    }

    /// In Latin-1, as the format has it, unless the text needs more.
    pub fn text(&mut self, kind: i32, text: &str) {
        let latin1: Option<Vec<u8>> =
            text.chars().map(|letter| u8::try_from(letter).ok()).collect();
        self.tag(kind, data::STRING, latin1.as_ref().map_or(text.as_bytes(), Vec::as_slice));
    }

    pub fn names(&mut self, kind: i32, names: &[String]) {
        let names: Vec<_> = names.iter().map(|name| name.replace(':', "{COLON}")).collect();
        self.text(kind, &names.join(":"));
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.tag(tag::NOTHING, data::VOID, &[]);
        self.0
    }

    pub fn save(self, path: &Path) -> io::Result<()> {
        let mut bytes = self.finish();
        if path.extension().is_some_and(|extension| extension == "gz") {
            let mut packer = GzEncoder::new(Vec::new(), Compression::default());
            packer.write_all(&bytes)?;
            bytes = packer.finish()?;
        }
        replace_file(path, bytes)
    }
}
