"""Algorithm 2's use of cvxpy: compiling once, threads, failures and interrupts."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
import scs
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import movant as ma
import true_model
from movant.solvers.sca import conic

CHANNELS = ma.Channel.random(draws=6, seed=0)
METHOD = ma.SCA(start="initial", max_iterations=3, tolerance=0)


@pytest.fixture
def _nothing_compiled():
    conic._compiled.cache_clear()
    yield
    conic._compiled.cache_clear()


@pytest.fixture
def subproblems(monkeypatch):
    """The arguments of every subproblem of a short run."""
    calls, solve = [], conic.solve
    with monkeypatch.context() as patch:
        patch.setattr(conic, "solve", lambda *call: calls.append(call) or solve(*call))
        ma.solve(CHANNELS[0], method=METHOD)
    return calls


def test_an_iteration_solves_the_power_and_then_the_position_subproblem(subproblems):
    names = [formulation.__name__ for formulation, _, _ in subproblems]
    assert names == ["power_subproblem", "position_subproblem"] * 3


@pytest.mark.usefixtures("_nothing_compiled")
def test_each_subproblem_is_dpp_and_compiled_once_for_a_shape(monkeypatch):
    compiled, apply = [], SolvingChain.apply

    def counting(chain, problem, *arguments):
        compiled.append(problem)
        return apply(chain, problem, *arguments)

    monkeypatch.setattr(SolvingChain, "apply", counting)
    ma.solve(CHANNELS, method=METHOD)
    ma.solve(ma.Channel.random(4, 3, 9, distance=30, seed=1), method=METHOD, objective="sinr")
    assert [problem.is_dpp() for problem in compiled] == [True, True]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_compiled_subproblem_solves_as_one_built_from_its_numbers(subproblems):
    for formulation, data, solver in subproblems:
        problem, variable = formulation(**data)
        best = problem.solve(solver)
        found = conic.solve(formulation, data, solver)
        pinned = [*problem.constraints, cp.abs(variable - found) <= 1e-6]
        assert cp.Problem(problem.objective, pinned).solve(solver) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("solver", conic.OPTIONS)
def test_the_parameter_map_gives_what_cvxpys_own_path_does(subproblems, solver):
    for formulation, data, _ in subproblems[-2:]:
        shapes = tuple((name, array.shape) for name, array in data.items())
        compiled = conic.Compiled(formulation, shapes, solver)
        values = np.concatenate([array.ravel(order="F") for array in data.values()])
        assert compiled.shortcut is not None
        quick = compiled.at(values).solve()
        compiled.shortcut = None
        np.testing.assert_allclose(quick, compiled.at(values).solve(), atol=1e-4)


@pytest.mark.usefixtures("_nothing_compiled")
def test_very_many_users_are_solved_without_compiling_the_position_subproblem():
    channel = ma.Channel.random(30, 4, 40, seed=2)
    solution = ma.solve(channel, method=ma.SCA(max_iterations=1))
    assert solution.history[1] > solution.history[0]
    assert conic._compiled.cache_info().currsize == 1


def test_a_parameter_map_of_unknown_layout_is_not_used():
    assert conic.ParameterMap.if_faithful({"param_prob": None}, np.ones(3)) is None


@pytest.mark.usefixtures("_nothing_compiled")
@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_results_depend_on_neither_order_nor_threads(solver):
    def solve(channel):
        return vars(ma.solve(channel, method=ma.SCA(solver=solver, max_iterations=2)))

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, CHANNELS))
    conic._compiled.cache_clear()
    np.testing.assert_equal([solve(channel) for channel in CHANNELS[::-1]][::-1], together)


@pytest.mark.parametrize("good_solves", [0, 2, 3])
def test_a_solver_error_keeps_the_last_good_design(monkeypatch, good_solves):
    whole = ma.solve(CHANNELS[0], method=METHOD)
    count, solve = itertools.count(), SolvingChain.solve_via_data

    def failing(*arguments, **options):
        if next(count) >= good_solves:
            raise cp.SolverError("injected")
        return solve(*arguments, **options)

    monkeypatch.setattr(SolvingChain, "solve_via_data", failing)
    solution = ma.solve(CHANNELS[0], method=METHOD)
    assert solution.status == "limit"
    assert solution.objective == pytest.approx(whole.history[good_solves // 2], rel=1e-6)
    true_model.assert_sound(CHANNELS[0], ma.System(), solution)


def test_a_solver_that_gives_up_shows_in_the_status(monkeypatch):
    monkeypatch.setitem(conic.OPTIONS, "CLARABEL", {"max_iter": 1})
    solution = ma.solve(CHANNELS, method=ma.SCA(start="initial"))
    assert (solution.status == "limit").all()
    np.testing.assert_allclose(solution.objective, ma.baselines.fixed(CHANNELS).objective)


@pytest.mark.parametrize("line_search", [True, False])
def test_a_wrong_answer_from_the_solver_is_never_kept(monkeypatch, line_search):
    generator = np.random.default_rng(0)
    monkeypatch.setattr(conic, "solve", lambda *_: generator.normal(size=4))
    solution = ma.solve(CHANNELS, method=ma.SCA(line_search=line_search))
    assert solution.feasible.all()
    assert (np.diff(solution.history) >= 0).all()
    true_model.assert_sound(CHANNELS, ma.System(), solution)


def test_an_interrupt_that_scs_catches_is_raised_again(monkeypatch):
    solve = scs.solve

    def interrupted(*arguments, **options):
        result = solve(*arguments, **options)
        result["info"]["status_val"] = scs.SIGINT
        return result

    monkeypatch.setattr(scs, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ma.solve(CHANNELS, method=ma.SCA(solver="scs"))
    monkeypatch.undo()
    assert ma.solve(CHANNELS[0], method=ma.SCA(solver="scs", max_iterations=1)).iterations == 1
