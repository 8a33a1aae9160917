//! From the `<info>` of a stream to a header.

use super::fiducials;
use super::names::{LOC, XYZ};
use crate::error::{Error, Result};
use crate::formats::sensor::{self, DEVICE_FRAME};
use crate::formats::units;
use crate::formats::xml::{self, all, number, text};
use crate::limits;
use crate::model::{
    Channel, ChannelKind, Compensation, Derivation, HeadPoint, Header, Placement, Projector,
    Transform, Vec3,
};
use nalgebra::{DMatrix, Matrix3};
use roxmltree::Node;
use std::fmt::Display;

/// Reads a whole `<info>` document. An irregular stream has the rate 0.
pub fn parse(xml: &str) -> Result<Header> {
    let document = xml::parse(xml)?;
    let info = document.root_element();
    let count = number_within(info, "channel_count", 1.0, limits::CHANNELS as f64)? as usize;
    let rate_hz = number_within(info, "nominal_srate", 0.0, limits::RATE_HZ)?;
    let stream_type = text(info, "type");

    let described = all(info, "desc/channels/channel");
    let channels = if described.len() == count {
        described.iter().map(|&node| channel(node, stream_type)).collect::<Result<_>>()?
    } else {
        // Which column each description belongs to would be a guess.
        if !described.is_empty() {
            tracing::warn!(
                "the stream has {count} channels but describes {}, so their labels and units are not used",
                described.len()
            );
        }
        let derivation = sensor::derivation_named(stream_type).unwrap_or_default();
        let unlabelled = Channel::new("", sensor::kind_named(stream_type));
        vec![Channel { unit: None, derivation, ..unlabelled }; count]
    };
    let coils =
        channels.iter().zip(described).map(|(channel, node)| (channel.kind, coil_type(node)));
    let coils_hz = all(info, "desc/hpi_coil_hz")
        .into_iter()
        .filter_map(|node| node.text()?.trim().parse().ok());
    let mut header = Header {
        rate_hz,
        projectors: projectors(info)?,
        device_to_head: all(info, "desc/device_to_head").pop().map(transform).transpose()?,
        head_points: all(info, "desc/dig/point").into_iter().filter_map(head_point).collect(),
        compensation: compensation(info)?.or(sensor::compensation_grade(coils)),
        meg_rank: number(info, "desc/meg_rank").map(|rank| rank as usize).filter(|&rank| rank > 0),
        coils_hz: sensor::coils_in_band(coils_hz, rate_hz, None),
        first_time: None,
        channels,
    };
    let fiducials = all(info, "desc/fiducials/fiducial").into_iter();
    let fiducials =
        fiducials.filter_map(|node| Some((text(node, "label"), point(node, "location")?)));
    fiducials::apply(&fiducials.collect::<Vec<_>>(), &mut header);
    Ok(header)
}

fn header_error(detail: impl Display) -> Error {
    Error::input(format!("the stream's header {detail}"), "check the program that sends the stream")
}

fn number_within(info: Node, name: &str, least: f64, most: f64) -> Result<f64> {
    number(info, name).filter(|value| (least..=most).contains(value)).ok_or_else(|| {
        header_error(format!(
            "has the {name} {:?}, outside the limits of {least} and {most}",
            text(info, name)
        ))
    })
}

/// The first of several spellings that is there.
fn first_text<'a>(node: Node<'a, 'a>, names: &[&str]) -> &'a str {
    names.iter().map(|name| text(node, name)).find(|text| !text.is_empty()).unwrap_or_default()
}

fn coil_type(channel: Node) -> i32 {
    number(channel, "coil_type").unwrap_or(0.0) as i32
}

fn channel(node: Node, stream_type: &str) -> Result<Channel> {
    let name = first_text(node, &["label", "name"]);
    if name.len() > limits::LABEL_BYTES {
        return Err(header_error(format!(
            "has a label of more than {} bytes",
            limits::LABEL_BYTES
        )));
    }
    let unit = first_text(node, &["unit", "units"]);
    let kind = match text(node, "type").to_lowercase().as_str() {
        "" => sensor::kind_named(stream_type),
        // Only the unit tells a planar gradiometer from the others.
        "meg" if units::parse(unit).is_some() && unit.contains('/') => ChannelKind::Grad,
        "meg" if units::is_tesla(unit) => ChannelKind::Mag,
        own => sensor::kind_named(own),
    };
    let factor = |key: &str| match text(node, key) {
        "" => Ok(None),
        stated => (number(node, key).filter(|&factor| factor != 0.0).map(Some))
            .ok_or_else(|| header_error(format!("gives {name:?} the {key} {stated:?}"))),
    };
    let mut channel = Channel {
        unit: units::parse(unit),
        scaling: factor("scaling_factor")?.unwrap_or(1.0),
        derivation: derivation(node, unit, stream_type),
        bad: text(node, "status").eq_ignore_ascii_case("bad"),
        placement: placement(node, kind),
        ..Channel::new(name, kind)
    };
    // EGI's connector sends counts, and the microvolts of one count as `conversion`.
    if (unit.is_empty() || units::is_counts(unit))
        && let Some(microvolts) = factor("conversion")?
    {
        (channel.unit, channel.scaling) = (Some(1e-6), microvolts);
    } else {
        channel.counts = units::is_counts(unit) && channel.scaling == 1.0;
    }
    Ok(channel)
}

