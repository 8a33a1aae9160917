//! Sends each path's results out on LSL and OSC, on that path's own thread.

use super::osc::{Message, Osc};
use super::osc_addresses::Messages;
use super::outlets::OutletHeaders;
use super::report::EngineInfo;
use super::times::RisingTime;
use crate::Result;
use crate::formats::table;
use crate::live::lsl::{self, Outlet, OutletInfo};
use crate::model::{Clock, Response, Scene, Update};

/// All outlets and OSC senders of a run. They stay open when the input reconnects or the engine is
/// replaced.
pub struct Publishers {
    pub samples: SamplePublisher,
    pub fits: FitPublisher,
}

impl Publishers {
    pub fn open(
        headers: OutletHeaders,
        info: &EngineInfo,
        osc: Option<Osc>,
        clock: Clock,
    ) -> Result<Self> {
        let (scene, time) = (&info.scene, RisingTime::new(clock));
        let open = |header: Option<OutletInfo>| header.as_ref().map(Outlet::open).transpose();
        let sources = Outlet::open(&headers.sources(scene))?;
        let (triggers, evoked) = (open(headers.triggers(scene))?, open(headers.evoked(scene))?);
        // Last, so that a reader who has found the tracks finds the others too.
        let tracks = Outlet::open(&headers.tracks(info))?;
        let (sample_osc, fit_osc) = osc.map(|osc| split_osc(osc, &headers.name, scene)).unzip();
        let samples = SamplePublisher {
            headers,
            rate_hz: scene.rate_hz,
            sources,
            source_time: time,
            triggers,
            names: scene.triggers.clone(),
            osc: sample_osc,
            row: Vec::with_capacity(scene.source_labels.len()),
        };
        let (numbers, update, row) = Default::default();
        Ok(Self {
            samples,
            fits: FitPublisher {
                scene: scene.clone(),
                tracks,
                track_time: time,
                evoked,
                evoked_time: time,
                osc: fit_osc,
                numbers,
                update,
                row,
            },
        })
    }

    /// Prepares for the results of a new engine.
    pub fn change_engine(&mut self, scene: &Scene) -> Result<()> {
        let Self { samples, fits } = self;
        // The sources' header states the rate, so another rate needs another outlet.
        if scene.rate_hz != samples.rate_hz {
            samples.sources = Outlet::open(&samples.headers.sources(scene))?;
            samples.rate_hz = scene.rate_hz;
        }
        fits.numbers.change_engine();
        Ok(())
    }

    /// Closes the outlets once their readers have what was sent.
    pub fn close(self) {
        let Self { samples, fits } = &self;
        let optional = samples.triggers.iter().chain(&fits.evoked);
        lsl::drain([&fits.tracks, &samples.sources].into_iter().chain(optional));
    }
}

/// The sample path's OSC output. It sends the regions' values itself, so that they do not wait for a
/// fit. It hands the dipoles' waveforms to the fitting thread, which sends them with its next update.
struct SampleOsc {
    osc: Osc,
    regions: Vec<Message>,
    triggers: Vec<[Message; 2]>,
    dipole_waveforms: triple_buffer::Input<Vec<f32>>,
}

struct FitOsc {
    osc: Osc,
    /// The tracks' columns, then the dipoles' waveforms.
    messages: Vec<Message>,
    dipole_waveforms: triple_buffer::Output<Vec<f32>>,
}

fn split_osc(osc: Osc, name: &str, scene: &Scene) -> (SampleOsc, FitOsc) {
    let (tracks, sources) = (table::track_columns(scene), table::source_columns(scene));
    let Messages { tracks: mut messages, mut sources, triggers } =
        Messages::new(name, &tracks, &sources, &scene.triggers);
    messages.extend(sources.drain(..scene.slots));
    let (input, output) = triple_buffer::triple_buffer(&vec![0.0; scene.slots]);
    (
        SampleOsc { osc: osc.clone(), regions: sources, triggers, dipole_waveforms: input },
        FitOsc { osc, messages, dipole_waveforms: output },
    )
}

