"""The saved averages against mne.Epochs, and snr on a real response."""

import io
import json
import subprocess

import mne
import numpy as np
import pandas as pd
import pytest

import diptrack

PLAIN = {
    "head": {"grid": {"spacing_mm": 15}},
    "window": {"hop_ms": 500},
    "filter": {"highpass_hz": 0},
    "artifacts": {"detect": False, "drop_dead_sensors": False},
}


def command(binary, folder, *arguments):
    done = subprocess.run(
        [binary, *map(str, arguments)], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def track(binary, folder, config, recording, *flags):
    (folder / "c.yaml").write_text(json.dumps(config))
    return command(binary, folder, "track", "c.yaml", recording, "--out=tracks.csv", *flags)


def with_events(raw):
    """Its MEG and EEG, with a bad channel, a long name and events of the codes 1 and 2."""
    raw = raw.load_data().pick(["meg", "eeg", "ref_meg"]).set_annotations(None)
    line = np.zeros((1, raw.n_times))
    onsets = np.linspace(0.25, 0.75, 5) * raw.n_times
    line[0, onsets.astype(int)] = [1, 2, 1, 2, 1]
    stim = mne.io.RawArray(line, mne.create_info(["STI 014"], raw.info["sfreq"], "stim"))
    raw.add_channels([stim], force_update_info=True)
    names = raw.copy().pick(["meg", "eeg"], exclude=[]).ch_names
    raw.info["bads"] = sorted({*raw.info["bads"], names[40 % len(names)]})
    if not raw.info["comps"] and not raw.info["projs"]:
        raw.rename_channels({names[-1]: "a name of more than 15 letters"})
    return raw


@pytest.mark.parametrize(
    "name",
    [
        "eeg/visual-task_raw.fif.gz",
        "meg/sample_raw.fif.gz",
        "meg/maxfiltered_raw.fif",
        "meg/ctf275_raw.fif",
    ],
)
def test_the_saved_averages_equal_those_of_mne(binary, data, tmp_path, name):
    raw = with_events(mne.io.read_raw_fif(data / name))
    if raw.info["comps"]:
        raw.apply_gradient_compensation(3)
    raw.save(tmp_path / "in_raw.fif", fmt="double")
    span = min(raw.times[-1] / 5, 0.2)
    events = {"codes": [1, 2], "pool": {"10": [1, 2]}, "epoch_ms": [-500 * span, 1000 * span]}
    config = {**PLAIN, "window": {"length_ms": 20, "hop_ms": 500}, "events": events}
    track(binary, tmp_path, config, "in_raw.fif", "--average=x-ave.fif", "--evoked=fits.csv")
    saved, in_python = (
        mne.read_evokeds(tmp_path / "x-ave.fif"),
        diptrack.track(raw, config).averages,
    )
    epochs = mne.Epochs(raw, mne.find_events(raw), tmin=-span / 2, tmax=span, preload=True)
    assert [(one.comment, one.nave) for one in saved] == [("1", 3), ("2", 2), ("10", 5)]
    for ours, twin, codes in zip(saved, in_python, (["1"], ["2"], ["1", "2"]), strict=True):
        theirs = epochs[codes].average(picks=ours.ch_names)
        assert ours.ch_names == raw.ch_names[:-1]
        assert sorted(ours.info["bads"]) == raw.info["bads"]
        assert [p["desc"] for p in ours.info["projs"]] == [p["desc"] for p in raw.info["projs"]]
        assert ours.get_channel_types() == theirs.get_channel_types()
        assert ours.compensation_grade == theirs.compensation_grade
        np.testing.assert_allclose(ours.times, theirs.times, atol=1e-6)
        sizes = np.abs(raw.get_data(ours.ch_names)).max(axis=1, keepdims=True)
        assert (np.abs(ours.data - theirs.data) <= 1e-5 * sizes).all()
        np.testing.assert_array_equal(ours.data, twin.data)
        for own, other in zip(ours.info["chs"], theirs.info["chs"], strict=True):
            parts = 3 if own["kind"] == mne.io.constants.FIFF.FIFFV_EEG_CH else 12
            np.testing.assert_allclose(own["loc"][:parts], other["loc"][:parts], atol=1e-6)
    if "maxfiltered" in name:
        ranks = [mne.compute_rank(one, rank="info")["meg"] for one in (saved[0], raw)]
        assert ranks[0] == ranks[1] < 100

    # The file gives the fit that the run gave.
    last = pd.read_csv(tmp_path / "fits.csv").query("code == 10").iloc[-1]
    limits = ["--condition=10", "--tmin=0", f"--tmax={saved[0].times[-1]}", "--out=fit.dip"]
    command(binary, tmp_path, "fit", "c.yaml", "x-ave.fif", *limits)
    position = 1e3 * mne.read_dipole(tmp_path / "fit.dip").pos[0]
    assert np.linalg.norm(position - last[["d1_x", "d1_y", "d1_z"]].to_numpy(float)) < 1


def test_template_positions_are_saved_and_a_fif_name_for_the_table_is_doubted(
    binary, data, tmp_path
):
    config = {**PLAIN, "input": {"bads": ["Oz"]}, "events": {"codes": [1]}}
    flags = ["--average=x-ave.fif", "--evoked=y-ave.fif"]
    done = track(binary, tmp_path, config, data / "people/S001R03.edf", *flags)
    assert "use --average" in done.stderr
    (saved,) = mne.read_evokeds(tmp_path / "x-ave.fif")
    assert len(saved.ch_names) == 64
    assert len(saved.info["bads"]) == 1
    last = pd.read_csv(tmp_path / "y-ave.fif").iloc[-1]
    fit = command(binary, tmp_path, "fit", "c.yaml", "x-ave.fif", "--tmin=0", "--tmax=0.5")
    again = pd.read_csv(io.StringIO(fit.stdout)).iloc[0]
    assert np.linalg.norm((again - last)[["d1_x", "d1_y", "d1_z"]].to_numpy(float)) < 2


@pytest.mark.parametrize(("fit_ms", "low", "high"), [([250, 450], 2.5, 3.5), ([-200, 0], 0.7, 1.3)])
def test_snr_tells_a_real_response_from_none(data, fit_ms, low, high):
    raw = mne.io.read_raw_fif(data / "eeg/visual-task_raw.fif.gz", preload=True)
    config = {"filter": {"lowpass_hz": 30}, "events": {"fit_ms": fit_ms}, "window": {"hop_ms": 500}}
    result = diptrack.track(raw, config)
    last, events = result.evoked.iloc[-1], mne.find_events(raw)
    assert low < last.snr < high
    assert (last.d1_radius < 60) if low > 1 else (result.evoked.d1_radius == 120).all()
    assert last.trials + last.rejected >= (events[:, 2] == 1).sum() - 1
    average = result.averages[0].copy().set_eeg_reference().crop(*np.divide(fit_ms, 1e3))
    assert last.peak_ms == pytest.approx(1e3 * average.times[average.data.std(axis=0).argmax()])
