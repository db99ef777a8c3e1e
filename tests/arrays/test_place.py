"""`place`, on functions of the user's own."""

import pickle

import numpy as np
import pytest

import movant as ma
from movant.arrays import Array, place
from swarm_peer import WAVELENGTH, secrecy_rate, swarm

SQUARE = 0.0125 + 0.005 * np.indices((2, 2)).reshape(2, -1).T


class Recorded:
    def __init__(self, score):
        self.score, self.calls = score, []

    def __call__(self, layouts):
        self.calls.append(layouts.copy())
        return self.score(layouts)


def ripples(layouts):
    return np.cos(layouts * 900 + np.arange(layouts.shape[1])[:, None]).sum(axis=(1, 2))


def test_it_beats_a_swarm_with_as_many_evaluations_on_a_secrecy_rate():
    ratios = []
    for paths in ma.Paths.random(4, 6, axes=2, distance=1, reference_gain=1, draws=6, seed=0):
        score = Recorded(secrecy_rate(paths, 10))
        found = place(score, Array(SQUARE, 0.03), wavelength=WAVELENGTH, evaluations=10_000)
        assert sum(map(len, score.calls)) <= 10_000
        assert found.score == pytest.approx(score(found.position[None])[0])
        ratios.append(found.score / swarm(score, SQUARE, 0.03, 0.005)[1])
    assert np.mean(ratios) > 1.01
    assert min(ratios) > 0.98


@pytest.mark.parametrize("step", [None, 0.0005, [0.0025, 0]])
def test_every_layout_that_is_scored_can_be_reached(step):
    score = Recorded(ripples)
    found = place(score, Array(SQUARE, 0.02, step=step), wavelength=WAVELENGTH, evaluations=1500)
    layouts = np.concatenate(score.calls)
    assert 0 <= layouts.min() <= layouts.max() <= 0.02
    distance = np.linalg.norm(layouts[:, None] - layouts[:, :, None], axis=-1) + np.eye(4)
    assert distance.min() >= 0.005 * (1 - 1e-6)
    if step:
        steps = (layouts - SQUARE)[..., 0] / np.ravel(step)[0]
        np.testing.assert_allclose(steps, steps.round(), atol=1e-9)
    assert found.score > 7 > ripples(SQUARE[None])[0]


def test_it_finds_a_maximum_at_which_the_spacing_binds():
    def closeness(layouts):
        return -(((layouts - 0.0213) / WAVELENGTH) ** 2).sum(axis=(1, 2))

    found = place(closeness, Array([0, 0.01, 0.04], 0.05), wavelength=WAVELENGTH, evaluations=2000)
    np.testing.assert_allclose(np.sort(found.position[:, 0]), [0.0163, 0.0213, 0.0263], atol=1e-6)


def test_nan_rules_a_layout_out_even_the_start():
    def left_half(layouts):
        return np.where(layouts[:, 0, 0] < 0.01, ripples(layouts), np.nan)

    found = place(left_half, Array(SQUARE, 0.03), wavelength=WAVELENGTH, evaluations=1000)
    assert found.position[0, 0] < 0.01
    assert np.isfinite(found.score)


@pytest.mark.parametrize("array", [Array(SQUARE), Array([0, 0.005, 0.01], 0.01)])
def test_an_array_with_no_room_stays(array):
    found = place(ripples, array, wavelength=WAVELENGTH, evaluations=200)
    np.testing.assert_allclose(found.position, array.start, atol=1e-9)


LINE = 0.0175 + 0.005 * np.arange(6)
#: The greatest variance of six elements on 6 λ, which stand in threes at its ends.
WIDEST = np.var([0, 0.005, 0.01, 0.05, 0.055, 0.06])


def spread_of_at_least(share):
    return lambda layouts: layouts.var(axis=1) - share * WIDEST


