"""Discovery and clocks between two network namespaces that are joined only to each other."""

import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest

from harness import Program, read_table

HERE = Path(__file__).parent
CLOCK_AHEAD_S = 12_345
DEFAULTS = "[log]\nlevel = -3\n"
MULTICAST_ONLY = "[ports]\nIPv6 = disable\n[multicast]\nAddressesOverride = {239.255.172.215}\n"


def can_make_namespaces() -> bool:
    tools = all(shutil.which(tool) for tool in ("ip", "nsenter", "unshare"))
    return (
        tools and subprocess.run(["unshare", "--net", "--time", "--fork", "true"]).returncode == 0
    )


pytestmark = pytest.mark.skipif(not can_make_namespaces(), reason="needs Linux and root")


@pytest.fixture
def machines() -> Iterator[list[list[str]]]:
    """For each of two machines, the start of a command that runs on it."""
    with ExitStack() as stack:
        hold = ["unshare", "--net", "sh", "-c", "echo made; exec sleep infinity"]
        holders = [stack.enter_context(Program(*hold)) for _ in range(2)]
        for holder in holders:
            holder.wait_for_output("made")
        enter = [["nsenter", "--net", "--target", str(holder.process.pid)] for holder in holders]
        cable = f"ip link add lab type veth peer name lab netns {holders[1].process.pid}"
        subprocess.run(enter[0] + cable.split(), check=True)
        for number, machine in enumerate(enter, 1):
            steps = (
                f"link set lo up\naddress add 192.0.2.{number}/24 dev lab\n"
                "link set lab up\nroute add default dev lab\n"
            )
            subprocess.run([*machine, "ip", "-batch", "-"], input=steps, text=True, check=True)
        yield enter


def with_settings(folder: Path, settings: str) -> list[str]:
    path = folder / "lsl_api.cfg"
    path.write_text(settings)
    return ["env", f"LSLAPICFG={path}", f"PYTHONPATH={HERE.parents[1] / 'benches'}"]


@pytest.mark.parametrize("settings", [DEFAULTS, MULTICAST_ONLY], ids=["defaults", "multicast"])
def test_a_sender_with_another_clock(
    binary: Path, tmp_path: Path, machines: list[list[str]], settings: str
) -> None:
    here, there = (machine + with_settings(tmp_path, settings) for machine in machines)
    ahead = ["unshare", "--time", "--monotonic", str(CLOCK_AHEAD_S), "--fork", "--kill-child"]
    config, sources = tmp_path / "lab.yaml", tmp_path / "sources.csv"
    config.write_text("{head: {grid: {spacing_mm: 10}}, solver: {dipoles: 1}}")
    with Program(*there, *ahead, sys.executable, HERE / "remote_peer.py") as peer:
        peer.wait_for_output("sending")
        with Program(*here, binary, "run", config, "--sources", sources) as run:
            peer.wait_for_output("]}")
            run.stop()
            assert run.counted("gaps") == 0
            offset = float(run.output().partition("adding ")[2].split()[0])
        saw = json.loads(peer.output().partition("saw ")[2].splitlines()[0])
    assert offset == pytest.approx(-CLOCK_AHEAD_S, abs=0.01)
    assert saw["correction"] == pytest.approx(CLOCK_AHEAD_S, abs=0.01)
    # Our timestamps are the sender's in our clock, and come back to it as the recent past.
    assert 0 < read_table(sources)["time"][0] - (saw["start"] - CLOCK_AHEAD_S) < 100
    assert all(-0.02 < age < 100 for age in saw["ages"])


def test_the_demo_is_found_on_its_own_machine_only(
    binary: Path, tmp_path: Path, machines: list[list[str]]
) -> None:
    here, there = (machine + with_settings(tmp_path, DEFAULTS) for machine in machines)
    search = [
        sys.executable,
        "-c",
        "import pylsl; print(*(s.name() for s in pylsl.resolve_streams(3)))",
    ]
    with Program(*here, binary, "demo") as demo:
        demo.wait_for_output("estimate")
        found = subprocess.check_output(here + search, text=True).split()
        assert {"diptrack", "diptrack-sources", "diptrack-subject"} <= set(found)
        assert subprocess.check_output(there + search, text=True).split() == []
