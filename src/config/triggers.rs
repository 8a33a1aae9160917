//! The `triggers` and `schedule` sections. Values are SI.

use super::node::{Node, Section};
use super::regions::Region;
use super::values::{HOUR_MS, check_count, milli};
use crate::Result;
use crate::tracking::{ScheduleSettings, Target, TriggerSettings};

pub(super) const KEYS: &[&str] = &[
    "name",
    "region",
    "phase_deg",
    "min_amplitude_nam",
    "min_gof",
    "refractory_ms",
    "lead_ms",
    "max_phase_error_deg",
    "max_late_ms",
    "code",
    "count",
    "sham",
];
pub(super) const SCHEDULE_KEYS: &[&str] = &["order", "seed"];
/// A trial every second for a day stays below this count.
const MOST_TRIALS: i64 = 100_000;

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
    let trigger = node.section(KEYS)?;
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
    // By default a phase trigger may be an eighth of a cycle late.
    let [low, high] = regions[region].band_hz;
    let default_late = trigger.has("phase_deg").then_some(0.25 / (low + high));
    Ok(TriggerSettings {
        max_phase_error: trigger.number("max_phase_error_deg", 1.0..=180.0)?.map(f64::to_radians),
        max_late: trigger.number("max_late_ms", 0.0..=HOUR_MS)?.map(milli).or(default_late),
        name: trigger.get("name", Node::text)?.unwrap_or_else(|| format!("trigger{number}")),
        region,
        phase: trigger.get("phase_deg", target)?,
        code: trigger.get("code", |node| node.whole(1..=255))?.unwrap_or(number.min(255) as i64)
            as u8,
        count: trigger.get("count", |node| Ok(node.whole(1..=MOST_TRIALS)? as u32))?,
        is_sham: trigger.get("sham", Node::flag)?.unwrap_or(false),
        min_amplitude: trigger.number("min_amplitude_nam", 0.0..=1e9)?.map(|nam| nam / 1e9),
        min_gof_percent: trigger.number("min_gof", 0.0..=100.0)?,
        refractory: milli(trigger.number("refractory_ms", 0.0..=HOUR_MS)?.unwrap_or(1000.0)),
        lead: milli(trigger.number("lead_ms", 0.0..=1000.0)?.unwrap_or(0.0)),
    })
}

fn target(node: &Node) -> Result<Target> {
    if node.is("random") {
        return Ok(Target::Random);
    }
    let degrees = node
        .number(-360.0..=360.0)
        .map_err(|_| node.wrong("a number from -360 to 360, or random"))?;
    Ok(Target::Fixed(degrees.to_radians()))
}

pub fn read_schedule(node: &Node, triggers: &[TriggerSettings]) -> Result<ScheduleSettings> {
    let schedule = node.section(SCHEDULE_KEYS)?;
    if triggers.is_empty() {
        return Err(node.error("has no triggers to order", "add them under triggers"));
    }
    if let Some(trigger) = triggers.iter().find(|trigger| trigger.count.is_none()) {
        let remedy = format!("give the trigger {:?} a count", trigger.name);
        return Err(node.error("needs to know how often each trigger fires", remedy));
    }
    let order =
        schedule.get("order", |node| node.choice(&[("shuffled", true), ("cycle", false)]))?;
    let seed = schedule.get("seed", |node| node.whole(0..=u32::MAX.into()))?;
    Ok(ScheduleSettings { is_shuffled: order.unwrap_or(true), seed: seed.unwrap_or(0) as u64 })
}
