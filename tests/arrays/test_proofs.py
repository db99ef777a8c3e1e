"""Bounds and branch and bound, against brute force in a model that shares no code with them."""

import os
import signal

import numpy as np
import pytest

import array_families
import brute_force
import movant as ma
import port_families
from array_problems import drawn_case, least_distance_on_the_way
from movant.arrays import Array, Downlink, Uplink, Waveguides, bound, proofs
from movant.arrays.problem import pose
from movant.arrays.switches import Switches

#: Set this to test many times as many seeded problems.
MORE = int(os.environ.get("MOVANT_MORE_SEEDS", "1"))
WAVELENGTH = 299_792_458 / 28e9
GAP = 1e-3


def drawn_link(random, users, gain, objective):
    """For channels of about that power `gain`, at an SNR of -30 to 60 dB, in any units."""
    uplink, watts = random.random() < 0.5, 10 ** random.uniform(-6, 4)
    snr, block = 10 ** random.uniform(-3, 6), 10 ** random.uniform(-3, 1)
    each = users if uplink else None
    has_floors = objective == "energy" or random.random() < 0.3
    floor = block * np.log2(1 + snr) * random.uniform(0.02, 0.9) * random.uniform(0.3, 1, users)
    return (Uplink if uplink else Downlink)(
        block_duration=block,
        noise_power=gain * watts / snr,
        max_power=watts * random.uniform(0.3, 3, each),
        power_efficiency=random.uniform(0.2, 1, each),
        circuit_energy=watts * block * random.choice([0, 1e-3, 0.1]),
        weight=random.uniform(0.5, 2, users),
        min_throughput=has_floors * floor * (random.random(users) < 0.9),
    )


def drawn_ports(seed):
    """With parallel users, more users than elements, silent ports and ports at one position."""
    random = np.random.default_rng(seed)
    users, count, ports = random.integers(1, 5), int(random.integers(1, 4)), random.integers(8, 14)
    position = random.uniform(0, 2 * WAVELENGTH, (ports, random.integers(1, 3)))
    position[:3, 0] = np.arange(3) * WAVELENGTH
    position[-2:] = position[3]
    if random.random() < 0.3:
        position = np.arange(ports) * 1.03 * WAVELENGTH / 6
    channel = random.normal(size=(users, ports, 2)) @ [1, 1j]
    if random.random() < 0.3:
        channel[-1] = channel[0] * (0.6 + 0.3j) + random.choice([0, 1e-6, 1e-2]) * channel[-1]
    channel *= random.random(ports) < random.choice([0.6, 1])
    channel *= 10 ** random.uniform(-random.choice([0.1, 1.5]), 0, (users, 1))
    scale, objective = 10 ** random.uniform(-8, 3), random.choice(["energy", "throughput"])
    link = drawn_link(random, users, scale**2, objective)
    spacing = random.choice([0, 0.3, 0.5]) * WAVELENGTH
    return ma.Ports(scale * channel, position, WAVELENGTH), link, count, spacing, str(objective)


