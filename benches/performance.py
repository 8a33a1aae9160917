"""Prints the offline tables of docs/performance.md and draws sweeps.svg among the workloads. Run it
on a quiet Linux machine.
An update runs on one core, and so does NumPy with OPENBLAS_NUM_THREADS=1."""

import time
from collections.abc import Callable, Iterator

import matplotlib.pyplot as plt
import mne
import numpy as np

import numpy_ap
import workloads
from harness import Array, positions
from offline import Bench, error_mm, print_table

METHODS = ("ap", "ap-wmusic", "ap-music", "music", "rap-music", "trap-music", "rap-beamformer")


def crop(bench: Bench, workload: str, ms: int) -> str:
    name = f"{workload}-{ms}_raw.fif"
    raw = mne.io.read_raw_fif(bench.folder / f"{workload}_raw.fif")
    raw.crop(0, (ms - 1) / 1000).save(bench.folder / name, overwrite=True)
    return name


def median_ms(job: Callable[[int], object], runs: int) -> float:
    times = []
    for run in range(runs):
        start = time.perf_counter()
        job(run)
        times.append(time.perf_counter() - start)
    return 1e3 * float(np.median(times))


def baseline(bench: Bench, workload: str) -> tuple[float, float]:
    """Milliseconds for a warm update in NumPy, and for one read of the lead field."""
    raw = mne.io.read_raw_fif(bench.folder / f"{workload}_raw.fif").crop(0, 6).load_data()
    if workload in workloads.REAL:
        raw.filter(1, 40)
    model, dipoles = workloads.load(bench.folder, workload), workloads.DIPOLES[workload]
    samples = model.whitener @ raw.get_data(model.channels, tmin=2)
    length, hop = raw.time_as_index([0.25, 0.01], use_rounding=True)
    fits = [numpy_ap.solve(model, samples[:, :length], dipoles)]

    def update(n: int) -> None:
        window = samples[:, hop * (n + 1) :][:, :length]
        fits.append(numpy_ap.solve(model, window, dipoles, fits[-1]))

    gain = model.basis.reshape(len(model.basis), -1)
    vector = np.ones(len(gain), np.float32)
    return median_ms(update, 11), median_ms(lambda _: vector @ gain, 31)


def updates(bench: Bench) -> Iterator[list[str]]:
    for workload in workloads.DIPOLES:
        numpy_ms, read_ms = baseline(bench, workload)
        for suffix in ("", "-noise") if workload in workloads.SIMULATED else ("",):
            run = bench.track(bench.config(workload), f"{workload}{suffix}_raw.fif")
            truth_file, error = bench.folder / f"{workload}{suffix}-truth.csv", ""
            if truth_file.exists():
                truth = np.loadtxt(truth_file, delimiter=",", skiprows=1)
                error = f"{np.mean([error_mm(found, truth) for found in positions(run.table)]):.2f}"
            yield [
                workload + suffix,
                f"{numpy_ms:.0f}",
                f"{run.warm_ms():.2f}",
                f"{numpy_ms / run.warm_ms():.0f}",
                f"{run.warm_ms() / read_ms:.2f}",
                f"{run.warm_ms(99):.2f}",
                error,
            ]


def convergence(bench: Bench) -> Iterator[list[str]]:
    """How often two passes are enough, and what stopping there costs, on 5 s of each workload."""
    for workload in workloads.REAL:
        recording = crop(bench, workload, 5000)
        solver = {"dipoles": workloads.DIPOLES[workload]}
        warm, uncapped, cold = (
            bench.track(bench.config(workload, solver=solver | change), recording)
            for change in ({}, {"refine": False}, {"warm_start": False})
        )
        loss = 1 - warm.valid("gof").mean() / cold.valid("gof").mean()
        yield [workload, f"{np.mean(uncapped.valid('iterations') <= 2):.0%}", f"{loss:.1%}"]


def ongoing_eeg(bench: Bench) -> Iterator[list[str]]:
    """The default sphere and window on 10 s of each person, with each count of dipoles in turn."""
    counts, costs = (1, 2, 4, 8), []
    for recording in workloads.write_eeg(bench.folder):
        configs = ({"filter": {"lowpass_hz": 40}, "solver": {"dipoles": n}} for n in counts)
        runs = [bench.track(config, recording) for config in configs]
        costs.append([[run.valid("compute_ms").mean(), run.warm_ms(99)] for run in runs])

    def spread(values: Array) -> str:
        return f"{np.median(values):.1f} ({values.min():.1f} to {values.max():.1f})"

    means, tails = np.transpose(costs)
    for count, mean, tail in zip(counts, means, tails, strict=True):
        yield [str(count), spread(mean), spread(tail), spread(mean / means[counts.index(4)])]


