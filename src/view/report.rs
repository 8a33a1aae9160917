//! A recording's pictures as one HTML file that stands alone.

use super::average::{Event, Histories};
use super::document::Document;
use super::head_path::HeadPath;
use super::hits::Hits;
use super::message::{self, Field, Fit, Message, Recording, Trigger, json, seconds};
use super::mri::Mri;
use super::series::{Envelope, Thinned};
use crate::formats::replace_file;
use crate::model::{Faults, FieldMap, Output, RegionMap, Scene, Status};
use crate::{Error, Result};
use flate2::{Compression, write::GzEncoder};
use std::io::Write;
use std::path::Path;

// What a report holds at most, however long the recording is. docs/view.md lists these.
const DIPOLES: usize = 60_000;
const WAVE_VALUES: usize = 240_000;
const FIELD_VALUES: usize = 300_000;
const TRIGGERS: usize = 50_000;

/// A recording's results, thinned evenly as they outgrow a sensible file.
pub struct Report {
    scene: message::Scene,
    mri: Option<Mri>,
    recording: Recording,
    fits: Thinned<Fit>,
    newest_update: f64,
    waves: Envelope,
    fields: Thinned<Field>,
    triggers: Thinned<Trigger>,
    hits: Hits,
    events: Thinned<Event>,
    averages: Histories,
    head: Option<HeadPath>,
}

impl Report {
    pub fn new(scene: &Scene) -> Self {
        // An MRI takes the room of half the results.
        let divisor = if scene.anatomy.is_some() { 2 } else { 1 };
        Self {
            scene: message::Scene::new(scene),
            mri: scene.anatomy.as_deref().map(Mri::new),
            recording: Recording::default(),
            fits: Thinned::new(DIPOLES / divisor / scene.slots.max(1)),
            newest_update: 0.0,
            waves: Envelope::new(scene, 1),
            fields: Thinned::new(FIELD_VALUES / divisor / scene.sensors.len().max(1)),
            triggers: Thinned::new(TRIGGERS),
            hits: Hits::new(scene),
            events: Thinned::new(TRIGGERS),
            averages: Histories::new(scene, true),
            head: HeadPath::new(scene),
        }
    }

    /// Names the recording and its bad channels.
    pub fn describe(&mut self, name: &str, bad_channels: &[String]) {
        self.recording.name = name.into();
        self.recording.bad_channels = bad_channels.into();
    }

    /// Adds the channels that failed during the run, and its other faults.
    pub fn note_faults(&mut self, faults: &Faults) {
        let (lost, faults) = faults.ever();
        self.recording.bad_channels.extend(lost);
        self.recording.faults = faults;
    }

    /// Adds where each region listened at the end.
    pub fn note_regions(&mut self, maps: Vec<RegionMap>) {
        self.recording.region_maps = maps;
    }

    /// Takes every output of the engine.
    pub fn output(&mut self, output: &Output) {
        match *output {
            Output::Update(update) => {
                self.newest_update = update.time;
                self.recording.updates += 1;
                self.recording.valid += u64::from(update.status == Status::Valid);
                self.fits.offer(|| Fit::new(update));
            }
            Output::Sources { time, values } => {
                self.hits.sources(time, values);
                self.waves.push(time, values);
                self.waves.shrink_to(WAVE_VALUES);
            }
            Output::Trigger { time, index, firing } if !firing.is_cancelled => {
                self.hits.trigger(firing);
                self.recording.triggers += 1;
                self.triggers.offer(|| Trigger { time: seconds(time), index });
            }
            Output::Pose(pose) => self.head.iter_mut().for_each(|head| head.push(&pose)),
            _ => {
                if let Some((event, _)) = self.averages.take(output) {
                    self.events.offer(|| event);
                }
            }
        }
    }

    /// Takes the newest update's map. The report keeps as many as fit.
    pub fn field(&mut self, map: &FieldMap) {
        self.fields.offer(|| Field::new(self.newest_update, map));
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        if self.mri.is_some() {
            tracing::info!("{} holds an MRI of the brain; share it accordingly", path.display());
        }
        let html = self.packed_messages().map(|packed| Document::report(&packed).html);
        html.and_then(|html| replace_file(path, html)).map_err(|error| {
            Error::runtime(format!("cannot write the report: {error}")).in_file(path)
        })
    }

    fn packed_messages(&self) -> std::io::Result<Vec<u8>> {
        let averages: Vec<_> = self.averages.messages().collect();
        let mut messages = vec![
            Message::Scene(&self.scene),
            Message::Recording(&self.recording),
            Message::Hits(self.hits.conditions()),
            Message::Fields(self.fields.items()),
            Message::Batch {
                fits: self.fits.items(),
                waves: self.waves.rows(),
                triggers: self.triggers.items(),
                events: self.events.items(),
                truths: &[],
            },
        ];
        messages.extend(self.mri.as_ref().map(Message::Mri));
        messages.extend(averages.iter().map(Message::Average));
        messages.extend(self.head.as_ref().map(HeadPath::message));
        let mut packer = GzEncoder::new(Vec::new(), Compression::default());
        packer.write_all(&json(&messages))?;
        packer.finish()
    }
}
