//! Cuts a baseline-corrected trial out of the newest samples for each event.

use super::EventSettings;
use crate::model::{
    Average, EventCounts, Notice, NoticeSender, RejectedTrial, Rejection, Rejections, Response,
    Status, Update,
};
use crate::numeric::add_scaled;
use crate::signal::{SampleBuffer, SampleInfo};
use std::collections::VecDeque;
use std::sync::Arc;

/// A marker may arrive this many seconds after the end of its epoch, since samples are kept that
/// much longer. The value trades memory against patience with a slow sender, and was chosen, not
/// derived.
const LATENESS: f64 = 5.0;
/// At most this many events wait for the end of their epochs, and the oldest is rejected to make
/// room. The number was chosen to be far more than overlap in any usual paradigm.
const WAITING: usize = 1024;
/// A marker further than this from any sample fell in a gap in the data, in seconds. The value was
/// chosen to be well above the usual jitter of timestamps.
const NEAREST_SAMPLE: f64 = 0.1;
/// Times that are closer than this many seconds are the same but for rounding. Files commonly give
/// times to the microsecond.
const ROUNDING: f64 = 1e-6;
/// After this many seconds without a wanted event, the operator is told. The value was chosen to
/// leave time for starting the stimuli, and still show wrong codes early.
const SILENCE: f64 = 30.0;

/// One trial on its way to the average, and then the average's fit on its way back.
pub struct Trial {
    /// The whole epoch, sample after sample. Each has the fitted sensors, and then the other channels.
    pub samples: Vec<f32>,
    /// The sensors that worked when the trial was cut.
    pub working: Vec<bool>,
    pub response: Response,
    pub update: Update,
    /// Only where pictures or files are wanted.
    pub average: Option<Arc<Average>>,
}

impl Trial {
    pub fn blank(values: usize, sensors: usize, slots: usize) -> Self {
        Self {
            samples: vec![0.0; values],
            working: vec![true; sensors],
            response: Response::default(),
            update: Update::blank(0.0, Status::Filling, slots),
            average: None,
        }
    }
}

/// An event that waits to go into one average. One whose code is also in a pool waits twice.
#[derive(Clone, Copy)]
struct Event {
    /// An index into the conditions.
    condition: usize,
    /// This is the first of the averages that the event goes into, so it counts in the totals.
    is_counted: bool,
    time: f64,
    /// Known at once for a trigger channel. A marker is placed by its timestamp.
    sample: Option<u64>,
}

pub struct Epochs {
    settings: EventSettings,
    rate_hz: f64,
    /// In samples from the event, both included.
    epoch: [i64; 2],
    buffer: SampleBuffer,
    waiting: VecDeque<Event>,
    baseline: Vec<f64>,
    /// Whether the trigger channel has had a wanted code, which ends the use of markers.
    channel_is_active: bool,
    has_told_of_silence: bool,
    counts: EventCounts,
    /// For each condition.
    rejections: Vec<Rejections>,
    notices: NoticeSender,
}

impl Epochs {
    /// `limits` has the peak-to-peak limit of each value of a sample. Up to `block` samples may come
    /// between two calls of [`Self::cut`].
    pub fn new(
        settings: EventSettings,
        rate_hz: f64,
        limits: &[Option<f64>],
        block: usize,
        notices: NoticeSender,
    ) -> Self {
        let length = block + settings.span_samples(rate_hz) + (LATENESS * rate_hz) as usize;
        Self {
            rate_hz,
            epoch: settings.in_samples(rate_hz)[0],
            buffer: SampleBuffer::new(length, limits),
            waiting: VecDeque::with_capacity(WAITING),
            baseline: vec![0.0; limits.len()],
            channel_is_active: false,
            has_told_of_silence: false,
            counts: EventCounts::default(),
            rejections: vec![Rejections::default(); settings.conditions.len()],
            notices,
            settings,
        }
    }

    pub fn counts(&self) -> EventCounts {
        self.counts
    }

    /// Takes the next sample, and the code of an event that starts there on the trigger channel.
    pub fn push(&mut self, sample: &[f32], info: &SampleInfo, onset: Option<i32>) {
        let (at, time) = (self.buffer.span().end, info.time);
        self.buffer.push(sample, info);
        let Some(code) = onset else { return };
        self.counts.on_channel.note(code);
        if !self.settings.codes.contains(&code) {
            return;
        }
        if !std::mem::replace(&mut self.channel_is_active, true) {
            // A marker for this same event may have come first.
            let had_markers = self.counts.wanted > 0;
            self.waiting.retain(|marker| {
                let stays = marker.time < time - NEAREST_SAMPLE;
                self.counts.wanted -= u64::from(marker.is_counted && !stays);
                stays
            });
            if had_markers {
                self.notices.post(Notice::EventSource { is_channel: true });
            }
        }
        self.queue(code, time, Some(at));
    }

    /// Takes a marker, unless events come from a trigger channel.
    pub fn add_marker(&mut self, time: f64, code: i32) {
        if !self.settings.takes_markers || self.channel_is_active || !time.is_finite() {
            return;
        }
        self.counts.in_markers.note(code);
        if self.settings.codes.contains(&code) {
            if self.settings.channel.is_some() && self.counts.wanted == 0 {
                self.notices.post(Notice::EventSource { is_channel: false });
            }
            self.queue(code, time, None);
        }
    }

