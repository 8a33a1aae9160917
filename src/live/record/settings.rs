//! A session's `config.yaml`, with copies of the files that it names.

use crate::Result;
use crate::config::{Config, Document};
use crate::formats::xdf::session::VERSION;
use crate::formats::{montage, unwritable};
use std::path::{Path, PathBuf};
use std::{fs, io};

/// The folder of the copies, within the session's.
pub const COPIES: &str = "files";
/// A larger file is not copied, since it is probably a whole recording from which `input.info` takes
/// only the header. The limit was chosen, not derived.
const LARGEST_COPY_BYTES: u64 = 256 << 20;

/// Writes the configuration to `path`. The copies keep it true when the originals change or the
/// folder goes to another machine.
pub fn write(config: &Config, path: &Path) -> Result<()> {
    let folder = path.parent().unwrap_or(Path::new(""));
    let version = env!("CARGO_PKG_VERSION");
    let mut text = format!("# Recorded by diptrack {version}\n# Session format: {VERSION}\n");
    if let Some(original) = &config.path {
        let mut document = Document::load(original)?;
        if config.noise.save.is_some() {
            document.remove("noise", "save");
            text += "# noise.save is left out, so that `track` does not overwrite the session's file.\n";
        }
        document.replace_paths(|file| copy(file, folder).map_err(|e| unwritable(folder, &e)))?;
        text += &document.text();
    }
    fs::write(path, text).map_err(|error| unwritable(path, &error))
}

/// Returns the copy's path from `folder`, or `None` for what stays where it is.
fn copy(file: &Path, folder: &Path) -> io::Result<Option<String>> {
    let is_small = file.metadata().is_ok_and(|m| m.is_file() && m.len() <= LARGEST_COPY_BYTES);
    // A BrainVision header is of no use without its recording.
    let stands_alone = !file.extension().is_some_and(|end| end.eq_ignore_ascii_case("vhdr"));
    let name = file.file_name().and_then(|name| name.to_str());
    let Some(name) = name.filter(|_| is_small && stands_alone) else { return Ok(None) };
    // A file's name may tell its format or its hemisphere, so namesakes get folders of their own.
    let (mut within, mut number) = (COPIES.to_owned(), 1);
    while folder.join(&within).join(name).exists() {
        number += 1;
        within = format!("{COPIES}/{number}");
    }
    let target: PathBuf = folder.join(&within);
    fs::create_dir_all(&target)?;
    let sidecar = montage::sidecar(file).filter(|sidecar| sidecar.is_file());
    for file in sidecar.as_deref().into_iter().chain([file]) {
        fs::write(target.join(file.file_name().unwrap_or_default()), fs::read(file)?)?;
    }
    Ok(Some(format!("{within}/{name}")))
}
