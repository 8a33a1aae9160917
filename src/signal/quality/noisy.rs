//! Finds electrodes whose signal is their own noise, by comparing each with its neighbours.
//!
//! The brain, the eyes and the muscles reach several electrodes at once. So an electrode is noisy
//! when its steps are far from the median of its neighbours' and follow none of theirs, without a
//! pause. Steps are taken on two time scales, for hiss and for slow swings.

use crate::model::Sensor;
use crate::numeric::median_in_place;

pub const NEIGHBOURS: usize = 4;
/// Steps are between means over this many seconds.
const SCALES: [f64; 2] = [0.005, 0.018];
/// Electrodes are judged on blocks of this many seconds, and must be noisy in so many in a row.
const BLOCK: f64 = 0.25;
const BLOCKS: u32 = 6;
/// The RMS misfit below which no electrode is noisy, in volts.
const SMALLEST: f64 = 15e-6;
/// A noisy electrode's misfit is this many times its neighbours' second largest, or this many times
/// the median of all electrodes.
const TIMES_NEIGHBOURS: f64 = 4.0;
const TIMES_ALL: f64 = 10.0;
/// Or it has grown this many times, and is this many times its neighbours'.
const GROWTH: (f64, f64) = (3.0, 2.2);
/// An electrode that is correlated this much with a neighbour shares a source with it.
const SHARED: f64 = 0.8;
/// One that has been found noisy stays so down to this share of the limits.
const HYSTERESIS: f64 = 0.7;
/// With fewer electrodes, neighbours are too far apart to be alike.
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
        let scales = SCALES.map(|seconds| Scale::new(seconds, rate_hz, neighbours.len()));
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
        let blocks = if is_used { BLOCKS } else { 1 };
        self.scales.iter().any(|scale| scale.states[sensor].noisy_blocks >= blocks)
    }
}

#[derive(Clone, Copy, Default)]
struct State {
    /// Over the block: the sums of its squared misfits and steps, and of its steps times each neighbour's.
    misfit: f64,
    power: f64,
    products: [f64; NEIGHBOURS],
    usual_misfit: f64,
    noisy_blocks: u32,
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
            block: ((BLOCK * rate_hz) as usize / length).max(12),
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

    fn judge(&mut self, electrodes: &[Electrode], used: &[bool], scratch: &mut Vec<f64>) {
        let (steps, states) = (std::mem::take(&mut self.steps_taken) as f64, &mut self.states);
        scratch.clear();
        for &(sensor, _) in electrodes {
            states[sensor].misfit = (states[sensor].misfit / steps).sqrt();
            scratch.extend(used[sensor].then_some(states[sensor].misfit));
        }
        let of_all = median_in_place(scratch).unwrap_or(f64::INFINITY);
        for &(sensor, near) in electrodes {
            let State { misfit, power, products, usual_misfit, noisy_blocks } = states[sensor];
            let mut theirs = near.map(|other| states[other].misfit);
            theirs.sort_unstable_by(f64::total_cmp);
            let beside = misfit / theirs[NEIGHBOURS - 2];
            let growth = if usual_misfit > 0.0 { misfit / usual_misfit } else { 0.0 };
            let score = (beside / TIMES_NEIGHBOURS)
                .max(misfit / of_all / TIMES_ALL)
                .max((growth / GROWTH.0).min(beside / GROWTH.1))
                .min(misfit / SMALLEST);
            let follows = |(other, product): (usize, f64)| {
                product * product > SHARED * SHARED * power * states[other].power
            };
            let is_own = !near.into_iter().zip(products).any(follows);
            let is_noisy = is_own && score > if used[sensor] { 1.0 } else { HYSTERESIS };
            let state = &mut states[sensor];
            state.noisy_blocks = if is_noisy { noisy_blocks.saturating_add(1) } else { 0 };
            if !is_noisy && used[sensor] {
                let ratio = growth.clamp(0.5, 2.0).powf(0.05);
                state.usual_misfit = if usual_misfit > 0.0 { usual_misfit * ratio } else { misfit };
            }
        }
        for state in states {
            (state.misfit, state.power, state.products) = Default::default();
        }
    }
}
