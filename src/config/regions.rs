//! The `regions` section. Values are SI.

use super::node::{Node, Section};
use super::values::{check_count, interval, milli, position};
use crate::model::{NAM_PER_AM, RegionColumn, Vec3};
use crate::tracking::{RewardSettings, Zscore};
use crate::{Result, limits};
use std::path::PathBuf;

pub(super) const KEYS: &[&str] = &[
    "name",
    "under",
    "area",
    "center_mni",
    "center_mm",
    "radius_mm",
    "label",
    "band_hz",
    "direction",
    "weights",
    "amplitude",
    "zscore",
    "reward",
];
/// A region has exactly one of these.
const PLACES: [&str; 5] = ["under", "area", "label", "center_mni", "center_mm"];

#[derive(Clone, Debug, PartialEq)]
pub enum Center {
    Head(Vec3),
    Mni(Vec3),
    /// A channel or a 10-05 site.
    Under(String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Sphere {
        center: Center,
        radius: f64,
    },
    Label(PathBuf),
    /// A name or a number in the atlas.
    Area(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    pub name: String,
    pub shape: Shape,
    pub band_hz: [f64; 2],
    pub direction: Option<Vec3>,
    pub weights: Option<Weights>,
    pub is_prompt: bool,
    pub zscore: Option<Zscore>,
    pub reward: Option<RewardSettings>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Weights {
    /// Channels' labels, each with its weight.
    Listed(Vec<(String, f64)>),
    Table(PathBuf),
}

/// `slots` is the number of dipoles, whose waveforms share an output with the regions'.
pub fn read_regions(top: &Section, slots: usize, has_baseline: bool) -> Result<Vec<Region>> {
    let mut labels: Vec<_> = (1..=slots).map(|d| format!("d{d}")).chain(["time".into()]).collect();
    let mut count = 0;
    top.list("regions", |node| {
        count += 1;
        let region = read_region(&node, count)?;
        if region.zscore == Some(Zscore::Baseline) && !has_baseline {
            let remedy = "add noise.baseline_s, or give zscore: {mean: …, sd: …} as `diptrack calibrate` prints it";
            return Err(node.error("asks for a z-score without a baseline", remedy));
        }
        let is_unused = |column: &RegionColumn| {
            region.reward.is_none() && [RegionColumn::Threshold, RegionColumn::Reward].contains(column)
        };
        for column in RegionColumn::GROUPS.concat().into_iter().filter(|column| !is_unused(column)) {
            let label = column.label(&region.name).to_lowercase();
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
    let region = node.section(KEYS)?;
    let band = |node: &Node| interval(node, 0.01..=limits::RATE_HZ / 2.0, false);
    Ok(Region {
        name: region.get("name", Node::text)?.unwrap_or_else(|| format!("region{number}")),
        shape: shape(&region)?,
        band_hz: region.get("band_hz", band)?.unwrap_or([8.0, 13.0]),
        direction: region.get("direction", direction)?,
        weights: region.get("weights", weights)?,
        is_prompt: region
            .get("amplitude", |node| node.choice(&[("smooth", false), ("prompt", true)]))?
            .unwrap_or(false),
        zscore: region.get("zscore", zscore)?.flatten(),
        reward: region.get("reward", reward)?,
    })
}

fn weights(node: &Node) -> Result<Weights> {
    if !node.is_section() {
        let wrong =
            |_| node.wrong("labels with weights, as in {C3: 1, C4: -1}, or the path of a table");
        return node.text().map_err(wrong).and_then(|_| node.path()).map(Weights::Table);
    }
    let weight = |(label, node): (String, Node)| {
        // Between braces, `C3: 0,25` is the weight 0 and then a label 25 with nothing after it.
        let hint = |_| node.wrong("a number; write decimals with a point, as in 0.25");
        Ok((label, node.number(f64::MIN..=f64::MAX).map_err(hint)?))
    };
    node.entries()?.into_iter().map(weight).collect::<Result<_>>().map(Weights::Listed)
}

fn zscore(node: &Node) -> Result<Option<Zscore>> {
    if !node.is_section() {
        let is_wanted =
            node.flag().map_err(|_| node.wrong("true, false, or {mean: …, sd: …} in nAm"))?;
        return Ok(is_wanted.then_some(Zscore::Baseline));
    }
    let norm = node.section(&["mean", "sd"])?;
    match (norm.number("mean", 0.0..=1e9)?, norm.number("sd", 1e-6..=1e9)?) {
        (Some(mean), Some(sd)) => {
            Ok(Some(Zscore::Given { mean: mean / NAM_PER_AM, deviation: sd / NAM_PER_AM }))
        }
        _ => Err(node.error(
            "needs both mean and sd",
            "give them in nAm, as `diptrack calibrate` prints them",
        )),
    }
}

fn reward(node: &Node) -> Result<RewardSettings> {
    let reward = node.section(&["above_percentile", "below_percentile", "over_s"])?;
    reward.not_both("above_percentile", "below_percentile")?;
    // A lower bound of 1 catches a share, such as 0.7, in place of a percentile.
    let percentile = |key| reward.number(key, 1.0..=99.0);
    let (above, below) = (percentile("above_percentile")?, percentile("below_percentile")?);
    let missing = || node.error("has no percentile", "give above_percentile or below_percentile");
    Ok(RewardSettings {
        share: above.or(below).ok_or_else(missing)? / 100.0,
        is_above: above.is_some(),
        length: reward.number("over_s", 1.0..=3600.0)?.unwrap_or(60.0),
    })
}

fn shape(region: &Section) -> Result<Shape> {
    for (index, one) in PLACES.iter().enumerate() {
        PLACES[index + 1..].iter().try_for_each(|other| region.not_both(one, other))?;
    }
    region.not_both("label", "radius_mm")?;
    region.not_both("area", "radius_mm")?;
    let radius = milli(region.number("radius_mm", 0.1..=300.0)?.unwrap_or(20.0));
    let sphere = |center| Shape::Sphere { center, radius };
    let given = [
        region.get("under", Node::text)?.map(Center::Under).map(sphere),
        region.get("center_mni", position)?.map(Center::Mni).map(sphere),
        region.get("center_mm", position)?.map(Center::Head).map(sphere),
        region.get("area", Node::text)?.map(Shape::Area),
        region.get("label", Node::path)?.map(Shape::Label),
    ];
    let remedy = || format!("give one of {}", PLACES.join(", "));
    given.into_iter().flatten().next().ok_or_else(|| region.node.error("has no place", remedy()))
}

fn direction(node: &Node) -> Result<Vec3> {
    let vector = Vec3::from(node.numbers::<3>(-1e6..=1e6)?);
    vector
        .try_normalize(1e-12)
        .ok_or_else(|| node.error("has no length", "give one such as [0, -1, 0]"))
}
