"""What MNE-Python, MNE-LSL and pyxdf make of files, for the Rust tests of src/formats to compare.

    python formats_reference.py JOB DATA FOLDER

Each job writes its cases to FOLDER/cases.json, with arrays beside it as little-endian doubles.
"""

import json
import sys
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pyxdf

JOB, DATA, FOLDER = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
SERIAL = count()
Case = dict[str, Any]


def array(values: Any) -> str:
    path = FOLDER / f"{next(SERIAL)}.f64"
    np.ascontiguousarray(values, "<f8").tofile(path)
    return str(path)


def describe_projectors(projectors: list[Any]) -> list[Case]:
    return [
        {"channels": one["data"]["col_names"], "vectors": array(one["data"]["data"])}
        for one in projectors
    ]


def describe_info(info: mne.Info) -> Case:
    types = info.get_channel_types()
    placed = {"eeg": 3, "mag": 12, "grad": 12, "ref_meg": 12}
    locs = [
        channel["loc"][: placed.get(kind, 0)]
        for channel, kind in zip(info["chs"], types, strict=True)
    ]
    grade = mne._fiff.compensator.get_current_comp(info)
    weights = [one["data"]["data"] for one in info.get("comps", []) if one["kind"] == grade]
    maxfiltered = any("in_order" in str(one) for one in info.get("proc_history", []))
    return {
        "names": info["ch_names"],
        "types": types,
        "bads": [name for name in info["ch_names"] if name in info["bads"]],
        "locs": array([x for loc in locs if np.nan_to_num(loc).any() for x in loc]),
        "projectors": describe_projectors(info.get("projs", [])),
        "device_to_head": array(info["dev_head_t"]["trans"][:3].T if info["dev_head_t"] else []),
        "head_points": array([point["r"] for point in info.get("dig") or []]),
        "grade": grade or 0,
        "weights": array([matrix.T for matrix in weights]),
        "rank": int(mne.rank._get_rank_sss(info)) if maxfiltered else None,
    }


def raw_case(path: Path) -> Case:
    raw = mne.io.read_raw(path)
    values, times = raw.get_data(), raw.times
    # MNE fills skipped buffers with zeros, where diptrack has a gap.
    kept = values.any(axis=0) | ("BAD_ACQ_SKIP" not in raw.annotations.description)
    # It also notes each skip a second time, and converts the units of BrainVision's other sensors.
    notes = {(round(note["onset"], 3), note["description"]): note for note in raw.annotations}
    notes = [note for note in notes.values() if note["description"] != "New Segment/"]
    if path.suffix == ".vhdr":
        for row in mne.pick_types(raw.info, misc=True):
            values[row] /= raw.info["chs"][row]["range"]
    return {
        "path": str(path),
        "info": describe_info(raw.info) if ".fif" in path.suffixes else None,
        "names": raw.ch_names,
        "rate": raw.info["sfreq"],
        "values": array(values.T[kept]),
        "times": array(times[kept]),
        "marker_times": array([note["onset"] - raw.first_time for note in notes]),
        "marker_texts": [note["description"] for note in notes],
    }


def evoked_case(path: Path, condition: str | int) -> Case:
    evoked = mne.read_evokeds(path, condition, proj=False)
    return {
        "path": str(path),
        "condition": str(condition),
        "info": describe_info(evoked.info),
        "names": evoked.ch_names,
        "rate": evoked.info["sfreq"],
        "values": array(evoked.data.T),
        "times": array(evoked.times),
        "marker_times": array([]),
        "marker_texts": [],
    }


