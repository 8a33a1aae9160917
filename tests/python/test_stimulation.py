"""A stimulation study through a mock trigger box, and the study of docs/closed-loop.md."""

import contextlib
import json
import os
import re
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pylsl
import pytest

from harness import DEADLINE_S, MockBox, Program, open_outlet, report_part, sleep_until, wait_for

ROOT = Path(__file__).parents[2]
RATE = 500
FIELD = {"Fp1": -2, "Fp2": -2, "F3": -2, "F4": -2, "T7": -2, "C3": -1, "Cz": 0, "C4": -1, "T8": -2}
FIELD |= {"P3": 3, "Pz": 4, "P4": 3, "O1": 9, "Oz": 12, "O2": 9}
LOOP_DELAY_S = 0.012


@contextlib.contextmanager
def amplifier(box):
    """Sends 10 Hz, and on its trigger channel each code of the box, LOOP_DELAY_S later."""
    channels = [{"label": label, "unit": "microvolts"} for label in FIELD]
    done = threading.Event()

    def send():
        outlet = open_outlet("amp", RATE, [*channels, {"label": "STI 014", "type": "stim"}])
        start, rng = pylsl.local_clock(), np.random.default_rng(0)
        while not done.is_set():
            times = start + np.arange(5) / RATE
            sleep_until(times[-1])
            volts = np.outer(np.cos(2 * np.pi * 10 * times), list(FIELD.values()))
            codes = np.zeros(5)
            for moment, code in box.pulses()[-1:]:
                codes[(times >= moment + LOOP_DELAY_S) & (times < moment + 0.04)] = code
            chunk = np.c_[volts + rng.normal(0, 0.3, volts.shape), codes].astype("f4")
            outlet.push_chunk(chunk, times[-1])
            start += 5 / RATE
        # liblsl can crash as it destroys an outlet, so let the last chunk leave first.
        time.sleep(0.2)

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.fixture
def box():
    box = MockBox()
    yield box
    with contextlib.suppress(OSError):
        box.unplug()


def study(binary, folder, port, serial=(), safety=(), **trigger):
    settings = {
        "input": {"stream": "amp"},
        "head": {"grid": {"spacing_mm": 15}},
        "window": {"hop_ms": 100},
        "regions": [{"under": "Oz"}],
        "triggers": [{"phase_deg": 180, "code": 171, "lead_ms": 40, "refractory_ms": 0, **trigger}],
        "safety": {"min_interval_ms": 350, **dict(safety)},
        "output": {"serial": {"port": port, **dict(serial)}},
    }
    (folder / "lab.yaml").write_text(json.dumps(settings))
    return Program(binary, "run", folder / "lab.yaml", "--triggers", folder / "t.csv")


def test_nothing_is_sent_until_it_is_armed_and_the_loops_delay_is_measured(binary, tmp_path, box):
    with amplifier(box), study(binary, tmp_path, box.port, count=8) as run:
        run.wait_for_output("PAUSED")
        time.sleep(2)
        assert not box.pulses()
        run.enter("a")
        run.wait_for_output("trial 8 of 8")
        time.sleep(1)
        run.stop()
        log = run.output()
    table = pd.read_csv(tmp_path / "t.csv").dropna(subset="sent_ms")
    assert [byte for _, byte in box.received] == [0, *[171, 0] * 8, 0]
    assert "all 8 trials are done" in log and list(table.trial) == list(range(1, 9))
    written = table.time + table.sent_ms / 1e3
    assert (
        table.sent_ms.min() >= 0 and min(np.diff(table.time).min(), np.diff(written).min()) >= 0.35
    )
    assert np.abs(np.angle(-np.exp(2j * np.pi * 10 * table.time), deg=True)).max() < 20
    # The mock box notes a code a little after it was written, and the amplifier at its next sample.
    noted = np.median([moment for moment, _ in box.pulses()] - written)
    delay = float(re.search(r"loop delay: (\S+) ms", log)[1]) / 1e3
    assert delay == pytest.approx(LOOP_DELAY_S + noted + 0.5 / RATE, abs=1.5 / RATE)


@pytest.mark.parametrize("way", ["pause", "ctrl-c"])
def test_a_pulse_that_is_decided_but_not_yet_due_is_cancelled(binary, tmp_path, box, way):
    with amplifier(box), study(binary, tmp_path, box.port, lead_ms=900, count=1) as run:
        run.wait_for_output("PAUSED")
        run.enter("arm")
        run.wait_for_output("all 1 trials are done")
        if way == "ctrl-c":
            run.process.send_signal(signal.SIGINT)
            assert run.process.wait(DEADLINE_S) == 0
            assert "was not sent" in run.output() and not box.pulses()
            return
        run.enter("")
        run.wait_for_output("was not sent (paused)")
        assert not box.pulses()
        run.enter("a")
        run.wait_for_output("trial 1 of 1")
        run.stop()
    assert len(box.pulses()) == 1
    assert list(pd.read_csv(tmp_path / "t.csv").sent_ms.isna()) == [True, False]


