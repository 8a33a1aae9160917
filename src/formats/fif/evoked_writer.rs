//! Writes running averages as `mne.read_evokeds` reads them.

use super::codes::{block, data, tag};
use super::covariance::write_projectors_and_bads;
use super::writer::Writer;
use crate::formats::sensor::{DEVICE_FRAME, HEAD_FRAME, LANDMARKS};
use crate::model::{Average, Channel, ChannelKind, EpochLayout, Header, Placement, Transform};

/// A channel's record has room for a name of this many bytes.
const NAME_BYTES: usize = 15;

/// One condition for each average, named by its code. The projectors are stored beside the data
/// and not applied, which MNE-Python does when it reads them.
pub fn write(layout: &EpochLayout, averages: &[&Average]) -> Writer {
    const MEAN: i32 = 100;
    let mut header = layout.header.clone();
    for (channel, place) in header.channels.iter_mut().zip(&layout.places) {
        let has_failed = |one: &&Average| place.and_then(|at| one.failed.get(at)) == Some(&true);
        channel.bad |= averages.iter().any(has_failed);
    }
    let (samples, [first, last]) = (layout.samples(), layout.epoch);
    let condition = |file: &mut Writer, average: &Average| {
        file.text(tag::COMMENT, &average.response.code.to_string());
        file.float(tag::FIRST_TIME, first as f64 / header.rate_hz);
        file.ints(tag::FIRST_SAMPLE, &[first as i32]);
        file.ints(tag::LAST_SAMPLE, &[last as i32]);
        if first < 0 {
            file.float(tag::BASELINE_START, first as f64 / header.rate_hz);
            file.float(tag::BASELINE_END, last.min(0) as f64 / header.rate_hz);
        }
        file.block(block::ASPECT, |file| {
            file.ints(tag::ASPECT_KIND, &[MEAN]);
            file.ints(tag::TRIALS, &[average.averaged as i32]);
            let by_sample = average.mean.chunks(average.mean.len() / samples);
            let rows = layout.places.iter().flat_map(|place| {
                by_sample.clone().map(move |sample| place.map_or(0.0, |at| f64::from(sample[at])))
            });
            file.matrix(tag::EPOCH, samples, &rows.collect::<Vec<_>>());
        });
    };
    let mut file = Writer::new();
    file.block(block::MEASUREMENT, |file| {
        file.block(block::MEASUREMENT_INFO, |file| {
            file.float(tag::HIGHPASS, layout.highpass_hz.unwrap_or(0.0));
            file.float(tag::LOWPASS, layout.lowpass_hz.unwrap_or(header.rate_hz / 2.0));
            write_header(file, &header);
        });
        header.meg_rank.into_iter().for_each(|rank| write_maxfilter_rank(file, rank));
        file.block(block::PROCESSED_DATA, |file| {
            for average in averages {
                file.block(block::EVOKED, |file| condition(file, average));
            }
        });
    });
    file
}

fn write_header(file: &mut Writer, header: &Header) {
    file.ints(tag::CHANNEL_COUNT, &[header.channels.len() as i32]);
    file.float(tag::RATE, header.rate_hz);
    let has_coils = header.channels.iter().any(|c| matches!(c.placement, Some(Placement::Coil(_))));
    let to_head = header.device_to_head.or(has_coils.then(Transform::identity));
    if let Some(to_head) = to_head {
        let values = [to_head, to_head.inverse()]
            .map(|one| [one.rotation.transpose().as_slice(), one.translation.as_slice()].concat());
        file.record(tag::TRANSFORM, data::TRANSFORM, &[DEVICE_FRAME, HEAD_FRAME], &values.concat());
    }
    write_head_points(file, header);
    let bads = header.channels.iter().filter(|channel| channel.bad);
    let bads: Vec<_> = bads.map(|channel| channel.name.clone()).collect();
    write_projectors_and_bads(file, &header.projectors, &bads);
    write_compensation(file, header);

    let grade = header.compensation.as_ref().map_or(0, |compensation| compensation.grade);
    let to_device = to_head.unwrap_or(Transform::identity()).inverse();
    for (index, channel) in header.channels.iter().enumerate() {
        file.tag(tag::CHANNEL, data::CHANNEL, &channel_record(channel, index, grade, &to_device));
    }
    if !header.channels.iter().all(|channel| fits_record(&channel.name)) {
        for channel in &header.channels {
            file.block(block::CHANNEL, |file| file.text(tag::CHANNEL_NAME, &channel.name));
        }
    }
}

