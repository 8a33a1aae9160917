//! The input's header, corrected and completed by the `input` section.

use super::labels::{self, names};
use super::{caps, references};
use crate::config::Input;
use crate::formats::fif;
use crate::formats::sensor::coils_in_band;
use crate::model::{Channel, ChannelKind, Header, Placement, Vec3};
use crate::{Error, Result, head, limits};
use std::path::Path;

/// Applies `input.rate_hz`, `input.labels`, `input.rename` and `input.info`, and leaves out what cannot be fitted.
pub fn complete(input: &Input, header: &Header) -> Result<Header> {
    let mut header = Header { rate_hz: input.rate_hz.unwrap_or(header.rate_hz), ..header.clone() };
    check_size(&header)?;
    if let Some((name, electrodes)) = caps::named(&input.labels) {
        let labels = caps::labels(name, &electrodes, &header)?;
        relabel(&mut header, &labels);
    } else if !input.labels.is_empty() {
        if input.labels.len() != header.channels.len() {
            let (given, needed) = (input.labels.len(), header.channels.len());
            return Err(Error::input(
                format!("input.labels has {given} labels, but the input has {needed} channels"),
                format!(
                    "list every channel in the input's order, counters and triggers included, or \
                     name one of the caps {}",
                    caps::all_names()
                ),
            ));
        }
        relabel(&mut header, &input.labels);
    }
    if header.channels.iter().all(|channel| channel.name.is_empty()) {
        return Err(Error::input(
            format!("the input's {} channels have no labels", header.channels.len()),
            "list them in the input's order under input.labels; `diptrack init` prints the line",
        ));
    }
    let before = header.clone();
    relabel(&mut header, &renamed(&names(&before), &input.rename)?);
    if let Some(path) = &input.info {
        adopt(&mut header, &names(&before), fif::read_header(path)?, path)?;
    }
    header.coils_hz = coils_in_band(header.coils_hz.iter().copied(), header.rate_hz, None);
    references::keep_one_reference(&mut header, input)?;
    Ok(header)
}

fn check_size(header: &Header) -> Result<()> {
    let (rate, channels) = (header.rate_hz, header.channels.len());
    if !(rate > 0.0 && rate <= limits::RATE_HZ) {
        let remedy =
            format!("state a regular rate of up to {} Hz under input.rate_hz", limits::RATE_HZ);
        return Err(Error::input(format!("the input has a rate of {rate} Hz"), remedy));
    }
    if !(1..=limits::CHANNELS).contains(&channels) {
        let remedy = format!("use an input with 1 to {} channels", limits::CHANNELS);
        return Err(Error::input(format!("the input has {channels} channels"), remedy));
    }
    Ok(())
}

fn renamed(old: &[&str], renames: &[(String, String)]) -> Result<Vec<String>> {
    let mut new: Vec<_> = old.iter().map(|&name| name.to_owned()).collect();
    let sources: Vec<_> = renames.iter().map(|(from, _)| from).collect();
    for (place, (from, to)) in labels::pair(&sources, old, "the input")?.into_iter().zip(renames) {
        new[place.ok_or_else(|| labels::absent("input.rename", from, old))?].clone_from(to);
    }
    Ok(new)
}

/// Gives the channels `new` labels. Projectors and compensation weights describe the data in a column,
/// so they stay with that column. A position belongs to its label, so if two labels are swapped, as for
/// crossed cables, their positions are swapped too.
fn relabel(header: &mut Header, new: &[String]) {
    let old = header.channels.clone();
    let column_of = |name: &str| old.iter().position(|channel| channel.name == name);
    for (channel, name) in header.channels.iter_mut().zip(new).filter(|(c, name)| c.name != **name)
    {
        channel.name.clone_from(name);
        if let Some(column) = column_of(name) {
            channel.placement.clone_from(&old[column].placement);
        }
    }
    let compensated = header.compensation.iter_mut().flat_map(|c| [&mut c.rows, &mut c.references]);
    let projected = header.projectors.iter_mut().map(|projector| &mut projector.channels);
    for name in projected.chain(compensated).flatten() {
        if let Some(column) = column_of(name) {
            name.clone_from(&new[column]);
        }
    }
}

/// Takes geometry, kinds, bad channels and projectors from `info`, which may know the channels by
/// their `old` labels. Units and the rate stay the input's own.
fn adopt(header: &mut Header, old: &[&str], mut info: Header, path: &Path) -> Result<()> {
    let file = path.display().to_string();
    check_grades(header, &info, &file)?;
    let own = header.clone();
    let mut known: Vec<String> = names(&info).into_iter().map(String::from).collect();
    for (old, channel) in old.iter().zip(&header.channels).filter(|(old, c)| **old != c.name) {
        if let [place] = labels::places(old, &known)[..]
            && labels::places(&channel.name, &known).is_empty()
        {
            known[place].clone_from(&channel.name);
        }
    }
    relabel(&mut info, &known);

    let columns = labels::pair(&known, &names(header), "the input")?;
    if columns.iter().all(Option::is_none) {
        return Err(no_match(&file, &known, header));
    }
    for (described, column) in info.channels.iter().zip(columns) {
        let Some(channel) = column.map(|column| &mut header.channels[column]) else { continue };
        channel.kind = described.kind;
        channel.bad |= described.bad;
        channel.placement = described.placement.clone().or(channel.placement.take());
    }
    // Compensation needs the reference coils' positions even if their signals are not sent.
    // They go after the input's columns, and are never fitted.
    let present = names(header).into_iter().map(String::from).collect::<Vec<_>>();
    let references = info.channels.into_iter().filter(|channel| {
        channel.kind == ChannelKind::MegReference && !present.contains(&channel.name)
    });
    header.channels.extend(references);

    header.projectors.extend(info.projectors);
    header.device_to_head = info.device_to_head.or(header.device_to_head);
    header.compensation = info.compensation.or(header.compensation.take());
    header.meg_rank = header.meg_rank.or(info.meg_rank);
    if !info.coils_hz.is_empty() {
        header.coils_hz = info.coils_hz;
    }
    if !info.head_points.is_empty() {
        header.head_points = info.head_points;
    }
    warn_of_replaced_positions(&own, header, &file);
    Ok(())
}

