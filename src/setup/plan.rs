//! From a configuration and an input's header to all that an engine is built from.

use super::head_model::{self, HeadModel};
use super::inputs::{Inputs, Named};
use super::labels::{self, names};
use super::rate::{below_half_rate, check_span, samples};
use super::regions::Landmarks;
use super::units::{self, Preview, UnitInUse};
use super::{averages, events, eyes, header, noise, raw_meg, regions};
use crate::config::Config;
use crate::engine::Setup;
use crate::formats::fif::{self, Forward};
use crate::model::{ChannelKind, Covariance, Header, Sensor};
use crate::signal::quality::Interference;
use crate::signal::{ArtifactSettings, FilterSettings, FlankSettings, MeasuredNoise};
use crate::tracking::{TriggerSettings, Uncertainty};
use crate::{Error, Result};
use tracing::{info, warn};

/// With fewer sensors than this, a dipole's six parameters fit almost any field. The value was
/// chosen as twice their number.
const FEW_SENSORS: usize = 12;
/// The pass band must end below this share of the sampling rate to leave room for the upper flank.
/// It follows from the margins in `FlankSettings::beside`, as `0.45 / (1.125 · 1.1)` rounded down.
const HIGHEST_EDGE_WITH_FLANKS: f64 = 0.36;
/// Tracking needs a high-pass, or the dipoles would follow the electrodes' drift. This is the usual cut-off
/// for ongoing EEG.
const DEFAULT_HIGHPASS_HZ: f64 = 1.0;

/// What the engine is for, which decides the defaults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Sliding windows, live or on a recording.
    Track,
    /// One window of this many samples, with only the filters and checks that are asked for.
    Fit { samples: usize },
}

#[derive(Clone)]
pub struct Plan {
    pub setup: Setup,
    /// Channels of the input that are left out because they are marked bad.
    pub bad_channels: Vec<String>,
    pub units: Vec<UnitInUse>,
    /// Whether the header has enough head-position coils for a pose, and whether the first samples show them.
    pub can_follow_coils: bool,
    pub has_running_coils: bool,
}

impl Plan {
    /// How many sensors there are of each kind, in words.
    pub fn sensor_counts(&self) -> String {
        let kinds =
            [(ChannelKind::Mag, "mag"), (ChannelKind::Grad, "grad"), (ChannelKind::Eeg, "eeg")];
        let count = |(kind, name)| {
            let count = self.setup.sensors.iter().filter(|sensor| sensor.kind == kind).count();
            (count > 0).then(|| format!("{count} {name}"))
        };
        kinds.into_iter().filter_map(count).collect::<Vec<_>>().join(", ")
    }

    /// Keeps only the sensors at these places, which ascend.
    pub fn keep_sensors(&mut self, kept: &[usize]) {
        let setup = &mut self.setup;
        setup.lead_field.pick(kept, false);
        setup.sensors = kept.iter().map(|&sensor| setup.sensors[sensor].clone()).collect();
        setup.noise =
            setup.noise.as_ref().map(|noise| noise.select_rows(kept).select_columns(kept));
        for pattern in &mut setup.projectors {
            *pattern = kept.iter().map(|&sensor| pattern[sensor]).collect();
        }
        setup.projectors.retain(|pattern| pattern.iter().any(|&value| value != 0.0));
    }
}

impl Config {
    /// Whether `setup` may need a *preview*, the input's first samples, to infer a unit that is neither
    /// declared nor configured.
    pub(crate) fn needs_preview(&self, header: &Header) -> bool {
        // `input.info` can make a sensor of a channel that the header calls something else.
        let retyped = self.input.info.is_some() && header.channels.iter().any(|c| c.unit.is_none());
        retyped || units::must_be_inferred(self.input.unit, header)
    }

    /// [`Self::setup_with`] on the configuration's own files alone.
    pub(crate) fn setup(&self, input: &Header, preview: &[f64], purpose: Purpose) -> Result<Plan> {
        self.setup_with(input, preview, purpose, Inputs::default())
    }

