//! Finds a signal that no brain produces, however long it lasts.
//!
//! The other checks compare the signal with its own recent past, so they get used to anything. This
//! one knows three things that hold for every brain: its field has a largest size, it is never a
//! large and pure tone, and neighbouring electrodes share it. It also knows that a brain's activity
//! never scales the sensors' own noise, whereas a change of the amplifier's gain does.

use super::band_powers::{BandPowers, Block, Powers};
use super::noisy::FEWEST_ELECTRODES;
use super::{Check, Sample, by_kind};
use crate::model::{ChannelKind, Sensor, SignalFault};
use crate::numeric::quantile_in_place;

/// A fault is named once it has shown in this many blocks in a row, which take a second. Until
/// then it is an artifact, since a movement can look like any of them for a moment.
const BLOCKS_TO_NAME: u32 = 4;
/// A named fault is over after this many blocks in a row without it.
const BLOCKS_TO_RECOVER: u32 = 2;

/// A tone is too large to be a brain's from this share of [`largest_rms`] on: 40 µV, which a
/// dipole of about 1,300 nAm gives.
const LARGEST_TONE: f64 = 0.2;
/// The signal is a tone if less than this share of its power is anything else. The purest alpha of
/// four people has 0.16 for one block, and 0.35 for four in a row.
const PURE: f64 = 0.15;
/// A tone that has been named lasts while the share stays below this.
const STILL_PURE: f64 = 0.3;

/// Electrodes share nothing if their mean correlation with their neighbours is below this. On a
/// cap of 19 it is above 0.3, and for independent noise it is zero.
const UNRELATED: f64 = 0.1;
/// The share of the way to a block's correlation that the running mean goes.
const CORRELATION_STEP: f64 = 0.5;
/// Unrelated noise above this RMS is more than an amplifier's own, in volts.
const FLOATING: f64 = 10e-6;
/// What the neighbours do not explain of real EEG is above this RMS, in volts. It is 4 µV in the
/// quietest of four people. A signal that had that much and has lost it was a person's.
const REAL_DETAIL: f64 = 1.5e-6;

/// The sensors' noise has jumped if it is this many times its usual size, or that much smaller.
/// In four people at rest and at a task, it stays between 0.6 and 1.8 times.
const JUMP: f64 = 2.5;
/// A gain scales all sensors, and their noise and their signal, alike. These may differ by this factor.
const ALIKE: f64 = 1.8;
/// The usual sizes are means over this many blocks, and count once there have been `FEWEST_USUAL`.
const USUAL_BLOCKS: u32 = 20;
const FEWEST_USUAL: u32 = 4;
/// A jump that is no change of gain, such as tense muscles, is the new usual after this many blocks.
const BLOCKS_TO_RELEARN: u32 = 8;

/// The RMS between 2 and 45 Hz that a quarter of the sensors never exceed, in SI units. For EEG it
/// is three times the largest that four adults showed. For MEG it leaves room for a noisy room.
fn largest_rms(kind: ChannelKind) -> f64 {
    match kind {
        ChannelKind::Eeg => 200e-6,
        ChannelKind::Grad => 3e-9,
        _ => 300e-12,
    }
}

pub struct Plausibility {
    powers: BandPowers,
    kinds: Vec<Kind>,
    /// The block so far has held a pulse, or samples that repeat or are missing.
    had_pulse: bool,
    was_stopped: [bool; 3],
}

impl Plausibility {
    pub fn new(sensors: &[Sensor], rate_hz: f64) -> Self {
        Self {
            powers: BandPowers::new(sensors, rate_hz),
            kinds: by_kind(sensors).map(|(slot, own)| Kind::new(slot, own, sensors)).collect(),
            had_pulse: false,
            was_stopped: [false; 3],
        }
    }
}

