"""Phase, triggers, amplitudes and running averages on real recordings. `-s` shows the figures."""

import json
import subprocess
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import signal

from harness import Array, positions, read_table

EYES_RATE_HZ = 160
REGION = {
    "name": "R",
    "center_mm": [0, -35, 45],
    "radius_mm": 30,
    "band_hz": [8, 13],
    "direction": [0, -1, 0],
}
AUDITORY_MM = np.array([[-60.3, 5.4, 61.9], [44.3, 10.8, 71.2]])


@pytest.fixture(autouse=True)
def scratch(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    mne.set_log_level("ERROR")
    monkeypatch.chdir(tmp_path)


def run(binary: Path, command: str, config: dict, recording: Path | str, *flags: str) -> dict:
    Path("lab.yaml").write_text(json.dumps(config))
    subprocess.run([binary, command, "lab.yaml", recording, "--out", "out.csv", *flags], check=True)
    return read_table(Path("out.csv"))


def zero_phase_alpha(waveform: Array) -> Array:
    sections = signal.butter(4, [8, 13], "bandpass", fs=EYES_RATE_HZ, output="sos")
    return signal.hilbert(signal.sosfiltfilt(sections, waveform))


def test_phase_and_trough_triggers_on_real_alpha(binary: Path, data: Path) -> None:
    trigger = {"name": "t", "region": "R", "phase_deg": 180, "refractory_ms": 200}
    config = {"regions": [REGION], "triggers": [trigger]}
    flags = ("--sources", "sources.csv", "--triggers", "triggers.csv")
    run(binary, "track", config, data / "eeg/eyes-closed.edf", *flags)
    sources = read_table(Path("sources.csv"))
    truth, late = zero_phase_alpha(sources["R"]), sources["time"] > 16
    errors = np.abs(np.angle(truth * np.exp(-1j * np.radians(sources["R_phase"])), deg=True))
    for amplitude in (np.abs(truth), sources["R_amplitude"]):
        mean = errors[late & (amplitude > np.median(amplitude[late]))].mean()
        print(f"mean phase error {mean:.1f} degrees")
        assert mean <= 10

    times = np.loadtxt("triggers.csv", delimiter=",", skiprows=1, usecols=0)
    phases = np.interp(times[times > 16], sources["time"], np.unwrap(np.angle(truth)))
    misses = np.abs(np.degrees(phases) % 360 - 180)
    print(f"{len(misses)} triggers, a median of {np.median(misses):.1f} degrees from the trough")
    assert len(misses) > 100
    assert np.median(misses) <= 20


def test_alpha_amplitude_tells_closed_eyes_from_open_ones(binary: Path, data: Path) -> None:
    region, electrode = [], []
    for name in ("closed", "open"):
        recording = data / f"eeg/eyes-{name}.edf"
        run(binary, "track", {"regions": [REGION]}, recording, "--sources", "sources.csv")
        raw = mne.io.read_raw_edf(recording, preload=True).set_eeg_reference()
        amplitudes = (
            read_table(Path("sources.csv"))["R_amplitude"],
            np.abs(zero_phase_alpha(raw.get_data("Oz..")[0])),
        )
        for seconds, amplitude in zip((region, electrode), amplitudes, strict=True):
            seconds.append(amplitude[EYES_RATE_HZ : 60 * EYES_RATE_HZ].reshape(59, -1).mean(1))
    sizes = [
        (a.mean() - b.mean()) / np.sqrt((a.var() + b.var()) / 2) for a, b in (region, electrode)
    ]
    print(f"Cohen's d over 1 s means: region {sizes[0]:.2f}, Oz {sizes[1]:.2f}")
    assert sizes[0] > 0.8 * sizes[1] > 1


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_running_fit_settles_on_the_auditory_cortices(
    binary: Path, data: Path, seed: int
) -> None:
    evoked = mne.read_evokeds(data / "meg/auditory-ave.fif")[0].pick("meg", exclude="bads")
    covariance = mne.read_cov(data / "meg/noise-cov.fif").pick_channels(evoked.ch_names)
    values, vectors = np.linalg.eigh(covariance.data)
    field = np.tile(evoked.data, 60)
    noise = vectors * np.sqrt(values.clip(0)) @ np.random.default_rng(seed).normal(size=field.shape)
    marks = np.tile(np.arange(len(evoked.times)) == evoked.time_as_index(0, True)[0], 60)
    raw = mne.io.RawArray(field + 2 * noise, evoked.info)
    info = mne.create_info(["STI 014"], raw.info["sfreq"], "stim")
    raw.add_channels([mne.io.RawArray([marks], info)], force_update_info=True).save("a_raw.fif")
    config = {
        "head": {"forward": str(data / "meg/volume-fwd.fif")},
        "noise": {"covariance": str(data / "meg/noise-cov.fif")},
        "window": {"hop_ms": 250},
        "solver": {"dipoles": 2},
        "events": {
            "channel": "STI 014",
            "codes": [1],
            "epoch_ms": [-100, 300],
            "fit_ms": [50, 150],
        },
    }
    run(binary, "track", config, "a_raw.fif", "--evoked", "evoked.csv")
    fits = read_table(Path("evoked.csv"))
    errors = np.linalg.norm(positions(fits)[-1][:, None] - AUDITORY_MM, axis=2).min(axis=0)
    print(f"after {fits['trials'][-1]:.0f} trials the errors are {errors.round(1)} mm")
    assert fits["trials"][-1] == 60
    assert errors.max() <= 7.5


@pytest.mark.parametrize("limit_uv", [None, 150])
def test_the_average_is_mne_pythons(binary: Path, data: Path, limit_uv: int | None) -> None:
    recording = data / "eeg/visual-task_raw.fif.gz"
    raw = mne.io.read_raw_fif(recording)
    reject = limit_uv and {"eeg": limit_uv * 1e-6}
    average = mne.Epochs(raw, mne.find_events(raw), 1, -0.2, 0.5, reject=reject).average()
    average.save("visual-ave.fif")
    config = {"head": {"grid": {"spacing_mm": 8}}, "filter": {"highpass_hz": 0}}
    expected = run(binary, "fit", config, "visual-ave.fif", "--tmin", "0.25", "--tmax", "0.45")
    config |= {
        "window": {"hop_ms": 250},
        "artifacts": {"detect": False} | ({"eeg_uv": limit_uv} if limit_uv else {}),
        "events": {
            "channel": "STI 014",
            "codes": [1],
            "epoch_ms": [-200, 500],
            "fit_ms": [250, 450],
        },
    }
    run(binary, "track", config, recording, "--evoked", "evoked.csv")
    fits = read_table(Path("evoked.csv"))
    assert fits["trials"][-1] == average.nave
    for label in ("gof", "d1_x", "d1_y", "d1_z", "d1_amplitude"):
        assert fits[label][-1] == pytest.approx(expected[label][0], abs=0.01)


@pytest.mark.parametrize(
    "recording", ["eeg/eyes-closed.edf", "eeg/visual-task_raw.fif.gz", "meg/sample_raw.fif.gz"]
)
def test_the_defaults_keep_ordinary_data(binary: Path, data: Path, recording: str) -> None:
    config = {"head": {"grid": {"spacing_mm": 10}}, "window": {"hop_ms": 50}}
    tracks = run(binary, "track", config, data / recording)
    status, ends = tracks["status"], tracks["time"] - tracks["time"][0] + 0.25
    raw = mne.io.read_raw(data / recording, verbose="error")
    if recording.startswith("meg"):
        # The EOG shows three blinks. No window that holds the peak of one may be valid.
        since = ends[:, None] - raw.times[raw.get_data("eog")[0] < -130e-6]
        assert (status[((since > 0) & (since < 0.2)).any(axis=1)] == 3).all()
        status = status[~((since > -0.15) & (since < 0.6)).any(axis=1)]
    if "visual" in recording:
        # It was joined from overlapping epochs. A whole second of old samples is not ordinary.
        is_old = np.ones(raw.n_times)
        is_old[np.unique(raw.get_data("eeg"), axis=1, return_index=True)[1]] = 0
        is_stuck = np.convolve(is_old, np.ones(129))[: raw.n_times] == 129
        since = ends[:, None] - raw.times[is_stuck]
        status = status[~((since > 0) & (since < 0.3)).any(axis=1)]
    # eyes-closed.edf ends with most of a second of zeros.
    valid = (status[status != 4] == 0).mean()
    print(f"{recording}: {valid:.1%} valid")
    assert valid > 0.95
    assert (status == 4).mean() < 0.02
