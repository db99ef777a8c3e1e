"""The paper's random channel law."""

import numpy as np
from numpy.typing import ArrayLike

from movant.model import limits
from movant.model.checks import (
    Complexes,
    Floats,
    finite_floats,
    first_offender,
    numeric,
    whole_number,
)

Seed = int | np.random.Generator | np.random.SeedSequence | None


def draw_paths(
    *,
    users: int,
    paths: ArrayLike,
    antennas: int,
    draws: int | None,
    axes: int | None,
    distance: ArrayLike,
    path_loss_exponent: ArrayLike,
    reference_gain: ArrayLike,
    seed: Seed,
) -> tuple[Complexes, Floats]:
    """Responses and directions; see `Channel.random`."""
    users, antennas = whole_number("users", users), whole_number("antennas", antennas)
    problems = 1 if draws is None else whole_number("draws", draws, least=0)
    if axes is not None and whole_number("axes", axes) > 3:
        raise ValueError(f"axes must be 1, 2 or 3; got {axes}")
    limits.require_within("users", users, limits.USERS)
    if numeric("paths", paths).dtype.kind == "f":
        raise TypeError(f"paths must be a whole number, or one for each user; got {paths!r}")
    counts = _per_user("paths", paths, users, zero_allowed=np.ndim(paths) > 0)
    most = whole_number("paths", int(counts.max()))
    limits.require_channel_size(problems, users, most, antennas)
    exponent = _per_user("path_loss_exponent", path_loss_exponent, users, zero_allowed=True)
    path_loss = _per_user("distance", distance, users) ** -exponent
    variance = _per_user("reference_gain", reference_gain, users) * path_loss

    if seed is not None and not isinstance(seed, np.random.Generator | np.random.SeedSequence):
        whole_number("seed", seed, least=0)
    generator = np.random.default_rng(seed)
    # Separate streams keep the first draws the same however many follow.
    angle_generator = np.random.default_rng(generator.integers(2**63, size=2))
    shape = (users, most) if draws is None else (problems, users, most)
    present = np.arange(most) < counts[:, None]
    response = generator.standard_normal((*shape, 2 * antennas)).view(np.complex128)
    response *= (present * np.sqrt(variance / np.maximum(counts, 1) / 2)[:, None])[..., None]

    elevation, azimuth = np.moveaxis(angle_generator.uniform(0, np.pi, (*shape, 2)), -1, 0)
    along_x = np.sin(elevation) * np.cos(azimuth) * present
    if axes is None:
        return response, along_x
    across = [np.sin(elevation) * np.sin(azimuth) * present, np.cos(elevation) * present]
    return response, np.stack([along_x, *across][:axes], axis=-1)


def _per_user(name: str, value: ArrayLike, users: int, *, zero_allowed: bool = False) -> Floats:
    array = finite_floats(name, value)
    if array.shape not in ((), (users,)):
        raise ValueError(
            f"{name} must be one value or {users}, one a user; got shape {array.shape}"
        )
    bad = array < 0 if zero_allowed else array <= 0
    if bad.any():
        needed = "zero or positive" if zero_allowed else "positive"
        hint = " It is a ratio: -40 dB is 1e-4." if name == "reference_gain" else ""
        raise ValueError(f"{name} must be {needed}; got {first_offender(array, bad)}.{hint}")
    return np.broadcast_to(array, (users,))
