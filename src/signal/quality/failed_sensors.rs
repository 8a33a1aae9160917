//! Finds sensors that fail, and notices when they work again.

use super::noisy::{NoisyElectrodes, nearest_sensors};
use super::{Check, Sample};
use crate::model::{ChannelKind, Notice, Sensor, SensorFault};
use crate::numeric::median_in_place;

/// Sensors are judged on blocks of this many seconds, and of at least this many samples.
const BLOCK: (f64, usize) = (0.05, 16);
/// A lost sensor must work for this many seconds before it is used again, twice as long each time.
const PROBATION: f64 = 2.0;
const LONGEST_PROBATION: f64 = 120.0;
/// A sensor whose steps are this many times smaller than the median of its kind is flat.
const FLAT: f64 = 300.0;
/// A loose sensor must be that noisy for this many seconds: shorter bursts are artifacts.
const NOISY_FOR: f64 = 1.0;
/// A sensor clips if it repeats its highest or lowest value in this share of its recent samples.
/// So much of that share is carried from one block to the next.
const CLIPPING: f64 = 0.1;
const CLIPPING_MEMORY: f64 = 0.7;
/// Rounding explains a sensor's repeats only while its steps are smaller than the median of its
/// kind, by up to this factor. A quieter one flickers at a rail, and a rougher one jumps between two.
const QUIET: f64 = 10.0;
/// Rounding matters where a sensor's steps are no more than this many of its converter's.
const COARSE: f64 = 4.0;
/// How much of the misfit is carried from one block to the next.
const MISFIT_MEMORY: f64 = 0.95;

#[derive(Clone, Copy, Default)]
struct State {
    suspect_blocks: usize,
    good_blocks: usize,
    losses: i32,
    clipped_share: f64,
}

pub struct FailedSensors {
    sensors: Vec<Sensor>,
    block: usize,
    block_time: f64,
    filled: usize,
    first_block: bool,
    previous: Vec<f64>,
    /// The same without the head-position coils, whose field would make a sensor beside one look noisy.
    previous_filtered: Vec<f64>,
    /// Each sensor's smallest step so far, which is its converter's.
    resolution: Vec<f64>,
    /// Over the block: the sum of squared steps, and how many were zero or not numbers.
    roughness: Vec<f64>,
    repeats: Vec<f64>,
    missing: Vec<f64>,
    /// Over the block: the lowest and the highest value, and the last that was repeated.
    lows: Vec<f64>,
    highs: Vec<f64>,
    repeated: Vec<f64>,
    noisy: NoisyElectrodes,
    states: Vec<State>,
    used: Vec<bool>,
    scratch: Vec<f64>,
    /// Each electrode's nearest ones, and how far its steps have lately been from their mean.
    neighbours: Vec<Vec<usize>>,
    misfit: Vec<f64>,
    reference: Option<usize>,
    /// A sensor looked railed or loose in the last block, and is still in use.
    has_suspect: bool,
}

impl FailedSensors {
    pub fn new(sensors: &[Sensor], rate_hz: f64) -> Self {
        let block = ((BLOCK.0 * rate_hz) as usize).max(BLOCK.1);
        let zeros = || vec![0.0; sensors.len()];
        let nearest_electrodes = |sensor: usize| match sensors[sensor].kind {
            ChannelKind::Eeg => nearest_sensors(sensors, sensor),
            _ => Vec::new(),
        };
        let neighbours: Vec<_> = (0..sensors.len()).map(nearest_electrodes).collect();
        Self {
            sensors: sensors.to_vec(),
            block,
            block_time: block as f64 / rate_hz,
            filled: 0,
            first_block: true,
            previous: vec![f64::NAN; sensors.len()],
            previous_filtered: vec![f64::NAN; sensors.len()],
            resolution: vec![f64::INFINITY; sensors.len()],
            roughness: zeros(),
            repeats: zeros(),
            missing: zeros(),
            lows: vec![f64::INFINITY; sensors.len()],
            highs: vec![f64::NEG_INFINITY; sensors.len()],
            repeated: zeros(),
            noisy: NoisyElectrodes::new(&neighbours, rate_hz),
            states: vec![State::default(); sensors.len()],
            used: vec![true; sensors.len()],
            scratch: Vec::with_capacity(sensors.len()),
            neighbours,
            misfit: zeros(),
            reference: None,
            has_suspect: false,
        }
    }

