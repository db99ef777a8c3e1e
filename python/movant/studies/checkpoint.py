"""A folder that keeps a study's scores, so that it can resume and grow.

A score depends on its point, its scheme and its draw alone. So runs that differ only in which of
those they have can share a checkpoint. The first keeps its chunks in the folder itself, and each
other one in a folder within. A run takes from all of them, and rewrites no other run's files.
"""

import hashlib
import itertools
import json
import os
import warnings
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant._files import StrPath
from movant.io.studies.record import RESUMED, Record, restored, versions, with_versions
from movant.studies.fingerprint import is_function
from movant.studies.run_folder import RunFolder
from movant.studies.schemes import Bools, Scores
from movant.studies.sources import largest_varied

#: The parts of a record in which the runs of one study may differ.
_EXTENT = ("draws", "chunk", "vary", "schemes")
_ABSENT = "absent"


class _Shared(NamedTuple):
    """What a stored run shares with this one: the same points and schemes, here and there."""

    run: RunFolder
    here: tuple[NDArray[np.intp], ...]
    there: tuple[NDArray[np.intp], ...]


class Checkpoint:
    """Opens `folder` for a run, or refuses it untouched.

    A run claims an empty folder with its first chunk, and not before, so that one that fails at
    once can be mended and run there again.

    Args:
        record: The run's.
        record_of: The record that the run would have with another number of draws.

    Attributes:
        stop: No draw from this one on is kept.
    """

    def __init__(self, folder: StrPath, record: Record, record_of: Callable[[int], Record]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a folder; got {folder!r}")
        self.folder = Path(folder)
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"checkpoint {self.folder} is a file; it must be a folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        self._record, self._record_of = record, record_of
        self._shape = len(_points(record)), len(record["schemes"])
        manifests = sorted(self.folder.glob("run-*/study.json"))
        runs = [RunFolder(path, record) for path in (self.folder, *(m.parent for m in manifests))]
        for run in runs:
            self._require_same_study(run)
        self._runs = [run for run in runs if run.stop]
        self._shared = [each for run in self._runs if (each := _shared(run, record))]
        self._versions = [name for each in self._shared for name in versions(each.run.record)]
        self._own: RunFolder | None = None
        self.stop: int = min(
            max((each.run.stop for each in self._shared), default=0), record["draws"]
        )

    def _require_same_study(self, run: RunFolder) -> None:
        # The user's own channels are known by a hash, which covers as many draws as a run has.
        there, here = run.record, self._record_of(run.record["draws"])
        blanked = dict.fromkeys((*_EXTENT, "version", RESUMED))
        causes = list(_differences(there | blanked, here | blanked))
        if there["vary"].keys() != here["vary"].keys():
            causes = [f"it varies {list(there['vary'])}, and this one {list(here['vary'])}"]
        if causes:
            raise run.refusal(f"belongs to a different study: {'; '.join(causes)}")

    @property
    def record(self) -> Record:
        """The run's, with every version whose numbers it has."""
        return with_versions(self._record, self._versions or versions(self._record))

    def warn_before_more_work(self) -> None:
        for message in self._doubts():
            warnings.warn(f"checkpoint folder {self.folder} {message}", stacklevel=4)

    def _doubts(self) -> Iterator[str]:
        record, stored = self._record, [run.record for run in self._runs]
        if others := [each for each in dict.fromkeys(self._versions) if each != record["version"]]:
            yield (
                f"was left unfinished by movant {' and '.join(others)}. Version "
                f"{record['version']} resumes it, though it may give other numbers, and the table "
                "records each version. For the numbers of one version alone, choose another folder."
            )
        largest = largest_varied(record["vary"])
        if stored and all(largest_varied(each["vary"]) != largest for each in stored):
            yield (
                "holds other random draws, since they follow from the most "
                f"{' and '.join(largest)} at any point. Every point is computed anew."
            )
        for label, scheme in record["schemes"].items():
            earlier = {each["schemes"][label] for each in stored if label in each["schemes"]}
            if earlier and scheme not in earlier and is_function(scheme):
                yield (
                    f"holds another scheme called {label!r}, so this one is computed anew. A "
                    "function's code also differs between versions of Python."
                )

    def load(self, start: int, stop: int) -> tuple[Scores, Bools]:
        """The scores of these draws, as (points, schemes, draws), and which of them are kept."""
        shape = (*self._shape, stop - start)
        scores, is_kept = Scores.empty(shape), np.zeros(shape, np.bool_)
        for run, here, there in self._shared:
            for first, stored in run.chunks(start, stop):
                low, high = max(first, start), min(first + stored.feasible.shape[-1], stop)
                target = here[0], here[1], slice(low - start, high - start)
                source = there[0], there[1], slice(low - first, high - first)
                for values, stored_values in zip(scores, stored, strict=True):
                    values[target] = stored_values[source]
                is_kept[target] = True
        return scores, is_kept

    def save(self, index: int, scores: Scores) -> None:
        if self._own is None:
            self._versions.append(self._record["version"])
            self._own = self._claimed(self.folder)
            extent = _extent(self._record)
            if _extent(self._own.record) != extent:
                name = f"run-{hashlib.sha256(extent.encode()).hexdigest()[:12]}"
                self._own = self._claimed(self.folder / name)
            self._own.add_versions(self._versions)
        self._own.save(index, scores)

    def _claimed(self, path: Path) -> RunFolder:
        run = RunFolder(path, self.record)
        run.claim()
        self._require_same_study(run)
        return run


def _extent(record: Record) -> str:
    """As text, in which the order of the points and schemes counts."""
    return json.dumps([record[key] for key in _EXTENT])


def _shared(run: RunFolder, record: Record) -> _Shared | None:
    if largest_varied(run.record["vary"]) != largest_varied(record["vary"]):
        return None
    rows, stored_rows = _matches(_points(record), _points(run.record))
    columns, stored_columns = _matches(_schemes(record), _schemes(run.record))
    if not rows or not columns:
        return None
    return _Shared(run, np.ix_(rows, columns), np.ix_(stored_rows, stored_columns))


def _matches(here: list[Hashable], there: list[Hashable]) -> tuple[list[int], list[int]]:
    """The places, in each list, of the keys that both have."""
    places = {key: place for place, key in enumerate(there)}
    found = [place for place, key in enumerate(here) if key in places]
    return found, [places[here[place]] for place in found]


def _points(record: Record) -> list[Hashable]:
    settings = ([(name, restored(v)) for v in values] for name, values in record["vary"].items())
    return list(map(frozenset, itertools.product(*settings)))


def _schemes(record: Record) -> list[Hashable]:
    """A function is known by its label too: two may differ in what a description cannot see."""
    schemes = record["schemes"].items()
    return [(label, scheme) if is_function(scheme) else scheme for label, scheme in schemes]


def _differences(there: Record, here: Record, within: str = "") -> Iterator[str]:
    for key in there | here:
        old, new = there.get(key, _ABSENT), here.get(key, _ABSENT)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _differences(old, new, f"{within}{key}.")
        elif old != new:
            yield f"{within}{key} is {old} there and {new} here"
