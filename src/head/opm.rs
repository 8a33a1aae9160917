//! Arrays of optically pumped magnetometers, which lie on the scalp.

use super::coils::OPMS;
use super::labels::label_key;
use super::meg;
use super::sphere::{HEAD_RADII, Sphere};
use crate::formats::opm_table::OpmChannel;
use crate::model::{ChannelKind, Coil, Header, Placement, Transform, Vec3};
use crate::{Error, Result};
use nalgebra::{Matrix3, Rotation3};

/// From the middle of an OPM's cell to the scalp, in metres. The makers state 5 to 6.5 mm.
const STAND_OFF: f64 = 0.0065;
/// An array that covers less than about a third of a sphere, as one over the motor cortex does, says
/// little of the head's centre. The mean of its directions from there is longer than this.
const LONGEST_MEAN_DIRECTION: f64 = 0.7;

/// Gives the channels that the table names their places, which are in head coordinates. `axes` takes
/// the table's axes to right, front and up. Returns a line for the log.
pub fn place_opms(
    header: &mut Header,
    table: &[OpmChannel],
    axes: Option<Matrix3<f64>>,
) -> Result<String> {
    let reach =
        Sphere::around(Vec3::zeros(), &Vec::from_iter(table.iter().map(|row| row.position)));
    let reach = reach.map_or(0.0, |sphere| sphere.radius);
    let units = [("m", 1.0), ("cm", 1e-2), ("mm", 1e-3)];
    let is_on_a_head = |(_, size): &(_, f64)| {
        (*HEAD_RADII.start()..2.0 * HEAD_RADII.end()).contains(&(size * reach))
    };
    let (unit, size) = units.into_iter().find(is_on_a_head).ok_or_else(|| {
        Error::input(
            format!("its sensors lie about {reach:.3} from the origin, which fits a head in none of m, cm and mm"),
            "give the positions in head coordinates, whose origin lies between the ears",
        )
    })?;
    let turn = axes.unwrap_or_else(Matrix3::identity);
    let to_device = header.device_to_head.get_or_insert(Transform::identity()).inverse();
    let keys: Vec<_> = table.iter().map(|row| label_key(&row.name)).collect();
    let mut placed = 0;
    for channel in header
        .channels
        .iter_mut()
        .filter(|c| matches!(c.kind, ChannelKind::Mag | ChannelKind::Unknown))
    {
        let key = label_key(&channel.name);
        let exact = table.iter().position(|row| row.name == channel.name);
        let Some(row) =
            exact.or_else(|| keys.iter().position(|known| *known == key)).map(|at| &table[at])
        else {
            continue;
        };
        let normal = to_device.rotation * turn * row.direction;
        let half_turn = Rotation3::from_axis_angle(&Vec3::x_axis(), std::f64::consts::PI);
        let axes =
            Rotation3::rotation_between(&Vec3::z(), &normal).unwrap_or(half_turn).into_inner();
        let origin = to_device.apply(&(turn * row.position * size));
        let coil = Coil { coil_type: OPMS[1], origin, axes, in_head_frame: false };
        (channel.kind, channel.placement) = (ChannelKind::Mag, Some(Placement::Coil(coil)));
        placed += 1;
    }
    if placed == 0 {
        return Err(Error::input(
            format!(
                "none of its names, such as {:?}, is that of a magnetometer of the input",
                table[0].name
            ),
            "use the table of this array, or map the labels with input.rename",
        ));
    }
    let axes = if axes.is_some() {
        "with the axes of head.axes"
    } else {
        "taken to be head coordinates: right, front, up"
    };
    Ok(format!("{placed} OPM channels are placed by the table, in {unit}, {axes}"))
}

/// The positions of the header's MEG sensors, if all of them are OPMs.
pub fn on_scalp(header: &Header) -> Option<Vec<Vec3>> {
    let sensors =
        header.channels.iter().filter(|channel| channel.kind != ChannelKind::MegReference);
    let position = |coil: &Coil| {
        Some(meg::to_head(header, coil)?.apply(&coil.origin))
            .filter(|_| OPMS.contains(&coil.coil_type))
    };
    let positions: Option<Vec<_>> = sensors.filter_map(meg::coil).map(position).collect();
    positions.filter(|positions| !positions.is_empty())
}

/// The points of the scalp under an array that covers most of the head.
pub fn scalp_under(header: &Header) -> Option<Vec<Vec3>> {
    let positions = on_scalp(header)?;
    let sphere = Sphere::fit(&positions)?;
    let mean = positions.iter().map(|p| sphere.direction(p)).sum::<Vec3>() / positions.len() as f64;
    let below = |position: &Vec3| position - sphere.direction(position) * STAND_OFF;
    (mean.norm() < LONGEST_MEAN_DIRECTION).then(|| positions.iter().map(below).collect())
}
