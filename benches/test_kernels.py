"""The three kernels and Algorithm 1, with 10 paths and 16 antennas."""

import numpy as np
import pytest

import compiled
import interpolating
import loops
import movant as ma
from movant import _native, reference
from quality import SEED, error_of_peak
from table import SUBJECT

NUMPY, LOOPS = "cache-blocked NumPy", "Python loops"
INTERPOLATING, DIRECT = "NumPy, interpolating", "NumPy, the direct sum"


def race_checked(race, work, contender, function, exact, *, most_error=1e-10, **options):
    """Race a contender, which must also agree with `exact`."""

    def quality(result):
        return f"error {error_of_peak(result, exact):.0e} of the peak" * (contender == SUBJECT)

    result = race(work, contender, function, quality=quality, **options)
    assert error_of_peak(result, exact) < most_error


@pytest.mark.parametrize(
    "contender",
    [SUBJECT, INTERPOLATING, "Numba, the direct sum", DIRECT, LOOPS],
)
def test_gain_on_a_rail(race, contender):
    work = "`gain`, 10⁶ points on a one-wavelength rail, per point"
    channel = ma.Channel.random(users=1, seed=SEED)
    points = np.linspace(0, channel.wavelength, 10**6)
    if contender == LOOPS:
        points = points[::200]
    function, options = {
        SUBJECT: (lambda: channel.gain(points), {"rounds": 100}),
        INTERPOLATING: (lambda: interpolating.on_even_grid(channel, points), {"rounds": 100}),
        DIRECT: (lambda: reference.gain(channel, points), {"faster": 60}),
        "Numba, the direct sum": (lambda: compiled.gain(channel, points), {}),
        LOOPS: (lambda: loops.gain(channel, points.tolist()), {}),
    }[contender]
    exact = reference.gain(channel, points)
    race_checked(race, work, contender, function, exact, count=len(points), **options)


def scattered(wavelength):
    return np.random.default_rng(SEED).uniform(0, 100 * wavelength, (10**6, 1))


def plane(wavelength):
    side = np.linspace(0, wavelength, 1000)
    return np.stack(np.meshgrid(side, side, indexing="ij"), axis=-1).reshape(-1, 2)


def interpolated(channel, points):
    if channel.axes == 1:
        return interpolating.anywhere_on_rail(channel, points[:, 0])
    return interpolating.on_plane(channel, points[::1000, 0], points[:1000, 1])


@pytest.mark.parametrize("contender", [SUBJECT, INTERPOLATING, DIRECT])
@pytest.mark.parametrize(
    ("layout", "description", "faster"),
    [
        (scattered, "10⁶ unsorted points on 100 wavelengths", None),
        (plane, "1,000 × 1,000 grid", 20),
    ],
    ids=["scattered", "plane"],
)
def test_gain_at_other_points(race, layout, description, faster, contender):
    points = layout(0.01)
    channel = ma.Channel.random(users=1, axes=points.shape[1], wavelength=0.01, seed=SEED)
    function, options = {
        SUBJECT: (lambda: channel.gain(points), {"rounds": 20}),
        INTERPOLATING: (lambda: interpolated(channel, points), {"rounds": 20}),
        DIRECT: (lambda: reference.gain(channel, points), {"faster": faster, "rounds": 3}),
    }[contender]
    work, exact = f"`gain`, {description}, per point", reference.gain(channel, points)
    race_checked(race, work, contender, function, exact, count=len(points), **options)


