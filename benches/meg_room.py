"""Simulated MEG as it leaves the machine, with a known evoked dipole and a known path of the head.

MNE-Python computes every field, so none comes from diptrack. The conductor is a sphere. An evoked
dipole lies among 150 others with falling spectra, and all of them move with the head. The
trigger channel gives 1 in the first third of a recording, 2 in the second and 3 in the last.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray
from scipy import signal
from scipy.spatial.transform import Rotation

Array = NDArray[Any]

ORIGIN, PLACE = np.array([0, 0, 0.04]), np.array([0.052, 0.016, 0.07])
COILS_HZ = (293.0, 307.0, 314.0, 321.0)
QUIET_S = 3
"""The recording's first seconds hold no stimulus."""


def helmet(data: Path) -> mne.Info:
    """The 306 sensors and the digitised coils of MNE's sample data, at 1200 Hz."""
    known = mne.read_evokeds(data / "meg/auditory-ave.fif")[0].pick("meg", exclude=()).info
    stim = mne.io.RawArray(np.zeros((1, 2)), mne.create_info(["STI 014"], known["sfreq"], "stim"))
    info = mne.io.RawArray(np.zeros((306, 2)), known).add_channels([stim], True).info
    coils = [{"number": 1 + at, "coil_freq": hz} for at, hz in enumerate(COILS_HZ)]
    with info._unlock():
        info.update(sfreq=1200.0, lowpass=400.0, projs=[], bads=[], hpi_meas=[{"hpi_coils": coils}])
        info.update(line_freq=60.0, hpi_subsystem=None)
    return info


def opm_array(positions: Array, normals: Array, axes: int) -> mne.Info:
    """OPMs in head coordinates at 1000 Hz. Each measures along its normal, and then across it."""
    names = [f"S{sensor:02}-{axis}" for sensor in range(len(positions)) for axis in "ZYX"[:axes]]
    info = mne.create_info([*names, "STI 014"], 1000, ["mag"] * len(names) + ["stim"])
    for index, channel in enumerate(info["chs"][:-1]):
        sensor, axis = divmod(index, axes)
        frame = Rotation.align_vectors([normals[sensor]], [[0, 0, 1]])[0].as_matrix().T
        loc = np.r_[positions[sensor], np.roll(frame, axis, axis=0).ravel()]
        channel.update(loc=loc, coil_type=8002)
    info["dev_head_t"] = mne.Transform("meg", "head")
    return info


def opm_cap(axes: int) -> mne.Info:
    """64 OPMs on a golden-angle spiral, 6.5 mm above a scalp of 90 mm."""
    index = np.arange(64) + 0.5
    up, turn = 1 - 1.25 * index / 64, np.pi * (3 - 5**0.5) * index
    normals = np.c_[np.sqrt(1 - up**2)[:, None] * np.c_[np.cos(turn), np.sin(turn)], up]
    return opm_array(ORIGIN + 0.0965 * normals, normals, axes)


def opm_table(info: mne.Info) -> str:
    """The array as a positions.tsv in mm."""
    rows = [[c["ch_name"], *(1e3 * c["loc"][:3]), *c["loc"][9:]] for c in info["chs"][:-1]]
    titles = ["name", "Px", "Py", "Pz", "Ox", "Oy", "Oz"]
    return "".join("\t".join(map(str, row)) + "\n" for row in [titles, *rows])


