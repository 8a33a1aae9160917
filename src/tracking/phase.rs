//! Estimates a band's analytic signal, and so its phase, at the newest sample.
//!
//! Offline, one would band-pass forwards and backwards and take the Hilbert transform. That needs
//! later samples, so its result `z` is known only about a second late. Here that late result is the
//! target for a short causal FIR filter, which is fitted by least squares to give an estimate `ẑ`
//! from past samples alone. The filter thereby adapts to the person's own spectrum. Until there are
//! enough data, an assumed spectrum (a rhythm on a 1/f background) stands in for them.
//!
//! Lengths are set in seconds or in cycles of the band, so the estimate behaves alike at any
//! sampling rate.

use crate::numeric::{add_scaled, cholesky, dot, scale, solve_cholesky};
use nalgebra::Complex;
use std::f64::consts::TAU;

/// The causal filter has at most this many taps. Fitting it costs the cube of their number, so this
/// limit was chosen to bound the work for narrow bands. The band from 8 to 13 Hz gets 64 taps at
/// 128 Hz, and 55 at 1000 Hz.
const MOST_TAPS: usize = 96;
/// Old data lose their weight in the fit with this time constant, in seconds. A longer one gives a
/// steadier filter, and a shorter one follows a changing rhythm sooner. The value was chosen, not
/// derived.
const MEMORY: f64 = 60.0;
/// The filter's mean squared error is averaged with this time constant, in seconds. It was chosen
/// to span several bursts of a rhythm and still notice soon when the signal gets worse.
const ERROR_TIME: f64 = 5.0;
/// A sample is learnt from only if the signal stays free of artifacts for this share of the time
/// that the zero-phase filter looks ahead. That part holds 95 % of the filter's energy, and
/// untrusted samples beyond it count as zero. So learning goes on between stimulation pulses that
/// are a second apart.
const CORE: f64 = 0.35;
/// The filter's error counts as unknown unless it rests on this many seconds of recent samples. The
/// value was chosen so that what is left between two stimulation pulses can be enough.
const LEAST_ERRORS: f64 = 0.5;
/// A mean of `n` independent squared errors is multiplied by `1 + CAUTION / n`. Triggers that
/// require a small error would otherwise fire most often when that mean is too low by chance. A
/// larger value holds back more triggers while there are few data. It was chosen, not derived.
const CAUTION: f64 = 2.0;
/// The filter is fitted again after this many seconds of new data. The value was chosen to be short
/// beside [`MEMORY`], and long enough for the fits to cost little.
const RETRAIN: f64 = 0.5;
/// The causal filter has at least this many taps. The limit matters only for a wide band near the
/// Nyquist frequency, and was chosen, not derived.
const FEWEST_TAPS: usize = 8;
/// The zero-phase filter has at most this many taps on either side. It is never fitted, so it can
/// afford to be longer than the causal one. The factor was chosen to bound the work per sample.
const MOST_IDEAL_TAPS: usize = 8 * MOST_TAPS;
/// A fast input is averaged down to no fewer than this many values per cycle of the band's upper
/// edge, so that the work does not grow with the sampling rate. The value was chosen as four times
/// the Nyquist limit, where averaging takes under 3 % off the band.
const TAPS_PER_CYCLE: f64 = 8.0;
/// The causal filter looks back for this number divided by the bandwidth in Hz, which is 0.5 s for
/// 8 to 13 Hz. A longer filter rejects more of the neighbouring frequencies, but needs more data to
/// learn from and longer to recover from an artifact. The value was chosen, not derived.
const CAUSAL_LENGTH: f64 = 2.5;
/// For a wide band that would be too short to see a whole cycle. So the causal filter also spans at
/// least this many cycles of the lower edge, a value that was chosen in the same way.
const CAUSAL_CYCLES: f64 = 1.5;
/// The zero-phase filter reaches this many times as far to each side as the causal one looks back,
/// which is 1 s for 8 to 13 Hz. The value trades its sharpness against the delay of learning, and
/// was chosen, not derived.
const IDEAL_REACH: f64 = 2.0;
/// In the fit, the assumed spectrum weighs as much as this many seconds of the measured rhythm.
/// More would steady the filter and make it less the person's own. The value was chosen, not
/// derived.
const PRIOR_TIME: f64 = 1.0;
/// The assumed spectrum also gets the weight of this many seconds of the filter's squared error. It
/// therefore counts for more when the rhythm is weak, and the data would mostly teach the filter
/// their noise. This value too was chosen, not derived.
const PRIOR_ERROR_TIME: f64 = 10.0;
/// The assumed 1/f background has about this share of the rhythm's power in the middle of the band,
/// and levels off below this share of that frequency. The value was chosen to describe a clear
/// rhythm, and is not measured.
const ASSUMED_BACKGROUND: f64 = 0.1;
/// White noise at this share of the rhythm's power is assumed too. It keeps the fit well posed at
/// frequencies that the input's filters have removed, and was chosen to be small beside the
/// background.
const ASSUMED_WHITE_NOISE: f64 = 1e-4;
/// A sum of squared moments below this, in (A·m)², comes from a flat signal. One sample of 1 nAm
/// gives 10⁻¹⁸.
const NO_POWER: f64 = 1e-60;

