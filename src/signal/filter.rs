//! Causal Butterworth and notch filters over all sensors at once.
//!
//! Each is a cascade of second-order sections, like `scipy.signal.sosfilt`. A sensor can be
//! restarted at any sample, and its level at that moment is kept out of the sections, so that an
//! offset does not ring.

use super::notch::{Notch, TINY};
use nalgebra::Complex;
use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

/// The quality factors of a fourth-order Butterworth filter's two sections: `1 / (2 cos θ)` for its
/// poles' angles of π/8 and 3π/8.
const FOURTH_ORDER: [f64; 2] = [0.541_196_100_146_197, 1.306_562_964_876_377];
/// A high-pass above this selects a band, and needs a steep edge. Below, it only removes drift, and
/// a gentle one rings less and shifts phases less. The value was chosen, not derived. It lies
/// between the usual cut-offs against drift, up to 1 Hz, and the lower edge of theta.
const DRIFT_HZ: f64 = 2.0;

/// Cut-offs of the causal filters, each below half the rate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FilterSettings {
    pub highpass_hz: Option<f64>,
    pub lowpass_hz: Option<f64>,
    pub notch_hz: Option<f64>,
}

/// `(b₀ + b₁z⁻¹ + b₂z⁻²) / (1 + a₁z⁻¹ + a₂z⁻²)` in transposed direct form II.
#[derive(Clone)]
struct Section {
    b: [f64; 3],
    a: [f64; 2],
    state: [Vec<f64>; 2],
}

impl Section {
    /// `numerator` is a function of the cosine of the cut-off, which is in cycles per sample.
    fn new(cutoff: f64, quality: f64, sensors: usize, numerator: fn(f64) -> [f64; 3]) -> Self {
        let (sine, cosine) = (TAU * cutoff).sin_cos();
        let damping = sine / (2.0 * quality);
        Self {
            b: numerator(cosine).map(|b| b / (1.0 + damping)),
            a: [-2.0 * cosine, 1.0 - damping].map(|a| a / (1.0 + damping)),
            state: [vec![0.0; sensors], vec![0.0; sensors]],
        }
    }

    fn response(&self, cycles_per_sample: f64) -> Complex<f64> {
        let z = Complex::cis(-TAU * cycles_per_sample);
        (self.b[0] + z * (self.b[1] + z * self.b[2])) / (1.0 + z * (self.a[0] + z * self.a[1]))
    }
}

#[derive(Clone)]
pub struct Filter {
    rate_hz: f64,
    sections: Vec<Section>,
    notch: Option<Notch>,
    /// Each sensor's level at the start. The sections see only the change since, so an offset does
    /// not ring.
    levels: Vec<f64>,
    /// Before a high-pass, the level is the mean of this many first samples, half a period of the
    /// cut-off. If it were a single sample, that sample's noise would ring.
    averaged: f64,
    /// How many samples each sensor's level rests on so far, and the fewest of any sensor.
    ages: Vec<f64>,
    youngest: f64,
    passes_level: bool,
}

impl Filter {
    pub fn new(settings: &FilterSettings, rate_hz: f64, sensors: usize) -> Self {
        let mut sections = Vec::new();
        let mut add = |hz: f64, qualities: &[f64], numerator| {
            let section = |&quality| Section::new(hz / rate_hz, quality, sensors, numerator);
            sections.extend(qualities.iter().map(section));
        };
        if let Some(hz) = settings.highpass_hz {
            let qualities: &[f64] = if hz > DRIFT_HZ { &FOURTH_ORDER } else { &[FRAC_1_SQRT_2] };
            add(hz, qualities, |c| [0.5, -1.0, 0.5].map(|b| b * (1.0 + c)));
        }
        if let Some(hz) = settings.lowpass_hz {
            add(hz, &FOURTH_ORDER, |c| [0.5, 1.0, 0.5].map(|b| b * (1.0 - c)));
        }
        let notch = settings.notch_hz.map(|hz| Notch::new(hz / rate_hz, sensors));
        let passes_level = settings.highpass_hz.is_none();
        let averaged = settings.highpass_hz.map_or(0.0, |hz| rate_hz / (2.0 * hz));
        let (levels, ages) = (vec![0.0; sensors], vec![0.0; sensors]);
        Self { rate_hz, sections, notch, levels, averaged, ages, youngest: 0.0, passes_level }
    }

