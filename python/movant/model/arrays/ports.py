"""A channel given as a table, at the points where an element may stand."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from movant._files import StrPath
from movant.model.common import limits
from movant.model.common.checks import (
    Complexes,
    Floats,
    finite_floats,
    numeric,
    require_choice,
    require_finite,
    whole_number,
)
from movant.model.common.immutable import ImmutableBatch, checked_labels
from movant.model.propagation.draws import Seed, mean_gains, random_generator
from movant.model.propagation.rayleigh import CORRELATIONS, draw_rayleigh
from movant.model.propagation.station import checked_wavelength

if TYPE_CHECKING:
    from movant.io.samples.samples import Samples

#: Ports in one call of a channel that is being tabulated.
_PORTS_A_BLOCK = 2048


class Ports(ImmutableBatch):
    """The channel from each of P ports of a station to K users. Immutable.

    It can come from any model, or from measurements. `arrays.select` chooses among the ports.

    Args:
        channel: (..., K, P) complex amplitudes, or (..., K, M, P) with `user_antennas`. A user
            receives Σ_p channel[k, p] · x_p, where x_p is what port p sends.
        position: (P,) or (P, D) metres, for D = 1 to 3. Ports at one position, such as the
            orientations of one element, exclude each other.
        wavelength: λ, in metres. It sets the default spacing.
        user_antennas: M, if `channel` has an axis for the antennas of a user.
        labels: The users' names. The default is "0", "1", …
    """

    channel: Complexes
    #: (P, D), metres.
    position: Floats
    wavelength: float
    user_antennas: int | None
    labels: tuple[str, ...]

    def __init__(
        self,
        channel: ArrayLike,
        position: ArrayLike,
        wavelength: float,
        *,
        user_antennas: int | None = None,
        labels: Sequence[str] | None = None,
    ) -> None:
        table, points = numeric("channel", channel, "iufc"), checked_points(position)
        antennas = () if user_antennas is None else (whole_number("user_antennas", user_antennas),)
        core = (*antennas, len(points))
        if table.shape[-len(core) :] != core or not table.shape[: -len(core)][-1:] > (0,):
            raise ValueError(
                f"channel must have shape (..., users, {', '.join(map(str, core))}), with a column "
                f"for each of the {len(points)} positions; got {table.shape}"
            )
        users = table.shape[-len(core) - 1]
        limits.require_within("users", users, limits.USERS)
        limits.require_within("entries in channel", table.size, limits.ENTRIES)
        table = np.array(table, np.complex128, order="C")
        require_finite("channel", table)
        table.flags.writeable = False
        vars(self).update(
            channel=table,
            position=points,
            wavelength=checked_wavelength(wavelength),
            user_antennas=antennas[0] if antennas else None,
            labels=checked_labels(labels, users),
        )

    @classmethod
    def random(
        cls,
        users: int,
        position: ArrayLike,
        wavelength: float,
        *,
        correlation: str = "jakes",
        draws: int | None = None,
        user_antennas: int | None = None,
        distance: ArrayLike = 50.0,
        path_loss_exponent: ArrayLike = 2.8,
        reference_gain: ArrayLike = 1e-4,
        seed: Seed = None,
    ) -> Ports:
        """Draw a Rayleigh field for each antenna of each user, independently.

        Its mean power gain is reference_gain · distance^-path_loss_exponent, as for `Paths.random`.
        Each of those is one value, or one for each user.

        Args:
            correlation: Between two ports d metres apart: "jakes", J₀(2πd/λ), or "clarke",
                sinc(2d/λ).
            draws: The batch size. None gives one channel, without a batch axis.
            seed: An integer or a NumPy `Generator`. It gives the same first draws however many
                follow.
        """
        require_choice("correlation", correlation, CORRELATIONS)
        points, wavelength = checked_points(position), checked_wavelength(wavelength)
        counts = {"draws": draws, "users": users, "user_antennas": user_antennas}
        shape = tuple(whole_number(name, n) for name, n in counts.items() if n is not None)
        limits.require_within("entries in channel", math.prod(shape) * len(points), limits.ENTRIES)
        across = np.ptp(points, axis=0).max() / wavelength
        limits.require_within("wavelengths between ports", across, limits.REGION, "Use metres.")
        gain = mean_gains(users, distance, path_loss_exponent, reference_gain)
        phases = points * (2 * np.pi / wavelength)
        table = draw_rayleigh(phases, correlation, shape, random_generator(seed))
        table *= np.sqrt(gain).reshape(-1, *[1] * (1 if user_antennas is None else 2))
        return cls(table, points, wavelength, user_antennas=user_antennas)

    @classmethod
    def from_samples(cls, samples: Samples, *, wavelength: float | None = None) -> Ports:
        """From `load_samples`, if a station's element was moved and the users stood still.

        Each point is a port, in rising order. Repeated visits are averaged, and a point that lacks
        a sample is left out, with a warning. The antennas at the fixed end are each user's.

        Args:
            wavelength: Metres. Needed only if the samples do not state it.
        """
        from movant.io.samples.ports import ports_of

        return ports_of(samples, wavelength)

    def save(self, path: StrPath) -> None:
        """Write a .npz or MATLAB .mat file that `load_ports` reads, whole or not at all."""
        from movant.io.channels.save import save

        save(path, self)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.channel.shape[: -2 if self.user_antennas is None else -3]

    @property
    def users(self) -> int:
        return len(self.labels)

    def __getitem__(self, index: Any) -> Ports:
        """Index the batch axes, as NumPy does."""
        (channel,) = self._indexed(index, self.channel)
        return Ports(**self.__getstate__() | {"channel": channel})

    def __setstate__(self, state: dict[str, Any]) -> None:
        Ports.__init__(self, **state)

    def __repr__(self) -> str:
        batch = f"batch_shape={self.batch_shape}, " if self.batch_shape else ""
        antennas = f"user_antennas={self.user_antennas}, " if self.user_antennas else ""
        return (
            f"Ports({batch}users={self.users}, {antennas}ports={len(self.position)}, "
            f"wavelength={self.wavelength:g})"
        )


def checked_points(position: ArrayLike) -> Floats:
    """(P, D), read-only."""
    points = finite_floats("position", position).copy()
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not len(points) or not 1 <= points.shape[1] <= 3:
        raise ValueError(
            "position must have shape (ports,) or (ports, axes), with at least one port and 1 to 3 "
            f"axes; got {np.shape(position)}"
        )
    limits.require_within("ports", len(points), limits.PORTS)
    points.flags.writeable = False
    return points


def tabulated(
    matrices: Callable[[Floats], Complexes],
    position: ArrayLike,
    wavelength: float,
    labels: Sequence[str],
) -> Ports:
    """The table of a channel whose `matrices` at points (P, D) are (..., K, M, P)."""
    points = checked_points(position)
    first = matrices(points[:1])
    limits.require_within("entries in channel", first.size * len(points), limits.ENTRIES)
    starts = range(0, len(points), _PORTS_A_BLOCK)
    table = np.concatenate([matrices(points[i : i + _PORTS_A_BLOCK]) for i in starts], axis=-1)
    if table.shape[-2] == 1:
        return Ports(table[..., 0, :], points, wavelength, labels=labels)
    return Ports(table, points, wavelength, user_antennas=table.shape[-2], labels=labels)
