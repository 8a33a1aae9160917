//! Where a region listens: its spatial filter, as the operator is shown it.

use super::{ChannelKind, Sensor};
use serde::Serialize;

/// So many channels are named. A Hjorth Laplacian has five.
const STRONGEST: usize = 5;
/// The brain's fields over their planar gradients, in metres: 20 fT for 5 fT/cm.
const FIELD_OVER_GRADIENT: f64 = 0.04;
/// The brain's potentials at the scalp over its fields at the helmet, in V/T: about 10 µV for 250 fT.
const VOLTS_PER_TESLA: f64 = 4e7;
/// A channel is named only if its weight is at least this share of the largest, since less rounds
/// to 0 at two decimals.
const LEAST_NAMED_WEIGHT: f32 = 0.005;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct RegionMap {
    pub name: String,
    /// One per sensor, for signals of each kind's usual size. The largest is 1 or −1.
    pub weights: Vec<f32>,
    /// The strongest channels with their weights, as in `C3 +1.00, FC1 -0.25`.
    pub strongest: String,
}

impl RegionMap {
    /// `weights` apply to samples in SI units.
    pub fn new(name: &str, weights: &[f64], sensors: &[Sensor]) -> Self {
        let size = |sensor: &Sensor| match sensor.kind {
            ChannelKind::Eeg => VOLTS_PER_TESLA,
            ChannelKind::Grad => FIELD_OVER_GRADIENT.recip(),
            _ => 1.0,
        };
        let sized: Vec<f64> =
            weights.iter().zip(sensors).map(|(w, sensor)| w * size(sensor)).collect();
        let largest = sized.iter().fold(f64::MIN_POSITIVE, |most, weight| weight.abs().max(most));
        let weights: Vec<f32> =
            sized.iter().map(|w| ((1e3 * w / largest).round() / 1e3) as f32).collect();
        let mut order: Vec<usize> =
            (0..weights.len()).filter(|&s| weights[s].abs() >= LEAST_NAMED_WEIGHT).collect();
        order.sort_by(|&a, &b| weights[b].abs().total_cmp(&weights[a].abs()));
        let named = order
            .iter()
            .take(STRONGEST)
            .map(|&s| format!("{} {:+.2}", sensors[s].name, weights[s]));
        Self { name: name.into(), strongest: named.collect::<Vec<_>>().join(", "), weights }
    }
}
