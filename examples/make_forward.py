"""Makes an EEG forward solution for diptrack with MNE-Python, from a recording and an MRI.

    python make_forward.py RECORDING SUBJECT_FOLDER OUT-fwd.fif [--trans X-trans.fif]

SUBJECT_FOLDER is a FreeSurfer subject, or the folder that mne.datasets.fetch_fsaverage() returns.
Only the recording's header is read. It prints the lines for diptrack's configuration.
"""

import argparse
from pathlib import Path
from typing import Any

import mne
import numpy as np

LAYERS = 3
"""EEG needs the scalp and the outer skull as well as the inner skull."""
DOUBTFUL_GAP_MM = 8
"""Electrodes lie 2 to 5 mm from their own head's scalp, since the cap has a thickness."""


def electrodes(recording: Path) -> mne.Info:
    """The recording's EEG. Without measured positions, its labels place it on a template."""
    info = mne.io.read_raw(recording).pick("eeg").info
    if any(np.nan_to_num(channel["loc"][:3]).any() for channel in info["chs"]):
        return info
    print("The recording has no positions, so a 10-05 template stands in for them.")
    template = mne.channels.make_standard_montage("standard_1005").get_positions()
    sites = {label.lower(): position for label, position in template.pop("ch_pos").items()}
    placed = {name: sites.get(name.lower().strip(". ")) for name in info.ch_names}
    placed = {name: position for name, position in placed.items() if position is not None}
    if not placed:
        raise SystemExit("No label is of the 10-05 system: set a montage, and save it as FIF.")
    info = mne.pick_info(info, mne.pick_channels(info.ch_names, list(placed)))
    return info.set_montage(mne.channels.make_dig_montage(placed, **template))


def conductor(subject: Path) -> Any:
    """A three-layer BEM from the subject's own file, or else from its watershed surfaces."""
    for file in sorted(subject.glob("bem/*-bem.fif")):
        if len(surfaces := mne.read_bem_surfaces(file)) == LAYERS:
            return mne.make_bem_solution(surfaces)
    if not (subject / "bem/outer_skin.surf").exists():
        raise SystemExit(f"{subject} has no BEM of three layers: run `mne watershed_bem` first.")
    return mne.make_bem_solution(mne.make_bem_model(subject.name, subjects_dir=subject.parent))


def coregistration(info: mne.Info, subject: Path) -> mne.Transform:
    """Matches the fiducials, and then draws the digitised points to the scalp."""
    fit = mne.coreg.Coregistration(info, subject.name, subject.parent).fit_fiducials().fit_icp(20)
    return fit.trans


def main(recording: Path, subject: Path, out: Path, trans: Path | None, spacing_mm: float) -> None:
    mne.set_log_level("WARNING")
    info, subject = electrodes(recording), subject.resolve()
    bem = conductor(subject)
    to_mri = mne.read_trans(trans) if trans else coregistration(info, subject)
    gaps = mne.dig_mri_distances(info, to_mri, subject.name, subject.parent, dig_kinds="eeg")
    gap_mm = 1e3 * np.median(gaps)
    print(f"The electrodes lie a median of {gap_mm:.1f} mm from the scalp.")
    if gap_mm > DOUBTFUL_GAP_MM:
        print("That is far. Look at it in `mne coreg`, and give the result with --trans.")
    # A regular grid lets diptrack place dipoles between its points.
    grid = mne.setup_volume_source_space(
        subject.name, spacing_mm, bem=bem, subjects_dir=subject.parent, add_interpolator=False
    )
    forward = mne.make_forward_solution(info, to_mri, grid, bem, meg=False)
    mne.write_forward_solution(out, forward, overwrite=True)
    print(f"\nhead: {{forward: '{out.resolve()}'}}\nanatomy: {{subject: '{subject}'}}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path)
    parser.add_argument("subject", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--trans", type=Path, help="a coregistration from `mne coreg`")
    parser.add_argument("--spacing-mm", type=float, default=5)
    main(**vars(parser.parse_args()))
