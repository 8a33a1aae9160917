//! The sections that an experiment acts on: regions, triggers and events. Values are SI.

use super::keys::keys_of;
use super::node::{Node, Section};
use super::sections::{HOUR_MS, milli, position};
use crate::model::{StreamChoice, Vec3};
use crate::tracking::TriggerSettings;
use crate::{Result, limits};
use std::ops::RangeInclusive;
use std::path::PathBuf;

/// Event codes travel as float32, which holds every whole number up to this.
const LARGEST_CODE: i64 = 1 << 24;

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Sphere { center: Vec3, radius: f64 },
    Label(PathBuf),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    pub name: String,
    pub shape: Shape,
    pub band_hz: [f64; 2],
    pub direction: Option<Vec3>,
    pub zscore: bool,
}

/// `slots` is the number of dipoles, whose waveforms share an output with the regions'.
pub fn read_regions(top: &Section, slots: usize, has_baseline: bool) -> Result<Vec<Region>> {
    let mut labels: Vec<_> = (1..=slots).map(|d| format!("d{d}")).chain(["time".into()]).collect();
    let mut count = 0;
    top.list("regions", |node| {
        count += 1;
        let region = read_region(&node, count)?;
        if region.zscore && !has_baseline {
            return Err(node.error("asks for a z-score without a baseline", "add noise.baseline_s"));
        }
        for suffix in ["", "_amplitude", "_phase", "_zscore"] {
            let label = format!("{}{suffix}", region.name).to_lowercase();
            if labels.contains(&label) {
                let problem = format!("would repeat the output label \"{label}\"");
                return Err(node.error(problem, "give it another name"));
            }
            labels.push(label);
        }
        Ok(region)
    })
}

fn read_region(node: &Node, number: usize) -> Result<Region> {
    check_count(node, number)?;
    let region = node.section(keys_of("regions"))?;
    region.not_both("label", "center_mm")?;
    region.not_both("label", "radius_mm")?;
    let radius = milli(region.number("radius_mm", 0.1..=300.0)?.unwrap_or(20.0));
    let sphere = region.get("center_mm", position)?.map(|center| Shape::Sphere { center, radius });
    let shape = sphere.or(region.get("label", Node::path)?.map(Shape::Label));
    let band = |node: &Node| interval(node, 0.01..=limits::RATE_HZ / 2.0, false);
    Ok(Region {
        name: region.get("name", Node::text)?.unwrap_or_else(|| format!("region{number}")),
        shape: shape.ok_or_else(|| node.error("has no place", "give center_mm or label"))?,
        band_hz: region.get("band_hz", band)?.unwrap_or([8.0, 13.0]),
        direction: region.get("direction", direction)?,
        zscore: region.get("zscore", Node::flag)?.unwrap_or(false),
    })
}

fn direction(node: &Node) -> Result<Vec3> {
    let vector = Vec3::from(node.numbers::<3>(-1e6..=1e6)?);
    vector
        .try_normalize(1e-12)
        .ok_or_else(|| node.error("has no length", "give one such as [0, -1, 0]"))
}

pub fn read_triggers(top: &Section, regions: &[Region]) -> Result<Vec<TriggerSettings>> {
    let mut names = Vec::new();
    top.list("triggers", |node| {
        let trigger = read_trigger(&node, names.len() + 1, regions)?;
        if names.contains(&trigger.name) {
            let problem = format!("repeats the name \"{}\"", trigger.name);
            return Err(node.error(problem, "give it another name"));
        }
        names.push(trigger.name.clone());
        Ok(trigger)
    })
}

