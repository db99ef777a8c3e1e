"""Give back the last axes of length 1, which MATLAB and Octave drop from every array."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from movant.io.channels.layout import Array

# One user, one path and one antenna.
_MOST_DROPPED = 3


class Restored(NamedTuple):
    """Arrays in the model's order."""

    #: A response, (..., K, L, N); or coefficients, (..., K, L).
    gains: Array
    directions: list[Array]
    batch_axes: int

    @property
    def users(self) -> int:
        return int(self.gains.shape[self.batch_axes])


def restorations(
    gains: Array, directions: Sequence[Array], *, has_antennas: bool
) -> Iterator[Restored]:
    """Each way in which the arrays fit the model, from the fewest axes to the most."""
    if any(array.dtype == object for array in (gains, *directions)):
        return
    for dropped in range(_MOST_DROPPED + 1):
        shape = gains.shape + (1,) * dropped
        by_path = shape[:-1] if has_antennas else shape
        fitted = [each for array in directions if (each := _fitted(array, by_path)) is not None]
        if len(by_path) >= 2 and len(fitted) == len(directions):
            yield Restored(gains.reshape(shape), fitted, len(by_path) - 2)


def likeliest(ways: Sequence[Restored], users: int | None, batch_axes: int | None) -> Restored:
    """The first that agrees best with the file's count of labels, and then of batch axes."""
    return max(ways, key=lambda way: (way.users == users, way.batch_axes == batch_axes))


def _fitted(direction: Array, by_path: tuple[int, ...]) -> Array | None:
    if direction.shape in ((*by_path, 1), (*by_path, 2), (*by_path, 3)):
        return direction
    whole = direction.shape + (1,) * (len(by_path) - direction.ndim)
    return direction.reshape(whole) if whole == by_path else None
