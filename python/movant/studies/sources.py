"""Where a study's channels come from: the paper's law, or the user's own."""

import hashlib
import inspect
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model.common import limits
from movant.model.common.checks import nearest_hint, whole_number
from movant.model.common.immutable import ImmutableBatch
from movant.model.propagation.station import carrier_wavelength
from movant.model.users.channel import Channel
from movant.studies.recorded_fields import counted

#: Keyword arguments as the user gave them. What receives them checks them.
Parameters = Mapping[str, Any]
#: A kind of channel, such as `Channel` or `Paths`.
Batch = TypeVar("Batch", bound=ImmutableBatch)
Batch_co = TypeVar("Batch_co", bound=ImmutableBatch, covariant=True)
_Scalar = TypeVar("_Scalar", bound=np.generic)

#: The parameters of the channel law, with their defaults.
LAW = {
    name: parameter.default
    for name, parameter in inspect.signature(Channel.random).parameters.items()
    if name not in ("draws", "seed", "frequency")
}
_SIZES = ("users", "paths", "antennas")

# Draws are seeded in blocks, so that a draw does not depend on how the work is divided.
_BLOCK_DRAWS = 256
_BLOCK_ENTRIES = 2**20


class Source(Protocol[Batch_co]):
    """A study's draws."""

    def __len__(self) -> int: ...

    @property
    def entries(self) -> int:
        """The size of one draw."""

    def part(self, start: int, stop: int) -> Self:
        """A random law has any draws that are asked for. The user's own channels may end first."""

    def channel(self, changes: Parameters) -> Batch_co:
        """All the draws as one batch, with these changes to the law."""

    def record(self) -> Parameters: ...


