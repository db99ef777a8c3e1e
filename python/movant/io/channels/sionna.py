"""Read the `Paths` of Sionna RT, without importing it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from movant.model.arrays.paths import Paths, channel_of
from movant.model.arrays.traced import delay_phasors, padded, traced_paths, trimmed
from movant.model.common import limits
from movant.model.common.checks import (
    Complexes,
    Floats,
    positive_number,
    require_choice,
    whole_number,
)
from movant.model.common.immutable import checked_labels
from movant.model.propagation.directions import unit_vectors
from movant.model.propagation.selection import (
    Selection,
    chosen_users,
    require_few_paths,
    strongest_paths,
    warn_of_dropped_power,
)
from movant.model.propagation.station import SPEED_OF_LIGHT, carrier_wavelength
from movant.model.users.channel import Channel

# Sionna's numbers are float32: phases in radians, and positions in wavelengths, are this close.
_ROUNDING = 1e-5


class Trace:
    """The links between the users and one base station. See `Channel.from_sionna`."""

    def __init__(
        self,
        paths: Any,
        user_end: str | None,
        station_index: int | None,
        user_antenna: int | None,
        frequency: float | None,
    ) -> None:
        if not all(hasattr(paths, name) for name in ("a", "tau", "theta_r", "theta_t")):
            raise TypeError(
                f"paths must be what Sionna RT's PathSolver returns; got {type(paths).__name__}"
            )
        self._paths, self._wavelength = paths, _wavelength(paths, frequency)
        real, imaginary = (_array(part) for part in paths.a)
        self._user_end = _user_end(user_end, real.shape)
        self._station_end = "tx" if self._user_end == "rx" else "rx"
        _, ports, self._stations, _, _ = self._users_first(real).shape
        self._port = _only("user_antenna", user_antenna, ports, "each user has {} antenna ports")
        self._station = _only(
            "station_index", station_index, self._stations, "there are {} base stations"
        )
        # Sionna's coefficients hold the array's phase but not the delay's. Padding's delay is -1.
        delay = self._link(_array(paths.tau))
        gain = (self._link(real) + 1j * self._link(imaginary)) * delay_phasors(
            delay, self._wavelength
        )
        #: (K, N, L): each path's amplitude at each of the station's ports.
        self._gain: Complexes = np.where(delay >= 0, gain, 0)
        #: (K, N or 1, L) seconds. A synthetic array has its centre's for all its elements.
        self._delay = delay

    def _users_first(self, array: Floats) -> Floats:
        """[rx, rx_ant, tx, tx_ant, path], or synthetic [rx, tx, path], with the users first."""
        array = array[:, None, :, None] if array.ndim == 3 else array
        return array if self._user_end == "rx" else array.transpose(2, 3, 0, 1, 4)

    def _link(self, array: Floats) -> Floats:
        """(K, N or 1, L)."""
        array = self._users_first(array)
        return array[:, min(self._port, array.shape[1] - 1), self._station].astype(np.float64)

    def _direction(self, end: str) -> Floats:
        """(K, N or 1, L, 3). A synthetic array has one for all its elements."""
        angles = (getattr(self._paths, f"{name}_{end[0]}") for name in ("theta", "phi"))
        return unit_vectors(*(self._link(_array(angle)) for angle in angles))

    def _chosen(
        self, gain: Complexes, labels: Sequence[str] | None, select: Selection, drop_empty: bool
    ) -> tuple[list[int], list[str]]:
        given = labels if labels is None or isinstance(labels, str) else list(labels)
        names = checked_labels(given, len(gain))
        has_path = np.asarray(gain.any(axis=tuple(range(1, gain.ndim))))
        kept = chosen_users(names, has_path, select, drop_empty)
        return kept, [names[user] for user in kept]

    def channel(
        self,
        merge_angle: float,
        labels: Sequence[str] | None,
        select: Selection,
        drop_empty: bool,
        strongest: int | None,
    ) -> Channel:
        """Each port keeps its traced amplitudes. `Paths` has one amplitude for all the ports, and
        would lose their polarisations and an explicit array's curved wavefronts.
        """
        if merge_angle != 0:
            positive_number("merge_angle", merge_angle, "radians")
        kept, names = self._chosen(self._gain, labels, select, drop_empty)
        direction = self._direction(self._user_end)
        gains, directions, lost = [], [], np.zeros(len(kept))
        for row, user in enumerate(kept):
            gain, vectors = _user_paths(self._gain[user], direction[user], merge_angle)
            if strongest is not None:
                best, lost[row] = strongest_paths((np.abs(gain) ** 2).sum(axis=-1), strongest)
                gain, vectors = gain[best], vectors[best]
            require_few_paths(len(gain))
            # An axis cannot be empty, so a user with no path has one of padding.
            gains.append(gain if len(gain) else np.zeros((1, gain.shape[1]), complex))
            directions.append(vectors if len(gain) else np.zeros((1, 3)))
        warn_of_dropped_power(lost, strongest or 0, names)
        limits.require_channel_size(1, len(kept), max(map(len, gains)), self._gain.shape[1])
        at_station = padded("response", gains, "c", fill=0)
        at_user = padded("direction", directions, fill=0)
        return channel_of(at_station, at_user, self._wavelength, names)

    def paths(
        self,
        station_antenna: int | None,
        labels: Sequence[str] | None,
        select: Selection,
        drop_empty: bool,
        strongest: int | None,
    ) -> Paths:
        ports = self._gain.shape[1]
        at_centre = station_antenna is None and ports > 1
        port = 0
        if not at_centre:
            port = _only("station_antenna", station_antenna, ports, "the station has {} ports")
        at_station, at_user = (
            direction[:, min(port, direction.shape[1] - 1)]
            for direction in map(self._direction, (self._station_end, self._user_end))
        )
        gain, is_synthetic = self._gain[:, port], self._delay.shape[1] == 1
        delay = self._delay[:, 0 if is_synthetic else port]
        if at_centre:
            phase = self._first_element_s_phase(at_station)
            gain = gain * np.exp(-1j * phase)
            if not is_synthetic:
                # The element's lead in phase is a lead in time.
                delay = delay + phase / (2 * np.pi) * self._wavelength / SPEED_OF_LIGHT
        kept, names = self._chosen(gain, labels, select, drop_empty)

        def by_user(array: Floats | Complexes) -> list[Floats | Complexes]:
            return [array[user, gain[user] != 0] for user in kept]

        found = traced_paths(
            by_user(gain),
            station_direction=by_user(at_station),
            user_direction=by_user(at_user),
            wavelength=self._wavelength,
            labels=names,
            delay=by_user(delay),
        )
        return trimmed(found, strongest, for_channel=False)

    def _first_element_s_phase(self, direction: Floats) -> Floats:
        """(K, L): k b·v, the phase that a path gains at the element b over the array's centre."""
        ports = self._gain.shape[1]
        array = getattr(self._paths, f"{self._station_end}_array", None)
        # (elements, 3), in wavelengths and in the array's own frame.
        own = np.zeros((0, 3)) if array is None else _points(array.normalized_positions)
        phase: Floats | None = None
        if len(own) == ports and self._paths.synthetic_array:
            phase = _synthetic_phase(self._gain, own)
        elif len(own) == ports:
            ends = self._paths.sources if self._station_end == "tx" else self._paths.targets
            placed = _points(ends).reshape(self._stations, ports, 3)[self._station]
            phase = direction @ (placed[0] - placed.mean(axis=0)) * (2 * np.pi / self._wavelength)
        if phase is None:
            raise ValueError(
                f"the station has {ports} ports, and the paths at its centre do not follow from "
                "theirs, as with two polarisations or elements over half a wavelength apart: pass "
                f"station_antenna, from 0 to {ports - 1}, whose element is then position 0"
            )
        return phase


