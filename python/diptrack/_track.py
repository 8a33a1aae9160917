"""The engine on a whole recording."""

from __future__ import annotations

import logging
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._objects import Config, arguments, floats, require

if TYPE_CHECKING:
    import mne
    import pandas as pd

_BLOCK_VALUES = 1 << 19
"""How many values are read at a time. Each read of a file costs MNE-Python some milliseconds."""
_EDF_SUBTYPE = slice(192, 197)
"""Where the header of an EDF+ or BDF+ file says whether its records are continuous."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `track` found, in tables with the labels and units of the command's CSV files.

    ``time`` is in seconds, as in ``raw.times``.

    Attributes
    ----------
    tracks : pandas.DataFrame
        A row per window: its status and its dipoles, in mm and nAm.
    sources : pandas.DataFrame
        A row per sample: the waveforms of the dipoles and the regions.
    triggers : pandas.DataFrame
        A row per trigger that would have fired.
    evoked : pandas.DataFrame
        A row per trial: the fit of the running average.
    averages : list of mne.Evoked
        The final average of each code that had a trial, as ``--average`` writes it. Its ``comment``
        is the code.
    """

    tracks: pd.DataFrame
    sources: pd.DataFrame
    triggers: pd.DataFrame
    evoked: pd.DataFrame
    _report: _native.Report = field(repr=False)
    averages: list[mne.Evoked] = field(default_factory=list)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the pictures of the live view as one HTML page with a time slider.

        Parameters
        ----------
        path : path-like
            The file to write. One that exists is replaced, unless it was an input.

        Raises
        ------
        ValueError
            If the file cannot be written, or is the recording or a file of the configuration.
        """
        self._report.write(path)

    def __repr__(self) -> str:
        names = ("tracks", "sources", "triggers", "evoked")
        rows = ", ".join(f"{name}: {len(getattr(self, name))} rows" for name in names)
        return f"<Result | {rows}>"


def track(
    raw: mne.io.BaseRaw,
    config: Config | None = None,
    forward: mne.Forward | None = None,
    noise_cov: mne.Covariance | None = None,
    *,
    progress: bool = True,
) -> Result:
    """Run the engine on a recording, as ``diptrack track`` does.

    The samples are read a block at a time, so only the results take more memory as it goes on.

    Parameters
    ----------
    raw : mne.io.Raw
        Of any format, preloaded or not. Its annotations are the markers. As in `mne.Epochs`, those
        that start with "bad", in any case, keep trials out of the averages.
    config : dict | path-like | None
        The keys of the YAML configuration, or its file.
    forward : mne.Forward | None
        With free or fixed orientations. Without one, the head is a sphere.
    noise_cov : mne.Covariance | None
        Without one, the configuration's ``noise`` counts.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Result
        The tables, and the means to write a report.

    Raises
    ------
    ValueError
        If the arguments do not fit together.
    KeyboardInterrupt
        On Ctrl-C.

    Examples
    --------
    >>> result = diptrack.track(raw, {"filter": {"highpass_hz": 8, "lowpass_hz": 13}})
    >>> result.tracks.query("status == 0")[["d1_x", "d1_y", "d1_z"]].median()
    """
    import mne
    from tqdm.auto import tqdm

    require(raw, mne.io.BaseRaw, "raw", "give an mne.io.Raw, as mne.io.read_raw does")
    spans = _recorded_spans(raw)
    files = [name for name in raw.filenames if isinstance(name, str | os.PathLike)]
    _warn_of_joined_records(files)
    notes = raw.annotations
    onsets = notes.onset - raw.first_time
    recording: dict[str, Any] = {
        "name": os.path.basename(files[0]) if files else type(raw).__name__,
        "files": files,
        "samples": sum(map(len, spans)),
        "first_time": float(raw.first_time),
        "markers": list(
            zip(onsets.tolist(), notes.duration.tolist(), map(str, notes.description), strict=True)
        ),
        "blocks": _blocks(raw, spans),
    }
    tracking = _native.Tracking(arguments(raw.info, config, forward, noise_cov), recording)
    total = recording["samples"]
    with tqdm(desc="tracking", total=total, unit=" samples", disable=not progress) as bar:
        while samples := tracking.advance():
            bar.update(samples)
    tables, report = tracking.finish()
    tracks, sources, triggers, evoked = map(_data_frame, tables, tracking.fields)
    return Result(tracks, sources, triggers, evoked, report, _averages(tracking))


def _averages(tracking: _native.Tracking) -> list[mne.Evoked]:
    """Read the averages back from their file, so that they equal those of the command."""
    import mne

    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "diptrack-ave.fif")
        return list(mne.read_evokeds(path, verbose="error")) if tracking.save_averages(path) else []


def _warn_of_joined_records(files: Sequence[str | os.PathLike[str]]) -> None:
    """Warn of an EDF or BDF file whose header allows pauses between its records."""
    for file in files:
        if os.fspath(file).lower().endswith((".edf", ".bdf")) and os.path.isfile(file):
            with open(file, "rb") as opened:
                subtype = opened.read(_EDF_SUBTYPE.stop)[_EDF_SUBTYPE]
            if subtype in (b"EDF+D", b"BDF+D"):
                logging.getLogger("diptrack").warning(
                    "%s may have pauses. MNE-Python joins its records but keeps the annotations' "
                    "times, so markers after a pause point at the wrong samples; use the command "
                    "`diptrack track`, which reads the pauses",
                    os.fspath(file),
                )


def _recorded_spans(raw: mne.io.BaseRaw) -> list[range]:
    """List the samples between the pauses of the acquisition, which MNE-Python fills with zeros."""
    notes = raw.annotations
    pauses = np.array([text.upper().startswith("BAD_ACQ_SKIP") for text in notes.description], bool)
    onsets = notes.onset[pauses] - raw.first_time
    starts = raw.time_as_index(onsets, use_rounding=True)
    ends = raw.time_as_index(onsets + notes.duration[pauses], use_rounding=True)
    spans, first, length = [], 0, int(raw.n_times)
    for start, end in sorted(zip(starts.tolist(), ends.tolist(), strict=True)):
        spans.append(range(first, min(start, length)))
        first = max(first, end)
    return [*spans, range(first, length)]


def _blocks(raw: mne.io.BaseRaw, spans: list[range]) -> Iterator[tuple[int, NDArray[Any]]]:
    size = max(1, _BLOCK_VALUES // len(raw.ch_names))
    for span in spans:
        for start in span[::size]:
            yield start, floats(raw.get_data(start=start, stop=min(start + size, span.stop)), "raw")


def _data_frame(table: NDArray[np.uint8], fields: list[tuple[str, str]]) -> pd.DataFrame:
    import pandas as pd

    records = table.view(fields)
    columns = {label: np.require(records[label], requirements="A") for label, _ in fields}
    return pd.DataFrame(columns, copy=False)
