//! The spectrum of a region's waveform, and whether it has a peak in the region's band.
//!
//! The spectrum is Welch's. The background of EEG and MEG is a straight line on logarithmic axes,
//! the 1/f line, and a rhythm is a peak above it.

use crate::numeric::median;
use crate::signal::Filter;
use nalgebra::Complex;
use std::f64::consts::{PI, TAU};

/// A segment lasts this number divided by the bandwidth in Hz, which is 2 s for 8 to 13 Hz. Longer
/// segments place the peak more exactly, and fewer of them are free of artifacts. The value was
/// chosen, not derived.
const RESOLUTIONS: f64 = 10.0;
/// The spectrum is computed at twice the segment's resolution, and each frequency is averaged with
/// this many on either side. That spans 1 Hz for alpha, and was chosen to be about the width of a
/// peak.
const SMOOTHING: usize = 2;
/// The peak is looked for up to this factor beyond the band's edges, since some people's mu is at 14 Hz.
const MARGIN: f64 = 1.15;
/// The 1/f line is fitted below the band and above it, out to this factor from its edges: 2.7 to
/// 6 Hz and 31 to 39 Hz for 8 to 13 Hz. The factor was chosen so that the upper stretch lies beyond
/// the rhythm's second harmonic.
const REACH: f64 = 3.0;
/// The lower stretch ends at this share of the band's lower edge, which was chosen to keep the foot
/// of a peak out of it.
const BELOW_BAND: f64 = 0.75;
/// Frequencies at which the filters' gain is below this are left out, since leakage from other
/// frequencies would outweigh what is left of them. The value, −34 dB, was chosen, not derived.
const LEAST_GAIN: f64 = 0.02;
/// The mains is no rhythm, so frequencies within this many resolutions of 50 and 60 Hz are left out. That
/// holds the main lobe of Hann's window and its first side lobe.
const MAINS_REACH: f64 = 3.0;
const MAINS_HZ: [f64; 2] = [50.0, 60.0];
/// A clear peak stands this many dB above the line, as a weak mu rhythm does. It also stands half as
/// far above the lowest point on either side, so that a bend in the line is not taken for one.
const CLEAR_DB: f64 = 2.0;
/// A clear peak also stands this many standard errors above the line, which matters with under a
/// minute of data. The value was chosen to be strict, since many frequencies are tested.
const STANDARD_ERRORS: f64 = 4.0;
/// A fast input is averaged down to no fewer than this many samples per cycle of the highest
/// frequency, to save work. Averaging then takes under 3 % off the amplitude there.
const SAMPLES_PER_CYCLE: f64 = 8.0;
/// A very narrow band needs no finer spectrum than a usual one, so its width counts as at least
/// this share of its upper edge. That is the share of the band from 8 to 13 Hz.
const LEAST_BANDWIDTH: f64 = 0.38;
/// The spectrum ends at this share of the sampling rate, which was chosen to stay a tenth below the
/// Nyquist frequency.
const HIGHEST_SHARE_OF_RATE: f64 = 0.45;
/// The spectrum starts where a segment holds this many cycles. The value was chosen to keep out the
/// frequencies that removing the segment's mean distorts most.
const FEWEST_CYCLES: f64 = 1.5;
/// Each segment adds about this many independent values to a smoothed frequency. This is an
/// estimate: the smoothing spans two and a half resolutions, and the Hann window makes neighbours
/// alike.
const VALUES_PER_SEGMENT: f64 = 1.5;
/// A small relative error of a power is this many times as large in dB: `10 / ln 10`.
const DB_PER_RELATIVE_ERROR: f64 = 4.34;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Peak {
    pub hz: f64,
    /// Above the 1/f line.
    pub height_db: f64,
}

/// It allocates only in [`Spectrum::new`] and [`Spectrum::peak`].
pub struct Spectrum {
    band_hz: [f64; 2],
    /// How many samples make a mean, the sum and the number of those so far, and the means' rate.
    averaged: usize,
    sum: f64,
    summed: usize,
    rate_hz: f64,
    /// The means of the segment that is being filled, and the length of a whole one.
    segment: Vec<f64>,
    length: usize,
    segments: usize,
    bins: Vec<Bin>,
}

