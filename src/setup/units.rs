//! From the input's numbers to SI units: declared, overridden, or inferred from the signal's size.

use crate::config::{UnitChoice, UnitOverride};
use crate::model::{ChannelKind, Header, Sensor};
use crate::numeric::median;
use crate::{Error, Result};
use std::fmt;
use tracing::warn;

/// A unit is inferred only if it brings the signal within this factor of the usual sizes. The
/// margin was chosen, not derived.
const SIZE_MARGIN: f64 = 2.0;
/// Where several kinds of sensor are fitted together, the best unit must fit this many times better
/// than the next. A larger value refuses more inputs, and a smaller one guesses wrongly more often.
/// It was chosen, not derived.
const CLEAR_LEAD: f64 = 3.0;
/// The unit is told from this many seconds, which hold several cycles of a rhythm and hardly delay the
/// start.
const PREVIEW_S: f64 = 0.5;
/// At a very low rate it takes this many samples, since the size of fewer says little.
const FEWEST_PREVIEW_SAMPLES: usize = 8;

/// What is known about the signals of one kind of sensor.
struct Scale {
    kind: ChannelKind,
    /// Its key under `input.unit`.
    key: &'static str,
    /// The RMS in SI units of a faint average, and that of a noisy raw recording. Both were chosen
    /// generously, since units lie a factor of 100 or more apart.
    smallest: f64,
    largest: f64,
    units: &'static [Unit],
}

/// A unit that an input may be in.
struct Unit {
    name: &'static str,
    /// In SI units.
    size: f64,
    /// How many times better than a common unit it must fit to be inferred. The values are a
    /// judgement of how seldom each unit is used, not a count.
    rarity: f64,
}

/// In the order of [`UnitOverride`].
const SCALES: [Scale; 3] = [
    Scale {
        kind: ChannelKind::Eeg,
        key: "eeg",
        smallest: 0.15e-6,
        largest: 500e-6,
        units: &[
            Unit { name: "V", size: 1.0, rarity: 1.0 },
            Unit { name: "mV", size: 1e-3, rarity: 10.0 },
            Unit { name: "uV", size: 1e-6, rarity: 1.0 },
            Unit { name: "nV", size: 1e-9, rarity: 10.0 },
        ],
    },
    Scale {
        kind: ChannelKind::Mag,
        key: "mag",
        smallest: 5e-15,
        largest: 50e-12,
        units: &[
            Unit { name: "T", size: 1.0, rarity: 1.0 },
            Unit { name: "nT", size: 1e-9, rarity: 3.0 },
            Unit { name: "pT", size: 1e-12, rarity: 3.0 },
            Unit { name: "fT", size: 1e-15, rarity: 1.0 },
        ],
    },
    Scale {
        kind: ChannelKind::Grad,
        key: "grad",
        smallest: 1e-13,
        largest: 500e-12,
        units: &[
            Unit { name: "T/m", size: 1.0, rarity: 1.0 },
            Unit { name: "fT/cm", size: 1e-13, rarity: 1.0 },
            Unit { name: "fT/m", size: 1e-15, rarity: 1.0 },
        ],
    },
];

impl Scale {
    /// By what factor a signal's size in SI units differs, in either direction, from the geometric mean
    /// of `smallest` and `largest`.
    fn misfit(&self, size: f64) -> f64 {
        let ratio = size / (self.smallest * self.largest).sqrt();
        ratio.max(1.0 / ratio)
    }

    fn name(&self, unit: f64) -> String {
        let named = self.units.iter().find(|known| (known.size / unit - 1.0).abs() < 1e-6);
        named.map_or_else(|| format!("{unit:e}"), |known| known.name.to_owned())
    }
}

/// Whether a channel that may be fitted has a unit that only its samples can tell.
pub fn must_be_inferred(choices: UnitOverride, header: &Header) -> bool {
    SCALES.iter().zip(choices.0).any(|(scale, choice)| {
        let may_be = |kind| kind == scale.kind || kind == ChannelKind::Unknown;
        let mut channels = header.channels.iter().filter(|channel| may_be(channel.kind));
        match choice {
            UnitChoice::Declared => channels.any(|channel| channel.unit.is_none()),
            UnitChoice::Given(_) => false,
            UnitChoice::Infer => true,
        }
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Declared,
    Configured,
    Inferred,
}

/// The unit that some of the sensors were found to have.
#[derive(Clone, Debug, PartialEq)]
pub struct UnitInUse {
    /// `eeg`, `mag` or `grad`.
    pub key: &'static str,
    pub unit: String,
    pub origin: Origin,
}

impl fmt::Display for UnitInUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origin = match self.origin {
            Origin::Declared => "declared",
            Origin::Configured => "from input.unit",
            Origin::Inferred => "inferred",
        };
        write!(f, "{} in {} ({origin})", self.key, self.unit)
    }
}

