import json

import numpy as np
import pytest
from scipy import stats

import movant as ma
from families import sample
from movant.studies.tables import summarised


def sweep(*arguments, **options):
    return ma.sweep(*arguments, **{"workers": 1, **options})


def test_a_row_holds_what_solving_the_channels_directly_gives():
    channel = ma.Channel.random(draws=30, seed=1)
    table = sweep({"speed": [0.01, 0.1]}, ["native", "fixed"], channel=channel, chunk=7)
    assert list(zip(table["speed"], table["scheme"], strict=True)) == [
        (0.01, "native"),
        (0.01, "fixed"),
        (0.1, "native"),
        (0.1, "fixed"),
    ]
    direct, row = ma.solve(channel, ma.System(speed=0.01)), table.iloc[0]
    interval = stats.ttest_1samp(direct.objective, 0).confidence_interval()
    assert row["mean"] == pytest.approx(direct.objective.mean(), rel=1e-12)
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(tuple(interval), rel=1e-10)
    assert row["moving_distance"] == pytest.approx(np.abs(direct.move).mean(), rel=1e-12)
    assert (row["draws"], row["outage"]) == (30, 0)


def test_infeasible_draws_count_as_zero_and_as_outages():
    tight = sample("tight")
    direct = ma.solve(tight.channel, tight.system)
    assert 0 < direct.feasible.sum() < len(tight.channel)
    row = sweep(None, "native", channel=tight.channel, system=tight.system).iloc[0]
    assert row["outage"] == pytest.approx(1 - direct.feasible.mean())
    assert row["mean"] == pytest.approx(np.nansum(direct.objective) / len(tight.channel))
    assert row["feasible_mean"] == pytest.approx(np.nanmean(direct.objective))
    assert row["moving_distance"] == pytest.approx(np.abs(direct.move[direct.feasible]).mean())


@pytest.mark.filterwarnings("error")
def test_a_point_with_no_feasible_draw_keeps_its_row():
    row = sweep({"min_throughput": [50]}, "fixed", draws=3).iloc[0]
    assert (row["mean"], row["outage"], row["draws"]) == (0, 1, 3)
    assert np.isnan([row["feasible_mean"], row["moving_distance"]]).all()


@pytest.mark.filterwarnings("error")
def test_one_draw_has_a_mean_and_no_interval():
    channel = ma.Channel.random(seed=0)
    row = sweep(None, "native", channel=channel).iloc[0]
    assert row["mean"] == ma.solve(channel).objective
    assert np.isnan([row["ci_low"], row["ci_high"]]).all()


def test_per_draw_values_summarise_to_the_same_table():
    study = ({"min_throughput": [0.8, 3.4], "users": [2, 4]}, ["fixed", "native"])
    per_draw = sweep(*study, draws=11, chunk=4, per_draw=True)
    assert list(per_draw.columns[-4:]) == ["draw", "objective", "moving_distance", "feasible"]
    assert len(per_draw) == 4 * 2 * 11
    assert (per_draw["objective"].isna() == ~per_draw["feasible"]).all()
    assert not per_draw["feasible"].all()
    assert summarised(per_draw).equals(sweep(*study, draws=11, chunk=4))


def test_every_named_scheme_is_the_function_of_that_name():
    channel = ma.Channel.random(1, draws=2, seed=3)
    expected = {
        **{name: ma.solve(channel, method=name) for name in ("exhaustive", "sca", "native")},
        "fixed": ma.baselines.fixed(channel),
        "max_throughput": ma.baselines.max_throughput(channel),
        "max_sinr": ma.baselines.max_sinr(channel),
        "quantized": ma.baselines.quantized(channel),
        "quantized:3": ma.baselines.quantized(channel, levels=3),
    }
    table = sweep(None, list(expected), channel=channel)
    assert list(table["mean"]) == pytest.approx([s.objective.mean() for s in expected.values()])


def test_a_function_may_return_a_solution_or_numbers():
    def full_power(channel, system):
        return ma.evaluate(channel, system, 0.005, system.max_power)

    channel = ma.Channel.random(draws=4, seed=0)
    schemes = [full_power, lambda channel, system: [2, np.nan, 4, 6]]
    table = sweep(None, schemes, channel=channel, chunk=4)
    assert list(table["scheme"]) == ["full_power", "<lambda>"]
    assert table["mean"][0] == pytest.approx(full_power(channel, ma.System()).objective.mean())
    assert (table["mean"][1], table["feasible_mean"][1], table["outage"][1]) == (3, 4, 0.25)


