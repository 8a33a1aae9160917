"""MNE-Python's side of src/head/tests/against_mne.rs. Prints JSON.

python head_reference.py sphere RECORDING meg|eeg
python head_reference.py montage FILE
"""

import json
import sys
from pathlib import Path
from typing import Any

import mne
import numpy as np

ORIGIN = np.array([0.0, 0.0, 0.04])
RADIUS = 0.095


def sphere(recording: str, sensors: str) -> dict[str, Any]:
    """Lead fields of random points, from the centre out to 80 mm, or 70 mm under a real cap."""
    info = mne.io.read_info(recording)
    for channel in info["chs"]:
        if channel["kind"] == mne.io.constants.FIFF.FIFFV_EEG_CH:
            channel["loc"][3:6] = 0  # potentials against infinity, not the reference electrode
    directions = np.random.default_rng(0).standard_normal((200, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    reach = 0.07 if sensors == "eeg" else 0.08
    points = ORIGIN + directions * np.linspace(0.005, reach, len(directions))[:, None]
    space = mne.setup_volume_source_space(pos={"rr": points, "nn": directions})
    model = mne.make_sphere_model(ORIGIN, RADIUS if sensors == "eeg" else None)
    forward = mne.make_forward_solution(
        info, None, space, model, meg=sensors == "meg", eeg=sensors == "eeg"
    )
    return {
        "labels": forward["sol"]["row_names"],
        "points": forward["source_rr"].tolist(),
        "columns": forward["sol"]["data"].T.tolist(),
    }


def bids_montage(path: Path) -> mne.channels.DigMontage:
    """MNE-Python itself reads neither the `n/a` rows nor the sidecar."""
    rows = [line.split("\t") for line in path.read_text("utf-8-sig").splitlines()[1:]]
    sidecar = path.with_name(path.name.replace("electrodes.tsv", "coordsystem.json"))
    marks = json.loads(sidecar.read_text())["AnatomicalLandmarkCoordinates"]
    positions = {row[0]: np.array(row[1:4], float) for row in rows if row[1] != "n/a"}
    return mne.channels.make_dig_montage(positions, marks["NAS"], marks["LPA"], marks["RPA"])


def montage(file: str) -> dict[str, Any]:
    """Electrodes in head coordinates. Angles are put on a sphere of RADIUS."""
    path = Path(file)
    if path.name.endswith("electrodes.tsv"):
        read = bids_montage(path)
    else:
        size = None if path.suffix in (".elc", ".sfp") else RADIUS
        read = mne.channels.read_custom_montage(path, head_size=size)
    if read.get_positions()["nasion"] is not None:
        read = mne.channels.transform_to_head(read)
    positions = read.get_positions()["ch_pos"]
    return {
        "labels": list(positions),
        "points": [p.tolist() for p in positions.values()],
    }


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    job, *arguments = sys.argv[1:]
    json.dump(sphere(*arguments) if job == "sphere" else montage(*arguments), sys.stdout)
