//! The engine inside a Python loop.

use super::arrays::matrix;
use super::call;
use super::objects::Arguments;
use super::records::{Fields, PerTable, Records, to_numpy};
use crate::config::{Config, UnitChoice};
use crate::formats::table::check_outputs;
use crate::model::ChannelKind;
use crate::setup::{Preview, doubt_units, inferred_factors, kinds_to_infer, preview_samples};
use crate::{Error, Result};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use std::sync::Mutex;

#[pyclass(frozen, module = "diptrack._native")]
pub struct Engine {
    state: Mutex<State>,
    #[pyo3(get)]
    fields: PerTable<Fields>,
}

/// How far the engine is in settling the samples' units. A stream's `info` cannot be trusted for them,
/// since MNE-LSL reads a unit that it does not know as volts.
enum Units {
    /// No sample has come yet.
    Unchecked,
    /// The samples and their times are held back until there are enough to infer the unit of these kinds.
    Inferring(Vec<ChannelKind>, Vec<f64>, Vec<f64>),
    /// Each column is multiplied by its factor, if there are any.
    Settled(Vec<f64>),
}

struct State {
    engine: crate::Engine,
    config: Config,
    channels: usize,
    records: Records,
    /// The first samples, until there are enough to judge their unit by.
    preview: Option<Vec<f64>>,
    units: Units,
    must_save_baseline: bool,
}

#[pymethods]
impl Engine {
    #[new]
    fn new(py: Python<'_>, arguments: Arguments, background: bool) -> PyResult<Self> {
        call::parallel(py, || {
            let (config, header, inputs) = arguments.convert()?;
            check_outputs(config.noise.save.as_slice(), false, &config.files())?;
            // Until the first samples tell a unit that is to be inferred, the declared one stands in.
            let mut as_declared = config.clone();
            let choices = as_declared.input.unit.0.iter_mut();
            choices
                .filter(|choice| **choice == UnitChoice::Infer)
                .for_each(|choice| *choice = UnitChoice::Declared);
            let mut engine = as_declared.engine_with(&header, inputs)?;
            if let Some(worker) = background.then(|| engine.detach_worker()).flatten() {
                // The pool's threads end when the job does, which is when the engine is dropped.
                call::pool()?.spawn(|| worker.run());
            }
            let records = Records::new(engine.scene());
            let fields = records.fields();
            let state = State {
                must_save_baseline: config.noise.save.is_some(),
                channels: header.channels.len(),
                preview: Some(Vec::new()),
                units: Units::Unchecked,
                engine,
                config,
                records,
            };
            Ok(Self { state: Mutex::new(state), fields })
        })
    }

    /// `data` is channels by samples.
    fn push<'py>(
        &self,
        data: &Bound<'py, PyAny>,
        times: PyReadonlyArray1<'py, f64>,
    ) -> PyResult<PerTable<Bound<'py, PyArray1<u8>>>> {
        let (py, samples, stamps) = (data.py(), matrix(data)?, times.as_array().to_vec());
        drop(times);
        let tables =
            call::short(py, || call::lock(&self.state)?.push(samples.as_slice(), &stamps))?;
        Ok(to_numpy(py, tables))
    }

    fn mark(&self, py: Python<'_>, time: f64, marker: &str) -> PyResult<()> {
        call::short(py, || call::lock(&self.state)?.mark(time, marker))
    }

    fn interrupt(&self, py: Python<'_>) -> PyResult<()> {
        call::short(py, || call::lock(&self.state).map(|mut state| state.engine.interrupt()))
    }
}

impl State {
    fn push(&mut self, samples: &[f64], times: &[f64]) -> Result<PerTable<Vec<u8>>> {
        self.engine.check(samples, times)?;
        let (scene, width) = (self.engine.scene(), self.channels);
        if matches!(self.units, Units::Unchecked) && !times.is_empty() {
            let kinds =
                kinds_to_infer(&scene.sensors, self.config.input.unit, Preview { samples, width });
            self.units = match kinds.is_empty() {
                true => Units::Settled(Vec::new()),
                false => Units::Inferring(kinds, Vec::new(), Vec::new()),
            };
        }
        let Units::Inferring(kinds, held, held_times) = &mut self.units else {
            return self.take(samples, times);
        };
        held.extend(samples);
        held_times.extend(times);
        if held_times.len() < preview_samples(scene.rate_hz) {
            return Ok(self.records.take());
        }
        // If the unit cannot be told from these samples, the next ones get their turn.
        let (samples, times) = (std::mem::take(held), std::mem::take(held_times));
        let first = Preview { samples: &samples[..preview_samples(scene.rate_hz) * width], width };
        self.units = Units::Settled(inferred_factors(&scene.sensors, kinds, first)?);
        self.take(&samples, &times)
    }

    fn take(&mut self, samples: &[f64], times: &[f64]) -> Result<PerTable<Vec<u8>>> {
        let scaled: Vec<f64>;
        let samples = match &self.units {
            Units::Settled(factors) if !factors.is_empty() => {
                let factors = factors.iter().cycle();
                scaled = samples.iter().zip(factors).map(|(value, by)| value * by).collect();
                &scaled
            }
            _ => samples,
        };
        self.engine.push(samples, times, |output| self.records.add(&output))?;
        self.engine.log_notices();
        self.judge_units(samples);
        if self.must_save_baseline
            && let Some(baseline) = self.engine.baseline()
        {
            self.must_save_baseline = false;
            // After an error, the records of this push come with the next one.
            self.config.save_baseline(&self.engine.scene().sensors, &baseline)?;
        }
        Ok(self.records.take())
    }

    fn judge_units(&mut self, samples: &[f64]) {
        let Some(preview) = &mut self.preview else { return };
        let scene = self.engine.scene();
        let wanted = preview_samples(scene.rate_hz) * self.channels;
        preview.extend(samples.iter().take(wanted - preview.len()));
        if preview.len() == wanted {
            doubt_units(&scene.sensors, self.channels, scene.rate_hz, preview);
            self.preview = None;
        }
    }

    fn mark(&mut self, time: f64, marker: &str) -> Result<()> {
        let events = self.config.events.as_ref().ok_or_else(|| {
            Error::input("the configuration has no events to mark", "add the section events")
        })?;
        if !time.is_finite() {
            let cause = format!("a marker's timestamp is {time}");
            return Err(Error::input(cause, "give its time in seconds, on the samples' clock"));
        }
        if let Some(code) = events.code(marker) {
            self.engine.mark(time, code);
        }
        Ok(())
    }
}
