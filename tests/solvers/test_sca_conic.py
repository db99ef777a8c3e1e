"""Algorithm 2's use of cvxpy: compiling once, threads, failures and interrupts."""

import dataclasses
import itertools
import select
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
import scs
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import movant as ma
import true_model
from movant.solvers.sca import conic, program, shortcut

CHANNELS = ma.Channel.random(draws=6, seed=0)
METHOD = ma.SCA(start="initial", max_iterations=3, tolerance=0)


@pytest.fixture
def _nothing_compiled():
    caches = conic._compiled, shortcut.works
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()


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

    assert shortcut.works("CLARABEL")
    monkeypatch.setattr(SolvingChain, "apply", counting)
    ma.solve(CHANNELS, method=METHOD, threads=1)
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


@pytest.mark.parametrize("solver", program.OPTIONS)
def test_the_parameter_map_gives_what_cvxpys_own_path_does(subproblems, solver):
    for formulation, data, _ in subproblems[-2:]:
        shapes = tuple((name, array.shape) for name, array in data.items())
        compiled = conic.Compiled(formulation, shapes, solver)
        values = np.concatenate([array.ravel(order="F") for array in data.values()])
        assert compiled.shortcut is not None
        quick = compiled.solve(values)
        compiled.shortcut = None
        np.testing.assert_allclose(quick, compiled.solve(values), atol=1e-4)


@pytest.mark.usefixtures("_nothing_compiled")
def test_very_many_users_are_solved_without_compiling_the_position_subproblem():
    channel = ma.Channel.random(30, 4, 40, seed=2)
    solution = ma.solve(channel, method=ma.SCA(max_iterations=1))
    assert solution.history[1] > solution.history[0]
    assert conic._compiled.cache_info().currsize == 1


class Changed:
    """One of cvxpy's objects as another version might have it. cvxpy itself keeps the original."""

    def __init__(self, original, **changes):
        self.original, self.changes = original, changes

    def __getattr__(self, name):
        if self.changes.get(name, ...) is None:
            raise AttributeError(name)
        return self.changes[name] if name in self.changes else getattr(self.original, name)


def raising(*_, **__):
    raise RuntimeError("changed")


def answering(chain, change):
    return Changed(chain, solve_via_data=lambda *a, **k: change(chain.solve_via_data(*a, **k)))


def negated(result):
    return Changed(result, x=np.negative(result.x))


def with_compiled(data, **changes):
    return data | {"param_prob": Changed(data["param_prob"], **changes)}


def with_map(data, matrix):
    return with_compiled(data, A=matrix(data["param_prob"].A.tocsc()))


def with_columns(data, change):
    columns = data["param_prob"].var_id_to_col
    return with_compiled(data, var_id_to_col={key: change(at) for key, at in columns.items()})


#: What `get_problem_data` might come to return in place of its data and chain.
CHANGES = {
    "no map": lambda data, chain: ({k: v for k, v in data.items() if k != "param_prob"}, chain),
    "map of the other sign": lambda data, chain: (with_map(data, lambda a: -a), chain),
    "map in another order": lambda data, chain: (with_map(data, lambda a: a[:, ::-1]), chain),
    "more data that vary": lambda data, chain: (data | {"lower": data["b"].copy()}, chain),
    "no columns": lambda data, chain: (with_compiled(data, var_id_to_col=None), chain),
    "columns counted from 1": lambda data, chain: (with_columns(data, lambda at: at + 1), chain),
    "solving raises": lambda data, chain: (data, Changed(chain, solve_via_data=raising)),
    "solving ignores its data": lambda data, chain: (
        data,
        Changed(chain, solve_via_data=lambda p, _, **k: chain.solve_via_data(p, data, **k)),
    ),
    "values of the other sign": lambda data, chain: (data, answering(chain, negated)),
    "renamed status": lambda data, chain: (
        data,
        answering(chain, lambda result: Changed(result, status="solved")),
    ),
}


@pytest.mark.usefixtures("_nothing_compiled")
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_any_change_in_cvxpys_internals_falls_back_to_its_public_interface(monkeypatch, change):
    public = []

    def changed(*arguments):
        original = program.ConeProgram.of(*arguments)
        data, chain = change(original.data, original.chain)
        return original._replace(data=data, chain=chain)

    def formulation(centre):
        point, distance = cp.Variable(2), cp.Variable()
        return cp.Problem(cp.Minimize(distance), [cp.abs(point - centre) <= distance]), point

    solve = conic.solve_once
    monkeypatch.setattr(shortcut, "ConeProgram", Changed(program.ConeProgram, of=changed))
    monkeypatch.setattr(conic, "solve_once", lambda *call: public.append(1) or solve(*call))
    found = conic.solve(formulation, {"centre": np.array([0.3, -0.7])}, "CLARABEL")
    np.testing.assert_allclose(found, [0.3, -0.7], atol=1e-6)
    assert public


