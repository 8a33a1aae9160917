//! `diptrack init`: prints a commented configuration that fits an input.

use super::results::print;
use crate::Result;
use crate::config::Config;
use crate::engine::Engine;
use crate::formats::Recording;
use crate::head::{MIN_ELECTRODES, count_placed_by_label, electrode_pair};
use crate::live;
use crate::model::{Channel, ChannelKind, Header, StreamChoice};
use crate::offline::Reader;
use crate::setup::{Origin, Plan, Purpose, cap_hint, listed, trigger_column};
use std::path::PathBuf;

const TEMPLATE: &str = include_str!("init.yaml");
const EXTERNAL: &str =
    "external_order: 2               # also projects out uniform fields and their gradients";
/// That takes 8 dimensions, which should be no more than a quarter of all.
const FEWEST_FOR_EXTERNAL: usize = 32;

#[derive(clap::Args)]
pub struct Arguments {
    /// A recording to fit the configuration to
    recording: Option<PathBuf>,
    /// A live stream to fit it to, or the stream to take from an XDF recording
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    /// The condition of an evoked file that holds several: its name, or its index from 0
    #[arg(long, value_name = "NAME", requires = "recording")]
    condition: Option<String>,
}

/// The parts of the template that depend on the input.
struct Blanks {
    summary: String,
    /// The lines to fill in, for an input whose labels do not place its electrodes.
    labels: String,
    stream: String,
    sensors: &'static str,
    unit: String,
    montage: &'static str,
    movement: &'static str,
    external: &'static str,
    lowpass: &'static str,
    length_ms: f64,
    events: String,
}

pub fn execute(arguments: Arguments) -> Result<()> {
    let mut blanks = Blanks {
        summary: "As it stands, it localizes any EEG input with 10-05 labels.".into(),
        labels: String::new(),
        stream: "# stream: {name: MyAmp}".into(),
        sensors: "# sensors: eeg",
        unit: "# unit: uV".into(),
        montage: "# montage: cap.elc",
        movement: "",
        external: "",
        lowpass: "# lowpass_hz: 40",
        length_ms: 250.0,
        events: "stream: {name: Markers}".into(),
    };
    if let Some(name) = &arguments.stream {
        blanks.stream = format!("stream: {{name: {}}}", quoted(name));
    }
    if let Some(path) = &arguments.recording {
        let reader = Reader::open(&blanks.config()?, path, arguments.condition.as_deref())?;
        let Recording { header, samples, evoked, .. } = &reader.recording;
        blanks.fit(header, reader.preview(), *samples, *evoked)?;
    } else if let Some(name) = &arguments.stream {
        let probe = live::probe(&StreamChoice::named(name))?;
        blanks.fit(&probe.header, &probe.preview, None, false)?;
    }
    print(&blanks.text())
}

impl Blanks {
    /// Fills the blanks in, and builds an engine from the result to be sure that it runs.
    fn fit(
        &mut self,
        header: &Header,
        preview: &[f64],
        samples: Option<u64>,
        is_evoked: bool,
    ) -> Result<()> {
        if header.rate_hz >= 100.0 {
            self.lowpass = "lowpass_hz: 40";
        }
        if let Some(samples) = samples {
            let whole_ms = (samples as f64 * 1e3 / header.rate_hz).floor();
            self.length_ms = self.length_ms.min(whole_ms.max(0.001));
        }
        if let Ok(Some(column)) = trigger_column(header) {
            self.events = format!("channel: {}", quoted(&header.channels[column].name));
        }
        let mut plan = match self.plan(header, preview) {
            Err(error) if lacks_sensor_table(header) => {
                tracing::warn!("fill in the line marked FILL IN before using this: {error}");
                self.ask_for_sensor_table(header);
                return Ok(());
            }
            Err(error) if lacks_labels(header) => {
                tracing::warn!("fill in the line marked FILL IN before using this: {error}");
                self.ask_for_labels(header);
                return Ok(());
            }
            plan => plan?,
        };
        let is_eeg = plan.setup.sensors[0].kind == ChannelKind::Eeg;
        self.sensors = if is_eeg { "sensors: eeg" } else { "sensors: meg" };
        if !is_eeg
            && !is_evoked
            && header.meg_rank.is_none()
            && plan.setup.sensors.len() >= FEWEST_FOR_EXTERNAL
        {
            self.prepare_for_raw_meg(&plan);
            plan = self.plan(header, preview)?;
        }
        let inferred =
            |key| plan.units.iter().filter(|u| u.key == key).all(|u| u.origin == Origin::Inferred);
        let pinned = plan.units.iter().filter(|unit| inferred(unit.key));
        let pinned: Vec<_> = pinned.map(|unit| format!("{}: {}", unit.key, unit.unit)).collect();
        if !pinned.is_empty() {
            self.unit = format!("unit: {{{}}}", pinned.join(", "));
        }
        let units: Vec<_> = plan.units.iter().map(ToString::to_string).collect();
        self.summary = format!(
            "Made for an input of {} channels at {:.1} Hz.\n# Fitted: {}. Bad: {}.\n# Units: {}.",
            header.channels.len(),
            header.rate_hz,
            plan.sensor_counts(),
            crate::log::one_line(&listed(&plan.bad_channels)),
            listed(&units)
        );
        Engine::from_setup(plan.setup).map(drop)
    }

