"""A sweep in a .npz or .mat file gives its nearest frequency, and never passes for antennas."""

import numpy as np
import pytest
from scipy.io import savemat

import movant as ma

pytestmark = pytest.mark.filterwarnings("error")
HERTZ, RAIL = np.linspace(27.7e9, 28.3e9, 7), np.linspace(0, 0.011, 5)
CARRIER, WAVELENGTH = 28.11e9, pytest.approx(299_792_458 / 28.1e9, rel=1e-12)
#: (K, S or L, N, F)
SWEPT = np.random.default_rng(0).normal(size=(2, 5, 4, 7, 2)) @ [1, 1j]
COSINES = np.random.default_rng(1).uniform(-1, 1, (2, 5))


@pytest.fixture(params=[".npz", ".mat"])
def saved(request, tmp_path):
    def saved(**arrays):
        path = tmp_path / f"a{request.param}"
        np.savez(path, **arrays) if request.param == ".npz" else savemat(path, arrays)
        return path

    return saved


@pytest.mark.parametrize(
    ("stored", "order", "expected"),
    [
        (SWEPT, None, SWEPT[..., 4]),
        (np.moveaxis(SWEPT, -1, 0), None, SWEPT[..., 4]),
        (SWEPT[:, :, 0], None, SWEPT[:, :, :1, 4]),
        (SWEPT[0, :, 0], None, SWEPT[:1, :, :1, 4]),
        (SWEPT[0, :, 0].T, None, SWEPT[:1, :, :1, 4]),
        (SWEPT[0], "SNF", SWEPT[:1, ..., 4]),
        (SWEPT[:, :, 0].T, "FSK", SWEPT[:, :, :1, 4]),
    ],
)
def test_samples_are_taken_at_the_nearest_frequency(saved, stored, order, expected):
    path = saved(points=RAIL, samples=stored, frequency=HERTZ)
    found = ma.load_samples(path, frequency=CARRIER, order=order)
    np.testing.assert_array_equal(found.samples, expected, strict=True)
    assert found.wavelength == WAVELENGTH


@pytest.mark.parametrize(
    ("sweep", "options"),
    [
        ({"freq": HERTZ}, {"frequency": CARRIER}),
        ({"f_GHz": HERTZ / 1e9, "wavelength": 0.010665}, {}),
        ({"lambda": 299_792_458 / HERTZ}, {"wavelength": 0.010665}),
        ({"tones": HERTZ}, {"frequency": CARRIER, "variables": {"frequency": "tones"}}),
    ],
)
def test_a_sweep_may_have_other_names(saved, sweep, options):
    found = ma.load_samples(saved(points=RAIL, samples=SWEPT[:, :, 0], **sweep), **options)
    np.testing.assert_array_equal(found.samples, SWEPT[:, :, :1, 4], strict=True)


@pytest.mark.parametrize(
    ("sweep", "options", "message"),
    [
        ({"frequency": HERTZ}, {}, "holds 7 frequencies.*give frequency"),
        ({"frequency": HERTZ}, {"frequency": 30e9}, "no entry of frequency is within 1 %"),
        ({"freq": HERTZ / 1e9}, {"frequency": CARRIER}, "not in hertz"),
        ({}, {"order": "KSF"}, "no variable lists the frequencies"),
    ],
)
def test_a_sweep_that_cannot_be_read_is_refused_by_cause(saved, sweep, options, message):
    with pytest.raises(ValueError, match=message):
        ma.load_samples(saved(points=RAIL, samples=SWEPT[:, :, 0], **sweep), **options)


def test_order_tells_a_sweep_from_another_axis_of_its_length(saved):
    path = saved(points=RAIL, samples=SWEPT[:, :, 0, :5], frequency=HERTZ[:5])
    with pytest.raises(ValueError, match="Give order, with F"):
        ma.load_samples(path, frequency=CARRIER)
    found = ma.load_samples(path, frequency=CARRIER, order="KSF")
    assert np.array_equal(found.samples, SWEPT[:, :, :1, 4])
    assert ma.load_samples(path, frequency=CARRIER, order="KSN").samples.shape == (2, 5, 5)


@pytest.mark.parametrize(
    "other",
    [{"frequency": HERTZ}, {"freq": HERTZ[:5]}, {"f": [3, 1, 4, 1]}, {"lambda": [9, 3, 1, 0.1]}],
)
def test_a_vector_that_no_spare_axis_follows_changes_nothing(saved, other):
    found = ma.load_samples(saved(points=RAIL, samples=SWEPT[..., 0], **other), frequency=CARRIER)
    assert np.array_equal(found.samples, SWEPT[..., 0])


def test_responses_and_coefficients_are_taken_at_the_nearest_frequency(saved):
    for stored, expected in ((SWEPT, SWEPT[..., 4]), (SWEPT[:, :, 0], SWEPT[:, :, :1, 4])):
        path = saved(response=stored, direction=COSINES, frequency=HERTZ)
        channel = ma.load_channel(path, frequency=CARRIER)
        np.testing.assert_array_equal(channel.response, expected, strict=True)
        assert channel.wavelength == WAVELENGTH
    ends = {"station_direction": COSINES, "user_direction": COSINES}
    path = saved(coefficient=SWEPT[:, :, 0], **ends, frequency=HERTZ)
    assert np.array_equal(ma.load_paths(path, frequency=CARRIER).coefficient, SWEPT[:, :, 0, 4])


def test_a_batch_as_long_as_the_sweep_is_doubted(saved):
    arrays = {"response": np.moveaxis(SWEPT, -1, 0), "direction": np.stack([COSINES] * 7)}
    with pytest.warns(UserWarning, match="lists 7 frequencies"):
        assert len(ma.load_channel(saved(**arrays, freq=HERTZ), frequency=CARRIER)) == 7
    assert len(ma.load_channel(saved(**arrays, freq=HERTZ), frequency=CARRIER, order="BKLN")) == 7
