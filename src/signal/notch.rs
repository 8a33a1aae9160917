//! A notch filter for the mains that settles within three cycles.
//!
//! It keeps a running estimate of each sensor's hum, as a complex amplitude that turns at the
//! mains' frequency, and subtracts it. That equals the usual second-order notch, and lets the width
//! change while it runs. A narrow notch would pass hum for most of a second after each start, so
//! this one starts wide and narrows.

use nalgebra::Complex;
use std::f64::consts::TAU;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// This is added to a decaying state to keep it above the subnormal numbers, with which a processor
/// is a hundred times slower. Any value far below a signal and far above 10⁻³⁰⁸ would do.
pub const TINY: f64 = 1e-100;
/// The notch's frequency over its −3 dB width at the start. At 1, its time constant is a third of a
/// cycle.
const FIRST_QUALITY: f64 = 1.0;
/// The same in the end: 2 Hz wide at 50 Hz. That spares the bands beside it, and still covers the
/// wander of the mains' frequency.
const LAST_QUALITY: f64 = 25.0;
/// The time constant is this share of the time since the start, within those two limits. The hum
/// that is left then falls as the fourth power of time. A larger share would narrow sooner and
/// settle later.
const NARROWING: f64 = 0.25;
/// The notch has settled when its time constant has grown by this factor. Less than a thousandth of
/// the hum is then left: `e⁻⁴ / 2.5⁴`.
const SETTLED_FACTOR: f64 = 2.5;

#[derive(Clone)]
pub struct Notch {
    turn: Complex<f64>,
    /// The time constants at the start and once it has narrowed, in samples.
    first: f64,
    last: f64,
    time_constants: Vec<f64>,
    /// Each sensor's value at the start, which is kept out of the filter.
    levels: Vec<f64>,
    hum: [Vec<f64>; 2],
}

impl Notch {
    pub fn new(cycles_per_sample: f64, sensors: usize) -> Self {
        let (turn, zeros) = (Complex::cis(TAU * cycles_per_sample), || vec![0.0; sensors]);
        let [first, last] = [FIRST_QUALITY, LAST_QUALITY].map(|quality| 2.0 * quality / turn.im);
        Self {
            turn,
            first,
            last,
            time_constants: zeros(),
            levels: zeros(),
            hum: [zeros(), zeros()],
        }
    }

    /// How many samples it takes to settle.
    pub fn settling(&self) -> usize {
        (SETTLED_FACTOR * self.first / NARROWING).ceil() as usize
    }

    pub fn is_settling(&self, sensor: usize) -> bool {
        self.time_constants[sensor] < SETTLED_FACTOR * self.first
    }

    pub fn restart(&mut self, sensor: usize, level: f64) {
        self.levels[sensor] = level;
        (self.time_constants[sensor], self.hum[0][sensor], self.hum[1][sensor]) = (0.0, 0.0, 0.0);
    }

    pub fn apply(&mut self, sample: &mut [f64]) {
        let (turn, first, last, [real, imaginary]) =
            (self.turn, self.first, self.last, &mut self.hum);
        let states = real.iter_mut().zip(imaginary).zip(&mut self.time_constants);
        for ((value, level), ((real, imaginary), time_constant)) in
            sample.iter_mut().zip(&self.levels).zip(states)
        {
            *time_constant = (*time_constant + NARROWING).min(last);
            let (miss, share) = (*value - level - *real, (1.0 + time_constant.max(first)).recip());
            let hum = turn * Complex::new(*real + 2.0 * share * miss + TINY, *imaginary);
            (*real, *imaginary, *value) = (hum.re, hum.im, level + miss * (1.0 - share));
        }
    }

    /// The complex gain once it has narrowed.
    pub fn response(&self, cycles_per_sample: f64) -> Complex<f64> {
        let z = Complex::cis(-TAU * cycles_per_sample);
        let zeros = 1.0 + z * (z - 2.0 * self.turn.re);
        zeros / (zeros + (1.0 - z * z) / self.last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hum_is_gone_when_it_has_settled() {
        for cycles in [60.0 / 160.0, 60.0 / 128.0, 50.0 / 250.0, 50.0 / 1000.0, 60.0 / 10_000.0] {
            let mut notch = Notch::new(cycles, 2);
            for n in 0..20 * notch.settling() {
                let hum = Complex::cis(TAU * cycles * n as f64);
                let mut sample = [hum.re, hum.im];
                notch.apply(&mut sample);
                let left = sample[0].abs().max(sample[1].abs());
                assert!(n < notch.settling() || left < 1e-3, "{cycles}, {n}: {left}");
            }
        }
    }
}
