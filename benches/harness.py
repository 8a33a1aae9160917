"""What the live benchmarks and the interoperation tests share: a private LSL network, the
running binary, and pylsl senders and readers."""

import base64
import gzip
import json
import os
import re
import select
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
import pylsl
from numpy.typing import NDArray

Array = NDArray[Any]

DEADLINE_S = 120.0
"""Long enough for a heavily loaded machine. Only a failure waits this long."""
PORTS = 32


@contextmanager
def private_network() -> Iterator[None]:
    """Confines this process and its children to 127.0.0.1, with their own session and ports.

    liblsl reads its settings at its first use, so this comes before any."""
    with socket.socket(type=socket.SOCK_DGRAM) as held, tempfile.TemporaryDirectory() as folder:
        # Holding the first port of a block keeps other such networks out of it.
        for port in range(18_000, 20_000, PORTS + 4):
            try:
                held.bind(("127.0.0.1", port))
                break
            except OSError:
                continue
        settings = Path(folder, "lsl_api.cfg")
        settings.write_text(
            f"[ports]\nIPv6 = disable\nMulticastPort = {port + 1}\nBasePort = {port + 2}\n"
            f"PortRange = {PORTS}\n"
            "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
            "Interfaces = {127.0.0.1}\n"
            f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = private-{os.getpid()}\n"
            "[log]\nlevel = -3\n"
        )
        os.environ["LSLAPICFG"] = str(settings)
        yield


def wait_for(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + DEADLINE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.05)


def sleep_until(moment: float) -> None:
    time.sleep(max(0.0, moment - pylsl.local_clock()))


class Program:
    """A child process whose output goes to a file. It ends with the `with` block."""

    def __init__(self, *command: str | Path, folder: Path | None = None) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._output = Path(self._folder.name, "output")
        with self._output.open("w") as output:
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, cwd=folder
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        self.process.kill()
        self.process.wait()
        if kind is not None:
            print(self.output())
        self._folder.cleanup()

    def output(self) -> str:
        return self._output.read_text(errors="replace")

    def enter(self, line: str) -> None:
        assert self.process.stdin is not None
        os.write(self.process.stdin.fileno(), f"{line}\n".encode())

    def wait_until(self, what: str, condition: Callable[[], object]) -> None:
        wait_for(what, lambda: condition() or self.process.poll() is not None)
        if not condition():
            raise RuntimeError(f"the program ended before {what}")

    def wait_for_output(self, words: str) -> None:
        self.wait_until(repr(words), lambda: words in self.output())

    def stop(self) -> None:
        """Asks for a clean end, and fails if it is not one."""
        self.process.terminate()
        if self.process.wait(DEADLINE_S) != 0:
            raise RuntimeError(f"the exit status is {self.process.returncode}")

    def counted(self, word: str) -> int:
        """The number before `word` in diptrack's closing summary."""
        found = re.search(rf"(\d+) {word}", self.output().rpartition("samples: ")[2])
        return int(found[1]) if found else 0


class MockBox:
    """A pseudo-terminal that notes each byte with the time of its arrival on the LSL clock."""

    def __init__(self) -> None:
        self._box, self._port = os.openpty()
        self.port = os.ttyname(self._port)
        self.received: list[tuple[float, int]] = []
        self._is_open = True
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        while self._is_open:
            if select.select([self._box], [], [], 0.05)[0]:
                now = pylsl.local_clock()
                self.received += [(now, byte) for byte in os.read(self._box, 64)]

    def pulses(self) -> list[tuple[float, int]]:
        return [(moment, code) for moment, code in self.received if code != 0]

    def unplug(self) -> None:
        self._is_open = False
        self._reader.join()
        os.close(self._box)
        os.close(self._port)


def read_table(path: Path) -> dict[str, Array]:
    """The columns of the whole rows so far of a numeric CSV file."""
    try:
        lines = path.read_text().split("\n")[:-1]
    except FileNotFoundError:
        return {}
    if len(lines) < 2:
        return {}
    columns = np.loadtxt(lines[1:], delimiter=",", ndmin=2).T
    return dict(zip(lines[0].split(","), columns, strict=True))


def report_part(path: Path, name: str) -> Any:
    """The first message of this name among those that an HTML report holds."""
    packed = path.read_text().partition('id="recording">')[2].partition("<")[0]
    messages = json.loads(gzip.decompress(base64.b64decode(packed)))
    return next(message[name] for message in messages if name in message)


def positions(table: Mapping[str, Array]) -> Array:
    """In mm, by row, slot and axis."""
    slots = [label.removesuffix("x") for label in table if re.fullmatch(r"d\d+_x", label)]
    return np.array([[table[slot + axis] for axis in "xyz"] for slot in slots]).transpose(2, 0, 1)


def open_outlet(
    name: str, rate_hz: float, channels: Sequence[Mapping[str, str]], data_type: str = "float32"
) -> pylsl.StreamOutlet:
    """`channels` holds the elements that describe each channel, such as its label and unit."""
    info = pylsl.StreamInfo(name, "EEG", len(channels), rate_hz, data_type, name)
    description = info.desc().append_child("channels")
    for fields in channels:
        channel = description.append_child("channel")
        for key, value in fields.items():
            channel.append_child_value(key, value)
    return pylsl.StreamOutlet(info)


def open_inlet(name: str, buffer_s: int = 360) -> pylsl.StreamInlet:
    streams = pylsl.resolve_byprop("name", name, timeout=DEADLINE_S)
    if not streams:
        raise TimeoutError(f"there is no stream {name}")
    inlet = pylsl.StreamInlet(streams[0], max_buflen=buffer_s)
    inlet.open_stream(DEADLINE_S)
    return inlet
