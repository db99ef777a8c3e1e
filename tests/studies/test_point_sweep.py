"""Sweeps on ports, point sources and waveguides."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import movant as ma
from movant.arrays import Array, Downlink, Waveguides, baselines

STORED = Path(__file__).parents[1] / "data" / "points-format-1"
POSITION = np.linspace(0, 0.02, 9)
PORTS = ma.Ports.random(2, POSITION, 0.01, draws=3, seed=0)
GUIDES = Waveguides([[0, 1, 3], [0, 2, 3]], 2, speed=5, step=3e-4)
SEED = np.random.SeedSequence(0, spawn_key=(0,))
STUDIES = {
    "ports": {"vary": {"count": [1, 2]}, "station": 2, "channel": {"ports": 9, "users": 2}},
    "room": {"vary": {"loss": [0, 1]}, "station": GUIDES, "channel": {"room": (2, 3), "users": 2}},
    "own": {
        "vary": {"spacing": [0, 0.01]},
        "station": 2,
        "channel": ma.Ports([[1e-4, 3e-4, 2e-4j]], [0, 0.005, 0.01], 0.01),
    },
}


def sweep(*arguments, **options):
    return ma.sweep(*arguments, workers=1, per_draw=True, **options)


def test_the_count_and_the_spacing_of_ports_vary():
    table = sweep({"count": [1, 3], "spacing": [0, 0.008]}, "native", channel=PORTS, station=2)
    for (count, spacing), rows in table.groupby(["count", "spacing"]):
        found = ma.arrays.select(PORTS, Downlink(), count, spacing=spacing)
        np.testing.assert_array_equal(rows.objective, found.objective)
    assert len(table) == 12
    assert not table.moving_distance.any()


def test_random_ports_are_those_of_the_seed():
    law = {"users": 2, "ports": 9, "aperture": 0.02, "correlation": "clarke"}
    table = sweep(None, "native", channel=law, station={"count": 2}, draws=3)
    ports = ma.Ports.random(2, POSITION, 0.01, correlation="clarke", draws=3, seed=SEED)
    np.testing.assert_allclose(table.objective, ma.arrays.select(ports, Downlink(), 2).objective)


def test_a_point_has_the_same_draws_whatever_other_ports_vary():
    alone, beside = (
        sweep({"ports": ports}, "fixed", station=1, draws=260, chunk=260)
        for ports in ([8], [8, 1100])
    )
    np.testing.assert_array_equal(alone.objective, beside.objective[:260])


def test_waveguides_are_compared_with_their_baselines_on_users_in_a_room():
    schemes = ["native", "fixed", "conventional"]
    room = [[0, 0, 1], [2, 3, 1]]
    table = sweep({"length": [1]}, schemes, station=GUIDES, channel={"room": room}, draws=2)
    at = [0, 0, 1] + np.random.default_rng(SEED).random((2, 4, 3)) * [2, 3, 0]
    problem = ma.PointSources.line_of_sight(at, 0.01), Downlink(), GUIDES.replace(length=1)
    found = [each(*problem) for each in (ma.arrays.solve, baselines.fixed, baselines.conventional)]
    np.testing.assert_allclose(table.objective, np.ravel([each.objective for each in found]))
    moved = np.abs(found[0].station_position - 0.5).mean(axis=(1, 2))
    np.testing.assert_allclose(table.moving_distance, [*moved, 0, 0, 0, 0], atol=1e-12)


def test_own_sources_may_differ_in_their_number():
    one = ma.PointSources.line_of_sight([[0, 0, 1]], 0.01)
    two = ma.PointSources([[1, 0.5j]], [[[0, 0, 1], [1, 0, 2]]], 0.01)
    rail = Array([0, 0.005], 0.02)
    table = sweep(None, "native", station=rail, channel=[one, two])
    wanted = [ma.arrays.solve(each, Downlink(), rail).objective for each in (one, two)]
    np.testing.assert_allclose(table.objective, wanted)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"schemes": "swarm"}, "not a scheme for Ports; those are native"),
        ({"vary": {"speed": [1]}}, "'speed' is not a field of a choice of ports"),
        ({"vary": {"users": [1]}}, "cannot vary on your own Ports"),
        ({"station": Array([0.0], 0.01)}, "no array can move among them"),
        ({"station": 9}, "there is room for 5"),
        ({"channel": [PORTS, ma.Ports.random(2, 2 * POSITION, 0.01)]}, "agree on position"),
        ({"channel": None}, "need either position, or ports"),
        ({"channel": None, "station": GUIDES}, "room must be"),
        ({"channel": ma.Paths.random(), "station": GUIDES}, "Waveguides need PointSources"),
        ({"channel": None, "station": {"elements": 2}, "schemes": "conventional"}, "an Array"),
    ],
)
def test_a_study_without_meaning_says_what_is_supported(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sweep(**{"channel": PORTS, "station": 2} | options)


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_checkpoint_is_taken_up(tmp_path, name):
    kept, done = shutil.copytree(STORED / f"checkpoint-{name}", tmp_path / "kept"), []
    study = STUDIES[name] | {"schemes": "fixed", "draws": 1}
    table = sweep(**study, checkpoint=kept, progress=lambda draws, _: done.append(draws))
    assert done[0] == 1
    pd.testing.assert_frame_equal(table, sweep(**study))
