//! Foresees the moment at which a rhythm passes a phase, and how exactly.

use super::Reading;
use nalgebra::Complex;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// The time constant of the forecast's mean squared error, in seconds.
const FORECAST_TIME: f64 = 20.0;

/// Learns how far the estimate that is foreseen for the aim misses the one that is made then.
struct Forecast {
    /// The foreseen estimates of the coming samples, in a ring.
    pending: Vec<Complex<f64>>,
    next: usize,
    variance: f64,
    count: f64,
}

impl Forecast {
    fn follow(&mut self, reading: &Reading, period: f64, is_trusted: bool) {
        let lead = self.pending.len() as f64 * period;
        let Some(slot) = self.pending.get_mut(self.next) else { return };
        let ahead = reading.analytic * Complex::cis(reading.frequency * lead);
        let miss = std::mem::replace(slot, ahead) - reading.analytic;
        self.next = (self.next + 1) % self.pending.len();
        if is_trusted {
            self.count = (self.count + 1.0).min(FORECAST_TIME / period).max(1.0);
            self.variance += (miss.norm_sqr() - self.variance) / self.count;
        }
    }
}

pub struct PhaseCrossing {
    /// How far it looks ahead, and the time between samples, in seconds.
    lead: f64,
    period: f64,
    forecast: Forecast,
    /// The wanted phase and the foreseen one minus it, at the sample before.
    previous: (f64, f64),
    /// The phase has been far from the wanted one since it last passed it.
    was_far: bool,
}

impl PhaseCrossing {
    pub fn new(lead: f64, rate_hz: f64) -> Self {
        let pending = vec![Complex::default(); (lead * rate_hz).round() as usize];
        Self {
            lead,
            period: rate_hz.recip(),
            forecast: Forecast { pending, next: 0, variance: 0.0, count: 0.0 },
            previous: (f64::NAN, 0.0),
            was_far: false,
        }
    }

    /// Takes every reading. Only trusted ones are learnt from.
    pub fn follow(&mut self, reading: &Reading, is_trusted: bool) {
        self.forecast.follow(reading, self.period, is_trusted);
    }

    /// The expected absolute error of the foreseen phase, in radians.
    pub fn error(&self, reading: &Reading) -> f64 {
        reading.phase_error(self.forecast.variance)
    }

    /// How long after the lead time the phase comes, if that is before the next sample.
    pub fn time_to_phase(&mut self, phase: f64, reading: &Reading) -> Option<f64> {
        let foreseen = reading.phase + reading.frequency * (self.lead + self.period);
        let miss = (foreseen - phase + PI).rem_euclid(TAU) - PI;
        let (was_wanted, previous) = std::mem::replace(&mut self.previous, (phase, miss));
        self.was_far &= was_wanted == phase;
        // A leap in the estimate is an error of it, not the rhythm passing the wanted phase.
        let is_steady = miss - previous < FRAC_PI_2 / 2.0 + reading.frequency * self.period;
        let passes = self.was_far && previous < 0.0 && miss >= 0.0 && is_steady;
        self.was_far = !passes && (self.was_far || miss.abs() > FRAC_PI_2);
        passes.then(|| (self.period - miss / reading.frequency).max(0.0))
    }
}
