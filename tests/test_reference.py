"""The Rust kernels against their NumPy twins, at every SIMD level, and the twins themselves."""

import numpy as np
import pytest

import families
import movant as ma
import true_model
from movant import _native, reference
from movant.model.users.problem import pose
from movant.reference import _power, _search
from movant.solvers.sca.kernels import BY_NAME


@pytest.fixture(params=_native.simd_levels())
def _each_simd_level(request):
    before = _native.simd_level()
    _native.use_simd_level(request.param)
    assert _native.simd_level() == request.param
    yield
    _native.use_simd_level(before)


every_level = pytest.mark.usefixtures("_each_simd_level")


def grid(*sides):
    return np.stack(np.meshgrid(*sides, indexing="ij"), axis=-1).reshape(-1, len(sides))


def point_sets():
    uniform, even = np.random.default_rng(0).uniform, np.linspace
    nearly_even, nearly_a_grid = even(0, 0.01, 4001), grid(even(0, 0.01, 70), even(0, 0.02, 90))
    nearly_even[1234] += 1e-7
    nearly_a_grid[4321, 0] += 1e-7
    return {
        **{f"{count} points": even(0, 0.01, count) for count in (1, 3, 8, 17, 101, 20_003)},
        "descending": even(0.05, -0.05, 5001),
        "one place": np.full(3000, 0.0042),
        "nearly even": nearly_even,
        "an outlier": np.insert(even(0, 0.01, 5000), 2500, 3.0),
        "unsorted": uniform(0, 0.04, 9001),
        "sorted": np.sort(uniform(0, 0.5, 9001)),
        "sparse": even(0, 20, 3001),
        "far away": even(10, 10.01, 3001),
        "tiny span": even(0.003, 0.003 + 1e-13, 3001),
        "plane": grid(even(0, 0.01, 83), even(-0.02, 0.02, 201)),
        "plane by columns": grid(even(0, 0.01, 83), even(0, 0.02, 201))[:, ::-1],
        "nearly a plane grid": nearly_a_grid,
        "uneven plane": grid(uniform(0, 0.03, 40), uniform(0, 0.03, 150)),
        "part of a plane": grid(even(0, 0.01, 50), even(0, 0.01, 130))[17:-40],
        "scattered plane": uniform(0, 0.03, (2001, 2)),
        "diagonal": even([0, 0.02], [0.03, 0], 3001),
        "cube": grid(even(0, 0.01, 9), even(0, 0.02, 11), even(0, 0.01, 70)),
    }


POINT_SETS = point_sets()


def assert_gains_agree(channel, points):
    twin = reference.gain(channel, points)
    error = np.abs(channel.gain(points) - twin).max(axis=-1)
    assert (error <= 1e-10 * twin.max(axis=-1)).all()


@every_level
@pytest.mark.parametrize("name", POINT_SETS)
def test_the_gain_agrees_with_its_twin_at_any_points(name):
    points = POINT_SETS[name]
    axes = points.shape[1] if points.ndim > 1 else None
    assert_gains_agree(ma.Channel.random(3, [10, 4, 0], axes=axes, seed=1), points)


@every_level
@pytest.mark.parametrize(("paths", "antennas"), [(1, 1), (2, 1), (3, 70), (33, 5), (130, 9)])
def test_the_gain_agrees_with_its_twin_at_any_size(paths, antennas):
    channel = ma.Channel.random(2, paths, antennas, draws=2, seed=2)
    for count in (5, 3001):
        assert_gains_agree(channel, np.linspace(0, 0.03, count))


@every_level
def test_the_gain_of_opposite_paths_is_exact_and_never_negative():
    channel, points = ma.Channel([[[1], [1]]], [[-1, 1]], 0.01), np.linspace(0, 0.05, 40_001)
    for gain in (channel.gain(points)[0], reference.gain(channel, points)[0]):
        np.testing.assert_allclose(gain, 4 * np.cos(200 * np.pi * points) ** 2, atol=4e-10, rtol=0)
        assert gain.min() >= 0


@every_level
def test_dinkelbach_agrees_with_its_twin_and_with_lambert_w():
    generator, count = np.random.default_rng(3), 20_003

    def spread(least, most, zeros=0.0):
        return 10 ** generator.uniform(least, most, count) * (generator.random(count) >= zeros)

    links = (
        spread(-1, 9),
        spread(-3, 1),
        spread(-9, 0, zeros=0.1),
        spread(-3, 1, zeros=0.1),
        spread(-3, 1),
        spread(-1, 0),
    )
    exact_power, exact = true_model.lambert_power(*links)
    attained = (links[2] > 0) | (links[3] > 0)
    assert 0.1 < np.isnan(exact).mean() < 0.9
    for power, efficiency in (_native.dinkelbach(*links), reference.dinkelbach(*links)):
        np.testing.assert_allclose(efficiency[attained], exact[attained], rtol=1e-9)
        np.testing.assert_allclose(efficiency, exact, rtol=1e-6)
        # The efficiency is flat in the power, the more so at a low SINR.
        sharp = attained & (links[0] * exact_power > 0.01)
        np.testing.assert_allclose(power[sharp], exact_power[sharp], rtol=1e-4)
        assert ((power > 0) & (power <= links[4]))[~np.isnan(exact)].all()


