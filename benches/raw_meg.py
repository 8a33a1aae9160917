"""Accuracy and load on raw MEG: a moving head, running coils, a noisy room, and OPMs.

    python benches/raw_meg.py BINARY DATA [--seeds 5]

The load is the CPU time per second of signal on all threads, with one update a second so that the
solver does not count. It is the difference between a whole recording and its first second, which
takes the start-up out. Runs with and without the remedies alternate.
"""

import argparse
import json
import resource
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from meg_room import PLACE, Room, distances_mm, helmet, opm_cap, pos_rows

SECONDS = 39
PLAIN: dict[str, Any] = {
    "head": {"grid": {"spacing_mm": 8}, "sphere": {"origin_mm": [0, 0, 40]}},
    "filter": {"lowpass_hz": 40},
    "window": {"hop_ms": 1000},
    "events": {"codes": [1, 2, 3], "epoch_ms": [-100, 200], "fit_ms": [80, 130]},
}
SHIELDED = PLAIN | {"noise": {"external_order": 2}}
FOLLOWED = SHIELDED | {"head": PLAIN["head"] | {"movement": {"from": "hpi"}}}


def track(binary: Path, folder: Path, config: dict[str, Any], recording: str) -> float:
    """Runs `diptrack track`, and gives its CPU time."""
    (folder / "lab.yaml").write_text(json.dumps(config))
    flags = ["--out=tracks.csv", "--evoked=evoked.csv", "--head-pos=head.pos"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [str(binary), "track", "lab.yaml", recording, *flags]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def accuracy(binary: Path, data: Path, folder: Path, seed: int) -> dict[str, float]:
    figures = {}

    def measure(name: str, room: Room, config: dict[str, Any]) -> None:
        track(binary, folder, config, "in_raw.fif")
        fits = pd.read_csv(folder / "evoked.csv")
        last = fits.groupby("code").last()[["d1_x", "d1_y", "d1_z"]]
        figures[f"{name}: worst average, mm"] = np.linalg.norm(last - 1e3 * PLACE, axis=1).max()
        figures[f"{name}: trials kept, %"] = 100 * len(fits) / len(room.onsets)

    for axes in (1, 3):
        room = Room(opm_cap(axes), SECONDS, seed)
        room.raw(room.brain(room.still), room.drift()).save(folder / "in_raw.fif", overwrite=True)
        measure(f"OPMs with {axes} axes", room, SHIELDED | {"head": {"grid": {"spacing_mm": 8}}})
    room = Room(helmet(data), SECONDS, seed)
    still = room.raw(room.brain(room.still), room.coils(room.still))
    still.save(folder / "in_raw.fif", overwrite=True)
    measure("still head, not followed", room, SHIELDED)
    measure("still head, followed", room, FOLLOWED)
    moving = room.raw(room.brain(room.moving), room.coils(room.moving), room.distant())
    moving.save(folder / "in_raw.fif", overwrite=True)
    measure("moving, no remedy", room, PLAIN)
    measure("moving, both remedies", room, FOLLOWED)
    poses = distances_mm(mne.chpi.read_head_pos(folder / "head.pos"), pos_rows(room.moving))
    return figures | {"pose: median error, mm": float(np.median(poses))}


def load(binary: Path, folder: Path) -> dict[str, float]:
    """Of the last recording that `accuracy` left in the folder."""
    start = mne.io.read_raw_fif(folder / "in_raw.fif").crop(0, 1)
    start.save(folder / "start_raw.fif", overwrite=True)
    figures = {}
    for name, config in (("no remedy", PLAIN), ("both remedies", FOLLOWED)):
        tracks_only = {key: value for key, value in config.items() if key != "events"}
        whole, first = (track(binary, folder, tracks_only, f"{x}_raw.fif") for x in ("in", "start"))
        figures[f"load with {name}, % of a core"] = 100 * (whole - first) / (SECONDS - 1)
    plain, followed = figures.values()
    return figures | {"load, ratio": followed / plain}


def main(binary: Path, data: Path, seeds: int) -> None:
    mne.set_log_level("ERROR")
    with tempfile.TemporaryDirectory() as name:
        binary, folder = binary.resolve(), Path(name)
        rows = [accuracy(binary, data, folder, n) | load(binary, folder) for n in range(seeds)]
    print(pd.DataFrame(rows).agg(["median", "min", "max"]).T.round(2).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    main(**vars(parser.parse_args()))
