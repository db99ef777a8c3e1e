"""Random channels: the paper's law, and the geometric law with directions at both ends."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model.common import limits
from movant.model.common.checks import (
    Complexes,
    Floats,
    finite_floats,
    first_offender,
    numeric,
    require_choice,
    whole_number,
)
from movant.model.propagation.directions import unit_vectors

Seed = int | np.random.Generator | np.random.SeedSequence | None

_DIRECTION_LAWS = ("angles", "cosines", "isotropic")
_DISTANCE = 50.0
# In seconds. A wider delay spread was surely meant in another unit.
_WIDEST_SPREAD = 1e-3


def draw_responses(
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
    axes = None if axes is None else _axis_count(axes)
    counts, most = _path_counts(paths, users)
    limits.require_channel_size(problems, users, most, antennas)
    variance = mean_gains(users, distance, path_loss_exponent, reference_gain)

    generator = random_generator(seed)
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


def draw_geometric(
    *,
    users: int,
    paths: ArrayLike,
    draws: int | None,
    axes: int | tuple[int, int],
    distance: ArrayLike | None,
    cell: float | tuple[float, float] | None,
    path_loss_exponent: ArrayLike,
    reference_gain: ArrayLike,
    rician_factor: ArrayLike | None,
    direct_path: str,
    directions: str,
    delay_spread: ArrayLike | None,
    seed: Seed,
) -> tuple[Complexes, Floats, Floats, Floats | None]:
    """Coefficients, directions at the station and at the users, and delays; see `Paths.random`."""
    users = whole_number("users", users)
    batch = () if draws is None else (whole_number("draws", draws, least=0),)
    ends = list(axes) if isinstance(axes, tuple | list) else [axes, axes]
    if len(ends) != 2:
        raise ValueError(f"axes must be one count, or the station's and the users'; got {axes!r}")
    station_axes, user_axes = map(_axis_count, ends)
    counts, most = _path_counts(paths, users)
    # Six random numbers make a path's two directions.
    limits.require_channel_size(batch[0] if batch else 1, users, most, 6)
    require_choice("direct_path", direct_path, ("steady", "fading"))
    require_choice("directions", directions, _DIRECTION_LAWS)
    exponent = _per_user("path_loss_exponent", path_loss_exponent, users, zero_allowed=True)
    reference = _per_user("reference_gain", reference_gain, users)
    share = power_shares(counts, most, rician_factor)

    # Separate streams keep the first draws the same however many follow.
    keys = random_generator(seed).integers(2**63, size=(3, 2))
    fading, pointing, dropping = map(np.random.default_rng, keys)
    shape = (*batch, users, most)
    gain = reference * _distances(distance, cell, shape[:-1], dropping) ** -exponent
    coefficient = fading.standard_normal((*shape, 2)).view(np.complex128)[..., 0] / np.sqrt(2)
    if rician_factor is not None and direct_path == "steady":
        coefficient[..., 0] = np.exp(1j * np.angle(coefficient[..., 0]))
    coefficient *= np.sqrt(gain[..., None] * share)
    vectors = _directions(directions, pointing.random((*shape, 2, 3)))
    present = np.arange(most) < counts[:, None]
    vectors *= present[..., None, None]
    delay = None
    if delay_spread is not None:
        # Seeded by all the keys: a fourth key would shift the next draws of a caller's generator.
        delaying = np.random.default_rng(keys.ravel())
        means = _mean_delays(delay_spread, present, rician_factor)
        delay = means * delaying.standard_exponential(shape)
    return coefficient, vectors[..., 0, :station_axes], vectors[..., 1, :user_axes], delay


def mean_gains(
    users: int, distance: ArrayLike, path_loss_exponent: ArrayLike, reference_gain: ArrayLike
) -> Floats:
    """Each user's reference_gain · distance^-path_loss_exponent."""
    exponent = _per_user("path_loss_exponent", path_loss_exponent, users, zero_allowed=True)
    path_loss = _per_user("distance", distance, users) ** -exponent
    return np.asarray(_per_user("reference_gain", reference_gain, users) * path_loss)


