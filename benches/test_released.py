"""This tree beside release 1.1.0: nothing may be slower, and no design worse."""

from functools import partial

import numpy as np
import pytest

import array_families
import families
import movant as ma
from quality import SEED, error_of_peak, problems
from released import converted, converted_case
from soundings import WAVELENGTH, sound

OLD = "1.1.0"
# "No slower", less the noise of a median of ratios.
AS_FAST = 0.97


def shares(own, theirs):
    own, theirs = (np.nan_to_num(np.ravel(objective)) for objective in (own, theirs))
    return own[theirs > 0] / theirs[theirs > 0]


def share_of_objective(own, theirs):
    share = shares(own, theirs)
    if not len(share):
        return f"{np.isfinite(own).sum()} feasible, and none in {OLD}"
    return f"{share.mean():.4%} of its objective, from {share.min():.2%} to {share.max():.2%}"


def agreement(own, theirs):
    error = error_of_peak(own, theirs)
    assert error < 1e-9
    return f"differs by {error:.0e} of the peak"


@pytest.fixture
def beside(duel, released):
    """Time `prepare(package, channel, system)()` for each package. Returns both results."""

    def run(work, prepare, channel, system, *, count=None, compare=share_of_objective, **options):
        own, theirs = (
            (prepare(package, *converted(package, channel, system)), count or len(channel))
            for package in (ma, released)
        )
        results = []

        def keep(*both):
            results.extend(both)
            return compare(*both)

        duel(work, own, OLD, theirs, compare=keep, **{"rounds": 9, "faster": AS_FAST} | options)
        return results

    return run


def solving(package, channel, system, method="native", threads=1):
    return lambda: package.solve(channel, system, method=method, threads=threads).objective


def solving_each(package, channel, system, method):
    singles = list(channel)
    return lambda: [package.solve(single, system, method=method).objective for single in singles]


@pytest.mark.parametrize("family", families.NAMES)
def test_native(beside, family):
    channel, system = problems(family, 30 if family == "eight" else 200)
    results = beside(f'"native" on `{family}`, per problem', solving, channel, system, rounds=5)
    assert shares(*results).mean() >= 0.999


@pytest.mark.parametrize(("users", "draws", "rounds"), [(16, 40, 5), (64, 8, 3)])
def test_native_on_64_antennas(beside, users, draws, rounds):
    channel = ma.Channel.random(users, antennas=64, draws=draws, seed=SEED)
    work = f'"native", {users} users and 64 antennas, per problem'
    results = beside(work, solving, channel, ma.System(), rounds=rounds)
    assert shares(*results).mean() >= 0.999


@pytest.mark.parametrize("floor", [0.8, 0.3], ids=["overloaded", "feasible"])
def test_native_with_128_users(beside, floor):
    channel, system = ma.Channel.random(128, draws=1, seed=SEED), ma.System(min_throughput=floor)
    work = f'"native", 128 users on 16 antennas, floors of {floor} bit/Hz'
    beside(work, solving, channel, system, rounds=3)


@pytest.mark.parametrize("users", [1, 4])
def test_an_unbatched_solve(beside, users):
    channel = ma.Channel.random(users, draws=200, seed=SEED)
    for method in ("native", "exhaustive")[: 2 if users == 1 else 1]:
        work = f'"{method}", {users} user{"s" * (users > 1)}, one unbatched `solve`'
        beside(work, partial(solving_each, method=method), channel, ma.System(), rounds=21)


@pytest.mark.parametrize("batched", [True, False], ids=["batched", "unbatched"])
@pytest.mark.parametrize("name", ["optimize_power", "evaluate"])
def test_a_given_design(beside, name, batched):
    design = (0.004,) if name == "optimize_power" else (0.004, 0.01)

    def prepare(package, channel, system):
        function, channels = getattr(package, name), [channel] if batched else list(channel)
        options = {"threads": 1} if batched else {}
        return lambda: [function(each, system, *design, **options).objective for each in channels]

    work = f"`{name}`, {'batched' if batched else 'unbatched'}, per problem"
    beside(work, prepare, *problems("table1", 1000 if batched else 200), rounds=21)


