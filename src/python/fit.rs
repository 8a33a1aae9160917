//! The fits of an evoked response, or of epochs.

use super::arrays::matrix;
use super::call;
use super::objects::{Arguments, without_line};
use crate::config::{Config, SensorChoice};
use crate::model::{ChannelKind, Header};
use crate::offline::TimeCourses;
use nalgebra::DMatrix;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// How many dipoles there are if neither the call nor the configuration says.
const USUAL_SOLVER: &str = "solver: {dipoles: 2}";

/// The channels that were fitted in a window, and its fit, or that of each of its samples.
type Window<'py> = (Vec<usize>, Vec<Bound<'py, PyDict>>);

/// Fits each of `windows`, which are channels by samples. `solver` is a configuration whose solver
/// keys count more than those in `arguments`.
#[pyfunction]
pub fn fit<'py>(
    py: Python<'py>,
    arguments: Arguments,
    windows: Vec<Bound<'py, PyAny>>,
    solver: &str,
    moving: bool,
) -> PyResult<Vec<Window<'py>>> {
    let windows = windows.iter().map(matrix).collect::<PyResult<Vec<_>>>()?;
    let fitted = call::parallel(py, || {
        let is_as_rap_music = arguments.forward.is_some() && arguments.noise_cov.is_some();
        let text = arguments.config.text()?;
        let (mut config, header, inputs) = arguments.convert()?;
        config.solver =
            Config::layered_solver([solver, &text, USUAL_SOLVER]).map_err(without_line)?;
        if is_as_rap_music {
            config.input.sensors = config.input.sensors.or(every_kind(&header));
        }
        config.fit_windows(&header, inputs, &windows, moving)
    })?;
    let fitted = fitted.into_iter().map(|window| {
        let fits = window.fits.into_iter().map(|fit| describe(py, fit));
        Ok((window.channels, fits.collect::<PyResult<_>>()?))
    });
    fitted.collect()
}

/// The matrices become flat, sample after sample.
fn describe(py: Python<'_>, fit: TimeCourses) -> PyResult<Bound<'_, PyDict>> {
    let dipoles = fit.dipoles.iter().map(|d| (d.position.into(), d.orientation.into(), d.volume()));
    let dipoles: Vec<([f64; 3], [f64; 3], f64)> = dipoles.collect();
    let flat = |matrix: DMatrix<f64>| PyArray1::from_vec(py, matrix.data.into());
    let result = PyDict::new(py);
    result.set_item("dipoles", dipoles)?;
    result.set_item("moments", flat(fit.moments))?;
    result.set_item("gof", flat(fit.gof_percent))?;
    result.set_item("misfit", PyArray1::from_vec(py, fit.misfit))?;
    result.set_item("freedom", fit.freedom)?;
    result.set_item("residual", flat(fit.residual))?;
    Ok(result)
}

/// The kinds of sensor that were picked, all of which MNE-Python would fit.
fn every_kind(header: &Header) -> Option<SensorChoice> {
    use ChannelKind::{Eeg, Grad, Mag};
    let has = |kind| header.channels.iter().any(|channel| channel.kind == kind && !channel.bad);
    Some(match (has(Mag), has(Grad), has(Eeg)) {
        (true, true, true) => ("all", &[Mag, Grad, Eeg]),
        (true, false, true) => ("all", &[Mag, Eeg]),
        (false, true, true) => ("all", &[Grad, Eeg]),
        (true, false, false) => ("mag", &[Mag]),
        (false, true, false) => ("grad", &[Grad]),
        _ => return None,
    })
}
