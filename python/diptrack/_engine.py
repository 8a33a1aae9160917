"""The engine inside the user's own loop."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._objects import Config, arguments, floats, require

if TYPE_CHECKING:
    import mne


class Outputs(NamedTuple):
    """What fell due in one `Engine.push`, with the labels and units of the command's CSV files.

    Each is a record array, which may be empty. ``time`` is on the clock of the samples.

    Attributes
    ----------
    tracks : numpy.recarray
        A record per window: its status and its dipoles, in mm and nAm.
    sources : numpy.recarray
        A record per sample: the waveforms of the dipoles and the regions.
    triggers : numpy.recarray
        A record per trigger: the time that it aims at, its name, and the columns of its CSV file.
    evoked : numpy.recarray
        A record per trial: the fit of the running average.
    """

    tracks: np.recarray[Any, Any]
    sources: np.recarray[Any, Any]
    triggers: np.recarray[Any, Any]
    evoked: np.recarray[Any, Any]


class Engine:
    """The localizer, for samples as they arrive.

    Its results are those of `track`, however the samples are cut into pushes.

    Parameters
    ----------
    info : mne.Info
        The channels and the rate, as in ``raw.info`` or MNE-LSL's ``stream.info``. Samples are in
        SI units, unless a channel's ``unit_mul`` or the configuration's ``input.unit`` says
        otherwise. If that says ``auto``, or the first values are impossibly large, the first half
        second is held back, and the unit is inferred from it with a warning.
    config : dict | path-like | None
        The keys of the YAML configuration, or its file.
    forward : mne.Forward | None
        With free or fixed orientations. Without one, the head is a sphere.
    noise_cov : mne.Covariance | None
        Without one, the configuration's ``noise`` counts.
    background : bool
        Whether another thread does the slow work, so that it never holds up `push`: a new model
        after a baseline or a failed channel, and the fits of averages. When its results come then
        depends on the machine's speed.

    Raises
    ------
    ValueError
        If the arguments do not fit together.

    Examples
    --------
    >>> engine = diptrack.Engine(stream.info, {"solver": {"dipoles": 2}}, background=True)
    >>> tracks = engine.push(data, times).tracks
    >>> tracks[tracks.status == 0].d1_x
    """

    def __init__(
        self,
        info: mne.Info,
        config: Config | None = None,
        forward: mne.Forward | None = None,
        noise_cov: mne.Covariance | None = None,
        *,
        background: bool = False,
    ) -> None:
        import mne

        require(info, mne.Info, "info", "give an mne.Info, such as raw.info or stream.info")
        given = arguments(info, config, forward, noise_cov, is_stream=True)
        self._engine = _native.Engine(given, bool(background))
        self._types = [np.dtype((np.record, fields)) for fields in self._engine.fields]
        self._channels = len(info["chs"])

    def push(self, data: ArrayLike, times: ArrayLike) -> Outputs:
        """Take in new samples. Other Python threads run meanwhile.

        Parameters
        ----------
        data : array, shape (n_channels, n_samples)
            Every channel of ``info``, as float32 or float64 in any memory order. Values that are
            not numbers are no error: their windows get the status of an artifact.
        times : array, shape (n_samples,)
            In seconds. Where they jump, the window starts again.

        Returns
        -------
        Outputs
            The results that these samples complete.

        Raises
        ------
        ValueError
            If a shape is wrong, or a time is not a number. Nothing is taken in then.
        """
        data, times = floats(data, "data"), floats(times, "times")
        if times.ndim != 1 or data.shape != (self._channels, len(times)):
            raise ValueError(
                f"data of the shape {data.shape} do not fit {self._channels} channels and times "
                f"of the shape {times.shape}\n  give channels by samples, and one time per sample"
            )
        tables = self._engine.push(data, times.astype(np.float64, copy=False))
        pairs = zip(tables, self._types, strict=True)
        return Outputs(*[table.view(fields, np.recarray) for table, fields in pairs])

    def mark(self, time: float, marker: int | str) -> None:
        """Report an event for the running averages.

        Parameters
        ----------
        time : float
            On the clock of the samples. The marker may come before its samples, or up to five
            seconds after the end of its epoch.
        marker : int | str
            A code, or a text such as ``"S  1"`` or one of the configuration's ``events.names``.
            Other markers are passed over.

        Raises
        ------
        ValueError
            If the configuration has no ``events``, or the time is not a number.
        """
        require(time, Real, "time", "give the marker's time in seconds")
        if not isinstance(marker, str):
            require(marker, Real, "marker", "give one code or one text")
        self._engine.mark(float(time), str(marker))

    def interrupt(self) -> None:
        """Say that the next sample does not follow the last one, as after a reconnection."""
        self._engine.interrupt()
