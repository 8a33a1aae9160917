//! `diptrack run`: a live stream in, dipole tracks out.

use super::results::TableOptions;
use crate::Result;
use crate::config::Config;
use crate::formats::table::Paths;
use crate::live::{Recorder, Session, Stop, lsl};
use crate::view;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

#[derive(clap::Args)]
pub struct Arguments {
    /// The configuration file
    config: PathBuf,
    #[command(flatten)]
    live: LiveOptions,
    #[command(flatten)]
    tables: TableOptions,
    /// Keep the input, the configuration, the tables, the log and a report in this new folder
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,
}

/// What `run` and `demo` share.
#[derive(clap::Args)]
pub struct LiveOptions {
    /// Stop after this many seconds, not only on Ctrl-C
    #[arg(long, value_name = "S", value_parser = parse_duration, allow_negative_numbers = true)]
    duration: Option<Duration>,
    /// Write the tracks to this file too
    #[arg(long, value_name = "CSV")]
    out: Option<PathBuf>,
    /// Serve a live page on 127.0.0.1, or on IP:PORT for other machines
    #[arg(long, value_name = "PORT", value_parser = view::parse_address)]
    view: Option<Option<SocketAddr>>,
}

impl LiveOptions {
    /// `paths` names the outputs other than the tracks.
    pub fn session(self, config: Config, paths: Paths) -> Result<Session> {
        Ok(Session {
            stop: Stop::on_signal()?,
            view: self.view.map(view::serve).transpose()?,
            paths: Paths { tracks: self.out, ..paths },
            duration: self.duration,
            subject: None,
            recorder: None,
            config,
        })
    }
}

fn parse_duration(text: &str) -> std::result::Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("give a positive number of seconds")
}

pub fn execute(arguments: Arguments) -> Result<()> {
    let Arguments { config, live, tables, record } = arguments;
    let config = Config::load(config)?;
    lsl::configure(lsl::Reach::Configured)?;
    let paths = tables.paths(&config);
    let mut session = live.session(config, paths)?;
    if let Some(folder) = record {
        session.recorder = Some(Recorder::create(&folder, &session.config, &session.paths)?);
    }
    session.run(|_, _| ())
}
