"""However an array lies in memory, and whatever its scale, the results are the same."""

import numpy as np
import pytest

import movant as ma

EVERY_METHOD = [(1, "exhaustive"), (3, "native"), (3, ma.SCA(max_iterations=3))]


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


def reversed_in_memory(array):
    return array[::-1].copy()[::-1]


def single_precision(array):
    return array.astype(np.complex64 if np.iscomplexobj(array) else np.float32)


def big_endian(array):
    return array.astype(array.dtype.newbyteorder(">"))


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


def results(layout):
    def given(array):
        # Values that single precision holds exactly.
        return layout(single_precision(array).astype(array.dtype))

    uniform = np.random.default_rng(0).uniform
    drawn = ma.Channel.random(3, 4, 6, draws=2, axes=2, seed=0)
    channel = ma.Channel(given(drawn.response), given(drawn.direction), 0.01)
    system = ma.System(
        min_throughput=given(uniform(0.1, 0.2, (2, 3))), speed=given(uniform(0.1, 0.2, (2, 3, 2)))
    )
    position, power = given(uniform(0, 0.01, (2, 3, 2))), given(uniform(0, 0.01, (2, 3)))
    combiner = given(uniform(-1, 1, (2, 6, 6)).view(complex))
    return [
        channel.at(position),
        channel.gain(given(uniform(0, 0.01, (50, 2)))),
        vars(ma.evaluate(channel, system, position, power, combiner=combiner)),
        vars(ma.optimize_power(channel, system, position)),
        vars(ma.solve(channel, system)),
        vars(ma.solve(channel, system, method=ma.SCA(max_iterations=1))),
    ]


@pytest.mark.parametrize(
    "layout",
    [
        np.asfortranarray,
        strided,
        reversed_in_memory,
        single_precision,
        big_endian,
        unaligned,
        np.ndarray.tolist,
    ],
)
def test_any_layout_gives_the_results_of_clean_arrays(layout):
    np.testing.assert_equal(results(layout), results(np.array))


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize(("users", "method"), EVERY_METHOD)
def test_scaling_gain_and_noise_together_changes_nothing(users, method, factor):
    channel = ma.Channel.random(users, draws=4, seed=1)
    scaled = ma.Channel(channel.response * factor**0.5, channel.direction, channel.wavelength)
    before = ma.solve(channel, method=method)
    after = ma.solve(scaled, ma.System(noise_power=1e-10 * factor), method=method)
    np.testing.assert_allclose(after.objective, before.objective, rtol=1e-6)
    np.testing.assert_allclose(after.upper_bound, before.upper_bound, rtol=1e-6)
    assert (after.status == before.status).all()
