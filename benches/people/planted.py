"""A known 10 Hz dipole on real eyes-open EEG, and the share of cancelling pairs on real EEG alone.

    python benches/people/planted.py

The dipole's field is from a three-layer BEM of MNE's sample head, normal to its cortex. diptrack
gets the electrodes' true positions and fits its own sphere. The dipole takes 30 random places for
1.5 s each, and windows that lie 0.75 s or more into a place's turn are judged.
"""

from typing import NamedTuple

import numpy as np

from recordings import DATA, RATE, SUBJECTS, Array, Columns, Settings, load, print_table, track

BEM = dict(np.load(DATA / "planted-bem.npz"))
TURN_S, TURNS, SETTLED_S = 1.5, 30, 15
BELIEVED_MM = 40
"""The manual says not to believe a position whose radius is larger."""
QUICK = {"window": {"length_ms": 250, "hop_ms": 50}, "head": {"grid": {"spacing_mm": 8}}}
"""The hop and the grid only save time."""
BAND = {"filter": {"highpass_hz": 8, "lowpass_hz": 13}}
BASELINE, FLANKS = {"noise": {"baseline_s": 14}}, {"noise": {"flanks_s": 30}}


class Case(NamedTuple):
    settings: Settings
    peak_nam: float = 50
    start_s: int = SETTLED_S
    background: float = 1
    noisy_electrode: str | None = None


CASES = {
    "defaults": Case({}),
    "8-13 Hz": Case(BAND),
    "8-13 Hz, baseline": Case(BAND | BASELINE),
    "8-13 Hz, flanks": Case(BAND | FLANKS),
    "8-13 Hz, baseline, always on": Case(BAND | BASELINE, start_s=0),
    "8-13 Hz, flanks, always on": Case(BAND | FLANKS, start_s=0),
    "8-13 Hz, flanks, 750 ms": Case(BAND | FLANKS | {"window": {"length_ms": 750, "hop_ms": 50}}),
    "8-13 Hz, baseline, noisy P3": Case(BAND | BASELINE, noisy_electrode="P3"),
    "8-13 Hz, baseline, 100 nAm": Case(BAND | BASELINE, peak_nam=100),
    "defaults, 1 % background": Case({"artifacts": {"detect": False}}, background=0.01),
}


def vectors(rows: Columns, prefix: str) -> Array:
    return np.column_stack([rows[prefix + axis] for axis in "xyz"])


def planted(subject: str, case: Case) -> dict[str, float]:
    volts, names, _ = load(subject, 1, 60)
    volts = volts * case.background
    places = np.random.default_rng(int(subject[1:])).choice(len(BEM["places"]), TURNS, False)
    turns = np.arange(case.start_s * RATE, volts.shape[1])
    wave = case.peak_nam * 1e-9 * np.sin(2 * np.pi * 10 * turns / RATE)

    def place_at(times: Array) -> Array:
        return np.asarray(places[((times - SETTLED_S) // TURN_S).astype(int) % TURNS])

    volts[:, turns] += BEM["gain"][:, place_at(turns / RATE)] * wave
    if case.noisy_electrode:
        noise = 50e-6 * np.random.default_rng(2).standard_normal(len(turns))
        volts[names.index(case.noisy_electrode), turns] += noise
    (rows,) = track({**QUICK, **case.settings}, volts, names, "out", electrodes=BEM["electrodes"])
    times = rows["time"]
    valid = (times >= SETTLED_S) & ((times - SETTLED_S) % TURN_S >= 0.75) & (rows["status"] == 0)
    errors = np.linalg.norm(vectors(rows, "d1_") - BEM["places"][place_at(times)], axis=1)[valid]
    radii = rows["d1_radius"][valid]
    is_believed = radii < BELIEVED_MM
    wrong = int(np.sum(errors[is_believed] > BELIEVED_MM))
    return {
        "median error, mm": float(np.median(errors)),
        "median radius, mm": float(np.median(radii)),
        "% of windows within the radius": 100 * float(np.mean(errors <= radii)),
        "% with a radius under 40 mm": 100 * float(np.mean(is_believed)),
        "% of those that are over 40 mm off": 100 * wrong / max(1, int(is_believed.sum())),
    }


def cancelling_pairs(subject: str, run: int, settings: Settings) -> float:
    """% of valid windows whose dipoles are under 20 mm apart, and parallel to within 26°."""
    volts, names, _ = load(subject, run, 30)
    (rows,) = track({**QUICK, "solver": {"dipoles": 2}, **settings}, volts, names, "out")
    is_near = np.linalg.norm(vectors(rows, "d1_") - vectors(rows, "d2_"), axis=1) < 20
    is_parallel = np.abs((vectors(rows, "d1_o") * vectors(rows, "d2_o")).sum(1)) > 0.9
    valid = (rows["time"] > SETTLED_S) & (rows["status"] == 0)
    return 100 * float((is_near & is_parallel)[valid].mean())


def main() -> None:
    for name, case in CASES.items():
        print_table(name, [planted(subject, case) for subject in SUBJECTS], 1)
    shares = [
        {
            f"eyes {eyes}, {name}": cancelling_pairs(subject, run, settings)
            for run, eyes in ((1, "open"), (2, "closed"))
            for name, settings in (("defaults", {}), ("baseline", BASELINE))
        }
        for subject in SUBJECTS
    ]
    print_table("% of windows with a cancelling pair", shares, 1)


if __name__ == "__main__":
    main()
