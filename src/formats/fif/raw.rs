//! Continuous recordings, which may be split over several files.

use super::codes::{block, tag};
use super::contents::wrong_kind;
use super::info::{self, Info};
use super::tree::{self, Node, Tag};
use crate::error::{Error, Result};
use crate::formats::encoding::Encoding;
use crate::formats::input::{Input, damaged, too_large, unreadable};
use crate::formats::recording::Recording;
use crate::formats::source::{Block, SampleSource};
use crate::formats::zero_runs::ZeroRuns;
use crate::limits;
use crate::model::{Header, Marker};
use std::collections::VecDeque;
use std::path::{Path, PathBuf};

const TAG_HEADER_BYTES: u64 = 16;

/// Consecutive samples in one tag.
struct Buffer {
    position: u64,
    encoding: Encoding,
    /// The number of its first sample, as the acquisition counted.
    first: i64,
    count: usize,
}

/// What is left to read of one file.
struct Part {
    path: PathBuf,
    /// Opened only while it is read, as there may be many parts.
    input: Option<Input>,
    scales: Vec<f64>,
    buffers: VecDeque<Buffer>,
}

struct Raw {
    parts: VecDeque<Part>,
    first: i64,
    rate_hz: f64,
    bytes: Vec<u8>,
    zero_runs: ZeroRuns,
}

pub fn open(path: &Path, root: Node) -> Result<Recording> {
    let Info { header, raw_scales, .. } = info::measurement(&root)?;
    let mut parts = VecDeque::from([Part::new(path, &root, raw_scales, i64::MIN)?]);
    let first = parts[0].buffers.front().map_or(0, |buffer| buffer.first);
    let markers = annotations(&root, first as f64 / header.rate_hz)?;

    let mut seen = vec![path.canonicalize().map_err(unreadable)?];
    let mut next = next_file(path, &root);
    while let Some(path) = next {
        if parts.len() == limits::SPLIT_FILES {
            return Err(too_large("split files", limits::SPLIT_FILES));
        }
        let last = parts.iter().rev().find_map(|part| part.buffers.back());
        let end = last.map_or(first, |buffer| buffer.first + buffer.count as i64);
        let found = continuation(&path, &header, end, &mut seen);
        let Some((part, root)) = found.map_err(|error| error.in_file(&path))? else { break };
        next = next_file(&path, &root);
        parts.push_back(part);
    }
    let files = parts.iter().skip(1).map(|part| part.path.clone()).collect();
    let samples =
        parts.iter().flat_map(|part| &part.buffers).map(|buffer| buffer.count as u64).sum();
    let raw = Raw {
        parts,
        first,
        rate_hz: header.rate_hz,
        bytes: Vec::new(),
        zero_runs: ZeroRuns::default(),
    };
    let header = Header { first_time: Some(first as f64 / header.rate_hz), ..header };
    let mut recording = Recording::new(header, markers, Some(samples), raw);
    recording.files = files;
    Ok(recording)
}

/// The next part, unless the recorder crashed before it wrote any samples to it.
fn continuation(
    path: &Path,
    header: &Header,
    end: i64,
    seen: &mut Vec<PathBuf>,
) -> Result<Option<(Part, Node)>> {
    let identity = path.canonicalize().map_err(|_| {
        let remedy = "put all parts into one folder, under the names that they were saved with";
        Error::input("this next part of the split recording is missing", remedy)
    })?;
    if seen.contains(&identity) {
        return Err(damaged("the parts of the split recording form a loop"));
    }
    seen.push(identity);
    let mut input = Input::open(path)?;
    let root = match tree::read(&mut input) {
        Err(_) if input.at_end()? => {
            tracing::warn!(
                "{} is cut off before its samples; the parts before it are read",
                path.display()
            );
            return Ok(None);
        }
        root => root?,
    };
    let info = info::measurement(&root)?;
    let names = |header: &Header| -> Vec<String> {
        header.channels.iter().map(|channel| channel.name.clone()).collect()
    };
    if info.header.rate_hz != header.rate_hz || names(&info.header) != names(header) {
        let cause = "this part of the split recording has other channels or another rate";
        return Err(Error::input(cause, "check that the parts belong together"));
    }
    Ok(Some((Part::new(path, &root, info.raw_scales, end)?, root)))
}

/// The next part is looked for beside this one, wherever it was when it was written.
fn next_file(path: &Path, root: &Node) -> Option<PathBuf> {
    const NEXT: i32 = 2;
    let references = root.blocks(block::REFERENCE);
    let reference =
        references.into_iter().find(|node| node.int(tag::REFERENCE_ROLE) == Some(NEXT))?;
    if let Some(name) = reference.get(tag::REFERENCE_NAME).map(Tag::text) {
        return Some(path.with_file_name(name.rsplit(['/', '\\']).next()?));
    }
    let number = reference.int(tag::REFERENCE_NUMBER)?;
    let name = path.file_name()?.to_string_lossy();
    let (stem, extension) = name.split_at(name.rfind(".fif").unwrap_or(name.len()));
    let stem = stem.strip_suffix(&format!("-{}", number.saturating_sub(1))).unwrap_or(stem);
    Some(path.with_file_name(format!("{stem}-{number}{extension}")))
}

fn data_block(root: &Node) -> Result<&Node> {
    if let Some(node) = root.block(block::RAW_DATA).or(root.block(block::CONTINUOUS_DATA)) {
        return Ok(node);
    }
    let shielded = root.block(block::SHIELDED_RAW_DATA).ok_or_else(|| {
        let remedy = "give a raw (_raw.fif) or an evoked (-ave.fif) file; average epochs first";
        wrong_kind(root, "raw or evoked data", remedy)
    })?;
    tracing::warn!("recorded with active shielding, which distorts fields until MaxFilter is run");
    Ok(shielded)
}

