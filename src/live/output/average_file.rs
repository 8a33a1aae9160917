//! Keeps the file of `--average` up to date during a run.

use super::background::Consumer;
use super::report::Report;
use crate::Result;
use crate::formats::NewestAverages;
use crate::formats::table::numbered;
use std::path::PathBuf;

pub struct AverageFile {
    first_path: PathBuf,
    path: PathBuf,
    averages: NewestAverages,
    is_saved: bool,
    /// The last attempt failed. Later trials try again, but the error is given once.
    has_failed: bool,
}

impl AverageFile {
    pub fn new(path: PathBuf) -> Self {
        let averages = NewestAverages::default();
        Self { first_path: path.clone(), path, averages, is_saved: true, has_failed: false }
    }
}

impl Consumer for AverageFile {
    const NAME: &str = "average";
    /// The queue was chosen shorter than the default, since an average can take megabytes. Few wait
    /// unless the disk has stopped.
    const QUEUE_LENGTH: usize = 500;

    fn wants(&self) -> fn(&Report) -> bool {
        |report| matches!(report, Report::Engine(_) | Report::Average(_))
    }

    fn file(&self) -> Option<String> {
        Some(self.first_path.display().to_string())
    }

    fn take(&mut self, report: &Report) -> Result<()> {
        if let Some((output, _)) = report.output() {
            self.averages.output(&output);
            self.is_saved = false;
        }
        let Report::Engine(info) = report else { return Ok(()) };
        // A new engine has other channels and starts its averages again, so the old ones are kept.
        let saved = self.flush();
        if !self.averages.is_empty() {
            let mut paths = (2..).map(|number| numbered(&self.first_path, number));
            self.path = paths.find(|path| !path.exists()).unwrap_or_default();
            tracing::warn!("the averages start again, in {}", self.path.display());
        }
        self.averages = NewestAverages::new(&info.scene);
        saved
    }

    /// Of the averages that have come since the last write, only the newest are written.
    fn flush(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.is_saved, true) {
            return Ok(());
        }
        let saved = self.averages.save(&self.path);
        let had_failed = std::mem::replace(&mut self.has_failed, saved.is_err());
        if had_failed { Ok(()) } else { saved.map_err(crate::Error::runtime) }
    }

    fn finish(&mut self) -> Result<()> {
        self.is_saved &= !(self.has_failed || self.averages.is_empty());
        self.flush()
    }
}
