//! Finds sensors that are flat, railed, loose or without numbers, and notices when they work again.
//!
//! It works on *steps*, the differences between successive samples, which do not depend on a
//! sensor's offset. Over each short block it sums a sensor's squared steps (its *roughness*), and
//! counts its repeated and its missing values. These are compared with the median over the sensors
//! of the same kind. A sensor that is at fault for some blocks in a row is left out, like a channel
//! in MNE-Python's `info["bads"]`, until it has worked for a while.

use super::check::KINDS;
use super::noisy::{NoisyElectrodes, nearest_sensors};
use super::{Check, Sample};
use crate::model::{ChannelKind, Notice, Sensor, SensorFault};
use crate::numeric::median_in_place;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// The length of a block. A shorter one would find a failure sooner, on less evidence.
const BLOCK_S: f64 = 0.05;
/// A share of repeated values needs a number of samples whatever their rate, so below 320 Hz a
/// block is longer: 0.1 s at 160 Hz. For the same reason, the constants below that count blocks
/// stand for an amount of evidence and not for a time.
const FEWEST_SAMPLES: usize = 16;
/// A lost sensor must work for this long before it is used again, and twice as long after each
/// further failure. Each change costs a new whitener, so a bad contact must not come and go freely.
const PROBATION_S: f64 = 2.0;
/// The doubling stops here, so that an electrode that has been mended does come back.
const LONGEST_PROBATION_S: f64 = 120.0;

/// A sensor has no numbers if more than this share of a block is missing, which is most of it.
const MISSING_SHARE: f64 = 0.5;
/// That must hold for this many blocks, so that a short dropout costs some windows and not the
/// sensor.
const MISSING_BLOCKS: usize = 4;

/// A sensor is flat if its RMS step is this many times smaller than the median of its kind. The
/// ratio is wide, since an electrode beside the reference is quiet and yet sound.
const FLAT_RATIO: f64 = 300.0;
/// That must hold for this many blocks, since an artifact on the other sensors raises the median
/// for a moment. One block is enough for a sensor that does not change at all while the others do.
const FLAT_BLOCKS: usize = 4;

/// An electrode is loose if its RMS step is this many times the median. This catches gross failures
/// only, and leaves the finer ones to [`NoisyElectrodes`].
const LOOSE_EEG: f64 = 30.0;
/// The same for a MEG sensor. A lower ratio would risk a sound sensor close to a strong source.
const LOOSE_MEG: f64 = 100.0;
/// A loose sensor must stay so for this long. A shorter burst is treated as an artifact.
const LOOSE_FOR_S: f64 = 1.0;

/// A sensor is railed if more than this share of its samples repeat the one before. It is a clear
/// majority, which still allows for the moments in which the signal leaves the rail.
const RAILED_SHARE: f64 = 0.6;
/// Repeats prove that only while a sound sensor has less than this share of them, a third of the
/// above. With more, the converter is too coarse to tell.
const RARE_REPEATS: f64 = 0.2;
/// A sensor must be railed or clip for this many blocks, so that one clipped peak does not cost it.
const RAILED_BLOCKS: usize = 3;
/// A sensor clips if it repeats its highest or lowest value in this share of its recent samples. A
/// lower share would find milder clipping, and suspect more sound sensors.
const CLIPPING_SHARE: f64 = 0.1;
/// That share is a running mean in which the earlier blocks have this weight. It spans about
/// `1 / (1 − 0.7)`, or three, blocks, and so bridges the time between two clipped peaks.
const CLIPPING_MEMORY: f64 = 0.7;
/// Only the repeats beyond this many times a sound sensor's count as clipping, since their number
/// in one block varies widely by chance.
const TIMES_USUAL_REPEATS: f64 = 4.0;
/// Rounding is accepted as the cause of repeats if a sensor's RMS step is below the median of its
/// kind, by up to this factor. A quieter sensor flickers at a rail, and a rougher one jumps between
/// two.
const QUIET_RATIO: f64 = 10.0;
/// Its RMS step must also be at most this many steps of its converter. At 4, rounding repeats a
/// tenth of the samples (`NORMAL_PEAK / 4`), which is `CLIPPING_SHARE`.
const COARSE_STEPS: f64 = 4.0;
/// The peak of the standard normal density, `1 / √(2π)`, rounded. Gaussian steps with an RMS of `s`
/// converter steps round to zero with a probability of about `0.4 / s`.
const NORMAL_PEAK: f64 = 0.4;

/// An electrode's misfit is the sum of the squared differences between its steps and the mean of
/// its neighbours'. This share of it is kept from block to block, so that it spans about 20 blocks.
const MISFIT_MEMORY: f64 = 0.95;
/// An electrode that reads zero can be the reference while its misfit is at least this share of the
/// median, which is half the RMS. With less, it lacks the noise of a contact with the skin.
const LEAST_REFERENCE_MISFIT: f64 = 0.25;
/// Its misfit must also stay below this multiple of the median. With more, its neighbours see a
/// field that it does not, so it is dead.
const MOST_REFERENCE_MISFIT: f64 = 3.0;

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
    /// The same for an electrode that has lately become noisy.
    has_grown_noise: bool,
}