@pytest.mark.parametrize(
    ("shape", "wavelengths", "rival", "faster"),
    [
        ((1000, 1000), 1, interpolating.on_plane, 1.5),
        ((1000, 1000), 5, interpolating.on_plane, None),
        ((1000, 1000), 200, interpolating.separably, None),
        ((100, 100, 100), 1, interpolating.in_cube, 1.5),
        ((200, 200, 200), 1, interpolating.in_cube, 1.5),
        ((100, 100, 100), 5, interpolating.in_cube, None),
    ],
    ids=["plane", "wide plane", "coarse plane", "cube", "fine cube", "wide cube"],
)
def test_gain_grid(duel, shape, wavelengths, rival, faster):
    channel = ma.Channel.random(users=1, axes=len(shape), wavelength=0.0107, seed=SEED)
    sides = [np.linspace(0, wavelengths * channel.wavelength, count) for count in shape]
    size = int(np.prod(shape))
    checked = np.random.default_rng(SEED).choice(size, 10_000)
    indices = np.unravel_index(checked, shape)
    points = np.transpose([side[index] for side, index in zip(sides, indices, strict=True)])
    exact = reference.gain(channel, points)

    def compare(*both):
        own, theirs = (error_of_peak(gain.ravel()[checked], exact) for gain in both)
        assert max(own, theirs) < 1e-10
        return f"error {own:.0e} of the peak"

    duel(
        f"`gain_grid`, {' × '.join(f'{n:,}' for n in shape)} on {wavelengths} λ a side, per point",
        (lambda: channel.gain_grid(*sides), size),
        "NumPy, by pairs of paths" if rival is interpolating.separably else INTERPOLATING,
        (lambda: rival(channel, *sides), size),
        rounds=41,
        compare=compare,
        faster=faster,
    )


@pytest.mark.internal
@pytest.mark.parametrize("contender", [SUBJECT, NUMPY, LOOPS])
def test_dinkelbach(race, contender):
    count = 5000 if contender == LOOPS else 200_000
    # The links that Algorithm 1 meets in Table I's setting.
    distance = np.tile(np.linspace(0, 0.005, 50), count // 50)
    channel = ma.Channel.random(users=1, draws=count // 50, seed=SEED)
    gain = channel.gain(0.005 + distance[:50]).ravel() / 1e-10
    limits = [np.full(count, value) for value in (0.8, 0.01, 0.5)]
    links = (gain, 2 - distance / 0.1, 0.175 * distance, *limits)
    rows = np.transpose(links).tolist()
    function = {
        SUBJECT: lambda: _native.dinkelbach(*links)[1],
        NUMPY: lambda: reference.dinkelbach(*links)[1],
        LOOPS: lambda: [loops.dinkelbach(*row)[1] for row in rows],
    }[contender]
    work, exact = "Dinkelbach's power, per link", reference.dinkelbach(*links)[1]
    race_checked(race, work, contender, function, exact, most_error=1e-9, count=count)


@pytest.mark.internal
@pytest.mark.parametrize("contender", [SUBJECT, NUMPY, LOOPS])
def test_surrogates(race, contender):
    count = 50 if contender == LOOPS else 2000
    channel = ma.Channel.random(draws=count, seed=SEED)
    design = ma.baselines.fixed(channel)
    position, power, combiner = design.position, design.power, design.combiner
    arrays = (channel.response, channel.direction[..., None], channel.wavelength)
    lists = position.tolist(), power.tolist(), combiner.swapaxes(1, 2).tolist()
    singles = list(zip(channel, *lists, strict=True))
    function = {
        SUBJECT: lambda: _native.surrogates(*arrays, position[..., None], power, combiner)[1],
        NUMPY: lambda: reference.surrogates(channel, position, power, combiner)[1],
        LOOPS: lambda: np.array([loops.surrogates(*single) for single in singles])[..., 1],
    }[contender]
    slope = reference.surrogates(channel, position, power, combiner)[1]
    race_checked(
        race,
        "SCA surrogates, four users, per problem",
        contender,
        function,
        slope,
        count=count,
        faster=3 if contender == NUMPY else None,
    )


@pytest.mark.parametrize("contender", [SUBJECT, NUMPY, LOOPS])
def test_algorithm_1(race, contender):
    count = 20 if contender == LOOPS else 5000
    channel, system = ma.Channel.random(users=1, draws=count, seed=SEED), ma.System()
    singles = list(channel[:20])
    function, options = {
        SUBJECT: (
            lambda: ma.solve(channel, system, method="exhaustive", threads=1).objective,
            {"rounds": 30},
        ),
        NUMPY: (lambda: reference.exhaustive(channel, system).objective, {"faster": 30}),
        LOOPS: (lambda: [loops.exhaustive(single, system) for single in singles], {}),
    }[contender]
    work, exact = "Algorithm 1, batched, per draw", reference.exhaustive(channel, system).objective
    race_checked(race, work, contender, function, exact, most_error=1e-9, count=count, **options)
