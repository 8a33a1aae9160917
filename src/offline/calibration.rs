//! A person's own bands, amplitude norms and noise, from a recording at rest.

use super::{Reader, Tracking};
use crate::config::Config;
use crate::model::{Output, RegionColumn, ValidValues};
use crate::setup::Inputs;
use crate::signal::Filter;
use crate::tracking::{Peak, Spectrum, Target, TriggerSettings};
use crate::{Error, Result};
use nalgebra::DVector;
use std::path::Path;
use tracing::subscriber::{NoSubscriber, with_default};

/// A region needs this many seconds of valid signal. The value was chosen as about the least in which a
/// weak spectral peak shows.
const LEAST_SECONDS: f64 = 20.0;
/// The noise is estimated from at most this many seconds, after which it hardly changes.
const LONGEST_BASELINE: f64 = 180.0;
/// The person's band reaches this far to either side of their peak, as is usual for alpha and mu.
/// No band becomes wider than it was.
const HALF_WIDTH_HZ: f64 = 2.0;
/// A faster rhythm has a wider peak, so it gets this share of its frequency where that is more. The
/// value was chosen to take over at about 13 Hz, above alpha.
const HALF_WIDTH_SHARE: f64 = 0.15;
/// The hop in seconds for the passes over the recording that estimate the noise and find the peaks. They
/// need no dipoles, so it was chosen long to save time.
const QUICK_HOP: f64 = 0.1;

pub struct Calibration {
    pub regions: Vec<RegionCalibration>,
    /// How often each trigger fired in a minute.
    pub triggers: Vec<f64>,
}

pub struct RegionCalibration {
    /// The peak of the region's spectrum. `None` if there is no clear one, and the band is then the
    /// configured one.
    pub peak: Option<Peak>,
    pub band_hz: [f64; 2],
    /// The mean and the standard deviation of the amplitude in that band, in nAm.
    pub norm: [f64; 2],
    pub valid_seconds: f64,
    /// How often in a minute [`probe`] fired.
    pub probes: f64,
}

/// A test trigger like that of a usual closed-loop study. It fires at a phase of 180°, at most once a
/// second, if the expected phase error is within 20°. Its rate shows how usable the region's rhythm is.
pub fn probe(region: usize) -> TriggerSettings {
    TriggerSettings {
        name: String::new(),
        region,
        phase: Some(Target::Fixed(std::f64::consts::PI)),
        min_amplitude: None,
        min_gof_percent: None,
        refractory: 1.0,
        lead: 0.0,
        max_phase_error: Some(20f64.to_radians()),
        max_late: None,
        code: 1,
        count: None,
        is_sham: false,
    }
}

/// With `save`, the noise is estimated from the recording, written there, and used for the rest.
pub fn calibrate(config: &Config, recording: &Path, save: Option<&Path>) -> Result<Calibration> {
    let mut config = Config { events: None, ..config.clone() };
    config.regions.iter_mut().for_each(|region| region.zscore = None);
    // Each trigger is counted by itself, for the whole recording.
    config.triggers.iter_mut().for_each(|trigger| trigger.count = None);
    (config.schedule, config.safety.min_interval) = (None, None);
    // Every pass would log the same, so only the last one does.
    let peaks = with_default(NoSubscriber::new(), || {
        if let Some(path) = save {
            save_noise(&config, recording, path)?;
            (config.noise.covariance, config.noise.baseline) = (Some(path.into()), None);
        }
        find_peaks(&config, recording)
    })?;
    for (region, peak) in config.regions.iter_mut().zip(&peaks) {
        region.band_hz = peak.map_or(region.band_hz, |peak| band_around(peak.hz, region.band_hz));
    }
    let (own_triggers, count) = (config.triggers.len(), config.regions.len());
    config.triggers.extend((0..count).map(probe));

    let mut tracking = open(&config, recording)?;
    let scene = tracking.engine.scene().clone();
    let amplitude = ValidValues::new(&scene, RegionColumn::Amplitude);
    let (mut amplitudes, mut fired) = (vec![Vec::new(); count], vec![0.0; own_triggers + count]);
    let mut minutes = 0.0;
    let mut take = |output: Output<'_>| match output {
        Output::Sources { values, .. } => {
            amplitudes.iter_mut().zip(amplitude.of(values)).for_each(|(all, nam)| all.extend(nam));
            // The time before the first valid sample, such as a baseline, does not count.
            minutes +=
                f64::from(amplitudes.iter().any(|all| !all.is_empty())) / (60.0 * scene.rate_hz);
        }
        Output::Trigger { index, .. } => fired[index] += 1.0,
        _ => {}
    };
    while tracking.step(&mut take)? > 0 {}

    let mut regions = Vec::new();
    for (index, (region, amplitudes)) in config.regions.iter().zip(amplitudes).enumerate() {
        let valid_seconds = amplitudes.len() as f64 / scene.rate_hz;
        if valid_seconds < LEAST_SECONDS {
            return Err(Error::input(
                format!(
                    "the region {:?} has {valid_seconds:.0} s of valid signal, and a calibration needs {LEAST_SECONDS}",
                    region.name
                ),
                "record a minute or more at rest, with few blinks and with sound electrodes above the region",
            )
            .in_file(recording));
        }
        let amplitudes = DVector::from_vec(amplitudes);
        regions.push(RegionCalibration {
            peak: peaks[index],
            band_hz: region.band_hz,
            norm: [amplitudes.mean(), amplitudes.variance().sqrt()],
            valid_seconds,
            probes: fired[own_triggers + index] / minutes,
        });
    }
    let triggers = fired[..own_triggers].iter().map(|count| count / minutes).collect();
    Ok(Calibration { regions, triggers })
}

