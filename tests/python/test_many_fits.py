"""`fit_dipoles` on every sample and on every epoch, against MNE-Python and against single fits."""

import logging
from pathlib import Path

import mne
import numpy as np
import pytest

import diptrack

COARSE = {"head": {"grid": {"spacing_mm": 10}}}

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def auditory(data: Path) -> tuple:
    mne.set_log_level("ERROR")
    evoked = mne.read_evokeds(data / "meg/auditory-ave.fif")[0].pick("meg").crop(0.05, 0.15)
    return evoked, mne.read_cov(data / "meg/noise-cov.fif")


@pytest.fixture
def epochs(data: Path) -> mne.Epochs:
    mne.set_log_level("ERROR")
    raw = mne.io.read_raw_fif(data / "eeg/visual-task_raw.fif.gz").crop(0, 30)
    return mne.Epochs(raw, mne.make_fixed_length_events(raw, start=1, duration=6), tmax=0.3)


def test_a_moving_dipole_fits_every_sample_at_least_as_well_as_mne_pythons(auditory):
    evoked, noise = auditory
    sphere = mne.make_sphere_model((0, 0, 0.04), None)
    config = {"head": {"sphere": {"origin_mm": [0, 0, 40]}}}
    (ours,) = diptrack.fit_dipoles(evoked, None, noise, 1, config=config, moving=True)
    theirs, _ = mne.fit_dipole(evoked, noise, sphere, accuracy="accurate")
    whitener, names = mne.cov.compute_whitener(noise, evoked.info, pca=True)
    samples = whitener @ evoked.get_data(names)

    def explained(dipole):
        """In percent, by MNE-Python's field of each position and orientation."""
        forward, _ = mne.make_forward_dipole(dipole, sphere, evoked.info)
        fields = whitener @ mne.pick_channels_forward(forward, names)["sol"]["data"]
        return 100 * (fields * samples).sum(0) ** 2 / (fields**2).sum(0) / (samples**2).sum(0)

    # Both optimisers stop once a step gains less than about a hundredth of a percent.
    assert (explained(ours) >= explained(theirs) - 0.01).all()
    np.testing.assert_allclose(ours.gof, explained(ours), atol=0.1)
    is_same = np.linalg.norm(ours.pos - theirs.pos, axis=1) < 1e-3
    assert is_same.mean() > 0.9
    moments = [(dipole.ori * dipole.amplitude[:, None])[is_same] for dipole in (ours, theirs)]
    np.testing.assert_allclose(*moments, atol=0.03 * np.abs(moments[1]).max())


def test_moving_dipoles_are_those_of_single_samples_and_keep_their_sides(data, auditory, caplog):
    evoked, noise = auditory[0].crop(0.08, 0.1), auditory[1]
    forward = mne.read_forward_solution(data / "meg/volume-fwd.fif")
    with caplog.at_level(logging.INFO, "diptrack"):
        pair, rest = diptrack.fit_dipoles(evoked, forward, noise, return_residual=True, moving=True)
    assert caplog.text.count("fitting") == 1
    assert sorted(np.sign(dipole.pos[:, 0]).mean() for dipole in pair) == [-1, 1]
    for index in (0, 7):
        single = evoked.copy().crop(*[evoked.times[index]] * 2)
        alone, own_rest = diptrack.fit_dipoles(single, forward, noise, return_residual=True)
        places = [sorted(list(d.pos[at]) for d in fit) for fit, at in ((pair, index), (alone, 0))]
        np.testing.assert_allclose(*places, atol=1e-5)
        np.testing.assert_allclose(rest.data[:, index], own_rest.data[:, 0], atol=1e-15)


def test_a_sample_of_zeros_has_no_position_and_moving_dipoles_are_not_counted(epochs):
    evoked = epochs.average()
    evoked.data[:, 3] = 0
    (dipole,) = diptrack.fit_dipoles(evoked, n_dipoles=1, config=COARSE, moving=True)
    assert np.flatnonzero(np.isnan(dipole.pos[:, 0])).tolist() == [3]
    assert dipole.amplitude[3] == 0 and (np.delete(dipole.amplitude, 3) > 0).all()
    with pytest.raises(ValueError, match="give n_dipoles a number"):
        diptrack.fit_dipoles(evoked, n_dipoles="auto", moving=True)


@pytest.mark.parametrize(
    ("moving", "config"), [(False, {}), (True, {}), (False, {"filter": {"lowpass_hz": 30}})]
)
def test_each_epoch_is_fitted_as_it_would_be_alone(epochs, moving, config):
    epochs.load_data().get_data(copy=False)[2, 5] = np.nan
    options = {"n_dipoles": 1, "config": COARSE | config, "moving": moving, "return_residual": True}
    fits, rest = diptrack.fit_dipoles(epochs, **options)
    assert len(fits) == len(rest) == len(epochs) > 3
    assert epochs.ch_names[5] not in rest.ch_names
    for index, evoked in enumerate(epochs.iter_evoked()):
        ((alone,), own_rest), (found,) = diptrack.fit_dipoles(evoked, **options), fits[index]
        np.testing.assert_allclose(found.pos, alone.pos, atol=1e-6)
        np.testing.assert_allclose(found.amplitude, alone.amplitude, rtol=1e-4)
        np.testing.assert_array_equal(found.times, epochs.times)
        expected = own_rest.get_data(rest.ch_names)
        np.testing.assert_allclose(rest.get_data()[index], expected, atol=1e-9)


def test_an_epoch_without_a_fit_is_named(epochs):
    epochs.load_data().get_data(copy=False)[1, :, 4] = np.nan
    with pytest.raises(ValueError, match="no fit of epoch 1"):
        diptrack.fit_dipoles(epochs, config=COARSE)