@dataclass(frozen=True)
class SeededDraws:
    """Draws `start` to `stop` of a random law.

    Attributes:
        largest: The most users, paths and any antennas at any point. Every point takes its first
            ones from a draw of this size, so that the points share their draws.
    """

    law: Parameters
    largest: tuple[int, ...]
    seed: int
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def entries(self) -> int:
        return math.prod(self.largest)

    def part(self, start: int, stop: int) -> Self:
        return replace(self, start=start, stop=stop)

    def blocks(self) -> Iterator[tuple[np.random.SeedSequence, int, int]]:
        """Each block's seed, its draws up to `stop`, and how many of those come before `start`."""
        size = min(max(_BLOCK_ENTRIES // self.entries, 1), _BLOCK_DRAWS)
        for block in range(self.start // size, math.ceil(self.stop / size)):
            seed = np.random.SeedSequence(self.seed, spawn_key=(block,))
            yield seed, min(size, self.stop - block * size), max(self.start - block * size, 0)


@dataclass(frozen=True)
class RandomDraws(SeededDraws):
    """Draws of the paper's law."""

    def channel(self, changes: Parameters) -> Channel:
        law = {**self.law, **changes}
        users, paths, antennas, axes = (law.pop(name) for name in (*_SIZES, "axes"))
        law["axes"] = None if axes is None else 3
        blocks = [
            Channel.random(*self.largest, draws=draws, seed=seed, **law)[skipped:]
            for seed, draws, skipped in self.blocks()
        ]
        return _keep_axes(_cut_down(_joined(blocks), users, paths, antennas), axes)

    def record(self) -> Parameters:
        return counted("Channel.random", self.law, LAW)


@dataclass(frozen=True)
class OwnDraws(Generic[Batch]):
    """The user's channels, of any kind, with one batch axis."""

    batch: Batch

    def __len__(self) -> int:
        return len(self.batch)

    def part(self, start: int, stop: int) -> Self:
        return replace(self, batch=self.batch[start:stop])


class OwnChannels(OwnDraws[Channel]):
    @property
    def entries(self) -> int:
        return math.prod(self.batch.response.shape[1:])

    def channel(self, changes: Parameters) -> Channel:
        return _keep_axes(self.batch, changes.get("axes"))

    def record(self) -> Parameters:
        batch = self.batch
        digest = hashlib.sha256(batch.response.data)
        digest.update(batch.direction.data)
        sizes = {name: getattr(batch, name) for name in (*_SIZES, "axes", "wavelength")}
        return {**sizes, "sha256": digest.hexdigest()}


def largest_varied(vary: Mapping[str, Sequence[ArrayLike]]) -> dict[str, int]:
    """The most of each size that varies. Random draws change with these; see `SeededDraws`."""
    return {name: int(max(map(np.max, vary[name]))) for name in _SIZES if name in vary}


def with_wavelength(law: Parameters) -> Parameters:
    """`law`, with the carrier's wavelength in place of any `frequency`."""
    if "frequency" not in law:
        return law
    rest = {name: value for name, value in law.items() if name != "frequency"}
    return rest | {"wavelength": carrier_wavelength(law.get("wavelength"), law["frequency"])}


def random_draws(
    given: Parameters, changes: Sequence[Parameters], draws: int, seed: int
) -> RandomDraws:
    """The law with the `given` parameters, checked at each of the study's `changes` to them."""
    require_parameters(given, LAW)
    law = {**LAW, **given}
    shapes = [
        Channel.random(**{**law, **change, "axes": None}, draws=0).response.shape[1:]
        for change in changes
    ]
    return RandomDraws(law, tuple(map(max, zip(*shapes, strict=True))), seed, 0, draws)


def require_parameters(given: Parameters, law: Parameters) -> None:
    for name in given:
        if name not in law:
            hint = " Pass it to sweep itself." if name in ("draws", "seed") else ""
            raise ValueError(
                f"channel has no parameter {name!r}; it takes {', '.join(law)}, frequency."
                f"{hint or nearest_hint(name, law)}"
            )


def own_channels(given: object, changes: Sequence[Parameters]) -> OwnChannels:
    """From a `Channel`, or a sequence of them."""
    return OwnChannels(_joined(own_batches(given, Channel, changes)))


def own_batches(given: object, kind: type[Batch], changes: Sequence[Parameters]) -> list[Batch]:
    """`given` as a list of `kind`."""
    members = list(given) if isinstance(given, list | tuple) else [given]
    batches = [each for each in members if isinstance(each, kind)]
    name = kind.__name__
    if strangers := [type(each).__name__ for each in members if not isinstance(each, kind)]:
        hint = f"To read a file, use load_{name.lower()}."
        if strangers[0] == "Channel":
            hint = "A Channel has no directions at the station, which arrays need."
        elif any(isinstance(each, ImmutableBatch) for each in members if type(each) is not kind):
            hint = "For movable arrays, give station too." if kind is Channel else "Use one kind."
        raise TypeError(
            f"channel must be a movant.{name}, a list of them, or a dict of {name}.random's "
            f"parameters; got {strangers[0]}. {hint}"
        )
    if of_the_law := [parameter for parameter in changes[0] if parameter != "axes"]:
        fields = "System" if kind is Channel else "the link and the arrays"
        raise ValueError(
            f"{of_the_law[0]} is a parameter of the random channel law, so it cannot vary on your "
            f"own channels. Only axes and the fields of {fields} can."
        )
    if not any(math.prod(each.batch_shape) for each in batches):
        raise ValueError("channel holds no draws")
    return batches


def _joined(channels: Sequence[Channel]) -> Channel:
    """The channels along one batch axis, padded to the most paths."""
    first = channels[0]
    for index, other in enumerate(channels):
        for name in ("users", "antennas", "axes", "wavelength"):
            if getattr(other, name) != getattr(first, name):
                raise ValueError(
                    f"the channels of a study must agree on {name}: channel {index} has "
                    f"{getattr(other, name)}, and channel 0 has {getattr(first, name)}"
                )
    response, direction = first._flat_response, first._flat_direction
    if len(channels) > 1:
        most = max(channel.paths for channel in channels)
        count = sum(len(channel._flat_response) for channel in channels)
        limits.require_channel_size(count, first.users, most, first.antennas)
        response, direction = (
            np.concatenate([_padded(getattr(channel, name), most) for channel in channels])
            for name in ("_flat_response", "_flat_direction")
        )
    return first._with(response, direction.reshape(*response.shape[:3], *first._position_shape[1:]))


def _padded(array: NDArray[_Scalar], paths: int) -> NDArray[_Scalar]:
    missing = paths - array.shape[2]
    return np.pad(array, [(0, 0), (0, 0), (0, missing), (0, 0)]) if missing else array


def _cut_down(channel: Channel, users: int, paths: ArrayLike, antennas: int) -> Channel:
    """The first users, paths and antennas of a random batch, with each user's mean gain kept."""
    counts = np.broadcast_to(paths, users)[:, None]
    if (users, antennas) == (channel.users, channel.antennas) and counts.min() == channel.paths:
        return channel
    most = counts.max()
    present = np.arange(most) < counts
    scale = present * np.sqrt(channel.paths / np.maximum(counts, 1))
    direction = channel.direction[:, :users, :most]
    return Channel(
        channel.response[:, :users, :most, :antennas] * scale[..., None],
        direction * (present if direction.ndim == 3 else present[..., None]),
        channel.wavelength,
    )


def _keep_axes(channel: Channel, axes: ArrayLike | None) -> Channel:
    """The first `axes` axes; or letters or a vector, as `Channel.along` takes them."""
    if axes is None:
        return channel
    if isinstance(axes, str) or np.ndim(axes):
        return channel.along(axes)
    if whole_number("axes", axes) > channel.axes:
        raise ValueError(f"axes must be at most {channel.axes} for these channels; got {axes}")
    # As in `Channel.random`, one axis keeps its place in the shape, so one System fits any count.
    return channel._with(channel.response, channel._flat_direction[..., :axes])