fn open(config: &Config, recording: &Path) -> Result<Tracking> {
    Tracking::new(config, Inputs::default(), Reader::open(config, recording, None)?)
}

/// The same configuration without its triggers, and with fewer fits.
fn quick(config: &Config) -> Config {
    let mut config = Config { triggers: Vec::new(), ..config.clone() };
    config.window.hop = QUICK_HOP;
    config
}

fn save_noise(config: &Config, recording: &Path, path: &Path) -> Result<()> {
    let mut reader = Reader::open(config, recording, None)?;
    let rate_hz = config.input.rate_hz.unwrap_or(reader.recording.header.rate_hz);
    let mut seconds = 0.0;
    while let Some((_, times)) =
        reader.next(rate_hz as usize + 1)?.filter(|_| seconds < LONGEST_BASELINE)
    {
        seconds += times.len() as f64 / rate_hz;
    }
    let mut config = Config { regions: Vec::new(), ..quick(config) };
    // A baseline is completed only at an update, so it must end early enough for one to follow.
    config.noise.baseline = Some((seconds - 2.0 * QUICK_HOP).max(LEAST_SECONDS));
    (config.noise.covariance, config.noise.save) = (None, Some(path.into()));
    let too_little = || {
        let remedy = "record a minute or more at rest, and see what `diptrack track` says of it";
        Error::input("holds too little valid signal to estimate the noise from", remedy)
            .in_file(recording)
    };
    if seconds < LEAST_SECONDS {
        return Err(too_little());
    }
    let mut tracking = open(&config, recording)?;
    while tracking.engine.baseline().is_none() && tracking.step(|_| {})? > 0 {}
    let noise = tracking.engine.baseline().ok_or_else(too_little)?;
    config.save_baseline(&tracking.engine.scene().sensors, &noise)
}

fn find_peaks(config: &Config, recording: &Path) -> Result<Vec<Option<Peak>>> {
    let mut tracking = open(&quick(config), recording)?;
    let (scene, filter): (_, &Filter) = (tracking.engine.scene(), tracking.engine.filter());
    let waveform = ValidValues::new(scene, RegionColumn::Waveform);
    let spectra =
        config.regions.iter().map(|region| Spectrum::new(region.band_hz, filter, scene.rate_hz));
    let mut spectra: Vec<_> = spectra.collect();
    let mut take = |output: Output<'_>| {
        if let Output::Sources { values, .. } = output {
            spectra
                .iter_mut()
                .zip(waveform.of(values))
                .for_each(|(spectrum, nam)| spectrum.push(nam));
        }
    };
    while tracking.step(&mut take)? > 0 {}
    Ok(spectra.iter().map(Spectrum::peak).collect())
}

/// The person's band around their peak, rounded to the two decimals that are printed.
fn band_around(peak_hz: f64, [low, high]: [f64; 2]) -> [f64; 2] {
    let half = HALF_WIDTH_HZ.max(HALF_WIDTH_SHARE * peak_hz).min((high - low) / 2.0);
    [(peak_hz - half).max(peak_hz / 2.0), peak_hz + half].map(|hz| (hz * 100.0).round() / 100.0)
}
