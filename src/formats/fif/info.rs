//! The header of a measurement: channels, projectors and all that was done to the data.

use super::codes::{block, tag};
use super::contents::wrong_kind;
use super::geometry;
use super::tree::{Node, Tag, floats, words};
use crate::error::Result;
use crate::formats::checks::{check_channel_count, check_rate};
use crate::formats::input::{damaged, too_large};
use crate::formats::sensor::{self, DEVICE_FRAME};
use crate::formats::text::utf8_or_latin1;
use crate::limits;
use crate::model::{Channel, Compensation, Header, Projector};
use nalgebra::DMatrix;
use std::collections::HashMap;

pub struct Info {
    pub header: Header,
    /// Per channel: from an evoked file's numbers to SI units.
    pub evoked_scales: Vec<f64>,
    /// Per channel: from a raw file's numbers to SI units.
    pub raw_scales: Vec<f64>,
    pub names: LongNames,
}

/// From the names that a file's lists cut to 15 characters to the full names.
#[derive(Default)]
pub struct LongNames(HashMap<String, String>);

impl LongNames {
    pub fn list(&self, tag: &Tag) -> Result<Vec<String>> {
        let names = tag.names(limits::CHANNELS)?.into_iter();
        Ok(names.map(|name| self.0.get(&name).cloned().unwrap_or(name)).collect())
    }
}

/// The header of a recording.
pub fn measurement(root: &Node) -> Result<Info> {
    let node = root.block(block::MEASUREMENT_INFO).ok_or_else(|| {
        wrong_kind(root, "a recording", "give a raw (_raw.fif) or an evoked (-ave.fif) file")
    })?;
    let mut info = describe(node)?;
    let header = &mut info.header;
    header.rate_hz = check_rate(node.number(tag::RATE).unwrap_or(0.0))?;
    header.meg_rank = root.blocks(block::SSS_INFO).into_iter().find_map(maxfilter_rank);
    let coils = node.blocks(block::HPI_MEASUREMENT).pop().map(|last| last.blocks(block::HPI_COIL));
    let coils_hz = coils.iter().flatten().filter_map(|coil| coil.number(tag::COIL_FREQUENCY));
    header.coils_hz = sensor::coils_in_band(coils_hz, header.rate_hz, node.number(tag::LOWPASS));
    Ok(info)
}

/// All that a block says about its channels.
pub fn describe(node: &Node) -> Result<Info> {
    let count = check_channel_count(node.all(tag::CHANNEL).count())?;
    if let Some(stated) = node.int(tag::CHANNEL_COUNT).filter(|&stated| stated as usize != count) {
        return Err(damaged(format!("it describes {count} of its {stated} channels")));
    }
    let mut stored = node.all(tag::CHANNEL).map(StoredChannel::read).collect::<Result<Vec<_>>>()?;
    let names = read_long_names(node, &mut stored)?;
    let bads = bads(node, &names)?;
    for StoredChannel { channel, .. } in &mut stored {
        channel.bad = bads.contains(&channel.name);
    }
    let grade =
        sensor::compensation_grade(stored.iter().map(|one| (one.channel.kind, one.coil_type)));
    let mut holders = std::iter::once(node).chain(node.blocks(block::HPI_RESULT));
    let header = Header {
        channels: stored.iter().map(|one| one.channel.clone()).collect(),
        projectors: projectors(node, &names)?,
        device_to_head: holders.find_map(|holder| geometry::to_head(holder, DEVICE_FRAME)),
        head_points: geometry::head_points(node),
        compensation: grade.map(|grade| with_weights(grade, node, &stored, &names)).transpose()?,
        ..Header::default()
    };
    let evoked_scales = stored.iter().map(|one| one.calibration).collect();
    Ok(Info {
        header,
        evoked_scales,
        raw_scales: stored.iter().map(StoredChannel::raw_scale).collect(),
        names,
    })
}

/// A channel as the file has it.
struct StoredChannel {
    channel: Channel,
    coil_type: i32,
    range: f64,
    calibration: f64,
}

impl StoredChannel {
    fn read(tag: &Tag) -> Result<Self> {
        let bytes =
            tag.bytes.get(..96).ok_or_else(|| damaged("a channel's record is too short"))?;
        let [_, _, kind, _, _, coil_type, .., unit] = words::<19>(bytes);
        let numbers = floats(bytes);
        let name = bytes[80..].split(|&byte| byte == 0).next().unwrap_or_default();
        let loc = std::array::from_fn(|index| numbers[6 + index]);
        let channel = sensor::channel(utf8_or_latin1(name), kind, unit, coil_type, &loc);
        Ok(Self { channel, coil_type, range: numbers[3], calibration: numbers[4] })
    }

    fn raw_scale(&self) -> f64 {
        self.range * self.calibration
    }
}

