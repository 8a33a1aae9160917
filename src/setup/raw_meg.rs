//! What raw MEG needs besides a head model: projectors for external fields, the head-position (HPI)
//! coils, and the correction of head movement.

use super::head_model::HeadModel;
use super::labels::{self, names};
use super::noise::sensor_names;
use crate::config::{Config, Movement, PosesFrom};
use crate::formats::pos;
use crate::head::Array;
use crate::model::{ChannelKind, GivenPose, Header, Landmark, Projector, Sensor, Vec3};
use crate::movement::{MovementSettings, PoseSource};
use crate::signal::quality::CoilLines;
use crate::{Error, Result};
use crossbeam_channel::Receiver;
use nalgebra::DMatrix;
use tracing::{info, warn};

/// Finding the head's pose and correcting for it ignore external fields up to at least this
/// multipole order, even if the dipoles' fit does not. Order 1 is a uniform field and order 2 its
/// gradients. In simulation, order 2 shields a source 3 m away over 100 times, and order 1 only 10
/// times.
const LEAST_IGNORED_ORDER: usize = 2;
/// The head's distance from its first position is an RMS over about this many of the source points.
/// The number was chosen to cover the brain at little cost.
const DISTANCE_POINTS: usize = 500;
/// A `.pos` file is expected to have its first row within this many seconds of the recording's start,
/// and a later one gets a warning. The value was chosen to allow for the first fit of the coils.
const FIRST_ROW: f64 = 2.0;

pub fn has_meg(sensors: &[Sensor]) -> bool {
    sensors.iter().any(|sensor| sensor.kind != ChannelKind::Eeg)
}

/// The coil geometry of the fitted sensors, at the head position that the lead field was computed for.
fn array(model: &HeadModel) -> Result<Array> {
    let columns =
        labels::pair(&sensor_names(&model.sensors), &names(&model.modelled), "the model")?;
    let of_meg = |(column, sensor): (Option<usize>, &Sensor)| {
        column.filter(|_| sensor.kind != ChannelKind::Eeg)
    };
    Array::new(
        &model.modelled,
        &Vec::from_iter(columns.into_iter().zip(&model.sensors).map(of_meg)),
    )
}

/// The projectors of `noise.external_order`, which are orthonormal.
pub fn external_projectors(config: &Config, model: &HeadModel) -> Result<Vec<Projector>> {
    let order = config.noise.external_order;
    if order == 0 {
        return Ok(Vec::new());
    }
    if !has_meg(&model.sensors) {
        warn!("noise.external_order has no effect, since no MEG channel is fitted");
        return Ok(Vec::new());
    }
    let (patterns, sensors) = (array(model)?.outer(order), &model.sensors);
    let meg: Vec<_> = (0..sensors.len()).filter(|&s| sensors[s].kind != ChannelKind::Eeg).collect();
    if 2 * patterns.len() > meg.len() {
        return Err(Error::input(
            format!(
                "noise.external_order {order} would take {} of the {} dimensions of the MEG",
                patterns.len(),
                meg.len()
            ),
            "lower it, so that at least half are left",
        ));
    }
    info!("{} patterns of fields from afar are projected out", patterns.len());
    let basis = DMatrix::from_vec(sensors.len(), patterns.len(), patterns.concat())
        .select_rows(&meg)
        .qr()
        .q();
    let projector = |(number, vector): (usize, &[f64])| Projector {
        name: format!("External field {number}"),
        channels: meg.iter().map(|&s| sensors[s].name.clone()).collect(),
        vectors: vec![vector.to_vec()],
    };
    Ok((1..).zip(basis.as_slice().chunks(meg.len())).map(projector).collect())
}

/// Whether the head-position coils show in the input's first samples, which have `width` values each.
pub fn are_coils_running(
    header: &Header,
    sensors: &[Sensor],
    preview: &[f64],
    width: usize,
) -> bool {
    let picked =
        preview.chunks(width).flat_map(|sample| sensors.iter().map(|s| sample[s.column] * s.gain));
    !header.coils_hz.is_empty()
        && has_meg(sensors)
        && CoilLines::new(&header.coils_hz, sensors, header.rate_hz)
            .are_running_in(&picked.collect::<Vec<_>>())
}

