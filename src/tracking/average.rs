//! The running average of each event code, and its fit.

use super::{Tracker, Trial};
use crate::model::Status;
use crate::numeric::Vectors;
use crate::signal::Whitener;
use crate::solver::{Effort, Solver};
use std::time::Instant;

struct Average {
    code: i32,
    sum: Vec<f64>,
    /// In how many trials each sensor worked.
    counts: Vec<f64>,
    trials: usize,
    tracker: Tracker,
}

pub struct Averages {
    all: Vec<Average>,
    sample: Vectors<f32>,
    whitened: Vectors<f32>,
}

impl Averages {
    pub fn new(codes: &[i32], samples: usize, sensors: usize, slots: usize) -> Self {
        let average = |&code| Average {
            code,
            sum: vec![0.0; samples * sensors],
            counts: vec![0.0; sensors],
            trials: 0,
            tracker: Tracker::new(slots, 0.0),
        };
        Self {
            all: codes.iter().map(average).collect(),
            sample: Vectors::zeros(1, sensors),
            whitened: Vectors::zeros(1, sensors),
        }
    }

    /// Adds a trial, and leaves the new average's fit in it. The fit starts cold, so that the
    /// noise of the first trials leaves no mark on it.
    pub fn add(
        &mut self,
        trial: &mut Trial,
        whitener: &Whitener,
        solver: &mut Solver,
        effort: Effort,
    ) {
        let started = Instant::now();
        let Some(average) = self.all.iter_mut().find(|average| average.code == trial.code) else {
            return;
        };
        for sensor in (0..trial.used.len()).filter(|&sensor| trial.used[sensor]) {
            average.counts[sensor] += 1.0;
            let pairs = average.sum.iter_mut().zip(&trial.samples).skip(sensor);
            pairs.step_by(trial.used.len()).for_each(|(sum, &value)| *sum += f64::from(value));
        }
        average.trials += 1;
        solver.window_mut().clear();
        for sums in average.sum.chunks(self.sample.dimension()) {
            let means = sums.iter().zip(&average.counts).map(|(sum, n)| (sum / n.max(1.0)) as f32);
            self.sample[0].iter_mut().zip(means).for_each(|(to, mean)| *to = mean);
            whitener.apply(&self.sample, &mut self.whitened, 1);
            solver.window_mut().push(&self.whitened[0][..whitener.rank()]);
        }
        solver.forget();
        match solver.solve(effort) {
            fit if fit.gof_percent.is_nan() => trial.update.clear(Status::NoData),
            fit => average.tracker.follow(fit, &mut trial.update),
        }
        (trial.trials, trial.update.compute_time) =
            (average.trials, started.elapsed().as_secs_f64());
    }
}
