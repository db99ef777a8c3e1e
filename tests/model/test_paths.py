import itertools
import logging
import pickle

import numpy as np
import pytest

import movant as ma

PATHS = ma.Paths.random(3, (4, 2, 5), axes=3, directions="isotropic", seed=0)
STATION, USERS = (np.random.default_rng(0).uniform(0, 0.03, size) for size in ((5, 3), (3, 2, 3)))


def power(paths):
    return np.abs(paths.coefficient) ** 2


def test_a_matrix_is_the_sum_of_its_plane_waves():
    expected = np.zeros((3, 2, 5), complex)
    for k, m, n, path in itertools.product(range(3), range(2), range(5), range(5)):
        nearer = STATION[n] @ PATHS.station_direction[k, path]
        nearer += USERS[k, m] @ PATHS.user_direction[k, path]
        expected[k, m, n] += PATHS.coefficient[k, path] * np.exp(2j * np.pi * nearer / 0.01)
    np.testing.assert_allclose(PATHS.matrices(STATION, USERS), expected)
    np.testing.assert_allclose(PATHS.matrices(STATION, USERS[1])[1], expected[1])
    np.testing.assert_allclose(PATHS.channel(STATION).at(USERS[:, 0]), expected[:, 0].T)
    np.testing.assert_allclose(PATHS.matrices(STATION), PATHS.matrices(STATION, [[0, 0, 0]]))


def test_positions_broadcast_against_the_batch():
    batch = ma.Paths.random(3, 4, axes=3, draws=2, seed=0)
    stations = STATION * np.array([1, 2, 3]).reshape(3, 1, 1, 1)
    matrices, channel = batch.matrices(stations, np.stack([USERS, -USERS])), batch.channel(stations)
    assert (matrices.shape, channel.batch_shape) == ((3, 2, 3, 2, 5), (3, 2))
    np.testing.assert_allclose(matrices[2, 1], batch[1].matrices(3 * STATION, -USERS))
    np.testing.assert_allclose(channel[2, 1].at(-USERS[:, 0]).T, matrices[2, 1, :, 0])


@pytest.mark.parametrize(
    ("ends", "station_frame", "user_frame"),
    [
        ({"station": "zy"}, [[0, 0, 1], [0, 1, 0]], np.eye(3)),
        ({"station": [3, 4, 0], "user": "x"}, [[0.6, 0.8, 0]], [[1, 0, 0]]),
        ({"station": [[3, 4, 0], [0, 0, 2]]}, [[0.6, 0.8, 0], [0, 0, 1]], np.eye(3)),
        ({"user": 2 * np.eye(3)}, np.eye(3), np.eye(3)[:, None]),
    ],
)
def test_a_restricted_end_moves_along_its_own_axes(ends, station_frame, user_frame):
    station, users = STATION[:, : len(station_frame)], USERS[..., : np.shape(user_frame)[-2]]
    np.testing.assert_allclose(
        PATHS.along(**ends).matrices(station, users),
        PATHS.matrices(station @ station_frame, users @ user_frame),
    )


def test_the_strongest_paths_keep_their_order_and_the_loss_is_logged(caplog):
    cosines = [[0.1, 0.2, 0.3], [0.4, 0.5, 0]]
    paths = ma.Paths(
        [[2, 1, 3j], [1, 5, 0]], cosines, np.negative(cosines), 0.01, labels=["a", "b"]
    )
    with caplog.at_level(logging.INFO, "movant"):
        kept = paths.strongest(2)
    assert kept.coefficient.tolist() == [[2, 3j], [1, 5]]
    assert kept.station_direction.tolist() == [[[0.1], [0.3]], [[0.4], [0.5]]]
    assert np.array_equal(kept.user_direction, -kept.station_direction)
    assert "7.14 % at most (user 'a')" in caplog.text
    assert paths.strongest(9).paths == 3


