//! `diptrack check`: validates a configuration, and reports what a run would do.

use super::places;
use super::results::print;
use super::scalp_map;
use crate::Result;
use crate::config::Config;
use crate::engine::{Engine, Setup};
use crate::formats::table::check_outputs;
use crate::log::one_line;
use crate::model::{ChannelKind, Notice, Output, Status};
use crate::offline::Reader;
use crate::setup::{Inputs, Plan, Purpose, listed};
use crate::signal::FlankSettings;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand_distr::{Distribution, StandardNormal};
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// The load is the mean over this many fits, or over those that `LONGEST_TIME` allows.
const FITS: usize = 200;
/// Somebody is waiting for the report, so a slow configuration is timed over fewer fits.
const LONGEST_TIME: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Arguments {
    /// The YAML configuration
    config: PathBuf,
    /// A recording of the input. Without one, the configuration's own files stand in for it
    recording: Option<PathBuf>,
    /// The condition of an evoked file that holds several: its name, or its index from 0
    #[arg(long, value_name = "NAME", requires = "recording")]
    condition: Option<String>,
}

type Lines = Vec<(&'static str, String)>;

pub fn execute(arguments: Arguments) -> Result<()> {
    let config = Config::load(&arguments.config)?;
    let open = |path: &PathBuf| Reader::open(&config, path, arguments.condition.as_deref());
    let mut reader = arguments.recording.as_ref().map(open).transpose()?;
    let inputs = reader.as_ref().map_or_else(|| config.files(), |reader| reader.inputs(&config));
    check_outputs(config.noise.save.as_slice(), false, &inputs)?;

    let (plan, input, units) = match reader.as_ref().zip(arguments.recording.as_ref()) {
        Some((reader, path)) => {
            let inputs = Inputs::default().with_poses_of(&reader.recording);
            let plan = config.setup_with(
                &reader.recording.header,
                reader.preview(),
                Purpose::Track,
                inputs,
            )?;
            let units = listed(&plan.units.iter().map(ToString::to_string).collect::<Vec<_>>());
            (plan, path.display().to_string(), units)
        }
        None => {
            let assumed = config.assumed_input()?;
            let plan = assumed.config.setup(&assumed.header, &[], Purpose::Track)?;
            let input = format!("no recording, so {} stands in", assumed.origin);
            (plan, input, "not known without a recording".into())
        }
    };
    let mut lines = describe(&plan, &input, units);
    // A noise estimate from made-up samples would give the regions filters that no run has.
    let is_made_up = reader.is_none() && config.noise.is_estimated();
    lines.extend(places::describe(&plan.setup));
    let (frequencies, noise) = (frequencies(&plan.setup), Noise::new(&plan.setup));
    let hop = plan.setup.hop_samples as f64 / plan.setup.rate_hz;
    let mut engine = Engine::from_setup(plan.setup)?;
    let without_noise = is_made_up.then(|| engine.region_maps());
    let delay = |&hz: &f64| format!("{:.1} ms at {hz:.1} Hz", engine.filter().delay(hz) * 1e3);
    lines.push(("filter delay", listed(&frequencies.iter().map(delay).collect::<Vec<_>>())));
    let on = if reader.is_some() { "the recording" } else { "noise" };
    let may_lack_events =
        reader.as_ref().is_some_and(|reader| !has_wanted_marker(&config, reader, &mut engine));
    let load = match time_per_fit(&mut engine, reader.as_mut(), noise, may_lack_events)? {
        Some(time) if time > hop => {
            tracing::warn!(
                "a live run would skip updates; lengthen window.hop_ms or coarsen the grid"
            );
            load(time, hop, on)
        }
        Some(time) => load(time, hop, on),
        None => format!("not measured, since {on} gave too few valid fits"),
    };
    lines.extend([("rank", engine.rank().to_string()), ("load", load)]);
    for map in without_noise.unwrap_or_else(|| engine.region_maps()) {
        lines.push(("listens", format!("{}: {}", map.name, map.strongest)));
        let rows = scalp_map::lines(&engine.scene().sensors, &map.weights);
        let legend = (!rows.is_empty()).then(|| scalp_map::LEGEND.to_owned());
        lines.extend(rows.into_iter().chain(legend).map(|row| ("", row)));
    }
    print(
        &lines
            .iter()
            .map(|(name, text)| format!("{name:<14}{}\n", one_line(text)))
            .collect::<String>(),
    )
}

/// Whether a marker anywhere in the recording is an event. If none is, the engine is shown them
/// all, so that its warning can list their codes.
fn has_wanted_marker(config: &Config, reader: &Reader, engine: &mut Engine) -> bool {
    let Some(events) = config.events.as_ref().filter(|_| engine.scene().takes_markers) else {
        return false;
    };
    let coded =
        reader.recording.markers.iter().filter_map(|m| Some((m.time, events.code(&m.text)?)));
    let has_wanted = coded.clone().any(|(_, code)| events.wanted().contains(&code));
    coded.filter(|_| !has_wanted).for_each(|(time, code)| engine.mark(time, code));
    has_wanted
}

fn load(time: f64, hop: f64, on: &str) -> String {
    format!("{:.1} % of one core: {:.3} ms per update on {on}", 100.0 * time / hop, time * 1e3)
}

fn describe(plan: &Plan, input: &str, units: String) -> Lines {
    let Setup { rate_hz, input_channels, sensors, lead_field, filter, solver, .. } = &plan.setup;
    let span =
        |samples: usize| format!("{samples} samples ({:.1} ms)", samples as f64 * 1e3 / rate_hz);
    let cutoffs = [
        ("high-pass", filter.highpass_hz),
        ("low-pass", filter.lowpass_hz),
        ("notch", filter.notch_hz),
    ];
    let cutoffs: Vec<_> =
        cutoffs.iter().filter_map(|(name, hz)| Some(format!("{name} {} Hz", (*hz)?))).collect();
    let noise = match (&plan.setup.noise, plan.setup.baseline_samples, plan.setup.flanks) {
        (_, Some(samples), _) => format!("from a baseline of {}", span(samples)),
        (.., Some(FlankSettings { bands_hz: [[a, b], [c, d]], length })) => {
            format!("from the last {length} s of {a:.1} to {b:.1} Hz and {c:.1} to {d:.1} Hz")
        }
        (Some(_), ..) => "from noise.covariance".into(),
        _ => "diagonal: 5 fT/cm, 20 fT and 0.2 uV".into(),
    };
    let orientation = if lead_field.fixed { "fixed" } else { "free" };
    let reference = sensors.iter().any(|sensor| sensor.kind == ChannelKind::Eeg);
    let reference = if reference { ", and the average reference" } else { "" };
    let (window, hop) = (span(plan.setup.window_samples), span(plan.setup.hop_samples));
    vec![
        ("input", format!("{input}: {input_channels} channels at {rate_hz:.1} Hz")),
        ("channels", format!("{} fitted: {}", sensors.len(), plan.sensor_counts())),
        ("bad channels", listed(&plan.bad_channels)),
        ("units", units),
        ("projectors", format!("{}{reference}", plan.setup.projectors.len())),
        ("noise", noise),
        ("grid", format!("{} points, {orientation} orientations", lead_field.points.len())),
        ("solver", format!("{}, {} dipole slots", solver.method.name(), solver.count.most())),
        ("window", format!("{window}, every {hop}")),
        ("filters", listed(&cutoffs)),
    ]
}

/// Where the filters' delay matters: in the regions' bands, or else at a rhythm that they pass.
fn frequencies(setup: &Setup) -> Vec<f64> {
    let mut centres: Vec<_> =
        setup.regions.iter().map(|r| r.band_hz.iter().sum::<f64>() / 2.0).collect();
    let low = setup.filter.highpass_hz.unwrap_or(0.0);
    let high = setup.filter.lowpass_hz.unwrap_or(setup.rate_hz / 2.0);
    if centres.is_empty() {
        centres.push(if low < 10.0 && 10.0 < high { 10.0 } else { (low + high) / 2.0 });
    }
    centres.sort_by(f64::total_cmp);
    centres.dedup();
    centres
}

/// White noise of an ordinary size, which is the hardest input for the search.
struct Noise {
    sizes: Vec<f64>,
    period: f64,
    /// After this many samples, an engine that gives no fits never will.
    enough: u64,
    random: StdRng,
}

impl Noise {
    fn new(setup: &Setup) -> Self {
        let mut sizes = vec![0.0; setup.input_channels];
        for sensor in &setup.sensors {
            sizes[sensor.column] = match sensor.kind {
                ChannelKind::Mag => 100e-15,
                ChannelKind::Grad => 25e-13,
                _ => 5e-6,
            };
        }
        let flanks = setup.flanks.map(|_| (3.0 * setup.rate_hz) as usize);
        let start = setup.baseline_samples.or(flanks).unwrap_or(0) + setup.window_samples;
        let enough = 2 * (start + FITS * setup.hop_samples) as u64 + 10 * setup.rate_hz as u64;
        Self { sizes, period: 1.0 / setup.rate_hz, enough, random: StdRng::seed_from_u64(0) }
    }

    fn sample(&mut self) -> Vec<f64> {
        let normal = Distribution::<f64>::sample_iter(StandardNormal, &mut self.random);
        self.sizes.iter().zip(normal).map(|(size, normal)| size * normal).collect()
    }
}

/// The mean compute time of the valid updates, but for the first, which starts cold.
fn time_per_fit(
    engine: &mut Engine,
    mut reader: Option<&mut Reader>,
    mut noise: Noise,
    may_lack_events: bool,
) -> Result<Option<f64>> {
    let start = Instant::now();
    let mut times = Vec::new();
    while times.len() <= FITS && (times.len() < 3 || start.elapsed() < LONGEST_TIME) {
        let note = |output: Output<'_>| match output {
            Output::Update(update) if update.status == Status::Valid => {
                times.push(update.compute_time)
            }
            _ => {}
        };
        let fed = engine.counts().samples;
        match &mut reader {
            _ if fed > noise.enough => break,
            Some(reader) => match reader.next(engine.samples_to_update())? {
                Some((samples, stamps)) => engine.push(samples, stamps, note)?,
                None => break,
            },
            None => engine.push(&noise.sample(), &[fed as f64 * noise.period], note)?,
        }
        let is_due = |notice: &Notice| may_lack_events || !matches!(notice, Notice::NoEvents(_));
        engine.notices().try_iter().filter(is_due).for_each(|notice| notice.log(engine.scene()));
    }
    Ok((times.len() > 1).then(|| times[1..].iter().sum::<f64>() / (times.len() - 1) as f64))
}