    /// Coils that are off would leave no window valid, so the movement is then only suggested.
    fn prepare_for_raw_meg(&mut self, plan: &Plan) {
        self.external = EXTERNAL;
        if plan.can_follow_coils && plan.has_running_coils {
            self.movement = "movement: {from: hpi}           # follows the head by its coils";
        } else if plan.can_follow_coils {
            tracing::warn!(
                "the HPI coils are off at the start, so head.movement is left as a comment"
            );
            self.movement =
                "# movement: {from: hpi}         # follows the head, once continuous HPI is on";
        }
    }

    fn ask_for_sensor_table(&mut self, header: &Header) {
        let magnetometers = header.channels.iter().filter(|c| c.kind == ChannelKind::Mag).count();
        self.summary = format!(
            "Made for an input of {magnetometers} magnetometers at {:.1} Hz that does not say where they are.\n\
             # It runs once the line marked FILL IN is done.",
            header.rate_hz
        );
        self.sensors = "sensors: meg";
        self.montage = "# FILL IN: name the OPMs' table. It has a row for each channel, with the columns name,\n  \
                        # Px, Py, Pz for its position and Ox, Oy, Oz for its direction, in head coordinates.\n  \
                        # For a helmet of SQUIDs, name a FIF recording under input.info instead.\n  \
                        montage: positions.tsv         ";
        self.external = if magnetometers >= FEWEST_FOR_EXTERNAL { EXTERNAL } else { "" };
    }

    fn ask_for_labels(&mut self, header: &Header) {
        let (count, rate_hz) = (header.channels.len(), header.rate_hz);
        self.summary = format!(
            "Made for an input of {count} channels at {rate_hz:.1} Hz, whose labels do not say \
             where its electrodes are.\n# It runs once the line marked FILL IN is done."
        );
        let label = |(number, channel): (usize, &Channel)| match channel.name.as_str() {
            "" => format!("channel{number}"),
            name => quoted(name),
        };
        let labels: Vec<_> = (1..).zip(&header.channels).map(label).collect();
        let rows: Vec<_> = labels.chunks(8).map(|row| row.join(", ")).collect();
        let cap = cap_hint(header).map_or(String::new(), |cap| {
            format!("  # If the cap is a {cap}, `labels: {cap}` replaces the whole list.\n")
        });
        self.labels = format!(
            "# FILL IN: replace each electrode's name by its 10-05 label, such as Fp1 or Cz. Keep the\n  \
             # order and all {count} entries. A channel that keeps a name like these is left out.\n  \
             # For a cap with names of its own, use those, and give their positions under head.montage.\n\
             {cap}  labels: [\n    {}]",
            rows.join(",\n    ")
        );
    }

    /// Falls back on the EEG where the MEG cannot be modelled from the header alone.
    fn plan(&mut self, header: &Header, preview: &[f64]) -> Result<Plan> {
        self.config()?.setup(header, preview, Purpose::Track).or_else(|error| {
            let has_meg = |kind| matches!(kind, ChannelKind::Mag | ChannelKind::Grad);
            if !header.channels.iter().any(|channel| has_meg(channel.kind)) {
                return Err(error);
            }
            self.sensors = "sensors: eeg";
            let plan =
                self.config()?.setup(header, preview, Purpose::Track).map_err(|_| error.clone())?;
            tracing::warn!("choosing the EEG, since the MEG cannot be used: {error}");
            Ok(plan)
        })
    }

    fn config(&self) -> Result<Config> {
        Config::from_yaml(&self.text())
    }

    /// A line of the template that holds `$name` takes that blank, and keeps its comment.
    fn text(&self) -> String {
        let length = format!("length_ms: {}", self.length_ms);
        let blanks = [
            ("$summary", self.summary.as_str()),
            ("$labels", &self.labels),
            ("$stream", &self.stream),
            ("$sensors", self.sensors),
            ("$unit", &self.unit),
            ("$montage", self.montage),
            ("$movement", self.movement),
            ("$external", self.external),
            ("$lowpass", self.lowpass),
            ("$length", &length),
            ("$events", &self.events),
        ];
        let fill = |line: &str| match blanks
            .iter()
            .find_map(|(name, text)| Some((line.split_once(name)?, text)))
        {
            Some((_, &"")) => String::new(),
            Some(((before, comment), text)) => {
                format!("{:<33} {}", format!("{before}{text}"), comment.trim())
                    .trim_end()
                    .to_owned()
                    + "\n"
            }
            None => format!("{line}\n"),
        };
        TEMPLATE.lines().map(fill).collect()
    }
}

/// Whether the input has magnetometers and no positions for them, as the stream of an OPM system has.
fn lacks_sensor_table(header: &Header) -> bool {
    let mut magnetometers =
        header.channels.iter().filter(|channel| channel.kind == ChannelKind::Mag).peekable();
    magnetometers.peek().is_some() && magnetometers.all(|channel| channel.placement.is_none())
}

/// Whether the input is EEG that neither positions nor labels can place.
fn lacks_labels(header: &Header) -> bool {
    let is_pair = |channel: &Channel| electrode_pair(&channel.name).is_some();
    let is_placed = |channel: &Channel| channel.placement.is_some() || is_pair(channel);
    !header.channels.iter().any(is_placed) && count_placed_by_label(header) < MIN_ELECTRODES
}

/// A JSON string is a YAML string too, whatever it holds.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
