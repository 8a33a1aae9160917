//! Predicts the moment at which a rhythm will pass a wanted phase, and the error of that
//! prediction.
//!
//! A trigger must be decided some time before its stimulus, its *lead*. The present phase is
//! carried forward over that time at the rhythm's present frequency.

use super::Reading;
use nalgebra::Complex;
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, TAU};

/// The forecast's mean squared error is averaged with this time constant, in seconds. A longer one
/// is steadier, and a shorter one follows a changing rhythm sooner. The value was chosen, not
/// derived.
const FORECAST_TIME: f64 = 20.0;
/// If the phase advances by this many radians more than the frequency explains in one sample, the
/// estimate has jumped, as it does when the amplitude passes through zero. A larger value would let
/// more such jumps fire a trigger, and a smaller one would miss true crossings. It was chosen, not
/// derived.
const LARGEST_LEAP: f64 = FRAC_PI_4;

/// Measures how much error is added by looking ahead.
///
/// At each sample, the analytic signal is predicted one lead into the future, by turning its phase
/// at the present frequency. The prediction is stored. When that later sample arrives, the
/// prediction is compared with the estimate made from the sample itself. The mean squared
/// difference is the price of the lead, and is added to the phase estimator's own error when a
/// trigger's precision is judged.
struct Forecast {
    /// The predictions for the coming samples, in a ring buffer that is one lead long.
    pending: Vec<Complex<f64>>,
    /// The place in `pending` of the prediction for the sample that comes next.
    next: usize,
    /// The mean squared difference between prediction and later estimate, in (A·m)².
    variance: f64,
    /// How many samples that mean is worth.
    count: f64,
}

impl Forecast {
    fn follow(&mut self, reading: &Reading, period: f64, is_trusted: bool) {
        let lead = self.pending.len() as f64 * period;
        let Some(stored) = self.pending.get_mut(self.next) else { return };
        let ahead = reading.analytic * Complex::cis(reading.frequency * lead);
        let miss = std::mem::replace(stored, ahead) - reading.analytic;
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
    /// At the sample before: the wanted phase, and how far the predicted phase was past it.
    previous: (f64, f64),
    /// Whether the phase has been over a quarter of a cycle from the wanted one since it last
    /// passed it. Requiring this keeps an estimate that wavers from passing twice in one cycle.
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

    /// If the rhythm will pass `phase` between one lead from now and one sample after that, gives
    /// the seconds by which that moment is later than the lead. It must be called for every sample.
    pub fn time_to_phase(&mut self, phase: f64, reading: &Reading) -> Option<f64> {
        let foreseen = reading.phase + reading.frequency * (self.lead + self.period);
        let miss = (foreseen - phase + PI).rem_euclid(TAU) - PI;
        let (was_wanted, previous) = std::mem::replace(&mut self.previous, (phase, miss));
        self.was_far &= was_wanted == phase;
        // A leap in the estimate is an error of it, not the rhythm passing the wanted phase.
        let is_steady = miss - previous < LARGEST_LEAP + reading.frequency * self.period;
        let passes = self.was_far && previous < 0.0 && miss >= 0.0 && is_steady;
        self.was_far = !passes && (self.was_far || miss.abs() > FRAC_PI_2);
        passes.then(|| (self.period - miss / reading.frequency).max(0.0))
    }
}
