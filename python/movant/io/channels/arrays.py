"""A channel, or paths, from the named arrays of a .npz or .mat file."""

import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from movant.io.channels.dropped_axes import likeliest, restorations
from movant.io.channels.frequencies import at_carrier, sweep_doubts
from movant.io.channels.layout import Array
from movant.io.channels.orders import in_model_order
from movant.io.channels.reader import Format, Options
from movant.io.channels.variables import Variables
from movant.io.contents import contents
from movant.io.matlab import open_matlab
from movant.io.npz import NpzStore
from movant.io.store import Store
from movant.model.arrays.paths import Paths
from movant.model.arrays.traced import trimmed, usable_delays
from movant.model.common import limits
from movant.model.common.checks import numeric, require_choice
from movant.model.common.immutable import checked_labels
from movant.model.propagation.selection import (
    chosen_users,
    require_few_paths,
    strongest_paths,
    warn,
    warn_of_dropped_power,
)
from movant.model.users.channel import Channel

_OPTIONS = ("variables", "order")
_ENDS = ("station_direction", "user_direction")
# A steering matrix is recognised from this many entries, which agree to this share.
_STEERING_SAMPLE, _STEERING_ROUNDING = 2**16, 1e-3


def _read(store: Store, path: Path, options: Options) -> Channel | Paths:
    with closing(store):
        file = Variables(store, options.variables)
        is_channel = "response" in file and "direction" in file
        # A file that could be either is read as what the caller asks for, or names.
        if options.for_channel and "coefficient" not in file.given:
            # Only paths take a station, so that tells what a file of neither was meant to be.
            is_meant = options.station is not None and "response" not in file
            as_paths = ("coefficient" in file or is_meant) and not is_channel
        else:
            as_paths = "coefficient" in file or not is_channel
        if as_paths:
            return _read_paths(file, path, options)
        if not options.for_channel:
            raise ValueError(
                f"this file holds a Channel ({contents(file.names)}): responses at fixed elements, "
                "without the paths' directions at the station. Read it with load_channel"
            )
        return _read_channel(file, path, options)


NPZ = Format(
    "a .npz file",
    (".npz",),
    _OPTIONS,
    lambda path, options: _read(NpzStore(path), path, options),
    is_text=False,
)
MATLAB = Format(
    "a MATLAB file",
    (".mat",),
    _OPTIONS,
    lambda path, options: _read(open_matlab(path), path, options),
    is_text=False,
)


def _read_channel(file: Variables, path: Path, options: Options) -> Channel:
    response, direction = file.numbers("response", "iufc"), file.numbers("direction", "iuf")
    if options.station is not None:
        raise ValueError("station does not apply to a file of responses, which has its array")
    found = at_carrier(file, response, options.order, _carrier(options), others=direction.shape)
    wavelength = found.wavelength or file.wavelength()
    response, direction, doubts = in_model_order(file, found.array, direction, found.order)
    *batch, users, paths, antennas = response.shape
    names = file.labels(users)
    if not file.is_ours:
        doubts += [*sweep_doubts(found, [*batch, antennas]), *_steering_doubts(response)]
        for doubt in doubts:
            warn(f"{path}: {doubt}")

    kept, labels = _chosen(np.asarray(_is_live(response).any(axis=-1)), names, options)
    paths = min(paths, options.strongest or paths)
    require_few_paths(paths)
    limits.require_channel_size(math.prod(batch), len(kept), paths, antennas)
    response, direction = (array.take(kept, axis=len(batch)) for array in (response, direction))
    vectors = direction if direction.ndim == response.ndim else direction[..., None]
    _clear_padding("response", response, [vectors], labels)
    if options.strongest is not None:
        best, lost = strongest_paths((np.abs(response) ** 2).sum(axis=-1), options.strongest)
        warn_of_dropped_power(lost, options.strongest, labels)
        response, vectors = (
            np.take_along_axis(array, best[..., None], axis=-2) for array in (response, vectors)
        )
        direction = vectors if direction.ndim == response.ndim else vectors[..., 0]
    return Channel._of(response, direction, wavelength, labels)


def _carrier(options: Options) -> float | None:
    return options.carrier() if options.has_carrier else None