struct Bin {
    hz: f64,
    /// The filters' gain in power, which is taken out.
    passed: f64,
    power: f64,
}

impl Spectrum {
    /// `filter` is what the waveform has been through.
    pub fn new(band_hz @ [low, high]: [f64; 2], filter: &Filter, rate_hz: f64) -> Self {
        let averaged = ((rate_hz / (SAMPLES_PER_CYCLE * REACH * high)) as usize).max(1);
        let seconds = RESOLUTIONS / (high - low).max(LEAST_BANDWIDTH * high);
        let all = (1..).map(|n| f64::from(n) / (2.0 * seconds));
        let bins = (all.take_while(|&hz| hz < (REACH * high).min(HIGHEST_SHARE_OF_RATE * rate_hz)))
            .filter(|&hz| hz > (low / REACH).max(FEWEST_CYCLES / seconds))
            .filter(|&hz| MAINS_HZ.iter().all(|mains| (hz - mains).abs() > MAINS_REACH / seconds))
            .map(|hz| Bin { hz, passed: filter.response(hz).norm_sqr(), power: 0.0 })
            .filter(|bin| bin.passed > LEAST_GAIN.powi(2));
        let rate_hz = rate_hz / averaged as f64;
        let length = ((seconds * rate_hz) as usize).max(2);
        let segment = Vec::with_capacity(length);
        Self {
            band_hz,
            averaged,
            sum: 0.0,
            summed: 0,
            rate_hz,
            segment,
            length,
            segments: 0,
            bins: bins.collect(),
        }
    }

    /// Takes the next value of the waveform, or `None` for one that is not valid.
    pub fn push(&mut self, value: Option<f64>) {
        let Some(value) = value else {
            (self.sum, self.summed) = (0.0, 0);
            return self.segment.clear();
        };
        (self.sum, self.summed) = (self.sum + value, (self.summed + 1) % self.averaged);
        if self.summed == 0 {
            self.segment.push(std::mem::take(&mut self.sum));
        }
        if self.segment.len() == self.length {
            self.add_segment();
            self.segment.drain(..self.length / 2);
        }
    }

    fn add_segment(&mut self) {
        let mean = self.segment.iter().sum::<f64>() / self.length as f64;
        let window_turn = Complex::cis(PI / self.length as f64);
        for bin in &mut self.bins {
            let turn = Complex::cis(-TAU * bin.hz / self.rate_hz);
            let (mut sum, mut phasor, mut window) =
                (Complex::<f64>::default(), Complex::from(1.0), Complex::from(1.0));
            for value in &self.segment {
                // Hann's window is the square of a sine.
                sum += phasor * ((value - mean) * window.im * window.im);
                (phasor, window) = (phasor * turn, window * window_turn);
            }
            bin.power += sum.norm_sqr() / bin.passed;
        }
        self.segments += 1;
    }

    /// Forgets the segments so far.
    pub fn clear(&mut self) {
        self.bins.iter_mut().for_each(|bin| bin.power = 0.0);
        self.segments = 0;
    }

    /// How many segments the spectrum rests on. They overlap by half.
    pub fn segments(&self) -> usize {
        self.segments
    }

    /// The highest clear peak in the band or just beside it.
    pub fn peak(&self) -> Option<Peak> {
        let [low, high] = self.band_hz;
        let line = self.line()?;
        let ratios: Vec<f64> = self.bins.iter().map(|bin| bin.power / line(bin.hz)).collect();
        let smoothed = |index: usize| {
            let near =
                &ratios[index.saturating_sub(SMOOTHING)..ratios.len().min(index + SMOOTHING + 1)];
            10.0 * (near.iter().sum::<f64>() / near.len() as f64).log10()
        };
        let heights: Vec<f64> = (0..ratios.len()).map(smoothed).collect();
        let independent = VALUES_PER_SEGMENT * self.segments as f64;
        let clear = CLEAR_DB.max(STANDARD_ERRORS * DB_PER_RELATIVE_ERROR / independent.sqrt());
        let lowest = |side: &[f64]| side.iter().copied().fold(f64::INFINITY, f64::min);
        let is_clear = |&index: &usize| {
            let (height, (before, after)) =
                (heights[index], (&heights[..index], &heights[index + 1..]));
            (low / MARGIN..=high * MARGIN).contains(&self.bins[index].hz)
                && before.last().into_iter().chain(after.first()).all(|&beside| beside <= height)
                && height >= clear
                && height - lowest(before).max(lowest(after)) >= clear / 2.0
        };
        let highest = (0..heights.len())
            .filter(is_clear)
            .max_by(|&a, &b| heights[a].total_cmp(&heights[b]))?;
        Some(Peak { hz: self.bins[highest].hz, height_db: heights[highest] })
    }