pub struct SamplePublisher {
    headers: OutletHeaders,
    rate_hz: f64,
    sources: Outlet,
    source_time: RisingTime,
    triggers: Option<Outlet>,
    names: Vec<String>,
    osc: Option<SampleOsc>,
    /// The newest source sample.
    row: Vec<f32>,
}

impl SamplePublisher {
    /// Sends a trigger at once.
    pub fn trigger(&mut self, index: usize, aim: f64) {
        if let Some(outlet) = &mut self.triggers {
            outlet.send_text(aim, &self.names[index]);
        }
        if let Some(SampleOsc { osc, triggers, .. }) = &mut self.osc {
            let [name, wait] = &mut triggers[index];
            osc.send(name);
            osc.send(wait.with_value((1e3 * (aim - lsl::clock())) as f32));
        }
    }

    /// Adds a source sample, which goes out with the next flush. Returns its published time.
    pub fn sources(&mut self, time: f64, values: &[f64]) -> f64 {
        let time = self.source_time.next(time);
        table::source_row(values, &mut self.row);
        self.sources.push(time, &self.row);
        time
    }

    pub fn flush(&mut self) {
        self.sources.flush();
    }

    /// Sends the newest source sample by OSC, which takes one per hop.
    pub fn end_hop(&mut self) {
        let Some(SampleOsc { osc, regions, dipole_waveforms, .. }) = &mut self.osc else { return };
        let (of_dipoles, of_regions) = self.row.split_at(self.row.len() - regions.len());
        osc.send_row(regions, of_regions);
        of_dipoles.clone_into(dipole_waveforms.input_buffer_mut());
        dipole_waveforms.publish();
    }
}

pub struct FitPublisher {
    scene: Scene,
    tracks: Outlet,
    track_time: RisingTime,
    evoked: Option<Outlet>,
    evoked_time: RisingTime,
    osc: Option<FitOsc>,
    numbers: TrackNumbers,
    update: Update,
    row: Vec<f32>,
}

impl FitPublisher {
    /// Sends an update at once, and returns it with the track numbers that went out.
    pub fn update(&mut self, update: &Update, age: f64) -> &Update {
        self.update.copy_from(update);
        self.update.time = self.track_time.next(update.time);
        self.numbers.renumber(&mut self.update);
        table::track_row(&self.scene, &self.update, age, &mut self.row);
        self.tracks.push(self.update.time, &self.row);
        self.tracks.flush();
        if let Some(FitOsc { osc, messages, dipole_waveforms }) = &mut self.osc {
            // The dipoles' waveforms are sent only if they are new since the last update.
            if dipole_waveforms.update() {
                self.row.extend_from_slice(dipole_waveforms.output_buffer());
            }
            osc.send_row(messages, &self.row);
        }
        &self.update
    }

    /// Returns the update as it was published.
    pub fn evoked(&mut self, response: &Response, update: &Update, age: f64) -> &Update {
        self.update.copy_from(update);
        self.update.time = self.evoked_time.next(update.time);
        table::evoked_row(&self.scene, response, update, age, &mut self.row);
        if let Some(outlet) = &mut self.evoked {
            outlet.push(self.update.time, &self.row);
            outlet.flush();
        }
        &self.update
    }
}

/// Shifts track numbers past those of earlier engines, so that none is used for two sources.
#[derive(Debug, Default)]
struct TrackNumbers {
    highest: u32,
    offset: u32,
}

impl TrackNumbers {
    fn change_engine(&mut self) {
        self.offset = self.highest;
    }

    fn renumber(&mut self, update: &mut Update) {
        for dipole in update.slots.iter_mut().flatten() {
            dipole.track += self.offset;
            self.highest = self.highest.max(dipole.track);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Dipole;

    #[test]
    fn a_new_engine_gives_new_track_numbers() {
        let mut numbers = TrackNumbers::default();
        let number = |numbers: &mut TrackNumbers, track| {
            let slots = vec![Some(Dipole { track, ..Dipole::default() })];
            let mut update = Update { slots, ..Update::default() };
            numbers.renumber(&mut update);
            update.slots[0].unwrap().track
        };
        assert_eq!(number(&mut numbers, 3), 3);
        numbers.change_engine();
        assert_eq!([number(&mut numbers, 1), number(&mut numbers, 1)], [4, 4]);
    }
}
