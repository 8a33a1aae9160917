//! Regions, placed on the source space.

use super::labels::{self, names};
use super::rate::below_half_rate;
use crate::config::{Center, Region, Shape, Weights};
use crate::formats::label;
use crate::head::{self, ModelSettings, Surroundings};
use crate::model::{Anatomy, Header, LeadField, Outline, Sensor, Vec3};
use crate::signal::{Filter, FilterSettings};
use crate::tracking::RegionSettings;
use crate::{Error, Result};
use std::path::Path;

/// A region is refused if the filters' gain in the middle of its band is below this. The value,
/// −20 dB, was chosen as a clear sign that the filters were set for another band.
const LEAST_BAND_GAIN: f64 = 0.1;

/// The source space, the sensors and the head geometry that are needed to place a region.
pub struct Landmarks<'a> {
    pub lead_field: &'a LeadField,
    /// The sensors that the lead field was computed for, used or not.
    pub header: &'a Header,
    pub settings: &'a ModelSettings,
    /// The input's channels, and those of them that are fitted.
    pub input: &'a Header,
    pub sensors: &'a [Sensor],
}

pub fn place(
    region: &Region,
    landmarks: &Landmarks,
    rate_hz: f64,
    filter: FilterSettings,
) -> Result<RegionSettings> {
    let Region {
        name, band_hz: band_hz @ [low, high], direction, is_prompt, zscore, reward, ..
    } = region.clone();
    below_half_rate(&format!("band_hz of the region {name:?}"), high, rate_hz)?;
    if filter.highpass_hz.is_some_and(|hz| hz >= high)
        || filter.lowpass_hz.is_some_and(|hz| hz <= low)
        || Filter::new(&filter, rate_hz, 0).response((low + high) / 2.0).norm() < LEAST_BAND_GAIN
    {
        return Err(Error::input(
            format!("the filters remove the band of the region {name:?}, {low} to {high} Hz"),
            "set filter.highpass_hz and filter.lowpass_hz around the region's band_hz",
        ));
    }
    warn_of_filter_in_band(&name, band_hz, &filter, rate_hz);
    let weights =
        region.weights.as_ref().map(|weights| landmarks.weights(&name, weights)).transpose()?;
    let outline = match &region.shape {
        Shape::Sphere { center, radius } => landmarks.sphere(name, center, *radius)?,
        Shape::Label(path) => landmarks.cortical_label(name, path)?,
        Shape::Area(area) => landmarks.area(name, area)?,
    };
    Ok(RegionSettings { outline, band_hz, direction, weights, is_prompt, zscore, reward })
}

fn warn_of_filter_in_band(
    name: &str,
    [low, high]: [f64; 2],
    filter: &FilterSettings,
    rate_hz: f64,
) {
    let cutoffs =
        [("highpass_hz", filter.highpass_hz, low), ("lowpass_hz", filter.lowpass_hz, high)];
    for (key, cutoff, worst) in
        cutoffs.into_iter().chain(filter.notch_hz.map(|hz| ("notch_hz", Some(hz), hz)))
    {
        if let Some(cutoff) = cutoff.filter(|&hz| low < hz && hz < high) {
            let passed = 100.0 * Filter::new(filter, rate_hz, 0).response(worst).norm();
            tracing::warn!(
                "filter.{key} is {cutoff}, which cuts into the band of the region {name:?}, {low} to \
                 {high} Hz: {passed:.0} % of the amplitude passes at {worst} Hz; move it out of the band"
            );
        }
    }
}

