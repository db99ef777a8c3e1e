"""Several axes and motor steps, against brute force."""

from pathlib import Path

import numpy as np
import pytest

import movant as ma
from true_model import assert_sound, uneven_system

RAYTRACED = Path(__file__).parents[2] / "docs" / "examples" / "raytraced.npz"


@pytest.mark.parametrize("changes", [{}, {"move_energy": 0.01, "region": 0.02}])
def test_one_user_on_a_plane_matches_a_fine_grid_on_every_draw(changes):
    channel, system = ma.Channel.random(1, axes=2, draws=400, seed=0), ma.System(**changes)
    grid = ma.solve(channel, system, method=ma.Exhaustive(channel.wavelength / 80))
    assert (ma.solve(channel, system).objective >= 0.999 * grid.objective).all()


def test_three_users_on_a_lattice_reach_the_best_of_all_its_points():
    channel = ma.Channel.random(3, draws=40, seed=1)
    system = ma.System(
        step=0.01 / 8, weight=[1, 1.3, 0.8], speed=[0.1, 0.01, 0.03], circuit_energy=1e-3
    )
    ticks = np.linspace(0, 0.01, 9)
    lattice = np.stack(np.meshgrid(ticks, ticks, ticks), axis=-1).reshape(-1, 1, 3)
    brute = np.nanmax(ma.optimize_power(channel, system, lattice).objective, axis=0)

    solution = ma.solve(channel, system)
    assert_sound(channel, system, solution)
    assert (solution.objective / brute).mean() >= 0.999
    np.testing.assert_allclose(solution.steps * system.step, solution.move, atol=1e-15)

    proof = ma.solve(channel, system, method=ma.Global(1e-5))
    assert (proof.status == "optimal").all()
    assert (brute <= proof.upper_bound).all()
    np.testing.assert_allclose(proof.objective, brute, rtol=1e-5)


@pytest.mark.parametrize("step", [[1e-5, 1e-5], [0.0, 2e-3], [3e-4, 1.0]])
def test_steps_may_differ_by_axis(step):
    channel = ma.Channel.random(2, axes=2, draws=6, seed=2)
    system = uneven_system(2, 2, axes=2, step=step)
    solution, proof = (ma.solve(channel, system, method=name) for name in ("native", "global"))
    assert_sound(channel, system, solution)
    assert_sound(channel, system, proof)
    assert (solution.objective >= 0.99 * proof.upper_bound).all()


@pytest.mark.parametrize("method", ["native", "global"])
@pytest.mark.parametrize(("free", "name"), [(0, "x"), (1, "y")])
def test_a_plane_with_one_axis_locked_gives_the_rails_result(method, free, name):
    plane = ma.Channel.random(3, axes=2, draws=10, seed=3)
    locked = ma.solve(plane, ma.System(region=0.01 * np.eye(2)[free]), method=method)
    rail = ma.solve(plane.along(name), method=method)
    np.testing.assert_allclose(locked.objective, rail.objective, rtol=1e-9)
    np.testing.assert_allclose(locked.position[..., free], rail.position, atol=1e-9)
    assert not locked.position[..., 1 - free].any()


@pytest.mark.parametrize("source", ["random", "raytraced"])
def test_more_axes_do_better(source):
    if source == "random":
        cube, system = ma.Channel.random(axes=3, draws=40, seed=4), ma.System()
    else:
        cube, system = ma.load_channel(RAYTRACED), ma.System(noise_power=1e-14, max_power=0.2)
    # A locked axis stays at 0, so every region starts there and each holds the one before.
    system = system.replace(start=0.0)
    means = [np.mean(ma.solve(cube.along(axes), system).objective) for axes in ("x", "xy", "xyz")]
    assert means == sorted(means)
