"""Measures the live path and prints Markdown tables. Run it on a quiet machine.

python benches/latency.py target/release/diptrack WORKLOADS [--seconds 8]

A delay runs from just before a pylsl sender pushes ten samples to when a pylsl reader has pulled
the answer. `run` and a Python relay that computes nothing get chunks in turn, 5 ms apart, since the
time that a thread takes to wake varies from minute to minute. All streams stay on 127.0.0.1.
"""

import argparse
import bisect
import json
import multiprocessing
import tempfile
from pathlib import Path

import numpy as np
import pylsl

from harness import (
    DEADLINE_S,
    Array,
    MockBox,
    Program,
    open_inlet,
    open_outlet,
    private_network,
    read_table,
    sleep_until,
)
from live_workload import CHUNK, RATE_HZ, STREAM, Workload

RELAY_INPUT = "relay-input"
WARM_UP_S = 4.0
LONGEST_WAIT_S = 0.1
PERIOD_S = CHUNK / RATE_HZ
# A solver that needs several milliseconds for a window, also on a fast machine.
SLOW_SOLVER = {"dipoles": 4, "warm_start": False}


def relay() -> None:
    """The baseline: pulls ten samples one by one, computes nothing and pushes one."""
    inlet = open_inlet(RELAY_INPUT)
    outlet = open_outlet("relay", 1 / PERIOD_S, [{"label": str(index)} for index in range(33)])
    answer = [0.0] * 33
    while True:
        for _ in range(CHUNK):
            _, stamp = inlet.pull_sample()
        outlet.push_sample(answer, stamp)


class Route:
    """A sender, and a reader of the answers to its chunks."""

    def __init__(self, workload: Workload, outlet: pylsl.StreamOutlet, answers: str) -> None:
        self.workload, self.outlet, self.inlet = workload, outlet, open_inlet(answers)
        outlet.wait_for_consumers(DEADLINE_S)
        # Tracks and sources answer every chunk, at its last sample. Triggers come now and then.
        self.is_regular = not answers.endswith("triggers")
        self.stamps: list[float] = []
        self.pushed: list[float] = []
        self.delays_ms: list[float] = []

    def exchange(self, due: float) -> None:
        """Pushes the next chunk at `due`, and waits for its answer."""
        chunk = self.workload.chunk(len(self.pushed))
        is_warm = len(self.pushed) * PERIOD_S > WARM_UP_S
        end = due + (LONGEST_WAIT_S if is_warm and self.is_regular else PERIOD_S / 2)
        sleep_until(due)
        self.stamps.append(due)
        self.pushed.append(pylsl.local_clock())
        self.outlet.push_chunk(chunk, due)
        while True:
            _, stamp = self.inlet.pull_sample(timeout=max(0.0, end - pylsl.local_clock()))
            now = pylsl.local_clock()
            if stamp is None:
                return
            # A trigger may aim up to one sample beyond the one that fires it.
            index = min(bisect.bisect(self.stamps, stamp - 0.999 / RATE_HZ), len(self.stamps) - 1)
            if self.is_regular and abs(stamp - self.stamps[index]) > 0.1 / RATE_HZ:
                continue
            if is_warm:
                self.delays_ms.append(1e3 * (now - self.pushed[index]))
            if self.stamps[index] == due:
                return


def measure(
    binary: Path, workload: Workload, answers: str, seconds: float, **changes: object
) -> tuple[list[float], list[float]]:
    """The delays through `run` and through the relay, which get their chunks in turn."""
    to_run = workload.open_outlet()
    to_relay = open_outlet(RELAY_INPUT, RATE_HZ, [{"label": label} for label in workload.labels])
    process = multiprocessing.get_context("spawn").Process(target=relay, daemon=True)
    process.start()
    try:
        with (
            tempfile.TemporaryDirectory() as folder,
            Program(binary, "run", workload.write_config(Path(folder), **changes)),
        ):
            routes = Route(workload, to_run, answers), Route(workload, to_relay, "relay")
            start = pylsl.local_clock()
            for turn in range(2 * round((WARM_UP_S + seconds) / PERIOD_S)):
                routes[turn % 2].exchange(start + turn * PERIOD_S / 2)
    finally:
        process.kill()
        process.join()
    return routes[0].delays_ms, routes[1].delays_ms


