"""Real recordings through MNE-LSL's player and through `replay`."""

import json
import subprocess
from pathlib import Path

import mne
import numpy as np
import pytest
from mne_lsl.player import PlayerLSL
from mne_lsl.stream import StreamLSL

from harness import DEADLINE_S, Array, Program, open_inlet, positions, read_table, wait_for

HOP_MS = 50
CORTICES_MM = np.array([[-60.3, 5.4, 61.9], [44.3, 10.8, 71.2]])
"""Alternating projection in NumPy, on 50 to 150 ms of the auditory field."""


both_solvers = pytest.mark.parametrize("refine", [False, True], ids=["published", "refined"])


def write_config(folder: Path, data: Path, refine: bool, **more: object) -> Path:
    sections = {
        "head": {"forward": str(data / "meg/volume-fwd.fif")},
        "noise": {"covariance": str(data / "meg/noise-cov.fif")},
        "solver": {"dipoles": 2, "refine": refine},
    }
    path = folder / "lab.yaml"
    path.write_text(json.dumps(sections | more))
    return path


def assert_auditory(tracks: dict[str, Array], times: Array, hop_s: float) -> None:
    assert (tracks["status"] == 0).all()
    apart = np.linalg.norm(positions(tracks)[:, :, None] - CORTICES_MM, axis=-1)
    assert apart.min(axis=1).max() < 10
    assert np.diff(times) == pytest.approx(hop_s, abs=hop_s / 4), "an update is missing"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@both_solvers
def test_mne_lsl_plays_the_auditory_field(
    binary: Path, data: Path, tmp_path: Path, refine: bool
) -> None:
    evoked = mne.read_evokeds(data / "meg/auditory-ave.fif", 0, verbose="error").crop(0.05, 0.15)
    # The player back-dates a whole lap when a chunk ends with the file: here only after 100 s.
    raw = mne.io.RawArray(np.tile(evoked.data, 101), evoked.info, verbose="error")
    raw.set_annotations(mne.Annotations([0.5], [0.0], ["tone"]))
    rate_hz = raw.info["sfreq"]
    window = {"length_ms": 1e3 * len(evoked.times) / rate_hz, "hop_ms": HOP_MS}
    # A loop of 100 ms would be taken for a sender that is stuck.
    looped = {"filter": {"highpass_hz": 0}, "artifacts": {"detect": False}}
    config = write_config(tmp_path, data, refine, window=window, **looped)
    out = tmp_path / "out.csv"
    with PlayerLSL(raw, name="Player"), Program(binary, "run", config, "--out", out) as run:
        run.wait_until("a fit", lambda: 0 in read_table(out).get("status", []))
        stream = StreamLSL(bufsize=60, name="diptrack").connect(timeout=DEADLINE_S)
        try:
            inlet = open_inlet("diptrack")
            wait_for("updates", lambda: min(inlet.samples_available(), stream.n_new_samples) > 70)
            rows, times = inlet.pull_chunk(max_samples=60)
            columns, stream_times = stream.get_data(winsize=3)
            labels = stream.ch_names
        finally:
            stream.disconnect()
        assert labels == inlet.info().get_channel_labels()
        hop_s = round(HOP_MS / 1e3 * rate_hz) / rate_hz
        assert_auditory(dict(zip(labels, np.transpose(rows), strict=True)), np.array(times), hop_s)
        assert_auditory(dict(zip(labels, columns, strict=True)), stream_times, hop_s)
        run.stop()


def assert_same(live: dict[str, Array], offline: dict[str, Array], start: float) -> None:
    """Equal, but for timing and the rows that say "no data" after the end. Live, a
    dipole's waveform is that of the newest fit that was ready, so it is a matter of timing too."""
    kept = live["status"] != 4 if "status" in live else slice(None)
    np.testing.assert_allclose(live["time"][kept] - start, offline["time"], atol=1e-6)
    for label in offline.keys() - {"time", "compute_ms", "age_ms", "d1", "d2"}:
        np.testing.assert_allclose(live[label][kept], offline[label], 1e-4, 1e-3, err_msg=label)


@both_solvers
def test_replay_and_run_give_what_track_gives(
    binary: Path, data: Path, tmp_path: Path, refine: bool
) -> None:
    recording = data / "meg/sample_raw.fif.gz"
    regions = [{"name": "r", "center_mm": [50, 10, 65], "direction": [0, 1, 0]}]
    config = write_config(tmp_path, data, refine, window={"hop_ms": HOP_MS}, regions=regions)
    files = {way: [tmp_path / f"{way}-{n}.csv" for n in "12"] for way in ("run", "track")}
    flags = {way: ["--out", out, "--sources", sources] for way, (out, sources) in files.items()}
    subprocess.run([binary, "track", config, recording, *flags["track"]], check=True)
    with Program(binary, "replay", recording), Program(binary, "run", config, *flags["run"]) as run:
        run.wait_for_output("has ended")
        run.stop()
        start = read_table(files["run"][1])["time"][0]
        for live, offline in zip(files["run"], files["track"], strict=True):
            assert_same(read_table(live), read_table(offline), start)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_replay_sends_geometry_and_markers(binary: Path, data: Path, tmp_path: Path) -> None:
    raw = mne.io.read_raw_fif(data / "meg/sample_raw.fif.gz", verbose="error")
    onsets = [1.0, 2.5]
    raw.set_annotations(mne.Annotations(onsets, 0.0, ["7", "rest & <blink>"]))
    raw.save(tmp_path / "marked_raw.fif", verbose="error")
    with Program(binary, "replay", tmp_path / "marked_raw.fif", "--name", "Marked", "--loop"):
        markers = open_inlet("Marked-markers")
        heard = [markers.pull_sample(DEADLINE_S) for _ in range(3)]
        if heard[0][0] != ["7"]:
            heard.pop(0)
        assert [sample for sample, _ in heard[:2]] == [["7"], ["rest & <blink>"]]
        assert heard[1][1] - heard[0][1] == pytest.approx(onsets[1] - onsets[0], abs=1e-4)

        stream = StreamLSL(bufsize=2, name="Marked").connect(timeout=DEADLINE_S)
        info = stream.info.copy()
        stream.disconnect()
    assert info.ch_names == raw.ch_names
    for pick in mne.pick_types(raw.info, meg=True):
        sent, stored = info["chs"][pick], raw.info["chs"][pick]
        assert sent["coil_type"] == stored["coil_type"]
        np.testing.assert_allclose(sent["loc"], stored["loc"], atol=1e-6)
