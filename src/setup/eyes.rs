//! The signals in which blinks are looked for when MEG is fitted.

use super::head_model::HeadModel;
use super::labels::{self, names};
use super::noise::sensor_names;
use crate::head::Field;
use crate::model::{ChannelKind, Header, Vec3};
use crate::signal::quality::{EyeSignal, EyeSource};
use crate::signal::{NoiseModel, SourceCovariance};
use nalgebra::DVector;

/// The right eye of an adult in head coordinates, in metres: just behind, beside and below the nasion.
const EYE: Vec3 = Vec3::new(0.032, 0.085, -0.015);
/// The smallest blink, as the moment of an upright dipole in each eye, in A·m. Real ones of 160 to
/// 210 µV in the EOG have 110 to 155 nAm, and a source of 100 nAm in the brain leaks at most 27.
const SMALLEST_MOMENT: f64 = 50e-9;
/// The smallest blink in an EOG channel, in volts. The value was chosen at about a third of those real
/// blinks, as [`SMALLEST_MOMENT`] was.
const SMALLEST_EOG: f64 = 60e-6;
/// The regularisation of the spatial filter for the eyes: each sensor's own noise is taken to be this
/// many times as large as its signal from the brain. With a tenth of this the filter passes more of the
/// heartbeat, and with far more it passes brain activity.
const LOADING: f64 = 1.0;

/// The input's EOG channels, and a spatial filter for the eyes. There are none without MEG, since
/// the electrodes on the forehead show blinks by themselves.
pub fn signals(
    model: &HeadModel,
    header: &Header,
    width: usize,
    projectors: &[Vec<f64>],
) -> Vec<EyeSignal> {
    if model.sensors.iter().all(|sensor| sensor.kind == ChannelKind::Eeg) {
        return Vec::new();
    }
    let channels = header.channels[..width].iter().enumerate();
    let eog = channels.filter(|(_, c)| !c.bad && c.name.to_lowercase().contains("eog"));
    let mut signals: Vec<_> = eog
        .map(|(column, channel)| EyeSignal {
            source: EyeSource::Column(column),
            // Without a unit there is no absolute threshold, so blinks are judged only against the
            // channel's usual size.
            smallest: channel
                .unit
                .map_or(0.0, |unit| SMALLEST_EOG / (unit * channel.scaling).abs()),
        })
        .collect();
    match spatial_filter(model, projectors) {
        Some(weights) => {
            signals
                .push(EyeSignal { source: EyeSource::Weights(weights), smallest: SMALLEST_MOMENT });
        }
        None if signals.is_empty() => {
            tracing::info!(
                "there is no EOG channel and no geometry for the eyes, so only large blinks are found"
            );
        }
        None => {}
    }
    signals
}

fn spatial_filter(model: &HeadModel, projectors: &[Vec<f64>]) -> Option<Vec<f64>> {
    let HeadModel { sensors, lead_field, modelled, settings, .. } = model;
    let kinds: Vec<_> = sensors.iter().map(|sensor| sensor.kind).collect();
    let is_meg: Vec<_> = kinds.iter().map(|&kind| kind != ChannelKind::Eeg).collect();
    let meg = || (0..sensors.len()).filter(|&sensor| is_meg[sensor]);
    let columns = labels::pair(&sensor_names(sensors), &names(modelled), "the model").ok()?;
    let columns: Vec<_> = meg().map(|sensor| columns[sensor]).collect::<Option<_>>()?;
    let head = Field::new(modelled, &columns, settings).ok()?;
    let eye = |side: f64| head.topography(&Vec3::new(side * EYE.x, EYE.y, EYE.z), &Vec3::z());
    let both = Some(eye(1.0) + eye(-1.0)).filter(|both| both.len() == columns.len())?;
    let mut field = DVector::zeros(sensors.len());
    meg().zip(&both).for_each(|(sensor, value)| field[sensor] = *value);

    let sources = SourceCovariance::new(lead_field, &kinds);
    let noise = NoiseModel { kinds, projectors: projectors.to_vec(), ..NoiseModel::default() };
    let (weights, _) =
        sources.least_variance_filters([field].iter(), LOADING, &noise, &is_meg).pop()?;
    weights.iter().all(|weight| weight.is_finite()).then(|| weights.data.into())
}
