//! Finds a signal that no brain produces, however long it lasts.
//!
//! The other checks compare the signal with its own recent past, so they get used to anything. This
//! one judges the EEG, the magnetometers and the gradiometers, each as a whole, by what holds for
//! every brain:
//!
//! - Its field has a largest size.
//! - It is never a large and pure sine wave, as a stimulating or an impedance current is.
//! - Neighbouring electrodes share it, which they do not when the cap is off.
//! - Its activity never scales the sensors' own noise, whereas a change of the amplifier's gain
//!   does.
//!
//! The measures come from `band_powers`, in blocks that last 0.25 s at any rate from 64 Hz up. A
//! count of blocks is therefore a time. A fault is *named* when it is passed on to be reported.

use super::band_powers::{BandPowers, Block, Powers};
use super::check::KINDS;
use super::noisy::{FEWEST_ELECTRODES, NEIGHBOURS};
use super::{Check, Sample, by_kind};
use crate::model::{ChannelKind, Sensor, SignalFault};
use crate::numeric::quantile_in_place;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// A fault is named once it has shown in this many blocks in a row, which take a second. Until
/// then it is an artifact, since a movement can look like any of them for a moment.
const BLOCKS_TO_NAME: u32 = 4;
/// A named fault is over after this many blocks in a row without it, since a single block may miss
/// it by chance.
const BLOCKS_TO_RECOVER: u32 = 2;

/// The size of a kind's signal is this quantile of its sensors' RMS. A quarter of the sensors must
/// then be large, which a few bad ones cannot bring about.
const SIZE_QUANTILE: f64 = 0.75;
/// A tone is too large to be a brain's from this share of [`largest_rms`] on: 40 µV, which a
/// dipole of about 1,300 nAm gives.
const LARGEST_TONE: f64 = 0.2;
/// A current from small electrodes reaches few sensors. It is too large if the third largest sensor has
/// this many times that size, which no single bad one can bring about.
const FOCAL_TONE: f64 = 3.0;
/// The signal is a tone if less than this share of its power is anything else. The purest alpha of
/// four people has 0.16 for one block, and 0.35 for four in a row.
const TONE_IMPURITY: f64 = 0.15;
/// A tone that has been named lasts while the share stays below this. It is twice the limit above,
/// so that the fault does not flicker, and still below that alpha's 0.35.
const LASTING_TONE_IMPURITY: f64 = 0.3;

/// Electrodes share nothing if their mean correlation with their neighbours is below this. On a
/// cap of 19 it is above 0.3, and for independent noise it is zero.
const LEAST_CORRELATION: f64 = 0.1;
/// On a smaller cap, the limit is this much above the correlation of independent noise, which the
/// average reference makes negative. Distant electrodes of a person come that low too at times, so their
/// own noise must also have jumped.
const SMALL_CAP_MARGIN: f64 = 0.2;
/// With fewer electrodes, nearly all are each other's neighbours, and the correlation says nothing.
const FEWEST_TO_CORRELATE: usize = 8;
/// The newest block's weight in the running mean of that correlation. With a half, a cap that comes
/// off shows within two or three blocks, and one odd block does not.
const CORRELATION_WEIGHT: f64 = 0.5;
/// Unrelated noise above this RMS, in volts, comes from electrodes without contact. The limit is
/// meant to lie well above an amplifier's own noise, and that of a simulation.
const FLOATING_RMS: f64 = 10e-6;
/// What the neighbours do not explain of real EEG is above this RMS, in volts. It is 4 µV in the
/// quietest of four people. A signal that had that much and has lost it was a person's.
const LEAST_REAL_DETAIL: f64 = 1.5e-6;

/// The electrodes' own noise has then changed by at least this factor. Steady noise stays within 1.2.
const OTHER_NOISE: f64 = 1.4;

/// The sensors' noise has jumped if it is this many times its usual size, or that much smaller.
/// In four people at rest and at a task, it stays between 0.6 and 1.8 times.
const GAIN_JUMP: f64 = 2.5;
/// A gain scales all sensors alike, and their noise as much as their signal. The measured factors
/// may differ by this ratio. A wider one would take tense muscles for a change of gain, and a
/// narrower one would miss a true change in ordinary variation.
const GAIN_SPREAD: f64 = 1.8;
/// The usual sizes are running means over this many blocks, or 5 s. That is slow beside a jump, and
/// follows the drift of the electrodes' contact.
const USUAL_BLOCKS: u32 = 20;
/// No jump is looked for until they rest on this many blocks, or 1 s.
const FEWEST_USUAL_BLOCKS: u32 = 4;
/// A jump that is no change of gain, as from tense muscles, becomes the usual size after this many
/// blocks, or 2 s. That is twice the time in which a change of gain would have been named.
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
    was_stopped: [bool; KINDS.len()],
}

impl Plausibility {
    pub fn new(sensors: &[Sensor], rate_hz: f64) -> Self {
        Self {
            powers: BandPowers::new(sensors, rate_hz),
            kinds: by_kind(sensors).map(|(slot, own)| Kind::new(slot, own, sensors)).collect(),
            had_pulse: false,
            was_stopped: [false; KINDS.len()],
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
    /// The signal has been too large at its usual size, so a fall from that size mends a wrong gain.
    is_usually_too_large: bool,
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
            is_usually_too_large: false,
            named: None,
            scratch: Vec::with_capacity(own.len()),
            sensors: own,
        }
    }