def drawn_station(seed, objectives):
    """A problem, and its layouts on the motors' lattice, or on a grid of a continuous region."""
    random = np.random.default_rng(seed)
    users, objective = int(random.integers(1, 4)), str(random.choice(objectives))
    elements, axes = [(1, 2), (2, 1), (3, 1), (2, 2)][random.integers(4)]
    region = WAVELENGTH * random.uniform(1.4, 2.2) / axes
    step = region / {1: 20.3, 2: 17.3, 3: 10.3, 4: 4.7}[elements * axes + (elements == 1) * -1]
    start = np.zeros((elements, axes)) + random.uniform(0, 0.15 * WAVELENGTH, (elements, axes))
    start[:, 0] = start[0, 0] + np.arange(elements) * 0.53 * WAVELENGTH
    start = region - start if random.random() < 0.5 else start
    if random.random() < 0.7:
        law = {"axes": axes, "distance": 1, "reference_gain": 1e-6, "wavelength": WAVELENGTH}
        channel = ma.Paths.random(users, int(random.integers(2, 7)), seed=seed, **law)
    else:
        near = WAVELENGTH * 10 ** random.uniform(-0.7, 2)
        at = random.uniform([-1, -1, 0.5], [2, 2, 1], (users, 3, 3)) * near
        coefficient = random.normal(size=(users, 3, 2)) @ [1, 1j] * 1e-2 * near / WAVELENGTH
        channel = ma.PointSources(coefficient, at, WAVELENGTH)
    link = drawn_link(random, users, 1e-6, objective)
    if objective == "total_efficiency":
        link = link.replace(circuit_energy=link.block_duration * np.mean(link.max_power) / 10)
    speed, joules = np.inf, 0.0
    if random.random() < 0.6:
        speed = region / link.block_duration * random.uniform(1, 20, start.shape)
        joules = (
            link.block_duration * np.mean(link.max_power) / region * 10 ** random.uniform(-4, 0)
        )
    is_stepped, clearance = random.random() < 0.5, random.choice([0, 0.25, 0.45]) * WAVELENGTH
    motors = {"speed": speed, "move_energy": joules, "step": step if is_stepped else None}
    station = Array(start, region, clearance=clearance, **motors)
    position = brute_force.layouts(start, region, step, WAVELENGTH / 2, clearance)
    if isinstance(channel, ma.Paths):
        matrix = brute_force.plane_waves(channel, position)
    else:
        matrix = brute_force.spherical_waves(
            channel, np.pad(position, [(0, 0)] * 2 + [(0, 3 - axes)])
        )
    moves = np.abs(position - start)
    costs = link.block_duration - (moves / speed).max((1, 2)), (moves * joules).sum((1, 2))
    return array_families.Case(channel, link, station, None, objective), matrix, costs


def covers(limit, objective, value, slack=1e-9):
    """Whether a design of that `value` is no better than `limit`. NaN is no design."""
    if objective == "energy":
        return not value < limit * (1 - slack)
    return not value > limit * (1 + slack)


def assert_proved(found, objective, best, gap=GAP):
    assert covers(found.bound, objective, best)
    if found.status == "infeasible":
        assert np.isnan(best)
        assert found.bound == (np.inf if objective == "energy" else 0)
    elif found.objective > 0 or found.status != "limit":
        assert (found.status, found.reason) == ("optimal", "proved")
        assert covers(found.bound, objective, found.objective)
        assert covers(found.objective, objective, found.bound, gap)


@pytest.mark.parametrize("seed", range(100 * MORE))
def test_selection_agrees_with_brute_force_from_a_good_start_and_a_poor_one(seed):
    ports, link, count, spacing, objective = drawn_ports(seed)
    best = brute_force.best_selection(ports, link, count, spacing, objective)
    problem = pose(ports, link, Switches(count, spacing), None, objective)
    for seeded in (True, False):
        found = proofs.prove(problem, ma.Global(GAP, 20), 1, seeded=seeded)
        assert_proved(found, objective, best)
        assert found.port.tolist() in brute_force.choices(ports.position, count, spacing).tolist()
    assert covers(bound(ports, link, count, spacing=spacing, objective=objective), objective, best)


@pytest.mark.parametrize("seed", range(50 * MORE))
def test_a_moving_station_agrees_with_brute_force_from_a_poor_start(seed):
    case, matrix, costs = drawn_station(seed, ["energy", "throughput"])
    best = brute_force.best_objective(matrix, case.link, case.objective, *costs)
    found = proofs.prove(pose(*case), ma.Global(1e-2, 20), 1, seeded=False)
    assert_proved(found, case.objective, best, 1e-2)
    assert covers(proofs.bounded(pose(*case), 1, seeded=False), case.objective, best)
    if found.feasible:
        scored = case.run(ma.arrays.evaluate, station_position=found.station_position)
        assert scored.objective == pytest.approx(found.objective, rel=1e-5)
        nearest = least_distance_on_the_way(case.station.start, found.station_position)
        assert nearest >= case.station.clearance * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(20 * MORE))
def test_no_sum_of_rates_beats_the_bound(seed):
    case, matrix, costs = drawn_station(seed, ["sum_throughput", "total_efficiency"])
    random = np.random.default_rng(seed)
    best = brute_force.best_sum(matrix, case.link, case.objective, *costs, random, tries=15)
    limit = proofs.bounded(pose(*case), 1, seeded=False)
    assert best <= limit
    assert covers(limit, case.objective, case.run().objective)


