//! The checks that every unfiltered sample goes through.
//!
//! They do as the samples arrive what one does offline by marking bad channels and annotating bad
//! spans. Each check sees only the past, and notes what it finds in the [`Sample`]. To add one,
//! write a file here and a line in [`checks`].

mod artifacts;
mod band_powers;
mod blinks;
mod check;
mod coil_lines;
mod failed_sensors;
mod far_fields;
mod faulty_kinds;
mod gaps;
mod missing;
mod noisy;
mod plausibility;
mod pulses;
mod repeats;
mod steps;
mod swings;
#[cfg(test)]
mod tests;

pub use artifacts::ArtifactSettings;
pub use blinks::{EyeSignal, EyeSource};
pub use check::{Check, Findings, Sample};
pub use coil_lines::CoilLines;
pub use failed_sensors::FailedSensors;
pub use gaps::{GapDetector, Jump};
pub use missing::MissingValues;
pub use steps::Steps;

use crate::model::Sensor;
use artifacts::ArtifactDetector;
use blinks::BlinkDetector;
use check::by_kind;
use far_fields::FarFields;
use faulty_kinds::FaultyKinds;
use plausibility::Plausibility;
use pulses::PulseDetector;
use repeats::Repeats;

/// What raw MEG holds besides the brain, and the checks are not to see.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Interference {
    /// The frequencies of the head-position coils.
    pub coils_hz: Vec<f64>,
    /// The patterns of fields from afar, each with one value per sensor.
    pub far_fields: Vec<Vec<f64>>,
}

/// The checks that the settings ask for, in the order in which they run.
pub fn checks(
    settings: &ArtifactSettings,
    interference: &Interference,
    eyes: &[EyeSignal],
    sensors: &[Sensor],
    rate_hz: f64,
) -> Vec<Box<dyn Check>> {
    let Interference { coils_hz, far_fields } = interference;
    let all = [
        when(true, || GapDetector::new(rate_hz)),
        when(true, || Repeats::new(sensors, rate_hz, settings.detect)),
        when(!coils_hz.is_empty(), || CoilLines::new(coils_hz, sensors, rate_hz)),
        when(settings.detect || settings.blank > 0.0, || {
            PulseDetector::new(settings, sensors, rate_hz)
        }),
        when(settings.drop_dead_sensors, || FailedSensors::new(sensors, rate_hz)),
        when(!far_fields.is_empty(), || FarFields::new(far_fields, sensors)),
        when(settings.detect, || Plausibility::new(sensors, rate_hz)),
        when(true, || FaultyKinds::new(sensors, rate_hz, settings.drop_dead_sensors)),
        when(true, || MissingValues::new(sensors.len())),
        when(settings.detect && !eyes.is_empty(), || {
            BlinkDetector::new(eyes, sensors.len(), rate_hz)
        }),
        when(settings.detect, || ArtifactDetector::new(settings.min_swing, sensors, rate_hz)),
    ];
    all.into_iter().flatten().collect()
}

fn when<C: Check + 'static>(wanted: bool, make: impl FnOnce() -> C) -> Option<Box<dyn Check>> {
    wanted.then(|| Box::new(make()) as Box<dyn Check>)
}
