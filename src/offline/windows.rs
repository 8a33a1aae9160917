//! The fits of many windows of one length, such as epochs, or of each of their samples, on one model.

use super::excerpt::Excerpt;
use super::fit::{TAKE_IN, drop_sensors, needs_past};
use super::time_courses::TimeCourses;
use crate::config::Config;
use crate::engine::{Engine, WhitenedWindow};
use crate::model::{Header, Status};
use crate::setup::{Inputs, Plan, Purpose};
use crate::solver::{Count, NO_ENERGY, Solver, SolverSettings};
use crate::{Error, Result};
use nalgebra::DMatrix;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::Arc;

pub struct FittedWindow {
    /// The input's channel of each sensor that was fitted.
    pub channels: Vec<usize>,
    /// One for the whole window, or one for each sample.
    pub fits: Vec<TimeCourses>,
}

/// A window that is ready for the solver, and its sensors' channels.
type Prepared = (WhitenedWindow, Vec<usize>);

impl Config {
    /// Each window has a column per sample. With `is_moving`, each sample is fitted alone.
    pub(crate) fn fit_windows(
        &self,
        header: &Header,
        inputs: Inputs,
        windows: &[DMatrix<f64>],
        is_moving: bool,
    ) -> Result<Vec<FittedWindow>> {
        let shape = windows.first().map_or((0, 0), DMatrix::shape);
        if shape.0 != header.channels.len()
            || shape.1 == 0
            || windows.iter().any(|w| w.shape() != shape)
        {
            return Err(Error::input(
                "there are no samples to fit",
                "give every channel, and at least one time",
            ));
        }
        if is_moving && matches!(self.solver.count, Count::UpTo(_)) {
            return Err(Error::input(
                "moving dipoles cannot be counted: one sample does not tell a source from noise",
                "give n_dipoles a number",
            ));
        }
        let purpose = Purpose::Fit { samples: shape.1 };
        let mut plan = self.setup_with(header, windows[0].as_slice(), purpose, inputs)?;
        let length = if is_moving { 1 } else { shape.1 };
        plan.setup.fits = Some(windows.len() * shape.1 / length);
        let prepared = prepare(plan, windows)?;
        let mut fits = solve(&prepared, self.solver, length)?.into_iter();
        let fitted = |(_, channels)| FittedWindow {
            channels,
            fits: fits.by_ref().take(shape.1 / length).collect(),
        };
        Ok(prepared.into_iter().map(fitted).collect())
    }
}

/// Checks, filters and whitens the windows. Those with the same dead sensors share one model.
fn prepare(plan: Plan, windows: &[DMatrix<f64>]) -> Result<Vec<Prepared>> {
    let (rate_hz, (width, length)) = (plan.setup.rate_hz, windows[0].shape());
    let excerpt = |index: usize| {
        let times: Vec<_> = (index * length..).take(length).map(|n| n as f64 / rate_hz).collect();
        Excerpt::whole(windows[index].as_slice(), &times, width)
    };
    // These windows have no past, so this only refuses a configuration that needs a baseline.
    needs_past(&plan.setup, &excerpt(0))?;
    let mut groups: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    for (index, window) in windows.iter().enumerate() {
        let dead = excerpt(index).dead_sensors(&plan.setup.sensors, rate_hz, window.as_slice());
        groups.entry(dead).or_default().push(index);
    }
    let mut prepared = BTreeMap::new();
    for (mut plan, (dead, members)) in std::iter::repeat_n(plan, groups.len()).zip(groups) {
        drop_sensors(&mut plan, &dead);
        let mut engine = Engine::from_setup(plan.setup)?;
        let channels: Vec<_> = engine.scene().sensors.iter().map(|sensor| sensor.column).collect();
        for index in members {
            let excerpt = excerpt(index);
            engine.interrupt();
            engine.push_at(TAKE_IN, excerpt.window().0, excerpt.window().1, |_| {})?;
            let window = engine.whitened_window();
            let is_alive = |window: &WhitenedWindow| {
                window.samples.norm_squared() > NO_ENERGY
                    && !excerpt.is_frozen(&engine.scene().sensors)
            };
            let window =
                window.and_then(|window| is_alive(&window).then_some(window).ok_or(Status::NoData));
            let epoch = (windows.len() > 1).then_some(index);
            prepared
                .insert(index, (window.map_err(|status| no_fit(status, epoch))?, channels.clone()));
        }
        engine.log_notices();
    }
    Ok(prepared.into_values().collect())
}

/// Fits every run of `length` samples of every window, on all cores.
fn solve(
    windows: &[Prepared],
    settings: SolverSettings,
    length: usize,
) -> Result<Vec<TimeCourses>> {
    let per_window = windows[0].0.samples.ncols() / length;
    let fit = |kept: &mut Option<Solver>, job: usize| {
        let (WhitenedWindow { samples, whitener, space }, channels) = &windows[job / per_window];
        let solver = match kept.take().filter(|solver| Arc::ptr_eq(solver.space(), space)) {
            Some(solver) => kept.insert(solver),
            None => kept.insert(Solver::new(space.clone(), settings, length)?),
        };
        let samples = samples.columns(job % per_window * length, length).into();
        Ok(TimeCourses::new(solver.fit_window(&samples), &samples, whitener, channels.len()))
    };
    let jobs = windows.len() * per_window;
    // Making a solver takes as long as a fit, so the jobs are split into a few large batches per thread,
    // each of which reuses one solver.
    let share = jobs.div_ceil(4 * rayon::current_num_threads());
    (0..jobs).into_par_iter().with_min_len(share).map_init(|| None, fit).collect()
}

fn no_fit(status: Status, epoch: Option<usize>) -> Error {
    let (why, remedy) = match status {
        Status::Artifact => (
            "the window holds an artifact or samples that are not numbers",
            "crop it to other times, or mark the channels at fault as bad",
        ),
        _ => ("the channels are flat", "check that these are the right data"),
    };
    let (place, remedy) = match epoch {
        Some(index) => (format!(" of epoch {index}"), format!("drop that epoch, or {remedy}")),
        None => (String::new(), remedy.into()),
    };
    Error::input(format!("there is no fit{place} (status {}): {why}", status as u8), remedy)
}
