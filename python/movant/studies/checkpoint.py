"""A folder that keeps a study's finished chunks: `study.json`, and one `.npz` a chunk."""

import hashlib
import json
import os
import re
import time
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from movant._files import atomic_path, create_whole
from movant.studies.schemes import Scores
from movant.studies.study import FORMAT

#: The record's key for the versions that went on with a study that `version` began.
RESUMED = "resumed_by"
_ABSENT = "absent"
_CHUNK_NAME = re.compile(r"chunk-([0-9]{6,})\.npz")
_DAMAGE = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
_CLAIM_SECONDS = 2


class Checkpoint:
    """Opens `folder` for the study that `record` describes, or refuses it untouched.

    A study claims an empty folder with its first chunk, and not before, so that one that fails at
    once can be mended and run there again.

    Attributes:
        record: The folder's own record. It can differ from the one given only in its versions.
    """

    def __init__(self, folder: str | os.PathLike[str], record: dict[str, Any]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a folder; got {folder!r}")
        self.folder = Path(folder)
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"checkpoint {self.folder} is a file; it must be a folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        self._manifest = self.folder / "study.json"
        self._version = record["version"]
        self._claimed = False
        self._take(record)
        if self._manifest.exists():
            self._take_stored_record()

    def _take(self, record: dict[str, Any]) -> None:
        self.record = record
        # Each chunk names its study by this, which must not change when another version joins in.
        begun = {key: value for key, value in record.items() if key != RESUMED}
        self._study = hashlib.sha256(json.dumps(begun).encode()).hexdigest()

    def _take_stored_record(self) -> None:
        stored = self._read_manifest()
        if (
            not isinstance(stored, dict)
            or not {"format", "version"} <= stored.keys()
            or not isinstance(stored.get(RESUMED, []), list)
        ):
            raise self._refusal("has a study.json that is damaged, or is not movant's")
        if stored["format"] != FORMAT:
            raise self._refusal(
                f"has format {stored['format']}, and this version of movant reads format {FORMAT}"
            )
        no_versions = dict.fromkeys(("version", RESUMED))
        differences = list(_differences(stored | no_versions, self.record | no_versions))
        if differences:
            # The chunk size follows from the rest, unless it was set.
            causes = [text for text in differences if not text.startswith("chunk ")] or differences
            if any(text.count("(code ") == 2 for text in causes):
                causes.append("a function's code also differs between versions of Python")
            raise self._refusal(f"belongs to a different study: {'; '.join(causes)}")
        self._take(stored)

    def _read_manifest(self) -> Any:
        # Where there are no hard links, the file is empty for a moment as it is claimed.
        deadline = time.monotonic() + _CLAIM_SECONDS
        while not (content := self._manifest.read_bytes()) and time.monotonic() < deadline:
            time.sleep(0.02)
        try:
            return json.loads(content)
        except (ValueError, RecursionError):
            return None

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint folder {self.folder} {reason}. Choose another folder.")

    def warn_of_other_versions(self) -> None:
        """Before more work is added: a later version may have corrected a result."""
        if others := [str(each) for each in versions(self.record) if each != self._version]:
            warnings.warn(
                f"checkpoint folder {self.folder} was left unfinished by movant "
                f"{' and '.join(others)}. Version {self._version} resumes it, though it may give "
                "other numbers, and the table records each version. For the numbers of one version "
                "alone, choose another folder.",
                stacklevel=3,
            )

    def _path(self, index: int) -> Path:
        return self.folder / f"chunk-{index:06d}.npz"

    def indices(self) -> Iterator[int]:
        """Of the chunks that have a file, in no order."""
        with os.scandir(self.folder) as entries:
            names = (_CHUNK_NAME.fullmatch(entry.name) for entry in entries)
            yield from (int(name[1]) for name in names if name)

    def load(self, index: int) -> Scores | None:
        """A chunk's scores. None if it is missing, or damaged, as a power cut can leave it."""
        try:
            with self._path(index).open("rb") as file, np.lib.npyio.NpzFile(file) as stored:
                owner = (str(stored["study"]), int(stored["index"]))
                scores = Scores(*(stored[name] for name in Scores._fields))
        except _DAMAGE:
            return None
        if owner != (self._study, index) and self._manifest.exists():
            # Another run may have claimed the folder since it was opened.
            self._take_stored_record()
        if owner != (self._study, index):
            raise self._refusal(f"holds {self._path(index).name} from a different study")
        return scores

    def save(self, index: int, scores: Scores) -> None:
        if not self._claimed:
            self._claim()
        with atomic_path(self._path(index)) as path, path.open("wb") as file:
            np.savez(file, format=FORMAT, study=self._study, index=index, **scores._asdict())

    def _claim(self) -> None:
        """Of the studies that found the folder empty, one creates the record. The rest read it."""
        if self._manifest.exists() or not create_whole(self._manifest, _as_json(self.record)):
            self._take_stored_record()
        if self._version not in versions(self.record):
            self._take(self.record | {RESUMED: [*self.record.get(RESUMED, []), self._version]})
            with atomic_path(self._manifest) as path:
                path.write_bytes(_as_json(self.record))
        self._claimed = True


def versions(record: Mapping[Any, Any]) -> list[str]:
    """Every version of movant that worked on a study, in order."""
    return [record["version"], *record.get(RESUMED, [])]


def _as_json(record: dict[str, Any]) -> bytes:
    return (json.dumps(record, indent=2) + "\n").encode()


def _differences(there: dict[str, Any], here: dict[str, Any], within: str = "") -> Iterator[str]:
    for key in {**there, **here}:
        old, new = there.get(key, _ABSENT), here.get(key, _ABSENT)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _differences(old, new, f"{within}{key}.")
            if key in ("vary", "schemes") and old == new and list(old) != list(new):
                yield f"{key} is in the order {list(old)} there and {list(new)} here"
        elif old != new:
            yield f"{within}{key} is {old} there and {new} here"
