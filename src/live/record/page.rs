//! Builds a session's report from the live results.

use crate::Result;
use crate::live::output::{Consumer, EngineInfo, Report};
use crate::model::{
    Average, Faults, FieldMap, Firing, HeadPose, Output, RegionMap, RejectedTrial, Update,
};
use crate::view;
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use std::path::PathBuf;
use std::sync::Arc;

/// The fit thread's ends of the channels for what the report needs of its model.
pub struct PageLink {
    /// One field map goes back and forth. A filled one comes with the time of its update.
    pub blank_maps: Receiver<FieldMap>,
    pub filled_maps: Sender<(FieldMap, Option<f64>)>,
    /// Each engine sends these once, at its end.
    pub region_maps: Sender<Vec<RegionMap>>,
}

/// The report of one engine.
struct Part {
    info: Arc<EngineInfo>,
    report: view::Report,
    faults: Faults,
    /// The first result's time. The report counts from there, as that of `track` does.
    start: Option<f64>,
}

pub struct Page {
    path: PathBuf,
    stream: String,
    part: Option<Part>,
    parts_written: usize,
    blank_maps: Sender<FieldMap>,
    filled_maps: Receiver<(FieldMap, Option<f64>)>,
    /// A map that has come before its update.
    early_map: Option<(FieldMap, Option<f64>)>,
    region_maps: Receiver<Vec<RegionMap>>,
}

impl Page {
    pub fn new(path: PathBuf, stream: String) -> (Self, PageLink) {
        let (blank, filled, regions) = (bounded(1), bounded(1), unbounded());
        let page = Self {
            path,
            stream,
            part: None,
            parts_written: 0,
            blank_maps: blank.0,
            filled_maps: filled.1,
            early_map: Some((FieldMap::default(), None)),
            region_maps: regions.1,
        };
        (page, PageLink { blank_maps: blank.1, filled_maps: filled.0, region_maps: regions.0 })
    }

    /// Adds the field map if it belongs to the update at `time`, and asks for the next.
    fn exchange_map(&mut self, time: f64) {
        let Some(Part { info, report, start: Some(start), .. }) = &mut self.part else { return };
        self.early_map = self.early_map.take().or_else(|| self.filled_maps.try_recv().ok());
        let is_due = |(_, of): &mut (_, Option<f64>)| of.is_none_or(|of| of <= time);
        let Some((mut map, of)) = self.early_map.take_if(is_due) else { return };
        if of == Some(time) {
            map.time -= *start;
            report.field(&map);
        }
        map.measured.resize(info.scene.sensors.len(), 0.0);
        map.fitted.resize(info.scene.sensors.len(), 0.0);
        let _ = self.blank_maps.try_send(map);
    }
}

impl Part {
    fn add(&mut self, mut output: Output<'_>) {
        let (shifted, shifted_average);
        let mut since_start = |time: f64| time - *self.start.get_or_insert(time);
        let output = match output {
            Output::Update(update) => {
                shifted = Update { time: since_start(update.time), ..update.clone() };
                Output::Update(&shifted)
            }
            Output::Evoked { .. } => return,
            Output::Trigger { firing, .. } => {
                Firing { time: since_start(firing.time), ..firing }.into()
            }
            Output::Average(average) => {
                let mut average = Average::clone(average);
                average.update.time = since_start(average.update.time);
                shifted_average = Arc::new(average);
                Output::Average(&shifted_average)
            }
            Output::Sources { ref mut time, .. }
            | Output::Pose(HeadPose { ref mut time, .. })
            | Output::Rejected(RejectedTrial { ref mut time, .. }) => {
                *time = since_start(*time);
                output
            }
        };
        self.report.output(&output);
    }
}

impl Consumer for Page {
    const NAME: &str = "report";

    fn wants(&self) -> fn(&Report) -> bool {
        |report| !matches!(report, Report::Progress(_) | Report::Baseline(_))
    }

    fn file(&self) -> Option<String> {
        Some(self.path.display().to_string())
    }

    fn take(&mut self, report: &Report) -> Result<()> {
        if let Report::Engine(info) = report {
            let written = self.finish();
            let mut report = view::Report::new(&info.scene);
            report.describe(&self.stream, &info.bad_channels);
            self.part =
                Some(Part { info: info.clone(), report, faults: Faults::default(), start: None });
            return written;
        }
        let Some(part) = &mut self.part else { return Ok(()) };
        if let Some((output, _)) = report.output() {
            part.add(output);
        }
        match report {
            Report::Notice(notice) => part.faults.note(*notice, &part.info.scene),
            Report::Update { update, .. } => self.exchange_map(update.time),
            _ => {}
        }
        Ok(())
    }

    /// Writes the engine's report. Those of later engines, which have other sensors, are numbered.
    fn finish(&mut self) -> Result<()> {
        let Some(Part { mut report, faults, .. }) = self.part.take() else { return Ok(()) };
        report.note_faults(&faults);
        report.note_regions(self.region_maps.try_recv().unwrap_or_default());
        self.parts_written += 1;
        match self.parts_written {
            1 => report.write(&self.path),
            part => report.write(&self.path.with_extension(format!("{part}.html"))),
        }
    }
}
