import copy
import pickle

import numpy as np
import pytest

import movant as ma
from true_model import channel_matrix


@pytest.mark.parametrize("axes", [None, 1, 2, 3])
def test_the_channel_matrix_is_the_field_response_model(axes):
    channel = ma.Channel.random(3, 5, 7, axes=axes, seed=1)
    position = np.random.default_rng(0).uniform(-0.1, 0.1, (3,) if axes is None else (3, axes))
    np.testing.assert_allclose(channel.at(position), channel_matrix(channel, position), rtol=1e-11)


def test_a_quarter_wavelength_towards_a_path_advances_its_phase_by_a_quarter_turn():
    channel = ma.Channel([[[2 + 1j]]], [[1.0]], 0.04)
    np.testing.assert_allclose(channel.at([0.01]), [[(2 - 1j) * 1j]], atol=1e-14)


def test_positions_broadcast_against_the_batch():
    channel = ma.Channel.random(2, 3, 4, draws=3, seed=2)
    position = np.random.default_rng(0).uniform(0, 0.01, (5, 1, 2))
    matrix = channel.at(position)
    assert matrix.shape == (5, 3, 4, 2)
    for row, draw in np.ndindex(5, 3):
        np.testing.assert_array_equal(matrix[row, draw], channel[draw].at(position[row, 0]))


@pytest.mark.parametrize("axes", [None, 2, 3])
def test_the_gain_is_the_squared_norm_of_the_channel(axes):
    channel = ma.Channel.random(2, draws=3, axes=axes, seed=3)
    points = np.random.default_rng(0).uniform(0, 0.03, (9,) if axes is None else (9, axes))
    expected = [(np.abs(channel.at(point)) ** 2).sum(axis=-2) for point in points]
    np.testing.assert_allclose(channel.gain(points), np.moveaxis(expected, 0, -1), rtol=1e-9)


def test_no_points_and_no_draws_give_empty_gains():
    assert ma.Channel.random(seed=0).gain([]).shape == (4, 0)
    assert ma.Channel.random(draws=0, seed=0).gain([0.0, 0.1]).shape == (0, 4, 2)


def test_padding_changes_nothing():
    channel = ma.Channel.random(2, 3, seed=4)
    response = np.pad(channel.response, [(0, 0), (1, 2), (0, 0)])
    direction = np.pad(channel.direction, [(0, 0), (1, 2)], constant_values=0.9)
    padded = ma.Channel(response, direction, channel.wavelength)
    np.testing.assert_allclose(padded.at([0.002, 0.007]), channel.at([0.002, 0.007]), rtol=1e-12)


def test_random_channels_follow_the_papers_law():
    channel = ma.Channel.random(draws=500, axes=3, seed=5)
    variance = 1e-4 * 50**-2.8 / 10
    assert np.mean(np.abs(channel.response) ** 2) == pytest.approx(variance, rel=0.01)
    assert abs(np.mean(channel.response**2)) < 0.01 * variance
    np.testing.assert_allclose(np.linalg.norm(channel.direction, axis=-1), 1)
    # With both angles uniform on [0, π].
    direction = channel.direction.reshape(-1, 3)
    np.testing.assert_allclose(direction.mean(axis=0), [0, 4 / np.pi**2, 0], atol=0.015)
    np.testing.assert_allclose((direction**2).mean(axis=0), [0.25, 0.25, 0.5], atol=0.01)


def test_users_may_differ_in_paths_and_distance():
    channel = ma.Channel.random(2, [2, 6], distance=[10, 100], draws=400, seed=6)
    assert channel.response.any(axis=-1).sum(axis=-1).tolist() == [[2, 6]] * 400
    power = (np.abs(channel.response) ** 2).sum(axis=2).mean(axis=(0, 2))
    np.testing.assert_allclose(power, 1e-4 * np.array([10, 100]) ** -2.8, rtol=0.04)


