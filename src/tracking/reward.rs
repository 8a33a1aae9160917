//! A threshold that follows a percentile of a region's recent amplitude.

use super::RewardSettings;
use std::collections::VecDeque;

/// Amplitudes are kept this many seconds apart. The value was chosen to be short beside the changes
/// of a band's envelope, so that the samples in between would add little.
const STEP: f64 = 0.05;
/// At most this many amplitudes are kept, which is a minute's worth at [`STEP`]. Over a longer span
/// they are kept further apart. The limit was chosen to bound the work of keeping them sorted.
const MOST_KEPT: f64 = 1200.0;
/// There is no threshold until there have been this many seconds of valid amplitudes, or the whole
/// span if that is shorter. The value was chosen to hold a few bursts of a rhythm.
const LEAST_TIME: f64 = 5.0;

/// The threshold above or below which neurofeedback rewards an amplitude. It allocates nothing once
/// it is built.
pub struct Reward {
    settings: RewardSettings,
    /// In samples: how far apart the kept amplitudes are, and how many are left until the next.
    step: usize,
    until_next: usize,
    /// The kept amplitudes in their order, and sorted. There are `most` at most.
    recent: VecDeque<f64>,
    sorted: Vec<f64>,
    fewest: usize,
    most: usize,
}

impl Reward {
    pub fn new(settings: RewardSettings, rate_hz: f64) -> Self {
        let step = (STEP.max(settings.length / MOST_KEPT) * rate_hz).ceil();
        let kept = |seconds: f64| ((seconds * rate_hz / step) as usize).max(1);
        let most = kept(settings.length);
        Self {
            settings,
            step: step as usize,
            until_next: 0,
            recent: VecDeque::with_capacity(most),
            sorted: Vec::with_capacity(most),
            fewest: kept(LEAST_TIME).min(most),
            most,
        }
    }

    /// Takes the amplitude of a valid sample.
    pub fn push(&mut self, amplitude: f64) {
        self.until_next = (self.until_next + 1) % self.step;
        if self.until_next > 0 {
            return;
        }
        let place = |sorted: &[f64], value: f64| {
            sorted.partition_point(|kept| kept.total_cmp(&value).is_lt())
        };
        if self.recent.len() == self.most
            && let Some(oldest) = self.recent.pop_front()
        {
            self.sorted.remove(place(&self.sorted, oldest));
        }
        self.recent.push_back(amplitude);
        self.sorted.insert(place(&self.sorted, amplitude), amplitude);
    }

    /// NaN at first.
    pub fn threshold(&self) -> f64 {
        match self.sorted.len() {
            count if count < self.fewest => f64::NAN,
            count => self.sorted[((self.settings.share * count as f64) as usize).min(count - 1)],
        }
    }

    pub fn is_earned(&self, amplitude: f64) -> bool {
        if self.settings.is_above {
            amplitude > self.threshold()
        } else {
            amplitude < self.threshold()
        }
    }
}
