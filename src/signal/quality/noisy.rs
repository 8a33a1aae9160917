//! Finds EEG electrodes that record mostly their own noise, as with a poor contact.
//!
//! Volume conduction spreads the brain, the eyes and the muscles over several electrodes, while the
//! noise of a bad contact stays on one. So each electrode is compared with its four nearest
//! neighbours:
//!
//! 1. The signal is averaged over a few milliseconds. The differences between successive averages,
//!    called *steps*, are free of offsets and drift.
//! 2. An electrode's *misfit* is the RMS, over a block of a quarter of a second, of its step less
//!    the median of its neighbours' steps.
//! 3. It is noisy in that block if its misfit is large, and its steps correlate with those of no
//!    neighbour. "Large" means far above its neighbours' misfits, far above the whole cap's, or far
//!    above its own earlier misfit and somewhat above its neighbours' or the cap's.
//! 4. It is reported once it has been noisy for a second and a half without a break.
//!
//! All this is done twice, with short averages for broadband noise and longer ones for slow noise.

use crate::model::Sensor;
use crate::numeric::median_in_place;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// How many neighbours a sensor is compared with. Four surround it on a cap, and their median
/// withstands one that is bad itself. [`Scale::step`] is written for this number.
pub const NEIGHBOURS: usize = 4;
/// The length of the short averages. Their steps are most sensitive near 75 Hz, or `0.37 / length`.
/// Both lengths are rounded to whole samples.
const FAST_MEAN_S: f64 = 0.005;
/// The length of the long averages. Their steps are most sensitive near 20 Hz, and they hold little
/// of the mains, whose period is 20 or 16.7 ms.
const SLOW_MEAN_S: f64 = 0.018;
/// The length of a block. It is short enough for the pauses between bursts of muscle to show.
const BLOCK_S: f64 = 0.25;
/// A correlation needs a number of steps whatever the rate, so a block is lengthened to hold this
/// many.
const FEWEST_STEPS: usize = 12;
/// An electrode must be noisy in this many blocks in a row, which take 1.5 s. A shorter burst, as
/// from swallowing, should not cost an electrode.
const NOISY_BLOCKS: u32 = 6;
/// If its misfit has also grown, regions are not valid from this many on. A single block is often
/// noisy by chance, and an electrode that is always near the limits must not hold triggers back.
const SUSPECT_BLOCKS: u32 = 2;
/// No electrode with a misfit below this many volts is noisy, however quiet the others are. Noise
/// of less than the EEG's own size is not worth the loss of an electrode.
const SMALLEST_MISFIT: f64 = 15e-6;
/// A misfit is large at this many times the second largest among the neighbours. The largest is
/// passed over, since that neighbour may be bad too. A lower ratio would risk electrodes over
/// muscles.
const TIMES_NEIGHBOURS: f64 = 4.0;
/// It is also large at this many times the median of all electrodes, which finds a whole patch of
/// bad ones. The ratio is wider, since sound parts of a cap differ more than neighbours do.
const TIMES_ALL: f64 = 10.0;
/// It is also large at this many times the electrode's own usual misfit, as when a contact gets
/// worse during the recording.
const TIMES_USUAL: f64 = 3.0;
/// In that case it must be this many times the neighbours' too, since a tense muscle raises theirs
/// as well. The growth is evidence by itself, so this is about half of `TIMES_NEIGHBOURS`.
const GROWN_TIMES_NEIGHBOURS: f64 = 2.2;
/// Or it must be this many times the median of all electrodes, since a patch that comes loose together
/// hides behind its own neighbours. A muscle that stays that large is better left out too.
const GROWN_TIMES_ALL: f64 = 3.0;
/// The usual misfit is a running geometric mean in which each sound block has this weight. It spans
/// 20 blocks, or 5 s, which is slow beside the time to report an electrode.
const USUAL_WEIGHT: f64 = 0.05;
/// A block enters that mean as at most this many times larger or smaller than usual, so that an
/// artifact hardly moves it.
const MOST_LEARNT: f64 = 2.0;
/// An electrode whose steps have this correlation with a neighbour's, of either sign, shares a
/// source with it. The limit is high, since a dozen steps often correlate by 0.5 by chance.
const SHARED_CORRELATION: f64 = 0.8;
/// An electrode that has been left out counts as noisy down to this share of the limits, so that
/// one near a limit does not come and go.
const HYSTERESIS: f64 = 0.7;
/// With fewer electrodes than this, neighbours are taken to be too far apart to be alike, and are
/// not compared. The 19 of the 10-20 system are enough.
pub const FEWEST_ELECTRODES: usize = 12;

