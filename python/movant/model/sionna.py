"""Read the `Paths` of Sionna RT, without importing it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from movant.model import limits
from movant.model.checks import Complexes, Floats, positive_number, require_choice, whole_number
from movant.model.paths import Parts, delay_phasors, padded, unit_vectors, with_a_path_axis
from movant.model.selection import Selection, chosen_users
from movant.model.station import carrier_wavelength


def read_sionna(
    paths: Any,
    user_end: str | None,
    station_index: int | None,
    user_antenna: int | None,
    frequency: float | None,
    merge_angle: float,
    labels: Sequence[str] | None,
    select: Selection,
    drop_empty: bool,
) -> Parts:
    """See `Channel.from_sionna`."""
    if not all(hasattr(paths, name) for name in ("a", "tau", "theta_r", "theta_t")):
        raise TypeError(
            f"paths must be what Sionna RT's PathSolver returns; got {type(paths).__name__}"
        )
    if merge_angle != 0:
        positive_number("merge_angle", merge_angle, "radians")
    wavelength = _wavelength(paths, frequency)
    real, imaginary = (_array(part) for part in paths.a)
    user_end = _user_end(user_end, real.shape)

    def users_first(array: Floats) -> Floats:
        """[rx, rx_ant, tx, tx_ant, path], or synthetic [rx, tx, path], with the users first."""
        array = array[:, None, :, None] if array.ndim == 3 else array
        return array if user_end == "rx" else array.transpose(2, 3, 0, 1, 4)

    users, user_antennas, stations, antennas, _ = users_first(real).shape
    antenna = _only("user_antenna", user_antenna, user_antennas, "each user has {} antenna ports")
    station = _only("station_index", station_index, stations, "there are {} base stations")

    def link(array: Floats) -> Floats:
        """(K, N or 1, L)."""
        array = users_first(array)
        return array[:, min(antenna, array.shape[1] - 1), station].astype(np.float64)

    delay = link(_array(paths.tau))
    zenith, azimuth = (getattr(paths, f"{name}_{user_end[0]}") for name in ("theta", "phi"))
    direction = unit_vectors(link(_array(zenith)), link(_array(azimuth)))
    # Sionna's coefficients hold the array's phase but not the delay's. Padding has a delay of -1.
    gain = (link(real) + 1j * link(imaginary)) * delay_phasors(delay, wavelength)
    gain = np.where(delay >= 0, gain, 0)

    names = [str(label) for label in (range(users) if labels is None else labels)]
    if isinstance(labels, str) or len(names) != users:
        raise ValueError(f"labels must hold {users} names, one a user; got {labels!r}")
    kept = chosen_users(names, np.asarray(gain.any(axis=(1, 2))), select, drop_empty)
    rows = [_user_paths(gain[user], direction[user], merge_angle) for user in kept]
    limits.require_channel_size(1, len(rows), max(len(row[0]) for row in rows), antennas)
    response = padded("response", [row[0] for row in rows], "c", fill=0)
    directions = padded("direction", [row[1] for row in rows], fill=0)
    return Parts(*with_a_path_axis(response, directions), wavelength, [names[k] for k in kept])


def _user_paths(gain: Complexes, direction: Floats, merge_angle: float) -> tuple[Any, Any]:
    """One user's response (L, N) and direction (L, 3), from (N, paths) and (N or 1, paths, 3)."""
    if len(direction) == 1:
        present = gain.any(axis=0)
        return gain.T[present].conj(), direction[0, present]
    # An explicit array has a list of paths for each element, each in its own order. Those that
    # leave the user in one direction change alike as it moves, so they are one path of the model.
    element, path = np.nonzero(gain)
    gains, vectors = gain[element, path], direction[element, path]
    power = np.abs(gains) ** 2
    left = np.argsort(-power, kind="stable")
    responses: list[Complexes] = []
    directions: list[Floats] = []
    while len(left):
        limits.require_within("paths", len(responses) + 1, limits.PATHS, "Raise merge_angle.")
        near = np.linalg.norm(vectors[left] - vectors[left[0]], axis=-1) <= merge_angle
        near[0] = True
        group, left = left[near], left[~near]
        response = np.zeros(len(gain), complex)
        np.add.at(response, element[group], gains[group].conj())
        mean = power[group] / power[group[0]] @ vectors[group]
        responses.append(response)
        directions.append(mean / np.linalg.norm(mean))
    return np.array(responses, complex).reshape(-1, len(gain)), np.reshape(directions, (-1, 3))


def _array(tensor: Any) -> Floats:
    if 0 in getattr(tensor, "shape", ()):
        return np.zeros(tensor.shape)
    return np.asarray(tensor)


def _wavelength(paths: Any, frequency: Any) -> float:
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