def written_raws() -> Iterator[Path]:
    raw = mne.io.read_raw(DATA / "meg/sample_raw.fif.gz", preload=True)
    raw.rename_channels(
        {"EEG 001": "an electrode with a long name", "MEG 2443": "bad and long name"}
    )
    raw.set_annotations(mne.Annotations([0.5, 3.25], 0, ["Stimulus/S  1", "a:b"]))
    for packing in ("short", "int", "single", "double"):
        yield raw.save(FOLDER / f"{packing}_raw.fif", fmt=packing)[0]
    parts = raw.save(FOLDER / "split_raw.fif", split_size="4.6MB", buffer_size_sec=0.2)
    assert len(parts) > 2
    yield parts[0]
    yield raw.copy().set_meas_date(None).crop(0.4).save(FOLDER / "undated_raw.fif")[0]
    rate = raw.info["sfreq"]
    raw.annotations.append(raw.first_time + 200 / rate, 300 / rate, "BAD_ACQ_SKIP")
    yield raw.save(FOLDER / "skip_raw.fif", buffer_size_sec=100 / rate)[0]
    ctf = mne.io.read_raw(DATA / "meg/ctf275_raw.fif", preload=True)
    yield ctf.apply_gradient_compensation(1).save(FOLDER / "grade1_raw.fif")[0]


def recordings() -> Iterator[Case]:
    for pattern in ("*_raw.fif*", "*.edf", "*.bdf", "*.vhdr"):
        yield from map(raw_case, sorted(DATA.rglob(pattern)))
    yield from map(raw_case, written_raws())
    yield evoked_case(DATA / "meg/auditory-ave.fif", 0)
    first = mne.read_evokeds(DATA / "meg/auditory-ave.fif", 0)
    second = first.copy().crop(0.05, 0.1).shift_time(0.0123)
    second.comment = "late"
    mne.write_evokeds(FOLDER / "two-ave.fif.gz", [first, second])
    yield from (evoked_case(FOLDER / "two-ave.fif.gz", name) for name in ("late", 0, 1))


def xdf() -> Iterator[Case]:
    for path in sorted(DATA.rglob("*.xdf")):
        streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
        texts = [one for one in streams if one["info"]["channel_format"] == ["string"]]
        (signal,) = [one for one in streams if np.size(one["time_stamps"]) and one not in texts]
        start = signal["time_stamps"][0]
        markers = [
            (time - start, sample[0])
            for one in texts
            for time, sample in zip(one["time_stamps"], one["time_series"], strict=True)
        ]
        markers.sort(key=lambda marker: marker[0])
        yield {
            "path": str(path),
            "rate": float(signal["info"]["nominal_srate"][0]),
            "values": array(signal["time_series"]),
            "times": array(signal["time_stamps"] - start),
            "marker_times": array([time for time, _ in markers]),
            "marker_texts": [text for _, text in markers],
        }


def forward_case(path: Path, has_normals: bool, twin: Path | None = None) -> Case:
    """`twin` is the same solution in head coordinates."""
    forward = mne.read_forward_solution(twin or path)
    spaces = forward["src"]
    normals = np.vstack([space["nn"][space["vertno"]] for space in spaces])
    return {
        "path": str(path),
        "info": describe_info(forward["info"]),
        "gain": array(forward["sol"]["data"].T),
        "points": array(forward["source_rr"]),
        "normals": array(normals if has_normals else []),
        "vertices": [space["vertno"].tolist() for space in spaces if space["type"] == "surf"],
    }


def save_forward(name: str, forward: mne.Forward) -> Path:
    mne.write_forward_solution(FOLDER / name, forward)
    return FOLDER / name


