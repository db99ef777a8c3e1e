"""Where a study's ports or point sources come from: a random law, or the user's own."""

import hashlib
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.studies.recorded_fields import counted
from movant.studies.sources import (
    OwnDraws,
    Parameters,
    SeededDraws,
    own_batches,
    require_parameters,
)

Points = Ports | PointSources
Law = Callable[..., Points]


def defaults_of(law: Law) -> Parameters:
    parameters = inspect.signature(law).parameters
    return {
        name: each.default for name, each in parameters.items() if name not in ("draws", "seed")
    }


@dataclass(frozen=True)
class RandomPoints(SeededDraws):
    """`largest` is the most users, and the most amplitudes that a user has."""

    draw: Law

    def channel(self, changes: Parameters) -> Points:
        law = {**self.law, **changes}
        users, most = law.pop("users"), self.largest[0]
        # The blocks follow this point's own size, so that other points do not change its draws.
        size = _gains(self.draw(most, **law, draws=1, seed=0)).size // most
        blocks = [
            self.draw(most, **law, draws=draws, seed=seed)[skipped:]
            for seed, draws, skipped in replace(self, largest=(most, size)).blocks()
        ]
        return _joined(blocks, users)

    def record(self) -> Parameters:
        return counted(self.draw.__name__, self.law, defaults_of(self.draw))


def random_points(
    draw: Law, given: Parameters, changes: Sequence[Parameters], draws: int, seed: int
) -> RandomPoints:
    """The law with the `given` parameters, checked at each of the study's `changes` to them."""
    require_parameters(given, defaults_of(draw))
    law = {**defaults_of(draw), **given}
    samples = (draw(**{**law, **change}, seed=0) for change in changes)
    sizes = [(each.users, _gains(each).size // each.users) for each in samples]
    return RandomPoints(law, tuple(map(max, zip(*sizes, strict=True))), seed, 0, draws, draw)


class OwnPoints(OwnDraws[Points]):
    @property
    def entries(self) -> int:
        return math.prod(_gains(self.batch).shape[1:])

    def channel(self, changes: Parameters) -> Points:
        return self.batch

    def record(self) -> Parameters:
        batch = self.batch
        digest = hashlib.sha256(_gains(batch).data)
        digest.update(batch.position.data)
        size = {"ports" if isinstance(batch, Ports) else "sources": _gains(batch).shape[-1]}
        return {**_sizes(batch), **size, "sha256": digest.hexdigest()}


def own_points(given: object, kind: type[Points], changes: Sequence[Parameters]) -> OwnPoints:
    """From one of `kind`, or a sequence of them."""
    for name in changes[0]:
        raise ValueError(
            f"{name} cannot vary on your own {kind.__name__}. The link and the station can."
        )
    batches: list[Points] = own_batches(given, kind, changes)
    first = batches[0]
    for index, other in enumerate(batches):
        differing = [name for name, size in _sizes(first).items() if _sizes(other)[name] != size]
        if kind is Ports and not np.array_equal(other.position, first.position):
            differing.append("position")
        if differing:
            raise ValueError(
                f"the {kind.__name__} of a study must agree on {differing[0]}, but channel "
                f"{index} differs from channel 0"
            )
    return OwnPoints(_joined(batches, first.users))


def _gains(channel: Points) -> np.ndarray:
    return channel.channel if isinstance(channel, Ports) else channel.coefficient


def _sizes(channel: Points) -> Parameters:
    antennas = {"user_antennas": channel.user_antennas} if isinstance(channel, Ports) else {}
    return {"users": channel.users, **antennas, "wavelength": channel.wavelength}


def _joined(batches: Sequence[Points], users: int) -> Points:
    """The first `users`, along one batch axis, and padded to the most sources."""
    first, most = batches[0], max(_gains(each).shape[-1] for each in batches)

    def flat(each: Points, name: str) -> np.ndarray:
        array = getattr(each, name)
        array = array.reshape(-1, *array.shape[len(each.batch_shape) :])[:, :users]
        missing = most - _gains(each).shape[-1]
        return np.pad(array, [(0, 0), (0, 0), (0, missing), (0, 0)][: array.ndim])

    names = ("channel",) if isinstance(first, Ports) else ("coefficient", "position")
    arrays = {name: np.concatenate([flat(each, name) for each in batches]) for name in names}
    state = first.__getstate__()
    state.update(arrays, labels=first.labels[:users])
    return type(first)(**state)