@pytest.mark.usefixtures("_nothing_compiled")
@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_a_run_on_the_public_interface_ends_where_the_shortcut_does(monkeypatch, solver):
    method = dataclasses.replace(METHOD, solver=solver)
    with monkeypatch.context() as patch:
        patch.setattr(conic, "solve_once", None)
        quick = ma.solve(CHANNELS[1], method=method)
    conic._compiled.cache_clear()
    monkeypatch.setattr(shortcut, "works", lambda _: False)
    public = ma.solve(CHANNELS[1], method=method)
    assert (public.reason, quick.reason) == ("iteration_limit",) * 2
    assert public.objective > public.history[0]
    np.testing.assert_allclose(public.history, quick.history, rtol=1e-4)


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
    assert (solution.status, solution.reason) == ("limit", "solver_failure")
    assert solution.objective == pytest.approx(whole.history[good_solves // 2], rel=1e-6)
    true_model.assert_sound(CHANNELS[0], ma.System(), solution)


def test_a_solver_that_gives_up_shows_in_the_status(monkeypatch):
    monkeypatch.setitem(program.OPTIONS, "CLARABEL", {"max_iter": 1})
    solution = ma.solve(CHANNELS, method=ma.SCA(start="initial"), threads=1)
    assert set(zip(solution.status, solution.reason, strict=True)) == {("limit", "solver_failure")}
    np.testing.assert_allclose(solution.objective, ma.baselines.fixed(CHANNELS).objective)


@pytest.mark.parametrize("line_search", [True, False])
def test_a_wrong_answer_from_the_solver_is_never_kept(monkeypatch, line_search):
    generator = np.random.default_rng(0)
    monkeypatch.setattr(conic, "solve", lambda *_: generator.normal(size=4))
    solution = ma.solve(CHANNELS, method=ma.SCA(line_search=line_search), threads=1)
    assert solution.feasible.all()
    assert (np.diff(solution.history) >= 0).all()
    true_model.assert_sound(CHANNELS, ma.System(), solution)


def test_a_run_whose_steps_are_all_rejected_has_stalled(monkeypatch):
    monkeypatch.setattr(conic, "solve", lambda *_: np.full(4, -0.9))
    solution = ma.solve(CHANNELS[0], method=ma.SCA(line_search=False))
    assert (solution.status, solution.reason, solution.iterations) == ("converged", "stalled", 1)


def test_a_solver_failure_in_the_search_for_a_first_point_is_the_reason(monkeypatch):
    def failing(*_):
        raise conic.SolverFailedError

    monkeypatch.setattr(conic, "solve", failing)
    channel = ma.Channel.random(3, 4, 1, distance=5, seed=9)
    solution = ma.solve(channel, ma.System(min_throughput=4), method="sca")
    assert (solution.status, solution.reason) == ("not_found", "solver_failure")


@pytest.mark.usefixtures("_nothing_compiled")
@pytest.mark.parametrize("quick", [True, False])
def test_an_interrupt_that_scs_catches_is_raised_again(monkeypatch, quick):
    monkeypatch.setattr(shortcut, "works", lambda _: quick)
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


ENDLESS = """
import os, signal, threading, time
import movant as ma

def handler(*_, presses=[]):
    presses.append(os.write(1, b"!"))
    if len(presses) == 40:
        raise SystemExit(7)

signal.signal(signal.SIGINT, handler)
# An idle thread, as NumPy has, to which the system may hand a signal.
threading.Thread(target=time.sleep, args=[600], daemon=True).start()
channel = ma.Channel.random(seed=0)
ma.solve(channel, method=ma.SCA(solver="scs", max_iterations=1))
os.write(1, b">")
ma.solve(channel, method=ma.SCA(solver="scs", max_iterations=10**9, tolerance=0))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere SCS can lose a press")
def test_every_ctrl_c_during_scs_reaches_the_programs_own_handler_which_can_end_it():
    command = [sys.executable, "-c", ENDLESS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as child:
        try:
            assert child.stdout.read(1) == b">"
            for pause in np.random.default_rng(0).uniform(0, 0.01, 40):
                time.sleep(pause)
                child.send_signal(signal.SIGINT)
                assert select.select([child.stdout], [], [], 20)[0], "the press was lost"
                assert child.stdout.read(1) == b"!"
            assert child.wait(20) == 7
        finally:
            child.kill()
