"""The paths in the JSON output of NIST's Q-D channel realisation software."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from movant._labels import listing
from movant.io.columns import ANGLES, MEANINGS
from movant.io.table import PathList
from movant.model.checks import Floats, whole_number
from movant.model.selection import warn

_SERIES = ("Gain", "Phase", "Delay", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
#: The columns of a path table whose ranges hold here too.
_RANGES = {"Gain": "gain_db", "Delay": "delay_s"}
# One object a line is the format, but tools that tidy JSON wrap the objects in a list.
_BETWEEN_LINKS = re.compile(r"[\s,\[\]]*")


class _Link(NamedTuple):
    line: int
    transmitter: int
    receiver: int
    #: Whether it joins the first phased array of both nodes.
    first_arrays: bool
    #: Each of `_SERIES`, by time step and path.
    series: list[Any]


def read_qd(text: str, source: str, station_node: int | None, time_step: int | None) -> PathList:
    """Every other node is a user, labelled with its number."""
    if station_node is not None:
        whole_number("station_node", station_node, least=0)
    nodes: set[int] = set()
    links: dict[tuple[int, int], _Link] = {}
    more_arrays = False
    for link in _links(text):
        ends = (link.transmitter, link.receiver)
        nodes.update(ends)
        if station_node in ends and not link.first_arrays:
            more_arrays = True
        elif station_node in ends and links.setdefault(ends, link).series != link.series:
            raise ValueError(
                f"line {link.line}: a second, different link from node {ends[0]} to {ends[1]}; "
                f"the first is on line {links[ends].line}"
            )
    if not nodes:
        raise ValueError("the file holds no link")
    if station_node not in nodes or not links:
        raise ValueError(
            f"give station_node, the base station, as one of the nodes {listing(sorted(nodes))}"
            + ("" if station_node is None else f"; got {station_node}")
            + " (--station-node N)"
        )
    if more_arrays:
        warn(f"{source}: some nodes have several phased arrays; only the first of each is read")
    step = _chosen_step(list(links.values()), time_step)

    users = sorted(nodes - {station_node})
    blocks = []
    for user in users:
        # The uplink if it is there. Otherwise the downlink, whose paths are the same reversed.
        found = links.get((user, station_node)) or links.get((station_node, user))
        block = np.zeros((len(_SERIES), 0)) if found is None else _paths(found, step)
        blocks.append(block[[0, 1, 2, 5, 6, 3, 4]] if found and found.receiver == user else block)
    gain, phase, delay, *angles = np.concatenate(blocks, axis=1)
    values = {"gain": gain, "phase": phase, "delay": delay}
    values |= dict(zip(ANGLES, np.radians(angles), strict=True))
    owner = np.repeat(np.arange(len(users)), [block.shape[1] for block in blocks])
    return PathList([str(user) for user in users], owner, values)


def _links(text: str) -> Iterator[_Link]:
    decoder, at, counted, line = json.JSONDecoder(), 0, 0, 1
    while (gap := _BETWEEN_LINKS.match(text, at)) and gap.end() < len(text):
        line, counted = line + text.count("\n", counted, gap.end()), gap.end()
        try:
            record, at = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise ValueError(
                f"line {error.lineno}: not valid JSON ({error.msg}); is the file cut short?"
            ) from None
        except RecursionError:
            raise ValueError(f"line {line}: lists are nested too deeply") from None
        yield _link(record, line)
    if re.match(r"\s*\[", text) and not text.rstrip().endswith("]"):
        raise ValueError(f"line {line}: the list of links is not closed; is the file cut short?")


def _link(record: Any, line: int) -> _Link:
    items = record.items() if isinstance(record, dict) else ()
    fields = {key.strip().lower(): value for key, value in items}
    if missing := [key for key in ("TX", "RX", *_SERIES) if key.lower() not in fields]:
        raise ValueError(f"line {line}: not a link of a Q-D trace: it has no {', '.join(missing)}")
    numbers = []
    for key in ("tx", "rx", "paa_tx", "paa_rx"):
        number = re.fullmatch(r"\s*([0-9]{1,9})(\.0*)?\s*", str(fields.get(key, 0)))
        if not number:
            raise ValueError(f"line {line}: {key.upper()} must be a number; got {fields[key]!r}")
        numbers.append(int(number[1]))
    series = [fields[key.lower()] for key in _SERIES]
    series = [steps if isinstance(steps, list) else [steps] for steps in series]
    return _Link(line, numbers[0], numbers[1], not any(numbers[2:]), series)


def _chosen_step(links: list[_Link], time_step: int | None) -> int:
    longest = max(links, key=lambda link: len(link.series[0]))
    steps = len(longest.series[0])
    if steps > 1 and not any(isinstance(step, list) for link in links for step in link.series[0]):
        raise ValueError(
            f"line {longest.line}: Gain is a flat list, which could be time steps or paths. "
            "It must be a list of time steps, each a list of paths"
        )
    if time_step is None and steps <= 1:
        return 0
    if time_step is None or whole_number("time_step", time_step, least=0) >= max(steps, 1):
        got = "" if time_step is None else f"; got {time_step}"
        raise ValueError(f"give time_step, from 0 to {max(steps - 1, 0)}{got} (--time-step N)")
    return time_step


def _paths(link: _Link, step: int) -> Floats:
    """(series, paths), without padding."""
    where = f"line {link.line}, time step {step}"
    rows = []
    for key, steps in zip(_SERIES, link.series, strict=True):
        if steps and step >= len(steps):
            raise ValueError(f"{where}: {key} has only {len(steps)} time steps")
        try:
            rows.append(np.atleast_1d(np.array(steps[step] if steps else [], dtype=np.float64)))
        except (ValueError, TypeError, OverflowError):
            raise ValueError(f"{where}: {key} must be a list of numbers") from None
        if rows[-1].shape != rows[0].shape[:1]:
            raise ValueError(f"{where}: {key} has {rows[-1].size} values for {len(rows[0])} paths")
    block = np.array(rows)
    block = block[:, ~np.isnan(block).all(axis=0) & (block[0] != -np.inf)]
    for key, row in zip(_SERIES, block, strict=True):
        if not np.isfinite(row).all():
            raise ValueError(f"{where}: a path has no {key}")
        if key in _RANGES:
            *_, least, most = MEANINGS[_RANGES[key]]
            if len(outside := row[(row < least) | (row > most)]):
                raise ValueError(f"{where}: {key} is {outside[0]:g}, outside {least:g} to {most:g}")
    return block
