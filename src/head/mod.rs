//! Built-in head models: spheres, grids, electrode positions and coils.

mod align;
mod array;
mod builtin;
mod coils;
mod coregistration;
mod doubts;
mod eeg;
mod electrodes;
mod field;
mod grid;
mod labels;
mod meg;
mod notes;
mod opm;
mod scalp;
mod settings;
mod sphere;
mod ten_five;
mod under;

pub use array::Array;
pub use builtin::{cap, helmet, spiral};
pub use electrodes::{
    MIN_ELECTRODES, count_placed_by_label, doubt_electrodes, electrode_pair, may_be_electrode,
};
pub use field::Field;
pub use grid::ball;
pub use labels::label_key;
pub use opm::place_opms;
pub use scalp::{fit_head_shape, head_shape_misfit};
pub use settings::ModelSettings;
pub use sphere::in_mm;
pub use under::{Surroundings, site_labels};

use crate::Result;
use crate::model::{ChannelKind, Coil, Header, LeadField, Placement, Transform, Vec3};

/// A built-in model of some of a header's channels.
#[derive(Clone, Debug)]
pub struct Model {
    /// Free orientations on a cubic grid. EEG is referenced to infinity, not to the average.
    pub lead_field: LeadField,
    /// The header's column of each channel of the lead field.
    pub columns: Vec<usize>,
    pub kinds: Vec<ChannelKind>,
    pub positions: Vec<Vec3>,
    /// All that was worked out or left out, for the log.
    pub notes: Vec<String>,
    /// What is probably wrong with the geometry, for warnings.
    pub doubts: Vec<String>,
}

/// The model of the `wanted` columns of `header`. Those without a position are left out.
pub fn build(header: &Header, wanted: &[usize], settings: &ModelSettings) -> Result<Model> {
    let field = Field::new(header, wanted, settings)?;
    let (points, grid_note) = grid::points(&field, settings)?;
    let sensors = field.sensors.iter();
    Ok(Model {
        lead_field: field.lead_field(points),
        columns: sensors.clone().map(|sensor| sensor.column).collect(),
        kinds: sensors.clone().map(|sensor| sensor.kind).collect(),
        positions: sensors.map(|sensor| sensor.position).collect(),
        notes: field.notes.facts.into_iter().chain([grid_note]).collect(),
        doubts: field.notes.doubts,
    })
}

/// A warning if the header's device-to-head transform is the identity, which readers put where nothing
/// was measured. For OPMs it is right, since their positions are given on the head.
pub fn doubt_head_position(header: &Header) -> Option<String> {
    let is_in_helmet = |coil: &Coil| !coil.in_head_frame && !coils::is_point(coil.coil_type);
    let has_helmet = header.channels.iter().filter_map(meg::coil).any(is_in_helmet);
    (has_helmet && header.device_to_head == Some(Transform::identity())).then(|| {
        "the device-to-head transform is the identity, so the head's place was probably never measured: \
         positions are in the helmet's frame, and the head model may be centimetres off; read the \
         recording with its marker and head-shape files, or name such a FIF file under input.info"
            .to_owned()
    })
}

/// Where the header itself puts a sensor, in head coordinates.
pub fn sensor_position(header: &Header, column: usize) -> Option<Vec3> {
    let channel = header.channels.get(column)?;
    if let Some(Placement::Electrode(position)) = channel.placement {
        return Some(position).filter(electrodes::is_position);
    }
    let coil = meg::coil(channel)?;
    Some(meg::to_head(header, coil)?.apply(&coil.origin))
}

#[cfg(test)]
mod tests;
