"""What users of MNE-Python, MNE-LSL and pyxdf expect, and the guide from an MRI to a live run."""

import struct
import subprocess
import sys
import time
from pathlib import Path

import mne
import numpy as np
import pylsl
import pytest
import pyxdf

import diptrack
from harness import DEADLINE_S, Program, open_inlet, wait_for

EXAMPLES = Path(__file__).parents[2] / "examples"
COARSE = {"head": {"grid": {"spacing_mm": 12}}}

pytestmark = pytest.mark.usefixtures("only_warnings")


@pytest.fixture
def auditory(data):
    evoked = mne.read_evokeds(data / "meg/auditory-ave.fif", 0).crop(0.05, 0.15)
    forward = mne.read_forward_solution(data / "meg/surface-fwd.fif")
    return evoked, forward, mne.read_cov(data / "meg/noise-cov.fif")


def noise(seconds):
    labels = mne.channels.make_standard_montage("biosemi32").ch_names
    values = 1e-5 * np.random.default_rng(0).standard_normal((32, 250 * seconds))
    return mne.io.RawArray(values, mne.create_info(labels, 250, "eeg"))


def test_a_response_of_the_opposite_polarity_has_the_opposite_amplitude(auditory):
    evoked, *model = auditory
    inverted = mne.combine_evoked([evoked], [-1])
    fits = [diptrack.fit_dipoles(each, *model, 2) for each in (evoked, inverted)]
    for one, other in zip(*fits, strict=True):
        assert np.allclose(one.ori, other.ori, atol=1e-4)
        assert np.allclose(one.amplitude, -other.amplitude, atol=1e-11)


def test_a_short_evoked_keeps_its_channels_and_draws_no_warning(auditory, caplog):
    evoked, *model = auditory
    short = evoked.copy().crop(0.12, 0.1217)
    _, residual = diptrack.fit_dipoles(short, *model, return_residual=True)
    assert (len(residual.ch_names), caplog.text) == (364, "")


def test_a_forward_solution_in_the_mris_frame_gives_the_same_dipoles(auditory):
    evoked, forward, cov = auditory
    in_mri, to_mri = forward.copy(), mne.transforms.invert_transform(forward["mri_head_t"])
    in_mri["source_rr"] = mne.transforms.apply_trans(to_mri, forward["source_rr"])
    in_mri["source_nn"] = mne.transforms.apply_trans(to_mri, forward["source_nn"], move=False)
    for space in in_mri["src"]:
        mne.transform_surface_to(space, "mri", to_mri)
    in_mri["coord_frame"] = to_mri["to"]
    one, other = (diptrack.fit_dipoles(evoked, each, cov, 1)[0] for each in (forward, in_mri))
    assert np.allclose(one.pos, other.pos, atol=1e-6)
    assert np.allclose(one.ori, other.ori, atol=1e-4)


def test_bad_spans_reject_the_trials_that_mne_epochs_rejects():
    raw = noise(30)
    raw.set_annotations(mne.Annotations(np.arange(2, 28), 0, "1"))
    raw.annotations.append([5.3, 12, 20.9], [3, 2, 0], ["BAD_muscle", "good", "bad blink"])
    events, _ = mne.events_from_annotations(raw, {"1": 1})
    kept = len(mne.Epochs(raw, events, 1, -0.2, 0.5, preload=True))
    config = COARSE | {"events": {"codes": [1], "epoch_ms": [-200, 500]}}
    (average,) = diptrack.track(raw, config | {"artifacts": {"detect": False}}).averages
    assert average.nave == kept == 21


def test_an_edf_file_that_may_have_pauses_draws_a_warning(data, tmp_path, caplog):
    whole = (data / "eeg/eyes-closed.edf").read_bytes()
    (tmp_path / "a.edf").write_bytes(whole[:192] + b"EDF+D" + whole[197:])
    diptrack.track(mne.io.read_raw_edf(tmp_path / "a.edf").crop(0, 2), COARSE)
    assert "may have pauses" in caplog.text


def test_the_engine_infers_microvolts_that_a_header_calls_volts(caplog):
    raw, config = noise(3), COARSE | {"artifacts": {"detect": False}}
    in_volts, in_microvolts = (
        diptrack.Engine(raw.info, config).push(raw.get_data() * scale, raw.times).tracks
        for scale in (1, 1e6)
    )
    assert "inferred to be uV" in caplog.text
    assert np.isclose(in_microvolts.d1_amplitude[-1], in_volts.d1_amplitude[-1], rtol=1e-3)


