//! Choosing one stream among those in reach.
//!
//! Every search asks for all streams and compares names here, so no name is ever part of a query.

use crate::live::lsl::{self, OWN_SOURCE, Stream};
use crate::live::stop::Stop;
use crate::model::StreamChoice;
use crate::{Error, Result};
use std::fmt;
use std::time::{Duration, Instant};

/// How long a command waits for its input to appear. The value was chosen to allow for a sender that is
/// started at the same time.
const WAIT: Duration = Duration::from_secs(10);
/// One search for streams listens for at most this long. The value was chosen to give a busy sender
/// time to answer, and still fit several searches into [`WAIT`].
const LONGEST_SEARCH: Duration = Duration::from_secs(2);
/// The types that MEG and EEG are sent under. MNE-LSL leaves the type of mixed channels empty.
const BRAIN_TYPES: [&str; 6] = ["eeg", "meg", "mag", "grad", "meg/eeg", ""];

impl StreamChoice {
    fn fields(&self) -> [(&'static str, Option<&str>); 4] {
        [
            ("name", self.name.as_deref()),
            ("type", self.kind.as_deref()),
            ("source_id", self.source_id.as_deref()),
            ("host", self.host.as_deref()),
        ]
    }

    pub(super) fn matches(&self, stream: &Stream) -> bool {
        self.fits(&stream.name, &stream.stream_type, &stream.source_id)
            && self.host.as_ref().is_none_or(|host| host.eq_ignore_ascii_case(&stream.host))
            && !stream.source_id.starts_with(OWN_SOURCE)
    }

    /// With `is_rate_stated`, a stream that declares no rate may be the signal too.
    pub(super) fn matches_signal(&self, stream: &Stream, is_rate_stated: bool) -> bool {
        self.matches(stream) && (is_signal(stream) || is_rate_stated && !stream.is_text())
    }

    /// The matching stream of samples, if there is one. With nothing asked for, MEG and EEG come
    /// before the likes of a cap's accelerometer.
    fn signal(&self, streams: &[Stream], is_rate_stated: bool) -> Result<Option<Stream>> {
        let matching = streams.iter().filter(|stream| self.matches_signal(stream, is_rate_stated));
        let takes_any = *self == Self::default();
        let is_brain = |s: &&Stream| BRAIN_TYPES.contains(&s.stream_type.to_lowercase().as_str());
        only(prefer(matching.collect(), |stream| takes_any && is_brain(stream)), "input.stream")
    }

    /// The matching marker stream, if there is one. It may share its `source_id` with the signal.
    pub fn markers(&self, streams: &[Stream]) -> Result<Option<Stream>> {
        let matching = streams.iter().filter(|stream| self.matches(stream));
        only(prefer(matching.collect(), |stream| !is_signal(stream)), "events.stream")
    }

    /// The one stream that matches `head.movement.from` and may hold poses, if there is any.
    pub fn poses(&self, streams: &[Stream]) -> Result<Option<Stream>> {
        let may_be =
            |s: &&Stream| !s.is_text() && s.channels == crate::formats::pos::STREAM_CHANNELS;
        only(
            streams.iter().filter(may_be).filter(|s| self.matches(s)).collect(),
            "head.movement.from",
        )
    }

    /// The one stream that matches `safety.control`, if there is any.
    pub fn only_text_stream(&self, streams: &[Stream]) -> Result<Option<Stream>> {
        only(streams.iter().filter(|s| s.is_text() && self.matches(s)).collect(), "safety.control")
    }

    /// Waits for the matching stream of samples. Also returns all streams in reach.
    pub fn wait_for_signal(
        &self,
        is_rate_stated: bool,
        stop: &Stop,
    ) -> Result<(Stream, Vec<Stream>)> {
        if self.number.is_some() {
            let cause = "input.stream has a number, which only the streams of an XDF file have";
            return Err(Error::input(
                cause,
                "choose a live stream by name, type, source_id or host",
            ));
        }
        let start = Instant::now();
        let mut first = true;
        loop {
            // Each search listens longer, for a sender that is too busy to answer at once.
            let streams = lsl::resolve((start.elapsed() / 2).min(LONGEST_SEARCH))?;
            if let Some(stream) = self.signal(&streams, is_rate_stated)? {
                return Ok((stream, streams));
            }
            if start.elapsed() > WAIT || stop.is_requested() {
                return Err(self.not_found(&streams));
            }
            if std::mem::take(&mut first) {
                tracing::info!("waiting up to {} s for {self}", WAIT.as_secs());
            }
        }
    }

    fn not_found(&self, streams: &[Stream]) -> Error {
        let remedy = if streams.is_empty() {
            "no stream at all is in reach: start the sender, and check the firewall and lsl_api.cfg"
                .into()
        } else {
            let intro = "start the sender, or correct input.stream; it must be another program's \
                         numeric stream with a regular rate, or else one that input.rate_hz states. In reach are:";
            format!("{intro}{}", list(streams))
        };
        Error::input(format!("no stream found: looked for {self}"), remedy)
    }
}

impl fmt::Display for StreamChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let field = |(key, value): (&str, Option<&str>)| Some(format!("{key} {:?}", value?));
        let fields: Vec<_> = self.fields().into_iter().filter_map(field).collect();
        if fields.is_empty() {
            f.write_str("any LSL stream")
        } else {
            write!(f, "an LSL stream with {}", fields.join(" and "))
        }
    }
}

fn is_signal(stream: &Stream) -> bool {
    stream.rate_hz > 0.0 && !stream.is_text()
}

/// Keeps the `preferred` streams, unless there are none.
fn prefer<'a>(
    mut streams: Vec<&'a Stream>,
    preferred: impl Fn(&&'a Stream) -> bool,
) -> Vec<&'a Stream> {
    if streams.iter().any(&preferred) {
        streams.retain(preferred);
    }
    streams
}

fn only(streams: Vec<&Stream>, key: &str) -> Result<Option<Stream>> {
    if streams.len() > 1 {
        let cause = format!("{} streams match:{}", streams.len(), list(streams));
        return Err(Error::input(
            cause,
            format!("give {key} a name, type, source_id or host that only one has"),
        ));
    }
    Ok(streams.first().copied().cloned())
}

pub(super) fn list<'a>(streams: impl IntoIterator<Item = &'a Stream>) -> String {
    let mut lines: Vec<_> = streams.into_iter().map(|stream| format!("\n    {stream}")).collect();
    lines.sort();
    lines.concat()
}
