//! The text files of dipoles that MNE's `read_dipole` opens.

use super::input::unwritable;
use super::replace_file;
use crate::error::{Error, Result};
use crate::model::Update;
use std::path::Path;

const HEADING: &str = "# CoordinateSystem \"Head\"\n\
    #   begin     end   X (mm)   Y (mm)   Z (mm)   Q(nAm)  Qx(nAm)  Qy(nAm)  Qz(nAm)    g/%";

/// Writes one row per dipole, fitted from `begin` to `end` seconds. The moment is the RMS one.
pub fn write(path: &Path, update: &Update, begin: f64, end: f64) -> Result<()> {
    if update.dipoles().next().is_none() {
        return Err(Error::input(
            "the fit has no dipoles, and a .dip file cannot be empty",
            "write a .csv file to see the fit's status",
        )
        .in_file(path));
    }
    // The format has no way to say that a volume is unknown, other than to leave the column out.
    let volumes = update.dipoles().all(|dipole| dipole.volume.is_finite());
    let mut text = format!("{HEADING}{}\n", if volumes { "  vol/mm^3" } else { "" });
    for dipole in update.dipoles() {
        let moment_nam = dipole.amplitude * 1e9;
        let mut row = vec![begin * 1e3, end * 1e3];
        row.extend(dipole.position.map(|metres| metres * 1e3));
        row.push(moment_nam);
        row.extend(dipole.orientation.map(|part| part * moment_nam));
        row.push(update.gof_percent);
        row.extend(volumes.then_some(dipole.volume * 1e9));
        text.extend(row.iter().map(|value| format!(" {value:8.4}")));
        text.push('\n');
    }
    replace_file(path, text).map_err(|error| unwritable(path, &error))
}