/// The input's first samples as they arrive, with `width` values each.
#[derive(Clone, Copy)]
pub struct Preview<'a> {
    pub samples: &'a [f64],
    pub width: usize,
}

/// How many samples from the start of the input tell its unit.
pub fn preview_samples(rate_hz: f64) -> usize {
    ((rate_hz * PREVIEW_S) as usize).max(FEWEST_PREVIEW_SAMPLES)
}

/// Sets each sensor's gain.
pub fn set_gains(
    sensors: &mut [Sensor],
    header: &Header,
    choices: UnitOverride,
    preview: Preview,
) -> Result<Vec<UnitInUse>> {
    let mixed = sensors.iter().any(|sensor| sensor.kind != sensors[0].kind);
    let mut used = Vec::new();
    for (scale, choice) in SCALES.iter().zip(choices.0) {
        let known = |sensor: &Sensor| match choice {
            UnitChoice::Declared => Some((header.channels[sensor.column].unit?, Origin::Declared)),
            UnitChoice::Given(unit) => Some((unit, Origin::Configured)),
            UnitChoice::Infer => None,
        };
        let mut group: Vec<_> = sensors.iter_mut().filter(|s| s.kind == scale.kind).collect();
        group.iter_mut().for_each(|sensor| sensor.gain = header.channels[sensor.column].scaling);
        let (sure, unsure): (Vec<_>, Vec<_>) = group.into_iter().partition(|s| known(s).is_some());
        let is_counts = |sensor: &&mut Sensor| header.channels[sensor.column].counts;
        if choice == UnitChoice::Declared && unsure.iter().any(is_counts) {
            return Err(Error::input(
                format!(
                    "the {} channels are in counts, and nothing says how large one is",
                    scale.key
                ),
                "state it with input.unit, as in 0.0224 uV, or set that to auto if amplitudes do not matter",
            ));
        }
        let inferred = match unsure.is_empty() {
            true => f64::NAN,
            false => {
                infer(scale, size(&Vec::from_iter(unsure.iter().map(|s| &**s)), preview), mixed)?
            }
        };
        for sensor in sure.into_iter().chain(unsure) {
            let (unit, origin) = known(sensor).unwrap_or((inferred, Origin::Inferred));
            sensor.gain *= unit;
            let unit = UnitInUse { key: scale.key, unit: scale.name(unit), origin };
            if !used.contains(&unit) {
                used.push(unit);
            }
        }
    }
    Ok(used)
}

/// The unit that brings `size` nearest to the usual one. If several kinds of sensor are fitted together
/// (`mixed`), a wrong unit would move the dipoles and not only scale them. So the input is then refused
/// if two units fit almost equally well.
fn infer(scale: &Scale, size: Option<f64>, mixed: bool) -> Result<f64> {
    let refuse = |why: String| {
        let cause = format!("the unit of the {} channels is not known, and {why}", scale.key);
        Error::input(cause, "state it with input.unit, as in uV or {mag: fT, grad: fT/cm}")
    };
    let size = size.ok_or_else(|| refuse("their first samples are flat or missing".into()))?;
    let candidate =
        |unit: &Unit| (scale.misfit(size * unit.size) * unit.rarity, unit.name, unit.size);
    let mut candidates: Vec<_> = scale.units.iter().map(candidate).collect();
    candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
    let ((best, name, unit), (second, other, _)) = (candidates[0], candidates[1]);
    if scale.misfit(size * unit) > SIZE_MARGIN * scale.misfit(scale.smallest) {
        return Err(refuse(format!("their size of {size:.1e} fits no unit")));
    }
    if mixed && second < CLEAR_LEAD * best {
        return Err(refuse(format!("their size of {size:.1e} could be {name} or {other}")));
    }
    warn!(
        "the {} channels' unit is inferred to be {name}, from their size of {size:.1e}; \
         input.unit overrides that",
        scale.key
    );
    Ok(unit)
}

/// Warns of signals that are far from their usual size. `preview` has `width` values per sample.
/// `Config::setup` does this itself when it is given a preview.
pub fn doubt_units(sensors: &[Sensor], width: usize, rate_hz: f64, preview: &[f64]) {
    // A very short preview hardly varies, so its RMS may look too small even in the right unit. That
    // gets no warning if the values themselves, offsets included, are large enough.
    let is_short = preview.len() / width < preview_samples(rate_hz) / 2;
    for scale in &SCALES {
        let group: Vec<_> = sensors.iter().filter(|sensor| sensor.kind == scale.kind).collect();
        let preview = Preview { samples: preview, width };
        let has_usual_values =
            is_short && level(&group, preview).is_some_and(|level| level >= scale.smallest);
        doubt(
            scale,
            size(&group, preview).filter(|&size| size > scale.smallest || !has_usual_values),
        );
    }
}

