//! The running average of each event code, and its fit.

use super::trial_noise::TrialNoise;
use super::{Tracker, Trial, UNKNOWN_RADIUS, Uncertainty};
use crate::model::{Average, EpochLayout, FieldMap, Status};
use crate::numeric::{Vectors, add_scaled, convert, dot};
use crate::signal::Whitener;
use crate::solver::{Effort, Solver};
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

/// The sums of one code's trials.
struct Sums {
    code: i32,
    values: Vec<f64>,
    trials: usize,
    /// For each channel, in how many trials it had values.
    counts: Vec<usize>,
    /// For each sensor, in how many trials it had failed.
    failures: Vec<usize>,
    noise: TrialNoise,
    tracker: Tracker,
}

impl Sums {
    fn add(&mut self, trial: &Trial) {
        add_scaled(&mut self.values, 1.0, &trial.samples);
        self.trials += 1;
        // A failed sensor is filled in from the others. It is zero only if all the EEG or all the
        // MEG has failed, and such a trial must not dilute the others.
        let channels = self.counts.len();
        for (channel, count) in self.counts.iter_mut().enumerate() {
            *count +=
                usize::from(trial.samples[channel..].iter().step_by(channels).any(|&x| x != 0.0));
        }
        let failures = self.failures.iter_mut().zip(&trial.working);
        failures.for_each(|(failures, works)| *failures += usize::from(!works));
    }

    /// Fills `sample` with the means of the first so many channels.
    fn mean(&self, at: usize, sample: &mut [f32]) {
        let sums = self.values[at * self.counts.len()..].iter().zip(&self.counts);
        sample
            .iter_mut()
            .zip(sums)
            .for_each(|(mean, (sum, &n))| *mean = (sum / n.max(1) as f64) as f32);
    }
}

/// What the averages are fitted with. It is replaced together with the model of the tracks.
pub struct AverageModel {
    pub whitener: Arc<Whitener>,
    pub solver: Solver,
}

/// Room for one sample on its way through the whitener.
struct Sample {
    values: Vectors<f32>,
    product: Vectors<f32>,
    whitened: Vec<f64>,
}

impl Sample {
    fn whiten(&mut self, whitener: &Whitener) {
        whitener.apply(&self.values, &mut self.product, 1);
        self.whitened.resize(whitener.rank(), 0.0);
        convert(&mut self.whitened, &self.product[0][..whitener.rank()]);
    }
}

pub struct Averages {
    all: Vec<Sums>,
    layout: Arc<EpochLayout>,
    channels: usize,
    model: AverageModel,
    sample: Sample,
}

impl Averages {
    /// A sample of a trial has so many `channels`, of which the whitener's sensors are the first.
    pub fn new(
        codes: impl Iterator<Item = i32>,
        layout: Arc<EpochLayout>,
        channels: usize,
        model: AverageModel,
        slots: usize,
        uncertainty: Uncertainty,
    ) -> Self {
        let (sensors, fitted) = (model.whitener.sensors(), layout.fit[1] - layout.fit[0] + 1);
        let sums = |code| Sums {
            code,
            values: vec![0.0; layout.samples() * channels],
            trials: 0,
            counts: vec![0; channels],
            failures: vec![0; sensors],
            noise: TrialNoise::new(fitted as usize, sensors),
            tracker: Tracker::new(slots, 0.0, uncertainty),
        };
        Self {
            all: codes.map(sums).collect(),
            layout,
            channels,
            model,
            sample: Sample {
                values: Vectors::zeros(1, sensors),
                product: Vectors::zeros(1, sensors),
                whitened: vec![0.0; sensors],
            },
        }
    }

    pub fn set_model(&mut self, model: AverageModel) {
        self.all.iter_mut().for_each(|sums| sums.noise.rewhiten(&model.whitener));
        self.model = model;
    }

