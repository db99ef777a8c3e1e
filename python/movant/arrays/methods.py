"""The methods that solve an array problem."""

from movant.arrays import engine, proofs
from movant.arrays.problem import Problem
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import require_choice
from movant.model.common.methods import Global, Method, Native, resolve


def run(problem: Problem, method: str | Method, threads: int | None) -> ArraySolution:
    if not isinstance(method, Native | Global):
        require_choice("method", method, ("auto", "native", "global"))
    method = resolve(method)
    if isinstance(method, Global):
        return proofs.prove(problem, method, threads)
    return engine.solve(problem, search(method), threads)


def search(method: str | Method) -> Native:
    """The options of the local search."""
    if isinstance(method, Native):
        return method
    require_choice("method", method, ("auto", "native"))
    return Native()
