//! Every parser as a function of plain bytes, for the targets in fuzz/ and the cut-and-corrupt tests.

#[cfg(test)]
mod tests;

use crate::config::Config;
use crate::error::Result;
use crate::formats::{
    Recording, Selection, fif, freesurfer, label, marker_code, montage, stream_header, text, units,
};
use std::path::{Path, PathBuf};

/// Separates the files of an input that has several: ASCII's "file separator".
const NEXT_FILE: u8 = 0x1c;
/// The first byte of a montage picks its extension.
const MONTAGES: [&str; 10] =
    ["elc", "sfp", "locs", "ced", "bvef", "tsv", "txt", "csv", "elp", "bvct"];

/// Gives `bytes` to the parser that `target` names. It may refuse them, but it must return.
#[cfg(fuzzing)]
pub fn run(target: &str, bytes: &[u8]) {
    let folder = std::env::temp_dir().join(format!("diptrack-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&folder).expect("a scratch folder");
    if let Err(error) = parse(target, bytes, &folder) {
        assert!(error.is_bad_input(), "{error}");
    }
}

fn parse(target: &str, bytes: &[u8], folder: &Path) -> Result<()> {
    let save = |name: &str, bytes: &[u8]| -> PathBuf {
        let path = folder.join(name);
        // Some file systems wait for the disk when a file is overwritten, but not when it is new.
        std::fs::remove_file(&path).ok();
        std::fs::write(&path, bytes).expect("a scratch file");
        path
    };
    let mut files = bytes.splitn(3, |&byte| byte == NEXT_FILE);
    let mut next_file = || files.next().unwrap_or_default();
    match target {
        "fif" => any_fif(&save("a.fif", bytes)),
        "xdf" | "edf" => read_through(&save("a", bytes), &Selection::default()),
        "brainvision" => {
            let paths = ["a.vhdr", "a.vmrk", "a.eeg"].map(|name| save(name, next_file()));
            read_through(&paths[0], &Selection::default())
        }
        "stream_header" => {
            let header = stream_header::parse(&String::from_utf8_lossy(bytes))?;
            assert!(!stream_header::describe(&header).children.is_empty());
            Ok(())
        }
        "text" => text::decode(bytes).map(|text| {
            for line in text.lines() {
                std::hint::black_box(marker_code(line));
                assert!(units::parse(line).is_none_or(|unit| unit > 0.0 && unit.is_finite()));
            }
        }),
        "label" => label::read(&save("lh.a.label", bytes)).map(drop),
        "mgh" => freesurfer::mgh::read(&save("a.mgh", bytes)).map(drop),
        "freesurfer_text" => {
            let path = save("a", bytes);
            freesurfer::xfm::read(&path)
                .map(drop)
                .or(freesurfer::names::read_table(&path).map(drop))
        }
        "montage" => {
            let (&choice, contents) = next_file().split_first().unwrap_or((&0, &[]));
            let extension = MONTAGES[usize::from(choice) % MONTAGES.len()];
            save("a_coordsystem.json", next_file());
            let path = save(&format!("a_electrodes.{extension}"), contents);
            let others = crate::formats::opm_table::read(&path)
                .map(drop)
                .and(crate::formats::pos::read(&path).map(drop));
            montage::read(&path).map(drop).or(others)
        }
        "config" => Config::from_yaml(&text::decode(bytes)?).map(drop),
        _ => panic!("there is no target {target:?}"),
    }
}

/// Succeeds if any of the readers does.
fn any_fif(path: &Path) -> Result<()> {
    let first = Selection { condition: Some("0".into()), ..Selection::default() };
    read_through(path, &Selection::default())
        .or(read_through(path, &first))
        .or(fif::read_forward(path).map(drop))
        .or(montage::read(path).map(drop))
        .or(fif::read_covariance(path).map(drop))
        .or(fif::read_inner_skull(path).map(drop))
        .or(fif::read_scalp(path).map(drop))
        .or(fif::read_mri_to_head(path).map(drop))
}

fn read_through(path: &Path, selection: &Selection) -> Result<()> {
    let mut recording = Recording::open(path, selection)?;
    let (mut samples, mut times, mut total) = (Vec::new(), Vec::new(), 0);
    while recording.read(100, &mut samples, &mut times)? > 0 {
        assert_eq!(samples.len(), times.len() * recording.header.channels.len());
        assert!(times.iter().all(|time| time.is_finite()));
        total += times.len() as u64;
    }
    assert_eq!(Some(total), recording.samples);
    Ok(())
}
