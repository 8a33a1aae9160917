//! A recording of any format, read as a stream of samples.

use crate::error::{Error, Result};
use crate::model::{Header, Marker};
use std::path::{Path, PathBuf};

/// Which part of a file to read, where it holds several.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The condition of an evoked file: its name, or its index from 0.
    pub condition: Option<String>,
    /// The name of the stream in an XDF file.
    pub name: Option<String>,
    /// The type of the stream in an XDF file.
    pub stream_type: Option<String>,
    /// The source id of the stream in an XDF file.
    pub source_id: Option<String>,
    /// The name of the XDF stream to take markers from. By default all marker streams are merged.
    pub marker_stream: Option<String>,
}

pub struct Recording {
    pub header: Header,
    /// In the order of their times.
    pub markers: Vec<Marker>,
    /// How many samples there are, where that is known before they are read.
    pub samples: Option<u64>,
    /// An average, whose times count from the event.
    pub evoked: bool,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
}

impl Recording {
    pub fn open(_path: &Path, _selection: &Selection) -> Result<Self> {
        Err(Error::runtime("recordings cannot be read yet"))
    }

    /// Replaces `samples` and `times` with up to `most` samples, and returns how many: 0 at the end.
    pub fn read(
        &mut self,
        _most: usize,
        _samples: &mut Vec<f64>,
        _times: &mut Vec<f64>,
    ) -> Result<usize> {
        Ok(0)
    }
}