    /// The sensors that are of no use in one stretch of samples, which `fit` judges as a whole:
    /// those that are flat, and those that lack a number. `start` is the beginning of the recording,
    /// which tells the reference electrode from a dead one. Both hold one value per sensor and sample.
    pub fn dead_in(
        sensors: &[Sensor],
        rate_hz: f64,
        start: &[f64],
        stretch: &[f64],
    ) -> Vec<Option<SensorFault>> {
        let mut reference = None;
        let mut check = Self::new(sensors, rate_hz);
        for sample in start.chunks(sensors.len()).take(check.block) {
            check.observe(sample, sample, |_| {});
            reference = check.reference;
        }
        let mut check = Self { block: usize::MAX, ..Self::new(sensors, rate_hz) };
        stretch.chunks(sensors.len()).for_each(|sample| check.observe(sample, sample, |_| {}));
        (check.block, check.reference) = (check.filled, reference);
        let kinds = [ChannelKind::Mag, ChannelKind::Grad, ChannelKind::Eeg];
        let usual = kinds.map(|kind| (kind, check.median(kind, |check| &check.roughness)));
        let is_moving = usual.iter().any(|&(_, roughness)| roughness > 0.0);
        let fault = |sensor: usize| {
            if check.missing[sensor] > 0.0 {
                return Some(SensorFault::NotANumber);
            }
            let (_, usual) = usual.iter().find(|(kind, _)| *kind == sensors[sensor].kind)?;
            let (fault, _) = check.fault(sensor, usual.max(1e-300), 0.0).filter(|_| is_moving)?;
            (fault == SensorFault::Flat).then_some(fault)
        };
        (0..sensors.len()).map(fault).collect()
    }

    /// Takes an unfiltered sample, with NaN for what is missing, and reports the sensors that fail or return.
    /// `filtered` is the same sample without the head-position coils.
    fn observe(&mut self, sample: &[f64], filtered: &[f64], report: impl FnMut(Notice)) {
        if self.first_block && self.filled > 0 || self.reference.is_some() {
            let step = |s: usize| sample[s] - self.previous[s];
            for (s, near) in self.neighbours.iter().enumerate() {
                let expected = near.iter().map(|&n| step(n)).sum::<f64>() / near.len() as f64;
                self.misfit[s] += (step(s) - expected).powi(2).max(0.0);
            }
        }
        self.noisy.observe(sample, &self.used);
        let extremes = self.lows.iter_mut().zip(&mut self.highs).zip(&mut self.repeated);
        for ((&value, &previous), ((low, high), repeated)) in
            sample.iter().zip(&self.previous).zip(extremes)
        {
            *low = if value < *low { value } else { *low };
            *high = if value > *high { value } else { *high };
            *repeated = if value == previous { value } else { *repeated };
        }
        let unfiltered = sample.iter().zip(&self.previous);
        let filtered = filtered.iter().zip(&mut self.previous_filtered);
        for ((roughness, (value, previous)), (now, before)) in
            self.roughness.iter_mut().zip(unfiltered).zip(filtered)
        {
            let step = now - std::mem::replace(before, *now);
            *roughness += if value == previous { 0.0 } else { (step * step).max(0.0) };
        }
        let sums = self.repeats.iter_mut().zip(&mut self.missing);
        for (((value, previous), resolution), (repeats, missing)) in
            sample.iter().zip(&mut self.previous).zip(&mut self.resolution).zip(sums)
        {
            let step = value - *previous;
            let is_finer = (step != 0.0) & (step.abs() < *resolution);
            *resolution = if is_finer { step.abs() } else { *resolution };
            *repeats += f64::from(step == 0.0);
            *missing += f64::from(value.is_nan());
            *previous = *value;
        }
        self.filled += 1;
        if self.filled == self.block {
            self.judge(report);
            for sums in [&mut self.roughness, &mut self.repeats, &mut self.missing] {
                sums.fill(0.0);
            }
            self.lows.fill(f64::INFINITY);
            self.highs.fill(f64::NEG_INFINITY);
            (self.filled, self.first_block) = (0, false);
        }
    }

