//! The changes of the MEG sensors from one sample to the next.
//!
//! Raw MEG has offsets that are thousands of times a brain's field. A spatial map that changes, or
//! that loses a sensor, would turn them into jumps. So such maps work on the steps, and sum these up.

use super::Sample;

pub struct Steps {
    previous: Vec<f64>,
    steps: Vec<f64>,
}

impl Steps {
    pub fn new(sensors: usize) -> Self {
        Self { previous: vec![f64::NAN; sensors], steps: vec![0.0; sensors] }
    }

    /// A sensor that does not work, or whose value does not follow from the one before, has no step.
    pub fn to(&mut self, sample: &Sample) -> &[f64] {
        let follows = !sample.findings.follows_gap;
        let sensors = sample.values.iter().zip(&sample.working).zip(&mut self.previous);
        for (step, ((&value, &works), previous)) in self.steps.iter_mut().zip(sensors) {
            let change = value - std::mem::replace(previous, value);
            *step = if works && follows && !change.is_nan() { change } else { 0.0 };
        }
        &self.steps
    }
}
