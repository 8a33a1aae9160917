//! Regions placed on the source space, and events on the input's channels.

use super::header::names;
use super::labels;
use super::plan::{check_span, samples};
use super::protocol::{Events, Region, Shape};
use crate::formats::label;
use crate::model::{ChannelKind, Header, LeadField, Outline, Vec3};
use crate::signal::FilterSettings;
use crate::tracking::{EventSettings, RegionSettings};
use crate::{Error, Result};
use std::path::Path;

/// The channels that sum up all trigger lines, in the order that MNE looks for them.
const COMBINED_TRIGGERS: [&str; 2] = ["STI101", "STI 014"];

pub fn below_half_rate(key: &str, hz: f64, rate_hz: f64) -> Result<f64> {
    if hz < rate_hz / 2.0 {
        return Ok(hz);
    }
    Err(Error::input(
        format!("{key} is {hz} Hz, which is not below half the input's rate of {rate_hz} Hz"),
        format!("give a frequency below {} Hz", rate_hz / 2.0),
    ))
}

pub fn region(
    region: &Region,
    lead_field: &LeadField,
    rate_hz: f64,
    filter: FilterSettings,
) -> Result<RegionSettings> {
    let Region { name, band_hz: band_hz @ [low, high], direction, zscore, .. } = region.clone();
    below_half_rate(&format!("band_hz of the region {name:?}"), high, rate_hz)?;
    if filter.highpass_hz.is_some_and(|hz| hz >= high)
        || filter.lowpass_hz.is_some_and(|hz| hz <= low)
    {
        return Err(Error::input(
            format!("the filters remove the band of the region {name:?}, {low} to {high} Hz"),
            "set filter.highpass_hz and filter.lowpass_hz around the region's band_hz",
        ));
    }
    let outline = match region.shape {
        Shape::Sphere { center, radius } => sphere(name, center, radius, lead_field)?,
        Shape::Label(ref path) => patch(name, path, lead_field)?,
    };
    Ok(RegionSettings { outline, band_hz, direction, zscore })
}

fn sphere(name: String, center: Vec3, radius: f64, lead_field: &LeadField) -> Result<Outline> {
    let distances = lead_field.points.iter().map(|point| (point - center).norm());
    let nearest = distances.fold(f64::INFINITY, f64::min);
    if nearest > radius {
        return Err(Error::input(
            format!(
                "the region {name:?} holds no source point: the nearest is {:.1} mm from its centre",
                nearest * 1e3
            ),
            "check that center_mm is in head coordinates, or widen radius_mm",
        ));
    }
    Ok(Outline { name, center, radius, label_points: Vec::new() })
}

fn patch(name: String, path: &Path, lead_field: &LeadField) -> Result<Outline> {
    let (hemisphere, vertices) = label::read(path)?;
    let inside = |&point: &usize| {
        let (side, vertex) = lead_field.vertices[point];
        side == hemisphere && vertices.binary_search(&vertex).is_ok()
    };
    let label_points: Vec<_> = (0..lead_field.vertices.len()).filter(inside).collect();
    if label_points.is_empty() {
        let cause = format!("the label of the region {name:?} holds no source point");
        let remedy = "a label needs head.forward to be a surface forward solution of its subject";
        return Err(Error::input(cause, remedy).in_file(path));
    }
    let points = label_points.iter().map(|&point| lead_field.points[point]);
    let center = points.clone().sum::<Vec3>() / label_points.len() as f64;
    let radius = points.map(|point| (point - center).norm()).fold(0.0, f64::max);
    Ok(Outline { name, center, radius, label_points })
}

pub fn events(events: &Events, header: &Header) -> Result<EventSettings> {
    let Events { codes, epoch, fit, .. } = events.clone();
    check_span(
        "events.epoch_ms",
        samples(epoch[1].max(fit[1]).max(0.0) - epoch[0].min(fit[0]).min(0.0), header.rate_hz),
        header.channels.len(),
    )?;
    let column = match (&events.channel, &events.stream) {
        (Some(label), _) => {
            let found = labels::pair(&[label], &names(header), "the input")?[0];
            // Reference coils may be known only from `input.info`, and have no column.
            let found = found.filter(|&c| header.channels[c].kind != ChannelKind::MegReference);
            Some(found.ok_or_else(|| labels::absent("events.channel", label, &names(header)))?)
        }
        (None, Some(_)) => None,
        (None, None) => trigger_column(header)?,
    };
    Ok(EventSettings { column, codes, epoch, fit })
}

/// The input's trigger channel, if it has one.
pub fn trigger_column(header: &Header) -> Result<Option<usize>> {
    let names = names(header);
    let combined = COMBINED_TRIGGERS.iter().find_map(|label| labels::places(label, &names).pop());
    let lines =
        (0..names.len()).filter(|&column| header.channels[column].kind == ChannelKind::Stim);
    let lines: Vec<_> = lines.collect();
    if combined.is_none() && lines.len() > 1 {
        let lines: Vec<_> = lines.iter().map(|&column| names[column]).collect();
        return Err(Error::input(
            format!("the input has several trigger channels: {}", labels::listed(&lines)),
            "name one of them under events.channel",
        ));
    }
    Ok(combined.or(lines.first().copied()))
}