def test_paths_are_immutable_indexed_and_laid_out_for_the_core():
    drawn = ma.Paths.random(2, 3, draws=6, axes=(1, 2), seed=0)
    coefficient = np.asfortranarray(drawn.coefficient)
    paths = ma.Paths(**vars(drawn) | {"coefficient": coefficient, "labels": ["a", "b"]})
    coefficient[:] = 0
    for each in (paths, paths[::2], paths[4], pickle.loads(pickle.dumps(paths))):
        arrays = (each.coefficient, each.station_direction, each.user_direction)
        assert all(a.flags.c_contiguous and not a.flags.writeable and a.all() for a in arrays)
        assert each.labels == ("a", "b")
    assert np.array_equal(list(paths)[4].user_direction, drawn.user_direction[4])
    assert (len(paths), paths[:0].batch_shape, paths.users, paths.paths) == (6, (0,), 2, 3)
    with pytest.raises(AttributeError, match="immutable"):
        paths.wavelength = 1


@pytest.mark.parametrize("law", [{}, {"cell": 80, "rician_factor": 3, "directions": "cosines"}])
def test_a_seed_gives_the_same_first_draws_whatever_follows_and_whatever_the_axes(law):
    many, few = (ma.Paths.random(draws=draws, axes=3, seed=5, **law) for draws in (7, 2))
    np.testing.assert_equal(vars(many[:2]), vars(few))
    one = ma.Paths.random(axes=(1, 2), seed=5, **law)
    np.testing.assert_equal(vars(many[0].along(station="x", user="xy")), vars(one))


def test_each_user_has_its_mean_gain_over_its_own_number_of_paths():
    paths = ma.Paths.random(2, [1, 4], draws=8000, distance=[10, 100], seed=0, frequency=3e9)
    gains = 1e-4 * np.array([[10.0], [100.0]]) ** -2.8
    np.testing.assert_allclose(power(paths).mean(0), gains * [[1, 0, 0, 0], [0.25] * 4], rtol=0.05)
    assert paths.wavelength == 299_792_458 / 3e9


@pytest.mark.parametrize(("direct_path", "spread"), [("steady", 0), ("fading", 0.75)])
def test_a_rician_factor_gives_the_first_path_its_share(direct_path, spread):
    law = {"distance": 1, "reference_gain": 1, "rician_factor": 3, "direct_path": direct_path}
    paths = ma.Paths.random(2, [3, 1], draws=8000, seed=0, **law)
    np.testing.assert_allclose(power(paths).mean(0), [[0.75, 0.125, 0.125], [1, 0, 0]], rtol=0.05)
    assert power(paths)[:, 0, 0].std() == pytest.approx(spread, abs=0.04)
    assert np.abs(paths.coefficient.mean(0)).max() < 0.04


def test_users_fall_uniformly_over_the_area_of_a_cell():
    law = {"path_loss_exponent": 2, "reference_gain": 1, "rician_factor": 1}
    squared = 1 / power(ma.Paths.random(4, 1, draws=2000, cell=(30, 50), seed=0, **law))
    quartiles = np.quantile(squared, [0, 0.25, 0.5, 0.75, 1])
    np.testing.assert_allclose(quartiles, [900, 1300, 1700, 2100, 2500], rtol=0.02)


@pytest.mark.parametrize(
    ("directions", "mean_squares", "longest"),
    [("angles", [1 / 4, 1 / 2, 1 / 4], 1), ("isotropic", 1 / 3, 1), ("cosines", 1 / 3, 3**0.5)],
)
def test_directions_follow_their_law_independently_at_each_end(directions, mean_squares, longest):
    paths = ma.Paths.random(1, 10_000, axes=3, directions=directions, seed=0)
    ends = (paths.station_direction[0], paths.user_direction[0])
    for end in ends:
        np.testing.assert_allclose((end**2).mean(0), mean_squares, rtol=0.04)
        assert np.linalg.norm(end, axis=1).max() == pytest.approx(longest, rel=0.05)
    assert np.abs(np.corrcoef(*ends, rowvar=False)[:3, 3:]).max() < 0.04


def changed(**changes):
    return ma.Paths(**vars(PATHS) | changes)