def test_values_may_differ_by_user():
    table = sweep({"weight": np.array([[1, 1, 1, 1], [2, 2, 2, 2]])}, "fixed", draws=3)
    assert list(table["weight"]) == [(1, 1, 1, 1), (2, 2, 2, 2)]
    assert table["mean"][0] == pytest.approx(2 * table["mean"][1], rel=1e-6)


def test_more_axes_and_finer_steps_are_worth_more():
    vary = {"axes": [1, 2, 3], "step": [0.0025, 0.000625, None]}
    table = sweep(vary, "native", channel={"users": 1}, draws=20)
    means = table.pivot(index="axes", columns="step", values="mean")[[0.0025, 0.000625, 0]]
    assert (np.diff(means, axis=0) > 0).all()
    assert (np.diff(means, axis=1) > 0).all()


def test_distance_on_several_axes_is_the_motors_total_travel():
    channel = ma.Channel.random(2, draws=3, axes=2, seed=0)
    travel = np.abs(ma.solve(channel).move).sum(-1).mean()
    assert sweep(None, "native", channel=channel)["moving_distance"][0] == pytest.approx(travel)


def test_the_table_records_the_seed_the_parameters_and_the_version():
    system = ma.System(weight=[1, 2])
    options = {"system": system, "channel": {"users": np.int64(2)}, "draws": 2, "seed": 7}
    record = sweep({"speed": np.array([0.5])}, ma.Native(effort=2), **options).attrs
    assert record == json.loads(json.dumps(record))
    assert (record["format"], record["version"], record["seed"]) == (1, ma.__version__, 7)
    assert (record["vary"], record["system"]["weight"]) == ({"speed": [0.5]}, [1, 2])
    assert (record["channel"]["users"], record["channel"]["antennas"]) == (2, 16)
    assert record["schemes"] == {"native": "Native(effort=2)"}