    /// Adds a trial to its average, fits that, and writes the fit into `trial`. The fit does not
    /// start from the one before, so that the noise of the first trials leaves no mark on it.
    pub fn add(&mut self, trial: &mut Trial, effort: Effort) {
        let started = Instant::now();
        let Some(index) = self.index(trial) else { return };
        if !self.layout.is_single && self.all[index].trials > 0 {
            self.learn_noise(index, trial);
        }
        self.all[index].add(trial);

        self.model.solver.window_mut().clear();
        let (mut energy, mut peak) = (0.0, (0.0, self.fitted().start));
        for at in self.fitted() {
            self.whiten_response(index, trial, at);
            let whitened = &self.sample.whitened;
            self.model.solver.window_mut().push(whitened);
            let own = dot(whitened, whitened);
            energy += own;
            peak = if own > peak.0 { (own, at) } else { peak };
        }
        let (Sums { trials, noise, tracker, .. }, update) =
            (&mut self.all[index], &mut trial.update);
        self.model.solver.forget();
        match self.model.solver.solve(effort) {
            fit if fit.gof_percent.is_nan() => update.clear(Status::NoData),
            fit => tracker.follow(fit, update),
        }
        let response = &mut trial.response;
        response.trials = if self.layout.is_single { 1 } else { *trials };
        response.snr = (energy / noise.error_energy()).sqrt();
        response.peak = (self.layout.epoch[0] + peak.1 as i64) as f64 / self.layout.header.rate_hz;
        // What is left of the ongoing activity in an average can fit a dipole very well.
        if !(self.layout.is_single || response.snr > noise.least_snr()) {
            update.slots.iter_mut().flatten().for_each(|dipole| dipole.radius = UNKNOWN_RADIUS);
        }
        update.compute_time = started.elapsed().as_secs_f64();
    }

    fn index(&self, trial: &Trial) -> Option<usize> {
        self.all.iter().position(|sums| sums.code == trial.response.code)
    }

    /// The fitted samples, counted from the epoch's first.
    fn fitted(&self) -> Range<usize> {
        let [first, last] = self.layout.fit.map(|offset| (offset - self.layout.epoch[0]) as usize);
        first..last + 1
    }

    /// Takes in how a trial differs from the mean of those before it.
    fn learn_noise(&mut self, index: usize, trial: &Trial) {
        let (fitted, whitener, sums) = (self.fitted(), &self.model.whitener, &mut self.all[index]);
        let scale = (sums.trials as f32 / (sums.trials + 1) as f32).sqrt();
        for (place, at) in fitted.enumerate() {
            sums.mean(at, &mut self.sample.values[0]);
            let pairs = self.sample.values[0].iter_mut().zip(&trial.samples[at * self.channels..]);
            pairs.for_each(|(mean, value)| *mean = scale * (value - *mean));
            self.sample.whiten(whitener);
            sums.noise.add_sample(place, &self.sample.values[0], &self.sample.whitened);
        }
        sums.noise.end_deviation();
    }

    /// Whitens one sample of what is fitted, which is the mean or the single event.
    fn whiten_response(&mut self, index: usize, trial: &Trial, at: usize) {
        let sample = &mut self.sample.values[0];
        match self.layout.is_single {
            true => sample.copy_from_slice(&trial.samples[at * self.channels..][..sample.len()]),
            false => self.all[index].mean(at, sample),
        }
        self.sample.whiten(&self.model.whitener);
    }

    /// Describes the average that `trial` has just been added to. Unlike adding, this allocates.
    pub fn describe(&mut self, trial: &Trial) -> Option<Average> {
        let index = self.index(trial)?;
        let (samples, whitener) = (self.layout.samples(), self.model.whitener.clone());
        let (sums, sensors) = (&self.all[index], whitener.sensors());
        let mut average = Average {
            response: trial.response,
            update: trial.update.clone(),
            mean: vec![0.0; samples * self.channels],
            averaged: sums.trials,
            failed: sums.failures.iter().map(|failures| 2 * failures > sums.trials).collect(),
            least_snr: sums.noise.least_snr(),
            fields: vec![0.0; samples * sensors],
            map: FieldMap::blank(sensors),
            ..Average::default()
        };
        average.mean.chunks_mut(self.channels).enumerate().for_each(|(at, to)| sums.mean(at, to));
        let error = sums.noise.error_energy() / self.fitted().len() as f64;
        let unit = if error > 0.0 { error } else { whitener.rank() as f64 };
        let peak = (trial.response.peak * self.layout.header.rate_hz).round() as i64;
        let mut fitted = vec![0.0; whitener.rank()];
        for (at, field) in average.fields.chunks_mut(sensors).enumerate() {
            self.whiten_response(index, trial, at);
            let whitened = &self.sample.whitened;
            whitener.undo(whitened, field);
            average.power.push((dot(whitened, whitened) / unit).sqrt() as f32);
            let fit = self.model.solver.fit();
            let links = self.all[index].tracker.links().iter().zip(&trial.update.slots);
            average.moments.extend(links.map(
                |(link, slot)| match link.filter(|_| slot.is_some()) {
                    Some((dipole, sign)) => (sign * dot(&fit.unmixers[dipole], whitened)) as f32,
                    None => f32::NAN,
                },
            ));
            if self.layout.epoch[0] + at as i64 == peak {
                fit.predict(whitened, &mut fitted);
                whitener.undo(&fitted, &mut average.map.fitted);
                average.map.measured.copy_from_slice(field);
                average.map.time = trial.response.peak;
            }
        }
        Some(average)
    }
}
