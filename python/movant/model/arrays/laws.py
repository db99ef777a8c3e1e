"""The random laws of ports and of point sources, as sweeps and scenarios name their parameters."""

import numpy as np
from numpy.typing import ArrayLike

from movant.model.arrays.grid import grid_counts
from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.model.common import limits
from movant.model.common.checks import Floats, finite_floats, whole_number
from movant.model.propagation.draws import Seed, random_generator
from movant.model.propagation.station import DRAWN_WAVELENGTH, checked_wavelength

_APERTURE_WAVELENGTHS = 3


def random_ports(
    users: int = 4,
    *,
    ports: int | str | None = None,
    aperture: ArrayLike | None = None,
    position: ArrayLike | None = None,
    wavelength: float = DRAWN_WAVELENGTH,
    correlation: str = "jakes",
    user_antennas: int | None = None,
    distance: ArrayLike = 50.0,
    path_loss_exponent: ArrayLike = 2.8,
    reference_gain: ArrayLike = 1e-4,
    draws: int | None = None,
    seed: Seed = None,
) -> Ports:
    """`Ports.random`, where `ports` and `aperture` may stand for `position`."""
    if position is None and ports is not None:
        default = _APERTURE_WAVELENGTHS * checked_wavelength(wavelength)
        position = _spread(ports, default if aperture is None else aperture)
    elif position is None or ports is not None or aperture is not None:
        raise ValueError(
            'random ports need either position, or ports (a count, or as in "8x8") and perhaps '
            "aperture"
        )
    return Ports.random(
        users,
        position,
        wavelength,
        correlation=correlation,
        draws=draws,
        user_antennas=user_antennas,
        distance=distance,
        path_loss_exponent=path_loss_exponent,
        reference_gain=reference_gain,
        seed=seed,
    )


def _spread(ports: int | str, aperture: ArrayLike) -> Floats:
    """Evenly, from 0 to `aperture` on each axis. A row runs along the first."""
    counts, size = grid_counts("ports", ports)[::-1], finite_floats("aperture", aperture)
    limits.require_within("ports", np.prod(counts, dtype=float), limits.PORTS)
    if size.shape not in ((), (len(counts),)) or (size <= 0).any():
        raise ValueError(
            f"aperture must be a positive length, or one for each axis. With {ports} ports there "
            f'are {len(counts)} (a plane is as in "8x8"); got {size.tolist()}'
        )
    lines = map(np.linspace, np.zeros(len(counts)), np.broadcast_to(size, len(counts)), counts)
    return np.stack([each.ravel("F") for each in np.meshgrid(*lines, indexing="ij")], axis=-1)


def users_in_a_room(
    users: int = 4,
    *,
    room: ArrayLike | None = None,
    wavelength: float = DRAWN_WAVELENGTH,
    draws: int | None = None,
    seed: Seed = None,
) -> PointSources:
    """Users in sight, uniform on a floor of `room` = (x, y) metres, or between two corners."""
    corners = finite_floats("room", () if room is None else room)
    if corners.shape == (2,) and (corners > 0).all():
        corners = np.array([[0, 0, 0], [*corners, 0]])
    if corners.shape != (2, 3):
        raise ValueError(
            "room must be the floor's two lengths, as in (20, 10), or two opposite corners, as in "
            f"[[0, 0, 1], [20, 10, 1]]; got {None if room is None else corners.tolist()}"
        )
    batch = () if draws is None else (whole_number("draws", draws),)
    limits.require_within("users", whole_number("users", users), limits.USERS)
    share = random_generator(seed).random((*batch, users, 3))
    return PointSources.line_of_sight(corners[0] + share * (corners[1] - corners[0]), wavelength)
