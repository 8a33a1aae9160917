//! What the page is told of one code's running average. `page/average-messages.js` declares the same shapes.

use super::message::{Field, Fit, seconds, three_digits};
use super::series::Thinned;
use crate::model::{self, EpochLayout, NAM_PER_AM, Output, Rejection, Rejections, Scene};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use std::sync::Arc;

/// A plot is a few hundred pixels wide, so an epoch is drawn with this many points at most.
const DRAWN_SAMPLES: usize = 300;
/// How many fits are kept of an average, and how many of events that are fitted alone.
const STEPS: usize = 200;
const SINGLE_EVENTS: usize = 1000;
/// A report keeps the curves of earlier trials too, up to this many values over all codes.
const EARLIER_VALUES: usize = 1_000_000;

/// The fit after one trial.
#[derive(Serialize)]
struct Step {
    /// How many trials have been kept.
    trials: usize,
    snr: f32,
    least_snr: f32,
    fit: Fit,
}

/// The epoch after one trial. Each series has a value for each of `times_ms`.
#[derive(Serialize)]
struct Curves {
    step: Step,
    rejected: Rejections,
    peak_ms: f32,
    /// A signed byte for each sensor, sample after sample, and what one step of it is for each
    /// sensor in SI units. That is NaN for a sensor that is not in the fit.
    fields: String,
    units: Vec<f32>,
    power: Vec<f32>,
    /// For each slot, in nAm.
    moments: Vec<Vec<f32>>,
    map: Field,
}

#[derive(Serialize)]
pub struct AverageMessage<'a> {
    pub code: i32,
    is_single: bool,
    times_ms: Vec<f32>,
    fit_ms: [f32; 2],
    reasons: [String; Rejection::ALL.len()],
    rejected: Rejections,
    steps: Vec<&'a Step>,
    curves: Vec<&'a Curves>,
}

/// An event, for the time plot.
#[derive(Serialize)]
pub struct Event {
    time: f64,
    code: i32,
    kept: bool,
}

/// How the average of one code has developed. The newest fit and its curves are always kept.
pub struct History {
    code: i32,
    layout: Arc<EpochLayout>,
    rejected: Rejections,
    steps: Thinned<Step>,
    curves: Option<Thinned<Curves>>,
    newest: Option<Curves>,
}

/// The histories of all codes.
#[derive(Default)]
pub struct Histories(Vec<History>);

impl Histories {
    /// The live page needs only the newest curves, and a report earlier ones too.
    pub fn new(scene: &Scene, keeps_earlier: bool) -> Self {
        let layout = &scene.epoch;
        let values =
            scene.event_codes.len() * scene.sensors.len() * layout.samples().min(DRAWN_SAMPLES);
        let history = |&code| History {
            code,
            layout: layout.clone(),
            rejected: Rejections::default(),
            steps: Thinned::new(if layout.is_single { SINGLE_EVENTS } else { STEPS }),
            curves: keeps_earlier
                .then(|| Thinned::new((EARLIER_VALUES / values.max(1)).min(STEPS))),
            newest: None,
        };
        Self(scene.event_codes.iter().map(history).collect())
    }

    /// Takes any output of the engine. If it tells of a trial, gives its event and the history that changed.
    pub fn take(&mut self, output: &Output) -> Option<(Event, &History)> {
        let (code, time, kept) = match output {
            Output::Average(average) => (average.response.code, average.update.time, true),
            Output::Rejected(rejected) => (rejected.code, rejected.time, false),
            _ => return None,
        };
        let history = self.0.iter_mut().find(|history| history.code == code)?;
        match output {
            Output::Average(average) => history.push(average),
            Output::Rejected(rejected) => history.rejected = rejected.so_far,
            _ => {}
        }
        Some((Event { time: seconds(time), code, kept }, history))
    }

    pub fn messages(&self) -> impl Iterator<Item = AverageMessage<'_>> {
        self.0.iter().map(History::message)
    }
}

impl History {
    fn push(&mut self, average: &model::Average) {
        let curves = self.curves_of(average);
        let Some(before) = self.newest.replace(curves) else { return };
        self.steps.offer(|| Step { fit: before.step.fit.clone(), ..before.step });
        if let Some(earlier) = &mut self.curves {
            earlier.offer(|| before);
        }
    }

    fn curves_of(&self, average: &model::Average) -> Curves {
        let fields = self.drawn(&average.fields);
        let sensors = fields[0].len();
        let unit = |sensor: usize| {
            let largest = fields.iter().map(|sample| sample[sensor].abs()).fold(f32::NAN, f32::max);
            three_digits(f64::from(largest) / f64::from(i8::MAX))
        };
        let units: Vec<_> = (0..sensors).map(unit).collect();
        let steps = fields.iter().flat_map(|sample| sample.iter().zip(&units));
        let bytes: Vec<_> = steps.map(|(value, unit)| (value / unit).round() as i8 as u8).collect();
        let series = |samples: &[Vec<f32>], index: usize, factor: f64| {
            samples.iter().map(|sample| three_digits(f64::from(sample[index]) * factor)).collect()
        };
        let moments = self.drawn(&average.moments);
        Curves {
            step: Step {
                trials: average.averaged,
                snr: three_digits(average.response.snr),
                least_snr: three_digits(average.least_snr),
                fit: Fit::new(&average.update),
            },
            rejected: self.rejected,
            peak_ms: (average.response.peak * 1e3) as f32,
            fields: BASE64_STANDARD.encode(bytes),
            units,
            power: series(&self.drawn(&average.power), 0, 1.0),
            moments: (0..moments[0].len()).map(|slot| series(&moments, slot, NAM_PER_AM)).collect(),
            map: Field::new(average.update.time, &average.map),
        }
    }

    /// The samples of a series over the epoch, as means over runs of samples if there are too many to draw.
    fn drawn(&self, series: &[f32]) -> Vec<Vec<f32>> {
        let samples = self.layout.samples();
        let width = series.len() / samples;
        let mean = |run: &[f32]| {
            let sum = |index: usize| run[index..].iter().step_by(width).sum::<f32>();
            (0..width).map(|index| sum(index) / (run.len() / width) as f32).collect()
        };
        series.chunks(samples.div_ceil(DRAWN_SAMPLES) * width).map(mean).collect()
    }

    pub fn message(&self) -> AverageMessage<'_> {
        let EpochLayout { header, epoch, fit, is_single, .. } = &*self.layout;
        let in_ms = |sample: i64| (sample as f64 * 1e3 / header.rate_hz) as f32;
        let times: Vec<_> = (epoch[0]..=epoch[1]).map(in_ms).collect();
        let newest = self.newest.iter();
        AverageMessage {
            code: self.code,
            is_single: *is_single,
            times_ms: self.drawn(&times).concat(),
            fit_ms: fit.map(in_ms),
            reasons: Rejection::ALL.map(|reason| reason.to_string()),
            rejected: self.rejected,
            steps: self.steps.items().iter().chain(newest.clone().map(|c| &c.step)).collect(),
            curves: self.curves.iter().flat_map(Thinned::items).chain(newest).collect(),
        }
    }
}