def print_delays(binary: Path, cortex: Workload, volume: Workload, seconds: float) -> None:
    def regions(workload: Workload) -> list[object]:
        center = workload.truth_mm[0].tolist()
        return [{"name": "r", "center_mm": center, "radius_mm": 15, "band_hz": [8, 13]}]

    def row(name: str, workload: Workload, answers: str, **changes: object) -> Array:
        ours, relayed = measure(binary, workload, answers, seconds, **changes)
        figures, baseline = (np.percentile(ms or [np.nan], [50, 95, 99]) for ms in (ours, relayed))
        cells = [" / ".join(f"{ms:.2f}" for ms in three) for three in (figures, baseline)]
        print(f"| {name} | {len(ours)} | {' | '.join(cells)} | {figures[0] / baseline[0]:.2f} |")
        return figures

    print("| From a sample to | Answers | Median / 95 % / 99 %, ms | The relay | Median over it |")
    print("|---|---|---|---|---|")
    trigger = {"name": "t", "phase_deg": 180, "refractory_ms": 50, "max_late_ms": 100}
    row("Its track", cortex, "diptrack")
    row("Its trigger", cortex, "diptrack-triggers", regions=regions(cortex), triggers=[trigger])
    idle, overloaded = (
        row(
            f"Its region, solver {load}",
            volume,
            "diptrack-sources",
            regions=regions(volume),
            window={"length_ms": 250, "hop_ms": hop_ms},
            solver=SLOW_SOLVER,
        )
        for load, hop_ms in (("idle", 250), ("overloaded", 1))
    )
    median, tail, _ = overloaded / idle
    print(f"\nOverloaded over idle: median {median:.2f}, 95th percentile {tail:.2f}.")


def print_pace(binary: Path, job: str, workload: Workload, seconds: float, warm: bool) -> None:
    """One row about a 1 ms hop on a stream that arrives sample by sample."""
    window = {"length_ms": 250, "hop_ms": 1}
    solver = {"dipoles": len(workload.truth_mm)} if warm else SLOW_SOLVER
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


def print_pulses(binary: Path, seconds: float) -> None:
    """How far from its aim each code of the demo's alpha rhythm arrives at a mock trigger box."""
    box = MockBox()
    settings = {
        "regions": [{"under": "Oz"}],
        "triggers": [{"phase_deg": 180, "lead_ms": 20, "refractory_ms": 0, "max_late_ms": 50}],
        "safety": {"min_interval_ms": 50, "start_paused": False},
        "output": {"serial": {"port": box.port}},
    }
    with tempfile.TemporaryDirectory() as folder, Program(binary, "demo", "--subject-only"):
        config, table = Path(folder, "lab.yaml"), Path(folder, "triggers.csv")
        config.write_text(json.dumps(settings))
        with Program(binary, "run", config, "--triggers", table, f"--duration={seconds}") as run:
            run.process.wait()
        aims, sent_ms = np.loadtxt(table, delimiter=",", skiprows=1, usecols=(0, -1)).T
    box.unplug()
    arrivals = np.array([moment for moment, _ in box.pulses()])
    median, tail = np.percentile(1e3 * np.abs(arrivals - aims[np.isfinite(sent_ms)]), [50, 99])
    print(
        f"\nOf {len(aims)} codes, {len(arrivals)} reached the box: {median:.2f} ms from the aim at "
        f"the median, and {tail:.2f} ms at the 99th percentile."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("workloads", type=Path)
    parser.add_argument("--seconds", type=float, default=8.0, help="length of each measurement")
    arguments = parser.parse_args()
    binary, seconds = arguments.binary.resolve(), arguments.seconds
    cortex, volume = (Workload(arguments.workloads, name) for name in ("cortex", "volume"))
    with private_network():
        print_delays(binary, cortex, volume, seconds)
        print_pulses(binary, 5 * seconds)
        print(
            "\n| 1 ms hop at 1 kHz | Solved | Skipped | Warned | Median `compute_ms` "
            "| Median `age_ms` | Largest `age_ms` |\n|---|---|---|---|---|---|---|"
        )
        print_pace(binary, "cortex", cortex, seconds, warm=True)
        print_pace(binary, "volume, overloaded by cold starts", volume, seconds, warm=False)


if __name__ == "__main__":
    main()
