//! A recording of any format, read as a stream of samples.

use super::input::{Input, damaged, too_large};
use super::{brainvision, edf, fif, xdf};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::{Header, Marker, StreamChoice};
use std::path::{Path, PathBuf};

/// Which part of a file to read, where it holds several.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The condition of an evoked file: its name, or its index from 0.
    pub condition: Option<String>,
    /// The stream of an XDF file.
    pub stream: StreamChoice,
    /// The XDF stream to take markers from. By default all marker streams are merged.
    pub marker_stream: Option<StreamChoice>,
}

/// Consecutive samples, each with one value per channel, and their times.
#[derive(Default)]
pub(super) struct Block {
    pub values: Vec<f64>,
    pub times: Vec<f64>,
}

impl Block {
    /// How many samples to read at a time: few enough to stay in the cache.
    pub fn capacity(channels: usize) -> usize {
        (32_768 / channels).max(1)
    }

    /// Multiplies each channel by its factor.
    pub fn scale(&mut self, factors: &[f64]) {
        for sample in self.values.chunks_mut(factors.len()) {
            sample.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
        }
    }

    /// Appends the times of `count` samples, the first of which has the number `first`.
    pub fn count_times(&mut self, first: u64, count: usize, rate_hz: f64) {
        self.times.extend((first..).take(count).map(|sample| sample as f64 / rate_hz));
    }
}

/// The samples of one format.
pub(super) trait Source: Send {
    /// Puts the next samples into an empty block, which stays empty at the end.
    fn next(&mut self, block: &mut Block) -> Result<()>;
}

pub struct Recording {
    pub header: Header,
    /// In the order of their times.
    pub markers: Vec<Marker>,
    /// How many samples there are, where that is known before they are read.
    pub samples: Option<u64>,
    /// An average, whose times count from the event.
    pub evoked: bool,
    /// Every file that is read, starting with the one that was named.
    pub files: Vec<PathBuf>,
    source: Box<dyn Source>,
    block: Block,
    /// The samples of `block` that have been handed out.
    taken: usize,
    /// Held back until the good samples before it have been handed out.
    fault: Option<Error>,
}

impl Recording {
    /// Tells the format by the file's first bytes.
    pub fn open(path: &Path, selection: &Selection) -> Result<Self> {
        let mut recording = open_any(path, selection)
            .and_then(|recording| recording.checked(selection))
            .map_err(|error| error.in_file(path))?;
        recording.files.insert(0, path.to_owned());
        recording.markers.retain(|marker| marker.time.is_finite());
        recording.markers.sort_by(|a, b| a.time.total_cmp(&b.time));
        Ok(recording)
    }

    pub(super) fn new(header: Header, samples: u64, source: impl Source + 'static) -> Self {
        Self {
            header,
            markers: Vec::new(),
            samples: Some(samples),
            evoked: false,
            files: Vec::new(),
            source: Box::new(source),
            block: Block::default(),
            taken: 0,
            fault: None,
        }
    }

    fn checked(self, selection: &Selection) -> Result<Self> {
        if let Some(condition) = selection.condition.as_ref().filter(|_| !self.evoked) {
            return Err(Error::input(
                format!("is a continuous recording, which has no condition {condition:?}"),
                "leave out --condition, or give an evoked file (-ave.fif)",
            ));
        }
        if self.samples == Some(0) {
            return Err(Error::input("holds no samples", "check that this is the right file"));
        }
        Ok(self)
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
        while times.len() < most && self.fault.is_none() {
            if self.taken == self.block.times.len() {
                self.block.values.clear();
                self.block.times.clear();
                self.taken = 0;
                self.fault = self.source.next(&mut self.block).err();
                if self.fault.is_some() {
                    self.block = Block::default();
                }
                if self.block.times.is_empty() {
                    break;
                }
            }
            let count = (most - times.len()).min(self.block.times.len() - self.taken);
            samples.extend(&self.block.values[self.taken * channels..][..count * channels]);
            times.extend(&self.block.times[self.taken..][..count]);
            self.taken += count;
        }
        match &self.fault {
            Some(fault) if times.is_empty() => Err(fault.clone().in_file(&self.files[0])),
            _ => Ok(times.len()),
        }
    }
}

fn open_any(path: &Path, selection: &Selection) -> Result<Recording> {
    let mut input = Input::open(path)?;
    let signature = input.signature()?;
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if signature.starts_with(fif::SIGNATURE) {
        fif::open(path, input, selection)
    } else if signature.starts_with(xdf::SIGNATURE) {
        xdf::open(input, selection)
    } else if edf::SIGNATURES.iter().any(|start| signature.starts_with(start)) {
        edf::open(input)
    } else if extension == "vhdr" {
        brainvision::open(path)
    } else if extension == "eeg" || extension == "vmrk" {
        Err(Error::input("is not the header of a BrainVision recording", "give the .vhdr file"))
    } else if signature.is_empty() {
        Err(Error::input("is empty", "check that this is the right file"))
    } else {
        Err(Error::input(
            "is not a FIF, XDF, EDF, BDF or BrainVision recording",
            "convert it with MNE-Python: mne.io.read_raw(path).save(\"name_raw.fif\")",
        ))
    }
}

pub(super) fn check_channel_count(count: usize) -> Result<usize> {
    match count {
        0 => Err(damaged("it has no channels")),
        1..=limits::CHANNELS => Ok(count),
        _ => Err(too_large(format!("channels: {count}"), limits::CHANNELS)),
    }
}

pub(super) fn check_rate(rate_hz: f64) -> Result<f64> {
    if (limits::LOWEST_RATE_HZ..=limits::RATE_HZ).contains(&rate_hz) {
        return Ok(rate_hz);
    }
    Err(Error::input(
        format!("has a sampling rate of {rate_hz:?} Hz"),
        format!("the rate must be from {} to {} Hz", limits::LOWEST_RATE_HZ, limits::RATE_HZ),
    ))
}

pub(super) fn add_marker(markers: &mut Vec<Marker>, time: f64, text: String) -> Result<()> {
    if markers.len() == limits::MARKERS {
        return Err(too_large("markers", limits::MARKERS));
    }
    markers.push(Marker { time, text });
    Ok(())
}
