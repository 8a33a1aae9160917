//! The samples of one window, and the sensors that fail in it.

use super::reader::{Chunk, Reader};
use crate::model::{Sensor, SensorFault};
use crate::signal::quality::FailedSensors;
use crate::{Error, Result, limits};
use std::ops::Range;

/// A sensor counts as flat once it repeats itself for this many samples. So that a shorter window
/// can be judged, as many are kept on either side of it.
const CONTEXT: usize = 16;

pub struct Excerpt {
    kept: Chunk,
    width: usize,
    /// The window's samples within `kept`, which also holds some on either side.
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
            // A recording of n samples lasts n periods, which is one period beyond its last time. So a
            // time up to one period from a sample is accepted.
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

    /// An excerpt that is only the window, with no samples around it. Each sample has `width` values.
    pub fn whole(samples: &[f64], times: &[f64], width: usize) -> Self {
        let kept = Chunk { samples: samples.to_vec(), times: times.to_vec() };
        Self { kept, width, window: 0..times.len(), samples_before: 0 }
    }

    /// The window's samples and times.
    pub fn window(&self) -> (&[f64], &[f64]) {
        let Range { start, end } = self.window;
        (&self.kept.samples[start * self.width..end * self.width], &self.kept.times[start..end])
    }

    /// The indices of the sensors that are flat in the window, or have values there that are not
    /// numbers. `start` holds the recording's first samples. If most sensors have such values, the fault
    /// lies with the samples. No sensor is returned then, and the window's status reports the fault.
    pub fn dead_sensors(&self, sensors: &[Sensor], rate_hz: f64, start: &[f64]) -> Vec<usize> {
        let start = self.pick(sensors, start);
        let with_fault = |fault, samples| -> Vec<usize> {
            let faults =
                FailedSensors::dead_in(sensors, rate_hz, &start, &self.pick(sensors, samples));
            (0..sensors.len()).filter(|&sensor| faults[sensor] == Some(fault)).collect()
        };
        let missing = with_fault(SensorFault::NotANumber, self.window().0);
        if 2 * missing.len() > sensors.len() {
            return Vec::new();
        }
        let mut flat = with_fault(SensorFault::Flat, self.judged());
        if self.kept.times.len() < CONTEXT {
            // A sound sensor may well repeat its value for so few samples, so only zeros are flat.
            flat.retain(|&s| {
                self.judged()[sensors[s].column..].iter().step_by(self.width).all(|&x| x == 0.0)
            });
        }
        let mut dead = [missing, flat].concat();
        dead.sort_unstable();
        dead.dedup();
        dead
    }

    /// Whether no sensor changes, over enough samples to tell.
    pub fn is_frozen(&self, sensors: &[Sensor]) -> bool {
        let picked = self.pick(sensors, self.judged());
        let mut samples = picked.chunks(sensors.len());
        samples.len() > 1 && samples.next().is_some_and(|first| samples.all(|next| next == first))
    }

    /// The window, together with its context if it is too short to tell flat sensors by.
    fn judged(&self) -> &[f64] {
        if self.window.len() >= CONTEXT { self.window().0 } else { &self.kept.samples }
    }

    /// The sensors' values in SI units, with NaN for those that are not finite.
    fn pick(&self, sensors: &[Sensor], samples: &[f64]) -> Vec<f64> {
        let scaled = samples.chunks(self.width).flat_map(|sample| {
            sensors.iter().map(move |sensor| sample[sensor.column] * sensor.gain)
        });
        scaled.map(|value| if value.is_finite() { value } else { f64::NAN }).collect()
    }
}