def _synthetic_phase(gain: Complexes, elements: Floats) -> Floats | None:
    """The first element's phase over the centre's, as (K, L); or None if it is ambiguous.

    Sionna does not keep the array's orientation. But an element at q wavelengths has the phase
    2π q·w, where w is the path's direction in the array's frame. Neighbours within half a
    wavelength differ by under π, so they give w without ambiguity.
    """
    if (central := np.flatnonzero(np.abs(elements).max(axis=1) < _ROUNDING)).size:
        return np.angle(gain[:, 0] * gain[:, central[0]].conj())
    steps = elements - elements[0]
    near = np.flatnonzero(np.linalg.norm(steps, axis=1) <= 0.5 + _ROUNDING)
    # Write the first element's position as a sum of the steps to its neighbours.
    weights = np.linalg.lstsq(steps[near].T, elements[0], rcond=_ROUNDING)[0]
    turns = np.angle(gain[:, near] * gain[:, :1].conj())
    spanned = np.allclose(weights @ steps[near], elements[0], atol=_ROUNDING)
    if not spanned or (np.abs(turns[(gain[:, near] != 0)]) > np.pi - _ROUNDING).any():
        return None
    phase: Floats = np.einsum("n,knl->kl", weights, turns)
    return phase


def _user_paths(gain: Complexes, direction: Floats, merge_angle: float) -> tuple[Complexes, Floats]:
    """One user's amplitudes (L, N) and directions (L, 3), from (N, paths), (N or 1, paths, 3)."""
    if len(direction) == 1:
        present = gain.any(axis=0)
        return gain.T[present], direction[0, present]
    from scipy.spatial import KDTree

    # An explicit array has a list of paths for each element, each in its own order. Those that
    # leave the user in one direction change alike as it moves, so they are one path of the model.
    element, path = np.nonzero(gain)
    gains, vectors = gain[element, path], direction[element, path]
    power = np.abs(gains) ** 2
    tree, group, leaders = KDTree(vectors), np.full(len(gains), -1), 0
    for leader in np.argsort(-power, kind="stable"):
        if group[leader] < 0:
            near = np.array(tree.query_ball_point(vectors[leader], merge_angle))
            group[near[group[near] < 0]] = leaders
            leaders += 1
    limits.require_within("response entries", leaders * len(gain), limits.ENTRIES)
    merged, mean = np.zeros((leaders, len(gain)), complex), np.zeros((leaders, 3))
    np.add.at(merged, (group, element), gains)
    np.add.at(mean, group, power[:, None] * vectors)
    return merged, mean / np.linalg.norm(mean, axis=-1, keepdims=True)


