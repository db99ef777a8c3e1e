"""Point sources and pinching antennas, against closed forms and a model in plain NumPy."""

import pickle

import numpy as np
import pytest

import movant as ma
from array_problems import OBJECTIVES, least_distance_on_the_way
from element_wise import solve_element_wise
from movant.arrays import Array, Downlink, Uplink, Waveguides, baselines, evaluate, place, solve
from near_families import NAMES, fresh, sample

WAVELENGTH = 299_792_458 / 28e9
FEED = [[-1, 1.3, 3], [-1, 3.1, 2.8], [-1, 4.9, 3]]


def free_space(distance):
    return WAVELENGTH / (4 * np.pi * distance) * np.exp(-2j * np.pi * distance / WAVELENGTH)


def room(users=3, sources=2, seed=0):
    random = np.random.default_rng(seed)
    position = random.uniform([0, 0, 0.5], [5, 6, 1.5], (users, sources, 3))
    coefficient = 0.5 ** np.arange(sources) * np.exp(2j * np.pi * random.random((users, sources)))
    return ma.PointSources(coefficient, position, WAVELENGTH)


def channel_by_loops(sources, points, factors):
    """(K, N), where chain n adds up the `points[n]` in space, each times its factor."""
    channel = np.zeros((sources.users, len(points)), complex)
    for k, n, path in np.ndindex(*channel.shape, sources.coefficient.shape[1]):
        for point, factor in zip(points[n], factors[n], strict=True):
            distance = np.linalg.norm(point - sources.position[k, path])
            channel[k, n] += sources.coefficient[k, path] * free_space(distance) * factor
    return channel


def rates(channel, design, noise):
    if design.precoder is None:
        received = np.abs(design.combiner.conj().T @ channel.T) ** 2 * design.power
    else:
        received = np.abs(channel @ design.precoder[..., 0].T) ** 2
    signal = np.diag(received)
    return np.log2(1 + signal / (received.sum(axis=1) - signal + noise))


def link_for(kind, objective):
    floor = 1.3 if objective == "energy" else 0
    return kind(noise_power=1e-11, max_power=0.2, min_throughput=floor, circuit_energy=0.01)


def assert_beats_not_moving(design, problem, objective):
    unmoved = baselines.fixed(*problem, objective=objective).objective
    assert design.objective < unmoved if objective == "energy" else design.objective > unmoved


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kind", [Downlink, Uplink])
def test_a_design_among_point_sources_has_the_models_rates(kind, objective):
    axes = 1 + OBJECTIVES.index(objective) % 3
    station = Array(0.006 * np.arange(3)[:, None] * np.eye(axes)[0], 0.07 if axes > 1 else 0.9)
    problem = room(), link_for(kind, objective), station
    design = solve(*problem, objective=objective, method=ma.Native(effort=0.1))
    points = np.pad(design.station_position, [(0, 0), (0, 3 - axes)])[:, None]
    channel = channel_by_loops(room(), points, np.ones((3, 1)))
    np.testing.assert_allclose(design.throughput, rates(channel, design, 1e-11), atol=1e-8)
    np.testing.assert_allclose(room().matrices(design.station_position)[:, 0], channel)
    assert_beats_not_moving(design, problem, objective)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kind", [Downlink, Uplink])
def test_a_design_on_lossy_guides_with_motors_has_the_models_rates(kind, objective):
    motor = {"speed": 5, "move_energy": 1e-5, "step": 3e-4}
    guides = Waveguides(FEED, 6.1, pinches=2, index=1.44, loss=0.3, **motor)
    problem = room(), link_for(kind, objective), guides
    design = solve(*problem, objective=objective, method=ma.Native(effort=0.1))
    x, start = design.station_position, np.array([6.1 / 4, 6.1 * 3 / 4])
    points = np.array(FEED)[:, None] + x[..., None] * [1, 0, 0]
    factors = np.exp(-2j * np.pi * 1.44 * x / WAVELENGTH) * 10 ** (-0.3 * x / 20) / np.sqrt(2)
    channel = channel_by_loops(room(), points, factors)
    airtime = 1 - np.abs(x - start).max() / 5
    np.testing.assert_allclose(
        design.throughput, airtime * rates(channel, design, 1e-11), atol=1e-8
    )
    spent = 1e-5 * np.abs(x - start).sum() + 0.01 + airtime * design.power.sum()
    assert design.energy == pytest.approx(spent)
    np.testing.assert_allclose(guides.matrices(room(), x)[:, 0], channel)
    np.testing.assert_allclose(start + design.station_steps * 3e-4, x, atol=1e-12)
    assert (np.diff(x) >= WAVELENGTH / 2 * (1 - 1e-6)).all()
    assert (least_distance_on_the_way(start[:, None], x[..., None]) > 0.99 * WAVELENGTH / 4).all()
    assert evaluate(*problem, station_position=x, objective=objective).feasible
    assert_beats_not_moving(design, problem, objective)


