"""What `calibrate`, `reward` and `amplitude: prompt` give on real people.

    python benches/people/personal.py

mu        Cohen's d of rest against the opposite fist in one task run. The band is learnt on the
          other task run, or on the rest run with open eyes
feedback  for the region under Oz: how far each amplitude lags behind the zero-phase envelope of
          the region's waveform, its correlation with that envelope, and the rewarded share
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from recordings import BINARY, DATA, RATE, SUBJECTS, Array, load, print_table, track
from regions import NAMES, cohen, joined, levels
from specific import BASELINE, QUICK, analytic

OPPOSITE = {"C3": "T2", "C4": "T1"}


def own_bands(subject: str, run: int) -> list[list[float]]:
    """The band that `calibrate` gives the region under each of OPPOSITE."""
    regions = [{"under": site, "band_hz": [8, 13]} for site in OPPOSITE]
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "lab.yaml")
        config.write_text(json.dumps({**QUICK, **BASELINE, "regions": regions}))
        words = [str(BINARY), "calibrate", str(config), str(DATA / f"{subject}R{run:02}.edf")]
        printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    return [json.loads(band) for band in re.findall(r"band_hz: (.*)", printed)]


def mu(subject: str) -> dict[str, float]:
    sizes: dict[str, list[float]] = {}
    at_rest = own_bands(subject, 1)
    for learnt, tested in (3, 4), (4, 3):
        volts, _, notes = load(subject, tested, 122)
        starts: dict[str, list[float]] = {"T0": [], "T1": [], "T2": []}
        for onset, code in zip(notes.onset, notes.description, strict=True):
            starts[code] += [60 + onset + lag for lag in (1, 2, 3) if onset + lag < 121]
        setups = {
            "8-13 Hz": ([[8.0, 13.0]] * 2, "smooth"),
            "8-13 Hz and prompt": ([[8.0, 13.0]] * 2, "prompt"),
            "own band from the other task run": (own_bands(subject, learnt), "smooth"),
            "own band from rest": (at_rest, "smooth"),
        }
        regions = [
            {"name": f"{name} {site}", "under": site, "band_hz": band, "amplitude": kind}
            for name, (bands, kind) in setups.items()
            for site, band in zip(OPPOSITE, bands, strict=True)
        ]
        volts = joined(load(subject, 1, 60)[0], volts)
        (sources,) = track({**QUICK, **BASELINE, "regions": regions}, volts, NAMES, "sources")
        for name in setups:
            for site, code in OPPOSITE.items():
                still, moving = (
                    levels(sources[f"{name} {site}_amplitude"], starts[c]) for c in ("T0", code)
                )
                sizes.setdefault(name, []).append(cohen(still, moving))
    return {name: float(np.mean(values)) for name, values in sizes.items()}


def feedback(subject: str) -> dict[str, float]:
    reward = {"above_percentile": 70, "over_s": 60}
    kinds = ("smooth", "prompt")
    regions = [{"name": k, "under": "Oz", "amplitude": k, "reward": reward} for k in kinds]
    volts = joined(load(subject, 1, 20)[0], load(subject, 3, 122)[0], load(subject, 4, 122)[0])
    (sources,) = track({**QUICK, **BASELINE, "regions": regions}, volts, NAMES, "sources")
    truth = np.abs(analytic(np.nan_to_num(sources["smooth"])))
    valid: Array = np.flatnonzero((sources["smooth_valid"] == 1) & (sources["time"] > 20))
    figures = {}
    for kind in kinds:
        amplitude = sources[f"{kind}_amplitude"][valid]
        by_lag = [np.corrcoef(amplitude, truth[valid - lag])[0, 1] for lag in range(RATE // 4)]
        figures[f"{kind}: lag in ms"] = 1e3 * float(np.argmax(by_lag)) / RATE
        figures[f"{kind}: correlation at that lag"] = float(max(by_lag))
        figures[f"{kind}: correlation with the present"] = float(by_lag[0])
        figures[f"{kind}: % rewarded, 30 asked for"] = 100 * sources[f"{kind}_reward"][valid].mean()
    return figures


if __name__ == "__main__":
    print_table("mu: d, rest against the opposite fist", [mu(subject) for subject in SUBJECTS])
    print_table("feedback", [feedback(subject) for subject in SUBJECTS])
