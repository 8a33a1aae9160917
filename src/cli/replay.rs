//! `diptrack replay`: a recording on LSL, in real time.

use crate::formats::{Recording, Selection};
use crate::live::{Player, Stop, lsl};
use crate::model::StreamChoice;
use crate::{Error, Result};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// How long the start waits for a reader, so that one started at the same time misses nothing.
const WAIT: Duration = Duration::from_secs(5);
/// A longer jump in the recording's times is played as a pause of this many seconds.
const LONGEST_PAUSE: f64 = 5.0;
/// This many samples are read from the file at once. It has no effect on when they are sent.
const BLOCK: usize = 64;

#[derive(clap::Args)]
pub struct Arguments {
    /// A FIF, XDF, EDF, BDF or BrainVision file
    recording: PathBuf,
    /// The stream's name [default: the file's]. Markers go out as NAME-markers
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    name: Option<String>,
    /// Start again at the end, until Ctrl-C
    #[arg(long = "loop")]
    repeat: bool,
    /// The stream to play, of an XDF file that holds several
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    /// The condition to play, of an evoked file that holds several
    #[arg(long, value_name = "NAME")]
    condition: Option<String>,
}

pub fn execute(arguments: Arguments) -> Result<()> {
    let Arguments { recording: path, name, repeat, stream, condition } = arguments;
    let stream = stream.as_deref().map(StreamChoice::named).unwrap_or_default();
    let selection = Selection { stream, condition, ..Selection::default() };
    let mut recording = Recording::open(&path, &selection)?;
    let name = name.unwrap_or_else(|| default_name(&path));
    lsl::configure(lsl::Reach::Configured)?;
    let stop = Stop::on_signal()?;
    let (header, markers) = (&recording.header, recording.markers.len());
    let id = format!("diptrack-replay:{name}");
    let mut player = Player::open(&name, &id, header, markers > 0, stop.clone())?;
    tracing::info!(
        "offering {name:?}: {} channels at {} Hz, {markers} markers; waiting up to {} s for a reader",
        header.channels.len(),
        header.rate_hz as f32,
        WAIT.as_secs()
    );
    player.wait_for_reader(WAIT);
    tracing::info!("playing");
    let mut play_all = || {
        let mut start = lsl::clock();
        loop {
            start =
                play(&mut recording, &mut player, start).map_err(|error| error.in_file(&path))?;
            if !repeat || stop.is_requested() {
                return Ok(());
            }
            recording = Recording::open(&path, &selection)?;
        }
    };
    let outcome = play_all();
    player.close();
    outcome
}

fn default_name(path: &Path) -> String {
    let file = path.file_name().unwrap_or_default().to_string_lossy();
    file.split('.').find(|part| !part.is_empty()).unwrap_or("replay").into()
}

/// Plays the recording once, from `start` on the local clock. Returns when the next sample is due.
fn play(recording: &mut Recording, player: &mut Player, start: f64) -> Result<f64> {
    let (channels, period) = (recording.header.channels.len(), 1.0 / recording.header.rate_hz);
    let mut markers = std::mem::take(&mut recording.markers).into_iter().peekable();
    let (mut values, mut times) = (Vec::new(), Vec::new());
    // The time of the last sample, and what is added to the recording's times to get the clock's.
    let mut played: Option<(f64, f64)> = None;
    'playing: while recording.read(BLOCK, &mut values, &mut times)? > 0 {
        for (&time, sample) in times.iter().zip(values.chunks(channels)) {
            let shift = match played {
                None => start - time,
                Some((last, shift)) if (time - last).abs() <= LONGEST_PAUSE => shift,
                Some((last, shift)) => last + shift + LONGEST_PAUSE - time,
            };
            played = Some((time, shift));
            if !player.send(time + shift, sample) {
                break 'playing;
            }
            while let Some(marker) = markers.next_if(|marker| marker.time < time + period) {
                player.mark(marker.time + shift, &marker.text);
            }
        }
    }
    let empty = || Error::input("holds no samples", "choose another recording");
    played.map(|(last, shift)| last + shift + period).ok_or_else(empty)
}
