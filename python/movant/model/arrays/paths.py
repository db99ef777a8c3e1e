"""Paths with a direction at both ends, so that the antennas at either end can move.

A path with coefficient c, direction v at the base station and u at the user adds

    c · exp(jk t·v) · exp(jk r·u),    k = 2π / wavelength

to the channel between a station element at t and a user's at r. This is the one place where that
convention meets the paper's, whose response G is the conjugate of c · exp(jk t·v).
"""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant._files import StrPath
from movant.model.arrays.ports import Ports, tabulated
from movant.model.common import limits
from movant.model.common.checks import (
    Complexes,
    Floats,
    finite_floats,
    first_offender,
    numeric,
    require_finite,
)
from movant.model.common.immutable import ImmutableBatch, checked_labels
from movant.model.propagation.directions import checked_cosines, projected, projected_alike
from movant.model.propagation.draws import Seed, draw_geometric
from movant.model.propagation.selection import Selection, dropped_power, strongest_paths
from movant.model.propagation.station import (
    DRAWN_WAVELENGTH,
    carrier_wavelength,
    checked_wavelength,
)
from movant.model.users.channel import Channel

if TYPE_CHECKING:
    from movant.model.arrays.ensemble import Ensemble


class Paths(ImmutableBatch):
    """The paths between a base station and K users, with a direction at each end. Immutable.

    From a station element at t to an element of user k at r, the channel is
    Σ_l coefficient[k, l] · exp(2πj (t·station_direction[k, l] + r·user_direction[k, l]) / λ).

    The station's direction comes first here, and second in `Channel.from_paths`. Their shapes are
    equal, so a swap goes unnoticed: pass them by keyword.

    Args:
        coefficient: (..., K, L) complex amplitudes. Pad users that have fewer paths with zeros.
        station_direction: (..., K, L, D) direction cosines in [-1, 1], for D = 1 to 3 axes. They
            point away from the station. (..., K, L) stands for D = 1.
        user_direction: Likewise, pointing away from the user. Its D may differ.
        wavelength: λ, in metres.
        labels: The users' names. The default is "0", "1", …
        delay: (..., K, L) seconds, or None if they are not known. `coefficient` is the amplitude
            at the carrier, with the delay's phase in it, so the delays matter only off the carrier.
    """

    # A slot, so that `vars` need not list it: see `_as_traced`.
    __slots__ = ("delay",)

    coefficient: Complexes
    station_direction: Floats
    user_direction: Floats
    wavelength: float
    labels: tuple[str, ...]
    delay: Floats | None
    #: Of paths fitted to samples: the two corners, (2, D), of the station's box in which they hold.
    _valid_within: Floats | None = None

    def __init__(
        self,
        coefficient: ArrayLike,
        station_direction: ArrayLike,
        user_direction: ArrayLike,
        wavelength: float,
        *,
        labels: Sequence[str] | None = None,
        delay: ArrayLike | None = None,
    ) -> None:
        coefficient = numeric("coefficient", coefficient, "iufc")
        require_paths_shape(coefficient.shape)
        arrays: dict[str, Complexes | Floats] = {
            "coefficient": np.array(coefficient, np.complex128, order="C")
        }
        require_finite("coefficient", arrays["coefficient"])
        ends = {"station_direction": station_direction, "user_direction": user_direction}
        for name, direction in ends.items():
            arrays[name] = _checked_direction(name, direction, coefficient.shape)
        if delay is not None:
            arrays["delay"] = _checked_delay(delay, coefficient.shape)
        object.__setattr__(self, "delay", arrays.get("delay"))
        for array in arrays.values():
            array.flags.writeable = False
        vars(self).update(
            arrays,
            wavelength=checked_wavelength(wavelength),
            labels=checked_labels(labels, coefficient.shape[-2]),
        )

    def _as_traced(self) -> Self:
        """Leave the delays out of `vars`, and so out of a checkpoint's fingerprint.

        This is for delays that a reader found. Release 1.1 read the same sources without them,
        and its checkpoints must still match.
        """
        vars(self).pop("delay", None)
        return self

    def _with(
        self,
        coefficient: Complexes,
        at_station: Floats,
        at_user: Floats,
        delay: Floats | None = None,
    ) -> Paths:
        made = Paths(
            coefficient, at_station, at_user, self.wavelength, labels=self.labels, delay=delay
        )
        return made if "delay" in vars(self) else made._as_traced()

    @classmethod
    def random(
        cls,
        users: int = 4,
        paths: ArrayLike = 10,
        *,
        draws: int | None = None,
        axes: int | tuple[int, int] = 2,
        wavelength: float | None = None,
        frequency: float | None = None,
        distance: ArrayLike | None = None,
        cell: float | tuple[float, float] | None = None,
        path_loss_exponent: ArrayLike = 2.8,
        reference_gain: ArrayLike = 1e-4,
        rician_factor: ArrayLike | None = None,
        direct_path: str = "steady",
        directions: str = "angles",
        delay_spread: ArrayLike | None = None,
        seed: Seed = None,
    ) -> Paths:
        """Draw from the geometric channel law: Gaussian coefficients, independent directions.

        A user's paths share the mean power gain reference_gain · distance^-path_loss_exponent
        equally. A seed gives the same first draws however many follow, whatever `axes` is.

        Args:
            paths: One count, or one for each user, as for `distance`, `path_loss_exponent`,
                `reference_gain` (the power gain at 1 m), `rician_factor` and `delay_spread`.
            draws: The batch size. None gives one channel, without a batch axis.
            axes: D at both ends, or a pair: the station's, then the users'.
            wavelength: Metres; 0.01 by default. Or give `frequency`, in hertz.
            distance: Metres; 50 by default.
            cell: In place of `distance`, drop the users anew in each draw, uniformly over the area
                of a ring. Give its inner and outer radius in metres, or the outer one (inner: 1).
            rician_factor: κ, as a ratio. The first path takes κ / (κ + 1) of the power.
            direct_path: With a Rician factor, whether the first path is "steady" (a fixed
                magnitude and a uniform phase) or "fading" (Gaussian like the rest).
            directions: "angles": (sin θ cos φ, cos θ, sin θ sin φ), with θ and φ uniform on
                [0, π]. "cosines": each uniform on [-1, 1]. "isotropic": uniform on the sphere.
            delay_spread: Seconds. Draws `delay` too, so that the mean power falls exponentially
                with delay and has this rms spread. With a Rician factor, the first path is at 0
                and counts towards the spread. The rest of the draw stays the same.
            seed: An integer or a NumPy `Generator`.
        """
        if wavelength is None and frequency is None:
            wavelength = DRAWN_WAVELENGTH
        wavelength = carrier_wavelength(wavelength, frequency)
        coefficient, at_station, at_user, delay = draw_geometric(
            users=users,
            paths=paths,
            draws=draws,
            axes=axes,
            distance=distance,
            cell=cell,
            path_loss_exponent=path_loss_exponent,
            reference_gain=reference_gain,
            rician_factor=rician_factor,
            direct_path=direct_path,
            directions=directions,
            delay_spread=delay_spread,
            seed=seed,
        )
        return cls(coefficient, at_station, at_user, wavelength, delay=delay)

    @classmethod
    def from_sionna(
        cls,
        paths: object,
        *,
        user_end: str | None = None,
        station_index: int | None = None,
        station_antenna: int | None = None,
        user_antenna: int | None = None,
        frequency: float | None = None,
        labels: Sequence[str] | None = None,
        select: Selection = None,
        drop_empty: bool = False,
        strongest: int | None = None,
    ) -> Paths:
        """Paths on the scene's three axes, from Sionna RT. Position 0 is each end's traced point.

        The arguments are those of `Channel.from_sionna`, and:

        Args:
            station_antenna: Take the paths of this port of the station, whose element is then
                position 0. By default, position 0 is the centre of the station's array.
        """
        from movant.io.channels.sionna import Trace

        trace = Trace(paths, user_end, station_index, user_antenna, frequency)
        return trace.paths(station_antenna, labels, select, drop_empty, strongest)

    @classmethod
    def from_deepmimo(
        cls,
        dataset: object,
        *,
        frequency: float | None = None,
        select: Selection = None,
        drop_empty: bool = False,
        phase_includes_delay: bool | None = None,
    ) -> Paths:
        """Paths on the scene's three axes, from DeepMIMO 4. Position 0 is each end's traced point.

        They are the paths as traced: the dataset's channel parameters (arrays, rotations and
        patterns) do not enter. The arguments are those of `Channel.from_deepmimo`.
        """
        from movant.io.channels.deepmimo import read_paths

        return read_paths(dataset, frequency, select, drop_empty, phase_includes_delay)

    def save(self, path: StrPath) -> None:
        """Write a .npz or MATLAB .mat file that `load_paths` reads, whole or not at all."""
        from movant.io.channels.save import save

        save(path, self)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.coefficient.shape[:-2]

    @property
    def users(self) -> int:
        return int(self.coefficient.shape[-2])

    @property
    def paths(self) -> int:
        """L, padding included."""
        return int(self.coefficient.shape[-1])

    def matrices(self, station: ArrayLike, users: ArrayLike | None = None) -> Complexes:
        """H as (..., K, M, N), from the station's N elements to each user's M.

        Args:
            station: (..., N, D) positions in metres.
            users: (M, D) for all users, or (..., K, M, D). None is one element each, at 0.
        """
        elements = _positions("station", station, self.station_direction)
        origin = np.zeros((1, self.user_direction.shape[-1]))
        antennas = _positions("users", origin if users is None else users, self.user_direction)
        if antennas.ndim > 2 and antennas.shape[-3] not in (1, self.users):
            raise ValueError(
                f"users must have shape (M, D) or (..., {self.users}, M, D); got {antennas.shape}"
            )
        links = self.users * self._problems(station=elements.shape[:-2], users=antennas.shape[:-3])
        m, n = antennas.shape[-2], elements.shape[-2]
        entries = links * max(m * n, self.paths * max(m, n))
        limits.require_within("entries", entries, limits.ENTRIES, "Pass the positions in parts.")
        at_user = self._phasors(self.user_direction, antennas)
        return at_user.swapaxes(-1, -2) @ self._at_station(elements)

    def channel(self, station: ArrayLike) -> Channel:
        """The `Channel` that a fixed station sees, with its elements at (..., N, D) metres."""
        elements = _positions("station", station, self.station_direction)
        problems = self._problems(station=elements.shape[:-2])
        advice = "Keep fewer, as in paths.strongest(1000)."
        limits.require_within("paths", self.paths, limits.PATHS, advice)
        limits.require_channel_size(problems, self.users, self.paths, elements.shape[-2])
        at_station = self._at_station(elements)
        shape = (*at_station.shape[:-1], self.user_direction.shape[-1])
        direction = np.broadcast_to(self.user_direction, shape)
        return channel_of(at_station, direction, self.wavelength, self.labels)

    def ports(self, position: ArrayLike, users: ArrayLike | None = None) -> Ports:
        """The channel as a table, at (P,) or (P, D) metres. `users` is as for `matrices`."""
        return tabulated(
            partial(self.matrices, users=users), position, self.wavelength, self.labels
        )

    def fading(self, count: int, *, steady: int = 0, seed: Seed = None) -> Ensemble[Paths]:
        """`count` fading states: the same directions, with Rayleigh coefficients drawn anew.

        Each path's mean power is its present one, |coefficient|².

        Args:
            steady: Each user's first this many paths stay as they are. 1 gives Rician fading.
            seed: An integer or a NumPy `Generator`. It gives the same first members however many
                follow.
        """
        from movant.model.arrays.ensemble import fading

        return fading(self, count, steady, seed)

    def subcarriers(self, count: int, spacing: float) -> Ensemble[Paths]:
        """A band of `count` subcarriers, `spacing` hertz apart and centred on the carrier.

        The one Δf from the carrier has coefficient · exp(−2πj Δf · delay), and its own wavelength.
        They share the power: `max_power` limits their mean, and `noise_power` is the whole band's,
        so a flat band gives the narrowband answer. The floors bind each subcarrier.

        The result's `members` give each subcarrier's exact channel. They state the shortest of the
        wavelengths, and their directions are scaled to match.
        """
        from movant.model.arrays.ensemble import subcarriers

        return subcarriers(self, count, spacing)

    def _phasors(self, direction: Floats, positions: Floats) -> Complexes:
        """exp(jk position·direction), as (..., K, L, positions)."""
        distance = direction @ positions.swapaxes(-1, -2)
        phasors: Complexes = np.multiply(2j * np.pi / self.wavelength, distance)
        return np.exp(phasors, out=phasors)

    def _at_station(self, elements: Floats) -> Complexes:
        """c · exp(jk t·v), as (..., K, L, N)."""
        phasors = self._phasors(self.station_direction, elements[..., None, :, :])
        phasors *= self.coefficient[..., None]
        return phasors

    def _problems(self, **batches: tuple[int, ...]) -> int:
        """The size of the batch once the positions' batch axes join it."""
        try:
            return math.prod(np.broadcast_shapes(self.batch_shape, *batches.values()))
        except ValueError:
            given = " and ".join(f"{name}'s {shape}" for name, shape in batches.items() if shape)
            raise ValueError(
                f"the batch shapes do not broadcast: the paths' {self.batch_shape}, {given}"
            ) from None

    def along(
        self, *, station: str | ArrayLike | None = None, user: str | ArrayLike | None = None
    ) -> Paths:
        """Restrict either end to a rail or a plane. An end that is not named stays as it is.

        Letters name the paths' own axes. For traced paths those are the scene's, however the
        station's panel was turned; to follow the panel, give its two edges as vectors.

        Args:
            station: Letters, as in "y" or "yz"; a vector (D,) for a rail; or two perpendicular
                vectors (2, D) for a tilted plane. Vectors need not have unit length.
            user: Letters; a vector (D,); or one vector a user, (..., K, D).
        """
        at_station, at_user = self.station_direction, self.user_direction
        if station is not None:
            at_station = projected_alike("station", at_station, station)
        if user is not None:
            at_user = projected("user", at_user, user)
        return self._with(self.coefficient, at_station, at_user, self.delay)

    def strongest(self, count: int) -> Paths:
        """Keep each user's `count` strongest paths, in their present order.

        The share of the power that is dropped goes to the "movant" logger, at level INFO.
        """
        kept, lost = strongest_paths(np.abs(self.coefficient) ** 2, count, "count")
        if lost.any():
            logging.getLogger("movant").info("%s", dropped_power(lost, count, self.labels))
        return self._only(kept)

    def _only(self, kept: NDArray[np.intp]) -> Paths:
        """The paths whose indices are `kept`, (..., K, fewer)."""
        return self._with(
            np.take_along_axis(self.coefficient, kept, axis=-1),
            np.take_along_axis(self.station_direction, kept[..., None], axis=-2),
            np.take_along_axis(self.user_direction, kept[..., None], axis=-2),
            None if self.delay is None else np.take_along_axis(self.delay, kept, axis=-1),
        )

    def __getitem__(self, index: Any) -> Paths:
        """Index the batch axes, as NumPy does."""
        arrays = (self.coefficient, self.station_direction, self.user_direction)
        delay = () if self.delay is None else (self.delay,)
        return self._with(*self._indexed(index, *arrays, *delay))

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | ({} if self.delay is None else {"delay": self.delay})

    def __setstate__(self, state: dict[str, Any]) -> None:
        Paths.__init__(self, **state)

    def __repr__(self) -> str:
        batch = f"batch_shape={self.batch_shape}, " if self.batch_shape else ""
        axes = (self.station_direction.shape[-1], self.user_direction.shape[-1])
        return (
            f"Paths({batch}users={self.users}, paths={self.paths}, axes={axes}, "
            f"wavelength={self.wavelength:g})"
        )


