"""Zero forcing and maximum ratio, against closed forms and a model of their own in NumPy."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import movant as ma
from array_problems import OBJECTIVES, drawn_case
from movant.arrays import Array, Downlink, Uplink, Waveguides, evaluate, solve
from movant.reference.arrays import array_metrics

LINE = np.arange(4) * 0.005
RULES = ("zf", "mr")
each_link = pytest.mark.parametrize("kind", [Downlink, Uplink])
each_rule = pytest.mark.parametrize("rule", RULES)


def rail_paths(seed, users=3):
    return ma.Paths.random(users, 5, axes=1, distance=1, reference_gain=1, seed=seed)


def at_line(paths):
    return paths.matrices(LINE[:, None])[:, 0]


def beams(channel, rule):
    """The downlink's, as columns of unit length. `channel` is (..., K, N)."""
    columns = np.linalg.pinv(channel) if rule == "zf" else channel.conj().swapaxes(-1, -2)
    return columns / np.linalg.norm(columns, axis=-2, keepdims=True)


def coupling(channel, rule, kind):
    """What user k's receiver gets of each watt for user j."""
    heard = np.abs(channel @ beams(channel, rule)) ** 2
    return heard if kind is Downlink else heard.swapaxes(-1, -2)


def rates(heard, power):
    own = np.einsum("...kk->...k", heard) * power
    return np.log2(1 + own / (1 + heard @ power - own))


def least_powers(heard, floors):
    sinr = 2**floors - 1
    return np.linalg.solve(np.diag(np.diag(heard) * (1 + 1 / sinr)) - heard, np.ones(len(sinr)))


@pytest.mark.parametrize("seed", range(3))
def test_zero_forcing_water_fills_above_the_floors(seed):
    paths, weight, floors = rail_paths(seed), np.array([1, 2, 0.2]), np.array([0, 0, seed / 2])
    gain = np.diag(coupling(at_line(paths), "zf", Downlink))

    def power(level):
        return np.maximum(weight * level - 1 / gain, (2**floors - 1) / gain)

    limit = power(0).sum() + 3
    link = Downlink(
        noise_power=1, max_power=limit, weight=weight, min_throughput=floors, beamformer="zf"
    )
    best = power(brentq(lambda level: power(level).sum() - limit, 0, 1e6))
    found = evaluate(paths, link, Array(LINE))
    assert found.objective == pytest.approx(weight @ np.log2(1 + best * gain), rel=1e-7)


@each_link
@each_rule
@pytest.mark.parametrize("seed", range(3))
def test_the_floors_are_met_with_the_least_power_or_proved_out_of_reach(seed, rule, kind):
    paths, floors = rail_paths(seed), np.array([0.2, 0.3, 0.4])
    least = least_powers(coupling(at_line(paths), rule, kind), floors)
    needed = least.sum() if kind is Downlink else least.max()
    limits = needed * np.array([1.001, 0.999]).reshape(2, *[1] * (kind is Uplink))
    link = kind(noise_power=1, min_throughput=floors, max_power=limits, beamformer=rule)
    found = evaluate(paths, link, Array(LINE), objective="energy")
    np.testing.assert_allclose(found.power[0], least, rtol=1e-7)
    assert list(found.status) == ["converged", "infeasible"]


@each_link
@each_rule
@pytest.mark.parametrize("objective", OBJECTIVES[:3])
def test_no_other_powers_do_better(objective, rule, kind):
    paths, weight, random = rail_paths(4), np.array([1, 2, 0.7]), np.random.default_rng(0)
    heard = coupling(at_line(paths), rule, kind)

    def loss(power):
        power = power / max(1, power.sum() / 5) if kind is Downlink else power
        rate = rates(heard, power)
        if objective == "throughput":
            return -(rate / weight).min()
        return -rate @ weight / (0.3 + power.sum() if objective == "total_efficiency" else 1)

    runs = (
        minimize(loss, start, method="Nelder-Mead", bounds=[(0, 5)] * 3)
        for start in random.uniform(0, 3, (3, 3))
    )
    link = kind(noise_power=1, max_power=5, circuit_energy=0.3, weight=weight, beamformer=rule)
    found = evaluate(paths, link, Array(LINE), objective=objective)
    assert found.objective == pytest.approx(-loss(found.power), rel=1e-9)
    assert found.objective >= -min(run.fun for run in runs) * (1 - 1e-7)


@each_rule
@pytest.mark.parametrize("seed", range(3))
def test_the_positions_are_the_best_for_the_beamformer(seed, rule):
    paths, floors = rail_paths(seed, users=2), np.array([0.8, 0.6])
    stops = np.linspace(0, 0.03, 61)
    triples = [c for c in itertools.combinations(range(61), 3) if min(np.diff(c)) >= 10]
    heard = coupling(paths.matrices(stops[:, None])[:, 0, triples].swapaxes(0, 1), rule, Downlink)
    powers = np.array([least_powers(each, floors) for each in heard])
    best = powers[(powers > 0).all(axis=-1)].sum(axis=-1).min()
    link = Downlink(noise_power=1, min_throughput=floors, max_power=100, beamformer=rule)
    found = solve(paths, link, Array(LINE[:3], 0.03), objective="energy")
    assert 0.9 * best < found.objective <= best * 1.001