    /// Reads the files, matches the channels and logs what it worked out. `preview` holds the
    /// input's first samples as they arrive, or nothing; it only serves to infer or doubt units.
    pub(crate) fn setup_with(
        &self,
        input: &Header,
        preview: &[f64],
        purpose: Purpose,
        inputs: Inputs,
    ) -> Result<Plan> {
        let mut header = header::complete(&self.input, input)?;
        let (rate_hz, width) = (header.rate_hz, input.channels.len());
        let tracking = purpose == Purpose::Track;
        let (window_samples, hop_samples) = match purpose {
            Purpose::Track => {
                (samples(self.window.length, rate_hz), samples(self.window.hop, rate_hz))
            }
            Purpose::Fit { samples } => (samples, samples),
        };
        let baseline_samples = self.noise.baseline.map(|seconds| samples(seconds, rate_hz));
        check_span("window.length_ms", window_samples, width)?;
        check_span("noise.baseline_s", baseline_samples.unwrap_or(0), width)?;
        let events = self.events.as_ref().filter(|_| tracking);
        let events = events.map(|events| events::settings(events, &header)).transpose()?;

        let poses = inputs.poses.clone();
        let (forward, covariance) = inputs.load(self)?;
        let mut model = self.head_model(&mut header, forward, covariance.as_ref().map(|c| &c.0))?;
        let noise = (covariance.as_ref())
            .map(|(covariance, name)| noise::covariance(&mut model, covariance, &header, name))
            .transpose()?;
        header.projectors.splice(..0, raw_meg::external_projectors(self, &model)?);
        let projectors =
            header.projectors.iter().chain(covariance.iter().flat_map(|(c, _)| &c.projectors));
        let projectors = noise::patterns(projectors, &model.sensors)?;
        let expects_spikes = events.as_ref().is_some_and(|events| events.is_single);
        let artifacts = ArtifactSettings { expects_spikes, ..self.artifacts.settings(tracking) };
        let eyes = match artifacts.detect && tracking {
            true => eyes::signals(&model, &header, width, &projectors),
            false => Vec::new(),
        };
        let movement = match tracking {
            true => raw_meg::movement(self, &header, &model, &projectors, poses)?,
            false => None,
        };
        // The averages are in the head position that the samples are mapped to.
        header.device_to_head =
            movement.as_ref().map(|movement| movement.home).or(header.device_to_head);
        let HeadModel { mut sensors, lead_field, modelled, settings, model_error } = model;
        let filter = self.filters(rate_hz, tracking)?;
        let first = Preview { samples: preview, width };
        let units = units::set_gains(&mut sensors, &header, self.input.unit, first)?;
        units::doubt_units(&sensors, width, rate_hz, preview);
        let sign = if self.input.invert { -1.0 } else { 1.0 };
        sensors.iter_mut().for_each(|sensor| sensor.gain *= sign);
        let has_running_coils = raw_meg::are_coils_running(&header, &sensors, preview, width);
        let mut interference = Interference::default();
        if tracking && raw_meg::has_meg(&sensors) {
            interference.coils_hz.clone_from(&header.coils_hz);
            interference
                .far_fields
                .extend(projectors.iter().filter(|_| self.noise.external_order > 0).cloned());
        } else if !tracking {
            self.warn_of_raw_meg(&header, has_running_coils, filter);
        }
        let can_follow_coils = raw_meg::coils(&header).is_ok();
        let layout = |events| averages::layout(events, &header, width, &sensors, sign, filter);
        let (epoch, unfitted) = events.as_ref().map(layout).unwrap_or_default();
        let regions = if tracking { self.regions.as_slice() } else { &[] };
        let landmarks = Landmarks {
            lead_field: &lead_field,
            header: &modelled,
            settings: &settings,
            input: &header,
            sensors: &sensors,
        };
        let place = |region| regions::place(region, &landmarks, rate_hz, filter);
        let triggers = self.triggers.iter().filter(|_| tracking);
        // The newest sample is already `input.delay_ms` old, so a trigger must forecast that much
        // further ahead.
        let ahead_of_delay = |trigger: &TriggerSettings| TriggerSettings {
            lead: trigger.lead + self.input.delay,
            ..trigger.clone()
        };

        let has_box = tracking && self.output.serial.is_some();
        let uncertainty = Uncertainty::new(model_error, &lead_field.points);
        let setup = Setup {
            rate_hz,
            input_delay: self.input.delay,
            input_channels: width,
            projectors,
            regions: regions.iter().map(place).collect::<Result<_>>()?,
            triggers: triggers.map(ahead_of_delay).collect(),
            schedule: self.schedule.filter(|_| tracking),
            min_interval: self.safety.min_interval,
            has_box,
            echo_channel: has_box.then(|| events::echo_channel(events.as_ref(), &header)).flatten(),
            events,
            unfitted,
            epoch: epoch.into(),
            describes_averages: false,
            sensors,
            lead_field,
            anatomy: settings.anatomy,
            noise,
            baseline_samples,
            flanks: self.flanks(filter, rate_hz, width)?,
            uncertainty,
            meg_rank: header.meg_rank,
            filter,
            artifacts,
            interference,
            movement,
            eyes,
            window_samples,
            hop_samples,
            fits: (!tracking).then_some(1),
            solver: self.solver,
        };
        let bad = header.channels[..width].iter().filter(|channel| channel.bad);
        let plan = Plan {
            setup,
            bad_channels: bad.map(|c| c.name.clone()).collect(),
            units,
            can_follow_coils,
            has_running_coils,
        };
        log(&plan);
        Ok(plan)
    }

