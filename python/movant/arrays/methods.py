"""The methods that solve an array problem."""

from movant.arrays import engine, proofs
from movant.arrays.problem import Problem
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import require_choice
from movant.model.common.methods import Global, Method, Native


def run(problem: Problem, method: str | Method, threads: int | None) -> ArraySolution:
    if isinstance(method, Global):
        return proofs.prove(problem, method, threads)
    if not isinstance(method, Native):
        require_choice("method", method, ("auto", "native", "global"))
    if method == "global":
        return proofs.prove(problem, Global(), threads)
    return engine.solve(problem, search(method), threads)


def search(method: str | Method) -> Native:
    """The options of the local search."""
    if isinstance(method, Native):
        return method
    require_choice("method", method, ("auto", "native"))
    return Native()
