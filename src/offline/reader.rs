//! A recording, read a chunk at a time.

use crate::config::Config;
use crate::formats::{Recording, Selection};
use crate::setup::preview_samples;
use crate::{Error, Result};
use std::path::{Path, PathBuf};

/// A recording is read this many values at a time. They take 128 kB, which was chosen to leave the
/// engine's tables in the processor's cache.
const CHUNK_VALUES: usize = 1 << 14;

/// Samples one after the other, with a timestamp each.
#[derive(Default)]
pub struct Chunk {
    pub samples: Vec<f64>,
    pub times: Vec<f64>,
}

/// A recording whose first samples can be looked at before they are read.
pub struct Reader {
    pub recording: Recording,
    preview: Chunk,
    /// How many samples of the preview have been handed out.
    handed: usize,
    chunk: Chunk,
}

impl Reader {
    pub fn open(config: &Config, path: &Path, condition: Option<&str>) -> Result<Self> {
        let selection = Selection {
            condition: condition.map(String::from),
            stream: config.input.stream.clone(),
            marker_stream: config.events.as_ref().and_then(|events| events.stream.clone()),
            pose_stream: config.head.pose_stream().cloned(),
            rate_hz: config.input.rate_hz,
            clock: config.input.clock,
        };
        Self::new(Recording::open(path, &selection)?)
    }

    pub fn new(mut recording: Recording) -> Result<Self> {
        let wanted = preview_samples(recording.header.rate_hz);
        let mut preview = Chunk::default();
        if recording.read(wanted, &mut preview.samples, &mut preview.times)? == 0 {
            let error =
                Error::input("the recording has no samples", "check that this is the right file");
            return Err(in_recording(error, &recording));
        }
        Ok(Self { recording, preview, handed: 0, chunk: Chunk::default() })
    }

    pub fn preview(&self) -> &[f64] {
        &self.preview.samples
    }

    pub fn width(&self) -> usize {
        self.recording.header.channels.len()
    }

    /// Every file that the configuration and the recording read.
    pub fn inputs(&self, config: &Config) -> Vec<PathBuf> {
        [config.files(), self.recording.files.clone()].concat()
    }

    /// Up to `most` of the next samples and their times, or `None` at the end.
    pub fn next(&mut self, most: usize) -> Result<Option<(&[f64], &[f64])>> {
        let width = self.width();
        let most = most.min(CHUNK_VALUES / width).max(1);
        let (from, to) = (self.handed, self.preview.times.len().min(self.handed + most));
        if from < to {
            self.handed = to;
            let Chunk { samples, times } = &self.preview;
            return Ok(Some((&samples[from * width..to * width], &times[from..to])));
        }
        let Chunk { samples, times } = &mut self.chunk;
        Ok((self.recording.read(most, samples, times)? > 0).then_some((samples, times)))
    }
}

/// Names the recording's file in an error, if it has one.
pub fn in_recording(error: Error, recording: &Recording) -> Error {
    match recording.files.first() {
        Some(path) => error.in_file(path),
        None => error,
    }
}