@every_level
def test_a_link_with_no_gain_or_no_airtime_is_infeasible():
    ones = np.ones(3)
    links = (np.array([0.0, 1, 1]), np.array([1.0, 0, -1]), ones, 0 * ones, ones, ones)
    assert np.isnan([_native.dinkelbach(*links), reference.dinkelbach(*links)]).all()


def surrogate_inputs(seed, users, paths, antennas, axes):
    generator = np.random.default_rng(seed)
    channel = ma.Channel.random(users, paths, antennas, draws=3, axes=axes, seed=seed)
    position = generator.uniform(0, 0.03, (3, users, axes))
    combiner = generator.standard_normal((3, antennas, 2 * users)).view(complex)
    return channel, position, generator.uniform(0, 0.01, (3, users)), combiner


@every_level
@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("sizes", [(1, 1, 1), (4, 10, 16), (5, 3, 2), (9, 21, 7)])
def test_the_surrogates_agree_with_their_twin(sizes, axes):
    channel, *design = surrogate_inputs(4, *sizes, axes)
    terms = _native.surrogates(channel.response, channel.direction, channel.wavelength, *design)
    twins = reference.surrogates(channel, *design)
    for order, (own, twin) in enumerate(zip(terms, twins, strict=True)):
        scale = twins[0].max() * (2 * np.pi / channel.wavelength) ** order
        np.testing.assert_allclose(own, twin, rtol=1e-10, atol=1e-12 * scale)


@pytest.mark.parametrize("kernels", BY_NAME)
@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("paths", [2, 3, 10])
def test_the_surrogates_touch_h_jk_and_bound_it_everywhere(paths, axes, kernels):
    generator = np.random.default_rng(5)
    for channel, position, power, combiner in zip(
        *surrogate_inputs(5, 3, paths, 4, axes), strict=True
    ):
        value, slope, curvature = BY_NAME[kernels].surrogates(channel, position, power, combiner)
        move = (
            generator.uniform(-1, 1, (2000, 3, axes))
            * np.geomspace(1e-7, 0.03, 2000)[:, None, None]
        )
        move[0] = 0
        true = np.abs(channel.at(position + move).swapaxes(1, 2) @ combiner.conj()) ** 2
        true *= power[:, None]
        np.testing.assert_allclose(value, true[0], rtol=1e-10)
        tangent = value + np.einsum("jkd,sjd->sjk", slope, move)
        room = np.einsum("jkd,sjd->sjk", curvature, move**2) / 2
        assert (np.abs(true - tangent) <= room + 1e-12 * value.max()).all()


def test_on_a_rail_the_curvature_bound_is_the_papers():
    channel = ma.Channel([[[2], [3j]]], [[0.1, 0.6]], 0.01)
    _, _, curvature = reference.surrogates(channel, [0.002], [0.5], [[1]])
    assert curvature.item() == pytest.approx(8 * np.pi**2 * (0.5 * 2 * 3) * 0.5**2 / 0.01**2)


@every_level
@pytest.mark.parametrize("objective", ["efficiency", "throughput", "sinr"])
@pytest.mark.parametrize(
    ("axes", "resolution", "step"),
    [
        (None, None, None),
        (None, 7e-6, None),
        (None, None, 7e-4),
        (2, 4e-4, [0, 9e-4]),
        (3, 2e-3, 0),
    ],
)
def test_algorithm_1_agrees_with_its_twin(axes, resolution, step, objective):
    channel = ma.Channel.random(1, draws=30, axes=axes, seed=6)
    # Thirty users' values, laid out as thirty problems of one user.
    uneven = true_model.uneven_system(6, 30, axes, min_throughput=np.linspace(0, 7, 30))
    own = {k: v[:, None] for k, v in vars(uneven).items() if isinstance(v, np.ndarray)}
    system = uneven.replace(**own, step=step)
    solution = ma.solve(channel, system, method=ma.Exhaustive(resolution), objective=objective)
    twin = reference.exhaustive(channel, system, resolution=resolution, objective=objective)
    found = solution.feasible
    assert 0 < found.sum() < 30
    np.testing.assert_allclose(solution.objective, twin.objective, rtol=1e-9)
    np.testing.assert_allclose(solution.position[found], twin.position[found], atol=1e-12)


@pytest.mark.parametrize("family", families.NAMES)
def test_the_twins_match_the_known_answers(family):
    known = families.sample(family)
    problem = pose(known.channel, known.system)
    fixed = _power.fit_power(problem, problem.field("start")[..., 0])
    np.testing.assert_allclose(np.nan_to_num(fixed.objective), known.fixed, rtol=1e-6)
    true_model.assert_sound(known.channel, known.system, fixed)
    assert (_search.upper_bound(problem) >= known.best).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda channel: reference.gain(channel, np.zeros((3, 2))), "points must have shape"),
        (lambda channel: reference.surrogates(channel, 0, 0, np.ones((2, 2))), "combiner must end"),
        (reference.exhaustive, "for one user"),
    ],
)
def test_the_twins_refuse_bad_shapes(call, message):
    with pytest.raises(ValueError, match=message):
        call(ma.Channel.random(seed=0))
