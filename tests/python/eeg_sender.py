"""One EEG field, computed by MNE-Python, and a pylsl sender that can send it in many ways."""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import mne
import numpy as np
import pylsl

from harness import Array, open_outlet, sleep_until

NAME = "Cap"
RATE_HZ = 1000.0
SOURCE_MM = np.array([-40.0, 10.0, 70.0])
LABELS = mne.channels.make_standard_montage("biosemi32").ch_names
CHUNK = 35


@functools.cache
def microvolts() -> Array:
    """A 10 Hz source of 100 nAm in a little noise, by sample and channel. It lasts 6 s, since
    diptrack takes a shorter loop for a sender that is stuck."""
    info = mne.create_info(LABELS, RATE_HZ, "eeg").set_montage("biosemi32")
    sphere = mne.make_sphere_model("auto", "auto", info, verbose="error")
    dipole = mne.Dipole([0.0], [SOURCE_MM / 1e3], [1.0], [[0.0, 0.6, 0.8]], [100.0])
    forward, _ = mne.make_forward_dipole(dipole, sphere, info, verbose="error")
    moment = 100e-9 * np.sin(2 * np.pi * 10 * np.arange(6000) / RATE_HZ)
    clean = 1e6 * np.outer(moment, forward["sol"]["data"][:, 0])
    return clean + np.random.default_rng(0).normal(0, 0.5, clean.shape)


def described(labels: list[str] = LABELS, key: str = "label", **more: str) -> list[dict[str, str]]:
    fields = {"type": "EEG", "unit": "microvolts"} | more
    return [{key: label} | {k: v for k, v in fields.items() if v} for label in labels]


@dataclass
class Way:
    """How the field is sent."""

    channels: list[dict[str, str]] = field(default_factory=described)
    convert: Callable[[Array], Array] = np.copy
    """From µV to what is sent."""
    data_type: str = "float32"
    true_rate_hz: float = RATE_HZ
    in_bursts: bool = False
    input: dict[str, object] = field(default_factory=dict)
    """What the `input` section of the configuration needs."""
    logged: tuple[str, ...] = ()


@contextmanager
def sending(way: Way) -> Iterator[float]:
    """Sends in real time. Sample n is stamped n periods after the time that this yields."""
    samples = way.convert(microvolts())
    if way.data_type.startswith("int"):
        samples = np.round(samples).astype(way.data_type)
    outlet = open_outlet(NAME, RATE_HZ, way.channels, way.data_type)
    start, done = pylsl.local_clock(), threading.Event()

    def send() -> None:
        numbers = np.arange(CHUNK)
        while not done.is_set():
            times = start + numbers / way.true_rate_hz
            sleep_until(times[-1])
            if way.in_bursts:
                times = times[-1] + 1e-5 * np.arange(CHUNK)
            outlet.push_chunk(samples[numbers % len(samples)].tolist(), times.tolist())
            numbers += CHUNK

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield start
    finally:
        done.set()
        thread.join()
        # A traceback may keep this frame, and with it a stream that would confuse the next test.
        outlet = None