def channel_of(
    at_station: Complexes, user_direction: Floats, wavelength: float, labels: Sequence[str]
) -> Channel:
    """From each path's amplitude at each station element, (..., K, L, N), which is overwritten."""
    return Channel._of(np.conj(at_station, out=at_station), user_direction, wavelength, labels)


def require_paths_shape(shape: tuple[int, ...]) -> None:
    """`Paths` may hold more paths than a `Channel`, so that the strongest can be chosen."""
    if len(shape) < 2 or 0 in shape[-2:]:
        raise ValueError(
            f"coefficient must have shape (..., users, paths), with at least one of each; "
            f"got {shape}"
        )
    limits.require_within("users", shape[-2], limits.USERS)
    limits.require_within("direction entries", 3 * math.prod(shape), limits.ENTRIES)


def _checked_direction(name: str, value: ArrayLike, rail: tuple[int, ...]) -> Floats:
    array = numeric(name, value)
    if array.shape not in (rail, (*rail, 1), (*rail, 2), (*rail, 3)):
        raise ValueError(
            f"{name} must have coefficient's shape, {rail}, with 1 to 3 axes last; "
            f"got {array.shape}"
        )
    array = checked_cosines(name, np.array(array, np.float64, order="C"))
    return array.reshape(*rail, 1) if array.shape == rail else array


def require_seconds(delay: Floats) -> None:
    if (wrong := ~((delay >= 0) & (delay <= 1))).any():
        raise ValueError(f"delay must be from 0 to 1 s; got {first_offender(delay, wrong)}")


def _checked_delay(value: ArrayLike, shape: tuple[int, ...]) -> Floats:
    delay = np.array(numeric("delay", value), np.float64, order="C")
    if delay.shape != shape:
        raise ValueError(f"delay must have coefficient's shape, {shape}; got {delay.shape}")
    require_seconds(delay)
    return delay


def _positions(name: str, value: ArrayLike, direction: Floats) -> Floats:
    positions, axes = finite_floats(name, value), direction.shape[-1]
    if positions.ndim == 1 == axes:
        positions = positions[:, None]
    if positions.ndim < 2 or positions.shape[-1] != axes or not positions.shape[-2]:
        raise ValueError(
            f"{name} must have shape (..., elements, {axes}), since these paths have {axes} "
            f"{'axis' if axes == 1 else 'axes'} at that end; got {positions.shape}. "
            "Paths.along restricts the axes."
        )
    return positions
