//! EDF and EDF+, and their 24-bit forms BDF and BDF+.
//!
//! The `edf-rs` crate reads no BDF and `edflib` needs a C compiler, so the reader is ours.

mod layout;
#[cfg(test)]
pub mod tests;

use super::checks::add_marker;
use super::input::{Input, damaged};
use super::recording::Recording;
use super::source::{Block, SampleSource};
use super::text::utf8_or_latin1;
use super::zero_runs::ZeroRuns;
use crate::error::Result;
use crate::model::{ChannelKind, Marker};
use layout::Layout;
use std::ops::Range;

pub const SIGNATURES: [&[u8]; 2] = [b"0       ", b"\xffBIOSEMI"];

/// Above these bits BioSemi's status channel reports on the amplifier, not on events.
const TRIGGER_BITS: i64 = (1 << 17) - 1;

pub fn open(mut input: Input) -> Result<Recording> {
    let layout = Layout::read(&mut input)?;
    let (start, markers) = annotations(&layout, &mut input)?;
    let (header, samples) = (layout.header(), layout.records * layout.per_record as u64);
    let electrodes = layout.signals.iter().filter(|own| own.channel.kind == ChannelKind::Eeg);
    let records = Records {
        input,
        zero_runs: ZeroRuns::new(layout.too_long),
        electrodes: electrodes.map(|own| own.first..own.first + own.per_record).collect(),
        lost_a_time: false,
        layout,
        start,
        sample: 0,
        onset: 0.0,
        bytes: Vec::new(),
        values: Vec::new(),
    };
    Ok(Recording::new(header, markers, Some(samples), records))
}

/// The lists `+onset [0x15 duration] 0x14 text 0x14 text 0x14 0x00` of an annotation signal.
fn lists(bytes: &[u8]) -> impl Iterator<Item = (f64, f64, impl Iterator<Item = &[u8]>)> {
    bytes.split(|&byte| byte == 0).filter_map(|list| {
        let mut fields = list.split(|&byte| byte == 0x14);
        let mut times = fields.next()?.split(|&byte| byte == 0x15);
        let mut next = || {
            str::from_utf8(times.next()?).ok()?.parse().ok().filter(|time: &f64| time.is_finite())
        };
        Some((next()?, next().unwrap_or(0.0), fields))
    })
}

/// A record's time is the onset of its first list, which has an empty text.
fn record_onset(bytes: &[u8]) -> Option<f64> {
    let (onset, _, mut texts) = lists(bytes).next()?;
    texts.next()?.is_empty().then_some(onset)
}

/// The first record's onset, and the markers counted from it.
fn annotations(layout: &Layout, input: &mut Input) -> Result<(f64, Vec<Marker>)> {
    let (mut start, mut markers, mut bytes) = (None, Vec::new(), Vec::new());
    for record in (0..layout.records).take_while(|_| !layout.annotations.is_empty()) {
        for span in &layout.annotations {
            input.seek(layout.position(record) + span.start as u64)?;
            input.read(span.len(), &mut bytes)?;
            let start = *start.get_or_insert_with(|| record_onset(&bytes).unwrap_or(0.0));
            for (onset, duration, texts) in lists(&bytes) {
                for text in texts.filter(|text| !text.is_empty()) {
                    add_marker(&mut markers, onset - start, duration, utf8_or_latin1(text))?;
                }
            }
        }
    }
    Ok((start.unwrap_or(0.0), markers))
}

/// Whether a long `run` of zeros in a record is damage. An unused electrode is zero throughout,
/// and a pause in a simulation is zero in all electrodes at once. A hole takes all of the record,
/// or a part of one electrode's samples that the others have.
fn is_hole(
    run: &Range<usize>,
    electrodes: &[Range<usize>],
    is_zero: impl Fn(usize) -> bool + Copy,
) -> bool {
    // A few of the neighbouring samples may be zero by chance.
    const MARGIN: usize = 8;
    let cuts_in_at = |place: usize| {
        electrodes.iter().find(|own| own.contains(&place)).is_some_and(|own| {
            !own.clone().all(is_zero)
                && electrodes.iter().any(|other| !is_zero(other.start + place - own.start))
        })
    };
    let is_covered = |own: &Range<usize>| run.start <= own.start && own.end <= run.end;
    (!electrodes.is_empty() && electrodes.iter().all(is_covered))
        || cuts_in_at(run.start + MARGIN)
        || cuts_in_at(run.end - MARGIN)
}

struct Records {
    input: Input,
    layout: Layout,
    start: f64,
    /// The number of the next sample.
    sample: u64,
    /// The time of the current record's first sample, in a discontinuous file.
    onset: f64,
    bytes: Vec<u8>,
    /// The current record, signal after signal.
    values: Vec<f64>,
    zero_runs: ZeroRuns,
    /// The places of each electrode's samples in `values`.
    electrodes: Vec<Range<usize>>,
    lost_a_time: bool,
}

impl Records {
    fn load(&mut self, record: u64) -> Result<()> {
        self.input.seek(self.layout.position(record))?;
        self.input.read(self.layout.record_bytes, &mut self.bytes)?;
        self.values.clear();
        self.layout.encoding.decode(&self.bytes, &mut self.values);
        let Layout { annotations, per_record, rate_hz, encoding, .. } = &self.layout;
        let duration = *per_record as f64 / rate_hz;
        let is_zero = |place: usize| {
            self.bytes[place * encoding.size()..][..encoding.size()].iter().all(|&byte| byte == 0)
        };
        let is_hole = |run: &Range<usize>| is_hole(run, &self.electrodes, is_zero);
        self.zero_runs.blank(&self.bytes, &mut self.values, record as f64 * duration, is_hole);
        if self.layout.discontinuous {
            let onset =
                annotations.first().and_then(|span| record_onset(&self.bytes[span.clone()]));
            match onset.map(|onset| onset - self.start).filter(|onset| onset.is_finite()) {
                Some(onset) => self.onset = onset,
                None if record == 0 => return Err(damaged("its first record lacks its time")),
                None => {
                    if !std::mem::replace(&mut self.lost_a_time, true) {
                        tracing::warn!(
                            "the recording is damaged: record {record} lacks its time; \
                             records without one are not fitted"
                        );
                    }
                    self.onset += duration;
                    self.values.fill(f64::NAN);
                }
            }
        }
        Ok(())
    }
}

impl SampleSource for Records {
    fn next_block(&mut self, block: &mut Block) -> Result<()> {
        let per_record = self.layout.per_record as u64;
        let (record, first) = (self.sample / per_record, self.sample % per_record);
        if record == self.layout.records {
            return Ok(());
        }
        if first == 0 {
            self.load(record)?;
        }
        let Layout { signals, rate_hz, discontinuous, .. } = &self.layout;
        let count = (per_record - first).min(Block::capacity(signals.len()) as u64);
        for sample in first..first + count {
            block.values.extend(signals.iter().map(|signal| {
                // A signal at another rate gives its latest value.
                let own = sample * signal.per_record as u64 / per_record;
                let value = self.values[signal.first + own as usize] * signal.gain + signal.offset;
                let trigger = signal.channel.kind == ChannelKind::Stim;
                if trigger { (value.round() as i64 & TRIGGER_BITS) as f64 } else { value }
            }));
        }
        if *discontinuous {
            block.count_times(first, count as usize, *rate_hz);
            block.times.iter_mut().for_each(|time| *time += self.onset);
        } else {
            block.count_times(self.sample, count as usize, *rate_hz);
        }
        self.sample += count;
        Ok(())
    }
}
