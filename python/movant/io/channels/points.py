"""`Ports` and `PointSources`, from the named arrays of a .npz or .mat file."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from movant._files import StrPath
from movant.io import containers
from movant.io.channels.layout import Array, spelled
from movant.io.channels.variables import Variables
from movant.io.matlab import open_matlab
from movant.io.npz import NpzStore
from movant.io.store import Store
from movant.model.arrays.paths import Paths
from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.model.common.immutable import checked_labels
from movant.model.propagation.selection import Selection, named_users
from movant.model.propagation.station import carrier_wavelength

_PORT_NAMES = {
    "channel": ("channel", "H"),
    "position": ("position",),
    "user_antennas": ("user_antennas",),
}
_SOURCE_NAMES = {"coefficient": ("coefficient",), "position": ("position",)}
#: A table's axes in the model's order: draws, users, a user's antennas, ports.
_TABLE_AXES = "BKMP"


def load_ports(
    path: StrPath,
    *,
    wavelength: float | None = None,
    frequency: float | None = None,
    select: Selection = None,
    variables: Mapping[str, str] | None = None,
    order: str | None = None,
) -> Ports:
    """Read `channel` (or `H`) and `position`, in metres, from a .npz or MATLAB .mat file.

    Args:
        wavelength, frequency: The carrier, in metres or in hertz. It replaces the file's.
        select: The labels of the users to keep, in the order wanted.
        variables: The file's names for "channel", "position", "wavelength", "frequency" or
            "labels".
        order: The axes of `channel`, as in "PK": K users, P ports, M antennas of a user, B draws.
            Needed if it is square or has more than two, unless `Ports.save` wrote it.
    """
    with _opened(path) as store:
        file = Variables(store, variables, _PORT_NAMES)
        table, position = _plain(file, "channel", "iufc"), _plain(file, "position", "iuf")
        if file.is_ours and order is None:
            table, antennas = _as_saved(file, table)
        else:
            position = _a_row_a_port(position, table.shape)
            table, antennas = _in_order(table, order or _only_order(table.shape, len(position)))
        axis = -2 if antennas is None else -3
        kept, labels = _chosen(file, table.shape[axis], select)
        carrier = _carrier(file, wavelength, frequency)
        table = table.take(kept, axis)
        return Ports(table, position, carrier, user_antennas=antennas, labels=labels)


def load_point_sources(
    path: StrPath,
    *,
    wavelength: float | None = None,
    frequency: float | None = None,
    select: Selection = None,
    variables: Mapping[str, str] | None = None,
) -> PointSources:
    """Read `coefficient`, K×L, and `position`, K×L×3 metres, from a .npz or MATLAB .mat file.

    With one source a user, `position` may be K×3. The arguments are as for `load_ports`.
    """
    with _opened(path) as store:
        file = Variables(store, variables, _SOURCE_NAMES)
        values, position = _plain(file, "coefficient", "iufc"), _plain(file, "position", "iuf")
        shapes = f"got shapes {values.shape} and {position.shape}"
        position = position[:, None] if position.ndim == 2 else position
        lengths = tuple(length for length in position.shape[:-1] if length != 1)
        if position.ndim < 3 or position.shape[-1] != 3 or values.squeeze().shape != lengths:
            raise ValueError(f"coefficient must be K×L, and position K×L×3; {shapes}")
        kept, labels = _chosen(file, position.shape[-3], select)
        values = values.reshape(position.shape[:-1]).take(kept, -2)
        carrier = _carrier(file, wavelength, frequency)
        return PointSources(values, position.take(kept, -3), carrier, labels=labels)


def kind_in(path: Path, variables: Mapping[str, str] | None) -> type[Paths | Ports | PointSources]:
    """What a file of any format holds, by the names of its arrays."""
    if path.suffix.lower() not in containers.SUFFIXES:
        return Paths
    with _opened(path) as store:
        names = {name.strip().lower() for name in (*store.names, *(variables or ()))}
    if "channel" in (variables or ()):
        return Ports
    if "position" not in names or "station_direction" in names:
        return Paths
    return PointSources if "coefficient" in names else Ports if names & {"channel", "h"} else Paths


@contextmanager
def _opened(path: StrPath) -> Iterator[Store]:
    path = Path(path)
    # Opened first, so that a missing file is reported as such whatever else is wrong.
    path.open("rb").close()
    try:
        if (suffix := path.suffix.lower()) not in containers.SUFFIXES:
            raise ValueError(
                "the file's name must end in .npz or .mat. For a table of measurements, pass the "
                "result of load_samples to Ports.from_samples"
            )
        with closing(NpzStore(path) if suffix == ".npz" else open_matlab(path)) as store:
            yield store
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _plain(file: Variables, role: str, kinds: str) -> Array:
    array = file.numbers(role, kinds)
    if array.dtype == object:
        raise ValueError(f"{role} must be one array of numbers, and not cells")
    return array


def _carrier(file: Variables, wavelength: float | None, frequency: float | None) -> float:
    if wavelength is None and frequency is None:
        return file.wavelength()
    return carrier_wavelength(wavelength, frequency)


def _chosen(file: Variables, users: int, select: Selection) -> tuple[list[int], list[str]]:
    labels = checked_labels(file.labels(users), users)
    kept = list(range(users)) if select is None else named_users(labels, select)
    return kept, [labels[user] for user in kept]


def _as_saved(file: Variables, table: Array) -> tuple[Array, int | None]:
    """With the last axes of length 1, which MATLAB drops; and the antennas of a user."""
    has_antennas = "user_antennas" in file
    axes = (file.batch_axes() or 0) + 2 + has_antennas
    table = table.reshape(table.shape + (1,) * (axes - table.ndim))
    return table, np.size(table, -2) if has_antennas else None


def _a_row_a_port(position: Array, table: tuple[int, ...]) -> Array:
    """MATLAB's users often keep a column a point."""
    if position.ndim != 2:
        return position.reshape(position.shape or (1,))
    fits = [ports in table and axes <= 3 for ports, axes in (position.shape, position.shape[::-1])]
    if all(fits):
        return position.reshape(-1, 1) if 1 in position.shape else position
    return position.T if fits[1] else position


def _only_order(shape: tuple[int, ...], ports: int) -> str:
    if len(shape) < 2:
        return "PK"
    size = "×".join(map(str, shape))
    if ports not in shape:
        raise ValueError(f"channel is {size}, so it has no axis for the {ports} positions")
    if len(shape) > 2 or shape[0] == shape[1] > 1:
        example = {2: '"KP" or "PK"', 3: '"BKP", "KPB" or "KMP"'}.get(len(shape), '"BKMP"')
        raise ValueError(
            f"channel is {size}, which can be read in several ways. Give order, as in {example}: "
            "K users, P ports, M antennas of a user, B draws"
        )
    return "KP" if shape[1] == ports else "PK"


def _in_order(table: Array, order: str) -> tuple[Array, int | None]:
    word = spelled(order)
    if len(set(word)) < len(word) or not set("KP") <= set(word) <= set(_TABLE_AXES):
        raise ValueError(
            "order must spell the axes of channel with K (users), P (ports), and perhaps M (a "
            f"user's antennas) and B (draws); got {order!r}"
        )
    if table.ndim > len(word):
        raise ValueError(f"order is {order!r}, but channel has {table.ndim} axes")
    table = table.reshape(table.shape + (1,) * (len(word) - table.ndim))
    table = table.transpose([word.index(letter) for letter in _TABLE_AXES if letter in word])
    return table, np.size(table, -2) if "M" in word else None