def forwards() -> Iterator[Case]:
    surface = DATA / "meg/surface-fwd.fif"
    yield forward_case(DATA / "meg/volume-fwd.fif", False)
    yield forward_case(surface, True)
    forward = mne.read_forward_solution(surface)
    eeg = mne.pick_types_forward(forward, meg=False, eeg=True)
    yield forward_case(save_forward("eeg-fwd.fif.gz", eeg), True)

    in_mri, rotation = forward.copy(), forward["mri_head_t"]["trans"][:3, :3]
    gain = forward["sol"]["data"]
    turned = (gain.reshape(len(gain), -1, 3) @ rotation).reshape(gain.shape)
    in_mri["sol"]["data"] = in_mri["_orig_sol"] = turned
    in_mri["coord_frame"] = mne.io.constants.FIFF.FIFFV_COORD_MRI
    yield forward_case(save_forward("mri-fwd.fif", in_mri), True, twin=surface)

    fixed = mne.convert_forward_solution(forward, force_fixed=True, use_cps=False)
    fixed.update(_orig_sol=fixed["sol"]["data"], _orig_source_ori=fixed["source_ori"])
    yield forward_case(save_forward("fixed-fwd.fif", fixed), True)

    info = mne.io.read_info(DATA / "meg/auditory-ave.fif")
    sphere = mne.make_sphere_model((0, 0, 0.04), None)
    grid = mne.setup_volume_source_space(pos=30.0, sphere=(0, 0, 0.04, 0.07))
    chosen = mne.setup_volume_source_space(pos={"rr": 0.05 * np.eye(3), "nn": np.eye(3)[::-1]})
    for name, space in (("grid", grid), ("chosen", chosen)):
        made = mne.make_forward_solution(info, forward["mri_head_t"], space, sphere, eeg=False)
        yield forward_case(save_forward(f"{name}-fwd.fif", made), name == "chosen")
    ctf = mne.io.read_info(DATA / "meg/ctf275_raw.fif")
    made = mne.make_forward_solution(ctf, None, grid, sphere, eeg=False)
    yield forward_case(save_forward("ctf-fwd.fif", made), False)


def covariances() -> Iterator[Case]:
    full = DATA / "meg/noise-cov.fif"
    mne.read_cov(full).as_diag().save(FOLDER / "diagonal-cov.fif")
    for path in (full, FOLDER / "diagonal-cov.fif", *sorted(FOLDER.glob("ours-cov.fif*"))):
        covariance = mne.read_cov(path)
        yield {
            "path": str(path),
            "names": covariance.ch_names,
            "bads": covariance["bads"],
            "freedom": covariance["nfree"],
            "matrix": array(np.diag(covariance.data) if covariance["diag"] else covariance.data),
            "projectors": describe_projectors(covariance["projs"]),
        }


def anatomy() -> Iterator[Case]:
    (skull,) = mne.read_bem_surfaces(DATA / "meg/inner-skull-bem.fif")
    trans = mne.read_trans(DATA / "meg/sample-trans.fif")
    trans = mne.transforms._ensure_trans(trans, "mri", "head")
    yield {
        "points": array(skull["rr"]),
        "triangles": array(skull["tris"]),
        "mri_to_head": array(trans["trans"][:3].T),
    }


def dipoles() -> Iterator[Case]:
    for path in sorted(FOLDER.glob("*.dip")):
        fit = mne.read_dipole(path)
        rows = np.column_stack([fit.times, fit.pos, fit.ori, fit.amplitude * 1e9, fit.gof])
        yield {"rows": array(rows), "volumes": array(fit.conf.get("vol", []))}


def mne_lsl_headers() -> Iterator[Case]:
    """The header that MNE-LSL sends for each file, and what it reads from ours. Nothing is sent."""
    from xml.etree import ElementTree

    from mne_lsl.lsl import StreamInfo

    def copy(element: ElementTree.Element, into: Any) -> None:
        for child in element:
            if len(child):
                copy(child, into.append_child(child.tag))
            else:
                into.append_child_value(child.tag, child.text or "")

    for ours in sorted(FOLDER.glob("*.xml")):
        path = DATA / "meg" / ours.stem
        info = mne.io.read_info(path)
        sent, received = (
            StreamInfo("a", "", info["nchan"], info["sfreq"], "float64", "a") for _ in range(2)
        )
        sent.set_channel_info(info)
        copy(ElementTree.parse(ours).findall("desc")[0], received.desc)
        yield {
            "path": str(path),
            "xml": sent.as_xml,
            "info": describe_info(received.get_channel_info()),
        }


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    jobs = (recordings, xdf, forwards, covariances, anatomy, dipoles, mne_lsl_headers)
    (job,) = [job for job in jobs if job.__name__ == JOB]
    (FOLDER / "cases.json").write_text(json.dumps(list(job())))