    /// An eighth-order Butterworth band-pass, whose edges are steeper than those of [`Self::new`].
    pub fn band_pass(
        band_hz: [f64; 2],
        notch_hz: Option<f64>,
        rate_hz: f64,
        sensors: usize,
    ) -> Self {
        let settings = FilterSettings { highpass_hz: Some(band_hz[0]), lowpass_hz: None, notch_hz };
        let [low, high] = band_hz.map(|hz| (PI * hz / rate_hz).tan());
        // A fourth-order low-pass has its upper poles at 5π/8 and 7π/8. Each becomes two here.
        let poles = [5.0, 7.0].map(|n| Complex::cis(n * PI / 8.0) * (high - low) / 2.0);
        let poles = poles
            .into_iter()
            .flat_map(|p| [1.0, -1.0].map(|s| p + s * (p * p - low * high).sqrt()));
        let section = |pole: Complex<f64>| {
            let (cutoff, quality) = (pole.norm().atan() / PI, -pole.norm() / (2.0 * pole.re));
            let mut section = Section::new(cutoff, quality, sensors, |_| [1.0, 0.0, -1.0]);
            let gain = section.response((low * high).sqrt().atan() / PI).norm();
            section.b = section.b.map(|b| b / gain);
            section
        };
        Self { sections: poles.map(section).collect(), ..Self::new(&settings, rate_hz, sensors) }
    }

    /// A band without the mains of either 50 or 60 Hz. The notches are so wide that they need no
    /// time to settle. An edge or a notch that is too near half the rate is left out.
    pub fn without_mains([low, high]: [f64; 2], rate_hz: f64, sensors: usize) -> Self {
        /// A notch's frequency over its width. It was chosen so low that a notch settles within a
        /// cycle.
        const NOTCH_QUALITY: f64 = 2.0;
        /// The highest usable frequency, as a share of the rate. At a half, a section is unstable.
        const HIGHEST_SHARE: f64 = 0.49;
        let possible = |hz: f64| Some(hz).filter(|&hz| hz < HIGHEST_SHARE * rate_hz);
        let band = FilterSettings {
            highpass_hz: possible(low),
            lowpass_hz: possible(high),
            notch_hz: None,
        };
        let notch =
            |hz: f64| Section::new(hz / rate_hz, NOTCH_QUALITY, sensors, |c| [1.0, -2.0 * c, 1.0]);
        let mut filter = Self::new(&band, rate_hz, sensors);
        filter.sections.extend([50.0, 60.0].into_iter().filter_map(possible).map(notch));
        filter
    }

    /// A notch of this −3 dB width at each of the frequencies.
    pub fn notches(all_hz: &[f64], width_hz: f64, rate_hz: f64, sensors: usize) -> Self {
        let notch = |&hz: &f64| {
            let quality = (TAU * hz / rate_hz).sin() / (2.0 * (PI * width_hz / rate_hz).tan());
            Section::new(hz / rate_hz, quality, sensors, |c| [1.0, -2.0 * c, 1.0])
        };
        let sections = all_hz.iter().map(notch).collect();
        Self { sections, ..Self::new(&FilterSettings::default(), rate_hz, sensors) }
    }

    /// For how many samples after a start the output cannot be trusted.
    pub fn settling(&self) -> usize {
        self.notch.as_ref().map_or(0, Notch::settling)
    }

    /// Forgets a sensor's past, as if it had always been at `level`.
    pub fn restart(&mut self, sensor: usize, level: f64) {
        self.notch.iter_mut().for_each(|notch| notch.restart(sensor, level));
        self.restart_sections(sensor, level);
    }

    fn restart_sections(&mut self, sensor: usize, level: f64) {
        (self.levels[sensor], self.ages[sensor], self.youngest) = (level, 0.0, 0.0);
        for state in self.sections.iter_mut().flat_map(|section| &mut section.state) {
            state[sensor] = 0.0;
        }
    }

