//! Where the electrodes are: from a montage, else from the header, else from their labels.
//! All electrodes take their positions from the same source, since each has its own frame.

use super::labels::label_key;
use super::notes::Notes;
use super::settings::ModelSettings;
use super::sphere::{HEAD_RADII, Sphere, in_mm};
use super::{align, coregistration, doubts, ten_five};
use crate::formats::fif::Surface;
use crate::formats::montage::{Axes, Montage};
use crate::model::{Channel, ChannelKind, Header, Placement, Vec3};
use crate::{Error, Result};

/// A sphere cannot be fitted to fewer positions.
pub const MIN_ELECTRODES: usize = 4;
/// A template's electrodes all lie within this share of the radius of one sphere, which is half a
/// millimetre and allows for rounding in a file.
const TEMPLATE_MISFIT: f64 = 0.005;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PositionSource {
    Montage,
    Header,
    Labels,
}

/// The electrodes of a header.
pub struct Cap {
    pub source: PositionSource,
    /// Per column of the header. For [`PositionSource::Labels`], a direction from the head's centre.
    positions: Vec<Option<Vec3>>,
    /// All measured positions, used or not, so that bad channels do not move the sphere.
    pub outline: Vec<Vec3>,
    /// Whether the electrodes have been moved to the scalp of an MRI.
    pub on_scalp: bool,
}

impl Cap {
    pub fn new(header: &Header, settings: &ModelSettings, notes: &mut Notes) -> Result<Self> {
        let (source, positions, outline) = Self::find(header, settings, notes)?;
        if source != PositionSource::Labels {
            notes.doubts.extend(misplaced(header, &positions));
        }
        let mut cap = Self { source, positions, outline, on_scalp: false };
        if let Some(scalp) = &settings.scalp
            && (settings.move_electrodes || cap.is_ideal())
        {
            cap.move_to(scalp)?;
            notes.push("the electrodes are fitted to the scalp of anatomy.subject".to_owned());
        }
        Ok(cap)
    }

    /// Returns where the positions come from, each channel's position, and all measured positions, to
    /// which the sphere is fitted.
    fn find(
        header: &Header,
        settings: &ModelSettings,
        notes: &mut Notes,
    ) -> Result<(PositionSource, Vec<Option<Vec3>>, Vec<Vec3>)> {
        let labels = labels(header);
        if let Some(montage) = &settings.montage {
            let align::Aligned { points, found, doubt } = align::to_head(montage, settings)?;
            notes.push(format!("electrode positions from the montage: {found}"));
            notes.doubts.extend(doubt);
            let positions = look_up(&points, &labels)?;
            let outline = points.into_iter().map(|(_, point)| point).collect();
            return Ok((PositionSource::Montage, positions, outline));
        }
        let mut positions: Vec<Option<Vec3>> =
            header.channels.iter().map(header_position).collect();
        if count_distinct(&positions) < MIN_ELECTRODES {
            let positions = ten_five::directions(&labels);
            notes.push("electrode positions from their 10-05 labels, on a template".to_owned());
            return Ok((PositionSource::Labels, positions, Vec::new()));
        }
        if in_head_frame(header, &positions) && can_stay(&labels, &positions, settings, notes) {
            notes.push("electrode positions from the header".to_owned());
        } else {
            align_in_place(&mut positions, &labels, settings, notes)?;
        }
        let outline = positions.iter().flatten().copied().collect();
        Ok((PositionSource::Header, positions, outline))
    }

    /// Whether the positions are a template's, which lie on a perfect sphere, and not measured.
    pub fn is_ideal(&self) -> bool {
        let holds_all =
            |sphere: Sphere| self.outline.iter().all(|p| sphere.misfit(p) < TEMPLATE_MISFIT);
        self.source == PositionSource::Labels || Sphere::fit(&self.outline).is_some_and(holds_all)
    }

    /// Each electrode goes to the scalp along its direction from the head's centre.
    fn move_to(&mut self, scalp: &Surface) -> Result<()> {
        let (centre, to_direction) =
            coregistration::directions(&self.outline, self.is_ideal(), scalp)?;
        let moved = |point: &Vec3| coregistration::exit(scalp, &centre, &to_direction.apply(point));
        for position in self.positions.iter_mut().flatten() {
            *position = moved(position)?;
        }
        self.outline = match self.is_ideal() {
            true => coregistration::whole_cap(scalp, &centre)?,
            false => self.outline.iter().map(moved).collect::<Result<_>>()?,
        };
        self.on_scalp = true;
        Ok(())
    }

