"""Draws the tutorial's pictures from the files that its commands write.

Run it in the folder that holds them: python figures.py OUT_FOLDER
It also needs plain.csv, the tracks of the same configuration without its noise line.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

HEAD_RADIUS_MM, HEAD_HEIGHT_MM, BELIEVED_MM = 95, 40, 40
BLUE, ORANGE, GREY = "#0072b2", "#e69f00", "#999999"


def valid(name: str) -> pd.DataFrame:
    return pd.read_csv(name).query("status == 0")


def draw_head(axes: plt.Axes, title: str) -> None:
    axes.add_patch(plt.Circle((0, 0), HEAD_RADIUS_MM, fill=False, color="black"))
    axes.plot([-10, 0, 10], [94, 106, 94], color="black")
    axes.set(xlim=(-105, 105), ylim=(-105, 110), aspect=1, title=title)
    axes.set(xlabel="x, mm (right)", ylabel="y, mm (front)")


def window(raw: mne.io.Raw) -> plt.Figure:
    figure, axes = plt.subplots(figsize=(8, 2.8))
    part = raw.copy().pick(["Fz", "Cz", "Pz", "O1", "O2"]).crop(20, 24)
    axes.plot(part.times + 20, part.get_data().T * 1e6 - 300 * np.arange(5), "k", lw=0.7)
    axes.axvspan(21, 22, color=BLUE, alpha=0.25, label="one window")
    axes.axvspan(21.1, 22.1, fill=False, color=ORANGE, lw=2, label="the next, a hop later")
    axes.set(yticks=-300 * np.arange(5), yticklabels=part.ch_names, xlabel="time, s")
    axes.legend(loc="upper right", framealpha=1)
    return figure


def noise(raw: mne.io.Raw) -> plt.Figure:
    figure, (spectrum, *heads) = plt.subplots(1, 3, figsize=(9.5, 3.2))
    power = raw.compute_psd(fmin=2, fmax=30, picks=["O1", "Oz", "O2"], n_fft=320)
    spectrum.semilogy(power.freqs, power.get_data().mean(0) * 1e12, "k")
    spectrum.axvspan(8, 13, color=BLUE, alpha=0.25, label="band")
    spectrum.axvspan(4, 7, color=GREY, alpha=0.3, label="flanks")
    spectrum.axvspan(14.6, 26, color=GREY, alpha=0.3)
    spectrum.set(xlabel="Hz", ylabel="µV²/Hz", title="At O1, Oz and O2")
    spectrum.legend()
    for axes, name, title in zip(
        heads, ["plain.csv", "alpha.csv"], ["Default noise", "Noise from the flanks"], strict=True
    ):
        draw_head(axes, title)
        axes.scatter("d1_x", "d1_y", 6, BLUE, alpha=0.4, data=valid(name))
    return figure


def fit(raw: mne.io.Raw) -> plt.Figure:
    """The alpha band's map at one peak, and the field of the dipole that diptrack found."""
    row = valid("alpha.csv").nlargest(1, "gof").iloc[0]
    band = raw.copy().filter(8, 13).crop(row.time - 1, row.time)
    sphere = mne.make_sphere_model((0, 0, HEAD_HEIGHT_MM / 1e3), HEAD_RADIUS_MM / 1e3)
    place, along = row[["d1_x", "d1_y", "d1_z"]] / 1e3, row[["d1_ox", "d1_oy", "d1_oz"]]
    dipole = mne.Dipole([0], [place], [1], [along / np.linalg.norm(along)], [1])
    field = mne.make_forward_dipole(dipole, sphere, band.info)[0]["sol"]["data"][:, 0]
    field -= field.mean()
    moments = field @ band.get_data() / (field @ field)
    peak = np.abs(moments).argmax()
    measured, fitted = band.get_data()[:, peak], field * moments[peak]
    maps = {"Measured": measured, "One dipole's field": fitted, "Difference": measured - fitted}
    figure, panels = plt.subplots(1, 3, figsize=(7, 2.4))
    limit = np.abs(measured).max()
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        mne.viz.plot_topomap(values, band.info, axes=axes, vlim=(-limit, limit), show=False)
        axes.set_title(title)
    return figure


def radius(_: mne.io.Raw) -> plt.Figure:
    figure, panels = plt.subplots(1, 2, figsize=(6.6, 3.2))
    rows = valid("alpha.csv")
    is_small = rows.d1_radius < BELIEVED_MM
    for axes, part, title in zip(
        panels, [rows[is_small], rows[~is_small]], ["under 40 mm", "over 40 mm"], strict=True
    ):
        draw_head(axes, f"Radius {title}")
        axes.scatter("d1_x", "d1_y", 6, BLUE, alpha=0.4, data=part)
        typical = part.sort_values("d1_radius").iloc[len(part) // 2]
        centre = (typical.d1_x, typical.d1_y)
        axes.add_patch(plt.Circle(centre, typical.d1_radius, fill=False, color=ORANGE, lw=2))
        axes.scatter(*centre, 30, ORANGE)
    return figure


def region(_: mne.io.Raw) -> plt.Figure:
    figure, (head, course) = plt.subplots(1, 2, figsize=(9, 3), width_ratios=[1, 2])
    draw_head(head, "The region under Oz")
    head.add_patch(plt.Circle((0, -61.7), 20, color=BLUE, alpha=0.4))
    for eyes, colour in ("closed", BLUE), ("open", ORANGE):
        rows = pd.read_csv(f"{eyes}.csv")
        amplitude = rows.back_amplitude.where(rows.back_valid == 1)
        course.plot(rows.time, amplitude, color=colour, lw=0.8, label=f"eyes {eyes}")
    course.set(xlabel="time, s", ylabel="back_amplitude, nAm")
    course.legend(loc="upper left")
    return figure


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    plt.rcParams["figure.constrained_layout.use"] = True
    recording = mne.io.read_raw_edf("S003R02.edf", preload=True)
    mne.datasets.eegbci.standardize(recording)
    cap = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    raised = {label: place + np.array([0, 0, HEAD_HEIGHT_MM / 1e3]) for label, place in cap.items()}
    recording.set_montage(mne.channels.make_dig_montage(raised, coord_frame="head"))
    recording.set_eeg_reference("average")
    for draw in (window, noise, fit, radius, region):
        draw(recording).savefig(Path(sys.argv[1], f"{draw.__name__}.png"), dpi=90)
