//! The engine on a recording whose samples Python reads.

use super::arrays::matrix;
use super::call;
use super::objects::Arguments;
use super::records::{Fields, PerTable, Records, to_numpy};
use crate::config::Config;
use crate::formats::table::check_outputs;
use crate::formats::{Block, Recording, SampleSource};
use crate::model::Marker;
use crate::offline::{self, Reader};
use crate::{Error, Result, view};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

/// How long Python waits for its turn to draw the progress and to notice Ctrl-C.
const TURN: Duration = Duration::from_millis(100);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Raw {
    name: String,
    files: Vec<PathBuf>,
    samples: u64,
    first_time: f64,
    /// The onset, the duration and the text of each.
    markers: Vec<(f64, f64, String)>,
    /// Gives the number of a block's first sample, and its channels by samples.
    blocks: Py<PyIterator>,
}

/// The exception that reading raised, which the caller is to get as it was.
#[derive(Clone, Default)]
struct Raised(Arc<OnceLock<PyErr>>);

impl Raised {
    fn instead_of<T>(&self, py: Python<'_>, result: PyResult<T>) -> PyResult<T> {
        result.map_err(|error| self.0.get().map_or(error, |raised| raised.clone_ref(py)))
    }
}

struct Source {
    blocks: Py<PyIterator>,
    channels: usize,
    rate_hz: f64,
    raised: Raised,
}

impl SampleSource for Source {
    fn next_block(&mut self, block: &mut Block) -> Result<()> {
        // Its room is not used again, so it would only add to that of the new block.
        block.values = Vec::new();
        let read = Python::attach(|py| -> PyResult<_> {
            let Some(next) = self.blocks.bind(py).clone().next() else { return Ok(None) };
            let (first, data): (u64, Bound<'_, PyAny>) = next?.extract()?;
            Ok(Some((first, matrix(&data)?)))
        });
        let read = read.map_err(|error| {
            self.raised.0.get_or_init(|| error);
            Error::runtime("reading the recording failed")
        })?;
        let Some((first, data)) = read else { return Ok(()) };
        if data.nrows() != self.channels {
            let cause = "the recording's channels changed while it was read";
            return Err(Error::input(cause, "leave it as it is until tracking has ended"));
        }
        block.count_times(first, data.ncols(), self.rate_hz);
        block.values = data.data.into();
        Ok(())
    }
}

#[pyclass(frozen, module = "diptrack._native")]
pub struct Tracking {
    state: Mutex<State>,
    raised: Raised,
    #[pyo3(get)]
    fields: PerTable<Fields>,
}

struct State {
    tracking: offline::Tracking,
    config: Config,
    records: Records,
    report: view::Report,
    /// The files that no output may replace.
    inputs: Vec<PathBuf>,
}

#[pymethods]
impl Tracking {
    #[new]
    fn new(py: Python<'_>, arguments: Arguments, raw: Raw) -> PyResult<Self> {
        let raised = Raised::default();
        let state = call::parallel(py, || State::new(arguments, raw, raised.clone()));
        let state = raised.instead_of(py, state)?;
        Ok(Self { fields: state.records.fields(), state: Mutex::new(state), raised })
    }

    /// Tracks for a short while, and returns how many samples that took: 0 at the recording's end.
    fn advance(&self, py: Python<'_>) -> PyResult<usize> {
        self.raised.instead_of(py, call::parallel(py, || call::lock(&self.state)?.advance()))
    }

    /// Writes the averages as a FIF file, and says whether there are any.
    fn save_averages(&self, py: Python<'_>, path: PathBuf) -> PyResult<bool> {
        call::short(py, || {
            let averages = &call::lock(&self.state)?.tracking.averages;
            if averages.is_empty() { Ok(false) } else { averages.save(&path).map(|()| true) }
        })
    }

    fn finish<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(PerTable<Bound<'py, PyArray1<u8>>>, Report)> {
        let (tables, report) = call::short(py, || call::lock(&self.state)?.finish())?;
        Ok((to_numpy(py, tables), report))
    }
}

impl State {
    fn new(arguments: Arguments, raw: Raw, raised: Raised) -> Result<Self> {
        let (config, mut header, given) = arguments.convert()?;
        header.first_time = Some(raw.first_time);
        let inputs = [config.files(), raw.files].concat();
        check_outputs(config.noise.save.as_slice(), false, &inputs)?;
        let (channels, rate_hz) = (header.channels.len(), header.rate_hz);
        let source = Source { blocks: raw.blocks, channels, rate_hz, raised };
        let markers = raw
            .markers
            .into_iter()
            .map(|(time, duration, text)| Marker { time, duration, text })
            .collect();
        let mut recording = Recording::new(header, markers, Some(raw.samples), source);
        config.input.rate_hz.into_iter().for_each(|rate_hz| recording.correct_rate(rate_hz));
        let mut tracking = offline::Tracking::new(&config, given, Reader::new(recording)?)?;
        tracking.enable_field_maps();
        let mut report = view::Report::new(tracking.engine.scene());
        report.describe(&raw.name, &tracking.bad_channels);
        Ok(Self {
            records: Records::new(tracking.engine.scene()),
            tracking,
            config,
            report,
            inputs,
        })
    }

    fn advance(&mut self) -> Result<usize> {
        let (started, mut samples) = (Instant::now(), 0);
        loop {
            let count = self.tracking.step(|output| {
                self.records.add(&output);
                self.report.output(&output);
            })?;
            samples += count;
            if count == 0 {
                return Ok(samples);
            }
            self.tracking.field_map().into_iter().for_each(|map| self.report.field(map));
            if started.elapsed() > TURN {
                return Ok(samples);
            }
        }
    }

    fn finish(&mut self) -> Result<(PerTable<Vec<u8>>, Report)> {
        self.tracking.finish(&self.config)?;
        let blank = view::Report::new(self.tracking.engine.scene());
        let mut report = std::mem::replace(&mut self.report, blank);
        report.note_faults(&self.tracking.faults);
        report.note_regions(self.tracking.engine.region_maps());
        // The working directory may change before the report is written.
        let inputs = self.inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
        Ok((self.records.take(), Report { report, inputs }))
    }
}

#[pyclass(frozen, module = "diptrack._native")]
pub struct Report {
    report: view::Report,
    inputs: Vec<PathBuf>,
}

#[pymethods]
impl Report {
    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        call::short(py, || {
            check_outputs(std::slice::from_ref(&path), false, &self.inputs)?;
            self.report.write(&path)
        })
    }
}
