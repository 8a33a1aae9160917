"""What the offline benchmarks share: the workloads, and timed runs of `diptrack track`."""

import argparse
import json
import os
import subprocess
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment

import workloads
from harness import Array, read_table


@dataclass
class Run:
    table: dict[str, Array]
    seconds: float
    peak_mb: float

    def valid(self, label: str) -> Array:
        """A column's values in the valid updates, without the first, which starts cold."""
        return np.asarray(self.table[label][self.table["status"] == 0][1:])

    def warm_ms(self, percentile: float = 50) -> float:
        return float(np.percentile(self.valid("compute_ms"), percentile))


class Bench:
    def __init__(self, description: str | None) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("binary", type=Path, help="a release build of diptrack")
        parser.add_argument("workloads", type=Path, help="a folder for the workloads' files")
        arguments = parser.parse_args()
        self.binary: Path = arguments.binary.resolve()
        self.folder: Path = arguments.workloads.resolve()
        mne.set_log_level("ERROR")
        workloads.write_missing(self.folder)

    def config(self, workload: str, **changes: object) -> dict[str, object]:
        """A workload's configuration, with the sections in `changes` replaced."""
        orientation = "fixed" if "cortex" in workload else "free"
        return {
            "head": {"forward": f"{workload}-fwd.fif", "orientation": orientation},
            "noise": {"covariance": f"{workload}-cov.fif"},
            "filter": {"lowpass_hz": 40} if workload in workloads.REAL else {"highpass_hz": 0},
            "solver": {"dipoles": workloads.DIPOLES[workload]},
        } | changes

    def track(self, config: Mapping[str, object], recording: str | Path) -> Run:
        (self.folder / "bench.yaml").write_text(json.dumps(config))
        command = [
            str(self.binary),
            "-q",
            "track",
            "bench.yaml",
            str(recording),
            "--out",
            "out.csv",
        ]
        start, peak_kb = time.perf_counter(), 0
        with subprocess.Popen(command, cwd=self.folder) as process:
            # getrusage would count this script's own memory, which the child has until it execs.
            while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2]
                peak_kb = int(status.split()[0]) if status else peak_kb
                time.sleep(0.02)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise RuntimeError(f"{command} failed")
        return Run(read_table(self.folder / "out.csv"), seconds, peak_kb * 1024 / 1e6)


def error_mm(found: Array, truth: Array) -> float:
    """The mean distance under the best pairing."""
    distances = np.linalg.norm(found[:, None] - truth, axis=2)
    return float(distances[linear_sum_assignment(distances)].mean())


def print_table(*header: str, rows: Iterable[Iterable[object]]) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
