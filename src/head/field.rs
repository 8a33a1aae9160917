//! Sensors and conductor together: the field of a dipole anywhere in the brain.

use super::electrodes::{self, Cap, PositionSource};
use super::labels::label_key;
use super::meg::{self, Coils, Pickup};
use super::notes::Notes;
use super::settings::ModelSettings;
use super::sphere::Sphere;
use super::{coils, eeg, opm, scalp};
use crate::model::{ChannelKind, Header, LeadField, Vec3};
use crate::progress::Progress;
use crate::{Error, Result};
use nalgebra::DVector;
use rayon::prelude::*;
use std::collections::HashMap;

/// An electrode further from the sphere than this share of its radius is not on the scalp. The value was
/// chosen generously, at 38 mm on an adult, since heads are not round.
const OFF_SCALP: f64 = 0.4;
/// The sphere is refused if a MEG coil is nearer to its centre than this share of its radius. The value
/// was chosen below 1 because real heads are not round.
const DEEPEST_COIL: f64 = 0.85;
/// The same limit for OPMs. It was chosen lower because they lie on the scalp, which at the temples of a
/// narrow head is well inside the sphere.
const DEEPEST_OPM: f64 = 0.7;

/// A channel that the model covers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sensor {
    pub column: usize,
    pub kind: ChannelKind,
    pub position: Vec3,
    /// Its place among the coils followed by the electrodes.
    slot: usize,
}

/// A head model without a grid.
#[derive(Clone, Debug)]
pub struct Field {
    pub(super) scalp: Sphere,
    /// In the order in which they were asked for.
    pub(super) sensors: Vec<Sensor>,
    pub(super) notes: Notes,
    /// The MEG sensors are OPMs.
    pub(super) is_on_scalp: bool,
    names: Vec<String>,
    coils: Coils,
    electrodes: eeg::Electrodes,
}

impl Field {
    /// The model of the `wanted` columns of `header`. Those without a position are left out.
    pub fn new(header: &Header, wanted: &[usize], settings: &ModelSettings) -> Result<Self> {
        let mut notes = Notes::default();
        let (coil_columns, pickups) = pickups(header, wanted)?;
        let is_electrode = |column: &usize| electrodes::may_be_electrode(&header.channels[*column]);
        let cap = wanted.iter().any(is_electrode).then(|| Cap::new(header, settings, &mut notes));
        let cap = cap.transpose()?;
        if cap.is_none() && settings.montage.is_some() {
            notes.push("head.montage is not used, since no EEG channel is fitted".to_owned());
        }
        let (scalp, reason) = scalp::choose(header, cap.as_ref(), settings)?;
        notes.push(format!("sphere: {scalp} ({reason})"));
        if settings.origin.is_none()
            && scalp == Sphere::TYPICAL
            && !pickups.is_empty()
            && scalp::has_only_a_patch(header)
        {
            notes.doubts.push(
                "the digitised points cover only a part of the head, such as the face, so the sphere is \
                 that of a typical head; set head.sphere.origin_mm, or give head.forward"
                    .to_owned(),
            );
        }

        let placed = wanted.iter().filter_map(|&c| Some((c, cap.as_ref()?.position(c, &scalp)?)));
        let (electrode_columns, positions) = on_scalp(header, placed, &scalp, &mut notes)?;
        let meg_sensors = coil_columns.iter().zip(pickups.iter().map(|pickup| pickup.position));
        let slots = meg_sensors.chain(electrode_columns.iter().zip(positions.iter().copied()));
        let mut by_column: HashMap<usize, Sensor> = (slots.enumerate())
            .map(|(slot, (&column, position))| {
                (column, Sensor { column, kind: kind(header, column), position, slot })
            })
            .collect();
        let missing = listed(header, wanted.iter().copied().filter(|c| !by_column.contains_key(c)));
        let sensors: Vec<Sensor> = wanted.iter().filter_map(|c| by_column.remove(c)).collect();
        if sensors.len() < electrodes::MIN_ELECTRODES.min(wanted.len().max(1)) {
            return Err(no_positions(sensors.len(), cap.map(|cap| cap.source), &missing));
        }
        if sensors.len() < wanted.len() {
            notes.push(format!("left out for want of a position: {missing}"));
        }
        check_unique(header, &sensors)?;

        let coils = coils_around(header, &coil_columns, &pickups, &scalp, settings, &mut notes)?;
        let electrodes = eeg::Electrodes::new(scalp.centre, &positions, &eeg::LAYERS);
        let names =
            sensors.iter().map(|sensor| header.channels[sensor.column].name.clone()).collect();
        let is_on_scalp = !pickups.is_empty() && opm::on_scalp(header).is_some();
        Ok(Self { scalp, sensors, notes, is_on_scalp, names, coils, electrodes })
    }

