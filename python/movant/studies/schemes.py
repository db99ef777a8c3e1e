"""The schemes that a study compares, and how each draw is scored."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant import baselines
from movant.model.channel import Channel
from movant.model.checks import Floats, numeric, require_choice
from movant.model.solution import Solution
from movant.model.system import System
from movant.solvers.methods import BY_NAME, SCA, Global, Method
from movant.solvers.solve import solve

Design = Callable[[Channel, System], Any]
Scheme = str | Method | Design
Schemes = Scheme | Iterable[Scheme] | Mapping[str, Scheme]

_BASELINES = {name: getattr(baselines, name) for name in baselines.__all__}
NAMES = (*BY_NAME, *_BASELINES)


class Scores(NamedTuple):
    """What a study keeps of each draw. NaN marks a draw with no design to score."""

    objective: Floats
    moving_distance: Floats
    feasible: NDArray[np.bool_]


def labelled(schemes: Schemes) -> dict[str, Scheme]:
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
        design_of(scheme)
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
    if isinstance(scheme, type):
        raise TypeError(f"a scheme cannot be the class {scheme.__name__}; pass {scheme.__name__}()")
    if callable(scheme):
        return scheme
    if not isinstance(scheme, str):
        raise TypeError(
            "a scheme must be a name, a method such as SCA(), or a function of (channel, system); "
            f"got {scheme!r}"
        )
    if scheme.startswith("quantized:"):
        levels = scheme.removeprefix("quantized:")
        if not levels.isdecimal() or int(levels) < 1:
            raise ValueError(f"scheme {scheme!r} must end in a number of levels: 'quantized:15'")
        return partial(baselines.quantized, levels=int(levels), threads=1)
    require_choice("a scheme's name", scheme, NAMES)
    if scheme in _BASELINES:
        return partial(_BASELINES[scheme], threads=1)
    return design_of(BY_NAME[scheme])


def is_slow(scheme: Scheme) -> bool:
    """Whether a draw is known to take milliseconds or more."""
    return isinstance(BY_NAME.get(scheme) if isinstance(scheme, str) else scheme, SCA | Global)


def score(scheme: Scheme, channel: Channel, system: System) -> Scores:
    """Run `scheme` on a batch of draws."""
    result = design_of(scheme)(channel, system)
    if isinstance(result, Solution):
        return _scores(result.objective, result.move, result.feasible, channel)
    if isinstance(result, list | tuple) and any(isinstance(each, Solution) for each in result):
        return _scores_of_each(result, channel)
    if result is None or isinstance(result, tuple):
        raise TypeError(
            "a scheme must return a Solution, a list of them, or one number a draw; "
            f"got {type(result).__name__}. "
            "To score a design, return movant.evaluate(channel, system, position, power)."
        )
    objective = _one_a_draw(result, channel)
    return Scores(objective, np.full(len(channel), np.nan), ~np.isnan(objective))


def _scores(objective: Any, move: Floats, feasible: Any, channel: Channel) -> Scores:
    objective = _one_a_draw(objective, channel)
    travel = np.abs(move).reshape(len(channel), -1).sum(-1) / channel.users
    scored = ~np.isnan(objective)
    return Scores(objective, np.where(scored, travel, np.nan), feasible & scored)


def _scores_of_each(solutions: Sequence[Any], channel: Channel) -> Scores:
    """For a scheme that solves its draws one at a time."""
    needed = f"a scheme's list must hold an unbatched Solution for each of its {len(channel)} draws"
    if len(solutions) != len(channel):
        raise ValueError(f"{needed}; got {len(solutions)}")
    for index, each in enumerate(solutions):
        if not isinstance(each, Solution) or np.ndim(each.objective):
            got = "a batch" if isinstance(each, Solution) else type(each).__name__
            raise TypeError(f"{needed}; got {got} at index {index}")
    objective, move, feasible = (
        np.array([getattr(each, name) for each in solutions])
        for name in ("objective", "move", "feasible")
    )
    return _scores(objective, move, feasible, channel)


def _one_a_draw(values: Any, channel: Channel) -> Floats:
    array = numeric("a scheme's result", values).astype(np.float64)
    if array.shape != channel.batch_shape:
        raise ValueError(
            f"a scheme is given a batch of {len(channel)} draws, and must return a Solution or "
            f"numbers with the batch shape {channel.batch_shape}; got shape {array.shape}"
        )
    if np.isinf(array).any():
        raise ValueError("a scheme returned an infinite objective; NaN marks an outage")
    return array
