//! The description of a stream of ours.

use crate::Error;
use crate::formats::stream_header::Element;
use std::fmt;

/// Starts the `source_id` of every outlet that carries our results.
pub const OWN_SOURCE: &str = "diptrack-output:";

/// What an outlet carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Float32,
    Float64,
    Text,
}

/// The header of an outlet.
#[derive(Clone, Debug, PartialEq)]
pub struct OutletInfo {
    pub name: String,
    pub stream_type: String,
    pub source_id: String,
    pub channels: usize,
    /// 0 for an irregular stream.
    pub rate_hz: f64,
    pub format: Format,
    pub description: Element,
}

impl OutletInfo {
    /// Adds the flag with which pyxdf keeps a regular stream's timestamps. Else it would smooth a gap of
    /// up to a second into the times of the whole recording.
    pub fn with_exact_times(mut self) -> Self {
        let element = |name, text: &str, children| Element { name, text: text.into(), children };
        let flag = element("can_drop_samples", "true", Vec::new());
        self.description.children.push(element("synchronization", "", vec![flag]));
        self
    }

    pub(super) fn refused(&self, cause: impl fmt::Display) -> Error {
        Error::runtime(format!(
            "cannot open the outlet {:?}: {cause}\n  \
             close other outlets on this machine, or raise ports.PortRange in lsl_api.cfg",
            self.name
        ))
    }
}