/// The newest values of a signal as one slice, newest first.
pub struct Recent {
    /// Each value is stored twice, a length apart.
    values: Vec<f64>,
    newest: usize,
}

impl Recent {
    pub fn new(length: usize) -> Self {
        Self { values: vec![0.0; 2 * length], newest: 0 }
    }

    pub fn push(&mut self, value: f64) {
        let length = self.values.len() / 2;
        self.newest = (self.newest + length - 1) % length;
        (self.values[self.newest], self.values[self.newest + length]) = (value, value);
    }

    pub fn values(&self) -> &[f64] {
        &self.values[self.newest..][..self.values.len() / 2]
    }
}

/// The normal equations `Rh = p` of the least-squares fit. `R` is the signal's autocorrelation
/// matrix, `p` its correlation with the zero-phase filter's output `z`, and `h` the causal filter's
/// taps. The real and the imaginary part of `h` each have their own `p`.
#[derive(Clone)]
struct Equations {
    matrix: Vec<f64>,
    targets: [Vec<f64>; 2],
    /// `Σ |z|²`
    power: f64,
}

impl Equations {
    fn parts(&mut self) -> [&mut [f64]; 3] {
        let [real, imaginary] = &mut self.targets;
        [&mut self.matrix, real, imaginary]
    }
}

pub struct PhaseEstimator {
    /// The input is averaged over this many samples, and the taps are as many samples apart.
    spacing: usize,
    tap_rate_hz: f64,
    input: Recent,
    smoothed: Recent,
    /// Every `spacing`-th smoothed value, or zero for an untrusted one, and for how many samples
    /// the signal had been trusted then.
    decimated: Recent,
    trusted_runs: Recent,
    bandwidth_hz: f64,
    /// The zero-phase filter, from the future to the past, and the causal one.
    ideal: [Vec<f64>; 2],
    taps: [Vec<f64>; 2],
    /// The causal filter for the assumed spectrum, with a gain of 1 in the middle of the band.
    fixed_taps: [Vec<f64>; 2],
    /// The equations of the assumed spectrum, scaled to a power of 1.
    assumed: Equations,
    /// The equations of the data so far.
    learnt: Equations,
    /// Room in which the two are added and solved.
    work: Equations,
    /// How many samples `learnt` is worth, now that the older ones have lost weight.
    rows: f64,
    /// How many samples it has gained since the filter was last fitted.
    new_rows: f64,
    /// The mean of `|z − ẑ|²`, each taken before the filter has learnt from that sample.
    variance: f64,
    /// How many errors that mean is worth. The count decays with time, even while there are no new
    /// ones.
    errors: f64,
    seen: u64,
    trusted_run: usize,
}

