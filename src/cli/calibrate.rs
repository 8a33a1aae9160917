//! `diptrack calibrate`: a configuration with the person's own bands and norms.

use super::results::print;
use crate::config::{Config, Document};
use crate::formats::table::check_outputs;
use crate::offline::Reader;
use crate::offline::calibration::{RegionCalibration, calibrate};
use crate::{Error, Result};
use serde_yaml::Mapping;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The YAML configuration, with the regions to calibrate
    config: PathBuf,
    /// A minute or more of the person at rest
    recording: PathBuf,
    /// Write the recording's noise covariance here, and name it in the printed configuration
    #[arg(long, value_name = "X-cov.fif")]
    save: Option<PathBuf>,
}

pub fn execute(Arguments { config: path, recording, save }: Arguments) -> Result<()> {
    let config = Config::load(&path)?;
    if config.regions.is_empty() {
        return Err(
            Error::input("has no region to calibrate", "add one under regions").in_file(&path)
        );
    }
    if save.is_some() && config.noise.flanks.is_some() {
        let remedy = "leave --save out, or take noise.flanks_s out";
        return Err(Error::input(
            "follows the noise in the flanks, so a saved one would not be used",
            remedy,
        )
        .in_file(&path));
    }
    let inputs = Reader::open(&config, &recording, None)?.inputs(&config);
    check_outputs(save.as_slice(), false, &inputs)?;
    let mut document = Document::load(&path)?;
    let calibration = calibrate(&config, &recording, save.as_deref())?;

    if let Some(save) = &save {
        document.set_path("noise", "covariance", save);
        tracing::info!("saved the noise covariance to {}", save.display());
    } else if config.noise.is_estimated() {
        tracing::warn!(
            "each run will estimate the noise again, which changes the regions' filters a little; \
             with --save, every day is on the same scale"
        );
    }
    for (index, region) in calibration.regions.iter().enumerate() {
        let (name, was) = (&config.regions[index].name, config.regions[index].band_hz);
        write_region(&mut document, index, name, was, region);
    }
    for (index, per_minute) in calibration.triggers.iter().enumerate() {
        document.comment(
            "triggers",
            index,
            format!("Expect about {per_minute:.0} triggers a minute."),
        );
    }
    let name = recording.file_name().unwrap_or_default();
    print(&format!("# Calibrated on {name:?}.\n{}", document.text()))
}

fn write_region(
    document: &mut Document,
    index: usize,
    name: &str,
    [low, high]: [f64; 2],
    region: &RegionCalibration,
) {
    let finding = match region.peak {
        Some(peak) => {
            document.set("regions", index, "band_hz", region.band_hz.to_vec());
            format!(
                "has its peak at {:.2} Hz, {:.1} dB above the 1/f line",
                peak.hz, peak.height_db
            )
        }
        None => {
            let finding =
                format!("has no clear peak between {low} and {high} Hz, so its band is left alone");
            tracing::warn!("the region {name:?} {finding}");
            finding
        }
    };
    let four_digits = |nam: f64| format!("{nam:.3e}").parse().unwrap_or(nam);
    let norm = ["mean", "sd"]
        .into_iter()
        .zip(region.norm)
        .map(|(key, nam)| (key.into(), four_digits(nam).into()));
    document.set("regions", index, "zscore", Mapping::from_iter(norm));
    let (seconds, probes) = (region.valid_seconds, region.probes);
    document.comment("regions", index, format!("In {seconds:.0} s of valid signal, it {finding}."));
    let probe = "at the trough with max_phase_error_deg: 20, a second or more apart";
    document.comment(
        "regions",
        index,
        format!("Expect about {probes:.0} triggers a minute {probe}."),
    );
}
