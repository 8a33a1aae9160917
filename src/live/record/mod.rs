//! `run --record`: keeps a session's input, settings, tables, log and report in one folder.

mod input_file;
mod page;
mod settings;
mod tap;

pub use page::PageLink;
pub use tap::Tap;

use super::input::Input;
use super::output::{AverageFile, BackgroundThread};
use super::watchdog::Watchdog;
use crate::config::Config;
use crate::formats::table::{self, Paths, Table};
use crate::formats::unwritable;
use crate::model::Scene;
use crate::{Error, Result};
use input_file::InputFile;
use page::Page;
use std::cell::Cell;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

const INPUT: &str = "input.xdf";
const CONFIG: &str = "config.yaml";
const AVERAGE: &str = "average-ave.fif";
const HEAD_POS: &str = "head-pos.pos";
const LOG: &str = "log.txt";
const REPORT: &str = "report.html";

pub struct Recorder {
    folder: PathBuf,
    input: InputFile,
    has_started: Cell<bool>,
}

impl Recorder {
    /// Starts the session's folder, which must be new or empty. `others` are the run's other outputs.
    pub fn create(folder: &Path, config: &Config, others: &Paths) -> Result<Self> {
        let refused = |error| unwritable(folder, &error);
        fs::create_dir_all(folder).map_err(refused)?;
        if folder.read_dir().map_err(refused)?.next().is_some() {
            let remedy = "give --record a new folder, so that no session is overwritten";
            return Err(Error::input("is not empty", remedy).in_file(folder));
        }
        let own =
            [INPUT, CONFIG, AVERAGE, HEAD_POS, LOG, REPORT].map(|name| folder.join(name)).into();
        let outputs = [own, tables(folder).all(), others.all()].concat();
        table::check_outputs(&outputs, false, &config.files())?;
        // Of two runs that are given the folder at once, only one can create this file.
        let input = InputFile::create(&folder.join(INPUT), config.head.pose_stream().is_some())?;
        let this = Self { folder: folder.into(), input, has_started: Cell::new(false) };
        let log = settings::write(config, &folder.join(CONFIG))
            .and_then(|()| File::create(folder.join(LOG)).map_err(refused));
        crate::log::copy_to(log.inspect_err(|_| this.discard())?);
        tracing::info!("diptrack {} records to {}", env!("CARGO_PKG_VERSION"), folder.display());
        Ok(this)
    }

    /// Records the input's samples and markers from now on.
    pub(super) fn listen(&self, input: &mut Input) {
        input.record(self.input.signal.clone(), self.input.markers.clone());
    }

    /// What records a pose stream.
    pub(super) fn pose_tap(&self) -> Tap {
        self.input.poses.clone()
    }

    /// Adds the threads of the tables and the report to `threads`.
    pub(super) fn start(
        &self,
        stream: &str,
        scene: &Scene,
        threads: &mut Vec<BackgroundThread>,
        watchdog: &Watchdog,
    ) -> Result<PageLink> {
        self.has_started.set(true);
        let head_pos = scene.head_limit.map(|_| self.folder.join(HEAD_POS));
        for table in Table::create_all(&Paths { head_pos, ..tables(&self.folder) }, scene, &[])? {
            threads.push(BackgroundThread::start(table, watchdog)?);
        }
        if !scene.event_codes.is_empty() {
            let file = AverageFile::new(self.folder.join(AVERAGE));
            threads.push(BackgroundThread::start(file, watchdog)?);
        }
        let (page, link) = Page::new(self.folder.join(REPORT), stream.into());
        threads.push(BackgroundThread::start(page, watchdog)?);
        Ok(link)
    }

    /// Completes the input's file. Fails if anything is missing from it.
    pub(super) fn finish(&self) -> Result<()> {
        let outcome = self.input.finish();
        if !self.has_started.get() {
            self.discard();
        }
        outcome
    }

    /// A run that never started leaves the folder empty, so that the same command can be given again.
    fn discard(&self) {
        // What cannot be removed does no harm, and the run's own error says more.
        let _ = fs::remove_dir_all(self.folder.join(settings::COPIES));
        for name in [INPUT, CONFIG, LOG] {
            let _ = fs::remove_file(self.folder.join(name));
        }
    }
}

fn tables(folder: &Path) -> Paths {
    let [tracks, sources, triggers, evoked] = ["tracks", "sources", "triggers", "evoked"]
        .map(|name| Some(folder.join(format!("{name}.csv"))));
    Paths { tracks, sources, triggers, evoked, ..Paths::default() }
}
