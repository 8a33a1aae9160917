"""Localizes a stream inside a loop on MNE-LSL, until Ctrl-C.

Usage: python live_loop.py MyAmp
"""

import sys
import time

from mne_lsl.stream import StreamLSL

import diptrack

stream = StreamLSL(bufsize=10, name=sys.argv[1])
# Without a thread that acquires, no sample can arrive between counting the new ones and reading.
# Only the clocks are matched. "dejitter" and "all" would smooth lost samples out of the times.
stream.connect(acquisition_delay=None, processing_flags=["clocksync"], timeout=30)
engine = diptrack.Engine(stream.info, {"window": {"hop_ms": 100}}, background=True)

while True:
    stream.acquire()
    if stream.n_new_samples == 0:
        time.sleep(0.001)
        continue
    count = min(stream.n_new_samples, stream.n_buffer)
    data, times = stream.get_data(picks="all", exclude=())
    for track in engine.push(data[:, -count:], times[-count:]).tracks:
        if track.status == 0:
            place = f"({track.d1_x:.0f}, {track.d1_y:.0f}, {track.d1_z:.0f}) mm"
            print(f"{track.time:.2f} s: {place}, within {track.d1_radius:.0f} mm", flush=True)
