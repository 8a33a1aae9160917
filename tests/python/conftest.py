"""`DIPTRACK_BIN` names the binary under test, and `DIPTRACK_DATA` the folder of recordings."""

import contextlib
import logging
import os
from pathlib import Path

import pytest

from harness import private_network


def pytest_configure(config: pytest.Config) -> None:
    """Confines LSL before any test module is imported."""
    stack = contextlib.ExitStack()
    stack.enter_context(private_network())
    config.add_cleanup(stack.close)


@pytest.fixture(scope="session")
def binary() -> Path:
    default = Path(__file__).parents[2] / "target/debug/diptrack"
    return Path(os.environ.get("DIPTRACK_BIN", default)).resolve()


@pytest.fixture(scope="session")
def data() -> Path:
    if "DIPTRACK_DATA" not in os.environ:
        pytest.skip("needs the recordings in DIPTRACK_DATA")
    return Path(os.environ["DIPTRACK_DATA"]).resolve()


@pytest.fixture
def only_warnings(caplog):
    """Leaves in `caplog` nothing but diptrack's warnings."""
    import mne

    caplog.set_level(logging.WARNING, "diptrack")
    with mne.use_log_level("error"):
        yield