    fn judge(&mut self, mut report: impl FnMut(Notice)) {
        if self.first_block {
            self.reference =
                (0..self.sensors.len()).find(|&sensor| self.looks_like_reference(sensor));
            self.reference.into_iter().for_each(|sensor| report(Notice::Reference { sensor }));
        } else {
            self.reference =
                self.reference.take().filter(|&sensor| self.looks_like_reference(sensor));
        }
        self.misfit.iter_mut().for_each(|misfit| *misfit *= MISFIT_MEMORY);
        self.has_suspect = false;
        for kind in [ChannelKind::Mag, ChannelKind::Grad, ChannelKind::Eeg] {
            let roughness = self.median(kind, |watch| &watch.roughness);
            let repeats = self.median(kind, |watch| &watch.repeats);
            let missing = self.median(kind, |watch| &watch.missing);
            // When all stop or lose samples together, it is the whole kind that has failed.
            if roughness == 0.0 || missing > 0.0 {
                continue;
            }
            for sensor in 0..self.sensors.len() {
                if self.sensors[sensor].kind != kind {
                    continue;
                }
                let repeats = repeats.max(self.repeats_by_rounding(sensor, roughness));
                self.note_clipping(sensor, repeats);
                let fault = self.fault(sensor, roughness, repeats);
                self.advance(sensor, fault).into_iter().for_each(&mut report);
                let is_suspect =
                    matches!(fault, Some((SensorFault::Railed | SensorFault::Noisy, _)));
                self.has_suspect |= is_suspect && self.used[sensor];
            }
        }
    }

    /// How often in this block a sound sensor with such steps would repeat its value by chance.
    fn repeats_by_rounding(&self, sensor: usize, usual_roughness: f64) -> f64 {
        let (own, block) = (self.roughness[sensor], self.block as f64);
        let step = (own / (block - self.repeats[sensor])).sqrt() / self.resolution[sensor];
        let is_quiet = (usual_roughness / QUIET.powi(2)..=usual_roughness).contains(&own);
        // A normal density peaks at 0.4 over its standard deviation.
        if is_quiet && step <= COARSE { 0.4 * block / step } else { 0.0 }
    }

    /// `usual_repeats` are those of a sound sensor, which a coarse converter raises.
    fn note_clipping(&mut self, sensor: usize, usual_repeats: f64) {
        let is_extreme = [self.lows[sensor], self.highs[sensor]].contains(&self.repeated[sensor]);
        let excess = (self.repeats[sensor] - 4.0 * usual_repeats).max(0.0) / self.block as f64;
        let counts = is_extreme && self.reference != Some(sensor);
        let share = &mut self.states[sensor].clipped_share;
        *share += (1.0 - CLIPPING_MEMORY) * (f64::from(counts) * excess - *share);
    }

