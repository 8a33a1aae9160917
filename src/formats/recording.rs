//! A recording of any format, read as a stream of samples.

use super::source::{Block, SampleSource};
use crate::error::{Error, Result};
use crate::model::{Clock, GivenPose, Header, Marker, StreamChoice};
use std::path::PathBuf;

/// Which part of a file to read, where it holds several.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The condition of an evoked file: its name, or its index from 0.
    pub condition: Option<String>,
    /// The stream of an XDF file.
    pub stream: StreamChoice,
    /// The XDF stream to take markers from. By default all marker streams are merged.
    pub marker_stream: Option<StreamChoice>,
    /// The XDF stream that has the head's poses.
    pub pose_stream: Option<StreamChoice>,
    /// The true rate, in place of the one that the file declares.
    pub rate_hz: Option<f64>,
    /// Whether the timestamps of an XDF stream may be smoothed.
    pub clock: Clock,
}

/// A header, markers, and samples that are read as they are needed.
pub struct Recording {
    /// The channels and the rate.
    pub header: Header,
    /// In the order of their times.
    pub markers: Vec<Marker>,
    /// Those of the pose stream that was asked for, on the clock of the samples.
    pub poses: Vec<GivenPose>,
    /// How many samples there are, where that is known before they are read.
    pub samples: Option<u64>,
    /// An average, whose times count from the event.
    pub evoked: bool,
    /// Every file that is read, starting with the one that was named.
    pub files: Vec<PathBuf>,
    /// The samples, counted from 0 and in order, that do not follow the one before, though their
    /// times may not show it.
    pub restarts: Vec<u64>,
    source: Box<dyn SampleSource>,
    /// From the source's times, which count samples at the declared rate, to true ones.
    time_scale: f64,
    block: Block,
    /// The samples of `block` that have been handed out.
    taken: usize,
    /// An error of the source, returned once the samples before it have been handed out.
    pending_error: Option<Error>,
}

impl Recording {
    /// A continuous recording whose samples come from `source`. `samples` is their count, if known.
    pub fn new(
        header: Header,
        mut markers: Vec<Marker>,
        samples: Option<u64>,
        source: impl SampleSource + 'static,
    ) -> Self {
        markers.retain(|marker| marker.time.is_finite());
        markers.sort_by(|a, b| a.time.total_cmp(&b.time));
        Self {
            header,
            markers,
            poses: Vec::new(),
            samples,
            evoked: false,
            files: Vec::new(),
            restarts: Vec::new(),
            source: Box::new(source),
            time_scale: 1.0,
            block: Block::default(),
            taken: 0,
            pending_error: None,
        }
    }

    /// Replaces the declared rate. The times of samples and markers were counted at it, so they
    /// are scaled to match.
    pub fn correct_rate(&mut self, rate_hz: f64) {
        let scale = self.header.rate_hz / rate_hz;
        for marker in &mut self.markers {
            marker.time *= scale;
            marker.duration *= scale;
        }
        self.time_scale *= scale;
        self.header.rate_hz = rate_hz;
    }

    /// Replaces `samples` and `times` with up to `most` samples, and returns how many: 0 at the end.
    ///
    /// A value times its channel's `scaling` and `unit` is in SI units. Where the recording has a
    /// gap, the times jump.
    pub fn read(
        &mut self,
        most: usize,
        samples: &mut Vec<f64>,
        times: &mut Vec<f64>,
    ) -> Result<usize> {
        samples.clear();
        times.clear();
        let channels = self.header.channels.len();
        while times.len() < most && self.pending_error.is_none() {
            if self.taken == self.block.times.len() {
                self.block.values.clear();
                self.block.times.clear();
                self.taken = 0;
                self.pending_error = self.source.next_block(&mut self.block).err();
                if self.pending_error.is_some() {
                    self.block = Block::default();
                }
                if self.block.times.is_empty() {
                    break;
                }
            }
            let count = (most - times.len()).min(self.block.times.len() - self.taken);
            samples.extend(&self.block.values[self.taken * channels..][..count * channels]);
            let own = &self.block.times[self.taken..][..count];
            times.extend(own.iter().map(|time| time * self.time_scale));
            self.taken += count;
        }
        let Some(error) = self.pending_error.clone().filter(|_| times.is_empty()) else {
            return Ok(times.len());
        };
        Err(match self.files.first() {
            Some(file) => error.in_file(file),
            None => error,
        })
    }
}
