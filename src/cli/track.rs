//! `diptrack track`: the engine on a recording, as fast as it goes.

use super::results::TableOptions;
use crate::Result;
use crate::config::Config;
use crate::formats::table::{Paths, Tables};
use crate::live::Stop;
use crate::offline::{Reader, Tracking};
use crate::progress::Progress;
use crate::setup::Inputs;
use crate::view::Report;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The YAML configuration
    config: PathBuf,
    /// A FIF, XDF, EDF, BDF or BrainVision recording
    recording: PathBuf,
    /// Write the tracks here, and not to standard output
    #[arg(long, value_name = "CSV")]
    out: Option<PathBuf>,
    #[command(flatten)]
    tables: TableOptions,
    /// Write the pictures of the live view as one page with a time slider
    #[arg(long, value_name = "HTML")]
    report: Option<PathBuf>,
    /// The condition of an evoked file that holds several: its name, or its index from 0
    #[arg(long, value_name = "NAME")]
    condition: Option<String>,
}

pub fn execute(arguments: Arguments) -> Result<()> {
    let config = Config::load(&arguments.config)?;
    let reader = Reader::open(&config, &arguments.recording, arguments.condition.as_deref())?;
    let mut tracking = Tracking::new(&config, Inputs::default(), reader)?;

    let stop = Stop::on_signal()?;
    let paths = arguments.tables.paths(&config);
    let mut paths = Paths { tracks: arguments.out, tracks_to_stdout: true, ..paths };
    paths.others.extend(arguments.report.clone());
    let inputs = tracking.reader.inputs(&config);
    let mut tables = Tables::create(&paths, tracking.engine.scene(), &inputs)?;
    let mut report = arguments.report.as_ref().map(|_| {
        tracking.enable_field_maps();
        let mut report = Report::new(tracking.engine.scene());
        let name = arguments.recording.file_name().unwrap_or_default().to_string_lossy();
        report.describe(&name, &tracking.bad_channels);
        report
    });
    // What was computed before a fault is kept.
    let has_other_outputs = paths.average.is_some() || !paths.others.is_empty();
    let outcome = track(&mut tracking, &mut tables, &mut report, &stop, has_other_outputs);
    let saved = paths.average.map_or(Ok(()), |path| tracking.averages.save(&path));
    let written = tables.finish().and(saved);
    let finished = tracking.finish(&config);
    if let Some((mut report, path)) = report.zip(arguments.report) {
        report.note_faults(&tracking.faults);
        report.note_regions(tracking.engine.region_maps());
        report.write(&path)?;
    }
    finished.and(outcome).and(written)
}

/// Goes on to the recording's end, a signal, or until nobody reads the results any more.
fn track(
    tracking: &mut Tracking,
    tables: &mut Tables,
    report: &mut Option<Report>,
    stop: &Stop,
    has_other_outputs: bool,
) -> Result<()> {
    let samples = tracking.reader.recording.samples.unwrap_or(0);
    let progress = Progress::start("tracking", samples as usize);
    // A file that fails is closed and the others go on, so its error waits for the end.
    let mut written = Ok(());
    while has_other_outputs || tables.is_open() {
        if stop.is_requested() {
            tracing::info!("stopped before the end of the recording");
            break;
        }
        let count = tracking.step(|output| {
            if let Err(error) = tables.write(&output, f64::NAN) {
                tracing::error!("{error}; tracking goes on without that file");
                written = Err(error);
            }
            report.iter_mut().for_each(|report| report.output(&output));
        })?;
        if count == 0 {
            break;
        }
        if let Some((report, map)) = report.as_mut().zip(tracking.field_map()) {
            report.field(map);
        }
        progress.advance(count);
    }
    written
}
