//! The demo's subject: three sources under a 64-channel cap, and a tone now and then.

use crate::Result;
use crate::head::{self, Field, ModelSettings};
use crate::model::{Channel, ChannelKind, Header, Vec3};
use nalgebra::DVector;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::f64::consts::TAU;

/// In the order of [`Subject::positions`].
pub const SOURCES: [&str; 3] = ["moving", "steady", "alpha"];
/// Between the moving and the steady source.
const CORRELATION: f64 = 0.7;
/// Their RMS moment, the alpha rhythm's mean peak, and the peak of the response to a tone.
const MOMENT: f64 = 30e-9;
const ALPHA_MOMENT: f64 = 50e-9;
const RESPONSE_MOMENT: f64 = 80e-9;
const NOISE_VOLTS: f64 = 1e-6;
/// Seconds for one lap of the moving source, and for the alpha rhythm to wax and wane.
const LAP: f64 = 12.0;
const ALPHA_SWELL: f64 = 7.0;
/// The moving source's field is renewed every so many samples, in which it moves 0.05 mm.
const STEP: u64 = 5;

pub struct Subject {
    header: Header,
    field: Field,
    topographies: [DVector<f64>; SOURCES.len()],
    random: StdRng,
    sample: u64,
    /// The samples of the last tone and of the next.
    tones: (Option<u64>, u64),
}

impl Subject {
    /// The event code of the tone, on the channel `STI 014`.
    pub const TONE: i32 = 1;

    pub fn new() -> Result<Self> {
        let mut header = head::cap();
        let electrodes: Vec<_> = (0..header.channels.len()).collect();
        let field = Field::new(&header, &electrodes, &ModelSettings::default())?;
        header.channels.push(Channel::new("STI 014", ChannelKind::Stim));
        Ok(Self {
            topographies: std::array::from_fn(|source| topography(&field, source, 0.0)),
            tones: (None, header.rate_hz as u64),
            random: StdRng::seed_from_u64(0),
            sample: 0,
            header,
            field,
        })
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Where the sources are, `time` seconds after the first sample.
    pub fn positions(time: f64) -> [Vec3; SOURCES.len()] {
        let (sin, cos) = (TAU * time / LAP).sin_cos();
        let moving = [42.0, 12.0 + 20.0 * cos, 62.0 + 14.0 * sin];
        [moving, [-48.0, 8.0, 58.0], [0.0, -40.0, 45.0]].map(|mm| Vec3::from(mm) * 1e-3)
    }

    /// Replaces `values` with the next sample, and says whether a tone begins with it.
    pub fn next_sample(&mut self, values: &mut Vec<f64>) -> bool {
        let rate_hz = self.header.rate_hz;
        let time = self.sample as f64 / rate_hz;
        if self.sample.is_multiple_of(STEP) {
            self.topographies[0] = topography(&self.field, 0, time);
        }
        let tone = self.sample == self.tones.1;
        if tone {
            // An uneven interval keeps the rhythms out of the average.
            let interval = self.random.random_range(0.8..1.2) * rate_hz;
            self.tones = (Some(self.sample), self.sample + interval as u64);
        }
        let since_tone =
            self.tones.0.map_or(f64::INFINITY, |at| (self.sample - at) as f64 / rate_hz);
        let moments = moments(time, since_tone);
        values.clear();
        for channel in 0..self.topographies[0].len() {
            let signal: f64 =
                self.topographies.iter().zip(moments).map(|(t, m)| t[channel] * m).sum();
            values.push(signal + NOISE_VOLTS * self.random.sample::<f64, _>(StandardNormal));
        }
        values.push(if since_tone < 0.01 { Self::TONE.into() } else { 0.0 });
        self.sample += 1;
        tone
    }
}

fn topography(field: &Field, source: usize, time: f64) -> DVector<f64> {
    let directions = [[0.3, 0.3, 1.0], [-0.2, 0.5, 1.0], [0.0, -1.0, 0.0]];
    field.topography(&Subject::positions(time)[source], &Vec3::from(directions[source]).normalize())
}

/// The correlated pair is `√ρ·common + √(1 − ρ)·own`, each part a mixture of unit RMS.
/// The steady source answers a tone at 100 and 300 ms, and the alpha source at 400 ms.
fn moments(time: f64, since_tone: f64) -> [f64; SOURCES.len()] {
    let mixture = |hz: [f64; 2]| hz.iter().map(|hz| (TAU * hz * time).sin()).sum::<f64>();
    let common = CORRELATION.sqrt() * mixture([19.3, 27.1]);
    let correlated = |hz| MOMENT * (common + (1.0 - CORRELATION).sqrt() * mixture(hz));
    let wave = |at: f64, width: f64| RESPONSE_MOMENT * (-((since_tone - at) / width).powi(2)).exp();
    let (early, late) = (wave(0.1, 0.025) - wave(0.3, 0.04), wave(0.4, 0.06));
    let swell = 1.0 + 0.6 * (TAU * time / ALPHA_SWELL).sin();
    let alpha = ALPHA_MOMENT * swell * (TAU * 10.0 * time + (TAU * 0.3 * time).sin()).sin();
    [correlated([23.2, 34.7]), correlated([15.4, 30.9]) + early, alpha + late]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pair_has_the_stated_strength_and_correlation() {
        let samples: Vec<_> =
            (0..60_000).map(|i| moments(f64::from(i) / 1e3, f64::INFINITY)).collect();
        let product = |a: usize, b: usize| {
            samples.iter().map(|s| s[a] * s[b]).sum::<f64>() / samples.len() as f64 / MOMENT.powi(2)
        };
        for (measured, stated) in
            [(product(0, 0), 1.0), (product(1, 1), 1.0), (product(0, 1), CORRELATION)]
        {
            assert!((measured - stated).abs() < 0.01, "{measured}");
        }
    }
}