def require_the_rule(found, channel, link):
    """The design's beams are the rule's, and its rates are those of the model here."""
    sent = found.power > 0
    chosen = found.combiner.conj() if found.precoder is None else found.precoder[..., 0].T
    chosen = chosen[:, sent] / np.linalg.norm(chosen[:, sent], axis=0)
    np.testing.assert_allclose(chosen, beams(channel, link.beamformer)[:, sent], atol=1e-6)
    heard = coupling(channel / np.sqrt(link.noise_power), link.beamformer, type(link))
    expected = found.airtime * rates(heard, found.power)
    np.testing.assert_allclose(found.throughput, expected, rtol=1e-6, atol=1e-12)


@each_rule
def test_any_drawn_problem_keeps_the_rule_and_agrees_with_the_twin(rule):
    checked = 0
    for case in map(drawn_case, range(60)):
        paths, link, station, users, objective = case
        channel = paths.matrices(station.start, users.start)
        if channel.shape[1] > 1 or (rule == "zf" and channel.shape[0] > channel.shape[2]):
            continue
        case = case._replace(link=(link := link.replace(beamformer=rule)))
        found, unmoved = case.run(method=ma.Native(effort=0.2)), case.run(evaluate)
        assert found.feasible >= unmoved.feasible
        if found.feasible:
            channel = paths.matrices(found.station_position, found.user_position)[:, 0]
            require_the_rule(found, channel, link)
            twin = array_metrics(paths, link, station, users, found, objective)
            assert found.objective == pytest.approx(twin.objective, rel=1e-6)
            checked += 1
    assert checked > 25


@each_link
@each_rule
@pytest.mark.parametrize("medium", ["ports", "sources", "guides"])
def test_every_kind_of_channel_takes_the_rule(medium, rule, kind):
    users = [[1.3, 0.4, 2.1], [2.9, -1.1, 1.7], [0.2, 1.6, 2.6]]
    sources = ma.PointSources.line_of_sight(users, 0.0107)
    link = kind(noise_power=1e-12, beamformer=rule)
    guides = Waveguides([[0, y, 0] for y in (-1, 0, 1)], 4, pinches=2)
    channel, station = {
        "ports": (sources.ports(np.linspace(0, 0.3, 40)[:, None]), 4),
        "sources": (sources, Array(LINE * 1.1, 0.3)),
        "guides": (sources, guides),
    }[medium]
    found = solve(channel, link, station, objective="throughput", method=ma.Native(effort=0.1))
    at = found.station_position
    matrices = guides.matrices(sources, at) if medium == "guides" else sources.matrices(at)
    require_the_rule(found, matrices[:, 0], link)
    assert found.objective > 1


@each_link
def test_zero_forcing_serves_only_users_that_it_can_tell_apart(kind):
    paths = ma.Paths([[1], [0.7j], [1.1], [0]], [[0.31], [0.31], [-0.43], [0.8]], [[0]] * 4, 0.0107)
    link, station = kind(noise_power=1e-4, beamformer="zf"), Array(LINE * 1.1, 0.05)
    found = solve(paths, link, station)
    assert list(found.throughput > 0) == [False, False, True, False]
    alone = np.log2(1 + 4 * 1.1**2 * link.max_power / 1e-4)
    assert found.objective == pytest.approx(alone, rel=1e-6)
    twin = array_metrics(paths, link, station, None, found)
    np.testing.assert_allclose(twin.throughput, found.throughput, rtol=1e-6, atol=1e-12)
    floored = link.replace(min_throughput=[0.1, 0, 0, 0])
    assert evaluate(paths, floored, station).status == "infeasible"
    assert not solve(paths, floored, station).feasible


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_users_that_are_parallel_only_at_the_start_are_parted(objective):
    paths = ma.Paths([[1], [1]], [[0.5], [-0.5]], [[0], [0]], 0.01)
    link = Downlink(noise_power=0.01, min_throughput=1, circuit_energy=0.1, beamformer="zf")
    station = Array([0, 0.01], 0.027)
    assert evaluate(paths, link, station, objective=objective).status == "infeasible"
    found = solve(paths, link, station, objective=objective)
    np.testing.assert_allclose(found.throughput, np.log2(1 + 200 * found.power), rtol=1e-6)
    assert found.feasible


def test_a_rule_that_cannot_apply_is_refused_with_its_cause():
    with pytest.raises(ValueError, match="cannot null 5 users with 4"):
        solve(rail_paths(0, users=5), Uplink(beamformer="zf"), Array(LINE))
    with pytest.raises(ValueError, match="'mr' needs one antenna per user; these have 2"):
        solve(rail_paths(0), Downlink(beamformer="mr"), Array(LINE), Array(LINE[:2]))
    with pytest.raises(ValueError, match="beamformer must be one of 'optimal', 'zf', 'mr'"):
        Downlink().replace(beamformer="mrt")
    assert solve(rail_paths(0, users=5), Uplink(beamformer="mr"), Array(LINE)).feasible


@each_link
def test_a_pickle_keeps_the_beamformer_and_one_without_it_is_optimal(kind):
    link = kind(weight=[1, 2], beamformer="zf")
    assert pickle.loads(pickle.dumps(link)) == link != kind(weight=[1, 2])
    older, state = object.__new__(kind), link.__getstate__()
    del state["beamformer"]
    older.__setstate__(state)
    assert older == kind(weight=[1, 2])
