"""A moving head, HPI coils, fields from afar and OPMs, against MNE-Python's physics and methods."""

import json
import re
import struct
import subprocess
import threading
from contextlib import contextmanager

import mne
import numpy as np
import pandas as pd
import pylsl
import pytest
from scipy.spatial import KDTree

import diptrack
from harness import Program, open_outlet, read_table, report_part, sleep_until
from meg_room import (
    ORIGIN,
    PLACE,
    Room,
    distances_mm,
    helmet,
    opm_array,
    opm_cap,
    opm_table,
    pos_rows,
)
from raw_meg import FOLLOWED, PLAIN, SHIELDED

XYZ = ["d1_x", "d1_y", "d1_z"]
FIRST_SAMPLE = 12_000


def moved_by(source, **keys):
    movement = {"from": source, **keys}
    return FOLLOWED | {"head": PLAIN["head"] | {"movement": movement}, "window": {"hop_ms": 100}}


def errors_mm(evoked):
    last = pd.DataFrame(evoked).groupby("code").last()
    return np.linalg.norm(last[XYZ] - 1e3 * PLACE, axis=1)


def command(binary, folder, *arguments, status=0):
    done = subprocess.run([binary, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done


def track(binary, folder, config, recording, status=0):
    """The tracks, the fits of the averages and the log."""
    if isinstance(recording, mne.io.BaseRaw):
        recording.save(folder / "in_raw.fif", overwrite=True)
        recording = "in_raw.fif"
    (folder / "c.yaml").write_text(config if isinstance(config, str) else json.dumps(config))
    flags = [
        "--out=t.csv",
        "--evoked=e.csv",
        "--head-pos=h.pos",
        "--average=x-ave.fif",
        "--report=r.html",
    ]
    log = command(binary, folder, "track", "c.yaml", recording, *flags, status=status).stderr
    return log if status else (pd.read_csv(folder / "t.csv"), pd.read_csv(folder / "e.csv"), log)


@pytest.fixture(scope="module")
def room(data):
    """Its first average has only 15 trials, which a stronger response makes up for."""
    return Room(helmet(data), 24, seed=11, peak_nam=100)


@pytest.fixture(scope="module")
def brain(room):
    return room.brain(room.moving) + room.distant()


@pytest.fixture(scope="module")
def moving(room, brain):
    """With offsets of a few nT, as SQUIDs have."""
    offsets = np.where(room.is_mag, 2e-9, 5e-8) * np.random.default_rng(0).standard_normal(306)
    return room.raw(brain, room.coils(room.moving), offsets[:, None], first_samp=FIRST_SAMPLE)


def test_the_coils_give_mnes_poses_and_every_average_the_first_position(
    binary, tmp_path, room, moving
):
    tracks, evoked, log = track(binary, tmp_path, moved_by("hpi"), moving)
    assert (errors_mm(evoked) < 3.5).all()
    assert len(evoked) >= 0.95 * len(room.onsets)
    assert "WARN" not in log
    ours = mne.chpi.read_head_pos(tmp_path / "h.pos")
    truth = pos_rows(room.moving, moving.first_time)
    assert np.percentile(distances_mm(ours, truth), 95) < 0.5
    end = moving.copy().crop(20, 22)
    coils = mne.chpi.compute_chpi_locs(end.info, mne.chpi.compute_chpi_amplitudes(end, 0.5))
    assert distances_mm(mne.chpi.compute_head_pos(end.info, coils), ours).max() < 1
    gone = distances_mm(truth[-1:], truth[:1])[0]
    assert tracks.head_mm.iloc[-1] == pytest.approx(gone, abs=1)
    assert tracks.query("1 < time < 7").head_mm.max() < 0.5

    in_python = diptrack.track(moving, moved_by("hpi"))
    np.testing.assert_allclose(in_python.evoked[XYZ].tail(1), evoked[XYZ].tail(1), atol=0.1)
    assert "head_mm" in in_python.tracks
    _, uncorrected, _ = track(binary, tmp_path, moved_by("hpi", correct=False), "in_raw.fif")
    assert errors_mm(uncorrected)[2] > 6


def test_a_pos_file_counts_from_the_start_of_the_acquisition(binary, tmp_path, room, moving):
    mne.chpi.write_head_pos(tmp_path / "true.pos", pos_rows(room.moving, moving.first_time))
    config = moved_by(str(tmp_path / "true.pos"))
    assert (errors_mm(track(binary, tmp_path, config, moving)[1]) < 3.5).all()
    assert errors_mm(diptrack.track(moving.copy().crop(15), config).evoked)[-1] < 3.5
    mne.chpi.write_head_pos(tmp_path / "true.pos", pos_rows(room.moving[:2]))
    assert "before the recording starts" in track(binary, tmp_path, config, "in_raw.fif", status=2)


def test_real_coils_give_mnes_pose_and_valid_windows(binary, tmp_path, data):
    raw = mne.io.read_raw_fif(data / "meg/artemis-hpi_raw.fif")
    config = command(binary, tmp_path, "init", raw.filenames[0]).stdout
    assert re.search(r"^  movement: .*hpi", config, re.MULTILINE)
    assert re.search(r"^  external_order: 2", config, re.MULTILINE)
    tracks, _, _ = track(binary, tmp_path, config, raw.filenames[0])
    assert (tracks.query("time > 0.5").status == 0).all()
    coils = mne.chpi.compute_chpi_locs(raw.info, mne.chpi.compute_chpi_amplitudes(raw, 0.2))
    theirs = mne.chpi.compute_head_pos(raw.info, coils, dist_limit=0.01)
    assert distances_mm(mne.chpi.read_head_pos(tmp_path / "h.pos"), theirs).max() < 1


@pytest.mark.parametrize(
    ("faults", "words", "goes_on"),
    [
        ({0: "off"}, "293 Hz is off", True),
        ({1: "slipped"}, "307 Hz has fallen or slipped", True),
        ({2: "garbled"}, "314 Hz fits badly", True),
        ({0: "off", 3: "off"}, "fewer than three HPI coils", False),
        ({0: "off", 1: "slipped"}, "since an HPI coil has fallen or slipped", False),
    ],
)
def test_a_coil_that_fails_is_named_and_gives_no_wrong_dipole(
    binary, tmp_path, room, brain, faults, words, goes_on
):
    fields, late = [brain], room.times > 10
    for index in range(4):
        field = room.coil(room.moving, index)
        match faults.get(index):
            case "off":
                field[:, late] = 0
            case "slipped":
                field[:, late] = room.coil(room.moving, index, np.array([0, 0.012, -0.01]))[:, late]
            case "garbled":
                field[::2, late] *= 0.3
        fields.append(field)
    tracks, evoked, log = track(binary, tmp_path, moved_by("hpi"), room.raw(*fields))
    assert words in log
    valid = tracks.query("time > 10.5").status == 0
    if goes_on:
        assert valid.mean() > 0.9
        assert errors_mm(evoked)[2] < 3.5
    else:
        assert not valid.any()
        assert evoked.time.max() < 10.2
        assert "gave no trial: head position" in log


def test_no_window_is_valid_beyond_the_limit(binary, tmp_path, moving):
    tracks, _, log = track(binary, tmp_path, moved_by("hpi", max_mm=3), moving)
    assert "further than head.movement.max_mm" in log
    assert 60 < (tracks.status == 0).sum() < 170
    assert tracks.query("status == 0").head_mm.max() <= 3


def test_coils_and_a_distant_source_cost_no_trial_and_no_sensor_even_without_a_low_pass(
    binary, tmp_path, room
):
    raw = room.raw(room.brain(room.still), room.coils(room.still), 10 * room.distant())
    _, evoked, log = track(binary, tmp_path, SHIELDED | {"filter": {}}, raw)
    assert len(evoked) == len(room.onsets)
    assert (errors_mm(evoked) < 5).all()
    assert not re.search("WARN channel|MEG of the", log)
    fit = command(binary, tmp_path, "fit", "c.yaml", "in_raw.fif", "--tmin=5", "--tmax=5.1")
    assert "HPI coils are running" in fit.stderr


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("name", ["sample_raw.fif.gz", "ctf275_raw.fif", "kit_raw.fif", "opm"])
def test_the_projectors_span_what_those_of_mne_do(data, name, order):
    info = opm_cap(3) if name == "opm" else mne.io.read_info(data / "meg" / name)
    noise = 1e-13 * np.random.default_rng(0).standard_normal((info["nchan"], 600))
    raw = mne.io.RawArray(noise, info).pick(["meg", "ref_meg"]).del_proj()
    raw.annotations.append(300 / info["sfreq"], 0, "1")
    config = {
        "head": {"grid": {"spacing_mm": 20}},
        "noise": {"external_order": order},
        "artifacts": {"detect": False},
        "events": {"epoch_ms": [-50, 50]},
    }
    ours = diptrack.track(raw, config).averages[0].info["projs"]
    theirs = mne.preprocessing.compute_proj_hfc(raw.info, order)
    # Axial gradiometers read nothing of the three uniform fields.
    theirs = theirs[3:] if name[:3] in ("ctf", "kit") else theirs
    assert len(ours) == len(theirs)
    for projector in theirs:
        assert projector["data"]["col_names"] == ours[0]["data"]["col_names"]
        basis, vector = np.vstack([p["data"]["data"] for p in ours]), projector["data"]["data"][0]
        assert np.linalg.norm(vector - basis.T @ (basis @ vector)) < 2e-3 * np.linalg.norm(vector)


def pose_values(room, time):
    """As MEGIN's bridge sends them."""
    times, poses = zip(*room.moving, strict=True)
    flat = np.array([[*pose[:3, :3].ravel(), *pose[:3, 3]] for pose in poses])
    return [np.interp(time, times, part) for part in flat.T]


@contextmanager
def sending(raw, factor, unit, poses=None):
    """Plays a recording under its labels alone. `poses` gives the pose at a time, or None."""
    kinds, rate = raw.get_channel_types(), raw.info["sfreq"]
    described = [
        {"label": n, "type": k, "unit": unit[k]} for n, k in zip(raw.ch_names, kinds, strict=True)
    ]
    outlet, stop = open_outlet("Meg", rate, described), threading.Event()
    pose_outlet = open_outlet("HeadPose", 0, [{"label": f"v{n}"} for n in range(12)], "double64")
    samples = (raw.get_data() * np.where(np.equal(kinds, "stim"), 1, factor)[:, None]).T
    samples = samples.astype(np.float32, order="C")

    def play():
        start = pylsl.local_clock()
        for end in range(20, len(samples) + 1, 20):
            sleep_until(start + end / rate)
            if stop.is_set():
                return
            outlet.push_chunk(samples[end - 20 : end], start + end / rate)
            if poses and end % 240 == 0 and (values := poses(end / rate)):
                pose_outlet.push_sample(values)

    player = threading.Thread(target=play)
    try:
        yield player
    finally:
        stop.set()


SI = {"mag": "T", "grad": "T/m", "stim": "V"}


@pytest.mark.parametrize("source", ["hpi", {"name": "HeadPose"}])
def test_the_head_is_followed_live_and_a_stream_that_stops_is_named(
    binary, tmp_path, room, brain, source
):
    raw = room.raw(brain, room.coils(room.moving))
    raw.copy().crop(0, 0.1).save(tmp_path / "info_raw.fif")
    config = moved_by(source) | {"input": {"stream": {"name": "Meg"}, "info": "info_raw.fif"}}
    (tmp_path / "c.yaml").write_text(json.dumps(config))
    with (
        sending(raw, 1, SI, lambda time: time < 20 and pose_values(room, time)) as player,
        Program(binary, "run", "c.yaml", "--record=session", folder=tmp_path) as run,
    ):
        run.wait_for_output("publishing")
        player.start()
        player.join()
        run.stop()
        log = run.output()
    session = tmp_path / "session"
    assert (errors_mm(read_table(session / "evoked.csv")) < 3.5).all()
    tracks = pd.read_csv(session / "tracks.csv").query("status in (0, 3)")
    assert (tracks.status.tail(8) == (0 if source == "hpi" else 3)).all()
    assert ("the pose stream sends none" in log.rpartition("poses from")[2]) == (source != "hpi")
    assert (session / "head-pos.pos").exists()
    tracks, again, _ = track(binary, session, (session / "config.yaml").read_text(), "input.xdf")
    assert (errors_mm(again) < 3.5).all()
    assert (tracks.status.tail(8) == (0 if source == "hpi" else 3)).all()


def xdf_stream(number, name, rate, labels, times, values):
    """The chunks of a stream of float32, with a timestamp on each sample."""

    def chunk(kind, body):
        return struct.pack("<BIHI", 4, len(body) + 6, kind, number) + body

    channels = "".join(f"<channel><label>{n}</label><unit>{u}</unit></channel>" for n, u in labels)
    header = (
        f"<info><name>{name}</name><type>MEG</type><channel_count>{len(labels)}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>float32</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    rows = np.zeros(len(times), [("size", "u1"), ("time", "<f8"), ("values", "<f4", len(labels))])
    rows["size"], rows["time"], rows["values"] = 8, times, values
    return chunk(2, header.encode()) + chunk(3, struct.pack("<BI", 4, len(times)) + rows.tobytes())


def test_track_takes_the_pose_stream_of_an_xdf_file(binary, tmp_path, room, brain):
    raw, ticks = room.raw(brain), np.arange(0, 24, 0.25)
    raw.copy().crop(0, 0.1).save(tmp_path / "info_raw.fif")
    labels = [(n, SI[k]) for n, k in zip(raw.ch_names, raw.get_channel_types(), strict=True)]
    poses = [pose_values(room, time) for time in ticks]
    (tmp_path / "in.xdf").write_bytes(
        b"XDF:"
        + xdf_stream(1, "Meg", 1200, labels, 500 + raw.times, raw.get_data().T)
        + xdf_stream(2, "HeadPose", 0, [("v", "")] * 12, 500 + ticks, poses)
    )
    config = moved_by({"name": "HeadPose"}) | {"input": {"info": "info_raw.fif"}}
    assert (errors_mm(track(binary, tmp_path, config, "in.xdf")[1]) < 3.5).all()
    assert "no such stream" in track(binary, tmp_path, config | {"input": {}}, raw, status=2)


@pytest.mark.parametrize("axes", [1, 3])
def test_opms_work_live_from_a_table_in_a_drifting_field(binary, tmp_path, axes):
    room = Room(opm_cap(axes), 24, seed=axes)
    raw = room.raw(room.brain(room.still), room.drift())
    (tmp_path / "positions.tsv").write_text(opm_table(raw.info))
    with sending(raw, 1e15, {"mag": "fT", "stim": "V"}) as player:
        player.start()
        config = command(binary, tmp_path, "init", "--stream=Meg").stdout
        assert "FILL IN" in config
        assert "10-05" not in config
        events = {"pool": {"9": [1, 2, 3]}, "epoch_ms": [-100, 200], "fit_ms": [80, 130]}
        config = config.replace("hop_ms: 10", "hop_ms: 200") + f"events: {json.dumps(events)}\n"
        (tmp_path / "c.yaml").write_text(config)
        with Program(binary, "run", "c.yaml", "-q", "--evoked=e.csv", folder=tmp_path) as run:
            player.join()
            run.stop()
    evoked = read_table(tmp_path / "e.csv")
    assert errors_mm(evoked)[0] < 3
    assert evoked["rejected"][-1] < 0.1 * evoked["trials"][-1]
    command(binary, tmp_path, "check", "c.yaml")


def test_the_grid_reaches_the_cortex_under_opms_on_a_real_scalp(binary, tmp_path, data):
    subject = data / "subjects/fsaverage/bem"
    to_head = np.linalg.inv(mne.read_trans(subject / "fsaverage-trans.fif")["trans"])
    scalp = mne.read_bem_surfaces(subject / "fsaverage-head.fif")[0]
    points = mne.transforms.apply_trans(to_head, scalp["rr"])
    cortex = np.load(data / "geometry/cortex-15000.npz")["positions"]
    outward = (points - ORIGIN) / np.linalg.norm(points - ORIGIN, axis=1, keepdims=True)
    ways = np.array([channel["loc"][9:] for channel in opm_cap(1)["chs"][:-1]])
    under = np.argmax(outward @ ways.T, axis=0)
    info = opm_array(points[under] + 0.0065 * outward[under], outward[under], 1)
    noise = 1e-13 * np.random.default_rng(0).standard_normal((info["nchan"], 400))
    track(binary, tmp_path, {}, mne.io.RawArray(noise, info))
    grid = np.array(report_part(tmp_path / "r.html", "scene")["points"])
    # The furthest that a point within a 5 mm grid can be from it is 4.3 mm.
    assert (KDTree(grid).query(1e3 * cortex)[0] > 4.4).mean() < 0.02
    assert KDTree(1e3 * (points[under] + 0.0065 * outward[under])).query(grid)[0].min() > 12