def test_a_seed_fixes_the_draws_whatever_follows_them():
    few, many = (ma.Channel.random(draws=draws, seed=7) for draws in (2, 9))
    np.testing.assert_array_equal(few.response, many.response[:2])
    np.testing.assert_array_equal(few.direction, many.direction[:2])
    cube = ma.Channel.random(draws=2, axes=3, seed=7)
    np.testing.assert_array_equal(cube.along("x").direction, few.direction)


def test_a_generator_gives_a_new_draw_each_time():
    generator = np.random.default_rng(0)
    first, second = (ma.Channel.random(seed=generator) for _ in range(2))
    assert not np.any(first.response == second.response)


def test_a_rail_sees_what_the_cube_sees_along_it():
    cube = ma.Channel.random(2, axes=3, seed=8)
    vectors = np.array([[3.0, 0, 4], [0, -2, 0]])
    in_cube = cube.at([[0.003, 0, 0.004], [0, -0.007, 0]])
    np.testing.assert_allclose(cube.along(vectors).at([0.005, 0.007]), in_cube, rtol=1e-11)
    plane = cube.along("zx").at([0.004, 0.001])
    np.testing.assert_allclose(plane, cube.at([0.001, 0, 0.004]), rtol=1e-11)


def test_quantising_picks_the_nearest_level():
    channel = ma.Channel(np.ones((1, 6, 1)), [[-1, -0.51, -0.49, 0.01, 0.6, 1]], 0.01)
    assert channel.quantized(4).direction.tolist() == [[-0.75, -0.75, -0.25, 0.25, 0.75, 0.75]]


def test_the_batch_is_indexed_as_an_array_is():
    drawn = ma.Channel.random(2, 3, 4, draws=6, axes=2, seed=9)
    channel = ma.Channel(
        drawn.response.reshape(2, 3, 2, 3, 4), drawn.direction.reshape(2, 3, 2, 3, 2), 0.01
    )
    np.testing.assert_array_equal(channel[1, 2].response, drawn.response[5])
    np.testing.assert_array_equal(channel[..., 0].direction, drawn.direction[::3])
    assert channel[:, [True, False, True]].batch_shape == (2, 2)
    assert [row.batch_shape for row in channel] == [(3,), (3,)]
    with pytest.raises(IndexError, match="no batch axis"):
        drawn[0][0]


def test_a_channel_is_immutable_and_owns_its_arrays():
    response = np.ones((1, 2, 3), complex)
    channel = ma.Channel(response, np.zeros((1, 2)), 0.01)
    response[:] = 0
    assert channel.response.all()
    with pytest.raises(ValueError, match="read-only"):
        channel.direction[0, 0] = 1
    with pytest.raises(AttributeError, match="immutable"):
        channel.wavelength = 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_is_the_same_immutable_channel(clone):
    drawn = ma.Channel.random(2, draws=2, seed=10)
    channel = clone(ma.Channel(drawn.response, drawn.direction, 0.01, labels=["a", "b"]))
    np.testing.assert_array_equal(channel.at(0.003), drawn.at(0.003))
    assert channel.labels == ("a", "b")
    assert not channel.response.flags.writeable


def test_directions_rounded_just_past_one_are_accepted():
    assert ma.Channel(np.ones((1, 1, 1)), [[1 + 1e-7]], 0.01).direction.item() == 1


def test_a_random_channel_takes_a_frequency_in_place_of_its_wavelength():
    channel = ma.Channel.random(frequency=28e9, seed=0)
    assert channel.wavelength == pytest.approx(0.010706874, rel=1e-7)
    np.testing.assert_array_equal(channel.response, ma.Channel.random(seed=0).response)
    with pytest.raises(ValueError, match="not both"):
        ma.Channel.random(frequency=28e9, wavelength=0.01)
    with pytest.raises(ValueError, match="For GHz, pass 28e9"):
        ma.Channel.random(frequency=28)