/// A sensor's nearest ones of the same kind. Only a sensor with a position has any.
pub fn nearest_sensors(sensors: &[Sensor], of: usize) -> Vec<usize> {
    let place = |s: usize| sensors[s].position.filter(|_| sensors[s].kind == sensors[of].kind);
    let Some(here) = place(of) else { return Vec::new() };
    let others = (0..sensors.len()).filter(|&s| s != of);
    let mut near: Vec<_> = others.filter_map(|s| Some(((place(s)? - here).norm(), s))).collect();
    near.sort_by(|a, b| a.0.total_cmp(&b.0));
    near.iter().take(NEIGHBOURS).map(|&(_, sensor)| sensor).collect()
}

/// An electrode's sensor number, and those of its neighbours.
type Electrode = (usize, [usize; NEIGHBOURS]);

pub struct NoisyElectrodes {
    electrodes: Vec<Electrode>,
    scales: [Scale; 2],
    scratch: Vec<f64>,
}

impl NoisyElectrodes {
    /// `neighbours` has an entry for each sensor.
    pub fn new(neighbours: &[Vec<usize>], rate_hz: f64) -> Self {
        let electrode =
            |(sensor, near): (usize, &Vec<usize>)| Some((sensor, near[..].try_into().ok()?));
        let mut electrodes: Vec<_> = neighbours.iter().enumerate().filter_map(electrode).collect();
        if electrodes.len() < FEWEST_ELECTRODES {
            electrodes.clear();
        }
        let scales = [FAST_MEAN_S, SLOW_MEAN_S]
            .map(|seconds| Scale::new(seconds, rate_hz, neighbours.len()));
        Self { electrodes, scales, scratch: Vec::with_capacity(neighbours.len()) }
    }

    /// Takes an unfiltered sample, with NaN for what is missing. `used` says which sensors are in use.
    pub fn observe(&mut self, sample: &[f64], used: &[bool]) {
        for scale in self.scales.iter_mut().filter(|_| !self.electrodes.is_empty()) {
            if scale.add(sample) {
                scale.step(&self.electrodes, &mut self.scratch);
            }
            if scale.steps_taken == scale.block {
                scale.judge(&self.electrodes, used, &mut self.scratch);
            }
        }
    }

    /// Whether a sensor has been noisy for long enough to leave it out, or still is if it is out.
    pub fn is_noisy(&self, sensor: usize, is_used: bool) -> bool {
        let blocks = if is_used { NOISY_BLOCKS } else { 1 };
        self.scales.iter().any(|scale| scale.states[sensor].noisy_blocks >= blocks)
    }

    /// Whether a sensor has just become noisy, and may be on its way to being left out.
    pub fn has_grown(&self, sensor: usize) -> bool {
        self.scales.iter().any(|scale| scale.states[sensor].grown_blocks >= SUSPECT_BLOCKS)
    }
}

#[derive(Clone, Copy, Default)]
struct State {
    /// Over the block: the sums of its squared misfits and steps, and of its steps times each neighbour's.
    misfit: f64,
    power: f64,
    products: [f64; NEIGHBOURS],
    usual_misfit: f64,
    /// For how many blocks in a row it has been noisy, and noisy with a misfit far above its usual one.
    noisy_blocks: u32,
    grown_blocks: u32,
}

/// The comparison on one time scale.
struct Scale {
    /// How many samples make a mean, and how many steps a block.
    length: usize,
    block: usize,
    summed: usize,
    steps_taken: usize,
    sums: Vec<f64>,
    means: Vec<f64>,
    steps: Vec<f64>,
    states: Vec<State>,
}

impl Scale {
    fn new(seconds: f64, rate_hz: f64, sensors: usize) -> Self {
        let length = ((seconds * rate_hz).round() as usize).max(1);
        Self {
            length,
            block: ((BLOCK_S * rate_hz) as usize / length).max(FEWEST_STEPS),
            summed: 0,
            steps_taken: 0,
            sums: vec![0.0; sensors],
            means: vec![f64::NAN; sensors],
            steps: vec![0.0; sensors],
            states: vec![State::default(); sensors],
        }
    }

