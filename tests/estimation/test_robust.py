"""`Estimate.draws` and `solve_robust`, judged on the true channel."""

import tracemalloc

import numpy as np
import pytest

import movant as ma
from movant.estimation.outage import sinr_per_watt
from movant.estimation.posterior import Variates
from soundings import RAIL, WAVELENGTH, clustered, field, scattered, sound

pytestmark = pytest.mark.filterwarnings("error")
SYSTEM = ma.System()


def estimated(channel, points=RAIL, snr_db=20):
    return ma.estimate(points, sound(channel, points, snr_db), WAVELENGTH)


def missed(channel, system, design):
    scored = ma.evaluate(channel, system, design.position, design.power)
    return scored.throughput < system.min_throughput * (1 - 1e-6)


def test_five_percent_is_kept_on_the_true_channels_of_table_1():
    channel = ma.Channel.random(draws=250, seed=31)
    fitted = estimated(channel)
    design = ma.solve_robust(fitted, SYSTEM, outage=0.05)
    assert design.feasible.all()
    assert 0.03 <= missed(channel, SYSTEM, design).mean() <= 0.065
    assert missed(channel, SYSTEM, ma.solve(fitted.channel)).mean() > 0.3
    achieved = ma.evaluate(channel, SYSTEM, design.position, design.power).efficiency.min(axis=1)
    assert achieved.mean() >= 0.97 * ma.solve(channel).objective.mean()
    assert design.objective.mean() == pytest.approx(achieved.mean(), rel=0.02)


def test_draws_allow_for_errors_that_all_antennas_share():
    """With one strong path, an error does not average out over the array."""
    paths = ma.Paths.random(users=4, paths=10, rician_factor=10, axes=3, draws=100, seed=32)
    channel = paths.channel(ma.linear_array(16, WAVELENGTH / 2)).along("x")
    points = np.linspace(0, WAVELENGTH, 4)
    with pytest.warns(UserWarning, match="no better than a guess"):
        fitted = ma.estimate(points, sound(channel, points, 30), WAVELENGTH, method="wiener")
    low, high = np.quantile(fitted.draws(60, 0).gain([0.0015]), [0.05, 0.95], axis=0)
    true = channel.gain([0.0015])
    assert 0.78 < ((low < true) & (true < high)).mean() < 0.97


def test_five_percent_is_kept_where_a_narrow_cluster_passes_for_one_or_two_paths():
    channel = clustered(ma.Channel.random(draws=60, seed=41))
    fitted = estimated(channel)
    assert (fitted.method == "sparse").mean() > 0.9
    assert missed(channel, SYSTEM, ma.solve_robust(fitted)).mean() < 0.065


@pytest.mark.parametrize("case", ["rail", "sparse", "ragged", "rig"])
def test_the_fast_draws_at_a_point_have_the_law_of_whole_draws(case):
    channel = ma.Channel.random(users=2, paths=3, antennas=3, seed=33)
    points = scattered(14, [5])[:, 0] if case == "sparse" else np.linspace(0, WAVELENGTH, 8)
    samples = sound(channel, points)
    if case == "ragged":
        samples[:, [0, 3, 5], [0, 1, 1]] = np.nan
    rig = {"gain_error": 2, "position_error": 3e-4} if case == "rig" else {}
    method = "sparse" if case == "sparse" else "wiener"
    fitted = ma.estimate(points, samples, WAVELENGTH, method=method, **rig)
    whole = field(fitted.draws(1500, seed=0), [0.012]).swapaxes(0, 1)
    ((_, law),) = fitted._marginals(np.arange(2), np.full((2, 1, 1), 0.012))
    fast = law.draw(Variates.random(np.random.default_rng(0), 2, 4000, antennas=3, axes=1))
    for one, other in zip(whole[:, :, 0], fast[:, :, 0], strict=True):
        covariance = np.cov(other.T)
        scale = np.abs(covariance).max()
        assert np.abs(np.cov(one.T) - covariance).max() < 0.15 * scale
        assert np.abs(one.mean(axis=0) - other.mean(axis=0)).max() < 0.1 * np.sqrt(scale)


@pytest.mark.parametrize("outage", [0.01, 0.2])
def test_the_outage_holds_on_fresh_draws_under_interference(outage):
    system = ma.System(min_throughput=2, max_power=0.2)
    fitted = estimated(ma.Channel.random(antennas=4, seed=34))
    design = ma.solve_robust(fitted, system, outage=outage)
    share = missed(fitted.draws(3000, seed=1), system, design).mean(axis=0)
    assert design.status == "converged"
    assert 0.5 * outage < share.max() < 1.15 * outage


def test_the_sinr_is_that_of_the_core():
    channel = ma.Channel.random(users=5, antennas=3, draws=4, seed=35)
    power, matrix = np.array([1e-9, 0.01, 0.3, 2, 50]), channel.at(np.zeros(5))
    gram = np.moveaxis(matrix.conj().swapaxes(1, 2) @ matrix, 0, 2)[None] / 1e-10
    expected = ma.evaluate(channel, SYSTEM, 0, power).sinr / power
    assert pytest.approx(expected, rel=1e-8) == sinr_per_watt(gram, power[None])[0].T


