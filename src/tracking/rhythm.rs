//! A region's waveform, and the amplitude and phase of its band.

use super::RegionSettings;
use super::phase::{PhaseEstimator, Recent};
use crate::signal::Filter;
use nalgebra::Complex;
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, TAU};

/// The order of the Butterworth band-pass that gives the amplitude. A higher order rejects more of
/// the neighbouring bands and lags more. This one was chosen, and lags by 131 ms for 8 to 13 Hz
/// (docs/accuracy.md).
const ORDER: usize = 3;
/// The rhythm's frequency is averaged with this time constant, in seconds. The value was chosen to
/// span about ten cycles of alpha: less is noisier, and more follows a drifting frequency later.
const FREQUENCY_TIME: f64 = 1.0;
/// A high-pass takes the offset off the waveform. The band's lower edge is this many times its
/// cutoff, which was chosen so that it takes under 1 % off the band.
const BAND_OVER_OFFSET_CUTOFF: f64 = 8.0;
/// The band-pass rings for this number divided by the bandwidth in Hz, in seconds. By then its
/// slowest pole has decayed to `exp(−2.5 π / 2)`, which is 2 %.
const SETTLING: f64 = 2.5;
/// This is added to every sample, so that the filters' states never decay into subnormal numbers,
/// on which processors are slow. It is far below any real moment.
const NOT_SUBNORMAL: f64 = 1e-100;

/// What is known of a region's rhythm at one sample.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    /// In A·m.
    pub waveform: f64,
    /// The band's envelope, in A·m.
    pub amplitude: f64,
    /// In radians from −π to π, 0 at the positive peak, without our filters' delay.
    pub phase: f64,
    /// The estimate that the phase is the angle of, and its mean squared error.
    pub analytic: Complex<f64>,
    pub variance: f64,
    /// In radians per second.
    pub frequency: f64,
}

impl Reading {
    /// The expected absolute error of the phase in radians, with `added_variance` from a forecast.
    ///
    /// Half of the analytic signal's variance lies at right angles to the estimate, and only that
    /// half changes the phase. With `σ` its root, the error is taken as `σ / |estimate|`. A steady
    /// Gaussian error would average a fifth less, but real rhythms come in bursts, during which the
    /// error is above its mean. With this formula, triggers on the mu rhythm of the four people in
    /// docs/accuracy.md miss by no more than `max_phase_error_deg` on average. The `tanh` levels it
    /// off at 90°, the mean error of a phase that is not known at all.
    pub fn phase_error(&self, added_variance: f64) -> f64 {
        let across = ((self.variance + added_variance) / 2.0).sqrt();
        let turn = across / self.analytic.norm();
        if turn.is_nan() { FRAC_PI_2 } else { FRAC_PI_2 * (turn / FRAC_PI_2).tanh() }
    }
}

pub struct Rhythm {
    rate_hz: f64,
    band_hz: [f64; 2],
    /// A high-pass makes a rhythm early. The waveform is held back by that many samples, to agree with the phase.
    lead: f64,
    waveform: Recent,
    /// An offset would leak into the band, so it is followed at this rate per sample and taken off.
    offset_rate: f64,
    offset: Option<f64>,
    /// A fixed filter, not the learning one, so that an amplitude means the same all session.
    poles: [Complex<f64>; ORDER],
    states: [Complex<f64>; ORDER],
    gain: f64,
    is_prompt: bool,
    estimator: PhaseEstimator,
    previous: Complex<f64>,
    /// The mean of `z[n] · conj(z[n − 1])`.
    rotation: Complex<f64>,
}

impl Rhythm {
    pub fn new(settings: &RegionSettings, filter: &Filter, rate_hz: f64) -> Self {
        let band_hz @ [low, high] = settings.band_hz;
        let center = (low + high) / 2.0;
        let back = |hz: f64| Complex::cis(-TAU * hz / rate_hz);
        let offset_rate = (TAU * low / BAND_OVER_OFFSET_CUTOFF / rate_hz).min(0.5);
        let path = |hz: f64| {
            filter.response(hz) * (1.0 - back(hz)) / (1.0 - (1.0 - offset_rate) * back(hz))
        };
        let poles: [Complex<f64>; ORDER] = std::array::from_fn(|n| {
            let low_pass = Complex::from_polar(
                (high - low) / 2.0,
                PI / 2.0 + PI * (n as f64 + 0.5) / ORDER as f64,
            );
            ((low_pass + Complex::new(0.0, center)) * TAU / rate_hz).exp()
        });
        let resonance: f64 = poles.iter().map(|pole| (1.0 - pole * back(center)).norm()).product();
        let lead = waveform_lead(center, filter) * rate_hz;
        Self {
            rate_hz,
            band_hz,
            lead,
            waveform: Recent::new(lead as usize + 2),
            offset_rate,
            offset: None,
            poles,
            states: Default::default(),
            gain: 2.0 * resonance / path(center).norm(),
            is_prompt: settings.is_prompt,
            estimator: PhaseEstimator::new(band_hz, rate_hz, path),
            previous: Complex::default(),
            rotation: Complex::default(),
        }
    }

