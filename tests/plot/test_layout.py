import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import array_families
import movant as ma
from movant.arrays import Array


def first(name):
    case = array_families.sample(name).case
    return case._replace(paths=case.paths[0])


def drawn(case, solution, count=1, **options):
    axes = Figure().subplots(1, count, squeeze=False)[0]
    found = case.run(ma.plot.layout, solution=solution, ax=axes, **options)
    found[0].figure.savefig(io.BytesIO(), dpi=20)
    return found


def line(ax, name):
    return next(each for each in ax.lines if each.get_gid() == name).get_xydata()


def test_a_rail_shows_the_moves_and_the_gain_of_a_free_element_that_stays_where_it_is():
    case = first("rail")
    design = case.run()
    (ax,) = drawn(case, design)
    np.testing.assert_allclose(line(ax, "start")[:, 0], case.station.start[:, 0] / 0.01)
    np.testing.assert_allclose(line(ax, "chosen")[:, 0], design.station_position[:, 0] / 0.01)
    assert [bar.get_width() for bar in ax.patches] == [0.5] * 4
    assert ax.get_xlim() == (0, 6)

    position, gain = line(ax, "map")[37]
    start, end = (
        np.append(each, position * 0.01) for each in (case.station.start, design.station_position)
    )
    longer = case._replace(station=case.station.replace(start=start, spacing=0))
    expected = longer.run(ma.arrays.evaluate, station_position=end).objective
    assert gain == pytest.approx(100 * (expected / design.objective - 1), abs=1e-3)


def test_a_plane_s_map_has_x_across_and_shows_a_saving_in_energy_as_a_gain():
    case = first("thrifty")
    case = case._replace(station=Array(case.station.start, [0.02, 0.03]))
    design = case.run()
    (ax,) = drawn(case, design)
    image = ax.images[0].get_array()
    corner = Array(np.vstack([design.station_position, [0.02, 0]]))
    expected = case._replace(station=corner).run(ma.arrays.evaluate).objective
    assert image[0, -1] == pytest.approx(100 * (1 - expected / design.objective), abs=1e-6)
    assert image.min() > 0
    np.testing.assert_allclose([disc.center for disc in ax.patches], design.station_position / 0.01)


def test_a_user_s_map_is_the_capacity_with_one_more_antenna_and_the_same_precoder():
    case = first("mimo")
    design = case.run(ma.arrays.baselines.fixed)
    _, ax = drawn(case, design, 2)
    antennas = np.vstack([design.user_position[0], [0, 0.03]])
    received = case.paths.matrices(design.station_position, antennas)[0] @ design.precoder[0]
    rate = np.log2(np.linalg.det(np.eye(5) + received @ received.conj().T).real)
    assert ax.images[0].get_array()[-1, 0] == pytest.approx(100 * (rate / design.objective - 1))


def test_a_user_with_one_antenna_gains_nothing_by_standing_where_it_is():
    case = first("handsets")
    (ax,) = drawn(case, None, select=["2"])
    image = ax.images[0].get_array()
    assert ax.get_title() == "User 2"
    assert image[16, 16] == pytest.approx(0, abs=1e-6)
    assert image.max() > 1


def test_a_box_has_three_views_and_a_locked_axis_has_none():
    paths, link = ma.Paths.random(2, axes=3, seed=0), ma.arrays.Downlink()
    for region, labels in (([0.01] * 3, ["xy", "xz", "yz"]), ([0.01, 0, 0.01], ["xz"])):
        station = Array([[0, 0, 0], [0.005, 0, 0]], region)
        case = array_families.Case(paths, link, station, None, "throughput")
        axes = drawn(case, case.run(), len(labels))
        assert [ax.get_xlabel()[0] + ax.get_ylabel()[0] for ax in axes] == labels


@pytest.mark.parametrize("name", ["rail", "sum"])
def test_an_infeasible_problem_is_drawn_and_says_so(name):
    case = first(name)
    case = case._replace(link=case.link.replace(min_throughput=100))
    (ax,) = drawn(case, case.run())
    assert [text.get_text() for text in ax.texts] == ["infeasible at every point"]
    assert ax.get_xlim() == pytest.approx((0, np.max(case.station.region) / 0.01))


def test_bad_arguments_are_named():
    case = first("sum")
    design = case.run()
    with pytest.raises(TypeError, match="solution="):
        ma.plot.layout(*case[:3], design)
    with pytest.raises(ValueError, match="one problem"):
        array_families.sample("sum").case.run(ma.plot.layout)
    with pytest.raises(ValueError, match="station_position has shape"):
        drawn(first("rail"), design)
    with pytest.raises(ValueError, match="1 Axes"):
        drawn(case, design, 2)
    with pytest.raises(ValueError, match="no array has a region"):
        drawn(case._replace(station=Array(case.station.start)), design)