fn read_trigger(node: &Node, number: usize, regions: &[Region]) -> Result<TriggerSettings> {
    check_count(node, number)?;
    let trigger = node.section(keys_of("triggers"))?;
    if regions.is_empty() {
        return Err(node.error("has no region to watch", "add one under regions"));
    }
    let names: Vec<_> = regions.iter().map(|region| region.name.as_str()).collect();
    let expected = format!("the name of a region: {}", names.join(", "));
    let region = trigger.get("region", |node| {
        let wanted = node.text()?.to_lowercase();
        let found = names.iter().position(|name| name.to_lowercase() == wanted);
        found.ok_or_else(|| node.wrong(&expected))
    })?;
    let region = region.or((regions.len() == 1).then_some(0));
    let region = region.ok_or_else(|| node.error("names no region", format!("give {expected}")))?;
    if !trigger.has("phase_deg") && !trigger.has("min_amplitude_nam") {
        return Err(node.error("has no condition", "give phase_deg, min_amplitude_nam or both"));
    }
    Ok(TriggerSettings {
        name: trigger.get("name", Node::text)?.unwrap_or_else(|| format!("trigger{number}")),
        region,
        phase: trigger.number("phase_deg", -360.0..=360.0)?.map(f64::to_radians),
        min_amplitude: trigger.number("min_amplitude_nam", 0.0..=1e9)?.map(|nam| nam / 1e9),
        min_gof_percent: trigger.number("min_gof", 0.0..=100.0)?,
        refractory: milli(trigger.number("refractory_ms", 0.0..=HOUR_MS)?.unwrap_or(1000.0)),
        lead: milli(trigger.number("lead_ms", 0.0..=1000.0)?.unwrap_or(0.0)),
    })
}

fn check_count(node: &Node, number: usize) -> Result<()> {
    match number > limits::REGIONS {
        true => Err(node.error("is one too many", format!("list at most {}", limits::REGIONS))),
        false => Ok(()),
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Events {
    pub channel: Option<String>,
    /// With neither this nor `channel`: the input's trigger channel, else a recording's markers.
    pub stream: Option<StreamChoice>,
    pub codes: Vec<i32>,
    pub epoch: [f64; 2],
    pub fit: [f64; 2],
}

impl Events {
    pub(super) fn read(node: &Node) -> Result<Self> {
        let events = node.section(keys_of("events"))?;
        events.not_both("channel", "stream")?;
        let span = |key, point| events.get(key, |node| interval(node, -HOUR_MS..=HOUR_MS, point));
        let epoch = span("epoch_ms", false)?.unwrap_or([-200.0, 500.0]);
        let fit = span("fit_ms", true)?.unwrap_or([0_f64.clamp(epoch[0], epoch[1]), epoch[1]]);
        if fit[0] < epoch[0] || fit[1] > epoch[1] {
            let problem = format!("has fit_ms {fit:?} outside epoch_ms {epoch:?}");
            return Err(node.error(problem, "lengthen the epoch, or move the fit into it"));
        }
        Ok(Self {
            channel: events.get("channel", Node::text)?,
            stream: events.get("stream", StreamChoice::read)?,
            codes: events.get("codes", read_codes)?.unwrap_or_else(|| vec![1]),
            epoch: epoch.map(milli),
            fit: fit.map(milli),
        })
    }
}

fn read_codes(node: &Node) -> Result<Vec<i32>> {
    let mut codes = Vec::new();
    node.list(|item| {
        check_count(&item, codes.len() + 1)?;
        let code = item.whole(-LARGEST_CODE..=LARGEST_CODE)? as i32;
        if codes.contains(&code) {
            return Err(item.error(format!("repeats the code {code}"), "list each code once"));
        }
        codes.push(code);
        Ok(())
    })?;
    if codes.is_empty() { Err(node.wrong("at least one event code")) } else { Ok(codes) }
}

/// `[from, to]`, which may be a single `point` or not.
fn interval(node: &Node, range: RangeInclusive<f64>, point: bool) -> Result<[f64; 2]> {
    match node.numbers(range)? {
        [from, to] if from < to || (point && from == to) => Ok([from, to]),
        [from, to] => {
            Err(node.error(format!("runs from {from} to {to}"), "put the smaller number first"))
        }
    }
}
