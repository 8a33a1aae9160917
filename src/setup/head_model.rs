//! The sensors to fit and their lead field, from a forward solution or a built-in model.

use super::anatomy::Coregistered;
use super::header::{check_grades, mean_shift, no_match};
use super::labels::{self, names};
use crate::config::{Config, EEG, Head, MEG, SensorChoice};
use crate::formats::fif::{self, Forward};
use crate::formats::montage::{self, Montage};
use crate::formats::opm_table;
use crate::head::{self, ModelSettings};
use crate::model::{Affine, Channel, ChannelKind, Header, LeadField, Sensor, Vec3};
use crate::{Error, Result};
use std::path::Path;
use tracing::{info, warn};

/// A forward solution whose sensors lie further than this from the input's, in metres, was made for
/// another head position or another cap. The value was chosen to lie above the error of digitising.
const MISPLACED: f64 = 0.005;
/// The head model alone moves nine dipoles in ten by less than this, in metres, for EEG in a
/// sphere. It is checked on sources from a real head's BEM with next to no background, where the
/// radius holds 94 % of them (docs/accuracy.md).
const EEG_SPHERE_ERROR: f64 = 0.023;
/// The same for EEG with a forward solution, whose conductivities and coregistration are never
/// exact. It is an estimate, not a measurement.
const EEG_FORWARD_ERROR: f64 = 0.010;
/// The same for MEG in a sphere. It is an estimate, and lower than for EEG because the skull hardly
/// distorts magnetic fields.
const MEG_SPHERE_ERROR: f64 = 0.010;
/// The same for MEG with a forward solution, where mostly the coregistration is left. It is an
/// estimate too.
const MEG_FORWARD_ERROR: f64 = 0.005;

/// The sensors to fit and their lead field, whose channels are in the same order. The sensors' gains to
/// SI units are still 1, and are set later.
pub struct HeadModel {
    pub sensors: Vec<Sensor>,
    pub lead_field: LeadField,
    /// All the sensors of the model, used or not.
    pub modelled: Header,
    /// The settings of a built-in model. With a forward solution, only their anatomy is set.
    pub settings: ModelSettings,
    /// How far the model itself may move a dipole, in metres.
    pub model_error: f64,
}

pub fn from_forward(
    config: &Config,
    header: &Header,
    forward: Forward,
    path: &Path,
) -> Result<HeadModel> {
    let file = path.display().to_string();
    let subject = Coregistered::load(config, Some((&forward, path)))?;
    let anatomy = subject.map(|subject| subject.around(&forward, header, path)).transpose()?;
    let Forward { mut lead_field, header: mut modelled, .. } = forward;
    let usable: Vec<_> = header
        .channels
        .iter()
        .map(|c| if is_candidate(c) { c.name.as_str() } else { "" })
        .collect();
    let columns = labels::pair(&lead_field.channels, &usable, "the input")?;
    let kind = |row: usize| modelled.channels[row].kind;
    let matched: Vec<_> = (0..columns.len()).filter_map(|row| Some((row, columns[row]?))).collect();
    if matched.is_empty() {
        return Err(no_match(&file, &lead_field.channels, header));
    }
    let found: Vec<_> = matched.iter().map(|&(row, _)| kind(row)).collect();
    let (_, kinds) = choose(config, &found, &format!("the input and {file} share"))?;
    if kinds != EEG.1 {
        check_grades(header, &modelled, &file)?;
    }

    let sensor = |(row, column): (usize, usize)| {
        let position = head::sensor_position(&modelled, row);
        (row, new_sensor(header, column, kind(row), position))
    };
    let chosen = matched.into_iter().filter(|&(row, _)| kinds.contains(&kind(row)));
    let (rows, sensors): (Vec<_>, Vec<_>) = chosen.map(sensor).unzip();
    report_unmatched(config, header, &modelled, &columns, kinds, &file);
    warn_of_misplaced_sensors(header, &sensors, &file);
    let mut doubts =
        Vec::from_iter(head::doubt_head_position(&modelled).filter(|_| kinds != EEG.1));
    if kinds.contains(&ChannelKind::Eeg) {
        doubts.extend(head::doubt_electrodes(&modelled));
    }
    doubts.iter().for_each(|doubt| warn!("{file}: {doubt}"));
    let trans = config.head.trans.clone().filter(|_| anatomy.is_none());
    if (Head { forward: None, fixed: None, movement: None, trans, ..config.head.clone() })
        != Head::default()
    {
        warn!("head.forward is given, so the keys of the built-in model under head have no effect");
    }
    let fix = must_fix(&config.head, &lead_field).map_err(|error| error.in_file(path))?;
    lead_field.pick(&rows, fix);
    if modelled.head_points.is_empty() {
        modelled.head_points.clone_from(&header.head_points);
    }
    let settings = ModelSettings { anatomy, ..ModelSettings::default() };
    let model_error = if kinds == EEG.1 { EEG_FORWARD_ERROR } else { MEG_FORWARD_ERROR };
    Ok(HeadModel { sensors, lead_field, modelled, settings, model_error })
}

