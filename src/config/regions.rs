//! The `regions` section. Values are SI.

use super::node::{Node, Section};
use super::values::{check_count, interval, milli, position};
use crate::model::{RegionColumn, Vec3};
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
    "zscore",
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
        for column in RegionColumn::GROUPS.concat() {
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
        zscore: region.get("zscore", Node::flag)?.unwrap_or(false),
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
