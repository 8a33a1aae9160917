//! The samples of one window, and the sensors that fail in it.

use crate::cli::offline::{Chunk, Reader};
use crate::model::Sensor;
use crate::{Error, Result, limits};
use std::ops::Range;

/// A sensor counts as flat once it repeats itself for this many samples. So that a shorter window
/// can be judged, as many are kept on either side of it.
const CONTEXT: usize = 16;

pub struct Excerpt {
    kept: Chunk,
    width: usize,
    /// Within `kept`.
    window: Range<usize>,
    /// How many samples of the recording come before the window.
    pub samples_before: usize,
}

impl Excerpt {
    /// Reads up to the samples nearest to `tmin` and `tmax`, which both belong to the window.
    pub fn find(reader: &mut Reader, tmin: f64, tmax: f64) -> Result<Self> {
        if !(tmin.is_finite() && tmax.is_finite() && tmin <= tmax) {
            let cause = format!("--tmin {tmin} and --tmax {tmax} make no window");
            return Err(Error::input(cause, "give two times in seconds, the earlier one first"));
        }
        let (width, period) = (reader.width(), 1.0 / reader.recording.header.rate_hz);
        let (mut kept, mut skipped, mut first) = (Chunk::default(), 0, None);
        while kept.times.iter().rev().nth(CONTEXT).is_none_or(|&time| time < tmax)
            && let Some((samples, times)) = reader.next(usize::MAX)?
        {
            first = first.or(times.first().copied());
            kept.samples.extend(samples);
            kept.times.extend(times);
            let early = kept.times.partition_point(|&time| time < tmin).saturating_sub(CONTEXT);
            kept.times.drain(..early);
            kept.samples.drain(..early * width);
            skipped += early;
            if kept.samples.len() > limits::WINDOW_VALUES {
                let cause = format!("the window from {tmin} s to {tmax} s is too long");
                let most = (limits::WINDOW_VALUES / width) as f64 * period;
                return Err(Error::input(cause, format!("fit less than {most:.0} s")));
            }
        }
        let nearest = |flag: &str, limit: f64| {
            let distances = kept.times.iter().map(|time| (time - limit).abs()).enumerate();
            // A recording of n samples is said to last n periods, one more than its last time.
            let found =
                distances.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|x| x.1 < 1.01 * period);
            found.map(|(sample, _)| sample).ok_or_else(|| {
                let (first, last) = (first.unwrap_or(0.0), kept.times.last().unwrap_or(&0.0));
                let why = match limit {
                    _ if limit < first => format!("starts at {first:.4} s"),
                    _ if limit > *last => format!("ends at {last:.4} s"),
                    _ => "has a gap there".into(),
                };
                let cause = format!("{flag} {limit} lies outside the recording, which {why}");
                Error::input(cause, "give a time within it, in seconds")
            })
        };
        let (from, to) = (nearest("--tmin", tmin)?, nearest("--tmax", tmax)?);
        let window = from.min(to)..from.max(to) + 1;
        Ok(Self { samples_before: skipped + window.start, kept, width, window })
    }

    /// The window's samples and times.
    pub fn window(&self) -> (&[f64], &[f64]) {
        let Range { start, end } = self.window;
        (&self.kept.samples[start * self.width..end * self.width], &self.kept.times[start..end])
    }

    /// The places of the sensors that are not numbers, or flat without being the `reference`.
    /// When most have no numbers, it is the samples that are at fault, and the window is marked.
    pub fn dead(&self, sensors: &[Sensor], reference: Option<usize>) -> Vec<usize> {
        let failing = |fails: &dyn Fn(&Sensor) -> bool| -> Vec<usize> {
            (0..sensors.len()).filter(|&sensor| fails(&sensors[sensor])).collect()
        };
        let mut dead = failing(&|s| self.trace(s, self.window.clone()).any(|v| !v.is_finite()));
        if 2 * dead.len() > sensors.len() {
            return Vec::new();
        }
        if !self.stands_still(sensors) {
            let flat = failing(&|sensor| self.is_flat(sensor));
            dead.extend(flat.into_iter().filter(|&sensor| Some(sensor) != reference));
        }
        dead.sort_unstable();
        dead.dedup();
        dead
    }

    /// Whether no sensor with numbers changes, over enough samples to tell.
    pub fn stands_still(&self, sensors: &[Sensor]) -> bool {
        let has_numbers = |s: &&Sensor| self.trace(s, self.window.clone()).all(f64::is_finite);
        self.kept.times.len() > 1 && sensors.iter().filter(has_numbers).all(|s| self.is_flat(s))
    }

    fn is_flat(&self, sensor: &Sensor) -> bool {
        let long_enough = self.window.len() >= CONTEXT;
        let samples = if long_enough { self.window.clone() } else { 0..self.kept.times.len() };
        let mut trace = self.trace(sensor, samples);
        trace.next().is_some_and(|first| trace.all(|value| value == first))
    }

    fn trace(&self, sensor: &Sensor, samples: Range<usize>) -> impl Iterator<Item = f64> {
        let column = sensor.column;
        samples.map(move |sample| self.kept.samples[sample * self.width + column])
    }
}
