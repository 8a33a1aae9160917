"""Wrong geometry is put right or named. The truth is a dipole in MNE-Python's sphere model."""

import mne
import numpy as np
import pytest

import diptrack

CENTRE = np.array([0, 0, 0.04])
TRUTH = np.array([0.04, 0.02, 0.08])
COARSE = {"head": {"grid": {"spacing_mm": 10}}}

pytestmark = pytest.mark.usefixtures("only_warnings")


def cap(name="biosemi64"):
    montage = mne.channels.make_standard_montage(name)
    info = mne.create_info(montage.ch_names, 250, "eeg").set_montage(montage)
    return {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}


def located(positions):
    montage = mne.channels.make_dig_montage(positions, coord_frame="head")
    return mne.create_info(list(positions), 250, "eeg").set_montage(montage)


def field(info, head, at=TRUTH, along=(0.6, 0.8, 0)):
    dipole = mne.Dipole([0], [at], [1], [along], [1])
    return 50e-9 * mne.make_forward_dipole(dipole, head, info)[0]["sol"]["data"].astype(float)


def fit_mm(values, info, config=COARSE):
    evoked = mne.EvokedArray(values, info)
    return 1e3 * diptrack.fit_dipoles(evoked, None, None, 1, config=config)[0].pos[0]


def fit_with(positions, config=COARSE):
    """Fits the field of a sound cap, with these positions in the header."""
    values = field(located(cap()), mne.make_sphere_model(CENTRE, 0.095))
    return fit_mm(values, located(positions), config)


@pytest.fixture
def meg(data):
    return mne.read_evokeds(data / "meg/auditory-ave.fif", 0, proj=False).pick(
        "mag", exclude="bads"
    )


@pytest.mark.parametrize("axes", [[[0, 1, 0], [-1, 0, 0], [0, 0, 1]], np.diag([-1, 1, 1])])
def test_a_turned_or_mirrored_header_is_put_right(axes, caplog):
    found = fit_with({label: np.array(axes) @ place for label, place in cap().items()})
    assert np.linalg.norm(found - 1e3 * TRUTH) < 1
    assert "are turned" in caplog.text


def test_single_misplaced_electrodes_are_named(caplog):
    sound = cap()
    fit_with(sound | {"FC3": sound["FC4"], "FC4": sound["FC3"]})
    assert ": FC3, FC4;" in caplog.text
    fit_with(sound | {"P2": CENTRE + 0.68 * (sound["P2"] - CENTRE)})
    assert "below the scalp" in caplog.text
    assert ": P2;" in caplog.text


def test_a_cap_that_is_turned_a_little_and_a_swap_on_a_small_cap_are_named(caplog):
    turn = mne.transforms.rotation(z=np.radians(16))[:3, :3]
    fit_with({label: turn @ place for label, place in cap().items()})
    assert "turned or tilted sideways by 1" in caplog.text
    small = {name: cap()[name] for name in ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")}
    values = field(located(small), mne.make_sphere_model(CENTRE, 0.095))
    fit_mm(values, located(small))
    assert "far from the sites" not in caplog.text
    fit_mm(values, located(small | {"C3": small["C4"], "C4": small["C3"]}))
    assert ": C3, C4;" in caplog.text


@pytest.mark.parametrize(
    "name",
    [
        "biosemi16",
        "biosemi32",
        "biosemi64",
        "easycap-M1",
        "mgh70",
        "GSN-HydroCel-128",
        "GSN-HydroCel-256",
    ],
)
def test_sound_caps_draw_no_warning(name, caplog):
    info = located(cap(name))
    fit_mm(field(info, mne.make_sphere_model("auto", "auto", info)), info)
    assert caplog.text == ""


def test_a_cap_around_the_origin_is_named_and_can_be_moved(caplog):
    centred = {label: place - CENTRE for label, place in cap().items()}
    assert np.linalg.norm(fit_with(centred) - 1e3 * (TRUTH - CENTRE)) < 1
    assert "origin is not between the ears" in caplog.text
    moved = fit_with(centred, {"head": COARSE["head"] | {"sphere": {"origin_mm": [0, 0, 40]}}})
    assert np.linalg.norm(moved - 1e3 * TRUTH) < 1


def test_a_head_shape_of_the_face_gives_way_to_the_electrodes_or_is_named(meg, data, caplog):
    to_mri = mne.read_trans(data / "meg/sample-trans.fif")
    to_head = to_mri if to_mri["to"] == 4 else mne.transforms.invert_transform(to_mri)
    scalp = mne.read_bem_surfaces(data / "subjects/sample/bem/sample-head.fif")[0]["rr"]
    x, y, z = (scalp := mne.transforms.apply_trans(to_head, scalp)).T
    at = np.array([0.01, -0.05, 0.06])
    values = field(meg.info, mne.make_sphere_model("auto", None, meg.info), at, (1, 0, 0))
    point = type(meg.info["dig"][0])
    face = [
        point(kind=4, ident=n, r=place, coord_frame=4)
        for n, place in enumerate(scalp[(y > 0.06) & (abs(x) < 0.05) & (abs(z) < 0.05)])
    ]
    with meg.info._unlock():
        meg.info["dig"] = [p for p in meg.info["dig"] if p["kind"] != 4] + face
    assert np.linalg.norm(fit_mm(values, meg.info) - 1e3 * at) < 3
    assert caplog.text == ""
    with meg.info._unlock():
        meg.info["dig"] = face
    fit_mm(values, meg.info)
    assert "only a part of the head" in caplog.text


def test_a_head_position_that_is_the_identity_or_another_files_is_named(meg, data, caplog):
    values, info = meg.data[:, [120]], meg.info.copy()
    info["dev_head_t"]["trans"][2, 3] += 0.012
    fit_mm(values, info, COARSE | {"input": {"info": data / "meg/auditory-ave.fif"}})
    assert "differ by 12 mm" in caplog.text
    for channel in info["chs"]:
        channel["loc"][2] += 0.05
    info["dev_head_t"] = mne.Transform("meg", "head")
    fit_mm(values, info)
    assert "is the identity" in caplog.text


def test_the_users_coregistration_wins_over_the_one_that_fsaverage_ships(data, tmp_path):
    raw = mne.io.read_raw_fif(data / "meg/sample_raw.fif.gz").crop(0, 1.5)
    trans = mne.coreg.Coregistration(raw.info, "fsaverage", data / "subjects").fit_fiducials().trans
    mne.write_trans(tmp_path / "own-trans.fif", trans)
    config = {
        "anatomy": {"subject": data / "subjects/fsaverage"},
        "head": COARSE["head"] | {"trans": tmp_path / "own-trans.fif"},
        "window": {"hop_ms": 250},
        "artifacts": {"detect": False},
    }
    tracks = diptrack.track(raw, config, progress=False).tracks.query("status == 0")
    expected = 1e3 * mne.transforms.apply_trans(trans, tracks[["d1_x", "d1_y", "d1_z"]] / 1e3)
    assert len(tracks) > 2
    assert np.allclose(tracks[["d1_mni_x", "d1_mni_y", "d1_mni_z"]], expected, atol=0.1)
