//! Decides whether a new stream is the lost sender started again. A stream of the same name could also
//! come from another amplifier, and so from another person.

use super::connection::Connection;
use super::search::list;
use crate::config::Config;
use crate::live::lsl::Stream;
use crate::live::stop::Stop;
use crate::{Error, Result};

/// A stream that was opened more than this many seconds before the lost one was last heard ran alongside
/// it, and so belongs to another sender. The value was chosen to allow a brief overlap at a restart.
const OVERLAP: f64 = 0.5;

/// The search for the stream that takes the place of a lost one.
pub struct Succession<'a> {
    config: &'a Config,
    lost: Stream,
    /// When the lost stream was last known to be there, on the local clock.
    last_heard: f64,
    /// The `uid`s of streams that look like the lost one but were there together with it.
    twins: Vec<String>,
    /// The `uid` of a successor that does not fit the configuration.
    refused: Option<String>,
}

impl<'a> Succession<'a> {
    pub fn new(config: &'a Config, lost: Stream, last_heard: f64) -> Self {
        Self { config, lost, last_heard, twins: Vec::new(), refused: None }
    }

    pub fn refuse(&mut self, stream: &Stream) {
        self.refused = Some(stream.uid.clone());
    }

    /// Connects to the successor if it is among `streams`, and measures its clock. Says why not, if
    /// a stream of its name is there.
    pub fn connect(&mut self, streams: &[Stream], stop: &Stop) -> Result<Option<Connection>> {
        let Self { config, lost, .. } = self;
        let open = |stream: &Stream| -> Result<Connection> {
            let mut connection = Connection::open(stream.clone(), config.input.rate_hz)?;
            connection.synchronize(stop).map(|()| connection)
        };
        if let Some(same) = streams.iter().find(|stream| stream.uid == lost.uid) {
            return open(same).map(Some);
        }
        let mut new = Vec::new();
        for stream in streams.iter().filter(|stream| may_succeed(config, lost, stream)) {
            if self.refused.as_ref() == Some(&stream.uid) {
                return Ok(None);
            } else if !self.twins.contains(&stream.uid) {
                let mut connection = open(stream)?;
                if stream.created + connection.offset() < self.last_heard - OVERLAP {
                    self.twins.push(stream.uid.clone());
                } else {
                    new.push(connection);
                }
            }
        }
        // If one of the look-alike streams has gone too, the new stream could be that sender's restart,
        // so it is not taken.
        let is_there = |uid: &String| streams.iter().any(|stream| stream.uid == *uid);
        if new.len() == 1 && self.twins.iter().all(is_there) {
            return Ok(new.pop());
        }
        let is_namesake = |stream: &&Stream| stream.name == lost.name && !stream.is_text();
        match list(streams.iter().filter(is_namesake)) {
            namesakes if namesakes.is_empty() => Ok(None),
            namesakes => Err(Error::input(
                format!("these may be another person's, and are not taken for {lost}:{namesakes}"),
                "start the same sender again, or restart diptrack to read one of them",
            )),
        }
    }
}

/// Whether `stream` has the name, the `source_id` and the host of `lost`. Many programs give all
/// their amplifiers one `source_id`, so it stands without the host only if the user has named it.
pub fn may_succeed(config: &Config, lost: &Stream, stream: &Stream) -> bool {
    let choice = &config.input.stream;
    choice.matches_signal(stream, config.input.rate_hz.is_some())
        && stream.name == lost.name
        && lasting_id(&stream.source_id) == lasting_id(&lost.source_id)
        && (stream.host == lost.host || choice.source_id.as_ref().is_some_and(|id| !id.is_empty()))
}

/// The `source_id`, or an empty string if pylsl seems to have made it up. pylsl does that when a script
/// gives none, from Python's 64-bit hash in decimal, which differs at each start.
fn lasting_id(source_id: &str) -> &str {
    let is_hash = source_id.parse::<i64>().is_ok_and(|hash| hash.unsigned_abs() >= 10_u64.pow(15));
    if is_hash { "" } else { source_id }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_id_that_pylsl_made_up_counts_as_none() {
        assert_eq!(lasting_id("-5206340938417207423"), lasting_id("731098234509823411"));
        for id in ["serial-A", "20190412", "Muse00:55:DA:B0:0B:1D", ""] {
            assert_eq!(lasting_id(id), id);
        }
    }
}