REFUSED = {
    "coefficient must be finite": lambda: changed(coefficient=np.full((3, 5), np.nan)),
    r"\(\.\.\., users, paths\)": lambda: changed(coefficient=[1, 2]),
    "user_direction must have coefficient's shape": lambda: changed(user_direction=np.eye(3)),
    "station_direction .* not angles": lambda: changed(station_direction=np.full((3, 5), 45)),
    "looks like a frequency": lambda: changed(wavelength=28e9),
    "labels must hold 3 names": lambda: changed(labels=["a"]),
    r"station must have shape \(\.\.\., elements, 3\)": lambda: PATHS.channel(STATION[:, :2]),
    r"users must have shape \(M, D\)": lambda: PATHS.matrices(STATION, USERS[:2]),
    "do not broadcast": lambda: PATHS.matrices([STATION] * 2, [USERS] * 3),
    "too many entries": lambda: PATHS.matrices(np.zeros((20_000, 3)), np.zeros((20_000, 3))),
    "too many paths.*strongest": lambda: ma.Paths(*np.zeros((3, 1, 20_000)), 1).channel([0]),
    "right angles": lambda: PATHS.along(station=[[1, 0, 0], [1, 1, 0]]),
    "user must name this channel's axes": lambda: ma.Paths.random().along(user="z"),
    "count must be at least 1": lambda: PATHS.strongest(0),
    "distance or cell, not both": lambda: ma.Paths.random(distance=5, cell=50),
    "0 < inner ≤ outer": lambda: ma.Paths.random(cell=(0, 50)),
    "rician_factor must be zero or positive.*ratio": lambda: ma.Paths.random(rician_factor=-3),
    "axes must be 1, 2 or 3": lambda: ma.Paths.random(axes=(2, 4)),
    "directions must be one of": lambda: ma.Paths.random(directions="uniform"),
    "too many": lambda: ma.Paths.random(draws=10**9),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_bad_input_is_refused_by_cause(cause):
    with pytest.raises(ValueError, match=cause):
        REFUSED[cause]()


DELAYED = ma.Paths.random(3, (4, 2, 5), draws=4, axes=3, delay_spread=40e-9, seed=0)


def test_delays_follow_their_paths():
    assert PATHS.delay is PATHS.strongest(2).along(user="x").delay is None
    delay_of = dict(zip(DELAYED.coefficient.flat, DELAYED.delay.flat, strict=True))
    copies = (pickle.loads(pickle.dumps(DELAYED)), DELAYED.along(station="yz", user=[1, 1, 0]))
    for each in (*copies, DELAYED[2], DELAYED[::-2], DELAYED.strongest(3)):
        assert each.delay.ravel().tolist() == [delay_of[c] for c in each.coefficient.flat]
        assert not each.delay.flags.writeable
    with pytest.raises(AttributeError, match="immutable"):
        DELAYED.delay = None


@pytest.mark.parametrize("law", [{}, {"cell": 80, "rician_factor": 3}])
def test_drawing_delays_changes_no_other_draw(law):
    generators = np.random.default_rng(5), np.random.default_rng(5)
    plain = ma.Paths.random(draws=3, seed=generators[0], **law)
    delayed = ma.Paths.random(draws=3, seed=generators[1], delay_spread=1e-7, **law)
    np.testing.assert_equal(vars(delayed), vars(plain) | {"delay": delayed.delay})
    assert generators[0].random() == generators[1].random()
    more = ma.Paths.random(draws=9, seed=5, delay_spread=1e-7, **law)
    assert np.array_equal(more.delay[:3], delayed.delay)


@pytest.mark.parametrize("rician_factor", [None, 0, [1, 6]])
def test_the_power_has_the_rms_delay_spread_that_was_asked_for(rician_factor):
    spread = [37e-9, 210e-9]
    law = {"rician_factor": rician_factor, "delay_spread": spread}
    paths = ma.Paths.random(2, [3, 8], draws=20_000, seed=0, **law)
    weight = power(paths) / power(paths).sum((0, 2), keepdims=True)
    mean, square = ((weight * paths.delay**order).sum((0, 2)) for order in (1, 2))
    np.testing.assert_allclose(np.sqrt(square - mean**2), spread, rtol=0.03)
    assert not paths.delay[:, 0, 3:].any()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ma.Paths(**vars(PATHS), delay=np.zeros(5)), r"shape, \(3, 5\)"),
        (lambda: ma.Paths(**vars(PATHS), delay=np.full((3, 5), 80)), "from 0 to 1 s; got 80"),
        (lambda: ma.Paths(**vars(PATHS), delay=np.full((3, 5), np.nan)), "got NaN"),
        (lambda: ma.Paths.random(delay_spread=100), "For nanoseconds, pass 100e-9"),
        (lambda: ma.Paths.random(delay_spread=-1e-9), "zero or positive"),
    ],
)
def test_bad_delays_are_refused_by_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