    fn judge(&mut self, block: &Block, had_pulse: bool) {
        let size = self.quantile(block, SIZE_QUANTILE, |now, _| now.band.sqrt());
        let noise_gain = match self.usual_blocks >= FEWEST_USUAL_BLOCKS {
            true => self.quantile(block, 0.5, noise_gain),
            false => 1.0,
        };
        let has_jumped = factor(noise_gain) > GAIN_JUMP;
        let (is_tone, is_unrelated) =
            (self.is_tone(block, size), self.is_unrelated(block, has_jumped));
        let is_mended = self.is_usually_too_large && noise_gain < 1.0;
        let fault = if is_tone {
            Some(SignalFault::Tone)
        } else if is_unrelated && self.is_floating_or_shorted(block, noise_gain) {
            Some(SignalFault::Unrelated)
        } else if !is_mended && self.has_another_gain(block, noise_gain) {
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
        self.is_usually_too_large |= self.named == Some(SignalFault::TooLarge) && !has_jumped;
        // The pulse detector knows better than a block does when a pulse has sunk into the signal.
        self.is_suspect = fault.is_some() && self.named.is_none() && !had_pulse;

        if fault.is_none() && self.named.is_none() && !had_pulse {
            self.jumped_blocks = if has_jumped { self.jumped_blocks + 1 } else { 0 };
            match self.jumped_blocks {
                0 => self.learn(block),
                BLOCKS_TO_RELEARN.. => (self.usual_blocks, self.is_usually_too_large) = (0, false),
                _ => {}
            }
        }
    }

    fn is_tone(&mut self, block: &Block, size: f64) -> bool {
        let limit = if self.named == Some(SignalFault::Tone) {
            LASTING_TONE_IMPURITY
        } else {
            TONE_IMPURITY
        };
        let largest = LARGEST_TONE * largest_rms(self.kind);
        self.gather(block, |now, _| now.band.sqrt());
        let large = self.scratch.iter().filter(|&&rms| rms > FOCAL_TONE * largest).count();
        (size > largest || large >= 3) && block.share_beside_a_tone(&self.sensors) < limit
    }

    fn is_unrelated(&mut self, block: &Block, has_jumped: bool) -> bool {
        self.gather(block, |now, _| now.correlation);
        let count = self.scratch.len();
        if self.kind != ChannelKind::Eeg || count < FEWEST_TO_CORRELATE {
            return false;
        }
        let mean = self.scratch.iter().sum::<f64>() / self.scratch.len() as f64;
        let running = self.correlation.get_or_insert(mean);
        *running += CORRELATION_WEIGHT * (mean - *running);
        if count < FEWEST_ELECTRODES {
            let (count, near) = (count as f64, NEIGHBOURS as f64);
            let independent = -(near / ((count - 1.0) * (count - near))).sqrt();
            return has_jumped && *running < independent + SMALL_CAP_MARGIN;
        }
        // A block that is far below the limit need not wait for the running mean.
        *running < LEAST_CORRELATION || mean < 0.0
    }

    /// Whether unrelated electrodes are too noisy to be a quiet amplifier or a simulation, or have
    /// lost a person's EEG that they had. A simulated source that ends leaves the same noise as before.
    fn is_floating_or_shorted(&mut self, block: &Block, noise_gain: f64) -> bool {
        let had_a_person =
            self.quantile(block, 0.5, |_, usual| usual.detail.sqrt()) > LEAST_REAL_DETAIL;
        self.quantile(block, 0.5, |now, _| now.band.sqrt()) > FLOATING_RMS
            || had_a_person && factor(noise_gain) > OTHER_NOISE
    }

    /// Whether all sensors' noise and signal have changed by about `gain`. Once that is named, it
    /// lasts until the gain is nearer to 1 than to the limit, on a logarithmic scale.
    fn has_another_gain(&mut self, block: &Block, gain: f64) -> bool {
        if let Some(SignalFault::Gain { .. }) = self.named {
            return factor(gain) > GAIN_JUMP.sqrt();
        }
        let quartiles = [0.25, 0.75].map(|share| self.quantile(block, share, noise_gain));
        let of_steps = self.quantile(block, 0.5, |now, usual| (now.steps / usual.steps).sqrt());
        let of_band = self.quantile(block, 0.5, |now, usual| (now.band / usual.band).sqrt());
        factor(gain) > GAIN_JUMP
            && quartiles[1] < GAIN_SPREAD * quartiles[0]
            && factor(of_steps / gain) < GAIN_SPREAD
            && factor(of_band / gain) < GAIN_SPREAD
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

/// How many times its usual RMS a sensor's own noise is now.
fn noise_gain(now: &Powers, usual: &Powers) -> f64 {
    (now.noise / usual.noise).sqrt()
}

/// How many times larger or smaller than 1 a ratio is.
fn factor(ratio: f64) -> f64 {
    ratio.max(ratio.recip())
}
