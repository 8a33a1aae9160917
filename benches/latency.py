"""Measures the live path and prints Markdown tables. Run it on a quiet machine.

python benches/latency.py target/release/diptrack WORKLOADS [--seconds 20]

A delay runs from just before a pylsl sender pushes ten samples to when a pylsl reader has pulled
the answer. All streams stay on 127.0.0.1.
"""

import argparse
import multiprocessing
import tempfile
from pathlib import Path

import numpy as np
import pylsl

from harness import (
    DEADLINE_S,
    Program,
    open_inlet,
    open_outlet,
    private_network,
    read_table,
    sleep_until,
)
from workload import CHUNK, RATE_HZ, STREAM, Workload

WARM_UP_S = 4.0
PERIOD_S = CHUNK / RATE_HZ


def relay() -> None:
    """The baseline: pulls ten samples one by one, computes nothing and pushes one."""
    inlet = open_inlet(STREAM)
    outlet = open_outlet("relay", 1 / PERIOD_S, [{"label": str(index)} for index in range(33)])
    answer = [0.0] * 33
    while True:
        for _ in range(CHUNK):
            _, stamp = inlet.pull_sample()
        outlet.push_sample(answer, stamp)


def delays(
    workload: Workload, outlet: pylsl.StreamOutlet, answers: str, seconds: float
) -> list[float]:
    """In ms, of each answer that comes after the warm-up."""
    inlet = open_inlet(answers)
    outlet.wait_for_consumers(DEADLINE_S)
    start, pushed, measured = pylsl.local_clock(), [], []
    for index in range(round((WARM_UP_S + seconds) / PERIOD_S)):
        due = start + index * PERIOD_S
        sleep_until(due)
        pushed.append(pylsl.local_clock())
        outlet.push_chunk(workload.chunk(index), due)
        while (left := due + PERIOD_S - pylsl.local_clock()) > 0:
            _, stamp = inlet.pull_sample(timeout=left)
            now = pylsl.local_clock()
            if stamp is not None and stamp > start + WARM_UP_S:
                # The chunk that the answer is to. A trigger may aim just beyond its sample.
                chunk = int((stamp - start - 1 / RATE_HZ) / PERIOD_S + 1e-4) + 1
                measured.append(1e3 * (now - pushed[min(chunk, index)]))
    return measured


def relay_delays(workload: Workload, seconds: float) -> list[float]:
    outlet = workload.open_outlet()
    process = multiprocessing.get_context("spawn").Process(target=relay, daemon=True)
    process.start()
    try:
        return delays(workload, outlet, "relay", seconds)
    finally:
        process.kill()


def run_delays(
    binary: Path, workload: Workload, answers: str, seconds: float, **changes: object
) -> list[float]:
    outlet = workload.open_outlet()
    with (
        tempfile.TemporaryDirectory() as folder,
        Program(binary, "run", workload.write_config(Path(folder), **changes)),
    ):
        return delays(workload, outlet, answers, seconds)


def print_delays(binary: Path, cortex: Workload, seconds: float) -> None:
    center = cortex.truth_mm[0].tolist()
    region = {"name": "r", "center_mm": center, "radius_mm": 15, "band_hz": [8, 13]}
    trigger = {"name": "t", "region": "r", "phase_deg": 180, "refractory_ms": 50}
    paths = {
        "Python relay that computes nothing": relay_delays(cortex, seconds),
        "`run`, sample to track": run_delays(binary, cortex, "diptrack", seconds),
        "`run`, sample to trigger": run_delays(
            binary, cortex, "diptrack-triggers", seconds, regions=[region], triggers=[trigger]
        ),
    }
    print("| Path | Answers | Median, ms | 99th percentile, ms |\n|---|---|---|---|")
    for path, measured in paths.items():
        median, worst = np.percentile(measured or [np.nan], [50, 99])
        print(f"| {path} | {len(measured)} | {median:.2f} | {worst:.2f} |")


def print_pace(binary: Path, job: str, workload: Workload, seconds: float, warm: bool) -> None:
    """One row about a 1 ms hop on a stream that arrives sample by sample."""
    window = {"length_ms": 250, "hop_ms": 1}
    solver = {"dipoles": len(workload.truth_mm), "warm_start": warm}
    with tempfile.TemporaryDirectory() as folder:
        config = workload.write_config(Path(folder), window=window, solver=solver)
        out, duration = Path(folder, "out.csv"), str(WARM_UP_S + seconds)
        with (
            Program(binary, "replay", workload.recording, "--name", STREAM, "--loop"),
            Program(binary, "run", config, "--out", out, "--duration", duration) as run,
        ):
            run.process.wait()
            tracks, warned = read_table(out), "stale updates" in run.output()
    kept = (tracks["time"] > tracks["time"][-1] - seconds) & (tracks["status"] == 0)
    solved = np.count_nonzero(kept)
    skipped = round(np.ptp(tracks["time"][kept]) * RATE_HZ) + 1 - solved
    compute, age = tracks["compute_ms"][kept], tracks["age_ms"][kept]
    print(
        f"| {job} | {solved} | {skipped} | {'yes' if warned else 'no'} | {np.median(compute):.2f} "
        f"| {np.median(age):.2f} | {age.max():.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("workloads", type=Path)
    parser.add_argument("--seconds", type=float, default=20.0, help="length of each measurement")
    arguments = parser.parse_args()
    binary, seconds = arguments.binary.resolve(), arguments.seconds
    cortex, volume = (Workload(arguments.workloads, name) for name in ("cortex", "volume"))
    with private_network():
        print_delays(binary, cortex, seconds)
        print(
            "\n| 1 ms hop at 1 kHz | Solved | Skipped | Warned | Median `compute_ms` "
            "| Median `age_ms` | Largest `age_ms` |\n|---|---|---|---|---|---|---|"
        )
        print_pace(binary, "cortex", cortex, seconds, warm=True)
        print_pace(binary, "volume, overloaded by cold starts", volume, seconds, warm=False)


if __name__ == "__main__":
    main()
