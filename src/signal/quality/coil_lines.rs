//! Takes the frequencies of the head-position (cHPI) coils out of the MEG, with a notch filter for
//! each.
//!
//! The coils' field is a hundred times a brain's. A header lists them whether or not they are
//! switched on. So the notches always run, but their output replaces the samples only once they are
//! seen to remove far more than noise.

use super::{Check, Sample};
use crate::model::{ChannelKind, Notice, Sensor};
use crate::signal::{Filter, usual_noise};

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// The −3 dB width of each notch. A notch follows a change of its coil's field with a time constant of
/// `1 / (π · width)`, 16 ms, which keeps up with a moving head and spares the bands between the coils.
const WIDTH_HZ: f64 = 20.0;
/// After this many seconds, nine time constants, a ten-thousandth of the coils' field is left.
const SETTLING_S: f64 = 0.15;
/// The coils are running if the notches remove this many times the sensors' usual noise, as an RMS over
/// the sensors: 200 fT. White noise gives about 2, and real coils some hundreds.
const RUNNING_TIMES_NOISE: f64 = 10.0;
/// Each sensor is clipped at this many times that threshold. Over a ninth of the sensors must then
/// take part, so that a jump in a few is not taken for coils.
const CLIP_TIMES_THRESHOLD: f64 = 3.0;
/// That RMS is taken over about this many seconds, so that the coils are found before a window is full.
const RMS_S: f64 = 0.02;

pub struct CoilLines {
    notches: Filter,
    /// One over each MEG sensor's usual noise, and 0 for an electrode.
    scales: Vec<f64>,
    filtered: Vec<f64>,
    /// Each sensor's last number, which stands in for a missing one. NaN before its first.
    last: Vec<f64>,
    period: f64,
    removed: f64,
    is_running: bool,
    /// The seconds that the notches still need to settle.
    settling: f64,
}

impl CoilLines {
    pub fn new(coils_hz: &[f64], sensors: &[Sensor], rate_hz: f64) -> Self {
        let scale = |s: &Sensor| f64::from(s.kind != ChannelKind::Eeg) / usual_noise(s.kind);
        Self {
            notches: Filter::notches(coils_hz, WIDTH_HZ, rate_hz, sensors.len()),
            scales: sensors.iter().map(scale).collect(),
            filtered: vec![0.0; sensors.len()],
            last: vec![f64::NAN; sensors.len()],
            period: rate_hz.recip(),
            removed: 0.0,
            is_running: false,
            settling: 0.0,
        }
    }

    /// Whether the coils are running in some samples, which have one value per sensor in SI units.
    pub fn are_running_in(mut self, samples: &[f64]) -> bool {
        samples.chunks(self.scales.len()).any(|values| {
            self.filter(values, false);
            self.shows_coils()
        })
    }

    fn filter(&mut self, values: &[f64], starts_again: bool) {
        for (sensor, (&value, last)) in values.iter().zip(&mut self.last).enumerate() {
            if !value.is_nan() && (std::mem::replace(last, value).is_nan() || starts_again) {
                self.notches.restart(sensor, value);
            }
            self.filtered[sensor] = if last.is_nan() { 0.0 } else { *last };
        }
        self.notches.apply(&mut self.filtered);
    }

    /// Takes in how much the notches have removed from the newest sample.
    fn shows_coils(&mut self) -> bool {
        let sensors = self.last.iter().zip(&self.filtered).zip(&self.scales);
        let removed = sensors.map(|((value, filtered), scale)| ((value - filtered) * scale).abs());
        let sum: f64 = removed
            .filter(|size| !size.is_nan())
            .map(|size| size.min(CLIP_TIMES_THRESHOLD * RUNNING_TIMES_NOISE).powi(2))
            .sum();
        let mean = sum / self.scales.iter().filter(|&&scale| scale > 0.0).count() as f64;
        self.removed += (self.period / RMS_S).min(1.0) * (mean - self.removed);
        self.removed > RUNNING_TIMES_NOISE * RUNNING_TIMES_NOISE
    }
}

impl Check for CoilLines {
    fn inspect(&mut self, sample: &mut Sample) {
        let is_broken = sample.findings.follows_gap;
        self.filter(&sample.values, is_broken);
        if !self.is_running && self.shows_coils() {
            (self.is_running, self.settling) = (true, SETTLING_S);
            sample.notices.post(Notice::CoilsRunning);
        }
        if !self.is_running {
            return;
        }
        sample.with_coils.clone_from(&sample.values);
        for ((value, filtered), scale) in
            sample.values.iter_mut().zip(&self.filtered).zip(&self.scales)
        {
            *value = if *scale > 0.0 && !value.is_nan() { *filtered } else { *value };
        }
        self.settling = if is_broken { SETTLING_S } else { self.settling - self.period };
        if self.settling > 0.0 {
            let findings = &mut sample.findings;
            (findings.is_starting, findings.is_artifact, findings.is_decaying) = (true, true, true);
        }
    }
}
