import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import movant as ma
from movant.arrays import Array, Downlink, Uplink, baselines

RAIL = Array([0.005, 0.01, 0.015], 0.02, speed=0.1, move_energy=0.175)
LINK = Downlink(circuit_energy=0.02)
LAW = {"users": 2, "paths": 4}


def sweep(vary=None, schemes=("native", "fixed"), **changes):
    usual = {"link": LINK, "station": RAIL, "channel": LAW, "draws": 4, "workers": 1}
    return ma.sweep(vary, schemes, **usual | changes)


def drawn(**changes):
    seed = np.random.SeedSequence(0, spawn_key=(0,))
    return ma.Paths.random(**{**LAW, "axes": (1, 2), "draws": 4, **changes}, seed=seed)


def seen(vary, **changes):
    """The arguments that a scheme gets at each point."""
    calls = []

    def scheme(*arguments):
        calls.append(arguments)
        return np.zeros(len(arguments[0]))

    sweep(vary, scheme, chunk=4096, **changes)
    return calls


def test_each_row_is_what_solve_and_the_baselines_give_on_the_same_draws():
    functions = {"native": ma.arrays.solve, "fixed": baselines.fixed}
    functions["selection"] = baselines.selection
    vary = {"block_duration": [0.5, 2], "station.move_energy": [0.1, 1], "distance": [30]}
    table = sweep(vary, list(functions), objective="total_efficiency", per_draw=True)
    for (duration, rate, scheme), rows in table.groupby([*list(vary)[:2], "scheme"]):
        link, station = LINK.replace(block_duration=duration), RAIL.replace(move_energy=rate)
        design = functions[scheme](drawn(distance=30), link, station, objective="total_efficiency")
        assert rows["objective"].tolist() == design.objective.tolist()
        travel = np.abs(design.station_position - RAIL.start).mean(axis=(1, 2))
        np.testing.assert_allclose(rows["moving_distance"], travel * (scheme != "selection"))


def test_every_field_of_the_link_and_of_both_arrays_can_vary():
    link = dict.fromkeys(vars(LINK), 0.5) | {"beamformer": "mr"}
    array = {"region": 0.03, "spacing": 0.004, "speed": 0.2, "move_energy": 0.3, "step": 0.001}
    ends = {f"{end}.{name}": array[name] for end in ("station", "users") for name in array}
    values = link | ends | {"start": [0, 0.02], "users.start": [[0.01, 0.02]]}
    ((_, *got),) = seen({name: [value] for name, value in values.items()})
    assert got == [Downlink(**link), Array([0, 0.02], **array), Array([[0.01, 0.02]], **array)]


@pytest.mark.parametrize(
    "law",
    [
        {"cell": (10, 20), "rician_factor": 3, "direct_path": "fading", "directions": "cosines"},
        {"users": 3, "paths": 2, "path_loss_exponent": 2, "reference_gain": 1, "frequency": 6e10},
    ],
)
def test_every_parameter_of_the_law_can_vary(law):
    ((paths, *_),) = seen({name: [value] for name, value in law.items()})
    for name in ("coefficient", "station_direction", "user_direction", "wavelength"):
        np.testing.assert_array_equal(getattr(paths, name), getattr(drawn(**law), name))


@pytest.mark.parametrize("factor", [None, 0, 3])
def test_fewer_paths_are_the_first_of_the_most_and_keep_the_law_s_powers(factor):
    law = {"distance": 1, "reference_gain": 1, "rician_factor": factor}
    one, two, four = (call[0] for call in seen({"paths": [1, 2, 4]}, channel=law, draws=1000))
    np.testing.assert_array_equal(two.station_direction, four.station_direction[:, :, :2])
    first = 0.5 if factor is None else factor / (factor + 1)
    for paths, shares in ((one, [1]), (two, [first, 1 - first])):
        power = (np.abs(paths.coefficient) ** 2).mean(axis=(0, 1))
        np.testing.assert_allclose(power, shares, rtol=0.06)


def test_elements_stand_half_a_wavelength_apart_in_the_centre_of_each_region():
    vary = {"elements": [4, "1x3"], "region": [0, 0.02]}
    fixed, square, _, line = (call[2] for call in seen(vary, station={"elements": 1}))
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * 0.005
    assert fixed == Array(corners)
    np.testing.assert_allclose(square.start, corners + 0.0075)
    np.testing.assert_allclose(line.start, [[0.005, 0.01], [0.01, 0.01], [0.015, 0.01]])


def test_a_design_for_another_objective_is_scored_by_the_study_s_own():
    def for_rate(paths, link, station, users):
        return [ma.arrays.solve(each, link, station, users) for each in paths]

    schemes = [for_rate, partial(baselines.fixed, threads=1), "native"]
    table = sweep(None, schemes, objective="total_efficiency").set_index("scheme")["mean"]
    design = ma.arrays.solve(drawn(), LINK, RAIL)
    assert table["for_rate"] == pytest.approx((design.throughput.sum(1) / design.energy).mean())
    fixed = baselines.fixed(drawn(), LINK, RAIL, objective="total_efficiency")
    assert table["fixed"] == pytest.approx(fixed.objective.mean())


