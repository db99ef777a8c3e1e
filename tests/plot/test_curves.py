import numpy as np
import pytest
from matplotlib.figure import Figure

import movant as ma


def drawn(table, **options):
    ax = Figure(layout="constrained").subplots()
    assert ma.plot.curves(table, ax=ax, **options) is ax
    return ax


def sweep(vary, schemes=("native", "fixed")):
    return ma.sweep(vary, schemes, channel={"users": 1}, draws=5, workers=1)


@pytest.fixture(scope="module")
def table():
    return sweep({"region": [0.02, 0.005, 0.01]})


def test_each_scheme_has_its_means_and_band_in_order_of_x(table):
    ax = drawn(table)
    rows = table[table["scheme"] == "native"].sort_values("region")
    assert list(ax.lines[0].get_xdata()) == [0.5, 1, 2]
    assert list(ax.lines[0].get_ydata()) == list(rows["mean"])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*rows["ci_low"], *rows["ci_high"]}
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Region size (λ)", "Energy efficiency (bit/Hz/J)")


def test_lengths_are_in_metres_where_the_wavelength_is_unknown(table):
    bare = table.copy()
    bare.attrs = {}
    known, unknown = (drawn(each, y="moving_distance") for each in (table, bare))
    assert known.get_ylabel().endswith("(λ)")
    assert unknown.get_ylabel().endswith("(m)")
    assert known.lines[0].get_ydata() == pytest.approx(100 * unknown.lines[0].get_ydata())


def test_curves_differ_without_colour_and_the_legend_is_clear_of_them():
    ax = drawn(sweep({"axes": [1, 2], "step": [0, 0.00125]}), x="axes")
    ax.figure.draw_without_rendering()
    assert [line.get_label() for line in ax.lines[:2]] == [
        "native, continuous",
        "fixed, continuous",
    ]
    assert ax.lines[2].get_label() == "native, step = 0.125 λ"
    assert len({line.get_marker() for line in ax.lines}) == 4
    assert len({line.get_linestyle() for line in ax.lines}) == 4
    assert ax.get_legend().get_window_extent().y0 >= ax.get_window_extent().y1


def test_geometric_values_get_a_logarithmic_axis_and_letters_get_ticks():
    assert drawn(sweep({"speed": np.geomspace(0.01, 1, 4)}, "fixed")).get_xscale() == "log"
    assert drawn(sweep({"speed": np.linspace(0.01, 1, 4)}, "fixed")).get_xscale() == "linear"
    ticks = drawn(sweep({"axes": ["z", "xy"]}, "fixed")).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["z", "xy"]
    ticks = drawn(sweep({"region": [None, 0.02]}, "fixed")).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["default", "2"]


def test_labels_stay_text():
    ax = drawn(sweep({"speed": [0.1]}, {r"$\nonsense$": "fixed", "_mine": "native"}))
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"$\nonsense$", "_mine"]


def test_what_cannot_be_drawn_is_named(table):
    with pytest.raises(ValueError, match="x must be one of 'region'"):
        drawn(table, x="speed")
    with pytest.raises(ValueError, match="varied no parameter"):
        drawn(sweep(None))
    with pytest.raises(ValueError, match="without per_draw"):
        drawn(ma.sweep({"speed": [1]}, draws=1, per_draw=True))


def test_powers_are_marked_in_dbm_and_drawn_in_any_unit_asked_for():
    table = sweep({"max_power": ma.dbm([0, 10, 20])}, "fixed")
    ax = drawn(table)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "10", "20"]
    assert ax.get_xlabel() == "Max power (dBm)"
    assert list(ax.lines[0].get_xdata()) == list(table["max_power"])
    for unit, values in {"dBm": [0, 10, 20], "mW": [1, 10, 100], "W": [1e-3, 0.01, 0.1]}.items():
        ax = drawn(table, units={"max_power": unit})
        assert ax.get_xlabel() == f"Max power ({unit})"
        np.testing.assert_allclose(ax.lines[0].get_xdata(), values)
    with pytest.raises(ValueError, match="not a unit of power"):
        drawn(table, units={"max_power": "mm"})


def test_powers_that_were_chosen_in_dbm_are_shown_in_dbm():
    table = sweep({"max_power": ma.dbm([10, 13]), "noise_power": ma.dbm([-70, -72.5])}, "fixed")
    ax = drawn(table)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["10", "13"]
    assert ax.lines[1].get_label() == "noise power = -72.5 dBm"
    ticks = drawn(sweep({"max_power": ma.dbm(range(11, 20))}, "fixed")).get_xticklabels()
    assert {"12", "18"} <= {tick.get_text() for tick in ticks}
    assert drawn(sweep({"max_power": [0.01, 0.02]}, "fixed")).get_xlabel() == "Max power (W)"


@pytest.mark.parametrize(
    ("objective", "label"),
    [("throughput", "Minimum throughput (bit/Hz)"), ("sinr", "Minimum SINR")],
)
def test_the_objective_of_users_antennas_names_the_axis(objective, label):
    table = ma.sweep({"speed": [0.1]}, "fixed", objective=objective, draws=1, workers=1)
    assert drawn(table).get_ylabel() == label