impl PhaseEstimator {
    /// `path` gives the complex gain, at a frequency in Hz, of all the filters that the signal has
    /// been through. Their phase shift is undone, so that the estimate is of the phase in the
    /// brain.
    pub fn new(band_hz: [f64; 2], rate_hz: f64, path: impl Fn(f64) -> Complex<f64>) -> Self {
        let [low, high] = band_hz;
        let spacing = ((rate_hz / (TAPS_PER_CYCLE * high)) as usize).max(1);
        let tap_rate_hz = rate_hz / spacing as f64;
        let seconds = (CAUSAL_LENGTH / (high - low)).max(CAUSAL_CYCLES / low);
        let taps = ((seconds * tap_rate_hz) as usize).clamp(FEWEST_TAPS, MOST_TAPS);
        let half = ((IDEAL_REACH * seconds * tap_rate_hz) as usize).clamp(taps, MOST_IDEAL_TAPS);
        let path = |hz: f64| {
            let mean: Complex<f64> =
                (0..spacing).map(|n| Complex::cis(-TAU * hz * n as f64 / rate_hz)).sum();
            path(hz) * mean / spacing as f64
        };
        let (ideal, assumed) = design(band_hz, tap_rate_hz, taps, half, path);
        let mut learnt = assumed.clone();
        learnt.parts().into_iter().for_each(|part| part.fill(0.0));
        learnt.power = 0.0;
        let mut estimator = Self {
            spacing,
            tap_rate_hz,
            input: Recent::new(spacing),
            smoothed: Recent::new(taps * spacing),
            decimated: Recent::new(2 * half + 1),
            trusted_runs: Recent::new(half + 1),
            bandwidth_hz: high - low,
            ideal,
            taps: [vec![0.0; taps], vec![0.0; taps]],
            fixed_taps: Default::default(),
            work: assumed.clone(),
            assumed,
            learnt,
            rows: 0.0,
            new_rows: 0.0,
            variance: 0.0,
            errors: 0.0,
            seen: 0,
            trusted_run: 0,
        };
        estimator.solve();
        let (center, [real, imaginary]) = ((low + high) / 2.0, &estimator.taps);
        let delayed = |n: usize| Complex::cis(-TAU * center * n as f64 / tap_rate_hz);
        let response: Complex<f64> =
            (0..taps).map(|n| Complex::new(real[n], imaginary[n]) * delayed(n)).sum();
        let gain = (response * path(center)).norm() / 2.0;
        estimator.fixed_taps =
            [real, imaginary].map(|part| part.iter().map(|tap| tap / gain).collect());
        estimator
    }

    /// How many samples an estimate rests on.
    pub fn reach(&self) -> usize {
        self.smoothed.values().len()
    }

    /// The mean squared distance between an estimate and the true analytic signal. It is infinite
    /// at first, and whenever too little has been learnt of late.
    pub fn variance(&self) -> f64 {
        let seconds = self.errors / self.tap_rate_hz;
        let independent = seconds * self.bandwidth_hz;
        match seconds >= LEAST_ERRORS && self.learnt.power > NO_POWER {
            true => self.variance * (1.0 + CAUTION / independent),
            false => f64::INFINITY,
        }
    }

    /// The analytic signal at this sample. Only trusted stretches are learnt from.
    pub fn push(&mut self, value: f64, trusted: bool) -> Complex<f64> {
        self.input.push(value);
        let mean = self.input.values().iter().sum::<f64>() / self.spacing as f64;
        self.smoothed.push(mean);
        self.trusted_run = if trusted { self.trusted_run.saturating_add(1) } else { 0 };
        self.seen += 1;
        if self.seen.is_multiple_of(self.spacing as u64) {
            self.decimated.push(if trusted { mean } else { 0.0 });
            self.trusted_runs.push(self.trusted_run as f64);
            self.errors *= (1.0 - (ERROR_TIME * self.tap_rate_hz).recip()).max(0.0);
            // The sample that is learnt from lies in the middle of `decimated`.
            let half = self.decimated.values().len() / 2;
            let core = (CORE * half as f64) as usize;
            if self.trusted_runs.values()[half - core]
                > ((core + self.taps[0].len()) * self.spacing) as f64
            {
                self.learn();
            }
        }
        self.filtered(&self.taps)
    }

    /// The envelope at the newest sample. It comes from the filter that does not learn, so that it
    /// means the same all session.
    pub fn envelope(&self) -> f64 {
        self.filtered(&self.fixed_taps).norm()
    }

    fn filtered(&self, taps: &[Vec<f64>; 2]) -> Complex<f64> {
        let past = || self.smoothed.values().iter().step_by(self.spacing);
        let [re, im] =
            taps.each_ref().map(|taps| taps.iter().zip(past()).map(|(h, x)| h * x).sum());
        Complex::new(re, im)
    }