def test_progress_counts_up_to_all_the_draws():
    calls = []
    sweep(None, "fixed", draws=10, chunk=4, progress=lambda *counts: calls.append(counts))
    assert calls == [(0, 10), (4, 10), (8, 10), (10, 10)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"sped": [1]}}, "Did you mean 'speed'"),
        ({"vary": {"speed": 0.1}}, "must be a list"),
        ({"vary": {"speed": []}}, "is empty"),
        ({"vary": {"speed": [1, 1.0]}}, "twice"),
        ({"vary": {"speed": [1, -1]}}, "speed must be positive"),
        ({"vary": {"speed": [1, {}]}}, "speed"),
        ({"vary": {"axes": [1, 4]}}, "axes must be at most 3"),
        ({"vary": {"users": [4, 2]}, "system": ma.System(weight=[1, 2, 3, 4])}, "weight has shape"),
        ({"vary": {"speed": range(1, 1000), "region": range(1000)}}, "too many points"),
        ({"vary": "speed"}, "must be a dict"),
        ({"schemes": ["nativ"]}, "Did you mean 'native'"),
        ({"schemes": "quantized:x"}, "number of levels"),
        ({"schemes": []}, "is empty"),
        ({"schemes": [3]}, "a scheme must be"),
        ({"schemes": [ma.SCA]}, r"pass SCA\(\)"),
        ({"schemes": [ma.Native(), "native"]}, "two schemes"),
        ({"system": ma.System(noise_power=[1e-10, 1e-9])}, "one problem"),
        ({"channel": {"user": 1}}, "Did you mean 'users'"),
        ({"channel": {"seed": 1}}, "sweep itself"),
        ({"channel": "drop.npz"}, "load_channel"),
        ({"channel": ma.Channel.random(draws=2), "draws": 3}, "holds only 2"),
        ({"channel": ma.Channel.random(), "vary": {"paths": [1]}}, "your own"),
        ({"channel": [ma.Channel.random(2), ma.Channel.random(3)]}, "agree on users"),
        ({"draws": 0}, "draws must be at least 1"),
        ({"draws": 10**10, "per_draw": True}, "per-draw rows"),
        ({"draws": 10**30}, "too many draws"),
        ({"draws": 10**9, "chunk": 1}, "too many chunks"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"executor": "dask"}, "concurrent.futures.Executor"),
        ({"progress": True}, "progress"),
    ],
)
def test_bad_arguments_are_named_before_any_work(options, message):
    def untouched(channel, system):
        raise AssertionError("the work began")

    with pytest.raises((ValueError, TypeError), match=message):
        sweep(**{"schemes": untouched, **options})


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (lambda channel, system: None, "movant.evaluate"),
        (lambda channel, system: ma.solve(channel[0], system), "a batch of 2 draws"),
        (lambda channel, system: [1, np.inf], "infinite"),
    ],
)
def test_a_bad_result_names_its_scheme_point_and_draws(scheme, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        sweep({"speed": [0.5]}, {"mine": scheme}, draws=2, chunk=2)
    assert caught.value.__notes__ == ["In scheme 'mine', speed=0.5, draws 0 to 1."]


def test_a_scheme_may_solve_its_draws_one_at_a_time():
    def one_by_one(channel, system):
        return [ma.solve(draw, system) for draw in channel]

    system = ma.System(min_throughput=3.6)
    study = {"system": system, "draws": 6, "chunk": 3, "per_draw": True, "workers": 1}
    table = ma.sweep(None, {"native": one_by_one}, **study)
    assert table.equals(ma.sweep(None, "native", **study))
    assert 0 < table["feasible"].sum() < 6


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [
        (lambda c, s: [ma.solve(c[0], s)], "each of its 2 draws; got 1"),
        (lambda c, s: [ma.solve(c[0], s), None], "got NoneType at index 1"),
        (lambda c, s: [ma.solve(c, s)] * 2, "got a batch at index 0"),
    ],
)
def test_a_list_that_is_not_one_solution_a_draw_is_refused(scheme, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ma.sweep(None, scheme, draws=2, chunk=2, workers=1)


def test_a_frequency_stands_for_its_wavelength():
    study = {"schemes": "native", "draws": 2, "workers": 1}
    wavelengths = [299_792_458 / 28e9, 299_792_458 / 3.5e9]
    expected = ma.sweep({"wavelength": wavelengths}, **study)["mean"]
    table = ma.sweep({"frequency": [28e9, 3.5e9]}, **study)
    assert (list(table["frequency"]), list(table["mean"])) == ([28e9, 3.5e9], list(expected))
    assert "wavelength" not in table.attrs["channel"]
    assert ma.sweep(channel={"frequency": 3.5e9}, **study)["mean"][0] == expected[1]
    with pytest.raises(ValueError, match="not both"):
        ma.sweep(channel={"frequency": 3.5e9, "wavelength": 0.01}, **study)


@pytest.mark.parametrize("objective", ["efficiency", "throughput", "sinr"])
def test_every_scheme_of_users_antennas_is_scored_by_the_objective(objective):
    channel, system = ma.Channel.random(2, draws=3, seed=1), ma.System(weight=[1, 2.5])

    def at(position):
        return ma.optimize_power(channel, system, position, objective=objective).objective

    thrifty = ma.solve(channel, system)
    expected = {
        "native": ma.solve(channel, system, objective=objective).objective,
        "fixed": at(0.005),
        "max_sinr": at(ma.solve(channel, system, objective="sinr").position),
        "quantized:7": at(ma.solve(channel.quantized(7), system, objective=objective).position),
        "given": at(0.004),
        "not given": (getattr(thrifty, objective) / [1, 2.5]).min(-1),
    }
    schemes = {name: name for name in expected} | {
        "given": lambda c, s, objective: ma.optimize_power(c, s, 0.004, objective=objective),
        "not given": lambda c, s: [ma.solve(each, s) for each in c],
    }
    table = ma.sweep(
        None, schemes, system=system, channel=channel, objective=objective, per_draw=True, workers=1
    )
    np.testing.assert_allclose(table["objective"], np.ravel(list(expected.values())), rtol=1e-9)
    assert table["feasible"].all()


def test_with_no_objective_a_function_keeps_its_own():
    def mine(channel, system, objective="sinr"):
        return ma.solve(channel, system, objective=objective)

    channel = ma.Channel.random(2, draws=1, seed=1)
    table = ma.sweep(None, mine, channel=channel, workers=1)
    assert table["mean"][0] == mine(channel, ma.System()).objective[0]


def test_a_name_that_cannot_vary_lists_those_that_can():
    with pytest.raises(ValueError, match=r"vary max_power or noise_power.* speed.* antennas"):
        ma.sweep({"snr": [1]})
    with pytest.raises(ValueError, match="needs station"):
        ma.sweep(objective="sum_throughput")