    /// What each channel reads, in SI units, for a dipole of `moment` A·m at `position`.
    /// Potentials are against infinity.
    pub fn topography(&self, position: &Vec3, moment: &Vec3) -> DVector<f64> {
        DVector::from_iterator(
            self.sensors.len(),
            self.gains(position).map(|gain| gain.dot(moment)),
        )
    }

    /// Free orientations at `points`.
    pub fn lead_field(&self, points: Vec<Vec3>) -> LeadField {
        /// Each parallel task computes this many grid points. The number was chosen, and changes no
        /// result.
        const BATCH: usize = 256;
        let channels = self.sensors.len();
        let progress = Progress::start("lead field", points.len());
        let mut gain = vec![0.0; points.len() * 3 * channels];
        let batches = gain.par_chunks_mut(BATCH * 3 * channels).zip(points.par_chunks(BATCH));
        batches.for_each(|(gain, points)| {
            for (columns, point) in gain.chunks_mut(3 * channels).zip(points) {
                for (channel, gains) in self.gains(point).enumerate() {
                    for (axis, value) in gains.iter().enumerate() {
                        columns[axis * channels + channel] = *value as f32;
                    }
                }
            }
            progress.advance(points.len());
        });

        LeadField { channels: self.names.clone(), points, gain, ..LeadField::default() }
    }

    /// What each channel reads for unit dipoles along x, y and z.
    pub(super) fn gains(&self, position: &Vec3) -> impl Iterator<Item = Vec3> {
        let mut gains = Vec::with_capacity(self.sensors.len());
        self.coils.gains(position, &mut gains);
        self.electrodes.gains(position, &mut gains);
        self.sensors.iter().map(move |sensor| gains[sensor.slot])
    }
}

fn pickups(header: &Header, wanted: &[usize]) -> Result<(Vec<usize>, Vec<Pickup>)> {
    let pickup = |&column: &usize| {
        let channel = &header.channels[column];
        Some(Pickup::new(header, &channel.name, meg::coil(channel)?).map(|pickup| (column, pickup)))
    };
    wanted.iter().filter_map(pickup).collect()
}

fn kind(header: &Header, column: usize) -> ChannelKind {
    match meg::coil(&header.channels[column]) {
        Some(coil) if coils::is_planar(coil.coil_type) => ChannelKind::Grad,
        Some(_) => ChannelKind::Mag,
        None => ChannelKind::Eeg,
    }
}

/// Keeps the electrodes that lie near the sphere. If many do not, it is the sphere that is wrong.
fn on_scalp(
    header: &Header,
    placed: impl Iterator<Item = (usize, Vec3)>,
    scalp: &Sphere,
    notes: &mut Notes,
) -> Result<(Vec<usize>, Vec<Vec3>)> {
    let (near, far): (Vec<_>, Vec<_>) = placed.partition(|(_, p)| scalp.misfit(p) < OFF_SCALP);
    let names = listed(header, far.iter().map(|(column, _)| *column));
    if far.len() * 4 > near.len() {
        return Err(Error::input(
            format!("{} electrodes lie far from the sphere ({scalp}): {names}", far.len()),
            "correct head.sphere or the positions, or remove head.sphere to have it fitted",
        ));
    }
    if !far.is_empty() {
        notes
            .doubts
            .push(format!("these positions lie far from the scalp and are not used: {names}"));
    }
    Ok(near.into_iter().unzip())
}

