"""Averages of random events, which hold no response, and spikes that are fitted one by one.

    python benches/people/events.py

Each spike is a bump of 60 ms with the field of a cortical dipole in a three-layer BEM, on real
eyes-open EEG. The first 14 s hold none, and are the baseline.
"""

import numpy as np

from recordings import DATA, RATE, SUBJECTS, load, print_table, track

BEM = dict(np.load(DATA / "planted-bem.npz"))
QUICK = {"window": {"hop_ms": 1000}, "head": {"grid": {"spacing_mm": 10}}}
"""The hop and the grid only save time."""
UNKNOWN_MM, CODES, SPIKE_PLACES = 120, range(1, 11), 6


def random_events(subject: str) -> dict[str, float]:
    rng, last, called = np.random.default_rng(int(subject[1:])), [], []
    for run in (1, 2):
        volts, names, _ = load(subject, run, 60)
        events = {code: np.arange(2, 59) + rng.uniform(0, 0.5, 57) + code / 20 for code in CODES}
        for fit_ms in ([80, 120], [0, 400]):
            section = {"codes": list(CODES), "epoch_ms": [-100, 400], "fit_ms": fit_ms}
            settings = {**QUICK, "filter": {"lowpass_hz": 30}, "events": section}
            (rows,) = track(settings, volts, names, "evoked", events=events)
            last += [rows["snr"][rows["code"] == code][-1] for code in CODES]
            called += list(rows["d1_radius"] < UNKNOWN_MM)
    return {
        "final snr, median": float(np.median(last)),
        "final snr, largest": float(np.max(last)),
        "fits with a known position, %": 100 * float(np.mean(called)),
    }


def spikes(subject: str, peak_uv: float) -> dict[str, float]:
    volts, names, _ = load(subject, 1, 60)
    peaks, rng = np.arange(16, 59, 1.5), np.random.default_rng(int(subject[1:]))
    places = np.resize(rng.choice(len(BEM["places"]), SPIKE_PLACES, False), len(peaks))
    fields = BEM["gain"][:, places] - BEM["gain"][:, places].mean(axis=0)
    since = np.arange(volts.shape[1]) / RATE - peaks[:, None]
    waves = np.exp(-0.5 * (since / np.where(since < 0, 0.009, 0.014)) ** 2)
    volts = volts + 1e-6 * peak_uv * (fields / np.abs(fields).max(axis=0)) @ waves
    section = {"average": False, "epoch_ms": [-200, 200], "fit_ms": [-10, 10]}
    settings = {**QUICK, "noise": {"baseline_s": 14}, "events": section}
    (rows,) = track(
        settings, volts, names, "evoked", electrodes=BEM["electrodes"], events={1: peaks}
    )
    truth = BEM["places"][places[np.abs(rows["time"][:, None] - peaks).argmin(axis=1)]]
    errors = np.linalg.norm(np.column_stack([rows[f"d1_{x}"] for x in "xyz"]) - truth, axis=1)
    return {
        "fitted, %": 100 * len(errors) / len(peaks),
        "error, mm": float(np.median(errors)),
        "within the radius, %": 100 * float(np.mean(errors < rows["d1_radius"])),
    }


if __name__ == "__main__":
    print_table("Random events", [random_events(subject) for subject in SUBJECTS])
    for size in (100, 200, 400):
        print_table(f"Spikes of {size} µV", [spikes(subject, size) for subject in SUBJECTS], 0)