def test_a_lost_stream_and_a_failed_port_each_pause_the_run(binary, tmp_path, box):
    with contextlib.ExitStack() as stack:
        with amplifier(box):
            run = stack.enter_context(study(binary, tmp_path, box.port, {"format": "hex"}))
            run.wait_for_output("PAUSED")
            run.enter("a")
            run.wait_for_output("trial 1:")
        run.wait_for_output("PAUSED because the stream was lost")
        with amplifier(box):
            run.wait_for_output("reconnected")
            before = len(box.received)
            time.sleep(2)
            assert len(box.received) == before
            assert bytes(byte for _, byte in box.received).startswith(b"00AB00")
            run.enter("a")
            run.wait_until("another pulse", lambda: len(box.received) > before)
            box.unplug()
            run.wait_for_output("PAUSED because the serial port has failed")


@pytest.mark.parametrize("name", ["SIGHUP", "SIGQUIT", "SIGTSTP"])
def test_a_signal_during_a_pulse_leaves_the_line_low(binary, tmp_path, box, name):
    with amplifier(box), study(binary, tmp_path, box.port, {"pulse_ms": 200}) as run:
        run.wait_for_output("PAUSED")
        run.enter("a")
        run.wait_until("a pulse", box.pulses)
        run.process.send_signal(signal.Signals[name])
        wait_for("the pulse's end", lambda: box.received[-1][1] == 0)
        run.stop()


def test_the_loss_of_the_control_stream_that_armed_the_run_pauses_it(binary, tmp_path, box):
    operator = pylsl.StreamOutlet(pylsl.StreamInfo("desk", "Control", 1, 0, "string", "desk"))
    with amplifier(box), study(binary, tmp_path, box.port, safety={"control": "desk"}) as run:
        run.wait_for_output('taking "arm"')
        operator.push_sample(["arm"])
        run.wait_for_output("trial 1:")
        del operator
        run.wait_for_output("PAUSED because the control stream")
        run.enter("a")
        run.wait_for_output("ARMED from the keyboard")
        os.write(run.process.stdin.fileno(), b"\xe4\n")
        run.wait_for_output("PAUSED from the keyboard")


def test_a_port_that_is_missing_or_lacks_the_line_is_refused_at_the_start(binary, tmp_path, box):
    for port, serial in (str(tmp_path / "none"), {}), (box.port, {"format": "rts"}):
        with study(binary, tmp_path, port, serial) as run:
            assert run.process.wait(DEADLINE_S) == 2
            assert "cannot use the port" in run.output()


def test_the_study_of_the_guide_runs_on_the_demo(binary, tmp_path):
    guide = (ROOT / "docs/closed-loop.md").read_text().partition("## A study")[2]
    lines = guide.partition("```sh\n")[2].partition("```")[0].splitlines()
    programs = {"diptrack": binary, "python": sys.executable}
    words = [[programs.get(word, word) for word in line.split()] for line in lines]
    for name in "config", "examples":
        (tmp_path / name).symlink_to(ROOT / name)
    operator = pylsl.StreamOutlet(pylsl.StreamInfo("operator", "Control", 1, 0, "string", "desk"))
    with Program(*words[0], folder=tmp_path), Program(*words[1], folder=tmp_path) as box:
        box.wait_for_output("waiting for codes")
        with Program(*words[2], folder=tmp_path) as run:
            run.wait_for_output('taking "arm"')
            operator.push_sample(["arm"])
            run.wait_for_output("trial 12 of 12")
            time.sleep(1)
            run.stop()
        codes = [int(code) for code in re.findall(r"code (\d+)", box.output())]
    session = tmp_path / "session-01"
    table = pd.read_csv(session / "triggers.csv")
    assert codes == list(table.dropna(subset="sent_ms").code)
    assert sorted(codes) == [1, 1, 1, 2, 2, 2, 3, 3, 3] and np.diff(table.time).min() >= 2
    assert report_part(session / "report.html", "recording")["triggers"] == 12
    assert sum(hits["trials"] for hits in report_part(session / "report.html", "hits")) >= 11

    again = [
        "track",
        session / "config.yaml",
        session / "input.xdf",
        "--triggers",
        tmp_path / "t.csv",
    ]
    with Program(binary, *again) as track:
        assert track.process.wait(DEADLINE_S) == 0
    repeated, made = pd.read_csv(tmp_path / "t.csv"), table.drop_duplicates("trial", keep="last")
    assert len(repeated) >= 10
    for label in "trigger", "target_deg":
        assert list(repeated[label]) == list(made[label])[: len(repeated)]
