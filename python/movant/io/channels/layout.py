"""Work out which axis of a stored array is which, and put them in the model's order.

An order is a word of axis letters: K users, L paths, N antennas, D movement axes, B draws.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.model.arrays.traced import padded
from movant.model.common import limits

Array = NDArray[Any]

_RESPONSE_ORDERS = ("LNK", "KLN")
_BATCH_ORDERS = ("LNKB", "BKLN")
_DIRECTION_ORDERS = ("KL", "LK", "KLD", "LDK", "LKD", "DLK")


class Reading(NamedTuple):
    #: As the `order` argument would ask for it.
    order: str
    response: Array
    direction: Array


def fits_the_model(response: Array, direction: Array) -> bool:
    """Whether the two are (..., K, L, N) and (..., K, L) or (..., K, L, D) as they stand."""
    rail = response.shape[:-1]
    shapes = (rail, *((*rail, axes) for axes in (1, 2, 3)))
    plain = object not in (response.dtype, direction.dtype)
    return plain and response.ndim >= 3 and direction.shape in shapes


def rival_reading(response: Array, direction: Array) -> Reading | None:
    """For arrays that fit the model: another reading, with the response in MATLAB's page order."""
    for reading in _array_readings(response, direction, None, None):
        in_pages = reading.order.startswith("LNK")
        if in_pages and not np.array_equal(reading.response, response, equal_nan=True):
            return reading
    return None


def spelled(order: str) -> str:
    """ "l×n×k" is "LNK"."""
    return re.sub(r"[\s×X*]", "", str(order).upper())


def arrange(
    response: Array, direction: Array, order: str | None, last_resort: Reading | None = None
) -> Reading:
    """The arrays in the model's order. If their shapes allow several readings, ask which."""
    stated = _parsed(order)
    if response.dtype == object:
        readings = list(_cell_readings(response, direction, *stated))
    elif direction.dtype == object:
        raise ValueError("direction is a cell array, so response must be one too")
    else:
        readings = list(_array_readings(response, direction, *stated))
    distinct: list[Reading] = []
    for reading in readings:
        if not any(_same(reading, other) for other in distinct):
            distinct.append(reading)
    if last_resort and len(distinct) != 1:
        distinct.append(last_resort)
    if len(distinct) == 1:
        return distinct[0]
    shapes = f"response is {_described(response)} and direction is {_described(direction)}"
    if distinct:
        choices = "; ".join(f'"{each.order}" ({sizes_of(each.response)})' for each in distinct)
        raise ValueError(f"{shapes}, which can be read in several ways. Give order as: {choices}")
    tried = f'order "{order}"' if order else "L×N×K, K×L×N, L×N or cells of L×N"
    raise ValueError(
        f"{shapes}, which do not fit {tried}: direction needs one value, or up to 3, for each of "
        'the L paths of the K users. For another layout, give order, as in "NLK"'
    )


def _parsed(order: str | None) -> tuple[str | None, str | None]:
    if order is None:
        return None, None
    first, _, second = spelled(order).partition(",")
    for word, needed, allowed in ((first, "LN", "BKLN"), (second or "L", "L", "BKLD")):
        if len(set(word)) < len(word) or not set(needed) <= set(word) <= set(allowed):
            raise ValueError(
                "order must spell the response's axes with K (users), L (paths), N (antennas) and "
                f'B (draws), then perhaps the direction\'s with D, as in "LNK" or "LNK,LDK"; '
                f"got {order!r}"
            )
    return first, second or None


def _array_readings(
    response: Array, direction: Array, first: str | None, second: str | None
) -> Iterator[Reading]:
    inferred = _RESPONSE_ORDERS if response.ndim <= 3 else _BATCH_ORDERS
    for order in (first,) if first else inferred:
        letters = order if "K" in order else order + "K"
        # MATLAB drops trailing axes of length 1.
        shape = (*response.shape, *(1,) * len(letters))[: len(letters)]
        if np.prod(shape) != response.size:
            continue
        arranged = _in_model_order(response.reshape(shape), letters)
        sizes = dict(zip(letters, shape, strict=True))
        bare = letters.replace("N", "")
        alike = (bare, bare + "D", letters.replace("N", "D"))
        others: tuple[str, ...] = _DIRECTION_ORDERS
        if "B" in letters:
            others = tuple(f"B{word}" if letters[0] == "B" else f"{word}B" for word in others)
        # A stated order speaks for the direction too, unless that cannot be.
        groups = [(second,)] if second else [alike, others] if first else [alike + others]
        for words in groups:
            found = [
                Reading(f"{order},{word}", arranged, fitted)
                for word in words
                for fitted in _fitted(direction, word, sizes)
            ]
            yield from found
            if found:
                break


