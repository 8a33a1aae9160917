//! A live run from start to end.

use super::compute::Wiring;
use super::connection::Connection;
use super::intake::{Intake, Model};
use super::message::{self, Progress};
use super::monitor::{Monitor, Viewer};
use super::osc::Osc;
use super::outlets::Outlets;
use super::publish::{Publisher, Tap};
use super::record::Recorder;
use super::stop::Stop;
use super::threads::{self, Link};
use super::{markers, summary};
use crate::config::Config;
use crate::formats::table::{self, Paths, Tables};
use crate::model::{FieldMap, Update};
use crate::view::Feed;
use crate::{Error, Result};
use crossbeam_channel::{Receiver, bounded, never};
use std::sync::Arc;
use std::time::Duration;

pub struct Session {
    pub config: Config,
    pub paths: Paths,
    /// Counted from when the outlets are up.
    pub duration: Option<Duration>,
    pub view: Option<Feed>,
    pub stop: Stop,
}

/// All that is ready before the threads start.
struct Start {
    connection: Connection,
    model: Model,
    marks: Receiver<(f64, i32)>,
    osc: Option<Osc>,
}

impl Session {
    /// Localizes until the stop is requested or the duration is over. `observe` gets each update
    /// and its age soon after publication.
    pub fn run(self, observe: impl FnMut(&Update, f64)) -> Result<()> {
        crate::log::detach();
        let outcome = match self.connect() {
            Ok(Some(start)) => self.serve(start, observe),
            Err(error) if !self.stop.is_requested() => Err(error),
            _ => Ok(()),
        };
        self.stop.request();
        outcome
    }

    fn connect(&self) -> Result<Option<Start>> {
        let Self { config, stop, .. } = self;
        table::check_outputs(&self.paths.all(), false, &config.files())?;
        let output = &config.output;
        let osc = output.osc.as_ref().map(|target| Osc::open(target, &output.name)).transpose()?;
        let (stream, in_reach) = config.input.stream.wait_for_signal(stop)?;
        if let Some(namesake) = in_reach.iter().find(|other| other.name == output.name) {
            tracing::warn!("readers may mistake {namesake} for our tracks; change output.name");
        }
        let mut connection = Connection::open(stream)?;
        tracing::info!("reading {}", connection.stream);
        let marks = match markers::query(config, &connection.header) {
            Some(query) => markers::start(query.markers(&in_reach)?, query, stop.clone())?,
            None => never(),
        };
        let Some(model) = Model::build(config, &mut connection, stop)? else { return Ok(None) };
        connection.synchronize(stop)?;
        tracing::info!("adding {:.4} s to the sender's timestamps", connection.offset());
        Ok((!stop.is_requested()).then_some(Start { connection, model, marks, osc }))
    }

    fn serve(&self, start: Start, observe: impl FnMut(&Update, f64)) -> Result<()> {
        let Start { connection, model, marks, osc } = start;
        let Self { config, paths, .. } = self;
        let layout = model.layout.clone();
        let outlets = Outlets::open(&config.output.name, &layout)?;
        let tables = Tables::create(paths, &layout.scene, &config.files())?;
        tracing::info!("publishing {:?}; Ctrl-C stops", config.output.name);

        let (to_recorder, to_record) = Tap::new(paths.sources.is_some());
        let (to_monitor, to_watch) = Tap::new(self.view.is_some());
        let recorder = Recorder::start(tables, to_record)?;
        let (outbox, inbox) = message::channel(&layout.scene);
        let publisher = Publisher::new(outlets, osc, [to_recorder, to_monitor], layout.clone());
        let publisher = threads::spawn("outlets", move || publisher.run(inbox))?;

        let link = Arc::new(Link::default());
        let ((lend, blank_maps), (filled_maps, filled)) = (bounded(1), bounded(1));
        // The one map that goes round. It starts here as if it had come back unfilled.
        let _ = filled_maps.send((FieldMap::default(), false));
        let viewer =
            self.view.clone().map(|feed| Viewer { feed, blank_maps: lend, filled_maps: filled });
        let name = connection.stream.name.clone();
        let monitor = Monitor::new(config, name, layout, link.clone(), viewer);

        let intake = Intake::new(config.clone(), link.clone(), self.stop.clone());
        let (max_age, progress) = (config.safety.max_age, Progress::default());
        let wiring = Wiring { outbox, link, marks, blank_maps, filled_maps, max_age, progress };
        let intake = threads::spawn("inlet", move || intake.run(connection, model, wiring))?;
        self.stop_when_due()?;

        let watched = monitor.run(&to_watch, observe);
        self.stop.request();
        let (received, published) = (threads::join(intake), threads::join(publisher));
        let recorded = recorder.finish();
        let published = published?;
        summary::log(&received??, &published, !config.triggers.is_empty());
        match published.unrecorded {
            0 => recorded.and(watched),
            rows => Err(Error::runtime(format!(
                "the CSV output is incomplete: {rows} rows were left out while its file took no data"
            ))),
        }
    }

    /// Starts to count the duration.
    pub fn stop_when_due(&self) -> Result<()> {
        let (Some(duration), stop) = (self.duration, self.stop.clone()) else { return Ok(()) };
        let timer = move || {
            stop.sleep(duration);
            stop.request();
        };
        threads::spawn("timer", timer).map(drop)
    }
}