    pub fn apply(&mut self, sample: &mut [f64]) {
        if let Some(mut notch) = self.notch.take() {
            notch.apply(sample);
            // A high-pass would ring with the hum that passes at first, so the others start after
            // it.
            for sensor in (0..sample.len()).filter(|&sensor| notch.is_settling(sensor)) {
                self.restart_sections(sensor, sample[sensor]);
            }
            self.notch = Some(notch);
        }
        if self.sections.is_empty() {
            return;
        }
        if self.youngest < self.averaged {
            self.youngest += 1.0;
            for ((level, age), value) in self.levels.iter_mut().zip(&mut self.ages).zip(&*sample) {
                if *age < self.averaged {
                    *age += 1.0;
                    *level += (value - *level) / *age;
                }
            }
        }
        sample.iter_mut().zip(&self.levels).for_each(|(value, level)| *value -= level);
        for Section { b, a, state: [first, second] } in &mut self.sections {
            let (b, a) = (*b, *a);
            for ((value, first), second) in sample.iter_mut().zip(first).zip(second) {
                let output = b[0] * *value + *first;
                *first = b[1] * *value - a[0] * output + *second;
                *second = b[2] * *value - a[1] * output + TINY;
                *value = output;
            }
        }
        if self.passes_level {
            sample.iter_mut().zip(&self.levels).for_each(|(value, level)| *value += level);
        }
    }

    /// The complex gain at a frequency.
    pub fn response(&self, hz: f64) -> Complex<f64> {
        let cycles = hz / self.rate_hz;
        let sections = self.sections.iter().map(|section| section.response(cycles));
        sections.chain(self.notch.iter().map(|notch| notch.response(cycles))).product()
    }

    /// The group delay `−dφ/dω` in seconds.
    pub fn delay(&self, hz: f64) -> f64 {
        /// The step of the numerical derivative. It is far finer than any filter's edge.
        const STEP_HZ: f64 = 1e-4;
        (self.response(hz) * self.response(hz + STEP_HZ).conj()).arg() / (TAU * STEP_HZ)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALL: FilterSettings =
        FilterSettings { highpass_hz: Some(1.0), lowpass_hz: Some(40.0), notch_hz: Some(60.0) };

    /// The complex gain that a cosine really meets.
    fn measured(settings: &FilterSettings, hz: f64) -> Complex<f64> {
        let mut filter = Filter::new(settings, 500.0, 2);
        let mut gain = Complex::default();
        for n in 0..10_000 {
            let input = Complex::cis(TAU * hz * f64::from(n) / 500.0);
            let mut sample = [input.re, input.im];
            filter.apply(&mut sample);
            gain = Complex::new(sample[0], sample[1]) / input;
        }
        gain
    }

    #[test]
    fn cutoffs_are_3_db_down_and_the_notch_is_deep() {
        let band = FilterSettings { highpass_hz: Some(8.0), ..FilterSettings::default() };
        for (settings, hz) in [(ALL, 1.0), (ALL, 40.0), (band, 8.0)] {
            assert!((measured(&settings, hz).norm() - FRAC_1_SQRT_2).abs() < 0.005);
        }
        assert!((measured(&ALL, 10.0).norm() - 1.0).abs() < 0.001);
        assert!(measured(&ALL, 60.0).norm() < 1e-6);
        assert!(measured(&band, 4.0).norm() < 0.07);
    }

    #[test]
    fn a_flanks_band_pass_keeps_the_rhythm_beside_it_out() {
        for rate_hz in [160.0, 5000.0] {
            let filter = Filter::band_pass([4.0, 7.0], None, rate_hz, 0);
            let gains = [4.0, 7.0, 5.3, 10.0].map(|hz| filter.response(hz).norm());
            let expected = [FRAC_1_SQRT_2, FRAC_1_SQRT_2, 1.0, 2.4_f64.powi(-4)];
            assert!(gains.iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.002), "{gains:?}");
        }
    }

    #[test]
    fn the_stated_response_and_delay_are_the_real_ones() {
        let filter = Filter::new(&ALL, 500.0, 0);
        assert!((filter.response(10.0) - measured(&ALL, 10.0)).norm() < 1e-9);
        let turn = (measured(&ALL, 9.9) / measured(&ALL, 10.1)).arg();
        assert!((filter.delay(10.0) - turn / (TAU * 0.2)).abs() < 1e-5);
    }

    #[test]
    fn an_offset_leaves_no_transient() {
        for (settings, expected) in [(ALL, 0.0), (FilterSettings { highpass_hz: None, ..ALL }, 5.0)]
        {
            let mut filter = Filter::new(&settings, 500.0, 1);
            filter.restart(0, 5.0);
            for _ in 0..100 {
                let mut sample = [5.0];
                filter.apply(&mut sample);
                assert!((sample[0] - expected).abs() < 1e-12);
            }
        }
    }
}
