//! Finds blinks in MEG, where they are too small beside the heartbeat and the room for any one
//! sensor to show them.
//!
//! It watches signals that follow the eyes alone: EOG channels, or a spatial filter for the eyes.
//! Each is smoothed, and a blink is marked while it lies several times its RMS from its running
//! mean.

use super::{Check, Sample};

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// A blink starts at this many times a signal's RMS. In real MEG, blinks reach 10 to 25 times.
const TIMES_RMS: f64 = 4.0;
/// It ends below this share of the threshold at which it started, so that its falling slope is
/// marked too.
const END_SHARE: f64 = 0.5;
/// A value enters the RMS with at most this share of the threshold, so that the threshold does not
/// climb with a blink's own onset.
const LEARNT_SHARE: f64 = 0.5;
/// A signal is smoothed twice with this time constant, a cut-off of 32 Hz each time. That weakens
/// noise and the head-position coils, and delays a blink by 10 ms.
const SMOOTHING_S: f64 = 0.005;
/// The time constant of a signal's running mean. A blink rises in a fifth of it.
const LEVEL_S: f64 = 0.5;
/// The time constant of a signal's RMS. It spans several blinks and heartbeats, and still follows a
/// change of the noise.
const RMS_S: f64 = 10.0;
/// Nothing is found for this long after the start, since the RMS is not yet known.
const WARM_UP_S: f64 = 0.2;
/// A swing that lasts longer than this is taken for a turn of the eyes, and becomes the new mean.
const LONGEST_BLINK_S: f64 = 0.5;
/// Each such swing multiplies the mean square by this, so that a signal that has grown for good is
/// soon learnt, while a single turn of the eyes hides no later blink.
const GROWTH_AFTER_TURN: f64 = 2.0;
/// Samples stay marked for this long after a blink, while the eyelid comes to rest.
const TAIL_S: f64 = 0.05;

/// A signal that follows the eyes.
#[derive(Clone, Debug, PartialEq)]
pub struct EyeSignal {
    pub source: EyeSource,
    /// The smallest swing that can be a blink, in the signal's own unit.
    pub smallest: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum EyeSource {
    /// An EOG channel: its column in the input.
    Column(usize),
    /// A spatial filter: one weight per sensor.
    Weights(Vec<f64>),
}

#[derive(Clone, Copy, Default)]
struct State {
    /// The signal's distance from its level, and the two stages of its smoothing.
    swing: f64,
    smoothed: [f64; 2],
    mean_square: f64,
    /// For how many seconds it has been beyond its threshold.
    over_for: f64,
}

pub struct BlinkDetector {
    signals: Vec<(EyeSignal, State)>,
    period: f64,
    seen_for: f64,
    /// The last sample, with NaN for a sensor whose next value will not follow from it.
    previous: Vec<f64>,
    previous_columns: Vec<f64>,
    tail_left: f64,
}

impl BlinkDetector {
    pub fn new(signals: &[EyeSignal], sensors: usize, rate_hz: f64) -> Self {
        Self {
            signals: signals.iter().map(|signal| (signal.clone(), State::default())).collect(),
            period: rate_hz.recip(),
            seen_for: 0.0,
            previous: vec![f64::NAN; sensors],
            previous_columns: vec![f64::NAN; signals.len()],
            tail_left: 0.0,
        }
    }
}

impl Check for BlinkDetector {
    fn inspect(&mut self, sample: &mut Sample) {
        self.seen_for += self.period;
        self.tail_left -= self.period;
        // The signals are built up from steps, so that a sensor that fails or returns causes no jump.
        let is_restart = sample.findings.follows_gap || sample.findings.is_decaying;
        let or_zero = |step: f64| if step.is_finite() { step } else { 0.0 };
        for ((signal, state), previous) in self.signals.iter_mut().zip(&mut self.previous_columns) {
            let step = match &signal.source {
                EyeSource::Column(column) => {
                    let value = sample.input[*column];
                    or_zero(value - std::mem::replace(previous, value))
                }
                EyeSource::Weights(weights) => {
                    let steps =
                        sample.values.iter().zip(&self.previous).map(|(a, b)| or_zero(a - b));
                    steps.zip(weights).map(|(step, weight)| step * weight).sum()
                }
            };
            if is_restart {
                *state = State { mean_square: state.mean_square, ..State::default() };
            } else if state.is_blinking(step, signal.smallest, self.period, self.seen_for) {
                self.tail_left = TAIL_S;
            }
        }
        for ((previous, value), works) in
            self.previous.iter_mut().zip(&sample.values).zip(&sample.working)
        {
            *previous = if *works { *value } else { f64::NAN };
        }
        sample.findings.is_artifact |= self.tail_left > 0.0;
    }
}

impl State {
    fn is_blinking(&mut self, step: f64, smallest: f64, period: f64, seen_for: f64) -> bool {
        let share = |time: f64| (period / time.min(seen_for)).min(1.0);
        self.swing += step;
        self.smoothed[0] += share(SMOOTHING_S) * (self.swing - self.smoothed[0]);
        self.smoothed[1] += share(SMOOTHING_S) * (self.smoothed[0] - self.smoothed[1]);
        let is_known = seen_for > WARM_UP_S && self.mean_square > 0.0;
        let onset = if is_known {
            (TIMES_RMS * self.mean_square.sqrt()).max(smallest)
        } else {
            f64::INFINITY
        };
        let threshold = if self.over_for > 0.0 { END_SHARE * onset } else { onset };
        let is_over = self.smoothed[1].abs() > threshold;
        self.over_for = if is_over { self.over_for + period } else { 0.0 };
        if self.over_for > LONGEST_BLINK_S {
            *self = Self { mean_square: GROWTH_AFTER_TURN * self.mean_square, ..Self::default() };
        } else if is_over {
            self.mean_square += period / RMS_S * threshold.powi(2);
        } else {
            let size = self.smoothed[1].abs().min(LEARNT_SHARE * onset);
            self.mean_square += share(RMS_S) * (size * size - self.mean_square);
            self.swing -= share(LEVEL_S) * self.swing;
        }
        is_over
    }
}
