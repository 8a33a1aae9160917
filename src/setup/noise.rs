//! Noise covariances and projectors, brought into the order of the sensors.

use super::head_model::HeadModel;
use super::header::no_match;
use super::labels;
use crate::model::{Covariance, Header, Projector, Sensor};
use crate::signal::ProjectorSpan;
use crate::{Error, Result};
use nalgebra::{DMatrix, DVector};
use std::path::Path;

pub fn sensor_names(sensors: &[Sensor]) -> Vec<&str> {
    sensors.iter().map(|sensor| sensor.name.as_str()).collect()
}

/// The noise covariance in the order of the model's sensors. Sensors that it lacks are removed from the
/// model.
pub fn covariance(
    model: &mut HeadModel,
    covariance: &Covariance,
    header: &Header,
    path: &Path,
) -> Result<DMatrix<f64>> {
    let file = path.display().to_string();
    let names = sensor_names(&model.sensors);
    let places = labels::pair(&names, &covariance.channels, &file)?;
    let (kept, lacking): (Vec<_>, Vec<_>) = (0..names.len()).partition(|&s| places[s].is_some());
    if kept.is_empty() {
        let mut fitted = header.clone();
        fitted.channels.retain(|channel| names.contains(&channel.name.as_str()));
        return Err(no_match(&file, &covariance.channels, &fitted));
    }
    if !lacking.is_empty() {
        let lacking: Vec<_> = lacking.iter().map(|&sensor| names[sensor]).collect();
        tracing::warn!("left out, since {file} does not have them: {}", labels::listed(&lacking));
    }
    model.lead_field.pick(&kept, false);
    model.sensors = kept.iter().map(|&sensor| model.sensors[sensor].clone()).collect();

    let places: Vec<_> = places.into_iter().flatten().collect();
    let matrix = covariance.matrix.select_rows(&places).select_columns(&places);
    let is_valid =
        |s: usize| matrix[(s, s)] >= 0.0 && matrix.column(s).iter().all(|v| v.is_finite());
    match (0..places.len()).find(|&sensor| !is_valid(sensor)) {
        None => Ok(matrix),
        Some(sensor) => Err(Error::input(
            format!("the noise of {:?} is negative or not a number", model.sensors[sensor].name),
            "compute the covariance again, or list that channel under input.bads",
        )
        .in_file(path)),
    }
}

/// The projectors' vectors on `sensors`, at unit length. Those that add nothing are dropped: copies,
/// as when input and covariance carry the same ones, and the average reference, which the engine
/// applies anyway.
pub fn patterns<'a>(
    projectors: impl IntoIterator<Item = &'a Projector>,
    sensors: &[Sensor],
) -> Result<Vec<Vec<f64>>> {
    let mut span = ProjectorSpan::new(sensors.iter().map(|sensor| sensor.kind));
    let mut patterns = Vec::new();
    for projector in projectors {
        let owner = format!("the projector {:?}", projector.name);
        let places = labels::pair(&sensor_names(sensors), &projector.channels, &owner)?;
        for vector in &projector.vectors {
            let values = places.iter().map(|place| place.map_or(0.0, |place| vector[place]));
            let pattern = DVector::from_iterator(sensors.len(), values);
            if !pattern.norm().is_finite() {
                let cause = format!("{owner} holds values that are not numbers");
                return Err(Error::input(cause, "compute it again, or remove it from its file"));
            }
            if span.add(&pattern) {
                patterns.push(pattern.normalize().as_slice().to_vec());
            }
        }
    }
    Ok(patterns)
}
