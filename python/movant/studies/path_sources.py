"""Where an array study's paths come from: the geometric law, or the user's own."""

import hashlib
import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from movant.model.arrays.paths import Paths
from movant.model.common import limits
from movant.model.common.checks import whole_number
from movant.model.propagation.draws import power_shares
from movant.model.propagation.station import DRAWN_WAVELENGTH
from movant.studies.recorded_fields import counted, recorded_fields
from movant.studies.sources import (
    OwnDraws,
    Parameters,
    SeededDraws,
    own_batches,
    require_parameters,
)

#: The parameters of the geometric law, with their defaults.
PATH_LAW = {
    name: parameter.default
    for name, parameter in inspect.signature(Paths.random).parameters.items()
    if name not in ("draws", "seed", "frequency")
} | {"wavelength": DRAWN_WAVELENGTH}
_ARRAYS = ("coefficient", "station_direction", "user_direction")


@dataclass(frozen=True)
class RandomPaths(SeededDraws):
    """Draws of the geometric law. `largest` is the most users and paths."""

    def channel(self, changes: Parameters) -> Paths:
        law = {**self.law, **changes}
        users, paths, axes = (law.pop(name) for name in ("users", "paths", "axes"))
        counts, factor = np.broadcast_to(paths, users), law["rician_factor"]
        kept = np.s_[:, :users, : counts.max()]
        drawn = self._largest_draws(law)
        coefficient = drawn.coefficient[kept]
        if counts.min() < self.largest[1]:
            # The shares are set anew, so they start from a draw with power in every path.
            even = None if factor is None else 1.0
            if factor is not None:
                coefficient = self._largest_draws(law | {"rician_factor": even}).coefficient[kept]
            full = power_shares(np.full(users, self.largest[1]), counts.max(), even)
            coefficient = coefficient * np.sqrt(power_shares(counts, counts.max(), factor) / full)
        directions = drawn.station_direction[kept], drawn.user_direction[kept]
        delay = None if drawn.delay is None else drawn.delay[kept]
        return on_axes(Paths(coefficient, *directions, drawn.wavelength, delay=delay), axes)

    def _largest_draws(self, law: Parameters) -> Paths:
        blocks = [
            Paths.random(*self.largest, draws=draws, axes=3, seed=seed, **law)[skipped:]
            for seed, draws, skipped in self.blocks()
        ]
        return _joined(blocks)

    def record(self) -> Parameters:
        return counted("Paths.random", self.law, PATH_LAW)


class OwnPaths(OwnDraws[Paths]):
    @property
    def entries(self) -> int:
        return self.batch.users * self.batch.paths

    def channel(self, changes: Parameters) -> Paths:
        return on_axes(self.batch, changes.get("axes"))

    def record(self) -> Parameters:
        digest = hashlib.sha256()
        for name in (*_ARRAYS, *recorded_fields(self.batch).keys() & {"delay"}):
            digest.update(getattr(self.batch, name).data)
        return {**_sizes(self.batch), "paths": self.batch.paths, "sha256": digest.hexdigest()}


def random_paths(
    given: Parameters, changes: Sequence[Parameters], draws: int, seed: int
) -> RandomPaths:
    """The law with the `given` parameters, checked at each of the study's `changes` to them."""
    require_parameters(given, PATH_LAW)
    law = {**PATH_LAW, **given}
    shapes = [
        Paths.random(**{**law, **change, "axes": 3}, draws=0).coefficient.shape[1:]
        for change in changes
    ]
    return RandomPaths(law, tuple(map(max, zip(*shapes, strict=True))), seed, 0, draws)


def own_paths(given: object, changes: Sequence[Parameters]) -> OwnPaths:
    """From a `Paths`, or a sequence of them."""
    return OwnPaths(_joined(own_batches(given, Paths, changes)))


def on_axes(paths: Paths, axes: object) -> Paths:
    """`axes` holds for both ends, or is a pair. Each is a count, or what `Paths.along` takes."""
    ends = axes if isinstance(axes, tuple | list) and len(axes) == 2 else (axes, axes)
    chosen = {}
    for name, each in zip(("station", "user"), ends, strict=True):
        most = getattr(paths, f"{name}_direction").shape[-1]
        if isinstance(each, str | tuple | list | np.ndarray | None):
            chosen[name] = each
        elif (count := whole_number("axes", each)) > most:
            raise ValueError(f"axes must be at most {most} for these paths; got {each}")
        else:
            chosen[name] = "xyz"[:count]
    return paths.along(**chosen)


def _sizes(paths: Paths) -> Parameters:
    axes = (paths.station_direction.shape[-1], paths.user_direction.shape[-1])
    return {"users": paths.users, "axes": axes, "wavelength": paths.wavelength}


def _joined(batches: Sequence[Paths]) -> Paths:
    """Along one batch axis, padded to the most paths. Delays are kept if all have them."""
    first = batches[0]
    for index, other in enumerate(batches):
        for (name, own), needed in zip(_sizes(other).items(), _sizes(first).values(), strict=True):
            if own != needed:
                raise ValueError(
                    f"the paths of a study must agree on {name}: channel {index} has {own}, and "
                    f"channel 0 has {needed}"
                )
    most = max(each.paths for each in batches)
    count = sum(math.prod(each.batch_shape) for each in batches)
    limits.require_within("direction entries", 3 * count * first.users * most, limits.ENTRIES)

    def flat(each: Paths, name: str) -> np.ndarray:
        array = getattr(each, name)
        array = array.reshape(-1, *array.shape[len(each.batch_shape) :])
        return np.pad(array, [(0, 0), (0, 0), (0, most - each.paths), (0, 0)][: array.ndim])

    has_delays = all(each.delay is not None for each in batches)
    names = (*_ARRAYS, "delay") if has_delays else _ARRAYS
    return first._with(*(np.concatenate([flat(each, name) for each in batches]) for name in names))
