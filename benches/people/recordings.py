"""What the measurements on real people share: the recordings, `diptrack track`, and tables.

The recordings are runs 1 to 4 of people in the PhysioNet EEG Motor Movement/Imagery data set
(Schalk et al. 2004), such as S001R01.edf, in the folder `people` of DIPTRACK_DATA. Every person
found there is measured. DIPTRACK_BIN names the binary.
"""

import json
import os
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Columns = dict[str, Array]
Settings = Mapping[str, Any]

RATE = 160
BINARY = os.environ.get("DIPTRACK_BIN", Path(__file__).parents[2] / "target/release/diptrack")
DATA = Path(os.environ.get("DIPTRACK_DATA", "."), "people")
SUBJECTS = sorted(path.name[:4] for path in DATA.glob("S???R02.edf"))
if not SUBJECTS:
    raise SystemExit(f"{DATA} holds no recording such as S001R02.edf; set DIPTRACK_DATA")

mne.set_log_level("ERROR")


def load(subject: str, run: int, seconds: int) -> tuple[Array, list[str], Any]:
    """Volts, channel names and annotations. The files end in zeros, which `seconds` cuts off."""
    raw = mne.io.read_raw_edf(DATA / f"{subject}R{run:02}.edf")
    mne.datasets.eegbci.standardize(raw)
    return raw.get_data()[:, : seconds * RATE], raw.ch_names, raw.annotations


def track(
    settings: Settings,
    volts: Array,
    names: Sequence[str],
    *outputs: str,
    electrodes: Array | None = None,
    events: Mapping[int, Array] | None = None,
) -> list[Columns]:
    """Runs `diptrack track`, and gives the columns of each of `outputs`, such as out or evoked.

    `events` has the times of each code's markers.
    """
    raw = mne.io.RawArray(volts, mne.create_info(list(names), RATE, "eeg"))
    if electrodes is not None:
        positions = dict(zip(names, electrodes, strict=True))
        raw.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    for code, times in (events or {}).items():
        raw.annotations.append(times, 0, str(code))
    with tempfile.TemporaryDirectory() as folder:
        config, recording = Path(folder, "lab.yaml"), Path(folder, "in_raw.fif")
        config.write_text(json.dumps(settings))
        raw.save(recording)
        files = {name: Path(folder, f"{name}.csv") for name in ("out", *outputs)}
        flags = [f"--{name}={path}" for name, path in files.items()]
        done = subprocess.run(
            [BINARY, "track", config, recording, *flags], capture_output=True, text=True
        )
        if done.returncode != 0:
            raise SystemExit(done.stderr)
        return [read_numbers(files[name]) for name in outputs]


def read_numbers(path: Path) -> Columns:
    """The columns of a CSV file, without the triggers' names."""
    head, *rows = path.read_text().splitlines()
    columns = {label: at for at, label in enumerate(head.split(",")) if label != "trigger"}
    if not rows:
        return {label: np.empty(0) for label in columns}
    values = np.loadtxt(rows, delimiter=",", usecols=list(columns.values()), ndmin=2)
    return dict(zip(columns, values.T, strict=True))


def print_table(title: str, people: Sequence[Mapping[str, float]], digits: int = 2) -> None:
    """A row for each measure, and a column for each of SUBJECTS, the median and the mean."""
    print(f"\n{title}\n{'':40}" + "".join(f"{name:>8}" for name in [*SUBJECTS, "median", "mean"]))
    for name in people[0]:
        row = [person[name] for person in people]
        row += [float(np.nanmedian(row)), float(np.nanmean(row))]
        print(f"{name:40}" + "".join(f"{value:8.{digits}f}" for value in row), flush=True)