/// The settings for following the head, or `None` without `head.movement`. `projectors` are all those of
/// the dipole fit, and `stream` delivers the poses of a pose stream, if one is being read.
pub fn movement(
    config: &Config,
    header: &Header,
    model: &HeadModel,
    projectors: &[Vec<f64>],
    stream: Option<Receiver<GivenPose>>,
) -> Result<Option<MovementSettings>> {
    let Some(Movement { from, corrects, limit }) = config.head.movement.clone() else {
        return Ok(None);
    };
    if !has_meg(&model.sensors) {
        let cause = "head.movement is given, but no MEG channel is fitted";
        return Err(Error::input(cause, "leave it out: electrodes move with the head"));
    }
    let home = model.modelled.device_to_head.ok_or_else(|| {
        Error::input(
            "head.movement needs the head's first position, and there is no device-to-head transform",
            "name a FIF recording of this session under input.info",
        )
    })?;
    let mut first_time = header.first_time.unwrap_or(0.0);
    let source = match from {
        PosesFrom::Coils => coils(header)?,
        PosesFrom::File(path) => {
            let rows = pos::read(&path)?;
            first_time = start_of_file(&rows, header).map_err(|error| error.in_file(&path))?;
            PoseSource::File(rows)
        }
        PosesFrom::Stream(_) => PoseSource::Stream(stream.ok_or_else(|| {
            Error::input(
                "head.movement.from names a stream, but there is no such stream of 12 channels with poses here",
                "use `run`, or `track` on an XDF file that holds it; else give hpi or a .pos file",
            )
        })?),
    };
    let (array, all) = (array(model)?, &model.lead_field.points);
    let outer = array.outer(config.noise.external_order.max(LEAST_IGNORED_ORDER));
    let corner = |pick: fn(&Vec3, &Vec3) -> Vec3| {
        all.iter().fold(all[0], |corner, point| pick(&corner, point))
    };
    Ok(Some(MovementSettings {
        source,
        corrects,
        limit,
        home,
        first_time,
        array,
        interference: [outer, projectors.to_vec()].concat(),
        points: all.iter().step_by(all.len() / DISTANCE_POINTS + 1).copied().collect(),
        centre: (corner(Vec3::inf) + corner(Vec3::sup)) / 2.0,
    }))
}

/// The header's coils, if it has enough of them to give a pose.
pub fn coils(header: &Header) -> Result<PoseSource> {
    let digitised = header.head_points.iter().filter(|point| point.landmark == Landmark::Hpi);
    let (hz, positions) =
        (header.coils_hz.clone(), Vec::from_iter(digitised.map(|point| point.position)));
    if hz.len().min(positions.len()) < 3 {
        return Err(Error::input(
            format!(
                "head.movement.from is hpi, which needs three coils, but the header has the positions of {} \
                 and, within its band, the frequencies of {}",
                positions.len(),
                hz.len()
            ),
            "use unfiltered data, and name a FIF recording of this session under input.info; or give a .pos file",
        ));
    }
    Ok(PoseSource::Coils { hz, positions })
}

/// The time of the input's first sample on the file's clock.
fn start_of_file(rows: &[GivenPose], header: &Header) -> Result<f64> {
    let (first, last) = (rows[0].time, rows[rows.len() - 1].time);
    match header.first_time {
        Some(start) if last < start && rows.len() > 1 => Err(Error::input(
            format!(
                "ends at {last:.1} s, before the recording starts at {start:.1} s of the acquisition"
            ),
            "give the .pos file of this recording; its times count as raw.first_time does",
        )),
        Some(start) => {
            if first > start + FIRST_ROW {
                warn!(
                    "the .pos file starts {:.1} s into the recording; until then the head is taken to be where the header has it",
                    first - start
                );
            }
            Ok(start)
        }
        None if first > FIRST_ROW => {
            warn!(
                "the input does not say when its acquisition began, so its first sample is taken to be at the .pos file's first row, {first:.1} s"
            );
            Ok(first)
        }
        None => {
            info!("the times of the .pos file are taken to count from the input's first sample");
            Ok(0.0)
        }
    }
}
