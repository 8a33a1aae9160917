"""Bridges and joined MaxFilter runs in real recordings, against MNE-Python."""

import csv
import json
import re
import subprocess

import mne
import numpy as np
import pytest

ORIGIN = (0, 0, 0.04)


def track(binary, folder, config, recording):
    (folder / "lab.yaml").write_text(json.dumps(config))
    arguments = [binary, "track", folder / "lab.yaml", recording]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=600, check=True)
    return list(csv.DictReader(done.stdout.splitlines())), done.stderr


@pytest.mark.parametrize("run", ["S001R01", "S003R04", "S004R01", "S005R01"])
def test_the_bridges_are_those_that_mne_finds(binary, data, tmp_path, run):
    path = data / f"people/{run}.edf"
    raw = mne.io.read_raw_edf(path, preload=True).crop(0, 59.9)
    pairs, _ = mne.preprocessing.compute_bridged_electrodes(raw)
    config = {"head": {"grid": {"spacing_mm": 20}}, "window": {"hop_ms": 2000}}
    _, log = track(binary, tmp_path, config, path)
    named = re.findall(r'electrodes "(.*?)" and "(.*?)" read alike', log)
    assert sorted(named) == sorted((raw.ch_names[a], raw.ch_names[b]) for a, b in pairs)


def test_joined_maxfilter_runs_do_not_pull_the_dipole(binary, data, tmp_path):
    raw = mne.io.read_raw_fif(data / "meg/sample_raw.fif.gz", preload=True)
    raw.pick("meg").del_proj().filter(2, None)
    spectrum, rng = np.fft.rfft(raw.get_data()), np.random.default_rng(0)

    def maxfiltered(shift_mm, source=0):
        """5 s with the recording's spectrum and new phases, from a head that has moved."""
        noise = np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random(spectrum.shape[1])))
        run = mne.io.RawArray(noise[:, :1500] + source, raw.info.copy())
        run.info["dev_head_t"]["trans"][:3, 3] += np.array(shift_mm) / 1e3
        return mne.preprocessing.maxwell_filter(run, origin=ORIGIN, bad_condition="ignore")

    truth = np.array([50, 10, 70])
    dipole = mne.Dipole([0], [truth / 1e3], [1], [(-0.5, 0, 0.866)], [1])
    info = raw.info.copy()
    info["bads"] = []
    forward, _ = mne.make_forward_dipole(dipole, mne.make_sphere_model(ORIGIN, None), info)
    source = 100e-9 * forward["sol"]["data"] * np.sin(2 * np.pi * 10 * raw.times[:1500])
    runs = [maxfiltered(shift) for shift in [(0, 0, 0), (0, 3, -4), (5, -4, -9), (0, 0, 0)]]
    runs.append(maxfiltered((0, 0, 0), source))
    joined = mne.io.RawArray(np.hstack([run.get_data() for run in runs]), runs[0].info)
    joined.save(tmp_path / "joined_raw.fif")
    mne.compute_raw_covariance(joined, tmax=19).save(tmp_path / "joined-cov.fif")

    for noise in {"covariance": "joined-cov.fif"}, {"baseline_s": 19}, {"flanks_s": 20}:
        config = {
            "head": {"sphere": {"origin_mm": [0, 0, 40]}, "grid": {"spacing_mm": 8}},
            "filter": {"highpass_hz": 8, "lowpass_hz": 13},
            "window": {"length_ms": 1000, "hop_ms": 500},
            "noise": noise,
        }
        rows, _ = track(binary, tmp_path, config, tmp_path / "joined_raw.fif")
        late = [row for row in rows if float(row["time"]) > 21.5 and row["status"] == "0"]
        found = np.median([[float(row[f"d1_{axis}"]) for axis in "xyz"] for row in late], axis=0)
        assert np.linalg.norm(found - truth) < 3, noise
