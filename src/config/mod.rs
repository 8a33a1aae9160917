//! YAML to checked settings, then settings to an engine.

mod header;
mod keys;
mod labels;
mod model;
mod node;
mod noise;
mod placing;
mod plan;
mod protocol;
mod sections;
mod stand_in;
#[cfg(test)]
mod tests;
mod units;
mod yaml;

pub use labels::listed;
pub use placing::trigger_column;
pub use plan::{Plan, Purpose};
pub use units::{Origin, doubt_units, preview_samples};

use crate::Result;
use crate::engine::Engine;
use crate::model::Header;
use crate::solver::SolverSettings;
use crate::tracking::TriggerSettings;
use node::{Node, Source};
use protocol::{Events, Region, Shape};
use sections::{Artifacts, Filter, Head, Input, Noise, Outlets, Safety, Window};
use std::path::{Path, PathBuf};

/// A checked configuration. docs/configuration.md lists its keys, all of which are optional.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub(crate) path: Option<PathBuf>,
    pub(crate) input: Input,
    pub(crate) head: Head,
    pub(crate) noise: Noise,
    pub(crate) filter: Filter,
    pub(crate) window: Window,
    pub(crate) solver: SolverSettings,
    pub(crate) output: Outlets,
    pub(crate) regions: Vec<Region>,
    pub(crate) triggers: Vec<TriggerSettings>,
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

    /// Builds an engine for an input: reads the files that the configuration names, matches the
    /// channels and computes the head model.
    ///
    /// # Errors
    /// If a file cannot be read, or the configuration does not fit the input.
    pub fn engine(&self, header: &Header) -> Result<Engine> {
        Engine::from_setup(self.setup(header, &[], Purpose::Track)?.setup)
    }

    fn read(text: &str, folder: &Path) -> Result<Self> {
        // Text pasted from a web page has no-break spaces, which look like any other.
        let source = Source { text: &text.replace('\u{a0}', " "), folder };
        let tree = yaml::parse(source.text)?;
        let top = Node::root(source, &tree).section(&keys::LAYOUT.map(|(name, _)| name))?;
        let noise = Noise::read(&top)?;
        let solver = sections::read_solver(&top)?;
        let regions = protocol::read_regions(&top, solver.count.most(), noise.baseline.is_some())?;
        Ok(Self {
            path: None,
            input: Input::read(&top)?,
            head: Head::read(&top)?,
            filter: Filter::read(&top)?,
            window: Window::read(&top)?,
            output: Outlets::read(&top)?,
            triggers: protocol::read_triggers(&top, &regions)?,
            events: top.get("events", Events::read)?,
            artifacts: Artifacts::read(&top)?,
            safety: Safety::read(&top)?,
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
        ];
        let labels = self.regions.iter().filter_map(|region| match &region.shape {
            Shape::Label(path) => Some(path),
            Shape::Sphere { .. } => None,
        });
        let sidecar = montage.as_deref().and_then(crate::formats::montage::sidecar);
        named.into_iter().flatten().chain(labels).cloned().chain(sidecar).collect()
    }
}
