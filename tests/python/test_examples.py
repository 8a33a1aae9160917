"""The example clients, on the demo."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

import pytest

from harness import Program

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
