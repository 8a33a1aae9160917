"""Draws a region's band amplitude as a bar, and nothing while the data cannot be trusted.

python examples/feedback_bar.py [--name diptrack] [--region occipital] [--full-nam 100]
"""

import argparse
import contextlib
import math
import time

import pylsl

WIDTH = 50
MAX_AGE_S = 0.5


def connect(name: str, label: str) -> tuple[pylsl.StreamInlet, int]:
    """An inlet whose timestamps are in this machine's clock, and the index of a channel."""
    streams = [stream for stream in pylsl.resolve_streams(2.0) if stream.name() == name]
    if len(streams) != 1:
        raise SystemExit(f"found {len(streams)} streams called {name!r}; is one diptrack running?")
    inlet = pylsl.StreamInlet(streams[0], max_buflen=2, processing_flags=pylsl.proc_clocksync)
    labels = inlet.info().get_channel_labels()
    if label not in labels:
        raise SystemExit(f"{name!r} has no channel {label!r}, only {labels}")
    return inlet, labels.index(label)


class Channel:
    """The newest value of one channel of a stream."""

    def __init__(self, name: str, label: str) -> None:
        self.inlet, self.index = connect(name, label)
        self.value, self.time = math.nan, -math.inf

    def read(self) -> float:
        """NaN if the newest value is too old to feed back."""
        samples, times = self.inlet.pull_chunk(max_samples=8192)
        if times:
            self.value, self.time = samples[-1][self.index], times[-1]
        return self.value if pylsl.local_clock() - self.time < MAX_AGE_S else math.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--name", default="diptrack", help="output.name of the configuration")
    parser.add_argument("--region", default="occipital")
    parser.add_argument("--full-nam", type=float, default=100.0, help="amplitude of a full bar")
    arguments = parser.parse_args()
    is_valid = Channel(f"{arguments.name}-sources", f"{arguments.region}_valid")
    amplitude = Channel(f"{arguments.name}-sources", f"{arguments.region}_amplitude")
    while True:
        valid, nam = is_valid.read() == 1, amplitude.read()
        if valid and math.isfinite(nam):
            bar = "#" * round(WIDTH * min(nam / arguments.full_nam, 1.0))
            print(f"\r[{bar:{WIDTH}}] {nam:6.1f} nAm", end="", flush=True)
        else:
            print(f"\r[{'':{WIDTH}}]    waiting", end="", flush=True)
        time.sleep(1 / 30)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main()