    /// For how many samples a disturbance shows in the readings.
    pub fn settling(&self) -> usize {
        let [low, high] = self.band_hz;
        self.estimator.reach().max((SETTLING / (high - low) * self.rate_hz) as usize)
    }

    /// Says that the next moment does not follow from those before it, so that a step does not ring.
    pub fn restart(&mut self) {
        self.offset = None;
    }

    /// Takes the region's next moment, which must be finite. Only `trusted` ones are learnt from.
    pub fn push(&mut self, moment: f64, trusted: bool) -> Reading {
        let offset = self.offset.get_or_insert(moment);
        let swing = moment - *offset;
        *offset += self.offset_rate * swing;
        let mut band = Complex::new(swing + NOT_SUBNORMAL, 0.0);
        for (state, pole) in self.states.iter_mut().zip(self.poles) {
            band += *state * pole;
            *state = band;
        }
        let analytic = self.estimator.push(swing + NOT_SUBNORMAL, trusted);
        let turn = analytic * std::mem::replace(&mut self.previous, analytic).conj();
        self.rotation += (turn - self.rotation) / (FREQUENCY_TIME * self.rate_hz).max(1.0);
        self.waveform.push(moment);
        let (held, part) = (&self.waveform.values()[self.lead as usize..], self.lead.fract());
        Reading {
            waveform: (1.0 - part) * held[0] + part * held[1],
            amplitude: if self.is_prompt {
                self.estimator.envelope()
            } else {
                self.gain * band.norm()
            },
            phase: analytic.arg(),
            analytic,
            variance: self.estimator.variance(),
            frequency: (self.rotation.arg() * self.rate_hz)
                .clamp(TAU * self.band_hz[0], TAU * self.band_hz[1]),
        }
    }
}

/// How many seconds early a high-pass makes a rhythm of this frequency. The waveform is held back by as much.
fn waveform_lead(hz: f64, filter: &Filter) -> f64 {
    let angle = filter.response(hz).arg();
    if (0.0..FRAC_PI_4).contains(&angle) { angle / (TAU * hz) } else { 0.0 }
}

/// The taps, from the past to the future, that give a band's analytic signal from a region's
/// waveform, with the phase of `filter` taken out. They are an ideal band-pass under a Hann window.
pub fn zero_phase_filter(
    [low, high]: [f64; 2],
    filter: &Filter,
    rate_hz: f64,
) -> Vec<Complex<f64>> {
    /// The taps reach this number divided by the bandwidth in Hz to each side, which is 0.6 s for 8
    /// to 13 Hz. The value trades sharp band edges against length, and was chosen, not derived.
    const REACH: f64 = 3.0;
    /// The band is summed over this many frequencies. Such a sum repeats after `FREQUENCIES` over
    /// the bandwidth, so the number was chosen well above `2 · REACH`.
    const FREQUENCIES: usize = 24;
    /// No more taps than this lie on one side. The limit only bounds the work for very narrow
    /// bands.
    const MOST_HALF: f64 = 30_000.0;
    let half = (REACH / (high - low) * rate_hz).clamp(1.0, MOST_HALF) as i32;
    let lead = waveform_lead((low + high) / 2.0, filter);
    let frequencies =
        (0..FREQUENCIES).map(|n| low + (high - low) * (n as f64 + 0.5) / FREQUENCIES as f64);
    let shifts: Vec<_> =
        frequencies.map(|hz| (hz, filter.response(hz).arg() - TAU * hz * lead)).collect();
    let tap = |n: i32| {
        let turns = shifts
            .iter()
            .map(|(hz, shift)| Complex::cis(-TAU * hz * f64::from(n) / rate_hz - shift));
        turns.sum::<Complex<f64>>() * (FRAC_PI_2 * f64::from(n) / f64::from(half)).cos().powi(2)
    };
    (-half..=half).map(tap).collect()
}
