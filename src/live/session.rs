//! A live run from start to end.

use super::arming::Arming;
use super::feeder::Feeder;
use super::fit_thread::FitIo;
use super::input::{Input, Marker, Received, operator, poses};
use super::model::{Model, Poses};
use super::output::{
    self, AverageFile, BackgroundThread, Collector, Monitor, Observer, Osc, OutletHeaders,
    Publishers, TriggerBox, TriggerGate, Viewer,
};
use super::pipeline::Stimulation;
use super::record::Recorder;
use super::stop::{Stop, TICK};
use super::summary;
use super::threads::{self, InputStatus};
use super::watchdog::{OnStall, STALL_LIMIT, Watchdog};
use crate::Result;
use crate::config::{Config, SerialFormat};
use crate::formats::table::{self, Paths, Table};
use crate::model::{FieldMap, Update};
use crate::view::Feed;
use crossbeam_channel::{Receiver, bounded, never, unbounded};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

pub struct Session {
    pub config: Config,
    pub paths: Paths,
    /// Counted from when the outlets are up.
    pub duration: Option<Duration>,
    pub view: Option<Feed>,
    pub stop: Stop,
    /// Whose data these are. By default the input stream says. Readers reconnect by themselves
    /// only to a run with the same subject.
    pub subject: Option<String>,
    pub recorder: Option<Recorder>,
}

/// All that is ready before the threads start.
struct Start {
    input: Input,
    model: Model,
    markers: Receiver<Marker>,
    poses: Poses,
    osc: Option<Osc>,
    arming: Arming,
    trigger_box: Option<TriggerBox>,
}

impl Session {
    /// Localizes until the stop is requested or the duration is over. `observe` gets each update
    /// and its age soon after publication.
    pub fn run(self, observe: impl FnMut(&Update, f64) + Send + 'static) -> Result<()> {
        crate::log::detach();
        let watchdog = Watchdog::start();
        let outcome = match self.connect() {
            Ok(Some(start)) => self.serve(start, &watchdog, Box::new(observe)),
            Err(error) if !self.stop.is_requested() => Err(error),
            _ => Ok(()),
        };
        self.stop.request();
        outcome.and(self.recorder.as_ref().map_or(Ok(()), Recorder::finish))
    }

    fn connect(&self) -> Result<Option<Start>> {
        let Self { config, stop, .. } = self;
        table::check_outputs(&self.paths.all(), false, &config.files())?;
        let output = &config.output;
        let osc = output.osc.as_deref().map(Osc::open).transpose()?;
        let (arming, min_interval) =
            (Arming::new(!config.safety.start_paused), config.safety.min_interval.unwrap_or(0.0));
        let open_box = |serial| TriggerBox::open(serial, min_interval, &arming, stop);
        let trigger_box = output.serial.as_ref().map(open_box).transpose()?;
        let mut input = Input::open(config, stop)?;
        self.recorder.iter().for_each(|recorder| recorder.listen(&mut input));
        if let Some(namesake) = input.in_reach().iter().find(|other| other.name == output.name) {
            tracing::warn!("readers may mistake {namesake} for our tracks; change output.name");
        }
        let markers = input.start_markers()?;
        let poses = poses::start(
            config,
            self.recorder.as_ref().map(Recorder::pose_tap).unwrap_or_default(),
            stop,
        )?;
        let model =
            input.prepare(|header, preview| Model::build(config, header, preview, &poses))?;
        Ok(model.map(|model| Start { input, model, markers, poses, osc, arming, trigger_box }))
    }

    fn serve(&self, start: Start, watchdog: &Watchdog, observe: Observer) -> Result<()> {
        let Start { input, model, markers, poses, osc, arming, trigger_box } = start;
        let Self { config, paths, .. } = self;
        let subject = self.subject.clone().unwrap_or_else(|| output::subject_of(input.stream()));
        let headers = OutletHeaders { name: config.output.name.clone(), subject };
        let publishers = Publishers::open(headers, &model.info, osc, config.input.clock)?;
        paths.move_tables_aside()?;
        let tables = Table::create_all(paths, &model.info.scene, &config.files())?;
        tracing::info!("publishing {:?}; Ctrl-C stops", config.output.name);
        if !config.triggers.is_empty() {
            operator::listen(&config.safety, &arming, &self.stop)?;
        }

        let input_status = Arc::new(InputStatus::default());
        let ((to_fill, blank_maps), (filled_maps, filled)) = (bounded(1), bounded(1));
        // One map goes back and forth. The monitor gets it first, to give it its size.
        let _ = filled_maps.send((FieldMap::default(), false));
        let viewer =
            self.view.clone().map(|feed| Viewer { feed, blank_maps: to_fill, filled_maps: filled });
        let (name, info) = (input.stream().name.clone(), model.info.clone());
        let monitor = Monitor::new(
            config.clone(),
            arming.clone(),
            name,
            info.clone(),
            input_status.clone(),
            viewer,
            observe,
        );
        let writers = tables.into_iter().map(|table| BackgroundThread::start(table, watchdog));
        let mut background = writers.collect::<Result<Vec<_>>>()?;
        background.push(BackgroundThread::start(monitor, watchdog)?);
        if let Some(path) = &paths.average {
            background.push(BackgroundThread::start(AverageFile::new(path.clone()), watchdog)?);
        }
        let page = (self.recorder.as_ref())
            .map(|r| r.start(&input.stream().name, &info.scene, &mut background, watchdog))
            .transpose()?;
        let (engines, to_collect) = unbounded();
        let pulses = trigger_box.as_ref().map_or_else(never, |open| open.outcomes.clone());
        let mut collector = Collector::new(to_collect, pulses, background);

        let mut feeder = Feeder::new(
            config.clone(),
            poses,
            arming.clone(),
            input_status.clone(),
            watchdog.clone(),
            engines,
        );
        let activity = watchdog.watch("fit", STALL_LIMIT, OnStall::EndRun);
        let io = FitIo { input_status, markers, blank_maps, filled_maps, page, activity };
        let stimulation = Stimulation {
            gate: TriggerGate::new(&info.triggers, &config.safety, arming),
            trigger_box: trigger_box.as_ref().map(|open| open.link.clone()),
            history: None,
        };
        feeder.start(model, input.held(), publishers, stimulation, io)?;
        let inlet = threads::spawn("inlet", move || {
            let received = input.run(&mut feeder);
            let finished = feeder.finish();
            received.and_then(|received| finished.map(|()| received))
        })?;
        self.stop_when_due()?;

        let received = self.supervise(inlet, &mut collector, watchdog);
        drop(trigger_box);
        let (published, written) = collector.finish();
        summary::log(&received?, &published, &info.scene);
        if let Some(serial) = &config.output.serial {
            published.timing.log(serial.format != SerialFormat::Rts);
        }
        written
    }

    /// Collects reports until the inlet's thread has ended, or any thread has failed.
    fn supervise(
        &self,
        inlet: JoinHandle<Result<Received>>,
        collector: &mut Collector,
        watchdog: &Watchdog,
    ) -> Result<Received> {
        loop {
            let has_ended = inlet.is_finished();
            collector.collect();
            if let Err(failure) = watchdog.check() {
                self.stop.request();
                // The inlet's thread may never end. If it does, the files get its last results.
                Stop::default().wait_for(Duration::from_secs(1), || inlet.is_finished());
                return Err(failure);
            } else if has_ended {
                return threads::join(inlet)?;
            }
            std::thread::sleep(TICK);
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