@pytest.mark.parametrize("outage", [0, 0.1])
@pytest.mark.parametrize("kind", ["drawn", "unrelated", "turned"])
def test_given_channels_keep_their_floors(kind, outage):
    one = ma.Channel.random(seed=36)
    turn = np.exp(2j * np.pi * np.arange(60) / 60)[:, None, None, None]
    given = {
        "drawn": estimated(one).draws(60, seed=0),
        "unrelated": ma.Channel.random(draws=60, seed=36),
        # Their mean is zero, but each is as good as the one.
        "turned": ma.Channel(one.response * turn, np.tile(one.direction, (60, 1, 1)), WAVELENGTH),
    }[kind]
    design = ma.solve_robust(given, SYSTEM, outage=outage)
    assert design.position.shape == (4,)
    assert design.feasible is True
    assert missed(given, SYSTEM, design).mean(axis=0).max() <= outage
    if kind == "turned":
        assert design.objective == pytest.approx(ma.solve(one).objective, rel=2e-3)


@pytest.mark.parametrize("objective", ["efficiency", "throughput", "sinr"])
def test_a_certain_channel_gets_the_design_of_solve(objective):
    channel = ma.Channel.random(axes=2, seed=37)
    system = ma.System(weight=[1, 2, 1, 1], step=WAVELENGTH / 8, circuit_energy=1e-3)
    design, best = (f(channel, system, objective=objective) for f in (ma.solve_robust, ma.solve))
    assert design.objective == pytest.approx(best.objective, rel=2e-3)
    assert (design.steps == best.steps).all()


def test_floors_that_cannot_be_kept_are_a_status_that_spares_the_batch():
    fitted = estimated(ma.Channel.random(users=1, seed=38), snr_db=5)
    most = ma.solve(fitted.channel, objective="throughput").objective
    floors = ma.System(min_throughput=[[0], [0.5], [0.99 * most], [1e4]])
    design = ma.solve_robust(fitted, floors)
    assert ma.solve(fitted.channel, floors).feasible.tolist() == [True, True, True, False]
    assert design.status.tolist() == ["converged", "converged", "not_found", "not_found"]
    assert np.isnan(design.objective[2:]).all()
    assert (design.power <= 0.01).all()


def test_a_problem_has_the_same_design_alone_and_in_a_batch(tmp_path):
    fitted = estimated(ma.Channel.random(draws=3, seed=39))
    batch, alone = ma.solve_robust(fitted, seed=4), ma.solve_robust(fitted[2], seed=4)
    assert alone.power == pytest.approx(batch.power[2], rel=1e-6)
    assert (ma.solve_robust(fitted[2], seed=5).power != alone.power).any()
    alone.save(tmp_path / "design.json")
    assert ma.load_solution(tmp_path / "design.json").objective == alone.objective


def test_many_draws_are_worked_through_in_blocks(monkeypatch):
    monkeypatch.setattr("movant.estimation.sounding.WORKING_ENTRIES", 2**18)
    fitted = estimated(ma.Channel.random(users=2, antennas=32, seed=42))
    tracemalloc.start()
    design = ma.solve_robust(fitted, outage=2e-3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert design.power[0] > ma.solve_robust(fitted, outage=0.05).power[0]
    # One copy of all the 25,000 draws takes this much.
    assert peak < 25_000 * 2 * 32 * 16


def test_the_size_of_the_blocks_does_not_change_a_design_for_given_channels(monkeypatch):
    given = estimated(ma.Channel.random(seed=43)).draws(50, seed=0)
    whole = ma.solve_robust(given)
    monkeypatch.setattr("movant.estimation.sounding.WORKING_ENTRIES", 8000)
    assert ma.solve_robust(given).power == pytest.approx(whole.power, rel=1e-6)


def test_a_part_of_the_region_without_samples_is_reported():
    fitted = estimated(ma.Channel.random(seed=44))
    with pytest.warns(UserWarning, match="say little or nothing of part of the region"):
        ma.solve_robust(fitted, ma.System(region=1.8 * WAVELENGTH))


def test_samples_on_a_diagonal_are_reported_and_leave_the_corners_open():
    channel = ma.Channel.random(paths=3, axes=2, draws=4, seed=45)
    with pytest.warns(UserWarning, match="lie on one line, so nothing is known off it"):
        fitted = estimated(channel, np.linspace([0, 0], [0.02, 0.02], 9))
    with pytest.warns(UserWarning, match="part of the region"):
        ma.solve_robust(fitted[0], ma.System(region=0.02))
    corners = [[0, 0.02], [0.02, 0], [0.005, 0.015]]
    low = np.quantile(fitted.draws(40, seed=0).gain(corners), 0.05, axis=0)
    assert (channel.gain(corners) < low).mean() <= 0.07


def test_a_region_far_from_the_samples_is_reported():
    fitted = estimated(ma.Channel.random(seed=40), RAIL + 0.05)
    with pytest.warns(UserWarning, match="5 wavelengths beyond the samples"):
        ma.solve_robust(fitted)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"outage": 5}, ValueError, "For 5 %, pass 0.05"),
        ({"outage": 0}, ValueError, "from 0.0001 to 0.5"),
        ({"outage": np.nan}, ValueError, "probability"),
        ({"outage": [0.1]}, TypeError, "one number"),
        ({"seed": -1}, ValueError, "seed"),
        ({"system": None}, TypeError, "movant.System"),
        ({"estimate": RAIL}, TypeError, "movant.Estimate"),
    ],
)
def test_a_bad_argument_is_named(options, error, message):
    with pytest.raises(error, match=message):
        ma.solve_robust(**{"estimate": estimated(ma.Channel.random(seed=1))} | options)
