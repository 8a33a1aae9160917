"""MNE-Python's objects as the plain dictionaries that src/python/objects.rs reads.

MNE-Python and pandas are imported where they are needed, so that the command starts without them.
"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import mne

Config: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]
Plain: TypeAlias = dict[str, Any]

_FLOATS = (np.dtype(np.float64), np.dtype(np.float32))
# MNE-Python's FIFF constants.
_HEAD_FRAME = 4
_FIXED_ORIENTATION = 1
_LEFT_HEMISPHERE = 101


def require(value: object, kind: type, name: str, remedy: str) -> None:
    """Refuse an argument of another type."""
    if not isinstance(value, kind):
        raise ValueError(f"{name} cannot be of the type {type(value).__name__}\n  {remedy}")


def floats(values: ArrayLike, name: str) -> NDArray[Any]:
    """Give an aligned array of float32 or float64, without a copy if it is one already."""
    array = np.asarray(values)
    if array.dtype in _FLOATS and array.flags.aligned:
        return array
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{name} holds values of the type {array.dtype}\n  give real numbers")
    return array.astype(np.float64)


def as_json(keys: Mapping[str, Any]) -> str:
    """Write a configuration as text."""

    def plain(value: object) -> object:
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items()}
        if isinstance(value, np.ndarray | np.generic):
            return plain(value.tolist())
        if isinstance(value, list | tuple | set | frozenset | range):
            return [plain(item) for item in value]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if value is None or isinstance(value, str | int | float):
            return value
        raise ValueError(
            f"the configuration cannot hold a value of the type {type(value).__name__}\n"
            "  give numbers, text, paths, lists and dicts; forward and noise_cov are arguments"
        )

    return json.dumps(plain(keys), ensure_ascii=False)


def arguments(
    info: mne.Info,
    config: Config | None,
    forward: mne.Forward | None,
    noise_cov: mne.Covariance | None,
    *,
    is_stream: bool = False,
) -> Plain:
    """Take apart the arguments that every function of the package has."""
    return {
        "info": _info(info, info["chs"], is_stream),
        "config": _config({} if config is None else config),
        "forward": None if forward is None else _forward(forward),
        "noise_cov": None if noise_cov is None else _covariance(noise_cov),
    }


def _config(config: Config) -> Plain:
    if isinstance(config, str | os.PathLike):
        return {"path": config, "json": ""}
    require(config, Mapping, "config", "give a dict, or the path of a YAML file")
    return {"path": None, "json": as_json(config)}


def _info(info: mne.Info, channels: list[Plain], is_stream: bool = False) -> Plain:
    bads = set(info.get("bads") or ())
    points = [point for point in info.get("dig") or () if point["coord_frame"] == _HEAD_FRAME]
    coils = (info.get("hpi_meas") or [{}])[-1].get("hpi_coils", ())
    return {
        "rate_hz": info.get("sfreq") or 0.0,
        "channels": [
            {
                "name": channel["ch_name"],
                "kind": channel["kind"],
                "unit": channel["unit"],
                # MNE-Python's own data are in SI units whatever this says. MNE-LSL's are not.
                "exponent": channel["unit_mul"] if is_stream else 0,
                "coil_type": channel["coil_type"],
                "loc": channel["loc"].tolist(),
                "bad": channel["ch_name"] in bads,
            }
            for channel in channels
        ],
        "projectors": _projectors(info),
        "device_to_head": _to_head(info.get("dev_head_t")),
        "head_points": [(point["kind"], point["ident"], list(point["r"])) for point in points],
        "compensations": [
            (weights["kind"], _named_matrix("the gradient compensation", weights["data"]))
            for weights in info.get("comps") or ()
        ],
        "meg_rank": _maxfilter_rank(info),
        "coils_hz": [coil["coil_freq"] for coil in coils if coil.get("coil_freq")],
        "lowpass_hz": info.get("lowpass"),
    }


def _named_matrix(name: str, matrix: Plain) -> Plain:
    return {
        "name": name,
        "rows": list(matrix.get("row_names") or ()),
        "columns": list(matrix["col_names"]),
        "values": np.atleast_2d(floats(matrix["data"], name)),
    }


def _projectors(holder: Plain) -> list[Plain]:
    return [_named_matrix(item["desc"], item["data"]) for item in holder.get("projs") or ()]


def _to_head(transform: mne.Transform | None) -> list[list[float]] | None:
    from mne.transforms import invert_transform

    if transform is None:
        return None
    if transform["to"] != _HEAD_FRAME:
        transform = invert_transform(transform)
    return transform["trans"].tolist() if transform["to"] == _HEAD_FRAME else None


def _maxfilter_rank(info: mne.Info) -> int | None:
    """Count the inner components that MaxFilter kept, of the (order + 1)² - 1 that there are."""
    for step in info.get("proc_history") or ():
        record = step.get("max_info", {}).get("sss_info", {})
        if "in_order" in record and "components" in record:
            inner = record["components"][: (record["in_order"] + 1) ** 2 - 1]
            return int(np.count_nonzero(inner)) or None
    return None


def _covariance(covariance: mne.Covariance) -> Plain:
    import mne

    require(covariance, mne.Covariance, "noise_cov", "give an mne.Covariance, as mne.read_cov does")
    values = floats(covariance["data"], "noise_cov")
    return {
        "channels": list(covariance["names"]),
        "values": np.diag(values) if values.ndim == 1 else values,
        "bads": list(covariance["bads"]),
        "projectors": _projectors(covariance),
    }


def _forward(forward: mne.Forward) -> Plain:
    import mne

    remedy = "give an mne.Forward, as mne.read_forward_solution does"
    require(forward, mne.Forward, "forward", remedy)
    mri_to_head = _to_head(forward.get("mri_head_t"))
    if forward["coord_frame"] != _HEAD_FRAME and mri_to_head is None:
        raise ValueError(
            "the forward solution is not in head coordinates, and has no transform to them\n"
            "  compute it again with mne.make_forward_solution"
        )
    to_head = np.eye(4) if forward["coord_frame"] == _HEAD_FRAME else np.array(mri_to_head)
    rotation, shift = to_head[:3, :3], to_head[:3, 3:]
    described = {channel["ch_name"]: channel for channel in forward["info"]["chs"]}
    rows = [described[name] for name in forward["sol"]["row_names"] if name in described]
    normals = [np.empty((0, 3))]
    vertices: list[tuple[bool, int]] = []
    for space in forward["src"]:
        used = space["nn"][space["vertno"]]
        # All points of a volume grid have the same normal, which means nothing.
        if space["type"] == "surf" or len(used) == 1 or (used != used[:1]).any():
            normals.append(used)
        if space["type"] == "surf":
            is_left = bool(space["id"] == _LEFT_HEMISPHERE)
            vertices += [(is_left, vertex) for vertex in space["vertno"].tolist()]
    return {
        "info": _info(forward["info"], rows),
        "gain": floats(forward["sol"]["data"], "forward"),
        "fixed": bool(forward["source_ori"] == _FIXED_ORIENTATION),
        "points": rotation @ floats(forward["source_rr"], "forward").T + shift,
        "directions": rotation @ floats(forward["source_nn"], "forward").T,
        "normals": rotation @ np.concatenate(normals).T,
        "vertices": vertices,
        "mri_to_head": mri_to_head,
        "subject": forward["src"][0].get("subject_his_id"),
    }
