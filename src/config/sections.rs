//! The sections that say what comes in, how it is modelled and where it goes. Values are SI.

use super::node::{Node, Section};
use super::units::UnitOverride;
use crate::engine::ArtifactSettings;
use crate::model::{ChannelKind, StreamChoice, Vec3};
use crate::solver::{Count, Method, SolverSettings};
use crate::{Result, limits};
use std::path::PathBuf;

const DAY_S: f64 = 86_400.0;
pub(super) const HOUR_MS: f64 = 3_600_000.0;

impl StreamChoice {
    pub(super) fn read(node: &Node) -> Result<Self> {
        if !node.is_section() {
            return Ok(Self::named(&node.text()?));
        }
        let stream = node.section(&["name", "type", "source_id"])?;
        Ok(Self {
            name: stream.get("name", Node::text)?,
            kind: stream.get("type", Node::text)?,
            source_id: stream.get("source_id", Node::text)?,
        })
    }
}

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
}

impl Input {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let input = top.part("input")?;
        let sensors = SENSOR_CHOICES.map(|choice| (choice.0, choice));
        Ok(Self {
            stream: input.get("stream", StreamChoice::read)?.unwrap_or_default(),
            sensors: input.get("sensors", |node| node.choice(&sensors))?,
            bads: input.list("bads", |node| node.text())?,
            unit: input.get("unit", UnitOverride::read)?.unwrap_or_default(),
            labels: input.list("labels", |node| node.text())?,
            rename: input.get("rename", read_renames)?.unwrap_or_default(),
            info: input.get("info", Node::path)?,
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

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Head {
    pub forward: Option<PathBuf>,
    /// `None`: free, unless the forward solution holds only fixed orientations.
    pub fixed: Option<bool>,
    pub montage: Option<PathBuf>,
    pub origin: Option<Vec3>,
    pub radius: Option<f64>,
    pub overlapping: bool,
    pub inner_skull: Option<PathBuf>,
    pub trans: Option<PathBuf>,
    pub spacing: Option<f64>,
    pub grid_radius: Option<f64>,
}

impl Head {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let head = top.part("head")?;
        let sphere = head.section("sphere", &["origin_mm", "radius_mm", "overlapping"])?;
        let grid = head.section("grid", &["spacing_mm", "radius_mm"])?;
        if head.has("inner_skull") != head.has("trans") {
            let remedy = "give both: trans takes the surface from MRI to head coordinates";
            return Err(head.node.error("has only one of inner_skull and trans", remedy));
        }
        Ok(Self {
            forward: head.get("forward", Node::path)?,
            fixed: head.get("orientation", |n| n.choice(&[("free", false), ("fixed", true)]))?,
            montage: head.get("montage", Node::path)?,
            origin: sphere.get("origin_mm", position)?,
            radius: sphere.number("radius_mm", 10.0..=200.0)?.map(milli),
            overlapping: sphere.get("overlapping", Node::flag)?.unwrap_or(false),
            inner_skull: head.get("inner_skull", Node::path)?,
            trans: head.get("trans", Node::path)?,
            spacing: grid.number("spacing_mm", 0.1..=50.0)?.map(milli),
            grid_radius: grid.number("radius_mm", 1.0..=200.0)?.map(milli),
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Noise {
    pub covariance: Option<PathBuf>,
    pub baseline: Option<f64>,
    pub save: Option<PathBuf>,
}

impl Noise {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let noise = top.part("noise")?;
        noise.not_both("covariance", "baseline_s")?;
        if noise.has("save") && !noise.has("baseline_s") {
            return Err(noise.node.error("has nothing to save", "add noise.baseline_s"));
        }
        Ok(Self {
            covariance: noise.get("covariance", Node::path)?,
            baseline: noise.number("baseline_s", 0.01..=DAY_S)?,
            save: noise.get("save", Node::path)?,
        })
    }
}

/// As written: `Some(0.0)` turns a filter off, and `None` leaves it to the command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Filter {
    pub highpass_hz: Option<f64>,
    pub lowpass_hz: Option<f64>,
    pub notch_hz: Option<f64>,
}

impl Filter {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let filter = top.part("filter")?;
        let cutoff = |key| filter.number(key, 0.0..=limits::RATE_HZ / 2.0);
        let (highpass_hz, lowpass_hz) = (cutoff("highpass_hz")?, cutoff("lowpass_hz")?);
        if let (Some(high), Some(low)) = (highpass_hz, lowpass_hz)
            && low > 0.0
            && high >= low
        {
            let problem = format!("passes nothing from {high} Hz up to {low} Hz");
            return Err(filter.node.error(problem, "make highpass_hz less than lowpass_hz"));
        }
        Ok(Self { highpass_hz, lowpass_hz, notch_hz: cutoff("notch_hz")? })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    pub length: f64,
    pub hop: f64,
}

impl Window {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let window = top.part("window")?;
        let span =
            |key, default| Ok(milli(window.number(key, 0.001..=HOUR_MS)?.unwrap_or(default)));
        Ok(Self { length: span("length_ms", 250.0)?, hop: span("hop_ms", 10.0)? })
    }
}

pub(super) fn read_solver(top: &Section) -> Result<SolverSettings> {
    let solver = top.part("solver")?;
    let up_to = |node: &Node, most: usize| Ok(node.whole(1..=most as i64)? as usize);
    let most = solver.get("max_dipoles", |node| up_to(node, limits::DIPOLES))?.unwrap_or(4);
    let count = solver.get("dipoles", |node| match node.is("auto") {
        true => Ok(Count::UpTo(most)),
        false => up_to(node, limits::DIPOLES).map(Count::Exactly).map_err(|_| {
            node.wrong(format!("auto, or a whole number from 1 to {}", limits::DIPOLES))
        }),
    })?;
    let methods = Method::ALL.map(|method| (method.name(), method));
    Ok(SolverSettings {
        method: solver.get("method", |node| node.choice(&methods))?.unwrap_or_default(),
        count: count.unwrap_or(Count::Exactly(1)),
        subspace_rank: solver.get("subspace_rank", |node| up_to(node, limits::CHANNELS))?,
        warm_start: solver.get("warm_start", Node::flag)?.unwrap_or(true),
        refine: solver.get("refine", Node::flag)?.unwrap_or(true),
    })
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outlets {
    pub name: String,
    /// `host:port`, not yet resolved.
    pub osc: Option<String>,
}

impl Outlets {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let output = top.part("output")?;
        Ok(Self {
            name: output.get("name", Node::text)?.unwrap_or_else(|| "diptrack".into()),
            osc: output.get("osc", read_address)?,
        })
    }
}

fn read_address(node: &Node) -> Result<String> {
    let wrong = || node.wrong("a port, or a host and a port such as 127.0.0.1:9000");
    let text = node.text().map_err(|_| wrong())?;
    let (host, port) = text.rsplit_once(':').unwrap_or(("127.0.0.1", &text));
    match port.parse::<u16>() {
        Ok(1..) if !host.is_empty() && !host.contains([' ', '/']) => Ok(format!("{host}:{port}")),
        _ => Err(wrong()),
    }
}

/// As written: `None` leaves a switch to the command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Artifacts {
    detect: Option<bool>,
    drop_dead_sensors: Option<bool>,
    eeg: Option<f64>,
    mag: Option<f64>,
    grad: Option<f64>,
}

impl Artifacts {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let artifacts = top.part("artifacts")?;
        let limit = |key, unit: f64| Ok(artifacts.number(key, 1.0..=1e9)?.map(|n| n * unit));
        Ok(Self {
            detect: artifacts.get("detect", Node::flag)?,
            drop_dead_sensors: artifacts.get("drop_dead_sensors", Node::flag)?,
            eeg: limit("eeg_uv", 1e-6)?,
            mag: limit("mag_ft", 1e-15)?,
            grad: limit("grad_ft_cm", 1e-13)?,
        })
    }

    pub(super) fn settings(self, on_by_default: bool) -> ArtifactSettings {
        ArtifactSettings {
            detect: self.detect.unwrap_or(on_by_default),
            drop_dead_sensors: self.drop_dead_sensors.unwrap_or(on_by_default),
            eeg: self.eeg,
            mag: self.mag,
            grad: self.grad,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Safety {
    /// Samples older than this many seconds fire no trigger.
    pub max_age: f64,
}

impl Safety {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let safety = top.part("safety")?;
        Ok(Self { max_age: milli(safety.number("max_age_ms", 0.1..=HOUR_MS)?.unwrap_or(100.0)) })
    }
}

pub(super) fn milli(value: f64) -> f64 {
    value / 1e3
}

/// A point in the head, written in mm.
pub(super) fn position(node: &Node) -> Result<Vec3> {
    Ok(node.numbers::<3>(-300.0..=300.0)?.map(milli).into())
}
