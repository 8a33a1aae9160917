//! An input made up from a configuration's own files, to check it while there is no recording.

use super::{caps, labels};
use crate::config::{Config, UnitOverride};
use crate::formats::{fif, montage, opm_table};
use crate::model::{Channel, ChannelKind, Header};
use crate::{Result, head};
use std::collections::HashSet;

/// A guess at the input's header, and the configuration without the settings that can be checked only
/// against the real input.
pub struct AssumedInput {
    pub config: Config,
    pub header: Header,
    /// Where the channels come from.
    pub origin: String,
}

impl Config {
    pub(crate) fn assumed_input(&self) -> Result<AssumedInput> {
        let mut config = self.clone();
        let (mut header, origin, real_labels) = self.likely_input()?;
        if header.rate_hz <= 0.0 {
            header.rate_hz = 1000.0;
        }
        if self.input.info.is_none() {
            // The real rate is unknown, so no frequency may be refused for this one.
            let bands = self.regions.iter().map(|region| Some(region.band_hz[1]));
            let filters = [self.filter.highpass_hz, self.filter.lowpass_hz, self.filter.notch_hz];
            let highest = bands.chain(filters).flatten().fold(0.0, f64::max);
            header.rate_hz = header.rate_hz.max(2.0 * highest.floor() + 2.0);
        }
        if self.input.labels.is_empty() || caps::named(&self.input.labels).is_some() {
            config.input.rename.clear();
            config
                .input
                .bads
                .retain(|bad| !labels::places(bad, &labels::names(&header)).is_empty());
            config.events.iter_mut().for_each(|events| {
                (events.channel, events.stream) = (None, Some(Default::default()));
            });
        }
        if !real_labels && let Some(path) = config.noise.covariance.take() {
            fif::read_covariance(&path)?;
        }
        // Head movement cannot be followed without real samples, so a `.pos` file is only checked for
        // being readable.
        if let Some(path) = config.head.pose_file() {
            crate::formats::pos::read(&path)?;
        }
        config.head.movement = None;
        config.input.unit = UnitOverride::default();
        for channel in &mut header.channels {
            (channel.unit, channel.scaling) = (Some(1.0), 1.0);
        }
        Ok(AssumedInput { config, header, origin })
    }

    /// The most likely header, a description of where it comes from, and whether its labels are those of
    /// the user's own input.
    fn likely_input(&self) -> Result<(Header, String, bool)> {
        let electrodes = |labels: Vec<String>| {
            let channel = |label| Channel::new(label, ChannelKind::Unknown);
            Header::new(0.0, labels.into_iter().map(channel).collect())
        };
        let wants_meg =
            self.input.sensors.is_some_and(|(_, kinds)| !kinds.contains(&ChannelKind::Eeg));
        let opms = self.head.montage.as_deref().map(opm_table::read).transpose()?.flatten();
        Ok(if let Some((name, labels)) = caps::named(&self.input.labels) {
            (electrodes(labels), format!("the cap {name}"), true)
        } else if !self.input.labels.is_empty() {
            (electrodes(self.input.labels.clone()), "input.labels".into(), true)
        } else if let Some(path) = &self.input.info {
            (fif::read_header(path)?, path.display().to_string(), true)
        } else if let Some(path) = &self.head.forward {
            (fif::read_forward(path)?.header, path.display().to_string(), true)
        } else if let Some(table) = opms {
            (
                electrodes(table.into_iter().map(|row| row.name).collect()),
                "the table of OPMs".into(),
                true,
            )
        } else if wants_meg || self.noise.external_order > 0 || self.head.overlapping {
            (head::helmet(), "the built-in helmet".into(), false)
        } else if let Some(path) = &self.head.montage {
            // A montage may list an electrode under two names, such as T3 and T7.
            let mut seen = HashSet::new();
            let labels = montage::read(path)?.points.into_iter().map(|(label, _)| label);
            let labels = labels.filter(|label| seen.insert(head::label_key(label)));
            (electrodes(labels.collect()), path.display().to_string(), false)
        } else {
            (head::cap(), "the built-in cap".into(), false)
        })
    }
}