/// MNE adds a block per channel when a name does not fit into the channel's record.
fn read_long_names(node: &Node, stored: &mut [StoredChannel]) -> Result<LongNames> {
    let mut names = LongNames::default();
    for (block, StoredChannel { channel, .. }) in
        node.blocks(block::CHANNEL).into_iter().zip(stored)
    {
        let Some(tag) = block.get(tag::CHANNEL_NAME) else { continue };
        if tag.size > limits::LABEL_BYTES {
            return Err(too_large("bytes in a channel's name", limits::LABEL_BYTES));
        }
        names.0.insert(std::mem::replace(&mut channel.name, tag.text()), tag.text());
    }
    Ok(names)
}

pub fn bads(node: &Node, names: &LongNames) -> Result<Vec<String>> {
    let list =
        node.blocks(block::BAD_CHANNELS).pop().and_then(|block| block.get(tag::CHANNEL_NAMES));
    list.map_or(Ok(Vec::new()), |list| names.list(list))
}

/// All projectors, active or not. One that has been applied to the data must be applied to the lead
/// field too, and applying it to the data again changes nothing.
pub fn projectors(node: &Node, names: &LongNames) -> Result<Vec<Projector>> {
    let items =
        node.block(block::PROJECTORS).map(|all| all.blocks(block::PROJECTOR)).unwrap_or_default();
    if items.len() > limits::CHANNELS {
        return Err(too_large("projectors", limits::CHANNELS));
    }
    items.into_iter().map(|item| projector(item, names)).collect()
}

fn projector(item: &Node, names: &LongNames) -> Result<Projector> {
    let name = item.get(tag::COMMENT).or(item.get(tag::NAME)).map(Tag::text).unwrap_or_default();
    let channels = names.list(item.need(tag::PROJECTOR_CHANNELS, "a projector's channels")?)?;
    let matrix = item.need(tag::PROJECTOR_VECTORS, "a projector's vectors")?.matrix()?;
    let mut vectors = DMatrix::from_row_slice(matrix.rows, matrix.columns, &matrix.values);
    // Some writers store one vector per column.
    if vectors.ncols() != channels.len() {
        vectors = vectors.transpose();
    }
    let fits = vectors.ncols() == channels.len() && vectors.nrows() <= limits::CHANNELS;
    if !fits || !vectors.norm().is_finite() {
        return Err(damaged(format!("projector {name:?} lacks a number for each of its channels")));
    }
    let vectors = vectors.row_iter().map(|row| row.iter().copied().collect()).collect();
    Ok(Projector { name, channels, vectors })
}

/// The inner components that MaxFilter kept, of the `(order + 1)² − 1` that there are.
fn maxfilter_rank(record: &Node) -> Option<usize> {
    let order = usize::from(u8::try_from(record.int(tag::SSS_INNER_ORDER)?).ok()?);
    let used = record.get(tag::SSS_COMPONENTS)?.numbers().ok()?;
    let rank = used.iter().take(order * (order + 2)).filter(|&&flag| flag != 0.0).count();
    (rank > 0).then_some(rank)
}

/// Adds the weights of the grade. A file that has lost its reference channels has none.
fn with_weights(
    unweighted: Compensation,
    node: &Node,
    stored: &[StoredChannel],
    names: &LongNames,
) -> Result<Compensation> {
    let ctf_code =
        i32::from_be_bytes([b'G', b'0'.wrapping_add(unweighted.grade as u8), b'B', b'R']);
    let of_grade = |block: &&Node| {
        block
            .int(tag::COMPENSATION_KIND)
            .is_some_and(|kind| kind == unweighted.grade || kind == ctf_code)
    };
    let Some(block) = node.blocks(block::COMPENSATION).into_iter().find(of_grade) else {
        return Ok(unweighted);
    };
    let named = block.block(block::NAMED_MATRIX).unwrap_or(block);
    let matrix = named.need(tag::COMPENSATION_WEIGHTS, "the compensation's weights")?.matrix()?;
    let rows = names.list(named.need(tag::ROW_NAMES, "the compensated channels' names")?)?;
    let references = names.list(named.need(tag::COLUMN_NAMES, "the reference channels' names")?)?;
    if (matrix.rows, matrix.columns) != (rows.len(), references.len()) {
        return Err(damaged("its compensation weights do not fit their channels"));
    }
    let mut weights = DMatrix::from_row_slice(matrix.rows, matrix.columns, &matrix.values);
    if block.int(tag::COMPENSATION_CALIBRATED).unwrap_or(0) == 0 {
        let scales = |names: &[String]| -> Option<Vec<f64>> {
            let named = |name| stored.iter().find(|one| &one.channel.name == name);
            names.iter().map(|name| named(name).map(StoredChannel::raw_scale)).collect()
        };
        let Some((to, from)) = scales(&rows).zip(scales(&references)) else {
            return Ok(unweighted);
        };
        weights = weights.map_with_location(|row, column, weight| weight * to[row] / from[column]);
    }
    if !weights.norm().is_finite() {
        return Err(damaged("its compensation weights are not all numbers"));
    }
    Ok(Compensation { grade: unweighted.grade, rows, references, weights })
}
