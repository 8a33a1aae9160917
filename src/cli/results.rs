//! Where the commands' results go.

use crate::config::Config;
use crate::formats::table::Paths;
use crate::{Error, Result};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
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
}

impl TableOptions {
    /// These files and `noise.save`.
    pub fn paths(self, config: &Config) -> Paths {
        let Self { sources, triggers, evoked } = self;
        if triggers.is_some() && config.triggers.is_empty() {
            warn!("--triggers will have no rows, since the configuration has no triggers");
        }
        if evoked.is_some() && config.events.is_none() {
            warn!("--evoked will have no rows, since the configuration has no events");
        }
        let others = config.noise.save.iter().cloned().collect();
        Paths { sources, triggers, evoked, others, ..Paths::default() }
    }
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
