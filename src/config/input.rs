//! The `input` section: which stream, and how its channels are to be understood.

use super::node::{Node, Section};
use super::units::UnitOverride;
use super::values::milli;
use crate::model::{ChannelKind, Clock, StreamChoice};
use crate::{Result, limits};
use std::path::PathBuf;

pub(super) const KEYS: &[&str] = &[
    "stream", "sensors", "bads", "unit", "labels", "rename", "info", "rate_hz", "clock",
    "delay_ms", "invert",
];

/// The value of `input.sensors`: its name, and the kinds of channel that it stands for.
pub type SensorChoice = (&'static str, &'static [ChannelKind]);

pub const MEG: SensorChoice = ("meg", &[ChannelKind::Mag, ChannelKind::Grad]);
pub const EEG: SensorChoice = ("eeg", &[ChannelKind::Eeg]);
pub const ALL: SensorChoice = ("all", &[ChannelKind::Mag, ChannelKind::Grad, ChannelKind::Eeg]);
const SENSOR_CHOICES: [SensorChoice; 5] =
    [MEG, ("mag", &[ChannelKind::Mag]), ("grad", &[ChannelKind::Grad]), EEG, ALL];

#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    pub stream: StreamChoice,
    pub sensors: Option<SensorChoice>,
    pub bads: Vec<String>,
    pub unit: UnitOverride,
    pub labels: Vec<String>,
    pub rename: Vec<(String, String)>,
    pub info: Option<PathBuf>,
    /// In the place of the declared rate.
    pub rate_hz: Option<f64>,
    pub clock: Clock,
    /// A delay inside the amplifier that its timestamps do not show, in seconds.
    pub delay: f64,
    /// The amplifier sends every channel with the opposite sign.
    pub invert: bool,
}

impl Input {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let input = top.part("input")?;
        let sensors = SENSOR_CHOICES.map(|choice| (choice.0, choice));
        let clocks =
            [("auto", Clock::Auto), ("sender", Clock::Sender), ("arrival", Clock::Arrival)];
        Ok(Self {
            stream: input.get("stream", StreamChoice::read)?.unwrap_or_default(),
            sensors: input.get("sensors", |node| node.choice(&sensors))?,
            bads: input.list("bads", |node| node.text())?,
            unit: input.get("unit", UnitOverride::read)?.unwrap_or_default(),
            labels: input.list("labels", |node| node.text())?,
            rename: input.get("rename", read_renames)?.unwrap_or_default(),
            info: input.get("info", Node::path)?,
            rate_hz: input.number("rate_hz", limits::LOWEST_RATE_HZ..=limits::RATE_HZ)?,
            invert: input.get("invert", Node::flag)?.unwrap_or(false),
            clock: input.get("clock", |node| node.choice(&clocks))?.unwrap_or_default(),
            delay: milli(input.number("delay_ms", 0.0..=1000.0)?.unwrap_or(0.0)),
        })
    }
}

fn read_renames(node: &Node) -> Result<Vec<(String, String)>> {
    let entries = node.entries()?;
    if entries.len() > limits::CHANNELS {
        return Err(node.wrong(format!("at most {} labels", limits::CHANNELS)));
    }
    let mut renames: Vec<(String, String)> = Vec::new();
    for (old, node) in entries {
        let new = node.text()?;
        if let Some((a, b)) = renames.iter().find(|(a, b)| *a == old || *b == new) {
            return Err(node.error(format!("clashes with {a}: {b}"), "use each label once"));
        }
        renames.push((old, new));
    }
    Ok(renames)
}
