"""The paths in the output of NIST's Q-D channel realisation software: JSON, or a folder of text."""

import errno
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from movant import _progress
from movant._labels import listing
from movant.io import text as text_files
from movant.io.channels import phases
from movant.io.channels.path_list import ANGLES, MOST_GAIN, PathList
from movant.io.channels.reader import Format, Options
from movant.io.contents import contents
from movant.model.arrays.paths import Paths
from movant.model.arrays.traced import LONGEST_DELAY
from movant.model.common.checks import Floats, whole_number
from movant.model.propagation.selection import warn

_SERIES = ("Gain", "Phase", "Delay", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
#: The lines of a time step in the text form, after the one that counts its paths.
_TEXT_LINES = ("Delay", "Gain", "Phase", *_SERIES[3:])
_RANGES = {"Gain": (-np.inf, MOST_GAIN), "Delay": (0, LONGEST_DELAY)}
_TEXT_NAME = re.compile(r"Tx([0-9]{1,9})Rx([0-9]{1,9})\.txt(\.gz)?", re.IGNORECASE)
#: Where Q-D writes its files, below a scenario's folder.
_OUTPUT = ("Output", "Ns3", "QdFiles")
#: Besides the chosen time step, this many are searched for what the phases mean.
_EVIDENCE_STEPS = 20
# One object a line is the format, but tools that tidy JSON wrap the objects in a list.
_BETWEEN_LINKS = re.compile(r"[\s,\[\]]*")


class _Link(NamedTuple):
    #: Where it is written, for messages.
    place: str
    transmitter: int
    receiver: int
    #: Whether it joins the first phased array of both nodes.
    first_arrays: bool
    #: Each of `_SERIES`, by time step and path.
    series: Sequence[Sequence[object]]


def _read(path: Path, options: Options) -> Paths:
    """Every other node is a user, labelled with its number."""
    wavelength, station_node = options.carrier(), options.station_node
    if station_node is not None:
        whole_number("station_node", station_node, least=0)
    station_node, nodes, links = _station_links(_all_links(path, options), station_node, path)
    step = _chosen_step(list(links.values()), options.time_step)
    if step and _is_text_output(path) and _may_hold_several_arrays(path, links.values()):
        warn(
            f"{path}: some nodes seem to have several phased arrays. The text form lists each pair "
            "of arrays as if it were a time step, so time_step counts those too. Q-D's JSON "
            "output tells them apart"
        )

    users = sorted(nodes - {station_node})
    blocks = []
    for user in users:
        # The uplink if it is there. Otherwise the downlink, whose paths are the same reversed.
        found = links.get((user, station_node)) or links.get((station_node, user))
        block = np.zeros((len(_SERIES), 0)) if found is None else _paths(found, step)
        blocks.append(block[[0, 1, 2, 5, 6, 3, 4]] if found and found.receiver == user else block)
    gain, phase, delay, *angles = np.concatenate(blocks, axis=1)
    owner = np.repeat(np.arange(len(users)), [block.shape[1] for block in blocks])
    values = {"gain": gain, **dict(zip(ANGLES, np.radians(angles), strict=True))}

    is_lag = options.phase_includes_delay
    if is_lag is None:
        is_lag = _phase_holds_delay(links.values(), phase, delay, wavelength, path)
    # With enablePhaseOutput = 1, c ∝ exp(−j Phase). With 0, c ∝ exp(j (Phase − 2πf Delay)).
    values |= {"phase": -phase if is_lag else phase, "delay": delay}
    if not is_lag and (doubt := phases.coarse_delays(delay, owner, wavelength)):
        warn(f"{path}: {doubt} Run Q-D with a larger qdFilesFloatPrecision")
    labels = [str(user) for user in users]
    return PathList(labels, owner, values, lacks_delay=not is_lag).paths(options)


def _is_text_output(path: Path) -> bool:
    if path.is_dir():
        return bool(_files_in(path))
    if not _TEXT_NAME.fullmatch(path.name):
        return False
    # A path table may have such a name too, and has words in its header.
    with path.open("rb") as file:
        return b"gain" not in file.read(2**14).replace(b"\0", b"").lower()


QD = Format(
    "a Q-D trace",
    (".json", ".jsonl", ".ndjson"),
    ("encoding", "station_node", "time_step", "phase_includes_delay"),
    _read,
    claims=_is_text_output,
)


def _phase_holds_delay(
    links: Iterable[_Link], phase: Floats, delay: Floats, wavelength: float, source: Path
) -> bool:
    """Whether the trace was made with enablePhaseOutput = 1, which it does not say.

    A specular ray turns by π at each bounce. So its Phase is a multiple of π in one form, and its
    Phase − 2πf·Delay is in the other. Diffuse rays have random phases in both.
    """
    rays = [np.array([phase, delay])]
    for link, step in itertools.product(links, range(_EVIDENCE_STEPS)):
        # A fault in a step that was not asked for is no reason to refuse the file.
        with suppress(ValueError):
            rays.append(_paths(link, step)[1:3])
    every_phase, every_delay = np.concatenate(rays, axis=1)
    plain, lag = phases.distinct_rays(every_phase, phases.delay_lag(every_delay, wavelength))
    lag_over_plain = phases.bounce_evidence(plain - lag) - phases.bounce_evidence(plain)
    if abs(lag_over_plain) > phases.DECISIVE:
        return lag_over_plain > 0
    if not phases.are_whole_turns(2 * phase - phases.delay_lag(delay, wavelength)):
        warn(
            f"{source}: the trace does not show whether its phases hold the delay, and was read as "
            "if they do not. If it was made with enablePhaseOutput = 1, check that frequency is "
            "exactly its carrier, or pass phase_includes_delay=True (--phase-includes-delay). "
            "Otherwise pass False (--no-phase-includes-delay)"
        )
    return False


def _station_links(
    every_link: Iterable[_Link], station_node: int | None, source: Path
) -> tuple[int, set[int], dict[tuple[int, int], _Link]]:
    """The station's node, all the nodes, and the station's links by transmitter and receiver."""
    nodes: set[int] = set()
    links: dict[tuple[int, int], _Link] = {}
    more_arrays = False
    for link in every_link:
        ends = (link.transmitter, link.receiver)
        nodes.update(ends)
        if station_node in ends and not link.first_arrays:
            more_arrays = True
        elif station_node in ends and links.setdefault(ends, link).series != link.series:
            raise ValueError(
                f"{link.place}: a second, different link from node {ends[0]} to {ends[1]}; "
                f"the first is at {links[ends].place}"
            )
    if not nodes:
        raise ValueError("the file holds no link")
    if station_node is None or not links:
        raise ValueError(
            f"give station_node, the base station, as one of the nodes {listing(sorted(nodes))}"
            + ("" if station_node is None else f"; got {station_node}")
            + " (--station-node N)"
        )
    if more_arrays:
        warn(f"{source}: some nodes have several phased arrays; only the first of each is read")
    return station_node, nodes, links


def _all_links(path: Path, options: Options) -> Iterator[_Link]:
    if not _is_text_output(path):
        yield from _json_links(text_files.read_text(path, options.encoding).content)
        return
    files = _files_in(path) if path.is_dir() else [path]
    size = 0
    for file in files:
        if not (name := _TEXT_NAME.fullmatch(file.name)):
            yield from _all_links(file, options)
            continue
        ends, series = (int(name[1]), int(name[2])), []
        # Of the other links, only the nodes' numbers are needed.
        if options.station_node in ends:
            try:
                text = text_files.read_text(file, options.encoding).content
                size += len(text)
                text_files.require_size(
                    size, text_files.TEXT_BYTES, "the station's share of the trace"
                )
                series = _text_series(text)
            except ValueError as error:
                raise ValueError(f"{file.name}, {error}" if file != path else error) from None
        yield _Link(file.name, *ends, True, series)


def _files_in(folder: Path) -> list[Path]:
    """A file a link; or else the JSON file. `folder` may be any from the scenario's down."""
    for depth in range(len(_OUTPUT), -1, -1):
        if (inner := folder.joinpath(*_OUTPUT[depth:])).is_dir():
            if files := sorted(f for f in inner.iterdir() if _TEXT_NAME.fullmatch(f.name)):
                return files
            if (whole := inner / "qdOutput.json").is_file():
                return [whole]
    cause = "Is a directory, but not of a Q-D trace: it has no Tx0Rx1.txt or qdOutput.json"
    raise IsADirectoryError(errno.EISDIR, cause, str(folder))


def _may_hold_several_arrays(path: Path, links: Iterable[_Link]) -> bool:
    """The text does not say, but its links may differ in length, or the scenario list arrays."""
    first = _files_in(path)[0] if path.is_dir() else path
    if not _TEXT_NAME.fullmatch(first.name):
        return False
    inputs = first.resolve().parent.joinpath(*[".."] * len(_OUTPUT), "Input")
    lists_arrays = any(inputs.glob("*[Pp]aa*.dat"))
    return lists_arrays or len({len(link.series[0]) for link in links}) > 1


def _text_series(text: str) -> list[list[list[str]]]:
    """For each time step, a line with the number of paths; if there are any, a line a series."""
    series: dict[str, list[list[str]]] = {key: [] for key in _SERIES}
    lines = text_files.numbered_lines(text)
    for number, line in lines:
        if not (count := re.fullmatch(r"([0-9]{1,9})(\.0*)?[,;\s]*", line)):
            raise ValueError(f"line {number}: expected a number of paths; got {line[:40]!r}")
        paths = int(count[1])
        for key in _TEXT_LINES:
            cells = []
            if paths:
                number, line = next(lines, (number, ""))
                cells = re.findall(r"[^,;\s]+", line)
            if len(cells) != paths:
                raise ValueError(
                    f"line {number}: {key} has {len(cells)} values for {paths} paths; is the file "
                    "cut short, or are there decimal commas?"
                )
            # Kept as text, since few of the steps are ever turned into numbers.
            series[key].append(cells)
    if not series["Gain"]:
        raise ValueError("line 1: the file is empty")
    return list(series.values())


def _json_links(text: str) -> Iterator[_Link]:
    decoder, at, counted, line = json.JSONDecoder(), 0, 0, 1
    while (gap := _BETWEEN_LINKS.match(text, at)) and gap.end() < len(text):
        line, counted = line + text.count("\n", counted, gap.end()), gap.end()
        try:
            record, at = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise ValueError(text_files.json_fault(error)) from None
        except RecursionError:
            raise ValueError(f"line {line}: lists are nested too deeply") from None
        _progress.report(at, len(text))
        yield _link(record, line)
    if re.match(r"\s*\[", text) and not text.rstrip().endswith("]"):
        raise ValueError(f"line {line}: the list of links is not closed; is the file cut short?")


def _link(record: object, line: int) -> _Link:
    items = record.items() if isinstance(record, dict) else ()
    # Older versions write PAA_TX and AODEL, and newer ones paaTx and aodEl.
    fields = {key.strip().lower().replace("_", ""): value for key, value in items}
    if missing := [key for key in ("TX", "RX", *_SERIES) if key.lower() not in fields]:
        raise ValueError(
            f"line {line}: not a link of a Q-D trace: it has no {', '.join(missing)}. It has "
            f"{contents(key for key, _ in items)}"
        )
    numbers = []
    for key in ("tx", "rx", "paatx", "paarx"):
        number = re.fullmatch(r"\s*([0-9]{1,9})(\.0*)?\s*", str(fields.get(key, 0)))
        if not number:
            raise ValueError(f"line {line}: {key.upper()} must be a number; got {fields[key]!r}")
        numbers.append(int(number[1]))
    series = [fields[key.lower()] for key in _SERIES]
    series = [steps if isinstance(steps, list) else [steps] for steps in series]
    return _Link(f"line {line}", numbers[0], numbers[1], not any(numbers[2:]), series)


def _chosen_step(links: list[_Link], time_step: int | None) -> int:
    longest = max(links, key=lambda link: len(link.series[0]))
    steps = len(longest.series[0])
    if steps > 1 and not any(isinstance(step, list) for link in links for step in link.series[0]):
        raise ValueError(
            f"{longest.place}: Gain is a flat list, which could be time steps or paths. "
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
    where = f"{link.place}, time step {step}"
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
            least, most = _RANGES[key]
            if len(outside := row[(row < least) | (row > most)]):
                raise ValueError(f"{where}: {key} is {outside[0]:g}, outside {least:g} to {most:g}")
    return block