    /// Marks the channels that the configuration and its files call bad, and models the others.
    fn head_model(
        &self,
        header: &mut Header,
        forward: Named<Forward>,
        covariance: Option<&Covariance>,
    ) -> Result<HeadModel> {
        let mut elsewhere = Vec::new();
        if let Some((Forward { header: modelled, .. }, _)) = &forward {
            let bad = modelled.channels.iter().filter(|channel| channel.bad);
            header::mark_bad(header, &bad.map(|channel| &channel.name).collect::<Vec<_>>());
            elsewhere.extend(names(modelled));
        }
        if let Some(covariance) = covariance {
            header::mark_bad(header, &covariance.bads);
            elsewhere.extend(covariance.channels.iter().map(String::as_str));
        }
        header::mark_configured_bad(header, &self.input, &elsewhere)?;
        match forward {
            Some((forward, name)) => head_model::from_forward(self, header, forward, &name),
            None => head_model::built_in(self, header),
        }
    }

    /// Warns that a single fit neither corrects for head movement nor removes the signals of the
    /// head-position (HPI) coils.
    fn warn_of_raw_meg(&self, header: &Header, has_running_coils: bool, filter: FilterSettings) {
        let lowest = header.coils_hz.iter().copied().fold(f64::INFINITY, f64::min);
        if has_running_coils && filter.lowpass_hz.is_none_or(|hz| hz > lowest / 2.0) {
            warn!(
                "the HPI coils are running, and their field will outweigh the brain's; set \
                 filter.lowpass_hz far below {lowest} Hz"
            );
        }
        if self.head.movement.is_some() {
            warn!(
                "a single fit ignores head.movement, and takes the head to be where the header has it; \
                 that is right for an average that `run` or `track` saved"
            );
        }
    }

    fn filters(&self, rate_hz: f64, tracking: bool) -> Result<FilterSettings> {
        let cutoff = |key: &str, hz: Option<f64>| {
            let checked = |hz| below_half_rate(&format!("filter.{key}"), hz, rate_hz);
            hz.filter(|&hz| hz > 0.0).map(checked).transpose()
        };
        let filter = FilterSettings {
            highpass_hz: cutoff(
                "highpass_hz",
                self.filter.highpass_hz.or(tracking.then_some(DEFAULT_HIGHPASS_HZ)),
            )?,
            lowpass_hz: cutoff("lowpass_hz", self.filter.lowpass_hz)?,
            notch_hz: cutoff("notch_hz", self.filter.notch_hz)?,
        };
        match filter.highpass_hz.zip(filter.lowpass_hz) {
            Some((high, low)) if low <= high => Err(Error::input(
                format!(
                    "filter.lowpass_hz is {low}, which is not above the high-pass of {high} Hz"
                ),
                "set filter.highpass_hz lower, or to 0",
            )),
            _ => Ok(filter),
        }
    }

    fn flanks(
        &self,
        filter: FilterSettings,
        rate_hz: f64,
        channels: usize,
    ) -> Result<Option<FlankSettings>> {
        let Some(length) = self.noise.flanks else { return Ok(None) };
        let band_hz = filter.highpass_hz.zip(filter.lowpass_hz);
        let flanks =
            band_hz.and_then(|band_hz| FlankSettings::beside(band_hz.into(), rate_hz, length));
        let flanks = flanks.ok_or_else(|| {
            Error::input(
                "noise.flanks_s needs bands on either side of the filter's, and this filter leaves no flanks",
                format!(
                    "set filter.highpass_hz and filter.lowpass_hz around the rhythm, as in 8 and 13: at \
                     most two octaves apart, and below {:.0} Hz; or use noise.baseline_s",
                    HIGHEST_EDGE_WITH_FLANKS * rate_hz
                ),
            )
        })?;
        check_span("noise.flanks_s", flanks.kept_samples(rate_hz), channels)?;
        Ok(Some(flanks))
    }

    /// Writes `Engine::baseline` between `Scene::sensors` to `noise.save`, if that is given.
    pub(crate) fn save_baseline(&self, sensors: &[Sensor], noise: &MeasuredNoise) -> Result<()> {
        let Some(path) = &self.noise.save else { return Ok(()) };
        let unmeasured = sensors.iter().zip(&noise.measured).filter(|(_, measured)| !**measured);
        let covariance = Covariance {
            channels: sensors.iter().map(|sensor| sensor.name.clone()).collect(),
            matrix: noise.covariance.clone(),
            bads: unmeasured.map(|(sensor, _)| sensor.name.clone()).collect(),
            projectors: Vec::new(),
            degrees_of_freedom: noise.degrees_of_freedom,
        };
        fif::write_covariance(path, &covariance)?;
        info!("saved the baseline's noise covariance to {}", path.display());
        Ok(())
    }
}

fn log(plan: &Plan) {
    let Setup { sensors, lead_field, rate_hz, .. } = &plan.setup;
    if !plan.bad_channels.is_empty() {
        info!("left out as bad: {}", labels::listed(&plan.bad_channels));
    }
    let (counts, points) = (plan.sensor_counts(), lead_field.points.len());
    info!("fitting {counts} channels at {rate_hz:.1} Hz on {points} points");
    if sensors.len() < FEW_SENSORS {
        warn!("only {} channels take part, so even a wrong dipole will fit well", sensors.len());
    }
}