impl Part {
    /// Sample numbers below `earliest` are moved up to it, so that a part never overlaps the last.
    fn new(path: &Path, root: &Node, scales: Vec<f64>, earliest: i64) -> Result<Self> {
        let node = data_block(root)?;
        let mut first = i64::from(node.int(tag::FIRST_SAMPLE).unwrap_or(0));
        let (mut buffers, mut skipped_buffers) = (VecDeque::new(), 0);
        // Where the data of the next buffer would start, and whether damage came in between.
        let (mut expected, mut after_damage) = (None, false);
        for (index, tag) in node.tags.iter().enumerate() {
            let amount = || i64::from(tag.number().unwrap_or(0.0).max(0.0) as i32);
            match tag.kind {
                tag::SKIP_BUFFERS => skipped_buffers = amount(),
                tag::SKIP_SAMPLES => first += amount(),
                tag::DAMAGE => {
                    expected.get_or_insert(tag.position);
                    after_damage = true;
                }
                tag::DATA_BUFFER if tag.size > 0 => {
                    let encoding = tag.encoding()?;
                    let sample_size = encoding.size() * scales.len();
                    let is_cut =
                        node.tags.get(index + 1).is_some_and(|next| next.kind == tag::DAMAGE);
                    if !is_cut && !tag.size.is_multiple_of(sample_size) {
                        return Err(damaged("a data buffer does not hold whole samples"));
                    }
                    let stride = tag.size as u64 + TAG_HEADER_BYTES;
                    if let Some(expected) = expected.filter(|_| std::mem::take(&mut after_damage)) {
                        // The size of the damaged part tells how many buffers it held.
                        let lost = tag.position.saturating_sub(expected) / stride;
                        skipped_buffers += lost as i64;
                    }
                    expected = Some(tag.position + stride);
                    let count = tag.size / sample_size;
                    // A skipped buffer counts as long as the one after it.
                    first =
                        earliest.max(first + std::mem::take(&mut skipped_buffers) * count as i64);
                    let buffer = Buffer { position: tag.position, encoding, first, count };
                    buffers.extend((count > 0).then_some(buffer));
                    first += count as i64;
                }
                _ => {}
            }
            if first > 1 << 52 {
                return Err(damaged("it skips more samples than any recording has"));
            }
        }
        if root.is_damaged() {
            let whole: usize = buffers.iter().map(|buffer: &Buffer| buffer.count).sum();
            tracing::warn!(
                "{} is cut off or damaged; its {whole} whole samples are read",
                path.display()
            );
        }
        Ok(Self { path: path.to_owned(), input: None, scales, buffers })
    }
}

/// Onsets count from their own date, usually the measurement's; the first sample is `start` later.
fn annotations(root: &Node, start: f64) -> Result<Vec<Marker>> {
    let Some(node) = root.block(block::ANNOTATIONS) else { return Ok(Vec::new()) };
    let (Some(onsets), Some(texts)) = (node.get(tag::ANNOTATION_ONSETS), node.get(tag::COMMENT))
    else {
        return Ok(Vec::new());
    };
    let date = |node: &Node| match node.get(tag::DATE)?.numbers().ok()?[..] {
        [seconds] => Some(seconds),
        // MNE writes more than a second of microseconds for "no date".
        [seconds, microseconds] if microseconds < 1e6 => Some(seconds + microseconds * 1e-6),
        _ => None,
    };
    let shift = match (date(node), root.block(block::MEASUREMENT_INFO).and_then(date)) {
        (Some(own), Some(measured)) => own - measured - start,
        (None, Some(_)) => 0.0,
        (_, None) => -start,
    };
    let (onsets, ends) =
        (onsets.numbers()?, node.get(tag::ANNOTATION_ENDS).map(Tag::numbers).transpose()?);
    let ends = ends.unwrap_or_else(|| onsets.clone());
    let annotations = onsets.into_iter().zip(ends).zip(texts.names(limits::MARKERS)?);
    let marker = |((onset, end), text): ((f64, f64), _)| Marker {
        time: onset + shift,
        duration: end - onset,
        text,
    };
    Ok(annotations.map(marker).collect())
}

impl SampleSource for Raw {
    fn next_block(&mut self, block: &mut Block) -> Result<()> {
        while self.parts.front().is_some_and(|part| part.buffers.is_empty()) {
            self.parts.pop_front();
        }
        let Some(Part { path, input, scales, buffers }) = self.parts.front_mut() else {
            return Ok(());
        };
        let input = match input {
            Some(input) => input,
            None => input.insert(Input::open(path)?),
        };
        let buffer = &mut buffers[0];
        let count = buffer.count.min(Block::capacity(scales.len()));
        input.seek(buffer.position)?;
        input.read(count * scales.len() * buffer.encoding.size(), &mut self.bytes)?;
        buffer.encoding.decode(&self.bytes, &mut block.values);
        let time = (buffer.first - self.first) as f64 / self.rate_hz;
        self.zero_runs.blank_samples(&self.bytes, &mut block.values, time, scales.len());
        block.scale(scales);
        block.count_times((buffer.first - self.first) as u64, count, self.rate_hz);

        buffer.position = input.position();
        buffer.first += count as i64;
        buffer.count -= count;
        if buffer.count == 0 {
            buffers.pop_front();
        }
        Ok(())
    }
}