    /// The 1/f line's power at a frequency. It goes through the medians of two stretches of the
    /// spectrum, so that the mains in one of them does not move it.
    fn line(&self) -> Option<impl Fn(f64) -> f64> {
        let [low, high] = self.band_hz;
        let below = self.bins.partition_point(|bin| bin.hz < BELOW_BAND * low).max(1);
        let above = self.bins.partition_point(|bin| bin.hz < MARGIN * high);
        let middle = |bins: &[Bin]| {
            Some((
                median(bins.iter().map(|bin| bin.hz.ln()))?,
                median(bins.iter().map(|bin| bin.power.ln()))?,
            ))
        };
        let last_third = above + 2 * (self.bins.len() - above) / 3;
        let ((x0, y0), (x1, y1)) =
            (middle(self.bins.get(..below)?)?, middle(&self.bins[last_third..])?);
        Some(move |hz: f64| (y0 + (y1 - y0) * (hz.ln() - x0) / (x1 - x0)).exp())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::FilterSettings;
    use crate::testing::{gaussian, seeded};

    fn peak_of(seed: u64, rate_hz: f64, exponent: f64, hz: f64, size: f64) -> Option<Peak> {
        peak_in([8.0, 13.0], seed, rate_hz, exponent, [hz, size])
    }

    /// The peak of a minute of noise whose power falls as 1/f^`exponent`, with a sine of a given size in it.
    fn peak_in(
        band: [f64; 2],
        seed: u64,
        rate_hz: f64,
        exponent: f64,
        [hz, size]: [f64; 2],
    ) -> Option<Peak> {
        let settings =
            FilterSettings { highpass_hz: Some(1.0), lowpass_hz: Some(40.0), notch_hz: None };
        let (mut filter, mut rng) = (Filter::new(&settings, rate_hz, 1), seeded(seed));
        let mut spectrum = Spectrum::new(band, &filter, rate_hz);
        // Noise through low-passes an octave apart adds up to a power law.
        let corners = [0.25_f64, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0];
        let mut states = corners.map(|_| 0.0);
        for n in 0..(60.0 * rate_hz) as usize {
            let mut sample = [size * (TAU * hz * n as f64 / rate_hz).sin()];
            for (state, corner) in states.iter_mut().zip(corners) {
                let kept = (-TAU * corner / rate_hz).exp();
                *state = kept * *state + (1.0 - kept * kept).sqrt() * gaussian(&mut rng, 1, 1)[0];
                sample[0] += *state * (corner / 8.0).powf((1.0 - exponent) / 2.0);
            }
            filter.apply(&mut sample);
            spectrum.push(Some(sample[0]));
        }
        spectrum.peak()
    }

    #[test]
    fn noise_has_no_peak_whatever_its_slope() {
        for seed in 0..20 {
            assert_eq!(
                peak_of(seed, 250.0, [0.5, 1.0, 1.5, 2.0][seed as usize % 4], 10.0, 0.0),
                None
            );
        }
    }

    #[test]
    fn the_mains_is_no_peak() {
        for (band, hz) in [([30.0, 45.0], 50.0), ([35.0, 55.0], 60.0), ([55.0, 75.0], 60.0)] {
            assert_eq!(peak_in(band, 1, 500.0, 1.0, [hz, 10.0]), None, "{band:?}");
        }
    }

    #[test]
    fn a_rhythm_is_found_at_its_frequency_at_any_rate() {
        for (rate_hz, hz) in [(128.0, 8.2), (250.0, 11.6), (2000.0, 13.1)] {
            let peak = peak_of(1, rate_hz, 1.0, hz, 1.5).unwrap();
            assert!((peak.hz - hz).abs() < 0.4 && peak.height_db > 5.0, "{hz}: {peak:?}");
        }
    }
}