    pub fn position(&self, column: usize, scalp: &Sphere) -> Option<Vec3> {
        let place = self.positions[column]?;
        Some(if self.source == PositionSource::Labels && !self.on_scalp {
            scalp.centre + place * scalp.radius
        } else {
            place
        })
    }
}

pub fn may_be_electrode(channel: &Channel) -> bool {
    matches!(channel.kind, ChannelKind::Eeg | ChannelKind::Unknown)
        && !matches!(channel.placement, Some(Placement::Coil(_)))
}

/// Whether this is a real position. Files write zeros or NaN where they have none.
pub fn is_position(point: &Vec3) -> bool {
    point.norm().is_normal()
}

fn header_position(channel: &Channel) -> Option<Vec3> {
    match channel.placement {
        Some(Placement::Electrode(point) | Placement::UncheckedElectrode(point)) => {
            (may_be_electrode(channel) && is_position(&point)).then_some(point)
        }
        _ => None,
    }
}

/// The number of different positions. Some drivers give every channel the same dummy position.
fn count_distinct(positions: &[Option<Vec3>]) -> usize {
    (0..positions.len())
        .filter(|&i| positions[i].is_some() && !positions[..i].contains(&positions[i]))
        .count()
}

/// Whether the positions can be taken as head coordinates in metres. A FIF header should hold such
/// positions, but some converters write others, so their size is checked too.
fn in_head_frame(header: &Header, positions: &[Option<Vec3>]) -> bool {
    let unchecked = |c: &Channel| matches!(c.placement, Some(Placement::UncheckedElectrode(_)));
    let points: Vec<Vec3> = positions.iter().flatten().copied().collect();
    let reach = Sphere::around(Vec3::zeros(), &points).map_or(0.0, |sphere| sphere.radius);
    !header.channels.iter().any(unchecked)
        && (*HEAD_RADII.start()..2.0 * HEAD_RADII.end()).contains(&reach)
}

/// Whether a header's positions can stay as they are. They cannot if their labels contradict them, or
/// if they are not centred as a head is and the configuration says where the centre is to be.
fn can_stay(
    labels: &[&str],
    positions: &[Option<Vec3>],
    settings: &ModelSettings,
    notes: &mut Notes,
) -> bool {
    /// A configured centre within this many metres of the cap's own only sets the sphere. One further
    /// away means that the cap is to be moved there. The value was chosen, at half the usual 40 mm
    /// between the origin and the centre.
    const SAME_CENTRE: f64 = 0.02;
    let Some(standing) = standing(labels, positions) else { return true };
    let is_to_move = |(centre, origin): (Vec3, Vec3)| (centre - origin).norm() > SAME_CENTRE;
    if standing.is_turned
        || settings.axes.is_some() && standing.doubt.is_some()
        || standing.odd_centre.zip(settings.origin).is_some_and(is_to_move)
    {
        return false;
    }
    notes.doubts.extend(standing.doubt);
    if let Some(centre) =
        standing.odd_centre.filter(|_| settings.origin.is_none() && !settings.move_electrodes)
    {
        notes.doubts.push(format!(
            "the header's electrodes are centred on {}, so its origin is not between the ears, as after \
             MNE-Python's BrainVision and EEGLAB readers. Positions and regions count from that origin, \
             some 40 mm from the usual one; head.sphere.origin_mm: [0, 0, 40] moves the cap to the usual \
             place, and its present centre there keeps it",
            in_mm(&centre)
        ));
    }
    true
}

fn standing(labels: &[&str], positions: &[Option<Vec3>]) -> Option<align::Standing> {
    let placed =
        labels.iter().zip(positions).filter_map(|(label, place)| Some((*label, (*place)?)));
    let (labels, points): (Vec<_>, Vec<_>) = placed.unzip();
    align::standing(&labels, &points)
}

/// Warnings about misplaced electrodes, among those that are not marked bad.
fn misplaced(header: &Header, positions: &[Option<Vec3>]) -> Vec<String> {
    let good = positions
        .iter()
        .zip(&header.channels)
        .map(|(place, channel)| place.filter(|_| !channel.bad));
    doubts::misplaced(&labels(header), &good.collect::<Vec<_>>())
}

