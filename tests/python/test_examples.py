"""The example clients, on the demo."""

import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import pylsl
import pytest

from harness import DEADLINE_S, Program

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module", autouse=True)
def demo(binary: Path) -> Iterator[None]:
    with Program(binary, "demo") as program:
        program.wait_for_output("estimate")
        yield


def test_the_feedback_bar_follows_the_alpha_rhythm() -> None:
    with Program(sys.executable, EXAMPLES / "feedback_bar.py") as client:

        def spread() -> int:
            lengths = [len(bar) for bar in re.findall(r"\[(#+) *\]", client.output())]
            return max(lengths, default=0) - min(lengths, default=0)

        client.wait_until("a bar that grows and shrinks", lambda: spread() >= 10)


def test_the_trigger_receiver_stimulates() -> None:
    with Program(sys.executable, EXAMPLES / "trigger_receiver.py") as client:
        client.wait_for_output("trough: stimulated")


def test_the_trigger_receiver_drops_what_it_cannot_meet_and_goes_on() -> None:
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("odd-triggers", "Markers", 1, 0, "string", "odd"))
    with Program(sys.executable, EXAMPLES / "trigger_receiver.py", "--name", "odd") as client:
        assert outlet.wait_for_consumers(DEADLINE_S)
        outlet.push_sample(["unix"], 1.8e9)
        outlet.push_sample(["past"], pylsl.local_clock() - 1)
        client.wait_for_output("past: dropped")
        assert "unix: dropped" in client.output()


def test_the_feedback_study_runs_and_its_sham_repeats_an_earlier_runs_rewards(binary, tmp_path):
    config = (EXAMPLES.parent / "config/neurofeedback.yaml").read_text()
    config = config.replace("name: diptrack", "name: study").replace(
        "baseline_s: 10", "baseline_s: 2"
    )
    (tmp_path / "lab.yaml").write_text(config + "input: {stream: diptrack-subject}\n")
    sources, logs = tmp_path / "sources.csv", [tmp_path / "real.csv", tmp_path / "sham.csv"]
    study = [sys.executable, EXAMPLES / "feedback_study.py", "--name", "study", "--blocks", "1"]
    study += ["--block-s", "7"]
    with Program(binary, "run", tmp_path / "lab.yaml", "--sources", sources) as run:
        run.wait_for_output("whitener")
        with Program(*study, "--rest-s", "6", "--log", logs[0]) as real:
            real.wait_for_output("done")
        earlier = tmp_path / "earlier.csv"
        time.sleep(1)
        earlier.write_text(sources.read_text().rsplit("\n", 1)[0])
        with Program(*study, "--rest-s", "0", "--log", logs[1], "--sham", earlier, logs[0]) as sham:
            sham.wait_for_output("done")
    real_share, sham_share = (float(log.read_text().split(",")[-1]) for log in logs)
    assert 0.1 < real_share < 0.6
    assert abs(sham_share - real_share) < 0.1
