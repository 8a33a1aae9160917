//! Sends samples and markers in real time, as an amplifier would.

use super::lsl::{self, Format, Outlet, OutletInfo};
use super::stop::Stop;
use crate::Result;
use crate::formats::stream_header::{self, Element};
use crate::model::{ChannelKind, Header};
use std::time::Duration;

/// The player sleeps for at least this many seconds, so streams above 2 kHz go out in short bursts. The
/// value was chosen to limit the number of wake-ups.
const SHORTEST_SLEEP: f64 = 0.0005;
/// The streams stay open for at least this many seconds after the first sample, since a reader's first
/// clock measurement takes most of that time.
const LEAST_UPTIME: f64 = 1.5;

pub struct Player {
    signal: Outlet,
    markers: Option<Outlet>,
    stop: Stop,
    first_sent: Option<f64>,
}

impl Player {
    /// Opens the outlet `name` with the source id `id`, and with `markers` also `name-markers`.
    pub fn open(name: &str, id: &str, header: &Header, markers: bool, stop: Stop) -> Result<Self> {
        let is_meg = |kind| matches!(kind, ChannelKind::Mag | ChannelKind::Grad);
        let has_meg = header.channels.iter().any(|channel| is_meg(channel.kind));
        let signal = OutletInfo {
            name: name.into(),
            stream_type: if has_meg { "MEG" } else { "EEG" }.into(),
            source_id: id.into(),
            channels: header.channels.len(),
            rate_hz: header.rate_hz,
            // Every value arrives as it was read, so `run` sees what `track` sees.
            format: Format::Float64,
            description: stream_header::describe(header),
        }
        .with_exact_times();
        let open_markers = || {
            Outlet::open(&OutletInfo {
                name: format!("{name}-markers"),
                stream_type: "Markers".into(),
                source_id: format!("{id}-markers"),
                channels: 1,
                rate_hz: 0.0,
                format: Format::Text,
                description: Element { name: "desc", text: String::new(), children: Vec::new() },
            })
        };
        let markers = markers.then(open_markers).transpose()?;
        Ok(Self { signal: Outlet::open(&signal)?, markers, stop, first_sent: None })
    }

    /// Waits up to `most` for a first reader, since LSL sends nobody what came before they did.
    pub fn wait_for_reader(&self, most: Duration) {
        if self.stop.wait_for(most, || self.signal.has_consumers())
            && let Some(markers) = &self.markers
        {
            // The same reader may want the markers too.
            self.stop.wait_for(Duration::from_millis(500), || markers.has_consumers());
        }
    }

    /// Sends a sample when the local clock reaches `time`. `false` once the stop is requested.
    pub fn send(&mut self, time: f64, values: &[f64]) -> bool {
        let now = lsl::clock();
        if time > now {
            self.stop.sleep(Duration::from_secs_f64((time - now).max(SHORTEST_SLEEP)));
        }
        if self.stop.is_requested() {
            return false;
        }
        self.first_sent.get_or_insert(now);
        self.signal.push(time, values);
        self.signal.flush();
        true
    }

    pub fn mark(&mut self, time: f64, text: &str) {
        if let Some(markers) = &mut self.markers {
            markers.send_text(time, text);
        }
    }

    /// Closes the outlets once their readers have all that was sent.
    pub fn close(self) {
        let uptime = self.first_sent.map_or(LEAST_UPTIME, |first| lsl::clock() - first);
        self.stop.sleep(Duration::from_secs_f64((LEAST_UPTIME - uptime).max(0.0)));
        lsl::drain(std::iter::once(&self.signal).chain(&self.markers));
    }
}