/// What is probably wrong with the electrodes of a header that cannot be changed, as a forward solution's.
pub fn doubt_electrodes(header: &Header) -> Vec<String> {
    let positions: Vec<_> = header.channels.iter().map(header_position).collect();
    match standing(&labels(header), &positions) {
        Some(standing) if standing.is_turned => vec![
            "its electrodes are turned or mirrored against their 10-05 labels, and so the dipoles will \
             be; compute it again from positions in head coordinates"
                .to_owned(),
        ],
        _ => misplaced(header, &positions),
    }
}

fn align_in_place(
    positions: &mut [Option<Vec3>],
    labels: &[&str],
    settings: &ModelSettings,
    notes: &mut Notes,
) -> Result<()> {
    let rows = labels.iter().zip(positions.iter());
    let points = rows.filter_map(|(label, place)| Some(((*label).to_owned(), (*place)?)));
    let montage = Montage { points: points.collect(), unit: None, axes: Axes::Customary };
    let aligned = align::to_head(&montage, settings)?;
    notes.push(format!("electrode positions from the header: {}", aligned.found));
    notes.doubts.extend(aligned.doubt);
    // The points come back in their order, less the fiducials.
    let mut aligned = aligned.points.into_iter().peekable();
    for (place, label) in positions.iter_mut().zip(labels).filter(|(place, _)| place.is_some()) {
        *place = aligned.next_if(|(name, _)| name == label).map(|(_, point)| point);
    }
    Ok(())
}

/// How many channels the template has a position for.
pub fn count_placed_by_label(header: &Header) -> usize {
    ten_five::directions(&labels(header)).iter().flatten().count()
}

/// The electrode and its reference in a label such as `Fp1-F7`. `Fp1-REF` is no pair.
pub fn electrode_pair(label: &str) -> Option<(&str, &str)> {
    let (first, second) = label.rsplit_once('-')?;
    let is_site = ten_five::directions(&[first])[0].is_some();
    (is_site && label_key(label) != label_key(first)).then_some((first, second))
}

/// The label of each column that may be an electrode, else nothing. `Fp1-Cz` is `Fp1` when every
/// such pair ends in `-Cz`: that is a common reference. Other pairs are bipolar and match nothing.
fn labels(header: &Header) -> Vec<&str> {
    let labels: Vec<&str> = (header.channels.iter())
        .map(|channel| if may_be_electrode(channel) { channel.name.as_str() } else { "" })
        .collect();
    let (firsts, seconds): (Vec<&str>, Vec<&str>) =
        labels.iter().map(|label| label.rsplit_once('-').unwrap_or(("", ""))).unzip();
    let is_pair: Vec<bool> = ten_five::directions(&firsts).iter().map(Option::is_some).collect();
    let pairs = (0..labels.len()).filter(|&column| is_pair[column]);
    let references: Vec<String> = pairs.map(|column| label_key(seconds[column])).collect();
    let common =
        references.len() >= MIN_ELECTRODES && references.iter().all(|r| *r == references[0]);
    (0..labels.len()).map(|c| if common && is_pair[c] { firsts[c] } else { labels[c] }).collect()
}

fn look_up(points: &[(String, Vec3)], labels: &[&str]) -> Result<Vec<Option<Vec3>>> {
    let keys: Vec<String> = points.iter().map(|(label, _)| label_key(label)).collect();
    let place = |label: &&str| {
        let key = label_key(label);
        let rows = points.iter().zip(&keys).filter(|(_, k)| !key.is_empty() && **k == key);
        let mut rows: Vec<&(String, Vec3)> = rows.map(|(row, _)| row).collect();
        // A montage may list both T5 and P7.
        if rows.iter().any(|(name, _)| name.eq_ignore_ascii_case(label)) {
            rows.retain(|(name, _)| name.eq_ignore_ascii_case(label));
        }
        if rows.iter().any(|(_, point)| (point - rows[0].1).norm() > 1e-3) {
            return Err(Error::input(
                format!("the montage has two different positions for {label}"),
                "remove one of those rows from head.montage",
            ));
        }
        Ok(rows.first().map(|(_, point)| *point))
    };
    labels.iter().map(place).collect()
}
