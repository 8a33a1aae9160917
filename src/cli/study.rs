//! `diptrack study`: the paper's Monte Carlo comparisons.

use crate::Result;
use crate::formats::{replace_file, table, unwritable};
use crate::simulate::study::{Experiment, Outcome, Settings, Study};
use clap::ValueEnum;
use clap::builder::RangedU64ValueParser;
use std::fs;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder that gets a CSV table and an SVG plot per experiment
    #[arg(long, value_name = "FOLDER", default_value = "study")]
    out: PathBuf,
    /// Trials per point of a curve, and the most phantom pairs
    #[arg(long, default_value_t = 500, value_parser = RangedU64ValueParser::<usize>::from(1..=100_000))]
    trials: usize,
    /// The same seed gives the same results, on any number of threads
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// A forward solution to use in place of the built-in helmet and cortex (the phantom keeps its own)
    #[arg(long, value_name = "FIF")]
    forward: Option<PathBuf>,
    /// Fit orientations even where the source space has normals
    #[arg(long)]
    free: bool,
    /// Run only these experiments, separated by commas
    #[arg(long, value_name = "EXPERIMENT", value_delimiter = ',')]
    only: Vec<Experiment>,
}

pub fn execute(Arguments { out, trials, seed, forward, free, only }: Arguments) -> Result<()> {
    let chosen = |experiment: &&Experiment| only.is_empty() || only.contains(experiment);
    let experiments = Experiment::value_variants().iter().filter(chosen);
    let paths = |experiment: &Experiment| {
        let stem = out.join(format!("{experiment:?}").to_lowercase());
        ["csv", "svg"].map(|extension| stem.with_extension(extension))
    };
    fs::create_dir_all(&out).map_err(|error| unwritable(&out, &error))?;
    let outputs: Vec<PathBuf> = experiments.clone().flat_map(paths).collect();
    table::check_outputs(&outputs, false, forward.as_slice())?;

    let mut study = Study::new(Settings { trials, seed, forward, free });
    for experiment in experiments {
        let Outcome { table, plot } = study.run(*experiment)?;
        let paths = paths(experiment);
        for (path, text) in paths.iter().zip([table, plot]) {
            replace_file(path, text).map_err(|error| unwritable(path, &error))?;
        }
        tracing::info!("wrote {} and {}", paths[0].display(), paths[1].display());
    }
    Ok(())
}
