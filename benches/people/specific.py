"""Does a region under C3 or C4 follow what lies under it, or the alpha rhythm further back?

    python benches/people/specific.py

Each recording is a minute with open eyes and then a minute with closed ones.

leak     the 8-13 Hz amplitude with closed eyes over that with open ones. The mu rhythm hardly
         changes when the eyes close, so 1 is right
planted  a rhythm of 30 nAm RMS from the cortex of a real head's BEM is added under each electrode.
         This is the mean angle between its phase and the method's, both by a zero-phase filter,
         while the rhythm is above its median. Chance is 90 degrees
"""

import numpy as np
from scipy import signal

from planted import BEM
from recordings import RATE, SUBJECTS, Array, Settings, print_table, track
from regions import NAMES, envelope, rest, topography

HJORTH = {"C3": ["FC1", "FC5", "CP1", "CP5"], "C4": ["FC2", "FC6", "CP2", "CP6"]}
CAP_19 = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
CAP_32 = [*CAP_19, *HJORTH["C3"], *HJORTH["C4"], "AF3", "AF4", "PO3", "PO4", "Oz"]
QUICK = {"head": {"grid": {"spacing_mm": 8}}, "window": {"hop_ms": 200}}
BASELINE = {"noise": {"baseline_s": 10}}
SETUPS: dict[str, tuple[Settings, list[str]]] = {
    "diptrack": (BASELINE, NAMES),
    "diptrack, no baseline": ({}, NAMES),
    "diptrack, 32 electrodes": (BASELINE, CAP_32),
    "diptrack, 19 electrodes": (BASELINE, CAP_19),
}
SPANS = {"open": slice(21 * RATE, 58 * RATE), "closed": slice(63 * RATE, 118 * RATE)}


def waveforms(volts: Array) -> dict[str, dict[str, Array]]:
    """By method and site."""
    waves = {}
    regions = [{"name": site, "under": site} for site in HJORTH]
    for name, (settings, cap) in SETUPS.items():
        rows = [NAMES.index(label) for label in cap]
        (sources,) = track({**QUICK, **settings, "regions": regions}, volts[rows], cap, "sources")
        waves[name] = {site: np.nan_to_num(sources[site]) for site in HJORTH}
    volts = signal.sosfilt(signal.butter(2, 1, "high", fs=RATE, output="sos"), volts - volts[:, :1])
    row = dict(zip(NAMES, volts - volts.mean(0), strict=True))
    waves["electrode"] = {site: row[site] for site in HJORTH}
    waves["Hjorth Laplacian"] = {
        site: row[site] - np.mean([row[name] for name in ring], 0) for site, ring in HJORTH.items()
    }
    return waves


def analytic(wave: Array) -> Array:
    band_pass = signal.firwin(RATE + 1, [8, 13], pass_zero=False, fs=RATE)
    return np.asarray(signal.hilbert(signal.filtfilt(band_pass, 1, wave)))


def leak(subject: str) -> dict[str, float]:
    def ratio(wave: Array) -> float:
        opened, closed = (np.median(envelope(wave)[span]) for span in SPANS.values())
        return float(closed / opened)

    found = waveforms(rest(subject))
    return {
        name: float(np.mean([ratio(w) for w in waves.values()])) for name, waves in found.items()
    }


def cortical_field(site: str, rng: np.random.Generator) -> Array:
    """That of one of the five sources within 25 mm of the region that point outward most."""
    electrodes = BEM["electrodes"]
    equations = np.c_[2 * electrodes, np.ones(len(electrodes))]
    centre = np.linalg.lstsq(equations, (electrodes**2).sum(1), rcond=None)[0][:3]
    place = 1e3 * (centre + 0.65 * (electrodes[NAMES.index(site)] - centre))
    near = BEM["gain"][:, np.linalg.norm(BEM["places"] - place, axis=1) < 25]
    near = near - near.mean(0)
    likeness = topography(site) @ near / np.linalg.norm(near, axis=0)
    chosen = rng.choice(np.argsort(-np.abs(likeness))[:5])
    return np.asarray(near[:, chosen] * np.sign(likeness[chosen]))


def planted(subject: str) -> dict[str, float]:
    rng, volts, truths = np.random.default_rng(int(subject[1:])), rest(subject), {}
    band_pass = signal.butter(2, [9.5, 11.5], "band", fs=RATE, output="sos")
    for site in HJORTH:
        wave = signal.sosfilt(band_pass, rng.standard_normal(volts.shape[1]))
        volts = volts + np.outer(cortical_field(site, rng), wave * 30e-9 / wave.std())
        truths[site] = analytic(wave)

    def miss(wave: Array, truth: Array, span: slice) -> float:
        angles = np.angle(analytic(wave) * truth.conj())[span]
        is_strong = np.abs(truth[span]) > np.median(np.abs(truth[span]))
        return float(np.degrees(np.abs(angles[is_strong])).mean())

    found = waveforms(volts)
    return {
        f"eyes {eyes}, {name}": float(np.mean([miss(waves[s], truths[s], span) for s in HJORTH]))
        for eyes, span in SPANS.items()
        for name, waves in found.items()
    }


if __name__ == "__main__":
    print_table("leak: closed over open eyes", [leak(subject) for subject in SUBJECTS])
    print_table("planted: degrees off", [planted(subject) for subject in SUBJECTS], 1)