    fn learn(&mut self) {
        let (all, taps) = (self.decimated.values(), self.taps[0].len());
        let past = &all[all.len() / 2..][..taps];
        let mut error = 0.0;
        for (part, targets) in self.learnt.targets.iter_mut().enumerate() {
            let truth = dot(&self.ideal[part], all);
            error += (truth - dot(&self.taps[part], past)).powi(2);
            add_scaled(targets, truth, past);
            self.learnt.power += truth * truth;
        }
        for (i, row) in self.learnt.matrix.chunks_mut(taps).enumerate() {
            add_scaled(&mut row[..=i], past[i], past);
        }
        self.rows += 1.0;
        self.new_rows += 1.0;
        self.errors += 1.0;
        self.variance += (error - self.variance) / self.errors;
        let interval = (RETRAIN * self.tap_rate_hz).ceil();
        if self.new_rows >= interval && self.learnt.power > NO_POWER {
            self.new_rows = 0.0;
            self.work.clone_from_parts(&self.learnt);
            let power = self.learnt.power / self.rows;
            let weight = (PRIOR_TIME * power + PRIOR_ERROR_TIME * self.variance) * self.tap_rate_hz;
            for (work, assumed) in self.work.parts().into_iter().zip(self.assumed.parts()) {
                add_scaled(work, weight, assumed);
            }
            self.solve();
            let kept = (-interval / (MEMORY * self.tap_rate_hz)).exp();
            self.learnt.parts().into_iter().for_each(|part| scale(part, kept));
            (self.learnt.power, self.rows) = (self.learnt.power * kept, self.rows * kept);
        }
    }

    fn solve(&mut self) {
        if cholesky(&mut self.work.matrix, self.taps[0].len()) {
            for (taps, targets) in self.taps.iter_mut().zip(&self.work.targets) {
                taps.copy_from_slice(targets);
                solve_cholesky(&self.work.matrix, taps);
            }
        }
    }
}

impl Equations {
    /// Unlike a derived `clone_from`, this allocates nothing.
    fn clone_from_parts(&mut self, other: &Self) {
        self.matrix.copy_from_slice(&other.matrix);
        self.targets.iter_mut().zip(&other.targets).for_each(|(to, from)| to.copy_from_slice(from));
    }
}

/// The zero-phase analytic filter of `2 · half + 1` taps, and the equations of the assumed spectrum.
fn design(
    [low, high]: [f64; 2],
    rate_hz: f64,
    taps: usize,
    half: usize,
    path: impl Fn(f64) -> Complex<f64>,
) -> ([Vec<f64>; 2], Equations) {
    let (steps, center) = (4 * half, (low * high).sqrt());
    let knee_hz = ASSUMED_BACKGROUND * center;
    let mut ideal = vec![Complex::default(); 2 * half + 1];
    let (mut correlation, mut targets, mut power) =
        (vec![0.0; taps], vec![Complex::default(); taps], 0.0);
    for step in 0..steps {
        let hz = (step as f64 + 0.5) / steps as f64 * rate_hz / 2.0;
        // A fourth-order Butterworth band-pass, run forwards and backwards.
        let detuning = (hz * hz - low * high) / (hz * (high - low));
        let passed = path(hz);
        let wanted = Complex::from_polar(
            (1.0 + detuning.powi(8)).recip() / path(center).norm(),
            -passed.arg(),
        );
        let spectrum = ((1.0 + detuning.powi(4)).recip() + knee_hz / (hz + knee_hz))
            * passed.norm_sqr()
            + ASSUMED_WHITE_NOISE;
        let turn = |lag: f64| Complex::cis(TAU * hz * lag / rate_hz);
        for (tap, value) in ideal.iter_mut().enumerate() {
            *value += wanted * turn(tap as f64 - half as f64) / steps as f64;
        }
        for lag in 0..taps {
            correlation[lag] += spectrum * turn(lag as f64).re;
            targets[lag] += wanted * spectrum * turn(lag as f64);
        }
        power += 2.0 * wanted.norm_sqr() * spectrum;
    }
    let split = |values: &[Complex<f64>], by: f64| {
        [
            values.iter().map(|value| value.re / by).collect(),
            values.iter().map(|value| value.im / by).collect(),
        ]
    };
    let matrix =
        (0..taps * taps).map(|at| correlation[(at / taps).abs_diff(at % taps)] / power).collect();
    (split(&ideal, 1.0), Equations { matrix, targets: split(&targets, power), power: 1.0 })
}
