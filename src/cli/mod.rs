//! The command line: one file per command.

mod calibrate;
mod check;
mod demo;
mod fit;
mod init;
mod places;
mod replay;
mod results;
mod run;
mod scalp_map;
mod streams;
mod study;
mod track;

use crate::{Result, log, progress};
use clap::{Parser, Subcommand};
use std::ffi::OsString;
use std::process::ExitCode;
use tracing_subscriber::fmt::writer::MakeWriterExt;

/// Real-time MEG/EEG dipole tracking over Lab Streaming Layer.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Log only warnings and errors
    #[arg(short, long, global = true)]
    quiet: bool,
    /// Log details too
    #[arg(short, long, global = true, conflicts_with = "quiet")]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Localize a simulated subject through LSL, and show the estimates beside the truth
    Demo(demo::Arguments),
    /// Localize a live stream, and publish the dipole tracks on LSL
    Run(run::Arguments),
    /// Run the engine on a recording, as fast as it goes
    Track(track::Arguments),
    /// Fit one window of a recording
    Fit(fit::Arguments),
    /// Print a commented configuration that fits a recording or a stream
    Init(init::Arguments),
    /// Validate a configuration, and report channels, units, rank, grid, filter delay and load
    Check(check::Arguments),
    /// Print a configuration again, with the person's own bands and z-score norms
    Calibrate(calibrate::Arguments),
    /// Play a recording on LSL in real time
    Replay(replay::Arguments),
    /// List the LSL streams in reach
    Streams,
    /// Compare all methods in the Monte Carlo experiments of the AP paper
    Study(study::Arguments),
}

impl Command {
    fn execute(self) -> Result<()> {
        match self {
            Self::Demo(arguments) => demo::execute(arguments),
            Self::Run(arguments) => run::execute(arguments),
            Self::Track(arguments) => track::execute(arguments),
            Self::Fit(arguments) => fit::execute(arguments),
            Self::Init(arguments) => init::execute(arguments),
            Self::Check(arguments) => check::execute(arguments),
            Self::Calibrate(arguments) => calibrate::execute(arguments),
            Self::Replay(arguments) => replay::execute(arguments),
            Self::Streams => streams::execute(),
            Self::Study(arguments) => study::execute(arguments),
        }
    }
}

/// The `diptrack` binary. Not part of the library's API.
pub fn command_line() -> ExitCode {
    ExitCode::from(run(std::env::args_os()))
}

/// Runs the command that `arguments` name after the program's own name, and gives its exit status.
pub(crate) fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = Arguments::parse_from(arguments);
    let level = match (arguments.quiet, arguments.verbose) {
        (true, _) => tracing::Level::WARN,
        (_, true) => tracing::Level::DEBUG,
        _ => tracing::Level::INFO,
    };
    tracing_subscriber::fmt()
        .fmt_fields(tracing_subscriber::fmt::format::debug_fn(log::write_field))
        .with_writer((|| log::Stderr).with_max_level(level).and(|| log::FileCopy))
        .with_ansi(log::has_colours())
        .with_max_level(level.max(tracing::Level::INFO))
        .with_target(false)
        .init();
    let status = match progress::reporting(log::progress_bar, || arguments.command.execute()) {
        Ok(()) => 0,
        Err(error) => {
            log::print_error(&error);
            if error.is_bad_input() { 2 } else { 1 }
        }
    };
    log::flush();
    status
}
