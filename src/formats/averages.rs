//! The newest average of each code, kept for a file.

use super::fif;
use crate::Result;
use crate::model::{Average, EpochLayout, Output, Scene};
use std::path::Path;
use std::sync::Arc;

#[derive(Default)]
pub struct NewestAverages {
    layout: Arc<EpochLayout>,
    /// In the order of the configuration. A code has no average until it has had a trial.
    by_code: Vec<(i32, Option<Arc<Average>>)>,
}

impl NewestAverages {
    pub fn new(scene: &Scene) -> Self {
        let by_code = scene.event_codes.iter().map(|&code| (code, None)).collect();
        Self { layout: scene.epoch.clone(), by_code }
    }

    /// Takes any output of the engine.
    pub fn output(&mut self, output: &Output<'_>) {
        let Output::Average(average) = *output else { return };
        for (_, newest) in
            self.by_code.iter_mut().filter(|(code, _)| *code == average.response.code)
        {
            *newest = Some(average.clone());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.by_code.iter().all(|(_, average)| average.is_none())
    }

    /// Writes a FIF file, or warns if no code has had a trial, since such a file cannot be empty.
    pub fn save(&self, path: &Path) -> Result<()> {
        if self.is_empty() {
            tracing::warn!("{} was not written, since no trial was averaged", path.display());
            return Ok(());
        }
        let averages: Vec<_> = self.by_code.iter().filter_map(|(_, a)| a.as_deref()).collect();
        fif::write_averages(path, &self.layout, &averages)
    }
}