@pytest.mark.filterwarnings("ignore:Could not convert")
def test_a_compensated_ctf_header_from_mne_lsl_takes_its_grade_from_the_file(data):
    from mne_lsl.lsl import StreamInfo

    file = data / "meg/ctf275_raw.fif"
    raw = mne.io.read_raw_fif(file)
    header = StreamInfo("ctf", "MEG", raw.info["nchan"], raw.info["sfreq"], "float64", "ctf")
    header.set_channel_info(raw.info)
    config = COARSE | {"window": {"length_ms": 20}, "artifacts": {"detect": False}}
    direct, streamed = (
        diptrack.Engine(info, settings).push(raw.get_data(), raw.times).tracks
        for info, settings in [
            (raw.info, config),
            (header.get_channel_info(), config | {"input": {"info": file}}),
        ]
    )
    assert np.isclose(streamed.d1_x[-1], direct.d1_x[-1], atol=0.1)


def write_xdf(path, header, times, rows):
    samples = b"".join(
        struct.pack("<Bd", 8, stamp) + np.asarray(row, "<f4").tobytes()
        for stamp, row in zip(times, rows, strict=True)
    )
    stream = struct.pack("<I", 1)
    chunks = {
        1: b"<info><version>1.0</version></info>",
        2: stream + header.encode(),
        3: stream + struct.pack("<BI", 4, len(times)) + samples,
        4: stream + struct.pack("<dd", times[0], 0),
    }
    framed = (struct.pack("<BIH", 4, len(body) + 2, tag) + body for tag, body in chunks.items())
    path.write_bytes(b"XDF:" + b"".join(framed))


def test_pyxdf_keeps_the_times_of_tracks_around_a_lost_second(binary, tmp_path):
    with Program(binary, "demo") as demo:
        demo.wait_for_output("estimate")
        infos = [open_inlet(name).info(DEADLINE_S) for name in ("diptrack", "diptrack-sources")]
    for info in infos:
        times = 100 + np.arange(2000) / info.nominal_srate()
        times[1000:] += 0.9
        write_xdf(tmp_path / "a.xdf", info.as_xml(), times, np.ones((2000, info.channel_count())))
        assert np.array_equal(pyxdf.load_xdf(tmp_path / "a.xdf")[0][0]["time_stamps"], times)


def test_a_stream_of_the_type_marker_gives_events(binary, tmp_path):
    noise(40).save(tmp_path / "a_raw.fif")
    cues = pylsl.StreamOutlet(pylsl.StreamInfo("cues", "Marker", 1, 10, "string", "cues"))
    (tmp_path / "lab.yaml").write_text("events: {codes: [7]}\nhead: {grid: {spacing_mm: 12}}")
    with (
        Program(binary, "replay", tmp_path / "a_raw.fif"),
        Program(binary, "run", tmp_path / "lab.yaml"),
    ):
        inlet = open_inlet("diptrack-evoked")

        def gives_an_average():
            cues.push_sample(["7"])
            time.sleep(0.3)
            return inlet.pull_chunk()[0]

        wait_for("an average", gives_an_average)


def test_the_example_makes_a_forward_solution_that_a_live_run_takes(binary, data, tmp_path):
    subject, file = data / "subjects/sample", tmp_path / "eeg-fwd.fif"
    recording = data / "meg/sample_raw.fif.gz"
    script = [sys.executable, EXAMPLES / "make_forward.py", recording, subject, file]
    printed = subprocess.check_output([*script, "--spacing-mm", "10"], text=True)
    forward = mne.read_forward_solution(file)
    # The truth is the data set's own coregistration. The fiducials alone are 24 mm from it.
    ours = mne.transforms.invert_transform(forward["mri_head_t"])
    in_mri = mne.transforms.apply_trans(ours, forward["source_rr"])
    theirs = mne.read_forward_solution(data / "meg/surface-fwd.fif")["mri_head_t"]
    moved = mne.transforms.apply_trans(theirs, in_mri) - forward["source_rr"]
    assert np.median(np.linalg.norm(moved, axis=1)) < 0.01
    (tmp_path / "lab.yaml").write_text(printed.split("\n\n")[-1])
    with Program(binary, "replay", recording), Program(binary, "run", tmp_path / "lab.yaml"):
        inlet = open_inlet("diptrack")
        labels = inlet.info(DEADLINE_S).get_channel_labels()
        columns = [labels.index(label) for label in ("status", "d1_mni_x")]

        def has_a_dipole():
            rows = [[row[c] for c in columns] for row in inlet.pull_chunk()[0]]
            return any(status == 0 and abs(x) < 80 for status, x in rows)

        wait_for("a dipole in the brain", has_a_dipole)