@pytest.mark.parametrize("step", [None, 1.3e-4])
@pytest.mark.parametrize("share", [0.95, 0.98])
def test_it_finds_its_way_into_a_small_feasible_set(share, step):
    array, constraint = Array(LINE, 0.06, step=step), spread_of_at_least(share)
    found = place(ripples, array, wavelength=WAVELENGTH, constraints=constraint, evaluations=3000)
    assert found.feasible
    assert found.position.var() >= share * WIDEST


def test_it_finds_a_maximum_at_which_constraints_of_unlike_scales_bind():
    def on_a_disc_and_below_a_line(layouts):
        x, y = layouts[:, 0].T / WAVELENGTH
        return np.stack([1e-9 * (4 - x**2 - y**2), 1e6 * (1.2 - y)], axis=1)

    array, options = Array([[0.03, 0.03]], 0.03), {"constraints": on_a_disc_and_below_a_line}
    found = place(lambda layouts: layouts.sum(axis=(1, 2)), array, wavelength=WAVELENGTH, **options)
    np.testing.assert_allclose(found.position, [[0.016, 0.012]], rtol=1e-5)


def test_it_says_when_no_layout_keeps_the_constraints():
    options = {"constraints": spread_of_at_least(1.01), "evaluations": 2000}
    with pytest.warns(UserWarning, match="keeps the constraints"):
        found = place(ripples, Array(LINE, 0.06), wavelength=WAVELENGTH, **options)
    position, score = pickle.loads(pickle.dumps(found))
    assert not found.feasible
    assert not pickle.loads(pickle.dumps(found)).feasible
    assert position.var() == pytest.approx(WIDEST, rel=1e-4)
    assert score == ripples(position[None])[0]


def test_a_gradient_takes_the_place_of_the_differences():
    def slopes(layouts):
        return -900 * np.sin(layouts * 900 + np.arange(layouts.shape[1])[:, None])

    score, array = Recorded(ripples), Array(SQUARE, 0.03)
    found = place(score, array, wavelength=WAVELENGTH, gradient=slopes, evaluations=1000)
    assert found.score == pytest.approx(8, abs=1e-7)
    assert not any(len(call) > 1 and np.ptp(call, axis=0).max() < 1e-7 for call in score.calls)


def test_an_error_in_the_function_ends_the_search_and_is_passed_on():
    def failing(layouts):
        if len(score.calls) == 5:
            raise KeyboardInterrupt
        return ripples(layouts)

    score = Recorded(failing)
    with pytest.raises(KeyboardInterrupt):
        place(score, Array(SQUARE, 0.03, step=3e-4), wavelength=WAVELENGTH)
    assert len(score.calls) == 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"constraints": lambda layouts: np.ones((3, 2))}, "constraints must return a row"),
        ({"constraints": lambda layouts: layouts[:, 0] > 0}, "not booleans"),
        ({"gradient": ripples}, "a slope for each coordinate"),
        ({"gradient": 3}, "gradient must be a function"),
    ],
)
def test_bad_constraints_and_gradients_are_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        place(ripples, Array(SQUARE, 0.03), wavelength=WAVELENGTH, **options)


def test_a_seed_repeats():
    array = Array(SQUARE, 0.03)
    first, second = (place(ripples, array, wavelength=WAVELENGTH, evaluations=500) for _ in "ab")
    np.testing.assert_array_equal(first.position, second.position)


@pytest.mark.parametrize(
    ("score", "array", "cause"),
    [
        (lambda layouts: layouts.sum(), Array(SQUARE, 0.03), "one value for each layout"),
        (lambda layouts: 1j * ripples(layouts), Array(SQUARE, 0.03), "result of score"),
        (ripples, Array([SQUARE, SQUARE], 0.03), "not a batch"),
        (ripples, Array(SQUARE / 2, 0.03), "breaks the spacing"),
    ],
)
def test_bad_input_is_named(score, array, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        place(score, array, wavelength=WAVELENGTH)
