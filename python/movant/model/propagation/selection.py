"""Choose which of a source's users and paths enter a channel, and report what is left out."""

import inspect
import logging
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from movant._labels import listing
from movant.model.common import limits
from movant.model.common.checks import Floats, whole_number

Selection = Iterable[str | int] | None


def chosen_users(
    labels: Sequence[str], has_path: NDArray[np.bool_], select: Selection, drop_empty: bool
) -> list[int]:
    """The indices of the users to keep: those that `select` names by label, in its order."""
    kept = list(range(len(labels))) if select is None else named_users(labels, select)
    empty = [labels[user] for user in kept if not has_path[user]]
    if drop_empty:
        kept = [user for user in kept if has_path[user]]
    if not kept:
        raise ValueError("no user is left: none has a path" if empty else "there is no user")
    limits.require_within("users", len(kept), limits.USERS, "Choose some with select.")
    if empty and drop_empty:
        logging.getLogger("movant").info("Left out, for having no path: %s", listing(empty))
    elif empty:
        warn(
            f"no path for user{'s' * (len(empty) > 1)} {listing(empty)}, which makes the problem "
            "infeasible. To leave such users out, pass drop_empty=True."
        )
    return kept


def strongest_paths(
    power: Floats, count: int, name: str = "strongest"
) -> tuple[NDArray[np.intp], Floats]:
    """Along the last axis: the indices of the `count` largest, in order, and the share left out."""
    count = whole_number(name, count)
    ranked = np.argsort(-power, axis=-1, kind="stable")
    lost = np.take_along_axis(power, ranked[..., count:], axis=-1).sum(axis=-1)
    total = power.sum(axis=-1)
    return np.sort(ranked[..., :count], axis=-1), lost / np.where(total > 0, total, 1)


def dropped_power(lost: Floats, count: int, labels: Sequence[str]) -> str:
    """A sentence on `lost`, (..., K): each user's share of the power in the paths left out."""
    worst = labels[int(np.argmax(lost)) % len(labels)]
    return (
        f"keeping each user's {count:,} strongest path{'s' * (count > 1)} drops "
        f"{100 * lost.mean():.3g} % of a user's power on average, and {100 * lost.max():.3g} % at "
        f"most (user {worst!r})"
    )


def warn_of_dropped_power(lost: Floats, count: int, labels: Sequence[str]) -> None:
    if lost.any():
        warn(dropped_power(lost, count, labels))


def require_few_paths(count: int) -> None:
    advice = "To keep each user's strongest, pass strongest=1000, say."
    limits.require_within("paths", count, limits.PATHS, advice)


def warn(message: str) -> None:
    """Warn, pointing at the caller's line however deep in the package this is."""
    package = str(Path(__file__).parents[2])
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def selected_names(select: Iterable[str | int]) -> list[str]:
    if isinstance(select, str) or not isinstance(select, Iterable):
        raise TypeError(f"select must be a list of labels; got {select!r}")
    return [str(name) for name in select]


def named_users(labels: Sequence[str], select: Iterable[str | int]) -> list[int]:
    names = selected_names(select)
    index = {label: user for user, label in enumerate(labels)}
    if unknown := [name for name in names if name not in index]:
        raise ValueError(
            f"select names no such user: {listing(unknown)}. There are {listing(labels)}"
        )
    if len(set(names)) < len(names):
        raise ValueError(f"select names a user twice: {listing(names)}")
    if len(index) < len(labels) and (shared := [n for n in names if labels.count(n) > 1]):
        raise ValueError(f"select is ambiguous: several users are called {listing(shared)}")
    return [index[name] for name in names]
