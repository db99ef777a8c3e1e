"""Files of ports and of point sources."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import movant as ma
from movant.arrays import Downlink, Waveguides
from movant.cli import main

STORED = Path(__file__).parents[1] / "data" / "points-format-1"
LABELS = ("near", "far")
PORTS = ma.Ports(
    np.arange(6).reshape(2, 3) * (1e-4 + 2e-4j), [0, 0.004, 0.009], 0.01, labels=LABELS
)
SOURCES = ma.PointSources.line_of_sight([[1, 0.5, 0], [2.5, 2, 0]], 299792458 / 28e9)
GUIDES = Waveguides(
    [[0, 0, 3], [0, 2, 3]], 3, pinches=2, index=1.44, loss=0.1, start=[0.5, 2], speed=5, step=2e-4
)
each_format = pytest.mark.parametrize("suffix", ["npz", "mat"])


def assert_same(found, wanted):
    assert type(found) is type(wanted)
    for name, value in wanted.__getstate__().items():
        np.testing.assert_array_equal(getattr(found, name), value, strict=True)


def numbered(shape):
    return np.arange(np.prod(shape)).reshape(shape) + 1j


def save_again_as_matlab_does(path):
    arrays = {name: each for name, each in loadmat(path).items() if name[0] != "_"}
    for name, each in arrays.items():
        while each.ndim > 2 and each.shape[-1] == 1:
            each = arrays[name] = each[..., 0]
    savemat(path, arrays)


@each_format
@pytest.mark.parametrize("batch", [(), (1,), (2,), (2, 1)])
@pytest.mark.parametrize("core", [(2, 3), (2, 2), (1, 1), (2, 1), (2, 1, 1), (1, 2, 1), (2, 3, 3)])
def test_saved_channels_come_back_with_every_axis(tmp_path, suffix, batch, core):
    path, antennas = tmp_path / f"saved.{suffix}", core[1] if len(core) == 3 else None
    position = numbered((core[-1], 2)).real
    ports = ma.Ports(numbered((*batch, *core)), position, 0.01, user_antennas=antennas)
    shape = (*batch, *core[:2])
    sources = ma.PointSources(numbered(shape), numbered((*shape, 3)).real, 0.01)
    for channel, load in ((ports, ma.load_ports), (sources, ma.load_point_sources)):
        channel.save(path)
        if suffix == "mat":
            save_again_as_matlab_does(path)
        assert_same(load(path), channel)


@pytest.mark.parametrize("turned", [False, True])
def test_a_table_may_have_a_column_for_each_user_and_point(tmp_path, turned):
    position = numbered((5, 2)).real
    table = {"H": numbered((3, 5)), "position": position}
    table = {name: each.T if turned else each for name, each in table.items()}
    savemat(tmp_path / "own.mat", table | {"frequency": 28e9})
    ports = ma.load_ports(tmp_path / "own.mat", select=[2, 0])
    np.testing.assert_array_equal(ports.channel, numbered((3, 5))[[2, 0]])
    np.testing.assert_array_equal(ports.position, position)
    assert (ports.labels, ports.wavelength) == (("2", "0"), SOURCES.wavelength)


@pytest.mark.parametrize(("shape", "order"), [((4, 4), "PK"), ((4, 2, 3), "PKB")])
def test_a_table_that_reads_in_several_ways_needs_its_order(tmp_path, shape, order):
    savemat(path := tmp_path / "own.mat", {"H": numbered(shape), "position": np.arange(4.0)})
    with pytest.raises(ValueError, match=r"several ways\. Give order"):
        ma.load_ports(path, wavelength=0.01)
    ports = ma.load_ports(path, wavelength=0.01, order=order)
    np.testing.assert_array_equal(ports.channel, numbered(shape).T)


def test_the_wrong_reader_names_the_right_one():
    for name, reader in (("ports", "load_ports"), ("sources", "load_point_sources")):
        for load in (ma.load_paths, ma.load_channel):
            with pytest.raises(ValueError, match=f"Read it with {reader}"):
                load(STORED / f"{name}.npz")


def test_measured_ports_agree_with_the_paths_that_were_sampled_and_fitted(tmp_path):
    paths, points = ma.Paths.random(2, 2, axes=1, seed=0), np.linspace(0, 0.03, 25)
    true = paths.ports(points).channel
    np.savez(tmp_path / "s.npz", points=points, samples=true[..., None], wavelength=0.01)
    samples = ma.load_samples(tmp_path / "s.npz")
    ports = ma.Ports.from_samples(samples)
    np.testing.assert_array_equal(ports.channel, true)
    fitted = ma.estimate(*samples, wavelength=0.01).paths().ports(points)
    np.testing.assert_allclose(fitted.channel, ports.channel, atol=0.02 * np.abs(true).max())


def test_repeated_visits_are_averaged_and_gaps_are_left_out(tmp_path):
    rows = ["a,0,2,1,0", "a,0,0,5,0", "a,0,2,3,2", "a,0,4,7,0", "b,0,0,1,1", "b,0,2,2,2"]
    (tmp_path / "s.csv").write_text("\n".join(["user,antenna,position_mm,real,imag", *rows]))
    samples = ma.load_samples(tmp_path / "s.csv")
    with pytest.raises(ValueError, match="do not state their carrier"):
        ma.Ports.from_samples(samples)
    with pytest.warns(UserWarning, match="1 of 3 points lack a sample"):
        ports = ma.Ports.from_samples(samples, wavelength=0.01)
    assert_same(
        ports, ma.Ports([[5, 2 + 1j], [1 + 1j, 2 + 2j]], [0, 0.002], 0.01, labels=["a", "b"])
    )


@each_format
def test_stored_ports_and_sources_open(suffix):
    assert_same(ma.load_ports(STORED / f"ports.{suffix}"), PORTS)
    assert_same(ma.load_point_sources(STORED / f"sources.{suffix}"), SOURCES)


def test_stored_pickles_open():
    stored = pickle.loads((STORED / "objects.pickle").read_bytes())
    for found, wanted in zip(stored, (PORTS, SOURCES, GUIDES), strict=True):
        assert_same(found, wanted)


def test_a_stored_scenario_of_waveguides_and_its_design_open(capsys):
    assert main(["place", str(STORED / "scenario.toml"), "--json"]) == 0
    now = json.loads(capsys.readouterr().out)["station_position"]
    design = ma.load_solution(STORED / "pinches.mat")
    assert_same(ma.load_point_sources(STORED / "pinches.mat"), SOURCES)
    found = ma.arrays.evaluate(
        SOURCES, Downlink(), GUIDES, station_position=[design.station_position, now]
    )
    assert found.feasible.all()
    assert found.objective[0] == pytest.approx(design.objective)
    np.testing.assert_array_equal(found.station_steps[0], design.station_steps)