/// Warns if the sensor positions of `input.info` differ from the input's own, which they replace. They
/// are wrong if that file is from another day, or from before MaxFilter moved the data to another head
/// position.
fn warn_of_replaced_positions(own: &Header, adopted: &Header, file: &str) {
    /// Two measurements of a head that has not moved differ by less than this many metres.
    const SAME_POSITION: f64 = 0.003;
    let places =
        (0..own.channels.len()).map(|column| (column, head::sensor_position(adopted, column)));
    let mean = mean_shift(own, places);
    if mean > SAME_POSITION && head::doubt_head_position(own).is_none() {
        tracing::warn!(
            "the input's own header and {file} differ by {:.0} mm on average in where the sensors are \
             on the head, and the file's positions are used; leave input.info out if the input's are right",
            mean * 1e3
        );
    }
}

/// The mean distance in metres between the header's sensors and other `places`, each with its column.
/// A sensor that lacks either position does not count.
pub fn mean_shift(header: &Header, places: impl Iterator<Item = (usize, Option<Vec3>)>) -> f64 {
    let shift = |(column, place): (usize, Option<Vec3>)| {
        Some((head::sensor_position(header, column)? - place?).norm())
    };
    let shifts: Vec<_> = places.filter_map(shift).collect();
    shifts.iter().sum::<f64>() / shifts.len().max(1) as f64
}

/// The error for a file none of whose channels is in the input.
pub fn no_match<A: AsRef<str>>(file: &str, its_labels: &[A], header: &Header) -> Error {
    Error::input(
        format!(
            "no channel of the input matches {file}\n  the input has {}\n  the file has {}",
            labels::listed(&names(header)),
            labels::listed(its_labels)
        ),
        "use the file that belongs to this input, or map the labels with input.rename",
    )
}

/// The grade of gradient compensation, which only a header that describes its coils can tell.
fn grade(header: &Header) -> Option<i32> {
    let has_coils = header.channels.iter().any(|c| matches!(c.placement, Some(Placement::Coil(_))));
    header.compensation.as_ref().map(|compensation| compensation.grade).or(has_coils.then_some(0))
}

/// Refuses a `file` that was made for data with another gradient compensation.
pub fn check_grades(header: &Header, other: &Header, file: &str) -> Result<()> {
    // MNE-LSL cannot hold a coil type that carries a grade, and leaves its default type in that place.
    let types = |header: &Header| -> Vec<i32> {
        let of = |c: &Channel| {
            if let Some(Placement::Coil(coil)) = &c.placement { Some(coil.coil_type) } else { None }
        };
        header
            .channels
            .iter()
            .filter(|c| c.kind != ChannelKind::MegReference)
            .filter_map(of)
            .collect()
    };
    let (own, theirs) = (types(header), types(other));
    let knows_its_coils =
        header.compensation.is_some() || own.iter().any(|kind| theirs.contains(kind));
    match (grade(header).filter(|_| knows_its_coils), grade(other)) {
        (Some(ours), Some(theirs)) if ours != theirs => Err(Error::input(
            format!(
                "the input has gradient compensation of grade {ours}, but {file} has grade {theirs}"
            ),
            "make that file from data of the input's grade (MNE: apply_gradient_compensation)",
        )),
        (None, Some(theirs @ 1..)) => {
            tracing::info!("the input is taken to have the compensation of {file}, grade {theirs}");
            Ok(())
        }
        _ => Ok(()),
    }
}

/// Marks the channels that `labels` name, by any spelling.
pub fn mark_bad<A: AsRef<str>>(header: &mut Header, labels: &[A]) {
    for label in labels {
        for column in labels::places(label.as_ref(), &names(header)) {
            header.channels[column].bad = true;
        }
    }
}

/// Marks `input.bads`, by their new or their old labels. One that neither the input nor the files
/// (`elsewhere`) know is most likely mistyped, which would leave the bad channel in the fit.
pub fn mark_configured_bad(header: &mut Header, input: &Input, elsewhere: &[&str]) -> Result<()> {
    let old: Vec<_> = input.rename.iter().map(|(old, _)| old).collect();
    for label in &input.bads {
        let here = !labels::places(label, &names(header)).is_empty();
        match labels::places(label, &old).first() {
            _ if here => mark_bad(header, &[label]),
            Some(&rename) => mark_bad(header, &[&input.rename[rename].1]),
            None if labels::places(label, elsewhere).is_empty() => {
                return Err(labels::absent("input.bads", label, &names(header)));
            }
            None => {}
        }
    }
    Ok(())
}
