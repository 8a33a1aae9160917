//! Puts the changes of EEG, magnetometers and gradiometers on one scale, so that one threshold
//! serves all three.
//!
//! A *swing* is the difference between two values of a sensor, divided by the smallest artifact of
//! its kind. A swing of 1 is therefore 60 µV, 3 pT or 900 fT/cm.

use crate::model::{ChannelKind, Sensor};

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// For this many seconds after its start, a check knows too little of the sensors' RMS to compare a
/// swing with it. A longer time would let more of the first artifacts through.
const WARM_UP_S: f64 = 0.2;
/// During that time only a swing of this size counts. It is 1.2 mV of EEG, which a pulse or a jump
/// reaches and a brain does not.
const WARM_UP_SWING: f32 = 20.0;

/// The square of the smallest swing that counts, once a check has seen this many samples.
pub fn least_squared_swing(samples_seen: f64, rate_hz: f64) -> f32 {
    if samples_seen > WARM_UP_S * rate_hz { 1.0 } else { WARM_UP_SWING * WARM_UP_SWING }
}

/// The smallest change that can be an artifact, in SI units: 60 µV, 900 fT/cm or 3 pT. A heartbeat,
/// which would otherwise cost a window every second, stays below these.
pub fn smallest_artifact(kind: ChannelKind) -> f64 {
    match kind {
        ChannelKind::Eeg => 60e-6,
        ChannelKind::Grad => 90e-12,
        _ => 3e-12,
    }
}

/// Measures swings in units of each sensor's smallest artifact, for EEG against the average reference.
pub struct Swings {
    kinds: Vec<ChannelKind>,
    working: Vec<bool>,
    /// 0 for a sensor that does not work.
    scales: Vec<f64>,
    /// 1 for a working electrode, else 0, and the sum of these.
    electrodes: Vec<f32>,
    electrode_count: f32,
    values: Vec<f32>,
}

impl Swings {
    pub fn new(sensors: &[Sensor]) -> Self {
        let count = sensors.len();
        Self {
            kinds: sensors.iter().map(|sensor| sensor.kind).collect(),
            working: vec![false; count],
            scales: vec![0.0; count],
            electrodes: vec![0.0; count],
            electrode_count: 0.0,
            values: vec![0.0; count],
        }
    }

    /// From `before` to `now`, which are finite and in SI units. Failed sensors have no swing.
    pub fn between(&mut self, before: &[f64], now: &[f64], working: &[bool]) -> &[f32] {
        if self.working != working {
            self.working.copy_from_slice(working);
            for (sensor, (&kind, &works)) in self.kinds.iter().zip(working).enumerate() {
                self.scales[sensor] = f64::from(works) / smallest_artifact(kind);
                self.electrodes[sensor] = f32::from(works && kind == ChannelKind::Eeg);
            }
            self.electrode_count = self.electrodes.iter().sum();
        }
        let sensors = before.iter().zip(now).zip(&self.scales);
        for (swing, ((before, now), scale)) in self.values.iter_mut().zip(sensors) {
            *swing = ((now - before) * scale) as f32;
        }
        if self.electrode_count > 0.0 {
            let sum: f32 = self.values.iter().zip(&self.electrodes).map(|(x, is)| x * is).sum();
            let reference = sum / self.electrode_count;
            self.values.iter_mut().zip(&self.electrodes).for_each(|(x, is)| *x -= is * reference);
        }
        &self.values
    }
}