impl Check for Plausibility {
    fn inspect(&mut self, sample: &mut Sample) {
        self.had_pulse |= sample.findings.is_decaying;
        for (was_stopped, fault) in self.was_stopped.iter_mut().zip(sample.findings.faults) {
            *was_stopped |= fault.is_some();
        }
        if let Some(block) = self.powers.take(sample) {
            let (had_pulse, was_stopped) =
                (std::mem::take(&mut self.had_pulse), std::mem::take(&mut self.was_stopped));
            for kind in self.kinds.iter_mut().filter(|kind| !was_stopped[kind.slot]) {
                kind.judge(&block, had_pulse);
            }
        }
        for kind in &self.kinds {
            let fault = &mut sample.findings.faults[kind.slot];
            sample.findings.is_artifact |= kind.is_suspect && fault.is_none();
            *fault = fault.or(kind.named);
        }
    }
}

/// What is known of one kind of sensor.
struct Kind {
    slot: usize,
    kind: ChannelKind,
    sensors: Vec<usize>,
    /// Each sensor's powers while all was well, and how many blocks these rest on.
    usual: Vec<Powers>,
    usual_blocks: u32,
    /// The running mean of the correlation between neighbours.
    correlation: Option<f64>,
    /// How many blocks in a row have shown a fault, none, and a jump that is no fault.
    faulty_blocks: u32,
    sound_blocks: u32,
    jumped_blocks: u32,
    is_suspect: bool,
    named: Option<SignalFault>,
    scratch: Vec<f64>,
}

impl Kind {
    fn new(slot: usize, own: Vec<usize>, all: &[Sensor]) -> Self {
        let kind = all[own[0]].kind;
        Self {
            slot,
            kind,
            usual: vec![Powers::default(); all.len()],
            usual_blocks: 0,
            correlation: None,
            faulty_blocks: 0,
            sound_blocks: 0,
            jumped_blocks: 0,
            is_suspect: false,
            named: None,
            scratch: Vec::with_capacity(own.len()),
            sensors: own,
        }
    }

    fn judge(&mut self, block: &Block, had_pulse: bool) {
        let size = self.quantile(block, 0.75, |now, _| now.band.sqrt());
        let noise_gain = match self.usual_blocks >= FEWEST_USUAL {
            true => self.quantile(block, 0.5, noise_gain),
            false => 1.0,
        };
        let (is_tone, is_unrelated) = (self.is_tone(block, size), self.is_unrelated(block));
        let has_jumped = factor(noise_gain) > JUMP;
        let fault = if is_tone {
            Some(SignalFault::Tone)
        } else if is_unrelated && self.is_floating_or_shorted(block, noise_gain) {
            Some(SignalFault::Unrelated)
        } else if self.has_another_gain(block, noise_gain) {
            Some(SignalFault::Gain { factor: noise_gain })
        } else {
            (size > largest_rms(self.kind)).then_some(SignalFault::TooLarge)
        };

        (self.faulty_blocks, self.sound_blocks) = match fault {
            Some(_) => (self.faulty_blocks.saturating_add(1), 0),
            None => (0, self.sound_blocks.saturating_add(1)),
        };
        self.named = match self.named {
            _ if self.sound_blocks >= BLOCKS_TO_RECOVER => None,
            // The size alone says least about the cause, so a later finding replaces it.
            Some(SignalFault::TooLarge) | None if self.faulty_blocks >= BLOCKS_TO_NAME => fault,
            named => named,
        };
        // The pulse detector knows better than a block does when a pulse has sunk into the signal.
        self.is_suspect = fault.is_some() && self.named.is_none() && !had_pulse;

        if fault.is_none() && self.named.is_none() && !had_pulse {
            self.jumped_blocks = if has_jumped { self.jumped_blocks + 1 } else { 0 };
            match self.jumped_blocks {
                0 => self.learn(block),
                BLOCKS_TO_RELEARN.. => self.usual_blocks = 0,
                _ => {}
            }
        }
    }