/// The median size of the sensors' values in SI units, with their offsets.
fn level(sensors: &[&Sensor], preview: Preview) -> Option<f64> {
    let samples = preview.samples.chunks_exact(preview.width);
    let sizes =
        samples.flat_map(|sample| sensors.iter().map(|s| (sample[s.column] * s.gain).abs()));
    median(sizes.filter(|size| size.is_finite()))
}

/// The kinds of sensor whose unit must be inferred by an engine that was built before any sample came:
/// those for which `input.unit` says auto, and those whose first values are impossible in the declared unit.
#[cfg(feature = "python")]
pub fn kinds_to_infer(
    sensors: &[Sensor],
    choices: UnitOverride,
    first: Preview,
) -> Vec<ChannelKind> {
    /// Offsets can be a thousand times the largest usual signal, as an electrode's 0.5 V is, but no more.
    const LARGEST_OFFSET: f64 = 1e3;
    let is_unknown = |(scale, choice): &(&Scale, UnitChoice)| {
        let group: Vec<_> = sensors.iter().filter(|sensor| sensor.kind == scale.kind).collect();
        let is_impossible =
            || level(&group, first).is_some_and(|level| level > LARGEST_OFFSET * scale.largest);
        !group.is_empty()
            && (*choice == UnitChoice::Infer || *choice == UnitChoice::Declared && is_impossible())
    };
    SCALES.iter().zip(choices.0).filter(is_unknown).map(|(scale, _)| scale.kind).collect()
}

/// What to multiply each of the input's columns by, so that the sensors of these `kinds` get the unit
/// that their size shows in place of the one that they were given.
#[cfg(feature = "python")]
pub fn inferred_factors(
    sensors: &[Sensor],
    kinds: &[ChannelKind],
    preview: Preview,
) -> Result<Vec<f64>> {
    let (mut factors, mixed) =
        (vec![1.0; preview.width], sensors.iter().any(|s| s.kind != sensors[0].kind));
    for scale in SCALES.iter().filter(|scale| kinds.contains(&scale.kind)) {
        let group = || sensors.iter().filter(|sensor| sensor.kind == scale.kind);
        let as_sent: Vec<_> =
            group().map(|sensor| Sensor { gain: 1.0, ..sensor.clone() }).collect();
        let unit = infer(scale, size(&Vec::from_iter(&as_sent), preview), mixed)?;
        group().for_each(|sensor| factors[sensor.column] = unit / sensor.gain.abs());
    }
    Ok(factors)
}

fn doubt(scale: &Scale, size: Option<f64>) {
    let Some(size) = size.filter(|size| !(scale.smallest..=scale.largest).contains(size)) else {
        return;
    };
    let thousands = (scale.misfit(size).log10() / 3.0).round().max(1.0);
    warn!(
        "the {} channels measure {size:.1e} {}, which looks 1e{} times too {}; \
         if their unit is wrong, set input.unit",
        scale.key,
        scale.units[0].name,
        3.0 * thousands,
        if size < scale.smallest { "small" } else { "large" }
    );
}

/// The median over the sensors of their RMS times gain, without each one's DC offset and, for EEG,
/// without what the reference adds to all of them. `None` if none of them varies.
fn size(sensors: &[&Sensor], preview: Preview) -> Option<f64> {
    let trace = |sensor: &&Sensor| -> Vec<f64> {
        let samples = preview.samples.chunks_exact(preview.width);
        let values: Vec<_> = samples.map(|sample| sample[sensor.column] * sensor.gain).collect();
        let level = median(values.iter().copied()).unwrap_or(f64::NAN);
        values.iter().map(|value| value - level).collect()
    };
    let varies = |trace: &Vec<f64>| trace.iter().any(|value| value.is_normal());
    let mut traces: Vec<_> = sensors.iter().map(trace).filter(varies).collect();
    if traces.len() >= 8 && sensors[0].kind == ChannelKind::Eeg {
        for sample in 0..traces[0].len() {
            let common = median(traces.iter().map(|trace| trace[sample])).unwrap_or(0.0);
            traces.iter_mut().for_each(|trace| trace[sample] -= common);
        }
    }
    let rms = |trace: &Vec<f64>| {
        let squares = trace.iter().map(|value| value * value).filter(|square| square.is_finite());
        (squares.clone().sum::<f64>() / squares.count() as f64).sqrt()
    };
    median(traces.iter().map(rms)).filter(|&size| size > 0.0)
}