fn derivation(channel: Node, unit: &str, stream_type: &str) -> Derivation {
    let reference = first_text(channel, &["reference/label", "reference"]);
    sensor::derivation_of_coil(coil_type(channel))
        .or(sensor::derivation_named(text(channel, "type")))
        .or(sensor::derivation_named(stream_type))
        .unwrap_or_else(|| sensor::derivation(unit, reference))
}

fn placement(channel: Node, kind: ChannelKind) -> Option<Placement> {
    let frame = number(channel, "coord_frame").map_or(DEVICE_FRAME, |frame| frame as i32);
    let loc = all(channel, "loc").pop().map(pose);
    loc.and_then(|loc| sensor::placement(kind, coil_type(channel), &loc, frame)).or_else(|| {
        let location = sensor::known(point(channel, "location")?)?;
        matches!(kind, ChannelKind::Eeg | ChannelKind::Unknown)
            .then_some(Placement::UncheckedElectrode(location))
    })
}

fn pose(node: Node) -> [f64; 12] {
    LOC.map(|name| number(node, name).unwrap_or(f64::NAN))
}

fn point(parent: Node, name: &str) -> Option<Vec3> {
    let node = all(parent, name).pop()?;
    let [x, y, z] = XYZ.map(|axis| number(node, axis));
    Some(Vec3::new(x?, y?, z?))
}

fn transform(node: Node) -> Result<Transform> {
    let values = pose(node);
    sensor::rigid(Matrix3::from_column_slice(&values[3..]), Vec3::from_column_slice(&values[..3]))
        .ok_or_else(|| header_error("has a device_to_head that is no rigid transform"))
}

fn head_point(node: Node) -> Option<HeadPoint> {
    let ident = number(node, "ident").unwrap_or(0.0);
    sensor::head_point(number(node, "kind")? as i32, ident as i32, point(node, "loc")?)
}

/// The elements at `path`, of which there may be no more than there may be channels.
fn bounded<'a>(node: Node<'a, 'a>, path: &str) -> Result<Vec<Node<'a, 'a>>> {
    let found = all(node, path);
    if found.len() > limits::CHANNELS {
        return Err(header_error(format!("has more than {} of {path}", limits::CHANNELS)));
    }
    Ok(found)
}

/// The labels and the values of a vector over channels.
fn weights(node: Node) -> Result<(Vec<String>, Vec<f64>)> {
    let entry = |entry| {
        let label = text(entry, "label");
        let value = number(entry, "data")
            .ok_or_else(|| header_error(format!("lacks a weight for {label:?}")))?;
        Ok((label.to_owned(), value))
    };
    bounded(node, "data/channel")?.into_iter().map(entry).collect()
}

fn projectors(info: Node) -> Result<Vec<Projector>> {
    let mut projectors = Vec::<Projector>::new();
    for node in bounded(info, "desc/projectors/projector")? {
        let (channels, vector) = weights(node)?;
        match projectors.last_mut() {
            _ if channels.is_empty() => {}
            Some(last) if text(node, "continues") == "true" && last.channels == channels => {
                last.vectors.push(vector)
            }
            _ => projectors.push(Projector {
                name: text(node, "desc").to_owned(),
                channels,
                vectors: vec![vector],
            }),
        }
    }
    Ok(projectors)
}

fn compensation(info: Node) -> Result<Option<Compensation>> {
    let Some(grade) = number(info, "desc/compensation/grade") else { return Ok(None) };
    let (mut rows, mut references, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for row in bounded(info, "desc/compensation/row")? {
        let (labels, weights) = weights(row)?;
        if !rows.is_empty() && labels != references {
            return Err(header_error("has compensation rows over different reference channels"));
        }
        rows.push(text(row, "label").to_owned());
        references = labels;
        values.extend(weights);
    }
    let weights = DMatrix::from_row_slice(rows.len(), references.len(), &values);
    Ok(Some(Compensation { grade: grade as i32, rows, references, weights }))
}