@pytest.mark.parametrize("seed", range(15 * MORE))
def test_the_powers_are_searched_for_a_sum_that_a_poor_beamformer_misses(seed):
    random = np.random.default_rng(seed)
    channel = random.normal(size=(3, 2, 2)) @ [1, 1j] * 10 ** random.uniform(-0.5, 0, (3, 1))
    link = Uplink(noise_power=1, max_power=10 ** random.uniform(0, 2), circuit_energy=1)
    objective = ("sum_throughput", "total_efficiency")[seed % 2]
    best = brute_force.best_sum(np.stack([channel] * 100), link, objective, np.ones(100), 0, random)
    ports = ma.Ports(channel, [0, WAVELENGTH], WAVELENGTH)
    assert best <= bound(ports, link.replace(beamformer="mr"), 2, objective=objective)


@pytest.mark.parametrize("seed", range(15 * MORE))
def test_selection_agrees_with_brute_force_where_one_users_limit_binds(seed):
    ports = ma.Ports.random(3, np.arange(11) * 0.0057, WAVELENGTH, distance=1, seed=seed)
    link = Uplink(noise_power=1e-4, max_power=1e3, min_throughput=1.3)
    free = ma.arrays.select(ports, link, 3, objective="energy")
    link = link.replace(max_power=free.power * [0.95, 3, 3])
    best = brute_force.best_selection(ports, link, 3, WAVELENGTH / 2, "energy")
    found = proofs.prove(pose(ports, link, 3, None, "energy"), ma.Global(GAP), 1, seeded=False)
    assert_proved(found, "energy", best)


@pytest.mark.parametrize("seed", range(24 * MORE))
def test_no_search_beats_the_bound_whichever_end_moves(seed):
    case = drawn_case(seed)
    limit = proofs.bounded(pose(*case), 1, seeded=False)
    assert covers(limit, case.objective, case.run().objective)


@pytest.mark.parametrize("seed", range(8 * MORE))
def test_no_pinches_beat_the_bound(seed):
    random = np.random.default_rng(seed)
    users = random.uniform([0, -0.1, -0.2], [0.2, 0.1, -0.02], (random.integers(1, 3), 3))
    sources, feed = ma.PointSources.line_of_sight(users, WAVELENGTH), [[0, -0.05, 0], [0, 0.05, 0]]
    pinches, loss = 1 + seed % 2, random.choice([0, 5, 100])
    guides = Waveguides(feed, 0.2, pinches=pinches, loss=loss)
    objective = str(random.choice(["energy", "throughput"]))
    link = drawn_link(random, len(users), 1e-5, objective)
    along = random.uniform(0, 0.2, (300, 2, pinches)) ** random.choice([1, 2])
    along = along[(np.abs(np.diff(along)) > WAVELENGTH / 2).all((1, 2))]
    points = np.array(feed)[:, None] + along[..., None] * [1, 0, 0]
    waves = brute_force.spherical_waves(sources, points.reshape(len(along), -1, 3))
    carried = np.exp(-2j * np.pi * 1.4 * along / WAVELENGTH) * 10 ** (-loss * along / 20)
    matrix = (waves.reshape(*waves.shape[:2], 2, -1) * carried[:, None]).sum(-1) / np.sqrt(pinches)
    best = brute_force.best_objective(matrix, link, objective)
    problem = pose(sources, link, guides, None, objective)
    limit = proofs.bounded(problem, 1, seeded=False)
    assert covers(limit, objective, best)
    assert covers(
        limit, objective, ma.arrays.solve(sources, link, guides, objective=objective).objective
    )
    if pinches == 1:
        assert_proved(proofs.prove(problem, ma.Global(1e-2, 20), 1), objective, best, 1e-2)


@pytest.mark.parametrize("name", port_families.NAMES)
def test_the_stored_optima_are_proved(name):
    stored, rows = port_families.sample(name), slice(1 if name in ("eight", "sixteen") else None)
    ports, link, count, _, objective = stored.case
    found = ma.arrays.select(ports[rows], link, count, objective=objective, method="global")
    assert (found.status == "optimal").all()
    assert (stored.case.share(stored.best[rows], found.bound) <= 1).all()
    np.testing.assert_allclose(found.objective, stored.best[rows], rtol=GAP)


