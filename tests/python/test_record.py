"""`run --record` keeps what pylsl sent, so that pyxdf reads it and `track` repeats the tracks."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pylsl
import pytest
import pyxdf

import eeg_sender
from eeg_sender import CHUNK, LABELS, NAME, RATE_HZ, Way, described, microvolts
from harness import DEADLINE_S, Program, positions, read_table, wait_for

# The hop is long, so that a busy machine skips no update.
LAB = {
    "head": {"grid": {"spacing_mm": 15}},
    "solver": {"dipoles": 1},
    "window": {"length_ms": 200, "hop_ms": 100},
}


def lengthened(samples):
    """A minute with noise of its own, so that no two samples are the same."""
    samples = np.tile(samples, (10, 1))
    return samples + np.random.default_rng(1).normal(0, 0.5, samples.shape)


def sending(way):
    longer = dataclasses.replace(way, convert=lambda samples: way.convert(lengthened(samples)))
    return eeg_sender.sending(longer)


def recording(binary, folder, *flags, **sections):
    (folder / "lab.yaml").write_text(json.dumps(LAB | sections))
    return Program(binary, "run", folder / "lab.yaml", "--record", folder / "session", *flags)


def valid_rows(path):
    return np.sum(read_table(path).get("status", 1) == 0)


def wait_for_fits(run, session, count=15):
    wanted = valid_rows(session / "tracks.csv") + count
    run.wait_until("fits", lambda: valid_rows(session / "tracks.csv") >= wanted)


def streams(session, name=NAME):
    found, _ = pyxdf.load_xdf(
        session / "input.xdf", synchronize_clocks=False, dejitter_timestamps=False
    )
    return [stream for stream in found if stream["info"]["name"] == [name]]


def track(binary, session, *flags):
    out = session.with_name("again.csv")
    command = [binary, "track", session / "config.yaml", session / "input.xdf", "--out", out]
    done = subprocess.run([*command, *flags], capture_output=True, text=True, check=True)
    return read_table(out), done.stderr


def assert_same_tracks(binary, session, *flags):
    again, _ = track(binary, session, *flags)
    live = read_table(session / "tracks.csv")
    # The rows of an outage come from the clock, and not from samples.
    fitted = {label: column[live["status"] != 4] for label, column in live.items()}
    assert np.array_equal(fitted["status"], again["status"])
    np.testing.assert_allclose(positions(fitted), positions(again), atol=0.01)
    valid = again["status"] == 0
    assert np.ptp((fitted["time"] - again["time"])[valid]) < 1e-6


@pytest.mark.parametrize(
    "way",
    [
        Way(described(unit="")),
        Way(described(scaling_factor="0.1"), lambda samples: samples * 10, "int16"),
        Way(in_bursts=True),
        Way(true_rate_hz=1000.3, input={"clock": "arrival"}),
    ],
    ids=["inferred unit", "int16", "bursts", "arrival"],
)
def test_the_input_is_kept_as_it_came_and_gives_the_same_tracks(binary, tmp_path, way):
    session = tmp_path / "session"
    with sending(way) as start, recording(binary, tmp_path, input=way.input) as run:
        wait_for_fits(run, session, 30)
        run.stop()
        assert (session / "log.txt").read_text() == run.output()
    (stream,) = streams(session)
    channels = stream["info"]["desc"][0]["channels"][0]["channel"]
    assert [channel["label"][0] for channel in channels] == LABELS
    assert len(stream["clock_times"]) > 0
    stamps, values = stream["time_stamps"], stream["time_series"]
    assert stream["footer"]["info"]["sample_count"] == [str(len(stamps))]
    numbers = round((stamps[-1] - start) * way.true_rate_hz) - np.arange(len(stamps))[::-1]
    sent = way.convert(lengthened(microvolts()))[numbers]
    sent = np.round(sent) if way.data_type == "int16" else sent
    assert np.array_equal(values, sent.astype(way.data_type))
    if way.in_bursts:
        assert np.mean(np.diff(stamps) < 2e-5) > (CHUNK - 2) / CHUNK
    else:
        assert np.array_equal(stamps, start + numbers / way.true_rate_hz)
    assert_same_tracks(binary, session)
    assert (session / "report.html").stat().st_size > 10_000


def test_reconnections_and_markers_are_kept_in_a_folder_that_can_be_moved(binary, tmp_path):
    session, saved = tmp_path / "session", tmp_path / "noise-cov.fif"
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("Stimuli", "Markers", 1, 0, "string", "s"))
    (tmp_path / "c3.csv").write_text("channel,weight\nC3,1\nCz,-1\n")
    sections = {
        "events": {"names": {"tone": 1}, "epoch_ms": [-50, 200]},
        "noise": {"baseline_s": 0.5, "save": saved.name},
        "regions": [{"name": "motor", "under": "C3", "weights": "c3.csv"}],
    }
    stamps = []
    with recording(binary, tmp_path, **sections) as run:
        for way in (Way(), Way(convert=np.flipud)):
            with sending(way):
                wait_for_fits(run, session)
                wait_for("the marker inlet", markers.have_consumers)
                stamps.append(pylsl.local_clock())
                markers.push_sample(["tone"], stamps[-1])
                wait_for_fits(run, session)
        run.stop()
    assert len(streams(session)) == 2
    (kept,) = streams(session, "Stimuli")
    assert kept["time_series"] == [["tone"]] * 2 and list(kept["time_stamps"]) == stamps

    (tmp_path / "c3.csv").unlink()
    saved.write_text("the session's")
    session = session.rename(tmp_path / "moved")
    again, _ = track(binary, session, "--evoked", tmp_path / "evoked.csv")
    assert saved.read_text() == "the session's"
    # Live, the baseline's model comes later, and the backlog of a reconnection may be skipped.
    live = read_table(session / "tracks.csv")
    last = [positions(table)[table["status"] == 0][-20:] for table in (live, again)]
    np.testing.assert_allclose(*last, atol=0.01)
    averages = [positions(read_table(folder / "evoked.csv")) for folder in (session, tmp_path)]
    assert len(averages[0]) == 2
    np.testing.assert_allclose(*averages, atol=0.01)


def test_a_sender_that_returns_with_other_channels_starts_a_new_part(binary, tmp_path):
    session, fewer = tmp_path / "session", Way(described(LABELS[2:]), lambda all: all[:, 2:])
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("Notes", "Markers", 1, 0, "int32", "n"))
    with recording(binary, tmp_path) as run:
        for way in (Way(), fewer):
            with sending(way):
                wait_for_fits(run, session)
                wait_for("the marker inlet", markers.have_consumers)
                markers.push_sample([7])
                wait_for_fits(run, session, 3)
        run.stop()
        skipped = run.counted("skipped")
    assert streams(session, "Notes")[0]["time_series"].tolist() == [[7], [7]]
    assert (session / "report.html").exists() and (session / "report.2.html").exists()
    first, log = track(binary, session)
    assert "header changed" in log
    with (session / "config.yaml").open("a") as config:
        config.write(f"input: {{stream: {{number: {streams(session)[1]['info']['stream_id']}}}}}\n")
    tables = [read_table(session / "tracks.csv"), first, track(binary, session)[0]]
    live, *parts = [positions(table)[table["status"] == 0] for table in tables]
    assert len(live) + skipped >= sum(map(len, parts)) >= len(live)
    np.testing.assert_allclose(live[:15], parts[0][:15], atol=0.01)
    np.testing.assert_allclose(live[-10:], parts[1][-10:], atol=0.01)


def test_the_log_is_whole_under_quiet(binary, tmp_path):
    with sending(Way()), recording(binary, tmp_path, "--quiet") as run:
        wait_for_fits(run, tmp_path / "session")
        run.stop()
        assert "INFO" not in run.output()
    assert "samples: " in (tmp_path / "session/log.txt").read_text()


def test_a_kill_loses_under_a_second(binary, tmp_path):
    session = tmp_path / "session"
    with sending(Way()), recording(binary, tmp_path) as run:
        wait_for_fits(run, session)
        killed = pylsl.local_clock()
        run.process.kill()
    assert streams(session)[0]["time_stamps"][-1] > killed - 1
    whole = track(binary, session)[0]["status"]
    assert np.sum(whole == 0) >= 5
    # A kill may also come in the middle of a write.
    (session / "input.xdf").write_bytes((session / "input.xdf").read_bytes()[:-7])
    cut, log = track(binary, session)
    assert "cut off" in log and len(whole) - 3 <= len(cut["status"]) <= len(whole)


@pytest.mark.skipif(sys.platform != "linux", reason="limits the file size of a running process")
def test_a_full_disk_is_reported_and_the_run_goes_on(binary, tmp_path):
    session = tmp_path / "session"
    with sending(Way()), recording(binary, tmp_path) as run:
        wait_for_fits(run, session)
        limit = (session / "input.xdf").stat().st_size + 200_001
        resource = pytest.importorskip("resource")
        resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, (limit, limit))
        run.wait_for_output("input.xdf failed")
        wait_for_fits(run, session)
        run.process.terminate()
        assert run.process.wait(DEADLINE_S) == 1
    assert len(streams(session)[0]["time_stamps"]) > RATE_HZ
    assert "cut off" not in track(binary, session)[1]


def test_a_run_that_is_refused_leaves_the_folder_empty(binary, tmp_path):
    with sending(Way()), recording(binary, tmp_path, input={"sensors": "meg"}) as run:
        assert run.process.wait(DEADLINE_S) == 2
    assert not list((tmp_path / "session").iterdir())


def test_a_table_with_rows_is_moved_aside(binary, tmp_path):
    out, sources = tmp_path / "out.csv", tmp_path / "sources.csv"
    out.write_text("time\n2\n")
    (tmp_path / "out.1.csv").write_text("time\n1\n")
    sources.write_text("time\n")
    (tmp_path / "lab.yaml").write_text(json.dumps(LAB))
    flags = ["--out", out, "--sources", sources, "--duration", "0.5"]
    with sending(Way()), Program(binary, "run", tmp_path / "lab.yaml", *flags) as run:
        assert run.process.wait(DEADLINE_S) == 0
        assert "out.2.csv" in run.output()
    assert [(tmp_path / f"out.{n}.csv").read_text() for n in (1, 2)] == ["time\n1\n", "time\n2\n"]
    assert "status" in read_table(out) and not (tmp_path / "sources.1.csv").exists()