    fn is_tone(&self, block: &Block, size: f64) -> bool {
        let limit = if self.named == Some(SignalFault::Tone) { STILL_PURE } else { PURE };
        size > LARGEST_TONE * largest_rms(self.kind)
            && block.share_beside_a_tone(&self.sensors) < limit
    }

    fn is_unrelated(&mut self, block: &Block) -> bool {
        self.gather(block, |now, _| now.correlation);
        if self.kind != ChannelKind::Eeg || self.scratch.len() < FEWEST_ELECTRODES {
            return false;
        }
        let mean = self.scratch.iter().sum::<f64>() / self.scratch.len() as f64;
        let running = self.correlation.get_or_insert(mean);
        *running += CORRELATION_STEP * (mean - *running);
        // A block that is far below the limit need not wait for the running mean.
        *running < UNRELATED || mean < 0.0
    }

    /// Whether unrelated electrodes are too noisy to be a quiet amplifier or a simulation, or have
    /// lost a person's EEG that they had.
    fn is_floating_or_shorted(&mut self, block: &Block, noise_gain: f64) -> bool {
        let had_a_person = self.quantile(block, 0.5, |_, usual| usual.detail.sqrt()) > REAL_DETAIL;
        self.quantile(block, 0.5, |now, _| now.band.sqrt()) > FLOATING
            || had_a_person && noise_gain < JUMP.recip()
    }

    fn has_another_gain(&mut self, block: &Block, gain: f64) -> bool {
        if let Some(SignalFault::Gain { .. }) = self.named {
            return factor(gain) > JUMP.sqrt();
        }
        let quartiles = [0.25, 0.75].map(|share| self.quantile(block, share, noise_gain));
        let of_steps = self.quantile(block, 0.5, |now, usual| (now.steps / usual.steps).sqrt());
        let of_band = self.quantile(block, 0.5, |now, usual| (now.band / usual.band).sqrt());
        factor(gain) > JUMP
            && quartiles[1] < ALIKE * quartiles[0]
            && factor(of_steps / gain) < ALIKE
            && factor(of_band / gain) < ALIKE
    }

    /// The mean is geometric, so that a blink hardly moves it.
    fn learn(&mut self, block: &Block) {
        self.usual_blocks = (self.usual_blocks + 1).min(USUAL_BLOCKS);
        let weight = f64::from(self.usual_blocks).recip();
        for &sensor in &self.sensors {
            let (Some(now), usual) = (block.powers(sensor), &mut self.usual[sensor]) else {
                continue;
            };
            for (usual, now) in [
                (&mut usual.band, now.band),
                (&mut usual.detail, now.detail),
                (&mut usual.steps, now.steps),
                (&mut usual.noise, now.noise),
            ] {
                let is_known = *usual > 0.0 && now > 0.0;
                *usual = if is_known { *usual * (now / *usual).powf(weight) } else { now };
            }
        }
    }

    /// Puts a value for each working sensor into `scratch`, from its powers now and as usual.
    fn gather(&mut self, block: &Block, value: impl Fn(&Powers, &Powers) -> f64) {
        let of = |&sensor: &usize| Some(value(&block.powers(sensor)?, &self.usual[sensor]));
        self.scratch.clear();
        self.scratch.extend(self.sensors.iter().filter_map(of).filter(|value| value.is_finite()));
    }

    /// The value that `share` of the working sensors stay below. NaN, which passes no test, if there is none.
    fn quantile(
        &mut self,
        block: &Block,
        share: f64,
        value: impl Fn(&Powers, &Powers) -> f64,
    ) -> f64 {
        self.gather(block, value);
        quantile_in_place(&mut self.scratch, share).unwrap_or(f64::NAN)
    }
}

fn noise_gain(now: &Powers, usual: &Powers) -> f64 {
    (now.noise / usual.noise).sqrt()
}

/// How many times larger or smaller than 1 a ratio is.
fn factor(ratio: f64) -> f64 {
    ratio.max(ratio.recip())
}
