"""One field, sent by pylsl in every way that real amplifiers do, gives one dipole."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from eeg_sender import LABELS, NAME, SOURCE_MM, Way, described, sending
from harness import DEADLINE_S, Array, Program, positions, read_table

OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
ORDER = np.random.default_rng(1).permutation(len(LABELS))
FACTORS = np.linspace(0.05, 0.2, len(LABELS))


def with_extra_channels(samples: Array) -> Array:
    count = np.arange(len(samples))
    return np.column_stack([count // 100 % 2 * 255, samples, count % 128, 1.7e9 + count])


def with_dropped_samples(samples: Array) -> Array:
    samples = samples.copy()
    samples[900:905], samples[1000, 3] = np.nan, np.inf
    return samples


def in_volts(samples: Array) -> Array:
    return samples * 1e-6


WAYS = {
    "uV": Way(described(unit="uV")),
    "micro sign": Way(described(unit="µV")),
    "V": Way(described(unit="V"), in_volts),
    "power 0": Way(described(unit="0"), in_volts, "double64"),
    "power -6": Way(described(unit="-6")),
    "no unit, microvolts": Way(described(unit=""), logged=("input.unit",)),
    "no unit, volts": Way(described(unit=""), in_volts, logged=("input.unit",)),
    "unit overridden": Way(described(unit="V"), input={"unit": "uV"}),
    "int16 counts": Way(
        [c | {"scaling_factor": str(f)} for c, f in zip(described(), FACTORS, strict=True)],
        lambda samples: samples / FACTORS,
        "int16",
    ),
    "int8": Way(described(scaling_factor="0.25"), lambda samples: samples * 4, "int8"),
    "int32": Way(described(unit="nV"), lambda samples: samples * 1e3, "int32"),
    "DC offset": Way(convert=lambda samples: samples + np.linspace(-4000, 5000, len(LABELS))),
    "counters typed EEG": Way(
        described(["Trigger", *LABELS, "Counter", "Timestamp"]),
        with_extra_channels,
        logged=("Trigger", "Counter", "Timestamp"),
    ),
    "another order": Way(described([LABELS[i] for i in ORDER]), lambda samples: samples[:, ORDER]),
    "fewer channels": Way(described(LABELS[2:]), lambda samples: samples[:, 2:]),
    "old names": Way(described([OLD_NAMES.get(label, label).upper() for label in LABELS])),
    "dotted names": Way(described([label.capitalize().ljust(4, ".") for label in LABELS])),
    "clinical names": Way(described([f"EEG {label}-REF" for label in LABELS])),
    "name for label": Way(described(key="name")),
    "labels given": Way([{"unit": "uV"}] * len(LABELS), input={"labels": LABELS}),
    "fast clock": Way(true_rate_hz=1000.012),
    "bursts": Way(in_bursts=True),
    "dropped samples": Way(convert=with_dropped_samples),
    "against Cz": Way(convert=lambda samples: samples - samples[:, [LABELS.index("Cz")]]),
    "averaged": Way(convert=lambda samples: samples - samples.mean(axis=1, keepdims=True)),
}


def write_config(folder: Path, way: Way) -> Path:
    path = folder / "lab.yaml"
    sections = {"head": {"grid": {"spacing_mm": 10}}, "solver": {"dipoles": 1}}
    path.write_text(json.dumps(sections | {"input": way.input}))
    return path


def localize(binary: Path, config: Path, logged: tuple[str, ...] = ()) -> tuple[Array, Array]:
    """The positions and the amplitudes of about two seconds of valid fits."""
    out = config.with_name("out.csv")
    with Program(binary, "run", config, "--out", out) as run:
        run.wait_until("fits", lambda: np.sum(read_table(out).get("status", 1) == 0) >= 150)
        run.stop()
        assert all(word in run.output() for word in logged)
        assert run.counted("gaps") == 0
    tracks = read_table(out)
    valid = tracks["status"] == 0
    return positions(tracks)[valid], tracks["d1_amplitude"][valid]


@pytest.fixture(scope="module")
def plain(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> tuple[Array, float]:
    with sending(Way()):
        found, amplitudes = localize(binary, write_config(tmp_path_factory.mktemp("plain"), Way()))
    return np.median(found[:, 0], axis=0), float(np.median(amplitudes))


def test_the_plain_way_gives_the_dipole_that_mne_simulated(plain: tuple[Array, float]) -> None:
    position, amplitude = plain
    # BioSemi's angles and the built-in template's differ by a degree or two.
    assert np.linalg.norm(position - SOURCE_MM) < 3
    assert amplitude == pytest.approx(100 / np.sqrt(2), rel=0.05)


@pytest.mark.parametrize("name", WAYS)
def test_every_way_gives_the_same_dipole(
    binary: Path, tmp_path: Path, plain: tuple[Array, float], name: str
) -> None:
    way = WAYS[name]
    with sending(way):
        found, amplitudes = localize(binary, write_config(tmp_path, way), way.logged)
    assert np.linalg.norm(found - plain[0], axis=-1).max() < 2
    assert np.median(amplitudes) == pytest.approx(plain[1], rel=0.02)


@pytest.mark.parametrize("unit", ["V", "mV"])
def test_a_wrong_unit_is_warned_of(binary: Path, tmp_path: Path, unit: str) -> None:
    way = Way(described(unit=unit))
    with sending(way), Program(binary, "--quiet", "run", write_config(tmp_path, way)) as run:
        run.wait_for_output("input.unit")


@pytest.mark.parametrize(
    ("channels", "named"),
    [([{"unit": "uV"}] * len(LABELS), "input.labels"), (described(["Cz", *LABELS[1:]]), "Cz")],
    ids=["no labels", "a label twice"],
)
def test_unclear_labels_are_refused(
    binary: Path, tmp_path: Path, channels: list[dict[str, str]], named: str
) -> None:
    with sending(Way(channels)), Program(binary, "run", write_config(tmp_path, Way())) as run:
        assert run.process.wait(DEADLINE_S) == 2
        assert named in run.output().partition("error:")[2]


def test_init_then_run_needs_no_editing(
    binary: Path, tmp_path: Path, plain: tuple[Array, float]
) -> None:
    config = tmp_path / "lab.yaml"
    with sending(Way(described(["Trigger", *LABELS, "A", "B"], unit=""), with_extra_channels)):
        config.write_bytes(subprocess.check_output([binary, "init", "--stream", NAME]))
        found, _ = localize(binary, config)
    assert np.median(np.nanmin(np.linalg.norm(found - plain[0], axis=-1), axis=1)) < 2