impl Landmarks<'_> {
    /// One weight for each sensor.
    fn weights(&self, name: &str, weights: &Weights) -> Result<Vec<f64>> {
        let (labels, values): (Vec<_>, Vec<_>) = match weights {
            Weights::Listed(listed) => listed.iter().cloned().unzip(),
            Weights::Table(path) => crate::formats::weights::read(path)?.into_iter().unzip(),
        };
        let (channels, key) = (names(self.input), format!("the weights of the region {name:?}"));
        let columns = labels::pair(&labels, &channels, "the input")?;
        let mut weights = vec![0.0; self.sensors.len()];
        for ((label, value), column) in labels.iter().zip(values).zip(columns) {
            let (problem, remedy) = match column {
                _ if labels::places(label, &channels).is_empty() => (
                    "which the input does not have",
                    nearest_names(label, channels.iter().copied()),
                ),
                None => ("a second time", "give each channel one weight".into()),
                Some(column) => match self.sensors.iter().position(|sensor| sensor.column == column)
                {
                    Some(sensor) => {
                        weights[sensor] = value;
                        continue;
                    }
                    None if value == 0.0 => continue,
                    None if self.input.channels[column].bad => (
                        "which is marked bad",
                        "mend that channel, or compute the weights without it".into(),
                    ),
                    None => (
                        "which takes no part in the fit",
                        "use only the kinds under input.sensors, and channels that have a position"
                            .into(),
                    ),
                },
            };
            return Err(Error::input(
                format!("{key} name the channel {label:?}, {problem}"),
                remedy,
            ));
        }
        let largest = weights.iter().fold(0.0, |most, weight: &f64| weight.abs().max(most));
        if largest == 0.0 {
            return Err(Error::input(format!("{key} are all zero"), "give some channels a weight"));
        }
        Ok(weights.into_iter().map(|weight| weight / largest).collect())
    }

    fn sphere(&self, name: String, center: &Center, radius: f64) -> Result<Outline> {
        let (center, check) = match center {
            Center::Head(center) => (*center, "center_mm is in head coordinates"),
            Center::Mni(center) => {
                let to_head = self.anatomy(&name)?.head_to_mni().inverse();
                (to_head.apply(center), "center_mni is in MNI coordinates")
            }
            Center::Under(label) => (self.under(&name, label)?, "the sources reach that far"),
        };
        let distances = self.lead_field.points.iter().map(|point| (point - center).norm());
        let nearest = distances.fold(f64::INFINITY, f64::min);
        if nearest > radius {
            return Err(Error::input(
                format!(
                    "the region {name:?} holds no source point: the nearest is {:.1} mm from its centre",
                    nearest * 1e3
                ),
                format!("check that {check}, or widen radius_mm"),
            ));
        }
        Ok(Outline { name, center, radius, label_points: Vec::new() })
    }

    fn under(&self, name: &str, label: &str) -> Result<Vec3> {
        let channels = names(self.header);
        let column = labels::places(label, &channels).first().copied();
        let surroundings = Surroundings::new(self.header, self.settings)?;
        let Some((center, kind)) = surroundings.under(label, column) else {
            let placed = |&(column, label): &(usize, &str)| surroundings.has(label, column);
            let known = channels.into_iter().enumerate().filter(placed).map(|(_, label)| label);
            let sites = head::site_labels();
            let problem = match column {
                Some(_) => "which has no position",
                None => "which is neither a channel nor a 10-05 site",
            };
            return Err(Error::input(
                format!("the region {name:?} is to lie under {label:?}, {problem}"),
                nearest_names(label, known.chain(sites.iter().map(String::as_str))),
            ));
        };
        tracing::info!("region {name:?}: under the {kind} {label}, at {}", head::in_mm(&center));
        Ok(center)
    }

    fn cortical_label(&self, name: String, path: &Path) -> Result<Outline> {
        let (hemisphere, vertices) = label::read(path)?;
        let inside = |point: usize| {
            let place = self.lead_field.vertices.get(point);
            place.is_some_and(|(side, vertex)| {
                *side == hemisphere && vertices.binary_search(vertex).is_ok()
            })
        };
        self.outline_of(&name, inside).ok_or_else(|| {
            let cause = format!("the label of the region {name:?} holds no source point");
            let remedy =
                "a label needs head.forward to be a surface forward solution of its subject";
            Error::input(cause, remedy).in_file(path)
        })
    }

    /// The source points at which a dipole would be published with this area.
    fn area(&self, name: String, wanted: &str) -> Result<Outline> {
        let anatomy = self.anatomy(&name)?;
        let areas = &anatomy.atlas.areas;
        let area = areas.iter().find(|area| {
            area.name.eq_ignore_ascii_case(wanted.trim()) || wanted.parse() == Ok(area.number)
        });
        let area = area.ok_or_else(|| {
            let Anatomy { subject, atlas_name, .. } = anatomy;
            Error::input(
                format!(
                    "the region {name:?} names the area {wanted:?}, but the atlas {atlas_name} of \
                     {subject} has no such grey matter"
                ),
                nearest_names(wanted, areas.iter().map(|area| area.name.as_str())),
            )
        })?;
        let inside = |point: usize| anatomy.area_at(&self.lead_field.points[point]) == area.number;
        self.outline_of(&name, inside).ok_or_else(|| {
            Error::input(
                format!("the region {name:?} holds no source point: none lies in {}", area.name),
                "use a finer or wider source space, or place the region with center_mni",
            )
        })
    }

    /// The region of the source points that are `inside`, if there are any.
    fn outline_of(&self, name: &str, inside: impl Fn(usize) -> bool) -> Option<Outline> {
        let all = &self.lead_field.points;
        let label_points: Vec<_> = (0..all.len()).filter(|&point| inside(point)).collect();
        let points = label_points.iter().map(|&point| all[point]);
        let center = points.clone().sum::<Vec3>() / label_points.len() as f64;
        let radius = points.map(|point| (point - center).norm()).reduce(f64::max)?;
        Some(Outline { name: name.into(), center, radius, label_points })
    }

    fn anatomy(&self, region: &str) -> Result<&Anatomy> {
        self.settings.anatomy.as_deref().ok_or_else(|| {
            Error::input(
                format!("the region {region:?} is placed in a brain, but there is no anatomy"),
                "set anatomy.subject to a FreeSurfer subject's folder, or to fsaverage's, which \
                 mne.datasets.fetch_fsaverage() downloads; or place the region with under",
            )
        })
    }
}

/// A remedy that offers the few names most like `wanted`. Shared pairs of letters count as well as
/// edits, so that `precentral-lh` finds `ctx-lh-precentral`.
fn nearest_names<'a>(wanted: &str, known: impl Iterator<Item = &'a str>) -> String {
    /// The number was chosen to keep the message short.
    const OFFERED: usize = 4;
    let wanted = wanted.to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        2.0 * strsim::sorensen_dice(&wanted, &name)
            + strsim::normalized_damerau_levenshtein(&wanted, &name)
    };
    let mut known: Vec<(f64, &str)> = known.map(|name| (likeness(name), name)).collect();
    known.sort_by(|one, other| other.0.total_cmp(&one.0));
    let mut offered: Vec<&str> = Vec::new();
    for (_, name) in known {
        let is_new = offered.iter().all(|other| head::label_key(other) != head::label_key(name));
        if is_new && offered.len() < OFFERED {
            offered.push(name);
        }
    }
    format!("the nearest known names are {}", labels::listed(&offered))
}
