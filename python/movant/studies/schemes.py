"""The schemes that a study compares, and how each draw is scored."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant import baselines
from movant.model.common.checks import Floats, numeric, require_choice
from movant.model.common.methods import BY_NAME, SCA, Global, Method
from movant.model.users.channel import Channel
from movant.model.users.solution import Solution
from movant.model.users.system import System
from movant.solvers.solve import solve

Design = Callable[..., Any]
Scheme = str | Method | Design
Schemes = Scheme | Iterable[Scheme] | Mapping[str, Scheme]

_BASELINES = {name: getattr(baselines, name) for name in baselines.__all__}
NAMES = (*BY_NAME, *_BASELINES)


class Scores(NamedTuple):
    """What a study keeps of each draw. NaN marks a draw with no design to score."""

    objective: Floats
    moving_distance: Floats
    feasible: NDArray[np.bool_]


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


def _label(scheme: Any) -> str:
    if isinstance(scheme, str):
        return scheme
    if isinstance(scheme, partial):
        return _label(scheme.func)
    return str(getattr(scheme, "__name__", type(scheme).__name__.lower()))


def design_of(scheme: Scheme) -> Design:
    """The function that runs `scheme`. It uses one thread, since the chunks share the cores."""
    if isinstance(scheme, Method):
        return partial(solve, method=scheme, threads=1)
    if not isinstance(scheme, str):
        require_function(scheme, "SCA()", "channel, system")
        return scheme
    if scheme.startswith("quantized:"):
        levels = scheme.removeprefix("quantized:")
        if not levels.isdecimal() or int(levels) < 1:
            raise ValueError(f"scheme {scheme!r} must end in a number of levels: 'quantized:15'")
        return partial(baselines.quantized, levels=int(levels), threads=1)
    if scheme in ("selection", "swarm"):
        raise ValueError(f"the scheme {scheme!r} is for a study of movable arrays")
    require_choice("a scheme's name", scheme, NAMES)
    if scheme in _BASELINES:
        return partial(_BASELINES[scheme], threads=1)
    return design_of(BY_NAME[scheme])


def require_function(scheme: object, method: str, arguments: str) -> None:
    if isinstance(scheme, type):
        raise TypeError(f"a scheme cannot be the class {scheme.__name__}; pass {scheme.__name__}()")
    if not callable(scheme):
        raise TypeError(
            f"a scheme must be a name, a method such as {method}, or a function of ({arguments}); "
            f"got {scheme!r}"
        )


def is_slow(scheme: Scheme) -> bool:
    return isinstance(BY_NAME.get(scheme) if isinstance(scheme, str) else scheme, SCA | Global)


def score(scheme: Scheme, channel: Channel, system: System) -> Scores:
    """Run `scheme` on a batch of draws."""

    def measured(solution: Solution) -> tuple[Any, Any, Any]:
        travel = np.abs(solution.move).reshape(*np.shape(solution.objective), -1).sum(-1)
        return solution.objective, travel / channel.users, solution.feasible

    advice = "movant.evaluate(channel, system, position, power)"
    return scores_from(design_of(scheme)(channel, system), len(channel), Solution, measured, advice)


def scores_from(
    result: Any, draws: int, kind: type, measured: Callable[[Any], Sequence[Any]], advice: str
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
        objective, travel, feasible = result, np.nan, True
    objective = _one_a_draw(objective, draws, name)
    scored = ~np.isnan(objective)
    return Scores(objective, np.where(scored, travel, np.nan), feasible & scored)


def _with_article(name: str) -> str:
    return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"


def _require_one_each(solutions: Sequence[Any], draws: int, kind: Any) -> None:
    """For a scheme that solves its draws one at a time."""
    needed = f"a scheme's list must hold an unbatched {kind.__name__} for each of its {draws} draws"
    if len(solutions) != draws:
        raise ValueError(f"{needed}; got {len(solutions)}")
    for index, each in enumerate(solutions):
        if not isinstance(each, kind) or np.ndim(each.objective):
            got = "a batch" if isinstance(each, kind) else type(each).__name__
            raise TypeError(f"{needed}; got {got} at index {index}")


def _one_a_draw(values: Any, draws: int, name: str) -> Floats:
    array = numeric("a scheme's result", values).astype(np.float64)
    if array.shape != (draws,):
        raise ValueError(
            f"a scheme is given a batch of {draws} draws, and must return {_with_article(name)} "
            f"or numbers with the batch shape {(draws,)}; got shape {array.shape}"
        )
    if np.isinf(array).any():
        raise ValueError("a scheme returned an infinite objective; NaN marks an outage")
    return array
