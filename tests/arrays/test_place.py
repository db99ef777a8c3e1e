"""`place`, on functions of the user's own."""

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
