//! The running average of each event code, and its fit.

use super::{Tracker, Trial, Uncertainty};
use crate::model::Status;
use crate::numeric::{Vectors, add_scaled};
use crate::signal::Whitener;
use crate::solver::{Effort, Solver};
use std::time::Instant;

struct Average {
    code: i32,
    sum: Vec<f64>,
    trials: usize,
    /// For each sensor, in how many trials it had values.
    counts: Vec<usize>,
    tracker: Tracker,
}

pub struct Averages {
    all: Vec<Average>,
    sample: Vectors<f32>,
    whitened: Vectors<f32>,
}

impl Averages {
    pub fn new(
        codes: &[i32],
        samples: usize,
        sensors: usize,
        slots: usize,
        uncertainty: Uncertainty,
    ) -> Self {
        let average = |&code| Average {
            code,
            sum: vec![0.0; samples * sensors],
            trials: 0,
            counts: vec![0; sensors],
            tracker: Tracker::new(slots, 0.0, uncertainty),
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
        add_scaled(&mut average.sum, 1.0, &trial.samples);
        average.trials += 1;
        // A failed sensor is filled in from the others. It is zero only if all the EEG or all the
        // MEG has failed, and such a trial must not dilute the others.
        let sensors = average.counts.len();
        for (sensor, count) in average.counts.iter_mut().enumerate() {
            *count +=
                usize::from(trial.samples[sensor..].iter().step_by(sensors).any(|&x| x != 0.0));
        }
        solver.window_mut().clear();
        for sums in average.sum.chunks(self.sample.dimension()) {
            let means =
                sums.iter().zip(&average.counts).map(|(sum, &n)| (sum / n.max(1) as f64) as f32);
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