    /// Says whether the sample completes a mean.
    fn add(&mut self, sample: &[f64]) -> bool {
        self.sums.iter_mut().zip(sample).for_each(|(sum, value)| *sum += value);
        self.summed = (self.summed + 1) % self.length;
        self.summed == 0
    }

    /// Takes the step from each electrode's last mean to its new one, and adds it to the block's
    /// sums.
    fn step(&mut self, electrodes: &[Electrode], scratch: &mut Vec<f64>) {
        scratch.clear();
        for &(sensor, _) in electrodes {
            let mean = std::mem::take(&mut self.sums[sensor]) / self.length as f64;
            let step = mean - std::mem::replace(&mut self.means[sensor], mean);
            self.steps[sensor] = if step.is_nan() { 0.0 } else { step };
            scratch.push(self.steps[sensor]);
        }
        // What the reference adds to all electrodes would make them all correlated.
        let common = median_in_place(scratch).unwrap_or(0.0);
        for &(sensor, near) in electrodes {
            let (own, state) = (self.steps[sensor] - common, &mut self.states[sensor]);
            let theirs @ [a, b, c, d] = near.map(|other| self.steps[other] - common);
            let median = (a.min(b).max(c.min(d)) + a.max(b).min(c.max(d))) / 2.0;
            state.misfit += (own - median).powi(2);
            state.power += own * own;
            state.products.iter_mut().zip(theirs).for_each(|(sum, step)| *sum += own * step);
        }
        self.steps_taken += 1;
    }

    /// Decides which electrodes were noisy in the block that has just ended, and starts the next.
    fn judge(&mut self, electrodes: &[Electrode], used: &[bool], scratch: &mut Vec<f64>) {
        let (steps, states) = (std::mem::take(&mut self.steps_taken) as f64, &mut self.states);
        scratch.clear();
        for &(sensor, _) in electrodes {
            states[sensor].misfit = (states[sensor].misfit / steps).sqrt();
            scratch.extend(used[sensor].then_some(states[sensor].misfit));
        }
        let of_all = median_in_place(scratch).unwrap_or(f64::INFINITY);
        for &(sensor, near) in electrodes {
            let State { misfit, power, products, usual_misfit, noisy_blocks, .. } = states[sensor];
            let mut theirs = near.map(|other| states[other].misfit);
            theirs.sort_unstable_by(f64::total_cmp);
            let beside = misfit / theirs[NEIGHBOURS - 2];
            let growth = if usual_misfit > 0.0 { misfit / usual_misfit } else { 0.0 };
            // Each ratio is divided by its limit, so a score above 1 means a large misfit.
            let apart = (beside / GROWN_TIMES_NEIGHBOURS).max(misfit / of_all / GROWN_TIMES_ALL);
            let score = (beside / TIMES_NEIGHBOURS)
                .max(misfit / of_all / TIMES_ALL)
                .max((growth / TIMES_USUAL).min(apart))
                .min(misfit / SMALLEST_MISFIT);
            let follows = |(other, product): (usize, f64)| {
                product * product
                    > SHARED_CORRELATION * SHARED_CORRELATION * power * states[other].power
            };
            let is_own = !near.into_iter().zip(products).any(follows);
            let is_noisy = is_own && score > if used[sensor] { 1.0 } else { HYSTERESIS };
            let state = &mut states[sensor];
            state.noisy_blocks = if is_noisy { noisy_blocks.saturating_add(1) } else { 0 };
            let has_grown = is_noisy && growth > TIMES_USUAL;
            state.grown_blocks = if has_grown { state.grown_blocks.saturating_add(1) } else { 0 };
            if !is_noisy && used[sensor] {
                let ratio = growth.clamp(MOST_LEARNT.recip(), MOST_LEARNT).powf(USUAL_WEIGHT);
                state.usual_misfit = if usual_misfit > 0.0 { usual_misfit * ratio } else { misfit };
            }
        }
        for state in states {
            (state.misfit, state.power, state.products) = Default::default();
        }
    }
}
