import ast
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest

import movant as ma


def test_without_a_batch_the_per_problem_fields_are_plain_scalars():
    solution = ma.baselines.fixed(ma.Channel.random(seed=0))
    names = ("objective", "upper_bound", "feasible", "status", "iterations", "reason")
    assert [type(getattr(solution, name)) for name in names] == [float, float, bool, str, int, str]
    assert solution.steps is None
    assert solution.history is None


def test_every_field_leads_with_the_batch_shape():
    channel = ma.Channel.random(3, 4, 5, draws=6, axes=2, seed=0)
    solution = ma.baselines.fixed(channel, ma.System(block_duration=[[2], [3]], step=1e-3))
    shapes = {name: np.shape(value)[2:] for name, value in vars(solution).items()}
    assert shapes["position"] == shapes["move"] == shapes["steps"] == (3, 2)
    assert shapes["power"] == shapes["sinr"] == shapes["energy"] == (3,)
    assert shapes["combiner"] == (5, 3)
    assert solution.objective.shape == solution.status.shape == solution.feasible.shape == (2, 6)


def test_steps_are_signed_and_zero_on_continuous_axes():
    system = ma.System(step=[0.001, 0])
    channel = ma.Channel.random(2, axes=2, seed=0)
    solution = ma.optimize_power(channel, system, [[0.002, 0.0031], [0.009, 0.005]])
    assert solution.steps.tolist() == [[-3, 0], [4, 0]]
    np.testing.assert_allclose(solution.move, [[-0.003, -0.0019], [0.004, 0]], atol=1e-15)


def test_the_stub_has_the_fields_of_the_class():
    def fields(path):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        return [ast.unparse(node) for node in nodes if isinstance(node, ast.AnnAssign)]

    source = Path(inspect.getfile(ma.Solution))
    assert fields(source.with_suffix(".pyi")) == fields(source) != []


def test_a_solution_pickles():
    solution = ma.baselines.fixed(ma.Channel.random(draws=2, seed=0))
    np.testing.assert_equal(vars(pickle.loads(pickle.dumps(solution))), vars(solution))


def test_a_batch_made_or_pickled_without_a_reason_has_an_unknown_one_for_each_problem():
    solution = ma.baselines.fixed(ma.Channel.random(draws=2, seed=0))
    del vars(solution)["reason"]
    for old in (ma.Solution(*vars(solution).values()), pickle.loads(pickle.dumps(solution))):
        assert old.reason.tolist() == ["unknown", "unknown"]


def test_a_stored_pickle_opens_and_its_design_scores_as_it_did():
    # Written with NumPy 1.26, whose pickles NumPy 2 reads. The reverse does not always hold.
    stored = Path(__file__).parents[1] / "data" / "files" / "objects_format1.pickle"
    channel, system, solution = pickle.loads(stored.read_bytes())
    assert (channel.labels, channel.axes, channel.wavelength) == (("near", "far"), 2, 0.01)
    assert system == ma.System(weight=[1, 2], max_power=0.2, step=0.00125)
    assert "status='optimal'" in repr(solution)
    assert solution.steps.tolist() == [[-2, 0], [4, 1]]
    assert solution.reason == "unknown"
    scored = ma.evaluate(channel, system, solution.position, solution.power)
    for name in ("objective", "move", "combiner", "sinr", "throughput", "energy", "efficiency"):
        np.testing.assert_allclose(getattr(solution, name), getattr(scored, name), rtol=1e-9)


def test_the_repr_shows_one_design_and_summarises_a_batch():
    channel = ma.Channel.random(seed=0)
    single = ma.baselines.fixed(channel)
    assert f"status='optimal' at the given positions, objective={single.objective:.6g}" in repr(
        single
    )
    assert "position=[0.005 0.005 0.005 0.005]" in repr(single)
    batch = ma.baselines.fixed(channel, ma.System(min_throughput=[[0.8], [0.8], [90]]))
    assert "{'optimal': 2, 'infeasible': 1}" in repr(batch)
    assert f"{single.objective:.6g}" in repr(batch)


@pytest.mark.parametrize("draws", [None, 2])
def test_optimal_powers_are_not_shown_as_the_optimum_over_all_positions(draws):
    channel = ma.Channel.random(users=2, draws=draws, seed=1)
    best = ma.solve(channel, method="global")
    for fitted in (ma.optimize_power(channel, ma.System(), 0.0), ma.baselines.fixed(channel)):
        assert np.all(fitted.status == "optimal")
        assert np.all(fitted.reason == "powers_only")
        assert "at the given positions" in repr(fitted)
        assert np.any(fitted.upper_bound < best.objective)
    assert "given positions" not in repr(best)
