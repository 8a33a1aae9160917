//! From YAML to checked settings. `setup` builds an engine from them.

mod anatomy;
mod artifacts;
mod document;
mod events;
mod head;
mod input;
#[cfg(feature = "python")]
mod layers;
mod node;
mod output;
mod processing;
mod regions;
#[cfg(test)]
pub mod tests;
mod triggers;
mod units;
mod values;
mod yaml;

pub use anatomy::Subject;
pub use document::Document;
pub use events::Events;
pub use head::{Head, Movement, PosesFrom};
pub use input::{EEG, Input, MEG, SensorChoice};
pub use output::{Safety, Serial, SerialFormat};
pub use regions::{Center, Region, Shape, Weights};
pub use units::{UnitChoice, UnitOverride};

use crate::Result;
use crate::solver::SolverSettings;
use crate::tracking::{ScheduleSettings, TriggerSettings};
use artifacts::Artifacts;
use node::{Layout, Node, Source};
use output::Outlets;
use processing::{Filter, Noise, Window};
use std::path::{Path, PathBuf};

const LAYOUT: &Layout = &[
    ("input", input::KEYS),
    ("head", head::KEYS),
    ("anatomy", anatomy::KEYS),
    ("noise", processing::NOISE_KEYS),
    ("filter", processing::FILTER_KEYS),
    ("window", processing::WINDOW_KEYS),
    ("solver", processing::SOLVER_KEYS),
    ("output", output::OUTPUT_KEYS),
    ("regions", regions::KEYS),
    ("triggers", triggers::KEYS),
    ("schedule", triggers::SCHEDULE_KEYS),
    ("events", events::KEYS),
    ("artifacts", artifacts::KEYS),
    ("safety", output::SAFETY_KEYS),
];

/// A checked configuration. docs/configuration.md lists its keys, all of which are optional.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub(crate) path: Option<PathBuf>,
    pub(crate) input: Input,
    pub(crate) head: Head,
    pub(crate) anatomy: Option<Subject>,
    pub(crate) noise: Noise,
    pub(crate) filter: Filter,
    pub(crate) window: Window,
    pub(crate) solver: SolverSettings,
    pub(crate) output: Outlets,
    pub(crate) regions: Vec<Region>,
    pub(crate) triggers: Vec<TriggerSettings>,
    pub(crate) schedule: Option<ScheduleSettings>,
    pub(crate) events: Option<Events>,
    pub(crate) artifacts: Artifacts,
    pub(crate) safety: Safety,
}

impl Config {
    /// Reads a configuration file. Paths in it are relative to its folder.
    ///
    /// # Errors
    /// If the file cannot be read, or holds an unknown key or a wrong value.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = crate::formats::text::read(path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let config = Self::read(&text, folder).map_err(|error| error.in_file(path))?;
        Ok(Self { path: Some(path.to_owned()), ..config })
    }

    /// Reads a configuration from text. Paths in it are relative to the working directory.
    ///
    /// # Errors
    /// If the text holds an unknown key or a wrong value.
    pub fn from_yaml(text: &str) -> Result<Self> {
        Self::read(text.trim_start_matches('\u{feff}'), Path::new(""))
    }

    fn read(text: &str, folder: &Path) -> Result<Self> {
        let source = Source { text: &with_plain_spaces(text), folder, layout: LAYOUT };
        let tree = yaml::parse(source.text)?;
        let sections: Vec<_> = LAYOUT.iter().map(|(name, _)| *name).collect();
        let top = Node::root(source, &tree).section(&sections)?;
        let anatomy = Subject::read(&top)?;
        let noise = Noise::read(&top)?;
        let solver = processing::read_solver(&top.part("solver")?)?;
        let regions = regions::read_regions(&top, solver.count.most(), noise.baseline.is_some())?;
        let (output, triggers) = (Outlets::read(&top)?, triggers::read_triggers(&top, &regions)?);
        let safety = Safety::read(&top, output.serial.as_ref())?;
        if output.serial.is_some() && triggers.is_empty() {
            return Err(top
                .node
                .error("has output.serial but no triggers", "add one under triggers"));
        }
        if triggers.len() > 1 && safety.min_interval.is_none() {
            tracing::warn!(
                "each of the {} triggers rests only after itself, so two of them can fire at almost \
                 the same moment; set safety.min_interval_ms to keep all of them apart",
                triggers.len()
            );
        }
        Ok(Self {
            path: None,
            input: Input::read(&top)?,
            head: Head::read(&top, anatomy.is_some())?,
            filter: Filter::read(&top)?,
            window: Window::read(&top)?,
            schedule: top.get("schedule", |node| triggers::read_schedule(node, &triggers))?,
            output,
            triggers,
            events: top.get("events", Events::read)?,
            artifacts: Artifacts::read(&top)?,
            safety,
            anatomy,
            noise,
            solver,
            regions,
        })
    }

    /// Every file that is read for this configuration, itself included.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let Head { forward, montage, inner_skull, trans, .. } = &self.head;
        let named = [
            &self.path,
            &self.input.info,
            forward,
            montage,
            inner_skull,
            trans,
            &self.noise.covariance,
            &self.head.pose_file(),
        ];
        let labels = self.regions.iter().filter_map(|region| match &region.shape {
            Shape::Label(path) => Some(path),
            Shape::Sphere { .. } | Shape::Area(_) => None,
        });
        let tables = self.regions.iter().filter_map(|region| match &region.weights {
            Some(Weights::Table(path)) => Some(path),
            Some(Weights::Listed(_)) | None => None,
        });
        let sidecar = montage.as_deref().and_then(crate::formats::montage::sidecar);
        let anatomy = self.anatomy.iter().flat_map(Subject::files);
        named
            .into_iter()
            .flatten()
            .chain(labels)
            .chain(tables)
            .cloned()
            .chain(sidecar)
            .chain(anatomy)
            .collect()
    }
}

/// Text pasted from a web page has no-break spaces, which look like any other.
fn with_plain_spaces(text: &str) -> String {
    text.replace('\u{a0}', " ")
}
