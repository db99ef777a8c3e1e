import tracemalloc

import numpy as np
import pytest

import movant as ma

ONE = ma.Channel.random(1, seed=0)


def phantom(*shape):
    """An array of any size that takes no memory."""
    return np.broadcast_to(0.0, shape)


TOO_LARGE = {
    "users": lambda: ma.Channel.random(users=10**9),
    "paths": lambda: ma.Channel.random(paths=10**9),
    "antennas": lambda: ma.Channel.random(antennas=10**9),
    "response entries": lambda: ma.Channel.random(draws=10**9),
    "users: 1,000,000": lambda: ma.Channel(phantom(10**6, 10, 16), phantom(10**6, 10), 0.01),
    "grid points: 1,000,000,000,000": lambda: ONE.gain(phantom(10**12)),
    "grid points": lambda: ma.solve(ONE, method=ma.Exhaustive(1e-15)),
    "wavelengths in region": lambda: ma.solve(ONE, ma.System(region=1e6)),
    "entries in position": lambda: ONE.at(phantom(10**12, 1)),
    "entries in speed": lambda: ma.System(speed=phantom(10**12)),
    "combiner entries": lambda: ma.solve(
        ONE, ma.System(block_duration=np.ones((10**4, 1)), noise_power=np.ones(10**4))
    ),
}


@pytest.mark.parametrize("what", TOO_LARGE)
def test_sizes_past_a_limit_are_refused_before_anything_is_allocated(what):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"too many {what}.* past the limit of"):
            TOO_LARGE[what]()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10**6


@pytest.mark.parametrize("sizes", [(64, 10, 1024), (2, 1000, 1024)])
def test_large_arrays_and_many_paths_are_within_the_limits(sizes):
    assert ma.baselines.fixed(ma.Channel.random(*sizes, seed=0)).feasible


def test_ten_million_grid_points_are_within_the_limits():
    points = np.linspace(0, 0.01, 10**7)
    np.testing.assert_allclose(ONE.gain(points)[:, :: 10**6], ONE.gain(points[:: 10**6]), rtol=1e-9)
    assert ma.solve(ONE, method=ma.Exhaustive(1e-9)).feasible
