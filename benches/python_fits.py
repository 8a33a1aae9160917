"""Times `diptrack.fit_dipoles` beside MNE-Python in turns, on a real auditory response.

It needs the package as a release build, and DIPTRACK_DATA. One core is used unless
RAYON_NUM_THREADS and OPENBLAS_NUM_THREADS say otherwise."""

import os
import time
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np

import diptrack
from offline import print_table

TURNS = 3
ORIGIN_MM = [0, 0, 40]


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def compare(name: str, ours: Callable[[], object], theirs: Callable[[], object]) -> list[str]:
    own, other = np.array([(seconds(ours), seconds(theirs)) for _ in range(TURNS)]).T
    ratios = other / own
    return [
        name,
        f"{np.median(own):.2f}",
        f"{np.median(other):.1f}",
        f"{np.median(ratios):.0f} ({ratios.min():.0f} to {ratios.max():.0f})",
    ]


def main() -> None:
    os.environ.setdefault("RAYON_NUM_THREADS", "1")
    mne.set_log_level("ERROR")
    folder = Path(os.environ["DIPTRACK_DATA"], "meg")
    evoked = mne.read_evokeds(folder / "auditory-ave.fif", 0).pick("meg").crop(0.05, 0.15)
    forward = mne.read_forward_solution(folder / "volume-fwd.fif")
    noise = mne.read_cov(folder / "noise-cov.fif")
    sphere = mne.make_sphere_model(np.divide(ORIGIN_MM, 1e3), None)
    config = {"head": {"sphere": {"origin_mm": ORIGIN_MM}}}
    rows = [
        compare(
            "Two dipoles in the BEM, against `rap_music`",
            lambda: diptrack.fit_dipoles(evoked, forward, noise, 2),
            lambda: mne.beamformer.rap_music(evoked, forward, noise, 2),
        ),
        compare(
            "A moving dipole in the BEM, against `fit_dipole` in a sphere",
            lambda: diptrack.fit_dipoles(evoked, forward, noise, 1, moving=True),
            lambda: mne.fit_dipole(evoked, noise, sphere),
        ),
        compare(
            "The same with both in a sphere, whose lead field is computed in the call",
            lambda: diptrack.fit_dipoles(evoked, None, noise, 1, config=config, moving=True),
            lambda: mne.fit_dipole(evoked, noise, sphere),
        ),
    ]
    print_table("Fit", "diptrack, s", "MNE-Python, s", "Times faster", rows=rows)


if __name__ == "__main__":
    main()
