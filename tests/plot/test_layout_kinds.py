"""`plot.layout` on other channels than plain paths."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import movant as ma
from movant.arrays import Array, Downlink, Waveguides

LINK = Downlink()
SOURCES = ma.PointSources.line_of_sight([[0.5, 1, 0.2], [1.5, 2, 0.4]], 0.01)


def drawn(channel, station, design, objective="sum_throughput"):
    ax = Figure().add_subplot()
    ma.plot.layout(channel, LINK, station, solution=design, objective=objective, ax=ax)
    return {line.get_gid(): line.get_xydata() for line in ax.lines}


def test_each_port_shows_what_it_would_gain():
    ports = ma.Ports.random(2, np.arange(6) * 0.005, 0.01, seed=0)
    design = ma.arrays.select(ports, LINK, 2)
    lines = drawn(ports, 2, design)
    np.testing.assert_allclose(lines["chosen"][:, 0], design.port / 2)
    assert len(lines["map"]) == 4
    for at, gain in lines["map"]:
        three = ma.Ports(ports.channel[:, [*design.port, round(2 * at)]], [0, 1, 2], 0.01)
        more = ma.arrays.select(three, LINK, 3).objective
        assert gain == pytest.approx(100 * (more / design.objective - 1), rel=1e-3)


def test_an_array_among_point_sources_has_its_map():
    rail = Array([0, 0.005], 0.02)
    design = ma.arrays.solve(SOURCES, LINK, rail)
    at, gain = drawn(SOURCES, rail, design)["map"][40]
    more = ma.arrays.evaluate(SOURCES, LINK, Array([*design.station_position[:, 0], at * 0.01]))
    assert gain == pytest.approx(100 * (more.objective / design.objective - 1))


@pytest.mark.parametrize(("axis", "view"), [("x", [0, 1]), ("z", [0, 2])])
def test_the_room_shows_guides_pinches_and_users(axis, view):
    guides = Waveguides([[0, 0, 3], [1, 2, 3]], [1, 2], pinches=2, axis=axis)
    design = ma.arrays.evaluate(SOURCES, LINK, guides, station_position=[[0.1, 0.9], [1, 1.01]])
    lines = drawn(SOURCES, guides, design)
    np.testing.assert_allclose(lines["user"], SOURCES.position[:, 0, view])
    pinches = guides.points(design.station_position).reshape(4, 3)
    np.testing.assert_allclose(lines["chosen"], pinches[:, view])
    np.testing.assert_allclose(lines["guide"][[1, 4]], guides.points([[1, 1], [2, 2]])[:, 0, view])


def test_the_map_of_an_ensemble_is_that_of_its_objective():
    members = ma.Paths.random(2, 3, draws=3, axes=1, seed=0)
    ensemble, rail = ma.Ensemble(members, [1, 2, 5]), Array([0, 0.005], 0.02, move_energy=20)
    for objective in ("throughput", "total_efficiency"):
        at = [0.001, 0.012]
        design = ma.arrays.evaluate(ensemble, LINK, rail, station_position=at, objective=objective)
        point, gain = drawn(ensemble, rail, design, objective)["map"][40]
        link, three = Downlink(circuit_energy=20 * 0.008), Array([*at, point * 0.01])
        more = ma.arrays.evaluate(ensemble, link, three, objective=objective)
        assert gain == pytest.approx(100 * (more.objective / design.objective - 1), rel=1e-4)


def test_ensembles_of_ports_and_of_user_drops_are_drawn():
    tables = ma.Ensemble(ma.Ports.random(2, np.arange(5) * 0.005, 0.01, draws=3, seed=0))
    assert (drawn(tables, 2, ma.arrays.select(tables, LINK, 2))["map"][:, 1] > 0).all()
    drops = ma.Ensemble(ma.PointSources.line_of_sight(SOURCES.position, 0.01))
    lines = drawn(drops, Waveguides([0, 0, 3], 2), None)
    np.testing.assert_allclose(lines["user"], SOURCES.position[:, 0, :2])


def test_a_map_that_is_infeasible_throughout_has_no_scale():
    plane, link = Array([[0, 0]], 0.01), Downlink(min_throughput=99)
    for each, scales in ((link, 0), (LINK, 1)):
        (ax,) = ma.plot.layout(SOURCES, each, plane, ax=Figure().add_subplot())
        assert len(ax.child_axes) == scales


def test_a_placement_is_sent_to_evaluate():
    rail = Array([0], 0.02)
    placed = ma.arrays.place(lambda at: at[:, 0, 0], rail, wavelength=0.01, evaluations=200)
    with pytest.raises(TypeError, match=r"arrays\.evaluate"):
        drawn(SOURCES, rail, placed)
