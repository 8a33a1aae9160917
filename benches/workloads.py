"""The benchmarks' workloads, as NAME_raw.fif, NAME-fwd.fif and NAME-cov.fif in one folder.

Simulated, on a Neuromag helmet at 1 kHz, with no outside file:
    cortex       3 fixed dipoles among 15,000 on a folded sheet
    volume       2 free dipoles on a 2.5 mm grid of 56,762 points, as in the paper
Real, from 5 s of MNE's sample data played forwards and backwards, if DIPTRACK_DATA is set:
    real-bem     2 free dipoles, 4,157 points in a three-layer BEM
    real-cortex  3 fixed dipoles, 15,000 points on fsaverage's cortex in a sphere
    real-fine    2 free dipoles, points 3.2 mm apart in a sphere
"""

import os
from pathlib import Path

import mne
import numpy as np

import numpy_ap
from harness import Array

DATA = Path(os.environ["DIPTRACK_DATA"]).resolve() if "DIPTRACK_DATA" in os.environ else None
SIMULATED = {"cortex": 3, "volume": 2}
REAL = {"real-bem": 2, "real-cortex": 3, "real-fine": 2} if DATA else {}
DIPOLES = REAL | SIMULATED


def helmet() -> mne.Info:
    return mne.channels.read_meg_canonical_info("neuromag")


def folded_sheet() -> tuple[Array, Array]:
    """Points on a spiral around the centre, and normals that turn from point to point."""
    index = np.arange(15_000)
    z, angle = 1 - 1.3 * (index + 0.5) / len(index), 2.399963 * index
    ways = np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    normals = ways + 2 * np.sin(18 * ways[:, [1, 2, 0]])
    points = ways * (0.06 + 0.005 * np.sin(18 * ways).sum(1, keepdims=True))
    return points, normals / np.linalg.norm(normals, axis=1, keepdims=True)


def papers_grid() -> tuple[Array, Array]:
    axis = np.arange(-26, 27) * 0.0025
    points = np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), -1).reshape(-1, 3)
    radius = np.linalg.norm(points, axis=1)
    points = points[(radius > 0) & (radius <= 0.0645)]
    points = points[np.argsort(-points[:, 2], kind="stable")[:56762]]
    return points, np.tile([0, 0, 1.0], (len(points), 1))


def sphere_forward(info: mne.Info, origin: tuple[float, ...], **space: object) -> mne.Forward:
    sources, sphere = mne.setup_volume_source_space(**space), mne.make_sphere_model(origin, None)
    return mne.make_forward_solution(info, None, sources, sphere, eeg=False)


def load(folder: Path, name: str) -> numpy_ap.Model:
    return numpy_ap.make_model(
        mne.read_forward_solution(folder / f"{name}-fwd.fif"),
        mne.read_cov(folder / f"{name}-cov.fif"),
        mne.io.read_info(folder / f"{name}_raw.fif") if name in REAL else helmet(),
        fixed="cortex" in name,
    )


def waveforms(rng: np.random.Generator, count: int, samples: int, correlation: float) -> Array:
    """Mixtures of sinusoids, of unit norm and with exactly this correlation between any two."""
    angle = 2 * np.pi * rng.uniform(0.01, 0.2, (count + 1, 3, 1)) * np.arange(samples)
    mixtures = np.sin(angle + rng.uniform(0, 2 * np.pi, (count + 1, 3, 1))).sum(axis=1)
    common, *own = np.linalg.qr(mixtures.T)[0].T
    return np.asarray(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * np.array(own))


def simulate(
    rng: np.random.Generator,
    model: numpy_ap.Model,
    dipoles: int,
    samples: int,
    correlation: float,
    snr_db: float,
) -> tuple[Array, Array]:
    """Whitened samples of random grid dipoles of equal power, and their positions in mm."""
    points = rng.choice(len(model.positions_mm), dipoles, replace=False)
    weights = rng.standard_normal((dipoles, model.basis.shape[2]))
    mixing = np.einsum("mqk,qk->mq", model.basis[:, points], weights)
    signal = mixing / np.linalg.norm(mixing, axis=0) @ waveforms(rng, dipoles, samples, correlation)
    noise = rng.standard_normal(signal.shape)
    signal *= np.linalg.norm(noise) / np.linalg.norm(signal) * 10 ** (snr_db / 20)
    return noise + signal, model.positions_mm[points]


def save(path: Path, model: numpy_ap.Model, whitened: Array) -> None:
    mne.io.RawArray(np.linalg.inv(model.whitener) @ whitened, helmet()).save(path, overwrite=True)


def write_simulated(folder: Path, name: str) -> None:
    points, normals = folded_sheet() if name == "cortex" else papers_grid()
    forward = sphere_forward(helmet(), (0, 0, 0), pos={"rr": points, "nn": normals})
    forward.save(folder / f"{name}-fwd.fif", overwrite=True)
    mne.make_ad_hoc_cov(helmet()).save(folder / f"{name}-cov.fif", overwrite=True)
    model, rng = load(folder, name), np.random.default_rng(0)
    recording, truth = simulate(rng, model, DIPOLES[name], 20_000, 0.5, -10)
    np.savetxt(folder / f"{name}-truth.csv", truth, "%.2f", ",", header="x,y,z", comments="")
    save(folder / f"{name}-noise_raw.fif", model, rng.standard_normal(recording.shape))
    save(folder / f"{name}_raw.fif", model, recording)


def write_real(folder: Path, name: str, data: Path) -> None:
    raw = mne.io.read_raw_fif(data / "meg/sample_raw.fif.gz", preload=True).pick("meg")
    if name == "real-bem":
        forward = mne.read_forward_solution(data / "meg/volume-fwd.fif")
    elif name == "real-cortex":
        cortex = np.load(data / "geometry/cortex-15000.npz")
        places = {"rr": cortex["positions"], "nn": cortex["normals"]}
        forward = sphere_forward(raw.info, (0, 0.015, 0.04), pos=places)
    else:
        origin = (-0.004, 0.016, 0.052)
        space = {"sphere": (*origin, 0.0765), "pos": 3.2, "mindist": 0, "exclude": 1}
        forward = sphere_forward(raw.info, origin, **space)
    forward.save(folder / f"{name}-fwd.fif", overwrite=True)
    mne.read_cov(data / "meg/noise-cov.fif").save(folder / f"{name}-cov.fif", overwrite=True)
    there_and_back = np.hstack([raw.get_data(), raw.get_data()[:, -2:0:-1]] * 3)
    mne.io.RawArray(there_and_back, raw.info).save(folder / f"{name}_raw.fif", overwrite=True)


def write_eeg(folder: Path) -> list[str]:
    """The first 10 s of each person's first task, on 64 electrodes at 160 Hz."""
    names = []
    for path in sorted(DATA.glob("people/S???R03.edf") if DATA else []):
        raw = mne.io.read_raw_edf(path).crop(0, 10)
        mne.datasets.eegbci.standardize(raw)
        names.append(f"{path.stem}_raw.fif")
        raw.save(folder / names[-1], overwrite=True)
    return names


def write_missing(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in DIPOLES:
        if (folder / f"{name}_raw.fif").exists():
            continue
        if DATA and name in REAL:
            write_real(folder, name, DATA)
        else:
            write_simulated(folder, name)