def _fitted(direction: Array, word: str, sizes: dict[str, int]) -> Iterator[Array]:
    """`direction` in the model's order, if `word` describes it. Axes of length 1 may be absent."""
    letters = word + "".join(letter for letter in "BK" if letter in sizes and letter not in word)
    if "B" in word and "B" not in sizes:
        return
    for axes in (1, 2, 3) if "D" in word else (1,):
        shape = [{**sizes, "D": axes}[letter] for letter in letters]
        if [size for size in shape if size != 1] == [n for n in direction.shape if n != 1]:
            arranged = _in_model_order(direction.reshape(shape), letters)
            yield arranged[..., 0] if "D" in word and axes == 1 else arranged


def _in_model_order(array: Array, letters: str) -> Array:
    return array.transpose([letters.index(letter) for letter in "BKLND" if letter in letters])


def _cell_readings(
    response: Array, direction: Array, first: str | None, second: str | None
) -> Iterator[Reading]:
    if max(response.shape, default=0) != response.size:
        raise ValueError(f"response must be one row or column of cells; got {_described(response)}")
    order = (first or "LN").replace("K", "")
    blocks = [np.atleast_2d(cell) for cell in response.flat]
    blocks = [block.T if order == "NL" else block for block in blocks]
    filled = [block for block in blocks if block.size]
    if not filled or {block.shape[1:] for block in filled} != {filled[0].shape[1:2]}:
        return
    antennas = filled[0].shape[1]
    blocks = [block if block.size else np.zeros((0, antennas)) for block in blocks]
    limits.require_channel_size(1, len(blocks), max(map(len, blocks)), antennas)
    stacked = padded("response", blocks, "iufc", fill=0)
    if direction.dtype != object:
        for reading in _padded_readings(stacked, direction, second):
            yield reading._replace(order=f"{order},{reading.order}")
        return
    if direction.size != response.size:
        return
    for word in (second.replace("K", ""),) if second else ("LD", "DL"):
        rows: list[Array] = []
        for block, cell in zip(blocks, direction.flat, strict=True):
            sizes = {"L": len(block)}
            row = next(_fitted(cell, word, sizes), None) if cell.size else np.zeros(0)
            if row is None or len(row) != len(block):
                break
            rows.append(row)
        else:
            if len({np.shape(row)[1:] for row in rows if np.size(row)}) == 1:
                yield Reading(f"{order},{word}", stacked, padded("direction", rows, fill=0))


def _padded_readings(stacked: Array, direction: Array, second: str | None) -> Iterator[Reading]:
    """Cells of responses may come with one padded array of directions."""
    sizes = dict(zip("KL", stacked.shape, strict=False))
    for word in (second,) if second else _DIRECTION_ORDERS:
        for fitted in _fitted(direction, word, sizes):
            yield Reading(word, stacked, fitted)


def _same(one: Reading, other: Reading) -> bool:
    pairs = zip(one[1:], other[1:], strict=True)
    return all(a is b or np.array_equal(a, b, equal_nan=True) for a, b in pairs)


def sizes_of(response: Array) -> str:
    users, paths, antennas = response.shape[-3:]
    return f"K={users}, L={paths}, N={antennas}"


def _described(array: Array) -> str:
    def shape(each: Array) -> str:
        return "×".join(map(str, each.shape)) or "one number"

    if array.dtype != object:
        return shape(array)
    more = ", ..." if array.size > 6 else ""
    return f"{shape(array)} cells ({', '.join(map(shape, array.ravel()[:6]))}{more})"
