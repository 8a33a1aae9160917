//! The `artifacts` section. Values are SI.

use super::node::{Node, Section};
use super::values::milli;
use crate::Result;
use crate::signal::ArtifactSettings;

pub(super) const KEYS: &[&str] =
    &["detect", "blank_ms", "drop_dead_sensors", "min_swing_uv", "eeg_uv", "mag_ft", "grad_ft_cm"];

/// As written: `None` leaves a switch to the command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Artifacts {
    detect: Option<bool>,
    blank: f64,
    drop_dead_sensors: Option<bool>,
    min_swing: Option<f64>,
    eeg: Option<f64>,
    mag: Option<f64>,
    grad: Option<f64>,
}

impl Artifacts {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let artifacts = top.part("artifacts")?;
        let limit = |key, unit: f64| Ok(artifacts.number(key, 1.0..=1e9)?.map(|n| n * unit));
        Ok(Self {
            detect: artifacts.get("detect", Node::flag)?,
            blank: milli(artifacts.number("blank_ms", 0.0..=200.0)?.unwrap_or(0.0)),
            drop_dead_sensors: artifacts.get("drop_dead_sensors", Node::flag)?,
            min_swing: limit("min_swing_uv", 1e-6)?,
            eeg: limit("eeg_uv", 1e-6)?,
            mag: limit("mag_ft", 1e-15)?,
            grad: limit("grad_ft_cm", 1e-13)?,
        })
    }

    pub fn settings(self, on_by_default: bool) -> ArtifactSettings {
        ArtifactSettings {
            detect: self.detect.unwrap_or(on_by_default),
            blank: self.blank,
            expects_spikes: false,
            drop_dead_sensors: self.drop_dead_sensors.unwrap_or(on_by_default),
            min_swing: self.min_swing,
            eeg: self.eeg,
            mag: self.mag,
            grad: self.grad,
        }
    }
}
