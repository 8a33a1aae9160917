//! Where the commands' results go.

use crate::config::Config;
use crate::formats::table::Paths;
use crate::{Error, Result};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use tracing::warn;

/// The files beside the tracks that `run` and `track` can write.
#[derive(clap::Args)]
pub struct TableOptions {
    /// Write the waveforms of the dipoles and the regions to this file
    #[arg(long, value_name = "CSV")]
    sources: Option<PathBuf>,
    /// Write the triggers to this file
    #[arg(long, value_name = "CSV")]
    triggers: Option<PathBuf>,
    /// Write the fits of the running averages to this file
    #[arg(long, value_name = "CSV")]
    evoked: Option<PathBuf>,
    /// Write the running averages themselves to this file, for mne.read_evokeds
    #[arg(long, value_name = "X-ave.fif")]
    average: Option<PathBuf>,
    /// Write the head's path to this file, for mne.chpi.read_head_pos
    #[arg(long, value_name = "X.pos")]
    head_pos: Option<PathBuf>,
}

impl TableOptions {
    /// These files and `noise.save`.
    pub fn paths(self, config: &Config) -> Paths {
        let Self { sources, triggers, evoked, average, head_pos } = self;
        if triggers.is_some() && config.triggers.is_empty() {
            warn!("--triggers will have no rows, since the configuration has no triggers");
        }
        if evoked.is_some() && config.events.is_none() {
            warn!("--evoked will have no rows, since the configuration has no events");
        }
        if let Some(path) = evoked.as_ref().filter(|path| is_fif(path)) {
            warn!(
                "--evoked writes a CSV table of fits to {}, which mne.read_evokeds cannot open; \
                 use --average for the averages themselves",
                path.display()
            );
        }
        if let Some(path) = average.as_ref().filter(|path| !is_fif(path)) {
            warn!("--average writes a FIF file, so {} should end in -ave.fif", path.display());
        }
        if average.is_some() && config.events.is_none() {
            warn!("--average will not be written, since the configuration has no events");
        }
        if head_pos.is_some() && config.head.movement.is_none() {
            warn!("--head-pos will have no rows, since the configuration has no head.movement");
        }
        let others = config.noise.save.iter().cloned().collect();
        Paths { sources, triggers, evoked, average, head_pos, others, ..Paths::default() }
    }
}

fn is_fif(path: &Path) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    name.ends_with(".fif") || name.ends_with(".fif.gz")
}

/// Writes to standard output, whose reader may have gone.
pub fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::runtime(format!("writing to standard output failed: {error}")))
        }
        _ => Ok(()),
    }
}