impl FailedSensors {
    pub fn new(sensors: &[Sensor], rate_hz: f64) -> Self {
        let block = ((BLOCK_S * rate_hz) as usize).max(FEWEST_SAMPLES);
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
            has_grown_noise: false,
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
        let usual = KINDS.map(|kind| (kind, check.median(kind, |check| &check.roughness)));
        let is_moving = usual.iter().any(|&(_, roughness)| roughness > 0.0);
        let fault = |sensor: usize| {
            if check.missing[sensor] > 0.0 {
                return Some(SensorFault::NotANumber);
            }
            let (_, usual) = usual.iter().find(|(kind, _)| *kind == sensors[sensor].kind)?;
            // The tiny floor makes a sensor flat even if all others of its kind are flat too.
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
        (self.has_suspect, self.has_grown_noise) = (false, false);
        for kind in KINDS {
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
                self.has_grown_noise |= self.used[sensor] && self.noisy.has_grown(sensor);
            }
        }
    }

    /// How often in this block a sound sensor with such steps would repeat its value by chance.
    fn repeats_by_rounding(&self, sensor: usize, usual_roughness: f64) -> f64 {
        let (own, block) = (self.roughness[sensor], self.block as f64);
        let step = (own / (block - self.repeats[sensor])).sqrt() / self.resolution[sensor];
        let is_quiet = (usual_roughness / QUIET_RATIO.powi(2)..=usual_roughness).contains(&own);
        if is_quiet && step <= COARSE_STEPS { NORMAL_PEAK * block / step } else { 0.0 }
    }

    /// Updates the share of samples in which a sensor has lately repeated its highest or lowest
    /// value. `usual_repeats` are those of a sound sensor, which a coarse converter raises.
    fn note_clipping(&mut self, sensor: usize, usual_repeats: f64) {
        let is_extreme = [self.lows[sensor], self.highs[sensor]].contains(&self.repeated[sensor]);
        let excess = (self.repeats[sensor] - TIMES_USUAL_REPEATS * usual_repeats).max(0.0)
            / self.block as f64;
        let counts = is_extreme && self.reference != Some(sensor);
        let share = &mut self.states[sensor].clipped_share;
        *share += (1.0 - CLIPPING_MEMORY) * (f64::from(counts) * excess - *share);
    }

    /// What is wrong in this block, given what is usual for a sound sensor, and for how many blocks
    /// in a row it must be so.
    fn fault(&self, sensor: usize, roughness: f64, repeats: f64) -> Option<(SensorFault, usize)> {
        let is_eeg = self.sensors[sensor].kind == ChannelKind::Eeg;
        let loose = if is_eeg { LOOSE_EEG } else { LOOSE_MEG };
        let (own, block) = (self.roughness[sensor], self.block as f64);
        // A coarse converter repeats values by itself.
        let repeats_are_rare = repeats < RARE_REPEATS * block;
        if self.missing[sensor] > MISSING_SHARE * block {
            Some((SensorFault::NotANumber, if self.first_block { 1 } else { MISSING_BLOCKS }))
        } else if self.reference == Some(sensor) {
            None
        } else if own * FLAT_RATIO * FLAT_RATIO < roughness {
            let blocks = if own == 0.0 && repeats_are_rare { 1 } else { FLAT_BLOCKS };
            Some((SensorFault::Flat, blocks))
        } else if self.repeats[sensor] > RAILED_SHARE * block && repeats_are_rare
            || self.states[sensor].clipped_share > CLIPPING_SHARE
        {
            Some((SensorFault::Railed, RAILED_BLOCKS))
        } else if self.noisy.is_noisy(sensor, self.used[sensor]) {
            Some((SensorFault::Noisy, 1))
        } else if own > loose.powi(2) * roughness {
            Some((SensorFault::Noisy, (LOOSE_FOR_S / self.block_time) as usize + 1))
        } else {
            None
        }
    }

    /// Counts a sensor's faulty or sound block, and leaves the sensor out or takes it back when
    /// due.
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
        let probation = || (PROBATION_S * 2f64.powi(state.losses - 1)).min(LONGEST_PROBATION_S);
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
            (usual * LEAST_REFERENCE_MISFIT..usual * MOST_REFERENCE_MISFIT)
                .contains(&self.misfit[sensor])
        }
    }

    /// The median of `values` over the sensors of a kind that have changed in this block. It is
    /// zero if none has.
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
        sample.findings.is_doubtful |= self.has_grown_noise;
        if self.used.iter().fold(false, |any, used| any | !used) {
            // A failing sensor is kept out of the filters, so that they do not ring when it returns.
            for (sensor, state) in self.states.iter().enumerate() {
                let is_failing = !self.used[sensor] && state.good_blocks == 0;
                sample.restarted[sensor] |= is_failing && !sample.values[sensor].is_nan();
            }
        }
    }
}
