"""Choose among the orders that a stored response may be in, and say what that leaves in doubt."""

import re
from collections.abc import Iterator

import numpy as np

from movant.io.channels.dropped_axes import Restored, likeliest, restorations
from movant.io.channels.layout import (
    Array,
    Reading,
    arrange,
    fits_the_model,
    rival_reading,
    sizes_of,
    spelled,
)
from movant.io.channels.variables import Variables
from movant.model.arrays.traced import UNIT_ROUNDING


def in_model_order(
    file: Variables, response: Array, direction: Array, order: str | None
) -> tuple[Array, Array, list[str]]:
    """The two arrays, and the doubts about their order."""
    users = file.label_count()
    ways = list(restorations(response, [direction], has_antennas=True))
    if order is not None:
        # Only the model's own order may have several batch axes.
        if (own := re.fullmatch("(B+)KLN", spelled(order))) and (
            fitting := [way for way in ways if way.batch_axes == len(own[1])]
        ):
            return fitting[0].gains, fitting[0].directions[0], []
        return *arrange(response, direction, order)[1:], []
    if file.is_ours and file.from_matlab and ways:
        way = likeliest(ways, users, file.batch_axes())
        return way.gains, way.directions[0], []
    # NumPy files are in the model's order if they fit it.
    if not file.from_matlab and fits_the_model(response, direction):
        return response, direction, list(_order_doubts(response, direction, users))
    batches = [way for way in ways if way.batch_axes and way.gains.ndim == response.ndim + 1]
    # A last axis of length 1 shows that the file's writer drops none.
    if not (file.from_matlab and batches) or response.shape[-1] == 1:
        return *arrange(response, direction, None)[1:], []

    return _pages_or_batch(response, direction, batches[0], users)


def _pages_or_batch(
    response: Array, direction: Array, way: Restored, users: int | None
) -> tuple[Array, Array, list[str]]:
    """For arrays that also fit `way`: a batch with one antenna, whose last axis MATLAB dropped."""
    batch = Reading("B" * way.batch_axes + "KLN", way.gains, way.directions[0])
    try:
        usual = arrange(response, direction, None, batch)
    except ValueError:
        if way.users != users:
            raise
        usual = batch
    if way.users == users and (usual is batch or usual.response.shape[-3] != users):
        return batch.response, batch.direction, []
    if usual is batch:
        doubt = f'as a batch with one antenna. Giving order as "{batch.order}" confirms that'
    elif usual.response.shape[-3] == users != way.users or _are_unit_vectors(usual.direction):
        return usual.response, usual.direction, []
    else:
        doubt = (
            f"with {sizes_of(usual.response)}, but it also fits a batch with one antenna, whose "
            f'last axis MATLAB drops. Give order as "{usual.order}" or "{batch.order}"'
        )
    return usual.response, usual.direction, [f"response was read {doubt}"]


def _are_unit_vectors(direction: Array) -> bool:
    length = np.linalg.norm(direction, axis=-1)
    return bool((np.abs(length[length > 0] - 1) < UNIT_ROUNDING).all())


def _order_doubts(response: Array, direction: Array, labels: int | None) -> Iterator[str]:
    rival, named = rival_reading(response, direction), labels == response.shape[-3]
    # Labels settle the order if they fit only one of the two.
    if rival and not (named and rival.response.shape[-3] != response.shape[-3]):
        own = "B" * (response.ndim - 3) + "KLN"
        yield (
            f"response was read in the order {own} ({sizes_of(response)}), but it also fits "
            f'MATLAB\'s page order ({sizes_of(rival.response)}). Give order as "{own}" or '
            f'"{rival.order}"'
        )