def _mean_delays(
    delay_spread: ArrayLike, present: NDArray[np.bool_], rician_factor: ArrayLike | None
) -> Floats:
    """(K, L): the mean of each path's exponential delay."""
    spread = _per_user("delay_spread", delay_spread, len(present), zero_allowed=True)
    if (widest := spread.max()) > _WIDEST_SPREAD:
        raise ValueError(
            f"delay_spread is in seconds, up to {_WIDEST_SPREAD:g}; got {widest:g}. "
            f"For nanoseconds, pass {widest:g}e-9."
        )
    means: Floats = present * spread[:, None]
    if rician_factor is not None:
        # With a share p of the power at exponential delays of mean m, and the rest at 0,
        # spread² = m² p (2 − p).
        factor = _per_user("rician_factor", rician_factor, len(present), zero_allowed=True)
        scattered = 1 / (factor + 1)
        means /= np.sqrt(scattered * (2 - scattered))[:, None]
        means[:, 0] = 0
    return means


def power_shares(counts: Floats, most: int, rician_factor: ArrayLike | None) -> Floats:
    """(K, L): each path's share of its user's mean power."""
    present = np.arange(most) < counts[:, None]
    if rician_factor is None:
        return present / np.maximum(counts, 1)[:, None]
    # The first path has κ / (κ + 1), and the L − 1 others share 1 / (κ + 1).
    factor = _per_user("rician_factor", rician_factor, len(counts), zero_allowed=True)
    share: Floats = present / ((factor + 1) * np.maximum(counts - 1, 1))[:, None]
    share[:, 0] = np.where(counts > 1, factor / (factor + 1), counts)
    return share


def _distances(
    distance: ArrayLike | None,
    cell: ArrayLike | None,
    shape: tuple[int, ...],
    generator: np.random.Generator,
) -> Floats:
    if cell is None:
        return _per_user("distance", _DISTANCE if distance is None else distance, shape[-1])
    if distance is not None:
        raise ValueError("give distance or cell, not both")
    radii = finite_floats("cell", cell)
    radii = radii if radii.ndim else np.array([1.0, radii])
    if radii.shape != (2,) or not 0 < radii[0] <= radii[1]:
        raise ValueError(
            "cell must be an inner and an outer radius in metres, with 0 < inner ≤ outer, or an "
            f"outer radius of at least 1; got {cell!r}"
        )
    # Uniform over the area, so the squared distance is uniform.
    return np.sqrt(generator.uniform(radii[0] ** 2, radii[1] ** 2, shape))


def _directions(law: str, uniform: Floats) -> Floats:
    """(..., 3) direction cosines, from as many numbers that are uniform on [0, 1]."""
    if law == "cosines":
        return 2 * uniform - 1
    if law == "angles":
        theta, phi = np.pi * uniform[..., 0], np.pi * uniform[..., 1]
    else:
        theta, phi = np.arccos(2 * uniform[..., 0] - 1), 2 * np.pi * uniform[..., 1]
    # The array's plane comes first, as the field writes it, and its normal last.
    return unit_vectors(theta, phi)[..., [0, 2, 1]]


def _axis_count(axes: object) -> int:
    if (count := whole_number("axes", axes)) > 3:
        raise ValueError(f"axes must be 1, 2 or 3; got {axes}")
    return count


def _path_counts(paths: ArrayLike, users: int) -> tuple[Floats, int]:
    """Each user's number of paths, and the largest."""
    limits.require_within("users", users, limits.USERS)
    if numeric("paths", paths).dtype.kind == "f":
        raise TypeError(f"paths must be a whole number, or one for each user; got {paths!r}")
    counts = _per_user("paths", paths, users, zero_allowed=np.ndim(paths) > 0)
    return counts, whole_number("paths", int(counts.max()))


def random_generator(seed: Seed) -> np.random.Generator:
    if seed is not None and not isinstance(seed, np.random.Generator | np.random.SeedSequence):
        whole_number("seed", seed, least=0)
    return np.random.default_rng(seed)


def _per_user(name: str, value: ArrayLike, users: int, *, zero_allowed: bool = False) -> Floats:
    array = finite_floats(name, value)
    if array.shape not in ((), (users,)):
        raise ValueError(
            f"{name} must be one value or {users}, one per user; got shape {array.shape}"
        )
    bad = array < 0 if zero_allowed else array <= 0
    if bad.any():
        needed = "zero or positive" if zero_allowed else "positive"
        is_ratio = name in ("reference_gain", "rician_factor")
        hint = " It is a ratio: -40 dB is 1e-4." if is_ratio else ""
        raise ValueError(f"{name} must be {needed}; got {first_offender(array, bad)}.{hint}")
    return np.broadcast_to(array, (users,))