pub fn built_in(config: &Config, header: &mut Header) -> Result<HeadModel> {
    if config.head.fixed == Some(true) {
        return Err(Error::input(
            "head.orientation is fixed, but the built-in grid has no cortical normals",
            "give a surface forward solution under head.forward, or use free orientations",
        ));
    }
    let montage = montage_or_opms(&config.head, header)?;
    let header = &*header;
    // Without a forward solution, a channel of no stated kind can only be an electrode.
    let kind = |c: &Channel| if c.kind == ChannelKind::Unknown { ChannelKind::Eeg } else { c.kind };
    let candidates = header.channels.iter().enumerate().filter(|(_, c)| is_candidate(c));
    let found: Vec<_> = candidates.clone().map(|(_, channel)| kind(channel)).collect();
    let (_, kinds) = choose(config, &found, "the input has")?;
    let wanted: Vec<_> =
        candidates.filter(|(_, c)| kinds.contains(&kind(c))).map(|(column, _)| column).collect();

    let has_meg = found.iter().any(|kind| MEG.1.contains(kind) && kinds.contains(kind));
    let settings = model_settings(config, header, montage, has_meg)?;
    let model = head::build(header, &wanted, &settings)?;
    model.notes.iter().for_each(|note| info!("{note}"));
    let of_helmet = head::doubt_head_position(header).filter(|_| has_meg);
    model.doubts.iter().chain(&of_helmet).for_each(|doubt| warn!("{doubt}"));
    let sensor = |row: usize| {
        new_sensor(header, model.columns[row], model.kinds[row], Some(model.positions[row]))
    };
    let sensors = (0..model.columns.len()).map(sensor).collect();
    let model_error = if has_meg { MEG_SPHERE_ERROR } else { EEG_SPHERE_ERROR };
    Ok(HeadModel {
        sensors,
        lead_field: model.lead_field,
        modelled: header.clone(),
        settings,
        model_error,
    })
}

fn is_candidate(channel: &Channel) -> bool {
    use ChannelKind::{Eeg, Grad, Mag, Unknown};
    !channel.bad && matches!(channel.kind, Mag | Grad | Eeg | Unknown)
}

fn new_sensor(header: &Header, column: usize, kind: ChannelKind, position: Option<Vec3>) -> Sensor {
    Sensor { name: header.channels[column].name.clone(), kind, column, gain: 1.0, position }
}

/// `input.sensors`, or else MEG if there is any among the kinds `found`, or else EEG.
fn choose(config: &Config, found: &[ChannelKind], who_has: &str) -> Result<SensorChoice> {
    let present = |(_, kinds): &SensorChoice| found.iter().any(|kind| kinds.contains(kind));
    let choice = config.input.sensors.unwrap_or(if present(&MEG) { MEG } else { EEG });
    match config.input.sensors {
        _ if present(&choice) => Ok(choice),
        Some((name, _)) => Err(Error::input(
            format!("input.sensors is {name}, but {who_has} no good channel of that kind"),
            "choose other sensors, or leave the key out",
        )),
        None => Err(Error::input(
            format!("{who_has} no good MEG or EEG channel"),
            "check the channels' types and the bad channels; input.info can supply the types",
        )),
    }
}

