"""The other machine of test_two_machines.py: sends EEG, reads tracks and prints what it saw."""

import json
import time

import pylsl

from eeg_sender import Way, sending
from harness import DEADLINE_S, open_inlet

with sending(Way()) as start:
    print("sending", flush=True)
    inlet = open_inlet("diptrack")
    correction = inlet.time_correction(DEADLINE_S)
    ages = []
    while len(ages) < 100:
        sample, stamp = inlet.pull_sample(DEADLINE_S)
        if sample[0] == 0:
            ages.append(pylsl.local_clock() - (stamp + correction))
    print("saw", json.dumps({"start": start, "correction": correction, "ages": ages}), flush=True)
    time.sleep(DEADLINE_S)
