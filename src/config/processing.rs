//! The `noise`, `filter`, `window` and `solver` sections. Values are SI.

use super::node::{Node, Section};
use super::values::{HOUR_MS, milli};
use crate::solver::{Count, Method, SolverSettings};
use crate::{Result, limits};
use std::path::PathBuf;

pub(super) const NOISE_KEYS: &[&str] =
    &["covariance", "baseline_s", "flanks_s", "save", "external_order"];
pub(super) const FILTER_KEYS: &[&str] = &["highpass_hz", "lowpass_hz", "notch_hz"];
pub(super) const WINDOW_KEYS: &[&str] = &["length_ms", "hop_ms"];
pub(super) const SOLVER_KEYS: &[&str] =
    &["method", "dipoles", "max_dipoles", "subspace_rank", "warm_start", "refine"];

const DAY_S: f64 = 86_400.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Noise {
    pub covariance: Option<PathBuf>,
    pub baseline: Option<f64>,
    pub flanks: Option<f64>,
    pub save: Option<PathBuf>,
    /// The highest order of the fields from afar that are projected out, or 0.
    pub external_order: usize,
}

impl Noise {
    /// Whether the noise is estimated from the input itself.
    pub fn is_estimated(&self) -> bool {
        self.baseline.or(self.flanks).is_some()
    }

    pub(super) fn read(top: &Section) -> Result<Self> {
        let noise = top.part("noise")?;
        noise.not_both("covariance", "baseline_s")?;
        noise.not_both("covariance", "flanks_s")?;
        noise.not_both("baseline_s", "flanks_s")?;
        if noise.has("save") && !noise.has("baseline_s") {
            return Err(noise.node.error("has nothing to save", "add noise.baseline_s"));
        }
        Ok(Self {
            covariance: noise.get("covariance", Node::path)?,
            baseline: noise.number("baseline_s", 0.01..=DAY_S)?,
            flanks: noise.number("flanks_s", 1.0..=3600.0)?,
            external_order: noise.get("external_order", |node| node.whole(0..=3))?.unwrap_or(0)
                as usize,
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

pub(super) fn read_solver(solver: &Section) -> Result<SolverSettings> {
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
