//! From a header to the `<desc>` of a stream.

use super::names::{LOC, XYZ};
use crate::formats::sensor::{DEVICE_FRAME, HEAD_FRAME, LANDMARKS};
use crate::model::{
    Channel, ChannelKind, Compensation, Derivation, HeadPoint, Header, Placement, Projector, Vec3,
};
use nalgebra::Matrix3;
use std::fmt::Display;

/// An XML element that holds either text or other elements.
#[derive(Clone, Debug, PartialEq)]
pub struct Element {
    pub name: &'static str,
    /// Not escaped. Empty when there are children.
    pub text: String,
    pub children: Vec<Element>,
}

/// XML has no way to write control characters, so they become spaces.
fn leaf(name: &'static str, text: impl Display) -> Element {
    let forbidden = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    Element { name, text: text.to_string().replace(forbidden, " "), children: Vec::new() }
}

/// With the digits that give the same number back.
fn number(name: &'static str, value: f64) -> Element {
    leaf(name, format!("{value:?}"))
}

fn branch(name: &'static str, children: impl IntoIterator<Item = Element>) -> Element {
    Element { name, text: String::new(), children: children.into_iter().collect() }
}

fn point(name: &'static str, position: &Vec3) -> Element {
    branch(name, XYZ.iter().zip(position).map(|(axis, &value)| number(axis, value)))
}

fn pose(name: &'static str, origin: &Vec3, axes: &Matrix3<f64>) -> Element {
    branch(
        name,
        LOC.iter().zip(origin.iter().chain(axes)).map(|(part, &value)| number(part, value)),
    )
}

/// The `<desc>` element of a stream that carries the samples of `header` as they are.
pub fn describe(header: &Header) -> Element {
    let mut parts = vec![
        branch("channels", header.channels.iter().map(channel)),
        branch("projectors", header.projectors.iter().flat_map(projector)),
        branch("dig", header.head_points.iter().zip(1..).filter_map(head_point)),
    ];
    parts.retain(|part| !part.children.is_empty());
    parts.extend(
        header.device_to_head.map(|to| pose("device_to_head", &to.translation, &to.rotation)),
    );
    parts.extend(header.compensation.as_ref().map(compensation));
    parts.extend(header.meg_rank.map(|rank| leaf("meg_rank", rank)));
    parts.extend(header.coils_hz.iter().map(|&hz| number("hpi_coil_hz", hz)));
    branch("desc", parts)
}

fn channel(channel: &Channel) -> Element {
    let kind = match channel.kind {
        ChannelKind::Eeg if channel.derivation == Derivation::Laplacian => "csd",
        ChannelKind::Mag => "mag",
        ChannelKind::Grad => "grad",
        ChannelKind::Eeg => "eeg",
        ChannelKind::MegReference => "ref_meg",
        ChannelKind::Stim => "stim",
        ChannelKind::Other => "misc",
        ChannelKind::Unknown => "unknown",
    };
    let (unit, scaling) = unit_and_scaling(channel);
    let mut parts = vec![leaf("label", &channel.name), leaf("type", kind), leaf("unit", unit)];
    parts.extend((scaling != 1.0).then(|| number("scaling_factor", scaling)));
    parts.extend(channel.bad.then(|| leaf("status", "bad")));
    parts.extend(match &channel.derivation {
        Derivation::Common => None,
        Derivation::Against(label) => Some(leaf("reference", label)),
        Derivation::Bipolar => Some(leaf("reference", "bipolar")),
        Derivation::Laplacian => Some(leaf("reference", "laplacian")),
    });
    match &channel.placement {
        Some(Placement::Electrode(position)) => parts.extend([
            leaf("coord_frame", HEAD_FRAME),
            pose("loc", position, &Matrix3::zeros()),
            point("location", &(position * 1e3)),
        ]),
        Some(Placement::UncheckedElectrode(position)) => parts.push(point("location", position)),
        Some(Placement::Coil(coil)) => parts.extend([
            leaf("coil_type", coil.coil_type),
            leaf("coord_frame", if coil.in_head_frame { HEAD_FRAME } else { DEVICE_FRAME }),
            pose("loc", &coil.origin, &coil.axes),
        ]),
        None => {}
    }
    branch("channel", parts)
}

/// An electrode's usual units go as words, which most programs know; others as powers of ten.
fn unit_and_scaling(channel: &Channel) -> (String, f64) {
    let Some(unit) = channel.unit else {
        return (if channel.counts { "counts" } else { "unknown" }.into(), channel.scaling);
    };
    let exponent = unit.log10().round();
    if !(-18.0..=0.0).contains(&exponent) || (unit.log10() - exponent).abs() > 1e-12 {
        return ("0".into(), channel.scaling * unit);
    }
    let name = match (channel.kind, exponent as i32) {
        (ChannelKind::Eeg, 0) => "volts".into(),
        (ChannelKind::Eeg, -6) => "microvolts".into(),
        (_, exponent) => exponent.to_string(),
    };
    (name, channel.scaling)
}

fn weights(name: &'static str, labels: &[String], values: impl Iterator<Item = f64>) -> Element {
    let entry = |(label, value)| branch("channel", [leaf("label", label), number("data", value)]);
    branch(name, labels.iter().zip(values).map(entry))
}

/// MNE-LSL takes one vector per projector, so further ones say that they continue the one before.
fn projector(projector: &Projector) -> impl Iterator<Item = Element> {
    projector.vectors.iter().enumerate().map(|(index, vector)| {
        let name = if projector.name.is_empty() { "projector" } else { &projector.name };
        let data = weights("data", &projector.channels, vector.iter().copied());
        let continues = (index > 0).then(|| leaf("continues", "true"));
        branch(
            "projector",
            [leaf("desc", name), leaf("kind", 1), data].into_iter().chain(continues),
        )
    })
}

fn head_point((head_point, serial): (&HeadPoint, i32)) -> Option<Element> {
    let (_, kind, ident) = LANDMARKS.iter().find(|row| row.0 == head_point.landmark)?;
    let (kind, ident) = (leaf("kind", kind), leaf("ident", ident.unwrap_or(serial)));
    Some(branch("point", [kind, ident, point("loc", &head_point.position)]))
}

fn compensation(compensation: &Compensation) -> Element {
    let mut parts = vec![leaf("grade", compensation.grade)];
    parts.extend(compensation.rows.iter().zip(compensation.weights.row_iter()).map(
        |(label, row)| {
            let data = weights("data", &compensation.references, row.iter().copied());
            branch("row", [leaf("label", label), data])
        },
    ));
    branch("compensation", parts)
}
