//! The `events` section. Values are SI.

use super::node::Node;
use super::values::{HOUR_MS, check_count, interval, milli};
use crate::Result;
use crate::formats::marker_code;
use crate::model::StreamChoice;
use crate::tracking::Condition;
use std::collections::BTreeSet;

pub(super) const KEYS: &[&str] =
    &["channel", "stream", "codes", "mask", "names", "epoch_ms", "fit_ms", "pool", "average"];

/// Event codes travel as float32, which holds every whole number up to this.
const LARGEST_CODE: i64 = 1 << 24;

#[derive(Clone, Debug, PartialEq)]
pub struct Events {
    pub channel: Option<String>,
    /// With neither this nor `channel`: the input's trigger channel, and markers while it is idle.
    pub stream: Option<StreamChoice>,
    /// One for each average.
    pub conditions: Vec<Condition>,
    /// Each event is fitted alone.
    pub is_single: bool,
    /// The bits of the trigger channel that count.
    pub mask: Option<u32>,
    /// The codes of markers that are words.
    pub names: Vec<(String, i32)>,
    pub epoch: [f64; 2],
    pub fit: [f64; 2],
}

impl Events {
    /// The codes that go into any average, in ascending order.
    pub fn wanted(&self) -> Vec<i32> {
        let members = self.conditions.iter().flat_map(|condition| &condition.members);
        members.copied().collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The code that a marker's text stands for, by `names` or else by the number in it. A name
    /// also matches after a marker's type, as in BrainVision's `Comment/target`.
    pub fn code(&self, text: &str) -> Option<i32> {
        let named = |text: &str| self.names.iter().find(|(name, _)| name == text.trim());
        let named = named(text).or_else(|| named(text.split_once('/')?.1));
        named.map(|&(_, code)| code).or_else(|| marker_code(text))
    }

    pub(super) fn read(node: &Node) -> Result<Self> {
        let events = node.section(KEYS)?;
        events.not_both("channel", "stream")?;
        let span = |key, point| events.get(key, |node| interval(node, -HOUR_MS..=HOUR_MS, point));
        let epoch = span("epoch_ms", false)?.unwrap_or([-200.0, 500.0]);
        let fit = span("fit_ms", true)?.unwrap_or([0_f64.clamp(epoch[0], epoch[1]), epoch[1]]);
        if fit[0] < epoch[0] || fit[1] > epoch[1] {
            let problem = format!("has fit_ms {fit:?} outside epoch_ms {epoch:?}");
            return Err(node.error(problem, "lengthen the epoch, or move the fit into it"));
        }
        let names = events.get("names", read_names)?.unwrap_or_default();
        let pools = events.get("pool", read_pools)?.unwrap_or_default();
        let codes = events.get("codes", read_codes)?;
        let codes = codes.unwrap_or_else(|| default_codes(&names, &pools));
        let is_pool = |code: &i32| pools.iter().any(|pool| pool.code == *code);
        let plain = codes.into_iter().filter(|code| !is_pool(code));
        let mut conditions: Vec<_> =
            plain.map(|code| Condition { code, members: vec![code] }).collect();
        conditions.extend(pools);
        let mask = events.get("mask", |node| Ok(node.whole(1..=u32::MAX.into())? as u32))?;
        events.not_both("mask", "stream")?;
        Ok(Self {
            channel: events.get("channel", Node::text)?,
            stream: events.get("stream", StreamChoice::read)?,
            conditions,
            is_single: events.get("average", Node::flag)? == Some(false),
            mask,
            names,
            epoch: epoch.map(milli),
            fit: fit.map(milli),
        })
    }
}

fn read_names(node: &Node) -> Result<Vec<(String, i32)>> {
    let entries = node.entries()?;
    check_count(node, entries.len())?;
    let name = |(name, code): (String, Node)| {
        Ok((name.trim().to_owned(), code.whole(-LARGEST_CODE..=LARGEST_CODE)? as i32))
    };
    entries.into_iter().map(name).collect()
}

fn read_pools(node: &Node) -> Result<Vec<Condition>> {
    let mut pools: Vec<Condition> = Vec::new();
    for (key, members) in node.entries()? {
        check_count(&members, pools.len() + 1)?;
        let code = key.trim().parse().ok().filter(|code: &i32| {
            i64::from(*code).abs() <= LARGEST_CODE && pools.iter().all(|pool| pool.code != *code)
        });
        let code = code.ok_or_else(|| {
            let remedy = "give each pool a whole number of its own, as in {10: [1, 2, 3]}";
            node.error(format!("has the key {key:?}, which is no new event code"), remedy)
        })?;
        pools.push(Condition { code, members: read_codes(&members)? });
    }
    Ok(pools)
}

/// The codes that have a name. If there are neither names nor pools, it is the code 1.
fn default_codes(names: &[(String, i32)], pools: &[Condition]) -> Vec<i32> {
    let codes: BTreeSet<_> = names.iter().map(|&(_, code)| code).collect();
    if codes.is_empty() && pools.is_empty() { vec![1] } else { codes.into_iter().collect() }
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
