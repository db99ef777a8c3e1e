"""Valid but absurd inputs end in a status: never a panic, a hang or a false claim."""

import numpy as np
import pytest

import movant as ma
from movant import _native
from movant.model.users.problem import pose
from movant.reference import engine as twins

EXTREMES = [5e-324, 1e-300, 1e-100, 1e-30, 1e-9, 1e-3, 1e3, 1e9, 1e30, 1e100, 1e300, 1.7e308]
FIELDS = [
    *("block_duration", "noise_power", "min_throughput", "max_power", "circuit_energy"),
    *("weight", "speed", "move_energy", "step"),
]


def absurd_problem(seed):
    generator = np.random.default_rng(seed)
    users, paths, antennas, axes = generator.integers(1, [5, 6, 5, 4])
    drawn = ma.Channel.random(users, paths, antennas, axes=axes, distance=20, seed=generator)
    scale = generator.choice([1, 1, 1, 1, 1, 0, 1e-160, 1e-20, 1e20, 1e200], (users, 1, 1))
    response, direction = drawn.response * scale, drawn.direction
    if generator.random() < 0.2:
        response, direction = response[[0] * users], direction[[0] * users]
    fields = {str(name): generator.choice(EXTREMES) for name in generator.choice(FIELDS, 2)}
    fields.setdefault("min_throughput", generator.choice([0, 0.5]))
    region = generator.choice([0, 1e-300, 1e-12, 0.01, 0.01, 0.01, 10], (users, axes))
    start = region * generator.choice([0, 0.5, 1])
    objective = str(generator.choice(["efficiency", "efficiency", "throughput", "sinr"]))
    system = ma.System(region=region, start=start, **fields)
    return ma.Channel(response, direction, 0.01), system, objective


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_absurd_problems_get_consistent_answers(first):
    for seed in range(first, first + 100):
        channel, system, objective = absurd_problem(seed)
        methods = [ma.Native(), ma.Global(time_limit=0.005)]
        if channel.users == 1 and system.region.max() < 1 and system.step is None:
            methods.append(ma.Exhaustive(1e-3))
        solutions = [ma.solve(channel, system, method=m, objective=objective) for m in methods]
        fixed = ma.optimize_power(channel, system, system.start, objective=objective)
        best = np.nanmax([0, fixed.objective, *(solution.objective for solution in solutions)])
        for solution in solutions:
            assert solution.feasible == np.isfinite(solution.objective), seed
            assert solution.upper_bound >= best * (1 - 1e-6), seed


@pytest.mark.filterwarnings("ignore:(overflow|invalid value|divide by zero) encountered")
@pytest.mark.parametrize(
    ("watt", "second", "efficiency", "noise"),
    [
        (1e20, 1e-20, 1e-9, 1e30),
        (1, 1e189, 1e-119, 1),
        (1e190, 1, 1, 1e-142),
        (1e99, 1e99, 1e-99, 1),
    ],
)
def test_a_bound_holds_in_any_units(watt, second, efficiency, noise):
    """The same problem, rescaled until its energies overflow or its gains underflow."""
    channel = ma.Channel.random(2, seed=0)
    known = ma.solve(channel, ma.System(move_energy=0))
    channel = ma.Channel(channel.response * noise**0.5 / watt**0.5, channel.direction, 0.01)
    system = ma.System(
        block_duration=2 * second,
        noise_power=1e-10 * noise,
        min_throughput=0.8 * second,
        max_power=0.01 * watt,
        power_efficiency=0.5 * efficiency,
        speed=0.1 / second,
        move_energy=0,
    )
    bounds = [
        ma.analysis.upper_bound(channel, system),
        ma.solve(channel, system, method=ma.Global(time_limit=0.1)).upper_bound,
        ma.optimize_power(channel, system, known.position).upper_bound,
        twins.upper_bound(pose(channel, system)),
        twins.fit_power(pose(channel, system), known.position).upper_bound,
    ]
    assert min(bounds) >= known.objective * efficiency / watt


def test_the_extension_refuses_arrays_that_it_would_misread():
    channel = ma.Channel.random(draws=2, axes=2, seed=0)
    response, direction, points = channel.response, channel.direction, np.zeros((3, 2))
    for arguments in [
        (np.asfortranarray(response), direction, 0.01, points),
        (response, direction[:1], 0.01, points),
        (response, direction, 0.01, np.zeros((3, 1))),
        (response, direction * 9, 0.01, points),
    ]:
        with pytest.raises(ValueError, match=r"contiguous|shape|axes|direction"):
            _native.gain(*arguments)