def test_an_outage_does_not_count_as_zero_energy():
    link = Uplink(min_throughput=1, max_power=0.03)
    energy = baselines.fixed(drawn(draws=20), link, RAIL, objective="energy").objective
    row = sweep(None, "fixed", link=link, objective="energy", draws=20).iloc[0]
    assert 0 < row["outage"] == np.isnan(energy).mean() < 0.9
    assert row["ci_low"] < row["mean"] == pytest.approx(np.nanmean(energy))


def test_own_paths_are_padded_and_restricted_to_each_pair_of_axes():
    drops = [ma.Paths.random(2, count, axes=3, seed=count) for count in (2, 5)]
    station = {"elements": 2}
    table = sweep({"axes": [("y", 1)]}, "fixed", channel=drops, station=station, draws=None)
    each = [baselines.fixed(p.along(station="y"), LINK, Array([0, 0.005])).objective for p in drops]
    assert table["mean"][0] == pytest.approx(np.mean(each))


def test_the_table_is_the_same_on_any_executor_and_from_a_checkpoint(tmp_path):
    study = partial(sweep, {"users.region": [0, 0.01]}, ["native", lambda p, *_: np.ones(len(p))])
    alone = study(checkpoint=tmp_path)
    (tmp_path / "chunk-000002.npz").unlink()
    assert study(checkpoint=tmp_path, workers=2).equals(alone)
    with ThreadPoolExecutor(2) as threads:
        assert study(executor=threads, workers=None).equals(alone)
    for change, cause in (
        ({"objective": "throughput"}, "objective is"),
        ({"link": Uplink(max_power=1, circuit_energy=0.02)}, "link.direction is"),
        ({"station": RAIL.replace(speed=np.inf)}, "station.speed is 0.1 there and inf"),
    ):
        with pytest.raises(ValueError, match=cause):
            study(checkpoint=tmp_path, **change)


def test_the_curves_name_the_objective_and_the_varied_field():
    table = sweep({"users.region": [0.01, 0.02]}, "fixed", objective="throughput")
    ax = ma.plot.curves(table, ax=Figure().subplots())
    assert ax.get_xlabel() == "Region size at the users (λ)"
    assert ax.get_ylabel() == "Least throughput (bit/Hz)"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"vary": {"station.sped": [1]}}, "Did you mean 'station.speed'"),
        ({"vary": {"antennas": [1]}}, "These can vary: the link.*users.region.*rician_factor"),
        ({"vary": {"speed": [1], "station.speed": [2]}}, "set the same thing"),
        ({"vary": {"users.speed": [1, 2]}}, "no effect"),
        ({"vary": {"elements": [2, 9]}}, "station: a grid of 9 elements.*does not fit"),
        ({"vary": {"elements": ["2x2"]}}, "needs 2 axes"),
        ({"vary": {"users.elements": [1, 2]}, "objective": "energy"}, "one antenna per user"),
        ({"schemes": "sca"}, "selection"),
        ({"schemes": ma.SCA()}, "does not place arrays"),
        ({"schemes": lambda *_: None}, "must return an ArraySolution"),
        ({"system": ma.System(speed=1)}, "not both"),
        ({"station": None}, "needs station"),
        ({"station": {"region": 1}}, "either elements or start"),
        ({"users": 3}, "To set their number"),
        ({"channel": ma.Channel.random(seed=0)}, "no directions at the station"),
        ({"link": Downlink(max_power=[1, 2])}, "one problem"),
    ],
)
@pytest.mark.filterwarnings("ignore:with no floor")
def test_a_bad_study_is_refused_with_its_cause(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        sweep(**arguments)


def test_fixed_antennas_have_the_sum_rates_that_yang_and_others_published():
    law = {"users": 4, "paths": 10, "reference_gain": 2, "distance": 1, "directions": "cosines"}
    ends = {"station": {"elements": "4x4"}, "users": {"elements": "2x2"}}
    link, vary = Downlink(noise_power=1), {"max_power": [10**-1.5, 10**-0.5, 10**0.5]}
    table = sweep(vary, "fixed", link=link, channel=law, draws=48, chunk=48, **ends)
    np.testing.assert_allclose(table["mean"], [2.63, 11.35, 31.88], rtol=0.06)


def test_the_least_energy_with_no_floor_is_explained():
    with pytest.warns(UserWarning, match="no floor.*0 J") as caught:
        sweep(None, "fixed", objective="energy")
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        sweep({"link.min_throughput": [0, 0.1]}, "fixed", objective="energy")


def test_a_scheme_sees_the_delays_and_a_checkpoint_knows_those_that_were_given(tmp_path):
    def last_delay(paths, *_):
        return paths.delay[:, 0, -1]

    law = {"users": 2, "delay_spread": 3e-8, "rician_factor": 4}
    seed = np.random.SeedSequence(0, spawn_key=(0,))
    paths = ma.Paths.random(paths=3, draws=2, axes=1, seed=seed, **law)
    table = sweep({"paths": [2, 3]}, last_delay, channel=law, draws=2, per_draw=True)
    assert list(table["objective"]) == list(paths.delay[:, 0, 1:].T.ravel())
    own = partial(sweep, None, last_delay, draws=2, checkpoint=tmp_path)
    assert list(own(channel=list(paths), per_draw=True)["objective"]) == list(last_delay(paths))
    ends = paths.station_direction, paths.user_direction
    with pytest.raises(ValueError, match="sha256"):
        own(channel=ma.Paths(paths.coefficient, *ends, 0.01, delay=2 * paths.delay))
