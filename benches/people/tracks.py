"""How steady one dipole is in ongoing EEG, and whether it tells the left hand from the right.

    python benches/people/tracks.py

The recording is run 3, in which the left (T1) or the right (T2) fist moves for 4 s at a time.
The windows last 1 s and do not overlap.
"""

import numpy as np

from planted import BAND, FLANKS, QUICK, vectors
from recordings import SUBJECTS, Settings, load, print_table, track

CASES: dict[str, Settings] = {"defaults": {}, "8-13 Hz": BAND, "8-13 Hz, flanks": BAND | FLANKS}
APART = {"window": {"length_ms": 1000, "hop_ms": 1000}}


def measure(subject: str, settings: Settings) -> dict[str, float]:
    volts, names, notes = load(subject, 3, 120)
    (rows,) = track({**QUICK, **APART, **settings}, volts, names, "out")
    places, valid = vectors(rows, "d1_"), rows["status"] == 0
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)[valid[1:] & valid[:-1]]
    cues = np.searchsorted(notes.onset, rows["time"]) - 1
    is_whole = valid & (rows["time"] - notes.onset[cues] >= 1)
    left, right = (places[is_whole & (notes.description[cues] == cue), 0] for cue in ("T1", "T2"))
    spread = np.sqrt((left.var() + right.var()) / 2)
    return {
        "median step between windows, mm": float(np.median(steps)),
        "left against right fist by d1_x, d": float((left.mean() - right.mean()) / spread),
    }


if __name__ == "__main__":
    for name, settings in CASES.items():
        print_table(name, [measure(subject, settings) for subject in SUBJECTS])