fn coils_around(
    header: &Header,
    columns: &[usize],
    pickups: &[Pickup],
    scalp: &Sphere,
    settings: &ModelSettings,
    notes: &mut Notes,
) -> Result<Coils> {
    if pickups.is_empty() {
        if settings.overlapping {
            notes.push("overlapping spheres are for MEG; EEG uses the layered sphere".to_owned());
        }
        return Ok(Coils::new(pickups, scalp.centre, None));
    }
    let distances = pickups.iter().map(|pickup| (pickup.position - scalp.centre).norm());
    let nearest = distances.fold(f64::INFINITY, f64::min);
    // The radius around a configured centre can be far too large, and means nothing to MEG.
    let radius = scalp.radius.min(Sphere::TYPICAL.radius);
    let deepest = if opm::on_scalp(header).is_some() { DEEPEST_OPM } else { DEEPEST_COIL };
    if !(deepest..3.0).contains(&(nearest / radius)) {
        return Err(Error::input(
            format!(
                "the head ({scalp}) does not fit the MEG sensors: the nearest is {:.0} mm from \
                 its centre",
                nearest * 1e3
            ),
            "check head.sphere, or name a recording with this head position under input.info",
        ));
    }
    let surface = settings.overlapping.then(|| scalp::surface(header, settings)).transpose()?;
    if let Some((points, name)) = &surface {
        notes.push(format!("overlapping spheres fitted to {} points of {name}", points.len()));
    }
    let mut coils = Coils::new(pickups, scalp.centre, surface.as_ref().map(|(p, _)| p.as_slice()));
    coils.compensate(header, columns, scalp.centre)?;
    if let Some(compensation) = &header.compensation {
        notes.push(format!("gradient compensation of grade {} is modelled", compensation.grade));
    }
    Ok(coils)
}

fn check_unique(header: &Header, sensors: &[Sensor]) -> Result<()> {
    let mut seen = HashMap::new();
    let names = sensors.iter().map(|sensor| header.channels[sensor.column].name.as_str());
    for name in names.filter(|name| !name.is_empty()) {
        if let Some(first) = seen.insert(label_key(name), name) {
            return Err(Error::input(
                format!("two channels name the same sensor: {first} and {name}"),
                "give every channel its own label with input.labels or input.rename",
            ));
        }
    }
    Ok(())
}

fn no_positions(found: usize, source: Option<PositionSource>, missing: &str) -> Error {
    let remedy = match source {
        Some(PositionSource::Montage) => {
            "the montage lacks these labels; map them with input.rename"
        }
        Some(_) => {
            "give a head.montage, or 10-05 labels with input.labels or input.rename; \
             `diptrack init` prints the lines to fill in. A bipolar channel has no position"
        }
        None => {
            "name a FIF recording with these sensors under input.info, or give head.forward; for \
 OPMs, give a table of name, Px, Py, Pz, Ox, Oy and Oz under head.montage"
        }
    };
    let count = if found == 0 { "no".to_owned() } else { format!("only {found}") };
    Error::input(format!("{count} channels have positions; there are none for {missing}"), remedy)
}

/// The labels of some columns, cut short after a screenful.
fn listed(header: &Header, columns: impl Iterator<Item = usize>) -> String {
    /// The number was chosen to keep a message to a few lines.
    const SHOWN: usize = 24;
    let name = |column: usize| match header.channels[column].name.as_str() {
        "" => format!("channel {}", column + 1),
        name => name.to_owned(),
    };
    let names: Vec<String> = columns.map(name).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..SHOWN].join(", ")),
    }
}