def _read_paths(file: Variables, path: Path, options: Options) -> Paths:
    coefficient = file.numbers("coefficient", "iufc")
    ends = [file.numbers(role, "iuf") for role in _ENDS]
    swept = at_carrier(
        file,
        coefficient,
        options.order,
        _carrier(options),
        others=ends[0].shape,
        has_antennas=False,
    )
    coefficient, order, wavelength = swept.array, swept.order, swept.wavelength or file.wavelength()
    ways = list(restorations(coefficient, ends, has_antennas=False))
    if file.from_matlab and order is None and ways:
        coefficient, ends, _ = likeliest(ways, file.label_count(), file.batch_axes())
    rail = coefficient.shape
    shapes = (rail, *((*rail, axes) for axes in (1, 2, 3)))
    has_cells = any(array.dtype == object for array in (coefficient, *ends))
    if has_cells or len(rail) < 2 or any(end.shape not in shapes for end in ends):
        raise ValueError(
            "coefficient must be a K×L array, and each direction K×L or K×L×D with D up to 3; "
            f"got shapes {rail}, {ends[0].shape} and {ends[1].shape}"
        )
    # With a last axis each, all three are (..., K, L, entries).
    arrays = [a[..., None] if a.shape == rail else a for a in (coefficient, *ends)]
    delay = None if options.for_channel else _delays(file, coefficient)
    if order is not None:
        order = str(order).upper()
        require_choice("the order of a file of paths", order, ("KL", "LK"))
        if order == "LK":
            arrays = [array.swapaxes(-2, -3) for array in arrays]
            delay = None if delay is None else delay.swapaxes(-1, -2)
    users, paths = arrays[0].shape[-3:-1]
    names = file.labels(users)
    if users > paths and not (file.is_ours or names or order):
        warn(
            f"{path}: coefficient was read as {users} users with {paths} paths each. If it has a "
            'column for each user, give order="LK"; "KL" confirms this reading'
        )
    for doubt in sweep_doubts(swept, rail[:-2]):
        warn(f"{path}: {doubt}")
    kept, labels = _chosen(_is_live(arrays[0])[..., 0], names, options)
    gains, at_station, at_user = (array.take(kept, axis=-3) for array in arrays)
    _clear_padding("coefficient", gains, [at_station, at_user], labels)
    delay = None if delay is None else delay.take(kept, axis=-2)
    found = Paths(gains[..., 0], at_station, at_user, wavelength, labels=labels, delay=delay)
    if not file.is_ours:
        found = found._as_traced()
    return trimmed(found, options.strongest, for_channel=options.for_channel)


def _delays(file: Variables, coefficient: Array) -> Array | None:
    """Other people's files may use the name for something else, which refuses nothing."""
    if "delay" not in file:
        return None
    try:
        delay = numeric("delay", file.numbers("delay", "iuf"))
    except (TypeError, ValueError) as error:
        if file.is_ours or "delay" in file.given:
            raise
        warn(f"the paths' delays are left out: {error}")
        return None
    if delay.shape + (1,) * (coefficient.ndim - delay.ndim) == coefficient.shape:
        delay = delay.reshape(coefficient.shape)
    if file.is_ours and delay.shape == coefficient.shape:
        return delay
    return usable_delays(delay, _is_live(coefficient))


def _is_live(amplitudes: Array) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore"):
        live: NDArray[np.bool_] = np.isfinite(amplitudes) & (amplitudes != 0)
    return live


def _chosen(live: Array, names: list[str] | None, options: Options) -> tuple[list[int], list[str]]:
    """The indices and labels of the users to keep. `live` is (..., K, L): which paths exist."""
    *batch, users, _ = live.shape
    labels = checked_labels(names, users)
    has_path = np.asarray(live.any(axis=(*range(len(batch)), -1)) | (math.prod(batch) == 0))
    kept = chosen_users(labels, has_path, options.select, options.drop_empty)
    return kept, [labels[user] for user in kept]


def _steering_doubts(response: Array) -> Iterator[str]:
    paths, antennas = response.shape[-2:]
    sample = response.flat[:_STEERING_SAMPLE]
    modulus = np.abs(sample[_is_live(sample)])
    if paths < 2 or len(modulus) < 2:
        return
    # Some authors scale their steering vectors to unit length.
    for level in (1, antennas**-0.5, paths**-0.5):
        if np.allclose(modulus, level, rtol=_STEERING_ROUNDING, atol=0):
            yield (
                f"the response's entries all have modulus {level:.3g}, as in a steering "
                "(field-response) matrix, which many papers also call G. The response must hold "
                "the paths' gains too: save the product of Σ and that matrix, so that h = Gᴴf"
            )
            return


def _clear_padding(name: str, gains: Array, directions: list[Array], labels: list[str]) -> None:
    """Zero the paths that are NaN throughout. NaN in part of a real path is an error."""
    missing = np.isnan(gains)
    lost = np.logical_or.reduce([np.isnan(array).any(axis=-1) for array in (gains, *directions)])
    if not lost.any():
        return
    if (broken := lost & ~(missing | (gains == 0)).all(axis=-1)).any():
        *_, user, path = np.argwhere(broken)[0]
        raise ValueError(
            f"path {path} (counting from 0) of user {labels[user]!r} is NaN in part. "
            f"Padding must be NaN or 0 in the whole of its {name}"
        )
    for array in (gains, *directions):
        array[lost] = 0