def _points(points: ArrayLike) -> Floats:
    """Mitsuba's (3, count) as (count, 3)."""
    return np.asarray(points, dtype=np.float64).reshape(3, -1).T


def _array(tensor: ArrayLike) -> Floats:
    if 0 in (shape := getattr(tensor, "shape", ())):
        return np.zeros(shape)
    return np.asarray(tensor)


def _wavelength(paths: object, frequency: ArrayLike | None) -> float:
    # Sionna keeps the frequency of the trace, though not in public.
    traced = getattr(paths, "_frequency", None)
    if frequency is None and traced is None:
        raise ValueError("these paths do not say their carrier: pass frequency=scene.frequency")
    given, kept = (
        None if value is None else carrier_wavelength(None, np.asarray(value).item())
        for value in (frequency, traced)
    )
    if given and kept and abs(given / kept - 1) > 1e-6:
        raise ValueError(
            f"frequency is {np.asarray(frequency).item():g} Hz, but these paths were traced at "
            f"{np.asarray(traced).item():g} Hz"
        )
    return given or kept or 0.0


def _user_end(user_end: str | None, shape: tuple[int, ...]) -> str:
    if user_end is not None:
        require_choice("user_end", user_end, ("tx", "rx"))
        return user_end
    receive_ports, transmit_ports = shape[1], shape[3]
    if (receive_ports == 1) == (transmit_ports == 1):
        raise ValueError(
            f"receivers have {receive_ports} antenna ports and transmitters {transmit_ports}, so "
            'either could be the users: pass user_end="tx" or "rx"'
        )
    return "rx" if receive_ports == 1 else "tx"


def _only(name: str, index: int | None, count: int, fact: str) -> int:
    if index is None and count == 1:
        return 0
    if index is None or whole_number(name, index, least=0) >= count:
        raise ValueError(f"{fact.format(count)}: pass {name}, from 0 to {count - 1}; got {index}")
    return index