@pytest.mark.parametrize(("name", "gap"), [("fair", 0.08), ("sum", 0.15), ("rail", 0.2)])
def test_the_bound_is_near_the_best_known_design(name, gap):
    stored = array_families.sample(name)
    case = stored.case._replace(paths=stored.case.paths[:3])
    share = case.share(stored.best[:3], case.run(bound))
    assert share.max() <= 1
    assert 1 / np.median(share) - 1 < gap


def hard_case():
    case = array_families.sample("fair").case
    return case._replace(paths=case.paths[0])


def test_a_time_limit_leaves_a_design_and_a_bound_that_progress_was_told():
    news = []
    found = hard_case().run(
        method=ma.Global(time_limit=0.3, progress=lambda *each: news.append(each))
    )
    assert (found.status, found.reason) == ("limit", "time_limit")
    assert array_families.sample("fair").best[0] < found.bound < 1.2 * found.objective
    assert news[-1] == (found.objective, found.bound)
    assert (np.diff([limit for _, limit in news]) <= 0).all()


def test_ctrl_c_ends_a_proof_that_has_no_time_limit(request):
    # A shell starts background jobs with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def press(*_):
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        hard_case().run(method=ma.Global(progress=press))


def test_floors_that_only_branching_rules_out_are_proved_infeasible():
    stored = port_families.sample("four")
    ports, link, count, _, objective = stored.case
    for share, status in ((0.999, "infeasible"), (1.001, "optimal")):
        tight = link.replace(max_power=share * stored.best)
        found = ma.arrays.select(ports, tight, count, objective=objective, method="global")
        assert (found.status == status).all()


def test_with_a_user_that_hears_nothing_zero_is_proved_at_once():
    case = hard_case()
    paths, is_heard = case.paths, np.arange(case.paths.users)[:, None] > 0
    paths = ma.Paths(
        paths.coefficient * is_heard, paths.station_direction, paths.user_direction, 0.01
    )
    found = case._replace(paths=paths).run(method=ma.Global(time_limit=20))
    assert (found.status, found.objective, found.bound) == ("optimal", 0, 0)


def test_the_powers_of_a_fixed_array_are_proved_and_the_bound_is_saved(tmp_path):
    case = hard_case()
    found = case._replace(station=Array(case.station.start)).run(method=ma.Global(1e-6))
    assert_proved(found, case.objective, array_families.sample("fair").fixed[0], 1e-6)
    found.save(tmp_path / "design.json")
    assert ma.load_solution(tmp_path / "design.json").bound == found.bound


def test_an_ensemble_is_bounded_by_the_mean_of_its_members():
    case = array_families.sample("rail").case._replace(objective="throughput")
    ensemble = case._replace(paths=ma.Ensemble(case.paths[:2], weight=[1, 3]))
    each = case._replace(paths=case.paths[:2]).run(bound)
    assert ensemble.run().objective < ensemble.run(bound) == pytest.approx(each @ [0.25, 0.75])
    with pytest.raises(ValueError, match="not for 'total_efficiency'"):
        ensemble._replace(objective="total_efficiency").run(bound)
    with pytest.raises(ValueError, match="one channel, and not an ensemble"):
        ensemble.run(method="global")


@pytest.mark.parametrize("beamformer", ["zf", "mr"])
def test_the_bound_covers_the_other_beamformers(beamformer):
    case = hard_case()
    case = case._replace(link=case.link.replace(beamformer=beamformer))
    assert case.run().objective < case.run(bound) < np.inf
    with pytest.raises(ValueError, match=f"needs the beamformer 'optimal'; got '{beamformer}'"):
        case.run(method="global")


@pytest.mark.parametrize(
    ("name", "words"), [("sum", "'energy' or 'throughput'"), ("handsets", "users that do not move")]
)
def test_what_global_cannot_prove_is_refused_with_the_way_to_a_bound(name, words):
    with pytest.raises(ValueError, match=f"{words}.*arrays.bound"):
        array_families.sample(name).case.run(method="global")
