"""`Channel.gain_grid` against the direct sum over the paths."""

import numpy as np
import pytest

import movant as ma
from movant import _native

WAVELENGTH = 299_792_458 / 28e9
even, uniform = np.linspace, np.random.default_rng(0).uniform

#: In wavelengths.
GRIDS = {
    "rail": [uniform(-1, 2, 701)],
    "dense plane": [even(0, 1.03, 301), even(-0.7, 0.4, 53)],
    "many pieces": [even(0, 7.3, 1501), even(0, 1, 25)],
    "many columns": [even(0, 0.3, 41), even(0, 9, 601)],
    "coarse plane": [even(0, 310, 131), even(0, 170, 29)],
    "unsorted, with repeats": [uniform(0, 2, 150).repeat(2), uniform(0, 2, 31)],
    "falling": [even(1, 0, 203), even(3, 1, 9)],
    "two clusters": [np.r_[even(0, 0.1, 400), even(4, 4.1, 400)], even(0, 1, 11)],
    "an outlier": [np.r_[even(0, 1, 200), 900], even(0, 1, 11)],
    "far away": [even(1000, 1001, 203), even(-3000, -2999, 13)],
    "tiny span": [even(0.3, 0.3 + 1e-14, 99), even(0, 1, 13)],
    "one place, repeated": [np.full(99, 0.3), even(0, 1, 13)],
    "few lines": [even(0, 1, 3), even(0, 2, 1001)],
    "few coarse lines": [even(0.2, 1, 2), even(0, 90, 301)],
    "short lines": [even(0, 2, 1001), even(0, 1, 2)],
    "one point": [[0.3], [0.1], [-0.2]],
    "cube": [even(0, 0.4, 47), uniform(0, 0.3, 43), even(0, 1, 7)],
    "cube, coarse in x": [even(0, 30, 4), even(0, 0.6, 101), even(0, 1, 9)],
    "cube, coarse in y": [even(0, 0.6, 101), even(0, 30, 4), even(0, 1, 9)],
    "slice across x": [[0.37], even(0, 1, 101), even(0, 1, 27)],
    "slice across y": [even(0, 1, 101), [0.37], even(0, 1, 27)],
    "slice across z": [even(0, 1, 101), even(0, 1, 27), [0.37]],
    "line in a cube": [[0.2], even(0, 1, 501), [0.37]],
}


@pytest.fixture(params=_native.simd_levels())
def _each_simd_level(request):
    before = _native.simd_level()
    _native.use_simd_level(request.param)
    yield
    _native.use_simd_level(before)


def assert_is_the_direct_sum(channel, grid):
    places = [np.multiply(side, WAVELENGTH) for side in grid]
    points = np.stack(np.meshgrid(*places, indexing="ij")).reshape(len(grid), -1)
    direction = channel.direction.reshape(*channel.response.shape[:-1], len(grid))
    field = np.exp(2j * np.pi / WAVELENGTH * direction @ points)
    expected = (np.abs(channel.response.conj().swapaxes(-1, -2) @ field) ** 2).sum(axis=-2)
    gain = channel.gain_grid(*places)
    assert gain.shape == (*channel.batch_shape, channel.users, *map(len, grid))
    # A phase is rounded in proportion to its size.
    tolerance = 1e-12 + 1e-14 * max(np.abs(side).max() for side in grid)
    error = np.abs(gain.reshape(expected.shape) - expected).max(axis=-1)
    assert (error <= tolerance * expected.max(axis=-1)).all()


@pytest.mark.usefixtures("_each_simd_level")
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_the_gain_on_any_grid_is_the_direct_sum(grid):
    channel = ma.Channel.random(4, [10, 0, 4, 1], 3, axes=len(grid), wavelength=WAVELENGTH, seed=1)
    assert_is_the_direct_sum(channel, grid)


@pytest.mark.parametrize(("paths", "antennas"), [(2, 1), (3, 70), (33, 5), (60, 16), (130, 2)])
def test_a_batch_of_any_size_of_channel_gives_the_direct_sum(paths, antennas):
    channel = ma.Channel.random(2, paths, antennas, axes=2, draws=2, wavelength=WAVELENGTH, seed=2)
    assert_is_the_direct_sum(channel, [even(0, 0.9, 83), even(0, 2.1, 26)])


@pytest.mark.usefixtures("_each_simd_level")
def test_the_fastest_wave_is_exact_and_its_nulls_are_not_negative():
    channel = ma.Channel([[[1], [1]]], [[[-1, 0], [1, 0]]], 0.01)
    x = even(0, 0.05, 4001)
    gain = channel.gain_grid(x, even(0, 0.01, 30))[0]
    np.testing.assert_allclose(gain.T - 4 * np.cos(200 * np.pi * x) ** 2, 0, atol=1e-12)
    assert gain.min() >= 0


def test_a_channel_gives_the_same_bits_alone_and_in_a_batch():
    channel, side = ma.Channel.random(2, axes=2, draws=6, seed=3), even(0, 0.01, 99)
    square = channel[np.arange(6).reshape(2, 3)]
    np.testing.assert_array_equal(
        square.gain_grid(side, side)[1, 2], channel[5].gain_grid(side, side)
    )


def test_places_may_be_whole_numbers_or_strided_or_none_at_all():
    channel = ma.Channel.random(2, axes=2, wavelength=7.3, seed=4)
    expected = channel.gain_grid([0.0, 1.0, 2.0], [4.0, 2.0, 0.0])
    np.testing.assert_array_equal(channel.gain_grid(range(3), np.arange(5.0)[::-2]), expected)
    assert channel.gain_grid([], [0.0, 1.0]).shape == (2, 0, 2)
    assert ma.Channel.random(axes=2, draws=0, seed=0).gain_grid([0], [0]).shape == (0, 4, 1, 1)


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ({"x": [0]}, "takes x and y; got x"),
        ({"x": [0], "z": [0]}, "takes x and y; got x, z"),
        ({"x": [0], "y": [0], "z": [0]}, "takes x and y; got x, y, z"),
        ({"x": [0], "y": 0.0}, "y must be a list of places"),
        ({"x": np.zeros((3, 3)), "y": [0]}, r"x must be a list .* got \(3, 3\)"),
        ({"x": [0], "y": [0, np.nan]}, "y must be finite"),
        ({"x": [0], "y": [1j]}, "y must .* real numbers"),
        ({"x": [-1e300], "y": [0]}, "x must lie within 1e12 wavelengths"),
        ({"x": np.zeros(10**5), "y": np.zeros(10**5)}, "too many grid points"),
        ({"x": np.broadcast_to(0.0, 10**12), "y": []}, "too many grid points"),
    ],
)
def test_a_wrong_grid_is_refused_with_its_cause(places, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ma.Channel.random(axes=2, seed=0).gain_grid(**places)
