"""The field-response channel: h_k(x) = G_kᴴ f_k(x)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from movant import _native
from movant._files import StrPath
from movant.model.common import limits
from movant.model.common.batching import flat_rows, rows_for, widened_batch
from movant.model.common.checks import (
    Complexes,
    Floats,
    clean,
    finite_floats,
    numeric,
    require_finite,
    whole_number,
)
from movant.model.common.immutable import ImmutableBatch, checked_labels
from movant.model.propagation.directions import checked_cosines, projected
from movant.model.propagation.draws import Seed, draw_responses
from movant.model.propagation.selection import Selection
from movant.model.propagation.station import (
    DRAWN_WAVELENGTH,
    carrier_wavelength,
    checked_station,
    checked_wavelength,
)


class Channel(ImmutableBatch):
    """The paths from K users to a base station with N antennas. Immutable.

    With user k's antenna at x, antenna n of the base station sees
    h_k(x)[n] = Σ_l conj(response[k, l, n]) · exp(2πj · direction[k, l]·x / wavelength).

    Args:
        response: (..., K, L, N), the paper's G_k. Pad users that have fewer paths with zeros.
        direction: Direction cosines at the user, in [-1, 1]: (..., K, L) on a rail, or
            (..., K, L, D) for D = 1 to 3 axes. Positions are (..., K) or (..., K, D) to match.
        wavelength: Metres.
        labels: The users' names, for tables and plots. The default is "0", "1", …
    """

    response: Complexes
    direction: Floats
    wavelength: float
    labels: tuple[str, ...]
    # The same memory as (problems, K, L, N) and (problems, K, L, D), for the Rust core.
    _flat_response: Complexes
    _flat_direction: Floats

    def __init__(
        self,
        response: ArrayLike,
        direction: ArrayLike,
        wavelength: float,
        *,
        labels: Sequence[str] | None = None,
    ) -> None:
        response, direction = numeric("response", response, "iufc"), numeric("direction", direction)
        _require_shapes(response.shape, direction.shape)
        self._adopt(
            np.array(response, dtype=np.complex128, order="C"),
            np.array(direction, dtype=np.float64, order="C"),
            wavelength,
            labels,
        )

    def _adopt(
        self,
        response: Complexes,
        direction: Floats,
        wavelength: float,
        labels: Sequence[str] | None,
    ) -> Channel:
        """Check and keep arrays that nobody else can write to."""
        require_finite("response", response)
        direction = checked_cosines("direction", direction)
        response.flags.writeable = direction.flags.writeable = False
        *batch, users, paths, antennas = response.shape
        axes = direction.shape[-1] if direction.ndim == response.ndim else 1
        vars(self).update(
            response=response,
            direction=direction,
            wavelength=checked_wavelength(wavelength),
            labels=checked_labels(labels, users),
            _flat_response=response.reshape(math.prod(batch), users, paths, antennas),
            _flat_direction=direction.reshape(math.prod(batch), users, paths, axes),
        )
        return self

    def _with(self, response: Complexes, direction: Floats) -> Channel:
        response, direction = clean(response, np.complex128), clean(direction, np.float64)
        return object.__new__(Channel)._adopt(response, direction, self.wavelength, self.labels)

    @classmethod
    def _of(
        cls, response: Complexes, direction: Floats, wavelength: float, labels: Sequence[str]
    ) -> Channel:
        """A channel of arrays that nobody else can write to, so that they need no copy."""
        _require_shapes(response.shape, direction.shape)
        response, direction = clean(response, np.complex128), clean(direction, np.float64)
        return object.__new__(cls)._adopt(response, direction, wavelength, labels)

    @classmethod
    def random(
        cls,
        users: int = 4,
        paths: ArrayLike = 10,
        antennas: int = 16,
        *,
        draws: int | None = None,
        axes: int | None = None,
        wavelength: float = DRAWN_WAVELENGTH,
        frequency: float | None = None,
        distance: ArrayLike = 50.0,
        path_loss_exponent: ArrayLike = 2.8,
        reference_gain: ArrayLike = 1e-4,
        seed: Seed = None,
    ) -> Channel:
        """Draw from the paper's channel law. The defaults are its Table I.

        Responses are CN(0, reference_gain · distance^-path_loss_exponent / paths). A path's angles
        θ and φ are uniform on [0, π], and its direction is (sin θ cos φ, sin θ sin φ, cos θ).

        Args:
            paths: One count, or one for each user, as for `distance` (metres),
                `path_loss_exponent` and `reference_gain` (the power gain at 1 m).
            draws: The batch size. None gives one channel, without a batch axis.
            axes: Keep this many components of each direction. None gives a rail along x.
                A seed draws the same paths whatever `axes` is.
            wavelength: Metres. Or give `frequency`, in hertz.
            seed: An integer or a NumPy `Generator`.
        """
        if frequency is not None:
            # The default is known by its identity, so that a wavelength given too is refused.
            given = None if wavelength is DRAWN_WAVELENGTH else wavelength
            wavelength = carrier_wavelength(given, frequency)
        response, direction = draw_responses(
            users=users,
            paths=paths,
            antennas=antennas,
            draws=draws,
            axes=axes,
            distance=distance,
            path_loss_exponent=path_loss_exponent,
            reference_gain=reference_gain,
            seed=seed,
        )
        return object.__new__(cls)._adopt(response, clean(direction, np.float64), wavelength, None)

    @classmethod
    def from_paths(
        cls,
        coefficient: ArrayLike,
        user_direction: ArrayLike,
        station_direction: ArrayLike,
        *,
        station: ArrayLike,
        wavelength: float | None = None,
        frequency: float | None = None,
        delay: ArrayLike | None = None,
        labels: Sequence[str] | None = None,
        strongest: int | None = None,
    ) -> Channel:
        """A channel on three axes, in which a path adds c·exp(jk r·u)·exp(jk b_n·v) to h_n(r).

        The user's direction comes first here, and second in `Paths`. Their shapes are equal, so a
        swap goes unnoticed: pass them by keyword.

        Args:
            coefficient: c, (..., K, L) complex amplitudes, padded with 0 or NaN; or a list with
                one array a user, of any length. The directions and `delay` take the same form.
            user_direction: u, (..., K, L, 3) unit vectors that point away from the user.
            station_direction: v, likewise, pointing away from the base station.
            station: b, (N, 3): the base station's element positions, in metres.
            wavelength: Metres. Or give `frequency`, in hertz.
            delay: τ in seconds, only if c lacks its factor exp(−j2πfτ).
            strongest: Keep this many paths of each user. A warning gives the power dropped.
        """
        from movant.model.arrays.traced import traced_paths, trimmed

        wavelength, elements = carrier_wavelength(wavelength, frequency), checked_station(station)
        paths = traced_paths(
            coefficient,
            station_direction=station_direction,
            user_direction=user_direction,
            wavelength=wavelength,
            labels=labels,
            delay=delay,
            lacks_delay=delay is not None,
        )
        return trimmed(paths, strongest, for_channel=True).channel(elements)

    @classmethod
    def from_sionna(
        cls,
        paths: object,
        *,
        user_end: str | None = None,
        station_index: int | None = None,
        user_antenna: int | None = None,
        frequency: float | None = None,
        merge_angle: float = 1e-3,
        labels: Sequence[str] | None = None,
        select: Selection = None,
        drop_empty: bool = False,
        strongest: int | None = None,
    ) -> Channel:
        """A channel on the scene's three axes, from Sionna RT. Position 0 is the traced point.

        Args:
            user_end: "tx" or "rx". By default, the end whose devices have one antenna.
            station_index: Which base station, if there are several.
            user_antenna: Which of a user's antenna ports moves, if it has several.
            frequency: Hertz. Needed only if `paths` does not hold it.
            merge_angle: With explicit arrays, the elements' paths that leave the user within this
                many radians become one. The phase errs by up to 4π × this a wavelength moved.
            select: The labels of the users to keep. `drop_empty` leaves out those with no path.
            strongest: Keep this many paths of each user. A warning gives the power dropped.
        """
        from movant.io.channels.sionna import Trace

        trace = Trace(paths, user_end, station_index, user_antenna, frequency)
        return trace.channel(merge_angle, labels, select, drop_empty, strongest)

    @classmethod
    def from_deepmimo(
        cls,
        dataset: object,
        *,
        station: ArrayLike | None = None,
        frequency: float | None = None,
        select: Selection = None,
        drop_empty: bool = False,
        phase_includes_delay: bool | None = None,
    ) -> Channel:
        """A channel on the scene's three axes, from DeepMIMO 4. Position 0 is the traced point.

        Args:
            station: (N, 3) positions of isotropic elements, in metres. By default, the array of
                the dataset's channel parameters, which `compute_channels` uses.
            frequency: Hertz. By default, the dataset's.
            select: The rows of the users to keep, which are also their labels.
            drop_empty: Leave out users that have no path.
            phase_includes_delay: If False, −2πf × delay is added to the phase. By default, it is
                added for the datasets that were converted from Sionna, which lack it.
        """
        from movant.io.channels.deepmimo import read_channel

        return read_channel(dataset, station, frequency, select, drop_empty, phase_includes_delay)

    def save(self, path: StrPath) -> None:
        """Write a .npz or MATLAB .mat file that `load_channel` reads, whole or not at all."""
        from movant.io.channels.save import save

        save(path, self)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.response.shape[:-3]

    @property
    def users(self) -> int:
        return int(self.response.shape[-3])

    @property
    def paths(self) -> int:
        """L, padding included."""
        return int(self.response.shape[-2])

    @property
    def antennas(self) -> int:
        return int(self.response.shape[-1])

    @property
    def axes(self) -> int:
        """D, the number of movement axes: 1 on a rail."""
        return int(self._flat_direction.shape[-1])

    @property
    def _position_shape(self) -> tuple[int, ...]:
        """One problem's positions: (K,) on a rail, otherwise (K, D)."""
        shape = self.direction.shape[self.response.ndim - 3 :]
        return shape[:1] + shape[2:]

    def at(self, position: ArrayLike) -> Complexes:
        """H as (..., N, K), with the antennas at `position` metres: (..., K) or (..., K, D)."""
        position = finite_floats("position", position)
        batch = widened_batch("position", position.shape, self._position_shape, self.batch_shape)
        entries = math.prod(batch) * self.antennas * self.users
        limits.require_within("entries in the result", entries, limits.ENTRIES)
        matrix = _native.channel_matrix(
            self._flat_response,
            self._flat_direction,
            self.wavelength,
            rows_for(self.batch_shape, batch),
            flat_rows(position, batch, self._position_shape),
        )
        return matrix.reshape(*batch, self.antennas, self.users)

    def gain(self, points: ArrayLike) -> Floats:
        """‖h_k‖² as (..., K, S), at `points` metres: (S,) or (S, D), in any order and spacing."""
        points = numeric("points", points)
        if points.shape[1:] != (self.axes,) and (points.ndim, self.axes) != (1, 1):
            needed = "(S,)" if self.axes == 1 else f"(S, {self.axes})"
            raise ValueError(f"points must have shape {needed}; got {points.shape}")
        entries = max(points.size, len(points) * len(self._flat_response) * self.users)
        limits.require_within("grid points", entries, limits.ENTRIES, "Pass them in parts.")
        flat = clean(points, np.float64).reshape(len(points), self.axes)
        # The kernel checks the points as it reads them, which saves a pass over a large grid.
        gain = _native.gain(self._flat_response, self._flat_direction, self.wavelength, flat)
        if gain is None:
            require_finite("points", points)
            raise ValueError("points must lie within 1e12 wavelengths of the origin, in metres")
        return gain.reshape(*self.batch_shape, self.users, len(points))

    def gain_grid(
        self, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> Floats:
        """‖h_k‖² at every combination of `x`, `y` and `z`, as (..., K, X, Y, Z).

        Give one list for each of the channel's axes, in metres, in any order and spacing. On a
        plane the result is (..., K, X, Y). On a large grid it is much quicker than `gain`.
        """
        given = {name: at for name, at in {"x": x, "y": y, "z": z}.items() if at is not None}
        if list(given) != list("xyz"[: self.axes]):
            needed = ("x alone", "x and y", "x, y and z")[self.axes - 1]
            raise ValueError(
                f"this channel has axes={self.axes}, so gain_grid takes {needed}; got "
                f"{', '.join(given)}. To hold an axis still, give it one place, as in [0.0]."
            )
        lists = {name: numeric(name, at) for name, at in given.items()}
        for name, at in lists.items():
            if at.ndim != 1:
                raise ValueError(f"{name} must be a list of places, of shape (S,); got {at.shape}")
        shape = (*self.batch_shape, self.users, *map(len, lists.values()))
        entries = max(math.prod(shape), *shape)
        limits.require_within("grid points", entries, limits.ENTRIES, "Pass them in parts.")
        places = [finite_floats(name, at) for name, at in lists.items()]
        for name, at in zip(lists, places, strict=True):
            if max(at.max(initial=0), -at.min(initial=0)) > 1e12 * self.wavelength:
                raise ValueError(
                    f"{name} must lie within 1e12 wavelengths of the origin, in metres"
                )
        gain = _native.gain_grid(self._flat_response, self._flat_direction, self.wavelength, places)
        return gain.reshape(shape)

    def along(self, axis: str | ArrayLike) -> Channel:
        """Restrict movement to a rail, or to some of the axes.

        Args:
            axis: "x", "y" or "z"; a vector (D,); or one vector a user, (..., K, D). Vectors need
                not have unit length. Several letters, as in "xz", keep those axes.
        """
        direction = self._flat_direction.reshape(*self.response.shape[:-1], self.axes)
        direction = projected("axis", direction, axis)
        on_rail = direction.shape[-1] == 1
        return self._with(self.response, direction[..., 0] if on_rail else direction)

    def quantized(self, levels: int) -> Channel:
        """Round each direction cosine to the nearest -1 + (2q - 1) / levels, q = 1 … levels."""
        levels = whole_number("levels", levels)
        cell = np.minimum(np.floor((self.direction + 1) * levels / 2), levels - 1)
        return self._with(self.response, (2 * cell + 1) / levels - 1)

    def __getitem__(self, index: Any) -> Channel:
        """Index the batch axes, as NumPy does."""
        return self._with(*self._indexed(index, self.response, self.direction))

    def __setstate__(self, state: dict[str, Any]) -> None:
        Channel.__init__(self, **state)

    def __repr__(self) -> str:
        batch = f"batch_shape={self.batch_shape}, " if self.batch_shape else ""
        return (
            f"Channel({batch}users={self.users}, paths={self.paths}, antennas={self.antennas}, "
            f"axes={self.axes}, wavelength={self.wavelength:g})"
        )


def _require_shapes(response: tuple[int, ...], direction: tuple[int, ...]) -> None:
    if len(response) < 3 or 0 in response[-3:]:
        raise ValueError(
            "response must have shape (..., users, paths, antennas), with at least one of each; "
            f"got {response}"
        )
    limits.require_channel_size(math.prod(response[:-3]), *response[-3:])
    rail = response[:-1]
    if direction not in (rail, (*rail, 1), (*rail, 2), (*rail, 3)):
        raise ValueError(
            f"direction must have shape {rail}, or that with 1 to 3 axes last, to match "
            f"response's {response}; got {direction}"
        )