    fn queue(&mut self, code: i32, time: f64, sample: Option<u64>) {
        self.counts.wanted += 1;
        let mut is_counted = true;
        for condition in 0..self.settings.conditions.len() {
            if !self.settings.conditions[condition].members.contains(&code) {
                continue;
            }
            if self.waiting.len() == WAITING
                && let Some(oldest) = self.waiting.pop_front()
            {
                self.reject(oldest, Rejection::MissingSamples);
            }
            self.waiting.push_back(Event { condition, is_counted, time, sample });
            is_counted = false;
        }
    }

    fn reject(&mut self, event: Event, reason: Rejection) -> RejectedTrial {
        let so_far = &mut self.rejections[event.condition];
        so_far[reason as usize] += 1;
        let code = self.settings.conditions[event.condition].code;
        let rejected = RejectedTrial { code, time: event.time, reason, so_far: *so_far };
        self.notices.post_any(event.is_counted.then_some(Notice::TrialRejected(rejected)));
        rejected
    }

    /// Fills `trial` from the next epoch that is complete, or says why that epoch gives no trial.
    /// `None` if no epoch is complete.
    pub fn cut(
        &mut self,
        working: &[bool],
        trial: &mut Trial,
    ) -> Option<Result<(), RejectedTrial>> {
        let is_silent =
            self.counts.wanted == 0 && self.buffer.span().end as f64 > SILENCE * self.rate_hz;
        if is_silent && !std::mem::replace(&mut self.has_told_of_silence, true) {
            self.notices.post(Notice::NoEvents(self.counts));
        }
        let event = self.next_complete()?;
        let at = event.sample.ok_or(Rejection::MissingSamples);
        if let Err(reason) = at.and_then(|at| self.fill(working, at as i64, &mut trial.samples)) {
            return Some(Err(self.reject(event, reason)));
        }
        self.counts.trials += u64::from(event.is_counted);
        trial.response.code = self.settings.conditions[event.condition].code;
        trial.response.rejected = self.rejections[event.condition].iter().sum();
        trial.update.time = event.time;
        trial.working.copy_from_slice(working);
        Some(Ok(()))
    }

    /// Takes out the next event whose epoch has ended, or that no sample is near.
    fn next_complete(&mut self) -> Option<Event> {
        let (buffer, end) = (&self.buffer, self.buffer.span().end);
        let newest = buffer.time(end.checked_sub(1)?);
        let tolerance = NEAREST_SAMPLE.max(self.rate_hz.recip());
        let index = self.waiting.iter_mut().position(|event| {
            if event.sample.is_none() && event.time <= newest {
                event.sample = place(buffer, event.time, tolerance);
                if event.sample.is_none() {
                    return true;
                }
            }
            event.sample.is_some_and(|sample| sample as i64 + self.epoch[1] < end as i64)
        })?;
        self.waiting.remove(index)
    }

    fn fill(&mut self, working: &[bool], event: i64, samples: &mut [f32]) -> Result<(), Rejection> {
        let buffer = &mut self.buffer;
        let [first, last] = self.epoch.map(|offset| event + offset);
        if first < buffer.span().start as i64 {
            return Err(Rejection::MissingSamples);
        }
        let epoch = first as u64..last as u64 + 1;
        if let Some(reason) = epoch.clone().filter_map(|at| buffer.rejection(at)).min() {
            return Err(reason);
        }
        // As in MNE-Python, an epoch lasts until the sample after its last.
        let (from, to) =
            (buffer.time(epoch.start), buffer.time(epoch.end - 1) + self.rate_hz.recip());
        if self
            .settings
            .bad_spans
            .iter()
            .any(|&[start, end]| start < to - ROUNDING && end > from + ROUNDING)
        {
            return Err(Rejection::MarkedBad);
        }
        if !self.settings.is_single && buffer.exceeds_limits(epoch.clone(), working) {
            return Err(Rejection::Limit);
        }
        self.baseline.fill(0.0);
        let before = first..=event.min(last);
        if first < event {
            let share = (before.clone().count() as f64).recip();
            before.for_each(|at| add_scaled(&mut self.baseline, share, buffer.sample(at as u64)));
        }
        for (sample, at) in samples.chunks_mut(self.baseline.len()).zip(epoch) {
            for ((to, &from), level) in sample.iter_mut().zip(buffer.sample(at)).zip(&self.baseline)
            {
                *to = (f64::from(from) - level) as f32;
            }
        }
        Ok(())
    }
}

/// The sample whose timestamp is nearest, if it is within `tolerance`.
fn place(buffer: &SampleBuffer, time: f64, tolerance: f64) -> Option<u64> {
    let before = buffer.span().rev().find(|&at| buffer.time(at) <= time)?;
    let distance = |at: &u64| (buffer.time(*at) - time).abs();
    let nearest =
        (before..buffer.span().end).take(2).min_by(|a, b| distance(a).total_cmp(&distance(b)));
    nearest.filter(|at| distance(at) <= tolerance)
}
