"""An infeasible problem is a status, and "infeasible" is a proof."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import movant as ma
from movant.arrays import Array, Downlink, Uplink

STATION = Array(np.arange(3) * 0.005, 0.03)
OBJECTIVES = ["throughput", "sum_throughput", "total_efficiency", "energy"]


def rail_paths(users, seed=0, paths=4, **law):
    return ma.Paths.random(users, paths, axes=1, distance=1, reference_gain=1, seed=seed, **law)


def exact_rates(paths, position, power):
    """Bit/s/Hz of an uplink with unit noise and MMSE combining, at 80 digits."""
    with mpmath.workdps(80):
        wavenumber, columns = 2 * mpmath.pi / paths.wavelength, []
        for coefficients, cosines in zip(paths.coefficient, paths.station_direction, strict=True):
            phases = mpmath.matrix(
                [[mpmath.expj(wavenumber * t * v) for (v,) in cosines] for t in position]
            )
            columns.append(phases * mpmath.matrix(coefficients.tolist()))
        rates = []
        for k, own in enumerate(columns):
            others = (float(power[j]) * h * h.H for j, h in enumerate(columns) if j != k)
            interference = sum(others, mpmath.eye(len(position)))
            sinr = float(power[k]) * (own.H * mpmath.lu_solve(interference, own))[0].real
            rates.append(float(mpmath.log(1 + sinr, 2)))
        return np.array(rates)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 10**6),
    users=st.integers(1, 4),
    antennas=st.integers(1, 3),
    path_count=st.sampled_from([1, 4]),
    parallel=st.booleans(),
    decibels=st.integers(-40, 160),
    kind=st.sampled_from([Downlink, Uplink]),
    objective=st.sampled_from(OBJECTIVES),
)
def test_floors_that_a_known_design_meets_are_never_called_infeasible(
    seed, users, antennas, path_count, parallel, decibels, kind, objective
):
    random, paths = np.random.default_rng(seed), rail_paths(users, seed, path_count)
    if parallel:
        paths = ma.Paths(
            *(
                np.repeat(each[:1], users, axis=0)
                for each in (paths.coefficient, paths.station_direction, paths.user_direction)
            ),
            paths.wavelength,
        )
    position = np.cumsum(random.uniform(0.005, 0.009, antennas))
    power = 10 ** (decibels / 10 - random.uniform(0, 3, users))
    # By duality, a downlink has the same rates for the same total power.
    floors = exact_rates(paths, position, power) * (random.random(users) < 0.8)
    floors[0] = exact_rates(paths, position, power)[0]
    link = kind(
        noise_power=1, max_power=power if kind is Uplink else power.sum(), min_throughput=floors
    )
    station = Array(STATION.start[:antennas], 0.03)
    there = ma.arrays.evaluate(paths, link, station, station_position=position, objective=objective)
    anywhere = ma.arrays.solve(
        paths, link, station, objective=objective, method=ma.Native(effort=0.1)
    )
    assert "infeasible" not in (there.status, anywhere.status)
    if kind is Uplink and anywhere.feasible:
        reached = exact_rates(paths, anywhere.station_position[:, 0], anywhere.power)
        assert (reached >= floors * (1 - 2e-6)).all()


@pytest.mark.parametrize("kind", [Downlink, Uplink])
def test_at_given_positions_the_proof_is_sharp(kind):
    paths, fixed = rail_paths(3), Array(STATION.start)
    link = kind(noise_power=1, max_power=10)
    level = ma.arrays.solve(paths, link, fixed, objective="throughput").objective
    link = link.replace(min_throughput=level * np.array([[0.999], [1.001]]))
    design = ma.arrays.solve(paths, link, fixed)
    assert design.status.tolist() == ["converged", "infeasible"]
    scored = ma.arrays.evaluate(paths, link, STATION)
    assert (scored.status[1], scored.reason[1]) == ("infeasible", "powers_only")


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_floors_that_rise_go_from_met_to_not_found_to_disproved(objective):
    paths, link = rail_paths(3), Downlink(noise_power=1, max_power=10)
    fixed = ma.arrays.baselines.fixed(paths, link, STATION, objective="throughput").objective
    best = ma.arrays.solve(paths, link, STATION, objective="throughput").objective
    assert fixed < 0.9 * best
    link = link.replace(min_throughput=best * np.array([[0.97], [1.05], [10]]))
    design = ma.arrays.solve(paths, link, STATION, objective=objective)
    assert design.status.tolist() == ["converged", "not_found", "infeasible"]
    assert design.feasible.tolist() == [True, False, False]
    assert np.isnan(design.objective[1:]).all()
    assert (design.throughput[0] >= 0.97 * best * (1 - 1e-6)).all()


def test_more_users_than_the_antennas_can_part_is_disproved_at_any_power():
    link = Uplink(noise_power=1, max_power=1e12, min_throughput=2.01)
    assert ma.arrays.solve(rail_paths(4), link, STATION).status == "infeasible"


@pytest.mark.parametrize("objective", OBJECTIVES[:3])
@pytest.mark.parametrize("kind", [Downlink, Uplink])
def test_a_user_with_no_channel_spoils_nothing(kind, objective):
    drawn = rail_paths(3)
    coefficient = drawn.coefficient * [[1], [0], [1]]
    paths = ma.Paths(coefficient, drawn.station_direction, drawn.user_direction, drawn.wavelength)
    link = kind(noise_power=1, max_power=10, circuit_energy=1, min_throughput=[[0] * 3, [0.1] * 3])
    design = ma.arrays.solve(paths, link, STATION, objective=objective)
    assert design.status.tolist() == ["converged", "infeasible"]
    assert (design.throughput[0, 1], design.power[0, 1]) == (0, 0)
    assert (design.objective[0] == 0) == (objective == "throughput")


def test_a_time_limit_returns_the_best_design_so_far():
    problem = rail_paths(3), Downlink(noise_power=1), STATION
    design = ma.arrays.solve(*problem, method=ma.Native(effort=1e9, time_limit=0.05))
    assert (design.status, design.reason) == ("limit", "time_limit")
    assert design.objective >= ma.arrays.baselines.fixed(*problem).objective
