//! The `head` section: a forward solution, or the choices for a built-in model. Values are SI.

use super::node::{Node, Section};
use super::values::{milli, position};
use crate::Result;
use crate::model::{StreamChoice, Vec3};
use nalgebra::Matrix3;
use std::path::PathBuf;

pub(super) const KEYS: &[&str] = &[
    "forward",
    "orientation",
    "montage",
    "axes",
    "sphere",
    "grid",
    "inner_skull",
    "trans",
    "movement",
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Head {
    pub forward: Option<PathBuf>,
    /// `None`: free, unless the forward solution holds only fixed orientations.
    pub fixed: Option<bool>,
    pub montage: Option<PathBuf>,
    /// From the axes of the electrodes' positions to right, front and up.
    pub axes: Option<Matrix3<f64>>,
    pub origin: Option<Vec3>,
    pub radius: Option<f64>,
    pub overlapping: bool,
    pub inner_skull: Option<PathBuf>,
    pub trans: Option<PathBuf>,
    pub spacing: Option<f64>,
    pub grid_radius: Option<f64>,
    pub movement: Option<Movement>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum PosesFrom {
    Coils,
    File(PathBuf),
    Stream(StreamChoice),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Movement {
    pub from: PosesFrom,
    pub corrects: bool,
    pub limit: f64,
}

impl Movement {
    fn read(node: &Node) -> Result<Self> {
        let movement = node.section(&["from", "correct", "max_mm"])?;
        let from = movement.get("from", |from| match from.is("hpi") {
            true => Ok(PosesFrom::Coils),
            false if from.is_section() => StreamChoice::read(from).map(PosesFrom::Stream),
            false => from.path().map(PosesFrom::File),
        })?;
        Ok(Self {
            from: from.unwrap_or(PosesFrom::Coils),
            corrects: movement.get("correct", Node::flag)?.unwrap_or(true),
            limit: milli(movement.number("max_mm", 1.0..=100.0)?.unwrap_or(30.0)),
        })
    }
}

impl Head {
    pub fn pose_stream(&self) -> Option<&StreamChoice> {
        let PosesFrom::Stream(choice) = &self.movement.as_ref()?.from else { return None };
        Some(choice)
    }

    pub fn pose_file(&self) -> Option<PathBuf> {
        let PosesFrom::File(path) = &self.movement.as_ref()?.from else { return None };
        Some(path.clone())
    }

    pub(super) fn read(top: &Section, has_anatomy: bool) -> Result<Self> {
        let head = top.part("head")?;
        let sphere = head.section("sphere", &["origin_mm", "radius_mm", "overlapping"])?;
        let grid = head.section("grid", &["spacing_mm", "radius_mm"])?;
        if !has_anatomy && head.has("inner_skull") != head.has("trans") {
            let remedy = "give both: trans takes the surface from MRI to head coordinates. \
                          With anatomy.subject, either may stand alone";
            return Err(head.node.error("has only one of inner_skull and trans", remedy));
        }
        Ok(Self {
            forward: head.get("forward", Node::path)?,
            fixed: head.get("orientation", |n| n.choice(&[("free", false), ("fixed", true)]))?,
            montage: head.get("montage", Node::path)?,
            axes: head.get("axes", read_axes)?,
            origin: sphere.get("origin_mm", position)?,
            radius: sphere.number("radius_mm", 10.0..=200.0)?.map(milli),
            overlapping: sphere.get("overlapping", Node::flag)?.unwrap_or(false),
            inner_skull: head.get("inner_skull", Node::path)?,
            trans: head.get("trans", Node::path)?,
            spacing: grid.number("spacing_mm", 0.1..=50.0)?.map(milli),
            movement: head.get("movement", Movement::read)?,
            grid_radius: grid.number("radius_mm", 1.0..=200.0)?.map(milli),
        })
    }
}

/// Where x, y and z point: `[front, left, up]`, or the anatomical initials, as in `ALS`.
fn read_axes(node: &Node) -> Result<Matrix3<f64>> {
    const WAYS: [[&str; 2]; 3] = [
        ["right r", "left l"],
        ["front forward anterior a", "back backward posterior p"],
        ["up superior s", "down inferior i"],
    ];
    let text = node.list(|item| item.text())?.join(" ").to_lowercase();
    let words: Vec<&str> = match text.len() {
        3 => text.split_inclusive(|_| true).collect(),
        _ => text.split([' ', ',']).filter(|word| !word.is_empty()).collect(),
    };
    let is_in = |names: &str, word: &str| f64::from(names.split(' ').any(|name| name == word));
    let part = |row: usize, word| is_in(WAYS[row][0], word) - is_in(WAYS[row][1], word);
    (words.len() == 3)
        .then(|| Matrix3::from_fn(|row, column| part(row, words[column])))
        .filter(|axes| axes.determinant() != 0.0)
        .ok_or_else(|| {
            node.wrong(
                "where x, y and z point, as in [front, left, up]: one each of right or left, \
                 front or back, and up or down",
            )
        })
}