def start_up(bench: Bench) -> None:
    short = bench.track(bench.config("volume"), crop(bench, "volume", 250))
    file_mb = (bench.folder / "volume-fwd.fif").stat().st_size / 1e6
    print(
        f"\nStart-up and the first fit on volume: {short.seconds:.1f} s, and at most "
        f"{short.peak_mb:.0f} MB, or {short.peak_mb / file_mb:.1f} times the forward file."
    )
    raw = mne.io.read_raw_fif(bench.folder / "cortex_raw.fif")
    long = mne.concatenate_raws([raw.copy() for _ in range(10)])
    long.save(bench.folder / "long_raw.fif", overwrite=True)
    rows = []
    for seconds, recording in ((20, "cortex_raw.fif"), (200, "long_raw.fif")):
        run = bench.track(bench.config("cortex"), recording)
        total = run.table["compute_ms"].sum() / 1e3
        rows.append([seconds, f"{run.seconds:.2f}", f"{total:.2f}", f"{run.peak_mb:.0f}"])
    print_table("Recording, s", "Wall time, s", "Sum of `compute_ms`, s", "Peak MB", rows=rows)


def sweeps(bench: Bench) -> None:
    cortex, volume = crop(bench, "cortex", 4000), crop(bench, "volume", 4000)
    names = mne.io.read_info(bench.folder / cortex)["ch_names"]

    def cost(**changes: object) -> float:
        return bench.track(bench.config("cortex", **changes), cortex).warm_ms()

    def grid(spacing_mm: float) -> tuple[float, float]:
        head = {
            "sphere": {"origin_mm": [0, 0, 0]},
            "grid": {"spacing_mm": spacing_mm, "radius_mm": 64.5},
        }
        points = 4 / 3 * np.pi * (64.5 / spacing_mm) ** 3
        return round(points, -2), bench.track(bench.config("volume", head=head), volume).warm_ms()

    def bads(kept: int) -> dict[str, object]:
        return {"bads": np.random.default_rng(0).permutation(names)[kept:].tolist()}

    curves: dict[str, list[tuple[float, float]]] = {
        "Grid points (volume)": [grid(spacing) for spacing in (10, 7, 5, 3.5, 2.5, 1.8)],
        "Channels": [(count, cost(input=bads(count))) for count in (32, 64, 128, 204, 306)],
        "Dipoles": [(count, cost(solver={"dipoles": count})) for count in (1, 2, 3, 4, 5)],
        "Hop, ms": [(hop, cost(window={"hop_ms": hop})) for hop in (1, 2, 5, 10, 20, 50)],
        "Window, ms": [(ms, cost(window={"length_ms": ms})) for ms in (50, 100, 250, 1000, 2500)],
    }
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "0", "font.size": 9})
    figure, axes = plt.subplots(
        1, len(curves), figsize=(11, 2.6), sharey=True, layout="constrained"
    )
    for axis, (title, curve) in zip(axes, curves.items(), strict=True):
        axis.plot(*np.transpose(curve), "o-", color="#0072b2")
        is_wide = curve[-1][0] > 20 * curve[0][0]
        axis.set(xlabel=title, xscale="log" if is_wide else "linear")
        axis.grid(alpha=0.3)
    axes[0].set(ylabel="Median update, ms", ylim=(0, None))
    figure.savefig(bench.folder / "sweeps.svg", metadata={"Date": None})
    rows = [
        [title, ", ".join(f"{x:g}: {ms:.2f}" for x, ms in curve)] for title, curve in curves.items()
    ]
    print_table("Varied", "Value: median ms", rows=rows)
    short = crop(bench, "cortex", 750)
    runs = [
        bench.track(bench.config("cortex", solver={"dipoles": 3, "method": method}), short)
        for method in METHODS
    ]
    print_table("Method", *METHODS, rows=[["Median ms", *(f"{run.warm_ms():.2f}" for run in runs)]])


def rap_music(bench: Bench) -> Iterator[list[str]]:
    for workload in workloads.SIMULATED:
        raw = mne.io.read_raw_fif(bench.folder / f"{workload}_raw.fif")
        window = mne.EvokedArray(raw.get_data(stop=250), raw.info)
        forward = mne.read_forward_solution(bench.folder / f"{workload}-fwd.fif")
        covariance, dipoles = mne.make_ad_hoc_cov(raw.info), workloads.DIPOLES[workload]
        start = time.perf_counter()
        mne.beamformer.rap_music(window, forward, covariance, dipoles)
        seconds = time.perf_counter() - start
        config = bench.config(workload, solver={"dipoles": dipoles, "method": "rap-music"})
        ours = bench.track(config, crop(bench, workload, 750))
        yield [workload, f"{1e3 * seconds:.0f}", f"{ours.warm_ms():.2f}"]


def main() -> None:
    bench = Bench(__doc__)
    print_table(
        *("Workload", "NumPy, ms", "Median, ms", "Times faster", "In reads of the lead field"),
        *("99th percentile, ms", "Mean error, mm"),
        rows=updates(bench),
    )
    if workloads.REAL:
        header = "Workload", "Converged within two passes", "Goodness of fit below a cold fit's"
        print_table(*header, rows=convergence(bench))
        header = "EEG dipoles", "Mean, ms", "99th percentile, ms"
        print_table(*header, "Mean over that of 4 dipoles", rows=ongoing_eeg(bench))
    start_up(bench)
    sweeps(bench)
    print_table("Workload", "MNE-Python's `rap_music`, ms", "diptrack's, ms", rows=rap_music(bench))


if __name__ == "__main__":
    main()
