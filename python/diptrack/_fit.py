"""A multi-dipole fit in the place of `mne.beamformer.rap_music` and `mne.fit_dipole`."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._objects import Config, Plain, arguments, as_json, floats, require

if TYPE_CHECKING:
    import mne


class _DefaultCount(int):
    """A default that can be told from the same number given by the caller."""


class _DefaultMethod(str):
    """The same for a word."""


_TWO = _DefaultCount(2)
_AP = _DefaultMethod("ap")


@overload
def fit_dipoles(
    evoked: mne.Evoked,
    forward: mne.Forward | None = ...,
    noise_cov: mne.Covariance | None = ...,
    n_dipoles: int | Literal["auto"] = ...,
    method: str = ...,
    return_residual: Literal[False] = ...,
    config: Config | None = ...,
    *,
    moving: bool = ...,
    verbose: bool | str | int | None = ...,
) -> list[mne.Dipole]: ...


@overload
def fit_dipoles(
    evoked: mne.Evoked,
    forward: mne.Forward | None = ...,
    noise_cov: mne.Covariance | None = ...,
    n_dipoles: int | Literal["auto"] = ...,
    method: str = ...,
    *,
    return_residual: Literal[True],
    config: Config | None = ...,
    moving: bool = ...,
    verbose: bool | str | int | None = ...,
) -> tuple[list[mne.Dipole], mne.Evoked]: ...


@overload
def fit_dipoles(
    evoked: mne.Evoked,
    forward: mne.Forward | None = ...,
    noise_cov: mne.Covariance | None = ...,
    n_dipoles: int | Literal["auto"] = ...,
    method: str = ...,
    return_residual: bool = ...,
    config: Config | None = ...,
    *,
    moving: bool = ...,
    verbose: bool | str | int | None = ...,
) -> list[mne.Dipole] | tuple[list[mne.Dipole], mne.Evoked]: ...


# Without MNE-Python's types, mypy cannot tell Epochs from Evoked.
@overload
def fit_dipoles(  # type: ignore[overload-cannot-match]
    evoked: mne.BaseEpochs,
    forward: mne.Forward | None = ...,
    noise_cov: mne.Covariance | None = ...,
    n_dipoles: int | Literal["auto"] = ...,
    method: str = ...,
    return_residual: Literal[False] = ...,
    config: Config | None = ...,
    *,
    moving: bool = ...,
    verbose: bool | str | int | None = ...,
) -> list[list[mne.Dipole]]: ...


@overload
def fit_dipoles(  # type: ignore[overload-cannot-match]
    evoked: mne.BaseEpochs,
    forward: mne.Forward | None = ...,
    noise_cov: mne.Covariance | None = ...,
    n_dipoles: int | Literal["auto"] = ...,
    method: str = ...,
    return_residual: bool = ...,
    config: Config | None = ...,
    *,
    moving: bool = ...,
    verbose: bool | str | int | None = ...,
) -> list[list[mne.Dipole]] | tuple[list[list[mne.Dipole]], mne.BaseEpochs]: ...


def fit_dipoles(
    evoked: mne.Evoked | mne.BaseEpochs,
    forward: mne.Forward | None = None,
    noise_cov: mne.Covariance | None = None,
    n_dipoles: int | Literal["auto"] = _TWO,
    method: str = _AP,
    return_residual: bool = False,
    config: Config | None = None,
    *,
    moving: bool = False,
    verbose: bool | str | int | None = None,
) -> list[Any] | tuple[list[Any], mne.Evoked | mne.BaseEpochs]:
    """Fit several dipoles to an evoked response, also where their sources are synchronous.

    Each dipole has one position and one orientation, and a moment at each time. With
    ``moving=True`` it has a position and an orientation at each time too.

    Parameters
    ----------
    evoked : mne.Evoked | mne.Epochs
        The data. All its times are one window, so crop it first. Each epoch is fitted alone.
    forward : mne.Forward | None
        With free or fixed orientations. Without one, the head is a sphere.
    noise_cov : mne.Covariance | None
        The noise of a single trial. Without one, each type of sensor has a usual level.
    n_dipoles : int | "auto"
        How many dipoles to fit. If it is not given, the configuration's ``solver.dipoles``
        counts, and else 2.
    method : str
        ``"ap"`` (Alternating Projection), ``"ap-wmusic"``, ``"ap-music"``, ``"music"``,
        ``"rap-music"``, ``"trap-music"`` or ``"rap-beamformer"``. If it is not given, the
        configuration's ``solver.method`` counts.
    return_residual : bool
        Whether to return the residual too.
    config : dict | path-like | None
        The keys of the YAML configuration, or its file.
    moving : bool
        Whether to fit each time sample alone, as `mne.fit_dipole` does. Give ``n_dipoles=1`` for
        its single dipole. Several dipoles are ordered so that each moves as little as it can. At
        a sample of zeros, positions are NaN.
    verbose : bool | str | int | None
        The level of the logger ``"diptrack"`` during the call.

    Returns
    -------
    dipoles : list of mne.Dipole
        In head coordinates and SI units. As with `mne.beamformer.rap_music`, ``ori`` points
        out of the cortex, or upward in a volume, the sign of ``amplitude`` follows the field's,
        and the dipoles' ``gof`` add up to that of the whole fit.
        ``khi2`` is the whole fit's, for noise of ``noise_cov / evoked.nave``.
        For epochs there is one such list per epoch.
    residual : mne.Evoked | mne.Epochs
        Only with ``return_residual``: what the dipoles leave unexplained, on the channels that
        were fitted, after all projectors and the EEG's average reference.

    Raises
    ------
    ValueError
        If the arguments do not fit together, or the data allow no fit.

    Notes
    -----
    With both ``forward`` and ``noise_cov``, all good channels that the three share are fitted,
    MEG and EEG together. Otherwise MEG is fitted if there is any, and else EEG. The
    configuration's ``input.sensors`` overrides both.

    Examples
    --------
    >>> left, right = diptrack.fit_dipoles(evoked.crop(0.05, 0.15), forward, noise_cov)
    """
    import mne

    is_epochs = isinstance(evoked, mne.BaseEpochs)
    if not is_epochs:
        require(evoked, mne.Evoked, "evoked", "give an mne.Evoked or mne.Epochs")
    if isinstance(method, bool):
        raise ValueError(f"method cannot be {method}\n  give return_residual by its name")
    data = floats(evoked.get_data(copy=False) if is_epochs else evoked.data[None], "evoked")
    if data.shape[1:] != (len(evoked.ch_names), len(evoked.times)):
        raise ValueError(
            f"evoked.data has the shape {data.shape[1:]}\n  give it a row for each of its "
            f"{len(evoked.ch_names)} channels, and a column for each of its times"
        )
    solver = {"dipoles": n_dipoles, "method": method}
    given = {key: value for key, value in solver.items() if value is not _TWO and value is not _AP}
    with _log_level(verbose):
        objects = arguments(evoked.info, config, forward, noise_cov)
        windows = _native.fit(objects, list(data), as_json({"solver": given}), bool(moving))
    for _, fits in [] if moving else windows:
        _point_outward(fits[0], objects["forward"], len(evoked.times))
    found = [_dipoles(fits, evoked.times, 1 if is_epochs else evoked.nave) for _, fits in windows]
    dipoles = found if is_epochs else found[0]
    return (dipoles, _residual(evoked, windows)) if return_residual else dipoles


def _point_outward(fit: _native.Fit, forward: Plain | None, times: int) -> None:
    """Turn each dipole to the side of the cortex's normal, or else upward, as `rap_music` does.

    The moment's sign then follows the field's, and responses of opposite polarity can be compared.
    """
    moments = fit["moments"].reshape(times, len(fit["dipoles"]))
    for index, (position, orientation, volume) in enumerate(fit["dipoles"]):
        normal = np.array([0.0, 0.0, 1.0])
        if forward is not None:
            normals = forward["directions"] if forward["fixed"] else forward["normals"]
            nearest = np.linalg.norm(forward["points"].T - position, axis=1).argmin()
            normal = normals[:, nearest] if normals.shape == forward["points"].shape else normal
        if normal @ orientation < 0:
            fit["dipoles"][index] = (position, [-part for part in orientation], volume)
            moments[:, index] *= -1


def _dipoles(fits: list[_native.Fit], times: NDArray[Any], nave: float) -> list[mne.Dipole]:
    """Join the fits of a window, each of which covers an equal share of its times."""
    import mne
    from scipy.optimize import linear_sum_assignment

    count, length = max(len(fit["dipoles"]) for fit in fits), len(times) // len(fits)
    positions, orientations = np.full((2, count, len(times), 3), np.nan)
    volumes = np.full((count, len(times)), np.nan)
    moments, gof = np.zeros((2, count, len(times)))
    latest = np.zeros((count, 3))
    for index, fit in enumerate(fits):
        if not fit["dipoles"]:
            continue
        position, orientation, volume = map(np.array, zip(*fit["dipoles"], strict=True))
        places = np.arange(len(position))
        if latest.any():
            _, places = linear_sum_assignment(np.linalg.norm(position[:, None] - latest, axis=2))
        latest[places] = position
        at = places, slice(index * length, (index + 1) * length)
        positions[at], orientations[at] = position[:, None], orientation[:, None]
        volumes[at] = volume[:, None]
        moments[at], gof[at] = (
            fit["moments"].reshape(length, -1).T,
            fit["gof"].reshape(length, -1).T,
        )
    return [
        mne.Dipole(
            times=times,
            pos=positions[index],
            amplitude=moments[index],
            ori=orientations[index],
            gof=gof[index],
            conf={"vol": volumes[index]} if np.isfinite(volumes[index]).any() else None,
            khi2=np.concatenate([fit["misfit"] for fit in fits]) * nave,
            nfree=np.repeat([fit["freedom"] for fit in fits], length),
        )
        for index in range(count)
    ]


def _residual(
    measured: mne.Evoked | mne.BaseEpochs, windows: list[tuple[list[int], list[_native.Fit]]]
) -> mne.Evoked | mne.BaseEpochs:
    """Give what is left on the channels that were fitted in every window."""
    import mne

    shared = sorted(set.intersection(*(set(picks) for picks, _ in windows)))
    left = []
    for picks, fits in windows:
        rows = np.concatenate([fit["residual"] for fit in fits]).reshape(-1, len(picks)).T
        left.append(rows[[picks.index(pick) for pick in shared]])
    if isinstance(measured, mne.Evoked):
        residual = measured.copy().pick(shared)
        residual.data = left[0]
    else:
        residual = measured.copy().load_data().pick(shared)
        residual.get_data(copy=False)[:] = left
    # This only marks the projectors as active: the fit has applied them.
    return residual.apply_proj(verbose="error")


@contextmanager
def _log_level(verbose: bool | str | int | None) -> Iterator[None]:
    logger = logging.getLogger("diptrack")
    before = logger.level
    if isinstance(verbose, bool):
        logger.setLevel(logging.INFO if verbose else logging.WARNING)
    elif verbose is not None:
        logger.setLevel(verbose.upper() if isinstance(verbose, str) else verbose)
    try:
        yield
    finally:
        logger.setLevel(before)