class Room:
    """The parts of a recording, which share their noise. Each has a row per MEG channel."""

    def __init__(self, info: mne.Info, seconds: int, seed: int, peak_nam: float = 60) -> None:
        self.info, self.seconds, self.rng = info, seconds, np.random.default_rng(seed)
        self.times = np.arange(round(seconds * info["sfreq"])) / info["sfreq"]
        onsets = QUIET_S + np.cumsum(self.rng.uniform(0.28, 0.36, 4 * seconds))
        self.onsets = np.round(onsets[onsets < seconds - 0.5], 2)
        self.is_mag = np.array(info.get_channel_types()[:-1]) == "mag"
        self.is_opm = info["chs"][0]["coil_type"] == 8002
        self.still = [(0.0, info["dev_head_t"]["trans"])]
        self.moving = self._path()
        ways = self.rng.standard_normal((2, 150, 3))
        ways[0, :, 2] = np.abs(ways[0, :, 2])
        ways /= np.linalg.norm(ways, axis=2, keepdims=True)
        tangent = np.cross(PLACE - ORIGIN, [0, 1, 0])
        self.places = np.r_[[PLACE], ORIGIN + ways[0] * self.rng.uniform(0.04, 0.07, (150, 1))]
        self.normals = np.r_[[tangent / np.linalg.norm(tangent)], ways[1]]
        self.waves = 7e-9 * self._slow_noise(151, 1, 10)
        since = self.times - self.onsets[:, None] - 0.1
        self.waves[0] = 1e-9 * peak_nam * np.exp(-0.5 * (since / 0.02) ** 2).sum(axis=0)
        density = 15e-15 if self.is_opm else np.where(self.is_mag, 3e-15, 3e-13)[:, None]
        white = self.rng.standard_normal((len(self.is_mag), len(self.times)))
        self.noise = density * np.sqrt(info["sfreq"] / 2) * white
        self.gains = 1 + (0.01 if self.is_opm else 0.003) * self.rng.standard_normal(
            (len(white), 1)
        )

    def _slow_noise(self, count: int, order: int, hz: float) -> Array:
        lowpass = signal.butter(order, hz, fs=self.info["sfreq"], output="sos")
        waves = signal.sosfilt(lowpass, self.rng.standard_normal((count, len(self.times))))
        return np.asarray(waves / waves.std())

    def _path(self) -> list[tuple[float, Array]]:
        """The head rests for a third, wanders for a third, and then sinks by 10 mm in 0.3 s."""
        third, pose = self.seconds // 3, self.still[0][1]
        path = [(0.0, pose), (float(third), pose)]
        for second in range(third + 1, 2 * third):
            step = np.eye(4)
            step[:3, :3] = Rotation.from_rotvec(0.01 * self.rng.standard_normal(3)).as_matrix()
            step[:3, 3] = 0.001 * self.rng.standard_normal(3)
            path.append((float(second), pose := step @ pose))
        sunk = pose.copy()
        sunk[2, 3] += 0.01
        return [*path, (2 * third - 0.3, pose), (2.0 * third, sunk)]

    def _along(self, path: list[tuple[float, Array]], gains: list[Array], waves: Array) -> Array:
        """The field of `waves`, with gains that change linearly between the path's poses."""
        field = np.zeros_like(self.noise)
        for gain, corner in zip(gains, np.eye(len(path)), strict=True):
            share = np.interp(self.times, [time for time, _ in path], corner)
            field[:, share > 0] += gain @ (waves * share)[:, share > 0]
        return np.asarray(field)

    def _at(self, pose: Array) -> mne.Info:
        info = self.info.copy()
        info["dev_head_t"] = mne.Transform("meg", "head", pose)
        return info

    def brain(self, path: list[tuple[float, Array]]) -> Array:
        space = mne.setup_volume_source_space(pos={"rr": self.places, "nn": self.normals})
        sphere, gains = mne.make_sphere_model(ORIGIN, None), []
        for _, pose in path:
            free = mne.make_forward_solution(self._at(pose), None, space, sphere)["sol"]["data"]
            gains.append((free.reshape(-1, len(self.places), 3) * self.normals).sum(axis=2))
        return self._along(path, gains, self.waves)

    def coil(self, path: list[tuple[float, Array]], index: int, slip: Array | None = None) -> Array:
        """One coil of 10 nAm², which may have slipped."""
        points = [point["r"] for point in self.info["dig"] if point["kind"] == 2]
        place = points[self.info["hpi_results"][-1]["order"][index] - 1] + (
            0 if slip is None else slip
        )
        sensors, gains = mne.forward._create_meg_coils(self.info["chs"][:-1], "accurate"), []
        for _, pose in path:
            back = np.linalg.inv(pose)
            at, moment = mne.transforms.apply_trans(back, place), back[:3, :3] @ (place - ORIGIN)
            free = mne.forward._magnetic_dipole_field_vec(at[None], sensors)
            gains.append(free.T @ (1e-8 * moment / np.linalg.norm(moment))[:, None])
        return self._along(path, gains, np.sin(2 * np.pi * COILS_HZ[index] * self.times)[None])

    def coils(self, path: list[tuple[float, Array]]) -> Array:
        return np.asarray(sum(self.coil(path, index) for index in range(len(COILS_HZ))))

    def distant(self) -> Array:
        """A magnetic dipole 3 m away, of 10 pT at the helmet, which sways and hums from 4 s on."""
        sensors = mne.forward._create_meg_coils(self.info["chs"][:-1], "accurate")
        field = mne.forward._magnetic_dipole_field_vec(np.array([[2.0, 2.0, -1.0]]), sensors)[1]
        wave = np.sin(2 * np.pi * 0.7 * self.times) + 0.2 * np.sin(2 * np.pi * 16.7 * self.times)
        size = 10e-12 / np.abs(field[self.is_mag]).max()
        return np.outer(size * field, wave * np.clip(self.times - 4, 0, 1))

    def drift(self) -> Array:
        """Uniform fields of 300 pT below 0.2 Hz with some mains, and as much per metre."""
        loc = np.array([channel["loc"] for channel in self.info["chs"][:-1]])
        (x, y, z), (u, v, w) = (loc[:, :3] - ORIGIN).T, loc[:, 9:].T
        slopes = [u * y + v * x, u * z + w * x, v * z + w * y, u * x - v * y, u * x - w * z]
        mains = np.sin(2 * np.pi * 50 * self.times + self.rng.uniform(0, 7, (8, 1)))
        waves = self._slow_noise(8, 2, 0.2) + 0.03 * mains
        return np.asarray(300e-12 / 3**0.5 * np.array([u, v, w, *slopes]).T @ waves)

    def raw(self, *fields: Array, first_samp: int = 0) -> mne.io.RawArray:
        trigger = np.zeros(len(self.times))
        for onset in self.onsets:
            trigger[round(onset * self.info["sfreq"]) :][:10] = 1 + onset // (self.seconds / 3)
        meg = self.gains * sum(fields) + self.noise
        return mne.io.RawArray(np.r_[meg, [trigger]], self.info, first_samp)


def pos_rows(path: list[tuple[float, Array]], first_time: float = 0) -> Array:
    """The path as mne.chpi.write_head_pos takes it."""
    quaternion = mne.transforms.rot_to_quat
    return np.array([[first_time + t, *quaternion(p[:3, :3]), *p[:3, 3], 1, 0, 0] for t, p in path])


def distances_mm(rows: Array, others: Array) -> Array:
    """How far apart two .pos tables put the brain, at the times of the first, as an RMS."""
    points = ORIGIN + 0.05 * np.r_[np.eye(3), -np.eye(3)]
    between = np.array([np.interp(rows[:, 0], others[:, 0], part) for part in others.T]).T

    def in_device(table: Array) -> Array:
        rotations = mne.transforms.quat_to_rot(table[:, 1:4])
        return np.asarray((points - table[:, None, 4:7]) @ rotations)

    return np.asarray(1e3 * np.sqrt(((in_device(rows) - in_device(between)) ** 2).sum(2).mean(1)))