def test_algorithm_1(beside):
    channel, prepare = (
        ma.Channel.random(1, draws=5000, seed=SEED),
        partial(solving, method="exhaustive"),
    )
    beside("Algorithm 1, batched, per draw", prepare, channel, ma.System(), rounds=41)


def test_global(beside):
    prepare = partial(solving, method="global")
    beside('"global" on `table1`, per problem', prepare, *problems("table1", 40), rounds=5)


def test_sca(beside):
    """At a fixed count of iterations, since rounding decides when a run stops."""

    def prepare(package, channel, system):
        return solving(package, channel, system, package.SCA(max_iterations=8, tolerance=0))

    work = '"sca", improved, 8 iterations on one core, per problem'
    beside(work, prepare, *problems("table1", 5), rounds=9)


def test_surrogates(beside):
    channel, system = problems("table1", 2000)
    design = ma.baselines.fixed(channel)
    arrays = (channel.response, channel.direction[..., None], channel.wavelength)
    arrays += (design.position[..., None], design.power, design.combiner)

    def prepare(package, *_):
        return lambda: package._native.surrogates(*arrays)[2]

    beside("SCA surrogates, per problem", prepare, channel, system, compare=agreement, rounds=21)


def test_dinkelbach(beside):
    channel, count = ma.Channel.random(1, draws=2000, seed=SEED), 100_000
    distance = np.tile(np.linspace(0, 0.005, 50), len(channel))
    gain = channel.gain(0.005 + distance[:50]).ravel() / 1e-10
    limits = [np.full(count, value) for value in (0.8, 0.01, 0.5)]
    links = (gain, 2 - distance / 0.1, 0.175 * distance, *limits)

    def prepare(package, *_):
        return lambda: package._native.dinkelbach(*links)[1]

    work = "Dinkelbach's power, per link"
    beside(work, prepare, channel, ma.System(), count=count, compare=agreement, rounds=21)


def test_gain(beside):
    channel, points = ma.Channel.random(1, seed=SEED), np.linspace(0, 0.01, 10**6)
    beside(
        "`gain` on a rail, per point",
        lambda package, channel, system: partial(channel.gain, points),
        channel,
        ma.System(),
        count=len(points),
        compare=agreement,
        rounds=101,
    )


@pytest.mark.parametrize("name", array_families.NAMES)
def test_arrays(duel, released, name):
    case = array_families.fresh(name, 24 if name == "multiuser" else 200, SEED)

    def solving_arrays(package):
        own = converted_case(package, case)
        return lambda: own.run(package.arrays.solve, threads=1).objective, len(case.paths)

    def compare(own, theirs):
        share = case.share(own, theirs)
        return f"{share.mean():.2%} of its objective, ± {share.std() / len(share) ** 0.5:.2%}"

    work, own, theirs = f"Arrays, `{name}`", solving_arrays(ma), solving_arrays(released)
    duel(work, own, OLD, theirs, rounds=3, compare=compare, faster=AS_FAST)


def test_a_grid_on_a_plane(duel, released):
    channel, side = ma.Channel.random(1, axes=2, seed=SEED), np.linspace(0, 0.01, 1000)
    old = converted(released, channel, ma.System())[0]
    points = np.stack(np.meshgrid(side, side, indexing="ij"), axis=-1).reshape(-1, 2)
    own = (lambda: channel.gain_grid(side, side).ravel(), len(points))
    theirs = (lambda: old.gain(points).ravel(), len(points))
    work = "The gain on a 1,000 × 1,000 grid, per point"
    duel(work, own, OLD, theirs, rounds=21, compare=agreement, faster=AS_FAST)


def test_a_scanned_plane(duel, released):
    channel = ma.Channel.random(users=1, paths=12, antennas=1, axes=2, seed=SEED)
    points = np.indices((35, 35)).reshape(2, -1).T * WAVELENGTH / 4
    samples = sound(channel, points, seed=SEED)
    own, theirs = (
        (partial(package.estimate, points, samples, WAVELENGTH), 1) for package in (ma, released)
    )
    duel("`estimate` on 35 × 35 stops", own, OLD, theirs, rounds=1, faster=AS_FAST)