fn fits_record(name: &str) -> bool {
    name.is_ascii() && name.len() <= NAME_BYTES
}

fn channel_record(channel: &Channel, index: usize, grade: i32, to_device: &Transform) -> Vec<u8> {
    // FIF's numbers for the kind of channel, for its unit, and for a coil whose type is not known.
    let (kind, unit, mut coil_type) = match channel.kind {
        ChannelKind::Mag => (1, 112, 2000),
        ChannelKind::Grad => (1, 201, 3012),
        ChannelKind::MegReference => (301, 112, 2000),
        _ => (2, 107, 1),
    };
    let mut loc = [f64::NAN; 12];
    match &channel.placement {
        Some(Placement::Electrode(position)) => {
            loc.fill(0.0);
            loc[..3].copy_from_slice(position.as_slice());
        }
        Some(Placement::Coil(coil)) => {
            let moved = if coil.in_head_frame { to_device } else { &Transform::identity() };
            loc[..3].copy_from_slice(moved.apply(&coil.origin).as_slice());
            loc[3..].copy_from_slice((moved.rotation * coil.axes).as_slice());
            coil_type = coil.coil_type;
        }
        Some(Placement::UncheckedElectrode(_)) | None => {}
    }
    if matches!(channel.kind, ChannelKind::Mag | ChannelKind::Grad) {
        coil_type |= grade << 16;
    }
    let number = index as i32 + 1;
    let mut bytes = [number, number, kind].map(i32::to_be_bytes).concat();
    // The range and the calibration are 1, since the values are stored in SI units.
    bytes.extend([1.0, 1.0].map(f32::to_be_bytes).concat());
    bytes.extend(i32::to_be_bytes(coil_type));
    bytes.extend(loc.map(|value| (value as f32).to_be_bytes()).concat());
    bytes.extend([unit, 0].map(i32::to_be_bytes).concat());
    let end = bytes.len() + NAME_BYTES + 1;
    match fits_record(&channel.name) {
        true => bytes.extend(channel.name.bytes()),
        false => bytes.extend(format!("channel #{number}").bytes()),
    }
    bytes.resize(end, 0);
    bytes
}

fn write_head_points(file: &mut Writer, header: &Header) {
    if header.head_points.is_empty() {
        return;
    }
    file.block(block::HEAD_POINTS, |file| {
        for (landmark, kind, own_number) in LANDMARKS {
            let points = header.head_points.iter().filter(|point| point.landmark == landmark);
            for (number, point) in (1..).zip(points) {
                let ints = [kind, own_number.unwrap_or(number)];
                file.record(tag::HEAD_POINT, data::HEAD_POINT, &ints, point.position.as_slice());
            }
        }
    });
}

fn write_compensation(file: &mut Writer, header: &Header) {
    let Some(compensation) = header.compensation.as_ref().filter(|c| !c.rows.is_empty()) else {
        return;
    };
    let (rows, columns) = compensation.weights.shape();
    file.block(block::COMPENSATIONS, |file| {
        file.block(block::COMPENSATION, |file| {
            file.ints(tag::COMPENSATION_KIND, &[compensation.grade]);
            file.ints(tag::COMPENSATION_CALIBRATED, &[1]);
            file.block(block::NAMED_MATRIX, |file| {
                file.ints(tag::ROW_COUNT, &[rows as i32]);
                file.ints(tag::COLUMN_COUNT, &[columns as i32]);
                file.names(tag::ROW_NAMES, &compensation.rows);
                file.names(tag::COLUMN_NAMES, &compensation.references);
                let by_rows = compensation.weights.transpose();
                file.matrix(tag::COMPENSATION_WEIGHTS, columns, by_rows.as_slice());
            });
        });
    });
}

/// Of MaxFilter's record only the rank is known, so that many inner components are marked as kept.
fn write_maxfilter_rank(file: &mut Writer, rank: usize) {
    let order = (1..).find(|order| order * (order + 2) >= rank).unwrap_or(rank);
    let kept: Vec<_> = (0..order * (order + 2)).map(|index| i32::from(index < rank)).collect();
    file.block(block::HISTORY, |file| {
        file.block(block::HISTORY_STEP, |file| {
            file.block(block::SSS_INFO, |file| {
                file.ints(tag::SSS_INNER_ORDER, &[order as i32]);
                file.ints(tag::SSS_COMPONENTS, &kept);
                file.ints(tag::SSS_FREE_COMPONENTS, &[rank as i32]);
            });
        });
    });
}