def test_far_away_point_sources_are_plane_waves():
    paths = ma.Paths.random(3, 4, axes=3, directions="isotropic", wavelength=WAVELENGTH, seed=2)
    distance = 1e6 * WAVELENGTH
    coefficient = paths.coefficient / free_space(distance)
    sources = ma.PointSources(coefficient, distance * paths.station_direction, WAVELENGTH)
    station = Array([[0, 0], [0.006, 0], [0, 0.006]], 0.02)
    far, plane = (solve(each, Downlink(), station) for each in (sources, paths.along(station="xy")))
    assert far.objective == pytest.approx(plane.objective, rel=1e-4)
    np.testing.assert_allclose(far.station_position, plane.station_position, atol=1e-3 * WAVELENGTH)


@pytest.mark.parametrize(("length", "axis"), [(20, "x"), (200, "x"), (20, "y")])
def test_one_pinch_stands_over_its_one_user(length, axis):
    user = np.array([0.637 * length, 1.5, 0])[[0, 1, 2] if axis == "x" else [1, 0, 2]]
    sources = ma.PointSources.line_of_sight([user], WAVELENGTH)
    design = solve(sources, Downlink(), Waveguides([0, 0, 3], length, axis=axis))
    assert design.station_position[0, 0] == pytest.approx(0.637 * length, abs=2e-3)
    gain = abs(free_space(np.hypot(1.5, 3))) ** 2
    assert design.objective == pytest.approx(np.log2(1 + gain / 1e-10), rel=1e-7)


def test_loss_in_the_guide_draws_the_pinch_towards_the_feed():
    # The gain exp(−2αx) / (u² + h²), with u = 12 − x, is greatest where u = α (u² + h²).
    alpha = 0.5 * np.log(10) / 20
    short = (1 - np.sqrt(1 - 4 * alpha**2 * 9)) / (2 * alpha)
    sources = ma.PointSources.line_of_sight([[12, 0, 0]], WAVELENGTH)
    design = solve(sources, Downlink(), Waveguides([0, 0, 3], 20, loss=0.5))
    assert design.station_position[0, 0] == pytest.approx(12 - short, abs=2e-3)


@pytest.mark.parametrize("pinches", [2, 5])
def test_several_pinches_add_in_phase(pinches):
    sources = ma.PointSources.line_of_sight([[7.3, 1.5, 0]], WAVELENGTH)
    link, guide = Downlink(min_throughput=1), Waveguides([0, 0, 3], 20, pinches=pinches)
    design = solve(sources, link, guide, objective="energy")
    least = 1e-10 / (pinches * abs(free_space(np.hypot(1.5, 3))) ** 2)
    assert least <= design.objective < 1.002 * least


@pytest.mark.parametrize("name", NAMES)
def test_the_samples_come_within_a_tenth_of_a_decibel_of_the_best_designs_known(name):
    known = sample(name)
    at_best = known.case.run(evaluate, station_position=known.station_position)
    np.testing.assert_allclose(at_best.objective, known.best, rtol=1e-5)
    np.testing.assert_allclose(known.case.run(baselines.fixed).objective, known.fixed, rtol=1e-5)
    excess = 10 * np.log10(known.case.run().objective / known.best)
    assert excess.max() < 0.1


@pytest.mark.parametrize(("name", "draws"), [("focus", 16), ("pinch", 5)])
def test_it_needs_no_more_power_than_nine_element_wise_searches(name, draws):
    case = fresh(name, draws, seed=1)
    theirs = [solve_element_wise(case._replace(paths=each)) for each in case.paths]
    at = np.array([each["station_position"] for each in theirs])
    excess = 10 * np.log10(case.run().objective / case.run(evaluate, station_position=at).objective)
    assert excess.mean() <= 0
    assert excess.max() < 0.3


def test_a_plane_of_hundreds_of_wavelengths_is_searched():
    sources = ma.PointSources.line_of_sight([[2.3, 0.7, 1.1]], WAVELENGTH)
    station = Array([[0.1, 2.9], [0.2, 2.9]], 3)
    design = solve(sources, Downlink(), station, method=ma.Native(effort=0.1))
    assert np.linalg.norm(design.station_position - [2.3, 0.7], axis=1).max() < 3 * WAVELENGTH


def test_the_conventional_array_stands_at_the_guides_centre():
    design = baselines.conventional(room(), Downlink(), Waveguides(FEED, 6))
    expected = np.array([2, 3.1, 2.9]) + np.outer([-0.5, 0, 0.5], [WAVELENGTH, 0, 0])
    np.testing.assert_allclose(design.station_position, expected)
    channel = channel_by_loops(room(), expected[:, None], np.ones((3, 1)))
    np.testing.assert_allclose(design.throughput, rates(channel, design, 1e-10), atol=1e-8)