/// Reads `head.montage`. A table of OPMs goes into the header, and a montage of electrodes is returned.
fn montage_or_opms(head: &Head, header: &mut Header) -> Result<Option<Montage>> {
    let Some(path) = &head.montage else { return Ok(None) };
    let Some(table) = opm_table::read(path)? else { return montage::read(path).map(Some) };
    let placed =
        head::place_opms(header, &table, head.axes).map_err(|error| error.in_file(path))?;
    info!("{placed}");
    Ok(None)
}

fn model_settings(
    config: &Config,
    header: &Header,
    montage: Option<Montage>,
    has_meg: bool,
) -> Result<ModelSettings> {
    let head = &config.head;
    let mut settings = ModelSettings {
        montage,
        axes: head.axes,
        origin: head.origin,
        radius: head.radius,
        overlapping: head.overlapping,
        spacing: head.spacing,
        grid_radius: head.grid_radius,
        ..ModelSettings::default()
    };
    if let Some(subject) = Coregistered::load(config, None)? {
        subject.shape(&mut settings, header, has_meg)?;
    }
    let to_head: Option<Affine> = match (&settings.anatomy, &head.trans) {
        (Some(anatomy), _) => Some(anatomy.head_to_mri.inverse()),
        (None, Some(trans)) => Some(fif::read_mri_to_head(trans)?.into()),
        (None, None) => None,
    };
    if let (Some(surface), Some(to_head)) = (&head.inner_skull, to_head) {
        settings.inner_skull = Some(fif::read_inner_skull(surface)?.moved(&to_head));
    }
    Ok(settings)
}

/// Lists the good channels that only the forward solution has, and those that only the input has.
fn report_unmatched(
    config: &Config,
    header: &Header,
    modelled: &Header,
    columns: &[Option<usize>],
    kinds: &[ChannelKind],
    file: &str,
) {
    let bad_here = header.channels.iter().filter(|channel| channel.bad).map(|c| &c.name);
    let bads: Vec<_> = bad_here.chain(&config.input.bads).collect();
    let missing: Vec<_> = (modelled.channels.iter().zip(columns))
        .filter(|(channel, column)| {
            column.is_none() && !channel.bad && kinds.contains(&channel.kind)
        })
        .map(|(channel, _)| channel.name.as_str())
        .filter(|name| labels::places(name, &bads).is_empty())
        .collect();
    if !missing.is_empty() {
        warn!(
            "the input lacks {} channels of {file}, so the fit goes without them: {}; \
             map them with input.rename, or list them under input.bads",
            missing.len(),
            labels::listed(&missing)
        );
    }
    let wanted = |c: &Channel| kinds.contains(&c.kind) || c.kind == ChannelKind::Unknown;
    let extra: Vec<_> = (header.channels.iter().zip(names(header)).enumerate())
        .filter(|(column, (c, _))| !c.bad && wanted(c) && !columns.contains(&Some(*column)))
        .map(|(_, (_, name))| name)
        .collect();
    if !extra.is_empty() {
        info!("left out, since {file} does not have them: {}", labels::listed(&extra));
    }
}

fn warn_of_misplaced_sensors(header: &Header, sensors: &[Sensor], file: &str) {
    let mean = mean_shift(header, sensors.iter().map(|sensor| (sensor.column, sensor.position)));
    if mean > MISPLACED {
        warn!(
            "the input's sensors lie {:.0} mm from those of {file} on average, and the dipoles \
             will be off too; compute the forward solution for this head position",
            mean * 1e3
        );
    }
}

/// Whether free orientations are to be turned into fixed ones.
fn must_fix(head: &Head, lead_field: &LeadField) -> Result<bool> {
    match (head.fixed, lead_field.fixed) {
        (Some(false), true) => Err(Error::input(
            "head.orientation is free, but this forward solution has only fixed orientations",
            "set head.orientation to fixed, or compute a free forward solution",
        )),
        (Some(true), false) if lead_field.normals.is_empty() => Err(Error::input(
            "head.orientation is fixed, but this source space has no normals",
            "use a surface source space, or set head.orientation to free",
        )),
        (wanted, fixed) => Ok(wanted == Some(true) && !fixed),
    }
}