    /// What is wrong in this block, given what is usual for a sound sensor, and for how many blocks
    /// in a row it must be so.
    fn fault(&self, sensor: usize, roughness: f64, repeats: f64) -> Option<(SensorFault, usize)> {
        let noisy: f64 = if self.sensors[sensor].kind == ChannelKind::Eeg { 30.0 } else { 100.0 };
        let (own, block) = (self.roughness[sensor], self.block as f64);
        // A coarse converter repeats values by itself.
        let repeats_are_rare = repeats < 0.2 * block;
        if self.missing[sensor] > 0.5 * block {
            Some((SensorFault::NotANumber, if self.first_block { 1 } else { 4 }))
        } else if self.reference == Some(sensor) {
            None
        } else if own * FLAT * FLAT < roughness {
            let blocks = if own == 0.0 && repeats_are_rare { 1 } else { 4 };
            Some((SensorFault::Flat, blocks))
        } else if self.repeats[sensor] > 0.6 * block && repeats_are_rare
            || self.states[sensor].clipped_share > CLIPPING
        {
            Some((SensorFault::Railed, 3))
        } else if self.noisy.is_noisy(sensor, self.used[sensor]) {
            Some((SensorFault::Noisy, 1))
        } else if own > noisy.powi(2) * roughness {
            Some((SensorFault::Noisy, (NOISY_FOR / self.block_time) as usize + 1))
        } else {
            None
        }
    }

    fn advance(&mut self, sensor: usize, fault: Option<(SensorFault, usize)>) -> Option<Notice> {
        let (state, used) = (&mut self.states[sensor], &mut self.used[sensor]);
        if let Some((fault, blocks)) = fault {
            (state.suspect_blocks, state.good_blocks) = (state.suspect_blocks + 1, 0);
            return (*used && state.suspect_blocks >= blocks).then(|| {
                (*used, state.losses) = (false, state.losses.saturating_add(1));
                Notice::SensorLost { sensor, fault }
            });
        }
        (state.suspect_blocks, state.good_blocks) = (0, state.good_blocks + 1);
        let probation = || (PROBATION * 2f64.powi(state.losses - 1)).min(LONGEST_PROBATION);
        (!*used && state.good_blocks as f64 * self.block_time >= probation()).then(|| {
            *used = true;
            Notice::SensorBack { sensor }
        })
    }

    /// The reference electrode reads zero, and is sound. It is told from a dead one by being alone
    /// in that, and for as long as it fits its neighbours as well as other electrodes fit theirs.
    fn looks_like_reference(&mut self, sensor: usize) -> bool {
        let is_zero = |s: usize| self.roughness[s] == 0.0 && self.previous[s] == 0.0;
        let electrodes = (0..self.sensors.len()).filter(|&s| !self.neighbours[s].is_empty());
        is_zero(sensor) && electrodes.filter(|&s| is_zero(s)).eq([sensor]) && {
            let usual = self.median(ChannelKind::Eeg, |watch| &watch.misfit);
            (usual / 4.0..usual * 3.0).contains(&self.misfit[sensor])
        }
    }

    /// Over the sensors of a kind that have changed in this block; zero if none has.
    fn median(&mut self, kind: ChannelKind, values: fn(&Self) -> &[f64]) -> f64 {
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.clear();
        let is_alive = |&s: &usize| self.sensors[s].kind == kind && self.roughness[s] > 0.0;
        scratch.extend((0..self.sensors.len()).filter(is_alive).map(|s| values(self)[s]));
        let median = median_in_place(&mut scratch).unwrap_or(0.0);
        self.scratch = scratch;
        median
    }
}

impl Check for FailedSensors {
    fn inspect(&mut self, sample: &mut Sample) {
        self.observe(sample.unfiltered(), &sample.values, |notice| sample.notices.post(notice));
        sample.working.copy_from_slice(&self.used);
        sample.findings.is_artifact |= self.has_suspect;
        if self.used.iter().fold(false, |any, used| any | !used) {
            // A failing sensor is kept out of the filters, so that they do not ring when it returns.
            for (sensor, state) in self.states.iter().enumerate() {
                let is_failing = !self.used[sensor] && state.good_blocks == 0;
                sample.restarted[sensor] |= is_failing && !sample.values[sensor].is_nan();
            }
        }
    }
}