@pytest.mark.parametrize("station", [Waveguides(FEED, 6, pinches=2), Array([0, 0.01, 0.02], 0.3)])
def test_the_other_baselines_take_point_sources(station):
    problem = room(), Downlink(), station
    selected = baselines.selection(*problem, method=ma.Native(effort=0.1))
    halves = selected.station_position / (WAVELENGTH / 2)
    np.testing.assert_allclose(halves, halves.round(), atol=1e-6)
    for design in (selected, baselines.swarm(*problem, particles=20, iterations=5)):
        assert design.station_position.shape == baselines.fixed(*problem).station_position.shape
        assert_beats_not_moving(design, problem, "sum_throughput")


def test_a_problem_has_the_same_result_alone_as_in_a_batch():
    users = np.random.default_rng(3).uniform(0, [5, 6, 1], (3, 2, 3))
    sources, guides = ma.PointSources.line_of_sight(users, WAVELENGTH), Waveguides(FEED, 6)
    sources, guides = pickle.loads(pickle.dumps((sources, guides)))
    method = ma.Native(effort=0.1)
    batch, alone = (
        solve(each, Downlink(), guides, method=method) for each in (sources, sources[2])
    )
    np.testing.assert_array_equal(batch.station_position[2], alone.station_position)


def test_place_takes_waveguides():
    guides, sources = Waveguides(FEED[:2], 6, pinches=2), room(users=1, sources=1)

    def gain(layouts):
        return (np.abs(guides.matrices(sources, layouts)) ** 2).sum(axis=(1, 2, 3))

    found = place(gain, guides, wavelength=WAVELENGTH)
    _, y, z = sources.position[0, 0]
    best = sum(2 * abs(free_space(np.hypot(y - fy, z - fz))) ** 2 for _, fy, fz in FEED[:2])
    assert 0.99 * best < found.score <= best
    assert (np.diff(found.position) >= WAVELENGTH / 2 * (1 - 1e-6)).all()


@pytest.mark.parametrize(
    ("user", "station", "cause"),
    [
        ([0.3, 0, 0], Array([0, 0.01], 1), "source 0 of user '0'.* inside the station's region"),
        ([0.3, 0.2, 0], Array([[0, 0]], 1), "inside the station's region"),
        ([0.01, 0, 0], Array([0, 0.01]), "at element 1"),
        ([2, 3.1, 2.8], Waveguides(FEED, 6), "on guide 1"),
    ],
)
def test_a_source_where_an_element_can_be_is_named(user, station, cause):
    with pytest.raises(ValueError, match=cause):
        solve(ma.PointSources.line_of_sight([user], WAVELENGTH), Downlink(), station)


def test_padding_may_lie_anywhere():
    padded = ma.PointSources([[1, 0]], [[[0.3, 2, 0], [0, 0, 0]]], WAVELENGTH)
    plain = ma.PointSources.line_of_sight([[0.3, 2, 0]], WAVELENGTH)
    found = [solve(each, Downlink(), Array([0, 0.01], 1)).objective for each in (padded, plain)]
    assert found[0] == pytest.approx(found[1])
    np.testing.assert_array_equal(padded.matrices([0, 0.01]), plain.matrices([0, 0.01]))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ma.PointSources.line_of_sight([1, 2, 3], 0.01), r"One user is \[\[x, y, z\]\]"),
        (lambda: ma.PointSources([[1]], [[[1, 2]]], 0.01), "with x, y and z last"),
        (lambda: ma.PointSources.line_of_sight([[1e9, 0, 0]], 0.01), "wavelengths to a source"),
        (lambda: Waveguides([[0, 0]], 5), r"feed must have shape \(guides, 3\)"),
        (lambda: Waveguides(FEED, [5, 6]), "one for each of the 3 guides"),
        (lambda: Waveguides(FEED, 0), "length must be positive"),
        (lambda: Waveguides(FEED, 5, loss=-1), "loss must be positive"),
        (lambda: Waveguides(FEED, 5, pinches=2, start=[1, 2, 3]), "start must end in"),
        (lambda: Waveguides(FEED, 5, start=[6]), "inside the region"),
        (lambda: solve(room(), Downlink(), Waveguides(FEED, 0.01, pinches=3)), "the spacing"),
        (lambda: solve(ma.Paths.random(), Downlink(), Waveguides(FEED, 5)), "need PointSources"),
        (lambda: solve(room(), Downlink(), Array([0]), Array([0], 1)), "Only Paths let"),
        (lambda: baselines.conventional(room(), Downlink(), Array([0])), "stands in for Wave"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call()


def test_guides_may_lie_end_to_end_but_may_not_overlap():
    feed = [[0, 1, 3], [0.1, 2, 3], [0.3, 2, 3]]
    assert Waveguides(feed, 0.2).points([[0], [0.2], [0]])[1:, 0, 0] == pytest.approx(0.3)
    with pytest.raises(ValueError, match=r"guides 1 and 2 overlap.* 0\.05 m"):
        Waveguides(feed, [1, 0.25, 1])
    with pytest.raises(ValueError, match=r"guides 0 and 1 overlap.*along y"):
        Waveguides([[0, 1, 3], [0, 3, 3]], 5, axis="y")
