//! The stages that turn a checked sample into what the fit, the regions, the trials and the noise
//! estimate read.

use super::quality::{Findings, Sample};
use super::{Filter, FlankFilter};

/// A causal filter over all sensors at once.
pub trait Causal: Send + Sync {
    /// Forgets a sensor's past, as if it had always been at `level`.
    fn restart(&mut self, sensor: usize, level: f64);
    /// Filters the next sample in place.
    fn apply(&mut self, sample: &mut [f64]);
}

/// Who reads a stage's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reader {
    Fit,
    Regions,
    Flanks,
    /// Trials that are averaged.
    Trials,
    /// Events that are fitted alone, such as spikes, which may be as large as an artifact.
    SingleEvents,
}

impl Reader {
    /// Whether the filter starts again at such a sample, with which it would ring for long.
    fn restarts_at(self, findings: &Findings) -> bool {
        match self {
            Self::Fit | Self::Flanks | Self::Trials => findings.is_artifact,
            // The regions go on through blinks and movements, since a waveform that fell silent
            // would read as a fall in amplitude.
            Self::Regions | Self::SingleEvents => findings.is_decaying,
        }
    }
}

pub struct Stage {
    pub reader: Reader,
    filter: Box<dyn Causal>,
    /// The newest sample after the filter.
    pub output: Vec<f64>,
}

impl Stage {
    pub fn new(reader: Reader, filter: impl Causal + 'static, sensors: usize) -> Self {
        Self { reader, filter: Box::new(filter), output: vec![0.0; sensors] }
    }

    pub fn take(&mut self, sample: &Sample) {
        if self.reader.restarts_at(&sample.findings) {
            let levels = sample.values.iter().enumerate();
            levels.for_each(|(sensor, &level)| self.filter.restart(sensor, level));
        } else {
            sample.restarts().for_each(|(sensor, level)| self.filter.restart(sensor, level));
        }
        self.output.copy_from_slice(&sample.values);
        self.filter.apply(&mut self.output);
    }
}

impl Causal for Filter {
    fn restart(&mut self, sensor: usize, level: f64) {
        Filter::restart(self, sensor, level);
    }

    fn apply(&mut self, sample: &mut [f64]) {
        Filter::apply(self, sample);
    }
}

impl Causal for FlankFilter {
    fn restart(&mut self, sensor: usize, level: f64) {
        FlankFilter::restart(self, sensor, level);
    }

    fn apply(&mut self, sample: &mut [f64]) {
        FlankFilter::apply(self, sample);
    }
}
