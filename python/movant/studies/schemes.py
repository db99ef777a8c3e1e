"""What the schemes of all studies share: their labels, and the scores of what they return."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import Floats, numeric
from movant.model.common.methods import Method
from movant.model.users.solution import Solution

Bools = NDArray[np.bool_]
#: It takes a batch of draws and what is solved on them, and returns solutions or numbers.
SchemeFunction = Callable[..., object]
Scheme = str | Method | SchemeFunction
Schemes = Scheme | Iterable[Scheme] | Mapping[str, Scheme]
#: A solution's objective, its moving distance, and whether it is feasible.
Measured = tuple[ArrayLike, ArrayLike, ArrayLike]
_Solution = TypeVar("_Solution", Solution, ArraySolution)

#: Two values of an objective that differ by less than this share differ only in rounding.
_ROUNDING = 1e-12


class Scores(NamedTuple):
    """What a study keeps of each draw. NaN marks a draw with no design to score."""

    objective: Floats
    moving_distance: Floats
    feasible: Bools

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.empty(shape), np.empty(shape), np.empty(shape, dtype=np.bool_))


def labelled(schemes: Schemes, check: Callable[[Scheme], object]) -> dict[str, Scheme]:
    """`schemes`, checked, by the labels that the table will show."""
    if isinstance(schemes, Mapping):
        pairs = [(str(label), scheme) for label, scheme in schemes.items()]
    elif isinstance(schemes, Iterable) and not isinstance(schemes, str):
        pairs = [(_label(scheme), scheme) for scheme in schemes]
    else:
        pairs = [(_label(schemes), schemes)]
    if not pairs:
        raise ValueError("schemes is empty: name at least one")
    found: dict[str, Scheme] = {}
    for label, scheme in pairs:
        check(scheme)
        if label in found:
            raise ValueError(
                f"two schemes are called {label!r}; pass a dict of label: scheme to tell them apart"
            )
        found[label] = scheme
    return found


def _label(scheme: object) -> str:
    if isinstance(scheme, str):
        return scheme
    if isinstance(scheme, partial):
        return _label(scheme.func)
    return str(getattr(scheme, "__name__", type(scheme).__name__.lower()))


def require_function(scheme: object, method: str, arguments: str) -> None:
    if isinstance(scheme, type):
        raise TypeError(f"a scheme cannot be the class {scheme.__name__}; pass {scheme.__name__}()")
    if not callable(scheme):
        raise TypeError(
            f"a scheme must be a name, a method such as {method}, or a function of ({arguments}); "
            f"got {scheme!r}"
        )


def objective_argument(function: SchemeFunction, objective: str) -> dict[str, str]:
    """The study's objective, for a function that takes one and has not been given its own."""
    if isinstance(function, partial) and "objective" in function.keywords:
        return {}
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # A compiled function may have no signature.
        return {}
    takes = any(each.name == "objective" or each.kind is each.VAR_KEYWORD for each in parameters)
    return {"objective": objective} if takes else {}


def rescored(solution: Solution | ArraySolution, value: Floats) -> Floats:
    """`value`, which is the study's objective, whichever one the solution was made for."""
    # The solution's own value is kept where it is the same, so that no bit differs from `solve`.
    is_same = np.isclose(value, solution.objective, rtol=_ROUNDING, atol=0)
    return np.where(solution.feasible, np.where(is_same, solution.objective, value), np.nan)


def scores_from(
    result: object,
    draws: int,
    kind: type[_Solution],
    measured: Callable[[_Solution], Measured],
    advice: str,
) -> Scores:
    """From what a scheme returned. `measured` gives the scores of a solution of this `kind`."""
    name = kind.__name__
    if isinstance(result, kind):
        objective, travel, feasible = measured(result)
    elif isinstance(result, list | tuple) and any(isinstance(each, kind) for each in result):
        _require_one_each(result, draws, kind)
        objective, travel, feasible = map(np.array, zip(*map(measured, result), strict=True))
    elif result is None or isinstance(result, tuple):
        raise TypeError(
            f"a scheme must return {_with_article(name)}, a list of them, or one number per draw; "
            f"got {type(result).__name__}. To score a design, return {advice}."
        )
    else:
        objective, travel, feasible = cast("ArrayLike", result), np.nan, True
    values = _one_a_draw(objective, draws, name)
    scored = ~np.isnan(values)
    return Scores(values, np.where(scored, travel, np.nan), np.logical_and(feasible, scored))


def _with_article(name: str) -> str:
    return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"


def _require_one_each(solutions: Sequence[object], draws: int, kind: type[_Solution]) -> None:
    """For a scheme that solves its draws one at a time."""
    needed = f"a scheme's list must hold an unbatched {kind.__name__} for each of its {draws} draws"
    if len(solutions) != draws:
        raise ValueError(f"{needed}; got {len(solutions)}")
    for index, each in enumerate(solutions):
        if not isinstance(each, kind) or np.ndim(each.objective):
            got = "a batch" if isinstance(each, kind) else type(each).__name__
            raise TypeError(f"{needed}; got {got} at index {index}")


def _one_a_draw(values: ArrayLike, draws: int, name: str) -> Floats:
    array = numeric("a scheme's result", values).astype(np.float64)
    if array.shape != (draws,):
        raise ValueError(
            f"a scheme is given a batch of {draws} draws, and must return {_with_article(name)} "
            f"or numbers with the batch shape {(draws,)}; got shape {array.shape}"
        )
    if np.isinf(array).any():
        raise ValueError("a scheme returned an infinite objective; NaN marks an outage")
    return array
